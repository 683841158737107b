"""The counts that follow from the floors of groups."""

import itertools

import numpy as np
import pytest

import fastabc
from fastabc._engines.scoring import score_of
from fastabc._form.implied_counts import missed_counts, with_counts
from fastabc._form.layout import HUGE

PRICES = [100.0, 300.0, 50.0, 70.0, 200.0]


def model_with(groups, **settings):
    problem = fastabc.Problem(PRICES, [0.1] * 5, np.eye(5), budget=2_000, max_cash=1, max_lots=2, groups=groups)
    return problem.replace(**settings)._rules.model


def test_a_floor_needs_as_many_assets_as_its_largest_positions_take_to_reach_it():
    groups = [fastabc.Group("a", [0, 2], 0.11), fastabc.Group("b", [1, 4], 0.3), fastabc.Group("c", [3], 0, 0.05)]
    model = model_with(groups)
    assert missed_counts(model, np.zeros(5), spare=1, most=9).least.tolist() == [2, 1]
    assert missed_counts(model, np.array([1.0, 1, 0, 0, 1]), spare=0, most=9).least.tolist() == [2]
    assert missed_counts(model, np.array([1.0, 1, 1, 0, 0]), spare=1, most=9) is None


def test_a_soft_floor_needs_none():
    model = model_with([fastabc.Group("a", [0, 2], 0.11)], soft={"groups": 1.0})
    assert missed_counts(model, np.zeros(5), spare=1, most=9) is None


@pytest.mark.parametrize("settings", [{}, {"max_short": 0.2}])
def test_they_change_the_score_of_no_portfolio(settings):
    groups = [
        fastabc.Group("a", [0, 2], 0.11), fastabc.Group("b", [1], 0.1), fastabc.Group("c", [2, 3], 0.05),
        fastabc.Group("d", [4], 0.05, min_assets=1),
    ]  # fmt: skip
    exposures = [fastabc.Exposure("e", [0, -1, 0, 0.5, 0], maximum=-0.1)]
    model = model_with(groups, exposures=exposures, **settings)
    tightened = with_counts(model, missed_counts(model, np.zeros(5), spare=9, most=9))
    every = np.array(list(itertools.product(range(-1 if settings else 0, 3), repeat=5)), float)
    before, after = ([score_of(each, lots).objective for lots in every] for each in (model, tightened))
    assert before == after and max(before) > -HUGE and tightened.rows.shape[1] == model.rows.shape[1] + 2
