"""What each further limit across assets costs on two whole markets, beside the same job without it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import fastabc

from .referee.jobs import MARKETS, Job
from .reference import everyday_jobs, mandate_jobs, problem_of_job
from .report import side_by_side, table, write_page
from .whole_markets import milliseconds

ROUNDS = 3
HEADINGS = [
    "job",
    "limit",
    "ms without it",
    "ms with it",
    "gap without it",
    "gap with it",
    "fall in F, over its larger size",
]

Case = tuple[str, str, fastabc.Problem, dict[str, Any]]  # the job, the limit in words, the problem and the limit


def cases(jobs: dict[str, Job]) -> Iterator[Case]:
    """Each limit is set so that the answer without it breaks it."""
    market = jobs["wide"].market
    count, sectors = len(market.prices), market.sectors

    def problem(name: str, **changes: Any) -> fastabc.Problem:
        return problem_of_job(jobs[name]).replace(**changes)

    base, most = problem("sectors-40"), max(50 // len(sectors), 1)
    groups = [replace(each, min_assets=most // 2, max_assets=most) for each in base.groups]
    yield "sectors-40", f"{most // 2} to {most} names in each sector", base, {"groups": groups}
    groups = [fastabc.Group(name, places, min_assets=1) for name, places in sectors.items()]
    name = "index-50" if len(sectors) < 25 else "index-200"
    yield name, "a name in each sector", problem(name), {"groups": groups}

    groups = [fastabc.Group(name, places, band=(-0.001, 0.01)) for name, places in sectors.items()]
    yield "enhanced-rebalance", "sectors from 0.1% under to 1% over", problem("enhanced-rebalance"), {"groups": groups}

    base = problem("enhanced")
    limits: list[fastabc.TrackingLimit] = []
    for label, benchmark in (("equal", np.ones(count)), ("low-risk", market.caps / market.volatility**2)):
        benchmark /= benchmark.sum()
        weights = fastabc.solve(base.replace(tracking_limits=limits)).best.weights
        limits.append(fastabc.TrackingLimit(label, benchmark, 0.95 * jobs["enhanced"].risk(weights - benchmark) ** 0.5))
        yield "enhanced", f"further benchmarks: {len(limits)}", base, {"tracking_limits": limits.copy()}

    base = problem("wide", max_weight=0.1, risk_preference=0.5)
    yield "wide, with a cap of 10%", "the 5/10/40 rule", base, {"max_concentration": (0.05, 0.4)}

    base = problem("market-neutral", risk_preference=0.002, max_assets=None)
    gross = 1.25 * fastabc.solve(base).best.gross_exposure
    yield "market-neutral, cautious", f"`min_gross` of {gross:.2f}", base, {"min_gross": gross}

    yield (
        "least-risk",
        "`min_invested` for `max_cash`",
        problem("least-risk"),
        {"max_cash": None, "min_invested": 0.995},
    )

    for name in ("rebalance", "index-large"):
        fees = fastabc.solve(base := problem(name)).best.fees
        yield name, "half the fees that can be avoided", base, {"max_fees": (fees + _least_fees(base, market.fees)) / 2}


def _least_fees(problem: fastabc.Problem, schedule: dict[str, float]) -> float:
    """What the rates alone take of the cash that must be invested."""
    return float(problem.budget or 0) * (schedule.get("rate", 0) + schedule.get("commission", 0))


def _solved(problem: fastabc.Problem, changes: dict[str, Any]) -> fastabc.Result:
    return fastabc.solve(problem.replace(**changes), threads=1)


def _size(result: fastabc.Result) -> float:
    gain = result.risk_preference * result.best.expected_return
    return abs(gain) + gain - result.best.objective


def row(market: str, case: Case) -> list[str]:
    job, limit, problem, changes = case
    runs = [partial(_solved, problem, each) for each in ({}, changes)]
    without, within = results = [run() for run in runs]
    seconds = side_by_side(dict(enumerate(runs)), ROUNDS, warm_up=False).values()
    gaps = ["proven" if each.optimal else f"{each.gap / _size(each):.3%}" for each in results]
    cost = (without.best.objective - within.best.objective) / max(map(_size, results))
    return [f"{market}/{job}", limit, *map(milliseconds, seconds), *gaps, f"{cost:.2%}"]


def main() -> None:
    rows = []
    for market in MARKETS:
        jobs = {job.name.split("/")[-1]: job for job in (*everyday_jobs(market, dense=False), *mandate_jobs(market))}
        rows += [row(market, case) for case in cases(jobs)]
    write_page("limits", "Further limits", table(HEADINGS, rows))


if __name__ == "__main__":
    main()
