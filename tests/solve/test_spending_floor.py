"""No way of stopping a search changes what is feasible, or makes a bound false."""

import math

import pytest

import fastabc
from fastabc._cli.inputs import SAMPLE
from fastabc._engines.tree.shards import SearchTree
from fastabc._engines.trials import Trials
from fastabc._solve import floor
from tests.support.markets import medium_problem


def coarse():
    settings = {"budget": 3e4, "lot_size": 100, "max_weight": 0.15, "min_return": 0.12, "risk_preference": 0.1}
    return fastabc.Problem.from_history(fastabc.read_prices(SAMPLE), **settings)


def capped_groups():
    groups = [fastabc.Group(str(part), range(part, 60, 3), max_weight=0.2) for part in range(3)]
    return medium_problem(groups=groups, lot_size=1)


@pytest.fixture(params=[coarse, capped_groups])
def build(request):
    """Each call gives a new Problem, which has not found its floor yet."""
    return request.param


def assert_is_an_answer_to(build, result):
    full = fastabc.solve(build())
    assert build().evaluate(result.best.lots).feasible
    assert result.best.objective <= full.bound and full.best.objective <= result.bound


@pytest.mark.parametrize(
    "options",
    [{"time_limit": 0}, {"progress": lambda _: True}, {"max_evaluations": 16}, {"method": "frabc", "trials": 1}],
    ids=lambda options: next(iter(options)),
)
def test_a_search_that_is_cut_short_answers_the_same_question(build, options, monkeypatch):
    monkeypatch.setattr(floor, "GRACE_SECONDS", math.inf)
    assert_is_an_answer_to(build, fastabc.solve(build(), **options))


def test_every_bound_that_a_callback_sees_is_true(build):
    seen = []
    result = fastabc.solve(build(), progress=seen.append)
    assert seen and all(each.bound >= result.best.objective for each in seen)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"progress": lambda _: True}], ids=["time_limit", "callback"])
def test_a_stop_before_the_floor_is_known_claims_nothing_and_leaves_nothing(options, monkeypatch):
    problem = coarse()
    with monkeypatch.context() as patch, pytest.raises(fastabc.InfeasibleError, match="stopped by") as caught:
        patch.setattr(floor, "GRACE_SECONDS", -1)
        fastabc.solve(problem, **options)
    assert not caught.value.proven
    assert fastabc.solve(problem).best.objective == fastabc.solve(coarse()).best.objective


def test_ctrl_c_at_any_stage_gives_a_true_result_or_none(build, monkeypatch):
    run, results = Trials.run, []
    for stage in range(6):
        calls = iter(range(stage))

        def interrupted(*arguments, calls=calls, **options):
            run(*arguments, **options)
            if next(calls, None) is None:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Trials, "run", interrupted)
            try:
                fastabc.solve(build(), trials=2, prove=False)
            except KeyboardInterrupt as interrupt:
                results.append(getattr(interrupt, "result", None))
    assert results[-1].stop_reason == "interrupted"
    for result in filter(None, results):
        assert_is_an_answer_to(build, result)


def test_the_floor_is_the_same_for_every_risk_preference_and_number_of_threads(build):
    problems = [build().replace(risk_preference=preference) for preference in (0, 1)]
    for threads, problem in enumerate(problems, 1):
        fastabc.solve(problem, trials=1, threads=threads)
    first, second = (problem._rules.floor for problem in problems)
    assert first.value == second.value < 0.99 * problems[0].budget and (first.witness == second.witness).all()


def test_no_kernel_searches_a_problem_in_which_an_asset_has_no_allowed_position(monkeypatch):
    problem = medium_problem(5, min_lots=[3, 0, 0, 0, 0], max_lots=2)
    monkeypatch.setattr(Trials, "run", lambda *_: pytest.fail("the colony ran"))
    monkeypatch.setattr(SearchTree, "advance", lambda *_: pytest.fail("the tree ran"))
    assert problem.evaluate([2, 1, 1, 1, 1]).broken_limits.keys() == {"min_lots"}


def test_holding_nothing_is_never_feasible():
    assert not medium_problem(min_return=0.3).evaluate([0] * 60).feasible
