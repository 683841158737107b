"""One round of the active-set method: Newton steps on the free variables, each held to its segment.

The rows are not constraints here, so any point in a node's ranges is a start. A row with the activity a gets a slack s
in its range, and adds u (a - s) + p (a - s)^2 / 2 to the objective, for a multiplier u and a stiffness p. The best
slack is a + u / p, brought into the range, and the next multiplier is u + p (a - s). This is the augmented Lagrangian
of Nocedal and Wright, Numerical Optimization, section 17.4. How well a round does changes the speed, and never a
bound's truth.

While a slack is inside its range it follows its row, which then adds nothing to the Hessian. So the Newton steps are in
the free assets alone, and a row's stiffness joins them only once its slack has reached an end.
"""

from ..._form.kernels import impact_of
from ..._form.layout import COUNT, OBJECTIVE, RISK, Model
from ..._runtime.arrays import WIDTH
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import absolute, broadcast, clip, lane_sum, sqrt
from ..cholesky import row_times
from . import tuning
from .dual import divisors, envelopes
from .envelope import Envelopes, locate, marginal_impact, weight_at
from .multipliers import is_linear
from .newton import newton_steps, prepare_steps
from .penalties import is_soft, slack_segment
from .state import FEE, HELD, Formulation, FreeVariables, Workspace
from .work import costed_pieces, newton_work, rows_work

_FREE_FIELDS = len(FreeVariables.names)


@inlined
def _new_column(work: Workspace, column: int, down: float, up: float) -> None:
    """Start a free variable's column, clearing each span as it is reached."""
    if column & (WIDTH - 1) == 0:
        for field in range(_FREE_FIELDS):
            store(work.free.array, field, Span(column), 0.0)
        for row in range(len(work.free_slopes)):
            store(work.free_slopes, row, Span(column), 0.0)
    store(work.free.room_down, column, min(down, 0.0))
    store(work.free.room_up, column, max(up, 0.0))


@inlined
def _write_slopes(form: Formulation, work: Workspace, asset: int, column: int, risk: float, target: float) -> None:
    """Of each row in a free asset, along its segment, on which the risk has the slope `risk`."""
    for row in range(form.general):
        slope = 0.0
        for term in range(len(form.of_terms)):
            slope += load(form.of_terms, term, row) * load(work.terms.slope, term, asset)
        slope = slope + load(form.rows.of_risk, row) * risk + load(form.coefficients, row, asset)
        store(work.free_slopes, row, column, slope + (target if row == OBJECTIVE and not form.on_capital else 0.0))
    for layer in range(0, len(form.entries), 2):
        if load(form.entries, layer, asset) != OBJECTIVE:
            store(work.free_slopes, int(load(form.entries, layer, asset)), column, load(form.entries, layer + 1, asset))
    for layer in range(len(form.counts)):
        if load(form.counts, layer, asset) != OBJECTIVE:
            store(work.free_slopes, int(load(form.counts, layer, asset)), column, load(work.terms.slope, HELD, asset))


@inlined
def _softness(hull: Envelopes, work: Workspace, asset: int, left: float, right: float) -> float:
    """How quickly the share of an asset that is held falls with the charge for holding it.

    The chord from 0 touches the parabola at the weight b with D b^2 = charge, and the share held is y / b. So it falls
    at the rate share / (2 D b^2), as long as b can still grow. b is the chord's `right` end, or if short its `left`.
    """
    is_short = left + right < 0.0
    far = left if is_short else right
    bend = hull.square * load(hull.assets.diagonal, asset) * far * far
    charge = load(hull.on_held, asset) + hull.on_fees * load(work.terms.slope, FEE, asset) * far
    can_lengthen = load(work.assets.right_lots, asset) < load(work.node.high, asset)
    if is_short:
        can_lengthen = load(work.assets.left_lots, asset) > load(work.node.low, asset)
    if can_lengthen and load(work.terms.slope, HELD, asset) != 0.0 and charge > tuning.CHORD_CHARGE * bend > 0.0:
        return 0.5 * load(work.terms.value, HELD, asset) / bend
    return 0.0


@routine
def _free_assets(form: Formulation, work: Workspace, target: float, entering: float) -> tuple[int, float]:
    """List the free assets, and those whose descent is steeper than `entering`. Returns their number and softness."""
    node, state, free, assets = work.node, work.assets, work.free, form.assets
    hull, per_most = envelopes(form, work, work.node_rows.multiplier), 1.0 / divisors(form, work)[1]
    size, softness = 0, 0.0
    for asset in range(assets.width):
        is_free, descent = load(state.is_free, asset) > 0.0, load(state.descent, asset)
        if not (is_free or abs(descent) > entering) or size == free.width:
            continue
        if load(node.low, asset) == load(node.high, asset):
            continue
        is_arc = locate(hull, work, asset, 0.0 if is_free else 1.0 if descent > 0.0 else -1.0)
        weight, diagonal = load(node.weight, asset), load(assets.diagonal, asset)
        left = weight_at(assets, asset, load(state.left_lots, asset))
        right = weight_at(assets, asset, load(state.right_lots, asset))
        _new_column(work, size, left - weight, right - weight)
        store(state.is_free, asset, 1.0)
        store(free.asset, size, asset)
        store(free.unit, size, load(assets.unit, asset))
        store(free.anchor, size, load(assets.anchor, asset))
        store(free.lost_curvature, size, 0.0 if is_arc else diagonal)
        if form.has_impact and is_arc:
            order = max(abs(weight - load(assets.held, asset)), load(assets.unit, asset))
            store(free.impact_curvature, size, 0.75 * max(hull.on_fees, 0.0) * load(assets.impact, asset) / sqrt(order))
            store(free.is_on_a_curve, size, 1.0)
        risk = load(state.marginal, asset) + diagonal * per_most * load(state.square_slope, asset)
        _write_slopes(form, work, asset, size, risk, target)
        size, softness = size + 1, softness + _softness(hull, work, asset, left, right)
    return size, softness


@inlined
def _sum_assets(form: Formulation, work: Workspace, constant: float) -> float:
    """Write each term's total and each sparse row's sum at the point, and return the risk."""
    weights, count, per_most = work.node.weight, form.assets.width, 1.0 / divisors(form, work)[1]
    for term in range(len(form.of_terms)):
        total = broadcast(0.0)
        for column in range(0, count, WIDTH):
            total += load(work.terms.value, term, Span(column))
        store(work.sums.total, term, lane_sum(total))
    for row in range(form.rows.width):
        store(work.rows.sum, row, 0.0)
    for layer in range(len(form.counts)):
        for asset in range(count):
            row = int(load(form.counts, layer, asset))
            store(work.rows.sum, row, load(work.rows.sum, row) + load(work.terms.value, HELD, asset))
    for wide in range(len(form.wide_rows)):
        store(work.rows.sum, form.wide_rows[wide], row_times(form.entries, 2 * wide + 1, weights, count))
    for layer in range(2 * len(form.wide_rows), len(form.entries), 2):
        for asset in range(count):
            row, amount = int(load(form.entries, layer, asset)), load(form.entries, layer + 1, asset)
            store(work.rows.sum, row, load(work.rows.sum, row) + amount * load(weights, asset))
    risk = broadcast(0.0)
    for column in range(0, count, WIDTH):
        span = Span(column)
        risk += load(work.assets.marginal, span) * load(weights, span)
        risk += per_most * load(form.assets.diagonal, span) * load(work.assets.square, span)
    return lane_sum(risk) + constant


@inlined
def _activity(form: Formulation, work: Workspace, row: int, risk: float) -> float:
    """A row's value at the point, from the totals of `_sum_assets`."""
    if row >= form.general:
        return load(work.rows.sum, row)
    linear, total = broadcast(0.0), 0.0
    for column in range(0, form.assets.width, WIDTH):
        linear += load(form.coefficients, row, Span(column)) * load(work.node.weight, Span(column))
    for term in range(len(form.of_terms)):
        total += load(form.of_terms, term, row) * load(work.sums.total, term)
    return lane_sum(linear) + total + load(form.rows.of_risk, row) * risk


@inlined
def _margin(form: Formulation, work: Workspace, row: int, size: int, stiffness: float, allowance: float) -> float:
    """How far inside its limit a row aims, so that rounding stays feasible. It is 0 unless it costs next to nothing."""
    by_lots, rate = broadcast(0.0), abs(load(work.node_rows.multiplier, row))
    for column in range(0, size if rate > 0.0 else 0, WIDTH):
        by_lots += absolute(load(work.free_slopes, row, Span(column))) * load(work.free.unit, Span(column))
    by_rounding = lane_sum(by_lots)
    if not tuning.LEAST_MARGIN_COST * allowance < rate * by_rounding < tuning.MOST_MARGIN_COST * allowance:
        return 0.0
    width = load(work.node_rows.high, row) - load(work.node_rows.low, row)
    most = min(sqrt(tuning.LARGE_STIFF_TERM * form.scale / stiffness), tuning.MOST_MARGIN_OF_RANGE * width)
    if not by_rounding < most:
        return 0.0
    return min(max(by_rounding, tuning.USUAL_MARGIN_COST * allowance / rate), tuning.MOST_MARGINS * by_rounding, most)


@routine
def _place_slacks(
    form: Formulation, work: Workspace, size: int, constant: float, softness: float, allowance: float, boost: float
) -> None:
    """Write each row's slack, residual and next multiplier."""
    risk, binding = _sum_assets(form, work, constant), 0
    for row in range(1, form.rows.width):
        binding += load(work.node_rows.multiplier, row) != 0.0
    allowance /= max(binding / tuning.ROWS_WITH_A_FULL_MARGIN, 1.0)
    for row in range(1, form.rows.width):
        activity, multiplier = _activity(form, work, row, risk), load(work.node_rows.multiplier, row)
        stiffness, kind = load(form.rows.stiffness, row), load(form.rows.kind, row)
        if kind == COUNT:
            # A count's multiplier reshapes the envelopes, so it takes a Newton step and no more.
            stiffness = 1.0 / (softness + 1.0 / max(stiffness, abs(multiplier)))
        elif is_linear(form, row):
            stiffness *= boost
        wanted, slope = activity + multiplier / stiffness, 0.0
        if is_soft(form, row):
            low, high, slope = slack_segment(form, work, row, wanted, stiffness)
            wanted -= slope / stiffness
        else:
            margin = _margin(form, work, row, size, stiffness, allowance)
            low, high = load(work.node_rows.low, row) + margin, load(work.node_rows.high, row) - margin
        slack = clip(wanted, low, high)
        store(work.rows.stiffness, row, stiffness)
        store(work.rows.residual, row, activity - slack)
        store(work.rows.slack, row, slack)
        store(work.rows.next_multiplier, row, multiplier + stiffness * (activity - slack))
        store(work.rows.is_inside, row, 1.0 if low <= wanted <= high and low < high else 0.0)
        store(work.rows.low, row, low)
        store(work.rows.high, row, high)


@inlined
def _move_asset(form: Formulation, work: Workspace, own: int) -> None:
    """Move the free asset in the column `own`, and its figures. One that was blocked is fixed on its segment's end."""
    free, state, terms = work.free, work.assets, work.terms
    asset, moved = int(load(free.asset, own)), load(free.moved, own)
    on_arc = moved * moved if load(free.lost_curvature, own) == 0.0 else 0.0
    weight = load(work.node.weight, asset)
    store(work.node.weight, asset, max(weight + moved, form.least_weight))
    if load(free.is_on_a_curve, own) > 0.0:  # what the impact adds beyond its tangent
        impact, order = load(form.assets.impact, asset), weight - load(form.assets.held, asset)
        bent = impact_of(impact, order + moved) - impact_of(impact, order)
        bent -= moved * marginal_impact(form.assets, asset, weight)
        store(terms.value, FEE, asset, load(terms.value, FEE, asset) + bent)
    store(state.square, asset, load(state.square, asset) + on_arc + moved * load(state.square_slope, asset))
    for term in range(len(form.of_terms)):
        store(terms.value, term, asset, load(terms.value, term, asset) + moved * load(terms.slope, term, asset))
    if load(free.is_blocked, own) > 0.0:
        went_up = load(free.room_up, own) - moved < moved - load(free.room_down, own)
        end = load(state.right_lots if went_up else state.left_lots, asset)
        store(work.node.weight, asset, weight_at(form.assets, asset, end))
        store(state.is_free, asset, 0.0)


@inlined
def _with_allowed_sign(form: Formulation, work: Workspace, row: int, multiplier: float) -> float:
    """A multiplier, or 0 where its sign would turn the envelopes upside down."""
    kind, old = load(form.rows.kind, row), load(work.node_rows.multiplier, row)
    if kind == RISK:
        return max(multiplier, 0.0)
    if kind == COUNT:
        is_large = abs(old) > tuning.SMALL_MULTIPLIER * load(form.rows.stiffness, row)
        return 0.0 if old * multiplier < 0.0 and is_large else multiplier
    middle = 0.5 * (load(work.node_rows.low, row) + load(work.node_rows.high, row))
    is_for_the_far_end = multiplier * (load(work.rows.slack, row) - middle) < 0.0 and not is_soft(form, row)
    return 0.0 if load(form.rows.has_terms, row) > 0.0 and is_for_the_far_end else multiplier


@inlined
def _take_steps(form: Formulation, work: Workspace, size: int) -> None:
    """Move the point by what the steps came to, and bring the residuals and next multipliers up to date."""
    free, rows = work.free, work.rows
    for own in range(size):
        _move_asset(form, work, own)
    for row in range(1, form.rows.width):
        residual = load(rows.residual, row)
        if load(rows.is_inside, row) == 0.0:
            residual += row_times(work.free_slopes, row, free.moved, size)
        multiplier = load(work.node_rows.multiplier, row) + load(rows.stiffness, row) * residual
        store(rows.residual, row, residual)
        store(rows.next_multiplier, row, _with_allowed_sign(form, work, row, multiplier))


@inlined
def improve(
    model: Model, form: Formulation, work: Workspace,
    target: float, constant: float, entering: float, allowance: float, boost: float,
) -> float:  # fmt: skip
    """One round, with the linear rows' stiffnesses times `boost`. Returns its work."""
    size, softness = _free_assets(form, work, target, entering)
    _place_slacks(form, work, size, constant, softness, allowance, boost)
    prepare_steps(model, form, work, size)
    steps = newton_steps(work.free, work.rows, work.free_slopes, work.factor, size)
    _take_steps(form, work, size)
    coefficients = (form.general + len(form.entries) - len(form.wide_rows) + len(form.counts)) * form.assets.width
    of_rows = rows_work(form.costs, form.rows.width, coefficients)
    return of_rows + newton_work(form.costs, size, steps, costed_pieces(form), len(model.risk) * model.factored)
