"""Estimates from a price history, gaps included."""

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ledoit_wolf

from fastabc import DataWarning, Fees, Group, InputError, Problem, allocate, read_prices


@pytest.fixture
def history():
    steps = np.random.default_rng(0).normal(0.0005, 0.01, (200, 4)) * [1, 2, 1, 3]
    return pd.DataFrame(20 * np.cumprod(1 + steps, axis=0), pd.bdate_range("2024-01-01", periods=200), list("ABCD"))


def test_estimates_match_numpy_and_scikit_learn(history):
    returns = history.pct_change().dropna().to_numpy()
    shrunk, sample = (Problem.from_history(history, budget=1e4, estimator=name) for name in ("ledoit-wolf", "sample"))
    np.testing.assert_allclose(shrunk.covariance, 252 * ledoit_wolf(returns)[0], rtol=1e-10)
    np.testing.assert_allclose(sample.covariance, 252 * np.cov(returns.T), rtol=1e-10)
    np.testing.assert_allclose(sample.expected_returns, 252 * returns.mean(axis=0))
    np.testing.assert_array_equal(sample.prices, history.iloc[-1])


@pytest.mark.parametrize(("step", "periods"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("QE", 4)])
def test_the_frequency_comes_from_the_dates(history, step, periods):
    history.index = pd.date_range("1970-01-01", periods=200, freq=step)
    expected = Problem.from_history(history.to_numpy(), budget=1e4, periods_per_year=periods).expected_returns
    np.testing.assert_allclose(Problem.from_history(history[::-1], budget=1e4).expected_returns, expected)


def test_gaps_keep_each_assets_own_figures_and_a_valid_covariance(history):
    history.iloc[:120, 0] = history.iloc[50:70, 1] = np.nan
    problem = Problem.from_history(history, budget=1e4, estimator="sample")
    own = history["A"].dropna().pct_change().dropna()
    assert problem.expected_returns[0] == pytest.approx(252 * own.mean())
    assert problem.covariance[0, 0] == pytest.approx(252 * own.var())
    assert np.linalg.eigvalsh(problem.covariance).min() > 0 and not problem.dropped


def test_unusable_assets_are_dropped_with_their_settings(history):
    history.iloc[:195, 0] = history.iloc[100:, 2] = np.nan
    settings = {
        "lot_size": [1, 2, 3, 4],
        "fees": Fees(minimum={"A": 5, "B": 6, "C": 7, "D": 8}),
        "groups": [Group("g", [0, 3])],
    }
    with pytest.warns(DataWarning, match=r"A \(only 5 prices.*C \(no price since 2024-05-17"):
        problem = Problem.from_history(history, budget=1e4, **settings)
    assert problem.names == ("B", "D") and set(problem.dropped) == {"A", "C"}
    assert (problem.lot_size.tolist(), problem.fees.minimum.tolist(), problem.groups[0].assets) == (
        [2, 4],
        [6, 8],
        ("D",),
    )


def test_a_stale_price_is_not_traded_unless_a_fresh_one_is_given(history):
    history.iloc[100:, 2] = history.iloc[99, 2]
    with pytest.raises(InputError, match="C is held.*same price since"):
        Problem.from_history(history, budget=1e4, holdings={"C": 10})
    assert Problem.from_history(history, budget=1e4, prices={"C": 7}).prices[2] == 7


def test_a_split_gets_a_warning(history):
    history.iloc[100:, 1] /= 2
    with pytest.warns(DataWarning, match="split.*B on 2024-05-20"):
        Problem.from_history(history, budget=1e4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.pct_change(), "look like returns"),
        (lambda frame: 1 + frame.pct_change().dropna(), "look like returns"),
        (lambda frame: frame.replace(frame.iloc[3, 1], 0), "B on 2024-01-04 is 0"),
        (lambda frame: pd.concat([frame, frame[:1] + 1]), "A has two different prices on 2024-01-01"),
        (lambda frame: frame.reset_index(drop=True), "periods_per_year"),
        (lambda frame: frame.assign(B="x"), "B on 2024-01-01 is 'x'"),
        (lambda frame: frame[:2], "at least 3"),
    ],
)
def test_a_bad_history_is_refused_with_its_cause(history, spoil, message):
    with pytest.raises(InputError, match=message):
        Problem.from_history(spoil(history), budget=1e4)


def test_a_generator_is_as_good_as_a_list(history):
    history["E"] = np.nan  # so that every setting is read again, without this asset
    group, held = Group("g", (name for name in "AB"), max_weight=0.5), {"C": 100}
    for _ in range(2):
        with pytest.warns(DataWarning, match="left out E"):
            problem = Problem.from_history(
                history, budget=1e4, holdings=held, locked=iter("C"), groups=iter([group]), names=iter("ABCDE")
            )
        assert problem.locked == ("C",) and problem.groups[0].assets == ("A", "B")
    best = allocate({"A": 1}, history.iloc[-1], 1e4, holdings=held, locked=iter("C"), groups=iter([group])).best
    assert best.orders.keys() == {"A"} and best.weights[0] <= 0.5


def test_one_days_closes_at_different_hours_are_one_row(history, tmp_path):
    stamped = pd.concat([history[[name]].shift(hours, "h") for hours, name in enumerate(history)], sort=False)
    stamped.to_csv(tmp_path / "prices.csv")
    expected = Problem.from_history(history, budget=1e4).covariance
    for each in (stamped, read_prices(tmp_path / "prices.csv")):
        np.testing.assert_allclose(Problem.from_history(each, budget=1e4).covariance, expected)
    twice_a_day = history.set_axis(pd.date_range("2024-01-01", periods=200, freq="12h"))
    np.testing.assert_allclose(Problem.from_history(twice_a_day, budget=1e4, periods_per_year=252).covariance, expected)


def steady_growth(days):
    """8% a year, without compounding to speak of."""
    return pd.DataFrame({"A": 1.08 ** ((days - days[0]).days / 365.25).to_numpy()}, days).assign(B=lambda f: 2 * f.A)


@pytest.mark.parametrize(
    ("days", "periods"),
    [
        (pd.bdate_range("2020-01-01", "2025-01-01"), 252),
        (pd.bdate_range("2020-01-01", "2025-01-01").delete(slice(300, 320)), 252),
        (pd.date_range("2020-01-01", "2025-01-01"), 365),
        (pd.date_range("2020-01-03", periods=200, freq="7D").delete([20, 70, 71, 150]), 52),
        (pd.date_range("2020-01-03", periods=100, freq="14D"), 26),
        (pd.date_range("2020-01-01", periods=100, freq="SMS"), 24),
        (pd.date_range("2020-01-03", periods=60, freq="28D"), 13),
        (pd.date_range("2020-01-01", periods=60, freq="BME"), 12),
        (pd.date_range("2021-01-01", periods=3, freq="BME"), 12),
        (pd.date_range("2020-01-01", periods=60, freq="ME").append(pd.DatetimeIndex(["2025-01-03"])), 12),
        (pd.date_range("2020-01-01", periods=99, freq="5D"), 73.05),
    ],
)
@pytest.mark.filterwarnings("error::fastabc.DataWarning")
def test_the_dates_give_the_periods_in_a_year(days, periods):
    history = steady_growth(days)
    means = Problem.from_history(history, budget=1000, estimator="sample").expected_returns
    assert means[0] == pytest.approx(periods * history.A.pct_change().mean())
    assert means[0] == pytest.approx(np.log(1.08), rel=0.04)


@pytest.mark.parametrize("years_daily", [0.3, 1, 4])
def test_a_history_of_two_frequencies_is_refused_with_the_cause(years_daily):
    daily = pd.bdate_range("2024-01-05", periods=int(260 * years_daily))
    history = steady_growth(pd.date_range(end="2023-12-29", periods=208, freq="7D").append(daily))
    with pytest.raises(InputError, match="mixes two frequencies.*(7 days apart|elsewhere 7)"):
        Problem.from_history(history, budget=1000)
    with pytest.warns(DataWarning, match="mixes two frequencies"):
        Problem.from_history(history, budget=1000, periods_per_year=252)
    thinned = Problem.from_history(history.resample("W").last(), budget=1000)
    assert thinned.expected_returns[0] == pytest.approx(np.log(1.08), rel=0.02)


def test_a_history_with_many_rows_missing_is_scaled_by_its_true_span():
    days = pd.bdate_range("2020-01-01", "2025-01-01")
    with pytest.warns(DataWarning, match="rows a year"):
        problem = Problem.from_history(steady_growth(days[np.arange(len(days)) % 7 < 5]), budget=1000)
    assert problem.expected_returns[0] == pytest.approx(np.log(1.08), rel=0.01)
