"""Running Python in a real subprocess."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[1]
PRELUDE = "import numpy as np, fastabc\nfrom tests.markets import medium_problem, factor_market\n"


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(ROOT), "NUMBA_NUM_THREADS": "2", **changes}


def run_script(script, **changes):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        env=environment(**changes), capture_output=True, text=True, timeout=240,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done
