"""FRPSO. Three banks of slots hold the particles' positions, their own bests and their velocities."""

from ..indexing import EVERY
from ..jit import entry, inlined
from ..lanes import any_lane, clip, nearest, spread
from ..layout import MAX_LEVEL, Array, Model
from ..random import uniform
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
def fly(model: Model, plan: Plan, block: Population, particle: int) -> None:
    elapsed = (block.clock[GENERATION] - 1) / max(plan.generations - 1, 1)
    inertia = plan.first_inertia + (plan.last_inertia - plan.first_inertia) * elapsed
    own_best, motion = particle + plan.size, particle + 2 * plan.size
    for asset in range(len(block.values)):
        level, top = block.levels[particle, asset, EVERY], model.assets[MAX_LEVEL, asset]
        velocity = (
            inertia * block.levels[motion, asset, EVERY]
            + plan.cognitive * uniform(block.random) * (block.levels[own_best, asset, EVERY] - level)
            + plan.social * uniform(block.random) * (block.levels[BEST, asset, EVERY] - level)
        )
        limit = max(plan.velocity_limit * top, 1.0)  # under one lot, rounding would pin the particle
        velocity = clip(velocity, -limit, limit)
        block.levels[motion, asset, EVERY] = velocity
        block.levels[particle, asset, EVERY] = clip(nearest(level + velocity), 0.0, top)


@entry
def advance_swarm(model: Model, plan: Plan, population: Population, blocks: Array, steps: int, worker: int) -> None:
    """Give each block `steps` turns. A turn moves and evaluates one particle."""
    for number in blocks[worker]:
        block = block_of(population, number)
        for _ in range(steps):
            if not is_running(plan, block):
                break
            particle = FIRST + block.clock[TURN]
            if block.clock[GENERATION] == 0:
                draw_member(model, plan, block, particle, block.clock[TURN])
            else:
                fly(model, plan, block, particle)
            assess(model, plan, block, particle, spread(1.0))
            better = beats(block, particle, particle + plan.size)
            if any_lane(better):
                replace(block, particle + plan.size, particle, better)
            end_turn(block, plan.size)
