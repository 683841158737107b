"""Reduced-cost fixing on a parabola: how far an asset can move before it costs more than there is to spare.

A step x from the best whole lots adds slope x + square x^2. With s = |slope| + sqrt(slope^2 + 4 square spare), that
comes to `spare` at 2 spare / s in the direction that goes uphill, and at s / (2 square) in the other. Neither form
subtracts, so neither loses digits.
"""

from .._form.layout import HUGE
from .._form.margins import REACH_FACTOR, REACH_LOTS
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, absolute, sqrt, where

# These stand in for a divisor of 0. A sum under the second is only the first and its rounding.
_TINY, _NEARLY_TINY, _TINIEST = 1e-150, 1e-140, 1e-290


@inlined
def reach_in_lots(square: Lanes, slope: Lanes, spare: Lanes, lots_per_unit: Lanes) -> tuple[Lanes, Lanes]:
    """The most lots down, and the most up, with their fractions."""
    per_unit = REACH_FACTOR * lots_per_unit
    total = absolute(slope) + sqrt(slope * slope + 4.0 * square * spare) + _TINY
    uphill = where(total < _NEARLY_TINY, HUGE, 2.0 * spare / total * per_unit + REACH_LOTS)
    downhill = 0.5 * total / (square + _TINIEST) * per_unit + REACH_LOTS
    return where(slope > 0.0, downhill, uphill), where(slope > 0.0, uphill, downhill)
