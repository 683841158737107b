"""From text or rows to a grid of trimmed text cells, without blank rows or columns or a row of units."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._inputs.named_columns import NamedColumns
from ..._runtime.arrays import Places
from ..._runtime.memory import require_memory
from ..feedback import NoTableError, advance
from .aligned import aligned_rows
from .cells import Cells, marked, trimmed
from .numbers import is_number
from .printed import require_whole, with_index_headed, with_index_named

_SEPARATORS = "\t;|,"  # a comma comes last, since it may be the decimal mark
_MEMORY_FOR_A_BYTE = 16
_FREE_CELLS = 2**22  # so few are read in seconds, however many of them are blank
_FREE_ROWS, _MOST_REPEATS = 20_000, 10  # a row that repeats packs to nothing, and takes as long to read as any
_MOST_CELLS_FOR_ONE = 16  # in a table, for each that the file spells out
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
    columns: NamedColumns = field(default_factory=NamedColumns)
    accounts: Sequence[str] = ()
    has_exchange_rates: bool = False  # so that prices may be in several currencies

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
    if separator == " " and "\t" not in text and '"' not in text:
        numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        if (aligned := aligned_rows([line for _, line in numbered])) is not None:
            return grid_of(with_index_named(aligned), [number for number, _ in numbered], name, separator)
    rows, lines = _split(text.replace("\t", " ") if separator == " " else text, separator, name)
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    for place, row in enumerate(rows[:20]):
        if len(row) == 1 and len(words := row[0].split()) == width and "\t" in row[0]:
            rows[place] = words  # some brokers put tabs between the headings and commas between the figures
    return grid_of(with_index_headed(rows, width), lines, name, separator)


def _split(text: str, separator: str, name: str) -> tuple[list[list[str]], list[int]]:
    """The rows that are not blank, and the line on which each ends."""
    rows, lines, trim = [], [], trimmed if "=" in text or "'" in text else str.strip
    has_quotes, last_line = '"' in text, 0
    try:
        reader = csv.reader(stream := io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for row in filter(None, reader):
            runs_over = has_quotes and reader.line_num > last_line + 1
            if runs_over and (cell := next((each for each in row if _has_rows_in_it(each, separator)), None)):
                last_line = reader.line_num - cell.rstrip("\n").count("\n") - 1
                raise csv.Error
            last_line = reader.line_num
            if any(row := list(map(trim, row))):
                rows.append(row)
                lines.append(last_line)
                if len(rows) % 256 == 0:
                    advance(stream.tell() / len(text))
    except csv.Error:
        fault = "a quotation mark is never closed" if has_quotes else "a cell is far too long"
        raise InputError(f"{name}, line {last_line + 1}: {fault}") from None
    return rows, lines


def _has_rows_in_it(cell: str, separator: str) -> bool:
    """A cell may well run over several lines, as a legal notice does, but not over lines of figures."""
    lines = [line.split(separator) for line in cell.split("\n", 200)[1:200] if line.strip()]
    return 2 * sum(len(cells) > 1 and any(map(is_number, map(str.strip, cells[1:9]))) for cells in lines) > len(lines)


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=([^"\n])', text):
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
    """`merged` has the lines and the columns of each merged cell."""
    require_whole(rows, name)
    if len(rows) > _FREE_ROWS and _MOST_REPEATS * len(set(map(tuple, rows))) < len(rows):
        raise InputError(f"{name} has {len(rows):,} rows, and nearly all of them repeat others; remove the repeats")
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
    require_dense(len(kept) * width, sum(len(rows[place]) for place in kept), name)
    require_memory(8 * len(kept) * width, f"reading {name}", "check that its rows have the same length")
    cells = np.full((len(kept), width), "", dtype=object)
    for line, place in enumerate(kept):
        cells[line, : len(rows[place])] = rows[place]
    numbers = np.array(lines)[kept]
    _fill_merged(cells, numbers, merged, name)
    used = np.flatnonzero((cells != "").any(axis=0))
    return Grid(name, cells[:, used], numbers, separator, used, width)


def require_dense(cells: int, written: int, name: str) -> None:
    """A few bytes can describe a huge table with next to nothing in it."""
    if cells > _FREE_CELLS + _MOST_CELLS_FOR_ONE * written:
        raise InputError(
            f"{name} spreads {written:,} cells over a table of {cells:,} or more; "
            "delete what lies far from the rest, or save the table alone as CSV"
        )


def _fill_merged(cells: Cells, lines: Places, merged: Sequence[tuple[range, range]], name: str) -> None:
    filled = 0
    for merged_lines, columns in merged:
        first, last = np.searchsorted(lines, (merged_lines.start, merged_lines.stop))
        if first < last and lines[first] == merged_lines.start and columns.start < cells.shape[1]:
            # A title or a heading across columns stays one cell, which is how the readers know it.
            shown = cells[first, columns.start]
            area = cells[first:last, columns.start : columns.stop if is_number(shown) else columns.start + 1]
            require_dense(filled := filled + area.size, cells.size, name)
            area[:1].fill(shown)
            area[1:].fill(marked(shown, is_repeat=True))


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
