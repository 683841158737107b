"""The linear algebra of Newton steps: factor, solve and remove, on the Hessian H of `size` free variables.

The factor is the upper triangular U with U'U = H (Golub and Van Loan, Matrix Computations, sections 4.2 and 6.5).
Arrays are padded with zeros to whole spans, so that every loop can take eight columns at a time.
"""

from .._runtime.arrays import WIDTH, Array
from .._runtime.compiler.indexing import Span, load, store
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import broadcast, lane_sum, sqrt

_RELATIVE_PIVOT = 1e-14  # of its own diagonal entry, added to each pivot: about what roundoff takes from it


@inlined
def factorise(matrix: Array, size: int, least_pivot: float) -> None:
    """Replace H, of which each row is written from the span of its diagonal onwards, by U.

    Row i of U'U = H says that U[i, i] U[i, j] = H[i, j] - the sum over k < i of U[k, i] U[k, j].
    A singular H gets a tiny pivot, and so a long step that ends on the edge of some segment.
    """
    for row in range(size):
        start, floor = row & -WIDTH, _RELATIVE_PIVOT * abs(load(matrix, row, row)) + least_pivot
        for column in range(start, size, WIDTH):
            entries = load(matrix, row, Span(column))
            for above in range(row):
                entries -= load(matrix, above, row) * load(matrix, above, Span(column))
            store(matrix, row, Span(column), entries)
        pivot = sqrt(max(load(matrix, row, row), 0.0) + floor)
        for column in range(start, size, WIDTH):
            store(matrix, row, Span(column), load(matrix, row, Span(column)) * (1.0 / pivot))
        for column in range(start, row):
            store(matrix, row, column, 0.0)
        store(matrix, row, row, pivot)


@inlined
def solve_in_place(factor: Array, vector: Array, size: int) -> None:
    """Replace the vector x by the solution p of U'U p = x: first U'z = x from the top, then U p = z from the bottom."""
    for row in range(size):
        value = load(vector, row) / load(factor, row, row)
        if value != 0.0:
            for column in range(row & -WIDTH, size, WIDTH):
                span = Span(column)
                store(vector, span, load(vector, span) - value * load(factor, row, span))
            store(vector, row, value)
    for row in range(size - 1, -1, -1):
        value, total, end_of_span = load(vector, row), broadcast(0.0), row | (WIDTH - 1)
        for column in range(end_of_span + 1, size, WIDTH):
            total += load(factor, row, Span(column)) * load(vector, Span(column))
        value -= lane_sum(total)
        for column in range(min(end_of_span, size - 1), row, -1):
            value -= load(factor, row, column) * load(vector, column)
        store(vector, row, value / load(factor, row, row))


@inlined
def remove(factor: Array, gone: int, size: int) -> None:
    """Make U the factor of H with one variable's row and column replaced by those of the identity.

    With its column cleared, U'U is right for the other variables, but they still draw on its row. A rotation of two
    rows leaves U'U as it is, so one Givens rotation with each row below empties that row.
    """
    for row in range(gone + 1):
        store(factor, row, gone, 0.0)
    for row in range(gone + 1, size):
        pivot, extra = load(factor, row, row), load(factor, gone, row)
        if extra != 0.0:
            per_length = 1.0 / sqrt(pivot * pivot + extra * extra)
            cosine, sine = pivot * per_length, extra * per_length
            for column in range(row & -WIDTH, size, WIDTH):
                kept, folded = load(factor, row, Span(column)), load(factor, gone, Span(column))
                store(factor, row, Span(column), cosine * kept + sine * folded)
                store(factor, gone, Span(column), cosine * folded - sine * kept)
            store(factor, gone, row, 0.0)
    store(factor, gone, gone, 1.0)
