"""The standard form of a problem, which is all that the searches read. This module does not load numba.

Every limit across assets is a *row*: a figure of the portfolio, a range for it, and a *penalty*. A portfolio that is
outside the range loses the penalty times the distance from F. A hard limit has the penalty HUGE, and must be met.

A position is a whole number, its *lot index*. Without an odd remainder that is the number of lots. With one, the
remainder is index 1 and each whole lot adds 1, so index 0 is always "not held". Short positions count down from -1 in
the same way, and a remainder is only on the side of the holding. Kernels call these indices `lots`.

A remainder that may be sold apart adds a position for each whole lot that is held. Up to the holding, the indices then
take turns: the remainder, one lot, one lot and the remainder, two lots, and so on. Above it each adds a lot as before.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import SMALL_TEMPORARY, Array, Flags, Floats, Places, frozen, submatrix
from .._runtime.blas import one_blas_thread
from .margins import KERNEL_SHARE, MONEY_ROUNDOFF

# The fixed rows of Model.assets.
PRICE = 0
LOT_SIZE = 1
LOT_VALUE = 2
ODD_SHORTFALL = 3  # shares by which the odd remainder falls short of a lot; below 0 for a short holding
OWNED_SHARES = 4
OWNED_LOTS = 5
MIN_LOTS = 6  # of a long position
MAX_LOTS = 7  # below 0 where the asset must be short
MEAN = 8
VARIANCE = 9
SPECIFIC = 10  # the diagonal part of a factor model
WITH_TARGET = 11  # the covariance with the target that g is measured from, if there is one
# A line that the fee never exceeds, from the table of pieces. The rates are those of the largest orders.
FEE_ON_SALES = 12
FEE_ON_PURCHASES = 13
FIXED_FEE = 14
IMPACT = 15  # times the size of the order to the power 1.5, is added to the fee and to that line
SHORTEST_LOTS = 16  # of the largest short position, or 0
SEPARATE_LOTS = 17  # the whole lots that are held beside a remainder which may be sold apart from them, or 0
FIXED_ROWS = 18

FEE_TERM = 0  # among the terms of the table of pieces. Those with a limit follow it, and any cost comes last
ON_SALES, ON_PURCHASES, ON_LONGS, ON_SHORTS = range(RATE_ROWS := 4)  # the rows that follow a term's lines

# The fields of Model.rows. A row counts the portfolio's totals by the five shares OF_INVESTED to OF_ORDERS.
(
    LOW, HIGH, PENALTY, KIND,
    WORTH,  # the violation degree, in money, of each unit by which a hard row is missed
    OF_INVESTED, OF_GAIN, OF_FEES, OF_HELD, OF_ORDERS,
    BENCHMARK_VARIANCE,  # of a row on the risk
) = range(ROW_FIELDS := 11)  # fmt: skip

# The kinds of row. A RATIO is an amount over the money on which F is measured. A RISK is the root of the variance of
# the weights less a benchmark's, which for the portfolio's own volatility are all 0.
AMOUNT, COUNT, RATIO, RISK = range(4)

# The rows that every model has. All are hard, and the first two have no range here: `weights.py` fills them in.
OBJECTIVE, INVESTED, MONEY, ASSETS_HELD, ORDERS = range(FIRST_SIDE_ROW := 5)
SPARE = OBJECTIVE  # where an asset's spare entries point

HUGE = 1e100  # stands for "no limit"; unlike infinity it can be multiplied by zero
_SMALL_MATRIX = 1_500  # assets


class Model(NamedTuple):
    """One problem, shared by all trials.

    The *side rows* follow the usual five, in this order: those on the risk, the others on the totals, one for each
    limited term, the counts of groups, and the linear ones.

    `assets` has these parts, from the top:

    - The fixed rows.
    - From `benchmarks_at`, for each row on the risk, the covariances with its benchmark.
    - From `counts_at`, the counts that each asset is in. Groups that share no asset share one of these *layers*.
    - From `pieces_at`, the table of pieces. It has a row for each piece in each of: the first lots, the last lots, and
      for each term its base and its slope, so that the term is base + slope value. Each term ends with its lowest rates
      on sales and on purchases, and its rates on long and on short positions.
    - From `entries_at`, pairs: a linear row that the asset is in, and its coefficient there.
    """

    assets: Array  # (figures, n)
    risk: Array  # the (n, n) covariance, or (factors, n) loadings on unit factors
    rows: Array  # (ROW_FIELDS, r)
    risks_end: int  # where each part of the side rows ends or starts
    first_term_row: int
    first_linear_row: int
    benchmarks_at: int
    counts_at: int
    pieces_at: int
    piece_count: int
    limited_terms: int
    has_cost: bool  # whether a term comes off the return without being paid from cash, as a tax does
    has_impact: bool
    proportional_terms: int  # a bit for each term that is just its rates times the order and the position
    entries_at: int
    entries_end: int
    wide_rows: int  # the first pairs of entries, each of which is for one row alone
    factored: bool
    has_side_rows: bool
    has_penalties: bool  # whether any row is not hard
    has_sales: bool  # whether any order can be one
    has_shorts: bool  # whether any position is short, or may be. Then it has sales and ranges, and is on the capital
    has_separate_lots: bool
    has_gaps: bool  # whether any lots from 0 to MAX_LOTS are not allowed
    has_ranges: bool  # whether it takes the pieces to tell which; if not, 0 and MIN_LOTS to MAX_LOTS are allowed
    counts_orders: bool  # whether any row limits them
    on_capital: bool  # whether f and g are measured on the capital, and not on the money invested
    least_divisor: float  # the capital if so, and otherwise next to nothing
    tracks: bool  # whether g is measured from a target
    target_variance: float
    return_weight: float
    risk_weight: float
    capital: float
    most_gross: float  # the weights of a feasible portfolio sum to at most this without their signs

    @property
    def floor(self) -> float:
        return float(self.rows[LOW, MONEY])

    @property
    def ceiling(self) -> float:
        return float(self.rows[HIGH, MONEY])

    @property
    def fees_in_window(self) -> float:
        """1 if the fees are part of the money spent, and otherwise 0."""
        return float(self.rows[OF_FEES, MONEY])

    @property
    def min_assets(self) -> float:
        return float(self.rows[LOW, ASSETS_HELD])

    @property
    def max_assets(self) -> float:
        return float(self.rows[HIGH, ASSETS_HELD])

    @property
    def has_narrow_rows(self) -> bool:
        """Linear ones that are not wide."""
        return self.entries_end > self.entries_at + 2 * self.wide_rows

    @property
    def first_count_row(self) -> int:
        return self.first_term_row + self.limited_terms


class PieceTable(NamedTuple):
    """Views of a model's pieces. The terms are the fee, those that are limited, and any cost."""

    first: Floats  # (pieces, n) lots, or HUGE where an asset has fewer pieces
    last: Floats
    bases: Floats  # (terms, pieces, n) in money
    slopes: Floats
    rates: Floats  # (terms, RATE_ROWS, n) a term is at least these times the sizes of the order and of the position


def pieces_of(model: Model) -> PieceTable:
    count, rows = model.piece_count, model.assets[model.pieces_at : model.entries_at]
    terms = rows[2 * count :].reshape(1 + model.limited_terms + model.has_cost, 2 * count + RATE_ROWS, -1)
    lines = terms[:, :count], terms[:, count : 2 * count]
    return PieceTable(rows[:count], rows[count : 2 * count], *lines, terms[:, -RATE_ROWS:])


def with_pieces(model: Model, first: Floats, last: Floats, sources: Places) -> Model:
    """With other (pieces, n) ends. Each new piece has the lines of the old one that `sources` gives."""
    old, chosen = pieces_of(model), (sources, np.arange(sources.shape[1]))
    parts = [model.assets[: model.pieces_at], first, last]
    for bases, slopes, rates in zip(old.bases, old.slopes, old.rates, strict=True):
        parts += [bases[chosen], slopes[chosen], rates]
    own_entries = model.assets[model.entries_at : model.entries_end]
    assets = np.concatenate([*parts, own_entries])
    return model._replace(
        assets=assets, piece_count=len(first), entries_at=len(assets) - len(own_entries), entries_end=len(assets),
        has_gaps=True, has_ranges=True,
    )  # fmt: skip


def least_spent(floor: float, most_short: float, capital: float) -> float:
    """The low end of the row on money. In place of no floor, it is one that no portfolio can be under."""
    return max(floor, -most_short * capital) - KERNEL_SHARE * MONEY_ROUNDOFF * capital


def with_floor(model: Model, floor: float) -> Model:
    """The model in which at least this much must be spent."""
    if (least := least_spent(floor, model.has_shorts * model.most_gross, model.capital)) == model.floor:
        return model
    rows = model.rows.copy()
    rows[LOW, MONEY] = least
    return model._replace(rows=rows)


def with_preference(model: Model, preference: float) -> Model:
    if preference == model.return_weight:
        return model
    return model._replace(return_weight=preference, risk_weight=1 - preference)


def hard_ends(model: Model) -> Floats:
    """(LOW and HIGH, r) the ranges that every feasible portfolio is in."""
    ends = model.rows[:PENALTY]
    return np.where(model.rows[PENALTY] < HUGE, [[-HUGE], [HUGE]], ends) if model.has_penalties else ends


def counted_in(model: Model) -> Places:
    """(layers, n) the rows that count each asset if it is held."""
    return model.assets[model.counts_at : model.pieces_at].astype(np.intp)


def entries(model: Model) -> tuple[Places, Floats]:
    """(most rows of one asset, n) the linear rows, and each asset's coefficients in them."""
    pairs = model.assets[model.entries_at : model.entries_end]
    return pairs[::2].astype(np.intp), pairs[1::2]


def has_fees(model: Model) -> bool:
    return bool(model.assets[[FEE_ON_SALES, FEE_ON_PURCHASES, FIXED_FEE, IMPACT]].any())


def is_diagonal(model: Model) -> bool:
    """Whether the assets are independent."""
    return model.factored and not model.risk.any()


def covariance_of(model: Model) -> Floats:
    """(n, n) a new array."""
    if not model.factored:
        return model.risk.copy()
    with one_blas_thread(model.risk.size * model.risk.shape[1]):
        matrix: Floats = model.risk.T @ model.risk
    matrix.flat[:: len(matrix) + 1] += model.assets[SPECIFIC]
    return matrix


def fewest_lots(model: Model) -> Floats:
    """(n,) 0, unless an asset must be held or may be short."""
    return model.assets[model.pieces_at]


def without_a_position(model: Model) -> Flags:
    """(n,) whether an asset must be held, and yet no number of its lots is allowed."""
    return fewest_lots(model) > model.assets[MAX_LOTS]


def can_be_held(assets: Floats) -> Flags:
    return (assets[MAX_LOTS] > 0) | (assets[SHORTEST_LOTS] < 0)


def shortfall_beside(assets: Floats, positions: Floats) -> Floats:
    """That of the odd remainder, for the positions that are on its side of 0."""
    return assets[ODD_SHORTFALL] * (positions * assets[ODD_SHORTFALL] > 0)


def fractional_lots(assets: Floats, shares: Floats) -> Floats:
    """The twin of `kernels.lots_in`."""
    lot, shortfall, whole = assets[LOT_SIZE], assets[ODD_SHORTFALL], assets[SEPARATE_LOTS]
    lots = (shares + shortfall_beside(assets, shares)) / lot
    if not np.count_nonzero(whole):
        return lots
    pairs, odd = np.clip(np.floor(shares / lot), 0, whole), lot - shortfall
    rest = shares - pairs * lot
    beyond = np.where(rest < odd, rest / odd, 1 + (rest - odd) / np.where(pairs < whole, shortfall, lot))
    return np.where((whole > 0) & (shares > 0), 2 * pairs + beyond, lots)


def shares_at(assets: Floats, lots: Floats) -> Floats:
    if not np.count_nonzero(assets[ODD_SHORTFALL]):
        return lots * assets[LOT_SIZE]
    pairs = np.clip(lots // 2, 0, assets[SEPARATE_LOTS]) if np.count_nonzero(assets[SEPARATE_LOTS]) else 0
    return (lots - pairs) * assets[LOT_SIZE] - shortfall_beside(assets, lots) * (lots != 2 * pairs)


def owned_values(assets: Floats) -> Floats:
    return assets[OWNED_SHARES] * assets[PRICE]


def values_at(assets: Floats, lots: Floats) -> Floats:
    return shares_at(assets, lots) * assets[PRICE]


def impacts_at(assets: Floats, values: Floats) -> Floats:
    orders = np.abs(values - owned_values(assets))
    return assets[IMPACT] * orders * np.sqrt(orders)


def lots_for(assets: Floats, shares: Floats) -> Floats:
    """The lot indices of `shares`, brought within the caps."""
    return np.minimum(np.maximum(np.rint(fractional_lots(assets, shares)), assets[SHORTEST_LOTS]), assets[MAX_LOTS])


def rows_times(matrix: Floats, rows: Places, sizes: Floats) -> Floats:
    """The sum of some rows, each times its size. It avoids BLAS, whose last digits depend on the number of threads."""
    if 2 * len(rows) > len(matrix):  # reading all the rows is then quicker than copying those
        return np.asarray(np.einsum("ki,k->i", matrix, np.bincount(rows, sizes, len(matrix))))
    total, at_once = np.zeros(matrix.shape[1]), max(SMALL_TEMPORARY // matrix.shape[1], 1)
    for first in range(0, len(rows), at_once):
        total += np.einsum("ki,k->i", matrix[rows[first : first + at_once]], sizes[first : first + at_once])
    return total


def is_most_of_a_large_matrix(model: Model, count: int) -> bool:
    return not model.factored and count > max(model.assets.shape[1] // 2, _SMALL_MATRIX)


def restricted(model: Model, chosen: Places) -> tuple[Model, Places]:
    """The model of the chosen assets alone, and their places. It takes all, rather than copy most of a large matrix."""
    if is_most_of_a_large_matrix(model, len(chosen)):
        return model, np.arange(model.assets.shape[1])
    return sub_model(model, chosen), chosen


def sub_model(model: Model, chosen: Places) -> Model:
    risk = model.risk.take(chosen, 1) if model.factored else submatrix(model.risk, chosen, chosen)
    return model._replace(assets=model.assets.take(chosen, 1), risk=frozen(risk))
