"""This checkout beside an earlier commit, in one run: `python -m benchmarks.release COMMIT`."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from .data.folder import data_file
from .reference import CASE_NAMES
from .report import side_by_side, table, write_page

ROOT = Path(__file__).parents[1]
MAIN_JOB = "--budget 1000000 --lot-size 100 --risk-preference 0.05 --periods-per-year 52"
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


def ask(server: subprocess.Popen, request: str) -> None:
    print(request, file=server.stdin, flush=True)
    if not server.stdout.readline():
        raise RuntimeError(f"the solve of {request} failed")


def command(folder: Path, cache: str | None) -> None:
    with tempfile.TemporaryDirectory() as empty:
        subprocess.run(
            [sys.executable, "-m", "fastabc", "solve", data_file("sp457.csv"), *MAIN_JOB.split()],
            cwd=folder, env={**os.environ, "NUMBA_CACHE_DIR": cache or empty}, check=True, capture_output=True,
        )  # fmt: skip


def row(label: str, contenders: list, rounds: int) -> list[str]:
    then, now = side_by_side(dict(enumerate(contenders)), rounds, of=min).values()
    return [label, f"{then:.4g}", f"{now:.4g}", f"{now / then:.2f}"]


def main(commit: str) -> None:
    with ExitStack() as stack:
        earlier, cache = (Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2))
        archive = subprocess.run(["git", "archive", commit, "fastabc"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        folders = [earlier, ROOT]
        rows = [
            row(f"the command on sp457, {label}", [partial(command, each, kept) for each in folders], rounds)
            for label, kept, rounds in (("first run", None, 2), ("later runs", str(cache), 9))
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        variables = {**os.environ, "PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(cache)}
        servers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SERVER], cwd=each, env=variables, **pipes))
            for each in folders
        ]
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
    write_page("release", "Beside the last release", table(headings, rows))


if __name__ == "__main__":
    main(sys.argv[1])
