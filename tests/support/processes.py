"""Running Python in a real subprocess, or as if in one."""

import os
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import Future
from pathlib import Path

ROOT = Path(__file__).parents[2]
PRELUDE = "import numpy as np, fastabc\nfrom tests.support.markets import medium_problem, factor_market\n"


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(ROOT), "NUMBA_NUM_THREADS": "2", **changes}


def run_script(script, **changes):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        env=environment(**changes), capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done


class Pickling:
    """An executor that sends each task through a pickle, as a process pool does, and weighs it."""

    def __init__(self, before_each=lambda: None):
        self.sent, self._before_each = 0, before_each

    def submit(self, function, *arguments):
        message = pickle.dumps((function, arguments))
        self.sent += len(message)
        self._before_each()
        function, arguments = pickle.loads(message)
        future = Future()
        future.set_result(function(*arguments))
        return future
