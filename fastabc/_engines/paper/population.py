"""The state that the paper's methods share, and what they all do with it."""

from typing import Any, NamedTuple

import numpy as np

from ..._form.evaluation import misses_of, totals_of, with_risk
from ..._form.kernels import Misses, nearest_allowed, objective, violation_degree, wins
from ..._form.layout import LOT_VALUE, MAX_LOTS, SHORTEST_LOTS, SPECIFIC, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import EVERY, load, store
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.lanes import Lanes, Mask, absolute, any_lane, broadcast, maximum, rint, where
from ..._runtime.compiler.random import quick_uniform
from .repair import repair

BEST, CANDIDATE, FIRST = 0, 1, 2  # slots; the members start at FIRST
GENERATION, TURN = 0, 1  # places in Population.counters; generation 0 draws the start


class Population(NamedTuple):
    """Struct of arrays. Shapes are for one block; the whole population has a leading axis of blocks."""

    lots: Array  # (slots, n, WIDTH)
    score: Array  # (slots, WIDTH) F
    violation: Array  # (slots, WIDTH) G
    stall: Array  # (slots, WIDTH) failed moves in a row
    wheel: Array  # (slots, WIDTH) running sum of the roulette's weights
    values: Array  # (n, WIDTH) scratch
    sums: Array  # (2, r, WIDTH) scratch
    random: Array  # (WIDTH,)
    evaluations: Array  # (WIDTH,)
    history: Array  # (generations + 1, WIDTH) a longer run writes over the last row
    counters: Array  # (WIDTH,) this, `random` and `evaluations` are padded to keep threads apart


class Plan(NamedTuple):
    """The settings of a run. Each method reads the ones that it has."""

    size: int
    generations: int
    max_evaluations: float
    start: Array  # (n,) lots for the first member, or empty
    repair: bool = False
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
    """Views of one block."""
    return Population(
        whole.lots[block], whole.score[block], whole.violation[block], whole.stall[block],
        whole.wheel[block], whole.values[block], whole.sums[block], whole.random[block],
        whole.evaluations[block], whole.history[block], whole.counters[block],
    )  # fmt: skip


@inlined
def _four_products(risk: Array, row: int, values: Array, length: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four rows times the first `length` values. They share each load of `values`, which outgrows the cache."""
    first = second = third = fourth = broadcast(0.0)
    for column in range(length):
        value = load(values, column, EVERY)
        first += load(risk, row, column) * value
        second += load(risk, row + 1, column) * value
        third += load(risk, row + 2, column) * value
        fourth += load(risk, row + 3, column) * value
    return first, second, third, fourth


@inlined
def _share_of_risk(risk: Array, row: int, value: Lanes, earlier: Lanes) -> Lanes:
    """What an asset adds to v' S v, where `earlier` is its row times the values before it."""
    return value * (earlier + earlier + load(risk, row, row) * value)


@inlined
def portfolio_risk(model: Model, values: Array) -> Lanes:
    """v' S v of (n, WIDTH) values, in n (n + 1) / 2 products, or in n for each factor."""
    risk, count, in_fours, total = model.risk, len(values), len(model.risk) & -4, broadcast(0.0)
    for row in range(0, in_fours, 4):
        first, second, third, fourth = _four_products(risk, row, values, count if model.factored else row)
        if model.factored:
            total += (first * first + second * second) + (third * third + fourth * fourth)
        else:
            a, b, c = load(values, row, EVERY), load(values, row + 1, EVERY), load(values, row + 2, EVERY)
            second += load(risk, row + 1, row) * a
            third += load(risk, row + 2, row) * a + load(risk, row + 2, row + 1) * b
            fourth += load(risk, row + 3, row) * a + load(risk, row + 3, row + 1) * b + load(risk, row + 3, row + 2) * c
            total += _share_of_risk(risk, row, a, first) + _share_of_risk(risk, row + 1, b, second)
            total += _share_of_risk(risk, row + 2, c, third) + _share_of_risk(
                risk, row + 3, load(values, row + 3, EVERY), fourth
            )
    for row in range(in_fours, len(risk)):
        product = broadcast(0.0)
        for column in range(count if model.factored else row):
            product += load(risk, row, column) * load(values, column, EVERY)
        total += product * product if model.factored else _share_of_risk(risk, row, load(values, row, EVERY), product)
    if model.factored:
        for asset in range(count):
            total += load(model.assets, SPECIFIC, asset) * load(values, asset, EVERY) * load(values, asset, EVERY)
    return total


@inlined
def full_evaluation(model: Model, block: Population, slot: int) -> tuple[Lanes, Lanes]:
    """F and G of one slot, from nothing but its lots. These methods also try lots that are not allowed."""
    assets, lots, values, count = model.assets, block.lots[slot], block.values, len(block.values)
    totals = totals_of(model, assets, count, lots, values, 0)
    totals = with_risk(totals, portfolio_risk(model, values))
    excess, charge = misses_of(model, assets, count, lots, values, totals, block.sums[0], block.sums[1])
    for asset in range(count if model.has_gaps else 0):
        own = load(lots, asset, EVERY)
        excess += absolute(own - nearest_allowed(model, assets, asset, own)) * load(assets, LOT_VALUE, asset)
    return objective(model, totals, Misses(excess, charge)), violation_degree(model, totals, Misses(excess, charge))


@inlined
def beats(block: Population, slot: Any, rival: Any) -> Mask:
    """Whether one slot wins against another. Either may differ by lane."""
    return wins(
        load(block.score, slot, EVERY),
        load(block.violation, slot, EVERY),
        load(block.score, rival, EVERY),
        load(block.violation, rival, EVERY),
    )


@inlined
def _choose(chosen: Mask, new: Lanes, kept: Lanes) -> Lanes:
    """`where`, in a form that does not compile to a masked store, which is slow on AMD processors."""
    return maximum(where(chosen, new, kept), -np.inf)


@inlined
def replace(block: Population, target: Any, source: int, chosen: Mask) -> None:
    """Copy one slot over another in the chosen trials."""
    lots, score, violation = block.lots, block.score, block.violation
    for asset in range(len(block.values)):
        new, kept = load(lots, source, asset, EVERY), load(lots, target, asset, EVERY)
        store(lots, target, asset, EVERY, _choose(chosen, new, kept))
    store(score, target, EVERY, _choose(chosen, load(score, source, EVERY), load(score, target, EVERY)))
    store(violation, target, EVERY, _choose(chosen, load(violation, source, EVERY), load(violation, target, EVERY)))


@inlined
def assess(model: Model, plan: Plan, block: Population, slot: int, wanted: Lanes) -> None:
    """Evaluate a slot in the trials where `wanted` is 1, count that, and keep the best so far."""
    if plan.repair:
        repair(model, block.lots[slot], block.values, block.random)
    score, violation = full_evaluation(model, block, slot)
    store(block.score, slot, EVERY, score)
    store(block.violation, slot, EVERY, violation)
    counted = where(load(block.evaluations, EVERY) < plan.max_evaluations, wanted, 0.0)
    store(block.evaluations, EVERY, load(block.evaluations, EVERY) + counted)
    better = beats(block, slot, BEST) & (counted > 0.0)
    if any_lane(better):
        replace(block, BEST, slot, better)


@inlined
def random_lots(model: Model, block: Population, asset: int) -> Lanes:
    """round(rand U) for one asset. Its range starts at its largest short position, if it may have one."""
    low = model.assets[SHORTEST_LOTS, asset]
    return rint(low + quick_uniform(block.random) * (model.assets[MAX_LOTS, asset] - low))


@inlined
def scout_reset(model: Model, block: Population, slot: int) -> None:
    """Draw a slot anew: x_j = round(rand U_j)."""
    for asset in range(len(block.values)):
        store(block.lots, slot, asset, EVERY, random_lots(model, block, asset))


@inlined
def draw_member(model: Model, plan: Plan, block: Population, slot: int, member: int) -> None:
    """Draw a member of the first generation; the caller's start, if any, is member 0."""
    scout_reset(model, block, slot)
    if member == 0:
        for asset in range(len(plan.start)):
            store(block.lots, slot, asset, EVERY, plan.start[asset])


@inlined
def is_running(plan: Plan, block: Population) -> bool:
    """Whether any trial of the block has generations and evaluations left."""
    return block.counters[GENERATION] <= plan.generations and any_lane(
        load(block.evaluations, EVERY) < plan.max_evaluations
    )


@inlined
def end_turn(block: Population, turns: int) -> None:
    """Count a turn, and note the best F so far at the end of a generation of `turns` turns."""
    block.counters[TURN] += 1
    if block.counters[TURN] == turns:
        best = where(load(block.violation, BEST, EVERY) > 0.0, np.nan, load(block.score, BEST, EVERY))
        store(block.history, min(block.counters[GENERATION], len(block.history) - 1), EVERY, best)
        block.counters[TURN] = 0
        block.counters[GENERATION] += 1
