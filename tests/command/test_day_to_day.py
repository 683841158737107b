"""One run after another: the file of flags, the saved account, currencies, universes and wash sales."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from fastabc._cli.inputs import SAMPLE
from fastabc._files.account import account_text, read_account

RELEASED = Path(__file__).parents[1] / "released"
TAXED = ("--tax-rate", "30%", "--wash-sale-days", 30)


@pytest.fixture
def run(command):
    Path("weights.csv").write_text("name,weight,price\nA,50%,10\nB,50%,20\n")

    def run(*arguments, status=0):
        found, output, notes = command(*arguments, "--json")
        assert found == status, notes
        return notes if status else {**json.loads(output), "notes": notes}

    return run


def trades(answer):
    return {each["name"]: each["trade"] for each in answer["positions"] if each["trade"]}


def test_a_saved_account_is_read_whole_and_the_old_one_is_kept(run):
    saving = ("allocate", "weights.csv", "--save-account", "mine.json", *TAXED)
    run(*saving, "--deposit", 1005, "--today", "2025-01-06")
    first = Path("mine.json").read_text()
    Path("weights.csv").write_text("name,weight,price\nA,10%,8\nB,90%,20\n")
    answer = run(*saving, "--from-account", "mine.json", "--today", "2025-03-03")
    assert trades(answer) == {"A": -40, "B": 16} and answer["gain"] == -80 and "mine.2025-01-06.json" in answer["notes"]
    saved = json.loads(Path("mine.json").read_text())
    assert Path("mine.2025-01-06.json").read_text() == first and "price" not in first and saved["cash"] == 5
    assert [list(each.values()) for each in saved["recent_trades"]] == [
        ["A", "2025-03-03", -40, True],
        ["B", "2025-03-03", 16, False],
    ]
    Path("weights.csv").write_text("name,weight,price\nA,100%,8\nB,0%,20\n")
    assert "A" not in trades(again := run(*saving, "--from-account", "mine.json", "--today", "2025-03-03"))
    assert "it was already of 2025-03-03" in again["notes"]


def test_the_first_version_of_the_file_still_opens_whole():
    account = read_account(file := RELEASED / "account_1.json")
    assert account_text(account) == file.read_text(encoding="utf-8") and account.cash == 12.5
    assert account.tax_lots[0][4:] == (True, "L-1") and account.currencies == {"A": "EUR", "日本": "JPY"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--budget", 5), "give any new cash as --deposit"),
        (("--assets", "held.csv"), "both have holdings"),
        (("--save-account", "mine.json"), "would lose the tax lots"),
        (("--save-account", "notes.json", *TAXED), "would replace a file that it cannot read"),
    ],
)
def test_nothing_of_an_account_is_lost_or_guessed(run, flags, message):
    run("allocate", "weights.csv", "--budget", 1000, "--save-account", "mine.json", *TAXED)
    Path("held.csv").write_text("name,holdings\nA,3\n"), Path("notes.json").write_text("{}")
    before = Path("mine.json").read_bytes()
    assert message in run("allocate", "weights.csv", "--from-account", "mine.json", *flags, status=2)
    assert Path("mine.json").read_bytes() == before and Path("notes.json").read_text() == "{}"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "upgrade fastabc"),
        ('"cash": 12.5', '"cash": "12,5"', "cash must be a finite"),
        ('"shares": 7.0,', '"shares": 8,', "tax lots of A add up to 7"),
        ('"loss": true', '"lost": true', "row 1 of recent_trades"),
        ('"cash": 12.5', '"cash": 1, "cash": 2', "same key twice"),
        ("\n}\n", "", "is not an account"),
    ],
)
def test_a_damaged_account_is_refused(run, old, new, message):
    Path("mine.json").write_text((RELEASED / "account_1.json").read_text("utf-8").replace(old, new, 1), "utf-8")
    assert message in run("allocate", "weights.csv", "--from-account", "mine.json", status=2)


def test_a_failed_run_leaves_the_account_as_it_was(run):
    run("allocate", "weights.csv", "--budget", 1000, "--save-account", "mine.json")
    before, again = Path("mine.json").read_bytes(), ("--from-account", "mine.json", "--save-account", "mine.json")
    run("allocate", "weights.csv", *again, "--deposit", -500, "--buy-only", status=3)
    assert Path("mine.json").read_bytes() == before and len(list(Path().glob("*.json"))) == 1


def test_a_file_of_flags_is_read_as_if_typed_and_typed_ones_come_first(run):
    (folder := Path("mandate")).mkdir()
    shutil.copy(SAMPLE, folder / "prices.csv")
    (folder / "assets.csv").write_text("name,sector\nDEMO-A,x\nDEMO-B,y\nDEMO-C,y\n")
    (folder / "barred.txt").write_text("DEMO-H\nDEMO-D\n")
    (folder / "flags.toml").write_text(
        'prices = "prices.csv"\nassets = "assets.csv"\nbudget = "100k"\nmax_weight = "15%"\nmeans = "shrunk"\n'
        'group = [["x", 0.05, 0.1], ["y", "10%", "20%"]]\ndo-not-buy = "barred.txt"\n'
        'soft = [["groups", "max_weight"]]\nprove = true\nbuy-only = false\nminimum = 5\n'
    )
    typed = "--assets mandate/assets.csv --means shrunk --group x 0.05 0.1 --group y 10% 20% --do-not-buy DEMO-H DEMO-D"
    by_hand = ("solve", "mandate/prices.csv", *typed.split(), "--minimum", 5, "--max-weight", "15%", "--budget")
    assert trades(run("solve", "--config", "mandate/flags.toml")) == trades(run(*by_hand, "100k"))
    assert trades(run("solve", "--config=mandate/flags.toml", "--budget", 9000)) == trades(run(*by_hand, 9000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bugdet = 5", "did you mean budget"),
        ("max-weight = 5%", "Text needs quotation marks"),
        ("buy-only = 1", "true or false"),
        ("drift = 0.05", "drift takes 2 values"),
        ("max-weight = 0.1\nmax_weight = 0.2", "twice"),
        ('budget = "1,5"', "two ways"),
    ],
)
def test_a_wrong_file_of_flags_is_refused(run, text, message):
    Path("flags.toml").write_text(text)
    assert message in run("allocate", "weights.csv", "--config", "flags.toml", status=2)


def test_last_months_orders_give_the_holdings_and_not_the_prices(run):
    run("allocate", "weights.csv", "--budget", 1000, "--output", "orders.csv")
    Path("weights.csv").write_text("name,weight,price\nA,50%,12\nB,50%,20\n")
    answer = run("allocate", "weights.csv", "--budget", 100, "--assets", "orders.csv")
    assert [each["price"] for each in answer["positions"]] == [12, 20] and trades(answer) == {"B": 5}


def test_a_statement_in_two_currencies(run):
    Path("held.csv").write_text(
        "Symbol,Quantity,Price,Value,Unit cost,Lot ID\nA,10,€10,€100,€8,a1\nB,30,$20,€300,$24,b7\nTotal,,,€400,,\n"
    )
    flags = ("allocate", "weights.csv", "--budget", 0, "--assets", "held.csv", "--tax-rate", "25%")
    assert "--exchange-rates EUR=1 USD=0.92" in run(*flags, status=2)
    answer = run(*flags, "--exchange-rates", "EUR=1", "USD=0.5", "--output", "orders.csv")
    assert trades(answer) == {"A": 10, "B": -10} and (answer["gain"], answer["sales"][0]["id"]) == (-20, "b7")
    assert pd.read_csv("orders.csv").loc[1, ["currency", "local_order_value", "order_value"]].tolist() == [
        "USD",
        200,
        100,
    ]
    Path("bare.csv").write_text("name,weight\nA,50%\nB,50%\n")
    again = run("allocate", "bare.csv", "--budget", 0, "--assets", "orders.csv", "--exchange-rates", "EUR=1", "USD=0.5")
    assert again["invested"] == 400 and not trades(again)


def test_a_history_of_rates_converts_the_history(run):
    history = pd.read_csv(SAMPLE, index_col=0, skiprows=1)
    dollars = history.pop("DEMO-T") / 20
    history.iloc[:, :3].to_csv("prices.csv"), dollars.rename("USD").to_csv("rates.csv")
    history.iloc[:, :3].assign(**{"DEMO-A": history["DEMO-A"] * dollars}).to_csv("converted.csv")
    Path("assets.csv").write_text("name,currency\nDEMO-A,usd\n")
    flags = (
        "solve",
        "prices.csv",
        "--budget",
        "10k",
        "--assets",
        "assets.csv",
        "--currencies",
        "EUR",
        "--exchange-rates",
    )
    answer = run(*flags, "rates.csv", "EUR=1")
    assert answer["objective"] == pytest.approx(run("solve", "converted.csv", "--budget", "10k")["objective"])
    assert (
        "currency risk" not in answer["notes"]
        and "currency risk is left out" in run(*flags, "USD=0.9", "EUR=1")["notes"]
    )


def test_with_a_universe_files_may_cover_more(run):
    Path("list.csv").write_text("Symbol,Sector\nDEMO-A,x\nDEMO-B,y\nDEMO-C,y\nGONE,y\n")
    Path("assets.csv").write_text("name,holdings,sellable,odd_lots\nDEMO-F,250,150,separate\nELSE,,,\n")
    Path("index.csv").write_text("name,weight\nDEMO-A,40%\nDEMO-B,30%\nDEMO-T,30%\n")
    flags = ("--budget", "10k", "--lot-size", 100, "--assets", "assets.csv", "--do-not-buy", "DEMO-C", "OTHER")
    for start in (
        ("solve", "--sample", "--target-weights", "index.csv"),
        ("allocate", "index.csv", "--sample"),
        ("allocate", "index.csv", "--sample", "--estimator", "sample"),
    ):
        answer = run(*start, *flags, "--universe", "list.csv")
        assert trades(answer).keys() == {"DEMO-A", "DEMO-B", "DEMO-F"} and trades(answer)["DEMO-F"] in (-50, -100, -150)
        assert answer["dropped"] == {"GONE": "no price"}


def test_a_households_trades_bar_a_purchase(run):
    Path("spouse.csv").write_text("Trades\n\nSymbol;Trade date;Quantity;Loss\nZ;28.02.2025;-1,5;yes\nB;14.02.2025;4;\n")
    flags = ("allocate", "weights.csv", "--budget", 100, "--save-account", "mine.json", *TAXED, "--today", "2025-03-03")
    assert trades(run(*flags, "--recent-trades", "spouse.csv")).keys() == {"A", "B"}
    assert trades(run(*flags, "--recent-trades", "spouse.csv", "--identical", "A", "Z")).keys() == {"B"}
    Path("spouse.csv").write_text("name,date,shares,loss\nZ,2025-02-28,-1,\n")
    assert "line 2" in run(*flags, "--recent-trades", "spouse.csv", status=2)
