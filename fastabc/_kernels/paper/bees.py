"""FRABC, and FRBABC as its case with a search probability of 0."""

from typing import Any

from ..indexing import EVERY
from ..jit import entry, inlined
from ..lanes import Lanes, any_lane, floor, nearest, spread, where
from ..layout import MAX_LEVEL, Array, Model
from ..random import uniform
from ..selection import roulette, weigh
from .population import (
    CANDIDATE,
    FIRST,
    GENERATION,
    TURN,
    Plan,
    Population,
    assess,
    beats,
    block_of,
    draw_member,
    end_turn,
    is_running,
    replace,
    scout_reset,
)


@inlined
def neighbourhood_move(model: Model, plan: Plan, block: Population, source: Any) -> None:
    """Write round(x_k + phi (x_k - x_m)) to the candidate, with one phi for the whole move."""
    pick = uniform(block.random) * (plan.size - 1)
    other, always = FIRST + floor(pick), floor((pick - floor(pick)) * len(block.values))
    other += where(other >= source, 1.0, 0.0)
    phi = 2.0 * uniform(block.random) - 1.0
    per_search, per_rest = 1.0 / plan.search_probability, 1.0 / (1.0 - plan.search_probability)
    for asset in range(len(block.values)):
        level = block.levels[source, asset, EVERY]
        moved = nearest(level + phi * (level - block.levels[other, asset, EVERY]))
        inside = (moved >= 0.0) & (moved <= model.assets[MAX_LEVEL, asset])
        # One draw serves twice: where it fell on its side of the search probability is uniform again.
        draw = uniform(block.random)
        searches = draw < plan.search_probability
        again = where(searches, draw * per_search, (1.0 - draw) * per_rest)
        moved = where(inside, moved, nearest(again * model.assets[MAX_LEVEL, asset]))
        block.levels[CANDIDATE, asset, EVERY] = where(searches | (always == asset), moved, level)


@inlined
def keep_if_better(block: Population, source: Any) -> None:
    better = beats(block, CANDIDATE, source)
    block.stall[source, EVERY] = where(better, 0.0, block.stall[source, EVERY] + 1.0)
    if any_lane(better):
        replace(block, source, CANDIDATE, better)


@inlined
def abandon(block: Population, source: int, wanted: Lanes) -> None:
    replace(block, source, CANDIDATE, wanted > 0.0)
    block.stall[source, EVERY] *= 1.0 - wanted


@entry
def advance_bees(model: Model, plan: Plan, population: Population, blocks: Array, steps: int, worker: int) -> None:
    """Give each block `steps` steps. Each bee has a turn in a generation; a step skips scouts with nothing to do."""
    for number in blocks[worker]:
        block = block_of(population, number)
        for _ in range(steps):
            if not is_running(plan, block):
                break
            starting, turn = block.clock[GENERATION] == 0, block.clock[TURN]
            employed = not starting and turn < plan.size
            onlooker = plan.size <= turn < 2 * plan.size
            source = FIRST + (turn if turn < plan.size else turn - 2 * plan.size)
            chosen, wanted = spread(source), spread(1.0)
            if starting:
                draw_member(model, plan, block, CANDIDATE, turn)
            elif employed:
                neighbourhood_move(model, plan, block, source)
            elif onlooker:
                if turn == plan.size:
                    weigh(block.score, block.violation, block.wheel, FIRST, plan.size)
                chosen = roulette(block.wheel, FIRST, plan.size, uniform(block.random))
                neighbourhood_move(model, plan, block, chosen)
            else:
                while source < FIRST + plan.size - 1 and not any_lane(block.stall[source, EVERY] >= plan.scout_limit):
                    source += 1
                    block.clock[TURN] += 1
                wanted = where(block.stall[source, EVERY] >= plan.scout_limit, 1.0, 0.0)
                if any_lane(wanted > 0.0):
                    scout_reset(model, block, CANDIDATE)
            if any_lane(wanted > 0.0):
                assess(model, plan, block, CANDIDATE, wanted)
                if employed:
                    keep_if_better(block, source)
                elif onlooker:
                    keep_if_better(block, chosen)
                else:
                    abandon(block, source, wanted)
            end_turn(block, plan.size if starting else 3 * plan.size)
