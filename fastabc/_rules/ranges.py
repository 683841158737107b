"""From the limits on each asset's shares to its ranges of allowed lots."""

from collections.abc import Sequence

import numpy as np

from .._form import layout as row
from .._form.margins import KERNEL_SHARE
from .._model.data import ProblemData
from .._runtime.arrays import Flags, Floats
from .kinds import AllowedLots

_LARGEST_POSITION = 2  # times the capital, or what can be sold short if that is more, where nothing else limits one
PLAIN_RANGES = 2  # nothing, and from MIN_LOTS to MAX_LOTS


def allowed_ranges(data: ProblemData, table: Floats, limits: Sequence[AllowedLots]) -> tuple[Floats, Floats]:
    """Fill in MIN_LOTS, MAX_LOTS and SHORTEST_LOTS, and return the (ranges, n) first and last allowed lots.

    An asset with no allowed position gets ranges that start above MAX_LOTS, which `conflicts.py` reports.
    """
    if data._has_shorts:
        return _ranges_on_both_sides(data, table, limits)
    most, least = _share_bounds(data, limits)
    lot, shortfall, owned = table[row.LOT_SIZE], table[row.ODD_SHORTFALL], table[row.OWNED_LOTS]
    (firsts, lasts), has_least = np.zeros((2, PLAIN_RANGES, len(lot))), bool(np.count_nonzero(least))
    first = np.maximum(-(-(np.maximum(least[0], least[1]) + shortfall) // lot), 1) if has_least else np.ones(len(lot))
    last = (most + shortfall) // lot
    has_exemptions = any(limit.exempt is not None and limit.exempt.any() for limit in limits)
    if not has_exemptions and (not has_least or (not least[0].any() and (least[2] <= lot).all())):
        table[row.MIN_LOTS], table[row.MAX_LOTS], firsts[1], lasts[1] = first, last * (first <= last), first, last
        return firsts, lasts
    must_hold, step = least[0] > 0, np.maximum(-(-least[2] // lot), 1)
    # Selling some, keeping and buying. From nothing but a remainder, every purchase is of whole lots.
    may_keep = (owned > 0) & _may_keep(data, limits)
    firsts = np.array([first, owned, np.maximum(first, owned + step)])
    lasts = np.array([np.minimum(last, owned - step), np.where(may_keep, owned, -1), last])
    exists = firsts <= lasts
    table[row.MIN_LOTS] = np.where(exists.any(axis=0), np.where(exists, firsts, np.inf).min(axis=0), first)
    table[row.MAX_LOTS] = np.where(exists, lasts, 0).max(axis=0)
    lowest = np.where(must_hold, table[row.MIN_LOTS], 0)  # also stands in for a range that is empty
    return np.array([lowest, *np.where(exists, firsts, lowest)]), np.array([lowest, *np.where(exists, lasts, lowest)])


def _ranges_on_both_sides(data: ProblemData, table: Floats, limits: Sequence[AllowedLots]) -> tuple[Floats, Floats]:
    """A position is long or short, and is reached by a sale or a purchase. Closing it and keeping it come on top."""
    (most, (least, least_held, least_order)), owned = _share_bounds(data, limits), table[row.OWNED_LOTS]

    def at_least(shares: Floats) -> Floats:
        return np.ceil(row.fractional_lots(table, shares))

    def at_most(shares: Floats) -> Floats:
        return np.floor(row.fractional_lots(table, shares))

    low, high, zeros = at_least(least), at_most(most), 0 * owned
    sides = (low, np.minimum(at_most(-least_held), -1)), (np.maximum(at_least(least_held), 1), high)
    sales = low, np.minimum(at_most(data.holdings - least_order), owned - 1)
    purchases = np.maximum(at_least(data.holdings + least_order), owned + 1), high
    ranges = [
        (np.maximum(first, order[0]).clip(low), np.minimum(last, order[1]).clip(max=high))
        for first, last in sides
        for order in (sales, purchases)
    ]
    ranges += [(zeros, np.where((low <= 0) & (high >= 0), 0, -1)), (owned, owned - ~_may_keep(data, limits))]
    firsts, lasts = np.array(list(zip(*ranges, strict=True))) + 0.0  # which turns -0 into 0
    exists, is_possible = firsts <= lasts, (firsts <= lasts).any(axis=0)
    least_long = np.where(exists & (firsts > 0), firsts, np.inf).min(axis=0)
    table[row.MIN_LOTS] = np.where(least_long < np.inf, least_long, 1)
    table[row.MAX_LOTS] = np.where(is_possible, np.where(exists, lasts, -np.inf).max(axis=0), 0)
    table[row.SHORTEST_LOTS] = np.where(exists, firsts, 0).min(axis=0, initial=0)
    firsts[-1, ~is_possible] = lasts[-1, ~is_possible] = 1
    return firsts, lasts


def _may_keep(data: ProblemData, limits: Sequence[AllowedLots]) -> Flags:
    return ~np.any([each.misses(data, data.holdings, 0.0 * data.holdings) for each in limits], axis=0)


def _share_bounds(data: ProblemData, limits: Sequence[AllowedLots]) -> tuple[Floats, Floats]:
    """(n,) the most shares, and (3, n) the least shares, the least position and the least order."""
    most, least = _LARGEST_POSITION * data.capital / data.prices, np.zeros((3, len(data.names)))
    if data._has_shorts:
        most = most * max(float(np.maximum(data.max_short, -data.holdings * data.prices / data.capital).sum()), 1)
        least[0] = -most
    for limit in limits:
        tolerance = KERNEL_SHARE * limit.tolerance(data)
        if limit.most is not None:
            most = np.minimum(most, limit.most + tolerance)
        for place, bound in enumerate((limit.least, limit.least_held, limit.least_order)):
            if bound is not None:
                least[place] = np.maximum(least[place], bound - tolerance)
    return (np.floor(most), np.ceil(least)) if data._grid.is_whole else (most, least)
