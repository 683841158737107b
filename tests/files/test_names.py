"""One asset under the spellings of brokers, exchanges and vendors."""

import numpy as np
import pandas as pd
import pytest

from fastabc import DataWarning, InputError, Problem, allocate
from fastabc._inputs.names import matched_names, matches

SPELLINGS = [
    ["BRK.B", "BRK-B", "BRKB", "BRK/B", "BRK B", "brk.b", "BRK/B US Equity", "NYSE:BRK.B", "BRKb.N", "BRK-B.US"],
    ["INFY", "INFY.NS", "NSE:INFY", "INFY-EQ", "NSE:INFY-EQ", "INFY IN"],
    ["M&M", "M&M.NS"],
    ["BP.", "BP", "BP.L", "BP/ LN", "LON:BP", "BP:xlon"],
    ["NOVO B", "NOVO-B.CO", "NOVOB DC"],
    ["PETR4", "PETR4.SA", "BVMF:PETR4"],
    ["600000", "600000.SH", "600000.SS", "sh600000", "600000.XSHG", "SHSE.600000"],
    ["700", "0700.HK", "HK.00700"],
    ["408A", "408A.T", "408A JP"],
    ["005930", "A005930", "005930.KS"],
]


@pytest.mark.parametrize("spellings", SPELLINGS, ids=lambda each: each[0])
def test_each_spelling_fits_each_other(spellings):
    others = [each[0] for each in SPELLINGS if each is not spellings]
    for known in spellings:
        assert [matches([name], [known, *others])[name] for name in spellings] == [[known]] * len(spellings), known


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("BRK.A", "BRK.B"),
        ("BRK.B", "BRK"),
        ("AA.L", "AAL"),
        ("VOD.L", "VOD.O"),
        ("000001.SZ", "000001.SH"),
        ("0", "00"),
    ],
)
def test_other_classes_and_other_exchanges_do_not_fit(name, other):
    assert matches([name], [other]) == {name: []} and matches([other], [name]) == {other: []}


def test_a_name_must_fit_only_one_asset_and_an_asset_only_one_exchange():
    with pytest.raises(InputError, match=r"fit several assets: INFY \(INFY.NS or INFY.BO\)"):
        matched_names(["INFY"], ["INFY.NS", "INFY.BO"], "a file")
    assert matches(["BA", "BA.L"], ["BA"]) == {"BA": ["BA"], "BA.L": []}
    assert matched_names(["BA", "Boeing (BA)", "7203 トヨタ"], ["BA", "BA.L", "7203.T"], "") == ["BA", "BA", "7203.T"]


def test_weights_and_holdings_are_matched_in_python_too():
    prices, weights, held = {"BRK-B": 20.0, "A.NS": 10.0}, {"BRKB": 0.4, "A": 0.6}, pd.Series({"A": 300, "BRK.B": 100})
    assert allocate(weights, prices, 0, holdings=held).best.orders == {}
    history = pd.DataFrame([prices] * 9) * np.random.default_rng(0).normal(1, 0.01, (9, 2))
    problem = Problem.from_history(history, periods_per_year=12, budget=0, holdings=held, target_weights=weights)
    assert problem.holdings.tolist() == [100, 300] and problem.target_weights.tolist() == [0.4, 0.6]


def test_a_holding_that_is_priced_under_two_spellings_gets_a_warning():
    with pytest.warns(DataWarning, match=r"spell them otherwise: A \(did you mean A.NS\?\)"):
        allocate({"A.NS": 1}, {"A": 10, "A.NS": 10}, 0, holdings={"A": 300})
