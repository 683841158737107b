"""Splitting a matrix as a semidefinite one plus a diagonal D that is as large as it can be made.

The best D solves a semidefinite program (Frangioni and Gentile, Operations Research Letters 35, 2007). Here it is
approached by coordinate ascent on sum(w D) + t log det(Q - D), as the barrier's weight t falls. With V the inverse of Q
- D, the slope in one entry of D is w - t V[i, i]. Raising that entry by x lowers 1 / V[i, i] by x, so the best step is
1 / V[i, i] - t / w. By Sherman and Morrison's formula, V then gains x / (1 - x V[i, i]) times its column i squared.
"""

from collections.abc import Callable

import numpy as np

from ..._form.margins import CHECK_PIVOT, CHECK_SHIFT, INVERSE_PIVOT, LEAST_VARIANCE, SCHUR_PIVOT
from ..._runtime.arrays import WIDTH, Array, Floats, aligned_zeros, whole_spans
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry

_FIRST_BARRIER, _BARRIER_FALL = 0.7, 0.02  # the barrier's weight at the first sweep, and at the last over the first
_LONGEST_ASCENT = 0.6  # of the step that would make the matrix singular, or the first assets would take all

_FACTORISE, _INVERT, _ASCEND = range(3)


def largest_diagonal(
    matrix: Floats, importance: Floats, sweeps: int, should_stop: Callable[[], bool] = bool
) -> Floats | None:
    """(k,) D for the last k rows of a matrix, checked by a factorisation. None where it is too near to singular."""
    count, scale = len(importance), np.sqrt(np.maximum(matrix.diagonal(), LEAST_VARIANCE))
    unit, others, diagonal = matrix / scale, len(matrix) - count, np.zeros(count)
    unit /= scale[:, None]
    work = _workspace(unit)
    sweep_over = _sweep.unchecked(work, diagonal, diagonal, _INVERT, 0.0, varying=0)
    if others:  # only the Schur complement of the other rows matters
        if not sweep_over(work, np.zeros(others), diagonal, _FACTORISE, SCHUR_PIVOT):
            return None
        unit, scale = work[others:-1, others : len(matrix)].copy(), scale[others:]
        work = _workspace(unit)
    if not sweep_over(work, diagonal, diagonal, _INVERT, INVERSE_PIVOT):
        return None
    work *= -1
    importance = importance * scale**2
    # What each entry could be alone, given the others, sets the scale of the barrier.
    barrier = float((importance / work.diagonal()[:count]).sum()) / count
    for sweep in range(sweeps):
        if should_stop():
            break
        weight = barrier * _FIRST_BARRIER * _BARRIER_FALL ** (sweep / (sweeps - 1))
        sweep_over(work, diagonal, weight / importance, _ASCEND, 0.0)
    unit.flat[:: count + 1] -= diagonal + CHECK_SHIFT
    work[:count, :count] = unit
    return diagonal * scale**2 if sweep_over(work, diagonal, diagonal, _FACTORISE, CHECK_PIVOT) else None


def _workspace(matrix: Floats) -> Floats:
    work = aligned_zeros((len(matrix) + 1, whole_spans(len(matrix))))
    work[:-1, : len(matrix)] = matrix
    return work


@entry
def _sweep(matrix: Array, diagonal: Array, pivots: Array, task: int, least_pivot: float) -> bool:
    """Make a rank-one change for each entry of `diagonal`. `matrix` is (k + 1, k or more), with a row for scratch.

    Only the upper triangle is read and kept right. _FACTORISE is true if the matrix is definite. _INVERT is too, and
    leaves minus its inverse. _ASCEND takes an inverse, and moves each entry of `diagonal` to where that asset's pivot
    is the one in `pivots`.
    """
    count = len(matrix) - 1
    for own in range(len(diagonal)):
        pivot = load(matrix, own, own)
        if not pivot > least_pivot:
            return False
        factor = -1.0 / pivot
        if task == _ASCEND:
            step = max(1.0 / pivot - pivots[own], -diagonal[own])
            step = min(step, _LONGEST_ASCENT / pivot)
            diagonal[own] += step
            factor = step / (1.0 - step * pivot)
        first = own if task == _FACTORISE else 0
        for column in range(own & -WIDTH, count, WIDTH):
            store(matrix, count, Span(column), load(matrix, own, Span(column)))
        for row in range(first, own):
            store(matrix, count, row, load(matrix, row, own))
        for row in range(first, count if factor != 0.0 else 0):
            size = factor * load(matrix, count, row)
            for column in range(row & -WIDTH, count, WIDTH):
                span = Span(column)
                store(matrix, row, span, load(matrix, row, span) + size * load(matrix, count, span))
        if task == _INVERT:
            for other in range(count):
                store(matrix, own, other, load(matrix, count, other) / pivot)
                store(matrix, other, own, load(matrix, count, other) / pivot)
            store(matrix, own, own, factor)
    return True
