"""Solving one node's relaxation as far as is useful, and tightening its ranges."""

from typing import NamedTuple

from ..._form.layout import HUGE, OBJECTIVE, Model
from ..._runtime.arrays import WIDTH
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from . import tuning
from .active_set import improve
from .dual import divisors, envelopes, least_tangent, linearise
from .envelope import place, tighten
from .multipliers import RowErrors, is_infeasible, row_errors, update_multipliers
from .state import AssetState, Formulation, Origin, Status, Workspace
from .work import costed_pieces, tangent_work


class _Aim(NamedTuple):
    """What a node's solve is trying to show, and how exactly."""

    has_cutoff: bool
    target: float  # T: the cutoff, if there is one
    allowance: float  # the gap that the search allows
    accuracy: float  # the share of the room to the cutoff that may be left unclaimed
    most_error: float
    rounds: int
    rounds_before_doubt: int


class _Boost(NamedTuple):
    """A factor on the linear rows' stiffnesses. Rows that are nearly parallel settle slowly, unless it grows."""

    factor: float
    last_unmet: float  # without the factor


@inlined
def _aim_of(form: Formulation, status: Status, origin: Origin) -> _Aim:
    """The root is solved most exactly, since its costs decide the core."""
    has_cutoff, is_root = status.cutoff > -HUGE, origin.depth == 0
    allowance = status.cutoff - status.incumbent if has_cutoff else tuning.FIRST_ALLOWANCE * form.scale
    for_branch = max(tuning.ACCURACY_IN_ESTIMATES * origin.estimate, tuning.ACCURACY_IN_ALLOWANCES * allowance)
    return _Aim(
        has_cutoff,
        status.cutoff if has_cutoff else form.reference,
        allowance,
        tuning.ROOT_ACCURACY if is_root else tuning.ACCURACY,
        HUGE if is_root else for_branch,
        tuning.ROOT_ROUNDS if is_root else tuning.ROUNDS,
        tuning.ROUNDS_BEFORE_DOUBT if has_cutoff else tuning.ROUNDS_BEFORE_DOUBT_AT_FIRST,
    )


@inlined
def _start_from_parent(form: Formulation, work: Workspace) -> None:
    """Its point and its multipliers came with the node."""
    hull = envelopes(form, work, work.node_rows.multiplier)
    for column in range(0, form.assets.width, WIDTH):
        place(hull, work, Span(column))
        store(work.assets.descent, Span(column), 0.0)
    store(work.rows.next_multiplier, OBJECTIVE, 1.0)


@inlined
def _forget_point(form: Formulation, work: Workspace) -> None:
    """So that the children of a node whose numbers have failed start afresh."""
    for column in range(0, form.assets.width, WIDTH):
        store(work.node.weight, Span(column), 0.0)
        store(work.assets.is_free, Span(column), 0.0)
    for row in range(form.rows.width):
        store(work.node_rows.multiplier, row, 1.0 if row == OBJECTIVE else 0.0)


@inlined
def _bound_from(form: Formulation, work: Workspace, target: float, value: float) -> float:
    """From value <= (target - F) c it follows that F <= target - value / c, at whichever end of c makes that larger."""
    least, most = divisors(form, work)
    return target - value / (least if value < 0.0 else most)


@inlined
def entering_slope(state: AssetState, least: float) -> float:
    """The descent above which a fixed asset is freed: so that a few of the steepest are. HUGE for none."""
    for rank in range(tuning.MOST_ENTERING + 1):
        store(state.steepest, rank, least)
    for asset in range(state.width):
        slope, rank = abs(load(state.descent, asset)), tuning.MOST_ENTERING
        if slope > load(state.steepest, rank) and load(state.is_free, asset) == 0.0:
            while rank > 0 and load(state.steepest, rank - 1) < slope:
                store(state.steepest, rank, load(state.steepest, rank - 1))
                rank -= 1
            store(state.steepest, rank, slope)
    return HUGE if load(state.steepest, 0) == least else load(state.steepest, tuning.MOST_ENTERING) * tuning.JUST_UNDER


@inlined
def _boosted(boost: _Boost, errors: RowErrors, is_sound: bool, wanted: float) -> _Boost:
    """Raised where the linear rows still matter, and their error is falling slowly."""
    unmet = errors.linear_unmet / boost.factor
    is_slow = is_sound and unmet > tuning.SLOW_FALL * boost.last_unmet
    if is_slow and errors.linear_unmet > tuning.LINEAR_ACCURACY * wanted:
        return _Boost(min(tuning.BOOST_STEP * boost.factor, tuning.LARGEST_BOOST), unmet)
    return _Boost(boost.factor, unmet)


@inlined
def _tighten_ranges(form: Formulation, work: Workspace, status: Status, room: float) -> None:
    """By the last multipliers. What is cut off is no better than the cutoff, which so joins the closed bounds."""
    hull = envelopes(form, work, work.rows.next_multiplier)
    for column in range(0, form.assets.width, WIDTH):
        tighten(hull, work, Span(column), room)
    status.closed_bound = max(status.closed_bound, status.cutoff)


@routine
def solve_node(model: Model, form: Formulation, work: Workspace, status: Status, origin: Origin) -> tuple[float, float]:
    """An upper bound on F over the node in the workspace, and the constant of the last tangent.

    The bound is -HUGE if the node holds no feasible portfolio. Each round moves the point, and then minimises the
    tangent there.
    """
    aim, most_work = _aim_of(form, status, origin), status.work + tuning.MOST_NODE_WORK
    _start_from_parent(form, work)
    constant, bound, entering, value = linearise(model, form, work), HUGE, HUGE, 0.0
    boost, is_nearly_met, idle = _Boost(1.0, HUGE), True, 0
    for done in range(1, aim.rounds + 1):
        status.work += improve(model, form, work, aim.target, constant, entering, aim.allowance, boost.factor)
        status.work += tangent_work(form.costs, form.assets.width, costed_pieces(form), len(model.risk))
        constant, errors = linearise(model, form, work), row_errors(form, work)
        is_nearly_met = errors.linear_unmet < tuning.SOUND_ERROR * form.scale
        is_doubtful = done > aim.rounds_before_doubt and errors.unmet > tuning.DOUBTFUL_ERROR * form.scale
        if is_doubtful and is_infeasible(form, work, constant):
            return -HUGE, constant
        value, gap = least_tangent(form, work, work.rows.next_multiplier, aim.target, constant)
        if not abs(value) < HUGE:  # the numbers have failed, which leaves the bounds so far in force
            status.failures += 1
            _forget_point(form, work)
            return bound, 0.0
        earlier, bound = bound, min(bound, _bound_from(form, work, aim.target, value))
        if bound <= status.cutoff:
            return bound, constant
        wanted = (-value if aim.has_cutoff else tuning.FIRST_ROOM * form.scale) * aim.accuracy
        idle = idle + 1 if earlier - bound < aim.most_error else 0
        wanted = min(wanted, aim.most_error) if idle <= tuning.IDLE_ROUNDS else wanted
        is_solved = gap + errors.slackness + errors.unmet <= wanted
        is_solved = is_solved and errors.linear_unmet <= tuning.LINEAR_ACCURACY * wanted
        if is_solved or status.work > most_work or done == aim.rounds:
            break
        entering = entering_slope(work.assets, tuning.LEAST_DESCENT * form.scale)
        is_stuck = abs(errors.linear_unmet / boost.factor - boost.last_unmet) < tuning.STUCK * boost.last_unmet
        is_sound = is_nearly_met or is_stuck or (entering == HUGE and gap <= errors.linear_unmet)
        boost = _boosted(boost, errors, is_sound, wanted)
        if is_sound or done % tuning.ROUNDS_BETWEEN_UPDATES == 0:
            update_multipliers(form, work, is_sound)
    update_multipliers(form, work, is_nearly_met)
    if aim.has_cutoff and value < 0.0:
        _tighten_ranges(form, work, status, -value)
    return bound, constant
