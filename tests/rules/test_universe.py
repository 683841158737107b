"""One firm-wide model for every account, against the whole market with the other names barred by hand."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastabc
from fastabc import DataWarning, Exposure, FactorModel, Group, InputError, Problem, Taxes, TrackingLimit

pytestmark = pytest.mark.filterwarnings("error::fastabc.DataWarning")


class Firm:
    def __init__(self, count, is_dense=False):
        rng, self.names = np.random.default_rng(count), [f"S{place}" for place in range(count)]
        self.prices, self.returns, self.scores = (
            self.series(rng.uniform(*ends, count)) for ends in ((20, 90), (0, 0.1), (-1, 1))
        )
        self.loadings = pd.DataFrame(rng.normal(0.1, 0.08, (count, 2)), self.names, ["market", "size"])
        self.specific, between = self.series(rng.uniform(0.1, 0.3, count)), np.array([[1, 0.3], [0.3, 1]])
        self.matrix = self.loadings.dot(between).dot(self.loadings.T.to_numpy()).set_axis(self.names, axis=1) + np.diag(
            self.specific**2
        )
        self.risk = (
            self.matrix
            if is_dense
            else FactorModel(self.loadings, factor_covariance=between, specific_volatility=self.specific)
        )
        self.target, self.peers = (self.series(rng.dirichlet([5] * count)) for _ in range(2))
        self.universe, self.holdings = self.names[: count * 2 // 3], {self.names[1]: 10, self.names[-1]: 30}
        self.settings = {
            "budget": 700.0 * count,
            "holdings": self.holdings,
            "target_weights": self.target,
            "risk_preference": 0.05,
            "groups": [Group("odd", self.names[1::2], band=0.03)],
            "exposures": [Exposure("score", self.scores, band=0.05)],
            "tracking_limits": [TrackingLimit("peers", self.peers, 0.2)],
            "locked": self.names[-2:-1],
            "max_weight": 0.4,
        }

    def series(self, values):
        return pd.Series(values, self.names)

    def account(self, **changes):
        given = {
            "prices": self.prices,
            "expected_returns": self.returns,
            "covariance": self.risk,
            "universe": self.universe,
        }
        return Problem(**{**given, **self.settings, **changes})

    def by_hand(self):
        return self.account(universe=None, do_not_buy=self.names[len(self.universe) :])


@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("count", [9, 60])
def test_excluded_names_still_count_in_the_tracking_error_and_the_bands(count, is_dense):
    firm = Firm(count, is_dense)
    problem = pickle.loads(pickle.dumps(firm.account())).replace(max_weight=0.4)
    assert problem.names == (*firm.universe, firm.names[-1]) and not problem.dropped
    result, whole = fastabc.solve(problem), firm.by_hand()
    best, checked = result.best, whole.evaluate(shares=dict(zip(problem.names, result.best.shares, strict=True)))
    assert checked.feasible and best.trades[-1] <= 0
    for name in ("objective", "tracking_error", "tracking_errors", "exposures", "variance"):
        assert getattr(best, name) == pytest.approx(getattr(checked, name), rel=1e-10), name
    assert best._exposures["odd"]["target"] == pytest.approx(checked._exposures["odd"]["target"])
    other = fastabc.solve(whole)
    assert result.bound >= other.best.objective - 1e-12 and other.bound >= best.objective - 1e-12
    parts = best.risk_by_asset()
    assert parts.sum() == pytest.approx(best.tracking_error**2) and parts.index[-1] == "outside"
    assert is_dense or best.risk_by_factor().to_dict() == pytest.approx(checked.risk_by_factor().to_dict())


def test_a_result_with_a_cut_matrix_still_knows_what_lies_outside():
    firm = Firm(450, is_dense=True)
    problem = firm.account(max_assets=30, tracking_limits=None)
    result = pickle.loads(pickle.dumps(fastabc.solve(problem, trials=2)))
    assert not result._problem.kept.all()
    odd = result.limits().loc["group odd"]
    assert odd["minimum"] == pytest.approx(firm.target[1::2].sum() - 0.03) and odd["minimum"] <= odd["value"]
    assert np.nanmax(result.trial_objectives) <= result.bound


def test_inputs_may_be_arrays_in_the_order_of_the_prices_or_polars_tables():
    firm = Firm(9)
    wanted, flags = fastabc.solve(firm.account()).best.objective, np.arange(9) < 6
    loadings = pl.from_pandas(firm.loadings.rename_axis("name").reset_index())
    forms = [
        {"expected_returns": firm.returns.to_numpy(), "covariance": firm.matrix.to_numpy(), "universe": flags},
        {"prices": firm.prices.to_numpy(), "universe": range(6), "target_weights": firm.target.tolist()},
        {
            "covariance": FactorModel(loadings, firm.specific[::-1] ** 2, firm.risk.factor_covariance),
            "universe": firm.series(flags),
        },
        {
            "covariance": firm.matrix.iloc[::-1],
            "lot_size": [1] * 9,
            "locked": ["S7", "elsewhere"],
            "odd_lots": {"Z": "keep"},
        },
    ]
    assert [fastabc.solve(firm.account(**form)).best.objective for form in forms] == pytest.approx([wanted] * 4)


def test_a_name_that_cannot_be_used_is_dropped_with_one_warning():
    firm = Firm(9)
    risk = FactorModel(
        firm.loadings.drop("S2"), specific_volatility=firm.specific.where(lambda each: each.index != "S3")
    )
    with pytest.warns(DataWarning) as caught:
        problem = firm.account(prices={**firm.prices, "S0": np.nan}, covariance=risk, universe=[*firm.universe, "Z"])
    assert problem.dropped == {"S0": "no price", "S2": "no risk data", "S3": "no risk data", "Z": "no price"}
    assert problem.names == ("S1", "S4", "S5", "S8") and len(caught) == 1 and caught[0].filename == __file__
    assert (
        "weight in S2, S3 counts as cash" in str(caught[0].message)
        and problem.replace(budget=9).dropped == problem.dropped
    )


@pytest.mark.parametrize("is_dense", [False, True])
def test_a_spin_off_gets_a_stand_in_and_the_mean_return(is_dense):
    firm = Firm(9, is_dense)
    with pytest.warns(DataWarning) as caught:
        problem = firm.account(prices={**firm.prices, "NEW": 5.0}, holdings=None, taxes=Taxes([("NEW", 40, 1.0)], 0.2))
    assert ["no risk data" in str(each.message) for each in caught] == [True, False]
    assert problem.expected_returns[-1] == pytest.approx(firm.returns[:6].mean())
    alone = problem.evaluate(shares={"NEW": 40})
    assert alone.variance / alone.weights[-1] ** 2 == pytest.approx(np.diag(firm.matrix).max())
    assert fastabc.solve(problem).best.trades[-1] <= 0


@pytest.mark.parametrize("held", [{"holdings": {"NEW": 1}}, {"holdings": None, "taxes": Taxes([("NEW", 1, 1)], 0.2)}])
def test_a_holding_needs_a_price(held):
    with pytest.raises(InputError, match="no price for NEW.*which the account holds"):
        Firm(9).account(**held)


@pytest.mark.parametrize("extra", [{"locked": ["Z"]}, {"max_weight": {"Z": 0.1}}, {"groups": [Group("g", ["Z"])]}])
def test_without_a_universe_an_unknown_name_is_refused(extra):
    with pytest.raises(InputError, match="unknown.*Z.*universe"):
        Firm(9).account(universe=None, **extra)


def test_a_restricted_name_counts_however_it_is_spelt():
    problem = Problem(
        {"BRK-B": 9.0, "X": 9.0},
        None,
        None,
        budget=90,
        target_weights=0.5,
        universe=["BRK.B", "X"],
        do_not_buy=["BRK.B", "Y"],
    )
    assert fastabc.solve(problem).best.orders == {"X": 5}


def test_a_copy_chooses_its_assets_again():
    firm = Firm(9)
    problem, changes = firm.account(), {"universe": firm.universe[1:], "holdings": {"S0": 0, "S2": 3, "Z": 0}}
    assert problem.replace(budget=1e4)._risk is problem._risk
    for more in ({}, {"prices": firm.prices, "expected_returns": firm.returns, "universe": firm.names}):
        copy, new = problem.replace(**{**changes, **more}), firm.account(**{**changes, **more})
        assert copy.names == new.names and copy.evaluate(0 * copy.prices).tracking_errors == pytest.approx(
            new.evaluate(0 * new.prices).tracking_errors
        )
        assert copy.evaluate(0 * copy.prices + 2).objective == pytest.approx(new.evaluate(0 * new.prices + 2).objective)
    renamed = problem.replace(names=list("abcdefg"))
    assert fastabc.solve(renamed).best.objective == pytest.approx(fastabc.solve(problem).best.objective)


def test_allocate_buys_only_within_it_and_needs_no_covariance():
    result = fastabc.allocate({"A": 0.5, "B": 0.5}, {"A": 10.0, "B": 10.0, "C": 1.0}, 100, universe=["A"], locked=["Z"])
    assert result.best.orders == {"A": 5} and result.best.tracking_error == pytest.approx(0.5)


def test_a_history_is_estimated_only_where_it_is_needed():
    rng, days = np.random.default_rng(0), pd.bdate_range("2024-01-01", periods=90)
    history = pd.DataFrame(50 * np.exp(rng.normal(0, 0.01, (90, 6)).cumsum(axis=0)), days, [*"ABCD", "NEW", "JUNK"])
    history.loc[days[:-3], ["D", "NEW"]], history["JUNK"] = np.nan, -1
    settings = {"budget": 1e4, "target_weights": {"A": 0.5, "C": 0.5}, "estimator": "sample"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = Problem.from_history(
            history, universe=["A", "B", "D"], holdings={"NEW": 2, "SPUN": 1}, prices={"SPUN": 3}, **settings
        )
    assert problem.names == ("A", "B", "NEW", "SPUN") and problem.prices[2:].tolist() == [history["NEW"].iloc[-1], 3]
    assert problem.dropped == {"D": "only 3 prices, and 21 are needed"} and len(caught) == 3
    whole = Problem.from_history(history[[*"ABC"]], **{**settings, "budget": problem.capital})
    assert problem.evaluate([50, 9, 0, 0]).tracking_error == pytest.approx(whole.evaluate([50, 9, 0]).tracking_error)


def test_specific_risk_is_given_in_one_way():
    with pytest.raises(InputError, match="either specific_variance or specific_volatility"):
        Problem([1], [0], FactorModel([[1]], 0.1, specific_volatility=0.1), budget=1)
