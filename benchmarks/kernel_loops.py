"""Loops that call one kernel over and over, in the shape that a Team runs. Each stores what it computes."""

from typing import Any

import numba

from fastabc._kernels.guided.colony import settle
from fastabc._kernels.guided.desk import clear, recount, score_of
from fastabc._kernels.guided.moves import propose
from fastabc._kernels.guided.state import BEST, LEVEL, MOVE_SCORES, Desk
from fastabc._kernels.indexing import EVERY
from fastabc._kernels.lanes import lane_sum, spread, where
from fastabc._kernels.paper.bees import neighbourhood_move
from fastabc._kernels.paper.population import CANDIDATE, FIRST, block_of, full_evaluation, scout_reset
from fastabc._kernels.random import uniform
from fastabc._kernels.rules import Totals, objective, violation_degree
from fastabc._kernels.selection import roulette

PAPER_KERNELS = ("objective", "violation_degree", "neighbourhood_move", "roulette", "scout_reset", "full_evaluation")
bare = numba.njit(nogil=True, _nrt=False, error_model="numpy")


@bare
def paper_loop(model: Any, choice: Any, population: Any, blocks: Any, steps: int, worker: int) -> None:
    """`choice` is the plan, and the kernel's place in PAPER_KERNELS."""
    plan, kernel = choice
    for number in blocks[worker]:
        block, total = block_of(population, number), spread(0.0)
        for step in range(steps):
            source = FIRST + (step & 15)
            if kernel < 2:
                money = block.violation[source, EVERY] + step
                totals = Totals(money, 0.1 * money, 0.001 * money, money * money, spread(3.0))
                total += objective(model, totals) if kernel == 0 else violation_degree(model, totals, 0.0)
            elif kernel == 2:
                neighbourhood_move(model, plan, block, source)
            elif kernel == 3:
                total += roulette(block.wheel, FIRST, plan.size, uniform(block.random))
            elif kernel == 4:
                scout_reset(model, block, CANDIDATE)
            else:
                score, violation = full_evaluation(model, block, source)
                total += score + violation
        block.score[CANDIDATE, EVERY] = total + block.levels[CANDIDATE, 0, EVERY]


@bare
def move_loop(model: Any, plan: Any, colony: Any, trials: Any, steps: int, worker: int) -> None:
    """Propose and score moves around each trial's best, and make none."""
    pull = colony.pull[worker, : len(model.risk)]
    desk = Desk(colony.table[worker], pull, colony.activity[worker], colony.shift[worker], colony.stream[worker])
    for trial in trials[worker]:
        clear(model, plan, desk)
        for asset in range(desk.table.shape[1]):
            desk.table[LEVEL, asset] = colony.levels[trial, BEST, asset]
        front = settle(model, desk)
        totals, total, scored = recount(model, desk, front)[0], spread(0.0), spread(0.0)
        for _ in range(steps):
            moves = propose(model, plan, desk, totals, front, uniform(desk.stream))
            total += score_of(model, plan, moves.totals) + violation_degree(model, moves.totals, 0.0)
            scored += where(moves.real, 1.0, 0.0)
        colony.wheel[trial, BEST, EVERY] = total
        colony.clock[trial, MOVE_SCORES] = lane_sum(scored)
