"""What an answer says that it costs, in Python and in the command. All the accounts are made up."""

import datetime
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import fastabc
from fastabc import Fees, Group, Problem, Taxes, allocate, solve
from fastabc._cli.inputs import SAMPLE

PRICES, HALVES = {"A": 10.0, "B": 20.0}, {"A": 0.5, "B": 0.5}
TODAY = datetime.date(2026, 1, 2)


def caution(result, words):
    found = [each for each in result.cautions if words in each]
    assert len(found) <= 1
    return "".join(found)


def advice_in(text, name):
    return {name: json.loads(re.search(rf"{name}=([-\d.e]*\d)", text)[1])}


def test_fees_that_eat_the_orders_come_with_a_setting_that_helps():
    weights, prices = np.full(8, 1 / 8), np.arange(11.0, 19.0)
    result = allocate(weights, prices, 500, fees=Fees(minimum=10))
    text = caution(result, "fees take")
    assert f"{result.best.fees / result.best.invested:.1%} of what is traded (80.00 for 8 orders)" in text
    assert allocate(weights, prices, 500, fees=Fees(minimum=10), **advice_in(text, "max_orders")).best.fees == 10
    assert allocate(weights, prices, 50_000, fees=Fees(minimum=10)).cautions == []


def test_fees_that_stand_in_for_investing_are_named():
    problem = Problem(np.ones(30), np.zeros(30), 0.03 + np.eye(30) / 100, budget=2000, fees=Fees(minimum=10))
    assert "count as money put to work" in caution(solve(problem.replace(max_cash=0.01, risk_preference=0)), "fees")


def test_shorts_that_leave_all_in_cash_and_a_floor_that_is_none_are_named():
    problem = Problem(PRICES, [0.08, -0.05], np.eye(2) / 25, budget=1000, max_short=0.5, risk_preference=0)
    text = caution(solve(problem), "nothing has to be invested, and only 0% of the capital is")
    assert not caution(solve(problem.replace(**advice_in(text, "max_cash"))), "invested")
    problem = problem.replace(risk_preference=0.9, groups=[Group("banks", ["B"], 0, 0.5)])
    floor = advice_in(caution(solve(problem), "group banks has -50.0% of the capital"), "min_weight")
    result = solve(problem.replace(groups=[Group("banks", ["B"], **floor)]))
    assert result.best.shares[1] == 0 and not caution(result, "banks")


def test_an_order_with_no_cap_beside_capped_ones_is_named():
    assert "orders for B have no cap" in caution(allocate(HALVES, PRICES, 1000, max_order_value={"A": 100}), "cap")
    assert allocate(HALVES, PRICES, 1000, max_order_value=100).cautions == []


def test_a_holding_that_the_weights_leave_out_is_named_even_with_braces():
    result = allocate({"A": 1.0}, {**PRICES, "{0}": 5.0}, 0, holdings={"{0}": 10})
    assert result.cautions == ["these holdings are sold because the weights do not name them: {0}."]


def sale(lots, **taxes):
    """Of half of 100 shares of A, which is at 10."""
    return allocate(HALVES, PRICES, 0, taxes=Taxes(lots, 0.3, today=TODAY, **taxes))


def test_the_gain_on_the_oldest_shares_is_given_where_it_differs():
    lots = [("A", 50, 12.0, "2025-06-02"), ("A", 50, 4.0, "2020-01-06")]
    result, oldest = sale(lots), sale(lots, order="fifo")
    assert re.search(r"is -100.00 only if.* be 300.00;.*order='fifo'", caution(result, "oldest"))
    assert oldest.best.gain == 300 and not caution(oldest, "oldest") and not caution(sale([("A", 100, 4.0)]), "oldest")
    assert "risk_preference=0.01 or max_gain" in caution(result, "tax plays no part")


@pytest.mark.parametrize(
    ("old_cost", "new_cost", "days_ago", "is_washed"),
    [(14, 9, 30, True), (14, 9, 31, False), (8, 7, 5, False), (4, 14, 5, False)],
)
def test_a_loss_beside_a_recent_purchase_that_is_kept_is_a_wash_sale(old_cost, new_cost, days_ago, is_washed):
    lots = [("A", 40, old_cost, "2020-01-06"), ("A", 60, new_cost, TODAY - datetime.timedelta(days_ago))]
    assert caution(sale(lots), "that is a wash sale").startswith("A would be sold at a loss") == is_washed


def test_one_list_is_shown_everywhere_and_the_command_names_its_flags(command):
    problem = Problem.from_history(fastabc.read_prices(SAMPLE), budget=100_000, lot_size=100)
    result = pickle.loads(pickle.dumps(solve(problem)))
    assert result.to_dict()["cautions"] == result.cautions and len(result.cautions) == 2
    assert all(each in result.summary() for each in result.cautions) and "max_weight=0.15" in result._repr_html_()
    flags = json.loads(command("solve", "--sample", "--budget", "100k", "--lot-size", 100, "--json")[1])["cautions"]
    assert flags[0] == result.cautions[0].replace("max_weight=0.15", "--max-weight 15%")
    for other in (fastabc.max_sharpe(problem), *fastabc.frontier(problem, [0.5]), *fastabc.solve_many([problem])):
        assert "means='shrunk'" in caution(other, "past mean")


def test_the_command_says_what_the_fees_take(command):
    Path("weights.csv").write_text("A,0.5,10\nB,0.5,20\n")
    assert (
        "try --max-orders 1, --min-order-value 1000"
        in command(*"allocate weights.csv --budget 500 --minimum 10".split())[1]
    )
