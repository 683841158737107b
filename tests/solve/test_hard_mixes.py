"""Mixes of rules that each hold a trap for one of the searches. The markets are made up."""

import numpy as np
import pytest

import fastabc
from benchmarks import cliffs
from benchmarks.data import made_up
from benchmarks.markets import factor_market
from benchmarks.referee import jobs
from fastabc._api.solve import solve_at
from fastabc._engines.decomposition import split
from fastabc._engines.relax.relaxation import relax
from fastabc._form.layout import FIRST_SIDE_ROW, with_preference
from fastabc._model.options import checked_options
from fastabc._runtime.monitor import Monitor


@pytest.fixture(scope="module")
def market():
    return jobs.Market(made_up.history("us500"), made_up.assets("us500"), **jobs.MARKETS["us500"])


def test_impact_that_helps_to_spend_the_money_leaves_a_tight_bound(market):
    plain, with_impact = (problem for _, problem in cliffs.with_impact(market))
    result = fastabc.solve(with_impact)
    assert result.gap < 1e-3 * result.best.variance and result.best.variance < fastabc.solve(plain).best.variance


def test_fine_lots_with_taxes_are_proven_and_do_no_worse_than_whole_shares(market):
    whole, fine = (fastabc.solve(problem) for _, problem in cliffs.paired_funds(market))
    assert fine.optimal and fine.bound >= whole.best.objective


def test_a_linear_objective_needs_no_covariance_and_never_splits_one(market, monkeypatch):
    monkeypatch.setattr(split, "searched_diagonal", None)
    _, dense, none = (fastabc.solve(problem, tolerance=3e-3) for _, problem in cliffs.linear(market))
    assert dense.optimal and none.optimal and dense.bound >= none.best.objective <= none.bound >= dense.best.objective
    assert np.isnan(none.best.volatility) and dense.best.volatility > 0 and "Volatility" not in none.summary()


def test_anything_that_weighs_risk_still_needs_a_covariance():
    linear = fastabc.Problem([10.0, 20.0], [0.05, 0.1], None, budget=100, risk_preference=1)
    assert fastabc.solve(linear).best.lots.tolist() == [0, 5]
    for refused in (
        lambda: linear.replace(risk_preference=0.9), lambda: linear.replace(max_volatility=0.1),
        lambda: fastabc.frontier(linear, [0, 1]), lambda: fastabc.max_sharpe(linear),
    ):  # fmt: skip
        with pytest.raises(fastabc.InputError, match="covariance"):
            refused()


def test_the_end_of_a_frontier_has_the_risk_of_its_fractions():
    problem = fastabc.Problem(**factor_market(30), budget=1e7, max_weight=0.2)
    (result,) = fastabc.frontier(problem, [1])
    assert result._continuous[0] == pytest.approx(result.best.volatility, rel=0.01)


def test_multipliers_carry_over_to_an_objective_of_quite_another_size():
    market = factor_market(6)
    market.update(expected_returns=200 * market["expected_returns"], covariance=1e-5 * market["covariance"])
    problem = fastabc.Problem(**market, budget=3000, max_cash=0.3, max_volatility=6e-4)
    _, warm = solve_at(problem._rules, 1.0, checked_options())
    assert warm[1][FIRST_SIDE_ROW] > 0
    cold, warmed = (
        relax(with_preference(problem._rules.model, 0.0), 0.0, Monitor(), each).bound for each in (None, warm)
    )
    assert warmed == pytest.approx(cold, rel=1e-4) and cold < 0


def narrow_bands(count=240, groups=24):
    """One name for each group is just enough, and only if it has the group's whole weight."""
    bands = [fastabc.Group(str(each), range(each, count, groups), band=0.002) for each in range(groups)]
    return fastabc.Problem(
        **factor_market(count, dense=False), budget=1e6, target_weights=1 / count, groups=bands, max_assets=groups + 2
    )


def test_narrow_bands_with_few_names_get_a_portfolio_that_a_poor_start_does_not_spoil():
    problem = narrow_bands()
    poor = np.zeros(240)
    worst = [max(range(each, 240, 24), key=problem._risk.diagonal().__getitem__) for each in range(24)]
    poor[worst] = np.floor(1e6 / 24 / problem.prices[worst])
    alone, started = fastabc.solve(problem), fastabc.solve(problem, start=poor)
    assert problem.evaluate(poor).feasible and alone.best.objective > 0.7 * problem.evaluate(poor).objective
    assert started.best.objective >= alone.best.objective
    assert fastabc.solve(problem, start=poor, time_limit=0).best.objective >= problem.evaluate(poor).objective


def test_a_hundred_narrow_bands_get_a_portfolio_from_the_repair_before_any_trial_or_tree():
    bands = [fastabc.Group(str(each), range(each, 600, 100), band=2e-4) for each in range(100)]
    problem = fastabc.Problem(
        **factor_market(600, dense=False), budget=5e5, target_weights=1 / 600, groups=bands, max_assets=130
    )
    result = fastabc.solve(problem, tolerance=0.9)
    assert result.statistics["route"] == ["decomposition", "rounding", "repair"] and result.best.feasible


@pytest.mark.parametrize("period", [1, 1e-5])
def test_a_limit_on_the_risk_forgives_as_little_in_any_unit_of_time(period):
    market = factor_market(5)
    problem = fastabc.Problem(**{**market, "covariance": period * market["covariance"]}, invested_range=(1, 1e6))
    volatility = problem.evaluate([100] * 5).volatility
    assert problem.replace(max_volatility=volatility).evaluate([100] * 5).feasible
    assert not problem.replace(max_volatility=volatility * (1 - 1e-9)).evaluate([100] * 5).feasible


@pytest.mark.parametrize(("parts", "band", "most"), [(100, 0.005, 60), (60, 0.008, 45)])
@pytest.mark.parametrize("gives_counts", [False, True])
def test_few_names_in_many_narrow_bands_leave_a_small_gap(parts, band, most, gives_counts):
    """Most of the names are needed to give each group one. A bound that does not know that is 6% to 17% off."""
    rng = np.random.default_rng(0)
    index, sizes = rng.lognormal(0, 1, 600), rng.lognormal(0, 1, parts)
    index, part_of, groups = index / index.sum(), rng.choice(parts, 600, p=sizes / sizes.sum()), []
    for part in np.unique(part_of):
        least = 1 if gives_counts and index[part_of == part].sum() > band else None
        groups.append(fastabc.Group(str(part), np.flatnonzero(part_of == part), band=band, min_assets=least))
    account = {"budget": 1e8, "max_cash": 0.005, "target_weights": index, "max_assets": most, "groups": groups}
    result = fastabc.solve(fastabc.Problem(**factor_market(600, dense=False), **account))
    assert result.gap < 0.045 * result.best.tracking_error**2
