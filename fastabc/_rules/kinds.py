"""The kinds of limit that the kernels carry. Each measures its own excess, in money, for the check outside them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._model.data import ProblemData
from .._runtime.arrays import Floats, Places
from .money import RATIO_ROUNDOFF, ROUNDOFF, exact_sum
from .terms import Term


class Positions(NamedTuple):
    """What a limit is checked against."""

    shares: Floats  # (n,)
    values: Floats  # (n,)
    trades: Floats  # (n,) signed shares
    net_return: float
    variance: float  # the portfolio's own
    squared_error: float | None  # against the target


@dataclass(frozen=True)
class AllowedLots:
    """Which positions each asset may have. Each bound is in shares, and is None or (n,).

    A bound that was worked out from money is `from_money`: it forgives the roundoff of decimals. An `exempt` asset
    may stay as it is, even outside the bounds.
    """

    name: str
    most: Any = None
    least: Any = None  # above 0 the asset must be held, and minus infinity is no limit
    least_held: Any = None  # a position is nothing or at least this, long or short
    least_order: Any = None  # an order is nothing, at least this, or closes the position
    from_money: bool = False
    exempt: Any = None  # (n,) flags

    def tolerance(self, data: ProblemData) -> Any:
        if self.from_money:
            return ROUNDOFF * data.capital / data.prices
        return 0.0 if data._grid.is_whole else 4 * data._grid.slack(data.capital / data.prices)

    def excess(self, data: ProblemData, positions: Positions) -> float:
        misses = self.misses(data, positions.shares, positions.trades)
        return exact_sum(misses * data.prices) if np.count_nonzero(misses) else 0.0

    def misses(self, data: ProblemData, shares: Floats, trades: Floats) -> Floats:
        """(n,) the shares by which each position is outside its bounds."""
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
class Count:
    """How many assets are held, or traded. One too many or too few counts as the capital over n."""

    name: str
    of: Literal["assets", "orders"]
    low: float = 0
    high: float = math.inf

    def excess(self, data: ProblemData, positions: Positions) -> float:
        count = np.count_nonzero(positions.shares if self.of == "assets" else positions.trades)
        return float(max(self.low - count, count - self.high, 0) * data.capital / len(data.names))


@dataclass(frozen=True)
class Linear:
    """low <= the sum of coefficient x weight over `members` <= high. Coefficients are one value or one a member."""

    name: str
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
        return miss if miss > ROUNDOFF * capital else 0.0


@dataclass(frozen=True)
class MinReturn:
    name: str
    value: float

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return (self.value - RATIO_ROUNDOFF - positions.net_return) * data.capital


@dataclass(frozen=True)
class MaxVolatility:
    name: str
    value: float

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return (math.sqrt(positions.variance) - self.value - RATIO_ROUNDOFF) * data.capital


@dataclass(frozen=True)
class MaxTrackingError:
    name: str
    value: float

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return (math.sqrt(positions.squared_error or 0.0) - self.value - RATIO_ROUNDOFF) * data.capital


@dataclass(frozen=True)
class MaxTotal:
    """A limit on the sum of a term over the assets, as a share of the capital."""

    name: str
    term: Term
    value: float

    def excess(self, data: ProblemData, positions: Positions) -> float:
        return exact_sum(self.term.amounts(data, positions.trades)) - (self.value + RATIO_ROUNDOFF) * data.capital


Limit: TypeAlias = AllowedLots | Count | Linear | MaxTotal | MinReturn | MaxVolatility | MaxTrackingError
