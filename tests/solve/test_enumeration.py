"""Small random problems that mix every limit, against enumeration and the NumPy twin."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastabc
from tests.support import twin
from tests.support.markets import small_settings

problems = st.integers(0, 10**9).map(lambda seed: small_settings(random.Random(seed)))


@settings(max_examples=100)
@given(problems)
def test_guided_equals_enumeration_and_the_bound_holds(arguments):
    optimum = twin.optimum(arguments)
    if optimum is None:
        with pytest.raises(fastabc.InfeasibleError):
            fastabc.solve(fastabc.Problem(**arguments), trials=4)
        return
    problem = fastabc.Problem(**arguments)
    result = fastabc.solve(problem, prove=False)
    assert result.best.objective == pytest.approx(optimum, abs=1e-10)
    assert result.bound >= optimum
    assert problem.evaluate(shares=result.best.shares).feasible


@settings(max_examples=100)
@given(problems)
def test_a_search_cut_short_keeps_a_true_bound_and_claims_no_false_proof(arguments):
    optimum = twin.optimum(arguments)
    try:
        result = fastabc.solve(fastabc.Problem(**arguments), trials=2, time_limit=0)
    except fastabc.InfeasibleError as error:
        assert optimum is None or not error.proven
    else:
        assert result.best.objective - 1e-12 <= optimum <= result.bound
        assert fastabc.Problem(**arguments).evaluate(shares=result.best.shares).feasible


@settings(max_examples=60)
@given(problems, st.sampled_from(["frabc", "frbabc", "frga1", "frga2", "frpso", "aga"]))
def test_the_papers_methods_respect_every_limit(arguments, method):
    try:
        result = fastabc.solve(fastabc.Problem(**arguments), method, trials=8)
    except fastabc.InfeasibleError as error:
        assert not error.proven or twin.optimum(arguments) is None
        return
    checked = twin.score(arguments, result.best.shares)
    assert checked.within[0]
    assert result.best.objective == pytest.approx(checked.objective[0], abs=1e-12)
    assert np.nanmax(result.trial_objectives, initial=-np.inf) <= twin.optimum(arguments) + 1e-12


@settings(max_examples=60)
@given(problems)
def test_evaluate_agrees_with_the_twin(arguments):
    problem, every = fastabc.Problem(**arguments), twin.every_portfolio(arguments)
    sample = every[1 :: len(every) // 20 + 1]
    checked = twin.score(arguments, sample)
    for place, shares in enumerate(sample):
        portfolio = problem.evaluate(shares=shares)
        assert portfolio.objective == pytest.approx(checked.objective[place], abs=1e-12)
        assert portfolio.fees == pytest.approx(checked.fees[place])
        assert checked.within[place] or not portfolio.feasible
        assert not checked.within[place] or portfolio.broken_limits.keys() <= {"budget", "invested_range"}
