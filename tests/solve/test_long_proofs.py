"""What only prove=True runs: the semidefinite search, and the stages of a tree that has filled its memory."""

from collections import Counter

import pytest

import fastabc
from fastabc._engines.tree import shards
from fastabc._engines.tree import tuning as tree_tuning
from fastabc._solve import effort, proving, semidefinite, tuning
from tests.engines.test_semidefinite import most_return
from tests.engines.test_subsets import following
from tests.solve.test_never_false import EVERY_KIND, STARVED, check
from tests.support.seeds import SLOW_SEEDS, is_a_slice


@pytest.fixture
def calls(monkeypatch):
    """The semidefinite search comes before any tree, and goes on down to single assets. Its steps are counted."""
    lowered = {"SMALL_NODE": 1, "SMALL_ROOM": 0, "STEPS_FOR_A_LOOK": 5, "ROOT_LOOKS": 2, "USEFUL_ROOT": 2}
    for name, value in (lowered | {"PATIENT_LOOKS": 2}).items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(semidefinite, "try_among", lambda *_: 0.0)
    counts = Counter()

    def is_due(known):
        return known.has_portfolio and known.semidefinite is not None and known.semidefinite.is_of_use

    def counted(method):
        return lambda *arguments: (counts.update([method.__name__]), method(*arguments))[1]

    monkeypatch.setattr(effort, "is_semidefinite_due", is_due)
    for name in ("_start", "_branch", "_search"):
        monkeypatch.setattr(
            semidefinite.SemidefiniteSearch, name, counted(getattr(semidefinite.SemidefiniteSearch, name))
        )
    return counts


@pytest.mark.filterwarnings("error::RuntimeWarning")
@EVERY_KIND
@SLOW_SEEDS
def test_the_semidefinite_search_agrees_with_every_portfolio_of_a_small_account(seeds, make, calls):
    for seed in seeds:
        if len((arguments := make(seed))["prices"]) > 2 >= arguments.get("min_assets", 0):
            check(arguments | {"max_assets": 2}, seed, prove=True, **STARVED)
    assert is_a_slice(seeds) or calls["_start"] > len(seeds) / 200, calls


@pytest.mark.parametrize("seed", range(1, 5))
def test_it_agrees_with_the_tree_on_twenty_assets(seed, calls, monkeypatch):
    monkeypatch.setattr(tuning, "SMALL_ROOM", 1)
    problem = following(20, 4, 30, seed)[0] if seed % 2 else most_return(20, 4, seed)
    result = fastabc.solve(problem, prove=True, threads=1, **STARVED)
    assert calls["_branch"] and "tree" not in result.statistics["route"]
    monkeypatch.setattr(effort, "is_semidefinite_due", lambda _: False)
    other = fastabc.solve(problem, prove=True, tolerance=0)
    assert result.optimal and result.bound >= other.best.objective and other.bound >= result.best.objective


def test_thirteen_of_seventy_stocks_are_proven_but_only_on_request():
    problem = following(70, 13, periods=90, seed=0)[0]
    usual, asked = fastabc.solve(problem), fastabc.solve(problem, prove=True, tolerance=0.1)
    assert "semidefinite" not in usual.statistics["route"] and usual.gap > 0.2 * abs(usual.best.objective)
    assert "semidefinite" in asked.statistics["route"] and asked.optimal and asked.bound >= usual.best.objective


def test_a_tree_that_fills_its_memory_goes_on_lowering_its_bound_and_ends_with_the_same_answer(monkeypatch):
    monkeypatch.setattr(effort, "is_semidefinite_due", lambda _: False)
    monkeypatch.setattr(effort, "is_enumeration_due", lambda *_: False)
    problem = following(36, 7, periods=60, seed=0)[0]
    roomy, bounds, start = fastabc.solve(problem, prove=True), [], proving.Prover._start_a_stage
    monkeypatch.setattr(shards, "_MOST_CAPACITY", 128)
    monkeypatch.setattr(tree_tuning, "WORK_ALONE", 1e4)
    monkeypatch.setattr(tuning, "FEWEST_STAGES", 1)
    monkeypatch.setattr(proving.Prover, "_start_a_stage", lambda *all: (start(*all), bounds.append(all[0].bound)))
    crowded = fastabc.solve(problem, prove=True, time_limit=1_000, **STARVED)
    assert len(set(bounds)) > 2 and bounds == sorted(bounds, reverse=True) and bounds[-1] >= roomy.best.objective
    assert crowded.optimal and crowded.best.objective == pytest.approx(roomy.best.objective, rel=1e-5)
