"""The state that the paper's methods share, and what they all do with it."""

from typing import Any, NamedTuple

import numpy as np

from ..indexing import EVERY
from ..jit import inlined
from ..lanes import Lanes, Mask, any_lane, greater, lesser, nearest, spread, where
from ..layout import FIRST_GROUP, HIGH, LOT_VALUE, LOW, MAX_LEVEL, MEAN, MIN_LEVEL, SPECIFIC, Array, Model
from ..random import uniform
from ..rules import Totals, objective, outside, value_and_fee, violation_degree, wins

BEST, CANDIDATE, FIRST = 0, 1, 2  # slots; the members start at FIRST
GENERATION, TURN = 0, 1  # places in Population.clock; generation 0 draws the start


class Population(NamedTuple):
    """Struct of arrays. Shapes are for one block; the whole population has a leading axis of blocks."""

    levels: Array  # (slots, n, WIDTH)
    score: Array  # (slots, WIDTH) F
    violation: Array  # (slots, WIDTH) G
    stall: Array  # (slots, WIDTH) failed moves in a row
    wheel: Array  # (slots, WIDTH) running sum of the roulette's weights
    values: Array  # (n, WIDTH) scratch
    group_values: Array  # (limits, WIDTH) scratch
    random: Array  # (WIDTH,)
    evaluations: Array  # (WIDTH,)
    history: Array  # (generations + 1, WIDTH)
    clock: Array  # (WIDTH,) this, `random` and `evaluations` are padded to keep threads apart


class Plan(NamedTuple):
    """The settings of a run. Each method reads the ones that it has."""

    size: int
    generations: int
    max_evaluations: float
    start: Array  # (n,) levels for the first member, or empty
    search_probability: float = 0.0
    scout_limit: float = 0.0
    crossover: float = 0.0
    mutation: float = 0.0
    tournament: bool = False
    adaptive: bool = False
    first_inertia: float = 0.0
    last_inertia: float = 0.0
    cognitive: float = 0.0
    social: float = 0.0
    velocity_limit: float = 0.0


@inlined
def block_of(whole: Population, block: int) -> Population:
    return Population(
        whole.levels[block], whole.score[block], whole.violation[block], whole.stall[block],
        whole.wheel[block], whole.values[block], whole.group_values[block], whole.random[block],
        whole.evaluations[block], whole.history[block], whole.clock[block],
    )  # fmt: skip


@inlined
def portfolio_risk(model: Model, values: Array) -> Lanes:
    """v' S v in n (n + 1) / 2 products, or in n for each factor."""
    risk, count, shared = model.risk, len(values), 0
    total = first = second = third = fourth = spread(0.0)
    for row in range(len(risk)):
        length = count if model.factored else row
        if length > 7 and row & 3 == 0:  # four rows share each load of `values`, which outgrows the cache
            shared = length if row + 4 <= len(risk) else 0
            for column in range(shared):
                value = values[column, EVERY]
                first += risk[row, column] * value
                second += risk[row + 1, column] * value
                third += risk[row + 2, column] * value
                fourth += risk[row + 3, column] * value
        product, first, second, third, fourth = first, second, third, fourth, spread(0.0)
        for column in range(shared, length):
            product += risk[row, column] * values[column, EVERY]
        if model.factored:
            total += product * product
        else:
            total += values[row, EVERY] * (2.0 * product + risk[row, row] * values[row, EVERY])
    if model.factored:
        for asset in range(count):
            total += model.assets[SPECIFIC, asset] * values[asset, EVERY] * values[asset, EVERY]
    return total


@inlined
def full_evaluation(model: Model, block: Population, slot: int) -> tuple[Lanes, Lanes]:
    """F and G of one slot, from nothing but its levels."""
    assets = model.assets
    invested = gain = fees = count = misplaced = spread(0.0)
    for asset in range(len(block.values)):
        level = block.levels[slot, asset, EVERY]
        value, fee = value_and_fee(assets, asset, level)
        block.values[asset, EVERY] = value
        invested += value
        gain += assets[MEAN, asset] * value
        fees += fee
        count += lesser(level, 1.0)
        misplaced += lesser(level, greater(assets[MIN_LEVEL, asset] - level, 0.0)) * assets[LOT_VALUE, asset]
    if len(model.membership):
        for group in range(len(block.group_values)):
            block.group_values[group, EVERY] = 0.0
        for depth in range(len(model.membership)):
            for asset in range(len(block.values)):
                block.group_values[int(model.membership[depth, asset]), EVERY] += block.values[asset, EVERY]
        for group in range(FIRST_GROUP, len(block.group_values)):
            misplaced += outside(block.group_values[group, EVERY], model.limits[LOW, group], model.limits[HIGH, group])
    totals = Totals(invested, gain, fees, portfolio_risk(model, block.values), count)
    return objective(model, totals), violation_degree(model, totals, misplaced)


@inlined
def beats(block: Population, slot: Any, rival: Any) -> Mask:
    return wins(
        block.score[slot, EVERY], block.violation[slot, EVERY], block.score[rival, EVERY], block.violation[rival, EVERY]
    )


@inlined
def replace(block: Population, target: Any, source: int, chosen: Mask) -> None:
    """Copy one slot over another in the chosen trials."""
    for asset in range(len(block.values)):
        kept = block.levels[target, asset, EVERY]
        block.levels[target, asset, EVERY] = where(chosen, block.levels[source, asset, EVERY], kept)
    block.score[target, EVERY] = where(chosen, block.score[source, EVERY], block.score[target, EVERY])
    block.violation[target, EVERY] = where(chosen, block.violation[source, EVERY], block.violation[target, EVERY])


@inlined
def assess(model: Model, plan: Plan, block: Population, slot: int, wanted: Lanes) -> None:
    """Evaluate a slot in the trials where `wanted` is 1, count that, and keep the best so far."""
    block.score[slot, EVERY], block.violation[slot, EVERY] = full_evaluation(model, block, slot)
    counted = where(block.evaluations[EVERY] < plan.max_evaluations, wanted, 0.0)
    block.evaluations[EVERY] += counted
    better = beats(block, slot, BEST) & (counted > 0.0)
    if any_lane(better):
        replace(block, BEST, slot, better)


@inlined
def random_level(model: Model, block: Population, asset: int) -> Lanes:
    return nearest(uniform(block.random) * model.assets[MAX_LEVEL, asset])


@inlined
def scout_reset(model: Model, block: Population, slot: int) -> None:
    """Draw a slot anew: x_j = round(rand U_j)."""
    for asset in range(len(block.values)):
        block.levels[slot, asset, EVERY] = random_level(model, block, asset)


@inlined
def draw_member(model: Model, plan: Plan, block: Population, slot: int, member: int) -> None:
    """Draw a member of the first generation; the caller's start, if any, is member 0."""
    scout_reset(model, block, slot)
    if member == 0:
        for asset in range(len(plan.start)):
            block.levels[slot, asset, EVERY] = plan.start[asset]


@inlined
def is_running(plan: Plan, block: Population) -> bool:
    return block.clock[GENERATION] <= plan.generations and any_lane(block.evaluations[EVERY] < plan.max_evaluations)


@inlined
def end_turn(block: Population, turns: int) -> None:
    """Move the clock on, and note the best F so far at the end of a generation of `turns` turns."""
    block.clock[TURN] += 1
    if block.clock[TURN] == turns:
        best = where(block.violation[BEST, EVERY] > 0.0, np.nan, block.score[BEST, EVERY])
        block.history[block.clock[GENERATION], EVERY] = best
        block.clock[TURN] = 0
        block.clock[GENERATION] += 1
