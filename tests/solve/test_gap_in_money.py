"""Stopping once the gap is worth less than a sum of money."""

import json
import pickle

import pytest

import fastabc
from benchmarks.markets import index_fund
from fastabc._cli.inputs import SAMPLE
from fastabc._form.tolerance import Tolerance
from tests.support.markets import medium_problem


def worth_of_the_gap(result, capital):
    if result.risk_preference:
        return result.gap / result.risk_preference * capital
    return ((-result.best.objective) ** 0.5 - (-result.bound) ** 0.5) * capital


@pytest.mark.parametrize("preference", [0, 0.02])
def test_it_ends_a_search_early_and_keeps_its_promise(preference):
    problem = index_fund(300, 3e5).replace(risk_preference=preference, expected_returns=[0.05] * 300, max_assets=40)
    usual = fastabc.solve(problem)
    money = 20 * worth_of_the_gap(usual, problem.capital)
    early = fastabc.solve(problem, gap_in_money=money)
    assert early.optimal and pickle.loads(pickle.dumps(early)).optimal and early.nodes < usual.nodes
    assert worth_of_the_gap(early, problem.capital) <= money and early.bound >= usual.best.objective


def test_the_gap_that_a_sum_allows():
    assert Tolerance(0, 0, money=1e-4, preference=0.25).allowed_gap(7.0) == 2.5e-5
    assert Tolerance(0, 0, money=0.01).allowed_gap(0.03**2) == pytest.approx(0.03**2 - 0.02**2)
    assert Tolerance(0, 0, money=0.05).allowed_gap(0.03**2) == pytest.approx(0.03**2)


def test_a_sharpe_ratio_is_short_by_at_most_what_the_sum_would_add():
    problem = medium_problem(max_assets=8)
    exact, early = (fastabc.max_sharpe(problem, gap_in_money=money) for money in (None, 0.002 * problem.capital))
    assert early.optimal and early.bound >= exact.best.objective and early.gap > exact.gap
    assert early.gap * early.best.volatility <= 0.002


def test_a_sum_below_0_is_refused():
    with pytest.raises(fastabc.InputError, match="gap_in_money must be a finite number of at least 0"):
        fastabc.solve(fastabc.paper_example(), gap_in_money=-1)


def test_the_command_takes_it(command):
    usual = "solve", SAMPLE, "--budget", 20000, "--max-weight", 0.15, "--max-assets", 7, "--json"
    exact, early = (json.loads(command(*usual, *flag)[1]) for flag in ([], ["--gap-in-money", 500]))
    assert early["optimal"] and exact["gap"] < early["gap"] < 0.5 * 500 / 20000
