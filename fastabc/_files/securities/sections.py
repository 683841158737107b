"""Finding the tables of assets in a file, among preambles, other sections and footnotes."""

import bisect
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._inputs.named_columns import label_of
from ..._inputs.vocabulary import columns_of, find, is_total, mentions, speaks_of_a_total, words
from ..._runtime.arrays import Floats
from ..._runtime.caching import cached_property
from ..currencies import currency_beside, currency_in, currency_named, has_cents_quoted, is_in_cents
from ..feedback import remark
from ..formats.cells import is_uncalculated, require_calculated
from ..formats.grid import Dialect, Grid
from ..formats.numbers import decimal_mark, is_missing, is_number, to_numbers

_TOP = 60
_TAGS = ("Data", "Total")
_MOST_COLUMNS = 1000  # far more than any statement has; each may be compared with each
_GROUPED = re.compile(r"\d([.,])\d{2,3}\1\d{3}")  # a mark that stands twice parts thousands
_SCALES = {  # of a value, by the words in its heading
    r"\b000s?\b|thousand|\bTEUR|千": 1e3, r"(?<!百)万": 1e4, r"lakh|\blacs?\b": 1e5,
    r"million|\bmn\b|\bmio\b|百万": 1e6, r"crore": 1e7,
}  # fmt: skip


@dataclass(frozen=True)
class Section:
    title: str
    headings: list[str]
    body: Grid
    dialect: Dialect
    totals: Sequence[float] = ()  # what the file says elsewhere that the account is worth
    accounts: Any = None  # (rows,) the name of each one's account, or blank. Only a statement's sections have them
    _figures: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    def column(self, place: int) -> list[str]:
        return list(self.body.cells[:, place])

    def columns(self, meaning: str) -> list[int]:
        return columns_of(self.headings, words(meaning))

    def mentioning(self, *meanings: str, but: str = "") -> list[int]:
        """The columns whose headings mention any of some meanings, and none of those that `but` lists."""
        found = [place for place, heading in enumerate(self.headings) if mentions(heading, *meanings)]
        return [place for place in found if not (but and mentions(self.headings[place], *but.split()))]

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that have any number."""
        return [place for place in range(len(self.headings)) if any(map(is_number, self.column(place)))]

    def rows(self, chosen: Any) -> "Section":
        return replace(self, body=self.body.rows(chosen), accounts=None)

    def with_column(self, heading: str, cells: Sequence[str]) -> "Section":
        body = replace(self.body, cells=np.column_stack([self.body.cells, np.array(cells, object)]))
        return replace(self, headings=[*self.headings, heading], body=body)

    def named(self, role: str) -> list[int] | None:
        """The columns that the user has named for a role, or None."""
        return self.dialect.columns.places(role, self.headings)

    def label(self, *columns: int) -> str:
        """What the user would name a column by, or a sum of columns."""
        return "+".join(label_of(self.headings, each) for each in columns)

    def refusal(self, doubt: str, role: str, candidates: Iterable[int]) -> InputError:
        return self.dialect.columns.refusal(doubt, role, map(self.label, dict.fromkeys(candidates)))

    def doubt(self, text: str, advice: str, role: str, candidates: Iterable[int]) -> None:
        """The figures contradict the column that has a role. That is an error, unless the user has named it."""
        if self.named(role) is None:
            raise self.refusal(f"{text}; {advice}", role, candidates)
        remark(self.body.name, f"{text.removeprefix(self.body.name).lstrip(',: ')}; the {role} is as you named it")

    @cached_property
    def usual_mark(self) -> str | None:
        """The decimal mark of all the columns together. Between semicolons, a point may still mark thousands."""
        cells = self.body.cells[:50, :60]
        if (mark := decimal_mark(cells)) is not None:
            return None if (self.body.separator, mark) == (";", ".") else mark
        grouping = {match[1] for cell in cells.ravel() if (match := _GROUPED.search(cell)) and is_number(cell)}
        return ({".", ","} - grouping).pop() if len(grouping) == 1 else None

    def figures(self, column: int | None, usual_mark: str | None = None) -> Floats:
        """(rows,) NaN for whatever is no number, and throughout for no column, or one that can be read in two ways."""
        unknown = np.full(len(self.body.cells), np.nan)
        if column is not None and column not in self._figures:
            written = (each if is_number(each) and not is_uncalculated(each) else "" for each in self.column(column))
            cells = np.array(list(written), object)
            self._figures[column] = unknown
            with suppress(InputError):
                mark = (usual_mark or self.usual_mark) if any(cells) else None
                if mark is None and mentions(self.headings[column], "worth"):  # money has no three decimals
                    mark = "." if any("," in each for each in cells) else ","
                decimal, separator = self.dialect.decimal, self.body.separator
                self._figures[column] = to_numbers(cells, decimal, separator, lambda *_: "", mark)
        return unknown if column is None else self._figures[column]

    def amounts(self, column: int | None) -> Floats:
        """The figures in plain money, where the heading says that they are in thousands or the like."""
        heading = "" if column is None else self.headings[column]
        scale = next((each for pattern, each in _SCALES.items() if re.search(pattern, heading, re.IGNORECASE)), 1.0)
        return scale * self.figures(column)

    @property
    def is_of_orders(self) -> bool:
        """Whether fastabc wrote it, with each asset's order beside its final position."""
        return {"shares", "shares_before", "trade", "order_value"} <= set(self.headings)

    def has_days_of_purchase(self) -> bool:
        return not {*self.mentioning("of_a_day", "acquired")}.isdisjoint(self.mentioning("cost", "opened"))

    def has_main_unit(self) -> bool:
        """Whether it speaks of pounds anywhere, or of another currency whose shares may be quoted in cents."""
        cells = set(self.body.cells.ravel())
        named = {*map(currency_in, self.headings), *map(currency_named, cells), *map(currency_beside, cells)}
        return any(has_cents_quoted(each) and not is_in_cents(each) for each in named)


def sections_of(grid: Grid, is_setting: Callable[[str], bool], dialect: Dialect) -> list[Section]:
    """Those with a heading that names a setting."""
    require_a_list(grid)
    cells, filled = grid.cells, (grid.cells != "").sum(axis=1)
    if cells.shape[1] > 2 and (cells[:, 1] == "Header").any() and (cells[:, 1] == "Data").any():
        return [each for each in _tagged_sections(grid, dialect) if any(map(is_setting, each.headings))]
    wordy = wordy_rows(grid)
    counts = {row: sum(map(is_setting, cells[row])) for row in wordy}
    tops = [row for row in wordy if counts[row] and find(cells[row], "symbol", "name") is not None]
    if tops:  # a section of funds may head its names otherwise, and all else alike
        first = set(cells[tops[0]]) - {""}
        tops = sorted({*tops, *(row for row in wordy if counts[row] and 2 * len(first & set(cells[row])) > len(first))})
    else:
        counts = {row: sum(map(is_setting, cells[row])) for row in np.flatnonzero(filled[:_TOP] > 1).tolist()}
        best = max(counts, key=counts.__getitem__, default=0)
        tops = [row for row in counts if counts[best] and (cells[row] == cells[best]).all()]
    ends = sorted({*tops, *(row for row in wordy if _heads_another_table(grid, row)), len(cells)})
    sections = []
    for top in tops:
        require_calculated(cells[top], grid.name)
        end = ends[bisect.bisect_right(ends, top)]
        if end > top + 1 or top == tops[-1]:  # headings may be merged over two rows
            sections.append(section_at(grid, top, end, dialect))
    return sections


def require_a_list(grid: Grid) -> None:
    if grid.cells.shape[1] > _MOST_COLUMNS:
        raise InputError(f"{grid.name} has {grid.cells.shape[1]:,} columns; a list of assets needs a row for each")


def wordy_rows(grid: Grid) -> list[int]:
    """Those with several cells and no number, as headings are."""
    several = np.flatnonzero((grid.cells != "").sum(axis=1) > 1).tolist()
    return [row for row in several if not any(map(is_number, grid.cells[row, ::-1]))]


def section_at(grid: Grid, top: int, end: int, dialect: Dialect) -> Section:
    return Section(title_above(grid, top), list(grid.cells[top]), grid.rows(slice(top + 1, end)), dialect)


def title_above(grid: Grid, row: int) -> str:
    above = [cell for cell in grid.cells[row - 1] if cell] if row else []
    return above[0] if len(above) == 1 else ""


def _heads_another_table(grid: Grid, row: int) -> bool:
    """Of a row of words over figures: after a blank line, under the title of a total, or where it speaks of sums."""
    cells = [cell for cell in grid.cells[row] if cell]
    if not 0 < row < len(grid.cells) - 1 or not any(map(is_number, grid.cells[row + 1])) or any(map(is_missing, cells)):
        return False
    is_apart = grid.lines[row] > grid.lines[row - 1] + 1
    if is_apart and len(cells) > 2 and find(cells, "symbol", "name", "date", "amount") is not None:
        return True
    # Only the words over figures count, or COST and Costco would make a heading of an asset's row.
    over_figures = [cell for cell, below in zip(*grid.cells[row : row + 2], strict=True) if cell and is_number(below)]
    of_sums = [each for each in over_figures if mentions(each, "value", "cost") or is_total(each)]
    return bool(over_figures) and (speaks_of_a_total(title_above(grid, row)) or len(of_sums) >= (1 if is_apart else 2))


def _tagged_sections(grid: Grid, dialect: Dialect) -> list[Section]:
    """Each row starts with its section's title and its own kind."""
    cells, tops = grid.cells, np.flatnonzero(grid.cells[:, 1] == "Header").tolist()
    sections = []
    for top, end in zip(tops, [*tops[1:], len(cells)], strict=True):
        rows = [row for row in range(top + 1, end) if cells[row, 0] == cells[top, 0] and cells[row, 1] in _TAGS]
        body = Grid(grid.name, cells[rows, 2:], grid.lines[rows], grid.separator)
        body.cells[cells[rows, 1] == "Total", 0] = "Total"
        sections.append(Section(cells[top, 0], list(cells[top, 2:]), body, dialect))
    return sections
