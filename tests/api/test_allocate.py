"""From weights to orders, in Python and by the command."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Fees, InputError, allocate
from fastabc._cli.inputs import SAMPLE
from tests.support import twin

WEIGHTS, PRICES = {"A": 0.5, "B": 0.3, "C": 0.2}, {"A": 130.0, "B": 47.5, "C": 12.0, "D": 9.0}
ORDERS = {"A": 38, "B": 63, "C": 167}  # for 10,000


@pytest.mark.parametrize("with_covariance", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_error_is_the_least_that_enumeration_finds(seed, with_covariance):
    rng = np.random.default_rng(seed)
    weights, prices = rng.dirichlet(np.ones(4)), rng.uniform(100, 400, 4).round(2)
    covariance = factor_market(4, seed)["covariance"] if with_covariance else None
    settings = {"budget": 3000, "fees": Fees(minimum=4), "holdings": np.array([3, 0, 0, 1]), "covariance": covariance}
    result = allocate(weights, prices, **settings)
    least = -twin.optimum({**settings, "prices": prices, "expected_returns": np.zeros(4), "target_weights": weights})
    assert result.optimal and result.best.tracking_error**2 == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(
    "weights",
    [
        WEIGHTS, pd.Series(WEIGHTS)[::-1], pd.DataFrame({"weights": WEIGHTS}), [0.5, 0.3, 0.2, 0],
        pl.DataFrame({"name": list(WEIGHTS), "weight": list(WEIGHTS.values())}), {**WEIGHTS, "D": -1e-9, "gone": 0},
    ],
)  # fmt: skip
def test_weights_come_in_any_form(weights):
    assert allocate(weights, PRICES, 10_000).best.orders == ORDERS


def test_of_a_history_the_last_prices_count():
    history = pd.DataFrame([PRICES, dict.fromkeys(PRICES, 1.0)], pd.to_datetime(["2025-03-04", "2025-03-03"]))
    assert allocate(WEIGHTS, history, 10_000).best.orders == ORDERS


def test_what_was_not_given_is_not_reported():
    result = allocate(WEIGHTS, PRICES, 10_000)
    assert math.isnan(result.best.expected_return) and math.isnan(result.best.volatility)
    assert result.to_dict()["expected_return"] is None and "Volatility" not in result.summary()


def test_a_holding_that_the_weights_leave_out_is_sold_unless_it_is_locked():
    assert allocate(WEIGHTS, PRICES, 1000, holdings={"D": 1000}).best.orders == {**ORDERS, "D": -1000}
    assert "D" not in allocate(WEIGHTS, PRICES, 1000, holdings={"D": 1000}, locked=["D"]).best.orders


def test_a_labelled_covariance_may_cover_more_assets_in_any_order():
    covariance = pd.DataFrame(factor_market(4)["covariance"], list(PRICES), list(PRICES))
    best = allocate(WEIGHTS, PRICES, 1000, covariance=covariance.iloc[::-1, ::-1]).best
    errors = best.weights - list(WEIGHTS.values())
    assert best.tracking_error**2 == pytest.approx(errors @ covariance.to_numpy()[:3, :3] @ errors)


@pytest.mark.parametrize(
    "weights, settings, cause",
    [
        ({"A": 1.1, "B": -0.1}, {}, "asset B.*sold short"),
        ({"A": 0.6, "B": 0.45}, {}, "sum to 1.05"),
        ({"A": 60, "B": 40}, {}, "percentages"),
        ({"A": 0.6, "E": 0.4}, {}, "no price for E"),
        ({"A": 0.6, "B": math.nan}, {}, "asset B"),
        (WEIGHTS, {"holdings": {"E": 5}}, "no price for E"),
        (WEIGHTS, {"lotsize": 5}, "no setting called lotsize"),
        (WEIGHTS, {"max_volatility": 0.1}, "needs a covariance"),
    ],
)
def test_bad_input_names_its_cause(weights, settings, cause):
    with pytest.raises(InputError, match=cause):
        allocate(weights, PRICES, 10_000, **settings)


def test_weights_that_are_over_one_by_their_rounding_are_taken():
    best = allocate({"A": 0.1667, "B": 0.6667, "C": 0.1667}, PRICES, 1e6).best
    assert best.cash >= 0 and best.weights == pytest.approx([1 / 6, 2 / 3, 1 / 6], abs=2e-4)


def test_thousands_of_assets_need_no_matrix():
    prices = factor_market(20_000, dense=False)["prices"]
    result = allocate(np.full(20_000, 0.9 / 20_000), prices, 5e6)
    rounded = np.rint(0.9 * 5e6 / 20_000 / prices) * prices / 5e6 - 0.9 / 20_000  # it fits, so it is the best
    assert result.optimal and result.best.tracking_error**2 == pytest.approx(rounded @ rounded, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "name,weight,price\nA,0.5,130\nB,0.3,47.5\nC,0.2,12\n",
        "A,50%,130\nB,30%,47.5\nC,20%,12\n",
        "Model portfolio\n\nClose;Ticker;Weight (%)\n130,00;A;50\n47,50;B;30\n12,00;C;20\n;Total;100\n",
    ],
)
def test_the_command_reads_weights_with_prices(command, text):
    Path("weights.csv").write_text(text)
    status, output, _ = command("allocate", "weights.csv", "--budget", 10_000, "--json")
    assert status == 0 and {each["name"]: each["trade"] for each in json.loads(output)["positions"]} == ORDERS


@pytest.mark.parametrize("estimator", [[], ["--estimator", "sample"]])
def test_the_command_agrees_with_python_on_a_history_and_an_account(command, estimator):
    weights, history = {"DEMO-A": 0.4, "DEMO-B": 0.35, "DEMO-G": 0.25}, fastabc.read_prices(SAMPLE)
    pd.Series(weights).to_csv("weights.csv")
    Path("account.csv").write_text("name,holdings,locked,min_order\nDEMO-A,1250,,\nDEMO-C,30,yes,\nDEMO-D,10.5,,20\n")
    flags = ["--assets", "account.csv", "--budget", -500, "--minimum", 5, "--json", *estimator]
    status, output, _ = command("allocate", "weights.csv", SAMPLE, *flags)
    best = allocate(
        weights, history, -500, covariance=52 * history.pct_change().cov() if estimator else None, fees=Fees(minimum=5),
        holdings={"DEMO-A": 1250, "DEMO-C": 30, "DEMO-D": 10.5}, locked=["DEMO-C"], min_order={"DEMO-D": 20},
    ).best  # fmt: skip
    orders = {each["name"]: each["trade"] for each in json.loads(output)["positions"] if each["trade"]}
    assert status == 0 and orders == best.orders and orders["DEMO-D"] == -10.5


@pytest.mark.parametrize(
    "text, cause",
    [
        ("A,0.5,10\nA,0.5,10\n", "line 2.*second row"),
        ("name,weight,price\nA,,10\nB,0.5,10\n", "weight of A is missing"),
        ("A,0.5\nB,0.5\n", "no price for A, B"),
        ("name,shares,cost\nA,5,10\n", "column headed weight"),
    ],
)
def test_the_command_refuses_a_bad_file(command, text, cause):
    Path("weights.csv").write_text(text)
    status, output, errors = command("allocate", "weights.csv", "--budget", 10_000)
    assert (status, output) == (2, "") and re.search(cause, errors), errors


@pytest.mark.filterwarnings("error")
def test_an_old_last_price_gets_a_warning_if_it_is_traded_at():
    history = pd.DataFrame([PRICES] * 3, pd.date_range("2025-03-03", periods=3))
    history.iloc[1:, 3] = np.nan
    assert allocate(WEIGHTS, history, 10_000).best.orders == ORDERS
    for weights, holdings in (({"D": 1}, None), (WEIGHTS, {"D": 5})):
        with pytest.warns(fastabc.DataWarning, match=r"earlier one is used: D \(2025-03-03\)") as caught:
            allocate(weights, history, 10_000, holdings=holdings)
        assert caught[0].filename == __file__


def test_flags_may_stand_between_the_two_files(command):
    Path("weights.csv").write_text("DEMO-A,0.6\nDEMO-B,0.4\n")
    between = command("allocate", "weights.csv", "--budget", 5000, SAMPLE, "--minimum", 5)
    assert between[0] == 0 and between == command("allocate", "weights.csv", SAMPLE, "--budget", 5000, "--minimum", 5)
    assert (
        "unrecognized arguments: more.csv" in command("allocate", "weights.csv", SAMPLE, "--budget", 5, "more.csv")[2]
    )
