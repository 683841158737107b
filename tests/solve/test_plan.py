"""The plan: the routes that it takes, and that it does nothing itself."""

from types import SimpleNamespace

import numpy as np
import pytest

import fastabc
from benchmarks.markets import account, index_fund
from fastabc._model.options import checked_options
from fastabc._rules.rulebook import Floor
from fastabc._runtime.monitor import Monitor
from fastabc._solve import effort, plan, steps, tuning
from fastabc._solve.search import Search
from tests.support.markets import factor_market


def route_of(problem, *method, **options):
    return fastabc.solve(problem, *method, **options).statistics["route"]


def test_a_small_problem_is_relaxed_tried_and_proven():
    example = fastabc.paper_example()
    assert route_of(example) == ["relaxation", "trials", "tree"]
    assert route_of(example, prove=False) == route_of(example, "frabc") == ["relaxation", "trials"]
    assert route_of(example, "frabc", prove=True) == ["relaxation", "trials", "tree"]


def test_a_whole_market_is_decomposed_and_a_dense_one_is_relaxed_first():
    assert route_of(index_fund(600, 1e6))[:2] == ["decomposition", "rounding"]
    dense = fastabc.Problem(**factor_market(200), budget=1e6, target_weights=np.full(200, 1 / 200))
    assert route_of(dense)[:3] == ["relaxation", "decomposition", "rounding"]


def test_the_plan_alone_changes_nothing():
    rules = account(300, False)._rules
    search = Search(rules, Floor(rules.usual_floor), 0.1, checked_options(), Monitor())
    before = dict(vars(search))
    # With no step carried out, the decomposition seems to have failed.
    planned = plan.for_the_best(search)
    assert [type(next(planned)) for _ in range(4)] == [steps.Decompose, steps.Relax, steps.Follow, steps.StartTrials]
    assert vars(search) == before and not search.route


@pytest.mark.parametrize("prove", [None, False])
def test_a_large_count_of_evaluations_gives_the_same_answer_as_none(prove):
    problem = index_fund(600, 1e6)
    free, counted = (fastabc.solve(problem, trials=2, prove=prove, max_evaluations=each) for each in (None, 10**9))
    assert counted.best.objective == free.best.objective and "rounding" in counted.statistics["route"]


def test_the_colony_alone_on_a_small_count_gets_no_help_from_the_beam():
    problem = index_fund(600, 1e6)
    assert route_of(problem, trials=2, prove=False, max_evaluations=24_000) == ["decomposition", "trials"]
    assert "rounding" in route_of(problem, trials=2, max_evaluations=24_000)


def test_multipliers_that_a_time_limit_leaves_too_warm_are_not_rounded(monkeypatch):
    """The limit is never reached, but the share of it that the multipliers get is too small."""
    earlier, problem = (fastabc.Problem(**factor_market(200), budget=1e8, target_weights=1 / 200) for _ in range(2))
    best = fastabc.solve(earlier).best
    monkeypatch.setattr(tuning, "COOLING_TIME", 0.0)
    monkeypatch.setattr(plan, "_trials_and_tree", lambda known: iter([steps.RunTrials(2)]))
    hurried = fastabc.solve(problem, time_limit=1_000)
    assert "rounding" not in hurried.statistics["route"] and hurried.best.tracking_error < 1.5 * best.tracking_error


def test_a_tree_that_ends_soon_after_a_rounding_needs_no_colony():
    problem = fastabc.Problem(**factor_market(40, dense=False), budget=3e4, lot_size=10, max_cash=0.01, max_assets=8)
    result = fastabc.solve(problem)
    assert result.optimal and result.statistics["route"][-1] == "tree" and result.evaluations == 0


@pytest.mark.parametrize(
    ("earlier_gap", "closed", "is_in_reach"), [(1.0, 0.1, False), (2.0, 0.1, True), (1.0, 0.9, True)]
)
def test_a_tree_is_given_up_once_it_neither_closes_nor_narrows_the_gap(earlier_gap, closed, is_in_reach):
    work = 2 * tuning.SHORT_TREE
    tree = SimpleNamespace(work=work, work_since_a_leap=work, closed_share=closed, bound=1.0)
    tree.trend = [(work / 4, earlier_gap), (work / 2, 1.0), (work, 1.0)]
    known = SimpleNamespace(
        tree=tree, incumbent=SimpleNamespace(objective=0.0, allowed_gap=1e-5), has_portfolio=True, effort=1.0, gap=1.0,
        model=account(30, False)._rules.model, guide=None, decomposed=None,
    )  # fmt: skip
    assert effort.is_in_reach(known, tuning.CORE_ALLOWANCE) == is_in_reach
