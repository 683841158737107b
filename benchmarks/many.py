"""Many accounts on one market: one thread here, against two workers of a process pool and of Dask."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

import fastabc

from .markets import account, taxable_accounts
from .report import table, timed, write_page


def on_a_matrix(count: int, assets: int) -> list[fastabc.Problem]:
    market = account(assets)
    return [market.replace(budget=round(budget)) for budget in np.geomspace(2e5, 5e6, count)]


BATCHES = {
    "200 with about 1,500 tax lots each, on a factor model of 500 names": (partial(taxable_accounts, 200, 500), {}),
    "100 on a matrix of 2,000 names": (partial(on_a_matrix, 100, 2000), {}),
    "8 on a matrix of 4,000 names, with 8 trials and no proof": (
        partial(on_a_matrix, 8, 4000), {"trials": 8, "prove": False},
    ),
}  # fmt: skip
ROUNDS = 3


def seconds_on(executor: Any, make: Callable[[], list[fastabc.Problem]], options: dict[str, Any]) -> float:
    """On new problems, so that no run finds what an earlier one worked out."""
    results, seconds = timed(fastabc.solve_many, make(), executor, threads=1, **options)
    assert all(isinstance(each, fastabc.Result) for each in results)
    return seconds


def main() -> None:
    rows = []
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client,
    ):
        executors = [None, pool, client.get_executor()]
        fastabc.warm_up()
        for executor in executors:
            fastabc.solve_many(taxable_accounts(8, 500), executor)
        for name, (make, options) in BATCHES.items():
            turns = [[seconds_on(each, make, options) for each in executors] for _ in range(ROUNDS)]
            here, *others = np.median(turns, axis=0)
            gains = (f"{each:.2f} ({here / each:.2f}x)" for each in others)
            rows.append([name, f"{timed(make)[1]:.2f}", f"{here:.2f}", *gains])
    headings = ["accounts", "building them, s", "one thread, s", "two processes, s", "two Dask workers, s"]
    write_page("many", "Many accounts on one made-up market", table(headings, rows), packages=["distributed"])


if __name__ == "__main__":
    main()
