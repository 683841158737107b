"""Following the six OR-Library indices with a few stocks, beside exact solvers that get the same time."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import fastabc

from .peers.exact import Peer, installed
from .peers.quadratic import tracking_model
from .reference import MARKETS, weekly_prices
from .report import side_by_side, table, timed, write_page
from .yardstick import yardstick

WEEKS, MONEY = 145, 1e6
PROOF_SECONDS = 20


def row_for(market: str, count: int, peers: dict[str, Peer], unit: float) -> list[Any]:
    """`unit` is a yardstick, in seconds."""
    history, index = weekly_prices(market), weekly_prices("indices")[market]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastabc.DataWarning)
        problem = fastabc.Problem.from_history(
            history.iloc[: WEEKS + 1], index=index, periods_per_year=52, estimator="sample",
            prices=pd.Series(1.0, history.columns), budget=MONEY, max_cash=0, max_assets=count,
        )  # fmt: skip
    returns, own = history[list(problem.names)].pct_change().to_numpy()[1:], index.pct_change().to_numpy()[1:]

    def errors(weights: Any) -> tuple[float, float]:
        inside, outside = np.split(returns @ weights - own, [WEEKS])
        return inside.std(ddof=1) * 52**0.5, outside.std(ddof=1) * 52**0.5

    result, seconds = timed(fastabc.solve, problem, threads=1)
    longer, proof_seconds = timed(fastabc.solve, problem, prove=True, time_limit=PROOF_SECONDS, seed=1, threads=1)
    proof = (
        f"proven in {proof_seconds:.2f} s"
        if longer.optimal
        else f"a gap of {longer.gap / longer.best.tracking_error**2:.0%}"
    )
    above = "proven" if result.optimal else f"{result.best.tracking_error / longer.best.tracking_error - 1:+.2%}"
    found = []
    for name, peer in peers.items():
        for form in ("lots", "squares"):
            model = tracking_model(problem, result.best, form)
            if peer.fits(model) and (lots := peer.run(model, seconds).lots) is not None:
                found.append((errors(lots / MONEY), name))
    theirs = [*(f"{each:.3%}" for each in min(found)[0]), min(found)[1]] if found else ["none found", "", ""]
    ours = [f"{each:.3%}" for each in errors(result.best.weights)]
    return [market, count, *ours, f"{seconds:.3f}", f"{seconds / unit:.1f}", above, proof, *theirs]


def main() -> None:
    peers = installed("Gurobi", "CPLEX", "COPT")
    fastabc.warm_up()
    row_for(MARKETS[0], 5, peers, 1.0)  # warms up
    unit = side_by_side({0: yardstick}, 3)[0]
    rows = [row_for(market, count, peers, unit) for market in MARKETS for count in (5, 7, 10)]
    headings = [
        "index", "stocks", "in sample", "out of sample", "s", "yardsticks", "above the long run",
        f"the long run, with prove=True and up to {PROOF_SECONDS} s", "the best peer, in sample", "out of sample",
        "peer",
    ]  # fmt: skip
    write_page(
        "tracking", "Annual tracking error against an index", table(headings, rows),
        packages=[peer.package for peer in peers.values()],
    )  # fmt: skip


if __name__ == "__main__":
    main()
