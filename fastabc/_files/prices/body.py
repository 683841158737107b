"""The rows of a price table, each with its date and the file that it came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._inputs.dates import is_time
from ..._runtime.arrays import Flags, Floats, Places
from ..feedback import NoTableError, remark
from ..formats.cells import Cells, require_calculated, trimmed
from ..formats.grid import Grid
from ..formats.numbers import decimal_mark, is_number, to_numbers
from .head import Head

_HEADING_ROWS = 4


class Coded(NamedTuple):
    """Text that repeats: each item is `distinct[code]`."""

    codes: Places
    distinct: Cells

    def at(self, place: int) -> str:
        return str(self.distinct[self.codes[place]])

    def where(self, test: Callable[[str], Any]) -> Flags:
        return np.array([bool(test(each)) for each in self.distinct], bool)[self.codes]

    def taken(self, chosen: Any) -> "Coded":
        codes = self.codes[chosen]
        is_used = np.bincount(codes, minlength=len(self.distinct)) > 0
        return (
            Coded(codes, self.distinct)
            if is_used.all()
            else Coded((is_used.cumsum() - 1)[codes], self.distinct[is_used])
        )


def coded(cells: Any) -> Coded:
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    merged, clean = pd.factorize(np.array(list(map(trimmed, distinct)), dtype=object))
    return Coded(codes if len(clean) == len(distinct) else merged[codes], clean)


@dataclass(frozen=True)
class Origins:
    """The files whose rows follow one another in a table."""

    names: Sequence[str]
    stems: Sequence[str]
    days: Sequence[str | None]
    first_lines: Sequence[int] = (0,)

    def of(self, lines: Places) -> Places:
        return np.searchsorted(self.first_lines, lines, side="right") - 1


@dataclass(frozen=True)
class Columns:
    """A table's rows. A column is either in `cells`, or has been parsed into `figures`."""

    cells: Cells  # (rows, any)
    figures: Floats  # (rows, any)
    is_text: Flags  # (columns,)
    places: Places  # (columns,) in the one or the other
    lines: Places  # (rows,)

    def rows(self, chosen: Any) -> "Columns":
        return replace(self, cells=self.cells[chosen], figures=self.figures[chosen], lines=self.lines[chosen])

    def text(self, column: int) -> Coded:
        if self.is_text[column]:
            return coded(self.cells[:, self.places[column]])
        codes, distinct = pd.factorize(self.figures[:, self.places[column]], use_na_sentinel=False)
        return Coded(codes, np.array(list(map(_written, distinct.tolist())), dtype=object))

    def row(self, row: int) -> list[str]:
        pairs = zip(self.is_text, self.places, strict=True)
        return [trimmed(self.cells[row, at]) if is_text else _written(self.figures[row, at]) for is_text, at in pairs]

    def has_no_blanks(self, column: int) -> bool:
        place = self.places[column]
        return bool(
            (self.cells[:, place] != "").all() if self.is_text[column] else np.isfinite(self.figures[:, place]).all()
        )

    def filled(self) -> Places:
        return (self.cells != "").sum(axis=1) + (~np.isnan(self.figures)).sum(axis=1)


def _written(figure: float) -> str:
    return "" if figure != figure else f"{figure:.15g}"


@dataclass(frozen=True)
class Body:
    """Its columns are all but that of the dates."""

    name: str
    origins: Origins
    labels: Coded  # (rows,) dates as written
    columns: Columns
    headings: Cells  # (columns,)
    above: Cells  # (any, columns) the rows over the headings, the nearest first
    sample: Cells  # (any, columns) the first rows as text
    decimal: str | None
    separator: str

    def at(self, row: int) -> str:
        return f"{self.name}, line {self.columns.lines[row]}"

    def files(self) -> Places:
        """(rows,) places in `origins`."""
        return self.origins.of(self.columns.lines)

    def remark(self, rows: Flags, text: str) -> None:
        for file in np.unique(self.files()[rows]).tolist():
            remark(self.origins.names[file], text)

    def rows(self, chosen: Any) -> "Body":
        return replace(self, labels=self.labels.taken(chosen), columns=self.columns.rows(chosen))

    def numbers(self, columns: Sequence[int], name_of: Callable[[int, int], str]) -> Floats:
        """(rows, columns). `name_of(row, place in columns)` names a cell's asset in an error."""
        table = self.columns
        places, texts = table.places[list(columns)], np.flatnonzero(table.is_text[list(columns)])
        if not len(texts):
            is_a_run = (np.diff(places) == 1).all() and len(places) > 1
            return table.figures[:, slice(places[0], places[-1] + 1) if is_a_run else places]

        def locate(row: int, place: int) -> str:
            return f"{self.at(row)}, {name_of(row, int(texts[place]))} on {self.labels.at(row)}"

        values, is_parsed = np.empty((len(table.lines), len(places))), ~table.is_text[list(columns)]
        values[:, is_parsed] = table.figures[:, places[is_parsed]]
        values[:, texts] = to_numbers(table.cells[:, places[texts]], self.decimal, self.separator, locate)
        return values


def columns_of_grid(grid: Grid, head: Head) -> Columns:
    rows, count = grid.rows(slice(head.first_row, None)), grid.cells.shape[1]
    return Columns(rows.cells, np.empty((len(rows.cells), 0)), np.ones(count, bool), np.arange(count), rows.lines)


def body_of(grid: Grid, head: Head, columns: Columns, origins: Origins, decimal: str | None) -> Body:
    """`grid` need hold only the first rows."""
    headings, count = grid.cells[head.heading_row], len(columns.lines)
    require_calculated(headings, grid.name)
    if head.is_label is None:
        labels = coded(origins.days).taken(origins.of(columns.lines))
        kept = _without_footnotes(columns, origins)
    elif head.label_column is None:
        labels, kept = coded(list(map(str, range(1, count + 1)))), np.ones(count, bool)
    else:
        labels = columns.text(head.label_column)
        kept = labels.where(head.is_label)
        _require_no_data(grid, head, columns, origins, kept)
    if not kept.any():
        raise NoTableError(f"{grid.name} has no rows of prices under its headings")
    others = np.arange(len(headings)) != head.label_column
    sample = grid.cells[head.first_row :][:50, others]
    body = Body(
        grid.name, origins, labels, replace(columns, is_text=columns.is_text[others], places=columns.places[others]),
        headings[others], grid.cells[: head.heading_row][::-1][:_HEADING_ROWS, others], sample,
        decimal or decimal_mark(sample), grid.separator,
    )  # fmt: skip
    return body if kept.all() else body.rows(kept)


def _without_footnotes(columns: Columns, origins: Origins) -> Flags:
    """Of one day's table, whose rows have no date to tell them by. A footnote has few cells, and no row follows it."""
    filled, files = columns.filled(), origins.of(columns.lines)
    is_full = filled > 0.3 * np.median(filled)
    last_full = np.full(len(origins.names), -1)
    last_full[files[is_full]] = np.flatnonzero(is_full)
    return (filled > 1) & (np.arange(len(filled)) <= last_full[files])


def _require_no_data(grid: Grid, head: Head, columns: Columns, origins: Origins, labelled: Flags) -> None:
    """A row without a date may be a note, a total or repeated headings, but not prices that would be lost."""
    if labelled.all():
        return
    rows, last = np.flatnonzero(~labelled), np.flatnonzero(labelled).max(initial=-1)
    timed: set[int] = set()
    for row in rows[columns.rows(rows).filled() > 0].tolist():
        cells = columns.row(row)
        if cells == list(grid.cells[head.heading_row]):
            continue
        label = cells.pop(head.label_column or 0)
        if not any(map(is_number, cells)):
            if row > last and any(cells) and not label[:1].isdigit():
                break  # the headings of another table
            continue
        require_calculated(label, grid.name)
        file = int(origins.of(columns.lines[row]))
        if is_time(label) and (file not in timed or not labelled[:row].any() or row > last):
            timed.add(file)
            continue
        is_total = any(re.search("total|sum|average|mean|合计|总计|平均", each, re.I) for each in (label, *cells))
        if not is_total and (row < last or not label or label[0].isdigit()):
            raise InputError(f"{grid.name}, line {columns.lines[row]}: {label!r} is not a date")
    if timed:
        files = listed(origins.names[file] for file in sorted(timed))
        remark(files, "a row with a time in place of its date is the unfinished day's, and was left out")
