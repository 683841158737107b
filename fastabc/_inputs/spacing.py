"""Which order of day, month and year is meant, by how the dates are then spaced.

Prices come at a steady frequency, with a few halts, and the wrong order scatters them. So each reading is scored by the
bits that it takes to write its dates down on the calendar that suits it best: every day, weekdays, weeks, months and
so on. A date that is the calendar's next costs nothing, and a skip costs its place and the digits of its length.
This is the principle of minimum description length.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._runtime.arrays import Flags, Floats

_CLEAR_LEAD = 6.0  # bits: a reading that is 64 times less likely than another is dropped
_LEAD_OUT_OF_ORDER = 16.0  # what it takes where only the less likely reading has the rows in time order
# The days in a period, and by how many a date may miss it, since weeks and months end on trading days.
_PERIODS = ((1, 0), (7, 2), (14, 2), (30.44, 4), (91.3, 5), (365.25, 5))
_WORKING_WEEKS = ("Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu")


def likeliest(readings: list[pd.DatetimeIndex]) -> list[pd.DatetimeIndex]:
    """The best reading, and any that are nearly as good."""
    if len(readings) < 2:
        return readings
    costs = [min(_bits_on_calendars(days)) for days in readings]
    in_order = [days.is_monotonic_increasing or days.is_monotonic_decreasing for days in readings]
    is_best_in_order = in_order[costs.index(min(costs))]
    return [
        days
        for days, cost, is_in_order in zip(readings, costs, in_order, strict=True)
        if cost - min(costs) <= (_LEAD_OUT_OF_ORDER if is_in_order and not is_best_in_order else _CLEAR_LEAD)
    ]


def _bits_on_calendars(reading: pd.DatetimeIndex) -> Iterator[float]:
    days = np.unique(reading.to_numpy().astype("datetime64[D]"))
    gaps = np.diff(days).astype(float)
    is_same_day = np.diff(days - days.astype("datetime64[M]")).astype(int) == 0  # of the month, however long that is
    for length, slack in _PERIODS:
        periods = np.maximum(np.rint(gaps / length), 1)
        misses = np.abs(gaps - periods * length)
        shifted = np.count_nonzero((misses >= 1) & (misses <= slack) & ~is_same_day)
        yield _bits_of_steps(periods, misses > slack, gaps) + shifted * math.log2(2 * slack + 1)
    for week in _WORKING_WEEKS:
        periods = np.maximum(np.busday_count(days[:-1], days[1:], weekmask=week), 1)
        yield _bits_of_steps(periods, ~np.is_busday(days[1:], weekmask=week), gaps)


def _bits_of_steps(periods: Floats, is_off: Flags, gaps: Floats) -> float:
    """From the periods between each date and the next. A step that ends off the calendar is written out in days."""
    return _bits_of_skips(periods[~is_off] - 1) + _bits_of_places(int(is_off.sum()), len(gaps)) + _digits(gaps[is_off])


def _bits_of_skips(skipped: Floats) -> float:
    """As a few halts, or where dates are missing all over, as a choice among all the periods."""
    halts, missing = skipped[skipped > 0], int(skipped.sum())
    as_halts = _bits_of_places(len(halts), len(skipped)) + _digits(halts)
    return min(as_halts, _bits_of_places(missing, missing + len(skipped)))


def _bits_of_places(chosen: int, among: int) -> float:
    """The logarithm of the binomial coefficient, and the digits of the count itself."""
    ways = math.lgamma(among + 1) - math.lgamma(chosen + 1) - math.lgamma(among - chosen + 1)
    return ways / math.log(2) + 2 * math.log2(chosen + 1)


def _digits(lengths: Floats) -> float:
    """Elias's gamma code takes 2 log2(n) + 1 bits for a whole number of any size."""
    return float((2 * np.log2(lengths) + 1).sum())
