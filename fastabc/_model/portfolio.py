"""Scoring and checking one portfolio, apart from the kernels."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .labels import Floats, frozen
from .money import RATIO_ROUNDING, ROUNDING, order_fees

if TYPE_CHECKING:
    import pandas as pd

    from .problem import Problem


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Final positions and their figures. Arrays are in the problem's order.

    `lots` counts whole lots; `shares` includes an odd remainder. `trades` are signed shares. `weights` are shares
    of the capital, while `expected_return` (net of fees) and `variance` are those of the money invested. `cash` is
    what is left of the budget after fees, or of the top of the invested range, fees being outside it.
    `broken_limits` maps each limit that is broken to its part of `violation`.
    """

    names: tuple[Hashable, ...] = field(repr=False)
    prices: Floats = field(repr=False)
    lots: NDArray[np.int64]
    shares: NDArray[np.int64] = field(repr=False)
    weights: Floats = field(repr=False)
    trades: NDArray[np.int64] = field(repr=False)
    order_fees: Floats = field(repr=False)
    objective: float
    expected_return: float
    variance: float
    invested: float
    fees: float
    cash: float
    broken_limits: dict[str, float]

    @property
    def volatility(self) -> float:
        return math.sqrt(self.variance)

    @property
    def violation(self) -> float:
        """The violation degree G, in money; 0 when feasible."""
        return math.fsum(self.broken_limits.values())

    @property
    def feasible(self) -> bool:
        return not self.broken_limits

    def to_frame(self) -> pd.DataFrame:
        """One row for each asset, indexed by name."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.names, name="name", tupleize_cols=False))

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {
            "lots": self.lots,
            "shares": self.shares,
            "price": self.prices,
            "value": self.shares * self.prices,
            "weight": self.weights,
            "trade": self.trades,
            "fee": self.order_fees,
        }

    def _positions(self) -> list[dict[str, Any]]:
        """A record of plain Python values for each asset that is held or traded."""
        columns = self._columns()
        return [
            {"name": str(self.names[place]), **{key: column[place].item() for key, column in columns.items()}}
            for place in np.flatnonzero((self.shares != 0) | (self.trades != 0))
        ]


def score(problem: Problem, shares: Floats, floor: float) -> Portfolio:
    """Score final `shares`. At least `floor` must be spent."""
    values = shares * problem.prices
    trades = shares - problem.holdings
    fees = order_fees(problem.fees, problem.prices, trades)
    invested, total_fees = _exact_sum(values), _exact_sum(fees)
    net_return = variance = math.nan
    if invested > 0:
        net_return = (_exact_sum(problem.expected_returns * values) - total_fees) / invested
        variance = max(problem._risk.of(values) / invested**2, 0.0)
    spent = invested if problem.budget is None else invested + total_fees
    cash = problem.capital - spent
    in_money = {
        "invested_range" if problem.budget is None else "budget": max(floor - spent, -cash),
        **_position_excess(problem, shares, values),
    }
    broken = {limit: excess for limit, excess in in_money.items() if excess > ROUNDING * problem.capital}
    broken.update(_other_excess(problem, shares, net_return, variance))
    preference = problem.risk_preference
    return Portfolio(
        names=problem.names,
        prices=problem.prices,
        lots=frozen((shares // problem.lot_size).astype(np.int64)),
        shares=frozen(shares.astype(np.int64)),
        weights=frozen(values / problem.capital),
        trades=frozen(trades.astype(np.int64)),
        order_fees=frozen(fees),
        objective=preference * net_return - (1 - preference) * variance,
        expected_return=net_return,
        variance=variance,
        invested=invested,
        fees=total_fees,
        cash=0.0 if abs(cash) <= ROUNDING * problem.capital else cash,
        broken_limits=broken,
    )


def _exact_sum(values: Floats) -> float:
    return math.fsum(values[values != 0].tolist())


def _position_excess(problem: Problem, shares: Floats, values: Floats) -> dict[str, float]:
    """The money by which positions and groups miss their limits."""
    capital, tolerance = problem.capital, ROUNDING * problem.capital
    by_asset = {
        "max_weight": values - problem.max_weight * capital,
        "min_weight": np.where(shares > 0, problem.min_weight * capital - values, 0),
    }
    excess = {limit: _exact_sum(each[each > tolerance]) for limit, each in by_asset.items()}
    for group, members in zip(problem.groups, problem._members, strict=True):
        total = _exact_sum(values[members])
        miss = max(group.min_weight * capital - total, total - group.max_weight * capital)
        excess[f"group {group.name}"] = max(miss, excess.get(f"group {group.name}", 0.0))
    return excess


def _other_excess(problem: Problem, shares: Floats, net_return: float, variance: float) -> dict[str, float]:
    """Limits on counts and on ratios, restated in money."""
    count, capital, lot = np.count_nonzero(shares), problem.capital, problem.lot_size
    odd = np.where(shares == 0, 0, (shares - problem.holdings) % lot)
    excess = {
        "max_lots": _exact_sum(np.maximum(shares // lot - problem.max_lots, 0) * lot * problem.prices),
        "no short sales": _exact_sum(np.maximum(-shares, 0) * problem.prices),
        "lot_size": _exact_sum(odd * problem.prices),
        "min_assets": (max(problem.min_assets or 0, 1) - count) * capital / len(shares),
        "max_assets": (count - (problem.max_assets or count)) * capital / len(shares),
    }
    if count == 0 and not problem.min_assets and (problem.invested_range or (1,))[0] > 0:
        del excess["min_assets"]  # the window on money already says that nothing is held
    if problem.min_return is not None:
        excess["min_return"] = (problem.min_return - RATIO_ROUNDING - net_return) * capital
    if problem.max_volatility is not None:
        excess["max_volatility"] = (math.sqrt(variance) - problem.max_volatility - RATIO_ROUNDING) * capital
    return {limit: float(amount) for limit, amount in excess.items() if amount > 0}
