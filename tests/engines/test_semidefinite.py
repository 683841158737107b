"""The semidefinite bound, against enumeration and against a conic solver."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fastabc
from fastabc._engines.semidefinite import splitting
from fastabc._engines.semidefinite.lifting import can_be_lifted, lifted, separated
from fastabc._form.layout import HUGE, with_floor
from tests.solve.test_never_false import EVERY_KIND
from tests.support import twin
from tests.support.seeds import SLOW_SEEDS, is_a_slice


def model_of(problem):
    return with_floor(problem._rules.model, problem._rules.usual_floor)


def bound_from(parts, problem, room):
    is_asset = problem.places >= 0
    return parts.base + parts.gains[~is_asset].sum() + np.sort(parts.gains[is_asset])[::-1][:room].sum()


def most_return(count, held, seed, volatility=0.19):
    """On a made-up sample matrix, in lots too fine to matter."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.15, (2 * count, 1)) + rng.normal(0, 1, (2 * count, count)) * rng.uniform(0.2, 0.5, count)
    return fastabc.Problem(
        np.ones(count), rng.uniform(0.02, 0.15, count), np.cov(returns.T), invested_range=(1e8, 1e8), risk_preference=1,
        max_volatility=volatility, max_assets=held,
    )  # fmt: skip


@EVERY_KIND
@SLOW_SEEDS
def test_the_bound_holds_at_every_step_and_for_any_guess(seeds, make):
    checked = 0
    for seed in seeds:
        arguments, rng = make(seed), np.random.default_rng(seed)
        if (optimum := twin.optimum(arguments)) is None:
            continue
        problem = fastabc.Problem(**arguments)
        try:
            best = fastabc.solve(problem, threads=1).best
        except fastabc.InfeasibleError:
            continue
        model = with_floor(problem._rules.model, min(problem._rules.usual_floor, best.invested))
        if not (can_be_lifted(model) and model.max_assets):
            continue
        form = lifted(model, max(best.variance, 1e-30), abs(optimum) + 1e-17)
        search, room, checked = splitting.Splitting(form, seed % 2 == 0), int(model.max_assets), checked + 1
        for _ in range(30):
            search.step(form.places >= 0, room)
            assert bound_from(search.separated(), form, room) >= optimum, seed
        guess = search._dual + rng.normal(0, 0.01, search._dual.shape)
        assert (
            bound_from(separated(form, np.append(1, rng.random(len(form.constants) - 1)), guess), form, room) >= optimum
        )
    assert is_a_slice(seeds) or checked > len(seeds) / 30 or make.__name__ == "short_account"


def test_it_reaches_the_optimum_of_the_relaxation():
    cvxpy = pytest.importorskip("cvxpy")
    problem = most_return(20, 4, seed=0)
    products, shares = cvxpy.Variable((20, 20), PSD=True), cvxpy.Variable(20)
    weights = cvxpy.sum(products, axis=0)
    limits = [products >= 0, cvxpy.sum(weights) == 1, cvxpy.trace(problem.covariance @ products) <= 0.19**2]
    limits += [cvxpy.quad_over_lin(weights[each], products[each, each]) <= shares[each] for each in range(20)]
    conic = cvxpy.Problem(cvxpy.Maximize(problem.expected_returns @ weights), [*limits, cvxpy.sum(shares) <= 4])
    form = lifted(model_of(problem), 0.04, 0.1)
    search = splitting.Splitting(form, False)
    for _ in range(600):
        search.step(form.places >= 0, 4)
    assert bound_from(search.separated(), form, 4) == pytest.approx(conic.solve(solver="CLARABEL"), rel=1e-3)
    assert search.weights == pytest.approx(weights.value, abs=5e-3)


@pytest.mark.parametrize("charge", [1e-6, 0.03, 5.0])
def test_the_nearest_entries_of_an_open_asset_are_those_of_a_numerical_search(charge):
    for border, square in np.random.default_rng(0).normal(0, 1, (20, 2)):

        def cost(point, border=border, square=square):
            return (
                (point[0] - border) ** 2 + (point[1] - square) ** 2 / 2 + charge * point[0] ** 2 / max(point[1], 1e-30)
            )

        nearest = splitting._nearest(np.array([[7, border], [border, square]]), charge, np.array([True]))[0]
        found = minimize(cost, [0.5, 0.5], bounds=[(0, None), (1e-12, None)])
        assert nearest[0, 0] == 1 and nearest.min() >= 0 and cost(nearest[1]) <= found.fun + 1e-9


def test_a_guess_that_is_not_finite_gives_no_bound():
    form = lifted(model_of(most_return(6, 2, seed=0)), 0.04, 0.1)
    assert separated(form, np.ones(2), np.full((7, 7), np.nan)).base == HUGE
