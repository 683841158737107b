"""Finding the tables in a file of weights, and the column of weights in each, by headings and by numbers."""

import enum
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError, listed
from ..._inputs.vocabulary import find, is_total, means, mentions, speaks_of_a_total
from ..._runtime.arrays import Flags, Floats
from ..formats.cells import Cells, is_uncalculated, require_calculated
from ..formats.grid import Dialect, Grid
from ..formats.numbers import is_missing, is_number, to_numbers
from ..securities.columns import is_quotes, is_worth, market_value_columns
from ..securities.sections import Section, require_a_list, section_at, title_above, wordy_rows
from ..securities.statement import what_else

NEARLY_WHOLE = 0.02  # how far from 1 the rounded weights of a whole fund may sum
_TOO_SMALL_TO_PRINT = re.compile(r"<\s*0[.,]0*1\s*(%?)")
_FIRST_FIGURES_WITHIN = 3  # rows of the headings, since the title of a group may stand between


class Evidence(enum.IntEnum):
    """Why a column is taken for the weights, the best reason first."""

    HEADING = enum.auto()
    WORD_AND_SUM = enum.auto()  # its heading has a word for weights among others, and it sums to about 1 or 100
    SUM = enum.auto()
    WORD = enum.auto()
    VALUES = enum.auto()  # there are only market values
    ONLY_FIGURES = enum.auto()


class WeightColumn(NamedTuple):
    evidence: Evidence
    place: int
    is_whole: bool  # it sums to about 1 or 100


def tables_in(grid: Grid, dialect: Dialect) -> list[Section]:
    """Those under a heading that speaks of weights or values, or else the one longest table."""
    require_a_list(grid)
    cells, filled, wordy = grid.cells, (grid.cells != "").sum(axis=1), set(wordy_rows(grid))

    def without_headings(rows: slice) -> list[Section]:
        return [Section("", [""] * cells.shape[1], grid.rows(rows), dialect)]

    if list(cells[0, :2]) == ["", "0"]:  # pandas' heading for a series with no name
        return without_headings(slice(1, None))
    if filled[0] == 1 and not cells[0, 0]:  # and for one with a name
        wordy.add(0)
    if not (figures := [row for row in np.flatnonzero(filled > 1).tolist() if row not in wordy]):
        raise InputError(
            f"{grid.name} has no rows of a name and a weight; a list of names needs a column headed weight"
        )
    tops = _heading_rows(grid, wordy, figures)
    starts = [top - bool(title_above(grid, top) and grid.lines[top - 1] > grid.lines[top - 2] + 1) for top in tops]
    ends = dict(zip(tops, [*starts[1:], len(cells)], strict=False))
    headed = [top for top in tops if dialect.columns.places("weight", list(cells[top]))]
    headed = headed or [top for top in tops if any(_speaks_of_weights(each) or is_worth(each) for each in cells[top])]
    if not headed and any(row > figures[-1] and find(cells[row], "weight") is not None for row in wordy):
        raise InputError(f"{grid.name} has no rows under its headings")
    if not tops or (not headed and tops[0] - figures[0] > max(ends[top] - top for top in tops)):
        return without_headings(slice(figures[0], next(iter(tops), None)))
    chosen = headed or [max(tops, key=lambda top: ends[top] - top)]
    require_calculated(cells[chosen], grid.name)
    return [section_at(grid, top, ends[top], dialect) for top in chosen]


def _heading_rows(grid: Grid, wordy: set[int], figures: list[int]) -> list[int]:
    """Rows of words over figures. In the midst of a table such a row is an asset, unless something sets it apart."""
    cells, by_figures = grid.cells, dict[int, int]()  # each row of headings, by the first row of figures under it

    def known_headings(row: int) -> int:
        return sum(means(cell, "symbol", "name") or _speaks_of_weights(cell) for cell in cells[row] if cell)

    for row in sorted(each for each in wordy if each < figures[-1]):
        below = figures[np.searchsorted(figures, row)]
        is_apart = below == figures[0] or grid.lines[row] > grid.lines[row - 1] + 1 or title_above(grid, row)
        has_gaps = any(cell and is_missing(cell) for cell in cells[row])
        if below - row > _FIRST_FIGURES_WITHIN or has_gaps or not (is_apart or known_headings(row) > 1):
            continue
        if below not in by_figures or known_headings(row) >= known_headings(by_figures[below]):
            by_figures[below] = row
    return list(by_figures.values())


def _speaks_of_weights(heading: str) -> bool:
    return means(heading, "weight") or (mentions(heading, "of_a_weight") and not mentions(heading, "move"))


def weight_column(section: Section) -> WeightColumn:
    headings, is_headed = section.headings, any(section.headings)
    numeric = section.named("weight") or section.numeric
    if numeric[:1] == [0] and len(numeric) > 1 and not _speaks_of_weights(headings[0]):
        numeric = numeric[1:]  # codes, or the rows' numbers
    sums = {at: float(np.nansum(_figures(section, at)[~total_rows(section, at)])) for at in numeric}
    whole = [at for at in numeric if min(abs(sums[at] - 1), abs(sums[at] / 100 - 1)) <= NEARLY_WHOLE]
    if section.named("weight"):
        are_values = abs(sums.get(numeric[0], 0)) > 100 * (1 + 5 * NEARLY_WHOLE)
        return WeightColumn(Evidence.VALUES if are_values else Evidence.HEADING, numeric[0], numeric[0] in whole)
    spoken_of = [at for at in numeric if _speaks_of_weights(headings[at]) and sums[at] <= 100 * (1 + NEARLY_WHOLE)]
    spoken_and_whole = [at for at in spoken_of if at in whole]
    unexplained = [at for at in numeric if not _is_another_figure(headings[at])]
    # Without headings, a weight comes before a price, and two prices may well sum to 100.
    first_will_do = bool(numeric) and (sums[numeric[0]] <= 1 or numeric[0] in whole)
    reasons = {
        Evidence.HEADING: [at for at in section.columns("weight") if at in spoken_of or not spoken_and_whole][:1],
        Evidence.WORD_AND_SUM: spoken_and_whole,
        Evidence.SUM: [at for at in unexplained if at in whole] if is_headed or not first_will_do else [],
        Evidence.WORD: spoken_of,
        Evidence.VALUES: [at for at in market_value_columns(section) if sums.get(at, 0) > 1][:1],
        Evidence.ONLY_FIGURES: unexplained[:1] if len(unexplained) <= (1 if is_headed else 2) else [],
    }
    evidence, columns = next((each for each in reasons.items() if each[1]), (None, []))
    if evidence is None:
        found = f"its headings are {listed(filter(None, headings), 20)}" if is_headed else "it has no headings"
        raise section.refusal(f"{section.body.name} needs a column headed weight; {found}", "weight", unexplained)
    if evidence > Evidence.WORD_AND_SUM and is_quotes(section) and not mentions(headings[columns[0]], "of_the_market"):
        doubt = f"is a table of quotes, so {section.label(columns[0])!r} may be a figure of the day's trading"
        raise section.refusal(f"{section.body.name} {doubt} and no weight", "weight", columns)
    if evidence > Evidence.WORD_AND_SUM and (what := what_else(section, are_purchases=False)):
        raise section.refusal(f"{section.body.name} is {what}, and has no weights", "weight", columns)
    _require_alike(section, columns)
    return WeightColumn(evidence, columns[0], columns[0] in whole)


def _is_another_figure(heading: str) -> bool:
    is_mentioned = mentions(heading, "cost", "move", "of_a_quantity", "of_a_code")
    return is_mentioned or find([heading], "close", "market_price", "quantity", "symbol", "date") is not None


def _require_alike(section: Section, columns: list[int]) -> None:
    """A share of the net assets and one of the market value are one target; a present and a wanted weight are two."""
    with np.errstate(all="ignore"):
        first, *others = (each / np.nansum(each) for each in (_figures(section, column) for column in columns))
        if any(np.nansum(np.abs(each - first)) > 2 * NEARLY_WHOLE for each in others):
            titles = listed(repr(section.label(each)) for each in columns)
            raise section.refusal(f"{section.body.name}: the weights could be any of {titles}", "weight", columns)


def total_rows(section: Section, column: int) -> Flags:
    """(rows,) those that speak of a total and hold the sum of rows above. Total Bond Market may be half of an account,
    so they count only if the column is over 1, or 100, with them.
    """
    figures, totals = np.nan_to_num(_figures(section, column), posinf=0), np.zeros(len(section.body.cells), bool)
    run = so_far = 0.0
    for row, (figure, cells) in enumerate(zip(figures.tolist(), section.body.cells, strict=True)):
        is_a_sum = figure > 0 and (
            abs(figure - run) <= NEARLY_WHOLE * run or abs(figure - so_far) <= NEARLY_WHOLE * so_far
        )
        totals[row] = is_total(cells[0]) or (
            is_a_sum and (any(map(speaks_of_a_total, cells)) or sum(map(bool, cells)) == 1)
        )
        run, so_far = (0.0, so_far) if totals[row] else (run + figure, so_far + figure)
    whole = 1 if so_far <= 1 + NEARLY_WHOLE else 100
    return totals & (figures.sum() > whole * (1 + NEARLY_WHOLE))


def _figures(section: Section, column: int) -> Floats:
    """As weights would be read. A column that no weights could be, with its marks of thousands, is read as it is."""
    cells = [each if is_number(each) and not is_uncalculated(each) else "" for each in section.column(column)]
    if is_worth(section.headings[column]):
        return section.figures(column)
    try:
        return weights_in(np.array(cells, object), section, lambda _: "")
    except InputError:
        return np.full(len(cells), np.inf)


def weights_in(cells: Cells, section: Section, locate: Callable[[int], str]) -> Floats:
    """As they are written: 5 is 5, and 5% is 0.05. No weight is in the thousands, so any mark is the decimal one."""
    written = np.array([_TOO_SMALL_TO_PRINT.sub(r"0\1", each) for each in cells], object)
    mark = "," if any("," in each for each in written) else "."
    return to_numbers(written, section.dialect.decimal, section.body.separator, locate, mark)
