"""Weights in the layouts of fund houses and exchanges. All the names and figures are made up."""

import json
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest

from fastabc import DataWarning, InputError, allocate, read_prices, read_weights
from fastabc._cli.inputs import SAMPLE
from tests.support.security_files import FUND, WEIGHT_LISTS, WEIGHTS


@pytest.fixture(params=[None, [*WEIGHTS, "USD", "CASH", "ES"]], ids=["alone", "beside prices"])
def read(request, tmp_path):
    def save_and_read(text):
        (tmp_path / "fund.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            weights = read_weights(tmp_path / "fund.csv", names=request.param)
        assert all(each.category is DataWarning for each in caught)
        return weights, " ".join(str(each.message) for each in caught)

    return save_and_read


@pytest.mark.parametrize("layout", WEIGHT_LISTS)
def test_the_weights_and_the_names_are_found(read, layout):
    weights, notes = read(WEIGHT_LISTS[layout])
    assert weights.to_dict() == pytest.approx(WEIGHTS) and notes == ""


@pytest.mark.parametrize(
    "row",
    [
        'USD,USD CASH,Cash and/or Derivatives,Cash,"3,000.00",3.00,"3,000.00","3,000.00",100.00,USD,USD',
        'EUR,EUR CASH,-,Cash,"3,000.00",3.00,"3,000.00","2,700.00",111.11,USD,EUR',
        'XCASH,EXAMPLE SL AGENCY,-,Money Market,"3,000.00",3.00,"3,000.00","3,000.00",1.00,USD,USD',
        'XXFUT,CASH COLLATERAL USD,-,-,"3,000.00",3.00,"3,000.00","3,000.00",100.00,USD,USD',
        'ESM5,EXAMPLE EMINI JUN 25,-,-,0.00,0.00,"250,000.00",1.00,"5,000.00",USD,USD',
        'ES,EXAMPLE JUN 25,-,Futures,0.00,0.00,"250,000.00",1.00,"5,000.00",USD,USD',
        '-,EXAMPLE PRIVATE CO,Energy,Equity,"3,000.00",3.00,"3,000.00",300.00,10.00,USD,USD',
        'DDD,D CORP CVR,Energy,Equity,"3,000.00",3.00,"3,000.00","6,000.00",0.50,USD,USD',
        '000000XX1,TREASURY BILL,-,Fixed Income,"3,000.00",3.00,"3,000.00","3,030.00",99.00,USD,USD',
    ],
    ids=lambda row: row.partition(",")[0],
)
def test_what_is_no_share_stays_as_cash(read, row):
    weights, notes = read(f'{FUND}{row}\n \n"A notice,\nof 4 lines, in 2025.\nAnd\nmore."\n')
    assert weights.to_dict() == pytest.approx({**WEIGHTS, "CCC": 0.17}) and "stays in cash" in notes
    assert weights.attrs["prices"] == {"AAA": 10, "BBB": 20, "CCC": 40}


@pytest.mark.parametrize("small", ["0.00", "<0.01"])
def test_weights_that_print_as_zero_come_from_the_values(read, small):
    weights, _ = read(f"Ticker,Market value,Weight (%)\nAAA,699960,70.00\nBBB,300000,30.00\nCCC,40,{small}\n")
    assert weights.to_dict() == pytest.approx({"AAA": 0.69996, "BBB": 0.3, "CCC": 4e-5})


def test_shares_that_are_over_one_beside_borrowed_cash_are_scaled_down(read):
    weights, _ = read("Ticker,Weight (%)\nAAA,50.5\nBBB,30.3\nCCC,20.2\nCash,-1\n")
    assert weights.to_dict() == pytest.approx(WEIGHTS)


def test_a_fund_of_bonds_or_a_name_like_a_total_is_kept(read):
    text = "Name,Class,Weight\nAAA,Equity,25%\nSGOV,Cash,25%\nTotal Bond Market,Fixed Income,50%\n"
    assert read(text)[0].to_dict() == {"AAA": 0.25, "SGOV": 0.25, "Total Bond Market": 0.5}
    assert read("name,weight,price\nCVR,0.5,20\nUSD,0.5,55\n")[0].to_dict() == {"CVR": 0.5, "USD": 0.5}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Ticker,Weight (%)\nAAA,0.5\nBBB,0.3\nCCC,0.2\n", "sum to 1, and were taken as fractions"),
        (
            FUND.replace("17,000.00", "20,000.00")
            .replace("17.00", "20.00")
            .replace("425.00,40.00,USD,USD", "500,40,USD,JPY"),
            r"trade in several currencies \(USD, JPY\)",
        ),
    ],
)
def test_what_is_in_doubt_gets_a_warning(read, text, warning):
    weights, notes = read(text)
    assert weights.to_dict() == pytest.approx(WEIGHTS) and re.search(warning, notes)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Ticker,Weight,Local Currency\nAAA,60,USD\nBBB,40,JPY\n", r"several currencies \(USD, JPY\)"),
        ("Ticker,Weight,Price\nAAA,60,$10\nBBB,40,€20\n", r"several currencies \(\$, EUR\)"),
        (FUND.replace("425.00,40.00,USD,USD", "425.00,6000.00,USD,JPY"), r"several currencies \(USD, JPY\)"),
    ],
)
def test_assets_in_several_currencies_keep_them(read, text, warning):
    weights, notes = read(text)
    assert re.search(warning, notes) and len(set(weights.attrs["currencies"].values())) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Market Value,Currency\nAAA,600,USD\nBBB,400,JPY\n", r"several currencies \(USD, JPY\)"),
        ("Ticker,Old weight,New weight\nAAA,20,60\nBBB,80,40\n", "any of 'Old weight', 'New weight'"),
        ("Ticker,Weight\nAAA,3\nBBB,2\nCCC,1\n", "sum to 6, which is over 1"),
        ("Company Name,Symbol,ISIN Code\nA Ltd.,AAA,XX0000000001\n", "needs a column headed weight"),
        ("Date,Ticker,Shares,Weight\n2025-05-22,AAA,5,100\n2025-05-23,AAA,5,100\n", "line 3: AAA has a second row"),
        ("Ticker,Weight\nAAA,50\nBBB,n/a\nCCC,50\n", "weight of BBB is missing"),
        ("Ticker,Weight\nAAA,50\nBBB,half\nCCC,50\n", "weight of BBB: 'half' is not a number"),
        ("Ticker,Weight\nAAA,50\nBBB,50\nCCC,\n", "weight of CCC is missing"),
        (FUND.partition("AAA")[0], "no rows under its headings"),
        ("Ticker,Valor\nAAA,908440\nBBB,951692\n", "sum to 1860132"),
        ("Ticker,Weight\nAAA,0.5\n,0.5\n", "line 3: the row names no asset"),
        ("Ticker,Weight\nAAA,100\n\nTicker,Weight\nBBB,100\n", "a second table of weights"),
        ('Ticker,Weight,Name\nAAA,50,"A\nBBB,30,B\nCCC,20,C\n', "line 2: a quotation mark is never closed"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_prices_choose_the_column_of_names_and_a_row_its_exchange(tmp_path):
    (path := tmp_path / "index.csv").write_text(
        "No,Code,ISIN,Exchange,Weight\n1,000001,XX0000000001,Shenzhen,60\n2,600903,XX0000000002,Shanghai,40\n"
    )
    assert list(read_weights(path, names=["XX0000000002", "XX0000000001"]).index) == ["XX0000000001", "XX0000000002"]
    prices = pd.DataFrame(columns=["000001.SH", "000001.SZ", "000002.SZ", "600903.SS"])
    assert list(read_weights(path, names=prices).index) == ["000001.SZ", "600903.SS"]


def test_the_sheet_of_holdings_is_found_or_can_be_named(command):
    table = pd.DataFrame({"Ticker": ["DEMO-A", "DEMOB", "Cash"], "Weight": [60, 35, 5]})
    with pd.ExcelWriter("fund.xlsx") as book:
        pd.DataFrame({"Fact": ["Expense ratio"], "Figure": [0.03]}).to_excel(book, sheet_name="Overview", index=False)
        table.to_excel(book, sheet_name="Holdings", index=False)
    follow = ("solve", "--sample", "--budget", 1e6, "--target-weights", "fund.xlsx", "--max-assets", 2, "--json")
    assert {each["name"] for each in json.loads(command(*follow)[1])["positions"]} == {"DEMO-A", "DEMO-B"}
    with pd.ExcelWriter("fund.xlsx", mode="a", engine="openpyxl") as book:
        table.to_excel(book, sheet_name="Again", index=False)
    assert "choose one with --weights-sheet" in command("allocate", "fund.xlsx", SAMPLE, "--budget", 1000)[2]
    assert command("allocate", "fund.xlsx", SAMPLE, "--budget", 1000, "--weights-sheet", "Again")[0] == 0


@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_the_shared_files_give_their_weights_in_python_and_by_the_command(shared, command, monkeypatch):
    folders = sorted((shared / "inputs" / "weights").iterdir())
    assert len(folders) > 7
    for folder in folders:
        monkeypatch.chdir(folder)
        words = shlex.split(Path("command.txt").read_text().splitlines()[-1])[1:]
        history = read_prices("prices.csv") if "prices.csv" in words else None
        weights = read_weights(words[1], names=history)
        assert weights.to_dict() == pytest.approx(pd.read_csv("expected.csv", index_col=0)["weight"].to_dict())
        best = allocate(read_weights(words[1]), weights.attrs["prices"] or history, 100_000).best
        assert {
            each["name"]: each["trade"] for each in json.loads(command(*words, "--json")[1])["positions"]
        } == best.orders
