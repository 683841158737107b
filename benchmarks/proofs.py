"""Harder proofs: the two cases that stay open, buy-in thresholds, a limit on volatility, and random accounts."""

from typing import Any

import numpy as np

import fastabc

from .markets import buy_in_market
from .reference import buy_in, buy_in_problem, load_case, problem_of
from .report import table, timed, write_page
from .variants import random_account

MOMENTS, ACCOUNTS = (1, 10, 60), 70


def open_case_row(name: str) -> list[str]:
    seen: list[fastabc.Progress] = []
    result = fastabc.solve(problem_of(load_case(name)), prove=True, time_limit=MOMENTS[-1], progress=seen.append)
    lasts = [[each for each in seen if each.seconds <= moment][-1] for moment in MOMENTS]
    gaps = [f"{each.bound - each.best_objective:.1e}" for each in lasts]
    return [name, *gaps, f"{result.nodes:,}", f"{result.seconds:.1f} s" if result.optimal else "no"]


def buy_in_row(letter: str) -> list[Any]:
    problem, published = buy_in(f"pard200_{letter}")
    (result, seconds), alone = timed(fastabc.solve, problem, threads=1), fastabc.solve(problem, prove=False)
    above = [f"{each.best.variance / published - 1:+.4%}" for each in (result, alone)]
    return [f"pard200_{letter}", f"{result.best.variance:.4f}", above[0], result.optimal, f"{seconds:.3f}", above[1]]


def most_return(name: str, count: int, looseness: float) -> fastabc.Problem:
    """From at most 10 of a market's first assets, at a little over the least volatility that they can have."""
    case = load_case(name)
    problem = fastabc.Problem(
        np.ones(count), case.expected_returns[:count], case.covariance[:count, :count], invested_range=(1e6, 1e6),
        risk_preference=0, max_assets=10,
    )  # fmt: skip
    return problem.replace(risk_preference=1, max_volatility=looseness * fastabc.solve(problem).best.volatility)


def batch_row(label: str, problems: list[fastabc.Problem], **options: Any) -> list[Any]:
    results, seconds = zip(*(timed(fastabc.solve, each, threads=1, **options) for each in problems), strict=True)
    proven = f"{sum(result.optimal for result in results)} of {len(results)}"
    return [label, proven, f"{np.median(seconds):.3f}", f"{max(seconds):.2f}"]


def main() -> None:
    fastabc.solve(fastabc.paper_example().replace(budget=1e5))
    markets = ("dax85", "ftse89", "sp98-coarse", "nikkei225", "sp457")
    capped = [most_return(name, count, each) for name in markets for count in (30, 45, 60) for each in (1.02, 1.1, 1.3)]
    batches = [
        *(
            batch_row(f"made-up buy-in, {n} assets", [buy_in_problem(*buy_in_market(n, seed)) for seed in range(10)])
            for n in (300, 400)
        ),
        batch_row("most return under max_volatility, with prove=True", capped, prove=True, time_limit=20),
        batch_row(
            "random accounts with a mix of every setting", [random_account(seed) for seed in range(200, 200 + ACCOUNTS)]
        ),
    ]
    buy_in_headings = ["problem", "variance", "above the published best", "proven", "s", "the colony alone, above it"]
    write_page(
        "proofs", "Harder proofs",
        "## The reference cases that the default leaves open, with prove=True on all threads",
        table(
            ["case", *(f"gap after {each} s" for each in MOMENTS), "nodes", "proven"],
            map(open_case_row, ("sp457-k10", "sp457-shares")),
        ),
        "## Buy-in thresholds, by default on one thread", table(buy_in_headings, map(buy_in_row, "abcdefghij")),
        "## Other problems, on one thread", table(["problems", "proven", "median s", "longest s"], batches),
    )  # fmt: skip


if __name__ == "__main__":
    main()
