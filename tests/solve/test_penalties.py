"""Every kind of row, hard and soft, in every search and every bound, against enumeration."""

import numpy as np
import pytest

import fastabc
from fastabc._api.solve import solve_at
from fastabc._engines.decomposition import tuning as decomposition_tuning
from fastabc._model.options import checked_options
from fastabc._rules.rulebook import Rulebook
from tests.support import twin
from tests.support.accounts import mandate_account, short_account, small_account
from tests.support.markets import enumerable_settings
from tests.support.rows import with_rows
from tests.support.seeds import SEEDS, is_a_slice

ACCOUNTS = pytest.mark.parametrize("make", [enumerable_settings, small_account, mandate_account, short_account])
STARVED = {"trials": 1, "max_evaluations": 16}


def cases(make, seeds):
    """The seed, a way to solve, and the best F. The way gives None where it finds no portfolio."""
    for seed in seeds:
        if twin.optimum(arguments := make(seed)) is None:
            continue
        problem = fastabc.Problem(**arguments)
        limits, optimum = with_rows(arguments, problem._rules.data, seed)
        rules = Rulebook(problem._rules.data, [*problem._rules.limits, *limits])

        def solve(rules=rules, optimum=optimum, seed=seed, **options):
            try:
                result = solve_at(rules, rules.data.risk_preference, checked_options(threads=1, **options))[0]
            except fastabc.InfeasibleError as error:
                assert optimum is None or not error.proven, seed
                return None
            assert optimum is not None and result.best.objective - result._rounding <= optimum <= result.bound, seed
            return result

        yield seed, solve, optimum


def is_best(objective, optimum):
    return objective == pytest.approx(optimum, rel=1e-5, abs=1e-9)


@ACCOUNTS
@SEEDS
@pytest.mark.parametrize("options", [{}, {**STARVED, "tolerance": 0}], ids=["default", "starved"])
def test_the_tree_proves_the_best(make, seeds, options):
    results = [(seed, solve(**options), optimum) for seed, solve, optimum in cases(make, seeds)]
    assert [seed for seed, result, optimum in results if optimum is not None and not (result and result.optimal)] == []
    reached = sum(result is not None and result.nodes > 1 for _, result, _ in results)
    assert is_a_slice(seeds) or reached > len(seeds) / 20


@ACCOUNTS
@SEEDS
@pytest.mark.parametrize("columns", [decomposition_tuning.MOST_COLUMNS, 0], ids=["followed", "fixed first"])
def test_so_does_the_decomposition_with_the_core_that_it_leaves(make, seeds, columns, decomposed_bounds, monkeypatch):
    monkeypatch.setattr(decomposition_tuning, "MOST_COLUMNS", columns)
    decomposed = 0
    for seed, solve, optimum in cases(make, seeds):
        decomposed_bounds.clear()
        result = solve(trials=2)
        assert optimum is None or result.optimal, seed
        decomposed += bool(decomposed_bounds)
    assert is_a_slice(seeds) or decomposed > len(seeds) / 10


@ACCOUNTS
@SEEDS
@pytest.mark.parametrize("method", ["guided", fastabc.FRABC(generations=40)], ids=["guided", "frabc"])
def test_the_trials_alone_score_as_enumeration_does_and_mostly_find_the_best(make, seeds, method):
    found = []
    for seed, solve, optimum in cases(make, seeds):
        if (result := solve(method=method, trials=4, prove=False)) is not None:
            assert not (result.trial_objectives > optimum + result._rounding).any(), seed
            found.append(is_best(np.fmax.reduce(result.trial_objectives), optimum))
    assert is_a_slice(seeds) or (
        len(found) > len(seeds) / 10 and np.mean(found) > (0.85 if method == "guided" else 0.6)
    )
