"""Sellable shares, odd lots, drift bands, one-sided fees, and positions that cannot move."""

import pickle

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Fees, InfeasibleError, InputError, Problem

PRICES = {"A": 10.0, "B": 20.0, "C": 50.0}
THIRDS = dict.fromkeys(PRICES, 1 / 3)


def following(weights=THIRDS, **settings):
    return Problem(PRICES, None, None, **{"budget": 0, "target_weights": weights, **settings})


def shares_of(problem):
    return fastabc.solve(problem).best.shares.tolist()


def test_only_the_sellable_shares_are_sold():
    problem = following(
        {"B": 1}, holdings={"A": 500, "C": 20}, lot_size={"A": 100, "B": 1, "C": 1}, sellable={"A": 250}
    )
    assert shares_of(problem) == [300, 150, 0]
    assert problem.evaluate(shares=[200, 200, 0]).broken_limits == {"sellable": 500}


@pytest.mark.parametrize(("rule", "wanted", "left"), [
    ("close", 200, 230), ("separate", 200, 200), ("separate", 135, 130), ("separate", 300, 300), ("keep", 0, 30),
    ("close", 0, 0), ({"A": "separate"}, 100, 100), ({"B": "separate"}, 100, 130),
])  # fmt: skip
def test_an_odd_remainder_is_sold_by_its_rule(rule, wanted, left):
    problem = following({"A": wanted / 330}, holdings={"A": 330}, lot_size=100, odd_lots=rule)
    assert shares_of(pickle.loads(pickle.dumps(problem))) == [left, 0, 0]


def test_a_separate_remainder_gives_no_odd_purchase_and_no_other_odd_sale():
    problem = following(holdings={"A": 330}, lot_size=100, odd_lots="separate", budget=5000)
    is_whole = {each: problem.evaluate(shares=[each, 0, 0]).feasible for each in (300, 310, 400, 430)}
    assert is_whole == {300: True, 310: False, 400: False, 430: True}


@pytest.mark.parametrize("is_dense", [False, True])
def test_separate_remainders_among_many_assets_can_only_help(is_dense):
    rng, count = np.random.default_rng(0), 80
    holdings = rng.integers(0, 900, count)
    problem = Problem(
        **factor_market(count, dense=is_dense), budget=0, lot_size=100, holdings=holdings, max_turnover=0.5,
        target_weights=np.full(count, 1 / count), fees=Fees(commission=3e-4, minimum=5),
    )  # fmt: skip
    closed, separate = (fastabc.solve(problem.replace(odd_lots=rule)) for rule in ("close", "separate"))
    sold_apart = (separate.best.shares % 100 == 0) & (holdings % 100 != 0) & (separate.best.shares > 0)
    assert separate.bound >= separate.best.objective > closed.best.objective and sold_apart.sum() > 5


@pytest.mark.parametrize(("rule", "shares"), [
    ({"do_not_sell": ["A"]}, 200), ({"locked": ["A"]}, 200), ({"buy_only": True}, 200), ({"sellable": {"A": 35}}, 165),
    ({"sellable": {"A": 35}, "lot_size": 10}, 170), ({"sellable": {"A": 35}, "min_order": 40}, 200),
])  # fmt: skip
@pytest.mark.parametrize("limit", [{"max_weight": 0.4}, {"max_active_weight": {"A": 0.05}}])
def test_a_position_that_is_too_large_falls_as_far_as_it_may(rule, shares, limit):
    problem = Problem(PRICES, [9, 0, 0], None, budget=0, holdings=[200, 25, 10], target_weights=THIRDS, **rule, **limit)
    best = fastabc.solve(problem.replace(risk_preference=0.5)).best
    assert best.shares[0] == shares and not best.broken_limits


@pytest.mark.parametrize("held", [0, 5])
@pytest.mark.parametrize("rule", ["do_not_buy", "locked"])
def test_so_does_one_that_is_too_small_stay(rule, held):
    problem = following(budget=1000, holdings=[100, held, 20], max_active_weight=0.1, **{rule: ["B"]})
    result = fastabc.solve(problem)
    assert result.best.shares[1] == held and result.limits().loc["max_active_weight", "miss"] == 0


def test_a_soft_rule_excuses_nothing():
    problem = following(holdings=[200, 25, 10], max_weight=0.5, do_not_sell=["A"], soft=["do_not_sell"])
    best = fastabc.solve(problem).best
    assert best.shares[0] == 150 and best.broken_limits == pytest.approx({"do_not_sell": 500})


def test_a_cap_on_the_order_excuses_nothing():
    with pytest.raises(InfeasibleError, match="max_weight, max_order_value"):
        fastabc.solve(following(holdings=[200, 25, 10], max_weight=0.5, max_order_value=100))


def test_within_its_drift_bands_an_account_only_buys():
    problem = following(holdings=[115, 46, 18], budget=100, drift=(0.05, 0.25))
    result = fastabc.solve(problem)
    assert result.best.trades.min() == 0 < result.best.trades.max() and result.optimal and not result.cautions
    assert fastabc.solve(problem.replace(drift=None)).best.trades.min() < 0
    stored = pickle.loads(pickle.dumps(result))
    assert np.nanmax(stored.trial_objectives) <= result.bound and stored.reasons().loc["A", "drift"] > 0


@pytest.mark.parametrize("drift", [(0.01, 0.25), (0.05, 0.03)])
def test_beyond_either_band_it_is_solved_as_without_them(drift):
    problem = following(holdings=[115, 46, 18], budget=100, drift=drift)
    result = fastabc.solve(problem)
    assert result.best.shares.tolist() == shares_of(problem.replace(drift=None))
    assert result.cautions[0].startswith("no purchases alone keep every weight within drift")


def test_a_duty_is_paid_on_purchases_and_a_charge_on_each_share_sold():
    fees = Fees(
        commission=0.001, minimum=1, maximum_rate=0.01, buy_tax=0.005, sell_per_share={"A": 0.02, "B": 0, "C": 0}
    )
    portfolio = following(holdings={"A": 100}, budget=500, fees=fees).evaluate([50, 10, 0])
    assert portfolio.order_fees.tolist() == pytest.approx([1 + 50 * 0.02, 1 + 200 * 0.005, 0])


@pytest.mark.parametrize(("settings", "message"), [
    ({"odd_lots": "sell"}, "odd_lots is 'sell'; it must be 'close' or 'separate' or 'keep'"),
    ({"odd_lots": ["close", 1, "keep"]}, "odd_lots of asset B is 1"), ({"odd_lots": ["keep"]}, "each of the 3 assets"),
    ({"sellable": {"B": -1}}, "sellable of asset B is -1"), ({"drift": (5, 25)}, "5% is 0.05"),
    ({"drift": 0.05}, r"a pair \(absolute, relative\)"), ({"soft": ["sellable"]}, "never gives way"),
])  # fmt: skip
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        following(budget=1000, **settings)


def test_drift_needs_weights():
    with pytest.raises(InputError, match="drift needs target_weights"):
        fastabc.paper_example().replace(budget=1000, drift=(0.05, 0.25))
