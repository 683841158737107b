"""A price history from any kind of table, as a pandas frame of floats in time order."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._runtime.arrays import Floats
from .dates import AmbiguousDatesError, is_date, is_numbered, row_keys
from .frames import native_frame, native_vector
from .labels import Assets
from .price_checks import day_text
from .singles import as_decimals, is_single

_TIME_HEADING = re.compile(r"(trade_?)?date(time)?|time(stamp)?|day|week|month|year|period|index|__index_level_0__")
_COUNTED_TIME = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])?|[2-6]\d{4}|\d{9,19}")  # years, months, serial days, Unix time


def ordered_frame(history: Any, names: Any, least_rows: int = 3) -> pd.DataFrame:
    """Floats, dates by assets, oldest first and each date once. Rows whose labels tell no time keep their order."""
    history = native_frame("history", history)
    try:
        frame = history if isinstance(history, pd.DataFrame) else pd.DataFrame(history)
    except (TypeError, ValueError):
        raise InputError("history must be a table of prices, dates by assets; read_prices reads a file") from None
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("history has two levels of columns; pass only the closing prices, such as history['Close']")
    if isinstance(frame.index, pd.MultiIndex):
        frame = _with_one_level(frame)
    if not _looks_dated(frame.index) and (place := _time_column(frame)) is not None:
        frame = frame.set_axis(pd.Index(frame.iloc[:, place])).iloc[:, np.arange(frame.shape[1]) != place]
    if names is not None:
        names = list(native_vector("names", names))
        if len(names) != frame.shape[1]:
            raise InputError(f"there are {len(names)} names for {frame.shape[1]} columns of history")
        frame = frame[names] if set(names) == set(frame.columns) else frame.set_axis(names, axis=1)
    Assets(frame.columns.tolist())
    # A frame that was read from a file has a block for each column, on which pandas is slow.
    values = _as_floats(frame)
    has_prices = ~np.isnan(values).all(axis=1)
    frame = pd.DataFrame(values, frame.index, frame.columns, copy=False)
    frame = _in_time_order(frame if has_prices.all() else frame[has_prices])
    if len(frame) < least_rows:
        raise InputError(f"history has {len(frame)} rows of prices; it takes at least {least_rows}")
    return frame


def _looks_dated(labels: Any) -> bool:
    """Whether most of a sample are dates. One that is not is then an error, and no reason to ignore the rest."""
    sample = [label for label in labels.take(np.arange(0, len(labels), len(labels) // 20 + 1)) if not pd.isna(label)]
    return sum(isinstance(each, datetime.date | pd.Period) or is_date(_text(each)) for each in sample) > len(sample) / 2


def _text(label: Any) -> str:
    return str(label).strip()


def _time_column(frame: pd.DataFrame) -> int | None:
    """A column of dates, or else one that numbers the periods. A ticker called DAY does not count steadily."""
    places = [place for place, dtype in enumerate(frame.dtypes) if place == 0 or dtype.kind != "f"]
    for place in places:
        if _looks_dated(frame.iloc[:, place]):
            return place
    for place in places if len(frame) else ():
        column = frame.iloc[:, place]
        steady = column.dtype.kind in "iu" and (column.is_monotonic_increasing or column.is_monotonic_decreasing)
        if steady and column.is_unique and _TIME_HEADING.fullmatch(str(column.name).lower()):
            return place
        if all(isinstance(label, str) and label[:1].isalpha() and is_numbered(label) for label in column):
            return place
    return None


def _with_one_level(frame: pd.DataFrame) -> pd.DataFrame:
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    dates = next(filter(_looks_dated, levels), None)
    others = [level for level in levels if level is not dates and level.nunique() > 1]
    if dates is not None and (dates.is_unique or not others):
        return frame.set_axis(dates)
    if dates is not None and len(others) == frame.shape[1] == 1:  # one row for each date and asset
        series = frame.iloc[:, 0].set_axis(pd.MultiIndex.from_arrays([dates, others[0]]))
        if series.index.is_unique:
            return series.unstack()
    if dates is None and len(others) == 1:
        return frame.set_axis(others[0])
    if dates is None and all(level.dtype.kind in "iu" for level in levels) and frame.index.is_unique:
        if levels[0].min() >= 1800:  # a year, and then a quarter, month, week or day
            return frame.sort_index().reset_index(drop=True)
        if frame.index.is_monotonic_increasing:
            return frame.reset_index(drop=True)
    if dates is None and _time_column(frame) is not None:
        return frame.reset_index(drop=True)
    raise InputError("the rows of history have several levels, and none gives each row its own date; index it by date")


def _in_time_order(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    if isinstance(index, pd.RangeIndex) or not len(index):
        return frame
    if not _looks_dated(index):
        labels = list(map(_text, index))
        prefixes = {label.rstrip("0123456789") for label in labels}
        counted = all(map(_COUNTED_TIME.fullmatch, labels)) or _TIME_HEADING.fullmatch(str(index.name).lower())
        if all(map(is_numbered, labels)) and len(prefixes) == 1 and (counted or prefixes != {""}):
            return frame.iloc[np.argsort([int(re.sub(r"\D", "", label)) for label in labels], kind="stable")]
        return frame
    if index.hasnans:
        raise InputError(f"row {index.isna().argmax() + 1} of history has no date")
    try:
        return one_row_a_day(_each_date_once(frame.set_axis(_as_dates(index)).sort_index(kind="stable")))
    except AmbiguousDatesError as error:
        first, *others = (np.argsort(days, kind="stable") for days in error.readings)
        if all(np.array_equal(first, other) for other in others):
            return frame.iloc[first]
        raise InputError(
            f"history: the date {error.label!r} can be read in two ways; convert the labels to dates first, "
            "such as with pandas.to_datetime(labels, format='%d/%m/%Y')"
        ) from None


def _as_dates(index: pd.Index) -> pd.DatetimeIndex:
    """A time zone is dropped, so that a date keeps its calendar day."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if all(isinstance(label, datetime.date) for label in index):
        return pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index])
    return pd.DatetimeIndex(row_keys(list(map(_text, index)), None, "history"))


def _as_floats(frame: pd.DataFrame) -> Floats:
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return np.asarray(frame.to_numpy())
    values = np.empty(frame.shape)
    for place, (name, column) in enumerate(frame.items()):
        if column.dtype.kind in "iuf":
            figures = column.to_numpy(dtype=float, na_value=np.nan)
            values[:, place] = as_decimals(figures) if is_single(column) else figures
            continue
        cells = column.astype(object)  # in an Arrow column, the NaN that text turns into would not count as missing
        values[:, place] = np.nan if column.dtype.kind in "mMbc" else pd.to_numeric(cells, errors="coerce")
        wrong = np.isnan(values[:, place]) & cells.notna().to_numpy() | [isinstance(cell, bool) for cell in cells]
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"the price of {name} on {day_text(frame.index[row])} is {cells.iloc[row]!r}, not a number"
            )
    return values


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


def one_row_a_day(frame: pd.DataFrame) -> pd.DataFrame:
    """Exchanges stamp one day's closes with different hours. Prices within a day, two of one asset, stay apart."""
    if not isinstance(frame.index, pd.DatetimeIndex) or (days := frame.index.normalize()).is_unique:
        return frame
    by_day = frame.groupby(days)
    return frame if (by_day.max() > by_day.min()).any(axis=None) else by_day.last()
