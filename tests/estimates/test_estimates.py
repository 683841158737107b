"""The default estimator, shrunken means and repairs, on made-up assets of 25% volatility and correlation 0.5."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastabc
from benchmarks.estimators import later_volatility
from benchmarks.reference import weekly_prices
from fastabc import DataWarning, InputError, Problem

pytestmark = pytest.mark.filterwarnings("error::fastabc.DataWarning")


def market(seed=0, days=1000, count=16):
    rng = np.random.default_rng(seed)
    steps = 0.25 / 504**0.5 * (rng.normal(size=(days, 1)) + rng.normal(size=(days, count)))
    return pd.DataFrame(30 * np.cumprod(1 + steps, axis=0), pd.bdate_range("2021-01-04", periods=days))


def estimated(history, **options):
    problem = Problem.from_history(history, budget=1e5, **options)
    volatility = np.sqrt(problem.covariance.diagonal())
    return problem, volatility, problem.covariance / np.outer(volatility, volatility)


@pytest.mark.parametrize("seed", range(8))
def test_a_late_listing_keeps_its_correlation(seed):
    history = market(seed)
    history.iloc[:900, :3] = np.nan
    _, volatility, correlation = estimated(history)
    assert correlation[:3, 3:].min() > 0.4 and correlation[0, 1] > 0.35 and np.linalg.eigvalsh(correlation)[0] > 0
    assert volatility == pytest.approx(0.25, abs=0.05)


def test_a_money_fund_keeps_its_volatility_and_its_mean():
    history = market(days=150)
    history["fund"] = 100 * np.cumprod(1 + 0.03 / 252 + 0.003 / 252**0.5 * np.random.default_rng(1).normal(size=150))
    (problem, volatility, _), shrunk = estimated(history), estimated(history, means="shrunk")[0]
    assert volatility[-1] < 0.004 and shrunk.expected_returns[-1] == pytest.approx(
        problem.expected_returns[-1], abs=1e-3
    )
    assert shrunk.expected_returns[:16].std() < 0.6 * problem.expected_returns[:16].std()  # the true ones are equal


def test_with_more_assets_than_periods_it_is_nearer_the_truth_than_the_sample():
    history, truth = market(days=60, count=150), (np.eye(150) + 1) / 2
    default, sample = (estimated(history, **each)[2] for each in ({}, {"estimator": "sample"}))
    assert np.linalg.eigvalsh(default)[0] > 0.2 and np.linalg.norm(default - truth) < 0.8 * np.linalg.norm(
        sample - truth
    )


@given(st.integers(0, 999), st.integers(3, 60), st.integers(1, 40), st.booleans(), st.booleans())
def test_it_is_semidefinite_whatever_the_history(seed, days, count, with_gaps, with_copies):
    history, rng = market(seed, days, count), np.random.default_rng(seed)
    if with_copies:
        history["copy"], history["flat"], history["inverse"] = history[0], 5.0, 900 / history[0]
    for column in range(history.shape[1]) if with_gaps and days > 8 else ():
        history.iloc[: rng.integers(days // 3), column] = np.nan
    problem = Problem.from_history(history, budget=1e5, periods_per_year=252, means="shrunk")
    assert np.array_equal(problem.covariance, problem.covariance.T) and np.isfinite(problem.expected_returns).all()
    assert np.linalg.eigvalsh(problem.covariance)[0] >= -problem._risk.slack


@pytest.mark.parametrize(
    ("rows", "factor", "said"),
    [
        (slice(400, 401), 0.01, "5 on 2022-07-18 .off by a factor of 100"),
        (slice(400, 403), 100, "5 on 2022-07-18 to 2022-07-20"),
        (slice(400, 401), 0.3, "5 on 2022-07-18 .a jump that reverses"),
        (slice(0, 400), 0.01, "5 before 2022-07-18 .a change of unit"),
        (slice(400, 600), 100, "5 before 2022-07-18.*5 before 2023-04-24"),
    ],
)
def test_a_slip_or_a_change_of_unit_is_repaired_and_named(rows, factor, said):
    history, clean = market(), estimated(market())[0]
    history.iloc[rows, 5] *= factor
    with pytest.warns(DataWarning, match=said):
        problem = estimated(history)[0]
    assert problem.expected_returns == pytest.approx(clean.expected_returns, abs=1e-3)
    assert problem.covariance == pytest.approx(clean.covariance, abs=1e-3) and problem.prices[5] == clean.prices[5]


def test_a_last_price_in_another_unit_is_refused_unless_the_tradable_one_is_given():
    history = market()
    history.iloc[-1, 5] /= 100
    for call in (lambda: estimated(history), lambda: fastabc.allocate({5: 1.0}, history, 1e4)):
        with pytest.raises(InputError, match="price of 5 .* on 2024-11-01"):
            call()
    with pytest.warns(DataWarning, match="change of unit"):
        assert estimated(history, prices={5: 10})[1][5] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("moves", [[0.4], [0.1], [0.4, 1.5], [0.2, 2.0], [0.03]])
def test_a_real_crash_is_left_alone(moves):
    history = market()
    for day, move in enumerate(moves, 400):
        history.iloc[day:, 5] *= move
    with pytest.warns(DataWarning, match="looks like a split"):
        problem = estimated(history)[0]
    assert problem.expected_returns[5] == pytest.approx(252 * history[5].pct_change().mean())


def test_out_of_sample_the_default_is_no_riskier(market_data):
    histories = [weekly_prices(name) for name in ("dax85", "ftse89", "sp98")]
    risks = [
        [later_volatility(each, name, 104, 52) for each in histories] for name in ("shrunk-correlation", "ledoit-wolf")
    ]
    assert np.prod(risks[0]) < np.prod(risks[1])
