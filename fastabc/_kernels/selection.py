"""The paper's roulette, which every method that has one shares."""

from .indexing import EVERY
from .jit import inlined
from .lanes import Lanes, greater, lesser, spread, where
from .layout import HUGE, Array

_EPSILON = 1e-300


@inlined
def weigh(score: Array, violation: Array, wheel: Array, first: int, size: int) -> None:
    """Fill `wheel` with the running sum of the paper's roulette weights."""
    least_score = least_violation = spread(HUGE)
    most_score = most_violation = spread(-HUGE)
    for slot in range(first, first + size):
        f, g = score[slot, EVERY], violation[slot, EVERY]
        least_score = where(g > 0.0, least_score, lesser(least_score, f))
        most_score = where(g > 0.0, most_score, greater(most_score, f))
        least_violation = where(g > 0.0, lesser(least_violation, g), least_violation)
        most_violation = where(g > 0.0, greater(most_violation, g), most_violation)
    per_score = 0.8 / (most_score - least_score + _EPSILON)
    per_violation = 0.2 / (most_violation - least_violation + _EPSILON)
    total = spread(0.0)
    for slot in range(first, first + size):
        f, g = score[slot, EVERY], violation[slot, EVERY]
        total += where(g > 0.0, 0.1 + per_violation * (most_violation - g), 0.2 + per_score * (f - least_score))
        wheel[slot, EVERY] = total


@inlined
def roulette(wheel: Array, first: int, size: int, draw: Lanes) -> Lanes:
    """Pick a slot in each lane, in proportion to the weights from `weigh`."""
    mark = draw * wheel[first + size - 1, EVERY]
    chosen = spread(first)
    for slot in range(first, first + size - 1):
        chosen += where(wheel[slot, EVERY] <= mark, 1.0, 0.0)
    return chosen
