"""Compiling ahead of time. `conftest.py` also checks that no test needs a kernel that the warm-up lacks."""

import subprocess
import sys

import pytest

import fastabc
from fastabc._api.warm_up_jobs import kernel_count
from fastabc._runtime.compiler import cache, jit
from tests.support.processes import ROOT, environment

pytestmark = pytest.mark.usefixtures("warm_cache")
JOBS = """
import logging, fastabc
from tests.support.accounts import short_account
from benchmarks.markets import index_fund
logging.basicConfig(level=logging.INFO)
for threads in (1, 2):
    for method in ("frabc", "frga1", "frpso"):
        fastabc.solve(fastabc.paper_example(), method, threads=threads)
    fastabc.solve(fastabc.paper_example(), prove=False, threads=threads)
    fastabc.solve(fastabc.Problem(**short_account(3)), threads=threads)
    fastabc.solve(index_fund(9000, 2e7), threads=threads)
    fastabc.frontier(fastabc.paper_example(), [0.1, 0.5], threads=threads)
"""
SAMPLE = "-m fastabc solve --sample --budget 100k --lot-size 100 --risk-preference 0.1 --max-assets 10".split()


def run(folder, *arguments):
    variables = environment(NUMBA_CACHE_DIR=str(folder))
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_every_kernel_is_loaded_with_one_signature():
    assert fastabc.warm_up(processes=1) == 0
    assert [kernel.name for kernel in jit.serial_entries if len(kernel.dispatchers) != 1] == []


def test_the_command_names_the_processor(command):
    status, output, notes = command("warm-up")
    assert status == 0 and "for processors of the type" in output and "Compiling" not in notes


def test_the_command_fails_where_the_kernels_could_not_be_saved(command):
    cache.unsaved_kernels.add("descend")
    try:
        status, output, notes = command("warm-up")
    finally:
        cache.unsaved_kernels.clear()
    assert (status, output) == (2, "") and "NUMBA_CACHE_DIR" in notes


@pytest.mark.parametrize("wrong", [{"processes": 0}, {"processes": 1.5}, {"progress": "yes"}])
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(fastabc.InputError, match=next(iter(wrong))):
        fastabc.warm_up(**wrong)


@pytest.mark.slow
def test_after_a_warm_up_in_an_empty_cache_no_job_compiles(tmp_path):
    notes = run(tmp_path, "-m", "fastabc", "warm-up")[1]
    count, files = kernel_count(), set(tmp_path.rglob("*.nbc"))
    assert f"compiled {count} of at most {count} kernels" in notes and len(files) == count
    assert "Compiling" not in run(tmp_path, "-c", JOBS)[1] + run(tmp_path, *SAMPLE)[1]
    assert set(tmp_path.rglob("*.nbc")) == files


@pytest.mark.slow
def test_the_first_run_of_the_command_takes_its_tree_from_a_helper(tmp_path):
    spy = """
import sys
from numba.core import event
from fastabc._cli.main import main
with event.install_recorder("numba:compile") as events:
    main(sys.argv[1:])
print(*{each.data["dispatcher"].py_func.__name__ for _, each in events.buffer})
"""
    output = run(tmp_path, "-c", spy, *SAMPLE[2:])[0]
    assert "proven" in output and "advance_colonies" in output and "advance_tree" not in output
