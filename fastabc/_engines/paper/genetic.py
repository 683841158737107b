"""FRGA1, FRGA2 and AGA. Parents and children live in two banks of slots that swap each generation."""

from ..._form.layout import Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import EVERY, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import Lanes, broadcast, floor, maximum, rint, where
from ..._runtime.compiler.random import quick_uniform
from ..selection import roulette, weigh
from .population import (
    BEST,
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
    random_lots,
    replace,
)


@inlined
def select(plan: Plan, block: Population, parents: int) -> Lanes:
    """A parent's slot in each lane, from the bank that starts at slot `parents`."""
    if not plan.tournament:
        return roulette(block.wheel, parents, plan.size, quick_uniform(block.random))
    first = parents + floor(quick_uniform(block.random) * plan.size)
    second = parents + floor(quick_uniform(block.random) * plan.size)
    return where(beats(block, second, first), second, first)


@inlined
def adaptation(plan: Plan, block: Population, parents: int, parent: Lanes) -> Lanes:
    """The share of the full rates that a parent gets: 1 up to average fitness, falling to 0 for the fittest."""
    fittest = own = before = broadcast(0.0)
    for slot in range(parents, parents + plan.size):
        fitness = load(block.wheel, slot, EVERY) - before
        before = load(block.wheel, slot, EVERY)
        fittest = maximum(fittest, fitness)
        own = where(parent == slot, fitness, own)
    average = before / plan.size
    return where(own > average + 1e-12, (fittest - own) / (fittest - average), 1.0)


@inlined
def breed(model: Model, plan: Plan, block: Population, parents: int, child: int) -> None:
    """Write two children by arithmetic crossover and uniform mutation."""
    mother, father = select(plan, block, parents), select(plan, block, parents)
    mother_rate = father_rate = broadcast(1.0)
    if plan.adaptive:
        mother_rate = adaptation(plan, block, parents, mother)
        father_rate = adaptation(plan, block, parents, father)
    crosses = quick_uniform(block.random) < plan.crossover * where(mother_rate < father_rate, mother_rate, father_rate)
    blend = where(crosses, quick_uniform(block.random), 0.0)
    for asset in range(len(block.values)):
        hers, his = load(block.lots, mother, asset, EVERY), load(block.lots, father, asset, EVERY)
        shift = blend * (his - hers)
        for slot, gene, rate in ((child, hers + shift, mother_rate), (child + 1, his - shift, father_rate)):
            mutates = quick_uniform(block.random) < plan.mutation * rate
            store(block.lots, slot, asset, EVERY, where(mutates, random_lots(model, block, asset), rint(gene)))


@inlined
def keep_elite(plan: Plan, block: Population, children: int) -> None:
    """Put the best so far in place of the worst child, unless a child is as good."""
    worst = best = broadcast(children)
    for slot in range(children + 1, children + plan.size):
        worst = where(beats(block, worst, slot), slot, worst)
        best = where(beats(block, slot, best), slot, best)
    replace(block, worst, BEST, beats(block, BEST, best))


@entry
def advance_genetic(model: Model, plan: Plan, population: Population, blocks: Array, turns: int, worker: int) -> None:
    """Give each of this worker's blocks `turns` turns of one child. `blocks` is (workers, blocks each)."""
    for number in blocks[worker]:
        block = block_of(population, number)
        for _ in range(turns):
            if not is_running(plan, block):
                break
            generation, turn = block.counters[GENERATION], block.counters[TURN]
            children = FIRST + plan.size * (generation & 1)
            parents = FIRST + plan.size * (1 - (generation & 1))
            if generation == 0:
                draw_member(model, plan, block, children + turn, turn)
            elif turn & 1 == 0:
                breed(model, plan, block, parents, children + turn)
            assess(model, plan, block, children + turn, broadcast(1.0))
            if turn == plan.size - 1:
                keep_elite(plan, block, children)
                if not plan.tournament:
                    weigh(block.score, block.violation, block.wheel, children, plan.size)
            end_turn(block, plan.size)
