"""The lattice search, against enumeration and against the tree."""

from unittest.mock import patch

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.enumeration.lattice import nearest_lots
from fastabc._form.layout import HUGE, shares_at
from fastabc._solve import tuning
from tests.support import twin


def following(count, seed, lots_each):
    rng, market = np.random.default_rng(seed), factor_market(count, seed)
    prices, weights = rng.uniform(100, 400, count).round(2), rng.dirichlet(np.ones(count))
    settings = {
        "prices": prices, "expected_returns": np.zeros(count), "covariance": market["covariance"] if seed % 3 else None,
        "target_weights": weights, "budget": 250.0 * lots_each * count,
    }  # fmt: skip
    rules = {
        "fees": fastabc.Fees(minimum=9, commission=0.004, sell_tax=0.01), "buy_only": True, "max_weight": 1.6 / count,
        "holdings": rng.integers(0, lots_each, count) + 0.25 * rng.integers(0, 2, count), "min_order": 2,
        "min_weight": 0.5 / count, "min_cash": 0.03, "max_short": 0.2,
    }  # fmt: skip
    return settings | {name: rule for name, rule in rules.items() if rng.random() < 0.35}


@pytest.mark.parametrize("seed", range(30))
def test_the_kernel_finds_and_bounds_what_enumeration_does(seed):
    settings = following(3, seed, lots_each=3)
    problem, optimum = fastabc.Problem(**settings), twin.optimum(settings)
    lots, bound = nearest_lots(problem._rules.model, 0.0, 10**6)
    found = problem._rules.evaluate(shares_at(problem._rules.model.assets, lots), problem._rules.usual_floor)
    assert found.feasible and found.objective(0) == pytest.approx(optimum, abs=1e-14)
    assert optimum <= bound <= optimum + 1e-13


def test_it_agrees_with_the_tree_on_a_dozen_assets():
    routes = []
    for seed in range(30):
        problem = fastabc.Problem(**following(12, seed, lots_each=40))
        result = fastabc.solve(problem)
        with patch.object(tuning, "MOST_ENUMERATED", 0):
            other = fastabc.solve(problem)
        assert result.optimal and result.bound >= other.best.objective and other.bound >= result.best.objective
        routes.append(result.statistics["route"])
    assert routes.count(["lattice"]) >= 15


def test_a_search_that_is_cut_short_or_meets_a_singular_matrix_claims_no_bound():
    settings = following(12, 1, lots_each=40)
    assert nearest_lots(fastabc.Problem(**settings)._rules.model, 0.0, 20)[1] == HUGE
    singular = fastabc.Problem(**settings | {"covariance": np.full((12, 12), 0.04)})
    assert nearest_lots(singular._rules.model, 0.0, 10**6) == (None, HUGE)


def test_its_result_still_has_trials_and_a_frontier_its_fractions():
    problem = fastabc.Problem(**following(5, 1, lots_each=40))
    result = fastabc.solve(problem, trials=3)
    assert result.statistics["found_by"] == "lattice" and np.nanmax(result.trial_objectives) <= result.bound
    assert fastabc.frontier(problem, [0])[0]._continuous[0] <= result.best.tracking_error
