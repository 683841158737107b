"""A flight: one bee anneals the portfolio on its desk, and replaces its source if it passes a better one."""

from typing import NamedTuple

from ..indexing import EVERY, Span
from ..jit import inlined, routine
from ..lanes import any_lane, greater, lane, lane_sum, spread, top_lane, where
from ..layout import FIRST_GROUP, HUGE, WIDTH, Array, Model
from ..random import uniform
from ..rules import Totals, miscount, violation_degree, wins
from .desk import file_asset, recount, score_of, set_level
from .moves import Moves, propose
from .side_limits import adjust_multipliers, group_changes, ratio_pressure
from .state import (
    ASSET,
    FINISHED,
    FULL_EVALUATIONS,
    LEVEL,
    MOVE_SCORES,
    OUT_OF_EVALUATIONS,
    STEPS,
    TABLE_LENGTH,
    Desk,
    Plan,
)

ROUND = 16  # steps between changes of the temperature and the penalty
COOLING = 0.007  # the last temperature over the first
TIGHTEN, LOOSEN = 1.1, 0.77  # the penalty, after a round that ends outside or inside the limits
STUCK = 20  # rounds
DRIFT = 1e-12  # of the capital: running totals may be this far off, so `offer` decides what is feasible


class Source(NamedTuple):
    """Views of one food source, and of its trial's clock."""

    levels: Array
    score: Array
    violation: Array
    clock: Array


@routine
def offer(model: Model, plan: Plan, desk: Desk, front: int, source: Source) -> tuple[Totals, float]:
    """Evaluate the desk in full, and let it replace the source if it wins under the feasibility rule."""
    totals, misplaced = recount(model, desk, front)
    score, violation = score_of(model, plan, totals), violation_degree(model, totals, misplaced)
    source.clock[FULL_EVALUATIONS] += 1
    if wins(score, violation, source.score[0], source.violation[0]):
        source.score[EVERY], source.violation[EVERY] = score, violation
        for asset in range(len(source.levels)):
            source.levels[asset] = 0.0
        for place in range(front):
            source.levels[int(desk.table[ASSET, place])] = desk.table[LEVEL, place]
    return totals, misplaced


@inlined
def _score_to_beat(source: Source) -> float:
    return -HUGE if source.violation[0] > 0.0 else source.score[0]


@inlined
def make_move(model: Model, desk: Desk, front: int, moves: Moves, chosen: int) -> tuple[Totals, int]:
    pivot, partner, after = moves.pivot, moves.partners.start + chosen, moves.totals
    set_level(model, desk, pivot, lane(moves.pivot_level, chosen))
    set_level(model, desk, partner, lane(moves.partner_level, chosen))
    # In this order, filing one of the two never moves the other.
    first, second = (max(pivot, partner), min(pivot, partner))
    if second >= front:
        first, second = second, first
    front = file_asset(desk.table, second, file_asset(desk.table, first, front))
    invested, gain, fees = lane(after.invested, chosen), lane(after.gain, chosen), lane(after.fees, chosen)
    return Totals(invested, gain, fees, lane(after.risk, chosen), lane(after.count, chosen)), front


@inlined
def fly(model: Model, plan: Plan, desk: Desk, front: int, source: Source, steps: int, temperature: float) -> None:
    """Cool for `steps` steps, then descend for as long as that still improves on the source."""
    totals, misplaced = offer(model, plan, desk, front, source)
    rounds = steps // ROUND + 1
    cooling_rounds = rounds - rounds // 8
    cooling = COOLING ** (1.0 / cooling_rounds)
    penalty = least_penalty = 0.2 * (temperature * plan.curvature) ** 0.5 / model.capital
    drift, record, unsaved = DRIFT * model.capital, _score_to_beat(source), False
    done, last_gain, outside_for, patience = 0, 0, 0, 4 + front // 4
    roaming = 0.4 / (1 + 2 * (model.limits.shape[1] - FIRST_GROUP))  # each group takes its own share of the heat
    next_draws = uniform(desk.stream)
    while done < rounds or (done < 4 * rounds and done - last_gain < patience):
        allowed = int(min((plan.max_evaluations - source.clock[MOVE_SCORES]) / WIDTH, ROUND))
        if allowed == 0:
            source.clock[FINISHED] = OUT_OF_EVALUATIONS
            break
        violation = greater(violation_degree(model, totals, misplaced) - drift, 0.0)
        penalty = min(penalty * TIGHTEN, 1e30) if violation > 0.0 else max(penalty * LOOSEN, least_penalty)
        merit = score_of(model, plan, totals) - penalty * violation
        outside_for = outside_for + 1 if violation > 0.0 else 0
        # A rising penalty would freeze a flight beside a window that few portfolios hit, so it then roams.
        heat = temperature if outside_for < STUCK else max(temperature, roaming * penalty * violation)
        if model.has_side_limits:
            adjust_multipliers(model, desk, totals)
            merit -= ratio_pressure(model, plan, desk, totals)
        scored, earlier_record = spread(0.0), record
        for _ in range(allowed):
            draws, next_draws = next_draws, uniform(desk.stream)  # a step ahead, so that a step need not wait for them
            moves = propose(model, plan, desk, totals, front, draws)
            scored += where(moves.real, 1.0, 0.0)
            scores = merits = score_of(model, plan, moves.totals)
            misplacements, pressure = spread(misplaced), spread(0.0)
            if model.has_side_limits:
                extra, pressure = group_changes(
                    model, plan, desk, moves.pivot, moves.partners, moves.pivot_change, moves.partner_change
                )
                misplacements += extra
                merits -= ratio_pressure(model, plan, desk, moves.totals)
            violations = greater(violation_degree(model, moves.totals, misplacements) - drift, 0.0)
            merits -= penalty * violations
            # The number of assets is too coarse for a penalty: it may only come nearer to its limits.
            nearer = miscount(model, totals) - miscount(model, moves.totals)
            noise = heat * plan.noise[Span(int(lane(draws, 7) * TABLE_LENGTH))]
            appeal = merits - merit - pressure + noise + nearer * 1e6 * plan.curvature
            appeal = where(moves.real & (nearer >= 0.0) & (moves.totals.count > 0.0), appeal, -HUGE)
            records = moves.real & (violations <= 0.0) & (scores > record)
            is_record = any_lane(records)
            if is_record or any_lane(appeal > 0.0):
                chosen = top_lane(where(records, scores, -HUGE) if is_record else appeal)
                if is_record:
                    record = lane(scores, chosen) + 1e-3 * plan.resolution
                elif unsaved:  # a record is saved only as the flight leaves it
                    offer(model, plan, desk, front, source)
                    record = _score_to_beat(source) + 1e-3 * plan.resolution
                totals, front = make_move(model, desk, front, moves, chosen)
                merit, misplaced, unsaved = lane(merits, chosen), lane(misplacements, chosen), is_record
        source.clock[MOVE_SCORES] += int(lane_sum(scored))
        source.clock[STEPS] += allowed
        done += 1
        temperature = temperature * cooling if done < cooling_rounds else 0.0
        if record > earlier_record + 0.01 * plan.resolution:
            last_gain = done
    offer(model, plan, desk, front, source)
