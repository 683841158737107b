"""What an answer explains, against Clarabel's duals, solving again, and plain NumPy. The markets are made up."""

import gc
import pickle

import lxml.html
import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import Exposure, FactorModel, Group, InputError
from fastabc._api import explanation, kept, risk_parts
from tests.support import soft, twin

COUNT = 60
GROUPS = [Group(str(part), range(part, COUNT, 4), band=0.004) for part in range(4)]


def account(dense=False, **settings):
    """So large that lots hardly matter."""
    market, sizes = factor_market(COUNT, dense=dense), np.cos(np.arange(COUNT))
    arguments = {
        "holdings": np.floor(1e8 / COUNT * (1 + 0.5 * sizes) / market["prices"]), "budget": 0, "max_cash": 0.01,
        "target_weights": 1 / COUNT, "risk_preference": 0.1, "fees": fastabc.Fees(commission=5e-4), **settings,
    }  # fmt: skip
    return fastabc.Problem(**market, **arguments)


@pytest.mark.parametrize(
    "settings",
    [
        {"max_turnover": 0.3, "max_active_weight": 0.012, "groups": GROUPS},
        {
            "max_tracking_error": 0.01,
            "risk_preference": 1,
            "exposures": [Exposure("x", 7 * np.sin(range(COUNT)), band=0.01)],
        },
        {"max_short": 0.02, "max_gross": 1.2, "max_weight": 0.05, "risk_preference": 0.5},
    ],
)
def test_shadow_prices_are_clarabels_duals(settings):
    peers = pytest.importorskip("benchmarks.peers.soft")
    problem = account(**settings)
    prices, duals = fastabc.solve(problem).limits()["shadow_price"], peers.InFractions(problem).solved("CLARABEL")[1]
    assert prices[list(duals)].to_dict() == pytest.approx(duals, rel=0.02, abs=1e-6) and (prices > 0).sum() >= 2


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    ("name", "value", "others"),
    [
        ("max_turnover", 0.2, {}), ("max_weight", 0.03, {}), ("max_fees", 5000.0, {}), ("max_order_value", 4e5, {}),
        ("min_cash", 0.2, {"max_cash": None}), ("max_tracking_error", 0.01, {}),
        ("max_cash", 0.2, {"target_weights": None, "risk_preference": 0}),
        ("max_volatility", 0.14, {"target_weights": None, "max_cash": None, "risk_preference": 0.9}),
        ("max_weight", 0.05, {"target_weights": None, "max_cash": None, "risk_preference": 0.5}),
    ],
)  # fmt: skip
def test_a_shadow_price_is_the_gain_from_solving_again(name, value, others, dense):
    low, middle, high = (fastabc.solve(account(dense, **{name: value * each}, **others)) for each in (0.98, 1, 1.02))
    row, gain = middle.limits().loc[name], abs(high.best.objective - low.best.objective) / (0.04 * value)
    assert (
        row["binds"]
        and row["shadow_price"] == pytest.approx(gain, rel=0.15)
        and row["value"] == pytest.approx(value, rel=0.01)
    )


def test_a_limit_with_room_has_no_price_and_one_of_one_asset_keeps_its_own():
    favourite = int(np.argmax(fastabc.solve(account()).best.weights))
    limits = fastabc.solve(account(max_turnover=5, groups=[Group("one", [favourite], max_weight=0.01)])).limits()
    assert list(limits.columns) == ["value", "minimum", "maximum", "binds", "miss", "shadow_price"]
    assert limits.loc["max_turnover", ["maximum", "binds", "miss", "shadow_price"]].tolist() == [5, False, 0, 0]
    assert limits.loc["group one", "shadow_price"] > 0 and "max_weight" not in limits.index


def test_the_reasons_balance_for_assets_that_can_move_and_name_the_limit_that_holds_the_others():
    result = fastabc.solve(account(max_weight=0.04, max_turnover=0.6, groups=GROUPS))
    reasons, best = result.reasons(), result.best
    scale, is_capped = reasons["return"].abs().max(), best.weights > 0.03999
    assert reasons.drop(columns="total").sum(axis=1).to_numpy() == pytest.approx(reasons["total"].to_numpy())
    assert np.abs(reasons["total"][(best.trades != 0) & (best.shares > 0)]).max() < 0.01 * scale
    assert reasons["total"].max() < 0.01 * scale and is_capped.any() and (reasons["max_weight"][is_capped] < 0).all()
    assert (
        not reasons["max_weight"][~is_capped].any()
        and (np.sign(reasons["fees"]) == np.where(best.trades < 0, 1, -1)).all()
    )


@pytest.mark.parametrize("seed", range(40))
def test_every_mix_is_explained_and_its_own_reasons_are_the_slopes_of_the_objective(seed):
    settings, every = soft.strained_account(seed)
    (result,) = fastabc.solve_many([fastabc.Problem(**soft.with_soft(settings, every, seed, seed % 3 == 0))])
    if isinstance(result, fastabc.InfeasibleError):
        assert result.proven
        return
    best, limits, capital = result.best, result.limits(), every.scored.capital
    assert (limits["shadow_price"] >= 0).all() and limits["miss"][limits["miss"] > 0].to_dict() == best.broken_limits
    is_outside = (limits["value"] > limits["maximum"] + 1e-9 * limits["value"].abs()) | (
        limits["value"] < limits["minimum"] - 1e-9 * limits["value"].abs()
    )
    assert set(limits.index[is_outside]) == set(best.broken_limits)
    steps = np.diag(1e-7 * capital / best.prices)
    near, far = (twin.score(settings, best.shares + count * steps) for count in (1, 2))
    own = result.reasons().filter(["return", "risk", "fees", "tax", "borrowing"]).sum(axis=1).to_numpy()
    slopes = (far.objective - near.objective) / 1e-7
    is_smooth = (best.trades != 0) | twin.is_on_capital(settings)  # or the fixed fee of a first order dilutes the rest
    assert own[is_smooth] == pytest.approx(slopes[is_smooth], rel=1e-3, abs=1e-4 * np.abs(own).max() + 1e-8)
    assert best.risk_by_asset().sum() == pytest.approx(twin.score(settings, best.shares).risk[0], abs=1e-14)
    assert "Portfolio report" in result.report() and result.explain()


@pytest.mark.parametrize("target", [None, 0.25])
def test_the_risk_by_factor_is_under_the_callers_own_factors_even_if_they_are_collinear(target):
    loadings = pd.DataFrame({"market": 1.0, "banks": [1.0, 1, 0, 0], "others": [0.0, 0, 1, 1]}, index=list("ABCD"))
    among = np.array([[0.04, 0, 0], [0, 0.01, -0.01], [0, -0.01, 0.01]])
    model = FactorModel(loadings, [0.01, 0.02, 0.03, 0.04], among)
    problem = fastabc.Problem(
        pd.Series(10.0, loadings.index), [0.1] * 4, model, budget=1000, max_cash=1, target_weights=target
    )
    portfolio = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem)).evaluate([40, 20, 10, 20])))
    active = portfolio.weights - (target or 0)
    exposures = active @ loadings
    expected = {**(exposures * (among @ exposures)), "specific": active**2 @ model.specific_variance}
    assert (
        portfolio.risk_by_factor().to_dict() == pytest.approx(expected)
        and portfolio.risk_by_factor().index[-1] == "specific"
    )
    assert portfolio.risk_by_asset().sum() == pytest.approx(sum(expected.values()), rel=1e-12)


def test_an_index_has_a_part_of_its_own():
    history = pd.DataFrame(np.exp(np.random.default_rng(0).normal(0, 0.02, (80, 9)).cumsum(axis=0)) * 20)
    problem = fastabc.Problem.from_history(
        history, periods_per_year=52, index=8, estimator="factors", factors=2, budget=1e4
    )
    best = fastabc.solve(problem).best
    for parts in (best.risk_by_asset(), best.risk_by_factor()):
        assert "index" in parts.index and parts.sum() == pytest.approx(best.tracking_error**2, rel=1e-12)


def test_a_matrix_has_no_factors():
    with pytest.raises(InputError, match="FactorModel"):
        fastabc.solve(fastabc.paper_example()).best.risk_by_factor()


@pytest.mark.parametrize("dense", [False, True])
def test_a_result_that_keeps_only_a_part_of_its_risk_model_explains_the_same(dense, monkeypatch):
    def solved():
        market = factor_market(300, dense=dense)
        other = fastabc.TrackingLimit("few", {0: 0.5, 1: 0.5}, 0.25)
        problem = fastabc.Problem(
            **market, budget=1e8, target_weights=1 / 300, risk_preference=0.6, max_weight=0.05, tracking_limits=[other]
        )
        return pickle.loads(pickle.dumps(fastabc.solve(problem)))

    monkeypatch.setattr(kept, "LARGEST_WHOLE_RISK", np.inf)
    whole = solved()
    monkeypatch.setattr(kept, "LARGEST_WHOLE_RISK", 0)
    cut = solved()
    gc.collect()
    assert cut._problem.kept.sum() < 300
    pd.testing.assert_frame_equal(cut.limits(), whole.limits(), rtol=0.01)
    pd.testing.assert_frame_equal(cut.reasons(), whole.reasons(), atol=1e-4)


def test_nothing_is_worked_out_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(explanation.Explanation, "__init__", None)
    monkeypatch.setattr(risk_parts, "_parts", pytest.fail)
    result = fastabc.solve(account(max_turnover=0.01, groups=GROUPS, soft=["max_turnover"]))
    assert "Gave way" in result.summary() and result.to_dict()["gave_way"] and result._repr_html_()


def test_the_text_gives_costs_in_basis_points():
    result = fastabc.solve(account(max_turnover=0.2))
    price = result.limits().loc["max_turnover", "shadow_price"] / 0.1 * 0.01 / 1e-4
    assert f"max_turnover: {price:.2g} bp of return for one more point" in result.explain()


def test_the_report_is_one_page_in_which_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", 'a" onload="x', "&amp;", "<svg>"]
    result = fastabc.allocate(
        dict.fromkeys(names, 0.25), dict.fromkeys(names, 10.0), 0, taxes=fastabc.Taxes([(names[0], 100, 5.0)], 0.2),
        groups=[Group("</td><b>", names[:2], max_weight=0.6)], max_turnover=0.1, soft=["max_turnover"],
    )  # fmt: skip
    text = result.report(tmp_path / "report.html")
    page = lxml.html.fromstring(text)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == text and len(list(tmp_path.iterdir())) == 1
    assert not page.xpath("//script | //b | //link | //img | //*[@onload or @src or @href]")
    assert {*names, "</td><b>"} <= {cell.text for cell in page.xpath("//td")}
    assert [each.text for each in page.xpath("//h2")] == [
        "Limits that gave way", "Cautions", "Orders", "Weights", "Groups and exposures", "Limits", "Sources of risk",
        "Taxes", "Inputs",
    ]  # fmt: skip
    with pytest.raises(InputError, match="cannot write"):
        result.report(tmp_path / "no such folder" / "report.html")


def test_a_long_report_folds_its_rows_and_loses_none():
    result = fastabc.solve(fastabc.Problem(**factor_market(300, dense=False), budget=1e8, target_weights=1 / 300))
    orders = lxml.html.fromstring(result.report()).xpath("//section[h2='Orders']")[0]
    assert len(orders.xpath(".//tbody/tr")) == len(result.best.orders) and len(orders.xpath("./div//tbody/tr")) == 25
