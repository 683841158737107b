"""The flat form of a problem, as the kernels read it. This module does not load numba.

A position is a whole number, its *level*. Without an odd remainder the level is the number of lots. With
one, the remainder is level 1 and each whole lot adds a level, so level 0 is always "not held".
"""

from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = Any  # a NumPy array inside a kernel, where lanes may subscript it

WIDTH = 8

# Rows of Model.assets.
PRICE = 0
LOT_SIZE = 1
LOT_VALUE = 2
ODD_SHORTFALL = 3  # shares by which the odd remainder falls short of a lot
OWNED_SHARES = 4
OWNED_LEVEL = 5
MIN_LEVEL = 6  # of a position that is held
MAX_LEVEL = 7
MEAN = 8
VARIANCE = 9
SPECIFIC = 10  # the diagonal part of a factor model
RATE = 11
COMMISSION = 12  # a rate; the fee per share is folded in
MINIMUM = 13
MAXIMUM_RATE = 14
SELL_TAX = 15
ASSET_ROWS = 16

# Columns of Model.limits. Groups, in money, follow these.
UNLIMITED = 0  # pads Model.membership
RETURN_LIMIT = 1
VARIANCE_LIMIT = 2
FIRST_GROUP = 3

LOW, HIGH = 0, 1
HUGE = 1e100  # stands for "no limit"; unlike infinity it can be multiplied by zero


class Model(NamedTuple):
    """One problem, shared by all trials."""

    assets: NDArray[Any]  # (ASSET_ROWS, n)
    risk: NDArray[Any]  # the (n, n) covariance, or (factors, n) loadings on unit factors
    membership: NDArray[Any]  # (most groups of one asset, n) columns of `limits`, as floats
    limits: NDArray[Any]  # (LOW and HIGH, FIRST_GROUP + groups)
    factored: bool
    has_side_limits: bool  # whether any of `limits` is set
    has_holdings: bool
    return_weight: float
    risk_weight: float
    capital: float
    floor: float  # the window on money spent, widened by the rounding tolerance
    ceiling: float
    fees_in_window: float  # 1 with a budget, 0 with an invested range
    min_assets: float
    max_assets: float
    cost_per_asset: float  # the violation degree of one asset too many or too few
