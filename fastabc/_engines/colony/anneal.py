"""One bee's turn: it anneals the portfolio in its workspace, and replaces its source if it passes a better one."""

from typing import NamedTuple

from ..._form.kernels import Misses, Totals, count_excess, violation_degree, wins
from ..._form.layout import ASSETS_HELD, HUGE, LOW, Model
from ..._form.margins import DRIFT
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import Lanes, any_lane, argmax, broadcast, lane, lane_sum, maximum, where
from ..._runtime.compiler.random import uniform
from . import tuning
from .lagrangian import adjust_multipliers, row_changes
from .moves import NOISE_DRAW, propose
from .state import (
    ASSET,
    FINISHED,
    FULL_EVALUATIONS,
    LOTS,
    MOVE_SCORES,
    OUT_OF_EVALUATIONS,
    STEPS,
    TABLE_LENGTH,
    Moves,
    Plan,
    Workspace,
)
from .workspace import recompute, score_of, set_lots, update_active_set


class Source(NamedTuple):
    """Views of one food source, and of its trial's counters."""

    lots: Array  # (m,)
    score: Array  # (WIDTH,)
    violation: Array  # (WIDTH,)
    counters: Array  # (WIDTH,)


@routine
def replace_if_better(model: Model, plan: Plan, work: Workspace, active: int, source: Source) -> tuple[Totals, Misses]:
    """Evaluate the workspace in full, and let it replace the source if it wins under the feasibility rule."""
    totals, misses = recompute(model, work, active)
    score, violation = score_of(model, plan, totals, misses), violation_degree(model, totals, misses)
    source.counters[FULL_EVALUATIONS] += 1
    if wins(score, violation, source.score[0], source.violation[0]):
        store(source.score, EVERY, score)
        store(source.violation, EVERY, violation)
        for asset in range(len(source.lots)):
            source.lots[asset] = 0.0
        for place in range(active):
            source.lots[int(work.table[ASSET, place])] = work.table[LOTS, place]
    return totals, misses


@inlined
def _score_to_beat(source: Source) -> float:
    """Any feasible portfolio beats an infeasible source."""
    return -HUGE if source.violation[0] > 0.0 else source.score[0]


@inlined
def make_move(model: Model, work: Workspace, active: int, moves: Moves, chosen: int) -> tuple[Totals, int]:
    """Make the move in lane `chosen`, and return the new totals and the new size of the active set."""
    pivot, partner, after = moves.pivot, moves.partners.start + chosen, moves.totals
    set_lots(model, work, pivot, lane(moves.pivot_lots, chosen))
    set_lots(model, work, partner, lane(moves.partner_lots, chosen))
    # In this order, moving one of the two columns never moves the other.
    first, second = (max(pivot, partner), min(pivot, partner))
    if second >= active:
        first, second = second, first
    active = update_active_set(work.table, second, update_active_set(work.table, first, active))
    totals = Totals(
        lane(after.invested, chosen), lane(after.gain, chosen), lane(after.fees, chosen),
        lane(after.risk, chosen), lane(after.held, chosen), lane(after.orders, chosen),
    )  # fmt: skip
    return totals, active


class _Walk(NamedTuple):
    """Where an anneal has got to.

    The *merit* is the score before any penalties, less the cost of G and the Lagrangian's terms. A *record* is a
    feasible portfolio that beats the source.
    """

    totals: Totals
    misses: Misses
    active: int
    record: float  # the score that the next record must beat
    is_unsaved: bool  # whether the portfolio is a record that the source does not have yet
    draws: Lanes  # for the next step, drawn ahead so that it need not wait for them


@inlined
def _violation(model: Model, totals: Totals, misses: Misses) -> Lanes:
    """G, less what running totals may have drifted by. So `replace_if_better` decides what is feasible."""
    return maximum(violation_degree(model, totals, misses) - DRIFT * model.capital, 0.0)


@inlined
def _round(
    model: Model, plan: Plan, work: Workspace, source: Source, walk: _Walk,
    steps: int, merit: float, violation_cost: float, temperature: float,
) -> _Walk:  # fmt: skip
    """Some steps at one temperature and cost of G, from a portfolio of this merit.

    A move is made if its gain plus the temperature times an exponential variate is above 0. That happens with the
    chance exp(gain / temperature), which is Metropolis's rule.
    """
    totals, misses, active, record, is_unsaved, next_draws = walk
    scored = broadcast(0.0)
    for _ in range(steps):
        draws, next_draws = next_draws, uniform(work.stream)
        moves = propose(model, plan, work, totals, active, draws)
        scored += where(moves.valid, 1.0, 0.0)
        after, terms = Misses(broadcast(misses.excess), broadcast(misses.charge)), broadcast(0.0)
        # A count is too coarse for a cost: it may only come nearer to its limits.
        nearer = count_excess(model, totals) - count_excess(model, moves.totals)
        if model.has_side_rows:
            more, terms, counts = row_changes(model, plan, work, totals, moves)
            after, nearer = Misses(after.excess + more.excess, after.charge + more.charge), nearer - counts
        scores, violations = score_of(model, plan, moves.totals, after), _violation(model, moves.totals, after)
        merits = scores + after.charge - violation_cost * violations
        noise = temperature * load(plan.noise, Span(int(lane(draws, NOISE_DRAW) * TABLE_LENGTH)))
        gains = merits - merit - terms + noise + nearer * tuning.COUNT_REWARD * plan.curvature
        is_allowed = moves.valid & (nearer >= 0.0) & (moves.totals.held >= min(model.rows[LOW, ASSETS_HELD], 1.0))
        gains, records = where(is_allowed, gains, -HUGE), moves.valid & (violations <= 0.0) & (scores > record)
        is_record = any_lane(records)
        if is_record or any_lane(gains > 0.0):
            chosen = argmax(where(records, scores, -HUGE) if is_record else gains)
            if is_record:
                record = lane(scores, chosen) + tuning.RECORD_STEP * plan.resolution
            elif is_unsaved:  # a record is saved only as the search leaves it
                replace_if_better(model, plan, work, active, source)
                record = _score_to_beat(source) + tuning.RECORD_STEP * plan.resolution
            totals, active = make_move(model, work, active, moves, chosen)
            merit, is_unsaved = lane(merits, chosen), is_record
            misses = Misses(lane(after.excess, chosen), lane(after.charge, chosen))
    source.counters[MOVE_SCORES] += int(lane_sum(scored))
    source.counters[STEPS] += steps
    return _Walk(totals, misses, active, record, is_unsaved, next_draws)


@inlined
def anneal(
    model: Model, plan: Plan, work: Workspace, active: int, source: Source, steps: int, temperature: float
) -> None:
    """Cool for `steps` steps, then descend for as long as that still improves on the source."""
    totals, misses = replace_if_better(model, plan, work, active, source)
    walk = _Walk(totals, misses, active, _score_to_beat(source), False, uniform(work.stream))
    rounds, patience = steps // tuning.ROUND + 1, tuning.LEAST_PATIENCE + active // tuning.ASSETS_FOR_A_ROUND
    cooling_rounds = rounds - rounds // tuning.ROUNDS_FOR_EACH_COLD_ONE
    cooling = tuning.COOLING ** (1.0 / cooling_rounds)
    violation_cost = least_cost = tuning.LEAST_VIOLATION_COST * (temperature * plan.curvature) ** 0.5 / model.capital
    reheating = tuning.REHEATING / (1 + tuning.REHEATING_SHARES * (model.rows.shape[1] - model.first_linear_row))
    done = last_gain = outside_for = 0
    while done < rounds or (done < tuning.LONGEST_DESCENT * rounds and done - last_gain < patience):
        allowed = int(min((plan.max_evaluations - source.counters[MOVE_SCORES]) / WIDTH, tuning.ROUND))
        if allowed == 0:
            source.counters[FINISHED] = OUT_OF_EVALUATIONS
            break
        violation, record = _violation(model, walk.totals, walk.misses), walk.record
        if violation > 0.0:
            violation_cost = min(violation_cost * tuning.TIGHTEN, tuning.LARGEST_VIOLATION_COST)
            outside_for = outside_for + 1
        else:
            violation_cost, outside_for = max(violation_cost * tuning.LOOSEN, least_cost), 0
        merit = score_of(model, plan, walk.totals, Misses(0.0, 0.0)) - violation_cost * violation
        adjust_multipliers(model, plan, work, walk.totals)
        # A rising cost would freeze the search beside a window that few portfolios hit, so it is then reheated.
        heat = temperature if outside_for < tuning.STUCK else max(temperature, reheating * violation_cost * violation)
        walk = _round(model, plan, work, source, walk, allowed, merit, violation_cost, heat)
        done += 1
        temperature = temperature * cooling if done < cooling_rounds else 0.0
        if walk.record > record + tuning.USEFUL_RECORD * plan.resolution:
            last_gain = done
    replace_if_better(model, plan, work, walk.active, source)
