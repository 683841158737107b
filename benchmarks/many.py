"""Many accounts on one market: one thread here, against two workers of a process pool and of Dask."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

import fastabc

from .markets import account, taxable_accounts
from .report import side_by_side, table, timed, write_page


def on_a_matrix(count: int, assets: int) -> list[fastabc.Problem]:
    market = account(assets)
    return [market.replace(budget=round(budget)) for budget in np.geomspace(2e5, 5e6, count)]


BATCHES = {
    "200 with about 1,500 tax lots each, on a factor model of 500 names": (partial(taxable_accounts, 200, 500), {}),
    "200 on a matrix of 2,000 names": (partial(on_a_matrix, 200, 2000), {}),
    "8 on a matrix of 4,000 names, with 8 trials and no proof": (
        partial(on_a_matrix, 8, 4000), {"trials": 8, "prove": False},
    ),
}  # fmt: skip
ROUNDS = 3


def run(accounts: list[fastabc.Problem], executor: Any, options: dict[str, Any]) -> None:
    """On copies, so that no run finds what an earlier one worked out. The time to make them is counted."""
    results = fastabc.solve_many([each.replace() for each in accounts], executor, threads=1, **options)
    assert all(isinstance(each, fastabc.Result) for each in results)


def main() -> None:
    rows = []
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client,
    ):
        executors = [None, pool, client.get_executor()]
        for name, (make, options) in BATCHES.items():
            accounts, building = timed(make)
            for executor in executors:
                fastabc.solve_many(accounts[:8], executor, threads=1, trials=1)
            contenders = {place: partial(run, accounts, each, options) for place, each in enumerate(executors)}
            here, *others = side_by_side(contenders, ROUNDS, warm_up=False).values()
            rows.append(
                [name, f"{building:.2f}", f"{here:.2f}", *(f"{each:.2f} ({here / each:.2f}x)" for each in others)]
            )
    headings = ["accounts", "building them, s", "one thread, s", "two processes, s", "two Dask workers, s"]
    write_page("many", "Many accounts on one made-up market", table(headings, rows), packages=["distributed"])


if __name__ == "__main__":
    main()
