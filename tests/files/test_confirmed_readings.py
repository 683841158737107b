"""A statement's own figures choose its columns, and the user can settle what they do not. All the files are made up."""

import ast
import datetime
import json
import re
import shlex
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastabc import DataWarning, InputError, read_holdings, read_tax_lots, read_weights

HELD, PRICES = {"AAA": 100, "BBB": 200}, {"AAA": 50, "BBB": 20}
DAY = datetime.date
LOTS = [("AAA", 60, 20, DAY(2021, 3, 15)), ("AAA", 40, 55, DAY(2025, 9, 22)), ("BBB", 200, 25, DAY(2022, 2, 18))]
LEVELS = "Symbol,Quantity,MarkPrice,PositionValue,CostBasisMoney,LevelOfDetail,OpenDateTime\n"
PLAIN = "Symbol,Quantity,Price,Value\n"
ACCOUNTS = {
    "in columns": "Account Number,Account Name,Symbol,Quantity,Price,Value,Cost Basis\n"
    "111,Individual,AAA,100,50,5000,4000\n222,ROTH IRA,AAA,30,50,1500,2700\n222,ROTH IRA,BBB,200,20,4000,5000\n",
    "in titles": "Individual ...111\n"
    "Symbol,Quantity,Price,Value,Cost Basis\nAAA,100,50,5000,4000\nTotal,,,5000,4000\n\n"
    "Roth IRA ...222\nSymbol,Quantity,Price,Value,Cost Basis\nAAA,30,50,1500,2700\nBBB,200,20,4000,5000\n",
    "between the rows": "Symbol,Quantity,Price,Value,Cost Basis\nIndividual ...111\nAAA,100,50,5000,4000\n"
    "Roth IRA ...222\nAAA,30,50,1500,2700\nBBB,200,20,4000,5000\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return tmp_path / "file.csv"

    return save


def rows_of(frame):
    return list(frame.itertuples(index=False, name=None))


@pytest.mark.filterwarnings("error::fastabc.DataWarning")
@pytest.mark.parametrize("names", [None, ["AAA", "BBB", "CCC"]])
@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Qty.,T1 qty,Pledged qty,LTP,Cur. val\nAAA,20,0,80,50,5000\nBBB,190,10,0,20,4000\n",
        "Symbol,Quantity,Pledged,Price,Value\nAAA,100,80,50,5000\nBBB,200,0,20,4000\n",
        "Symbol,Free quantity,Locked quantity,Price,Market value\nAAA,20,80,50,5000\nBBB,200,0,20,4000\n",
        "Symbol,Settled Quantity,Trade Date Quantity,Price,Market Value\nAAA,0,100,50,5000\nBBB,200,200,20,4000\n",
        "Symbol,Quantity Available,Quantity Pledged,Average Price,Previous Closing Price,Unrealized P&L\n"
        "AAA,20,80,40,50,1000\nBBB,0,200,29,20,-1800\n",
        "Total value,9000\n\nSymbol,Quantity,Pledged,Avg cost,Price\nAAA,20,80,40,50\nBBB,200,0,25,20\n",
        "证券代码,股份余额,参考持股,当前价,最新市值\nAAA,103,100,50,5000\nBBB,200,200,20,4000\n",
        "证券代码,股份余额,实时股,现价,市值\nAAA,0,100,50,5000\nBBB,200,200,20,4000\n",
        "证券代码,可用余额,冻结数量,市价,市值\nAAA,60,40,50,5000\nBBB,200,0,20,4000\n",
        "Symbol,Qty,Price,Last,Value\nAAA,100,48,50,5000\nBBB,200,21,20,4000\n",
        "Symbol,Position,Avg Price,Last,Unrealized P&L,Realized P&L\nAAA,100,40,50,1000,55\nBBB,200,25,20,-1000,0\n",
        "name,shares,price,cost,gain\nAAA,100,50,20,1.5\nBBB,200,20,25,-0.2\n",
        PLAIN + "AAA,100,50,5000\nAAA,60,50,3000\nAAA,40,50,2000\nBBB,200,20,4000\nTotal,,,9000\n",
        PLAIN + "AAA,50,50,2500\nAAA,50,50,2500\nBBB,200,20,4000\nTotal,,,9000\n",
        "Symbol,Qty,Price,Value,Cost basis\nAAA,50,50,2500,2000\nAAA,50,50,2500,1400\nBBB,200,20,4000,5000\n",
        "Instrument,Qty,Trade Price,Mark,P/L Open\nAAA,,,,$0.00\nA CORP COM,+100,50,50,$0.00\nBBB,+200,25,20,-1000\n",
        "Symbol,Qty,Price,Purchase price,Total cost\nAAA,98,50,40,3930\nAAA,2,50,9,28\nBBB,200,20,25,5010\n",
        f"Account,{PLAIN}Joint,AAA,100,50,5000\nIRA,BBB,200,20,4000\nTotal,,300,70,9000\n",
        "Open lots\n" + PLAIN + "AAA,100,50,5000\nBBB,200,20,4000\n\n"
        "Symbol,Quantity,Date Sold,Proceeds\nCCC,200,2025-11-18,4800\n",
    ],
)
def test_the_figures_choose_the_quantity_and_the_price(saved, text, names):
    held = read_holdings(saved(text), names=names)
    assert (held.to_dict(), held.attrs["prices"]) == (HELD, PRICES)


@given(
    rows=st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9), st.integers(200, 99_999)), min_size=2, max_size=6),
    order=st.permutations(range(6)),
    is_total_first=st.booleans(),
)
def test_in_any_order_the_column_that_gives_the_value_is_taken(tmp_path_factory, rows, order, is_total_first):
    true, stale = ["Quantity", "Position"][:: 1 if is_total_first else -1]
    table = [["Symbol", true, stale, "Available qty", "Price", "Market value"]]
    for place, (earlier, now, cents) in enumerate(rows):
        table.append(
            [f"Q{'ABCDEF'[place]}", 100 * now, 100 * earlier, 100 * min(earlier, now), cents / 100, now * cents]
        )
    (path := tmp_path_factory.mktemp("held") / "file.csv").write_text(
        "\n".join(",".join(str(row[at]) for at in order) for row in table)
    )
    assert read_holdings(path).to_dict() == {row[0]: row[1] for row in table[1:]}


@pytest.mark.filterwarnings("error::fastabc.DataWarning")
@pytest.mark.parametrize(
    "text",
    [
        LEVELS + "AAA,100,50,5000,3400,SUMMARY,\nBBB,200,20,4000,5000,SUMMARY,\nCCC,-5,10,-50,-60,SUMMARY,\n"
        "AAA,60,50,3000,1200,LOT,20210315;093512\nAAA,40,50,2000,2200,LOT,2025-09-22;10:15:00\n"
        "BBB,200,20,4000,5000,LOT,20220218\nCCC,-5,10,-50,-60,LOT,20250103\n",
        "Symbol,Acquired,Quantity,Price,Value,Cost basis\nAAA,2021-03-15,60,50,3000,1200\n"
        "AAA,2025-09-22,40,50,2000,2200\nAAA,,100,50,5000,3400\nBBB,2022-02-18,200,20,4000,5000\n",
        "Symbol,Acquired,Qty,Price,Value,Original cost,Cost basis,Gain/Loss\nAAA,2021-03-15,60,50,3000,1200,1200,1800\n"
        "AAA,2025-09-22,40,50,2000,2080,2200,-200\nBBB,2022-02-18,200,20,4000,5000,5000,-1000\n",
        "Symbol,Acquired,Qty,Price,Value,Cost,Gain %\nAAA,2021-03-15,60,50,3000,1200,150\n"
        "AAA,2025-09-22,40,50,2000,2200,-9.09\nBBB,2022-02-18,200,20,4000,5000,-20\n",
        "Symbol,Purchase date,Date acquired,Qty,Unit cost,Term\nAAA,2025-10-01,2021-03-15,60,20,Long\n"
        "AAA,2025-09-22,2025-09-22,40,55,Short\nBBB,2022-02-18,2022-02-18,200,25,Long\n",
        "name,shares,cost,date\nAAA,60,20,15-Mar-21\nAAA,40,55,22-Sep-25\nBBB,200,25,18-Feb-22\n",
    ],
)
def test_the_figures_choose_the_cost_and_the_date(saved, text):
    assert rows_of(read_tax_lots(saved(text))) == LOTS


@pytest.mark.parametrize(
    ("reader", "text", "doubt", "settled"),
    [
        (read_holdings, "Symbol,Quantity,Shares\nAAA,100,90\n", "which of 'Quantity', 'Shares'", [100, 90]),
        (read_holdings, "Symbol,Qty,Pledged,Price\nAAA,20,80,50\n", r"'Qty', 'Qty\+Pledged'", [20, 100]),
        (read_holdings, "Symbol,Qty,Qty\nAAA,20,80\n", "'column 2', 'column 3'", [20, 80]),
        (read_holdings, "Symbol,Amount\nAAA,5000\n", "shares or money", [5000]),
        (read_holdings, "Symbol,Stuks,Price,Cost,Value\nAAA,5,10,9,50\n", "looks like a statement", [5]),
        (read_holdings, PLAIN + "AAA,100,50,5000\nBBB,0,20,4000\n", "line 3: BBB has a quantity of 0", [100]),
        (read_holdings, "Symbol,Qty,Value\nAAA,100,5000\nBBB,0,4000\n", "BBB has a quantity of 0, but", [100]),
        (read_holdings, "Symbol,Qty,Avg price,LTP,P&L\nAAA,20,40,50,1000\n", "cost plus gain is 1,800.00", [20]),
        (read_holdings, PLAIN + "AAA,100,50,5000\nAAA,60,50,3000\nAAA,40,50,2000\n", "as many shares", [200]),
        (read_holdings, PLAIN + "AAA,100,50,5000\nTotal,,,2500\n", "counted twice", [100]),
        (read_holdings, "Symbol,Bid,Ask,Last,Quantity\nAAA,49,51,50,7000\n", "table of quotes", [7000]),
        (read_holdings, "Symbol,Last,Shares,Market cap\nAAA,50,7000,350000\n", "table of quotes", [7000]),
        (read_holdings, "Symbol,Shares,Status\nAAA,100,Held\nBBB,5,Sold\nCCC,1,Held\n", "already sold", [100]),
        (read_holdings, "Symbol,Shares,Shares sold\nAAA,100,60\n", "already sold", [100]),
        (read_holdings, "Symbol,Shares,Buy price,Sell price,Gain\nAAA,10,9,15,60\n", "already sold", [10]),
        (read_holdings, f"Date,{PLAIN}2026-11-30,AAA,9,50,450\n2026-12-01,AAA,8,51,408\n", "another day", [17]),
        (read_holdings, f"{PLAIN}AAA,9,50,450\nBBB,1,5,5\n" * 2, "as many shares of AAA, BBB as all the", [18]),
        (read_holdings, f"Account,{PLAIN}A,AAA,6,5,30\nB,AAA,4,5,20\nAll accounts,AAA,10,5,50\n", "of 'All acc", [20]),
        (read_holdings, f"Stocks\n{PLAIN}AAA,9,5,45\n\nTax lots\n{PLAIN}AAA,4,5,20\nAAA,5,5,25\n", "as many", [18]),
        (read_holdings, f"{PLAIN}BBB,9,5,45\nClosed positions\nAAA,4,5,20\n", "under 'Closed positions'", [4]),
        (read_holdings, f"{PLAIN}BBB,9,5,45\n\nWatchlist\n{PLAIN}AAA,4,5,20\n", "may not be held", [4]),
        (read_tax_lots, "Symbol,Qty,Price (USD),Unit cost (EUR)\nAAA,10,50,40\n", "currency of the prices", [40]),
        (read_holdings, "Symbol,Qty,Avg cost,Invested\nAAA,20,40,4000\nBBB,2,25,50\n", "not fit its cost", [20]),
        (read_holdings, "Symbol,Qty,Avg cost,Invested\nAAA,2,25,50\nBBB,0,40,4000\n", "BBB has a quantity of 0", [2]),
        (read_holdings, "Symbol,Qty,Unrealized gain\nAAA,2,5\nBBB,0,90\n", "BBB has a quantity of 0", [2]),
        (read_tax_lots, "Symbol,Qty,Price,Value,Cost\nAAA,2,10,20,14\n", "one share or of all", [7, 14]),
        (read_tax_lots, "Symbol,Qty,Value,Cost basis,Book cost\nAAA,10,500,400,300\n", "different costs", [40, 30]),
        (read_tax_lots, "Symbol,Qty,Price,Value,Cost $,Gain\nAAA,10,50,500,400,200\n", "value less the gain", [40]),
        (read_tax_lots, "Symbol,Qty,Price,Value,GAV\nAAA,100,50,5000,40\n", "what the shares cost", [40]),
        (
            read_tax_lots, "Symbol,Qty,Unit cost,Purchase date,Date acquired\nAAA,1,4,2021-03-15,2021-04-17\n",
            "day of the purchase", [DAY(2021, 3, 15), DAY(2021, 4, 17)],
        ),
        (read_weights, "Ticker,Old weight,New weight\nAAA,20,60\nBBB,80,40\n", "could be any of", [0.2, 0.6]),
        (read_weights, f"Action,{PLAIN}Buy,AAA,10,6,60\nSell,BBB,10,4,40\n", "a log of trades", [0.6]),
        (read_weights, "Symbol,LTP,Volume,Value\nAAA,50,60,3000\nBBB,20,50,1000\n", "table of quotes", [0.75]),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_a_refusal_shows_each_way_to_settle_it_and_each_works(saved, command, reader, text, doubt, settled):
    with pytest.raises(InputError, match=doubt) as refusal:
        reader(path := saved(text))
    flags, in_python = re.search(r"give (--column .*) \(in Python, columns=(.*)\)$", str(refusal.value)).groups()
    pairs = [word.split("=", 1) for word in shlex.split(flags) if "=" in word]
    assert ast.literal_eval(in_python) == dict(pairs[:1])
    kind = {read_holdings: "statement", read_tax_lots: "tax-lots", read_weights: "weights"}[reader]
    for (role, heading), expected in zip(pairs, settled, strict=True):
        read = reader(path, columns={role: heading})
        figure = read["date" if role == "date" else "cost"][0] if reader is read_tax_lots else read["AAA"]
        assert figure == expected and command("read", path, "--as", kind, "--column", f"{role}={heading}")[0] == 0


def test_named_columns_read_a_file_of_any_language_and_a_slip_is_named(saved):
    path = saved("Auðkenni;Frjáls;Bundin;Gengi\nAAA;60;40;50,5\n")
    held = read_holdings(path, columns={"name": "Auðkenni", "quantity": ["frjals", "Bundin"], "price": "Gengi"})
    assert (held.to_dict(), held.attrs["prices"]) == ({"AAA": 100}, {"AAA": 50.5})
    path = saved(PLAIN + "AAA,100,50,7000\n")
    assert read_holdings(path, columns={"value": None}).to_dict() == {"AAA": 100}
    assert read_holdings(path, columns={"value": None, "cost": "Price"}).to_dict() == {"AAA": 100}
    with pytest.warns(DataWarning, match="but its value is 7,000.00; the quantity is as you named it"):
        read_holdings(path, columns={"quantity": "Quantity"})
    for columns, message in (
        ({"quantity": "Qty"}, "no column is headed 'Qty'"), ({"value": None, "price": "Last"}, "is headed 'Last'"),
        ({"quantty": "Qty"}, "did you mean quantity"), ("Qty", "must map roles"),
        ({"price": ["Price", "Value"]}, "only one column can be the price"),
    ):  # fmt: skip
        with pytest.raises(InputError, match=message):
            read_holdings(path, columns=columns)


@pytest.mark.parametrize("reader", [read_holdings, read_tax_lots])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Quantity,Date Acquired,Date Sold,Cost Basis\nAAA,100,2021-03-15,2025-11-18,2000\n", "already sold"),
        (
            "Symbol,Quantity,Open Date,Close Date,Open Price,Close Price\nAAA,1,20210315,20251118,20,48\n",
            "already sold",
        ),
        ("Symbol,Quantity,Buy Value,Sell Value\nAAA,100,2000,4800\n", "already sold"),
        ("Symbol,Qty,Buy price,Realized P&L\nAAA,100,20,2800\n", "already sold"),
        ("Realized gains of 2025\nSymbol,Qty,Cost,Gain\nAAA,100,20,2800\n", "already sold"),
        ("Open Date,Quantity,Price,Cost Basis\n09/22/2025,40,50,2200\n", "needs a column headed name"),
        ("Symbol,Shares (thousands),Unit cost\nAAA,3,20\n", "is in thousands"),
        (f"{PLAIN[:-1]},{PLAIN}AAA,6,5,30,BBB,2,4,8\n", "two tables side by side"),
        (f"Account,{PLAIN}Joint,AAA,6,5,30\nIRA,,6,5,30\n", "line 3: the row names no asset"),
        (PLAIN + "09/22/2025,40,50,2000\nAAA,60,50,3000\n", "09/22/2025 is a date"),
        ("OFXHEADER:100\nDATA:OFXSGML\n\n<OFX><UNITS>100</OFX>\n", "OFX or QFX file, which fastabc does not read"),
    ],
)
def test_what_is_not_held_is_refused_with_the_cause(saved, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(saved(text))


@pytest.mark.parametrize("rest", ["BBB\nCCC,0,10,0\n", "\nFunds\nSymbol,Units,NAV,Value\nBBB,200,20,4000\n"])
def test_a_row_that_may_be_an_asset_is_never_dropped_in_silence(saved, rest):
    with pytest.warns(DataWarning, match="BBB"):
        assert read_holdings(saved(f"Positions\n{PLAIN}AAA,100,50,5000\n{rest}"))["AAA"] == 100


@pytest.mark.parametrize("layout", ACCOUNTS)
def test_taxes_need_an_account_to_be_picked(saved, command, layout):
    path = saved(ACCOUNTS[layout])
    assert read_holdings(path).to_dict() == {"AAA": 130, "BBB": 200}
    assert read_holdings(path, account="roth").to_dict() == {"AAA": 30, "BBB": 200}
    with pytest.raises(InputError, match=r'several accounts.*--account "[^"]*Individual'):
        read_tax_lots(path)
    with pytest.raises(InputError, match="no account called 333; its accounts are"):
        read_tax_lots(path, account="333")
    assert rows_of(read_tax_lots(path, account=111)) == [("AAA", 100, 40, None)]
    for account in ("all", ["111", "222"]):
        with pytest.warns(DataWarning, match="(?i)Roth IRA.* is a tax-free account"):
            assert len(read_tax_lots(path, account=account)) == 3
    Path("weights.csv").write_text("name,weight,price\nAAA,50%,50\nBBB,50%,20")
    flags = "allocate weights.csv --budget 0 --tax-rate 30% --json --assets".split()
    assert command(*flags, path)[0] == 2
    assert json.loads(command(*flags, path, "--account", "Individual")[1])["gain"] == 500


def test_a_kind_of_account_tells_accounts_apart_under_any_heading(saved):
    table = "Symbol,Wrapper,Units,Unit cost\nAAA,{},100,60\nBBB,{},200,25\n"
    with pytest.raises(InputError, match='several accounts.*--account "GIA"'):
        read_tax_lots(saved(table.format("ISA", "GIA")))
    assert len(read_tax_lots(saved(table.format("Tax-free bond fund", "Stock")))) == 2


def test_an_account_is_picked_however_its_rows_spell_it(saved):
    path = saved("Account,Symbol,Qty\nJoint,AAA,60\nJOINT.,AAA,40\nJoint 2,AAA,7\n")
    assert read_holdings(path, account="joint").to_dict() == {"AAA": 100}


def test_a_position_may_be_the_sum_of_the_accounts_under_it(saved):
    path = saved("Symbol,Account,Qty,Unit cost\nAAA,,100,\n,Joint,60,20\n,IRA,40,30\nBBB,,200,\n,IRA,200,25\n")
    assert read_holdings(path).to_dict() == HELD
    with pytest.raises(InputError, match="tax lots in several accounts"):
        read_tax_lots(path)
    with pytest.raises(InputError, match="line 2: AAA is the sum of several accounts"):
        read_holdings(path, account="Joint")


def test_statements_of_two_days_are_not_added_up(saved):
    days = f"Positions as of 2026-11-30\n{PLAIN}AAA,9,50,450\n\nPositions as of 2026-12-01\n{PLAIN}AAA,8,51,408\n"
    with pytest.raises(InputError, match="line 7: AAA is listed again, for another day"):
        read_holdings(saved(days))
    assert read_holdings(saved(f"Date,{PLAIN}2024-11-30,AAA,9,50,450\n2025-12-01,AAA,8,50,400\n"))["AAA"] == 17


def test_two_accounts_may_hold_the_same_and_a_summary_of_them_may_be_picked(saved):
    twins = f"Account,{PLAIN}Joint,AAA,6,5,30\nIRA,AAA,6,5,30\n"
    assert read_holdings(saved(twins))["AAA"] == 12
    assert read_holdings(saved(twins + "Combined,AAA,12,5,60\n"), account="combined")["AAA"] == 12


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Long quantity,Short quantity,Price,Value\nAAA,100,0,50,5000\nBBB,0,200,20,4000\n",
        "Symbol,L/S,Quantity,Price,Value\nAAA,L,100,50,5000\nBBB,S,200,20,4000\n",
        "代码,方向,持仓,现价,市值\nAAA,多,100,50,5000\nBBB,空,200,20,4000\n",
        "Symbol,Shares,Value,Put/Call\nAAA,100,5000,\nAAA,300,15000,Put\nBBB,-200,-4000,\n",
    ],
)
@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_a_short_position_or_a_put_is_not_long(saved, text):
    assert read_holdings(saved(text)).to_dict() == {"AAA": 100, "BBB": -200}


def test_the_purchases_of_one_stock_keep_its_name(saved):
    path = saved(f"Lot,{PLAIN}A,AAA,1,50,50\nB,AAA,2,50,100\nC,AAA,4,50,200\n")
    assert read_holdings(path).to_dict() == {"AAA": 7}


def test_weights_by_value_count_no_row_twice_and_a_days_change_is_no_weight(saved):
    lots = "AAA,100,50,5000,3400,SUMMARY,\nAAA,100,50,5000,3400,LOT,20210315\nBBB,200,25,5000,5000,SUMMARY,\n"
    assert read_weights(saved(LEVELS + lots)).to_dict() == {"AAA": 0.5, "BBB": 0.5}
    days = "Date,Ticker,Shares,Market value\n2026-11-30,AAA,600,6000\n2026-11-30,BBB,4,40\n2026-12-01,AAA,500,5100\n"
    for text, message in ((days, "second row"), ("Symbol,Last,Change %\nAAA,50,2%\n", "headed weight")):
        with pytest.raises(InputError, match=message):
            read_weights(saved(text))


def test_the_day_of_a_first_purchase_dates_no_tax_lot(saved):
    path = saved("Symbol,Quantity,First purchase date,Unit cost\nAAA,100,2020-10-20,40\n")
    assert rows_of(read_tax_lots(path)) == [("AAA", 100, 40, None)]
    assert read_tax_lots(path, columns={"date": "First purchase date"})["date"][0] == DAY(2020, 10, 20)


def test_tables_of_stocks_and_of_funds_are_one_account(saved):
    table = "Symbol,Quantity,Unit cost\n"
    assert len(read_tax_lots(saved(f"Stocks\n{table}AAA,100,40\n\nMutual funds\n{table}BBB,200,25\n"))) == 2


def test_each_asset_may_have_its_own_file_of_tax_lots(command):
    for name, row in (("AAA", "09/22/2025,100,50,5500"), ("BBB", "02/18/2022,200,20,5000")):
        Path(f"{name}.csv").write_text(f"{name} Lot Details for ...111\n\nOpen Date,Quantity,Price,Cost Basis\n{row}\n")
    Path("weights.csv").write_text("name,weight,price\nAAA,0,50\nBBB,0,20\nCCC,1,10")
    flags = "allocate weights.csv --budget 0 --tax-rate 30% --today 2026-01-02 --json --tax-lots AAA.csv".split()
    _, output, notes = command(*flags, "--tax-lots", "BBB.csv")
    assert json.loads(output)["gain"] == -1500 and "only the tax lots of AAA" in notes
    Path("again.csv").write_text(Path("AAA.csv").read_text())
    assert "both have AAA" in command(*flags, "--tax-lots", "again.csv")[2]


def test_a_statements_own_term_settles_a_tax_lot_with_no_date(saved, command):
    path = saved("Symbol,Quantity,Acquired,Unit cost,Holding period\nAAA,60,Various,20,Long Term\nAAA,40,,30,Short\n")
    lots = read_tax_lots(path)
    assert rows_of(lots) == [("AAA", 60, 20, None, True), ("AAA", 40, 30, None, False)]
    Path("weights.csv").write_text("name,weight,price\nAAA,0,50\nBBB,1,20")
    lots.to_csv("saved.csv", index=False)
    for file in (path, "saved.csv"):
        flags = "allocate weights.csv --budget 0 --tax-rate 40% --long-term-rate 10% --json --tax-lots".split()
        assert json.loads(command(*flags, file)[1])["tax"] == pytest.approx(180 + 320)


def test_read_shows_the_columns_the_assets_and_every_other_line(saved, command):
    path = saved("My account\n" + PLAIN + "AAA,100,50,5000\nGONE,0,0,0\nCash,,,80\nTotal,,,5080\n")
    read = json.loads(command("read", path, "--json")[1])
    assert read["columns"] == {"names": "Symbol", "holdings": "Quantity", "price": "Price", "values": "Value"}
    assert read["assets"] == [{"name": "AAA", "holdings": 100, "price": 50}]
    assert [(each["line"], each["reason"].split()[-1]) for each in read["left_out"]] == [
        (1, "remarks"), (4, "shares"), (5, "quantity"), (6, "totals"),
    ]  # fmt: skip
    output = " ".join(command("read", path)[1].split())
    assert "holdings Quantity" in output and "AAA 100 50.00" in output and "add up to its own total" in output


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Ticker,Shares,Weight\nAAA,5,60\nBBB,7,40\n", "weights"),
        ("AAA,0.6\nBBB,0.4\n", "weights"),
        ("date,AAA,BBB\n2025-01-02,9,20\n2025-01-03,10,21\n", "a price history"),
        ("name,shares,cost,date\nAAA,1,8,2024-01-05\nAAA,2,9,2024-02-05\n", "a list of tax lots"),
        ("name,price,expected_return\nAAA,10,0.5\nBBB,20,0.5\n", "a table of assets, with no holdings"),
    ],
)
def test_read_tells_what_kind_of_file_it_is(saved, command, text, kind):
    assert command("read", saved(text))[1].startswith(f"file.csv is read as {kind}.")


@pytest.mark.parametrize("extra", ["permno", "R2", "t_F1", "x"])
def test_loadings_name_their_factors_and_refuse_what_is_none(command, extra):
    Path("assets.csv").write_text("name,price,expected_return,specific_variance\nAAA,50,0.08,0.04\nBBB,20,0.06,0.04\n")
    Path("clean.csv").write_text("F1,ticker\n0.15,AAA\n0.10,BBB\n")
    first, second = (10001, 10002) if extra in ("permno", "x") else (0.55, 0.12)
    Path("more.csv").write_text(f"{extra},F1,ticker\n{first},0.15,AAA\n{second},0.10,BBB\n")
    flags = "solve --assets assets.csv --budget 10000 --risk-preference 0.1 --loadings".split()
    status, output, notes = command(*flags, "clean.csv")
    assert status == 0 and "took the factors from 'F1'" in notes
    status, _, notes = command(*flags, "more.csv")
    assert status == 2 and f"no factors: '{extra}'" in notes and '--column "factors=F1"' in notes
    assert command(*flags, "more.csv", "--column", "factors=F1")[1] == output


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("etrade-price-paid/PortfolioDownload.csv", [("AAA", 10, 80), ("AAA", 20, 50), ("BBB", 200, 25)]),
        ("flex-short-doubled/positions.csv", [*(each[:3] for each in LOTS), ("CCC", -100)]),
        ("gbk-cut-name/table.xls", [("600901", 3000), ("000902", 10000)]),
        ("schwab-lot-details/Lot-Details.csv", [("AAA", 40, 55), ("AAA", 60, 20)]),
        ("schwab-lot-details/Lot-Details-wash-columns.csv", [("AAA", 40, 55), ("AAA", 60, 20)]),
        ("thinkorswim/PositionStatement.csv", [("AAA", 100, 40), ("CCC", 300, 8), ("BBB", -100)]),
        *(
            (f"ths-balance-as-held/{day}_today.xls", [("600901", 3000, 40), ("000902", 10000, 12)][day == "sold_all" :])
            for day in ("bought", "added", "sold_100", "sold_all")
        ),
        ("zerodha-pledged/holdings.csv", [("AAA", 100, 40), ("BBB", 200, 29), ("CCC", 100, 8)]),
        ("ira-lots-harvested/positions.csv", "several accounts"),
        ("negative-cost/table.xls", "a cost of -1, which is below 0"),
        ("ofx/download.qfx", "does not read"),
        ("realised-gains-as-lots/realised.csv", "already sold"),
        ("zero-quantity-with-value/positions.csv", "BBB has a quantity of 0"),
    ],
)
def test_the_shared_files_are_read_rightly_or_refused_with_the_cause(shared, file, expected):
    path = shared / "inputs" / "holdings" / file
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        if isinstance(expected, str):
            with pytest.raises(InputError, match=expected):
                read_tax_lots(path)
            return
        held = {name: sum(each[1] for each in expected if each[0] == name) for name, *_ in expected}
        assert read_holdings(path).to_dict() == held
        if lots := [each for each in expected if len(each) == 3]:
            assert [each[:3] for each in rows_of(read_tax_lots(path))] == lots
