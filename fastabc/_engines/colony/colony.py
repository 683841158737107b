"""The paper's phases: employed bees, onlookers and scouts. Each bee writes a portfolio to LOTS, and anneals it."""

import numpy as np

from ..._form.kernels import nearest_allowed, wins
from ..._form.layout import HUGE, MAX_LOTS, SHORTEST_LOTS, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import Lanes, lane
from ..._runtime.compiler.random import uniform
from ..selection import roulette, weigh
from . import tuning
from .anneal import Source, anneal
from .state import (
    BEST,
    CONVERGED,
    FINISHED,
    FIRST,
    LOTS,
    PER_LOT,
    RELAXED_LOTS,
    SCOUT_LOTS,
    STARTS_TAKEN,
    STEPS,
    STEPS_AT_BEST,
    TURNS,
    Colony,
    Plan,
    Workspace,
)
from .workspace import reset, set_lots, update_active_set

# What each of a turn's draws decides.
_SOURCE_DRAW, _OTHER_DRAW, _PHI_DRAW, _HEAT_DRAW, _RANDOM_DRAW = range(5)


@inlined
def _scout(work: Workspace) -> None:
    """Round the continuous optimum at random, so that each position is right on average."""
    table = work.table
    for asset in range(table.shape[1]):
        lots, least = abs(table[RELAXED_LOTS, asset]), table[SCOUT_LOTS, asset]
        if lots > 0.0:
            draws = uniform(work.stream)
            if lots < least:
                lots = least if lane(draws, 0) * least < lots else 0.0
            table[LOTS, asset] = np.floor(lots + lane(draws, 1)) * (1.0 if table[RELAXED_LOTS, asset] > 0.0 else -1.0)


@inlined
def _random_portfolio(model: Model, work: Workspace) -> None:
    """Share the money at random. Among few assets, the only lots that fit may be far from the optimum."""
    table, total = work.table, 0.0
    if model.has_shorts:  # the money does not bound the positions, so each is drawn from its own range
        for asset in range(table.shape[1]):
            shortest, draw = table[SHORTEST_LOTS, asset], lane(uniform(work.stream), 0)
            table[LOTS, asset] = np.rint(shortest + draw * (table[MAX_LOTS, asset] - shortest))
        return
    for asset in range(table.shape[1]):
        share = lane(uniform(work.stream), 0) ** tuning.RANDOM_SKEW * (table[MAX_LOTS, asset] > 0.0)
        table[LOTS, asset], total = share, total + share
    for asset in range(table.shape[1]):
        table[LOTS, asset] = np.rint(table[LOTS, asset] / total * model.capital * table[PER_LOT, asset])


@inlined
def _blend(work: Workspace, own: Array, other: Array, phi: float) -> None:
    """The paper's move, round(x_k + phi (x_k - x_m)), on (m,) lots."""
    for asset in range(len(own)):
        work.table[LOTS, asset] = np.rint(own[asset] + phi * (own[asset] - other[asset]))


@inlined
def take_positions(model: Model, work: Workspace) -> int:
    """Bring a workspace that was reset in line with the lots written on it, and return the size of its active set."""
    active = 0
    for place in range(work.table.shape[1]):
        set_lots(model, work, place, nearest_allowed(model, work.table, place, work.table[LOTS, place]))
        active = update_active_set(work.table, place, active)
    return active


@inlined
def _temperature(plan: Plan, source: Source, active: int, draw: float) -> float:
    """Log-uniform about each active asset's share of the loss against the continuous optimum."""
    loss = plan.lot_loss if source.violation[0] > 0.0 else (plan.bound - source.score[0]) / max(active, 1)
    return max(loss, tuning.LEAST_LOSS * plan.resolution) * 10.0 ** (tuning.TEMPERATURE_DECADES * draw + tuning.COOLEST)


@inlined
def _most_steps(plan: Plan, trial: int) -> int:
    """Of one trial."""
    return plan.most_trial_steps // (trial + 1) if plan.tapers else plan.most_trial_steps


@inlined
def _take_turn(model: Model, plan: Plan, colony: Colony, trial: int, work: Workspace, draws: Lanes) -> int:
    """Give the next bee of a trial its turn, and return the slot of its source."""
    lots, counters = colony.lots[trial], colony.counters[trial]
    score, violation = colony.score[trial], colony.violation[trial]
    generation, bee = divmod(counters[TURNS] + plan.sources, 2 * plan.sources)
    onlooker = generation > 0 and bee >= plan.sources
    slot = other = FIRST + bee % plan.sources
    if onlooker:
        weigh(score, violation, colony.wheel[trial], FIRST, plan.sources)
        slot = int(lane(roulette(colony.wheel[trial], FIRST, plan.sources, draws), _SOURCE_DRAW))
        other = FIRST + (slot - FIRST + 1 + int(lane(draws, _OTHER_DRAW) * (plan.sources - 1))) % plan.sources
    source = Source(lots[slot], score[slot], violation[slot], counters)
    reset(model, plan, work)
    if counters[STARTS_TAKEN] < len(plan.starts):
        _blend(work, plan.starts[counters[STARTS_TAKEN]], plan.starts[counters[STARTS_TAKEN]], 0.0)
        counters[STARTS_TAKEN] += 1
    elif generation == 0 or (not onlooker and colony.stall[trial, slot] >= plan.scout_limit):
        _scout(work)
        store(source.violation, EVERY, HUGE)
    elif lots.shape[1] <= tuning.FEW_ASSETS and lane(draws, _RANDOM_DRAW) < tuning.RANDOM_SHARE:
        _random_portfolio(model, work)
    else:
        _blend(work, lots[slot], lots[other], lane(draws, _PHI_DRAW) - 0.5)
    active = take_positions(model, work)
    old_score, old_violation = source.score[0], source.violation[0]
    steps = min(plan.first_anneal_steps << min(generation, tuning.MOST_DOUBLINGS), plan.longest_anneal_steps)
    if plan.tapers:
        steps = max(min(steps, _most_steps(plan, trial) - counters[STEPS]), 1)
    anneal(model, plan, work, active, source, steps, _temperature(plan, source, active, lane(draws, _HEAT_DRAW)))
    improved = wins(source.score[0], source.violation[0], old_score + plan.resolution, old_violation)
    colony.stall[trial, slot] = 0 if improved else colony.stall[trial, slot] + 1
    return slot


@inlined
def _keep_best(plan: Plan, colony: Colony, trial: int, slot: int) -> None:
    """Keep the best so far by the feasibility rule, and finish a trial that has stopped finding anything."""
    score, violation, counters = colony.score[trial], colony.violation[trial], colony.counters[trial]
    if wins(score[slot, 0], violation[slot, 0], score[BEST, 0] + plan.resolution, violation[BEST, 0]):
        counters[STEPS_AT_BEST] = counters[STEPS]
    if wins(score[slot, 0], violation[slot, 0], score[BEST, 0], violation[BEST, 0]):
        score[BEST, 0], violation[BEST, 0] = score[slot, 0], violation[slot, 0]
        for asset in range(colony.lots.shape[2]):
            colony.lots[trial, BEST, asset] = colony.lots[trial, slot, asset]
    feasible, generation = violation[BEST, 0] <= 0.0, (counters[TURNS] + plan.sources) // (2 * plan.sources)
    colony.history[min(generation, len(colony.history) - 1), trial] = score[BEST, 0] if feasible else np.nan
    counters[TURNS] += 1
    least = plan.least_trial_steps * (1 if feasible else tuning.INFEASIBLE_PATIENCE)
    enough = min(least + tuning.PATIENCE * counters[STEPS_AT_BEST], _most_steps(plan, trial))
    on_target = feasible and score[BEST, 0] >= plan.target - plan.resolution
    last = counters[TURNS] >= plan.sources * (2 * plan.generations + 1)
    if not counters[FINISHED] and (on_target or last or counters[STEPS] >= enough):
        counters[FINISHED] = CONVERGED


@inlined
def workspace_of(model: Model, colony: Colony, worker: int) -> Workspace:
    """One thread's views of the colony's scratch arrays."""
    exposure = colony.exposure[worker, : len(model.risk)]
    return Workspace(
        colony.table[worker],
        exposure,
        colony.activity[worker],
        colony.lost[worker],
        colony.multipliers[worker],
        colony.stream[worker],
    )


@entry
def advance_colonies(model: Model, plan: Plan, colony: Colony, trials: Array, turns: int, worker: int) -> None:
    """Give each of this worker's trials `turns` turns. `trials` is (workers, trials each)."""
    work = workspace_of(model, colony, worker)
    for trial in trials[worker]:
        for word in range(WIDTH):
            work.stream[word] = colony.random[trial, word]
        for _ in range(turns):
            if not colony.counters[trial, FINISHED]:
                _keep_best(plan, colony, trial, _take_turn(model, plan, colony, trial, work, uniform(work.stream)))
        for word in range(WIDTH):
            colony.random[trial, word] = work.stream[word]
