"""Building a Problem: alignment, refusals, copies and conflicts."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc import FactorModel, Fees, Group, InfeasibleError, InputError, Problem, solve
from tests.support.markets import medium_problem

NAMES = ["A", "B", "C"]
COVARIANCE = np.array([[0.04, 0.01, 0], [0.01, 0.09, 0.02], [0, 0.02, 0.16]])
PLAIN = {"prices": [10, 20, 30], "expected_returns": [0.05, 0.1, 0.15], "covariance": COVARIANCE, "budget": 10_000}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": [10, np.nan, 30]}, "asset B is NaN"),
        ({"prices": [10, 20, -30]}, "price of asset C is -30"),
        ({"prices": [10, "x", 30]}, "'x', not a number"),
        ({"expected_returns": [0.1, 0.2]}, r"expected_returns has shape \(2,\).*3 assets"),
        ({"covariance": np.eye(2)}, r"must be \(3, 3\)"),
        ({"covariance": np.where(COVARIANCE == 0.02, np.nan, COVARIANCE)}, "of B and C is NaN"),
        ({"covariance": np.triu(COVARIANCE)}, "not symmetric.*smallest eigenvalue"),
        ({"covariance": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "smallest eigenvalue is -1.*clip"),
        ({"covariance": FactorModel(np.ones((2, 1)), 0.1)}, "loadings has shape"),
        ({"invested_range": (1, 2)}, "either budget or invested_range"),
        ({"budget": -1}, "budget"),
        ({"budget": 1e30}, "over the limit"),
        ({"lot_size": [1, 0, 1]}, "lot_size of asset B"),
        ({"max_weight": 25}, "5% is 0.05"),
        ({"risk_preference": 2}, "risk_preference"),
        ({"fees": Fees(minimum=[1, -1, 1])}, "fees.minimum of asset B"),
        ({"holdings": {"D": 1}}, "unknown D"),
        ({"groups": [Group("g", ["A", "Z"])]}, "group g names unknown assets: Z"),
        ({"prices": pd.Series([1, 2, 3], ["A", "B", "X"])}, "missing C; unknown X"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**{**PLAIN, "names": NAMES, **change})


def test_labelled_inputs_are_aligned():
    plain = Problem(**PLAIN, lot_size=[1, 10, 5])
    labelled = Problem(
        pd.Series(PLAIN["prices"], NAMES),
        pd.Series(PLAIN["expected_returns"], NAMES)[::-1],
        pd.DataFrame(COVARIANCE, NAMES, NAMES).loc[["B", "C", "A"], ["C", "A", "B"]],
        budget=10_000,
        lot_size={"C": 5, "A": 1, "B": 10},
    )
    assert labelled.evaluate({"C": 3, "A": 1, "B": 2}).objective == plain.evaluate([1, 2, 3]).objective
    assert labelled.evaluate([1, 2, 3]).to_frame().loc["B", "shares"] == 20


def test_a_factor_model_scores_as_its_matrix():
    loadings, between = np.array([[1, 0.2], [0.8, -0.5], [1.2, 0.1]]), np.array([[0.03, 0.01], [0.01, 0.02]])
    factored = Problem(**{**PLAIN, "covariance": FactorModel(loadings, [0.01, 0.02, 0.03], between)})
    dense = factored.replace(covariance=loadings @ between @ loadings.T + np.diag([0.01, 0.02, 0.03]))
    assert factored.evaluate([5, 6, 7]).variance == pytest.approx(dense.evaluate([5, 6, 7]).variance)


def test_a_problem_is_immutable_and_apart_from_the_callers_arrays():
    prices, covariance = np.array([10.0, 20, 30]), COVARIANCE.copy()
    problem = Problem(prices, [0.1] * 3, covariance, budget=1000)
    prices[0] = covariance[0, 0] = 99
    assert problem.prices[0] == 10 and problem.covariance[0, 0] == 0.04
    with pytest.raises(AttributeError, match="replace"):
        problem.budget = 5
    with pytest.raises(ValueError, match="read-only"):
        problem.prices[0] = 1
    assert (problem.replace(budget=5).budget, problem.budget) == (5, 1000)


def test_the_defaults_that_problems_share_cannot_be_made_writeable():
    first, second = (fastabc.Problem([10, 20], [0.1, 0.2], np.eye(2), budget=100) for _ in range(2))
    for shared in (first.holdings, first.max_weight, first.lot_size, first.fees.rate):
        with pytest.raises(ValueError, match="WRITEABLE"):
            shared.flags.writeable = True
    assert second.holdings is first.holdings and second.replace(holdings=[1, 0]).holdings.tolist() == [1, 0]


def test_pickles_give_the_same_answers():
    problem = medium_problem(groups=[Group("g", range(9), 0.2)], max_assets=12)
    result = solve(problem, trials=4)
    assert solve(pickle.loads(pickle.dumps(problem)), trials=4).best.objective == result.best.objective
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_assets": 73, "min_weight": 0.15}, "min_assets of 73.*min_weight"),
        ({"max_assets": 5, "max_weight": 0.1}, "max_assets of 5.*max_weight.*invested_range"),
        ({"min_return": 0.9}, "min_return of 0.9 is above the best asset's"),
        ({"min_assets": 9, "max_assets": 3}, "above max_assets"),
        ({"groups": [Group("a", range(9), 0.6), Group("b", range(9, 20), 0.6)]}, "groups a, b"),
        ({"groups": [Group("a", [1], 0.6)], "max_weight": 0.1}, "group a"),
        ({"max_volatility": 0.01}, "max_volatility cannot be met"),
        ({"min_return": 0.15, "max_weight": 0.02}, "min_return cannot be met"),
    ],
)
def test_conflicting_limits_are_proven_and_named(settings, message):
    with pytest.raises(InfeasibleError, match=message) as caught:
        solve(Problem(**factor_market(80), invested_range=(990_000, 1e6), **settings))
    assert caught.value.proven and pickle.loads(pickle.dumps(caught.value)).proven


def test_sizes_past_the_limits_are_refused_before_allocating():
    with pytest.raises(InputError, match="over the limit of 20,000"):
        Problem(np.ones(30_000), np.ones(30_000), np.broadcast_to(0.0, (30_000, 30_000)), budget=1)
    with pytest.raises(InputError, match="trials"):
        solve(fastabc.paper_example(), trials=10**7)
    with pytest.raises(InputError, match="GB of memory"):
        solve(fastabc.paper_example(), fastabc.FRABC(generations=10**9), trials=10**5)


@pytest.mark.filterwarnings("error")
def test_a_cap_on_some_assets_is_checked_beside_those_with_none():
    problem = Problem(**PLAIN, names=NAMES, max_lots={"A": 5}, max_cash=1)
    assert problem.evaluate([7, 100, 0]).broken_limits == {"max_lots": 20}
    assert solve(problem).best.lots[0] <= 5


FOUR = ["A", "B", "C", "D"]


def four_assets(**settings):
    return fastabc.Problem([10.0] * 4, [0.05] * 4, np.eye(4) / 25, **{"budget": 1000, "names": FOUR, **settings})


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        (pd.Series([0, 0, 0, 1], FOUR), "D"), (pd.Series([1.0, 0, 1, 0], FOUR[::-1]), "BD"),
        (pd.Series([0, 1], ["C", "D"]), "D"), (pd.Series([False, True], ["C", "D"]), "D"), ({"A": 0, "C": 1}, "C"),
        (pd.Series([0, 0, 0, 0], FOUR), ""), (pd.DataFrame({"flag": [0, 1, 0, 0]}, FOUR), "B"),
        (pd.Series([1, 3], ["B", "D"]), "BD"),
        ([0, 1], "AB"), ([1], "B"), (pd.Series([0, 1]), "AB"), ([0, 1, 2, 3], "ABCD"), (np.arange(4) == 2, "C"),
    ],
)  # fmt: skip
def test_labelled_zeros_and_ones_are_flags_and_other_numbers_are_positions(members, expected):
    problem = four_assets(do_not_buy=members, locked=members, groups=[fastabc.Group("g", members)])
    assert problem.do_not_buy == problem.locked == problem.groups[0].assets == tuple(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"do_not_buy": [0, 0, 0, 1]}, "could be flags or positions"),
        ({"locked": pd.Series([1, 0, 0, 1])}, "could be flags or positions"),
        ({"locked": np.array([1.0, 0, 0, 1]), "names": None}, "could be flags or positions"),
        ({"locked": pd.Series([0, 0, 0, 2], FOUR)}, "its value for B must be 0, 1 or a boolean"),
        ({"locked": [True, False]}, "2 booleans, but there are 4 assets"),
        ({"locked": pd.Series([0, 1], ["A", "Z"])}, "unknown Z"),
        ({"max_short": True}, "max_short takes numbers, and not True"),
        ({"max_short": {"A": True}}, "max_short takes numbers"),
        ({"max_short": pd.Series(True, FOUR)}, "max_short takes numbers"),
        ({"fees": fastabc.Fees(minimum=np.True_)}, "fees.minimum takes numbers"),
        ({"max_turnover": np.True_}, "max_turnover must be a finite number"),
        ({"taxes": fastabc.Taxes([("A", 1, 1e308)], 0.3)}, "the cost of tax lot 1"),
        ({"taxes": fastabc.Taxes([("A", 1.0, 1e308)], 0.3)}, "the cost of tax lot 1"),
        ({"taxes": fastabc.Taxes([], 0.3, today=np.nan)}, "today must be a date"),
    ],
)
def test_what_could_be_misread_is_refused(settings, message):
    with pytest.raises(fastabc.InputError, match=message):
        four_assets(**settings)
