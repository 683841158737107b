"""The beam search that rounds multipliers to a portfolio. `lookahead.py` derives how a partial portfolio is ranked."""

from typing import NamedTuple

from ..._form.layout import HUGE
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.lanes import Lanes, broadcast, lane_sum, maximum, minimum, where
from ..._runtime.compiler.records import Table
from . import tuning
from .choices import chosen_costs, feature_at, parabola_of, two_nearest
from .lookahead import Levels, look_ahead
from .state import FIRST_LINE, WEIGHT, Exact, Formulation, State

BINS = 64  # in which the children's ranks are counted, to find where to cut


class Children(Table):
    """(2, w) each member's best and second-best position at a level."""

    rank: Array
    piece: Array
    steps: Array  # lots beyond the piece's first


class Beam(NamedTuple):
    """Room for w members, where w is a multiple of WIDTH."""

    misses: Array  # (2, w, a) each member's r, before and after a level, in turns
    ranks: Array  # (w,)
    pulls: Array  # (j, w) t
    children: Children
    counts: Array  # (BINS + 1,)
    offsets: Array  # (2, j) x at a piece's own best position, and its change for each lot
    history: Array  # (k w, 2) each level's members in turn: the place of the parent, and the lots


@inlined
def _offer(children: Children, span: Span, rank: Lanes, piece: int, steps: Lanes) -> None:
    """Keep a position if it is among the two best of each of eight members."""
    best, second = load(children.rank, 0, span), load(children.rank, 1, span)
    is_best, is_kept = rank < best, rank < second
    store(children.rank, 1, span, minimum(second, maximum(rank, best)))
    store(children.rank, 0, span, minimum(rank, best))
    best_piece, best_steps = load(children.piece, 0, span), load(children.steps, 0, span)
    store(children.piece, 1, span, where(is_best, best_piece, where(is_kept, piece, load(children.piece, 1, span))))
    store(children.steps, 1, span, where(is_best, best_steps, where(is_kept, steps, load(children.steps, 1, span))))
    store(children.piece, 0, span, where(is_best, piece, best_piece))
    store(children.steps, 0, span, where(is_best, steps, best_steps))


@inlined
def _expand(
    form: Formulation, state: State, exact: Exact, levels: Levels, beam: Beam, level: int, size: int, reach: float
) -> None:
    """Find each member's two best positions. On each piece its rank is a parabola, here about the piece's own best."""
    asset, bends, shares, offsets = levels.assets[level], levels.bends[level], levels.shares[level], beam.offsets
    unit, least = load(form.assets.unit, asset), load(exact.choices.least, asset)
    for start in range(0, size, WIDTH):
        span = Span(start)
        rank = load(beam.ranks, span)
        for first in range(form.charged):
            for second in range(form.charged):
                rank += 0.5 * shares[first, second] * load(beam.pulls, first, span) * load(beam.pulls, second, span)
        store(beam.ranks, span, rank)
        store(beam.children.rank, 0, span, HUGE)
        store(beam.children.rank, 1, span, HUGE)
    for piece in range(form.piece_counts[asset // WIDTH]):
        a, b, at_first = parabola_of(form, exact.charges, piece, asset, chosen_costs(exact, asset), False)
        steps = load(form.pieces.steps, piece, asset)
        centre = two_nearest(a, b, steps)[0]
        cost, slope = at_first + (a * centre + b) * centre - least, 2.0 * a * centre + b
        if cost > reach:
            continue
        weight = load(form.pieces.low, piece, asset) + centre * unit
        for feature in range(form.charged):
            value = feature_at(form, feature, piece, asset, weight)
            offsets[0, feature] = value - state.means[feature, asset]
            offsets[1, feature] = feature_at(form, feature, piece, asset, weight + unit) - value
        for first in range(form.charged):
            for second in range(form.charged):
                cost += 0.5 * offsets[0, first] * bends[first, second] * offsets[0, second]
                slope += offsets[0, first] * bends[first, second] * offsets[1, second]
                a += 0.5 * offsets[1, first] * bends[first, second] * offsets[1, second]
        for start in range(0, size, WIDTH):
            span = Span(start)
            rank, own_slope = load(beam.ranks, span) + cost, broadcast(slope)
            for feature in range(form.charged):
                rank += offsets[0, feature] * load(beam.pulls, feature, span)
                own_slope += offsets[1, feature] * load(beam.pulls, feature, span)
            j, next_j = two_nearest(a, own_slope - 2.0 * a * centre, steps)
            for _ in range(2 if steps > 0.0 else 1):
                _offer(beam.children, span, rank + (a * (j - centre) + own_slope) * (j - centre), piece, j)
                j = next_j


@inlined
def _cut(beam: Beam, size: int, width: int, window: float) -> float:
    """A rank within `window` of the best, under which there are at most about `width` children."""
    ranks, counts, least = beam.children.rank, beam.counts, HUGE
    for member in range(size):
        least = min(least, load(ranks, 0, member))
    for _ in range(tuning.ZOOMS if 2 * size > width and window > 0.0 else 0):
        for place in range(len(counts)):
            counts[place] = 0
        per_rank = BINS / window
        for child in range(2):
            for member in range(size):
                place = (load(ranks, child, member) - least) * per_rank
                counts[int(place) if place < BINS else BINS] += 1
        kept, bins = counts[0], 1
        while bins < BINS and kept < width:
            kept, bins = kept + counts[bins], bins + 1
        window = bins / per_rank
        if kept <= tuning.OVERFLOW * width:
            break
    return least + window


@inlined
def _write_pulls(levels: Levels, beam: Beam, level: int, misses: Array, member: int) -> None:
    """t of one member, at a level."""
    for feature in range(len(beam.pulls)):
        total = broadcast(0.0)
        for column in range(0, levels.widths[level], WIDTH):
            total += load(misses, member, Span(column)) * load(levels.gains, level, feature, Span(column))
        store(beam.pulls, feature, member, lane_sum(total))


@inlined
def _keep(
    form: Formulation, state: State, levels: Levels, beam: Beam, level: int, size: int, cut: float, earlier: int
) -> int:
    """Make the children under the cut the members, and return their number. `earlier` is the history's length."""
    asset, count, kept, children = levels.assets[level], len(levels.assets), 0, beam.children
    old, new = beam.misses[level % 2], beam.misses[1 - level % 2]
    for child in range(2):
        for parent in range(size):
            if not load(children.rank, child, parent) <= cut or kept == len(beam.ranks):
                continue
            piece, steps = int(load(children.piece, child, parent)), load(children.steps, child, parent)
            weight = load(form.pieces.low, piece, asset) + steps * load(form.assets.unit, asset)
            change = weight - state.means[WEIGHT, asset]
            for column in range(0, levels.widths[level], WIDTH):
                span = Span(column)
                store(new, kept, span, load(old, parent, span) + change * load(levels.directions, level, span))
            for feature in range(FIRST_LINE, form.charged):
                change = feature_at(form, feature, piece, asset, weight) - state.means[feature, asset]
                for column in range(form.factors & -WIDTH, form.general, WIDTH):
                    span = Span(column)
                    store(
                        new, kept, span, load(new, kept, span) + change * load(levels.directions, count + feature, span)
                    )
            for row in range(form.counts_at, len(form.entries), 2):
                change = feature_at(form, form.held, piece, asset, weight) - state.means[form.held, asset]
                new[kept, levels.column_of[int(form.entries[row, asset])]] += change
            store(beam.ranks, kept, load(children.rank, child, parent))
            store(beam.history, earlier + kept, 0, earlier - size + parent)
            store(beam.history, earlier + kept, 1, load(form.pieces.first, piece, asset) + steps)
            kept += 1
    return kept


@inlined
def _best_member(
    form: Formulation, status: Array, state: State, levels: Levels, beam: Beam, size: int
) -> tuple[int, float]:
    """The cheapest that meets the rows, at their true cost, and that cost. If none does, the nearest, and HUGE."""
    columns, misses, last = levels.columns, beam.misses[len(levels.assets) % 2], len(form.own_charges) - 1
    best, least_cost, least_excess = 0, HUGE, HUGE
    for member in range(size):
        cost, excess, squares = beam.ranks[member], 0.0, 0.0
        for factor in range(form.factors):
            squares += misses[member, factor] ** 2 / status.invested
        for column in range(form.factors, columns.width):
            row, miss = int(load(columns.coordinate, column)), misses[member, column]
            activity, stiffness = load(columns.aim, column) + miss, load(columns.stiffness, column)
            activity += form.of_features[last, column] * squares if column < form.dense else 0.0
            beyond = max(activity - load(form.limits.high, row), load(form.limits.low, row) - activity)
            beyond -= tuning.COUNT_ROUNDOFF * load(form.limits.is_count, row)
            if stiffness > 0.0:
                multiplier = load(state.duals.multiplier, row)
                end = load(form.limits.high, row) if multiplier > 0.0 else load(form.limits.low, row)
                cost += multiplier * (end - activity) - 0.5 * stiffness * miss * miss
                excess += max(beyond, 0.0) * load(form.limits.unit, row)
        if excess < least_excess or (excess == least_excess and cost < least_cost):
            best, least_cost, least_excess = member, cost, excess
    return best, HUGE if least_excess > 0.0 else least_cost


@inlined
def search_beam(
    form: Formulation, statuses: Array, state: State, exact: Exact, levels: Levels, beam: Beam, caution: float,
    width: int, lots: Array,
) -> float:  # fmt: skip
    """Write the levels' best lots. Returns about how far they are under the bound, or HUGE if they break a row.

    The levels start as zeros, and `caution` multiplies the rows' margins.
    """
    status, size, made = statuses[0], 1, 0
    beam.ranks[0] = look_ahead(form, statuses, state, exact, levels, caution)
    for column in range(len(levels.misses)):
        beam.misses[0, 0, column] = levels.misses[column]
    for level in range(len(levels.assets)):
        for member in range(size):
            _write_pulls(levels, beam, level, beam.misses[level % 2], member)
        _expand(form, state, exact, levels, beam, level, size, tuning.REACH * status.temperature)
        cut = _cut(beam, size, width, levels.windows[level]) if level + 1 < len(levels.assets) else HUGE / 2
        size = _keep(form, state, levels, beam, level, size, cut, made)
        made += size
        if size == 0:  # the numbers have failed
            return HUGE
    member, loss = _best_member(form, status, state, levels, beam, size)
    place = made - size + member
    for level in range(len(levels.assets) - 1, -1, -1):
        lots[levels.assets[level]], place = beam.history[place, 1], int(beam.history[place, 0])
    return loss
