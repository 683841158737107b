"""Counts in a group, uneven bands, further benchmarks, concentration, `min_gross`, `min_invested` and `max_fees`.

`test_never_false.py` has them against enumeration.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Exposure, Fees, Group, InfeasibleError, InputError, TrackingLimit
from fastabc._cli.inputs import SAMPLE
from tests.support import twin

PRICES, THIRDS = {"A": 10.0, "B": 20.0, "C": 50.0}, [1 / 3] * 3
HISTORY = fastabc.read_prices(SAMPLE)
NAMES = list(HISTORY)


def small(**settings):
    return fastabc.Problem(PRICES, [0.1, 0.05, 0.02], np.diag([0.04, 0.03, 0.02]), **{"budget": 3000, **settings})


@pytest.mark.parametrize(
    ("settings", "name", "miss"),
    [
        ({"max_concentration": (0.25, 0.4)}, "max_concentration", 1500 + 1000 - 1200),
        ({"min_invested": 0.95}, "min_invested", 2850 - 2750),
        ({"min_gross": 0.95}, "min_gross", 2850 - 2750),
        ({"min_gross": 0.95, "max_short": 0.1}, "min_gross", 2850 - 2750),
        ({"max_fees": 10, "fees": Fees(minimum=5)}, "max_fees", 5),
        ({"target_weights": THIRDS, "groups": [Group("g", ["A"], band=(-0.5, 0.1))]}, "group g", 200),
        ({"target_weights": THIRDS, "exposures": [Exposure("x", [0, 0, 2], band=(-0.1, None))]}, "exposure x", 600),
    ],
)
def test_a_miss_is_reported_in_money(settings, name, miss):
    assert small(max_cash=1, **settings).evaluate([150, 50, 5]).broken_limits == {name: pytest.approx(miss)}


def test_a_weight_that_is_exactly_at_the_threshold_is_not_over_it():
    problem = small(max_cash=1, max_concentration=(0.1, 0), risk_preference=1)
    assert fastabc.solve(problem).best.shares.tolist() == [30, 15, 6]


def test_min_invested_cannot_be_met_by_paying_fees():
    problem = small(budget=0, holdings=[100, 50, 20], fees=Fees(minimum=90), risk_preference=0, max_cash=0.01)
    assert fastabc.solve(problem).best.fees == 270
    best = fastabc.solve(problem.replace(max_cash=None, min_invested=0.99)).best
    assert best.fees == 0 and best.invested == 3000


def test_a_group_that_only_counts_is_still_reported():
    best = fastabc.solve(small(groups=[Group("g", ["A", "B"], max_assets=1)], risk_preference=0)).best
    assert best.shares[0] == 0 and best.exposures == {"g": pytest.approx(best.weights[1])}


@pytest.mark.parametrize("dense", [False, True])
def test_all_of_them_at_once_survive_a_copy_a_frontier_and_many_accounts(dense):
    count, rng = 300, np.random.default_rng(0)
    market, (target, peers) = factor_market(count, 3, dense=dense), rng.dirichlet(np.full(count, 3.0), 2)
    groups = [Group(str(n), range(n, count, 3), band=(-0.01, 0.05), min_assets=12, max_assets=20) for n in range(3)]
    arguments = {
        **market, "budget": 1e8, "target_weights": target, "risk_preference": 0.7, "max_weight": 0.1, "groups": groups,
        "tracking_limits": [TrackingLimit("peers", peers, 0.055)], "max_concentration": (0.05, 0.2),
        "min_invested": 0.99, "min_gross": 0.995, "fees": Fees(rate=1e-4, minimum=50), "max_fees": 12_500,
    }  # fmt: skip
    problem = pickle.loads(pickle.dumps(fastabc.Problem(**arguments))).replace(names=[f"S{n}" for n in range(count)])
    results = [*fastabc.frontier(problem, [0.3, 0.9], trials=2), *fastabc.solve_many([problem], trials=2)]
    for result in pickle.loads(pickle.dumps(results)):
        errors = result.best.weights - peers
        assert twin.score(arguments, result.best.shares).within[0] and result.gap < 0.02 * abs(result.best.objective)
        assert result.best.tracking_errors == {
            "peers": pytest.approx((errors @ twin.matrix_of(market) @ errors) ** 0.5)
        }
    assert results[1].best.tracking_errors["peers"] == pytest.approx(0.055, rel=0.01)
    assert np.nanmax(results[-1].trial_objectives) == pytest.approx(results[-1].best.objective, rel=0.02)


def test_allocate_counts_a_benchmarks_other_assets_in_its_risk_but_does_not_buy_them():
    covariance = pd.DataFrame(np.diag([0.04, 0.03, 0.02]), [*PRICES], [*PRICES])
    limits = [TrackingLimit("c", {"C": 1}, 0.18)]
    best = fastabc.allocate({"A": 0.5, "B": 0.5}, PRICES, 2000, covariance=covariance, tracking_limits=limits).best
    a, b = best.weights[:2]
    assert "C" not in best.orders and 0.179 < (0.04 * a**2 + 0.03 * b**2 + 0.02) ** 0.5 <= 0.18


@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
def test_a_history_that_drops_an_asset_of_a_benchmark_is_refused():
    history = HISTORY.copy()
    history.iloc[:-3, 0] = np.nan
    limits = [TrackingLimit("peers", dict.fromkeys(NAMES[:2], 0.5), 0.2)]
    with pytest.raises(InputError, match=f"tracking_limit peers has weight in {NAMES[0]}"):
        fastabc.Problem.from_history(history, budget=1e5, tracking_limits=limits)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"groups": [Group("g", ["A"], min_assets=2, max_assets=1)]}, "min_assets of group g is 2, above"),
        ({"groups": [Group("g", ["A"], max_assets=1.5)]}, "max_assets of group g"),
        ({"groups": [Group("g", ["A"], band=(0.1, -0.1))], "target_weights": THIRDS}, "band of group g"),
        ({"groups": [Group("g", ["A"], band=(0, 0.1, 0.2))], "target_weights": THIRDS}, "group g must be a pair"),
        ({"exposures": [Exposure("x", 1, band=(0, 0.1))]}, "band of exposure x needs target_weights"),
        ({"tracking_limits": [("b", THIRDS, 0.1)]}, "list of TrackingLimit"),
        ({"tracking_limits": [TrackingLimit("b", THIRDS, 0.1)] * 2}, "two of tracking_limits are called b"),
        ({"tracking_limits": [TrackingLimit("b", {"Z": 1}, 0.1)]}, "tracking_limit b .* unknown Z"),
        ({"tracking_limits": [TrackingLimit("b", [50, 30, 20], 0.1)]}, "tracking_limit b"),
        ({"tracking_limits": [TrackingLimit("b", THIRDS, -0.1)]}, "maximum of tracking_limit b"),
        ({"tracking_limits": [TrackingLimit("b", THIRDS, 0.1)], "budget": None, "invested_range": (1, 9)}, "a budget"),
        ({"max_concentration": 0.4}, r"max_concentration must be a pair \(above, total\)"),
        ({"max_concentration": (5, 40)}, "max_concentration"),
        ({"min_invested": 99}, "min_invested"),
        ({"max_fees": -1}, "max_fees"),
    ],
)  # fmt: skip
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        small(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"groups": [Group("g", ["A", "B"], min_assets=2)], "max_lots": [0, 999, 999]}, "only 1 of its assets"),
        ({"groups": [Group(name, [name], min_assets=1) for name in "AB"], "max_assets": 1}, "come to 2, above"),
        ({"tracking_limits": [TrackingLimit(name, {name: 1}, 0.02) for name in "AB"]}, "A, tracking_limit B"),
        ({"max_concentration": (0.2, 0.3)}, "max_concentration"),
        ({"min_invested": 0.9, "min_cash": 0.2}, "min_invested"),
        ({"min_gross": 0.9, "max_gross": 0.8}, "min_gross"),
        ({"min_invested": 0.5, "fees": Fees(minimum=5), "max_fees": 4}, "max_fees"),
    ],
)  # fmt: skip
def test_limits_that_conflict_are_named(settings, message):
    with pytest.raises(InfeasibleError, match=message) as caught:
        fastabc.solve(small(max_cash=0.1 if "max_concentration" in settings else 1, **settings))
    assert caught.value.proven


@pytest.fixture
def files(command):
    sectors = ["north", "south"] * (len(NAMES) // 2)
    pd.DataFrame({"name": NAMES, "group": sectors}).to_csv("assets.csv", index=False)
    pd.DataFrame({"name": NAMES, "weight": 1 / len(NAMES)}).to_csv("target.csv", index=False)
    Path("peers.csv").write_text(f"name,weight\n{NAMES[0]},0.5\n{NAMES[1]},0.5\n")
    return ("solve", "--sample", "--budget", "100k", "--assets", "assets.csv", "--risk-preference", 0.5, "--minimum", 5)


def test_the_command_gives_the_answer_that_python_gives(command, files):
    flags = (
        *files, "--target-weights", "target.csv", "--group-band", "north", "-1%:20%", "--group-assets", "*", 2, "none",
        "--group-assets", "south", 2, 3, "--tracking-limit", "peers", "peers.csv", "17%", "--min-invested", "99%",
        "--max-concentration", "15%", "50%", "--min-gross", "99.5%", "--max-fees", 35,
    )  # fmt: skip
    north = Group("north", NAMES[::2], band=(-0.01, 0.2), min_assets=2)
    problem = fastabc.Problem.from_history(
        HISTORY, budget=1e5, risk_preference=0.5, fees=Fees(minimum=5), target_weights=1 / len(NAMES),
        groups=[north, Group("south", NAMES[1::2], min_assets=2, max_assets=3)],
        tracking_limits=[TrackingLimit("peers", dict.fromkeys(NAMES[:2], 0.5), 0.17)], min_invested=0.99,
        max_concentration=(0.15, 0.5), min_gross=0.995, max_fees=35,
    )  # fmt: skip
    best, content = fastabc.solve(problem).best, json.loads(command(*flags, "--json")[1])
    assert {each["name"]: each["trade"] for each in content["positions"]} == best.orders
    assert content["tracking_errors"] == pytest.approx(best.tracking_errors)
    assert "Tracking error against peers, a year" in command(*flags)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--group-assets", "north", "1.5", 3), "--group-assets north takes two counts"),
        (("--group-band", "north", "1%:x"), "--group-band north takes a weight"),
        (("--tracking-limit", "peers", "2%", "peers.csv"), "takes a file and then a figure"),
        (("--tracking-limit", "peers", "peers.csv", "20%", "--output", "peers.csv"), "would overwrite an input"),
    ],
)
def test_the_command_names_a_wrong_flag(command, files, flags, message):
    status, _, notes = command(*files, *flags)
    assert status == 2 and message in notes
