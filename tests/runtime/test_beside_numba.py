"""Beside the host's own numba code, and under a numba that is switched off or has not been tried."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import fastabc
from fastabc._runtime.compiler import versions
from tests.support.markets import decomposed_figures, medium_problem
from tests.support.processes import ROOT, run_script

HOST = """
import numba
from typing import NamedTuple
class Span(NamedTuple):
    start: int
assert numba.njit(lambda a, i, x: a[i] + a[i, 1:].sum() * x)(np.ones((2, 3)), 1, 2.0).tolist() == [5, 5, 5]
assert numba.njit(lambda a, at: a[at.start] == 1)(np.arange(3.0), Span(1))
"""
GUIDED = "print(fastabc.solve(medium_problem(), trials=4, threads={}).history.tobytes().hex())\n"
FRABC = "print(fastabc.solve(fastabc.paper_example(), 'frabc', trials=9, threads={}).history.tobytes().hex())\n"
DECOMPOSED = """
from fastabc._engines.decomposition.dual import Decomposition
from tests.support.markets import decomposed_figures
climb, climbs = Decomposition.climb, []
Decomposition.climb = lambda *arguments: climbs.append(1) or climb(*arguments)
print(*decomposed_figures(), bool(climbs))
"""
UNTRIED = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 9))
for private in ("pipeline", "parallel"):
    sys.modules["fastabc._runtime.compiler." + private] = None
"""


@pytest.fixture(scope="module")
def expected():
    return {
        GUIDED: fastabc.solve(medium_problem(), trials=4).history.tobytes().hex(),
        FRABC: fastabc.solve(fastabc.paper_example(), "frabc", trials=9).history.tobytes().hex(),
    }


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Each group of scripts shares a cache that starts empty. Compiling is slow, so two groups run at a time."""
    host_first, host_last = HOST + GUIDED.format(1), FRABC.format(1) + HOST
    groups = {
        "untried": [UNTRIED + GUIDED.format(2) + FRABC.format(2), UNTRIED + DECOMPOSED],
        "host first": [host_first, host_first, GUIDED.format(1) + HOST],
        "host last": [host_last, host_last, HOST + FRABC.format(1)],
    }
    caches = {name: str(tmp_path_factory.mktemp("cache")) for name in groups}

    def run(name):
        return [run_script(script, NUMBA_CACHE_DIR=caches[name]) for script in groups[name]]

    with ThreadPoolExecutor(2) as pool:
        return dict(zip(groups, pool.map(run, groups), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("order", "method"), [("host first", GUIDED), ("host last", FRABC)], ids=["first", "last"])
def test_the_hosts_kernels_may_compile_before_or_after_ours_cold_or_warm(outputs, expected, order, method):
    assert [each.stdout.split() for each in outputs[order]] == [[expected[method]]] * 3


@pytest.mark.slow
def test_a_numba_that_has_not_been_tried_gives_the_same_results_and_one_warning(outputs, expected):
    small, decomposed = outputs["untried"]
    assert small.stdout.split() == [expected[GUIDED], expected[FRABC]]
    assert decomposed.stdout.split() == [*decomposed_figures(), "True"]
    assert [each.stderr.count("has not been tried with numba") for each in (small, decomposed)] == [1, 1]


def test_the_package_allows_only_the_numbas_that_have_been_tried():
    (_, oldest), (_, newest) = versions.OLDEST, versions.NEWEST
    assert f'"numba>=0.{oldest},<0.{newest + 1}"' in (ROOT / "pyproject.toml").read_text()


def test_with_the_compiler_off_a_solve_says_why_it_cannot_run():
    script = """
        from fastabc._cli.main import main
        print(fastabc.paper_example().evaluate([0, 67, 184, 21, 42]).feasible)
        print(main("solve --sample --budget 1e5".split()), main(["compare", "--methods", "frabc"]))
    """
    done = run_script(script, NUMBA_DISABLE_JIT="1")
    assert done.stdout.split() == ["True", "2", "2"] and done.stderr.count("error: NUMBA_DISABLE_JIT is set") == 2
