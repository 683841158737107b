"""A statement's holdings add up, and what is no plain share is named and left out. All the figures are made up."""

import json
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest

from fastabc import DataWarning, InputError, allocate, read_holdings
from tests.support.security_files import B_ROW, LOTS, US

HELD, PRICES = {"AAA": 300, "BBB": 100}, {"AAA": 10, "BBB": 20}


@pytest.fixture(params=[None, ["AAA", "BBB", "CCC", "USD", "CASH"]], ids=["alone", "beside prices"])
def read(request, tmp_path):
    def save_and_read(text):
        (tmp_path / "held.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            held = read_holdings(tmp_path / "held.csv", names=request.param)
        assert all(each.category is DataWarning for each in caught)
        return held, " ".join(str(each.message) for each in caught)

    return save_and_read


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("000000XX1,EXAMPLE BILL DUE 09/09/25,5000,99.20,4960.00,", r"not plain shares.*000000XX1 \(4960.00\)"),
        ("000000XX1,EXAMPLE INC,5000,99.20,4960.00,", "not plain shares.*000000XX1"),
        ("T25,EXAMPLE 4.5% 2030,5000,99.20,4960.00,Bond", "not plain shares.*T25"),
        ("000000XX1,EXAMPLE NOTE,5000,99.20,,", "not plain shares.*000000XX1"),
        ("110247,EXAMPLE 2030,5000,99.20%,4960.00,", "not plain shares.*110247"),
        ("EUR CASH,,100,1.10,110.00,", "cash.*EUR CASH"),
        ("AAA 06/20/2025 12.00 C,,2,1.50,300.00,", r"not plain shares.*12.00 C \(300.00\)"),
        ("-AAA250620P9,,-2,1.50,-300.00,", "not plain shares.*AAA250620P9"),
        ("AAA,A CORP,2,1.50,300.00,Option", r"not plain shares.*AAA \(300.00\)"),
        ("AAA,CALL A CORP 12,2,1.50,300.00,", r"not plain shares.*AAA \(300.00\)"),
        ("ESM5,S&P EMINI JUN 25,1,5000.00,250000.00,", "not plain shares.*ESM5"),
        ("ESM5,,1,5000.00,0.00,", "not plain shares.*ESM5"),
        (",EXAMPLE PRIVATE CO,10,5.00,50.00,", r"no symbol.*EXAMPLE PRIVATE CO \(50.00\)"),
        ("--,EXAMPLE PRIVATE CO,100,20.00,2000.00,", "no symbol.*EXAMPLE PRIVATE CO"),
        ("GONE,GONE INC,7,0.00,0.00,Equity", "worthless.*GONE"),
        ("GONE,GONE INC,7,n/a,n/a,Equity", "worthless.*GONE"),
        ("CCC,C INC,7,--,0.00,Equity", "worthless.*CCC"),
        ("USD,US DOLLAR,80,1.00,80.00,Cash", r"cash.*USD \(80.00\)"),
        ("CASH,,,,80.00,", r"cash.*CASH \(80.00\)"),
    ],
)
def test_what_cannot_be_traded_is_named_and_left_out(read, row, note):
    held, notes = read(f"{US}{row}\n")
    assert held.to_dict() == HELD and held.attrs["prices"] == PRICES and re.search(note, notes), notes


@pytest.mark.parametrize(
    "text",
    [
        US,
        US.replace("3000.00", "2940.00") + "Total,,,,4940.00,\n",
        US + "Subtotal of Stocks,,400,,5000.00,\nAccount Total,,,,5000.00,\n",
        "Total value:,5000.00\n\n" + US,
        "Symbol,Qty,Price,Value ($000)\nAAA,300,10,3\nBBB,100,20,2\n",
        "Symbol,Qty,Price,Fair value\nAAA,300,10,17\nBBB,100,20,41\n",
        "Symbol,Qty,Price,Currency\nAAA,300,$10,USD\nBBB,100,US$20,USD\n",
        "Symbol,Qty,Price,Local value,,Value in EUR\nAAA,300,10,USD,3000,2610\nBBB,100,20,USD,2000,1740\n",
        "Symbol,Qty,Last,High,Low,Volume,Cost\nAAA,300,10,11,9,700000,8\nBBB,100,20,21,19,90000,7\n",
        LOTS
        + "AAA,,300,10.00,2700.00,3000.00\n2021-02-03,,200,10.00,1700,2000\n2022-06-17,,100,10.00,1000,1000\n"
        + B_ROW,
        LOTS + "AAA,,300,10.00,2700.00,3000.00\nLot 1,,200,,1700,2000\nLot 2,,100,,1000,1000\n" + B_ROW,
        LOTS + "AAA,,300,10.00,2700.00,3000.00\n,2021-02-03,200,,1700,2000\n,2022-06-17,100,,1000,1000\n" + B_ROW,
        LOTS
        + "AAA,Various,300,10,2700,3000\nAAA,2021-02-03,200,10,1700,2000\nAAA,2022-06-17,100,10,1000,1000\n"
        + B_ROW,
        LOTS + "AAA,,300,10.00,2700.00,3000.00\nAAA,,200,10.00,1700,2000\nAAA,,100,10.00,1000,1000\n" + B_ROW,
        LOTS + "AAA,2020-01-02,150,10,900,1500\nAAA,2021-02-03,100,10,850,1000\nAAA,2022-06-17,50,10,500,500\n" + B_ROW,
        LOTS
        + "AAA,2021-02-03,200,10,1700,2000\nAAA,2022-06-17,100,10,1000,1000\nAAA Total,,300,10,2700,3000\n"
        + B_ROW,
        LOTS + "AAA,,200,10,1700,2000\n2021-02-03,,200,10,1700,2000\nAAA,,100,10,0,1000\n--,,100,10,0,1000\n" + B_ROW,
        "Account,Symbol,Qty,Price,Value\nx,AAA,150,10,1500\ny,AAA,150,10,1500\ny,BBB,100,20,2000\n",
        US + "Total,,400,30.00,5000.00,\n",
        US.replace("AAA,", "Equities,,400,,5000.00,\nAAA,"),
        US + "Sector,Count,,Average cost,Total,\nEnergy,2,,15,5000,\n",
        "name,sector,holdings,price\nAAA,Futures,300,10\nCOST,Value stocks,,\nBBB,Banks,100,20\n",
        US + "Summary\nMarket value,Cost,Gain\n5000.00,4600.00,400.00\n",
    ],
)
def test_totals_and_tax_lots_are_no_further_positions(read, text):
    held, notes = read(text)
    assert (held.to_dict(), held.attrs["prices"], notes) == (HELD, PRICES, "")


@pytest.mark.parametrize(
    "text",
    [
        "Code,Units,Price (p),Value (£)\nAAA,300,1000,3000\nBBB,100,2000,2000\n",
        "Code,Units,Price,Value\nAAA,300,1000p,£3000\nBBB,100,£20,£2000\n",
        "Code,Units,Price,Value,Currency\nAAA,300,1000,3000,GBP\nBBB,100,20,2000,GBP\n",
        "Code,Units,Price,Currency\nAAA,300,1000,GBX\nBBB,100,20,GBP\n",
        "Code,Units,Price,Local value,,Value in GBP\nAAA,300,1000,GBX,300000,3000\nBBB,100,2000,GBX,200000,2000\n",
    ],
)
def test_pence_beside_pounds_are_converted(read, text):
    held, notes = read(text)
    assert held.to_dict() == HELD and held.attrs["prices"] == PRICES and "AAA" in notes and "divided by 100" in notes


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            US + "Total,,,,9000.00,\n",
            "add up to 5,000.00, but its own total is 9,000.00; cash or holdings may be missing",
        ),
        (US + "Total,,,,4900.00,\n", "own total is 4,900.00; a row may be counted twice"),
        ("Account,Net Account Value\nx,9000.00\n\n" + US, "own total is 9,000.00"),
        (US.replace("3000.00", "2610.00"), r"not quite the quantity times the price for AAA \(-13%\)"),
        ("Symbol,Qty,Price,Value\nAAA,300,10,22050\nBBB,100,20,14700\n", "7.35 times.*different currencies"),
        ("Code,Units,Price (pence)\nAAA,300,10\nBBB,100,20\n", "in pence or cents, so the budget"),
    ],
)
def test_what_is_in_doubt_gets_a_warning(read, text, warning):
    held, notes = read(text)
    assert held.to_dict() == HELD and held.attrs["prices"] == PRICES and re.search(warning, notes), notes


@pytest.mark.parametrize(
    ("text", "currencies", "price"),
    [
        ("Symbol,Qty,Price,Currency\nAAA,300,10,USD\nBBB,100,20,CAD\n", ["USD", "CAD"], 20),
        ("Symbol,Qty,Price,Value\nAAA,300,€10,€3000\nBBB,100,$20,€1740\n", ["EUR", "$"], 20),
        ("Symbol,Qty,Price,Ccy,Value\nAAA,300,10,USD,3000\nBBB,100,3000,JPY,2000\n", ["USD", "JPY"], 3000),
        ("Symbol,Qty,Price (USD)\nAAA,300,10\n\nSymbol,Qty,Price (HKD)\nBBB,100,20\n", ["USD", "HKD"], 20),
    ],
)
def test_prices_in_several_currencies_keep_them(read, text, currencies, price):
    held, notes = read(text)
    assert held.to_dict() == HELD and held.attrs["prices"] == {"AAA": 10, "BBB": price}
    assert list(held.attrs["currencies"].values()) == currencies and "in several currencies" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty,Price,Value\nAAA,300,€10,€3000\nBBB,100,$20,$200\n", "line 3: BBB has a quantity of 100"),
        (US + "CCC,C INC,10,40.00,4000.00,Equity\n", "line 4: CCC has a quantity of 10 at 40.*value is 4,000.00"),
        (US + "Total,,,,3000.00,\n", "own total is 3,000.00; a row may be counted twice"),
        (US + "CCC,C INC,10,4000.00,400.00,Equity\n", "line 4: CCC has a quantity"),
        ("Symbol,Qty,Price,Value\nAAA,3,10,3000\nBBB,1,20,2000\n", "line 2: AAA has a quantity of 3"),
        ("Symbol,Open,High,Low,Close,Volume (shares),Value\nAAA,9,11,9,10,7000,70000\n", "no column of the shares"),
        ("Symbol,Open,High,Low,Close,Quantity\nAAA,9,11,9,10,7000\n", "may be the day's volume"),
        ("Symbol,Qty,Price,Value\nAAA,300,0,0\nBBB,100,0,0\n", "every holding a value of 0"),
        (LOTS + "AAA,2021-02-03,200,10,1700,2000\n,2022-06-17,100,10,1000,1000\n", "line 3: the row names no asset"),
        (US + "CCC,C INC,,40.00,400.00,Equity\n", "CCC has no quantity"),
        ('Symbol,Qty,Price,Value\nAAA,300,10,"3,000"\nBBB,100,20,"20,000"\n', "line 3: BBB has a quantity"),
        ("Change,Qty,Price,Value\n0.10,300,10,3000\n-0.25,100,20,2000\n", "needs a column headed name"),
    ],
)
def test_what_does_not_add_up_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_bond_is_known_by_its_cost_where_there_is_no_value(read):
    held, notes = read("Symbol,Quantity,Price,Cost Basis\nAAA,300,10,2500\n000000XX1,10000,99.8,9900\n")
    assert held.to_dict() == {"AAA": 300} and "000000XX1" in notes


def test_a_stock_may_be_called_cash_or_total(read):
    held, _ = read("Symbol,Qty,Price,Value\nCASH,10,72.50,725\nTotal SA,10,60,600\n")
    assert held.to_dict() == {"CASH": 10, "Total SA": 10}


def orders_of(output):
    return {each["name"]: each["trade"] for each in json.loads(output)["positions"] if each["trade"]}


def save_history(**last):
    days = pd.bdate_range("2025-03-03", periods=30, name="date")
    pd.DataFrame({name: [price * 1.01, price] * 15 for name, price in last.items()}, days).to_csv("prices.csv")


@pytest.mark.parametrize("held", [US, "Symbol,Qty,Value\nAAA,300,3000\nBBB,100,2000\n"], ids=["priced", "valued"])
def test_a_history_in_pence_is_not_mixed_with_an_account_in_pounds(command, held):
    save_history(AAA=1000, BBB=2000, CCC=4000)
    Path("held.csv").write_text(held)
    Path("weights.csv").write_text("AAA,0.5\nCCC,0.5\n")
    for words in (("solve",), ("allocate", "weights.csv")):
        status, _, notes = command(*words, "prices.csv", "--assets", "held.csv", "--budget", 5000)
        assert status == 2 and re.search("prices of AAA, BBB are 100 times.*CCC is in doubt", notes)


def test_a_sale_for_want_of_a_name_gets_a_caution(command):
    Path("held.csv").write_text(US.replace("AAA,", "ALPHA,").replace("BBB,", "BETA,"))
    Path("weights.csv").write_text("ALPHA1,1,10\nBETA,0,20\n")
    _, output, notes = command("allocate", "weights.csv", "--assets", "held.csv", "--budget", 0, "--json")
    assert json.loads(output)["cautions"] == [
        "these holdings are sold because the weights do not name them: ALPHA (did you mean ALPHA1?)."
    ]
    assert "found 2 holdings, worth 5,000.00" in notes


def test_weights_and_holdings_in_two_currencies_are_refused(command):
    Path("held.csv").write_text("Symbol,Qty,Price (EUR)\nAAA,300,10\n")
    Path("weights.csv").write_text("Ticker,Weight,Price,Currency\nBBB,1,20,USD\n")
    assert "currencies (USD, EUR)" in command("allocate", "weights.csv", "--assets", "held.csv", "--budget", 0)[2]


def test_names_from_several_markets_get_a_warning(command):
    Path("weights.csv").write_text("7203.T,0.5,3000\nVOD.L,0.5,70\n")
    assert "JPY for 7203.T, GBP for VOD.L" in command("allocate", "weights.csv", "--budget", 10_000)[2]


@pytest.mark.parametrize("headings", ["name,holdings,return", "Ticker,Holdings,Return", "ticker,shares,return"])
def test_a_plain_table_keeps_its_forecast(command, headings):
    Path("held.csv").write_text(f"{headings}\nDEMO-A,100,90%\n")
    _, output, _ = command("solve", "--sample", "--assets", "held.csv", "--budget", 0, "--risk-preference", 1, "--json")
    assert json.loads(output)["expected_return"] == pytest.approx(0.9)


def test_the_shared_statements_give_what_is_expected(shared, command, monkeypatch):
    folders = sorted((shared / "inputs" / "statements").iterdir())
    assert len(folders) > 8
    for folder in folders:
        monkeypatch.chdir(folder)
        status, output, notes = command(*shlex.split(Path("command.txt").read_text().splitlines()[-1])[1:], "--json")
        more = json.loads(Path("expected.json").read_text()) if Path("expected.json").exists() else {}
        if currencies := more.get("refused_or_warned_naming"):
            assert status == 2 and all(each in notes for each in currencies)
            continue
        expected = pd.read_csv("expected.csv", index_col=0)["shares"]
        held = {
            each["name"]: each["shares_before"] for each in json.loads(output)["positions"] if each["shares_before"]
        }
        assert held == expected[expected > 0].to_dict(), folder.name
        assert orders_of(output) == more.get("orders", {} if "suffix" in folder.name else orders_of(output))


def test_python_gets_the_orders_of_the_command(command):
    save_history(**{"AAA.NS": 10, "BBB.NS": 20})
    Path("held.csv").write_text(US)
    Path("weights.csv").write_text("AAA,50%\nBBB,50%\n")
    output = command("allocate", "weights.csv", "prices.csv", "--assets", "held.csv", "--budget", 0, "--json")[1]
    history = pd.read_csv("prices.csv", index_col=0)
    best = allocate({"AAA": 0.5, "BBB": 0.5}, history, 0, holdings=read_holdings("held.csv")).best
    assert best.orders == orders_of(output) == {"AAA.NS": -50, "BBB.NS": 25}
