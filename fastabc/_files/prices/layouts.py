"""Telling wide, long, two-level and one-stock tables apart, and reading the quotes out of each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._inputs.vocabulary import columns_of, find, key, means, words
from ..._runtime.arrays import Floats
from ..feedback import remark
from ..formats.cells import require_calculated
from ..formats.grid import Dialect, Grid
from ..formats.numbers import is_missing, is_number, is_remarks
from .blocks import block_starts, blocks_of, title_of
from .body import Body, Coded, Origins, body_of, coded, columns_of_grid
from .fields import (
    FIGURES,
    MOST_LONG_COLUMNS,
    adjusted_by_numbers,
    are_mostly_figures,
    close_beside_volumes,
    close_by_numbers,
    named_fields,
    unnamed_close,
)
from .habits import ordinary_rows, remark_on_currencies, traded_closes
from .head import Head, NoHeadingsError, find_head, row_of_dates

_FIGURE = "adj[ _.]?close|adjusted|close|open|high|low|volume"
_JOINED = [
    re.compile(rf"[('\s]*{first}['_., ]+{second}[')]*", re.IGNORECASE)
    for first, second in permutations([f"(?P<figure>{_FIGURE})", "(?P<name>.+?)"])
]  # such as Close_AAPL and AAPL.Close


@dataclass(frozen=True)
class Quotes:
    """One field of some assets."""

    field: str
    labels: Coded  # (rows,)
    names: Coded  # (rows,), or with `by_column` (columns,)
    values: Floats  # (rows, columns)
    by_column: bool = False
    in_order: bool = False  # whether the file's order of assets is worth keeping
    is_named_by_file: bool = False

    def renamed(self, name: str) -> "Quotes":
        return replace(self, names=Coded(self.names.codes, np.array([name], object)))


def quotes_of_grid(grid: Grid, origins: Origins, dialect: Dialect) -> list[Quotes]:
    if (top := row_of_dates(grid)) is not None:
        cells = grid.cells[top:][(grid.cells[top:, 1:] != "").any(axis=1)].T
        grid = Grid(f"{grid.name} (read by columns)", cells, np.arange(1, len(cells) + 1), grid.separator)
    if starts := block_starts(grid):
        blocks = enumerate(blocks_of(grid, starts), 1)
        return [each for number, block in blocks for each in _block_quotes(block, number, origins, dialect)]
    try:
        return quotes_of(_head_and_body(grid, origins, dialect)[1], dialect)
    except NoHeadingsError:
        if quotes := _quotes_without_headings(grid, origins, dialect):
            return quotes
        raise


def _head_and_body(grid: Grid, origins: Origins, dialect: Dialect) -> tuple[Head, Body]:
    head = find_head(grid, origins.days[0] is not None)
    return head, body_of(grid, head, columns_of_grid(grid, head), origins, dialect.decimal)


def _block_quotes(block: Grid, number: int, origins: Origins, dialect: Dialect) -> list[Quotes]:
    head, body = _head_and_body(block, origins, dialect)
    quotes = quotes_of(replace(body, above=body.above[:0]), dialect)
    if quotes[0].is_named_by_file:
        label = block.cells[head.heading_row, head.label_column or 0]
        if not (title := title_of(block.cells[: head.heading_row]) or (None if means(label, "date") else label)):
            raise InputError(
                f"{block.name} has tables side by side, and number {number} names no asset; write the name above it"
            )
        quotes = [each.renamed(title) for each in quotes]
    return [replace(each, in_order=True, is_named_by_file=False) for each in quotes]


def _quotes_without_headings(grid: Grid, origins: Origins, dialect: Dialect) -> list[Quotes]:
    """Nothing where the columns would be assets, since those need names."""
    headings = np.array([f"column {place + 1}" for place in range(grid.cells.shape[1])], object)
    grid = replace(grid, cells=np.vstack([headings, grid.cells]), lines=np.append(0, grid.lines))
    quotes = quotes_of(_head_and_body(grid, origins, dialect)[1], dialect)
    return [] if quotes[0].by_column else quotes


def quotes_of(body: Body, dialect: Dialect) -> list[Quotes]:
    if (levels := _two_levels(body)) is not None:
        return _two_level_quotes(body, *levels, dialect)
    titles, symbol = list(body.headings), _symbol_column(body)
    fields = named_fields(titles, dialect, body.name, may_be_tickers=symbol is None)
    if symbol is None:
        names = coded(body.origins.stems).taken(body.files())
    else:
        body, names = ordinary_rows(body, body.columns.text(symbol))
    others = [column for column in range(len(titles)) if column != symbol]
    if not fields and (close := close_by_numbers(body, names, others, dialect)) is not None:
        fields = {"close": close}
    if not fields and symbol is not None and len(rest := _asset_columns(body, others)) == 1:
        fields = {"close": rest[0]}
    if not fields and (close := close_beside_volumes(body, names, others, dialect)) is not None:
        fields = {"close": close}
    if not fields:
        if symbol is not None or are_mostly_figures(titles):
            raise unnamed_close(body)
        columns = _asset_columns(body, others)
        return [_by_column(body, "close", columns, list(body.headings[columns]))]
    if fields.keys() == {"close"} and dialect.price_column is None:
        adjusted = adjusted_by_numbers(body, names, fields["close"], others, dialect)
        fields.update({} if adjusted is None else {"adjusted": adjusted})
    return [replace(each, is_named_by_file=symbol is None) for each in _by_row(body, fields, names)]


def _by_row(body: Body, fields: dict[str, int], names: Coded) -> list[Quotes]:
    require_calculated(names.distinct, body.name)
    if (unnamed := names.where(lambda name: not name)).any():
        raise InputError(f"{body.at(int(unnamed.argmax()))}: the row names no asset")
    price = body.headings[fields.get("close", fields.get("adjusted"))]
    if sum(re.sub(r"\.\d+$", "", title) == price for title in body.headings) > 1:
        raise InputError(f"{body.name} has several columns headed {price}; write each one's asset in the row above")
    _require_no_extra_cell(body)
    remark_on_currencies(body, list(fields.values()))
    return [
        Quotes(field, body.labels, names, values)
        for field, values in traded_closes(body, fields, lambda row, _: names.at(row)).items()
    ]


def _require_no_extra_cell(body: Body) -> None:
    """A number beyond the last heading shows that its row has shifted, as it does at the comma of 1,234.50.

    In every row it is a column that nobody named, unless the cells are parted by spaces, which a cell may have too.
    """
    if body.headings[-1] or len(body.headings) < 2:
        return
    extra = body.columns.text(len(body.headings) - 1)
    if (shifted := extra.where(bool if body.separator == " " else is_number)).any():
        row = int(shifted.argmax())
        if body.separator == " " or shifted.mean() < 0.5:
            raise InputError(f"{body.at(row)}: {extra.at(row)!r} stands in a column with no heading")


def _by_column(body: Body, field: str, columns: list[int], names: list[str]) -> Quotes:
    require_calculated(names, body.name)
    remark_on_currencies(body, columns)
    return Quotes(field, body.labels, coded(names), body.numbers(columns, lambda _, place: names[place]), True, True)


def _asset_columns(body: Body, columns: Sequence[int]) -> list[int]:
    """Those that are not remarks, row numbers or blank."""
    assets = []
    for column in columns:
        heading = body.headings[column]
        unnamed = heading == "" or heading.startswith("Unnamed:") or key(heading) in ("index", "序号")
        if not unnamed and (not body.columns.is_text[column] or any(map(is_number, body.sample[:, column]))):
            assets.append(column)
            continue
        text = body.columns.text(column)
        counts_rows = unnamed and column == 0 and len(text.distinct) == len(text.codes)
        if is_remarks(text.distinct):
            remark(body.name, f"the column {heading!r} holds no prices and is not used")
        elif counts_rows and all(map(str.isdigit, text.distinct)):
            continue
        elif heading:
            assets.append(column)
        elif (filled := text.where(bool)).any():
            row = int(filled.argmax())
            raise InputError(f"{body.at(row)}: {text.at(row)!r} stands in a column with no heading")
    if not assets:
        raise InputError(f"{body.name} has dates but no prices")
    return assets


def _symbol_column(body: Body) -> int | None:
    rows, days = len(body.labels.codes), body.files() * len(body.labels.distinct) + body.labels.codes
    dates_repeat = len(pd.unique(days[:200_000])) <= 0.6 * min(rows, 200_000)
    named, has_close = columns_of(body.headings, words("symbol")), find(body.headings, "close") is not None
    for column in named:  # a ticker called NAME has prices under it
        cells = [cell for cell in body.sample[:, column] if not is_missing(cell) or (cell == "NA" and has_close)]
        is_code = all(map(str.isdigit, cells)) and (dates_repeat or len(set(cells)) <= max(len(cells) / 2, 1))
        is_full = column == named[-1] or body.columns.has_no_blanks(column)
        if cells and is_full and (is_code or not all(map(is_number, cells))):
            return column
    if len(body.headings) > MOST_LONG_COLUMNS or not (dates_repeat or rows > 5_000):
        return None
    for column in range(len(body.headings)) if len(pd.unique(days)) < rows else ():
        text = body.columns.text(column)
        are_names = len(text.distinct) <= rows / 3 or not any(map(is_number, text.distinct[:20]))
        if len(text.distinct) > 1 and are_names and len(pd.unique(days * len(text.distinct) + text.codes)) > 0.9 * rows:
            return column if len(pd.unique(days)) <= 0.6 * rows else None
    return None


def _two_levels(body: Body) -> tuple[list[str], list[str]] | None:
    """Each column's figure and asset, where the headings give both."""
    lower = list(body.headings)
    for pattern in _JOINED:
        if lower and all(map(pattern.fullmatch, lower)) and not any(means(heading, *FIGURES) for heading in lower):
            joined = [match for heading in lower if (match := pattern.fullmatch(heading))]
            return [match["figure"] for match in joined], [match["name"] for match in joined]

    def figures(row: Sequence[str]) -> float:
        return sum(means(each, *FIGURES) for each in row) / len(row)

    for nearness, above in enumerate(body.above):
        if not len(above) or not above[0]:
            return None
        upper = list(pd.Series(above).replace("", None).ffill())  # merged cells leave blanks
        if figures(upper) > 0.6 and figures(lower) < 0.5:
            return (upper, lower) if nearness == 0 else None
        if figures(upper) <= 0.6 and not all(means(each, "currency") for each in upper):
            repeats = len(set(lower)) < len(lower) or (len(set(upper)) == 1 and all(above))
            is_figures = figures(lower) > 0.6 or (
                len(set(lower)) < len(lower) and any(means(each, "close") for each in lower)
            )
            return (lower, upper) if is_figures and repeats else None
    return None


def _two_level_quotes(body: Body, figures: list[str], names: list[str], dialect: Dialect) -> list[Quotes]:
    if not (fields := named_fields(figures, dialect, body.name, may_be_tickers=False)):
        raise InputError(
            f"{body.name}: name the closing prices with --price-column; it has {listed(dict.fromkeys(figures))}"
        )
    quotes = []
    for field, example in fields.items():
        columns = [column for column, figure in enumerate(figures) if figure == figures[example]]
        quotes.append(_by_column(body, field, columns, [names[column] for column in columns]))
    return quotes
