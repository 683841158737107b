"""A bound for each set of `max_assets` assets, from the best weights that it could have in fractions of any sign.

Leave out the fees and every limit but the window c1 <= c <= c2 on the sum of the weights. For any rho that is not
negative, rho (c - c1)(c - c2) is then not positive, so adding it to -F gives a quadratic

    y'Qy - 2 b'y + v <= -F.

Taking an asset i into a set lowers the least of that by b[i]^2 / Q[i, i], and leaves such a quadratic in the assets
that may follow it: the Schur complement. The sets are visited depth first, and the last two assets all at once.

Assets that cannot reach the cutoff even all together are put first, and each set must have one from beyond them
(Furnival and Wilson, Technometrics 16, 1974).

Each set's arithmetic is a Cholesky factorisation of Q bordered by b and v, so it is exact for entries that are off by
a few roundoffs of the roots of their diagonal ones (Higham, theorem 10.3). A ridge keeps its pivots above 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, INVESTED, OBJECTIVE, Model
from ..._form.margins import ENUMERATION_ROUNDOFF
from ..._form.weights import weight_rows
from ..._runtime.arrays import WIDTH, Array, Flags, aligned_arrays, whole_spans
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import any_lane, argmax, broadcast, lane, lane_numbers, minimum, where
from ..._runtime.compiler.records import Record
from . import tuning


class Depth(Record):
    """With so many assets in the set."""

    value: float  # v
    size: int  # the assets that may follow
    chosen: int  # the place of the one that does. Only those before it may follow that
    first: int  # the lowest place that is worth choosing


class Progress(Record):
    depth: int  # below 0 at the end
    is_new: bool  # whether its assets are still to be ordered, or to be paired
    work: float
    least: float  # of any set's value


class Sets(NamedTuple):
    """Of k assets out of m, which are padded to whole spans."""

    progress: Array  # one Progress
    depths: Array  # (k - 1,) each a Depth
    matrices: Array  # (k - 1, m, m) Q at each depth
    slopes: Array  # (k - 1, m) b
    pivots: Array  # (k - 1, m) the diagonal of Q
    names: Array  # (k - 1, m) each place's asset, among the m
    factor: Array  # (m, m) scratch for ordering, as is the next
    left: Array  # (3, m) the pivots and slopes that are left, and the places in their new order
    least: Array  # (m,) of the values under the cutoff of the sets that hold each asset
    best: Array  # (k,) the set with the least value


_PIVOTS, _SLOPES, _ORDER = range(3)  # of `Sets.left`


class Subsets:
    """`scale` is about the size of the best F."""

    def __init__(self, model: Model, slack: float, scale: float) -> None:
        self._count, self._places = model.assets.shape[1], row.can_be_held(model.assets).nonzero()[0]
        rows, size, held = weight_rows(model), len(self._places), int(model.max_assets)
        matrix = model.risk_weight * row.covariance_of(row.sub_model(model, self._places))
        low, high = float(rows.low[INVESTED]), float(rows.high[INVESTED])
        rho = tuning.WINDOW_STIFFNESS * scale / (high - low + tuning.LEAST_WINDOW)
        matrix += rho
        roundoff = ENUMERATION_ROUNDOFF * (size + len(model.risk) * model.factored + 2)
        ridge = roundoff * float(matrix.trace()) + slack
        matrix.flat[:: size + 1] += ridge
        slopes = (rho * (low + high) - rows.coefficients[OBJECTIVE, self._places]) / 2
        value, gross = rows.constant + rho * low * high, model.most_gross
        sizes = 2 * (matrix.max() * gross**2 + np.abs(slopes).max() * gross + abs(value) + scale)
        width, depths = whole_spans(size), held - 1
        shapes = [(depths, width, width), *3 * [(depths, width)], (width, width), (3, width), (width,), (held,)]
        self._sets = sets = Sets(
            Progress.one(is_new=True, least=HUGE), np.zeros(depths, Depth.dtype), *aligned_arrays(shapes)
        )
        sets.matrices[0, :size, :size], sets.slopes[0, :size], sets.pivots[0, :size] = matrix, slopes, matrix.diagonal()
        sets.names[0], sets.least[:] = np.arange(width), HUGE
        sets.depths[0] = value - ridge * gross**2 - roundoff * sizes, size, 0, 0

    @property
    def is_finished(self) -> bool:
        return bool(self._sets.progress[0]["depth"] < 0)

    @property
    def work(self) -> float:
        return float(self._sets.progress[0]["work"])

    @property
    def share_done(self) -> float:
        """Of all the sets, and above 0."""
        progress, held = self._sets.progress[0], len(self._sets.best)
        left, total = 0, math.comb(len(self._places), held)
        for depth, (_, size, chosen, first) in enumerate(self._sets.depths[: progress["depth"] + 1].tolist()):
            is_new = progress["is_new"] and depth == progress["depth"]
            last, first = (size, 0) if is_new else (chosen, first)
            left += math.comb(last, held - depth) - math.comb(first, held - depth)
        return max(total - left, 1) / total

    @property
    def best_bound(self) -> float:
        """On F, among the sets so far that were above the cutoff."""
        return -float(self._sets.progress[0]["least"])

    def best_set(self) -> Flags:
        """(n,) the one with that bound."""
        return np.isin(np.arange(self._count), self._places[self._sets.best.astype(np.intp)])

    def in_sets_above(self, cutoff: float) -> Flags:
        """(n,) at the end, whether a portfolio above this may hold each asset. It is no lower than any before."""
        return np.isin(np.arange(self._count), self._places[self._sets.least[: len(self._places)] < -cutoff])

    def advance(self, cutoff: float, work: float) -> None:
        """Sets that are not above the cutoff are forgotten."""
        search_sets.unvarying(self._sets, -cutoff, self.work + work)


def set_count(model: Model) -> int:
    return math.comb(int(np.count_nonzero(row.can_be_held(model.assets))), int(model.max_assets))


@inlined
def _least_useful(left: Array, size: int) -> int:
    """The place that lowers the value least, among those with a pivot left."""
    gains, places = broadcast(HUGE), broadcast(0.0)
    for column in range(0, size, WIDTH):
        pivots, slopes = load(left, _PIVOTS, Span(column)), load(left, _SLOPES, Span(column))
        own = where(pivots > 0.0, slopes * slopes / pivots, HUGE)
        gains, places = minimum(own, gains), where(own < gains, lane_numbers() + column, places)
    return int(lane(places, argmax(0.0 - gains)))


@inlined
def _order(sets: Sets, depth: int, cutoff: float) -> int:
    """Write the new order, and return how many at its start cannot reach the cutoff together."""
    matrix, factor, left = sets.matrices[depth], sets.factor, sets.left
    size, value, useless = sets.depths[depth].size, sets.depths[depth].value, 0
    for column in range(0, size, WIDTH):
        span = Span(column)
        store(left, _PIVOTS, span, where(lane_numbers() + column < size, load(sets.pivots, depth, span), 0.0))
        store(left, _SLOPES, span, load(sets.slopes, depth, span))
    for turn in range(size):
        place = _least_useful(left, size)
        per_root = load(left, _PIVOTS, place) ** -0.5
        fall = load(left, _SLOPES, place) * per_root
        value -= fall * fall
        useless += value >= cutoff
        for column in range(0, size, WIDTH):
            span = Span(column)
            entries = load(matrix, place, span)
            for earlier in range(turn):
                entries -= load(factor, earlier, place) * load(factor, earlier, span)
            entries *= per_root
            store(factor, turn, span, entries)
            store(left, _PIVOTS, span, load(left, _PIVOTS, span) - entries * entries)
            store(left, _SLOPES, span, load(left, _SLOPES, span) - entries * fall)
        store(left, _PIVOTS, place, 0.0)
        store(left, _ORDER, turn, place)
    return useless


@inlined
def _rearrange(sets: Sets, depth: int) -> None:
    """Into the order that has just been written."""
    size, matrix, old = sets.depths[depth].size, sets.matrices[depth], sets.factor
    for place in range(size):
        source = int(load(sets.left, _ORDER, place))
        for column in range(0, size, WIDTH):
            store(old, place, Span(column), load(matrix, source, Span(column)))
        store(sets.left, _SLOPES, place, load(sets.slopes, depth, source))
        store(sets.left, _PIVOTS, place, load(sets.names, depth, source))
    for place in range(size):
        for other in range(size):
            store(matrix, place, other, load(old, place, int(load(sets.left, _ORDER, other))))
        store(sets.slopes, depth, place, load(sets.left, _SLOPES, place))
        store(sets.names, depth, place, load(sets.left, _PIVOTS, place))
        store(sets.pivots, depth, place, load(matrix, place, place))


@inlined
def _take_chosen(sets: Sets, depth: int, is_whole: bool) -> None:
    """Write the next depth. Unless it `is_whole`, that has only the lower triangle of its matrix."""
    chosen, matrix, following = sets.depths[depth].chosen, sets.matrices[depth], sets.matrices[depth + 1]
    per_pivot, slope = 1.0 / load(sets.pivots, depth, chosen), load(sets.slopes, depth, chosen)
    sets.depths[depth + 1].value = sets.depths[depth].value - slope * slope * per_pivot
    sets.depths[depth + 1].size = chosen
    for column in range(0, chosen, WIDTH):
        span = Span(column)
        entries = load(matrix, chosen, span)
        store(sets.pivots, depth + 1, span, load(sets.pivots, depth, span) - entries * per_pivot * entries)
        store(sets.slopes, depth + 1, span, load(sets.slopes, depth, span) - entries * per_pivot * slope)
        store(sets.names, depth + 1, span, load(sets.names, depth, span))
        for place in range(0 if is_whole else column, chosen):
            share = load(matrix, chosen, place) * per_pivot
            store(following, place, span, load(matrix, place, span) - share * entries)


@inlined
def _record(sets: Sets, first: int, second: int, value: float) -> None:
    """The set that ends with these two places of the last depth."""
    last, progress = len(sets.depths) - 1, sets.progress[0]
    for member in range(len(sets.best)):
        place = sets.depths[member].chosen if member < last else first if member == last else second
        name = load(sets.names, min(member, last), place)
        sets.least[int(name)] = min(sets.least[int(name)], value)
        if value < progress.least:
            sets.best[member] = name
    progress.least = min(progress.least, value)


@inlined
def _try_pairs(sets: Sets, depth: int, cutoff: float) -> None:
    """Eight first assets at a time. The test has no division."""
    matrix, size = sets.matrices[depth], sets.depths[depth].size
    for column in range(0, size - 1, WIDTH):
        span, places = Span(column), lane_numbers() + column
        per_pivot, slopes = 1.0 / load(sets.pivots, depth, span), load(sets.slopes, depth, span)
        rooms = sets.depths[depth].value - slopes * slopes * per_pivot - cutoff
        for second in range(column + 1, size):
            entries = load(matrix, second, span)
            shares = entries * per_pivot
            pivots = load(sets.pivots, depth, second) - shares * entries
            left = load(sets.slopes, depth, second) - shares * slopes
            is_under = (places < second) & (left * left > rooms * pivots)
            if any_lane(is_under):
                values = where(is_under, cutoff + rooms - left * left / pivots, HUGE)
                for each in range(WIDTH):
                    if lane(values, each) < HUGE:
                        _record(sets, column + each, second, lane(values, each))


@entry
def search_sets(sets: Sets, cutoff: float, most_work: float) -> None:
    """Go on until the end, or until so much work has been done in all. The cutoff is on -F."""
    progress, last = sets.progress[0], len(sets.depths) - 1
    while progress.depth >= 0 and progress.work < most_work:
        depth = progress.depth
        own, to_choose = sets.depths[depth], len(sets.best) - depth
        if progress.is_new:
            own.chosen, own.first, progress.is_new = own.size, to_choose - 1, False
            progress.work += tuning.SET_NODE_WORK + tuning.PAIR_WORK * own.size * (own.size + 2 * WIDTH)
            if depth == last:
                _try_pairs(sets, depth, cutoff)
                own.first = own.size
            elif to_choose >= tuning.FEWEST_TO_ORDER:
                own.first = max(_order(sets, depth, cutoff), own.first)
                progress.work += (tuning.ORDER_CUBE * own.size + tuning.ORDER_SQUARE) * own.size**2
                if own.first < own.size:
                    _rearrange(sets, depth)
        own.chosen -= 1
        if own.chosen < own.first:
            progress.depth -= 1
        else:
            _take_chosen(sets, depth, to_choose > tuning.FEWEST_TO_ORDER)
            progress.depth, progress.is_new = depth + 1, True
