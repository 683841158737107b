"""The kernel cache, on a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, environment

# The greedy kernel is the quickest to compile, and it calls `value_and_fee` in another file.
SCRIPT = """
import logging, fastabc
from fastabc._engines.greedy import greedy_lots
logging.basicConfig(level=logging.INFO)
print(greedy_lots(fastabc.Problem([10, 1], [0, 0], [[1, 0], [0, 1]], budget=105)._rules.model))
"""
ANSWER = "[10.  5.]"
# A superuser may write anywhere, so the refusal is simulated.
READ_ONLY = "import pathlib, tempfile; pathlib.Path.touch = tempfile.TemporaryFile = lambda *_, **__: open('.', 'w')"

pytestmark = pytest.mark.slow


def copy_of_the_source(folder):
    shutil.copytree(ROOT / "fastabc", folder / "fastabc", ignore=shutil.ignore_patterns("*.nb[ic]*"))
    return folder


@pytest.fixture
def copy(tmp_path):
    return copy_of_the_source(tmp_path)


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    run_in(folder := copy_of_the_source(tmp_path_factory.mktemp("compiled")))
    return folder


@pytest.fixture
def cached(compiled_once, tmp_path):
    return shutil.copytree(compiled_once, tmp_path, dirs_exist_ok=True)


def run_in(folder, before="", **changes):
    variables = environment(**{"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": "", **changes})
    command = [sys.executable, "-c", before + SCRIPT]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_kernels_are_cached_but_never_stale_and_older_builds_go(copy):
    first, second = run_in(copy), run_in(copy)
    assert "Compiling" in first[1] and second == (ANSWER, "")
    for outside in ("_rules/limits.py", "_solve/tuning.py", "_engines/tree/node.py", "_engines/colony/trials.py"):
        with open(copy / "fastabc" / outside, "a") as file:
            file.write("# an edit\n")
    assert run_in(copy) == (ANSWER, "")
    older = set(copy.rglob("greedy.*.nb[ic]*"))
    older.add(moved := copy / "fastabc" / "colony.advance_colonies_0123456789ab-141.py311.1.nbc")
    strangers = copy / "fastabc" / "_engines" / "__pycache__" / "theirs.kernel-7.py311.nbi"
    moved.touch(), strangers.touch()
    rules = copy / "fastabc" / "_form" / "kernels.py"
    rules.write_text(rules.read_text().replace("value = shares *", "value = 0.99 * shares *"))
    assert run_in(copy)[0] == "[10.  6.]"
    assert not any(path.exists() for path in older) and strangers.exists()


def test_a_damaged_entry_is_compiled_again(cached):
    def halved(content):
        return content[: len(content) // 2]

    def zeroed(content):
        return content[:2000] + bytes(4000) + content[6000:]

    for endings, spoil in ((["nbi", "nbc"], halved), (["nbc"], halved), (["nbc"], zeroed)):
        for ending in endings:
            (path,) = cached.rglob(f"greedy.*.{ending}")
            path.write_bytes(spoil(path.read_bytes()))
        output, notes = run_in(cached)
        assert output == ANSWER and "Compiling" in notes and "WARNING" not in notes
    assert run_in(cached) == (ANSWER, "")


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_failed_write_costs_only_the_next_compile(copy):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    output, notes = run_in(copy, full_disk, PYTHONDONTWRITEBYTECODE="1")
    assert output == ANSWER and "NUMBA_CACHE_DIR" in notes
    assert run_in(copy)[0] == ANSWER and len(list(copy.rglob("greedy.*.nbc"))) == 1


def test_it_runs_uncached_with_a_note_where_nothing_can_be_written(copy):
    # Files stand where the folders would go, which stops even a superuser.
    for folder in [path.parent for path in copy.rglob("__init__.py")]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    (copy / "home").touch()
    output, notes = run_in(copy, HOME=str(copy / "home"), XDG_CACHE_HOME=str(copy / "home" / "cache"))
    assert output == ANSWER and "NUMBA_CACHE_DIR" in notes


def test_a_cache_serves_another_path_and_later_dates_but_no_other_processor(copy, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    assert "Compiling" in run_in(copy, NUMBA_CACHE_DIR=str(copy / "cache"))[1]
    for folder in ("fastabc", "cache"):
        shutil.copytree(copy / folder, elsewhere / folder, copy_function=shutil.copyfile)
    moved = {"NUMBA_CACHE_DIR": str(elsewhere / "cache")}
    files = set((elsewhere / "cache").rglob("*"))
    assert run_in(elsewhere, **moved) == (ANSWER, "") and set((elsewhere / "cache").rglob("*")) == files
    output, notes = run_in(elsewhere, **moved, NUMBA_CPU_NAME="generic")
    assert output == ANSWER and "Compiling" in notes


def test_a_cache_that_cannot_be_written_is_still_read(cached):
    assert run_in(cached, READ_ONLY) == (ANSWER, "")


def test_a_folder_that_only_claims_to_be_writable_does_not_hide_the_next_cache(cached):
    """As on Windows, where `os.access` is true of any folder."""
    assert run_in(cached, READ_ONLY, NUMBA_CACHE_DIR=str(cached)) == (ANSWER, "")
    assert not list(cached.rglob("*.tmp"))


@pytest.mark.parametrize("fault", ["value = shares.nothing *", "value = load(shares) *"], ids=["numba's", "ours"])
def test_a_compile_error_is_not_blamed_on_the_cache(copy, fault):
    rules = copy / "fastabc" / "_form" / "kernels.py"
    rules.write_text(rules.read_text().replace("value = shares *", fault))
    with pytest.raises(AssertionError, match="Error") as failure:
        run_in(copy)
    assert "NUMBA_CACHE_DIR" not in str(failure.value)
