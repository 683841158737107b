"""Polars and Arrow tables and columns, as the lists, mappings and pandas frames that the rest takes.

Such a table has no index, so its rows are labelled by a column. Anything else passes through, and loads nothing.
"""

import datetime
import re
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .singles import as_decimals, is_single

_LIBRARIES = ("polars", "pyarrow", "narwhals")
_COMMON = {type(None), np.ndarray, list, dict}  # types that are quicker to look up than their modules are
_NAME_HEADING = re.compile(r"(name|ticker|symbol|asset|code)s?|index|__index_level_0__", re.IGNORECASE)
_DEFAULT_HEADING = re.compile(r"column_\d+")


def is_foreign(values: Any) -> bool:
    return type(values) not in _COMMON and type(values).__module__.partition(".")[0] in _LIBRARIES


def native_frame(setting: str, values: Any) -> Any:
    """A pandas frame with numbered rows for a table, and a list for a single column."""
    if not is_foreign(values):
        return values
    import narwhals
    import pandas as pd

    if hasattr(values, "to_pylist") and not hasattr(values, "schema"):  # an Arrow array
        return _listed(values, values.to_pylist())
    if type(values).__name__ == "RecordBatch":
        import pyarrow

        values = pyarrow.table(values)
    try:
        table = narwhals.from_native(values, allow_series=True)
        if isinstance(table, narwhals.Series):
            return _listed(table, table.to_list())
        columns = (table.collect() if isinstance(table, narwhals.LazyFrame) else table).iter_columns()
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"{setting} cannot be read as a table: {str(error).splitlines()[0]}") from None
    return pd.DataFrame({each.name: _doubles(each) if each.dtype.is_float() else each.to_list() for each in columns})


def _doubles(column: Any) -> Any:
    return as_decimals(column.to_numpy()) if is_single(column) else column.to_numpy()


def _listed(column: Any, items: list[Any]) -> list[Any]:
    return as_decimals(np.array(items, float)).tolist() if is_single(column) else items


def native_vector(setting: str, values: Any) -> Any:
    """A mapping for a table of names and values, or for one row under the assets' names; a list for a column."""
    if not is_foreign(values) or isinstance(frame := native_frame(setting, values), list):
        return frame if is_foreign(values) else values
    frame = frame[[heading for heading in frame if not (len(frame) == 1 and _is_dated(frame[heading]))]]
    names = _name_column(frame)
    if frame.shape[1] == 2 and (names is not None or len(frame) != 1):
        labels = frame.pop(frame.columns[0] if names is None else names)
        if labels.duplicated().any():
            raise InputError(f"the labels of {setting} repeat: {listed(labels[labels.duplicated()].unique())}")
        return dict(zip(labels.tolist(), frame.iloc[:, 0].tolist(), strict=True))
    if len(frame) == 1 and names is None:
        return {heading: frame[heading].iloc[0] for heading in frame}
    if frame.shape[1] == 1:
        return frame.iloc[:, 0].tolist()
    raise InputError(
        f"{setting} has the columns {listed(frame.columns)}; it takes a column of names beside one of values, "
        "or one row with a column for each asset"
    )


def native_matrix(setting: str, values: Any, square: bool) -> Any:
    """A pandas frame labelled by its column of names. Without one, a square table's rows follow its columns."""
    if not is_foreign(values) or isinstance(frame := native_frame(setting, values), list):
        return frame if is_foreign(values) else values
    names = None if square and len(frame) == frame.shape[1] else _name_column(frame)
    if names is not None:
        frame = frame.set_index(names)
        as_headings = {str(name): name for name in frame.index}  # a heading is always text, and a name need not be
        return frame.rename(columns=as_headings) if square else frame
    if square and len(frame) == frame.shape[1] and not all(map(_DEFAULT_HEADING.fullmatch, frame.columns)):
        return frame.set_axis(frame.columns)
    return frame.to_numpy()


def headings_of(values: Any) -> list[Any] | None:
    """The headings of a table's columns of figures, where it has headings of its own."""
    if not is_foreign(values):
        return list(values.columns) if hasattr(values, "columns") else None
    frame = native_frame("the table", values)
    if isinstance(frame, list) or all(map(_DEFAULT_HEADING.fullmatch, frame.columns)):
        return None
    return [heading for heading in frame if heading != _name_column(frame)]


def _name_column(frame: Any) -> Any:
    if not len(frame):
        return None
    texts = [heading for heading, cell in frame.iloc[0].items() if isinstance(cell, str)]
    codes = [each for each in frame if _NAME_HEADING.fullmatch(each) and np.asarray(frame[each]).dtype.kind in "iu"]
    return next(iter([*filter(_NAME_HEADING.fullmatch, texts), *texts, *codes]), None)


def _is_dated(column: Any) -> bool:
    return isinstance(column.iloc[0], datetime.date)
