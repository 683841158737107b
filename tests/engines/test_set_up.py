"""The kernels that set a search up: selection, the rows in weights, and the decomposition's coordinates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastabc
from fastabc._engines.decomposition import tuning
from fastabc._engines.decomposition.dual import Decomposition
from fastabc._engines.decomposition.split import Split
from fastabc._form import layout as row
from fastabc._form.ordering import sort_by, take_smallest
from fastabc._form.weights import weight_rows
from fastabc._runtime.compiler.jit import uncached_entry
from tests.support.markets import factor_market

COUNT = 24


@uncached_entry
def smallest(values, most, limit):
    return take_smallest(values, len(values), most, limit)


@given(st.lists(st.integers(0, 9), max_size=30), st.integers(0, 35), st.just(np.inf) | st.integers(0, 150))
def test_the_smallest_are_those_that_sorting_gives(numbers, most, limit):
    values, ordered = np.array(numbers, float), sorted(numbers)
    wanted = ordered[: min(most, np.cumsum(ordered).searchsorted(limit))]
    assert smallest(values, most, float(limit)) == (len(wanted), sum(wanted))
    assert sorted(values[: len(wanted)]) == wanted and sorted(values) == ordered


@uncached_entry
def sort(keys, places, scratch):
    sort_by(keys, places, scratch)


@given(st.lists(st.integers(0, 9), max_size=40))
def test_sorting_keeps_equal_keys_in_their_order(numbers):
    places = np.arange(len(numbers))[::-1].copy()
    wanted = sorted(places, key=numbers.__getitem__)
    sort(np.array(numbers, float), places, np.empty_like(places))
    assert places.tolist() == wanted


def problem_with(**settings):
    return fastabc.Problem(**factor_market(COUNT, dense=False), budget=1e5, **settings)


@pytest.mark.parametrize("settings", [{}, {"target_weights": 1 / COUNT, "max_tracking_error": 0.05}])
def test_each_general_row_is_missed_by_what_the_portfolio_misses_its_limit_by(settings):
    fees = fastabc.Fees(commission=1e-3, minimum=3)
    problem = problem_with(fees=fees, min_return=0.03, max_volatility=0.2, risk_preference=0.3, **settings)
    rows, portfolio = weight_rows(model := problem._rules.model), problem.evaluate(shares=np.arange(COUNT) * 5)
    invested = 1 if model.on_capital else portfolio.weights.sum()
    activity = rows.coefficients @ portfolio.weights + rows.of_terms[row.FEE_TERM] * portfolio.fees / model.capital
    activity += rows.of_risk * portfolio.variance * invested
    assert activity[row.OBJECTIVE] + rows.constant == pytest.approx(-portfolio.objective * invested)
    assert activity[row.MONEY] == pytest.approx(1 - portfolio.cash / model.capital)
    risks = [portfolio.variance - 0.2**2, *([portfolio.tracking_error**2 - 0.05**2] if settings else [])]
    assert (activity - rows.high)[row.FIRST_SIDE_ROW : -1] == pytest.approx(np.multiply(risks, invested))
    assert activity[-1] - rows.low[-1] == pytest.approx((portfolio.expected_return - 0.03) * invested)


@pytest.mark.parametrize(("most_held", "orders"), [(None, 3), (2, 2)])
def test_the_least_invested_leaves_room_for_the_dearest_orders_that_the_money_allows(most_held, orders):
    minimums = [5.0, 40.0, 10.0, 20.0]
    problem = fastabc.Problem(
        [300.0] * 4, [0.1] * 4, np.eye(4), budget=1_000, fees=fastabc.Fees(minimum=minimums), max_assets=most_held
    )
    least = weight_rows(problem._rules.model).low[row.INVESTED]
    assert least == pytest.approx((998 - sum(sorted(minimums)[-orders:])) / 1_000)


def coordinates_of(problem):
    model = problem._rules.model
    dual = Decomposition(model, Split(model.risk, model.assets[row.SPECIFIC]), None, 1)
    return model, dual.form, dual._arrays.places


def test_the_smallest_groups_are_sparse_and_those_around_them_dense():
    pairs = [fastabc.Group(f"pair {first}", [first, first + 1], 0, 0.2) for first in (0, 2, 4)]
    model, form, places = coordinates_of(problem_with(groups=[fastabc.Group("around", range(8), 0, 0.5), *pairs]))
    around, factors = model.first_linear_row, len(model.risk)
    assert (form.factors, form.general, form.dense, form.counts_at) == (factors, factors + 1, factors + 2, 2)
    assert places[factors : form.dense].tolist() == [row.MONEY, around]
    assert places[-4:].tolist() == [around + 1, around + 2, around + 3, row.SPARE]
    assert (form.entries[0, [0, 3, 6]] - len(places)).tolist() == [-4, -3, -1]


def test_of_too_many_overlapping_groups_the_largest_stay_dense():
    count = tuning.MOST_DENSE_GROUPS + 10
    nested = [fastabc.Group(str(size), range(size), 0, 0.9) for size in range(2, count + 2)]
    problem = fastabc.Problem(**factor_market(count + 2, dense=False), budget=1e6, groups=nested)
    model, form, places = coordinates_of(problem)
    assert (places[form.general : form.dense] - model.first_linear_row).tolist() == list(range(10, count))
    assert form.counts_at == 2 * 10


def test_only_the_terms_that_something_counts_are_features():
    assert len(coordinates_of(problem_with())[1].lines.base) == 1
    form = coordinates_of(problem_with(holdings=1, max_assets=5, max_orders=4, max_turnover=0.5))[1]
    assert (len(form.lines.base), form.held, form.charged) == (4, 3, 5)
    # The fee counts in the money, and then come the turnover, the assets held and the orders, each in its own row.
    assert form.of_features[1:5, form.factors : form.general].argmax(axis=1).tolist() == [0, 3, 1, 2]
    assert coordinates_of(problem_with(risk_preference=1))[1].factors == 0


@pytest.mark.parametrize("count", [5, 6])
def test_a_typical_position_is_the_median_lot(count):
    problem = fastabc.Problem(**factor_market(count, dense=False), budget=1e6)
    model = problem._rules.model._replace(capital=3 * np.median(problem.prices * problem.lot_size))
    dual = Decomposition(model, Split(model.risk, model.assets[row.SPECIFIC]), None, 1)
    assert dual._scales["typical"] == pytest.approx(1 / 3)


def test_the_first_multipliers_ask_for_the_guess_and_without_one_favour_the_cheaper_assets():
    model, guess = problem_with(max_cash=0.01, risk_preference=0.2)._rules.model, np.linspace(0, 2 / COUNT, COUNT)
    split, factors = Split(model.risk, model.assets[row.SPECIFIC]), len(model.risk)
    multiplier = Decomposition(model, split, guess, 1).state.duals.multiplier
    assert multiplier[:factors] == pytest.approx(2 * 0.8 * model.risk @ guess) and not multiplier[factors:].any()
    multiplier = Decomposition(model, split, None, 1).state.duals.multiplier
    costs = multiplier[:factors] @ model.risk - 0.2 * model.assets[row.MEAN] + multiplier[factors]
    assert np.count_nonzero(costs < -1e-12) == int(tuning.FIRST_BOUGHT * COUNT)
