"""Climbing the smoothed dual at one temperature, by Newton steps and a line search.

The search reads only slopes. Near a target the dual's value is a tiny difference of large terms, and its slopes are
not. The dual is concave, so its slope along a step only falls, and a point where that is near 0 is near the top of the
line.
"""

from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import inlined
from . import tuning
from .newton import newton_step, slope_along
from .state import Formulation, State, Status
from .sums import add_choices, add_responses, gather_activities, gather_hessian, risk_charge


@inlined
def _move_to(form: Formulation, status: Status, state: State, length: float) -> None:
    """Set the multipliers for the next pass."""
    duals, status.length = state.duals, length
    for row in range(duals.width):
        multiplier, cap = load(duals.origin, row) + length * load(duals.step, row), load(form.limits.cap, row)
        store(duals.multiplier, row, min(max(multiplier, -cap), cap))


@inlined
def _longest_length(form: Formulation, state: State) -> float:
    """The charge on the risk divides, so it may lose only a share of itself."""
    fall = form.own_charges[len(form.own_charges) - 1] - risk_charge(form, state.duals.step)
    most = tuning.LARGEST_FALL * risk_charge(form, state.duals.multiplier)
    return most / fall if fall > most else 1.0


@inlined
def _begin_step(form: Formulation, status: Status, state: State, is_exact: bool) -> None:
    """The slope along a Newton step is about twice what there is left to gain, if its Hessian `is_exact`."""
    status.radius = max(status.radius, tuning.LEAST_RADIUS * status.temperature)
    slope = newton_step(form, status, state)
    if not slope > status.accuracy:
        status.is_converged, status.wants_hessian = is_exact, not is_exact
        return
    for row in range(state.duals.width):
        store(state.duals.origin, row, load(state.duals.multiplier, row))
    status.first_slope = status.short_slope = slope
    status.short_length = status.long_length = 0.0
    status.trials, status.steps = 0, status.steps + 1
    _move_to(form, status, state, _longest_length(form, state))


@inlined
def _next_length(form: Formulation, status: Status, state: State) -> float:
    """Of the line search, or 0 if the trial point will do. It is the secant's root, off the bracket's ends."""
    slope, length = slope_along(form, state, False), status.length
    status.trials += 1
    is_short = slope > tuning.ENOUGH_RISE * status.first_slope and status.long_length > 0.0
    if status.trials >= tuning.MOST_TRIALS or not (is_short or slope < -tuning.MOST_OVERSHOOT * status.first_slope):
        return 0.0
    if is_short:
        status.short_length, status.short_slope = length, slope
    else:
        status.long_length, status.long_slope = length, slope
    share = status.short_slope / (status.short_slope - status.long_slope)
    share = min(max(share, tuning.BRACKET_EDGE), 1.0 - tuning.BRACKET_EDGE)
    return status.short_length + share * (status.long_length - status.short_length)


@inlined
def decide(form: Formulation, status: Status, state: State) -> None:
    """Read what the shards have summed, and set up the next pass."""
    is_exact = status.wants_hessian
    if is_exact:
        gather_hessian(form, status, state)
        status.wants_hessian, status.has_hessian = False, True
    else:
        gather_activities(form, status, state)
        status.passes += 1
        if status.length > 0.0:
            length = _next_length(form, status, state)
            if length > 0.0:
                _move_to(form, status, state, length)
                return
            change = tuning.RADIUS_GROWTH if status.trials == 1 else max(status.length, tuning.RADIUS_FALL)
            status.radius = min(status.radius * change, status.largest_radius)
            status.length, status.has_hessian = 0.0, False
        # After a fall in temperature, the old Hessian gives the tangent to the path of the best multipliers.
        if not status.has_hessian:
            status.wants_hessian = True
            return
    _begin_step(form, status, state, is_exact)


@inlined
def sum_shard(form: Formulation, status: Status, state: State, shard: int) -> None:
    """One shard's part of the pass that `decide` has set up."""
    if status.wants_hessian:
        add_responses(form, status, state, shard)
    else:
        add_choices(form, status, state, shard)
