"""The paper's roulette, which every method that has one shares. Arrays are (slots, WIDTH): a trial to a lane."""

from .._form.layout import HUGE
from .._runtime.arrays import Array
from .._runtime.compiler.indexing import EVERY, load, store
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, broadcast, maximum, minimum, where

_EPSILON = 1e-300


@inlined
def weigh(score: Array, violation: Array, wheel: Array, first: int, size: int) -> None:
    """Fill `wheel` with the running sum of the paper's roulette weights, over `size` slots from `first`."""
    least_score = least_violation = broadcast(HUGE)
    most_score = most_violation = broadcast(-HUGE)
    for slot in range(first, first + size):
        f, g = load(score, slot, EVERY), load(violation, slot, EVERY)
        least_score = where(g > 0.0, least_score, minimum(least_score, f))
        most_score = where(g > 0.0, most_score, maximum(most_score, f))
        least_violation = where(g > 0.0, minimum(least_violation, g), least_violation)
        most_violation = where(g > 0.0, maximum(most_violation, g), most_violation)
    per_score = 0.8 / (most_score - least_score + _EPSILON)
    per_violation = 0.2 / (most_violation - least_violation + _EPSILON)
    total = broadcast(0.0)
    for slot in range(first, first + size):
        f, g = load(score, slot, EVERY), load(violation, slot, EVERY)
        total += where(g > 0.0, 0.1 + per_violation * (most_violation - g), 0.2 + per_score * (f - least_score))
        store(wheel, slot, EVERY, total)


@inlined
def roulette(wheel: Array, first: int, size: int, draw: Lanes) -> Lanes:
    """Pick a slot in each lane, in proportion to the weights from `weigh`."""
    mark = draw * load(wheel, first + size - 1, EVERY)
    chosen = broadcast(first)
    for slot in range(first, first + size - 1):
        chosen += where(load(wheel, slot, EVERY) <= mark, 1.0, 0.0)
    return chosen
