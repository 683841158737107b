"""The kernels' score of a portfolio, and the check that a proposal still has to pass."""

import numpy as np
import pytest

import fastabc
from fastabc._engines.scoring import Score, score_of
from fastabc._form import layout as row
from fastabc._model.options import checked_options
from fastabc._solve import guides
from fastabc._solve.incumbent import Incumbent
from tests.support.accounts import regulated_account
from tests.support.markets import medium_problem


def incumbent_of(problem):
    return Incumbent(problem._rules, problem._rules.model, problem._rules.usual_floor, checked_options())


def test_the_score_is_that_of_the_check():
    rng, feasible = np.random.default_rng(0), 0
    for seed in range(60):
        problem = fastabc.Problem(**regulated_account(seed))
        incumbent, model, weight = incumbent_of(problem), problem._rules.model, problem.risk_preference
        (first, last), assets = row.pieces_of(model)[:2], np.arange(len(problem.names))
        for _ in range(30):
            pieces = rng.integers((first < row.HUGE).sum(axis=0).clip(1)), assets
            lots = np.rint(rng.uniform(first[pieces], last[pieces])).clip(max=1e6)
            score, checked = score_of(model, lots), incumbent.evaluate(lots)
            assert checked.feasible == (score.objective > -row.HUGE) or row.without_a_position(model).any(), seed
            if checked.feasible:
                feasible += 1
                assert score == pytest.approx((checked.objective(weight), checked.size(weight)), abs=1e-13), seed
    assert feasible > 30


def test_a_proposal_that_fails_the_check_gives_way_to_an_earlier_one():
    incumbent, good = incumbent_of(fastabc.paper_example()), np.array([0.0, 67, 184, 21, 42])
    incumbent.propose(good, Score(0.5, 1.0), "first")
    incumbent.propose(2 * good, Score(0.6, 1.0), "second")
    assert incumbent.objective == 0.6 and incumbent.best.feasible and incumbent.found_by == "first"
    assert incumbent.objective == fastabc.paper_example().evaluate(good).objective


def test_a_wrong_score_proves_nothing(monkeypatch):
    problem = medium_problem(150, target_weights=1 / 150, budget=1e5, risk_preference=0)
    honest = fastabc.solve(problem)
    monkeypatch.setattr(guides, "score_of", lambda *_: Score(1.0, 1.0))
    misled = fastabc.solve(problem)
    assert misled.best.feasible and misled.best.objective <= honest.bound and misled.bound >= honest.best.objective
    assert "rounding" in misled.statistics["route"] and misled.best.objective < 0
