"""The paper's methods on OR-Library, with and without their repair, and the speed of the evaluator."""

from functools import partial
from typing import Any

import numpy as np

import fastabc
from fastabc._model.methods import METHODS

from .reference import or_library
from .report import results_folder, side_by_side, table, write_page

RUNS, SECONDS = 30, 0.02
EVALUATIONS_FOR_AN_ASSET = 1000  # as in Chang, Meade, Beasley and Sharaiha (2000)
BATCH = 4096
PAPER = {name: kind for name, kind in METHODS.items() if name != "guided"}
REPAIRED = [kind(repair=True) for kind in PAPER.values()]


def shortfall(row: Any, best: fastabc.Portfolio) -> str:
    """The median run's, as a share of the size of F at a risk preference of a half."""
    return f"{max(best.objective - row.median, 0) / (0.5 * abs(best.expected_return) + 0.5 * best.variance):.2%}"


def rows_of(name: str, problem: fastabc.Problem, by_time: Any) -> list[list[Any]]:
    proof, budget = fastabc.solve(problem, prove=True), EVALUATIONS_FOR_AN_ASSET * len(problem.names)
    plain, repaired = (fastabc.compare(problem, each, RUNS, budget).summary() for each in (list(PAPER), REPAIRED))
    counted = {
        row.method: [before.feasible, row.feasible, shortfall(row, proof.best), p_text(row), f"{1e3 * row.seconds:.0f}"]
        for before, row in zip(plain.itertuples(), repaired.itertuples(), strict=True)
    }
    return [
        [name, row.method, *counted.get(row.method, [""] * 5), row.feasible, shortfall(row, proof.best), p_text(row)]
        for row in by_time[by_time.problem == name].itertuples()
    ]


def p_text(row: Any) -> str:
    return "the best" if np.isnan(row.p_value) else f"{row.p_value:.1g}"


def evaluator_row(name: str, problem: fastabc.Problem) -> list[str]:
    evaluate, calls = problem.evaluator(), 200
    lots = np.random.default_rng(0).integers(*evaluate.bounds.T, (BATCH, len(problem.names))).astype(float)
    seconds = side_by_side(
        {
            "check": lambda: [problem.evaluate(each) for each in lots[:calls]],
            "one": lambda: [evaluate(each) for each in lots[:calls]],
            "batch": partial(evaluate, lots),
            "frabc": partial(fastabc.compare, problem, "frabc", 8, 8 * BATCH, threads=1),
        },
        rounds=9,
    )
    counts = {"check": calls, "one": calls, "batch": BATCH, "frabc": 64 * BATCH}
    return [name, str(len(problem.names)), *(f"{1e6 * seconds[each] / count:.3g}" for each, count in counts.items())]


def main() -> None:
    fastabc.warm_up()
    problems = {f"port{number}": or_library(number) for number in range(1, 6)}
    by_time = fastabc.compare(problems, ["guided", *REPAIRED], RUNS, time_limit=SECONDS)
    by_time.plot_convergence().savefig(results_folder() / "comparison.png", dpi=80)
    rows = [row for name, problem in problems.items() for row in rows_of(name, problem, by_time.summary())]
    headings = [
        "set", "method", "feasible without repair", "with it", "median shortfall", "p", "ms a run",
        f"in {1e3 * SECONDS:g} ms a run: feasible", "median shortfall", "p",
    ]  # fmt: skip
    speeds = [evaluator_row("the paper's example", fastabc.paper_example())]
    speeds += [evaluator_row(name, problems[name]) for name in ("port1", "port5")]
    ways = [
        "`Problem.evaluate`",
        "the evaluator, one at a time",
        f"{BATCH:,} at a time",
        "a move and its score in FRABC",
    ]
    write_page(
        "comparison", "The paper's methods on OR-Library",
        f"Each has {RUNS} runs, of {EVALUATIONS_FOR_AN_ASSET:,} evaluations for each asset, and then of equal time.",
        table(headings, rows), "![The best objective against time](comparison.png)",
        "## Microseconds for each portfolio that is scored", table(["problem", "assets", *ways], speeds),
        packages=["scipy"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
