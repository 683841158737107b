"""Dropping the lots that a linear row rules out."""

import numpy as np

import fastabc
from fastabc._form import layout as row
from fastabc._form.reduction import reduced, within_its_rows


def model_with(*groups):
    prices = [100.0, 300.0, 50.0, 70.0, 20.0]
    problem = fastabc.Problem(prices, [0.1] * 5, np.eye(5), budget=10_000, max_cash=1, max_lots=50, groups=groups)
    return problem._rules.model


def test_no_member_may_exceed_the_ceiling_of_its_group_or_leave_its_floor_out_of_reach():
    model = within_its_rows(model_with(fastabc.Group("a", [0, 1], 0, 0.09), fastabc.Group("b", [2, 4], 0.2, 0.9)))
    assert model.assets[row.MAX_LOTS].tolist() == [9, 3, 50, 50, 50]
    assert row.fewest_lots(model).tolist() == [0, 0, 20, 0, 0]


def test_a_model_that_it_would_not_change_or_would_leave_empty_is_kept():
    for group in (fastabc.Group("a", [2, 4], 0, 0.9), fastabc.Group("a", [1], 0.04, 0.05)):
        assert within_its_rows(model := model_with(group)) is model


def test_an_asset_in_no_row_gains_no_lots_however_cheap_it_is():
    """It has fewer pieces than the asset that is held, and a lot of it is worth less than 1."""
    problem = fastabc.Problem(
        [100.0, 0.25], [0.1] * 2, np.eye(2), budget=1_000, max_cash=1, max_lots=7, holdings=[2, 0],
        fees=fastabc.Fees(minimum=1), groups=[fastabc.Group("a", [0], 0, 0.3)],
    )  # fmt: skip
    assert within_its_rows(problem._rules.model).assets[row.MAX_LOTS].tolist() == [3, 7]


def test_a_piece_that_an_asset_lacks_stays_empty_in_a_reduced_model():
    problem = fastabc.Problem([100.0, 25.0], [0.1] * 2, np.eye(2), budget=1_000, max_lots=7, holdings=[2, 0])
    first, last = row.pieces_of(model := problem.replace(fees=fastabc.Fees(minimum=1), max_cash=1)._rules.model)[:2]
    assert (first == row.HUGE).any()
    assert reduced(model, np.zeros(2), np.ones(2, bool), first, last).model.assets[row.MAX_LOTS].tolist() == [7, 7]
