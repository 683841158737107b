"""Soft limits as a caller meets them. `solve/test_giving_way.py` checks their answers against enumeration."""

import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Group, InfeasibleError, InputError

PRICES, TARGET = {"A": 10.0, "B": 20.0, "C": 5.0}, {"A": 0.4, "B": 0.4, "C": 0.2}


def drifted(**settings):
    """A is 70% of 10,000. Bringing it within 5 points of its target sells 2,500, and buys 2,000 of B and C."""
    arguments = {"holdings": {"A": 700, "B": 100, "C": 200}, "max_active_weight": 0.05, "max_turnover": 0.1, **settings}
    covariance = [[0.04, 0.01, 0], [0.01, 0.09, 0], [0, 0, 0.01]]
    return fastabc.Problem(PRICES, [0.05, 0.08, 0.02], covariance, budget=0, target_weights=TARGET, **arguments)


def large(count=400, **settings):
    """A made-up account that holds only the first quarter of its index."""
    market = factor_market(count, dense=False)
    holdings = np.floor(4e7 / count / market["prices"]) * (np.arange(count) < count // 4)
    bands = [Group(str(part), range(part * count // 8, (part + 1) * count // 8), band=0.01) for part in range(8)]
    arguments = {"max_cash": 0.01, "groups": bands, "max_turnover": 0.2, "risk_preference": 0.05, **settings}
    return fastabc.Problem(**market, budget=0, holdings=holdings, target_weights=1 / count, **arguments)


def test_the_least_important_limit_gives_way_and_the_summary_says_so_first():
    result = fastabc.solve(drifted(soft=["max_turnover", "max_active_weight"]))
    (tier,), best = result.gave_way, result.best
    assert tier["least_miss"] == pytest.approx(3500) and tier["proven"] and tier["limits"] == ["max_turnover"]
    assert best.feasible and best.violation == 0 and 3499.99 < best.broken_limits["max_turnover"] <= 3536
    assert result.summary().splitlines()[0] == "Gave way         max_turnover is 10%, and these orders trade 45.4%"
    assert result.to_dict()["gave_way"] == [tier] and result.to_dict()["broken_limits"] == best.broken_limits


def test_the_other_order_keeps_the_turnover():
    best = fastabc.solve(drifted(soft=["max_active_weight", "max_turnover"])).best
    assert list(best.broken_limits) == ["max_active_weight"] and abs(best.trades) @ best.prices <= 1000
    assert best._soft_misses["max_active_weight"].startswith("max_active_weight is 5%, and A has ")


@pytest.mark.parametrize(
    "make", [lambda **given: drifted(max_turnover=0.6, **given), lambda **given: large(max_turnover=2, **given)]
)
def test_limits_that_can_be_met_give_the_answer_without_soft(make):
    soft = ["max_turnover", ("groups", "group none such"), "max_gain", "max_active_weight", "max_cash"]
    plain, result = fastabc.solve(make()), fastabc.solve(make(soft=soft))
    assert result.best.orders == plain.best.orders and (result.bound, result.nodes) == (plain.bound, plain.nodes)
    assert not result.gave_way and not result.best.broken_limits and "Gave way" not in result.summary()


def test_a_large_account_misses_by_what_arithmetic_says():
    problem = large(soft=["max_turnover", "groups"])
    weights = problem.holdings * problem.prices / problem.capital
    least = (weights.sum() - 2 * 0.135) + 6 * 0.115 + max(0.99 - 2 * 0.135 - 6 * 0.115, 0) - 0.2
    result = fastabc.solve(problem)
    assert list(result.best.broken_limits) == ["max_turnover"] and result.gave_way[0]["proven"]
    assert least <= result.best.broken_limits["max_turnover"] / problem.capital <= 1.01 * least + 1e-4


def test_many_limits_of_a_large_account_share_their_allowance():
    problem = large(soft=["groups", "max_turnover"])
    result, least = fastabc.solve(problem), (1 - 2 * 0.135) + 6 * 0.115 - 0.2
    assert len(result.best.broken_limits) > 2 and 0 <= result.gap < 0.02 * abs(result.best.objective)
    assert least <= sum(result.best.broken_limits.values()) / problem.capital <= 1.01 * least + 1e-4


def test_a_penalty_on_the_risk_of_a_large_account_does_as_well_as_any_hard_limit():
    problem = large(groups=None, max_turnover=None, risk_preference=1, max_tracking_error=0.005)
    priced = problem.replace(soft={"max_tracking_error": 0.5 * fastabc.solve(problem).limits()["shadow_price"].max()})
    hard = (
        fastabc.solve(problem.replace(max_tracking_error=each), tolerance=1e-3) for each in (0.005, 0.01, 0.02, 0.04)
    )
    rival, result = max(priced.evaluate(each.best.lots).objective for each in hard), fastabc.solve(priced)
    assert rival - 1e-5 <= result.best.objective <= result.bound < 1.01 * rival and result.best.broken_limits


def test_evaluate_tells_soft_misses_from_hard_ones():
    holdings = [700, 100, 200]
    for soft, charge in ((["max_active_weight"], 0), ({"max_active_weight": 0.5}, 0.5 * 0.45)):
        kept, plain = drifted(soft=soft).evaluate(holdings), drifted().evaluate(holdings)
        assert kept.broken_limits == pytest.approx({"max_active_weight": 4500}) == plain.broken_limits
        assert kept.feasible and not plain.feasible and kept.objective == pytest.approx(plain.objective - charge)
    overdrawn = drifted(soft=["max_active_weight", "min_cash"], min_cash=0.01).evaluate([701, 100, 200])
    assert not overdrawn.feasible and overdrawn.violation == pytest.approx(10)


@pytest.mark.parametrize("soft", [["max_turnover"], {"max_turnover": 0.001}], ids=["tiers", "penalties"])
def test_every_way_to_solve_gives_way(soft):
    problem = drifted(soft=soft)
    allocated = fastabc.allocate(
        TARGET, PRICES, 0, holdings=problem.holdings, max_active_weight=0.05, max_turnover=0.1, soft=soft
    )
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (sent,) = fastabc.solve_many([problem], pool)
    others = [fastabc.solve(problem, "frabc", trials=2), fastabc.solve(problem, time_limit=0, start=[450, 175, 200])]
    for result in [allocated, sent, fastabc.max_sharpe(problem), *fastabc.frontier(problem, [0, 0.5, 1]), *others]:
        again = pickle.loads(pickle.dumps(result))
        assert list(again.best.broken_limits) == ["max_turnover"] and again.best.feasible
        assert again.gave_way == result.gave_way and again.limits().loc["max_turnover", "miss"] > 3499
    assert pickle.loads(pickle.dumps(problem)).soft == problem.soft and not problem.replace(soft=None).soft


def test_a_penalty_comes_off_the_return_in_a_sharpe_ratio():
    problem = drifted(soft={"max_turnover": 0.02}, lot_size=25)
    portfolios = (problem.evaluate([a, b, c]) for a in range(14, 19) for b in range(7, 10) for c in range(12, 21))
    ratios = [
        (each.expected_return - 0.02 * each.broken_limits["max_turnover"] / 1e4) / each.volatility
        for each in portfolios
        if each.feasible
    ]
    assert fastabc.max_sharpe(problem).best.objective == pytest.approx(max(ratios))


def test_a_time_limit_of_nothing_still_gives_orders():
    result = fastabc.solve(large(soft=["max_turnover"]), time_limit=0)
    assert result.best.feasible and result.gave_way and result.stop_reason == "time_limit"


def test_an_account_can_be_closed_whatever_its_soft_limits():
    result = fastabc.solve(drifted(soft=["max_turnover", "max_active_weight"]).replace(budget=-10_000))
    assert not result.best.shares.any() and "is missed by 10,000.00" in result.summary() and result.report()


def test_the_money_never_gives_way():
    problem = drifted(locked=["A"], soft=["max_turnover", "max_active_weight"]).replace(budget=-5000)
    with pytest.raises(InfeasibleError, match="withdrawal") as caught:
        fastabc.solve(problem)
    assert caught.value.proven and caught.value.limits == ("locked",) and "soft" not in str(caught.value)


@pytest.mark.parametrize(
    ("soft", "message"),
    [
        (["max_turnovr"], "did you mean max_turnover"), (["locked"], "never gives way"), ([3], "takes the names"),
        (["group"], "no limit"), (["max_gain", ("groups", "max_gain")], "twice"), ({"groups", "max_gain"}, "no order"),
        ({"groups": -1}, "penalty of groups"), ({"budget": 1}, "never gives way"), (True, "takes the names"),
    ],
)  # fmt: skip
def test_a_wrong_soft_is_refused(soft, message):
    with pytest.raises(InputError, match=message):
        drifted(soft=soft)


def test_a_conflict_says_how_far_each_limit_must_move_and_that_is_enough():
    with pytest.raises(InfeasibleError) as caught:
        fastabc.solve(drifted(max_orders=3, max_weight=0.9))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.limits == ("max_active_weight", "max_turnover") and "whole lots" not in str(error)
    assert "soft" in str(error) and str(error) == str(caught.value)
    needed = float(re.search(r"max_turnover from 10% to ([\d.]+)%", str(error))[1]) / 100
    assert needed == pytest.approx(0.45, abs=0.002) and fastabc.solve(drifted(max_turnover=needed)).best.feasible


def test_only_a_conflict_that_fractions_would_end_is_put_down_to_whole_lots():
    with pytest.raises(InfeasibleError, match="in whole lots, group odd cannot be met"):
        fastabc.solve(
            drifted(
                lot_size=100, max_turnover=None, max_active_weight=None, groups=[Group("odd", ["A", "B"], 0.42, 0.48)]
            )
        )


def test_hundreds_of_innocent_limits_are_not_named():
    issuers = [Group(f"issuer {each}", [each, each + 200], max_weight=0.3) for each in range(200)]
    with pytest.raises(InfeasibleError) as caught:
        fastabc.solve(large(groups=issuers, max_turnover=0.05, max_tracking_error=0.002))
    assert caught.value.proven and caught.value.limits == ("max_turnover", "max_tracking_error")


def test_a_set_that_could_not_be_made_smallest_says_so(monkeypatch):
    monkeypatch.setattr("fastabc._solve.tuning.NAMING_SECONDS", 0)
    with pytest.raises(InfeasibleError, match="no time to show") as caught:
        fastabc.solve(drifted(max_orders=3))
    assert {"max_active_weight", "max_turnover", "max_orders"} == set(caught.value.limits)
