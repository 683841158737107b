"""From text or rows to a grid of trimmed text cells, without blank rows or columns or a row of units."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._runtime.arrays import Places
from .._runtime.memory import require_memory
from .cells import Cells, trimmed
from .feedback import NoTableError, advance
from .numbers import is_number

_SEPARATORS = "\t;|,"  # a comma comes last, since it may be the decimal mark
_MEMORY_FOR_A_BYTE = 16
_UNIT = re.compile(
    r"[-—–%％$€£¥元股手]*|[(\[（]\D+[)\]）]|USD|EUR|GBP|CHF|JPY|CNY|RMB|HKD|shares|units?", re.IGNORECASE
)


@dataclass(frozen=True)
class Dialect:
    """What the user has said about files that could be read in two ways."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    price_column: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date_order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")


@dataclass(frozen=True)
class Grid:
    name: str
    cells: Cells  # (rows, columns)
    lines: Places  # (rows,) where each row stands in the file
    separator: str = ""
    columns: Any = None  # (columns,) where each column stands in the file
    width: int = 0  # of the file's longest row

    def at(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def rows(self, chosen: Any) -> "Grid":
        return replace(self, cells=self.cells[chosen], lines=self.lines[chosen])


def text_grid(text: str, name: str) -> Grid:
    require_memory(_MEMORY_FOR_A_BYTE * len(text), f"reading {name}", "keep only the dates and closing prices")
    separator = _separator(text)
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(stream := io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines, trim = [], [], trimmed if "=" in text or "'" in text else str.strip
    try:
        for row in reader:
            rows.append(list(map(trim, row)))
            lines.append(reader.line_num)
            if len(rows) % 256 == 0:
                advance(stream.tell() / len(text))
    except csv.Error:
        raise InputError(f"{name}, line {(lines or [0])[-1] + 1}: a quotation mark is never closed") from None
    width = Counter(map(len, filter(any, rows))).most_common(1)[0][0] if any(map(any, rows)) else 0
    for place, row in enumerate(rows[:20]):
        if len(row) == 1 and len(words := row[0].split()) == width and "\t" in row[0]:
            rows[place] = words  # some brokers put tabs between the headings and commas between the figures
    for row, line in zip(rows, lines, strict=True):
        if any(cell.count("\n") > 2 for cell in row[-1:]):
            raise InputError(f"{name}, line {line - row[-1].count(chr(10))}: a quotation mark is never closed")
    return grid_of(rows, lines, name, separator)


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:2_000_000]).split("\n", 300)[:300] if line.strip()]
    shares = {mark: sum(mark in line.strip(" ") for line in lines) for mark in _SEPARATORS}
    most = max(shares.values())
    if most < 0.3 * len(lines):
        return " "
    usual = [mark for mark in _SEPARATORS if shares[mark] >= 0.8 * most]
    return usual[0]


def grid_of(
    rows: list[list[str]],
    lines: Sequence[int],
    name: str,
    separator: str = "",
    merged: Sequence[tuple[range, range]] = (),
) -> Grid:
    kept: list[int] = []
    for place, row in enumerate(rows):
        if place and _is_units(row):
            if kept:
                rows[kept[-1]] = _with_percent_signs(rows[kept[-1]], row)
        elif any(row):
            kept.append(place)
    if not kept:
        raise NoTableError(f"{name} is empty")
    width = max(len(rows[place]) for place in kept)
    require_memory(8 * len(kept) * width, f"reading {name}", "check that its rows have the same length")
    cells = np.full((len(kept), width), "", dtype=object)
    for line, place in enumerate(kept):
        cells[line, : len(rows[place])] = rows[place]
    for merged_rows, columns in merged:
        first, last = np.searchsorted(kept, (merged_rows.start, merged_rows.stop))
        if first < last and kept[first] == merged_rows.start and columns.start < width:
            # A title or a heading across columns stays one cell, which is how the readers know it.
            shown = cells[first, columns.start]
            cells[first:last, columns.start : columns.stop if is_number(shown) else columns.start + 1] = shown
    used = np.flatnonzero((cells != "").any(axis=0))
    return Grid(name, cells[:, used], np.array(lines)[kept], separator, used, width)


def _with_percent_signs(titles: list[str], units: list[str]) -> list[str]:
    """Of all the units in a row under the headings, only this one changes what a number means."""
    marked = {place for place, unit in enumerate(units) if "%" in unit or "％" in unit}
    return [f"{title} (%)" if place in marked and title[:1].isalpha() else title for place, title in enumerate(titles)]


def _is_units(row: list[str]) -> bool:
    """Such as a row of "USD" under the headings. A row that names distinct currencies may be the headings."""
    if not all(map(_UNIT.fullmatch, row)):
        return False
    cells = [cell for cell in row if cell]
    return len(set(cells)) < len(cells) or not all(map(str.isalpha, cells))
