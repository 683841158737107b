"""--soft, --explain and --report."""

import json
from pathlib import Path

import pytest

from fastabc._cli.values import soft_limits
from fastabc._solve import tuning

REBALANCE = ("--sample", "--assets", "held.csv", "--budget", 0, "--max-weight", "30%", "--max-turnover", "10%")


@pytest.fixture
def run(command, monkeypatch):
    monkeypatch.setattr(tuning, "ADVICE_SECONDS", 60)  # or a busy machine would leave some of it out
    Path("held.csv").write_text("name,holdings\nDEMO-B,1000\nDEMO-F,100\n")
    return lambda name, *more: command(name, *REBALANCE, *more)


def test_a_conflict_points_to_the_flag_that_gives_orders_with_their_own_status(run):
    status, _, notes = run("solve")
    assert (
        status == 3 and "--soft" in notes and "move max_turnover from 10% to" in notes.replace("or max_t", "move max_t")
    )
    status, output, _ = run("solve", "--soft", "max-turnover", "--output", "orders.csv")
    assert status == 4 and output.startswith("Gave way: max_turnover is 10%, and these orders trade ")
    assert Path("orders.csv").exists() and run("solve", "--soft", "max_turnover", "--max-turnover", 2)[0] == 0


@pytest.mark.parametrize("soft", ["max_turnover,max_weight", "max_turnover=0.1%"])
@pytest.mark.parametrize("name", [("solve",), ("solve", "--max-sharpe"), ("frontier", "--points", 2)])
def test_every_search_takes_tiers_and_penalties(run, name, soft):
    status, output, _ = run(*name, "--soft", soft, "--json")
    assert status == 4 and json.loads(output)["feasible"] and json.loads(output)["broken_limits"]
    assert run(*name, "--soft", soft)[1].startswith("Gave way: ")


def test_allocate_explains_and_reports(command):
    Path("weights.csv").write_text("name,weight\nDEMO-A,50%\nDEMO-B,50%\n")
    flags = ("allocate", "weights.csv", "--sample", "--budget", 5000, "--max-weight", "40%", "--explain")
    status, output, _ = command(*flags, "--report", "page.html")
    assert status == 0 and "max_weight: " in output and " bp of weight error for one more point" in output
    assert "Prices are of 2026-01-02" in Path("page.html").read_text(encoding="utf-8")
    content = json.loads(command(*flags, "--json")[1])
    assert [each["limit"] for each in content["limits"]] == ["budget", "max_weight"]
    assert sum(each["risk"] for each in content["risk_by_asset"]) == pytest.approx(content["tracking_error"] ** 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "page.txt"], "must end in .html"), (["--soft", "max_turnovr"], "did you mean max_turnover"),
        (["--soft", "max_turnover=1", "max_weight"], "either tiers or penalties"),
    ],
)  # fmt: skip
def test_wrong_flags_are_refused(run, flags, message):
    status, _, notes = run("solve", *flags)
    assert status == 2 and message in notes


def test_the_name_of_a_group_may_have_commas_and_hyphens():
    tiers = soft_limits(["group Oil, Gas & Non-Fuels,max-gain", "groups, exposures"])
    assert tiers == [["group Oil, Gas & Non-Fuels", "max_gain"], ["groups", "exposures"]]
    assert soft_limits(["group a=b=2,max_gain=1%"]) == {"group a=b": 2, "max_gain": 0.01}
