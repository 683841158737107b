"""The compiled cooling, against its stages taken one at a time, and its tally against NumPy."""

import math

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.decomposition import tuning
from fastabc._engines.decomposition.dual import Decomposition
from fastabc._engines.decomposition.split import Split
from fastabc._engines.decomposition.state import FEE
from fastabc._form import layout as row
from fastabc._form.tolerance import Tolerance

COUNT = 120
SETTINGS = [
    {},
    {"max_cash": 0.01, "max_assets": 30},
    {"target_weights": np.full(COUNT, 1 / COUNT), "fees": fastabc.Fees(commission=1e-3, minimum=2)},
]


def decomposition_of(settings):
    problem = fastabc.Problem(**factor_market(COUNT, dense=False), budget=2e6, max_weight=0.05, **settings)
    model = problem._rules.model
    return Decomposition(model, Split(model.risk, model.assets[row.SPECIFIC]), None, 1, Tolerance(1e-5, 1e-12))


def one_at_a_time(settings):
    dual = decomposition_of(settings)
    assert dual.climb(dual.first_temperature, bool) and dual.stages == 1
    bounds = [dual.bound]
    while not dual.is_due:
        assert dual.climb(dual.next_temperature, bool)
        bounds.append(dual.bound)
    return dual, bounds


@pytest.mark.parametrize("settings", SETTINGS)
def test_one_call_ends_where_the_stages_do(settings):
    (stepped, bounds), dual = one_at_a_time(settings), decomposition_of(settings)
    assert dual.climb(dual.first_temperature, bool, enough=-math.inf) and dual.is_due
    assert dual.stages == len(bounds) > 1 and dual.least_bound == min(bounds) and dual.fall == bounds[-2] - bounds[-1]
    assert dual.multipliers().tolist() == stepped.multipliers().tolist() and dual.passes == stepped.passes


@pytest.mark.parametrize("settings", SETTINGS)
def test_it_stops_at_a_bound_that_is_enough(settings):
    bounds, dual = one_at_a_time(settings)[1], decomposition_of(settings)
    assert dual.climb(dual.first_temperature, bool, enough=bounds[1]) and dual.stages == 2


def test_a_stop_between_two_stages_leaves_choices_at_the_multipliers(monkeypatch):
    monkeypatch.setattr(tuning, "STRETCH_WORK", 1)  # so that each call makes one pass
    bounds, dual = one_at_a_time({})[1], decomposition_of({})
    assert not dual.climb(dual.first_temperature, lambda: dual.stages > 0, enough=-math.inf)
    assert dual.stages == 1 and dual.temperature < dual.first_temperature and dual._schedule["turns"] == 1
    assert dual.least_bound <= bounds[0]


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_tally_has_the_figures_of_the_smoothed_choices(settings):
    dual = one_at_a_time(settings)[0]
    model, weights, totals = dual.model, dual.weights, dual.state.totals
    invested = 1 if model.on_capital else weights.sum()
    net_return = (weights @ model.assets[row.MEAN] - totals[FEE]) / invested
    variance = np.square(model.risk @ weights).sum() + totals[-1] * dual._ends[1]
    risk = variance / invested**2 - 2 * weights @ model.assets[row.WITH_TARGET] + model.target_variance
    assert dual.figures() == pytest.approx((net_return, risk), rel=1e-3)
    assert dual.size == pytest.approx(model.return_weight * abs(net_return) + model.risk_weight * risk, rel=1e-3)
