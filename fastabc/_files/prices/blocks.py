"""Tables that were pasted side by side, each with its own dates."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._inputs.dates import is_date
from ..._inputs.vocabulary import find, key, means
from ..formats.cells import Cells
from ..formats.grid import Grid
from ..formats.numbers import is_number
from .head import share

_TOP = 60
_PRICE = re.compile(r"\d{0,7}(?:\.\d*)?")


def block_starts(grid: Grid) -> list[int]:
    """The first column of each, or nothing for one table, which may well have a second column of dates."""
    top = grid.cells[:_TOP]
    if len(dated := _date_columns(top)) < 2:
        return []
    first_row = int(np.argmax([any(map(is_number, row[dated[0] + 1 : dated[1]])) for row in top]))
    titles = [_bare(title) for title in top[max(first_row - 1, 0)]]
    # A table may start before its dates, as with a column of tickers.
    lead = dated[0] if all(key(titles[column - dated[0]]) == key(titles[0]) for column in dated) else 0
    starts = [0, *(column - lead for column in dated[1:])]
    ends = [*starts[1:], len(titles)]
    figures = (top[first_row:, column + 1 : end].ravel() for column, end in zip(dated, ends, strict=True))
    has_figures = all(any(map(is_number, each)) for each in figures)
    return (
        starts if has_figures and _are_alike([titles[slice(*span)] for span in zip(starts, ends, strict=True)]) else []
    )


def _are_alike(headings: list[list[str]]) -> bool:
    """Each has a close, or else all are headed by their assets' names."""
    has_close = [find(each, "close", "adjusted") is not None for each in headings]
    return all(has_close) or not (any(has_close) or any(find(each, "symbol") is not None for each in headings))


def _date_columns(top: Cells) -> list[int]:
    """By their cells, or where those are a spreadsheet's numbers, by a heading that repeats."""
    probes = top[np.minimum([3, 8, len(top) - 1], len(top) - 1)].T
    likely = [
        at for at, cells in enumerate(probes) if any(not _PRICE.fullmatch(each) and is_date(each) for each in cells)
    ]
    dated = [at for at in likely if share(top[:, at][top[:, at] != ""], is_date) > 0.5]
    for row in top[:3] if len(dated) < 2 else ():
        if key(row[0]) == "date":
            return [at for at, cell in enumerate(row) if key(_bare(cell)) == "date"]
    return dated


def blocks_of(grid: Grid, starts: list[int]) -> Iterator[Grid]:
    for start, end in zip(starts, [*starts[1:], grid.cells.shape[1]], strict=True):
        cells = grid.cells[:, start:end].copy()
        for row in cells[:3]:
            row[:] = [_bare(cell) for cell in row]
        yield replace(grid, cells=cells).rows((cells != "").any(axis=1))


def title_of(above: Cells) -> str | None:
    """The one name in the nearest row over a block's headings that has one."""
    for row in above[::-1]:
        words = {cell for cell in row if cell and not means(cell, "symbol", "close", "adjusted", "date")}
        if len(words) == 1 and not is_date(title := words.pop()):
            return str(title)
    return None


def _bare(heading: str) -> str:
    """pandas numbers a heading that repeats."""
    short = re.sub(r"\.\d+$", "", heading)
    return short if short != heading and means(short, "date", "close", "adjusted", "symbol") else heading
