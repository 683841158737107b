"""The product of a dense matrix with a vector that is mostly zeros."""

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry

ROWS_AT_ONCE = 4


@entry
def add_rows(matrix: Array, rows: Array, sizes: Array, total: Array) -> None:
    """Add each of some rows, times its size, to `total`. Their number is a multiple of four."""
    whole = len(total) & -WIDTH
    for place in range(0, len(rows), ROWS_AT_ONCE):
        a, b, c, d = rows[place], rows[place + 1], rows[place + 2], rows[place + 3]
        of_a, of_b, of_c, of_d = sizes[place], sizes[place + 1], sizes[place + 2], sizes[place + 3]
        for column in range(0, whole, WIDTH):
            span = Span(column)
            change = of_a * load(matrix, a, span) + of_b * load(matrix, b, span)
            change += of_c * load(matrix, c, span) + of_d * load(matrix, d, span)
            store(total, span, load(total, span) + change)
        for row in range(place, place + ROWS_AT_ONCE):
            for column in range(whole, len(total)):
                total[column] += sizes[row] * matrix[rows[row], column]
