"""What the command and a notebook show, and the slips that the command catches."""

import json
import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import fastabc
from fastabc._api.wording import money_text
from fastabc._cli.inputs import SAMPLE
from fastabc._cli.values import money

SOLVE = ("solve", "--sample", "--budget", "100k", "--lot-size", 100)
HISTORY = fastabc.read_prices(SAMPLE)


@pytest.fixture
def rebalance(command):
    Path("held.csv").write_text("name,holdings\nDEMO-B,1000\nDEMO-F,100\n")
    flags = ("solve", "--sample", "--assets", "held.csv", "--budget", 0, "--minimum", 5, "--risk-preference", 0.3)
    return lambda *more: command(*flags, *more)[1]


def test_cautions_name_the_flags_that_end_them(command):
    plain = command(*SOLVE)[1]
    assert re.search(r"\d\d% of the money is in DEMO-F; --max-weight 15%", plain) and "--means shrunk" in plain
    assert len(json.loads(command(*SOLVE, "--json")[1])["cautions"]) == 2
    assert "Caution" not in command(*SOLVE, "--max-weight", "15%", "--means", "shrunk")[1]
    assert "past mean" not in command(*SOLVE, "--risk-preference", 0)[1]


def test_the_answer_gives_its_dates_and_leaves_the_search_to_verbose(command):
    plain = command(*SOLVE)[1]
    assert plain.startswith("Buy ") and "proven best" in plain and "move scores" not in plain
    assert "Figures are annual, estimated from 2023-01-06 to 2026-01-02. Prices are of 2026-01-02." in plain
    assert "move scores" in command(*SOLVE, "--verbose")[1]


def test_a_rebalance_shows_before_and_after(rebalance):
    text, content, returns = (
        rebalance("--plot", "plot.svg"),
        json.loads(rebalance("--json")),
        HISTORY.pct_change().mean(),
    )
    assert re.search(r"DEMO-B +sell 1,000 shares +12.92 +12,920.00 +5.00 +1,000 +0 +0 +0.00 +90.20% +0.00%", text)
    before = 52 * (12_920 * returns["DEMO-B"] + 1_404 * returns["DEMO-F"]) / 14_324
    assert content["before"]["expected_return"] == pytest.approx(before)
    assert re.search(rf"Expected return.* {before:.2%} +{content['expected_return']:.2%}", text)
    assert all(each in Path("plot.svg").read_text() for each in ("before", "sell 12,920.00, fee 5.00", f"{before:.2%}"))


def test_order_files_say_which_side_and_how_much(rebalance):
    rebalance("--output", "orders.csv"), rebalance("--output", "orders.xlsx")
    orders = pd.read_csv("orders.csv", index_col="name")
    assert orders.loc["DEMO-B", ["side", "order_value", "shares_before"]].tolist() == ["sell", 12_920, 1000]
    assert (orders["side"] == "buy").equals(orders["trade"] > 0)
    sheet = openpyxl.load_workbook("orders.xlsx").active
    formats = {title.value: cell.number_format for title, cell in zip(sheet[1], sheet[2], strict=True)}
    assert (formats["weight"], formats["order_value"], formats["shares"]) == ("0.00%", "#,##0.00", "#,##0")
    assert sheet.column_dimensions["K"].width > len("shares_before")


@pytest.mark.parametrize(
    ("price", "text"),
    [(0.000012, "0.000012"), (1234.5, "1,234.50"), (9.125, "9.125"), (1 / 3, "0.33333"), (7.00001, "7.00")],
)
def test_a_price_keeps_its_digits(price, text):
    assert money_text(price, is_price=True) == text


def test_the_frontiers_points_carry_their_risk_preference():
    figure = fastabc.plot_frontier(fastabc.frontier(fastabc.paper_example(), [0, 0.5, 0.5001, 1]))
    assert [each.get_text() for each in figure.axes[0].texts] == ["0", "0.5, 0.5001", "1"]


def test_a_notebook_gets_short_tables_with_names_escaped():
    problem = fastabc.Problem.from_history(HISTORY.rename(columns={"DEMO-F": "<b>"}), budget=1e5, max_assets=5)
    problem = pickle.loads(pickle.dumps(problem.replace(budget=5e4)))
    result = fastabc.solve(problem)
    pages = [each._repr_html_() for each in (problem, result, result.best)]
    assert all("&lt;b&gt;" in page and "<b>" not in page and page.count("<tr>") < 25 for page in pages)
    assert all(each in pages[0] for each in ("50,000.00", "max_assets", "and 5 more", "2026-01-02"))
    assert "proven best" in pages[1] and "array" not in repr(result)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("100,000", 1e5),
        ("100k", 1e5),
        ("1.5M", 1.5e6),
        ("$1,234.50", 1234.5),
        ("1,00,000", 1e5),
        ("1.234.567,5", 1234567.5),
        ("10万", 1e5),
        ("1e5", 1e5),
        ("-5,000", -5e3),
        ("0.005", 0.005),
        ("2815.125", 2815.125),
        ("100_000", 1e5),
        ("5.", 5),
    ],
)
def test_money_is_read_as_people_write_it(text, amount):
    assert money(text) == amount


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget 100.000", "two ways; write 100000 or 100;"),
        ("--budget 1,5", "two ways"),
        ("--budget 1,5k", "two ways"),
        ("--budget 5k --max-wieght 0.1", "did you mean --max-weight?"),
        ("--budget 5k --method guidde", "did you mean guided?"),
        ("--budget 5k --locked DEMO_A", "did you mean DEMO-A?"),
        ("--budget 5k --holdings held.csv", "type --assets held.csv"),
        ("--budget 5k --max-weight 15", "type --max-weight 15%"),
        ("--assets held.csv", "type --budget 0"),
    ],
)
def test_a_slip_says_what_to_type(command, flags, message):
    status, _, errors = command("solve", "--sample", *flags.split())
    assert status == 2 and message in errors


@pytest.mark.parametrize("flag", ["--commission 0.03", "--max-volatility 15", "--risk-free-rate 3"])
def test_a_fraction_that_was_probably_a_percentage_gets_a_warning(command, flag):
    frontier = ("frontier", *SOLVE[1:], "--points", 2)
    assert f"type {flag}%" in command(*frontier, *flag.split())[2]
    assert "warning" not in command(*frontier, *f"{flag}%".split())[2]


@pytest.mark.parametrize(("cell", "warns"), [("7", True), ("7%", False), ("700%", False), ("0.07", False)])
def test_so_does_an_expected_return(command, cell, warns):
    Path("assets.csv").write_text(f"name,expected_return\nDEMO-A,{cell}\n")
    assert ("DEMO-A (700%); if you meant 7%" in command(*SOLVE, "--assets", "assets.csv")[2]) == warns


@pytest.mark.parametrize("spoiler", ["\x1b[2J", "\x1b]0;title\x07", "\x9b31m", "\x08", "\uffff", "\u202e"])
def test_a_name_spoils_no_output(command, spoiler):
    Path("prices.csv").write_text(SAMPLE.read_text().replace("DEMO-", f"DEMO{spoiler}"), encoding="utf-8")
    solve = ("solve", "prices.csv", "--budget", 5000, "--risk-preference", 1)
    picture = ("--plot", "plot.svg") * (spoiler in ("\x1b[2J", "\uffff"))
    status, output, notes = command(*solve, "--output", "orders.xlsx", *picture)
    assert status == 0 and "of the money is in DEMO " in output and (output + notes).replace("\n", "").isprintable()
    assert openpyxl.load_workbook("orders.xlsx").active["A2"].value[:5] == "DEMO "
    assert not picture or ElementTree.parse("plot.svg").getroot().tag.endswith("svg")


def test_three_decimals_are_decimals_with_a_warning(command):
    status, output, notes = command("solve", "--sample", "--budget", "950.125", "--minimum", "4.950", "--json")
    result = json.loads(output)
    assert status == 0 and result["invested"] + result["fees"] + result["cash"] == pytest.approx(950.125)
    assert {each["fee"] for each in result["positions"]} == {4.95}
    assert "--budget 950.125 was read as 950.125" in notes and "read as 4.95; if the point marks thousands" in notes
