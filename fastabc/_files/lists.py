"""Two plain files: a list of names, and a table of recent trades."""

import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from .._errors import InputError, listed
from .._inputs.dates import days_of_events
from .._inputs.names import is_among
from .._inputs.vocabulary import find, key, means
from .._model.recent_trades import TRADE_COLUMNS, Trade
from .formats.cells import is_yes, require_calculated
from .formats.grid import Dialect, Grid
from .formats.numbers import to_numbers
from .formats.tables import read_table

_TRADE_HEADINGS = {
    "name": r"name|ticker|symbol|asset|code", "date": r"(trade)?date", "shares": r"shares|quantity|qty",
    "loss": r"(is|ata)?loss",
}  # fmt: skip


def read_names(path: Path, dialect: Dialect, known: Sequence[Hashable]) -> list[str]:
    """From the only column, or else the one with the most names that are `known`, under any heading of codes."""

    def parse(grid: Grid) -> list[str]:
        if not grid.cells.size:
            return []
        headed = [(row, at) for row, cells in enumerate(grid.cells) if (at := _heading_of_names(cells)) is not None]
        top = headed[0][0] + 1 if headed and not is_among([grid.cells[headed[0]]], known)[0] else 0
        if top and grid.separator != " " and np.count_nonzero(grid.cells[top - 1] != "") > 1:
            hits = [sum(is_among(list(column), known)) for column in grid.cells.T]
            cells = list(grid.cells[top:, int(np.argmax(hits)) if max(hits) else headed[0][1]])
        else:
            cells = [_whole_line(grid, row, known) for row in range(top, len(grid.cells))]
        require_calculated(names := list(dict.fromkeys(filter(None, cells))), grid.name)
        return names

    return read_table(path, dialect, parse)


def _whole_line(grid: Grid, row: int, known: Sequence[Hashable]) -> str:
    """A name such as BRK B has been cut at its space. Nothing else may share a line, or a name would be lost."""
    parts = list(filter(None, grid.cells[row]))
    name = " ".join(parts)
    if len(parts) > 1 and (grid.separator != " " or (any(is_among(parts, known)) and not is_among([name], known)[0])):
        raise InputError(
            f"{grid.at(row)} has several columns, and none is headed name or symbol; give one name in each row, in "
            "quotation marks if it has a comma"
        )
    return name


def _heading_of_names(cells: Sequence[str]) -> int | None:
    return place if (place := find(cells, "symbol")) is not None else find(cells, "name")


def read_recent_trades(path: Path, dialect: Dialect) -> list[Trade]:
    return read_table(path, dialect, lambda grid: _trades_in(grid, dialect))


def _trades_in(grid: Grid, dialect: Dialect) -> list[Trade]:
    top, columns = _trade_columns(grid)
    body = grid.rows(slice(top + 1, None))
    names, days, counts, losses = (body.cells[:, column] for column in columns)
    shares = to_numbers(counts, dialect.decimal, grid.separator, lambda row: f"{body.at(row)}, shares")
    for row in np.flatnonzero(
        np.isnan(shares) | (names == "") | (days == "") | ((shares < 0) & (losses == ""))
    ).tolist():
        raise InputError(
            f"{body.at(row)}: a trade needs a name, a date and signed shares, and a sale yes or no for its loss"
        )
    if len(shares) and shares.min() >= 0 and any(means(each, "side") for each in grid.cells[top]):
        raise InputError(f"{grid.name} has a column of sides and no shares below 0; give each sale a minus sign")
    dates = days_of_events(list(days), dialect.date_order, grid.name) if len(days) else []
    flags = [is_yes(cell, f"{body.at(row)}, loss") for row, cell in enumerate(losses)]
    return list(zip(names.tolist(), dates, shares.tolist(), flags, strict=True))


def _trade_columns(grid: Grid) -> tuple[int, list[int]]:
    """The row of the headings, and the place of each."""
    for row, cells in enumerate(grid.cells):
        places = [
            [at for at, each in enumerate(cells) if re.fullmatch(own, key(each))] for own in _TRADE_HEADINGS.values()
        ]
        if all(places) and (several := next((each for each in places if len(each) > 1), None)):
            raise InputError(f"{grid.at(row)}: {listed(cells[several])} could each be the same column; remove one")
        if all(places):
            return row, [each[0] for each in places]
    raise InputError(f"{grid.name} needs columns headed {listed(TRADE_COLUMNS)}")
