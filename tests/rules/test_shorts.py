"""Short positions. `test_never_false.py` has them against enumeration."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Exposure, Fees, InfeasibleError, InputError, Taxes
from fastabc._cli.inputs import SAMPLE
from tests.support import twin

PRICES = {"A": 10.0, "B": 20.0, "C": 50.0}


def small(**settings):
    arguments = {"budget": 5000, "lot_size": 10, "max_short": 0.5, **settings}
    return fastabc.Problem(PRICES, [0.1, 0.05, -0.2], np.diag([0.04, 0.03, 0.02]), **arguments)


def test_a_flip_is_one_order_and_only_the_shares_that_were_held_are_taxed():
    problem = small(
        taxes=Taxes([("A", 25, 6.0)], 0.5), holdings=[25, -15, 0], fees=Fees(minimum=3, sell_tax=0.01), borrow_rate=0.02
    )
    after = problem.evaluate([-3, 2, -1])
    assert after.feasible and after.trades.tolist() == [-55, 35, -10] and after.lots.tolist() == [-3, 2, -1]
    assert (after.fees, after.gain, after.tax, after.borrow_cost) == pytest.approx((9 + 5.5 + 5, 100, 50, 16))
    assert (problem.capital, after.invested, after.cash) == pytest.approx((4950, -400, 5350 - 19.5))
    assert after.expected_return == pytest.approx((-30 + 20 + 100 - 19.5 - 50 - 16) / 4950)
    sides = after.long_exposure, after.short_exposure, after.gross_exposure, after.net_exposure
    assert sides == pytest.approx(np.array([400, 800, 1200, -400]) / 4950)
    assert after.tax_lots()[["name", "shares"]].values.tolist() == [["B", 20]]


def test_an_odd_remainder_stays_on_its_own_side():
    problem = small(holdings=[25, -15, -5])
    assert problem.evaluate([1, -2, 0]).shares.tolist() == [15, -25, -5]
    assert problem.evaluate([-1, 0, 1]).shares.tolist() == [-10, 0, 10]
    for shares in ([-5, -15, -5], [25, 5, -5], [25, -20, -5]):
        assert problem.evaluate(shares=shares).broken_limits.keys() == {"lot_size"}


def test_a_short_holding_is_covered_unless_it_may_stay_or_cannot_be():
    problem = small(holdings={"C": -20}, max_short=0)
    assert fastabc.solve(problem).best.shares[2] == 0
    assert fastabc.solve(problem.replace(do_not_buy=["C"])).best.shares[2] == -20
    assert fastabc.solve(problem.replace(max_short=0.9, buy_only=True)).best.shares[2] == -20
    with pytest.raises(InfeasibleError, match="asset C .* max_short, max_order_value"):
        fastabc.solve(problem.replace(max_order_value=500))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_short": 0, "target_weights": [1, 0.1, -0.1]}, "asset C is -0.1.*max_short"),
        ({"max_short": {"A": 0.2}, "target_weights": [1, 0.1, -0.1]}, "asset C is -0.1.*max_short"),
        ({"target_weights": [50, 0, -50]}, "asset A is 50; .*5% is 0.05"),
        ({"budget": None, "invested_range": (1, 2)}, "needs a budget"),
        ({"holdings": {"C": -100}}, "worth 0.00; that must be above 0"),
        ({"max_short": -0.1}, "max_short of asset A"),
        ({"borrow_rate": 5}, "borrow_rate of asset A is 5"),
        ({"net_exposure": (0.2, 0.1)}, "from least to most"),
        ({"net_exposure": 0}, "must be a pair"),
        ({"max_short": 0, "groups": [fastabc.Group("g", ["A"], -0.1)]}, "min_weight of group g"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        small(**settings)


def test_limits_that_conflict_are_named():
    with pytest.raises(InfeasibleError, match="net_exposure, max_gross cannot be met together") as caught:
        fastabc.solve(small(max_gross=0.5, net_exposure=(None, -0.6)))
    assert caught.value.proven


def long_short(count, dense, **settings):
    """Lots are fine, and there is no minimum fee."""
    market, rng = factor_market(count, 5, dense=dense), np.random.default_rng(count)
    holdings = np.round(rng.normal(0, 1e9 / count, count) / market["prices"])
    return {
        **market, "budget": 1e9 - holdings @ market["prices"], "holdings": holdings, "risk_preference": 0.2,
        "max_short": 3 / count, "max_weight": 4 / count, "max_gross": 1.6, "net_exposure": (-0.1, 0.3),
        "borrow_rate": rng.uniform(0, 0.01, count), "fees": Fees(rate=5e-4, sell_tax=1e-3, impact=1e-7 * count**0.5),
        "exposures": [Exposure("x", rng.normal(size=count), -0.01, 0.01)], **settings,
    }  # fmt: skip


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # by its own tolerance, which is far under the test's
@pytest.mark.parametrize(("count", "dense"), [(12, True), (40, False), (120, True), (300, True), (300, False)])
def test_with_fine_lots_the_answer_is_cvxpys(count, dense):
    cp, arguments = pytest.importorskip("cvxpy"), long_short(count, dense)
    y, fees = cp.Variable(count), arguments["fees"]
    orders = y - arguments["holdings"] * arguments["prices"] / 1e9
    paid = cp.sum(fees.rate * cp.abs(orders) + fees.sell_tax * cp.neg(orders))
    paid += fees.impact * 1e9**0.5 * cp.sum(cp.power(cp.abs(orders), 1.5))
    net_return = arguments["expected_returns"] @ y - paid - arguments["borrow_rate"] @ cp.neg(y)
    risk = cp.sum_squares(np.linalg.cholesky(twin.matrix_of(arguments)).T @ y)
    rules = [y >= -3 / count, y <= 4 / count, cp.norm1(y) <= 1.6, cp.sum(y) >= -0.1, cp.sum(y) <= 0.3]
    rules.append(cp.abs(arguments["exposures"][0].values @ y) <= 0.01)
    optimum = cp.Problem(cp.Maximize(100 * (0.2 * net_return - 0.8 * risk)), rules).solve(solver="CLARABEL") / 100
    result = fastabc.solve(fastabc.Problem(**arguments))
    assert result.best.objective == pytest.approx(optimum, rel=1e-4) and result.bound <= optimum * (1 + 1e-3)
    assert twin.score(arguments, result.best.shares).within[0] and result.best.short_exposure > 0.1


def test_a_frontier_a_ratio_many_accounts_and_deferred_trials_all_go_short():
    arguments = long_short(300, dense=False)
    problem = pickle.loads(pickle.dumps(fastabc.Problem(**arguments)))
    results = [*fastabc.frontier(problem, [0.05, 0.5], trials=2), fastabc.max_sharpe(problem, tolerance=1e-3, trials=2)]
    for result in pickle.loads(pickle.dumps([*results, *fastabc.solve_many([problem], trials=2)])):
        assert twin.score(arguments, result.best.shares).within[0] and result.best.short_exposure > 0
    assert np.nanmax(result.trial_objectives) == pytest.approx(result.best.objective, rel=1e-3)
    assert results[2].best.objective >= max(each.best.expected_return / each.best.volatility for each in results[:2])


@pytest.mark.parametrize("budget", [2_000, 20_000, 1_000_000])
@pytest.mark.parametrize("goal", ["min_volatility", "max_sharpe", "market neutral"])
def test_pyportfolioopts_long_short_weights_are_followed_at_least_as_closely_as_by_its_own(goal, budget):
    pypfopt, history = pytest.importorskip("pypfopt"), fastabc.read_prices(SAMPLE)
    returns, prices = history.pct_change().dropna(), history.iloc[-1]
    frontier = pypfopt.EfficientFrontier(52 * returns.mean(), 52 * returns.cov(), weight_bounds=(-1, 1))
    weights = frontier.efficient_return(0.1, market_neutral=True) if " " in goal else getattr(frontier, goal)()
    targets = pd.Series(weights)
    best, short = fastabc.allocate(weights, prices, budget, max_short=1).best, -targets[targets < 0].sum()
    # It spends its value on the long side, and with `reinvest` the proceeds of the short side too.
    value, ratio, reinvest = (budget * short, 1, False) if " " in goal else (budget, short, True)
    theirs, errors = pypfopt.DiscreteAllocation(dict(weights), prices, value, short_ratio=ratio), []
    for shares, _ in (theirs.greedy_portfolio(reinvest), theirs.lp_portfolio(reinvest)):
        held = pd.Series(shares).reindex(prices.index, fill_value=0) * prices / budget
        if held.sum() <= 1:  # or else it has overdrawn the account
            errors.append(((held - targets) ** 2).sum())
    if not errors:
        pytest.skip("both of its allocations spend more than there is")
    assert ((best.weights - targets) ** 2).sum() <= min(errors) * (1 + 1e-9)
    assert best.cash >= 0 and best.short_exposure == pytest.approx(short, rel=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,Price,Value\nA,30,10,300\nC,-4,50,-200",
        "Symbol,Quantity,Price,Value\nA,30,10,300\nC,(4),50,200",
        "Symbol,Quantity,Price,Value\nA,30,10,300\nC,4,50,($200.00)",
        "Symbol,Quantity,Long/Short\nA,30,Long\nC,4,Short",
        "Symbol,Quantity,Price,Value,Type\nA,30,10,300,Margin\nC,-4,50,-200,Short",
        "Symbol,Quantity,Price,Value\nLong positions\nA,30,10,300\nShort positions\nC,4,50,200",
    ],
)
def test_a_statements_short_positions_are_read_as_such(tmp_path, text):
    (path := tmp_path / "held.csv").write_text(text)
    assert fastabc.read_holdings(path).to_dict() == {"A": 30, "C": -4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Quantity,Date acquired,Cost,Long/Short\nA,30,2025-01-02,9,Short", "A is marked as short"),
        ("Symbol,Quantity,Price,Value,Type\nA,30,10,300,Short", "A is marked as short"),
        ("Account,Symbol,Quantity\n1,A,30\n2,A,-4", "both long and short"),
    ],
)
def test_a_position_that_may_or_may_not_be_short_is_refused(tmp_path, text, message):
    (path := tmp_path / "held.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fastabc.read_holdings(path)


@pytest.fixture
def rebalance(command):
    Path("held.csv").write_text("Symbol,Quantity,Price,Value\nA,30,10,300\nB,10,20,200\nC,-4,50,-200\nD,-9,5,-45")
    return lambda flags: command(*f"allocate weights.csv --assets held.csv --budget 745 {flags}".split())


def test_the_command_names_each_action_and_the_sides(rebalance):
    Path("weights.csv").write_text("name,weight,price\nA,-20%,10\nB,10%,20\nC,30%,50\nD,-2%,5\nE,40%,8")
    status, _, errors = rebalance("")
    assert status == 2 and "--max-short" in errors
    flags = "--max-short 25% --borrow-rate 1% --net-exposure -1 1 --max-gross 130%"
    output = " ".join(rebalance(f"{flags} --output orders.csv --plot orders.png")[1].split())
    assert "Sell 1 asset for 100.00, sell short 1 asset for 500.00, cover 2 assets for 525.00 and buy 1" in output
    assert "sell 30 shares and sell short 20 shares" in output and "cover 4 shares and buy 6 shares" in output
    assert "Gross exposure 74.50% 102.00%" in output and "Borrowing cost 2.45 2.20" in output
    saved, answer = pd.read_csv("orders.csv"), json.loads(rebalance(f"{flags} --json")[1])
    assert saved.action.tolist() == ["sell short", "sell", "cover", "cover", "buy"]
    assert saved.side.tolist() == ["sell", "sell", "buy", "buy", "buy"]
    assert (answer["short_exposure"], answer["net_exposure"], answer["borrow_cost"]) == pytest.approx((0.22, 0.58, 2.2))


def test_the_command_says_that_it_covers_what_nothing_allows(rebalance):
    Path("weights.csv").write_text("name,weight,price\nA,50%,10\nB,50%,20")
    _, output, notes = rebalance("")
    assert "covered because no --max-short allows them: C, D." in output and "2 of them short" in notes
