"""The kinds of limit. Each measures its own miss, in money, for the check outside the kernels."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._form.margins import LEAST_RETURN_SCALE, MONEY_ROUNDOFF, RATIO_ROUNDOFF, SMALL_RETURN, SMALL_VOLATILITY
from .._model.data import ProblemData
from .._model.target import Target
from .._runtime.arrays import Floats, Places
from .money import exact_sum
from .terms import Term


class Positions(NamedTuple):
    """What a limit is checked against."""

    shares: Floats  # (n,)
    values: Floats  # (n,)
    trades: Floats  # (n,) signed shares
    net_return: float
    variance: float  # the portfolio's own
    squared_error: float | None  # against the target
    spent: float  # what the window on money bounds


@dataclass(frozen=True)
class AllowedLots:
    """Which positions each asset may have. Each bound is in shares, and is None or (n,).

    A bound that was worked out from money is `from_money`: it forgives the roundoff of decimals.
    """

    name: str
    most: Any = None
    least: Any = None  # above 0 the asset must be held, and minus infinity is no limit
    least_held: Any = None  # a position is nothing or at least this, long or short
    least_order: Any = None  # an order is nothing, at least this, or closes the position
    from_money: bool = False
    exempt: Any = None  # (n,) flags of the holdings that may stay as they are, even under `least_held`
    is_eased: Any = None  # (n,) flags of the bounds that were moved to where their positions can reach
    gap: Any = None  # (2, n) no sale ends between these two long positions
    term: Term | None = None  # the value that misses it, where that is not just what is beyond its bounds
    penalty = math.inf

    @property
    def limits_positions(self) -> bool:
        """And not only their orders."""
        return not (self.most is None and self.least is None and self.least_held is None)

    def tolerance(self, data: ProblemData) -> Any:
        if self.from_money:
            return MONEY_ROUNDOFF * data.capital / data._home_prices
        return 0.0 if data._grid.is_whole else 4 * data._grid.slack(data.capital / data._home_prices)

    def excess(self, data: ProblemData, positions: Positions) -> float:
        misses = self.misses(data, positions.shares, positions.trades)
        return exact_sum(misses * data._home_prices) if np.count_nonzero(misses) else 0.0

    def misses(self, data: ProblemData, shares: Floats, trades: Floats) -> Floats:
        """(n,) the shares by which each position is outside its bounds."""
        if self.term is not None:
            miss = self.term.amounts(data, trades) / data._home_prices
            return np.where(miss > self.tolerance(data), miss, 0.0)
        misses = []
        if self.most is not None:
            misses.append(shares - self.most)
        if self.least is not None:
            misses.append(self.least - shares)
        if self.least_held is not None:
            misses.append(np.where(shares != 0, self.least_held - abs(shares), 0))
        if self.least_order is not None:
            misses.append(np.where((shares != 0) & (trades != 0), self.least_order - abs(trades), 0))
        miss = misses[0] if len(misses) == 1 else np.maximum.reduce(misses)
        if self.exempt is not None:
            miss = np.where(self.exempt & (trades == 0), 0, miss)
        return np.where(miss > self.tolerance(data), miss, 0.0)


@dataclass(frozen=True)
class RowLimit:
    """A limit across assets, which becomes one row of the standard form."""

    name: str
    penalty: float = field(default=math.inf, kw_only=True)  # if it is finite, F loses this times the miss over K


@dataclass(frozen=True)
class Count(RowLimit):
    """How many assets are held, or traded. One too many or too few counts as the capital over n."""

    of: Literal["assets", "orders"]
    low: float = 0
    high: float = math.inf
    members: Places | None = None  # the assets that count if they are held, where not all do

    def counted(self, positions: Positions) -> int:
        figures = positions.shares if self.of == "assets" else positions.trades
        return int(np.count_nonzero(figures if self.members is None else figures[self.members]))

    def excess(self, data: ProblemData, positions: Positions) -> float:
        count = self.counted(positions)
        return float(max(self.low - count, count - self.high, 0) * data.capital / len(data.names))


@dataclass(frozen=True)
class Linear(RowLimit):
    """low <= the sum of coefficient x weight over `members` <= high. Coefficients are one value or one a member."""

    members: Places
    coefficients: Any = 1.0
    low: float = -math.inf
    high: float = math.inf
    label: Hashable = None  # the caller's own name for it
    target: float | None = None  # the sum at the target's weights
    is_plain_group: bool = False  # whether its ends are a group's min_weight and max_weight

    @property
    def scale(self) -> float:
        """The largest coefficient. Dividing by it puts every linear limit in money."""
        sizes = abs(self.coefficients)
        largest = sizes.max(initial=0) if isinstance(sizes, np.ndarray) else sizes
        return float(largest) or 1.0

    def excess(self, data: ProblemData, positions: Positions) -> float:
        total, capital = exact_sum(self.coefficients * positions.values[self.members]), data.capital
        miss = max(self.low * capital - total, total - self.high * capital) / self.scale
        return miss if miss > MONEY_ROUNDOFF * capital else 0.0


@dataclass(frozen=True)
class MinReturn(RowLimit):
    value: float

    def forgiven(self, data: ProblemData) -> float:
        return RATIO_ROUNDOFF * min(max(float(np.abs(data._means).max()) / SMALL_RETURN, LEAST_RETURN_SCALE), 1)

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return (self.value - self.forgiven(data) - positions.net_return) * data.capital


@dataclass(frozen=True)
class MaxRisk(RowLimit):
    """A limit on the tracking error against a benchmark, or with none on the volatility."""

    value: float
    benchmark: Target | None = None

    def forgiven(self, data: ProblemData) -> float:
        return RATIO_ROUNDOFF * min(math.sqrt(max(data._risk.diagonal().max(), 0)) / SMALL_VOLATILITY, 1)

    def risk(self, data: ProblemData, positions: Positions) -> float:
        variance = positions.variance
        if self.benchmark is not None and self.benchmark is data._target:
            variance = positions.squared_error or 0.0
        elif self.benchmark is not None:
            variance = self.benchmark.squared_error(data._risk, positions.values / data.capital, variance)
        return math.sqrt(variance)

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return (self.risk(data, positions) - self.value - self.forgiven(data)) * data.capital


@dataclass(frozen=True)
class Total(RowLimit):
    """A range for the sum of a term over the assets, as a share of the capital."""

    term: Term
    high: float = math.inf
    low: float = -math.inf

    def excess(self, data: ProblemData, positions: Positions) -> float:
        total, capital = exact_sum(self.term.amounts(data, positions.trades)), data.capital
        return max(total - (self.high + RATIO_ROUNDOFF) * capital, (self.low - RATIO_ROUNDOFF) * capital - total)


@dataclass(frozen=True)
class Spent(RowLimit):
    """A range for the money spent, fees included, as a share of the capital. A hard one is part of the window."""

    high: float = math.inf
    low: float = -math.inf

    def excess(self, data: ProblemData, positions: Positions) -> float:
        miss = max(positions.spent - self.high * data.capital, self.low * data.capital - positions.spent)
        return miss if miss > MONEY_ROUNDOFF * data.capital else 0.0


Limit: TypeAlias = AllowedLots | Count | Linear | Total | Spent | MinReturn | MaxRisk
