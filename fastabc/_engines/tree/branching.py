"""Choosing where to split a node, by pseudo-costs: what each branch has gained over what it was guessed to gain.

The guess is the objective's curvature times the squared distance that the point must move. Two children are scored by
the product of their gains, as in Achterberg, Constraint Integer Programming (2007), chapter 5.

Each asset has a group of four branches, down and up at a lot and then at the end of a piece. One more group is for the
ranges of rows, and a last one gathers all the others, as the prior for a branch with a short record.
"""

from typing import NamedTuple

import numpy as np

from ..._form.layout import COUNT, INVESTED, RISK
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import inlined, routine
from . import tuning
from .dual import divisors, envelopes
from .envelope import Envelopes, charge_on, lots_at, piece_from, term_at, weight_at
from .penalties import is_soft, paid_stretch, penalty_at
from .state import Formulation, Pseudocosts, Workspace

GROUP_SIZE, EXTRA_GROUPS = 4, 2
_AT_A_LOT, _AT_A_PIECE = 0, 2  # the lower branch's place in an asset's group; the upper one's follows
_ON_THE_WINDOW, _ON_A_COUNT = 0, 2  # and in the rows' group
NOTHING = -1


class Split(NamedTuple):
    """One child gets the range of an asset or a row up to `below`, and the other from `above`."""

    is_on_a_row: bool
    place: int  # of the asset or the row, or NOTHING where every asset is fixed
    below: float
    above: float
    branch: int  # the lower child's; the upper one's follows
    down: float  # the guess at each child's gain
    up: float


@inlined
def _overall(pseudocosts: Pseudocosts, branch: int) -> int:
    """The same branch in the last group."""
    return pseudocosts.width - GROUP_SIZE + branch % GROUP_SIZE


@routine
def expected_gain(pseudocosts: Pseudocosts, branch: int, estimate: float) -> float:
    """An estimate, corrected by this branch's record, or at first by that of all branches of its kind."""
    ratios, observations, overall = pseudocosts.ratio_sum, pseudocosts.observations, _overall(pseudocosts, branch)
    prior, weight = (load(ratios, overall) + 1.0) / (load(observations, overall) + 1.0), tuning.PRIOR_OBSERVATIONS
    return estimate * (load(ratios, branch) + weight * prior) / (load(observations, branch) + weight)


@inlined
def expected_gains(pseudocosts: Pseudocosts, split: Split) -> tuple[float, float]:
    """Of the lower child and of the upper one."""
    return expected_gain(pseudocosts, split.branch, split.down), expected_gain(pseudocosts, split.branch + 1, split.up)


@inlined
def record_gain(pseudocosts: Pseudocosts, branch: int, ratio: float) -> None:
    """Note what a branch gained, over its estimate."""
    for place in (branch, _overall(pseudocosts, branch)):
        store(pseudocosts.ratio_sum, place, load(pseudocosts.ratio_sum, place) + ratio)
        store(pseudocosts.observations, place, load(pseudocosts.observations, place) + 1.0)


@inlined
def _around(hull: Envelopes, asset: int, lots: float) -> tuple[float, float, int]:
    """The allowed lots at or below `lots`, those above, and the piece of the latter."""
    piece = piece_from(hull, asset, lots + 1.0)
    first = load(hull.pieces.first, piece, asset)
    return (lots, lots + 1.0, piece) if first <= lots else (load(hull.pieces.last, piece - 1, asset), first, piece)


@inlined
def _under_piece(hull: Envelopes, work: Workspace, asset: int, piece: int) -> float:
    """How far an asset's chord lies under the cost of the piece that its weight is in."""
    weight, depth = load(work.node.weight, asset), 0.0
    for term in range(hull.term_count):
        on_piece = term_at(hull, term, piece, asset, weight)
        depth += charge_on(hull, term, asset) * (on_piece - load(work.terms.value, term, asset))
    return depth + hull.square * load(hull.assets.diagonal, asset) * (weight * weight - load(work.assets.square, asset))


@inlined
def _asset_split(hull: Envelopes, work: Workspace, asset: int) -> Split:
    """At the lots around an asset's weight, or where its chord leaves a piece if that promises more."""
    pieces, assets, group = hull.pieces, hull.assets, GROUP_SIZE * asset
    low, high, weight = load(work.node.low, asset), load(work.node.high, asset), load(work.node.weight, asset)
    lots = min(max(np.floor(lots_at(assets, asset, weight) + tuning.ON_A_LOT), low), high - 1.0)
    below, above, piece = _around(hull, asset, lots)
    curvature, first = load(assets.curvature, asset), load(pieces.first, piece, asset)
    short = max(weight - weight_at(assets, asset, below), 0.0)
    spare = max(weight_at(assets, asset, above) - weight, 0.0)
    split = Split(False, asset, below, above, group + _AT_A_LOT, curvature * short * short, curvature * spare * spare)

    left, right = load(work.assets.left_lots, asset), load(work.assets.right_lots, asset)
    from_below, from_above = low <= left < first, load(pieces.last, piece, asset) < right <= high
    if not (load(work.assets.is_free, asset) > 0.0 and first <= below and (from_below or from_above)):
        return split
    end = piece_from(hull, asset, left if from_below else right)
    edge = load(pieces.last, end, asset) if from_below else load(pieces.first, end, asset) - 1.0
    below, above, _ = _around(hull, asset, edge)
    distance = weight - weight_at(assets, asset, below if from_below else above)
    stays, leaves = _under_piece(hull, work, asset, piece), curvature * distance * distance
    if stays * leaves <= split.down * split.up:
        return split
    down, up = (leaves, stays) if from_below else (stays, leaves)
    return Split(False, asset, below, above, group + _AT_A_PIECE, down, up)


@inlined
def _window_split(form: Formulation, work: Workspace, constant: float, square: float) -> Split:
    """At the money invested. Its guess is what the quadratic of `dual.py` loses at the point, because c has a range.

    That is d'Sd (1 / c - 1 / c2) + rho (c - c1)(c2 - c) / c2, and d'Sd follows from the quadratic's own value.
    """
    assets, (least, most) = form.assets, divisors(form, work)
    invested, risk, anchored = 0.0, constant, 0.0
    for asset in range(assets.width):
        weight = load(work.node.weight, asset)
        invested, anchored = invested + weight, anchored + weight * load(assets.anchor, asset)
        risk += weight * (load(work.assets.marginal, asset) + weight * load(assets.diagonal, asset) / most)
    bulge = form.window_curvature * max((invested - least) * (most - invested), 0.0)
    distance = (risk - 2.0 * anchored + form.anchor_variance * invested) * most + bulge  # d' S d
    loss = square * (max(distance, 0.0) * (most / max(invested, least) - 1.0) + bulge) / most
    edge, rest = tuning.WINDOW_EDGE, tuning.WINDOW_REST
    middle = min(max(invested, rest * least + edge * most), edge * least + rest * most)
    return Split(True, INVESTED, middle, middle, GROUP_SIZE * assets.width + _ON_THE_WINDOW, loss, loss)


@inlined
def _row_split(form: Formulation, work: Workspace, constant: float, square: float, finest: float) -> Split:
    """At the window or at a soft limit on a risk, whichever loses most to its range. Its guess may be 0."""
    (least, most), branch = divisors(form, work), GROUP_SIZE * form.assets.width + _ON_THE_WINDOW
    best = Split(True, NOTHING, 0.0, 0.0, branch, 0.0, 0.0)
    if most - least > max(tuning.NARROWEST_WINDOW_IN_LOTS * finest, tuning.NARROWEST_WINDOW) * most:
        best = _window_split(form, work, constant, square)
    for row in range(1, form.rows.width):
        if is_soft(form, row) and load(form.rows.kind, row) == RISK:
            (near, far, slope), risk = paid_stretch(form, work, row, True), load(work.rows.slack, row)
            loss = penalty_at(form, work, row, risk) - penalty_at(form, work, row, near) - slope * (risk - near)
            if near < risk < far and loss > best.down:
                best = Split(True, row, risk, risk, branch, loss, loss)
    return best


@inlined
def _fractional_count(form: Formulation, work: Workspace) -> int:
    """The first row of a count that is not whole, or NOTHING."""
    for row in range(1, form.rows.width):
        number = load(work.rows.slack, row)
        whole = np.floor(number)
        is_fractional = tuning.FRACTIONAL_COUNT < number - whole < 1.0 - tuning.FRACTIONAL_COUNT
        is_inside = load(work.node_rows.low, row) <= whole < load(work.node_rows.high, row)
        if load(form.rows.kind, row) == COUNT and is_fractional and is_inside:
            return row
    return NOTHING


@inlined
def _width_score(hull: Envelopes, work: Workspace, asset: int) -> float:
    """Between -1/2 and 0, and so under any product of gains. It is highest for the widest range of a held asset."""
    width = (load(work.node.high, asset) - load(work.node.low, asset)) * load(hull.assets.unit, asset)
    return -1.0 / (2.0 + width * (1.0 + tuning.HELD_PREFERENCE * abs(load(work.node.weight, asset))))


@routine
def choose_split(form: Formulation, work: Workspace, pseudocosts: Pseudocosts, constant: float, gap: float) -> Split:
    """The split whose two children promise the largest product of gains. `gap` is from the bound to the cutoff.

    A count that is not whole comes first.
    """
    count, row = form.assets.width, _fractional_count(form, work)
    if row != NOTHING:
        whole = np.floor(load(work.rows.slack, row))
        return Split(True, row, whole, whole + 1.0, GROUP_SIZE * count + _ON_A_COUNT, form.scale, form.scale)
    hull = envelopes(form, work, work.node_rows.multiplier)
    best, best_score, finest = Split(False, NOTHING, 0.0, 0.0, 0, 0.0, 0.0), -1.0, tuning.COARSEST_WINDOW_LOT
    for asset in range(count):
        has_range = load(work.node.low, asset) != load(work.node.high, asset)
        if not (has_range and (load(work.assets.is_free, asset) > 0.0 or best_score <= 0.0)):
            continue
        split, finest = _asset_split(hull, work, asset), min(finest, load(form.assets.unit, asset))
        down, up = expected_gains(pseudocosts, split)
        score = _width_score(hull, work, asset) if down * up <= 0.0 else down * up
        if score > best_score:
            best, best_score = split, score
    if best.place != NOTHING:
        split = _row_split(form, work, constant, hull.square, finest)
        down, up = expected_gains(pseudocosts, split)
        if split.down > tuning.WINDOW_GAIN * min(gap, form.scale) and down * up > best_score:
            return split
    return best
