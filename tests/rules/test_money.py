"""Fees, money at the edge, and rebalancing."""

import math

import numpy as np
import pytest

import fastabc
from fastabc import Fees, Problem, solve
from fastabc._rules.money import exact_sum
from tests.support.markets import medium_problem

A_SHARES = Fees(commission=0.0003, minimum=5)
US = Fees(per_share=0.005, minimum=1, maximum_rate=0.01)


def one_asset(price, **settings):
    return Problem([price], [0.1], [[0.04]], names=["ONLY"], **settings)


@pytest.mark.parametrize(
    ("fees", "shares", "price", "fee"),
    [
        (A_SHARES, 100, 166, 5.00),
        (A_SHARES, 100, 167, 5.01),
        (US, 100, 25, 1),
        (US, 1000, 25, 5),
        (US, 1000, 0.25, 2.5),
    ],
)
def test_known_fees_outside_and_inside_the_kernels(fees, shares, price, fee):
    value = shares * price
    result = solve(one_asset(price, invested_range=(value, value), fees=fees, risk_preference=1), trials=1)
    assert result.best.fees == pytest.approx(fee)
    assert result.trial_objectives[0] == pytest.approx(0.1 - fee / value)


def test_tax_falls_on_sales_and_no_order_costs_nothing():
    problem = one_asset(10, budget=1000, holdings=100, fees=Fees(minimum=5, sell_tax=0.01))
    assert [problem.evaluate([lots]).fees for lots in (50, 100, 150)] == [10, 0, 5]


@pytest.mark.parametrize("method", ["guided", "frabc"])
@pytest.mark.parametrize(("price", "budget", "lots"), [(10, 100, 10), (0.1, 0.3, 3), (0.07, 7, 100), (10, 99.99, 9)])
def test_money_is_exact_at_the_edge(method, price, budget, lots):
    best = solve(one_asset(price, budget=budget), method).best
    assert best.lots[0] == lots and best.cash >= 0


@pytest.mark.parametrize("kind", [fastabc.InputError, fastabc.InfeasibleError])
def test_a_thousand_does_not_buy_a_lot_of_a_thousand_with_a_fee(kind):
    with pytest.raises(kind, match="too small.*ONLY.*1,005.00"):
        solve(one_asset(10, lot_size=100, budget=1000, fees=Fees(minimum=5)))


def test_a_budget_is_nearly_all_spent_and_never_exceeded():
    best = solve(medium_problem()).best
    assert 0.998 * 300_000 <= best.invested + best.fees <= 300_000
    assert best.cash == pytest.approx(300_000 - best.invested - best.fees)


def test_limits_that_leave_cash_idle_still_invest_what_they_can():
    problem = medium_problem(max_assets=5, max_weight=0.1, lot_size=1)
    best = solve(problem).best
    assert 0.498 < best.weights.sum() <= 0.5
    assert problem.evaluate(best.lots).feasible and not problem.evaluate(best.lots // 2).feasible


def test_group_caps_that_leave_cash_idle_still_invest_what_they_can():
    groups = [fastabc.Group(str(part), range(part, 60, 3), max_weight=0.2) for part in range(3)]
    assert 0.597 < solve(medium_problem(groups=groups, lot_size=1)).best.weights.sum() <= 0.6


def test_group_caps_that_add_up_to_the_whole_budget_are_all_filled():
    groups = [fastabc.Group(str(part), range(part, 200, 10), max_weight=0.1) for part in range(10)]
    result = solve(
        medium_problem(200, invested_range=(998_000, 1e6), budget=None, groups=groups), trials=10, prove=False
    )
    assert np.isfinite(result.trial_objectives).all() and result.gap < 2e-4


def test_sales_fund_purchases():
    problem = Problem([10, 10], [-0.2, 0.2], np.eye(2) / 99, budget=10, holdings=[1000, 0], lot_size=100, fees=A_SHARES)
    best = solve(problem).best
    assert best.trades.tolist() == [-1000, 1000] and best.fees == 10 and best.cash == 0


def test_an_odd_remainder_is_kept_or_sold_in_full():
    problem = Problem([10, 5], [-0.2, 0.2], np.eye(2) * 0.01, budget=0, holdings=[250, 30], lot_size=100)
    assert solve(problem).best.shares.tolist() == [0, 530]


def test_no_trade_where_none_is_worth_its_fee():
    owned = solve(medium_problem()).best.shares
    nudged = medium_problem(budget=0, holdings=owned, risk_preference=0.11, fees=Fees(minimum=200))
    for method in ("guided", "frabc"):
        best = solve(nudged, method, trials=8).best
        assert not best.trades.any() and best.fees == 0
    assert solve(nudged.replace(fees=Fees(), risk_preference=0.3)).best.trades.any()


@pytest.mark.parametrize(("budget", "scale"), [(100, 0.001), (1e6, 1), (1e12, 0.001), (1e12, 1e6), (1e10, 1e6)])
def test_extreme_budgets_and_prices_give_the_known_weights(budget, scale):
    problem = Problem(scale * np.array([1, 1.3]), [0, 0], np.diag([0.01, 0.04]), budget=budget, risk_preference=0)
    result = solve(problem)
    assert result.best.variance == pytest.approx(0.008, rel=1e-6)
    assert result.gap >= 0 and 0 <= result.best.cash <= 0.002 * budget


def test_identical_assets_a_riskless_asset_and_negative_returns():
    same = solve(Problem([10] * 4, [0.1] * 4, np.full((4, 4), 0.04), budget=1000, fees=Fees(minimum=1))).best
    assert np.count_nonzero(same.lots) == 1
    riskless = solve(Problem([1, 10], [0.02, 0.1], np.diag([0, 0.04]), budget=1000, risk_preference=0)).best
    assert riskless.lots[1] == 0 and riskless.volatility == 0
    losing = solve(Problem([10, 10], [-0.3, -0.1], np.eye(2) * 0.04, budget=1000, risk_preference=1)).best
    assert losing.lots.tolist() == [0, 100]


@pytest.mark.parametrize("seed", range(12))
def test_withdrawing_all_of_an_account_sells_everything(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 40))
    prices, held = rng.uniform(1, 300, count).round(2), rng.uniform(1, 500, count).round(3 * (seed % 2))
    settings = {"budget": -sum((prices * held).tolist()), "holdings": held, "lot_size": [1, 100, 0.001][seed % 3]}
    problem = fastabc.Problem(prices, np.full(count, 0.05), np.eye(count) / 25, **settings)
    for result in (fastabc.solve(problem), fastabc.allocate(np.full(count, 1 / count), prices, **settings)):
        assert not result.best.shares.any() and result.optimal and result.best.cash == pytest.approx(0, abs=1e-8)
    with pytest.raises(fastabc.InfeasibleError, match="proven"):
        fastabc.solve(problem.replace(fees=fastabc.Fees(minimum=0.01)))
    with pytest.raises(fastabc.InfeasibleError, match="leave nothing after it"):
        problem.replace(budget=settings["budget"] - 0.001)


@pytest.mark.parametrize("count", [3, 200, 5_000])
def test_a_sum_of_money_is_right_to_the_last_digit(count):
    rng = np.random.default_rng(count)
    for _ in range(50):
        values = rng.lognormal(5, 4, count).round(2) * rng.choice([-1, 0, 1, 1], count)
        values[0] = -rng.integers(2) * values[1:].sum().round(2)  # long and short positions may all but cancel
        assert abs(exact_sum(values) - math.fsum(values)) <= 1e-22 * abs(values).sum()
    assert exact_sum(np.full(count, np.inf)) == np.inf and exact_sum(np.zeros(count)) == 0
