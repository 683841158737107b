"""The warm-up, and what a cache for other processors costs."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .earlier import ROOT, ask, servers_in
from .report import table, timed, write_page

COMMAND = [sys.executable, "-m", "fastabc", "warm-up"]
TARGETS = ["", *(["x86-64-v3"] if platform.machine().lower() in ("x86_64", "amd64") else []), "generic"]
JOBS = {
    "index": "following 3,000 names, ms",
    "proof": "a proof on 200 assets, ms",
    "frabc": "FRABC on the example, ms",
}
ROUNDS = 25
SERVER = """
import sys, fastabc
from benchmarks.markets import account, index_fund
problems = {"index": index_fund(3000, 3e6), "proof": account(200), "frabc": fastabc.paper_example()}
for name in map(str.strip, sys.stdin):
    method = "frabc" if name == "frabc" else "guided"
    print(fastabc.solve(problems[name].replace(), method, threads=1).seconds, flush=True)
"""


def variables_for(target: str, cache: str) -> dict[str, str]:
    return {"NUMBA_CACHE_DIR": cache, **({"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": ""} if target else {})}


def warm_up_cells(variables: dict[str, str]) -> list[str]:
    options = {"env": {**os.environ, **variables}, "check": True, "capture_output": True}
    first, again = (timed(subprocess.run, COMMAND, **options)[1] for _ in range(2))
    size = sum(path.stat().st_size for path in Path(variables["NUMBA_CACHE_DIR"]).rglob("*") if path.is_file())
    return [f"{first:.0f}", f"{again:.1f}", f"{size / 1e6:.1f}"]


def main() -> None:
    rows, servers = [], []
    with ExitStack() as stack:
        for target in TARGETS:
            variables = variables_for(target, stack.enter_context(tempfile.TemporaryDirectory()))
            rows.append([f"`{target}`" if target else "this processor", *warm_up_cells(variables)])
            servers += stack.enter_context(servers_in([ROOT], SERVER, **variables))
        for job in JOBS:
            seconds = np.median([[json.loads(ask(each, job)) for each in servers] for _ in range(ROUNDS)], axis=0)
            for row, each in zip(rows, seconds, strict=True):
                row.append(f"{1e3 * each:.1f} ({each / seconds[0]:.2f}x)")
    headings = ["compiled for", "warm-up, s", "once cached, s", "cache, MB", *JOBS.values()]
    write_page("warm_up", "The warm-up, and a cache for other processors", table(headings, rows))


if __name__ == "__main__":
    main()
