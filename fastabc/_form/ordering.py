"""Sorting inside a kernel, and finding the smallest of some values without that."""

import math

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


@inlined
def value_of_rank(values: Array, end: int, rank: int) -> float:
    """That at `rank` if the first `end` values were sorted. It reorders them."""
    value = -math.inf
    for place in range(take_smallest(values, end, rank + 1, math.inf)[0]):
        value = max(value, load(values, place))
    return value


@routine
def sort_by(keys: Array, places: Array, scratch: Array) -> None:
    """Order `places` so that their `keys` rise, and equal ones stay as they are. It merges ever longer runs."""
    count, run = len(places), 1
    while run < count:
        for first in range(0, count, 2 * run):
            middle, end = min(first + run, count), min(first + 2 * run, count)
            left, right = first, middle
            for place in range(first, end):
                one, other = places[min(left, middle - 1)], places[min(right, end - 1)]
                takes_left = (right == end) | ((left < middle) & (load(keys, one) <= load(keys, other)))
                scratch[place], left, right = one if takes_left else other, left + takes_left, right + (not takes_left)
        for place in range(count):
            places[place] = scratch[place]
        run *= 2
