"""A monthly step of a backtest on 500 stocks, beside an earlier commit: `python -m benchmarks.monthly COMMIT`."""

import json
import sys

import numpy as np

from .data.folder import data_file
from .earlier import ask, both_sources, servers_in
from .report import table, write_page

MONTHS, ROUNDS = 12, 3
PER_SHARE = {"fees": {"per_share": 0.005, "minimum": 1}, "risk_preference": 0.1, "max_weight": 0.05}
ACCOUNTS = {
    "shrunk means, single shares": {**PER_SHARE, "means": "shrunk"},
    "past means, single shares": PER_SHARE,
    "shrunk means, lots of 100": {
        "fees": {"commission": 0.0003, "minimum": 5}, "risk_preference": 0.1, "means": "shrunk", "lot_size": 100,
    },
}  # fmt: skip
# It answers with the mean seconds of a step's two parts, and the steps that were proven, without the first purchase.
SERVER = f"""
import json, sys, time, warnings, numpy as np, fastabc
warnings.simplefilter("ignore")
for line in sys.stdin:
    settings = json.loads(line)
    history, fees = fastabc.read_prices(settings.pop("path")), fastabc.Fees(**settings.pop("fees"))
    cash, held, steps = 1e6, {{}}, []
    for day in history.index[::-21][{MONTHS}::-1]:
        began = time.perf_counter()
        problem = fastabc.Problem.from_history(history[:day], budget=cash, holdings=held, fees=fees, **settings)
        estimated = time.perf_counter()
        result = fastabc.solve(problem, threads=1)
        steps.append((estimated - began, time.perf_counter() - estimated, result.optimal * {MONTHS}))
        cash, held = result.best.cash, dict(zip(result.best.names, result.best.shares))
    print(json.dumps(np.mean(steps[1:], axis=0).tolist()), flush=True)
"""


def cells(estimating: float, solving: float, proven: float) -> list[str]:
    return [*(f"{1e3 * each:.0f}" for each in (estimating, solving, estimating + solving)), f"{proven:.0f}"]


def main(commit: str) -> None:
    rows, path = [], str(data_file("us500.csv.gz"))
    with both_sources(commit) as folders, servers_in(folders, SERVER) as servers:
        for name, settings in ACCOUNTS.items():
            request = json.dumps({**settings, "path": path})
            turns = [[json.loads(ask(server, request)) for server in servers] for _ in range(ROUNDS + 1)]
            medians = np.median(turns[1:], axis=0)  # the first turn compiles
            for label, figures in zip((commit, "this code"), medians, strict=True):
                rows.append([name, label, *cells(*figures), f"{medians[0, :2].sum() / figures[:2].sum():.1f}"])
    headings = ["account", "code", "estimate, ms", "solve, ms", "step, ms", f"proven, of {MONTHS}", "times as quick"]
    write_page("monthly", "A monthly step on 500 stocks", table(headings, rows))


if __name__ == "__main__":
    main(sys.argv[1])
