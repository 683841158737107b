"""A covariance or a table of factor loadings: a row of headings, and a name at the start of each row."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError
from .asset_table import is_total
from .grid import Dialect, Grid, read_table
from .numbers import is_number, to_numbers


def read_matrix(path: Path, dialect: Dialect) -> pd.DataFrame:
    return read_table(path, dialect, lambda grid: _parse(grid, dialect))


def _parse(grid: Grid, dialect: Dialect) -> pd.DataFrame:
    filled = grid.cells != ""
    counts = filled.sum(axis=1)
    wide = np.flatnonzero((counts >= counts.max() - 1) & filled[:, 1:].any(axis=1))
    rows = [row for row in range(wide[0], wide[-1] + 1) if not is_total(grid.cells[row, 0])] if len(wide) else []
    while len(rows) > 2 and not any(map(is_number, grid.cells[rows[1], 1:])):
        rows.pop(0)  # details above a narrow table
    if len(rows) < 2:
        raise InputError(f"{grid.name} holds no table of numbers under a row of headings")
    titles, body = [cell for cell in grid.cells[rows[0]] if cell], grid.rows(rows[1:])
    cells = body.cells[:, (body.cells != "").any(axis=0)]
    if len(titles) == len(cells) == cells.shape[1] and all(map(is_number, cells[:, 0])) and "." in "".join(cells[:, 0]):
        names = titles  # a square matrix with its names on top only
    else:
        names, cells = list(cells[:, 0]), cells[:, 1:]
        titles = titles[-cells.shape[1] :]
    if len(titles) != cells.shape[1] or len(grid.cells[rows[0]][grid.cells[rows[0]] != ""]) > len(titles) + 1:
        raise InputError(f"{grid.at(rows[0])}: the headings do not match the {cells.shape[1]} columns of numbers")

    def locate(row: int, column: int) -> str:
        return f"{body.at(row)}, {names[row]} and {titles[column]}"

    values = to_numbers(cells, dialect.decimal, grid.separator, locate)
    if np.isnan(values).any():
        raise InputError(f"{locate(*np.argwhere(np.isnan(values))[0])}: the value is missing")
    return pd.DataFrame(values, index=names, columns=titles)
