"""How cost grows with the number of assets."""

import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import fastabc
from fastabc._runtime.monitor import Monitor

from .markets import account
from .peers.rounding import optimise_and_round
from .report import results_folder, side_by_side, table, write_page
from .runs import fresh_run, problem_of_size

DENSE_SIZES = (20, 50, 150, 500, 1500, 5000)
FACTOR_SIZES = (500, 1500, 5000, 15_000, 50_000)


def nanoseconds_each(problems: list[fastabc.Problem], method: str) -> list[float]:
    """The quickest of three runs on each problem. They take turns."""

    def timed(problem: fastabc.Problem) -> float:
        run, began = fresh_run(problem, method, threads=1, trials=8), time.perf_counter()
        run.run(Monitor())
        return 1e9 * (time.perf_counter() - began) / run.evaluations()[0]

    return list(np.min([[timed(problem) for problem in problems] for _ in range(3)], axis=0))


def unit_cost_section() -> str:
    rows = []
    for method, unit in (("guided", "move score"), ("frabc", "full evaluation")):
        for dense, sizes in ((True, (500, 5000)), (False, (5000, 50_000))):
            small, large = nanoseconds_each([problem_of_size(count, dense) for count in sizes], method)
            demanded = 1 if method == "guided" else 100 if dense else 10
            model = f"{'matrix' if dense else '20 factors'}, {sizes[0]:,} to {sizes[1]:,} assets"
            rows.append(
                [f"{method}, {unit}", model, f"{small:,.0f}", f"{large:,.0f}", f"{large / small:.1f}", demanded]
            )
    return table(["unit", "risk model", "ns, small", "ns, large", "growth", "growth in arithmetic"], rows)


def _solve_a_copy(problem: fastabc.Problem) -> None:
    fastabc.solve(problem.replace())


def _build_and_solve(problem: fastabc.Problem, covariance: object) -> None:
    fastabc.solve(problem.replace(covariance=covariance))


def _rounding(problem: fastabc.Problem) -> None:
    lot_values = problem.prices * problem.lot_size
    optimise_and_round(
        problem.expected_returns, problem.covariance, 0.1, problem.max_weight, lot_values, problem.capital
    )


def solve_times() -> dict[str, dict[int, float]]:
    times: dict[str, dict[int, float]] = {}
    for kind, sizes in (("matrix", DENSE_SIZES), ("20 factors", FACTOR_SIZES)):
        for count in sizes:
            problem = account(count, dense=kind == "matrix")
            contenders = {
                f"solve, {kind}": partial(_solve_a_copy, problem),
                f"Problem and solve, {kind}": partial(_build_and_solve, problem, problem.covariance),
            }
            if kind == "matrix" and count <= 500:
                contenders["PyPortfolioOpt and greedy rounding"] = partial(_rounding, problem)
            for name, seconds in side_by_side(contenders, rounds=3).items():
                times.setdefault(name, {})[count] = seconds
    return times


def main() -> None:
    times = solve_times()
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    for name, line in times.items():
        axes.loglog(list(line), list(line.values()), "o--" if name.startswith("Problem") else "o-", label=name)
    axes.set(title="Time against size, made-up markets", xlabel="assets", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(results_folder() / "time_against_size.png", dpi=100)
    sizes = sorted({*DENSE_SIZES, *FACTOR_SIZES})
    rows = [[name, *(f"{line[n]:.4f}" if n in line else "" for n in sizes)] for name, line in times.items()]
    write_page(
        "scaling", "Scaling",
        "## Seconds for a default solve", table(["assets", *(f"{n:,}" for n in sizes)], rows),
        "![Time against size](time_against_size.png)",
        "## The cost of one unit of search, on one thread", unit_cost_section(),
        packages=["PyPortfolioOpt"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
