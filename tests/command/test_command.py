"""The command, from flags and files to what it prints and writes."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from wcwidth import wcswidth

import fastabc
from fastabc._cli.inputs import SAMPLE

MONEY = ("--budget", 100_000, "--lot-size", 100, "--risk-preference", 0.1)
HISTORY = fastabc.read_prices(SAMPLE)


def lots_of(output):
    return {position["name"]: position["lots"] for position in json.loads(output)["positions"]}


def expected_lots(problem):
    return {position["name"]: position["lots"] for position in fastabc.solve(problem).to_dict()["positions"]}


def test_every_flag_and_column_reaches_the_problem(command):
    Path("assets.csv").write_text(
        "My account\n\nTicker;Lot size;Holdings;Sector;Expected return;Price;Max weight;minimum\n"
        "DEMO-A;10;255;x;12%;7,5;;\nDEMO-B;;;X.|y;;;0,05;9\nDEMO-C;1;;y;;;;\n"
    )
    flags = "--assets assets.csv --group x 0.1 0.15 --max-weight 30% --min-weight 0.02 --max-assets 8 --min-assets 3 "
    flags += "--rate 0.0001 --commission 0.0003 --minimum 5 --per-share 0.001 --maximum-rate 0.01 --sell-tax 0.001 "
    flags += "--min-return 0.05 --max-volatility 0.2 --max-lots 900 --estimator sample --json"
    status, output, _ = command("solve", SAMPLE, *MONEY, *flags.split())

    def each(shared, **own):
        return {name: own.get(name[-1], shared) for name in HISTORY}

    problem = fastabc.Problem.from_history(
        HISTORY, estimator="sample", budget=100_000, risk_preference=0.1, lot_size=each(100, A=10, C=1),
        holdings={"DEMO-A": 255}, expected_returns={"DEMO-A": 0.12}, prices={"DEMO-A": 7.5}, max_lots=900,
        max_weight=each(0.3, B=0.05), min_weight=0.02, max_assets=8, min_assets=3, min_return=0.05, max_volatility=0.2,
        fees=fastabc.Fees(0.0001, 0.0003, each(5, B=9), 0.001, 0.01, 0.001),
        groups=[fastabc.Group("x", ["DEMO-A", "DEMO-B"], 0.1, 0.15)],
    )  # fmt: skip
    assert status == 0 and lots_of(output) == expected_lots(problem)
    assert json.loads(output)["objective"] == fastabc.solve(problem).best.objective


@pytest.mark.parametrize("flag", ["--covariance", "--loadings"])
def test_own_estimates_stand_in_for_a_history(command, flag):
    names, loadings = ["000011", "000205", "300120"], np.array([[0.2, 0.1], [0.1, -0.1], [0.15, 0.0]])
    covariance = loadings @ loadings.T + 0.02 * np.eye(3)
    dense = flag == "--covariance"
    pd.DataFrame(covariance if dense else loadings, names, names if dense else ["market", "size"]).to_csv("risk.csv")
    Path("assets.csv").write_text(
        "code,price,expected_return,specific_variance\n11,9,0.05,0.02\n205,14,0.07,0.02\n300120.SZ,25,0.06,0.02\n"
    )
    _, output, _ = command("solve", flag, "risk.csv", "--assets", "assets.csv", *MONEY, "--json")
    problem = fastabc.Problem(
        [9, 14, 25], [0.05, 0.07, 0.06], covariance, budget=1e5, lot_size=100, risk_preference=0.1, names=names
    )
    assert lots_of(output) == expected_lots(problem)


def test_names_line_up_and_stay_text(command):
    HISTORY.iloc[:, :3].set_axis(["=1+1", "平安银行", "000011"], axis=1).to_csv("prices.csv")
    flags = ("solve", "prices.csv", *MONEY, "--min-assets", 3)
    _, output, errors = command(*flags, "--output", "orders.xlsx", "--plot", "plot.png")
    assert len({wcswidth(line) for line in output.split("\n\n")[0].splitlines()}) == 1 and not errors
    cells = [row[0] for row in openpyxl.load_workbook("orders.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("平安银行", "s"), ("000011", "s")]
    command(*flags, "--output", "orders.csv")
    assert pd.read_csv("orders.csv")["name"].tolist() == ["'=1+1", "平安银行", "000011"]
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(command, monkeypatch):
    def fill_the_disk(path, rows):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("fastabc._cli.outputs._write_csv", fill_the_disk)
    Path("orders.csv").write_text("old")
    status, _, errors = command("solve", SAMPLE, *MONEY, "--output", "orders.csv")
    assert status == 2 and "No space" in errors
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("orders.csv", "old")]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("absent.csv --budget 1000", 2, "cannot read absent.csv"),
        ("numbered.csv --budget 1000", 2, "--periods-per-year"),
        ("prices.csv", 2, "--budget"),
        ("prices.csv --budget lots", 2, "--budget"),
        ("prices.csv --budget 1000 --risk-preference 7", 2, "risk_preference"),
        ("prices.csv --budget 1000 --output prices.csv", 2, "overwrite"),
        ("prices.csv --budget 1000 --output nowhere/orders.csv", 2, "folder"),
        ("prices.csv --budget 1000 --group x 0 1", 2, "no group called x"),
        ("prices.csv --budget 1000 --assets stranger.csv", 2, "ZZZ"),
        ("prices.csv --budget 1000 --min-return 5", 3, "min_return"),
        ("prices.csv --budget 1", 3, "too small"),
    ],
)
def test_an_error_is_one_line_with_its_status(command, flags, status, message):
    HISTORY.to_csv("prices.csv")
    HISTORY.set_axis([f"T{row}" for row in range(len(HISTORY))]).to_csv("numbered.csv")
    Path("stranger.csv").write_text("name,holdings\nZZZ,5\n")
    outcome, output, errors = command("solve", *flags.split())
    assert (outcome, output, errors.count("\n")) == (status, "", 1) and message in errors


def test_frontier_marks_the_best_sharpe_ratio(command):
    _, output, _ = command("frontier", SAMPLE, *MONEY, "--points", 4, "--json", "--plot", "f.svg", "--output", "f.csv")
    content = json.loads(output)
    assert content["sharpe"] == max(point["sharpe"] for point in content["points"])
    assert len(pd.read_csv("f.csv")) == 4 and Path("f.svg").exists()


def test_compare_gives_equal_evaluations_or_equal_time(command):
    _, output, _ = command("compare", "--trials", 8, "--max-evaluations", 6000, "--json", "--plot", "c.png")
    rows = json.loads(output)["methods"]
    assert len(rows) == 7 and all(47_900 <= row["evaluations"] <= 48_000 for row in rows)
    status, output, _ = command("compare", SAMPLE, *MONEY, "--methods", "guided,frpso", "--time-limit", 0.2)
    assert status == 0 and "0.2 s a method" in output and "frpso" in output


def test_compare_repairs_tests_and_proves(command):
    flags = ("compare", SAMPLE, *MONEY, "--min-assets", 5, "--max-assets", 5, "--methods", "frabc", "aga", "--json")
    plain, repaired = (json.loads(command(*flags, "--trials", 8, *more)[1]) for more in ([], ["--repair", "--prove"]))
    assert plain["methods"][1]["best"] is None and [row["feasible_trials"] for row in repaired["methods"]] == [8, 8]
    assert len(repaired["runs"]) == 16 and repaired["methods"][1]["p_value"] < 0.01 and plain["proof"] is None
    assert repaired["proof"]["optimal"] and repaired["proof"]["objective"] >= repaired["methods"][0]["best"] - 1e-9


def test_paper_puts_its_figures_beside_the_published_ones(command):
    content = json.loads(command("paper", "--json")[1])
    assert (len(content["table1"]), len(content["table2"])) == (22, 15) and Path("paper-figures.png").exists()
    assert all(row["fastabc"]["lots"] == row["paper"]["lots"] for row in content["table1"] if row["method"] == "frabc")
