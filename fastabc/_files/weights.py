"""A file of weights: a name and a weight in each row, and perhaps a price. Headings are optional."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._errors import InputError, listed
from .._inputs.vocabulary import find, is_total
from .cells import require_calculated, with_percent_labels
from .grid import Dialect, Grid
from .numbers import has_percent_sign, is_number, is_remarks, to_numbers
from .tables import read_table


@dataclass(frozen=True)
class WeightsFile:
    weights: dict[str, float]
    prices: dict[str, float]  # of the rows that have one


def read_weights(path: Path, dialect: Dialect) -> WeightsFile:
    return read_table(path, dialect, lambda grid: _parse(grid, dialect))


def _parse(grid: Grid, dialect: Dialect) -> WeightsFile:
    titles, body = _titles_and_body(grid)
    name_column = find(titles, "symbol") or 0
    body = body.rows(np.array([not is_total(name) for name in body.cells[:, name_column]], dtype=bool))
    names = list(body.cells[:, name_column])
    require_calculated([*titles, *names], grid.name)
    if "" in names:
        raise InputError(f"{body.at(names.index(''))}: the row names no asset")
    if len(set(names)) < len(names):
        row = next(row for row, name in enumerate(names) if name in names[:row])
        raise InputError(f"{body.at(row)}: {names[row]} has a second row")
    columns = _figure_columns(titles, body, name_column)

    def locate(row: int, column: int) -> str:
        return f"{body.at(row)}, the {('weight', 'price')[column]} of {names[row]}"

    body.cells[:, columns[0]] = with_percent_labels(body.cells[:, columns[0]])
    values = to_numbers(body.cells[:, columns], dialect.decimal, grid.separator, locate)
    weights, signed = values[:, 0], np.array(list(map(has_percent_sign, body.cells[:, columns[0]])))
    if np.isnan(weights).any():
        raise InputError(f"{locate(int(np.isnan(weights).argmax()), 0)} is missing; write 0 for none")
    if has_percent_sign(titles[columns[0]]):
        weights = np.where(signed, weights, weights / 100)
    prices = dict(zip(names, values[:, 1].tolist(), strict=True)) if len(columns) > 1 else {}
    priced = {name: price for name, price in prices.items() if not np.isnan(price)}
    return WeightsFile(dict(zip(names, weights.tolist(), strict=True)), priced)


def _titles_and_body(grid: Grid) -> tuple[list[str], Grid]:
    """Titles and footers are lone cells, or lie above the row that names the weights."""
    width = (grid.cells != "").sum(axis=1)
    top = next((row for row, cells in enumerate(grid.cells[:60]) if _names_the_weights(list(cells))), None)
    has_figure = np.flatnonzero(
        [count > 1 and any(map(is_number, row[1:])) for count, row in zip(width, grid.cells, strict=True)]
    )
    if top is None and len(has_figure):
        first = has_figure[0]
        is_pandas_heading = grid.cells[first, 0] == "" and grid.cells[first, 1] == "0"
        top = first if is_pandas_heading else first - 1 if first and grid.cells[first - 1, 1:].any() else None
    rows = has_figure if top is None else has_figure[has_figure > top]
    if not len(rows):
        raise InputError(f"{grid.name} has no rows of a name and a weight")
    last = max(rows[-1], np.flatnonzero((width == 1) & ~np.array([" " in row[0] for row in grid.cells])).max(initial=0))
    body = grid.rows(slice(rows[0] if top is None else top + 1, last + 1))
    return [""] * grid.cells.shape[1] if top is None else list(grid.cells[top]), body


def _names_the_weights(row: list[str]) -> bool:
    return any(row[1:]) and not any(map(is_number, row)) and find(row, "weight") is not None


def _figure_columns(titles: list[str], body: Grid, name_column: int) -> list[int]:
    """The column of weights, and then any of prices. Without headings that say so, they are in that order."""
    weight, price = find(titles, "weight"), find(titles, "close")
    others = [
        place
        for place, cells in enumerate(body.cells.T)
        if place not in (name_column, weight, price) and cells.any() and not is_remarks(cells)
    ]
    if weight is None:
        if not 1 <= len(others) <= (1 if any(titles) else 2):
            found = f"its headings are {listed(filter(None, titles))}" if any(titles) else "it has no headings"
            raise InputError(f"{body.name} needs a column headed weight; {found}")
        weight, price = others[0], others[1] if len(others) > 1 else price
    return [weight] if price is None else [weight, price]
