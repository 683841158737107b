"""The bounds on sets of assets, against a least-squares solve of every set."""

from itertools import combinations

import numpy as np
import pytest

import fastabc
from fastabc._engines.enumeration.subsets import Subsets, set_count
from fastabc._form.layout import HUGE


def following(count, held, periods, seed):
    """A made-up index, with the money spent in full."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.2, (periods, 1)) * rng.uniform(0.5, 1.5, count) + rng.normal(0, 0.2, (periods, count))
    matrix, target = np.cov(returns.T), rng.dirichlet(np.ones(count))
    problem = fastabc.Problem(
        np.ones(count), None, matrix, target_weights=target, budget=1e6, max_cash=0, max_assets=held
    )
    return problem, matrix, target


def least_variances(matrix, target, held):
    """Of each set, with weights of any sign that sum to 1."""
    found = {}
    for assets in combinations(range(len(target)), held):
        system = np.ones((held + 1, held + 1))
        system[:held, :held], system[held, held] = matrix[np.ix_(assets, assets)], 0
        active = -target
        active[list(assets)] += np.linalg.solve(system, [*(matrix @ target)[list(assets)], 1])[:held]
        found[assets] = active @ matrix @ active
    return found


def finished(problem, scale, cutoff, work):
    """Also the share that was done after each stretch."""
    subsets, shares = Subsets(problem._rules.model, problem._risk.slack, scale), []
    while not subsets.is_finished:
        subsets.advance(cutoff, work)
        shares.append(subsets.share_done)
    return subsets, shares


@pytest.mark.parametrize("periods", [10, 60], ids=["singular", "regular"])
@pytest.mark.parametrize(("count", "held"), [(3, 2), (8, 2), (9, 3), (17, 3), (17, 4), (14, 6), (12, 8)])
def test_it_finds_the_best_set_and_keeps_every_asset_of_a_set_above_the_cutoff(count, held, periods):
    problem, matrix, target = following(count, held, periods, seed=count + held)
    variances = least_variances(matrix, target, held)
    ranked = sorted(variances, key=variances.get)
    least, cutoff = variances[ranked[0]], (variances[ranked[1]] + variances[ranked[2]]) / 2
    subsets = finished(problem, 1e-3, -cutoff, work=1e9)[0]
    assert set_count(problem._rules.model) == len(variances)
    assert tuple(subsets.best_set().nonzero()[0]) == ranked[0]
    assert -least <= subsets.best_bound <= -least * (1 - 1e-2)
    assert set(subsets.in_sets_above(-cutoff).nonzero()[0]) == {*ranked[0], *ranked[1]}


def test_short_stretches_give_the_same_answer_and_count_the_sets():
    problem, matrix, target = following(14, 6, 60, seed=0)
    cutoff = -1.2 * min(least_variances(matrix, target, 6).values())
    (whole, _), (stepped, shares) = (finished(problem, -cutoff, cutoff, work) for work in (1e9, 1.0))
    assert stepped.best_bound == whole.best_bound and stepped.work == whole.work
    assert (stepped.in_sets_above(cutoff) == whole.in_sets_above(cutoff)).all()
    assert len(shares) > 10 and shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1


def test_a_near_cutoff_saves_most_of_the_work_and_one_above_every_set_leaves_none():
    problem, matrix, target = following(16, 8, 60, seed=1)
    least = min(least_variances(matrix, target, 8).values())
    every, beyond = (finished(problem, least, cutoff, work=1e9)[0] for cutoff in (-1e3, -0.9 * least))
    assert beyond.work < every.work / 3
    assert beyond.best_bound == -HUGE and not beyond.in_sets_above(-0.9 * least).any()
