"""What every solve promises: repeatability, honest counts, stopping and starts."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import fastabc
from benchmarks.markets import factor_market
from fastabc import Group, InputError, solve
from fastabc._model.methods import METHODS
from tests.support.markets import medium_problem


def problem_for(method):
    return medium_problem() if method == "guided" else fastabc.paper_example()


@pytest.mark.parametrize("method", METHODS)
def test_a_trial_depends_only_on_the_seed_and_its_number(method):
    problem = problem_for(method)
    one, two = (solve(problem, method, trials=20, threads=threads, prove=False) for threads in (1, 2))
    np.testing.assert_array_equal(one.history, two.history)
    assert one.evaluations == two.evaluations and one.best.lots.tolist() == two.best.lots.tolist()
    fewer = solve(problem, method, trials=3, prove=False).history
    np.testing.assert_array_equal(fewer, one.history[:3, : fewer.shape[1]])
    assert not np.array_equal(
        solve(problem, method, trials=20, seed=1, prove=False).history, one.history, equal_nan=True
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_best_never_gets_worse(method):
    seen = []
    result = solve(
        problem_for(method), method, trials=8, prove=False, progress=lambda now: seen.append(now.best_objective)
    )
    assert (np.diff(np.nan_to_num(seen, nan=-1e9)) >= 0).all()
    np.testing.assert_array_equal(result.history[:, -1], result.trial_objectives)
    assert np.nanmax(result.trial_objectives) == pytest.approx(result.best.objective, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_max_evaluations_is_honoured_and_reported(method):
    result = solve(problem_for(method), method, trials=10, max_evaluations=3001, prove=False)
    assert 10 * 2990 <= result.evaluations <= 10 * 3001
    assert result.stop_reason == "max_evaluations"
    assert result.evaluation_unit == ("move scores" if method == "guided" else "full evaluations")


@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_never_worse_than_a_feasible_start(method):
    problem = medium_problem()
    start = solve(problem).best
    assert solve(problem, method, start=start.lots, max_evaluations=1).best.objective >= start.objective


def test_an_infeasible_start_is_not_returned():
    assert solve(medium_problem(), start=np.full(60, 500)).best.feasible


def test_a_time_limit_returns_the_best_so_far():
    result = solve(medium_problem(300), fastabc.Guided(effort=1000), time_limit=0.2, prove=False)
    assert result.stop_reason == "time_limit" and result.best.feasible


def test_a_callback_sees_progress_and_can_stop_the_run():
    seen = []

    def watch(progress):
        seen.append(progress)
        return progress.best_objective > -1 and len(seen) >= 3

    result = solve(medium_problem(), progress=watch, prove=False)
    assert result.stop_reason == "callback" and result.evaluations == seen[-1].evaluations
    assert 0 < seen[-1].fraction < 1 and seen[-1].bound == result.bound


def test_a_long_run_shows_a_bar_on_standard_error(capsys):
    solve(medium_problem(300), fastabc.Guided(effort=1000), time_limit=1, progress=True, prove=False)
    output, errors = capsys.readouterr()
    assert "best" in errors and "gap" in errors and not output


@pytest.mark.parametrize(
    "options",
    [
        {"method": "abc"},
        {"trials": 0},
        {"seed": -1},
        {"threads": 0},
        {"time_limit": -1},
        {"start": [1]},
        {"prove": "yes"},
        {"tolerance": -1},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(fastabc.paper_example(), **options)


def test_a_methods_settings_are_checked_and_used():
    with pytest.raises(InputError, match="colony_size"):
        fastabc.FRABC(colony_size=7)
    method = fastabc.FRABC(colony_size=80, generations=100, scout_limit=10**9)
    assert solve(fastabc.paper_example(), method, trials=1).evaluations == 40 + 80 * 100


def test_a_result_is_plain_json():
    result = solve(medium_problem())
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert sum(position["value"] for position in content["positions"]) == pytest.approx(result.best.invested)


def test_the_bound_is_the_continuous_optimum_that_scipy_finds():
    market = factor_market(25)
    mean, covariance = market["expected_returns"], market["covariance"]
    limits = {"max_weight": 0.15, "min_return": 0.1, "groups": [Group("g", range(10), 0.5)], "risk_preference": 0.02}
    reference = minimize(
        lambda y: 0.98 * y @ covariance @ y - 0.02 * mean @ y, np.full(25, 0.04), bounds=[(0, 0.15)] * 25,
        constraints=[
            {"type": "eq", "fun": lambda y: y.sum() - 1},
            {"type": "ineq", "fun": lambda y: [mean @ y - 0.1, y[:10].sum() - 0.5]},
        ],
        method="SLSQP", options={"ftol": 1e-14, "maxiter": 1000},
    )  # fmt: skip
    result = solve(
        fastabc.Problem(**{**market, "prices": np.ones(25)}, invested_range=(1e8, 1e8), **limits), prove=False
    )
    assert result.bound == pytest.approx(-reference.fun, abs=1e-8)
    assert 0 <= result.gap < 1e-6


def test_fifty_thousand_assets_on_factors():
    problem = fastabc.Problem(**factor_market(50_000, dense=False), budget=1e7, lot_size=100, risk_preference=0.1)
    assert 0 <= solve(problem, trials=2).gap < 1e-5


def test_a_frontier_matches_separate_solves_in_the_order_given():
    problem, preferences = medium_problem(), [0.3, 0, 0.1, 1, 0.03]
    results = fastabc.frontier(problem, preferences)
    for preference, result in zip(preferences, results, strict=True):
        alone = problem.replace(risk_preference=preference)
        assert result.best.objective == pytest.approx(alone.evaluate(result.best.lots).objective, abs=1e-12)
        assert solve(alone).best.objective - 1e-6 <= result.best.objective <= result.bound
    ratios = [(result.best.expected_return - 0.02) / result.best.volatility for result in results]
    assert fastabc.best_sharpe(results, 0.02) is results[np.argmax(ratios)]
    assert len(fastabc.plot_frontier(results).axes[0].lines) == 3
