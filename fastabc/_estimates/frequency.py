"""How many of a history's periods make a year.

A mean return a year is the mean of the rows' returns times that number, so it is right only if every row spans about
the same time, and the number is the rows that a year really has.
"""

import warnings

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError
from .._inputs.price_checks import day_text
from .._runtime.arrays import Floats

_YEAR = 365.25  # days
# The days between rows, and the periods a year that such rows may be: 26 is fortnightly, and 24 twice a month.
_PERIODS_BY_DAYS = (
    (5, 9, [52]),
    (13, 17, [26, 24]),
    (27, 33, [12, 13]),
    (85, 96, [4]),
    (178, 188, [2]),
    (360, 371, [1]),
)
_NEAR_ENOUGH = 0.04  # for a calendar's number of periods to stand, since holidays take a few days or weeks of a year
_MONTH_ENDS = 3  # days by which the ends of a history may miss those of its periods
_OTHER_PERIOD = 1.6  # times longer or shorter than the usual gap
_SHORTEST_DAY = 0.9  # days between daily rows, whose time of day may vary; rows any closer are intraday
_LONG_WEEKEND = 4  # days
_RUN = 4  # gaps in a row, which holidays do not explain
_HARMLESS = 0.03  # a stretch of another frequency passes if it moves the annual figures by less than this share
_TOO_SPARSE = 0.1  # of the calendar's rows: more than holidays and short halts take, so the true count is used
_ADVICE = "give periods_per_year (--periods-per-year): 252 for daily prices, 52 for weekly, 12 for monthly"


def periods_in_year(index: pd.Index) -> float:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"the rows are labelled {index[0]}, {index[1]} and so on, not by date; {_ADVICE}")
    if change := change_of_frequency(index):
        raise InputError(change)
    gaps = _gaps(index)
    usual, true = _usual_periods(index, gaps), _YEAR / gaps.mean()
    if gaps.sum() < _YEAR or abs(true / usual - 1) < _TOO_SPARSE:
        return usual
    text = f"the history has {true:.4g} rows a year, where evenly spaced ones would be {usual:g}, and is scaled by that"
    warnings.warn(text, DataWarning, stacklevel=4)
    return float(true)


def change_of_frequency(index: pd.Index) -> str:
    """What is wrong with a history of which a stretch has rows that span more time than the rest, or less."""
    if not isinstance(index, pd.DatetimeIndex) or len(gaps := _gaps(index)) <= _RUN or np.median(gaps) < _SHORTEST_DAY:
        return ""
    usual = float(np.median(gaps))
    is_long = gaps > max(_OTHER_PERIOD * usual, _LONG_WEEKEND)
    is_short = (gaps < usual / _OTHER_PERIOD) & (usual > _LONG_WEEKEND)
    for is_other in (is_long, is_short):
        starts = np.flatnonzero(np.convolve(is_other, np.ones(_RUN), "valid") == _RUN)
        in_a_run = np.isin(np.arange(len(gaps)), starts[:, None] + np.arange(_RUN))
        if 0 < in_a_run.sum() < len(gaps) and abs(gaps.mean() / gaps[~in_a_run].mean() - 1) > _HARMLESS:
            return (
                f"the history mixes two frequencies: from {day_text(index[starts[0]])} to "
                f"{day_text(index[starts[-1] + _RUN])} it has rows {np.median(gaps[in_a_run]):g} days apart, and "
                f"elsewhere {np.median(gaps[~in_a_run]):g}, so its annual figures would be wrong; keep one part, or "
                "thin all of it to the longer period, as history.resample('W').last() does to weeks"
            )
    return ""


def _gaps(index: pd.DatetimeIndex) -> Floats:
    return np.diff(index.to_numpy()) / np.timedelta64(1, "D")


def _usual_periods(index: pd.DatetimeIndex, gaps: Floats) -> float:
    """By the gaps that are no halts. Where those fit no calendar, as every five days do, by their own length."""
    usual = float(np.median(gaps))
    if _SHORTEST_DAY <= usual <= _LONG_WEEKEND and np.quantile(gaps, 0.2, method="lower") <= 1.1:
        return 365 if (index.day_of_week == 5).mean() > 0.1 and (index.day_of_week == 6).mean() > 0.1 else 252
    for shortest, longest, calendars in _PERIODS_BY_DAYS:
        if shortest <= usual <= longest:
            steady = gaps[(usual / _OTHER_PERIOD < gaps) & (gaps < usual * _OTHER_PERIOD)]
            if len(steady) < _RUN:  # too few to tell four weeks from a month
                return calendars[0]
            true = float(_YEAR / steady.mean())
            nearest = min(calendars, key=lambda each: abs(each - true))
            return nearest if abs(true / nearest - 1) < _NEAR_ENOUGH + _MONTH_ENDS / steady.sum() else true
    raise InputError(f"the dates are {usual:.3g} days apart, which is no usual frequency; {_ADVICE}")
