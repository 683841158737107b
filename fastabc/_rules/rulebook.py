"""A problem's limits, its standard form, and the check of a portfolio against them outside the kernels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from .._form.layout import FIRST_SIDE_ROW, Model
from .._form.margins import MONEY_ROUNDOFF, SUM_ROUNDOFF
from .._form.tolerance import size_of
from .._model.data import ProblemData
from .._model.sizes import MAX_SHARES
from .._runtime.arrays import Floats, Places
from .._runtime.caching import cached_property
from .kinds import Limit, Linear, Positions, Spent
from .limits import cost_of, limits_of, within_drift
from .linear import LinearLimits, linear_limits
from .money import exact_sum, order_fees, usual_floor
from .rows import SideRows
from .softening import softened, tiers_of, with_penalties


@dataclass(frozen=True)
class Evaluation:
    """One portfolio's figures. `broken_limits` maps each hard limit that is broken to its excess, in money."""

    positions: Positions
    risk: float  # g
    order_fees: Floats  # (n,)
    invested: float
    fees: float
    spent: float  # what the window on money bounds
    broken_limits: dict[str, float]
    misses: dict[str, float]  # the same of the limits that have a penalty
    charge: float  # what those penalties take off F

    @property
    def feasible(self) -> bool:
        return not self.broken_limits

    def objective(self, preference: float) -> float:
        return preference * self.positions.net_return - (1 - preference) * self.risk - self.charge

    def size(self, preference: float) -> float:
        return size_of(preference, self.positions.net_return, self.risk) + self.charge


@dataclass(frozen=True)
class Floor:
    """The least money that must be spent, and the shares of a portfolio that shows it can be, if one is known."""

    value: float
    witness: Floats | None = None


class Rulebook:
    """All that follows from a problem's data whatever the risk preference, worked out once.

    `limits` stand in for the problem's own. With `own_risk`, g is the portfolio's variance even beside a target. With
    `only_misses`, g is 0, so that at a risk preference of 0 only the penalties are left of F.
    """

    def __init__(
        self,
        data: ProblemData,
        limits: Iterable[Limit] | None = None,
        own_risk: bool = False,
        only_misses: bool = False,
    ) -> None:
        self.data, self.only_misses = data, only_misses
        self.stated = tuple(limits_of(data) if limits is None else limits)  # before any is given a penalty
        given = tuple(with_penalties(data, self.stated)) if limits is None and data.soft else self.stated
        # A group with no limit on its weight is only reported, and so costs the searches nothing.
        self.limits = tuple(
            each for each in given if not (isinstance(each, Linear) and -each.low == each.high == math.inf)
        )
        self.linear, self._cost = linear_limits(self.limits, data.capital), cost_of(data)
        self._has_every_limit = limits is None and len(given) == len(self.limits) and not isinstance(data.soft, dict)
        self.tracks = data._target is not None and not own_risk
        self.money = "invested_range" if data.budget is None else "budget"
        window = [each for each in given if isinstance(each, Spent) and each.penalty == math.inf]
        self._in_the_window = {each.name for each in window}
        self.usual_floor = max([usual_floor(data), *(each.low * data.capital for each in window)])
        self.ceiling = min([1.0, *(each.high for each in window)]) * data.capital
        self.floor_is_firm = data.budget is None or data._on_capital
        # Under a plain budget it takes a search, which `_solve/floor.py` runs when it is first needed.
        self.floor = Floor(self.usual_floor) if self.floor_is_firm else None
        self.concession: Any = None  # likewise from `_solve/concession.py`, once soft limits have had to give way

    @property
    def firm_floor(self) -> float:
        """The money that must be spent, however little the limits allow."""
        return self.usual_floor if self.floor_is_firm else 0.0

    def with_limits(self, limits: Iterable[Limit], floor: Floor | None = None) -> "Rulebook":
        """`floor` is that of a plain budget, if it is known."""
        rules = Rulebook(self.data, limits, own_risk=not self.tracks)
        rules.floor, rules.stated = rules.floor or floor, self.stated
        return rules

    @cached_property
    def within_drift(self) -> "Rulebook | None":
        """With only purchases, and every weight within its band of `drift`. None without that."""
        return None if self.data.drift is None else self.with_limits([*self.limits, within_drift(self.data)])

    @property
    def window_names(self) -> tuple[str, str]:
        """Of the limits that set its floor and its ceiling."""
        floor, ceiling = (name if name in self._in_the_window else self.money for name in ("max_cash", "min_cash"))
        return floor, ceiling

    @property
    def has_tiers(self) -> bool:
        """Whether some of its limits may give way in tiers."""
        may_have = self.data.soft or (self.data._ledger and self.data._ledger.waiting)
        return bool(may_have and tiers_of(self.data, self.limits)[1])

    @property
    def lenient(self) -> "Rulebook":
        """In which the tiers of soft limits may be missed for nothing, so that a portfolio's misses are reported."""
        return self._with_free_tiers or self  # to cache `self` would be a cycle, and keep a large covariance alive

    @cached_property
    def _with_free_tiers(self) -> "Rulebook | None":
        if not self.has_tiers:
            return None
        hard, tiers = tiers_of(self.data, self.limits)
        return self.with_limits([*hard, *softened(self.data, chain(*tiers), 0.0)])

    @cached_property
    def model(self) -> Model:
        """With the usual floor, and the problem's own risk preference."""
        from .flatten import flatten  # which loads numba, as making a Problem must not

        target, side = self.data._target if self.tracks else None, SideRows(self.limits, self.linear)
        model = flatten(self.data, self.limits, side, self._cost, target, self.usual_floor, self.ceiling)
        return model._replace(return_weight=0.0, risk_weight=0.0) if self.only_misses else model

    @cached_property
    def reported(self) -> LinearLimits | None:
        """All the problem's own groups and exposures, whether or not they limit anything here."""
        return self.linear if self._has_every_limit else linear_limits(tuple(limits_of(self.data)), self.data.capital)

    def side_row_names(self) -> dict[int, str]:
        return {
            place: each.name for place, each in enumerate(SideRows(self.limits, self.linear).limits(), FIRST_SIDE_ROW)
        }

    def counts(self, setting: str, values: Any, whole: bool) -> Floats:
        """A caller's lots or shares, checked."""
        assets = self.data._assets
        counts = assets.vector(setting, values, default=0, shared=False)
        assets.require(setting, counts, (counts == np.floor(counts)) | (not whole), "a whole number")
        assets.require(setting, counts, np.abs(counts) <= MAX_SHARES, f"at most {MAX_SHARES:g}")
        return counts

    def shares_in(self, setting: str, lots: Any) -> Floats:
        """The shares in a caller's lots, once they are checked."""
        return self.shares_of(self.counts(setting, lots, whole=True))

    def shares_of(self, lots: Floats) -> Floats:
        """An odd remainder is kept, unless every whole lot beside it is closed. `lots` may have many rows."""
        grid = self.data._grid
        is_closed = (lots * grid.remainder < 0) | ((lots == 0) & (grid.whole_lots != 0))
        return lots * self.data.lot_size + np.where(is_closed, 0, grid.remainder)

    def may_spend(self, money: float, floor: float) -> bool:
        """False only where that is plainly outside the window."""
        margin = SUM_ROUNDOFF * max(self.data.capital, abs(money))
        return floor - margin <= money <= self.ceiling + margin

    def evaluate(self, shares: Floats, floor: float) -> Evaluation:
        """Score final `shares`. At least `floor` must be spent."""
        data = self.data
        shares, trades = data._grid.with_trades(shares)
        values, fees = shares * data._home_prices, order_fees(data, trades)
        invested, total_fees = exact_sum(values), exact_sum(fees)
        divisor = data.capital if data._on_capital else invested
        net_return = variance = math.nan
        if divisor > 0:
            cost = 0.0 if self._cost is None else float(self._cost.amounts(data, trades).sum())
            net_return = (float((data._means * values).sum()) - total_fees - cost) / divisor
            variance = max(data._risk.of(values) / divisor**2, 0.0)
        error = data._target.squared_error(data._risk, values / divisor, variance) if data._target else None
        spent = invested if data.budget is None else invested + total_fees
        positions = Positions(shares, values, trades, net_return, variance, error, spent)
        broken, misses, charge = self._outside_window(spent, floor), dict[str, float](), 0.0
        for limit in self._limits_to_check(values):
            if (excess := float(limit.excess(data, positions))) > 0 and limit.name not in self._in_the_window:
                figures = broken if limit.penalty == math.inf else misses
                figures[limit.name] = figures.get(limit.name, 0.0) + excess
                charge += 0.0 if limit.penalty == math.inf else limit.penalty * excess
        for name, excess in self._standing_rules(positions, floor):
            if excess > broken.get(name, 0):
                broken[name] = float(excess)
        risk = 0.0 if self.only_misses else error if self.tracks and error is not None else variance
        return Evaluation(positions, risk, fees, invested, total_fees, spent, broken, misses, charge / data.capital)

    def _limits_to_check(self, values: Floats) -> Iterable[Limit]:
        """In their own order, without the linear ones that are plainly met."""
        if self.linear is None:
            return self.limits
        others, linear = self._places_by_kind
        return (self.limits[place] for place in sorted([*others, *linear[self.linear.in_doubt(values)].tolist()]))

    @cached_property
    def _places_by_kind(self) -> tuple[list[int], Places]:
        is_linear = np.array([isinstance(limit, Linear) for limit in self.limits])
        return (~is_linear).nonzero()[0].tolist(), is_linear.nonzero()[0]

    def _outside_window(self, spent: float, floor: float) -> dict[str, float]:
        tolerance = MONEY_ROUNDOFF * self.data.capital
        if spent - self.ceiling > tolerance:
            return {self.window_names[1]: spent - self.ceiling}
        if floor - spent > tolerance:
            return {self.window_names[0]: floor - spent}
        return {}

    def _standing_rules(self, positions: Positions, floor: float) -> list[tuple[str, float]]:
        """The excess over the rules that hold whatever the settings."""
        data, shares = self.data, positions.shares
        in_lots = (
            np.where(shares * data.holdings < 0, shares, positions.trades) if data._has_shorts else positions.trades
        )
        odd = data._grid.divided(in_lots)[1]
        if data._grid.separate is not None:
            odd = np.where(
                data._grid.separate & (positions.trades < 0), np.minimum(odd, data._grid.divided(shares)[1]), odd
            )
        is_empty = floor <= 0 and not data._on_capital and not shares.any()  # with a floor, the window says so
        is_short = not data._has_shorts and np.count_nonzero(shares < 0)
        return [
            ("no short sales", -exact_sum(np.minimum(positions.values, 0)) if is_short else 0.0),
            ("lot_size", exact_sum(odd * data._home_prices * (shares != 0)) if np.count_nonzero(odd) else 0.0),
            ("min_assets", is_empty * data.capital / len(shares)),
        ]
