"""Finding where a price table starts among titles: its column of dates, its headings and its first row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError, PrivateInputError
from ..._inputs.dates import is_counted_date, is_date, is_numbered, is_taiwanese_date, is_time
from ..._inputs.vocabulary import find, means
from ..feedback import NoTableError
from ..formats.cells import Cells, require_calculated
from ..formats.grid import Grid
from ..formats.numbers import is_number

_TOP = 60  # rows in which the headings must stand
_DECIMAL = re.compile(r"-?\d+[.,]\d+(?:e[-+]\d+)?")


class NoHeadingsError(PrivateInputError):
    """A table starts with a row of prices."""


@dataclass(frozen=True)
class Head:
    """Places in a grid. With no `label_column`, the rows are numbered, unless the file's name gives their day."""

    label_column: int | None
    is_label: Callable[[str], bool] | None  # None where the day is in the name
    heading_row: int
    first_row: int


def find_head(grid: Grid, has_day_in_name: bool) -> Head:
    if len(grid.cells) < 2:
        raise NoTableError(f"{grid.name} has no rows of prices under its headings")
    top = grid.rows(slice(3 * _TOP))
    if has_day_in_name and _date_column(top.cells) is None and (head := _head_of_one_day(top)) is not None:
        return head
    column, is_label = _label_column(grid)
    labelled = np.arange(len(top.cells)) > 0
    if column is not None:
        labelled = np.array([is_label(cell) or is_time(cell) for cell in top.cells[:, column]])
    return Head(column, is_label, *_heading_and_first_row(top, labelled, column or 0))


def share(cells: Cells, test: Callable[[str], bool]) -> float:
    sample = cells[:: len(cells) // 200 + 1]
    return sum(map(test, sample)) / max(len(sample), 1)


def row_of_dates(grid: Grid) -> int | None:
    """Where the dates run across."""
    for place, row in enumerate(grid.cells[:10]):
        if len(row) > 3 and share(row[1 :: len(row) // 30 + 1], is_date) > 0.9:
            return place if share(grid.cells[place + 1 :, 0], is_date) < 0.1 else None
    return None


def _head_of_one_day(grid: Grid) -> Head | None:
    """A row for each asset, under a row of words."""
    filled = (grid.cells != "").sum(axis=1)
    for row in np.flatnonzero(filled[:-1] >= max(0.6 * np.median(filled), 2)).tolist():
        cells, below = grid.cells[row], grid.cells[row + 1]
        if not any(map(is_number, cells)) and any(map(is_number, below)):
            dated = find(cells, "date")
            if dated is not None and (is_counted_date(below[dated]) or is_taiwanese_date(below[dated])):
                return None
            has_names = find(cells, "symbol") is not None or not (is_number(below[0]) or is_numbered(below[0]))
            return Head(None, None, row, row + 1) if has_names else None
    return None


def _named_columns(cells: Cells) -> list[int]:
    words = ([cell if not cell[:1].isdigit() else "" for cell in row[:60]] for row in cells[:_TOP])
    return [column for row in words if (column := find(row, "date")) is not None]


def _date_column(cells: Cells) -> int | None:
    columns = [*_named_columns(cells), *range(min(cells.shape[1], 30)), cells.shape[1] - 1]
    return next((column for column in columns if share(cells[:, column], is_date) > 0.3), None)


def _label_column(grid: Grid) -> tuple[int | None, Callable[[str], bool]]:
    cells = grid.cells
    if (dated := _date_column(cells)) is not None:
        return dated, is_date
    named = _named_columns(cells)
    for column in [*named, 0]:
        below = cells[1:, column]
        if column in named and share(below, is_taiwanese_date) > 0.5:
            return column, is_taiwanese_date
        if means(cells[0, column], "symbol"):
            continue
        if share(below, is_counted_date) > 0.5 and (column in named or not cells[0, 0] or _counts_up(below)):
            return column, is_counted_date
        if share(below, is_numbered) > 0.5 and (share(below, is_number) < 0.5 or _counts_up(below)):
            return column, is_numbered
    for column in range(min(cells.shape[1], 30)):
        if share(cells[1:, column], _is_unix_time) > 0.9 and _counts_up(cells[1:, column]):
            return column, is_counted_date
    if not named and cells[0, 0] and share(cells[1:, 0], is_number) > 0.9 and not means(cells[0, 0], "symbol"):
        return None, is_numbered
    require_calculated(cells[:, named[0] if named else 0], grid.name)
    row = min(len(cells) - 1, 3)
    example = cells[row, named[0] if named else 0]
    raise (InputError if named and len(cells) > 5 else NoTableError)(
        f"{grid.at(row)}: found no column of dates; {example!r} is not one, as 2024-01-31 would be"
    )


def _is_unix_time(cell: str) -> bool:
    return len(cell) >= 9 and is_counted_date(cell) and cell.isdigit()


def _counts_up(cells: Cells) -> bool:
    """Whether whole numbers run steadily one way, as row numbers do and prices do not."""
    steps = np.diff([int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 15])
    return len(steps) > 0 and max((steps > 0).mean(), (steps < 0).mean()) > 0.95


def _heading_and_first_row(grid: Grid, labelled: np.ndarray, column: int) -> tuple[int, int]:
    filled = (grid.cells != "").sum(axis=1)
    usual = np.median(filled[labelled]) if labelled.any() else 0
    for row in (np.flatnonzero(labelled[1:_TOP]) + 1).tolist():
        heading_row = row - 1
        while heading_row and filled[heading_row] <= max(0.2 * usual, 1) and not labelled[heading_row]:
            heading_row -= 1  # past a rule, or yfinance's lone "Date"
        if heading_row and means(grid.cells[heading_row, column], "unit"):
            heading_row -= 1
        if labelled[heading_row] or filled[heading_row] < max(0.6 * usual, 1):
            continue
        label, cells = grid.cells[heading_row, column], grid.cells[heading_row]
        if sum(bool(_DECIMAL.fullmatch(cell)) for cell in cells) > 0.3 * filled[heading_row]:
            raise InputError(f"{grid.at(heading_row)}: {label!r} is not a date")
        return heading_row, row
    raise NoHeadingsError(
        f"{grid.name} has no row of headings above its prices; add one that names each column, or if one of them is "
        "the close, name it as in --price-column 'column 5'"
    )
