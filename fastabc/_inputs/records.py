"""Turning a caller's rows, or a table with headings, into columns."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, listed
from .frames import native_frame

NAME, SHARES = r"(name|ticker|symbol|asset|code)s?", r"shares|quantity|qty"  # headings
_ROW_TYPES = (tuple, list, np.ndarray)


class RecordForm(NamedTuple):
    setting: str
    headings: dict[str, str]  # a pattern for each part, in the order of a row. The first is the name
    needed: int  # of those parts, from the first
    of_a_row: str  # what an error says that it must be
    of_a_table: str


def columns_of(form: RecordForm, given: Any) -> list[Sequence[Any]]:
    """Unchecked. A column that the caller's table lacks is empty, or at the end is left out."""
    table, allowed = native_frame(form.setting, given), set(range(form.needed, len(form.headings) + 1))
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        columns = {heading: table[heading].tolist() for heading in table.columns.unique()}
        return _under(form, columns, list(table.index) if table.index.name or table.index.dtype.kind == "O" else None)
    if isinstance(table, Mapping):
        return _under(form, table, None)
    rows = list(table) if np.iterable(table) and not isinstance(table, str) else [table]
    kinds = set(map(type, rows))
    if rows and all(issubclass(kind, Mapping) for kind in kinds):
        headings = dict.fromkeys(heading for row in rows for heading in row)
        return _under(form, {heading: [row.get(heading, math.nan) for row in rows] for heading in headings}, None)
    lengths = set(map(len, rows)) if kinds <= set(_ROW_TYPES) else set()
    if len(lengths) == 1 and lengths <= allowed:  # `zip` would make an iterator of each row
        cells, length = list(chain.from_iterable(rows)), lengths.pop()
        return [cells[column::length] for column in range(length)]
    for row in rows:
        if not isinstance(row, _ROW_TYPES) or len(row) not in allowed:
            raise InputError(f"{form.of_a_row}, not {row!r}")
    return list(zip_longest(*rows))


def _under(form: RecordForm, columns: Mapping[Any, Any], labels: list[Hashable] | None) -> list[Sequence[Any]]:
    """Of a table, by its headings if it has any. `labels` are its index, which may hold the names."""
    parts = list(form.headings)
    if form.needed <= len(columns) <= len(parts) and list(columns) == list(range(len(columns))):
        columns, labels = dict(zip(parts, columns.values(), strict=False)), None
    found = {} if labels is None else {parts[0]: labels}
    for part, pattern in form.headings.items():
        headings = [each for each in columns if re.fullmatch(pattern, str(each), re.IGNORECASE)]
        if len(headings) > 1:
            raise InputError(f"{form.setting} has several columns that could be the {part}: {listed(headings)}")
        if headings:
            found[part] = columns[headings[0]]
    is_whole = found.keys() >= set(parts[: form.needed]) and all(map(np.iterable, found.values()))
    if not is_whole or len({len(each) for each in found.values()}) > 1:
        raise InputError(f"{form.of_a_table}; this one has {listed(columns) or 'none'}")
    return [list(found.get(part, ())) for part in parts]
