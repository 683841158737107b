"""FRPSO. Three banks of slots hold the particles' positions, their own bests and their velocities."""

from ..._form.layout import MAX_LOTS, SHORTEST_LOTS, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import EVERY, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import any_lane, broadcast, clip, rint
from ..._runtime.compiler.random import quick_uniform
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
    replace,
)


@inlined
def move_particle(model: Model, plan: Plan, block: Population, particle: int) -> None:
    """Update one slot's velocity and position."""
    elapsed = (block.counters[GENERATION] - 1) / max(plan.generations - 1, 1)
    inertia = plan.first_inertia + (plan.last_inertia - plan.first_inertia) * elapsed
    own_best, motion = particle + plan.size, particle + 2 * plan.size
    for asset in range(len(block.values)):
        lots, top = load(block.lots, particle, asset, EVERY), model.assets[MAX_LOTS, asset]
        low = model.assets[SHORTEST_LOTS, asset]
        velocity = (
            inertia * load(block.lots, motion, asset, EVERY)
            + plan.cognitive * quick_uniform(block.random) * (load(block.lots, own_best, asset, EVERY) - lots)
            + plan.social * quick_uniform(block.random) * (load(block.lots, BEST, asset, EVERY) - lots)
        )
        limit = max(plan.velocity_limit * (top - low), 1.0)  # under one lot, rounding would pin the particle
        velocity = clip(velocity, -limit, limit)
        store(block.lots, motion, asset, EVERY, velocity)
        store(block.lots, particle, asset, EVERY, clip(rint(lots + velocity), low, top))


@entry
def advance_swarm(model: Model, plan: Plan, population: Population, blocks: Array, turns: int, worker: int) -> None:
    """Give each of this worker's blocks `turns` turns of one particle. `blocks` is (workers, blocks each)."""
    for number in blocks[worker]:
        block = block_of(population, number)
        for _ in range(turns):
            if not is_running(plan, block):
                break
            particle = FIRST + block.counters[TURN]
            if block.counters[GENERATION] == 0:
                draw_member(model, plan, block, particle, block.counters[TURN])
            else:
                move_particle(model, plan, block, particle)
            assess(model, plan, block, particle, broadcast(1.0))
            better = beats(block, particle, particle + plan.size)
            if any_lane(better):
                replace(block, particle + plan.size, particle, better)
            end_turn(block, plan.size)
