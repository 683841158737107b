"""FRABC, and FRBABC as its case with a search probability of 0."""

from typing import Any

from ..._form.layout import MAX_LOTS, SHORTEST_LOTS, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import EVERY, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import Lanes, any_lane, broadcast, floor, minimum, rint, where
from ..._runtime.compiler.random import quick_uniform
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
    pick = quick_uniform(block.random) * (plan.size - 1)
    other, always = FIRST + floor(pick), floor((pick - floor(pick)) * len(block.values))
    other += where(other >= source, 1.0, 0.0)
    phi = 2.0 * quick_uniform(block.random) - 1.0
    per_search, per_rest = 1.0 / max(plan.search_probability, 1e-99), 1.0 / max(1.0 - plan.search_probability, 1e-99)
    for asset in range(len(block.values)):
        lots = load(block.lots, source, asset, EVERY)
        moved = rint(lots + phi * (lots - load(block.lots, other, asset, EVERY)))
        low, cap = load(model.assets, SHORTEST_LOTS, asset), load(model.assets, MAX_LOTS, asset)
        inside = (moved >= low) & (moved <= cap)
        # One draw serves twice: where it fell on its side of the search probability is uniform again.
        draw = quick_uniform(block.random)
        searches = draw < plan.search_probability
        again = minimum(draw * per_search, (1.0 - draw) * per_rest)
        moved = where(inside, moved, rint(low + again * (cap - low)))
        store(block.lots, CANDIDATE, asset, EVERY, where(searches | (always == 0.0), moved, lots))
        always -= 1.0


@inlined
def keep_if_better(block: Population, source: Any) -> None:
    """Let the candidate replace the source in the trials where it wins, and count a failure in the others."""
    better = beats(block, CANDIDATE, source)
    store(block.stall, source, EVERY, where(better, 0.0, load(block.stall, source, EVERY) + 1.0))
    if any_lane(better):
        replace(block, source, CANDIDATE, better)


@inlined
def abandon(block: Population, source: int, wanted: Lanes) -> None:
    """Let the candidate replace the source in the trials where `wanted` is 1."""
    replace(block, source, CANDIDATE, wanted > 0.0)
    store(block.stall, source, EVERY, load(block.stall, source, EVERY) * (1.0 - wanted))


@entry
def advance_bees(model: Model, plan: Plan, population: Population, blocks: Array, turns: int, worker: int) -> None:
    """Give each of this worker's blocks `turns` turns, skipping idle scouts. `blocks` is (workers, blocks each)."""
    for number in blocks[worker]:
        block = block_of(population, number)
        for _ in range(turns):
            if not is_running(plan, block):
                break
            starting, turn = block.counters[GENERATION] == 0, block.counters[TURN]
            employed = not starting and turn < plan.size
            onlooker = plan.size <= turn < 2 * plan.size
            source = FIRST + (turn if turn < plan.size else turn - 2 * plan.size)
            chosen, wanted = broadcast(source), broadcast(1.0)
            if starting:
                draw_member(model, plan, block, CANDIDATE, turn)
            elif employed:
                neighbourhood_move(model, plan, block, source)
            elif onlooker:
                if turn == plan.size:
                    weigh(block.score, block.violation, block.wheel, FIRST, plan.size)
                chosen = roulette(block.wheel, FIRST, plan.size, quick_uniform(block.random))
                neighbourhood_move(model, plan, block, chosen)
            else:
                while source < FIRST + plan.size - 1 and not any_lane(
                    load(block.stall, source, EVERY) >= plan.scout_limit
                ):
                    source += 1
                    block.counters[TURN] += 1
                wanted = where(load(block.stall, source, EVERY) >= plan.scout_limit, 1.0, 0.0)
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
