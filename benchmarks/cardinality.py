"""Limits on the number of assets: OR-Library's benchmark, and minimum variance under a least return."""

import time
from typing import Any

import numpy as np

import fastabc

from .peers.exact import run_cplex
from .peers.quadratic import quadratic_model
from .reference import SHARED, load_case, or_library
from .report import table, write_page

PREFERENCES = np.linspace(0, 1, 50)
SECONDS_A_POINT = 10.0


def percentage_error(portfolio: fastabc.Portfolio, means: Any, deviations: Any) -> float:
    """The smaller of the distances to the unconstrained frontier in standard deviation and in return."""
    deviation = np.interp(portfolio.expected_return, means, deviations)
    mean = np.interp(portfolio.volatility, deviations, means)
    return 100 * min(abs(portfolio.volatility / deviation - 1), abs(portfolio.expected_return / mean - 1))


def exact_objective(problem: fastabc.Problem, seconds: float) -> tuple[float, bool, float]:
    """CPLEX's F with fractions of lots, which no whole lots can beat; whether it is proven; and its time."""
    outcome = run_cplex(quadratic_model(problem, whole=False), seconds, gap=1e-10)
    weights, w = outcome.incumbents[-1][1] * problem.prices / problem.capital, problem.risk_preference
    objective = w * problem.expected_returns @ weights - (1 - w) * weights @ problem.covariance @ weights
    return float(objective), outcome.proven, outcome.seconds


def or_library_row(number: int) -> list[Any]:
    problem = or_library(number)
    began = time.perf_counter()
    results = fastabc.frontier(problem, PREFERENCES, threads=1)
    seconds = time.perf_counter() - began
    exact, proven, times = np.transpose(
        [exact_objective(problem.replace(risk_preference=w), SECONDS_A_POINT) for w in PREFERENCES]
    )
    shortfall = exact - [result.best.objective for result in results]
    means, variances = np.loadtxt(SHARED / "data" / f"portef{number}.csv", delimiter=",")[::-1].T
    error = np.mean([percentage_error(result.best, means, np.sqrt(variances)) for result in results])
    return [
        f"port{number}", len(problem.names), int(proven.sum()), f"{shortfall[proven > 0].max():.1e}",
        f"{shortfall.max():.1e}", f"{seconds:.1f}", f"{times.sum():.1f}",
        int(np.sum(times < [result.seconds for result in results])), f"{error:.4f}",
    ]  # fmt: skip


def minimum_variance_row(name: str, quantile: float) -> list[Any]:
    case = load_case(name)
    least = round(float(np.quantile(case.expected_returns, quantile)), 3)
    problem = fastabc.Problem(
        np.ones(len(case.prices)), case.expected_returns, case.covariance, invested_range=(1e6, 1e6), risk_preference=0,
        min_return=least, max_assets=10,
    )  # fmt: skip
    result, longer = fastabc.solve(problem), fastabc.solve(problem, fastabc.Guided(effort=30), seed=1)
    objective, proven, seconds = exact_objective(problem, 30)
    variance = result.best.variance
    return [
        name, least, f"{variance:.7f}", f"{result.seconds:.2f}", f"{variance / longer.best.variance - 1:+.4%}",
        f"{variance / -objective - 1:+.4%}", f"{seconds:.1f}" + (", proven" if proven else ""),
    ]  # fmt: skip


def main() -> None:
    fastabc.solve(fastabc.paper_example())
    first = [
        "set", "assets", "points that CPLEX proves", "guided's worst shortfall on those", "on all 50",
        "guided, s", "CPLEX, s", "points where CPLEX is quicker", "mean percentage error",
    ]  # fmt: skip
    second = ["market", "min_return", "variance", "s", "above a 30 times longer run", "above CPLEX", "CPLEX, s"]
    write_page(
        "cardinality", "Limits on the number of assets",
        "## OR-Library: exactly 10 assets, each at least 1%", table(first, map(or_library_row, range(1, 6))),
        "## Minimum variance with at most 10 assets",
        table(second, [minimum_variance_row(name, q) for name in ("nikkei225", "sp457") for q in (0.5, 0.8, 0.95)]),
        packages=["cplex"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
