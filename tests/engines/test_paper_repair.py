"""The repair that the paper's methods may be given."""

import numpy as np
import pytest

import fastabc
from benchmarks.reference import or_library
from fastabc._engines.paper.repair import repair
from fastabc._engines.paper.trials import by_asset
from fastabc._form.layout import shares_at
from fastabc._model.methods import METHODS
from fastabc._runtime.arrays import WIDTH
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.random import streams
from tests.support import accounts

WITH_REPAIR = [kind(repair=True) for name, kind in METHODS.items() if name != "guided"]


@uncached_entry
def run_repair(model, lots, scratch, random):
    repair(model, lots, scratch, random)


def repaired(problem, rows):
    lots = np.ascontiguousarray(np.resize(np.array(rows, float), (WIDTH, len(problem.names))).T)
    run_repair(by_asset(problem._rules.model), lots, np.zeros(lots.shape), streams(0, 1)[0])
    return lots.T


def market(count, prices=1.0, **settings):
    return fastabc.Problem(prices * np.ones(count), np.full(count, 0.05), 0.04 * np.eye(count), **settings)


def test_it_keeps_the_largest_and_shares_what_is_over_their_least():
    problem = market(5, invested_range=(1000, 1000), min_assets=3, max_assets=3, min_weight=0.1, max_weight=0.6)
    lots = repaired(problem, [[600, 5, 300, 200, 150], [100, 0, 450, 450, 0], [110, 0, 0, 101, 101], [0, 0, 0, 0, 0]])
    assert lots[0] == pytest.approx(np.array([1, 0, 1, 1, 0]) * 100 + np.array([5, 0, 2, 1, 0]) * 700 / 8, abs=1)
    assert lots[1:3].tolist() == [[100, 0, 450, 450, 0], [600, 0, 0, 200, 200]]
    assert (lots.sum(axis=1) == 1000).all() and (np.count_nonzero(lots, axis=1) == 3).all()


@pytest.mark.parametrize(
    "settings",
    [{"max_assets": 7, "min_weight": 0.05}, {"min_assets": 30}, {"min_weight": 0.2}, {"max_weight": 0.04},
     {"max_assets": 6, "min_lots": {3: 2}, "do_not_buy": [0, 1], "holdings": {5: 37}, "locked": [5]}],
)  # fmt: skip
def test_any_candidate_comes_to_meet_the_count_the_positions_and_a_budget_with_fees(settings):
    rng, fees = np.random.default_rng(0), fastabc.Fees(commission=0.002, minimum=20)
    problem = market(40, rng.uniform(5, 50, 40), budget=1e6, lot_size=10, fees=fees, **settings)
    for density in (0.02, 0.3, 1):
        lots = repaired(problem, rng.integers(0, 3000, (WIDTH, 40)) * (rng.random((WIDTH, 40)) < density))
        assert np.array_equal(repaired(problem, lots), lots)
        shares = shares_at(problem._rules.model.assets, lots)
        assert [problem.evaluate(shares=each).broken_limits for each in shares] == [{}] * WIDTH


def test_with_it_all_six_are_feasible_with_exactly_ten_assets(market_data):
    assert not fastabc.compare(or_library(1), list(METHODS)[1:], 8, 2000).runs.feasible.any()
    assert fastabc.compare(
        {number: or_library(number) for number in range(1, 6)}, WITH_REPAIR, 8, 100
    ).runs.feasible.all()


@pytest.mark.parametrize("make", [accounts.short_account, accounts.daily_account])
def test_it_finds_more_under_any_rules(make):
    found = np.zeros(2)
    for seed in range(25):
        try:
            runs = fastabc.compare(fastabc.Problem(**make(seed)), ["frabc", fastabc.FRABC(repair=True)], 8, 10).runs
        except fastabc.InfeasibleError:
            continue
        found += runs.groupby("method").feasible.sum().to_numpy()
    assert found[1] > found[0]


def test_it_must_be_a_flag():
    with pytest.raises(fastabc.InputError, match="repair must be True or False"):
        fastabc.FRABC(repair="no")
