"""One Newton step on the multipliers.

With H for minus the Hessian and g for the activities, the step x maximises the model

    g'x - x'Hx / 2 - the sum over the rows of max(low (u + x), high (u + x)),

where u is a row's multiplier. The last term has a kink at a multiplier of 0. So each row is given a *side*: its high
end, its low end, or neither and a multiplier of 0. That leaves a linear system. A row whose multiplier comes out with
the wrong sign leaves its side, and one whose predicted activity is out of range takes one. This is the primal-dual
active set method of Hintermüller, Ito and Kunisch (SIAM Journal on Optimization 13, 2002).

A soft row's multiplier also has a cap. One that would pass it leaves its side too, and *rests* on the cap in place of 0
until its predicted activity is back in range.

The sparse rows' block is diagonal, so they are eliminated first, and each costs one rank-one change of the dense block.
"""

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..cholesky import add_products, factorise, row_times, solve_in_place
from . import tuning
from .state import BATCH, Duals, Formulation, State, Status

_LEAST_PIVOT = 1e-300


@inlined
def _residual(form: Formulation, state: State, row: int, side: float) -> float:
    """The dual's slope in a row's multiplier, on one side of 0."""
    end = load(form.limits.high, row) if side > 0.0 else load(form.limits.low, row)
    return load(state.duals.activity, row) - end


@inlined
def _step_to_rest(duals: Duals, row: int) -> float:
    """Of a row with no side."""
    return load(duals.rest, row) - load(duals.multiplier, row)


@inlined
def _within_cap(form: Formulation, duals: Duals, row: int, step: float) -> float:
    """A step, cut short at the row's cap."""
    multiplier, cap = load(duals.multiplier, row), load(form.limits.cap, row)
    return min(max(step, -cap - multiplier), cap - multiplier)


@inlined
def _side_for(form: Formulation, row: int, activity: float) -> float:
    """The end of its range that a row is beyond, if any."""
    return 1.0 if activity > load(form.limits.high, row) else -1.0 if activity < load(form.limits.low, row) else 0.0


@inlined
def _ridge(form: Formulation, status: Status, state: State, row: int) -> float:
    """A row with no response has no curvature. This keeps its step within the radius, and vanishes at the top."""
    residual = abs(_residual(form, state, row, load(state.duals.side, row)))
    unit = load(form.limits.unit, row)
    return (residual + tuning.LEAST_RESIDUAL / unit) / (status.radius * unit)


@routine
def slope_along(form: Formulation, state: State, is_leaving: bool) -> float:
    """Of the dual along the step. At a kink it is the slope after it if `is_leaving`, and otherwise before it."""
    duals, total = state.duals, 0.0
    for row in range(duals.width):
        multiplier, step = load(duals.multiplier, row), load(duals.step, row)
        if step != 0.0:
            total += step * _residual(
                form, state, row, multiplier if multiplier != 0.0 else step if is_leaving else -step
            )
    return total


@inlined
def subtract_row(vector: Array, size: float, matrix: Array, row: int, width: int) -> None:
    """Take `size` times a row off a vector, over the spans up to `width`."""
    for column in range(0, width, WIDTH):
        store(vector, Span(column), load(vector, Span(column)) - size * load(matrix, row, Span(column)))


@inlined
def _eliminate_sparse_rows(form: Formulation, status: Status, state: State) -> None:
    """Write the Schur complement of the sparse rows, and its right side."""
    duals, matrix, vector, filled = state.duals, state.matrix, state.vector, 0
    hessian, batch = state.sums.hessian[0], state.sums.batch[0]
    for row in range(len(matrix)):
        vector[row] = _residual(form, state, row, load(duals.side, row))
        for column in range(0, len(matrix), WIDTH):
            store(matrix, row, Span(column), load(hessian, row, Span(column)))
    for row in range(len(matrix), duals.width - 1):
        side = load(duals.side, row)
        if side == 0.0:
            if _step_to_rest(duals, row) != 0.0:
                subtract_row(vector, _step_to_rest(duals, row), hessian, row, form.dense)
            continue
        pivot = state.sums.diagonal[0, row] + _ridge(form, status, state, row)
        store(duals.pivot, row, pivot)
        subtract_row(vector, _residual(form, state, row, side) / pivot, hessian, row, form.dense)
        per_root = pivot**-0.5
        for column in range(0, len(matrix), WIDTH):
            store(batch, filled, Span(column), load(hessian, row, Span(column)) * per_root)
        filled = (filled + 1) % BATCH
        if filled == 0:
            add_products(matrix, 0, form.dense, batch, BATCH, form.dense, -1.0)
    add_products(matrix, 0, form.dense, batch, filled, form.dense, -1.0)


@inlined
def _solve_dense_block(form: Formulation, status: Status, state: State) -> None:
    """Leave the dense coordinates' step in `vector`. A row with no side goes to its rest."""
    duals, matrix, vector = state.duals, state.matrix, state.vector
    for row in range(form.factors, form.dense):
        if load(duals.side, row) != 0.0:
            matrix[row, row] += _ridge(form, status, state, row)
            continue
        for other in range(form.dense):
            upper, lower = min(row, other), max(row, other)
            vector[other] -= _step_to_rest(duals, row) * matrix[upper, lower]
            matrix[upper, lower] = 0.0
        matrix[row, row], vector[row] = 1.0, _step_to_rest(duals, row)
    factorise(matrix, form.dense, _LEAST_PIVOT)
    solve_in_place(matrix, vector, form.dense)


@inlined
def _update_side(form: Formulation, state: State, row: int, predicted: float, may_enter: bool) -> bool:
    """Returns whether it has changed."""
    duals, side = state.duals, load(state.duals.side, row)
    rest = load(duals.rest, row)
    new = load(duals.multiplier, row) + load(duals.step, row)
    cap = load(form.limits.cap, row)
    if side == 0.0 and rest == 0.0:
        store(duals.side, row, _side_for(form, row, predicted) * may_enter)
    elif side == 0.0:
        if may_enter and _side_for(form, row, predicted) * rest <= 0.0:
            store(duals.side, row, 1.0 if rest > 0.0 else -1.0)
    elif side * new > cap:
        store(duals.side, row, 0.0)
        store(duals.rest, row, side * cap)
    elif side * new < 0.0:
        store(duals.rest, row, 0.0)
        is_equation = load(form.limits.low, row) == load(form.limits.high, row)
        store(duals.side, row, side * is_equation)
    return load(duals.side, row) != side


@inlined
def _finish_step(form: Formulation, state: State, may_enter: bool) -> bool:
    """Write the whole step, update the sides, and return whether any has changed."""
    duals, vector, hessian, has_changed = state.duals, state.vector, state.sums.hessian[0], False
    for row in range(form.dense):
        store(duals.step, row, vector[row])
    for row in range(len(vector), duals.width - 1):
        side, fall = load(duals.side, row), row_times(hessian, row, vector, form.dense)
        step = _step_to_rest(duals, row)
        if side != 0.0:
            step = (_residual(form, state, row, side) - fall) / load(duals.pivot, row)
        store(duals.step, row, step)
        predicted = load(duals.activity, row) - fall - state.sums.diagonal[0, row] * step
        has_changed |= _update_side(form, state, row, predicted, may_enter)
    for row in range(form.factors, form.dense):
        predicted = load(duals.activity, row) - row_times(hessian, row, vector, form.dense)
        for other in range(len(vector), duals.width - 1):
            predicted -= hessian[other, row] * load(duals.step, other)
        has_changed |= _update_side(form, state, row, predicted, may_enter)
    return has_changed


@inlined
def _step_alone(form: Formulation, status: Status, state: State) -> None:
    """Each multiplier's own Newton step, as far as its kink. It is slow, and always leads uphill."""
    duals = state.duals
    for row in range(duals.width - 1):
        multiplier = load(duals.multiplier, row)
        side = multiplier if multiplier != 0.0 else _side_for(form, row, load(duals.activity, row))
        store(duals.side, row, side)
        bend = state.sums.hessian[0, row, row] if row < form.dense else state.sums.diagonal[0, row]
        step = _residual(form, state, row, side) / (bend + _ridge(form, status, state, row) * (row >= form.factors))
        is_stopped = row >= form.factors and side * (multiplier + step) <= 0.0
        store(duals.step, row, -multiplier if is_stopped else _within_cap(form, duals, row, step))


@routine
def newton_step(form: Formulation, status: Status, state: State) -> float:
    """Write the step, and return the dual's slope along it."""
    duals = state.duals
    for row in range(form.factors, duals.width - 1):
        multiplier = load(duals.multiplier, row)
        side = (
            1.0 if multiplier > 0.0 else -1.0 if multiplier < 0.0 else _side_for(form, row, load(duals.activity, row))
        )
        is_paying = abs(multiplier) >= load(form.limits.cap, row) and side * _residual(form, state, row, side) > 0.0
        store(duals.side, row, 0.0 if is_paying else side)
        store(duals.rest, row, multiplier if is_paying else 0.0)
    for attempt in range(tuning.MOST_SIDE_CHANGES):
        _eliminate_sparse_rows(form, status, state)
        _solve_dense_block(form, status, state)
        if not _finish_step(form, state, attempt < tuning.SIDES_TAKEN_UNTIL):
            break
    for row in range(form.factors, duals.width - 1):
        step = _step_to_rest(duals, row) if load(duals.side, row) == 0.0 else load(duals.step, row)
        store(duals.step, row, _within_cap(form, duals, row, step))
    slope = slope_along(form, state, True)
    if not slope > 0.0:
        _step_alone(form, status, state)
        slope = slope_along(form, state, True)
    return slope
