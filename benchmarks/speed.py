"""FRABC and the default solve against the yardstick, and the answers over many seeds."""

import os
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from llvmlite.binding import get_host_cpu_features

import fastabc
from fastabc._cli.published import TABLE_2

from .kernel_loops import move_loop, paper_loop
from .reference import CASE_NAMES, best_known, load_case, problem_of
from .report import side_by_side, table, write_page
from .runs import fresh_run
from .yardstick import yardstick

SEEDS = 10


def two_yardsticks() -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: yardstick(0.5, 25), range(2)))


def frabc_rows(build: str = "") -> list[list[str]]:
    problem = fastabc.paper_example()
    runs = {threads: partial(fastabc.solve, problem, "frabc", threads=threads) for threads in (1, 2)}
    rows = []
    for label, statistic in (("median of 60", np.median), ("quickest of 60", np.min)):
        plain, split, one, two = side_by_side(
            {"plain": yardstick, "split": two_yardsticks, **runs}, 60, statistic
        ).values()
        ratios = (plain / one, one / two, plain / split)
        seconds = (f"{each:.4f}" for each in (plain, one, two))
        rows.append([label + build, *seconds, *(f"{each:.2f}" for each in ratios)])
    return rows


def avx2_rows() -> list[list[str]]:
    """On a processor with AVX-512, the same in a process where numba compiles everything for one without."""
    if not get_host_cpu_features().get("avx512f"):
        return []
    features = "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"
    with (
        TemporaryDirectory() as cache,
        patch.dict(os.environ, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=cache),
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return pool.submit(frabc_rows, ", compiled for AVX2").result()


def frabc_section() -> str:
    problem, rows = fastabc.paper_example(), [*frabc_rows(), *avx2_rows()]
    headings = [
        "50 trials, w = 0.5", "yardstick, s", "1 thread, s", "2 threads, s", "yardstick / 1 thread", "1 / 2 threads",
        "what a second thread gives the yardstick",
    ]  # fmt: skip
    ours, plain = fastabc.solve(problem, "frabc", trials=10_000).trial_objectives, yardstick(0.5, 10_000)[0]
    return (
        f"{table(headings, rows)}\n\nOver 10,000 trials the mean F (standard deviation) is "
        f"{ours.mean():.6e} ({ours.std():.1e}), and the yardstick's {plain.mean():.6e} ({plain.std():.1e})."
    )


def table_2_section() -> str:
    distances: dict[str, list[str]] = {}
    for (w, method), (_, _, mean, deviation) in TABLE_2.items():
        ours = fastabc.solve(fastabc.paper_example(w), method, trials=200).trial_objectives.mean()
        distances.setdefault(method.upper(), []).append(f"{(ours - mean) / deviation:+.2f}")
    rows = [[method, *each] for method, each in distances.items()]
    return table(["our mean less the paper's, in its standard deviations", "w = 0.4", "w = 0.5", "w = 0.6"], rows)


def cases_section() -> str:
    rows = []
    for name in CASE_NAMES:
        case = load_case(name)
        problem = problem_of(case)
        contenders = {
            "yardstick": yardstick,
            "default": lambda problem=problem: fastabc.solve(problem.replace()),
            "colony": lambda problem=problem: fastabc.solve(problem.replace(), prove=False),
        }
        yardsticks, default, colony = side_by_side(contenders, rounds=3).values()
        results = [fastabc.solve(problem, seed=seed) for seed in range(SEEDS)]
        worst = best_known(case.name) - min(case.score(result.best.lots) for result in results)
        hits = np.mean(fastabc.solve(problem, prove=False).trial_objectives >= best_known(case.name) - 1e-6)
        rows.append([
            name, f"{default:.3f}", f"{default / yardsticks:.2f}", sum(result.optimal for result in results),
            f"{worst:.0e}", f"{results[0].nodes:,}", f"{results[0].gap:.1e}", f"{colony:.2f}", f"{hits:.0%}",
        ])  # fmt: skip
    headings = [
        "case", "seconds", "yardsticks", f"seeds proven, of {SEEDS}", "their worst shortfall", "nodes", "gap",
        "the colony alone, s", "its trials within 1e-6",
    ]  # fmt: skip
    return table(headings, rows)


def vector_section() -> str:
    problem, jobs = fastabc.paper_example(), np.zeros((1, 1), np.int64)
    paper, guided = fresh_run(problem, "frabc", 1), fresh_run(problem, "guided", 1)
    loops = {
        "the paper's kernels": paper_loop.compiled(paper.model, (paper.plan, 0), paper.population, jobs, 1, 0),
        "guided's move": move_loop.compiled(guided.model, guided.plan, guided.colony, jobs, 1, 0),
    }
    rows = []
    for name, loop in loops.items():
        code = loop.inspect_asm(loop.signatures[0])
        counts = [len(re.findall(rf"\bv?(?:add|sub|mul|div|min|max){kind}", code)) for kind in (r"pd.*[yz]mm", "sd")]
        rows.append([name, *counts])
    return table(["arithmetic instructions in the x86 code of", "vector (256 or 512 bits)", "scalar"], rows)


def main() -> None:
    write_page(
        "speed", "Speed and quality",
        "## FRABC on the paper's example", frabc_section(),
        "## Agreement with Table 2, over 200 trials", table_2_section(),
        "## A default solve of the reference cases, with whole matrices, on all threads", cases_section(),
        "## Vector instructions", vector_section(),
    )  # fmt: skip


if __name__ == "__main__":
    main()
