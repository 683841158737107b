"""Tens of thousands of names, a second thread, time limits and thousands of groups."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import fastabc

from .markets import account, factor_market, index_fund
from .reference import best_known_of_job, everyday_jobs, problem_of_job
from .report import side_by_side, table, timed, write_page
from .speed import two_yardsticks
from .yardstick import yardstick

SIZES, MONEY_FOR_A_NAME = (3_000, 30_000), (1_000, 30_000)
ROUNDS = 9


def _solve_the_next(copies: list[fastabc.Problem], threads: int) -> None:
    fastabc.solve(copies.pop(), threads=threads)


def _traced(problem: fastabc.Problem) -> tuple[fastabc.Result, float]:
    tracemalloc.start()
    result, peak = fastabc.solve(problem, threads=1), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


def size_section() -> str:
    rows = []
    for money in MONEY_FOR_A_NAME:
        problems = {count: index_fund(count, money * count) for count in SIZES}
        runs = {
            (count, threads): partial(_solve_the_next, [problems[count].replace() for _ in range(ROUNDS + 1)], threads)
            for count in SIZES
            for threads in (1, 2)
        }
        seconds = side_by_side({**runs, "yardstick": yardstick, "split": two_yardsticks}, ROUNDS, of=min)
        for count, problem in problems.items():
            (result, peak), alone = _traced(problem), seconds[count, 1]
            rows.append([
                f"{count:,}", f"{money:,}", f"{np.count_nonzero(result.best.lots):,}", f"{alone:.3f}",
                f"{alone / seconds['yardstick']:.1f}", f"{alone / seconds[SIZES[0], 1]:.1f}",
                f"{result.gap / -result.best.objective:.3%}", f"{peak / 1e6:.0f}", f"{alone / seconds[count, 2]:.2f}",
                f"{seconds['yardstick'] / seconds['split']:.2f}",
            ])  # fmt: skip
    headings = [
        "names",
        "money for each",
        "held",
        "s",
        "yardsticks",
        "over the smaller",
        "gap",
        "peak MB",
        "1 / 2 threads",
        "the same of the yardstick",
    ]
    return table(headings, rows)


def time_limit_section() -> str:
    rows = []
    for dense, name, limits in (
        (False, "index-small", (0.02, 0.1)), (True, "index-small", (0.1, 0.5, 2.0)), (True, "rebalance-20", (0.1, 0.5)),
    ):  # fmt: skip
        job = next(each for each in everyday_jobs("cn3000", dense) if each.name.endswith(name))
        fastabc.solve(problem_of_job(job))  # warms up
        for limit in limits:
            result, seconds = timed(fastabc.solve, problem_of_job(job), time_limit=limit, threads=1)
            short = (best_known_of_job(job) - result.best.objective) / abs(best_known_of_job(job))
            rows.append([job.name, limit, f"{seconds:.3f}", f"{short:+.2%}"])
    groups, misses = [fastabc.Group(str(part), range(part, 60, 3), max_weight=0.2) for part in range(3)], []
    for seed in range(20):
        problem = fastabc.Problem(**factor_market(60, seed), budget=200_000, lot_size=100, groups=groups)
        best = fastabc.solve(problem.replace(), threads=1).best.objective
        result, seconds = timed(fastabc.solve, problem, time_limit=0.1, threads=1)
        misses.append((seconds, 1 - result.best.objective / best))
    for label, of in (("median", np.median), ("worst", np.max)):
        seconds, miss = of(misses, axis=0)
        rows.append(
            [f"60 assets in three capped groups, the {label} of 20 markets", 0.1, f"{seconds:.3f}", f"{miss:+.2%}"]
        )
    return table(["problem", "time limit", "s", "short of the best known"], rows)


def group_row(count: int, groups: int, overlap: bool) -> list[Any]:
    rng = np.random.default_rng(0)
    if overlap:
        limits = [
            fastabc.Group(str(each), rng.choice(count, 20, replace=False), max_weight=0.02) for each in range(groups)
        ]
    else:
        limits = [fastabc.Group(str(each), range(each, count, groups), max_weight=3 / groups) for each in range(groups)]
    problem = account(count, dense=False, budget=1e8, groups=limits)
    (limited, copying), reports = timed(problem.replace), [0.0]
    seconds = timed(fastabc.solve, limited, time_limit=1, threads=1)[1]
    result = fastabc.solve(problem, threads=1, progress=lambda progress: reports.append(progress.seconds))
    return [
        f"{count:,}", f"{groups:,}", "of 20 at random" if overlap else "apart", f"{copying:.2f}", f"{seconds:.2f}",
        f"{result.seconds:.2f}", f"{np.diff(reports).max():.2f}", f"{result.gap / abs(result.best.objective):.3%}",
    ]  # fmt: skip


def main() -> None:
    shapes = [(*size, overlap) for size in ((5_000, 2_000), (20_000, 5_000)) for overlap in (False, True)]
    group_row(*shapes[0])  # warms up
    headings = [
        "assets",
        "groups",
        "",
        "`replace`, s",
        "with `time_limit=1`, s",
        "with none, s",
        "longest wait for a report, s",
        "gap",
    ]
    write_page(
        "large", "Large problems",
        "## Following a made-up index on 20 factors", f"Each time is the quickest of {ROUNDS}, in turns.",
        size_section(), "## Time limits", time_limit_section(),
        "## Thousands of groups, on a made-up market", table(headings, [group_row(*each) for each in shapes]),
    )  # fmt: skip


if __name__ == "__main__":
    main()
