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

WEIGHTS = {"AAA": 0.5, "BBB": 0.3, "CCC": 0.2}
FUND = """Example Fund\nFund Holdings as of,"May 23, 2025"\nShares Outstanding,"1,000.00"\nStock,"-"\n \n
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Currency,Market Currency
AAA,A CORP,Energy,Equity,"50,000.00",50.00,"50,000.00","5,000.00",10.00,USD,USD
BBB,B CORP,Energy,Equity,"30,000.00",30.00,"30,000.00","1,500.00",20.00,USD,USD
CCC,C CORP,Energy,Equity,"17,000.00",17.00,"17,000.00",425.00,40.00,USD,USD
"""
LAYOUTS = {
    "no headings": "AAA,0.5\nBBB,0.3\nCCC,0.2\n",
    "no headings, in per cent": "AAA,50\nBBB,30\nCCC,20\n",
    "the weight first": "0.5,AAA\n0.3,BBB\n0.2,CCC\n",
    "a series": pd.Series(WEIGHTS).to_csv(),
    "a named series": pd.Series(WEIGHTS, name="optimal").to_csv(),
    "a printed frame": pd.DataFrame({"ticker": list(WEIGHTS), "weight": WEIGHTS.values()}).to_string(),
    "a web page": pd.DataFrame(
        {"#": [1, 2, 3], "Symbol": list(WEIGHTS), "Portfolio%": ["50%", "30%", "20%"]}
    ).to_html(),
    "unknown headings": "Nr;Fyrirtæki;Auðkenni;Verð;Hlutfall\n1;A hf;AAA;7;50\n2;B hf;BBB;9;30\n3;C hf;CCC;8;20\n",
    "only values": "Symbol,Quantity,Market Value\nAAA,5,500.00\nBBB,6,300.00\nCCC,7,200.00\nTotal,,1000.00\n",
    "two like weights": "Ticker,% of net assets,% of market value\nAAA,50,50.1\nBBB,30,29.9\nCCC,20,20\n",
    "a target beside the present": "Ticker,Current weight,Target weight\nAAA,20%,50%\nBBB,30%,30%\nCCC,50%,20%\n",
    "a target price": "Ticker,Target,Weighting\nAAA,120,50\nBBB,95,30\nCCC,40,20\n",
    "NSE": (
        "Index weights: May 2025\n\nSr. No,Security Symbol,Security Name,Free Float Market Capitalisation (Rs. Crores),"
        "Weightage (%),Beta\n1,AAA,A Ltd.,500,50,1.1\n2,BBB,B Ltd.,300,30,0.9\n3,CCC,C Ltd.,200,20,1\n"
    ),
    "B3": (
        "EXMP - Carteira do Dia 23/05/25\nCódigo;Ação;Tipo;Qtde. Teórica;Part. (%)\nAAA;A;ON NM;1.484.859;50,000;\n"
        "BBB;B;PN;734.588;30,000;\nCCC;C;ON;255.217;20,000;\nQuantidade Teórica Total;;;2.474.664;100,000;\n"
        "Redutor;;;18.380.976,9178;\n"
    ),
    "JPX": (
        "日付,銘柄名,コード,業種,指数に占める個別銘柄のウエイト\n20250523,見本,AAA,水産,50.0000%\n20250523,手本,BBB,水産,30.0000%\n"
        "20250523,標本,CCC,鉱業,20.0000%\n,,,,\n【免責事項】,,,,\n"
    ),
    "CSI": (
        "日期Date,指数代码 Index Code,成份券代码Constituent Code,成份券名称Constituent Name,权重(%)weight\n"
        "20250523,000999,AAA,甲,50\n20250523,000999,BBB,乙,30\n20250523,000999,CCC,丙,20\n"
    ),
    "groups with subtotals": (
        "Ticker,Name,Weight\nEnergy\nAAA,A,50\nBBB,B,30\nTotal Energy,,80\n"
        "Banks\nCCC,C,20\nTotal Banks,,20\nTotal,,100\n"
    ),
    "a table for each kind": (
        "Equity\nTicker,Holdings,% of fund\nAAA,A,50\nBBB,B,30\n\nFunds\nTicker,Holdings,% of fund\nCCC,C,20\n"
    ),
    "a breakdown above": "Sector,Weight\nEnergy,80\nBanks,20\n\nTicker,Name,Weight\nAAA,A,50\nBBB,B,30\nCCC,C,20\n",
    "one stock in two lines": "Ticker,Name,Shares,Weight\nAAA,A,5,25\nBBB,B,6,30\nAAA,A,5,25\nCCC,C,7,20\n",
}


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


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_weights_and_the_names_are_found(read, layout):
    weights, notes = read(LAYOUTS[layout])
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
    ("text", "message"),
    [
        ("Ticker,Weight,Local Currency\nAAA,60,USD\nBBB,40,JPY\n", r"several currencies \(USD, JPY\)"),
        ("Ticker,Weight,Price\nAAA,60,$10\nBBB,40,€20\n", r"several currencies \(\$, EUR\)"),
        (FUND.replace("425.00,40.00,USD,USD", "425.00,6000.00,USD,JPY"), r"several currencies \(USD, JPY\)"),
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
