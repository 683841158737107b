"""Wash sales, small losses, gains that soon turn long-term, and what the next rebalance needs."""

import datetime
import pickle

import pandas as pd
import pytest

import fastabc
from fastabc import InfeasibleError, InputError, Problem, Taxes

TODAY = datetime.date(2025, 6, 16)
PRICES = {"A": 100.0, "B": 100.0, "C": 100.0}


def ago(days):
    return TODAY - datetime.timedelta(days)


def account(lots, weights=None, settings=None, **taxes):
    """By default it would like to hold only C."""
    taxes = Taxes(lots, 0.4, 0.2, TODAY, **{"wash_sale_days": 30, **taxes})
    settings = {"budget": 0, "risk_preference": 0.01, "target_weights": weights or {"C": 1}, **(settings or {})}
    return Problem(PRICES, None, None, taxes=taxes, **settings)


def orders(problem):
    return fastabc.solve(pickle.loads(pickle.dumps(problem))).best.orders


def allowed_sales(problem):
    held = int(problem.holdings[0])
    return [sale for sale in range(held + 1) if problem.evaluate(shares={"A": held - sale}).feasible]


@pytest.mark.parametrize(("days", "loss", "is_bought"), [(30, True, False), (31, True, True), (3, False, True)])
def test_what_was_recently_sold_at_a_loss_is_not_bought(days, loss, is_bought):
    problem = account([("A", 10, 90, ago(99))], recent_trades=[("C", ago(days), -5, loss)])
    assert ("C" in orders(problem)) == is_bought


def test_a_loss_is_barred_until_every_other_recent_lot_has_gone():
    lots = [("A", 2, 120, ago(99)), ("A", 2, 90, ago(9)), ("A", 2, 80, ago(50))]
    assert allowed_sales(account(lots, order="fifo")) == [0, 6]
    problem = account(lots)
    assert allowed_sales(problem) == list(range(7))
    assert problem.evaluate(shares={"A": 3}).sales()["cost"].tolist() == [90, 120]


def test_what_is_left_of_the_very_lot_that_is_sold_replaces_nothing():
    assert allowed_sales(account([("A", 4, 120, ago(9))], recent_trades=[("A", ago(9), 4, False)])) == [0, 1, 2, 3, 4]
    assert allowed_sales(account([("A", 2, 120, ago(9)), ("A", 2, 110, ago(8))])) == [0, 4]


@pytest.mark.parametrize(("trades", "is_own"), [
    ([(9, 4)], True), ([(9, 1), (9, 3)], True), ([(9, 6), (5, -2)], True), ([(40, 7)], True),
    ([(9, 4), (9, 4)], False), ([(9, 6)], False), ([(9, 4), (9, 2), (5, -2)], False), ([(8, 4)], False),
])  # fmt: skip
def test_a_purchase_in_another_account_bars_every_loss_and_no_gain(trades, is_own):
    rows = [("A", ago(days), shares, False) for days, shares in trades]
    problem = account([("A", 4, 120, ago(9)), ("A", 3, 50, ago(99))], recent_trades=rows)
    assert allowed_sales(problem) == list(range(8 if is_own else 4))


def test_identical_names_count_as_one_security():
    loss, twins = [("A", 10, 120, ago(99))], [["A", "Z"], ["Z", "C"]]
    assert orders(account(loss)) == {"A": -10, "C": 10} and orders(account(loss, identical=twins)) == {"A": -10}
    assert orders(account(loss, identical=twins[:1], recent_trades=[("Z", ago(2), 1, False)])) == {}


def test_another_spelling_is_the_same_security():
    taxes = Taxes([], 0.4, today=TODAY, wash_sale_days=30, recent_trades=[("BRK.B", ago(2), -1, True)])
    assert not fastabc.allocate({"BRK-B": 1}, {"BRK-B": 10.0}, 100, taxes=taxes).best.orders


def test_new_names_keep_the_trades():
    problem = account([("A", 10, 90, ago(99))], recent_trades=[("C", ago(1), -5, True)])
    assert orders(problem.replace(names=["x", "y", "z"])) == {"x": -10}


def test_a_soft_rule_gives_way_to_a_withdrawal_by_the_value_of_the_shares():
    lots, trades = [("A", 10, 120, ago(99)), ("B", 2, 50, ago(99))], [("A", ago(2), 1, False)]
    with pytest.raises(InfeasibleError, match="asset A .* fits its wash_sales and the capital"):
        fastabc.solve(account(lots, settings={"budget": -500}, recent_trades=trades))
    result = fastabc.solve(account(lots, settings={"budget": -500, "soft": ["wash_sales"]}, recent_trades=trades))
    assert result.best.orders == {"A": -3, "B": -2} and result.best.broken_limits == pytest.approx({"wash_sales": 300})
    assert result.summary().startswith("Gave way         wash_sales gives way to orders of 300.00")
    assert result.limits().loc["wash_sales", "miss"] == pytest.approx(300)


def test_a_small_loss_is_not_harvested_for_its_own_sake_but_is_reported_truly():
    lots, weights, eager = [("A", 50, 100.5, ago(99))], {"A": 1}, {"risk_preference": 0.99}
    assert orders(account(lots, weights, eager)) and not orders(problem := account(lots, weights, eager, min_loss=0.01))
    sold = problem.evaluate(shares={"A": 40})
    assert (sold.gain, sold.tax) == (-5, -2) and sold._terms()[0] == 0


@pytest.mark.parametrize("soft", [None, ["max_weight"], {"max_weight": 1e3}])
def test_a_gain_that_soon_turns_long_term_is_sold_only_for_a_withdrawal(soft):
    lots = [("A", 5, 95, ago(365)), ("A", 5, 10, ago(400))]
    settings = {"soft": soft, "max_weight": [0.2 if soft else 1, 1, 1]}
    assert orders(account(lots, settings=settings))["A"] == -10
    assert orders(account(lots, settings=settings, long_term_wait=1))["A"] == -5
    result = fastabc.solve(account(lots, settings={**settings, "budget": -700}, long_term_wait=1))
    assert result.best.sales()[["cost", "shares"]].values.tolist() == [[10, 5], [95, 2]] and result.optimal
    assert result.best.feasible and "long_term_wait" not in result.best.broken_limits
    assert any(each.startswith("gains of A are sold within long_term_wait") for each in result.cautions)
    assert result.limits().loc["long_term_wait", "binds"]


@pytest.mark.parametrize(("order", "costs"), [("lifo", [70, 110, 90]), ("highest-cost", [110, 90, 70])])
def test_the_further_orders_of_sale(order, costs):
    lots = [("A", 1, 90, ago(500)), ("A", 1, 70, ago(40)), ("A", 1, 110, ago(99))]
    assert account(lots, order=order).evaluate([0, 0, 0]).sales()["cost"].tolist() == costs


def test_an_error_says_where_the_order_of_sale_is_the_cause():
    lots = [("A", 5, 10, ago(500)), ("A", 5, 99, ago(99))]
    for gain, is_the_cause in ((10, True), (1, False)):
        with pytest.raises(InfeasibleError, match="max_gain") as caught:
            fastabc.solve(account(lots, settings={"budget": -300, "max_gain": gain}, order="fifo"))
        assert ("order of sale is the cause" in str(caught.value)) == is_the_cause


def test_an_answer_has_all_that_the_next_step_needs():
    lots = pd.DataFrame({
        "name": ["A", "A", "B"], "shares": [4, 6, 5], "cost": [120, 60, 90], "date": [ago(99), ago(400), ago(50)],
        "id": [7, 2**60 + 1, 9],
    })  # fmt: skip
    trades = [("Z", ago(30), 5, False), ("Y", ago(31), -5, True)]
    result = fastabc.solve(account(lots, {"B": 1 / 3, "C": 2 / 3}, recent_trades=trades))
    best = pickle.loads(pickle.dumps(result)).best
    assert (best.short_term_gain, best.long_term_gain, best.sales()["id"].tolist()) == (-80, 240, [7, 2**60 + 1])
    assert best.tax_lots().values.tolist() == [["B", 5, 90, ago(50), 9], ["C", 10, 100, TODAY, None]]
    assert best.recent_trades().values.tolist() == [[*trades[0]], ["A", TODAY, -10, True], ["C", TODAY, 10, False]]
    assert [each["id"] for each in result.to_dict()["sales"]] == [7, 2**60 + 1]
    again = account(best.tax_lots(), {"A": 1}, recent_trades=best.recent_trades())
    assert "A" not in orders(again) and again.evaluate([0, 0, 0]).sales()["id"].tolist() == [9, None]


@pytest.mark.parametrize(("taxes", "message"), [
    ({"recent_trades": [("A", ago(1), 5)]}, r"must be \(name, date, shares, loss\)"),
    ({"recent_trades": [("A", ago(-1), 5, False)]}, r"date of recent trade 1 \(asset A\)"),
    ({"recent_trades": [("A", None, 5, False)]}, "is missing"),
    ({"recent_trades": [("A", ago(1), -5, None)]}, "must be True or False"),
    ({"recent_trades": [("A", ago(1), -5, "False")]}, "must be True or False"),
    ({"recent_trades": [("A", ago(1), 5, True)]}, "give a sale shares below 0"),
    ({"recent_trades": {"name": ["A"], "date": [TODAY]}}, "headed name, date, shares and loss"),
    ({"identical": ["A", "B"]}, "lists of names"), ({"wash_sale_days": True}, "whole number"),
    ({"min_loss": 2}, "2% is 0.02"), ({"long_term_wait": -1}, "long_term_wait"),
])  # fmt: skip
def test_bad_input_is_named(taxes, message):
    with pytest.raises(InputError, match=message):
        account([("A", 1, 1)], **taxes)
