"""Tax lots in Python, in files and in the command. All the accounts are made up."""

import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastabc
from fastabc import InputError, Taxes

DAY = datetime.date
PRICES = {"A": 100.0, "B": 50.0}
LOTS = [("A", 10, 60.0, DAY(2023, 3, 1)), ("A", 10, 110.0, DAY(2025, 1, 2)), ("A", 20, 80.0, DAY(2024, 6, 16))]
FRAME = pd.DataFrame(LOTS, columns=["name", "shares", "cost", "date"])


def account(lots=LOTS, settings=None, **taxes):
    taxes = Taxes(lots, **{"rate": 0.4, "long_term_rate": 0.1, "today": "2025-06-16", **taxes})
    return fastabc.Problem(PRICES, [0.05, 0.05], np.eye(2) / 25, budget=0, max_cash=1, taxes=taxes, **settings or {})


@pytest.mark.parametrize(
    ("order", "sold", "gain", "tax"),
    [
        ("least-tax", [(10, 110), (10, 60), (4, 80)], 380, -40 + 40 + 32),
        ("fifo", [(10, 60), (14, 80)], 680, 40 + 112),
        ("average", [(6, 60), (12, 80), (6, 110)], 420, 24 + 96 - 24),
    ],
)
def test_each_order_of_sale_by_hand(order, sold, gain, tax):
    """The third tax lot is a year old to the day, and so not yet long-term."""
    portfolio = account(order=order).evaluate([16, 48])
    assert list(portfolio.sales()[["shares", "cost"]].itertuples(index=False)) == sold
    assert (portfolio.gain, portfolio.tax, portfolio.cash) == pytest.approx((gain, tax, 0))
    assert portfolio.expected_return == pytest.approx(0.05 - tax / 4000)
    left = portfolio.tax_lots()
    assert left.groupby("name").shares.sum().to_dict() == {"A": 16, "B": 48} and left.date.iloc[-1] == DAY(2025, 6, 16)
    assert 4000 - left.shares @ left.cost + gain == pytest.approx(700)


@pytest.mark.parametrize(
    ("bought", "last_short", "first_long"),
    [
        ("2024-02-29", "2025-02-28", "2025-03-01"), ("2023-02-28", "2024-02-29", "2024-03-01"),
        ("2024-02-28", "2025-02-28", "2025-03-01"), ("2023-12-31", "2024-12-31", "2025-01-01"),
    ],
)  # fmt: skip
def test_a_tax_lot_is_long_term_from_the_anniversary_of_the_next_day(bought, last_short, first_long):
    taxes = [account([("A", 1, 0, bought)], today=today).evaluate([0, 0]).tax for today in (last_short, first_long)]
    assert taxes == pytest.approx([40, 10])


@pytest.mark.parametrize("costs", [400, 5], ids=["few ties", "many ties"])
def test_the_least_tax_goes_first_and_ties_go_by_the_table(costs):
    for seed in range(30):
        random = np.random.default_rng(seed)
        lots = [(int(random.integers(8)), 1.0, 1.0 + random.integers(costs), None, False, id) for id in range(25)]
        problem = fastabc.Problem([50.0] * 8, [0.1] * 8, np.eye(8), budget=0, taxes=fastabc.Taxes(lots, rate=0.3))
        sold = problem.evaluate([0] * 8).sales()["id"].tolist()
        assert sold == [lot[-1] for lot in sorted(lots, key=lambda lot: (lot[0], -lot[2]))]


def test_a_tax_lot_with_no_date_may_be_called_long_term_and_stays_so():
    lots = pd.DataFrame({"name": "A", "shares": [10, 10], "cost": [60.0, 60.0], "long_term": [False, True]})
    sold = pickle.loads(pickle.dumps(account(lots))).evaluate([15, 10])
    assert sold.tax == pytest.approx(5 * 40 * 0.1) and sold.tax_lots().long_term.tolist() == [False, True, False]
    assert account(sold.tax_lots()).evaluate([0, 10]).tax == pytest.approx(20 + 160)


@pytest.mark.parametrize(
    "lots",
    [
        FRAME, FRAME.set_index("name"), FRAME.iloc[:, ::-1].rename(columns={"name": "Ticker", "date": "Date acquired"}),
        FRAME.assign(date=pd.to_datetime(FRAME.date)), pd.DataFrame(LOTS), pl.DataFrame(FRAME.to_dict("list")),
        FRAME.to_dict("records"), FRAME.to_dict("list"), iter(LOTS), [(0, *lot[1:]) for lot in LOTS],
        [(*lot[:3], np.datetime64(lot[3], "ns")) for lot in LOTS], [*LOTS, ("B", 0, 1.0)],
    ],
)  # fmt: skip
def test_any_usual_table_gives_the_same_tax_lots(lots):
    problem = account(lots)
    assert list(problem.taxes.tax_lots) == LOTS and problem.holdings.tolist() == [40, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"settings": {"holdings": {"A": 41}}}, "tax lots of asset A add up to 40 shares, but its holding is 41"),
        ({"settings": {"holdings": {"A": 40, "B": 1}}}, "tax lots of asset B add up to 0"),
        ({"today": "2024-12-31"}, r"date of tax lot 2 \(asset A\) is 2025-01-02, which is in the future"),
        ({"rate": 37}, r"rate of the taxes is 37; it must be at most 1 \(37% is 0.37\)"),
        ({"long_term_rate": 15}, "long_term_rate of the taxes is 15"),
        ({"order": "newest"}, "not 'newest'"),
        ({"lots": [("A", 1, np.nan)]}, r"cost of tax lot 1 \(asset A\)"),
        ({"lots": [("A", -1, 5)]}, r"shares of tax lot 1 \(asset A\)"),
        ({"lots": [("A", 1, 5, "03/04/2024")]}, "must be a date"),
        ({"lots": [("Z", 1, 5)]}, "unknown assets: Z"),
        ({"lots": [("A", 1)]}, r"must be \(name, shares, cost\)"),
        ({"lots": FRAME.rename(columns={"cost": "cost_basis"})}, "headed name, shares, cost"),
        ({"lots": [*LOTS, ("A", 1, 5)], "order": "fifo"}, "only some tax lots of A have a date"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        account(**arguments)


def test_copies_keep_the_holdings_and_the_day():
    problem = pickle.loads(pickle.dumps(account(today=None)))
    assert problem.taxes.today == problem.replace(budget=5).taxes.today <= DAY.today()
    assert problem.replace(taxes=None).holdings.tolist() == [40, 0]
    assert problem.replace(taxes=Taxes([("B", 7, 1.0)], 0.2)).holdings.tolist() == [0, 7]
    empty = problem.replace(taxes=None, holdings=0, budget=500)
    assert empty.replace(taxes=problem.taxes).holdings.tolist() == [40, 0]
    assert problem.replace(names=["B", "A"]).taxes.tax_lots[0][0] == "B"
    with pytest.raises(InputError, match="add up to 0"):
        account(settings={"holdings": [40, 0]}).replace(taxes=Taxes([("B", 7, 1.0)], 0.2))
    with pytest.raises(InputError, match="max_gain needs taxes"):
        problem.replace(taxes=None, max_gain=0)


def test_rows_of_tax_lots_are_made_only_when_they_are_read():
    lots = [*LOTS, ("B", 3.0, 9.0, None, True)]
    result = pickle.loads(pickle.dumps(fastabc.solve(problem := account(lots).replace(budget=-500))))
    assert len(result.best.sales()) and not any(
        "tax_lots" in vars(each) for each in (problem.taxes, result.best._taxes)
    )
    assert problem.taxes.tax_lots == pickle.loads(pickle.dumps(problem.taxes)).tax_lots == tuple(lots)
    assert b"TaxTable" not in pickle.dumps(problem), "a pickle names no private class"


def test_allocate_sells_a_tax_lot_that_the_weights_leave_out_within_the_most_gain():
    taxes = Taxes([("a", *lot[1:]) for lot in LOTS], 0.3)
    result = fastabc.allocate({"B": 1.0}, {"Z": 1.0, **PRICES}, 0, taxes=taxes, max_gain=0)
    assert result.best.orders == {"A": -15, "B": 30} and result.best.gain == 0 and result.optimal
    assert pickle.loads(pickle.dumps(result)).to_dict()["sales"][0]["date"] == "2025-01-02"


def test_a_held_asset_with_no_history_is_not_dropped():
    history = pd.DataFrame({"A": np.nan, "B": np.linspace(40, 50, 30)})
    with pytest.raises(InputError, match="A is held but cannot be used"):
        fastabc.Problem.from_history(history, periods_per_year=12, budget=0, taxes=Taxes(LOTS, 0.3))


TWO_LOTS = [("A", 30, 8.0, DAY(2023, 1, 13)), ("A", 10, 12.0, DAY(2024, 11, 20)), ("B", 5, 40.0, DAY(2022, 2, 22))]
FILES = {
    "plain": "name,shares,cost,date\nA,30,8,2023-01-13\nA,10,12,2024-11-20\nB,5,40,2022-02-22",
    "a row for each": "Symbol,Date Acquired,Quantity,Last Price,Market Value,Cost Basis,Gain/Loss\n"
    "A,01/13/2023,30,$10.00,$300.00,$240.00,$60.00\nA,11/20/2024,10,$10.00,$100.00,$120.00,-$20.00\n"
    "B,02/22/2022,5,$50.00,$250.00,$200.00,$50.00\nTotal,,,,$650.00,$560.00,$90.00",
    "a spreadsheet's days": "name,shares,cost,date\nA,30,8,44939\nA,10,12,45616\nB,5,40,44614",
    "named by date": "Symbol,Qty,Last Price,Price Paid,Value\nA,40,10,9,400\n  01/13/2023,30,10,8,300\n"
    "  11/20/2024,10,10,12,100\nB,5,50,40,250\n  02/22/2022,5,50,40,250",
    "under the position": "Symbol,Acquired,Quantity,Price,Value,Cost\nA,Various,40,10,400,360\n"
    ",13 Jan 2023,30,10,300,240\n,20 Nov 2024,10,10,100,120\nB,22 Feb 2022,5,50,250,200",
    "tagged": "Open Positions,Header,DataDiscriminator,Symbol,Open,Quantity,Cost Price,Cost Basis,Close Price,Value\n"
    "Open Positions,Data,Summary,A,-,40,9,360,10,400\n"
    'Open Positions,Data,Lot,A,"2023-01-13, 09:30:00",30,8,240,10,300\n'
    'Open Positions,Data,Lot,A,"2024-11-20, 15:01:02",10,12,120,10,100\n'
    "Open Positions,Data,Summary,B,-,5,40,200,50,250\nOpen Positions,Data,Lot,B,2022-02-22,5,40,200,50,250",
    "adjusted": "Symbol,Purchase date,Shares,Original cost per share,Adjusted cost per share\n"
    "A,2023-01-13,30,7,8\nA,2024-11-20,10,9,12\nB,2022-02-22,5,30,40",
    "German": "Wertpapier;Kaufdatum;Stück;Einstandskurs;aktueller Kurs;Kurswert\nA;13.01.2023;30;8,00;10,00;300,00\n"
    "A;20.11.2024;10;12,00;10,00;100,00\nB;22.02.2022;5;40,00;50,00;250,00",
}


def read(tmp_path, text, **options):
    (path := tmp_path / "lots.csv").write_text(text, encoding="utf-8")
    return list(fastabc.read_tax_lots(path, names=["A", "B"], **options).itertuples(index=False, name=None))


@pytest.mark.parametrize("layout", FILES)
def test_each_layout_gives_the_same_tax_lots(tmp_path, layout):
    assert read(tmp_path, FILES[layout]) == TWO_LOTS


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,Price,Value,Cost Basis,Date\nA,40,10,400,360,2025-06-30",
        "Symbol,Quantity,Price,Value,Avg cost,Yield on cost\nA,40,10,400,9,3.1",
        "Symbol,Quantity,Price (p),Value (£),Average cost\nA,40,1000,400,900",
    ],
)
@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_a_cost_basis_alone_is_one_tax_lot_with_no_date(tmp_path, text):
    assert read(tmp_path, text) == [("A", 40, 9.0, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Quantity,Price,Value\nA,40,10,400", "needs a column of what the shares cost"),
        ("Symbol,Quantity,Price,Value,Cost Basis\nB,1,5,5,4\nA,40,10,400,--", "line 3: A has no cost"),
        ("Symbol,Quantity,Price,Value,Cost\nA,2,10,20,14", "one share or of all"),
        ("Symbol,Quantity,Price,Value,Cost Basis\nA,400,10,4000,9", "one share or of all"),
        ("name,shares,price,cost\nA,400,10,3600", "one share or of all"),
        ("Symbol,Quantity,Price,Value,Total cost,Unit cost\nA,40,10,400,360,5", "give different costs"),
        ("name,shares,cost,date\nA,1,8,03/04/2024\nA,1,8,04/04/2024\nA,1,8,05/04/2024", "can be read in two ways"),
        ("name,shares,cost,date\nA,1,8,2024-01-05\nA,1,8,2024-13", "'2024-13' is not a date"),
        ("Symbol,Qty,Price,Price Paid,Value\nA,40,10,9,400\n01/13/2023,30,10,8,300", "add up to 30 shares"),
        ("date,symbol,side,quantity,cost\n2024-01-05,A,buy,3,8\n2024-02-05,A,sell,1,9", "log of trades"),
    ],
)
@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_a_file_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_order_of_a_date_may_be_given(tmp_path):
    assert read(tmp_path, "name,shares,cost,date\nA,1,8,03/04/2024", date_order="dmy")[0][3] == DAY(2024, 4, 3)


@pytest.fixture
def rebalance(command):
    Path("weights.csv").write_text("name,weight,price\nA,20%,10\nB,80%,50")
    Path("lots.csv").write_text(FILES["plain"])
    Path("statement.csv").write_text(FILES["a row for each"])
    return lambda flags: command(*f"allocate weights.csv --budget 0 {flags}".split())


@pytest.mark.parametrize("source", ["--tax-lots lots.csv", "--assets statement.csv"])
def test_the_command_shows_the_tax_and_the_tax_lots_everywhere(rebalance, source):
    flags = f"{source} --tax-rate 40% --long-term-rate 10% --today 2025-06-16 --risk-preference 0.01"
    status, output, _ = rebalance(f"{flags} --output orders.csv")
    assert status == 0 and output.count("estimate,") == output.count("Wash-sale") == 1
    assert "A 2024-11-20 10 12.00 -20.00 40% -8.00" in " ".join(output.split())
    answer, saved = json.loads(rebalance(f"{flags} --json")[1]), pd.read_csv("orders.csv", index_col="name").loc["A"]
    assert [each["shares"] for each in answer["sales"]] == [10, 17] and (answer["gain"], answer["tax"]) == (14, -4.6)
    assert (saved.gain, saved.tax, saved.tax_lots_sold) == (14, -4.6, "10 at 12 of 2024-11-20; 17 at 8 of 2023-01-13")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tax-lots lots.csv", "--tax-lots needs --tax-rate"),
        ("--tax-rate 30%", "needs the holdings and their costs"),
        ("--tax-lots lots.csv --tax-rate 37", "37% is 0.37"),
        ("--tax-lots lots.csv --tax-rate 30% --today 2024-01-01", "in the future"),
        ("--tax-lots lots.csv --tax-rate 30% --holdings 3", "add up to 40"),
        ("--tax-lots lots.csv --tax-rate 30% --output lots.csv", "would overwrite an input"),
    ],
)
def test_a_wrong_flag_is_named(rebalance, flags, message):
    status, _, errors = rebalance(flags)
    assert status == 2 and message in errors
