"""The Newton steps of one round of `active_set.py`."""

from ..._form.layout import OBJECTIVE, SPECIFIC, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import any_lane, lane_numbers, sqrt, where
from ..cholesky import add_products, add_square, factorise, remove, row_times, solve_in_place
from . import tuning
from .dual import square_charge
from .state import Formulation, FreeVariables, RowState, Workspace

_NONE = -1


@inlined
def _write_gradient(form: Formulation, work: Workspace, size: int) -> None:
    """Each row's slopes, times its next multiplier."""
    for column in range(0, size, WIDTH):
        gradient = load(work.free_slopes, OBJECTIVE, Span(column))
        for row in range(1, form.rows.width):
            gradient += load(work.rows.next_multiplier, row) * load(work.free_slopes, row, Span(column))
        store(work.free.gradient, Span(column), gradient)


@inlined
def _write_risk(model: Model, form: Formulation, work: Workspace, size: int) -> None:
    """The Hessian's part from the risk: twice its charge times Q + E, less D on chords.

    From `dual.py`, Q[i, j] = S[i, j] - (S y0)[i] - (S y0)[j] + y0'Sy0 + rho.
    """
    free, hessian, share = work.free, work.factor, 2.0 * square_charge(form, work, work.node_rows.multiplier)
    is_dense = share > 0.0 and not model.factored
    for own in range(size):
        asset, common = int(load(free.asset, own)), form.anchor_variance + form.window_curvature
        for column in range(own & -WIDTH, size, WIDTH):
            entries = common - load(free.anchor, own) - load(free.anchor, Span(column))
            if is_dense:
                entries += load(model.risk, asset, load(free.asset, Span(column)))
            store(hessian, own, Span(column), where(lane_numbers() < size - column, share * entries, 0.0))
        diagonal = load(model.assets, SPECIFIC, asset) + load(form.assets.shift, asset) - load(free.lost_curvature, own)
        store(hessian, own, own, load(hessian, own, own) + share * diagonal + load(free.impact_curvature, own))
    factors = len(model.risk) if share > 0.0 and model.factored else 0
    for factor in range(factors):
        for column in range(0, size, WIDTH):
            loadings = load(model.risk, factor, load(free.asset, Span(column)))
            store(work.free_loadings, factor, Span(column), where(lane_numbers() < size - column, loadings, 0.0))
    add_products(hessian, 0, size, work.free_loadings, factors, size, share)


@inlined
def _add_row(work: Workspace, row: int, size: int) -> None:
    """Add its stiffness times its slopes' products to the Hessian. Most of a group's slopes are 0."""
    slopes, hessian = work.free_slopes, work.factor
    for start in range(0, size, WIDTH):
        if not any_lane(load(slopes, row, Span(start)) != 0.0):
            continue
        for own in range(start, min(start + WIDTH, size)):
            stiffness = load(work.rows.stiffness, row) * load(slopes, row, own)
            for column in range(start, size if stiffness != 0.0 else start, WIDTH):
                span = Span(column)
                store(hessian, own, span, load(hessian, own, span) + stiffness * load(slopes, row, span))


@routine
def prepare_steps(model: Model, form: Formulation, work: Workspace, size: int) -> None:
    """Write the gradient of the free assets, and the Cholesky factor of their Hessian."""
    _write_gradient(form, work, size)
    _write_risk(model, form, work, size)
    for row in range(1, form.rows.width):
        if load(work.rows.is_inside, row) == 0.0:
            _add_row(work, row, size)
    factorise(work.factor, size, tuning.LEAST_PIVOT * form.scale)


@inlined
def _first_blocked(free: FreeVariables, rows: RowState, slopes: Array, size: int) -> tuple[float, int, int]:
    """The share of the step that is allowed, and the asset's column or else the row that stops it, if any."""
    share, blocked, row_at_end = 1.0, _NONE, _NONE
    for own in range(size):
        step = load(free.step, own)
        room = load(free.room_up if step > 0.0 else free.room_down, own) - load(free.moved, own)
        if (share * step - room) * step > 0.0:
            share, blocked = max(room / step, 0.0), own
    for row in range(1, len(slopes)):
        step = row_times(slopes, row, free.step, size) if load(rows.is_inside, row) > 0.0 else 0.0
        room = load(rows.high if step > 0.0 else rows.low, row) - load(rows.slack, row)
        store(rows.step, row, step)
        if (share * step - room) * step > 0.0:
            share, blocked, row_at_end = max(room / step, 0.0), _NONE, row
    return share, blocked, row_at_end


@inlined
def _hold_slack(free: FreeVariables, rows: RowState, slopes: Array, factor: Array, row: int, size: int) -> None:
    """From here on, the row's residual changes with the assets. `residual` is kept as it would be before any move."""
    store(rows.slack, row, load(rows.high if load(rows.step, row) > 0.0 else rows.low, row))
    store(rows.residual, row, load(rows.residual, row) - row_times(slopes, row, free.moved, size))
    store(rows.is_inside, row, 0.0)
    root = sqrt(load(rows.stiffness, row))
    for column in range(0, size, WIDTH):
        span = Span(column)
        store(free.step, span, where(load(free.is_blocked, span) > 0.0, 0.0, root * load(slopes, row, span)))
    add_square(factor, free.step, 0, size)


@routine
def newton_steps(free: FreeVariables, rows: RowState, slopes: Array, factor: Array, size: int) -> int:
    """Step to the minimum, blocking each asset and slack that reaches an end. Returns the number of steps.

    On a quadratic, a share of Newton's step takes the same share off the gradient, which so needs no product.
    """
    for steps in range(1, size + len(slopes) + 1):
        for column in range(0, size, WIDTH):
            store(free.step, Span(column), 0.0 - load(free.gradient, Span(column)))
        solve_in_place(factor, free.step, size)
        share, blocked, row_at_end = _first_blocked(free, rows, slopes, size)
        for column in range(0, size, WIDTH):
            span = Span(column)
            store(free.moved, span, load(free.moved, span) + share * load(free.step, span))
            store(free.gradient, span, (1.0 - share) * load(free.gradient, span))
        for column in range(0, len(slopes), WIDTH):
            store(rows.slack, Span(column), load(rows.slack, Span(column)) + share * load(rows.step, Span(column)))
        if row_at_end != _NONE:
            _hold_slack(free, rows, slopes, factor, row_at_end, size)
        elif blocked != _NONE:
            store(
                free.moved, blocked, load(free.room_up if load(free.step, blocked) > 0.0 else free.room_down, blocked)
            )
            store(free.gradient, blocked, 0.0)
            store(free.is_blocked, blocked, 1.0)
            remove(factor, blocked, size)
        else:
            return steps
    return size + len(slopes)
