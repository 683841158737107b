"""Limits on the number of assets: OR-Library's benchmark, and minimum variance under a least return."""

from typing import Any

import numpy as np

import fastabc

from .peers.exact import PEERS
from .reference import load_case, or_library, or_library_frontier
from .report import table, timed, write_page

PREFERENCES = np.linspace(0, 1, 50)
SECONDS_A_POINT = 10.0


def percentage_error(portfolio: fastabc.Portfolio, means: Any, deviations: Any) -> float:
    """That of Chang, Meade, Beasley and Sharaiha (2000): the smaller of the distances to the unconstrained frontier in
    standard deviation and in return. Each needs two points of the frontier to interpolate between.
    """
    deviation = np.interp(portfolio.expected_return, means, deviations, left=np.nan, right=np.nan)
    mean = np.interp(portfolio.volatility, deviations, means, left=np.nan, right=np.nan)
    return float(100 * np.fmin(abs(portfolio.volatility / deviation - 1), abs(portfolio.expected_return / mean - 1)))


def cplex(problem: fastabc.Problem, best: fastabc.Portfolio) -> tuple[float, bool, float]:
    """CPLEX's F with fractions of lots, which no whole lots can beat; whether it is proven; and its time."""
    outcome = PEERS["CPLEX"].best_run(problem, best, SECONDS_A_POINT, whole=False, forms=["lots"])[2]
    weights, w = outcome.lots * problem.prices / problem.capital, problem.risk_preference
    objective = w * problem.expected_returns @ weights - (1 - w) * weights @ problem.covariance @ weights
    return float(objective), outcome.proven, outcome.seconds


def or_library_row(number: int) -> list[Any]:
    problems = [or_library(number).replace(risk_preference=w) for w in PREFERENCES]
    results, seconds = zip(*(timed(fastabc.solve, each, prove=True, threads=1) for each in problems), strict=True)
    exact, proven, times = np.transpose(
        [cplex(each, result.best) for each, result in zip(problems, results, strict=True)]
    )
    means, variances = or_library_frontier(number)
    error = np.mean([percentage_error(result.best, means, np.sqrt(variances)) for result in results])
    return [
        f"port{number}", len(problems[0].names), sum(result.optimal for result in results), f"{sum(seconds):.2f}",
        f"{max(seconds):.3f}", int(proven.sum()), f"{times.sum():.2f}", int(np.sum(times < seconds)),
        f"{(exact - [result.best.objective for result in results]).max():.0e}", f"{error:.4f}",
    ]  # fmt: skip


def minimum_variance_row(name: str, quantile: float) -> list[Any]:
    case = load_case(name)
    least = round(float(np.quantile(case.expected_returns, quantile)), 3)
    problem = fastabc.Problem(
        np.ones(len(case.prices)), case.expected_returns, case.covariance, invested_range=(1e6, 1e6), risk_preference=0,
        min_return=least, max_assets=10,
    )  # fmt: skip
    result, ours = timed(fastabc.solve, problem, threads=1)
    objective, proven, seconds = cplex(problem, result.best)
    variance = result.best.variance
    return [
        name, least, f"{variance:.7f}", f"{ours:.2f}" + ", proven" * result.optimal,
        f"{variance / -objective - 1:+.4%}", f"{seconds:.2f}" + ", proven" * proven,
    ]  # fmt: skip


def main() -> None:
    fastabc.solve(fastabc.paper_example())
    first = [
        "set", "assets", "points that fastabc proves", "s in all", "longest, s", "points that CPLEX proves", "s in all",
        "points where CPLEX is quicker", "fastabc's worst shortfall", "mean percentage error",
    ]  # fmt: skip
    second = ["market", "min_return", "variance", "s", "above CPLEX", "CPLEX, s"]
    write_page(
        "cardinality", "Limits on the number of assets",
        "## OR-Library: exactly 10 assets, each at least 1%, with prove=True",
        table(first, map(or_library_row, range(1, 6))),
        "## Minimum variance with at most 10 assets, by default",
        table(second, [minimum_variance_row(name, q) for name in ("nikkei225", "sp457") for q in (0.5, 0.8, 0.95)]),
        packages=["cplex"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
