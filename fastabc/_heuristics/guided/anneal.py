"""One bee's turn: it anneals the portfolio in its workspace, and replaces its source if it passes a better one."""

from typing import NamedTuple

from ..._rules.kernels import Totals, count_excess, violation_degree, wins
from ..._rules.layout import FIRST_SUM, HUGE, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import any_lane, argmax, broadcast, lane, lane_sum, maximum, where
from ..._runtime.compiler.random import uniform
from .lagrangian import adjust_multipliers, ratio_terms, sum_changes
from .moves import propose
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

ROUND = 16  # steps between changes of the temperature and the penalty
COOLING = 0.007  # the last temperature over the first
TIGHTEN, LOOSEN = 1.1, 0.77  # the penalty, after a round that ends outside or inside the limits
STUCK = 20  # rounds
DRIFT = 1e-12  # of the capital: running totals may be this far off, so `replace_if_better` decides what is feasible


class Source(NamedTuple):
    """Views of one food source, and of its trial's counters."""

    lots: Array  # (m,)
    score: Array  # (WIDTH,)
    violation: Array  # (WIDTH,)
    counters: Array  # (WIDTH,)


@routine
def replace_if_better(model: Model, plan: Plan, work: Workspace, active: int, source: Source) -> tuple[Totals, float]:
    """Evaluate the workspace in full, and let it replace the source if it wins under the feasibility rule."""
    totals, excess = recompute(model, work, active)
    score, violation = score_of(model, plan, totals), violation_degree(model, totals, excess)
    source.counters[FULL_EVALUATIONS] += 1
    if wins(score, violation, source.score[0], source.violation[0]):
        store(source.score, EVERY, score)
        store(source.violation, EVERY, violation)
        for asset in range(len(source.lots)):
            source.lots[asset] = 0.0
        for place in range(active):
            source.lots[int(work.table[ASSET, place])] = work.table[LOTS, place]
    return totals, excess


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
        lane(after.overlap, chosen),
    )  # fmt: skip
    return totals, active


@inlined
def anneal(
    model: Model, plan: Plan, work: Workspace, active: int, source: Source, steps: int, temperature: float
) -> None:
    """Cool for `steps` steps, then descend for as long as that still improves on the source.

    The *merit* is the score less the penalty on G and the Lagrangian's terms. A *record* is a feasible portfolio
    that beats the source.
    """
    totals, excess = replace_if_better(model, plan, work, active, source)
    rounds = steps // ROUND + 1
    cooling_rounds = rounds - rounds // 8
    cooling = COOLING ** (1.0 / cooling_rounds)
    penalty = least_penalty = 0.2 * (temperature * plan.curvature) ** 0.5 / model.capital
    drift, record, unsaved = DRIFT * model.capital, _score_to_beat(source), False
    done, last_gain, outside_for, patience = 0, 0, 0, 4 + active // 4
    reheating = 0.4 / (
        1 + 2 * (model.limits.shape[1] - FIRST_SUM - model.limited_terms)
    )  # each linear limit takes its own share
    next_draws = uniform(work.stream)
    while done < rounds or (done < 4 * rounds and done - last_gain < patience):
        allowed = int(min((plan.max_evaluations - source.counters[MOVE_SCORES]) / WIDTH, ROUND))
        if allowed == 0:
            source.counters[FINISHED] = OUT_OF_EVALUATIONS
            break
        violation = maximum(violation_degree(model, totals, excess) - drift, 0.0)
        penalty = min(penalty * TIGHTEN, 1e30) if violation > 0.0 else max(penalty * LOOSEN, least_penalty)
        merit = score_of(model, plan, totals) - penalty * violation
        outside_for = outside_for + 1 if violation > 0.0 else 0
        # A rising penalty would freeze the search beside a window that few portfolios hit, so it is then reheated.
        noise_scale = temperature if outside_for < STUCK else max(temperature, reheating * penalty * violation)
        if model.has_side_limits:
            adjust_multipliers(model, work, totals)
            merit -= ratio_terms(model, plan, work, totals)
        scored, earlier_record = broadcast(0.0), record
        for _ in range(allowed):
            draws, next_draws = next_draws, uniform(work.stream)  # a step ahead, so that a step need not wait for them
            moves = propose(model, plan, work, totals, active, draws)
            scored += where(moves.valid, 1.0, 0.0)
            scores = merits = score_of(model, plan, moves.totals)
            excesses, sum_terms = broadcast(excess), broadcast(0.0)
            if model.has_side_limits:
                extra, sum_terms = sum_changes(model, plan, work, moves)
                excesses += extra
                merits -= ratio_terms(model, plan, work, moves.totals)
            violations = maximum(violation_degree(model, moves.totals, excesses) - drift, 0.0)
            merits -= penalty * violations
            # A count is too coarse for a penalty: it may only come nearer to its limits.
            nearer = count_excess(model, totals) - count_excess(model, moves.totals)
            noise = noise_scale * load(plan.noise, Span(int(lane(draws, 7) * TABLE_LENGTH)))
            gains = merits - merit - sum_terms + noise + nearer * 1e6 * plan.curvature
            gains = where(
                moves.valid & (nearer >= 0.0) & (moves.totals.held >= min(model.min_assets, 1.0)), gains, -HUGE
            )
            records = moves.valid & (violations <= 0.0) & (scores > record)
            is_record = any_lane(records)
            if is_record or any_lane(gains > 0.0):
                chosen = argmax(where(records, scores, -HUGE) if is_record else gains)
                if is_record:
                    record = lane(scores, chosen) + 1e-3 * plan.resolution
                elif unsaved:  # a record is saved only as the search leaves it
                    replace_if_better(model, plan, work, active, source)
                    record = _score_to_beat(source) + 1e-3 * plan.resolution
                totals, active = make_move(model, work, active, moves, chosen)
                merit, excess, unsaved = lane(merits, chosen), lane(excesses, chosen), is_record
        source.counters[MOVE_SCORES] += int(lane_sum(scored))
        source.counters[STEPS] += allowed
        done += 1
        temperature = temperature * cooling if done < cooling_rounds else 0.0
        if record > earlier_record + 0.01 * plan.resolution:
            last_gain = done
    replace_if_better(model, plan, work, active, source)
