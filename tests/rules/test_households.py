"""Households from week to week, checked by a ledger that shares no code with the package."""

import datetime

import numpy as np
import pandas as pd
import pytest

from benchmarks.households import IDENTICAL, household
from benchmarks.referee import jobs
from benchmarks.referee.wash_sales import HouseholdLedger


@pytest.fixture(scope="module")
def market():
    """Made up, with weekly prices."""
    rng, names = np.random.default_rng(0), [*IDENTICAL[0], *IDENTICAL[1], *(f"S{number}" for number in range(21))]
    returns = rng.normal(0, 0.03, (60, len(names))) + rng.normal(0, 0.02, (60, 1))
    days = pd.date_range("2023-01-06", periods=len(returns), freq="7D").strftime("%Y-%m-%d")
    assets = pd.DataFrame({"market_cap": rng.lognormal(0, 0.5, len(names)), "sector": "all"}, names)
    history = pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), days, names).round(2)
    return jobs.Market(history, assets, **jobs.US, factors=3, periods_per_year=52)


@pytest.mark.parametrize("seeds", [[3], pytest.param(range(4, 12), marks=pytest.mark.slow)])
def test_the_ledger_finds_a_wash_sale_only_where_the_rule_gave_way(market, seeds):
    steps = [step for seed in seeds for step in household(market, market.history, seed)]
    assert len(steps) == 2 * 59 * len(seeds)
    assert [step.washed for step in steps if step.washed and not step.gave_way] == []
    assert any(step.washed for step in steps) and sum(step.gave_way for step in steps) < len(steps) / 10
    assert sum(step.losses > 0 for step in steps) > len(steps) / 4


def test_it_finds_many_without_the_rule(market):
    steps = list(household(market, market.history[:15], 0, wash_sale_days=None))
    assert sum(bool(step.washed) for step in steps) > len(steps) / 2


def day(number):
    return datetime.date(2025, 1, 1) + datetime.timedelta(number)


@pytest.mark.parametrize(("apart", "expected"), [(30, True), (31, False)])
def test_the_ledger_looks_thirty_days_each_way_and_across_accounts(apart, expected):
    before, after = HouseholdLedger([["A", "B"]]), HouseholdLedger([["A", "B"]])
    for ledger in (before, after):
        ledger.fill(0, day(0), {"A": 10}, {"A": 5}, [])
    before.fill(1, day(100 - apart), {"B": 9}, {"B": 1}, [])
    assert before.fill(0, day(100), {"A": 8}, {}, [("A", day(0), 5)]) == ({"A"} if expected else set())
    assert after.fill(0, day(100), {"A": 8}, {}, [("A", day(0), 5)]) == set()
    assert after.fill(1, day(100 + apart), {"B": 9}, {"B": 1}, []) == ({"B"} if expected else set())
    assert (after.losses, after.gains) == (10, 0)
