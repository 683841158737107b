"""What a tuned constant is worth: `python -m benchmarks.tuning tree.MOST_ENTERING=3 solve.COOLING=8,STEADY=30`.

Each argument names a folder with a `tuning.py`, and new values for it. The planted problems are solved by a copy of the
package that has those values, and compared with the package as it is. It prints a table, and stores nothing.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastabc

from .referee import planted
from .report import table

PACKAGE = Path(fastabc.__file__).parent
NOTICEABLE = 1e-4  # of the size of F: ten times the default tolerance


class Run(NamedTuple):
    objective: float  # minus infinity with no portfolio
    size: float
    is_proven: bool
    work: list[int]  # nodes and evaluations
    seconds: float


def run(seed: int) -> Run:
    case = planted.make(seed)
    problem, began = case.problem(), time.process_time()
    try:
        result = fastabc.solve(problem, threads=1)
    except fastabc.InfeasibleError:
        return Run(-np.inf, 1.0, False, [], time.process_time() - began)
    seconds, size = time.process_time() - began, case.measures(result.best.shares)["scale"]
    return Run(result.best.objective, size, result.optimal, [result.nodes, result.evaluations], seconds)


def runs_with(change: str, seeds: int) -> list[Run]:
    """In a process of its own, since the kernels have the constants compiled in."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(PACKAGE, Path(scratch, "fastabc")))
        folder, _, values = change.partition(".")
        for file in copy.glob(f"**/*{folder}/tuning.py") if change else ():
            names = [each.partition("=")[0] for each in values.split(",")]
            if unknown := [name for name in names if name not in file.read_text()]:
                sys.exit(f"{folder} has no constant called {unknown[0]}")
            file.write_text(file.read_text() + values.replace(",", "\n") + "\n")
        script = (
            f"import json, sys; sys.path[:0] = {[scratch, str(Path(__file__).parents[1])]}; import fastabc\n"
            f"from benchmarks.tuning import run; fastabc.warm_up(); print(json.dumps(list(map(run, range({seeds})))))"
        )
        output = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE).stdout
    return [Run(*each) for each in json.loads(output)]


def compared(usual: list[Run], changed: list[Run]) -> list[object]:
    """Only the problems whose search went differently are timed, so that the others add no noise."""
    pairs = [(old, new) for old, new in zip(usual, changed, strict=True) if old[:4] != new[:4]]
    gains = np.array([(new.objective - old.objective) / old.size for old, new in pairs])
    proofs = np.array([new.is_proven - old.is_proven for old, new in pairs])
    slowdown = np.exp(np.mean([np.log(new.seconds / old.seconds) for old, new in pairs] or [0]))
    counts = gains > NOTICEABLE, gains < -NOTICEABLE, proofs > 0, proofs < 0
    return [len(pairs), f"{slowdown:.2f}", *map(sum, counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="+", metavar="FOLDER.NAME=VALUE")
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parser.parse_args()
    folders = {file.parent.name.lstrip("_") for file in PACKAGE.glob("**/tuning.py")}
    if unknown := {each.partition(".")[0] for each in arguments.changes} - folders:
        parser.error(f"the folders are {', '.join(sorted(folders))}, and not {unknown.pop()}")
    usual = runs_with("", arguments.seeds)
    print(table(["change", "problems that differ", "their time", "better", "worse", "proofs won", "proofs lost"], []))
    for change in arguments.changes:
        print(
            "|", " | ".join(map(str, [change, *compared(usual, runs_with(change, arguments.seeds))])), "|", flush=True
        )


if __name__ == "__main__":
    main()
