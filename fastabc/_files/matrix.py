"""A covariance or a table of factor loadings: a row of headings, and a name at the start of each row."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._inputs.named_columns import NamedColumns
from .._inputs.vocabulary import find, is_total, means
from .formats.cells import Cells, require_calculated, with_percent_labels
from .formats.grid import Dialect, Grid
from .formats.numbers import is_number, is_remarks, to_numbers
from .formats.tables import read_table

_LEAST_CODE = 100  # a column of whole numbers this large counts or names things, since no loading is so large
_STATISTIC = re.compile(r"(t|p|se|tstat|pval(ue)?)[_ .(].+|.+[_ .](t|p|se|t.?stat|p.?val(ue)?|id|code)", re.IGNORECASE)


def read_matrix(path: Path, dialect: Dialect) -> pd.DataFrame:
    return read_table(path, dialect, lambda grid: _parse(grid, dialect, NamedColumns()))


def read_loadings(path: Path, dialect: Dialect, known_factors: Collection[str] = ()) -> pd.DataFrame:
    """Every column of figures is a factor, so one that is plainly an identifier or a statistic is refused."""
    frame = read_table(path, dialect, lambda grid: _parse(grid, dialect, dialect.columns))
    if dialect.columns.places("factors", list(frame)):
        return frame
    are_codes = ((frame % 1 == 0) & (frame >= _LEAST_CODE)).all()
    odd = [each for each in frame if are_codes[each] or means(each, "not_a_factor") or _STATISTIC.fullmatch(each)]
    if odd := [each for each in odd if each not in known_factors]:
        doubt = f"{path.name}: these columns are identifiers or statistics, and no factors: {listed(map(repr, odd))}"
        others = [each for each in frame if each not in odd]
        raise dialect.columns.refusal(doubt, "factors", ["+".join(others or frame)])
    return frame


def _parse(grid: Grid, dialect: Dialect, named: NamedColumns) -> pd.DataFrame:
    filled = grid.cells != ""
    counts = filled.sum(axis=1)
    wide = np.flatnonzero((counts >= counts.max() - 1) & filled[:, 1:].any(axis=1))
    rows = [row for row in range(wide[0], wide[-1] + 1) if not is_total(grid.cells[row, 0])] if len(wide) else []
    while len(rows) > 2 and not any(map(is_number, np.delete(grid.cells[rows[1]], _name_column(grid.cells[rows[0]])))):
        rows.pop(0)  # details above a narrow table
    if len(rows) < 2:
        raise InputError(f"{grid.name} holds no table of numbers under a row of headings")
    body = grid.rows(rows[1:])
    names, titles, cells = _labelled(list(grid.cells[rows[0]]), body.cells, grid.at(rows[0]), named)
    require_calculated([*names, *titles], grid.name)

    def locate(row: int, column: int) -> str:
        return f"{body.at(row)}, {names[row]} and {titles[column]}"

    values = to_numbers(with_percent_labels(cells), dialect.decimal, grid.separator, locate)
    if np.isnan(values).any():
        raise InputError(f"{locate(*np.argwhere(np.isnan(values))[0])}: the value is missing")
    return pd.DataFrame(values, index=names, columns=titles)


def _name_column(headings: Iterable[str]) -> int:
    return find(headings, "symbol") or 0


def _labelled(top: list[str], cells: Cells, place: str, named: NamedColumns) -> tuple[list[str], list[str], Cells]:
    """The rows' names, the columns' names and the numbers."""
    if not top[-1] and top[0] and cells[:, -1].all():
        top = ["", *top[:-1]]  # R writes no heading over the names
    used = [column for column, title in enumerate(top) if title or cells[:, column].any()]
    top, cells = [top[column] for column in used], cells[:, used]
    name_column = next(iter(named.places("name", top) or ()), _name_column(top))
    is_square = len(top) == len(cells) and all(top) and not is_remarks(cells[:, name_column])
    if is_square and all(map(is_number, cells[:, 0])) and "." in "".join(cells[:, 0]):
        return top, top, cells  # a square matrix with its names on top only
    figures = [each for each in range(len(top)) if each != name_column and not is_remarks(cells[:, each])]
    figures = named.places("factors", top) or figures
    titles = [top[column] for column in figures]
    if not (titles and all(titles)) or len(set(titles)) < len(titles):
        raise InputError(f"{place}: each column of numbers needs a heading of its own")
    return list(cells[:, name_column]), titles, cells[:, figures]
