"""Products of the model's risk matrix with a padded vector. The matrix need not be padded."""

from ..._form.layout import SPECIFIC, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import broadcast, lane_sum
from ..cholesky import unpadded_row_times


@inlined
def _add_rows(risk: Array, rows: tuple[int, ...], sizes: tuple[float, ...], result: Array) -> None:
    """Add four rows, each times its size. One row at a time would mostly wait for its own stores."""
    (a, b, c, d), (of_a, of_b, of_c, of_d), whole = rows, sizes, risk.shape[1] & -WIDTH
    for column in range(0, whole, WIDTH):
        span = Span(column)
        change = of_a * load(risk, a, span) + of_b * load(risk, b, span)
        store(result, span, load(result, span) + (change + (of_c * load(risk, c, span) + of_d * load(risk, d, span))))
    for column in range(whole, risk.shape[1]):
        change = of_a * load(risk, a, column) + of_b * load(risk, b, column)
        change += of_c * load(risk, c, column) + of_d * load(risk, d, column)
        store(result, column, load(result, column) + change)


@routine
def multiply(model: Model, source: Array, result: Array) -> None:
    """Write S x, as a sum of the rows of S, or of the loadings B for S = B'B + diag(specific)."""
    risk, rows, sizes = model.risk, (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0)
    for column in range(0, model.assets.shape[1], WIDTH):
        span = Span(column)
        store(result, span, load(model.assets, SPECIFIC, span) * load(source, span))
    for row in range(len(risk)):
        size = unpadded_row_times(risk, row, source) if model.factored else load(source, row)
        if size != 0.0:
            rows, sizes = (row, rows[0], rows[1], rows[2]), (size, sizes[0], sizes[1], sizes[2])
        if sizes[3] != 0.0 or row == len(risk) - 1:
            _add_rows(risk, rows, sizes, result)
            sizes = 0.0, 0.0, 0.0, 0.0


@inlined
def dot(first: Array, second: Array, count: int) -> float:
    """The inner product, over `count` columns that make whole spans."""
    total = broadcast(0.0)
    for column in range(0, count, WIDTH):
        total += load(first, Span(column)) * load(second, Span(column))
    return lane_sum(total)
