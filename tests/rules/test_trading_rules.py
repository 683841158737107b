"""The rules of an account. `test_never_false.py` checks the default solve on them against enumeration."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Fees, InfeasibleError, InputError, Problem, solve
from fastabc._cli.inputs import SAMPLE
from tests.support import twin
from tests.support.accounts import small_account

MARKET = {
    "prices": {"A": 10.0, "B": 25.0, "C": 40.0},
    "expected_returns": [0.02, 0.08, 0.12],
    "covariance": np.diag([0.01, 0.04, 0.09]),
}


@pytest.mark.parametrize("seed", range(40))
def test_evaluate_agrees_with_the_twin(seed):
    settings = small_account(seed)
    problem, shares = pickle.loads(pickle.dumps(Problem(**settings))).replace(), twin.every_portfolio(settings)
    every, feasible = twin.feasible_scores(settings)
    rng = np.random.default_rng(seed)
    for row in (*rng.permutation(len(shares))[:15], *rng.permutation(np.flatnonzero(feasible))[:15]):
        scored = problem.evaluate(shares=shares[row])
        assert scored.feasible == feasible[row], scored.broken_limits
        assert scored.objective == pytest.approx(every.objective[row], rel=1e-9, abs=1e-15, nan_ok=True)


@pytest.mark.parametrize("method", ["guided", "frabc", "frga2", "frpso"])
def test_each_method_alone_keeps_the_rules_and_finds_most_optima(method):
    found = possible = 0
    for settings in map(small_account, range(1, 120, 2)):
        possible += (optimum := twin.optimum(settings)) is not None
        try:
            result = solve(Problem(**settings), method, prove=False, trials=8, max_evaluations=4000)
        except InfeasibleError as error:
            assert optimum is None or not error.proven
            continue
        assert twin.score(settings, result.best.shares).within[0] and result.bound >= optimum
        found += result.best.objective == pytest.approx(optimum)
    assert found >= 0.9 * possible > 20


@pytest.mark.parametrize(
    "settings, named, not_named",
    [
        ({"budget": -200, "buy_only": True}, ["withdrawal", "buy_only"], []),
        ({"budget": -900, "locked": ["A"], "max_assets": 3}, ["withdrawal", "locked"], ["max_assets"]),
        ({"budget": -900, "max_turnover": 0.1, "min_order": 2}, ["max_turnover"], ["min_order"]),
        ({"budget": 0, "min_lots": {"C": 5}, "max_orders": 1}, ["min_lots", "max_orders"], []),
        ({"budget": 500, "min_lots": {"C": 5}, "locked": ["C"]}, ["min_lots", "locked", "C"], []),
        ({"budget": 500, "max_cash": 0.01, "min_order_value": 2100}, ["max_cash", "min_order_value"], []),
        ({"budget": 500, "max_cash": 0.05, "min_cash": 0.1}, ["max_cash", "min_cash"], []),
    ],
)  # fmt: skip
def test_rules_that_conflict_are_named(settings, named, not_named):
    with pytest.raises(InfeasibleError) as caught:
        solve(Problem(**MARKET, holdings={"A": 100, "B": 20}, **settings))
    assert caught.value.proven and [name for name in (*named, *not_named) if name in str(caught.value)] == named


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"locked": ["Z"]}, "Z"), ({"buy_only": "no"}, "True or False"), ({"max_orders": 1.5}, "max_orders"),
        ({"max_cash": 5}, "max_cash"), ({"min_order": {"B": -1}}, "min_order of asset B"),
        ({"budget": None, "invested_range": (90, 100), "min_cash": 0.1}, "min_cash needs a budget"),
    ],
)  # fmt: skip
def test_a_bad_rule_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**MARKET, **{"budget": 1000, **settings})


def test_shares_are_integers_unless_a_fraction_was_given():
    whole = solve(Problem(**MARKET, budget=1000, holdings=[3.0, 0, 0])).best
    fine = solve(Problem(**MARKET, budget=1000, holdings=[0.1 + 0.2, 0, 0], lot_size=0.001)).best
    assert whole.shares.dtype == whole.trades.dtype == fine.lots.dtype == np.int64
    assert (
        fine.trades.tolist() == fine.trades.round(3).tolist() and fine.trades.tolist() != fine.trades.round().tolist()
    )


def test_solve_many_takes_accounts_with_rules():
    problems = [Problem(**small_account(seed)) for seed in range(12)]
    with ThreadPoolExecutor(2) as pool:
        results = fastabc.solve_many(problems, pool)
    found = [np.nan if isinstance(each, InfeasibleError) else each.best.objective for each in results]
    optima = np.array([twin.optimum(small_account(seed)) for seed in range(12)], float)
    assert found == pytest.approx(optima, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("lot_size", [1, 0.001])
@pytest.mark.slow
def test_in_sixty_monthly_rebalances_the_money_adds_up_to_the_cent(lot_size):
    rng, market = np.random.default_rng(0), factor_market(15)
    prices, weights = market["prices"], rng.dirichlet(np.ones(15))
    holdings, cash, books, proven = np.zeros(15), 0.0, Decimal(0), 0
    for month in range(60):
        flow = 50_000 if month == 0 else -2500 if month % 5 == 0 else 800
        result = fastabc.allocate(
            weights, prices, cash + flow, covariance=market["covariance"], holdings=holdings, lot_size=lot_size,
            fees=Fees(commission=0.001, minimum=1), max_turnover=0.08 if month else None, min_order_value=100,
        )  # fmt: skip
        best, proven = result.best, proven + result.optimal
        orders = [Decimal(str(trade)) * Decimal(str(price)) for trade, price in zip(best.trades, prices, strict=True)]
        books += flow - sum(order + max(abs(order) / 1000, 1) for order in orders if order)
        assert books > Decimal("-1e-9") and abs(books - Decimal(best.cash)) < Decimal("0.00001"), month
        assert month == 0 or float(sum(map(abs, orders))) <= 0.08 * (cash + flow + holdings @ prices) + 1e-6
        assert best.shares == pytest.approx(holdings + best.trades, abs=1e-9)
        holdings, cash, prices = best.shares, best.cash, (prices * rng.lognormal(0.005, 0.06, 15)).round(2)
    assert best.tracking_error < 0.005 and proven > 50


def test_the_command_says_where_coarse_lots_hurt_and_max_cash_mends_it(command):
    flags = ["solve", "--sample", "--lot-size", 100, "--commission", 0.0003, "--minimum", 5, "--json", "--budget"]
    (_, plain, note), (_, eased, no_note) = command(*flags, 3100), command(*flags, 3100, "--max-cash", "20%")
    assert "--max-cash" in note and "--max-cash" not in no_note + command(*flags, 1e6)[2]
    assert json.loads(plain)["expected_return"] < 0.03 and json.loads(eased)["expected_return"] > 0.12


def test_the_best_sharpe_ratio_beats_a_grid_and_is_the_commands(command):
    problem = Problem.from_history(fastabc.read_prices(SAMPLE), budget=3e4, lot_size=100)
    result = fastabc.max_sharpe(problem, 0.02)
    on_grid = fastabc.best_sharpe(fastabc.frontier(problem, [0.05, 0.1, 0.5]), 0.02).best
    assert result.optimal and result.best.objective > (on_grid.expected_return - 0.02) / on_grid.volatility
    output = command(*"solve --sample --budget 30000 --lot-size 100 --max-sharpe --risk-free-rate 2% --json".split())[1]
    assert json.loads(output)["sharpe"] == pytest.approx(result.best.objective)
    with pytest.raises(InputError, match="no portfolio beats"):
        fastabc.max_sharpe(problem, 0.5)
