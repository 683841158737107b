"""Following a target, by enumerating the whole lots near it (Schnorr and Euchner, Mathematical Programming 66, 1994).

With no weight on the return, -F = y'Sy - 2 b'y + c. Let S = LL', Lu = b and r = L'y - u. Then

    -F = |r|^2 + c - |u|^2.

L is triangular, so r[k] depends only on the assets from the k-th on. They are fixed from the last to the first, each at
a *level*, and the squares so far bound all that can follow.

The money adds to that bound. With Lm = 1, the weights sum to m'(r + u). Suppose that the ceiling would be exceeded by x
if the r that are left were all 0. By Cauchy and Schwarz, their squares are then at least x^2 over the sum of their m^2.
Fees are counted as each asset is fixed. Other limits are only checked at the end, so they must bind little.

In a long search, the lots that are left add to the bound too. Their *centres* z are the weights at which their r are 0.
With the *pull* p = x over that sum of m^2, their squares are at least p x + |r + p m|^2, and the last term is
(y - z')'S(y - z') for centres z' that the pull has moved. For a diagonal D under their own block of S, that is at least
the sum of D times the squared distance from each centre to its nearest lot. Among 110 real stocks this saves nine nodes
in ten, where reducing the basis by LLL saves none.
"""

from typing import NamedTuple

import numpy as np

from ..._form.evaluation import totals_of
from ..._form.kernels import Misses, value_and_fee, violation_degree
from ..._form.layout import HIGH, HUGE, LOT_VALUE, MONEY, OF_FEES, SPECIFIC, VARIANCE, WITH_TARGET, Model
from ..._form.margins import ENUMERATION_ROUNDOFF, LATTICE_PIVOT, TINY
from ..._runtime.arrays import WIDTH, Array, Floats, whole_spans
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import broadcast, clip, lane_sum, rint
from ..._runtime.compiler.records import Record
from ..cholesky import row_times


class Levels(NamedTuple):
    """(n + 1,) the last column is the start, with nothing fixed."""

    asset: Array
    goal: Array  # u
    slope: Array  # m
    freedom: Array  # the sum of m^2 over the levels that are fixed after this one
    least_fee: Array  # as a share of the capital, which x counts from the start
    offset: Array  # r less the part of this level's own weight
    below: Array  # the next lots to try on each side of the best, or HUGE in size once there are none
    above: Array
    squares: Array  # |r|^2 with this level and all that are fixed before it, as is the next
    excess: Array  # x


class Remainder(NamedTuple):
    """For the bound from the levels that are left, which are in lots. A short search has no rows in them."""

    centres: Array  # (n + 1, n) z, with this level fixed
    shifts: Array  # (n, n) what a unit of this level's r adds to them
    drifts: Array  # (n, n) and what a unit of its pull takes from them
    diagonals: Array  # (n, n) D
    ends: Array  # (2, n) the fewest lots and the most


class Progress(Record):
    level: int  # n before the search, and above n after it
    nodes: int
    is_factorised: bool
    stops_at_leaves: bool  # for the caller to judge them. Otherwise each that is feasible lowers the cutoff
    is_found: bool  # whether `best` has been written
    cutoff: float  # on |r|^2
    doubt: float  # the most that roundoff can add to the bound from the levels that are left
    top: float  # F is at most this less |r|^2


class Lattice(NamedTuple):
    """The columns of its matrices are padded to whole spans."""

    progress: Array  # one Progress
    levels: Levels
    remainder: Remainder
    factor: Array  # (n, n) L'
    weights: Array  # (n,) of the levels that are fixed
    steps: Array  # (n,) about how far each asset's weight is forced to move
    lots: Array  # (n,) by asset, as are the next two
    values: Array
    best: Array  # lots


NO_REMAINDER = Remainder(*np.zeros((len(Remainder._fields), 0, 0)))


def lattice_for(model: Model) -> Lattice:
    count = model.assets.shape[1]
    levels, rows = np.zeros((len(Levels._fields), count + 1)), np.zeros((count + 1, whole_spans(count)))
    progress = Progress.one(level=count, cutoff=0.5 * HUGE)
    return Lattice(progress, Levels(*levels), NO_REMAINDER, rows[1:], rows[0], *np.zeros((4, count)))


def search(model: Model, lattice: Lattice, gap: float, most_nodes: int) -> None:
    search_lattice.on_a_model(model, lattice, gap, most_nodes)


def nearest_lots(model: Model, gap: float, most_nodes: int) -> tuple[Floats | None, float]:
    """A short search. The best lots that were found, and a bound on F within about `gap` of theirs, or else HUGE."""
    search(model, lattice := lattice_for(model), gap, most_nodes)
    if not (progress := lattice.progress[0])["is_found"]:
        return None, HUGE
    return lattice.best, float(progress["top"] - progress["cutoff"]) if progress["level"] > len(lattice.lots) else HUGE


@inlined
def _covariance(model: Model, first: int, second: int) -> float:
    """One entry of S."""
    if not model.factored:
        return float(model.risk[first, second])
    total = model.assets[SPECIFIC, first] if first == second else 0.0
    for factor in range(len(model.risk)):
        total += model.risk[factor, first] * model.risk[factor, second]
    return float(total)


@inlined
def _factorise(model: Model, lattice: Lattice) -> bool:
    """Write L, u and m, unless S is all but singular. The assets whose steps cost most are to be fixed first."""
    levels, factor, count, unexplained = lattice.levels, lattice.factor, len(lattice.lots), lattice.values
    for asset in range(count):
        levels.asset[asset], unexplained[asset] = asset, _covariance(model, asset, asset)
    for level in range(count):
        chosen, least = level, HUGE
        for place in range(level, count):
            cost = unexplained[int(levels.asset[place])] * lattice.steps[int(levels.asset[place])] ** 2
            chosen, least = (place, cost) if cost < least else (chosen, least)
        asset = int(levels.asset[chosen])
        levels.asset[chosen], levels.asset[level] = levels.asset[level], asset
        if not unexplained[asset] > LATTICE_PIVOT * model.assets[VARIANCE, asset]:
            return False
        pivot, goal, slope = unexplained[asset] ** 0.5, model.assets[WITH_TARGET, asset], 1.0
        for above in range(level):
            factor[above, level], factor[above, chosen] = factor[above, chosen], factor[above, level]
            goal -= factor[above, level] * levels.goal[above]
            slope -= factor[above, level] * levels.slope[above]
        factor[level, level] = pivot
        for place in range(level + 1, count):
            other = int(levels.asset[place])
            product = _covariance(model, asset, other)
            for above in range(level):
                product -= factor[above, level] * factor[above, place]
            factor[level, place] = product / pivot
            unexplained[other] -= factor[level, place] ** 2
        levels.goal[level], levels.slope[level] = goal / pivot, slope / pivot
        levels.freedom[level + 1] = levels.freedom[level] + levels.slope[level] ** 2
    return True


@inlined
def _allowed_from(model: Model, asset: int, lots: float, side: float) -> float:
    """The nearest allowed lots from `lots` up if `side` is 1, and down if it is -1. With none, HUGE in size."""
    nearest = HUGE
    for first in range(model.pieces_at, model.pieces_at + model.piece_count):
        inside = side * min(max(lots, model.assets[first, asset]), model.assets[first + model.piece_count, asset])
        if side * lots <= inside < nearest:
            nearest = inside
    return side * nearest


@inlined
def _offset(lattice: Lattice, level: int) -> float:
    """`Levels.offset`, while this level's own weight is 0. Those of the levels that are left meet only zeros of L."""
    return float(row_times(lattice.factor, level, lattice.weights, len(lattice.lots)) - lattice.levels.goal[level])


@inlined
def _lengthen_steps(model: Model, lattice: Lattice) -> None:
    """An asset that may not come near its target weight is as coarse as that distance."""
    for level in range(len(lattice.lots) - 1, -1, -1):
        asset = int(lattice.levels.asset[level])
        lattice.weights[level] = -_offset(lattice, level) / lattice.factor[level, level]
        lots = lattice.weights[level] * model.capital / model.assets[LOT_VALUE, asset]
        distance = min(_allowed_from(model, asset, lots, 1.0) - lots, lots - _allowed_from(model, asset, lots, -1.0))
        lattice.steps[asset] *= 1.0 + 2.0 * distance


@inlined
def _enter(model: Model, lattice: Lattice, level: int) -> None:
    """Start on both sides of the lots at which the bound is least."""
    levels, asset, slope = lattice.levels, int(lattice.levels.asset[level]), lattice.levels.slope[level]
    lattice.weights[level] = 0.0
    levels.offset[level] = _offset(lattice, level)
    residual = -slope * max(levels.excess[level + 1], 0.0) / levels.freedom[level + 1]
    weight = (residual - levels.offset[level]) / lattice.factor[level, level]
    lots = np.floor(weight * model.capital / model.assets[LOT_VALUE, asset])
    levels.below[level] = _allowed_from(model, asset, lots, -1.0)
    levels.above[level] = _allowed_from(model, asset, lots + 1.0, 1.0)


@inlined
def _bound_at(model: Model, lattice: Lattice, level: int, lots: float) -> tuple[float, float, float]:
    """The least |r|^2 with these lots and their least fee, which is convex in them, then r, and the pull."""
    levels, asset, slope = lattice.levels, int(lattice.levels.asset[level]), lattice.levels.slope[level]
    if abs(lots) >= HUGE:
        return HUGE, lots, 0.0
    weight = value_and_fee(model, model.assets, asset, lots)[0] / model.capital
    residual = levels.offset[level] + lattice.factor[level, level] * weight
    excess = max(levels.excess[level + 1] + slope * residual, 0.0)
    pull = excess / (levels.freedom[level] + TINY)
    return min(levels.squares[level + 1] + residual**2 + pull * excess, 0.5 * HUGE), residual, pull


@inlined
def _least_left(remainder: Remainder, level: int, residual: float, pull: float) -> float:
    """Move the centres by this level's r, and return what the lots of the levels that are left add to the bound."""
    total = broadcast(0.0)
    for column in range(0, level if len(remainder.shifts) else 0, WIDTH):
        span = Span(column)
        centres = load(remainder.centres, level + 1, span) + residual * load(remainder.shifts, level, span)
        store(remainder.centres, level, span, centres)
        centres -= pull * load(remainder.drifts, level, span)
        distances = centres - clip(rint(centres), load(remainder.ends, 0, span), load(remainder.ends, 1, span))
        total += load(remainder.diagonals, level, span) * distances * distances
    return lane_sum(total)


@inlined
def _advance(model: Model, lattice: Lattice, level: int, cutoff: float) -> bool:
    """Take the better of the next lots on the two sides. Returns whether the bounds with them are under the cutoff."""
    levels, asset = lattice.levels, int(lattice.levels.asset[level])
    lower = _bound_at(model, lattice, level, levels.below[level])
    upper = _bound_at(model, lattice, level, levels.above[level])
    side, (bound, residual, pull), cursors = (
        (-1.0, lower, levels.below) if lower[0] < upper[0] else (1.0, upper, levels.above)
    )
    lots = cursors[level]
    is_last = bound >= cutoff and side * (residual + levels.slope[level] * pull) >= 0.0
    cursors[level] = side * HUGE if is_last else _allowed_from(model, asset, lots + side, side)
    levels.squares[level] = levels.squares[level + 1] + residual**2
    if bound >= cutoff:
        return False
    if bound + _least_left(lattice.remainder, level, residual, pull) >= cutoff + lattice.progress[0].doubt:
        return False
    lattice.lots[asset], (value, fee) = lots, value_and_fee(model, model.assets, asset, lots)
    lattice.weights[level], paid = value / model.capital, model.rows[OF_FEES, MONEY] * fee / model.capital
    levels.excess[level] = levels.excess[level + 1] + levels.slope[level] * residual + paid - levels.least_fee[level]
    return True


@inlined
def _is_feasible(model: Model, lattice: Lattice) -> bool:
    """Whether the lots, which are all fixed, meet every limit but the side rows."""
    totals = totals_of(model, model.assets, len(lattice.lots), lattice.lots, lattice.values, 0)
    return bool(violation_degree(model, totals, Misses(0.0, 0.0)) == 0.0)


@inlined
def _set_up(model: Model, lattice: Lattice) -> bool:
    """False if S is all but singular."""
    levels, count, largest = lattice.levels, len(lattice.lots), 0.0
    for asset in range(count):
        lattice.steps[asset], largest = model.assets[LOT_VALUE, asset], max(largest, model.assets[VARIANCE, asset])
    for is_final in range(2):
        if not _factorise(model, lattice):
            return False
        if not is_final:
            _lengthen_steps(model, lattice)
    goals = invested = 0.0
    for level in range(count):
        goals, invested = goals + levels.goal[level] ** 2, invested + levels.slope[level] * levels.goal[level]
    # Each step above is exact for inputs that are off by a few roundoffs of these sizes (Higham, chapters 8 and 10).
    size = largest**0.5 * model.most_gross + goals**0.5
    roundoff = ENUMERATION_ROUNDOFF * (count + len(model.risk) * model.factored + 2)
    levels.excess[count] = invested - model.rows[HIGH, MONEY] / model.capital
    levels.excess[count] -= roundoff * (levels.freedom[count] ** 0.5 * size + model.most_gross)
    lattice.progress[0].top = goals - model.target_variance + roundoff * size**2
    return True


@entry
def search_lattice(model: Model, lattice: Lattice, gap: float, most_nodes: int) -> None:
    """Go on for so many more nodes at most."""
    levels, count, progress = lattice.levels, len(lattice.lots), lattice.progress[0]
    progress.is_factorised = progress.is_factorised or _set_up(model, lattice)
    level = progress.level
    for _ in range(most_nodes * progress.is_factorised):
        progress.nodes += 1
        if level < count and levels.below[level] <= -HUGE and levels.above[level] >= HUGE:
            level += 1 if level + 1 < count else 2
        elif level == count or _advance(model, lattice, level, progress.cutoff):
            if level > 0:
                level -= 1
                _enter(model, lattice, level)
            elif _is_feasible(model, lattice):
                progress.cutoff, progress.is_found = levels.squares[0] - gap, True
                for asset in range(count):
                    lattice.best[asset] = lattice.lots[asset]
        if level > count or (progress.is_found and progress.stops_at_leaves):
            break
    progress.level = level
