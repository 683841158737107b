"""The linear algebra of Newton steps: build, factor, solve and change the Hessian H of `size` free variables.

The factor is the upper triangular U with U'U = H (Golub and Van Loan, Matrix Computations, sections 4.2 and 6.5).
Arrays are padded with zeros to whole spans, so that every loop can take eight columns at a time.
"""

from typing import Any

from .._runtime.arrays import WIDTH, Array
from .._runtime.compiler.indexing import Span, load, store
from .._runtime.compiler.jit import inlined, routine
from .._runtime.compiler.lanes import Lanes, broadcast, lane, lane_numbers, lane_sum, multiply_add, sqrt, where

_RELATIVE_PIVOT = 1e-14  # of its own diagonal entry, added to each pivot: about what roundoff takes from it
_BLOCK = 4  # rows that are summed together, so that no addition waits for the one before


@inlined
def row_times(matrix: Array, row: int, vector: Array, width: int) -> float:
    """The inner product, over the spans up to `width`."""
    total = broadcast(0.0)
    for column in range(0, width, WIDTH):
        total += load(matrix, row, Span(column)) * load(vector, Span(column))
    return lane_sum(total)


@inlined
def unpadded_row_times(matrix: Array, row: int, vector: Array) -> float:
    """The same over all the columns of a matrix that has no padding."""
    whole = matrix.shape[1] & -WIDTH
    total = row_times(matrix, row, vector, whole)
    for column in range(whole, matrix.shape[1]):
        total += load(matrix, row, column) * load(vector, column)
    return total


@inlined
def _with_products(sums: Any, vectors: Array, each: int, row: int, entries: Lanes) -> Any:
    """Add some entries of one vector to four sums, times its four entries from `row` on."""
    return (
        multiply_add(load(vectors, each, row), entries, sums[0]),
        multiply_add(load(vectors, each, row + 1), entries, sums[1]),
        multiply_add(load(vectors, each, row + 2), entries, sums[2]),
        multiply_add(load(vectors, each, row + 3), entries, sums[3]),
    )


@inlined
def _add_sums(matrix: Array, row: int, span: Span, share: float, sums: Any) -> None:
    """To four rows."""
    store(matrix, row, span, multiply_add(share, sums[0], load(matrix, row, span)))
    store(matrix, row + 1, span, multiply_add(share, sums[1], load(matrix, row + 1, span)))
    store(matrix, row + 2, span, multiply_add(share, sums[2], load(matrix, row + 2, span)))
    store(matrix, row + 3, span, multiply_add(share, sums[3], load(matrix, row + 3, span)))


@routine
def add_products(matrix: Array, first: int, end: int, vectors: Array, count: int, size: int, share: float) -> None:
    """Add `share` times the outer products of `count` vectors to the upper triangle, in the rows `first` to `end`."""
    zero = broadcast(0.0)
    for row in range(first, end if count else first, _BLOCK):
        for column in range(row & -WIDTH, size, 2 * WIDTH):
            left = right = zero, zero, zero, zero
            span, has_two = Span(column), column + WIDTH < size
            for each in range(count):
                left = _with_products(left, vectors, each, row, load(vectors, each, span))
                if has_two:
                    right = _with_products(right, vectors, each, row, load(vectors, each, Span(column + WIDTH)))
            _add_sums(matrix, row, span, share, left)
            if has_two:
                _add_sums(matrix, row, Span(column + WIDTH), share, right)


@inlined
def factorise(matrix: Array, size: int, least_pivot: float) -> None:
    """Replace H, of which each row is written from the span of its diagonal onwards, by U.

    Row i of U'U = H says that U[i, i] U[i, j] = H[i, j] - the sum over k < i of U[k, i] U[k, j].
    A singular H gets a tiny pivot, and so a long step that ends on the edge of some segment.
    """
    for first in range(0, size, _BLOCK):
        start = first & -WIDTH
        floors = broadcast(0.0)
        for row in range(first, min(first + _BLOCK, size)):
            floors = where(lane_numbers() == row - start, _RELATIVE_PIVOT * abs(load(matrix, row, row)), floors)
        add_products(matrix, first, first + _BLOCK, matrix, first, size, -1.0)
        for row in range(first, min(first + _BLOCK, size)):
            entries = load(matrix, row, Span(start))
            for above in range(first, row):
                entries -= load(matrix, above, row) * load(matrix, above, Span(start))
            pivot = sqrt(max(lane(entries, row - start), 0.0) + lane(floors, row - start) + least_pivot)
            entries = where(lane_numbers() > row - start, entries * (1.0 / pivot), 0.0)
            store(matrix, row, Span(start), where(lane_numbers() == row - start, pivot, entries))
            for column in range(start + WIDTH, size, WIDTH):
                entries = load(matrix, row, Span(column))
                for above in range(first, row):
                    entries -= load(matrix, above, row) * load(matrix, above, Span(column))
                store(matrix, row, Span(column), entries * (1.0 / pivot))


@inlined
def solve_in_place(factor: Array, vector: Array, size: int) -> None:
    """Replace the vector x by the solution p of U'U p = x: first U'z = x from the top, then U p = z from the bottom.

    Each span is finished in a register, since a store of one number would delay the next load of all eight.
    """
    for start in range(0, size, WIDTH):
        even, odd = load(vector, Span(start)), broadcast(0.0)
        for above in range(0, start, 2):
            even -= load(vector, above) * load(factor, above, Span(start))
            odd -= load(vector, above + 1) * load(factor, above + 1, Span(start))
        values = even + odd
        for row in range(start, min(start + WIDTH, size)):
            value = lane(values, row - start) * (1.0 / load(factor, row, row))
            values = where(lane_numbers() == row - start, value, values - value * load(factor, row, Span(start)))
        store(vector, Span(start), values)
    for row in range(size - 1, -1, -1):
        value, total, end_of_span = load(vector, row), broadcast(0.0), row | (WIDTH - 1)
        for column in range(end_of_span + 1, size, WIDTH):
            total += load(factor, row, Span(column)) * load(vector, Span(column))
        value -= lane_sum(total)
        for column in range(min(end_of_span, size - 1), row, -1):
            value -= load(factor, row, column) * load(vector, column)
        store(vector, row, value * (1.0 / load(factor, row, row)))


@inlined
def add_square(factor: Array, vector: Array, first: int, size: int) -> None:
    """Make U the factor of H plus the outer product of a vector that is 0 before `first`. The vector is used up.

    Take it as one more row of U. A rotation of two rows leaves U'U as it is, so one Givens rotation with each of the
    others empties that row.
    """
    for row in range(first, size):
        pivot, extra = load(factor, row, row), load(vector, row)
        if extra != 0.0:
            per_length, start = 1.0 / sqrt(pivot * pivot + extra * extra), row & -WIDTH
            cosine, sine = pivot * per_length, extra * per_length
            for column in range(start, size, WIDTH):
                kept, folded = load(factor, row, Span(column)), load(vector, Span(column))
                store(factor, row, Span(column), cosine * kept + sine * folded)
                folded = where(lane_numbers() > row - column, cosine * folded - sine * kept, 0.0)
                store(vector, Span(column), folded)


@inlined
def remove(factor: Array, gone: int, size: int) -> None:
    """Make U the factor of H with one variable's row and column replaced by those of the identity.

    With its column cleared, U'U is right for the other variables, but they still draw on its row.
    """
    for row in range(gone + 1):
        store(factor, row, gone, 0.0)
    add_square(factor, factor[gone], gone + 1, size)
    store(factor, gone, gone, 1.0)
