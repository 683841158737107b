"""From the limits on each asset's shares to its ranges of allowed lots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._form import ranges
from .._form.margins import KERNEL_SHARE
from .._form.ranges import BOUNDS, LEAST, LEAST_HELD, LEAST_ORDER, MOST, OVER_THE_GAP, UNDER_THE_GAP, write_ranges
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .kinds import AllowedLots

_LARGEST_POSITION = 2  # times the capital, or what can be sold short if that is more, where nothing else limits one


class Ranges(NamedTuple):
    firsts: Floats  # (ranges, n) lots. Ranges may overlap, or be empty
    lasts: Floats
    are_plain: bool  # whether they are just nothing, and from MIN_LOTS to MAX_LOTS


def allowed_ranges(data: ProblemData, table: Floats, limits: Sequence[AllowedLots]) -> Ranges:
    """It also fills in MIN_LOTS, MAX_LOTS and SHORTEST_LOTS."""
    bounds, may_keep = _share_bounds(data, limits), np.zeros(table.shape[1], bool)
    has_a_gap = any(limit.gap is not None for limit in limits)
    are_plain = not (
        has_a_gap
        or np.count_nonzero(bounds[LEAST])
        or np.count_nonzero(bounds[LEAST_ORDER] > data.lot_size)
        or any(limit.exempt is not None and limit.exempt.any() for limit in limits)
    )
    if limits and not are_plain:  # the check forgives more than the bounds do, and a holding may have no other position
        on_positions, no_trades = [each for each in limits if each.limits_positions], np.zeros(table.shape[1])
        may_keep = sum((each.misses(data, data.holdings, no_trades) for each in on_positions), no_trades) == 0
    count = ranges.RANGES if has_a_gap else ranges.RANGES_WITHOUT_A_GAP if data._has_shorts else ranges.LONG_RANGES
    ends = np.empty((2, count, table.shape[1]))
    write_ranges.unvarying(table, bounds, may_keep, ends)
    return Ranges(ends[0], ends[1], are_plain)


def _share_bounds(data: ProblemData, limits: Sequence[AllowedLots]) -> Floats:
    """(BOUNDS, n)"""
    bounds = np.zeros((BOUNDS, len(data.names)))
    most = np.divide(_LARGEST_POSITION * data.capital, data._home_prices, bounds[MOST])
    if data._has_shorts:
        most *= max(float(np.maximum(data.max_short, -data.holdings * data._home_prices / data.capital).sum()), 1)
        bounds[LEAST] = -most
    for limit in limits:
        tolerance = KERNEL_SHARE * limit.tolerance(data)
        if limit.most is not None:
            np.minimum(most, limit.most + tolerance, out=most)
        for place, bound in ((LEAST, limit.least), (LEAST_HELD, limit.least_held), (LEAST_ORDER, limit.least_order)):
            if bound is not None:
                np.maximum(bounds[place], bound - tolerance, out=bounds[place])
        if limit.gap is not None:  # only one has
            bounds[UNDER_THE_GAP], bounds[OVER_THE_GAP] = limit.gap
    if data._grid.is_whole:
        np.floor(bounds[:LEAST], bounds[:LEAST])
        np.ceil(bounds[LEAST:], bounds[LEAST:])
    return bounds
