"""Assets in several currencies, against the same problem with its prices converted by hand."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import fastabc
from fastabc import DataWarning, InputError, Problem, Taxes
from tests.support.accounts import daily_account

RATES = {"EUR": 1, "USD": 0.5, "JPY": 2**-7}  # powers of 2 convert without roundoff
PRICES, CURRENCIES = {"A": 50.0, "B": 80.0}, {"A": "EUR", "B": "USD"}


@pytest.mark.parametrize("seed", range(30))
def test_the_answer_is_that_of_the_converted_prices(seed):
    home = daily_account(seed)
    currencies = np.random.default_rng(seed).choice(list(RATES), len(home["prices"])).tolist()
    rates = np.array([RATES[each] for each in currencies])
    abroad = {**home, "prices": home["prices"] / rates, "currencies": currencies, "exchange_rates": RATES}
    if taxes := home.get("taxes"):
        lots = [(name, shares, cost / rates[name], *day) for name, shares, cost, *day in taxes.tax_lots]
        abroad["taxes"] = dataclasses.replace(taxes, tax_lots=lots)
    problem = pickle.loads(pickle.dumps(Problem(**abroad))).replace(
        budget=home.get("budget"), invested_range=home.get("invested_range")
    )
    wanted, found = fastabc.solve_many([Problem(**home), problem], threads=1)
    assert type(found) is type(wanted) and problem.prices.tolist() == abroad["prices"].tolist()
    if isinstance(wanted, fastabc.Result):
        for name in ("shares", "prices", "objective", "cash", "gain", "long_term_gain", "tax"):
            assert getattr(found.best, name) == pytest.approx(getattr(wanted.best, name)), name
        assert found.cautions == wanted.cautions


def test_orders_are_shown_in_both_currencies_and_costs_stay_in_the_assets_own():
    taxes = Taxes([("B", 5, 60.0)], 0.25)
    result = fastabc.allocate(
        {"A": 0.2, "B": 0.8}, PRICES, 300, currencies=CURRENCIES, exchange_rates=RATES, taxes=taxes
    )
    row = result.best.to_frame().loc["B", ["trade", "price", "currency", "local_price", "local_order_value"]]
    assert row.tolist() == [5, 40, "USD", 80, 400] and result.best.tax_lots()["cost"].tolist() == [60, 50, 80]
    assert all("400.00 USD" in page for page in (result.report(), result._repr_html_()))
    assert result.to_dict()["positions"][1]["currency"] == "USD"


@pytest.fixture
def market():
    days, rng = pd.bdate_range("2024-01-01", periods=120), np.random.default_rng(0)
    paths = np.exp(rng.normal(0, 0.01, (120, 3)).cumsum(axis=0))
    return pd.DataFrame(50 * paths[:, :2], days, list(PRICES)), pd.Series(0.9 * paths[:, 2], days)


@pytest.mark.parametrize(
    "form", [lambda usd: {"EUR": 1, "USD": usd[::-1]}, lambda usd: pd.DataFrame({"EUR": 1.0, "USD": usd})]
)
def test_a_history_is_converted_by_a_history_of_rates(market, form):
    history, dollars = market
    known = dollars.drop(dollars.index[[5, 6]])
    problem = Problem.from_history(history, budget=1e4, currencies=CURRENCIES, exchange_rates=form(known))
    by_hand = Problem.from_history(history.assign(B=history["B"] * known.reindex(history.index).ffill()), budget=1e4)
    assert problem.covariance == pytest.approx(by_hand.covariance) and problem.prices[1] == history["B"].iloc[-1]
    assert problem.expected_returns == pytest.approx(by_hand.expected_returns)
    assert problem.exchange_rates == {"EUR": 1, "USD": dollars.iloc[-1]}


def test_without_one_it_says_that_currency_risk_is_left_out(market):
    with pytest.warns(DataWarning, match="no history for USD, so currency risk is left out"):
        problem = Problem.from_history(market[0], budget=1e4, currencies=CURRENCIES, exchange_rates=RATES)
    assert problem.covariance == pytest.approx(Problem.from_history(market[0], budget=1e4).covariance)


@pytest.mark.parametrize("rows", [slice(30, None), slice(40)])
def test_rates_that_do_not_cover_the_history_are_refused(market, rows):
    with pytest.raises(InputError, match="has no rate of USD for 2024-"):
        Problem.from_history(
            market[0], budget=1, currencies=CURRENCIES, exchange_rates={"EUR": 1, "USD": market[1][rows]}
        )


@pytest.mark.parametrize(("settings", "message"), [
    ({"currencies": CURRENCIES}, "asset A is in EUR, and exchange_rates"),
    ({"currencies": CURRENCIES, "exchange_rates": {"USD": 0.9}}, "no rate for EUR; .* 1 for its own"),
    ({"currencies": {"B": "USD"}, "exchange_rates": RATES}, "currencies has nothing for asset A"),
    ({"exchange_rates": RATES}, "needs currencies"), ({"currencies": "USD", "exchange_rates": 0.9}, "must map each"),
    ({"currencies": "USD", "exchange_rates": {"USD": 0}}, "must be positive"),
    ({"currencies": "USD", "exchange_rates": {"USD": [1, 2]}}, "only from_history"),
])  # fmt: skip
def test_nothing_is_guessed(settings, message):
    with pytest.raises(InputError, match=message):
        Problem(PRICES, None, None, budget=1000, target_weights=0.5, **settings)
