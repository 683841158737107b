"""Harder proofs: cases that stay open, many lots, buy-in thresholds, a limit on volatility, and random accounts."""

from itertools import product
from typing import Any

import numpy as np

import fastabc

from .markets import buy_in_market
from .referee.jobs import Market
from .reference import buy_in, buy_in_problem, everyday_jobs, load_case, problem_of, problem_of_job
from .report import side_by_side, table, timed, write_page
from .variants import random_account
from .yardstick import yardstick

MOMENTS, ACCOUNTS = (1, 10, 60), 70
OPEN_CASES, OPEN_JOBS = ("sp457-k10", "sp457-shares"), ("index-small", "index-large", "index-50", "index-200")


def open_case_row(name: str, problem: fastabc.Problem) -> list[str]:
    seen: list[fastabc.Progress] = []
    usual = fastabc.solve(problem)
    result = fastabc.solve(problem, prove=True, time_limit=MOMENTS[-1], progress=seen.append)
    lasts = [[each for each in seen if each.seconds <= moment][-1] for moment in MOMENTS]
    ends = [(usual.bound, usual.best.objective), *((each.bound, each.best_objective) for each in lasts)]
    gaps = [f"{(bound - best) / abs(best):.3%}" for bound, best in ends]
    return [name, *gaps, f"{result.nodes:,}", f"{result.seconds:.1f} s" if result.optimal else "no"]


def many_lots_row(market: Market, count: int, fee: float, unit: float) -> list[Any]:
    """Random stocks follow equal weights and their own index, with three budgets. `unit` is a yardstick, in seconds."""
    runs = []
    for seed, (budget, is_equal) in enumerate(product((3e4, 1e5, 1e6), (True, False))):
        chosen = np.random.default_rng([count, seed]).choice(len(market.prices), count, replace=False)
        returns, weights = market.returns[:, chosen], np.ones(count) if is_equal else market.index[chosen]
        problem = fastabc.Problem(
            market.prices[chosen], None, returns.T @ returns, budget=budget, target_weights=weights / weights.sum(),
            fees=fastabc.Fees(minimum=fee),
        )  # fmt: skip
        runs.append(timed(fastabc.solve, problem, threads=1))
    results, times = [result for result, _ in runs], [seconds / unit for _, seconds in runs]
    proven, gap = sum(each.optimal for each in results), max(each.gap / -each.best.objective for each in results)
    return [count, fee, f"{proven} of {len(runs)}", f"{gap:.1%}", f"{np.median(times):.1f}", f"{max(times):.1f}"]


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
    fastabc.warm_up()
    jobs = [job for job in everyday_jobs("us500", dense=True) if job.name.endswith(OPEN_JOBS)]
    cases = {name: problem_of(load_case(name)) for name in OPEN_CASES} | {job.name: problem_of_job(job) for job in jobs}
    unit = side_by_side({0: yardstick}, 3)[0]
    many_lots = [many_lots_row(jobs[0].market, n, fee, unit) for n in (90, 100, 110, 160, 250) for fee in (0, 1, 5)]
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
        "Each gap is a share of the objective.",
        table(
            ["case", "the default's gap", *(f"after {each} s" for each in MOMENTS), "nodes", "proven"],
            map(open_case_row, cases, cases.values()),
        ),
        "## Following a target with all of some us500 stocks and their sample matrix, by default on one thread",
        table(["stocks", "minimum fee", "proven", "largest gap", "median yardsticks", "most"], many_lots),
        "## Buy-in thresholds, by default on one thread", table(buy_in_headings, map(buy_in_row, "abcdefghij")),
        "## Other problems, on one thread", table(["problems", "proven", "median s", "longest s"], batches),
    )  # fmt: skip


if __name__ == "__main__":
    main()
