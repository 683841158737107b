"""The rough factor model that stands in for a dense matrix where there is no time to split it."""

import numpy as np
import pytest

import fastabc
from benchmarks.markets import account, factor_market
from fastabc._engines.decomposition import split
from fastabc._engines.decomposition.sketch import sketch_of
from fastabc._solve import plan, steps, tuning

COUNT = tuning.FEWEST_SKETCHED
SETTINGS = [
    {"budget": 3e5, "target_weights": 1 / COUNT},
    {"budget": 1e6, "target_weights": 1 / COUNT, "max_assets": 25, "max_cash": 0.01},
    {"budget": 1e6, "max_weight": 0.03, "max_volatility": 0.15},
    {"invested_range": (9.9e5, 1e6), "max_assets": 20, "risk_preference": 0.1},
]


@pytest.mark.parametrize("weights", [np.zeros(COUNT), np.linspace(0, 2 / COUNT, COUNT)])
def test_its_factors_are_under_the_matrix_and_right_at_the_given_weights(weights):
    matrix = np.cov(np.random.default_rng(0).normal(size=(COUNT, 200)))
    matrix[0] = matrix[:, 0] = 0  # cash
    loadings, specific = sketch_of(matrix, weights)[:2]
    assert np.linalg.eigvalsh(matrix - loadings.T @ loadings)[0] > -1e-12 and (specific[1:] > 0).all()
    assert loadings.T @ (loadings @ weights) == pytest.approx(matrix @ weights, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("settings", SETTINGS)
def test_its_rounding_alone_is_near_the_best_and_lowers_no_bound(settings, monkeypatch):
    """The limit is never reached, but is made to seem too short."""
    best = fastabc.solve(fastabc.Problem(**factor_market(COUNT), **settings), threads=1, tolerance=1e-3).best
    monkeypatch.setattr(tuning, "LEAST_DENSE_SECONDS", 1e4)
    monkeypatch.setattr(plan, "_trials_and_tree", lambda known: iter([steps.GiveUp("not_tried")]))
    hurried = fastabc.solve(fastabc.Problem(**factor_market(COUNT), **settings), threads=1, time_limit=1_000)
    assert hurried.statistics["route"] == ["relaxation", "sketch"] and hurried.bound >= best.objective
    most_short = 1.0 if "max_assets" in settings and "target_weights" in settings else 0.15  # few names need the colony
    assert hurried.best.feasible and hurried.best.objective > best.objective - most_short * abs(best.objective)


def test_it_is_made_where_a_split_would_not_fit_in_memory_and_not_where_there_is_time(monkeypatch):
    assert "sketch" not in fastabc.solve(account(COUNT), tolerance=1e-2, time_limit=1_000).statistics["route"]
    monkeypatch.setattr(split, "fits_in_memory", lambda _: False)
    assert "sketch" in fastabc.solve(account(COUNT), tolerance=1e-2).statistics["route"]
