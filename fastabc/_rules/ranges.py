"""From the limits on each asset's shares to its ranges of allowed lots."""

from collections.abc import Sequence

import numpy as np

from .._model.data import ProblemData
from .._runtime.arrays import Floats
from . import layout as row
from .kinds import AllowedLots
from .money import KERNEL_SHARE

PLAIN_RANGES = 2  # nothing, and from MIN_LOTS to MAX_LOTS


def allowed_ranges(data: ProblemData, table: Floats, limits: Sequence[AllowedLots]) -> tuple[Floats, Floats]:
    """Fill in MIN_LOTS and MAX_LOTS, and return the (ranges, n) first and last lots of all that is allowed.

    An asset with no allowed position gets ranges that start above MAX_LOTS, which `conflicts.py` reports.
    """
    most, least = _share_bounds(data, limits)
    lot, shortfall, owned = table[row.LOT_SIZE], table[row.ODD_SHORTFALL], table[row.OWNED_LOTS]
    (firsts, lasts), has_least = np.zeros((2, PLAIN_RANGES, len(lot))), bool(np.count_nonzero(least))
    first = np.maximum(-(-(np.maximum(least[0], least[1]) + shortfall) // lot), 1) if has_least else np.ones(len(lot))
    last = (most + shortfall) // lot
    if not has_least or (not least[0].any() and (least[2] <= lot).all()):
        table[row.MIN_LOTS], table[row.MAX_LOTS], firsts[1], lasts[1] = first, last * (first <= last), first, last
        return firsts, lasts
    must_hold, step = least[0] > 0, np.maximum(-(-least[2] // lot), 1)
    # Selling some, keeping and buying. From nothing but a remainder, every purchase is of whole lots.
    may_keep = (owned > 0) & ~np.any([each.misses(data, data.holdings, 0 * owned) for each in limits], axis=0)
    firsts = np.array([first, owned, np.maximum(first, owned + step)])
    lasts = np.array([np.minimum(last, owned - step), np.where(may_keep, owned, -1), last])
    exists = firsts <= lasts
    table[row.MIN_LOTS] = np.where(exists.any(axis=0), np.where(exists, firsts, np.inf).min(axis=0), first)
    table[row.MAX_LOTS] = np.where(exists, lasts, 0).max(axis=0)
    lowest = np.where(must_hold, table[row.MIN_LOTS], 0)  # also stands in for a range that is empty
    return np.array([lowest, *np.where(exists, firsts, lowest)]), np.array([lowest, *np.where(exists, lasts, lowest)])


def _share_bounds(data: ProblemData, limits: Sequence[AllowedLots]) -> tuple[Floats, Floats]:
    """(n,) the most shares, and (3, n) the least shares, the least position and the least order."""
    most, least = 2 * data.capital / data.prices, np.zeros((3, len(data.names)))
    for limit in limits:
        tolerance = KERNEL_SHARE * limit.tolerance(data)
        if limit.most is not None:
            most = np.minimum(most, limit.most + tolerance)
        for place, bound in enumerate((limit.least, limit.least_held, limit.least_order)):
            if bound is not None:
                least[place] = np.maximum(least[place], bound - tolerance)
    return (np.floor(most), np.ceil(least)) if data._grid.is_whole else (most, least)
