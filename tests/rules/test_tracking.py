"""Following target weights or an index."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Fees, Guided, InputError, Problem, solve
from fastabc._cli.inputs import SAMPLE
from fastabc._solve import tuning

HISTORY = fastabc.read_prices(SAMPLE)
INDEX = (1 + HISTORY.pct_change().fillna(0).iloc[:, :9].mean(axis=1)).cumprod().rename("INDEX")
SETTINGS = {"budget": 1e5, "estimator": "sample", "max_assets": 4, "periods_per_year": 52}


@pytest.mark.parametrize(
    "history, index",
    [
        (HISTORY.join(INDEX), "INDEX"), (HISTORY, INDEX), (HISTORY, INDEX[::-1]), (HISTORY, INDEX.to_frame()),
        (HISTORY, INDEX.to_numpy()), (HISTORY[::-1], INDEX.to_numpy()[::-1]),
    ],
)  # fmt: skip
def test_the_tracking_error_is_the_deviation_of_the_difference_in_returns(history, index):
    problem = Problem.from_history(history, index=index, **SETTINGS)
    best = solve(pickle.loads(pickle.dumps(problem))).best
    returns = HISTORY.pct_change().iloc[1:] @ best.weights
    assert problem.names == tuple(HISTORY.columns) and problem.risk_preference == 0
    assert best.tracking_error == pytest.approx((returns - INDEX.pct_change()).std() * 52**0.5)
    assert best.volatility == pytest.approx(returns.std() * 52**0.5)


def test_with_shrinkage_an_index_of_the_assets_can_still_be_followed():
    best = solve(Problem.from_history(HISTORY, index=INDEX, budget=1e7)).best
    assert best.tracking_error < 1e-4 and best.weights[:9] == pytest.approx(1 / 9, abs=1e-3)


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"index": "NONE"}, "no column called NONE"),
        ({"index": INDEX[:20]}, "only 20 of"),
        ({"index": INDEX.to_numpy()[1:]}, "no dates"),
        ({"index": INDEX, "target_weights": {"DEMO-A": 1}}, "not both"),
        ({"max_tracking_error": 0.1}, "needs target_weights or an index"),
    ],
)
def test_a_bad_index_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Problem.from_history(HISTORY, budget=1e5, **settings)


def test_the_command_takes_an_index_as_a_column_or_a_file(command):
    HISTORY.join(INDEX).to_csv("both.csv")
    INDEX.to_csv("index.csv")
    flags = ["--budget", 1e5, "--estimator", "sample", "--max-assets", 4, "--json"]
    wanted = solve(Problem.from_history(HISTORY, index=INDEX, **SETTINGS)).best.tracking_error
    for source in (["both.csv", "--index", "INDEX"], [SAMPLE, "--index", "index.csv"]):
        assert json.loads(command("solve", *source, *flags)[1])["tracking_error"] == pytest.approx(wanted)


def test_a_frontier_trades_tracking_error_for_return_within_its_limit():
    problem = Problem.from_history(HISTORY, index=INDEX, budget=1e5, lot_size=10, max_tracking_error=0.05)
    points = [each.best for each in fastabc.frontier(problem, [0, 0.05, 0.2, 1])]
    assert pd.Series([each.expected_return for each in points]).is_monotonic_increasing
    assert points[0].tracking_error < 0.01 and 0.049 < points[-1].tracking_error <= 0.05 + 1e-12


def correlated(count, periods, **settings):
    """A sample covariance from few periods, in which many small errors can cancel."""
    market, rng = factor_market(count), np.random.default_rng(0)
    returns = rng.multivariate_normal(np.zeros(count), market["covariance"], periods, method="cholesky")
    market["covariance"] = np.cov(returns, rowvar=False)
    return Problem(**market, target_weights=rng.dirichlet(np.full(count, 3)), **{"budget": 2e4, **settings})


@pytest.mark.parametrize(
    "settings",
    [
        {}, {"budget": 1500}, {"fees": Fees(minimum=1), "risk_preference": 1e-4}, {"max_cash": 0.001},
        {"holdings": np.arange(45) % 4 * 7.5, "budget": 5000, "min_order": 3}, {"min_weight": 0.01, "min_cash": 0.02},
    ],
)  # fmt: skip
def test_the_beam_alone_comes_near_the_proven_optimum(settings):
    problem = correlated(45, 70, **settings)
    first_turn = solve(problem, Guided(30), prove=False, trials=1).history[0, 0]
    proven = solve(problem, prove=True)
    assert proven.optimal and abs(first_turn - proven.best.objective) <= 0.05 * proven.best.tracking_error**2


def test_the_beam_beats_annealing_on_many_correlated_assets(monkeypatch):
    problem = correlated(150, 170)
    with_beam = [solve(problem, prove=False, trials=4, threads=threads).best for threads in (1, 2)]
    monkeypatch.setattr(tuning, "FEWEST_FOLLOWED", 999)
    monkeypatch.setattr(tuning, "FEWEST_DECOMPOSED", 999)
    assert with_beam[0].lots.tolist() == with_beam[1].lots.tolist()
    assert with_beam[0].tracking_error < 0.9 * solve(problem, prove=False, trials=4).best.tracking_error


@pytest.mark.parametrize(
    "settings",
    [
        {"prices": np.ones(60), "budget": 1e9, "max_cash": 0}, {"lot_size": 1e-6}, {"covariance": np.zeros((60, 60))},
        {"covariance": np.full((60, 60), 0.04)}, {"covariance": np.diag(np.arange(60) % 2.0)},
        {"prices": np.ones(60), "budget": 6000, "target_weights": 1 / 60},
        {"holdings": 7, "locked": range(20), "budget": -500, "max_turnover": 0.3},
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_the_beam_copes_with_degenerate_markets(settings):
    result = solve(correlated(60, 30).replace(**settings), Guided(0.2), trials=4)
    assert result.best.feasible and result.bound >= result.best.objective and result.best.tracking_error < 0.2


def test_a_time_limit_of_nothing_still_gives_orders():
    result = solve(correlated(150, 170), time_limit=0)
    assert result.stop_reason == "time_limit" and result.best.feasible and result.best.tracking_error < 0.01
