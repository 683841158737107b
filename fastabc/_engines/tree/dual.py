"""A node's bound. It comes from the Lagrangian's tangent, so it holds at any point and for any multipliers.

Let c be the sum of the weights, from c1 to c2 in a node. For a target T, and w the risk preference,

    (T - F) c = T c - w (R'y - fees - cost) + (1 - w) y'Sy / c.

Take the anchor y0, and d = y - c y0. Expanding d'Sd gives y'Sy / c = d'Sd / c + 2 y0'Sy - c y0'Sy0. Since d'Sd is not
negative and (c - c1)(c - c2) is not positive, for any rho that is not negative,

    y'Sy / c >= [y'Qy - rho (c1 + c2) c + rho c1 c2] / c2 + 2 y0'Sy - c y0'Sy0,    where y'Qy = d'Sd + rho c^2.

Where F is measured on the capital, the divisor is 1 in place of c, y0 and rho are 0, and Q is S.

Write Q = M + D - E, with D and E diagonal and M semidefinite. Three bounds then leave a sum over the assets:

    y'My >= 2 z'My - z'Mz         the tangent at any point z;
    -E y^2 >= -E ((l + h) y - l h)    the secant over an asset's range from l to h;
    u (a - limit) <= 0            for a row whose activity a is within its range, and a multiplier u on that limit.

D y^2 stays as it is, in the asset's envelope. The sum of each asset's least cost is then a lower bound on (T - F) c.
`penalties.py` has the last of the three for a soft row.
"""

from ..._form import margins
from ..._form.layout import INVESTED, OBJECTIVE, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import absolute, broadcast, lane_sum, maximum, where
from . import tuning
from .envelope import Envelopes, charge_on, cheapest, weight_at
from .penalties import at_limit, is_soft
from .products import dot, multiply
from .state import FEE, HELD, Formulation, Workspace


@inlined
def divisors(form: Formulation, work: Workspace) -> tuple[float, float]:
    """c1 and c2: the least and the most weight on which f and g are measured, in the node."""
    return (1.0, 1.0) if form.on_capital else (load(work.node_rows.low, INVESTED), load(work.node_rows.high, INVESTED))


@routine
def linearise(model: Model, form: Formulation, work: Workspace) -> float:
    """Write the slopes of the risk's tangent at the node's point to `marginal`, and return its constant."""
    node, assets, marginal, count = work.node, form.assets, work.assets.marginal, form.assets.width
    multiply(model, node.weight, marginal)
    weights = broadcast(0.0)
    for column in range(0, count, WIDTH):
        weights += load(node.weight, Span(column))
    invested, (least, most) = lane_sum(weights), divisors(form, work)
    # Q z = S z - (S y0) c + common, in every asset.
    common = (form.anchor_variance + form.window_curvature) * invested - dot(node.weight, assets.anchor, count)
    level, per_most = form.anchor_variance + form.window_curvature * (least + most) / most, 1.0 / most
    constant = broadcast(0.0)
    for column in range(0, count, WIDTH):
        span = Span(column)
        weight, anchor, shift = load(node.weight, span), load(assets.anchor, span), load(assets.shift, span)
        low, high = weight_at(assets, span, load(node.low, span)), weight_at(assets, span, load(node.high, span))
        product = load(marginal, span) - anchor * invested + common
        product += (shift - load(assets.diagonal, span)) * weight  # M z
        constant += shift * low * high - weight * product
        store(marginal, span, (2.0 * product - shift * (low + high)) * per_most + 2.0 * anchor - level)
    return (lane_sum(constant) + form.window_curvature * least * most) * per_most


@inlined
def _over_rows(form: Formulation, multipliers: Array, shares: Array) -> float:
    """The sum of each general row's multiplier times its share."""
    total = 0.0
    for row in range(form.general):
        total += load(multipliers, row) * load(shares, row)
    return total


@inlined
def square_charge(form: Formulation, work: Workspace, multipliers: Array) -> float:
    """What some multipliers charge for y'Qy."""
    return max(_over_rows(form, multipliers, form.rows.of_risk), 0.0) / divisors(form, work)[1]


@inlined
def envelopes(form: Formulation, work: Workspace, multipliers: Array) -> Envelopes:
    """At some multipliers. Their charges are kept in the workspace, so they last until this is called again."""
    term_count = len(form.of_terms)
    for term in range(term_count):
        store(work.sums.charge, term, _over_rows(form, multipliers, form.of_terms[term]))
    charges, square = work.sums.charge, square_charge(form, work, multipliers)
    on_fees, on_held, level = load(charges, FEE), work.assets.on_held, load(charges, HELD)
    for column in range(0, form.assets.width, WIDTH):
        total = broadcast(level)
        for layer in range(len(form.counts)):
            rows = load(form.counts, layer, Span(column))
            total += where(rows == OBJECTIVE, 0.0, load(multipliers, rows))
        store(on_held, Span(column), total)
    return Envelopes(
        form.pieces, form.terms, form.assets, form.piece_count, term_count, charges, on_fees, on_held, square,
        form.has_impact, form.has_separate_lots,
    )  # fmt: skip


@inlined
def _minimise_assets(
    form: Formulation, work: Workspace, hull: Envelopes, multipliers: Array, of_risk: float, hurdle: float
) -> tuple[float, float, float]:
    """Write each asset's cost, least cost and descent.

    Returns the sums of the least costs, of their sizes, and of how far the point is above them.
    """
    node, state, assets = work.node, work.assets, form.assets
    bounds = gaps = sizes = broadcast(0.0)
    for column in range(0, assets.width, WIDTH):
        span = Span(column)
        cost, charged = of_risk * load(state.marginal, span) + hurdle, broadcast(0.0)
        for row in range(form.general):
            cost += load(multipliers, row) * load(form.coefficients, row, span)
        for wide in range(len(form.wide_rows)):
            cost += load(multipliers, form.wide_rows[wide]) * load(form.entries, 2 * wide + 1, span)
        for layer in range(2 * len(form.wide_rows), len(form.entries), 2):
            cost += load(multipliers, load(form.entries, layer, span)) * load(form.entries, layer + 1, span)
        for term in range(hull.term_count):
            charged += charge_on(hull, term, span) * load(work.terms.value, term, span)
        least, lots = cheapest(hull, span, load(node.low, span), load(node.high, span), cost)
        weight = load(node.weight, span)
        at_point = cost * weight + hull.square * load(assets.diagonal, span) * load(state.square, span) + charged
        gap, distance = maximum(at_point - least, 0.0), weight_at(assets, span, lots) - weight
        store(state.cost, span, cost)
        store(state.least_cost, span, least)
        store(state.descent, span, where(absolute(distance) > tuning.LEAST_DISTANCE, gap / distance, 0.0))
        bounds, gaps, sizes = bounds + least, gaps + gap, sizes + absolute(least)
    return lane_sum(bounds), lane_sum(sizes), lane_sum(gaps)


@routine
def least_tangent(
    form: Formulation, work: Workspace, multipliers: Array, target: float, constant: float
) -> tuple[float, float]:
    """Minimise the tangent, whose `constant` is from `linearise`, over the node.

    Returns a lower bound on (target - F) c times the objective's multiplier, and how far the point is above it.
    """
    hull, hurdle = envelopes(form, work, multipliers), load(multipliers, OBJECTIVE) * (target + form.constant_risk)
    of_risk, fixed = hull.square * divisors(form, work)[1], hurdle if form.on_capital else 0.0
    bound, size, gap = _minimise_assets(form, work, hull, multipliers, of_risk, hurdle - fixed)
    bound = bound + of_risk * constant + fixed
    # `size` sums all that was added or cancelled on the way, which is what roundoff is in proportion to.
    size += abs(hurdle - fixed) * form.most_gross + abs(fixed)
    size += of_risk * (margins.CANCELLING_TERMS * (form.window_curvature + form.anchor_variance) + abs(constant))
    for term in range(hull.term_count):
        size += abs(load(hull.charges, term))
    for row in range(1, form.rows.width):
        multiplier = load(multipliers, row)
        limit = multiplier * (load(work.node_rows.high, row) if multiplier > 0.0 else load(work.node_rows.low, row))
        terms = abs(limit)
        if is_soft(form, row):
            limit, terms = at_limit(form, work, row, multiplier, load(multipliers, OBJECTIVE))
        bound, size = bound - limit, size + terms + abs(multiplier) * load(form.rows.largest, row) * form.most_gross
    return bound - margins.TREE_ROUNDOFF * size, gap
