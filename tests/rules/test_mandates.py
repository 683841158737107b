"""Exposures, bands, rules on orders and market impact. `test_never_false.py` has them against enumeration."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Exposure, Fees, Group, InfeasibleError, InputError
from fastabc._cli.inputs import SAMPLE
from fastabc._engines.impact import Run, with_impact
from fastabc._runtime.compiler.jit import uncached_entry
from tests.support import twin
from tests.support.accounts import mandate_account, regulated_account, short_account

PRICES, THIRDS = {"A": 10.0, "B": 20.0, "C": 50.0}, [1 / 3] * 3


def small(**settings):
    return fastabc.Problem(PRICES, [0.1, 0.05, 0.02], np.diag([0.04, 0.03, 0.02]), **{"budget": 3000, **settings})


@uncached_entry
def parabola(on_fees, low, high, unit, held, square, slope):
    return with_impact(on_fees, 1.0, Run(low, high, unit, held), square, slope, True)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_parabola_for_impact_is_under_every_lot_and_meets_the_best(sign):
    rng, inside = np.random.default_rng(0), 0
    for _ in range(500):
        unit, held, side = 10 ** rng.uniform(-4, -2), rng.choice([0, 0.3]), rng.choice([-1, 1])
        weights = np.sort(held + side * unit * (rng.uniform(0.1, 5) + np.arange(rng.integers(1, 200))))
        charge, square = sign * 10 ** rng.uniform(-4, -1), rng.choice([0, 0.1]) if sign > 0 else 1.0
        level = rng.choice(weights) + unit * rng.normal()
        slope = -2 * square * level - 1.5 * charge * side * abs(level - held) ** 0.5
        true = (square * weights + slope) * weights + charge * abs(weights - held) ** 1.5
        a, b, c = parabola(charge, weights[0], weights[-1], unit, held, float(square), slope)
        below = true - ((a * weights + b) * weights + c)
        assert a >= 0 and below.min() >= -1e-15
        assert sign < 0 or (true - below).min() >= true.min() - 0.5 * (square + charge / unit**0.5) * unit**2
        inside += 0 < true.argmin() < len(true) - 1 and below[true.argmin()] < 1e-13
    assert inside > 300


def mandate(count, dense, **settings):
    """Lots are fine, and there is no minimum fee."""
    market, rng = factor_market(count, 3, dense=dense), np.random.default_rng(count)
    target, scores = rng.dirichlet(np.full(count, 3.0)), rng.normal(size=(2, count))
    holdings = np.round(target * rng.uniform(0.5, 1.4, count) * 1e9 / market["prices"])
    return {
        **market, "budget": 5e7, "holdings": holdings, "target_weights": target, "risk_preference": 0.3,
        "max_cash": 0.01, "max_active_weight": 1.5 / count, "max_turnover": 0.5, "max_order_value": 1.2e9 / count,
        "groups": [Group(str(part), range(part, count, 3), band=0.01) for part in range(3)],
        "exposures": [Exposure("x", scores[0], band=0.02), Exposure("y", scores[1], minimum=scores[1] @ target + 0.05)],
        "fees": Fees(rate=5e-4, impact=rng.uniform(1, 3, count) * 2e-7 * count**0.5), **settings,
    }  # fmt: skip


def convex_optimum(arguments):
    """By CVXPY. Tax lots are all at a gain, which keeps the tax convex."""
    cp = pytest.importorskip("cvxpy")
    prices, target, w = arguments["prices"], arguments["target_weights"], arguments["risk_preference"]
    capital = arguments["budget"] + arguments["holdings"] @ prices
    y, held = cp.Variable(len(prices)), arguments["holdings"] * prices / capital
    orders, fees = cp.abs(y - held), arguments["fees"]
    paid = fees.rate * cp.sum(orders) + capital**0.5 * fees.impact @ cp.power(orders, 1.5)
    rules = [
        y >= 0, cp.sum(y) + paid <= 1, cp.sum(orders) <= arguments["max_turnover"],
        orders <= arguments["max_order_value"] / capital, cp.abs(y - target) <= arguments["max_active_weight"],
        *(cp.abs(cp.sum((y - target)[list(each.assets)])) <= each.band for each in arguments["groups"]),
        cp.abs(arguments["exposures"][0].values @ (y - target)) <= arguments["exposures"][0].band,
        arguments["exposures"][1].values @ y >= arguments["exposures"][1].minimum,
    ]  # fmt: skip
    tax = 0
    if taxes := arguments.get("taxes"):
        places, shares, costs = map(np.array, zip(*taxes.tax_lots, strict=True))
        sold = cp.Variable(len(places), nonneg=True)
        rules += [sold <= shares * prices[places] / capital, (places == np.c_[: len(prices)]) @ sold >= held - y]
        tax = taxes.rate * (1 - costs / prices[places]) @ sold
    risk = cp.sum_squares(np.linalg.cholesky(twin.matrix_of(arguments)).T @ (y - target))
    model = cp.Problem(
        cp.Maximize(100 * (w * (arguments["expected_returns"] @ y - paid - tax) - (1 - w) * risk)), rules
    )
    return model.solve(solver="CLARABEL") / 100


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # by its own tolerance, which is far under the test's
@pytest.mark.parametrize("has_taxes", [False, True])
@pytest.mark.parametrize(("count", "dense"), [(12, True), (40, False), (120, True), (150, False)])
def test_with_fine_lots_the_answer_is_cvxpys(count, dense, has_taxes):
    arguments = mandate(count, dense)
    if has_taxes:
        rows = zip(range(count), arguments["holdings"], arguments["prices"], strict=True)
        lots = [(place, held / 2, price * share) for place, held, price in rows for share in (0.99, 0.8)]
        arguments["taxes"] = fastabc.Taxes(lots, 0.3)
    result, optimum = fastabc.solve(fastabc.Problem(**arguments)), convex_optimum(arguments)
    assert result.best.objective == pytest.approx(optimum, rel=1e-4) and result.bound <= optimum * (1 + 1e-4)
    assert twin.score(arguments, result.best.shares).within[0]
    assert result.best.objective < fastabc.solve(fastabc.Problem(**{**arguments, "fees": None})).best.objective * 0.999


@pytest.mark.filterwarnings("ignore")
def test_impact_is_what_cvxportfolio_charges():
    cvx, names = pytest.importorskip("cvxportfolio"), list(PRICES)
    sigma, traded = pd.Series([0.01, 0.02, 0.03], names), pd.Series([1e6, 3e5, 8e4], names)
    problem = small(budget=1e5, holdings=[500, 0, 100], fees=Fees(rate=4e-4, impact=sigma / traded**0.5))
    ours, universe = problem.evaluate(shares=[100, 900, 700]), pd.Index([*names, "cash"])
    orders = pd.Series([*(ours.trades * ours.prices), -ours.trades @ ours.prices], universe)
    before = pd.Series([*(problem.holdings * problem.prices), 1e5], universe)
    theirs, day = cvx.TransactionCost(a=4e-4, b=1.0, sigma=sigma), pd.Timestamp("2025-01-02")
    theirs.initialize_estimator_recursive(universe=universe, trading_calendar=pd.DatetimeIndex([day]))
    cost = theirs.simulate_recursive(
        t=day, u=orders, h_plus=before + orders, past_volumes=traded.to_frame(day).T, current_volumes=traded,
        past_returns=None, current_returns=None, current_prices=None, current_weights=before / before.sum(),
        current_portfolio_value=before.sum(), t_next=None,
    )  # fmt: skip
    assert ours.fees == pytest.approx(cost, rel=1e-12) and cost > 500


@pytest.mark.parametrize("method", ["guided", "frabc", "frga1", "frpso"])
@pytest.mark.parametrize("make", [mandate_account, short_account, regulated_account])
@pytest.mark.slow
def test_each_method_alone_scores_mandates_as_the_twin_does(make, method):
    found = 0
    for seed in range(30):
        if (optimum := twin.optimum(arguments := make(seed))) is None:
            continue
        try:
            result = fastabc.solve(fastabc.Problem(**arguments), method, trials=8, prove=False)
        except InfeasibleError as error:
            assert not error.proven, seed
            continue
        best_trial, rounding = np.nanmax(result.trial_objectives, initial=-np.inf), 1e-9 * abs(optimum) + 1e-15
        assert twin.score(arguments, result.best.shares).within[0] and best_trial <= optimum + rounding, seed
        assert result.bound >= optimum, seed
        found += best_trial >= optimum - rounding
    assert found >= 8


def test_a_frontier_many_accounts_a_copy_and_deferred_trials_all_keep_the_mandate():
    arguments = mandate(300, dense=True)
    problem = pickle.loads(pickle.dumps(fastabc.Problem(**arguments))).replace(names=[f"S{n}" for n in range(300)])
    results = [*fastabc.frontier(problem, [0, 0.5], trials=2), *fastabc.solve_many([problem], trials=2)]
    for result in pickle.loads(pickle.dumps(results)):
        assert twin.score(arguments, result.best.shares).within[0]
        assert result.best.exposures["y"] == pytest.approx(arguments["exposures"][1].values @ result.best.weights)
    assert np.nanmax(results[-1].trial_objectives) == pytest.approx(results[-1].best.objective, rel=1e-3)


def test_allocate_takes_values_for_assets_that_it_leaves_out():
    beta = Exposure("beta", {"A": 2, "B": 1, "C": 9}, maximum=1.25)
    best = fastabc.allocate({"A": 0.5, "B": 0.5}, PRICES, 2000, exposures=[beta], do_not_sell=["C"]).best
    assert best.orders == {"A": 80, "B": 45} and best.exposures == {"beta": 1.25}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exposures": [Exposure("beta", [1, 1, 1], band=0.1)]}, "band of exposure beta needs target_weights"),
        ({"groups": [Group("g", ["A"], band=0.1)]}, "band of group g needs target_weights"),
        ({"max_active_weight": 0.1}, "max_active_weight needs target_weights"),
        ({"exposures": [Exposure("beta", [1, np.nan, 1])]}, "exposure beta of asset B is NaN"),
        ({"exposures": [Exposure("beta", {"Z": 1})]}, "exposure beta .* unknown Z"),
        ({"exposures": [Exposure("beta", 1, 2, 1)]}, "minimum of exposure beta is 2, above"),
        ({"exposures": [Exposure("g", 1)], "groups": [Group("g", ["A"])]}, "exposure g has the name of"),
        ({"exposures": [("beta", 1)]}, "list of Exposure"),
        ({"fees": Fees(impact=[0, -1, 0])}, "impact of asset B is -1"),
        ({"do_not_buy": ["Z"]}, "do_not_buy names unknown assets: Z"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        small(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exposures": [Exposure("x", [1, 0, 0], 0.6), Exposure("y", [-1, 0, 0], -0.5), Exposure("z", 1, 0)]},
         "exposure x, exposure y cannot be met together"),
        ({"exposures": [Exposure("x", [1, 0, 0], 0.6, band=0.1)]}, "band of exposure x, around the target's 0.3333"),
        ({"groups": [Group("g", ["A"], band=0.1)], "max_order_value": 500}, "max_order_value, group g cannot"),
    ],
)  # fmt: skip
def test_limits_that_conflict_are_named(settings, message):
    with pytest.raises(InfeasibleError, match=message) as caught:
        fastabc.solve(small(target_weights=THIRDS, **settings))
    assert caught.value.proven


@pytest.fixture
def with_scores(command):
    rows = (f"DEMO-{letter},{'xy'[n % 2]},{n / 10},{1000 * (n + 1)}" for n, letter in enumerate("ABCDEFGHIJKLMNOPQRST"))
    Path("scores.csv").write_text("\n".join(["name,sector,Beta (5y),volume", *rows]))
    return lambda flags: command(*f"solve --sample --budget 1m --lot-size 10 --assets scores.csv {flags}".split())


def test_the_command_shows_exposures_beside_their_limits(with_scores):
    flags = "--target-weights 5% --exposure beta none 0.9 --exposure-band beta 0.2 --group-band * 5%"
    x, y, beta = json.loads(with_scores(f"{flags} --json")[1])["exposures"]
    assert beta == pytest.approx(
        {"name": "beta", "value": 0.9, "minimum": 0.75, "maximum": 0.9, "target": 0.95, "binds": True}, abs=1e-3
    )
    assert (x["minimum"], y["maximum"], x["binds"]) == (pytest.approx(0.45), pytest.approx(0.55), False)
    assert "beta 0.900 0.750 0.900 0.950 yes" in " ".join(with_scores(flags)[1].split())


def test_volumes_give_impact_only_when_asked(with_scores):
    plain, dear = (json.loads(with_scores(f"--json {flags}")[1]) for flags in ("", "--impact volume"))
    problem = fastabc.Problem.from_history(fastabc.read_prices(SAMPLE), budget=1)
    for each in dear["positions"]:
        place = problem.names.index(each["name"])
        daily, share = (problem.covariance[place, place] / 252) ** 0.5, each["trade"] / (1000 * (place + 1))
        assert each["fee"] == pytest.approx(each["order_value"] * daily * share**0.5)
    assert plain["fees"] == 0 and len(dear["positions"]) > len(plain["positions"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--exposure size 0 1", "exposure size needs a column"),
        ("--exposure beta low 1", "--exposure beta takes numbers"),
        ("--exposure-band beta 0.1", "needs target_weights"),
        ("--target-weights 5% --group-band z 1%", "no group called z"),
        ("--impact some", "a number, or the word volume"),
    ],
)
def test_a_wrong_flag_is_named(with_scores, flags, message):
    status, _, errors = with_scores(flags)
    assert status == 2 and message in errors


def test_the_exposures_of_an_answer_wait_until_they_are_read_and_are_stored_plainly():
    best = fastabc.solve(fastabc.paper_example().replace(groups=[fastabc.Group("risky", [3, 4], max_weight=0.1)])).best
    assert "_items" not in vars(best._exposures)
    stored = pickle.loads(pickle.dumps(best))
    assert type(stored._exposures) is dict and stored.exposures == pytest.approx({"risky": best.weights[3:].sum()})
