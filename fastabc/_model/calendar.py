"""A price history as a frame in time order, and how many of its periods make a year."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .labels import Assets
from .price_checks import day_text

_PERIODS_BY_DAYS = ((5, 9, 52), (13, 16, 26), (27, 33, 12), (85, 96, 4), (178, 188, 2), (360, 371, 1))


def ordered_frame(history: Any, names: Any) -> pd.DataFrame:
    """Floats, dates by assets, oldest first and each date once."""
    try:
        frame = pd.DataFrame(history)
    except (TypeError, ValueError):
        raise InputError("history must be a table of prices, dates by assets; read_prices reads a file") from None
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("history has two levels of columns; pass only the closing prices, such as history['Close']")
    if frame.size and isinstance(frame.index, pd.RangeIndex) and _as_dates(pd.Index(frame.iloc[:, 0])) is not None:
        frame = frame.set_index(frame.columns[0])
    if names is not None:
        names = list(names)
        if len(names) != frame.shape[1]:
            raise InputError(f"there are {len(names)} names for {frame.shape[1]} columns of history")
        frame = frame[names] if set(names) == set(frame.columns) else frame.set_axis(names, axis=1)
    Assets(list(frame.columns))
    frame = _as_floats(frame).dropna(how="all")
    dates = _as_dates(frame.index)
    if dates is not None:
        if dates.hasnans:
            raise InputError(f"row {dates.isna().argmax() + 1} of history has no date")
        frame = _each_date_once(frame.set_axis(dates).sort_index(kind="stable"))
    if len(frame) < 3:
        raise InputError(f"history has {len(frame)} rows of prices; estimating risk takes at least 3")
    return frame


def periods_in_year(index: pd.Index) -> int:
    advice = "give periods_per_year (--periods-per-year): 252 for daily prices, 52 for weekly, 12 for monthly"
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"the rows are labelled {index[0]}, {index[1]} and so on, not by date; {advice}")
    gaps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.median(gaps))
    if 0.9 <= usual <= 4 and np.quantile(gaps, 0.2, method="lower") <= 1.1:
        return 365 if (index.day_of_week == 5).mean() > 0.1 and (index.day_of_week == 6).mean() > 0.1 else 252
    for shortest, longest, periods in _PERIODS_BY_DAYS:
        if shortest <= usual <= longest:
            return periods
    raise InputError(f"the dates are {usual:.3g} days apart, which is no usual frequency; {advice}")


def _as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if len(index) and all(isinstance(label, datetime.date) for label in index):
        return pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index])
    written = [re.fullmatch(r"((?:19|20)\d\d)[-/]?(\d\d)[-/]?(\d\d)([T ]\d\d:\d\d\S*)?", str(label)) for label in index]
    if not (len(index) and all(written)):
        return None
    texts = [f"{m[1]}-{m[2]}-{m[3]} {(m[4] or ' 00:00')[1:6]}" for m in written if m]
    dates = pd.DatetimeIndex(pd.to_datetime(texts, format="%Y-%m-%d %H:%M", errors="coerce"))
    return None if dates.hasnans else dates


def _as_floats(frame: pd.DataFrame) -> pd.DataFrame:
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return frame
    numbers = frame.apply(pd.to_numeric, errors="coerce")
    wrong = (numbers.isna() & frame.notna()).to_numpy() | [dtype.kind in "mMbc" for dtype in frame.dtypes]
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        cell = f"{frame.columns[column]} on {day_text(frame.index[row])}"
        raise InputError(f"the price of {cell} is {frame.iat[row, column]!r}, not a number")
    return numbers.astype(float)


def _each_date_once(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.is_unique:
        return frame
    low, high = frame.groupby(level=0).min(), frame.groupby(level=0).max()
    if (differs := (high > low).to_numpy()).any():
        row, column = np.argwhere(differs)[0]
        raise InputError(
            f"{frame.columns[column]} has two different prices on {day_text(low.index[row])}: "
            f"{low.iat[row, column]:g} and {high.iat[row, column]:g}"
        )
    return low
