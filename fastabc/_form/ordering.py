"""Finding the smallest of some values inside a kernel, without sorting them all."""

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load, store
from .._runtime.compiler.jit import inlined, routine


@inlined
def _partition(values: Array, first: int, end: int, pivot: float) -> tuple[int, int]:
    """Put those under the pivot first and those above it last. Returns where its equals start and end."""
    place = first
    while place < end:
        value = load(values, place)
        other = first if value < pivot else end - 1 if value > pivot else place
        store(values, place, load(values, other))
        store(values, other, value)
        first, end, place = first + (value < pivot), end - (value > pivot), place + (not value > pivot)
    return first, end


@routine
def take_smallest(values: Array, end: int, most: int, limit: float) -> tuple[int, float]:
    """Bring the smallest of the first `end` values to the front, and return their number and their sum.

    At most `most` are taken, and their sum stays under `limit`. With a finite limit, none may be negative. This is
    Hoare's selection (Communications of the ACM 4, 1961), with a third part for ties.
    """
    taken, total = 0, 0.0
    while taken < min(end, most):
        pivot, under = load(values, (taken + end) // 2), 0.0
        equals, above = _partition(values, taken, end, pivot)
        for place in range(taken, equals):
            under += load(values, place)
        if equals >= most or total + under + pivot >= limit:
            end = equals
            continue
        taken, total = equals, total + under
        while taken < min(above, most) and total + pivot < limit:
            taken, total = taken + 1, total + pivot
        if taken < above:
            break
    return taken, total
