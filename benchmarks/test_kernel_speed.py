"""Calls a second of each kernel alone. A call in each of eight lanes counts as eight."""

import numpy as np
import pytest

from fastabc import solve
from fastabc._engines.decomposition.dual import Decomposition
from fastabc._engines.decomposition.split import Split
from fastabc._engines.paper.population import CANDIDATE
from fastabc._engines.relax.relaxation import relax
from fastabc._form.layout import SPECIFIC
from fastabc._runtime.arrays import WIDTH
from fastabc._runtime.monitor import Monitor
from fastabc._runtime.workers import Workers

from .kernel_loops import PAPER_KERNELS, move_loop, paper_loop
from .markets import index_fund
from .runs import SIZES, fresh_run, problem_of_size

JOBS = np.arange(2)
pytestmark = pytest.mark.parametrize("assets", SIZES)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kernel", PAPER_KERNELS)
def test_paper_kernel(benchmark, record_rate, assets, kernel, threads):
    problem = problem_of_size(assets)
    run = fresh_run(problem, "frabc", threads)
    run.workers.run(JOBS, 41)  # up to the first onlooker, so that the wheel is filled
    cost = {"full_evaluation": assets * (1 + assets // 16), "neighbourhood_move": assets, "scout_reset": assets}
    steps = 2_000_000 // cost.get(kernel, 1) + 1
    workers = Workers(paper_loop, run.model, (run.plan, PAPER_KERNELS.index(kernel)), run.population, threads)
    run.population.score[:, CANDIDATE] = np.nan
    benchmark.pedantic(workers.run, (JOBS, steps), rounds=9, warmup_rounds=1)
    assert np.isfinite(run.population.score[:, CANDIDATE]).all()
    record_rate(len(JOBS) * WIDTH * steps, "calls")


@pytest.mark.parametrize("threads", [1, 2])
def test_guided_move(benchmark, record_rate, assets, threads):
    run = fresh_run(problem_of_size(assets), "guided", threads, trials=2)
    run.workers.run(JOBS, 3)
    workers = Workers(move_loop, run.model, run.plan, run.colony, threads)
    benchmark.pedantic(workers.run, (JOBS, 100_000), rounds=9, warmup_rounds=1)
    assert run.evaluations()[0] <= len(JOBS) * WIDTH * 100_000
    record_rate(run.evaluations()[0], "move scores")


def test_tree(benchmark, record_rate, assets):
    problem = problem_of_size(assets)
    result = benchmark.pedantic(solve, (problem,), {"trials": 1, "threads": 1}, rounds=3, warmup_rounds=1)
    record_rate(result.nodes, "nodes, in a whole solve")


def test_relaxation(benchmark, record_rate, assets):
    relaxed = benchmark.pedantic(relax, (problem_of_size(assets)._rules.model, 0, Monitor()), rounds=9, warmup_rounds=1)
    assert relaxed.weights.sum() == pytest.approx(1)
    record_rate(1, "relaxations")


@pytest.mark.parametrize("threads", [1, 2])
def test_decomposition(benchmark, record_rate, assets, threads):
    """One evaluation of the dual lets every asset choose. The time includes the Hessians and the Newton steps."""
    model, passes = index_fund(assets, 1e4 * assets)._rules.model, []

    def cool():
        decomposition = Decomposition(model, Split(model.risk, model.assets[SPECIFIC]), None, threads)
        assert all(decomposition.climb(decomposition.first_temperature / 4**stage, bool) for stage in range(5))
        passes.append(decomposition.passes)

    benchmark.pedantic(cool, rounds=9, warmup_rounds=1)
    record_rate(passes[-1], "evaluations of the dual")
