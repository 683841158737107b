"""One asset's share of the Lagrangian, and its convex hull over the lots that a node allows.

Given the multipliers, an asset at the weight y costs

    h(y) = square D y^2 + cost y + the sum over the terms of charge (base + slope y),

which is a parabola on each piece, once `impact.py` has brought any impact into it. The *envelope* is the convex
hull of h over the allowed lots. It is made of *chords* between two positions and, where lots are taken as continuous,
of *arcs* within a piece. With one fixed charge and one piece, it is the perspective of Frangioni and Gentile
(Mathematical Programming 106, 2006).

`asset` is one column, or where a function says so a `Span` of eight.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._form import margins
from ..._form.kernels import impact_of, lots_in, separate_size_at, shortfall_beside, size_at
from ..._form.layout import HUGE
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import Lanes, absolute, any_lane, ceil, clip, floor, maximum, minimum, rint, where
from ..impact import Run, impact_slope, with_impact
from ..reach import reach_in_lots
from . import tuning
from .state import FEE, HELD, USUAL_TERMS, AssetData, PieceRanges, PieceTerms, Workspace


class Envelopes(NamedTuple):
    """All that h depends on, but for the cost of a unit of weight."""

    pieces: PieceRanges
    terms: PieceTerms
    assets: AssetData
    piece_count: int
    term_count: int
    charges: Array  # (t or more,) for a unit of each term
    on_fees: float  # the first of those, which so stays in a register
    on_held: Array  # (m,) the second, with the charges of the asset's own groups
    square: float  # the charge for D y^2
    has_impact: bool
    has_separate_lots: bool


@inlined
def weight_at(assets: AssetData, asset: Any, lots: Lanes) -> Lanes:
    """The weight of some lots, of one asset or a span."""
    unit, shortfall, whole = load(assets.unit, asset), load(assets.shortfall, asset), load(assets.separate_lots, asset)
    return separate_size_at(lots, unit, shortfall, whole) if any_lane(whole > 0.0) else size_at(lots, unit, shortfall)


@inlined
def lots_at(assets: AssetData, asset: Any, weight: Lanes) -> Lanes:
    """The lots of some weight, with their fraction, of one asset or a span."""
    shortfall, whole = load(assets.shortfall, asset), load(assets.separate_lots, asset)
    if any_lane(whole > 0.0):
        return lots_in(weight, load(assets.unit, asset), shortfall, whole)
    return (weight + shortfall_beside(shortfall, weight)) * load(assets.per_unit, asset)


@inlined
def charge_on(hull: Envelopes, term: int, asset: Any) -> Lanes:
    """For a unit of a term, in one asset or a span."""
    return where(term == HELD, load(hull.on_held, asset), load(hull.charges, term))


@inlined
def term_at(hull: Envelopes, term: int, piece: int, asset: Any, weight: Lanes) -> Lanes:
    """A term's value at some weight on a piece, of one asset or a span."""
    value = load(hull.terms.base, term, piece, asset) + load(hull.terms.slope, term, piece, asset) * weight
    if hull.has_impact and term == FEE:
        value += impact_of(load(hull.assets.impact, asset), weight - load(hull.assets.held, asset))
    return value


@inlined
def marginal_impact(assets: AssetData, asset: int, weight: float) -> float:
    """The slope of the impact at some weight."""
    return impact_slope(load(assets.impact, asset), weight - load(assets.held, asset))


@inlined
def piece_from(hull: Envelopes, asset: int, lots: float) -> int:
    """The first piece that reaches `lots`."""
    piece = 0
    while piece + 1 < hull.piece_count and load(hull.pieces.last, piece, asset) < lots:
        piece += 1
    return piece


@inlined
def _reaches(hull: Envelopes, piece: int, asset: Any, low: Lanes, high: Lanes) -> bool:
    """Whether a piece has lots from `low` to `high`, in one asset or any of a span. Deep in a tree, few do."""
    return any_lane((load(hull.pieces.first, piece, asset) <= high) & (load(hull.pieces.last, piece, asset) >= low))


@inlined
def _piece_minimum(
    hull: Envelopes, piece: int, asset: Any, low: Lanes, high: Lanes, cost: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The least h in one piece (HUGE if it has no lots from `low` to `high`), its lots, and h's slope and square there.

    A parabola is symmetric about its vertex, so the best whole lots are the nearest to the vertex, kept within the
    piece.
    """
    assets = hull.assets
    first = maximum(load(hull.pieces.first, piece, asset), low)
    last = minimum(load(hull.pieces.last, piece, asset), high)
    square = hull.square * load(assets.diagonal, asset)
    # This is the tree's innermost loop, so the two terms that every model has are written out. A count has no slope.
    slope = cost + hull.on_fees * load(hull.terms.slope, FEE, piece, asset)
    fixed = hull.on_fees * load(hull.terms.base, FEE, piece, asset)
    fixed += load(hull.on_held, asset) * load(hull.terms.base, HELD, piece, asset)
    for term in range(USUAL_TERMS, hull.term_count):
        slope += load(hull.charges, term) * load(hull.terms.slope, term, piece, asset)
        fixed += load(hull.charges, term) * load(hull.terms.base, term, piece, asset)
    if hull.has_impact:
        least, most = weight_at(assets, asset, minimum(first, high)), weight_at(assets, asset, last)
        step = load(assets.unit, asset) * where(load(assets.separate_lots, asset) > 0.0, margins.ANY_STEP, 1.0)
        run = Run(least, most, step, load(assets.held, asset))
        square, slope, more = with_impact(hull.on_fees, load(assets.impact, asset), run, square, slope, True)
        fixed += more
    vertex = slope * (-0.5 / maximum(square, margins.TINY))
    offset = shortfall_beside(load(assets.shortfall, asset), first)
    lots = clip(rint((vertex + offset) * load(assets.per_unit, asset)), first, last)
    weight = lots * load(assets.unit, asset) - offset
    if hull.has_separate_lots:
        uneven = clip(rint(lots_at(assets, asset, vertex)), first, last)
        lots = where((load(assets.separate_lots, asset) > 0.0) & (first > 0.0), uneven, lots)
        weight = weight_at(assets, asset, lots)
    value = where(first <= last, (square * weight + slope) * weight + fixed, HUGE)
    return value, lots, 2.0 * square * weight + slope, square


@inlined
def cheapest(hull: Envelopes, asset: Any, low: Lanes, high: Lanes, cost: Lanes) -> tuple[Lanes, Lanes]:
    """The least h of any allowed lots from `low` to `high`, of one asset or a span, and those lots."""
    least, best = cost * 0.0 + HUGE, low
    for piece in range(hull.piece_count):
        if not _reaches(hull, piece, asset, low, high):
            continue
        value, lots, _, _ = _piece_minimum(hull, piece, asset, low, high, cost)
        least, best = minimum(value, least), where(value < least, lots, best)
    return least, best


@inlined
def tighten(hull: Envelopes, work: Workspace, span: Span, room: float) -> None:
    """Cut eight assets' ranges down to the lots that cost at most `room` more than their cheapest.

    The bound is a sum of each asset's least h, so any dearer position would take it past the cutoff.
    """
    node, assets = work.node, hull.assets
    low, high, cost = load(node.low, span), load(node.high, span), load(work.assets.cost, span)
    new_low, new_high, limit = high, low, load(work.assets.least_cost, span) + room
    for piece in range(hull.piece_count):
        if not _reaches(hull, piece, span, low, high):
            continue
        value, lots, slope, square = _piece_minimum(hull, piece, span, low, high, cost)
        down, up = reach_in_lots(square, slope, maximum(limit - value, 0.0), load(assets.per_unit, span))
        lowest, highest = lots - down, lots + up
        if hull.has_separate_lots:  # whose indices are less than a lot apart
            weight, unit = weight_at(assets, span, lots), load(assets.unit, span)
            is_uneven = (load(assets.separate_lots, span) > 0.0) & (lots > 0.0)
            lowest = where(is_uneven, lots_at(assets, span, weight - down * unit), lowest)
            highest = where(is_uneven, lots_at(assets, span, weight + up * unit), highest)
        first = maximum(ceil(lowest), load(hull.pieces.first, piece, span))
        last = minimum(floor(highest), load(hull.pieces.last, piece, span))
        new_low = where(value <= limit, minimum(new_low, first), new_low)
        new_high = where(value <= limit, maximum(new_high, last), new_high)
    store(node.low, span, maximum(new_low, low))
    store(node.high, span, minimum(new_high, high))


@inlined
def place(hull: Envelopes, work: Workspace, span: Span) -> None:
    """Start eight assets as fixed where they stand on a corner of their envelope, and otherwise as free."""
    node, assets, values = work.node, hull.assets, work.terms.value
    low, high = load(node.low, span), load(node.high, span)
    exact = clip(lots_at(assets, span, load(node.weight, span)), low, high)
    lots = rint(exact)
    is_fixed, weight = lots * 0.0, weight_at(assets, span, lots)
    for term in range(hull.term_count):
        value = 0.0 * lots
        for piece in range(hull.piece_count):
            is_reached = load(hull.pieces.first, piece, span) <= lots
            value = where(is_reached, term_at(hull, term, piece, span, weight), value)
        store(values, term, span, value)
    for piece in range(hull.piece_count):
        first = maximum(load(hull.pieces.first, piece, span), low)
        last = minimum(load(hull.pieces.last, piece, span), high)
        inside = (first <= lots) & (lots <= last)
        is_corner = (lots == first) | (lots == last) | (load(assets.is_coarse, span) > 0.0)
        is_fixed = where(inside & is_corner & (absolute(exact - lots) <= tuning.ON_A_LOT), 1.0, is_fixed)
    store(node.weight, span, where(is_fixed > 0.0, weight, load(node.weight, span)))
    store(work.assets.is_free, span, 1.0 - is_fixed)
    store(work.assets.square, span, weight * weight)


@routine
def _cheapest_alone(hull: Envelopes, asset: int, low: float, high: float, cost: float) -> tuple[float, float]:
    """`cheapest`, compiled once for single assets."""
    return cheapest(hull, asset, low, high, cost)


@inlined
def _chord_over(hull: Envelopes, asset: int, low: float, split: float, high: float) -> tuple[float, float]:
    """The ends of the hull's chord that spans the step from `split` lots to one more.

    Tilt h by a trial slope, and take its cheapest position on each side of the step. If they cost the same, the line
    through them lies under all of h, and is the chord. Otherwise its slope is the next trial, and gives a lower chord.

    The first trial is the step's own slope. If that will do, so will the step. A longer chord would end one lot further
    on, and an asset with fine lots that had reached the end of one would never get onto the arc beyond.
    """
    assets, piece = hull.assets, piece_from(hull, asset, split + 1.0)
    is_convex = not (hull.has_impact and hull.on_fees < 0.0)  # on a piece
    if is_convex and load(hull.pieces.first, piece, asset) <= low and high <= load(hull.pieces.last, piece, asset):
        return split, split + 1.0
    square = hull.square * load(assets.diagonal, asset)
    middle = 0.5 * (weight_at(assets, asset, split) + weight_at(assets, asset, split + 1.0))
    slope = 2.0 * square * middle
    for term in range(hull.term_count):
        slope += load(hull.charges, term) * load(hull.terms.slope, term, piece, asset)
    if hull.has_impact:
        slope += hull.on_fees * marginal_impact(assets, asset, middle)
    left = right = 0.0
    is_in_a_piece = split >= load(hull.pieces.first, piece, asset)
    for attempt in range(tuning.MOST_CHORDS):
        left_cost, left = _cheapest_alone(hull, asset, low, split, -slope)
        right_cost, right = _cheapest_alone(hull, asset, split + 1.0, high, -slope)
        length = weight_at(assets, asset, right) - weight_at(assets, asset, left)
        change = (right_cost - left_cost) / length
        slope += change
        has_settled = abs(change) <= tuning.CHORD_BEND * square * length + tuning.CHORD_ROUNDOFF * abs(slope)
        if attempt == 0 and is_in_a_piece and (has_settled or right == left + 1.0):
            return split, split + 1.0
        if has_settled:
            break
    return left, right


@routine
def locate(hull: Envelopes, work: Workspace, asset: int, side: float) -> bool:
    """Find the segment of the hull that an asset is on, or that starts on its `side`, and blend its figures there.

    The answer is whether the segment is an arc. On a chord from a to b, the blend of a^2 and b^2 at y is
    y^2 + (y - a)(b - y), and its slope is a + b.
    """
    assets, state = hull.assets, work.assets
    weight, low, high = load(work.node.weight, asset), load(work.node.low, asset), load(work.node.high, asset)
    split = clip(np.floor(lots_at(assets, asset, weight) + 0.5 * side), low, high - 1.0)
    left, right = _chord_over(hull, asset, low, split, high)
    first, last = piece_from(hull, asset, left), piece_from(hull, asset, right)
    is_straight = hull.square * load(assets.diagonal, asset) == 0.0
    is_arc = first == last and (is_straight or load(assets.is_coarse, asset) == 0.0)
    if is_arc:
        left, right = max(load(hull.pieces.first, first, asset), low), min(load(hull.pieces.last, first, asset), high)
    left_weight, right_weight = weight_at(assets, asset, left), weight_at(assets, asset, right)
    per_weight, along = 1.0 / (right_weight - left_weight), weight - left_weight
    for term in range(hull.term_count):
        at_left = term_at(hull, term, first, asset, left_weight)
        slope = (term_at(hull, term, last, asset, right_weight) - at_left) * per_weight
        store(work.terms.slope, term, asset, slope)
        store(work.terms.value, term, asset, at_left + along * slope)
    if hull.has_impact and is_arc:  # the fee is curved too
        slope = load(hull.terms.slope, FEE, first, asset) + marginal_impact(assets, asset, weight)
        store(work.terms.slope, FEE, asset, slope)
        store(work.terms.value, FEE, asset, term_at(hull, FEE, first, asset, weight))
    store(state.square_slope, asset, 2.0 * weight if is_arc else left_weight + right_weight)
    store(state.square, asset, weight * weight + (0.0 if is_arc else along * (right_weight - weight)))
    store(state.left_lots, asset, left)
    store(state.right_lots, asset, right)
    return is_arc
