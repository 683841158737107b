"""Whole files in the layouts that users bring, as they lie on disk in `fixtures`."""

import json
from pathlib import Path

import pandas as pd
import pytest

from fastabc import InputError, read_holdings, read_prices, read_tax_lots, read_weights

FIXTURES = Path(__file__).with_name("fixtures")
PRICES = {
    "KAPA": [41.2, 41.65, 41.1, 41.9, 42.5],
    "LOMB": [1203.0, 1198.5, 1210.25, 1222.0, 1215.0],
    "MIRO": [7.85, 7.9, 7.72, 7.8, 8.0],
}
SHARES, COSTS = {"KAPA": 120, "LOMB": 4, "MIRO": 1500}, {"KAPA": 4200, "LOMB": 5200, "MIRO": 9000}
WEIGHTS = {"KAPA": 0.5, "LOMB": 0.3, "MIRO": 0.18}
CAUSES = {
    "trades": "log of trades",
    "value-does-not-fit": "MIRO",
    "sold-lots": "already sold",
}

pytestmark = pytest.mark.filterwarnings("ignore::fastabc.DataWarning")


def each_file_in(folder):
    return pytest.mark.parametrize("path", sorted((FIXTURES / folder).iterdir()), ids=lambda path: path.name)


@each_file_in("prices")
def test_prices(path):
    history = read_prices(path)
    assert history.to_dict("list") == PRICES and list(history.index) == list(pd.date_range("2025-03-10", periods=5))


@each_file_in("statements")
def test_holdings_and_their_costs(path):
    lots = read_tax_lots(path)
    assert read_holdings(path).to_dict() == SHARES
    assert (lots["shares"] * lots["cost"]).groupby(lots["name"]).sum().to_dict() == pytest.approx(COSTS)


@each_file_in("weights")
def test_weights(path):
    assert read_weights(path).to_dict() == pytest.approx(WEIGHTS, abs=1e-5)


@each_file_in("refused")
def test_refusals(path):
    with pytest.raises(InputError, match=CAUSES[path.stem]):
        read_holdings(path)


@each_file_in("statements")
def test_the_command_trades_from_those_holdings(path, command):
    files = FIXTURES / "weights" / "plain.csv", FIXTURES / "prices" / "wide.csv", "--assets", path
    positions = json.loads(command("allocate", *files, "--budget", 0, "--json")[1])["positions"]
    assert {each["name"]: (each["shares_before"], each["shares"]) for each in positions} == {
        "KAPA": (120, 258), "LOMB": (4, 5), "MIRO": (1500, 494),
    }  # fmt: skip
