"""A proof ends the trials early, and they are run when a caller first looks at them."""

import dataclasses
import gc
import pickle
import weakref

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import solve
from fastabc._api import deferred, kept
from tests.support.markets import medium_problem
from tests.support.processes import Pickling


@pytest.fixture
def later_runs(monkeypatch):
    runs, figures_of = [], deferred.figures_of
    monkeypatch.setattr(deferred, "figures_of", lambda trials: runs.append(1) or figures_of(trials))
    return runs


def test_they_are_those_of_the_colony_alone_and_run_once(later_runs):
    problem = medium_problem()
    result, alone = solve(problem, trials=12, seed=3), solve(problem, trials=12, seed=3, prove=False)
    described = result.summary(), result.to_dict(), repr(result)
    stored = pickle.dumps(result)
    assert result.optimal and result.evaluations < alone.evaluations / 3 and not later_runs
    np.testing.assert_array_equal(result.trial_objectives, alone.trial_objectives)
    np.testing.assert_array_equal(result.history, alone.history)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).history, alone.history)
    np.testing.assert_array_equal(dataclasses.replace(result, seconds=0).history, alone.history)
    assert len(later_runs) == 1 and described == (result.summary(), result.to_dict(), repr(result))
    np.testing.assert_array_equal(pickle.loads(stored).history, alone.history)


def test_every_way_of_solving_defers_them(later_runs):
    problem = medium_problem(20)
    results = [
        *fastabc.frontier(problem, [0.1, 0.5], trials=6),
        fastabc.max_sharpe(problem, trials=6),
        fastabc.allocate({"A": 0.6, "B": 0.4}, {"A": 130.0, "B": 47.5}, 2000, trials=6),
        *fastabc.solve_many([problem], Pickling(), trials=6),
    ]
    assert not later_runs
    assert np.isfinite([each.trial_objectives for each in results]).all()


def test_a_search_that_was_stopped_stays_stopped(later_runs):
    result = solve(medium_problem(), progress=lambda _: True)
    assert result.stop_reason == "callback" and np.isnan(result.trial_objectives).any() and not later_runs


def test_a_result_does_not_carry_a_large_covariance():
    problem = medium_problem(900)
    result, matrix = solve(problem, trials=24, tolerance=1e-3), weakref.ref(problem.covariance)
    assert result._deferred is not None and len(pickle.dumps(result)) < matrix().nbytes / 8
    del problem
    gc.collect()
    assert matrix() is None
    assert result.trial_objectives == pytest.approx(result.best.objective, rel=1e-3)


@pytest.mark.parametrize("band", [None, 0.02])
@pytest.mark.parametrize("dense", [True, False])
def test_a_problem_that_is_cut_down_scores_portfolios_as_the_whole_does(monkeypatch, dense, band):
    monkeypatch.setattr(kept, "LARGEST_WHOLE_RISK", 0)
    problem = fastabc.Problem(
        **factor_market(300, dense=dense), budget=1e5, holdings={299: 7}, target_weights=1 / 300, risk_preference=0.9,
        groups=[fastabc.Group("even", range(0, 300, 2), max_weight=0.5, band=band)],
        fees=fastabc.Fees(minimum=5), locked=[299],
    )  # fmt: skip
    result = solve(problem, trials=6, tolerance=1e-2)
    assert result._problem.kept.sum() < 250
    alone = solve(problem, trials=6, prove=False)
    assert pickle.loads(pickle.dumps(result)).trial_objectives == pytest.approx(alone.trial_objectives, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"prove": False}, {"method": "frabc"}, {"method": "frabc", "prove": True}])
def test_the_last_progress_of_a_finished_search_is_one(options):
    seen = []
    result = solve(fastabc.paper_example(), trials=8, progress=seen.append, **options)
    assert seen[-1].fraction == 1 and seen[-1].best_objective == pytest.approx(result.best.objective)
