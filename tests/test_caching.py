"""The kernel cache, on a copy of the package."""

import shutil
import subprocess
import sys

import pytest

from .processes import ROOT, environment

# The relaxation's kernel is the quickest to compile, and it calls `overshoot` in another file.
SCRIPT = """
import logging, fastabc
from fastabc._search.relaxation import relax
from fastabc._search.watch import Watch
logging.basicConfig(level=logging.INFO)
print(relax(fastabc.paper_example()._model, 0, Watch()).weights.sum().round(3))
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "fastabc", tmp_path / "fastabc", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def run_in(folder, **changes):
    variables = environment(PYTHONPATH=str(folder), NUMBA_CACHE_DIR="", **changes)
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_kernels_are_cached_but_never_stale(copy):
    first, second = run_in(copy), run_in(copy)
    assert "Compiling" in first[1] and second == ("1.0", "")
    rules = copy / "fastabc" / "_kernels" / "rules.py"
    rules.write_text(
        rules.read_text().replace("value - clip(value, low, high)", "value - clip(value, low / 2, high / 2)")
    )
    assert run_in(copy)[0] == "0.5"


def test_it_runs_uncached_with_a_note_where_nothing_can_be_written(copy):
    # Files stand where the folders would go, which stops even a superuser.
    for folder in [path.parent for path in copy.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (copy / "home").touch()
    output, notes = run_in(copy, HOME=str(copy / "home"), XDG_CACHE_HOME=str(copy / "home" / "cache"))
    assert output == "1.0" and "NUMBA_CACHE_DIR" in notes
