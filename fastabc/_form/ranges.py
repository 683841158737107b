"""The kernel that turns bounds on each asset's shares into its ranges of allowed lots.

A position is long or short, and is reached by a sale or a purchase. Closing it and keeping it come on top.
"""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compiler.jit import entry, inlined
from .kernels import lots_of
from .layout import MAX_LOTS, MIN_LOTS, OWNED_LOTS, OWNED_SHARES, SHORTEST_LOTS

MOST, UNDER_THE_GAP, LEAST, LEAST_HELD, LEAST_ORDER, OVER_THE_GAP = range(BOUNDS := 6)  # in shares, as in `AllowedLots`
_CLOSED, _KEPT, _LONG_SALE, _LONG_PURCHASE, _SHORT_SALE, _SHORT_PURCHASE, _PAST_THE_GAP = range(RANGES := 7)
LONG_RANGES, RANGES_WITHOUT_A_GAP = _SHORT_SALE, _PAST_THE_GAP  # fewer will do for a problem without the rest


@inlined
def _write_ranges(table: Array, bounds: Array, may_keep: bool, ends: Array, asset: int) -> float:
    """Returns the fewest lots that a long position may have."""
    owned, holding, order = table[OWNED_LOTS, asset], table[OWNED_SHARES, asset], bounds[LEAST_ORDER, asset]
    low, high = (
        np.ceil(lots_of(table, asset, bounds[LEAST, asset])),
        np.floor(lots_of(table, asset, bounds[MOST, asset])),
    )
    first_long = max(np.ceil(lots_of(table, asset, bounds[LEAST_HELD, asset])), low, 1.0)
    last_short = min(np.floor(lots_of(table, asset, -bounds[LEAST_HELD, asset])), high, -1.0)
    last_sale = min(np.floor(lots_of(table, asset, holding - order)), owned - 1.0)
    first_purchase = max(np.ceil(lots_of(table, asset, holding + order)), owned + 1.0)
    may_keep = may_keep or first_long <= owned <= high or low <= owned <= last_short
    ends[0, _CLOSED, asset], ends[1, _CLOSED, asset] = 0.0, 0.0 if low <= 0.0 <= high else -1.0
    ends[0, _KEPT, asset], ends[1, _KEPT, asset] = owned, owned if may_keep else owned - 1.0
    ends[0, _LONG_SALE, asset], ends[1, _LONG_SALE, asset] = first_long, min(high, last_sale)
    ends[0, _LONG_PURCHASE, asset], ends[1, _LONG_PURCHASE, asset] = max(first_long, first_purchase), high
    if ends.shape[1] > LONG_RANGES:
        ends[0, _SHORT_SALE, asset], ends[1, _SHORT_SALE, asset] = low, min(last_short, last_sale)
        ends[0, _SHORT_PURCHASE, asset], ends[1, _SHORT_PURCHASE, asset] = max(low, first_purchase), last_short
    if ends.shape[1] > RANGES_WITHOUT_A_GAP:
        under = np.floor(lots_of(table, asset, bounds[UNDER_THE_GAP, asset]))
        ends[0, _PAST_THE_GAP, asset], ends[1, _PAST_THE_GAP, asset] = first_long, min(high, last_sale, under)
        ends[0, _LONG_SALE, asset] = max(first_long, np.ceil(lots_of(table, asset, bounds[OVER_THE_GAP, asset])))
    return first_long


@entry
def write_ranges(table: Array, bounds: Array, may_keep: Array, ends: Array) -> None:
    """Write the (2, ranges, n) first and last lots, and MIN_LOTS, MAX_LOTS and SHORTEST_LOTS in the table.

    A holding that the (n,) flags `may_keep` is allowed whatever the (BOUNDS, n) bounds. An asset with no allowed
    position gets a range above its MAX_LOTS, which `conflicts.py` reports.
    """
    for asset in range(table.shape[1]):
        first_long = _write_ranges(table, bounds, may_keep[asset], ends, asset)
        least, most, shortest = np.inf, -np.inf, 0.0
        for part in range(ends.shape[1]):
            first, last = ends[0, part, asset] + 0.0, ends[1, part, asset] + 0.0  # which turns -0 into 0
            ends[0, part, asset], ends[1, part, asset] = first, last
            if first <= last:
                least, most, shortest = (
                    min(least, first) if first > 0.0 else least,
                    max(most, last),
                    min(shortest, first),
                )
        table[MIN_LOTS, asset] = least if least < np.inf else first_long
        table[MAX_LOTS, asset], table[SHORTEST_LOTS, asset] = most if most > -np.inf else 0.0, shortest
        if most == -np.inf:
            ends[0, _KEPT, asset] = ends[1, _KEPT, asset] = first_long
