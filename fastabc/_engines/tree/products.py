"""Products of the model's risk matrix with a padded vector. The matrix is not padded."""

from ..._form.layout import SPECIFIC, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import broadcast, lane_sum
from ..cholesky import unpadded_row_times


@routine
def multiply(model: Model, source: Array, result: Array) -> None:
    """Write S x, as a sum of the rows of S, or of the loadings B for S = B'B + diag(specific)."""
    risk, whole = model.risk, model.risk.shape[1] & -WIDTH
    for column in range(0, model.assets.shape[1], WIDTH):
        span = Span(column)
        store(result, span, load(model.assets, SPECIFIC, span) * load(source, span))
    for row in range(len(risk)):
        size = unpadded_row_times(risk, row, source) if model.factored else load(source, row)
        if size != 0.0:
            for column in range(0, whole, WIDTH):
                span = Span(column)
                store(result, span, load(result, span) + size * load(risk, row, span))
            for column in range(whole, risk.shape[1]):
                store(result, column, load(result, column) + size * load(risk, row, column))


@inlined
def dot(first: Array, second: Array, count: int) -> float:
    """The inner product, over `count` columns that make whole spans."""
    total = broadcast(0.0)
    for column in range(0, count, WIDTH):
        total += load(first, Span(column)) * load(second, Span(column))
    return lane_sum(total)
