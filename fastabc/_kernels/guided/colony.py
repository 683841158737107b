"""The paper's phases (employed bees, onlookers, scouts), with a flight in place of each single move."""

import numpy as np

from ..indexing import EVERY
from ..jit import entry, inlined
from ..lanes import Lanes, lane
from ..layout import HUGE, MAX_LEVEL, WIDTH, Array, Model
from ..random import uniform
from ..rules import wins
from ..selection import roulette, weigh
from .desk import clear, file_asset, set_level
from .flight import Source, fly
from .moves import allowed_level
from .state import (
    BEST,
    CENTRE,
    CONVERGED,
    ENTRY_LEVEL,
    FINISHED,
    FIRST,
    FLIGHTS,
    LEVEL,
    PER_LOT,
    STEPS,
    STEPS_AT_BEST,
    Colony,
    Desk,
    Plan,
)

FEW_ASSETS = 12


@inlined
def _scout(desk: Desk) -> None:
    """Round the continuous optimum at random, so that each level is right on average."""
    table = desk.table
    for asset in range(table.shape[1]):
        level, entry_level = table[CENTRE, asset], table[ENTRY_LEVEL, asset]
        if level > 0.0:
            draws = uniform(desk.stream)
            if level < entry_level:
                level = entry_level if lane(draws, 0) * entry_level < level else 0.0
            table[LEVEL, asset] = np.floor(level + lane(draws, 1))


@inlined
def _scatter(model: Model, desk: Desk) -> None:
    """Share the money at random. Among few assets, the only lots that fit may be far from the optimum."""
    total = 0.0
    for asset in range(desk.table.shape[1]):
        share = lane(uniform(desk.stream), 0) ** 3 * (desk.table[MAX_LEVEL, asset] > 0.0)
        desk.table[LEVEL, asset], total = share, total + share
    for asset in range(desk.table.shape[1]):
        lots = desk.table[LEVEL, asset] / total * model.capital * desk.table[PER_LOT, asset]
        desk.table[LEVEL, asset] = np.rint(lots)


@inlined
def _blend(desk: Desk, own: Array, other: Array, phi: float) -> None:
    """The paper's move, round(x_k + phi (x_k - x_m))."""
    for asset in range(len(own)):
        desk.table[LEVEL, asset] = np.rint(own[asset] + phi * (own[asset] - other[asset]))


@inlined
def settle(model: Model, desk: Desk) -> int:
    """Bring a cleared desk in line with the levels written on it, and return the length of its front."""
    front = 0
    for place in range(desk.table.shape[1]):
        set_level(model, desk, place, allowed_level(desk.table, place, desk.table[LEVEL, place]))
        front = file_asset(desk.table, place, front)
    return front


@inlined
def _temperature(plan: Plan, source: Source, front: int, draw: float) -> float:
    """From 0.03 to 1.6 times each held asset's share of the loss against the continuous optimum."""
    loss = plan.grain if source.violation[0] > 0.0 else (plan.ideal - source.score[0]) / max(front, 1)
    return max(loss, 1e-3 * plan.resolution) * 10.0 ** (1.7 * draw - 1.5)


@inlined
def _send_bee(model: Model, plan: Plan, colony: Colony, trial: int, desk: Desk, draws: Lanes) -> int:
    """Send the next bee of a trial on its flight, and return the slot of its source."""
    levels, score, violation, clock = (
        colony.levels[trial],
        colony.score[trial],
        colony.violation[trial],
        colony.clock[trial],
    )
    generation, turn = divmod(clock[FLIGHTS] + plan.sources, 2 * plan.sources)
    onlooker = generation > 0 and turn >= plan.sources
    slot = other = FIRST + turn % plan.sources
    if onlooker:
        weigh(score, violation, colony.wheel[trial], FIRST, plan.sources)
        slot = int(lane(roulette(colony.wheel[trial], FIRST, plan.sources, draws), 0))
        other = FIRST + (slot - FIRST + 1 + int(lane(draws, 1) * (plan.sources - 1))) % plan.sources
    source = Source(levels[slot], score[slot], violation[slot], clock)
    clear(model, plan, desk)
    if clock[FLIGHTS] < len(plan.starts) and generation == 0:
        _blend(desk, plan.starts[clock[FLIGHTS]], plan.starts[clock[FLIGHTS]], 0.0)
    elif generation == 0 or (not onlooker and colony.stall[trial, slot] >= plan.scout_limit):
        _scout(desk)
        source.violation[EVERY] = HUGE
    elif levels.shape[1] <= FEW_ASSETS and lane(draws, 4) < 0.5:
        _scatter(model, desk)
    else:
        _blend(desk, levels[slot], levels[other], lane(draws, 2) - 0.5)
    front = settle(model, desk)
    old_score, old_violation = source.score[0], source.violation[0]
    steps = min(plan.first_flight << min(generation, 20), plan.longest_flight)
    fly(model, plan, desk, front, source, steps, _temperature(plan, source, front, lane(draws, 3)))
    improved = wins(source.score[0], source.violation[0], old_score + plan.resolution, old_violation)
    colony.stall[trial, slot] = 0 if improved else colony.stall[trial, slot] + 1
    return slot


@inlined
def _keep_best(plan: Plan, colony: Colony, trial: int, slot: int) -> None:
    """Keep the best so far by the feasibility rule, and finish a trial that has stopped finding anything."""
    score, violation, clock = colony.score[trial], colony.violation[trial], colony.clock[trial]
    if wins(score[slot, 0], violation[slot, 0], score[BEST, 0] + plan.resolution, violation[BEST, 0]):
        clock[STEPS_AT_BEST] = clock[STEPS]
    if wins(score[slot, 0], violation[slot, 0], score[BEST, 0], violation[BEST, 0]):
        score[BEST, 0], violation[BEST, 0] = score[slot, 0], violation[slot, 0]
        for asset in range(colony.levels.shape[2]):
            colony.levels[trial, BEST, asset] = colony.levels[trial, slot, asset]
    feasible = violation[BEST, 0] <= 0.0
    colony.history[(clock[FLIGHTS] + plan.sources) // (2 * plan.sources), trial] = (
        score[BEST, 0] if feasible else np.nan
    )
    clock[FLIGHTS] += 1
    enough = min(plan.least_steps * (1 if feasible else 4) + 3 * clock[STEPS_AT_BEST], plan.most_steps)
    at_bound = feasible and score[BEST, 0] >= plan.bound - plan.resolution
    last = clock[FLIGHTS] >= plan.sources * (2 * plan.generations + 1)
    if not clock[FINISHED] and (at_bound or last or clock[STEPS] >= enough):
        clock[FINISHED] = CONVERGED


@entry
def advance_colonies(model: Model, plan: Plan, colony: Colony, trials: Array, steps: int, worker: int) -> None:
    """Give each trial `steps` flights."""
    pull = colony.pull[worker, : len(model.risk)]
    desk = Desk(colony.table[worker], pull, colony.activity[worker], colony.shift[worker], colony.stream[worker])
    for trial in trials[worker]:
        for word in range(WIDTH):
            desk.stream[word] = colony.random[trial, word]
        for _ in range(steps):
            if not colony.clock[trial, FINISHED]:
                _keep_best(plan, colony, trial, _send_bee(model, plan, colony, trial, desk, uniform(desk.stream)))
        for word in range(WIDTH):
            colony.random[trial, word] = desk.stream[word]
