"""Loops that call one kernel over and over, in the shape that `Workers` runs. Each stores what it computes."""

from typing import Any

from fastabc._engines.colony.colony import take_positions, workspace_of
from fastabc._engines.colony.moves import propose
from fastabc._engines.colony.state import BEST, LOTS, MOVE_SCORES
from fastabc._engines.colony.workspace import recompute, reset, score_of
from fastabc._engines.paper.bees import neighbourhood_move
from fastabc._engines.paper.population import CANDIDATE, FIRST, block_of, full_evaluation, scout_reset
from fastabc._engines.selection import roulette
from fastabc._form.kernels import Misses, Totals, objective, violation_degree
from fastabc._runtime.compiler.indexing import EVERY, load, store
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.lanes import broadcast, lane_sum, where
from fastabc._runtime.compiler.random import uniform

PAPER_KERNELS = ("objective", "violation_degree", "neighbourhood_move", "roulette", "scout_reset", "full_evaluation")


@uncached_entry
def paper_loop(model: Any, choice: Any, population: Any, blocks: Any, steps: int, worker: int) -> None:
    """`choice` is the plan, and the kernel's place in PAPER_KERNELS."""
    plan, kernel = choice
    for number in blocks[worker]:
        block, total = block_of(population, number), broadcast(0.0)
        for step in range(steps):
            source = FIRST + (step & 15)
            if kernel < 2:
                money = load(block.violation, source, EVERY) + step
                count = broadcast(3.0)
                totals = Totals(money, 0.1 * money, 0.001 * money, money * money, count, count)
                none = Misses(0.0, 0.0)
                total += objective(model, totals, none) if kernel == 0 else violation_degree(model, totals, none)
            elif kernel == 2:
                neighbourhood_move(model, plan, block, source)
            elif kernel == 3:
                total += roulette(block.wheel, FIRST, plan.size, uniform(block.random))
            elif kernel == 4:
                scout_reset(model, block, CANDIDATE)
            else:
                score, violation = full_evaluation(model, block, source)
                total += score + violation
        store(block.score, CANDIDATE, EVERY, total + load(block.lots, CANDIDATE, 0, EVERY))


@uncached_entry
def move_loop(model: Any, plan: Any, colony: Any, trials: Any, steps: int, worker: int) -> None:
    """Propose and score moves around each trial's best, and make none."""
    work = workspace_of(model, colony, worker)
    for trial in trials[worker]:
        reset(model, plan, work)
        for asset in range(work.table.shape[1]):
            work.table[LOTS, asset] = colony.lots[trial, BEST, asset]
        active = take_positions(model, work)
        (totals, misses), total, scored = recompute(model, work, active), broadcast(0.0), broadcast(0.0)
        for _ in range(steps):
            moves = propose(model, plan, work, totals, active, uniform(work.stream))
            total += score_of(model, plan, moves.totals, misses) + violation_degree(model, moves.totals, misses)
            scored += where(moves.valid, 1.0, 0.0)
        store(colony.wheel, trial, BEST, EVERY, total)
        colony.counters[trial, MOVE_SCORES] = lane_sum(scored)
