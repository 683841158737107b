"""Compile time, start-up time, the answer to Ctrl-C and peak memory, each in a new process. Linux only."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np

from .data.folder import data_file
from .earlier import WITH_BYTECODE
from .report import table, write_page

COMMAND = [sys.executable, "-m", "fastabc"]
SAMPLE = [*COMMAND, "solve", "--sample", "--budget", "100000", "--lot-size", "100"]
PRELUDE = "import fastabc, re\nfrom benchmarks.markets import account\nfastabc.solve(account(9))\n"
PEAK = "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"


def seconds_of(command: list[str], cache: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        command, env={**os.environ, **WITH_BYTECODE, "NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - began


def start_up_section() -> str:
    rows = []
    for name, command in (
        ("solve on the sample", SAMPLE),
        ("FRABC on the example", [*COMMAND, "compare", "--methods", "frabc"]),
        ("--help", [*COMMAND, "--help"]),
    ):
        first, later = [], []
        for _ in range(2):
            with tempfile.TemporaryDirectory() as cache:
                first.append(seconds_of(command, cache))
                later += [seconds_of(command, cache) for _ in range(3)]
        rows.append([name, f"{np.median(first):.1f}", f"{np.median(later):.2f}"])
    return table(["command", "first run, seconds", "later runs, seconds"], rows)


def peak_bytes(script: str) -> int:
    done = subprocess.run([sys.executable, "-c", f"{PRELUDE}{script}\n{PEAK}"], check=True, capture_output=True)
    return 1024 * int(done.stdout)


def memory_section() -> str:
    peak_bytes("")  # fills the kernel cache
    idle, matrix = peak_bytes(""), 8 * 5000**2
    rows = [["Python, the libraries and a tiny solve", f"{idle / 1e6:.0f}", ""]]
    held = "from benchmarks.markets import factor_market\nmarket = factor_market(5000, factors=20)\n"
    solve = "fastabc.solve(fastabc.Problem(**market, budget=2e6, lot_size=100, risk_preference=0.1))"
    dense = peak_bytes(held + solve)
    ratios = f"{dense / matrix:.2f} in all, {(dense - idle) / matrix:.2f} above the first row"
    rows.append(["5,000 assets, with the caller's matrix", f"{dense / 1e6:.0f}", ratios])
    for count in (5000, 50_000):
        rows.append(
            [
                f"{count:,} assets on 20 factors",
                f"{peak_bytes(f'fastabc.solve(account({count}, False))') / 1e6:.0f}",
                "",
            ]
        )
    return table(["process", "peak MB", "times the 200 MB matrix"], rows)


def seconds_to_stop(arguments: str) -> float:
    script = (
        f"{PRELUDE}from benchmarks.reference import load_case, problem_of\n"
        f"try:\n fastabc.solve({arguments}, progress=lambda _: print(flush=True))\n"
        "except KeyboardInterrupt:\n print('stopped', flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:  # fmt: skip
        process.stdout.readline()
        time.sleep(1.5)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        if b"stopped\n" not in process.stdout:
            raise RuntimeError(f"the solve of {arguments} ended before Ctrl-C")
        return time.perf_counter() - began


def ctrl_c_section() -> str:
    data_file("sp457.csv")  # another process reads it, and the page must say if it is made up
    searches = {
        "guided, 500 assets, 100,000 trials": "account(500), trials=100_000, prove=False",
        "guided, 50,000 assets, 1,000 trials": "account(50_000, False), trials=1000, prove=False",
        "a proof, 457 assets": "problem_of(load_case('sp457-k10')), prove=True",
        "FRABC, 5 assets, 100,000 trials": "fastabc.paper_example(), 'frabc', trials=100_000",
        "FRABC, 5,000 assets": "account(5000), 'frabc'",
    }
    return table(["search", "seconds"], [[name, f"{seconds_to_stop(call):.2f}"] for name, call in searches.items()])


def main() -> None:
    write_page(
        "footprint", "Start-up, memory and Ctrl-C",
        start_up_section(), "## Peak resident memory", memory_section(),
        "## From Ctrl-C to the exception", ctrl_c_section(),
    )  # fmt: skip


if __name__ == "__main__":
    main()
