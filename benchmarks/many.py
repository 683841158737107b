"""Short solves, and many accounts on one market: one thread, against two threads, processes and Dask workers."""

import argparse
import multiprocessing
import resource
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from distributed import Client

import fastabc

from .markets import account
from .referee.jobs import Job
from .reference import mandate_jobs, problem_of_job
from .report import side_by_side, table, timed, write_page
from .yardstick import yardstick

ROUNDS, SHORT_SOLVES, AT_A_TIME = 3, 200, 2_000
LOOSE: dict[str, Any] = {"tolerance": 1e-3}


def tax_lots(job: Job) -> Iterator[list[tuple[int, float, float]]]:
    """Of endless accounts like the job's, each with its own made-up sizes and costs."""
    (places, shares, costs), rng = np.array(job.settings["tax_lots"]).T, np.random.default_rng(0)
    while True:
        own = np.ceil(shares * rng.lognormal(0, 0.3) * rng.lognormal(0, 0.1, len(shares)))
        yield list(zip(places.astype(int).tolist(), own, costs * rng.lognormal(0, 0.05, len(costs)), strict=True))


def taxable(job: Job, lots: Iterable[Any] | None = None) -> Iterator[fastabc.Problem]:
    model = problem_of_job(job).replace(holdings=None)
    return (model.replace(taxes=fastabc.Taxes(each, rate=0.3)) for each in lots or tax_lots(job))


def on_a_matrix(assets: int) -> Iterator[fastabc.Problem]:
    market = account(assets)
    return (market.replace(budget=round(budget)) for budget in np.geomspace(2e5, 5e6, 100))


def short_solves(job: Job) -> str:
    market, rng = job.market, np.random.default_rng(0)
    funds = [rng.choice(len(market.prices), 10, replace=False) for _ in range(SHORT_SOLVES)]
    inputs = [(rng.dirichlet([3] * 10), market.prices[each], market.matrix[np.ix_(each, each)]) for each in funds]

    lots = list(islice(tax_lots(job), SHORT_SOLVES))

    def allocations(**settings: Any) -> None:
        for weights, prices, covariance in inputs:
            fastabc.allocate(weights, prices, 50_000, covariance=covariance, **settings)

    def accounts(threads: int) -> None:
        fastabc.solve_many(taxable(job, lots), threads=threads, **LOOSE)

    calls: dict[str, Callable[[], Any]] = {
        "`allocate` of ten assets with a covariance": allocations,
        "the same with a minimum fee of 5": partial(allocations, fees=fastabc.Fees(minimum=5)),
        "taxable accounts, built and solved on one thread": partial(accounts, 1),
        "the same on two": partial(accounts, 2),
    }
    seconds = side_by_side({**calls, "unit": partial(yardstick, 0.5)}, 5 * ROUNDS)
    rows = [
        [name, f"{1e3 * seconds[name] / SHORT_SOLVES:.2f}", f"{SHORT_SOLVES * seconds['unit'] / seconds[name]:.0f}"]
        for name in calls
    ]
    return table(["call", "ms", "in a yardstick"], rows)


def batch_row(
    name: str, make: Callable[[], list[fastabc.Problem]], ways: list[dict[str, Any]], **options: Any
) -> list[str]:
    """On new problems each time, so that no run finds what an earlier one worked out."""
    turns = [[timed(fastabc.solve_many, make(), **way, **options)[1] for way in ways] for _ in range(ROUNDS)]
    here, *others = np.median(turns, axis=0)
    return [name, f"{here:.2f}", *(f"{each:.2f} ({here / each:.2f}x)" for each in others)]


def one_night(job: Job, count: int, client: Client) -> str:
    accounts, building, solving, proven, peaks = islice(taxable(job), count), 0.0, 0.0, 0, []
    while (built := timed(list, islice(accounts, AT_A_TIME)))[0]:
        results, seconds = timed(fastabc.solve_many, built[0], client.get_executor(), **LOOSE)
        building, solving = building + built[1], solving + seconds
        proven += sum(isinstance(each, fastabc.Result) and each.optimal for each in results)
        peaks.append((peak_megabytes(), max(client.run(peak_megabytes).values())))
        del built, results
    memory = [f"{early:,.0f} and {late:,.0f}" for early, late in zip(peaks[len(peaks) // 5], peaks[-1], strict=True)]
    headings = ["the caller's peak MB, after a fifth of them and at the end", "a worker's"]
    return table(
        ["accounts", "proven", "building, s", "solving, s", *headings],
        [[*(f"{figure:,.0f}" for figure in (count, proven, building, solving)), *memory]],
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--night", type=int, default=100_000, help="accounts in the last section")
    night, job = parser.parse_args().night, next(each for each in mandate_jobs("us500") if "tax-aware" in each.name)
    fastabc.warm_up()
    short = short_solves(job)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client,
    ):
        ways: list[dict[str, Any]] = [
            {"threads": 1},
            {"threads": 2},
            {"executor": pool},
            {"executor": client.get_executor()},
        ]
        for way in ways:
            fastabc.solve_many(islice(taxable(job), 8), **way)
        last = one_night(job, night, client)  # before the matrices, which would set the peak of memory
        rows = [
            batch_row(f"{AT_A_TIME:,} taxable ones", lambda: list(islice(taxable(job), AT_A_TIME)), ways, **LOOSE),
            batch_row("100 on a made-up matrix of 2,000 names", lambda: list(on_a_matrix(2000)), ways),
        ]
    write_page(
        "many", "Short solves, and many accounts", short,
        table(["accounts", "one thread, s", "two threads, s", "two processes, s", "two Dask workers, s"], rows),
        f"## Taxable accounts on two Dask workers, {AT_A_TIME:,} at a time", last, packages=["distributed"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
