"""What each limit costs, and why each asset has its position. It is all worked out when it is first asked for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._form.tolerance import size_of
from .._model.soft import WAITING
from .._rules.kinds import AllowedLots, Count, Limit, Linear, RowLimit, Spent
from .._rules.readings import Reading, reading_of, shares_in_a_unit
from .._rules.rulebook import Rulebook
from .._rules.slopes import Slopes
from .._rules.softening import is_set, loosened, rescaled
from .._runtime.arrays import Flags, Floats
from .._runtime.caching import cached_property
from .._solve.misses import room_beyond
from .._solve.pricing import Multipliers, multipliers_of
from .exposures import nearness
from .kept import KeptProblem
from .portfolio import Portfolio

_NEGLIGIBLE = 1e-6  # of the objective's size: a limit that would gain less from the whole capital has no price
_SMOOTHING = 1e-5  # of the capital: a position of the relaxation that is so near to a bound or to its holding is at it
_SPARE_ROOM = 0.1  # of a tier's, for a limit that gave way: at its very least miss, it would have no finite price


class LimitFigures(NamedTuple):
    reading: Reading
    binds: bool
    miss: float  # in money
    shadow_price: float


class Explanation:
    """`penalty_share` multiplies the problem's penalties, as the search for a Sharpe ratio does."""

    def __init__(
        self, problem: KeptProblem, best: Portfolio, preference: float, floor: float, penalty_share: float
    ) -> None:
        self.data = data = problem.among_all()
        self._problem, self._best, self._preference, self._floor = problem, best, preference, floor
        self.rules, self._penalty_share = problem.rules_for(data), penalty_share
        self._positions = self.rules.evaluate(best.shares.astype(float), floor).positions
        self._size = size_of(preference, *best._terms())

    @cached_property
    def limits(self) -> list[LimitFigures]:
        """The money first. Where two limits share a name, the dearer or the nearer stands for both."""
        rows: dict[str, LimitFigures] = {}
        for limit, reading in self._readings():
            price, miss = self._price_of(limit, reading), self._best.broken_limits.get(reading.name, 0.0)
            own = LimitFigures(reading, bool(price > 0 or reading.room <= self._nearness(limit)), miss, price)
            rows[reading.name] = max(rows.get(reading.name, own), own, key=_importance)
        return list(rows.values())

    @cached_property
    def reasons(self) -> dict[str, Floats]:
        """(n,) what a unit more of each asset's weight adds to F, by cause."""
        shares = self._positions.shares
        parts = self._parts(shares, +1)
        total = sum(parts.values(), np.zeros(len(shares)))
        for limit in self._on_lots:
            is_capped, is_floored = self._at_the_bounds(limit, shares)
            if (pressure := np.where((is_capped & (total > 0)) | (is_floored & (total < 0)), -total, 0.0)).any():
                parts[limit.name], total = parts.get(limit.name, 0) + pressure, total + pressure
        return {name: each + 0.0 for name, each in {**parts, "total": total}.items()}

    @cached_property
    def _priced(self) -> Rulebook:
        """The limits of the last search, in which a tier's limits have been loosened to where they gave way."""
        data, limits = self.data, list[Limit]()
        for limit in rescaled(self.rules.limits, self._penalty_share):
            miss = limit.excess(data, self._positions) if limit.penalty == math.inf else 0.0
            is_missed = miss > 0 and limit.name in (*self._best.broken_limits, WAITING)
            limits.append(
                loosened(data, limit, miss + _SPARE_ROOM * room_beyond(miss, data.capital))[-1] if is_missed else limit
            )
        if (kept := self._problem.kept) is not None:
            limits.append(AllowedLots("", most=np.where(kept, np.inf, 0), least=np.where(kept, -np.inf, 0)))
        return self.rules.with_limits(limits)

    @cached_property
    def _on_lots(self) -> list[AllowedLots]:
        return [each for each in self._priced.limits if isinstance(each, AllowedLots) and each.name]

    @cached_property
    def _multipliers(self) -> Multipliers:
        floor = self._priced.usual_floor if self._priced.floor_is_firm else self._floor
        found, least = multipliers_of(self._priced, self._preference, floor), _NEGLIGIBLE * self._size
        money, held, orders = (each * (abs(each) > least) for each in found[1:4])
        return Multipliers(
            found.weights, money, held, orders, [each for each in found.side_rows if abs(each[1]) > least]
        )

    def _readings(self) -> Iterator[tuple[Limit | None, Reading]]:
        data, spent = self.data, self._positions.spent
        owned = data.capital - data.budget if data.budget is not None else 0.0
        least = -math.inf if data._on_capital else self._floor - owned
        yield None, Reading(self.rules.money, spent - owned, least, data.capital - owned, "money", 1.0)
        for limit in self.rules.stated:
            if is_set(data, limit):
                yield limit, reading_of(data, limit, self._positions)

    def _price_of(self, limit: Limit | None, reading: Reading) -> float:
        """In the limit's own unit."""
        found, name, window = self._multipliers, reading.name, self._priced.window_names
        if isinstance(limit, AllowedLots) and any(each.name == name for each in self._on_lots):
            return self._prices_on_lots[name]
        price = sum(
            abs(each)
            for row, each in self._rows_by_name.get(name, ())
            if isinstance(row, Count) == isinstance(limit, Count)
        )
        if limit is None or isinstance(limit, Spent):
            price += abs(found.money) * (name == window[found.money > 0])
        usual = {"max_assets": found.assets_held, "min_assets": -found.assets_held, "max_orders": found.orders}
        return (price + max(usual.get(name, 0.0), 0.0)) * reading.money / self.data.capital

    @cached_property
    def _rows_by_name(self) -> dict[str, list[tuple[RowLimit, float]]]:
        rows: dict[str, list[tuple[RowLimit, float]]] = {}
        for limit, multiplier in self._multipliers.side_rows:
            rows.setdefault(limit.name, []).append((limit, multiplier))
        return rows

    @cached_property
    def _prices_on_lots(self) -> dict[str, float]:
        """The sum of what each asset would gain beyond its bound, unless another limit has the same bound."""
        data = self.data
        shares = self._multipliers.weights * data.capital / data._home_prices
        shares = np.where(
            np.abs(shares - data.holdings) * data._home_prices < _SMOOTHING * data.capital, data.holdings, shares
        )
        gains = np.array(
            [np.maximum(side * sum(self._parts(shares, side).values(), 0 * shares), 0) for side in (1, -1)]
        )
        at_the_bounds = np.array([self._at_the_bounds(limit, shares) for limit in self._on_lots])
        gains *= at_the_bounds.sum(axis=0) == 1
        prices = dict.fromkeys((limit.name for limit in self._on_lots), 0.0)
        for limit, own in zip(self._on_lots, at_the_bounds, strict=True):
            prices[limit.name] += (
                float((gains * own * shares_in_a_unit(data, limit) * data._home_prices).sum()) / data.capital
            )
        return prices

    def _at_the_bounds(self, limit: AllowedLots, shares: Floats) -> tuple[Flags, Flags]:
        """Whether each asset is less than a lot from its most, and from its least, where that is not simply 0."""
        data = self.data
        near = np.maximum(data.lot_size, _SMOOTHING * data.capital / data._home_prices)
        most, least = (
            np.abs(shares - (np.inf if bound is None else bound)) < near for bound in (limit.most, limit.least)
        )
        return most, least & (data._has_shorts or limit.least is None or limit.least > 0)

    def _parts(self, shares: Floats, side: int) -> dict[str, Floats]:
        """Of the slope of F on one side of some positions, with the limits across assets at their multipliers."""
        data, found, kept, w = self.data, self._multipliers, self._problem.kept, self._preference
        marginal = data._risk.times(shares * data._home_prices / data.capital)
        if kept is not None:  # the portfolio knows the true ones of the assets that were cut
            scale = 1.0 if data._on_capital else self._best.invested / data.capital
            marginal = np.where(kept, marginal, scale * self._best._risk_parts["marginal"])
        benchmarks = {f"tracking_limit {name}": each for name, each in self._problem.covariances.items()}
        slopes = Slopes(self.rules, shares, side, marginal, benchmarks)
        parts = {"return": w * slopes.of_return, "risk": -(1 - w) * slopes.of_risk}
        parts.update({name: -w * each for name, each in slopes.of_costs.items()}, cash=-found.money * slopes.of_money)
        for limit, multiplier in found.side_rows:
            if not isinstance(limit, Count):
                parts[limit.name] = parts.get(limit.name, 0) - multiplier * slopes.of_limit(limit)
        return parts

    def _nearness(self, limit: Limit | None) -> float:
        """In money: with less room, a limit binds even if it has no price."""
        lots = self.data._home_prices * self.data.lot_size
        if isinstance(limit, Linear):
            sizes = np.abs(limit.coefficients) / limit.scale * lots[limit.members]
            width = (limit.high - limit.low) * self.data.capital / limit.scale
            return float(nearness(sizes.sum() / max(len(sizes), 1), width, self.data.capital))
        return 0.0 if isinstance(limit, Count) else _SMOOTHING * self.data.capital


def _importance(figures: LimitFigures) -> tuple[bool, bool, float]:
    return figures.reading.room < 0, figures.shadow_price > 0, -figures.reading.room
