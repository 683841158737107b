"""Made-up statements of positions, through `--assets`."""

import json
from pathlib import Path

import pandas as pd
import pytest

from fastabc import DataWarning, InputError, read_prices
from fastabc._files.asset_table import read_asset_table
from fastabc._files.formats.grid import Dialect
from tests.support.security_files import HELD, STATEMENTS

KNOWN = ["AAA", "BRK-B", "CASH"]


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        (tmp_path / "held.xls").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_asset_table(tmp_path / "held.xls", Dialect(), KNOWN)

    return save_and_read


@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
@pytest.mark.parametrize("case", STATEMENTS)
def test_only_holdings_and_market_prices_are_taken(read, case):
    settings = read(STATEMENTS[case]).settings
    assert settings.pop("holdings") == HELD and settings in ({}, {"price": {"AAA": 9.08, "BRK-B": 20.51}})


def test_the_shares_of_a_company_are_not_holdings(read):
    with pytest.warns(DataWarning, match="Shares outstanding"):
        assert read("Ticker,Price,Shares outstanding,Market value\nAAA,9,5000,45000\n").settings == {
            "price": {"AAA": 9}
        }


def test_notes_tell_of_columns_cash_and_past_gains(read):
    table = read("Symbol,Qty,Return,Value\nAAA,5,38%,50\nCASH,7,1%,70\nPending Activity,,,-12.50\n")
    assert table.settings == {"holdings": {"AAA": 5, "CASH": 7}}
    assert all(
        each in " ".join(table.notes) for each in ("past gain", "Pending Activity (-12.50)", "holdings from 'Qty'")
    )
    assert read("name,return\nAAA,7%\n").settings == {"expected_return": {"AAA": 0.07}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Symbol,Type,Price,Quantity\nAAA,Sell,10,300\n", "log of trades.*Sell"),
        ("Symbol,Action,Quantity\nAAA,YOU BOUGHT A CORP,300\n", "log of trades"),
        ("Date,Symbol,Quantity,Price\n2025-01-02,AAA,5,9\n2025-02-03,BRK-B,7,20\n", "log of trades.*different days"),
        ("代码,买卖标志,数量\nAAA,买入,100\n", "log of trades"),
        ("Тикер;Вид;Количество\nAAA;Продажа;100\n", "log of trades"),
        ("Symbol,Stuks,Price,Cost,Value\nAAA,5,10,9,50\n", '--column "quantity=Stuks"'),
        ("Symbol,Quantity\nAAB,5\n", r"AAB \(did you mean AAA\?\); add their price history"),
        ("Symbol;Qty;Value\nAAA;1.200;$10896.00\n", "--decimal"),
        ("Symbol,Qty,Value\nAAA,n/a,10896\n", "AAA has no quantity"),
        ("Symbol,Amount\nAAA,5000\n", "shares or money"),
        ("Symbol,Quantity\nAAA,5\nAAA,5\n", "line 3: AAA has a second row"),
        ("代码,持仓(手)\nAAA,5\n", "in lots"),
        ("Account,Symbol,Qty,max_weight\na,AAA,5,0.1\nb,AAA,5,0.2\n", "line 3.*earlier row has 0.1"),
    ],
)
def test_what_is_no_statement_of_positions_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_shared_statements_give_their_holdings_and_leave_the_budget(shared, command):
    folders = sorted((shared / "statements").iterdir())
    assert len(folders) > 7
    for folder in folders:
        file = next(path for path in folder.iterdir() if path.name not in ("expected.csv", "prices.csv"))
        status, output, notes = command("solve", folder / "prices.csv", "--assets", file, "--budget", 500, "--json")
        result, last = json.loads(output), read_prices(folder / "prices.csv").iloc[-1]
        expected = pd.read_csv(folder / "expected.csv", dtype={"name": str}, index_col=0)["shares"]
        held = {each["name"]: each["shares"] - each["trade"] for each in result["positions"]}
        assert status == 0 and {name: held[name] for name in held if held[name]} == expected.to_dict(), folder.name
        assert result["invested"] + result["cash"] == pytest.approx(500 + (expected * last).sum()) and "took" in notes


def test_a_price_far_from_the_history_gets_a_warning(command):
    Path("held.csv").write_text("name,holdings,price\nDEMO-A,10,713\n")
    assert "DEMO-A (713, 7.13)" in command("solve", "--sample", "--budget", 5000, "--assets", "held.csv")[2]


@pytest.mark.parametrize("encoding", [None, "gbk"])
def test_a_name_that_is_cut_within_a_character_hurts_nothing_else(tmp_path, encoding):
    head, name = "证券名称\t证券代码\t股票余额\n".encode("gbk"), "某某基金".encode("gbk")
    (path := tmp_path / "held.xls").write_bytes(head + name[:-1] + b"\tAAA\t1200\n" + name + b"\tBRK-B\t45\n")
    with pytest.warns(DataWarning, match="cut off in the middle of a character"):
        assert read_asset_table(path, Dialect(encoding=encoding), KNOWN).settings["holdings"] == HELD
