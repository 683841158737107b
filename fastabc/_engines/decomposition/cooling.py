"""Cooling the multipliers by stages, each an ascent at one temperature, until a first rounding is due.

On a factor model all of those stages are one call. Python between them would take a third as long again as a short
solve's stages do, and would keep other accounts' threads waiting.
"""

import math
from typing import NamedTuple

from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.records import Record
from . import tuning
from .ascent import decide, sum_shard
from .state import Exact, Formulation, State, Status
from .tally import Tally, choose_and_tally, invested_in


class Schedule(Record):
    """What the cooling is for, and then how far it has come."""

    assets: int
    first_temperature: float
    suspect_multiplier: float  # in a row's units: from here the limits may conflict
    may_wait: bool  # whether a first rounding may be put off. Side rows need the alternatives of a warm one
    roundoff: float  # the least gap that can be told from none
    tolerance: float  # the gap that counts as a proof, as a share of the size of F
    least_allowed_gap: float
    goes_on: bool  # whether a stage that is not due is followed at once by the next
    enough: float  # a bound at which it is not
    stages: int  # that have converged
    delays: int  # of the first rounding
    turns: int  # of `cool`, in this ascent
    last_pass: int  # that this ascent may make
    last_bound: float  # of a stage that converged
    least_bound: float
    fall: float  # of the bound, in this stage
    hurdle_change: float  # that the next stage begins with
    next_invested: float
    next_temperature: float
    is_fine: bool  # whether a rounding is due in any case
    is_cool: bool  # whether one may pay
    is_due: bool  # on a factor model


class Cooling(NamedTuple):
    """Each of the last four is an array of one record."""

    form: Formulation  # with the true limits, which the ascent may aim inside
    exact: Exact
    statuses: Array
    scales: Array
    tallies: Array
    schedules: Array


@inlined
def _is_worth_rounding(form: Formulation, tally: Tally) -> bool:
    """Whether few assets have alternatives, or else many are in doubt between positions that are far apart.

    Otherwise nearly all are as good as continuous at this temperature, and a lower one is better.
    """
    has_few = tally.alternatives < tuning.FEW_ALTERNATIVES * form.dense
    return has_few or tally.undecided >= tuning.ENOUGH_UNDECIDED * form.dense


@inlined
def _gains_by_waiting(form: Formulation, schedule: Schedule, tally: Tally, temperature: float) -> bool:
    """A colder beam has fewer levels and loses less, which may be a proof."""
    is_crowded = tally.alternatives > tuning.LEVELS_FOR_A_DIMENSION * form.dense
    likely_gaps = form.dense * temperature / max(schedule.tolerance * tally.size, schedule.least_allowed_gap)
    is_near = tuning.FEWEST_GAPS_TO_WAIT < likely_gaps < tuning.MOST_GAPS_TO_WAIT
    return schedule.may_wait and is_crowded and (schedule.delays < tuning.MOST_DELAYS or is_near)


@inlined
def _end_stage(cooling: Cooling, state: State, reach: float) -> None:
    """Tally the exact choices, whose alternatives cost at most `reach` more, and bring the schedule up to date."""
    form, status, scales = cooling.form, cooling.statuses[0], cooling.scales[0]
    tally, schedule, temperature = cooling.tallies[0], cooling.schedules[0], status.temperature
    choose_and_tally(form, status, state, cooling.exact, scales, tally, reach)
    schedule.fall = schedule.last_bound - tally.bound
    if abs(tally.bound) < math.inf:
        schedule.least_bound = min(schedule.least_bound, tally.bound)
        if status.is_converged:
            schedule.stages, schedule.last_bound = schedule.stages + 1, tally.bound
    schedule.next_invested = min(invested_in(scales, state), scales.most_invested)
    schedule.hurdle_change = 0.0 if scales.on_capital else -tally.surplus / schedule.next_invested
    warmest = max(tuning.WARMEST, 1.0 / schedule.assets) * tally.size
    schedule.next_temperature = min(temperature / tuning.COOLING, max(warmest, temperature / tuning.FASTEST_COOLING))
    schedule.is_fine = temperature <= max(
        tuning.FINE_TEMPERATURE * tally.size, tuning.FINE_ROUNDOFF * schedule.roundoff
    )
    schedule.is_cool = temperature <= max(tuning.COOL, 1.0 / schedule.assets) * tally.size
    is_steady = schedule.fall < tuning.STEADY * temperature
    schedule.is_due = schedule.is_fine or (is_steady and schedule.is_cool and _is_worth_rounding(form, tally))
    if schedule.is_due and _gains_by_waiting(form, schedule, tally, temperature):
        schedule.is_due, schedule.delays = False, schedule.delays + 1


@inlined
def start_ascent(cooling: Cooling, state: State, temperature: float, accuracy: float) -> None:
    """Set up the passes of `cool`. Money's multiplier moves against the hurdle, so the assets' costs stay the same."""
    status, schedule, money = cooling.statuses[0], cooling.schedules[0], cooling.form.factors
    status.temperature, status.accuracy, status.invested = temperature, accuracy, schedule.next_invested
    status.is_converged, status.wants_hessian, status.length = False, False, 0.0
    status.hurdle += schedule.hurdle_change
    store(state.duals.multiplier, money, load(state.duals.multiplier, money) - schedule.hurdle_change)
    schedule.hurdle_change, schedule.turns, schedule.last_pass = 0.0, 0, status.passes + tuning.MOST_PASSES


@inlined
def passes_at_once(coefficients: int, dense: int) -> int:
    """Between two looks at the clock. Python runs it too."""
    return int(min(max(tuning.STRETCH_WORK / coefficients / dense, 1.0), tuning.MOST_PASSES))


@inlined
def _needs_a_look(form: Formulation, status: Status, state: State, schedule: Schedule) -> bool:
    """Whether the ascent has run out of passes, or the last line search began at a very large multiplier."""
    largest = 0.0
    for row in range(form.factors, form.limits.width):
        largest = max(largest, abs(load(state.duals.origin, row) / load(form.limits.unit, row)))
    return status.passes >= schedule.last_pass or largest > schedule.suspect_multiplier


@entry
def begin_ascent(cooling: Cooling, state: State, temperature: float, accuracy: float) -> None:
    """`start_ascent`, for Python."""
    start_ascent(cooling, state, temperature, accuracy)


@entry
def end_stage(cooling: Cooling, state: State, reach: float) -> None:
    """For a stage that `cool` has not ended."""
    _end_stage(cooling, state, reach)


@entry
def cool(form: Formulation, cooling: Cooling, state: State, shards: Array, passes: int, worker: int) -> None:
    """Make up to `passes` passes over this worker's shards, deciding after each. With none, only sum the shards.

    So threads can share a pass, after which one call with no shards decides. `shards` is (workers, shards each).
    If the schedule `goes_on`, each stage that converges is ended here.
    """
    status, schedule = cooling.statuses[0], cooling.schedules[0]
    for _ in range(max(passes, 1)):
        for shard in shards[worker]:
            sum_shard(form, status, state, shard)
        if passes == 0:
            return
        decide(form, status, state)
        schedule.turns += 1
        if not status.is_converged:
            if schedule.turns % tuning.PASSES_BETWEEN_CHECKS == 0 and _needs_a_look(form, status, state, schedule):
                return
            continue
        if not schedule.goes_on:
            return
        _end_stage(cooling, state, tuning.REACH * status.temperature)
        if schedule.is_due or schedule.stages >= tuning.MOST_STAGES:
            return
        if not schedule.enough < cooling.tallies[0].bound < math.inf:
            return
        start_ascent(cooling, state, schedule.next_temperature, tuning.ACCURACY * schedule.next_temperature)
