"""The tree's linear algebra, against NumPy."""

import numpy as np
import pytest

from fastabc._engines.cholesky import factorise, remove, solve_in_place
from fastabc._engines.tree.core import least_complement
from fastabc._engines.tree.newton import newton_steps
from fastabc._engines.tree.state import FreeVariables, RowState
from fastabc._runtime.arrays import whole_spans
from fastabc._runtime.compiler.jit import uncached_entry

SIZES = pytest.mark.parametrize("size", [1, 7, 8, 9, 16, 29])


@uncached_entry
def factor_remove_and_solve(matrix, size, gone, vector):
    factorise(matrix, size, 1e-30)
    for variable in gone:
        remove(matrix, variable, size)
    solve_in_place(matrix, vector, size)


@uncached_entry
def factor_and_step_within(matrix, size, free, rows, slopes):
    factorise(matrix, size, 1e-10)
    return newton_steps(free, rows, slopes, matrix, size)


def factor_and_step(matrix, size, free):
    return factor_and_step_within(matrix, size, free, RowState.zeros(8), np.zeros((1, len(matrix))))


def definite(size, rank=None):
    rows = np.random.default_rng(size).normal(size=(rank or size + 3, size))
    return rows.T @ rows


def padded(array):
    return np.pad(array, [(0, whole_spans(length) - length) for length in array.shape])


def free_variables(gradient, room):
    free = FreeVariables.zeros(whole_spans(len(gradient)))
    free.gradient[: len(gradient)], free.room_down[:], free.room_up[:] = gradient, -room, room
    return free


@SIZES
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_factor_and_its_solution_after_some_variables_are_removed(size, share):
    rng, hessian = np.random.default_rng(0), definite(size)
    gone, right = rng.permutation(size)[: round(share * size)], rng.normal(size=size)
    factor, solution = padded(hessian), padded(right)
    factor_remove_and_solve(factor, size, gone, solution)
    hessian[gone], hessian[:, gone], hessian[gone, gone] = 0, 0, 1
    np.testing.assert_allclose(np.triu(factor[:size, :size]), np.linalg.cholesky(hessian).T, atol=1e-10)
    np.testing.assert_allclose(solution, padded(np.linalg.solve(hessian, right)), atol=1e-9)


@SIZES
@pytest.mark.parametrize("room", [1e9, 0.05])
def test_newton_steps_end_at_the_minimum_over_the_variables_that_were_not_blocked(size, room):
    hessian, gradient = definite(size), np.random.default_rng(1).normal(size=size)
    free = free_variables(gradient, room)
    steps = factor_and_step(padded(hessian), size, free)
    moved, blocked = free.moved[:size], free.is_blocked[:size] > 0
    assert steps == blocked.sum() + 1 and blocked.any() == (room < 1)
    assert np.all(abs(moved[blocked]) == room) and np.all(abs(moved) <= room)
    np.testing.assert_allclose((gradient + hessian @ moved)[~blocked], 0, atol=1e-8)
    assert moved @ (gradient + hessian @ moved / 2) < 0


@SIZES
def test_a_row_stops_a_step_at_its_end_and_then_pulls_with_its_stiffness(size):
    hessian, (gradient, slope) = definite(size), np.random.default_rng(1).normal(size=(2, size))
    free, rows = free_variables(gradient, 1e9), RowState.zeros(8)
    end = slope @ np.linalg.solve(hessian, -gradient) / 2
    rows.is_inside[1], rows.low[1], rows.high[1], rows.stiffness[1] = 1, -abs(end), abs(end), 30
    assert factor_and_step_within(padded(hessian), size, free, rows, np.array([padded(0 * slope), padded(slope)])) == 2
    expected = np.linalg.solve(hessian + 30 * np.outer(slope, slope), 30 * end * slope - gradient)
    np.testing.assert_allclose(free.moved[:size], expected, atol=1e-8)
    assert rows.slack[1] == end and not rows.is_inside[1]


def test_a_singular_hessian_leads_to_the_edge_and_not_to_infinity():
    hessian, gradient = definite(12, rank=5), np.random.default_rng(1).normal(size=12)
    free = free_variables(gradient, 1.0)
    factor_and_step(padded(hessian), 12, free)
    moved = free.moved[:12]
    assert free.is_blocked.sum() >= 7 and np.all(abs(moved) <= 1) and moved @ (gradient + hessian @ moved / 2) < 0


@pytest.mark.parametrize("rank", [6, 40])
def test_the_schur_bound_is_under_the_complement_and_meets_it_where_the_far_assets_add_nothing(rank):
    matrix, shifts = definite(30, rank), np.random.default_rng(2).uniform(1, 50, 24)
    near, between, far = matrix[:6, :6], matrix[:6, 6:], matrix[6:, 6:]
    exact = near - between @ np.linalg.solve(far + np.diag(shifts), between.T)
    spare = np.linalg.eigvalsh(exact - least_complement(near.copy(), between.copy(), shifts, 0.0))
    assert spare.min() >= 0 and (spare.max() < 1e-3) == (rank == 6)
