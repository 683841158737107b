"""A monthly step of a backtest on 500 stocks."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import fastabc

from .data.folder import data_file
from .report import table, timed, write_page

MONTHS, ROUNDS, DAYS_IN_A_MONTH = 12, 3, 21
PER_SHARE = {"fees": fastabc.Fees(per_share=0.005, minimum=1), "risk_preference": 0.1, "max_weight": 0.05}
ACCOUNTS = {
    "shrunk means, single shares": {**PER_SHARE, "means": "shrunk"},
    "past means, single shares": PER_SHARE,
    "shrunk means, lots of 100": {
        "fees": fastabc.Fees(commission=0.0003, minimum=5), "risk_preference": 0.1, "means": "shrunk", "lot_size": 100,
    },
}  # fmt: skip


def year(history: pd.DataFrame, settings: dict[str, Any]) -> Any:
    """The mean milliseconds of a step's two parts, and the steps that were proven, without the first purchase."""
    cash, held, steps = 1e6, {}, []
    for day in history.index[::-DAYS_IN_A_MONTH][MONTHS::-1]:
        problem, estimating = timed(fastabc.Problem.from_history, history[:day], budget=cash, holdings=held, **settings)
        result, solving = timed(fastabc.solve, problem, threads=1)
        steps.append((1e3 * estimating, 1e3 * solving, MONTHS * result.optimal))
        cash, held = result.best.cash, dict(zip(result.best.names, result.best.shares, strict=True))
    return np.mean(steps[1:], axis=0)


def main() -> None:
    warnings.simplefilter("ignore", fastabc.DataWarning)
    fastabc.warm_up()
    history, rows = fastabc.read_prices(data_file("us500.csv.gz")), []
    for name, settings in ACCOUNTS.items():
        estimating, solving, proven = np.median([year(history, settings) for _ in range(ROUNDS)], axis=0)
        rows.append([name, *(f"{each:.0f}" for each in (estimating, solving, estimating + solving, proven))])
    headings = ["account", "estimate, ms", "solve, ms", "step, ms", f"proven, of {MONTHS}"]
    write_page("monthly", "A monthly step on 500 stocks", table(headings, rows))


if __name__ == "__main__":
    main()
