"""Dropping the lots that a linear row rules out, and fixing assets in a block."""

import numpy as np
import pytest

import fastabc
from fastabc._engines.scoring import score_of
from fastabc._form import layout as row
from fastabc._form.reduction import reduced, within_its_rows
from tests.support import accounts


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


def random_lots(model, rng):
    first, last = row.pieces_of(model)[:2]
    pieces = rng.integers((first < row.HUGE).sum(axis=0)), np.arange(first.shape[1])
    return np.rint(rng.uniform(first[pieces], last[pieces]))


@pytest.mark.parametrize("make", [accounts.regulated_account, accounts.short_account, accounts.daily_account])
def test_a_reduced_model_has_the_same_feasible_portfolios_and_scores(make):
    rng, blocks, broken = np.random.default_rng(0), 0, 0
    for seed in range(20):
        if row.without_a_position(model := fastabc.Problem(**make(seed))._rules.model).any():
            continue
        for lots in (random_lots(model, rng) for _ in range(40)):
            is_free = rng.random(len(lots)) < 0.5
            reduction = reduced(model, lots, is_free, *row.pieces_of(model)[:2])
            whole, part = score_of(model, lots), score_of(reduction.model, reduction.own_lots(lots))
            fewest, most = reduction.model.rows[: row.PENALTY, [row.ASSETS_HELD, row.ORDERS]]
            is_eased = ((most == 1) | (fewest > most)).any()  # the fixed assets alone may break a count
            if whole.objective > -row.HUGE or not is_eased:
                assert tuple(part) == pytest.approx(tuple(whole), rel=1e-9, abs=1e-12), seed
                blocks += reduction.block_weight is not None and whole.objective > -row.HUGE
                broken += whole.objective == -row.HUGE
    assert blocks > 10 and broken > 10


def test_a_linear_row_that_no_lots_can_break_is_dropped():
    model = model_with(fastabc.Group("loose", [2, 4], 0, 0.9), fastabc.Group("tight", [0, 1], 0, 0.5))
    reduction = reduced(model, np.zeros(5), np.ones(5, bool), *row.pieces_of(model)[:2])
    tight = model.first_linear_row
    assert reduction.rows.tolist() == [*range(tight), tight + 1]
    assert row.entries(reduction.model)[0].tolist() == [[tight, tight, *[row.SPARE] * 3]]
