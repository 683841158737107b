"""This checkout beside an earlier commit, in one run: `python -m benchmarks.release COMMIT`.

Both are given the same problems through their public names, and take turns. It prints a table, and stores nothing.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from .earlier import WITH_BYTECODE, ask, both_sources, servers_in
from .reference import CASE_NAMES
from .report import side_by_side, table

README_JOB = (
    "--sample --budget 100k --lot-size 100 --risk-preference 0.1 --means shrunk --max-weight 15% --max-assets 10 "
    "--commission 0.03% --minimum 5"
)
ROUNDS = {"proof": 200, "frabc": 40, "guided": 9}  # more for the shorter ones
# Each side runs this with its own package, and only public names. A copy has worked nothing out yet.
SERVER = """
import inspect, sys, fastabc
from benchmarks.markets import account
from benchmarks.reference import CASE_NAMES, everyday_jobs, load_case, problem_of, problem_of_job
problems = {name: problem_of(load_case(name)) for name in CASE_NAMES}
groups = [fastabc.Group(str(part), range(part, 200, 5), 0.1, 0.25) for part in range(5)]
problems.update(example=fastabc.paper_example(), budget=account(500), groups=account(200, groups=groups))
problems.update(turnover=problem_of_job(everyday_jobs("us500", dense=False)[4]))
alone = {"prove": False} if "prove" in inspect.signature(fastabc.solve).parameters else {}
for line in sys.stdin:
    name, method, threads = line.split()
    method, options = ("guided", {}) if method == "proof" else (method, alone)
    fastabc.solve(problems[name].replace(), method, threads=int(threads), **options)
    print(flush=True)
"""


def command(folder: Path, cache: str | None, *flags: str) -> None:
    with tempfile.TemporaryDirectory() as empty:
        subprocess.run(
            [sys.executable, "-m", "fastabc", "solve", *README_JOB.split(), *flags],
            cwd=folder, env={**os.environ, **WITH_BYTECODE, "NUMBA_CACHE_DIR": cache or empty},
            check=True, capture_output=True,
        )  # fmt: skip


def row(label: str, contenders: list, rounds: int) -> list[str]:
    then, now = side_by_side(dict(enumerate(contenders)), rounds, of=min).values()
    return [label, f"{then:.4g}", f"{now:.4g}", f"{now / then:.2f}"]


def main(commit: str) -> None:
    with ExitStack() as stack:
        folders, cache = stack.enter_context(both_sources(commit)), stack.enter_context(tempfile.TemporaryDirectory())
        rows = [
            row(f"the README's command, {label}", [partial(command, each, kept, *flags) for each in folders], rounds)
            for label, kept, flags, rounds in (
                ("first run", None, [], 2),
                ("first run with `--threads 1`", None, ["--threads", "1"], 2),
                ("later runs", cache, [], 9),
            )
        ]
        servers = stack.enter_context(servers_in(folders, SERVER, NUMBA_CACHE_DIR=cache))
        requests = {f"FRABC on the example, threads={count}": f"example frabc {count}" for count in (1, 2)}
        requests.update({f"the default solve, {name}, threads=1": f"{name} proof 1" for name in CASE_NAMES[:5]})
        requests.update(
            {
                f"the colony alone, {name}, threads=1": f"{name} guided 1"
                for name in (*CASE_NAMES, "budget", "groups", "turnover")
            }
        )
        requests["the colony alone, sp457, threads=2"] = "sp457 guided 2"
        for label, request in requests.items():
            rows.append(row(label, [partial(ask, each, request) for each in servers], ROUNDS[request.split()[1]]))
    headings = ["quickest of several runs", f"{commit}, s", "this code, s", "ratio"]
    print(table(headings, rows))


if __name__ == "__main__":
    main(sys.argv[1])
