"""Undoing what pandas and R do to a table's headings and index when they print it."""

from ..._errors import InputError
from ..._inputs.dates import is_date
from ..._inputs.vocabulary import means
from .numbers import is_number

_TOP = 20
_ELLIPSES = {"...", "..", "…", "⋮"}


def with_index_named(rows: list[list[str]]) -> list[list[str]]:
    """pandas puts the index's names in a row of their own under the headings, and leaves a repeated label blank."""
    for place in range(1, min(len(rows) - 1, _TOP)):
        above, names = rows[place - 1], rows[place]
        count = sum(map(bool, names))
        is_index = len(above) == len(names) > count > 0 and all(names[:count]) and all(above[count:])
        if is_index and not any(above[: count - 1]) and (count > 1 or not above[0]):
            if any(is_number(cell) or is_date(cell) for cell in names[:count]):
                break
            above[:count], rows[place] = names[:count], []
            for earlier, row in zip(rows[place + 1 :], rows[place + 2 :], strict=False):
                if len(row) == len(earlier) == len(names) and row[count - 1]:
                    row[:count] = [cell or old for cell, old in zip(row[:count], earlier, strict=False)]
            break
    return rows


def with_index_headed(rows: list[list[str]], width: int) -> list[list[str]]:
    """R writes no heading over the dates, not even a blank one, so the rest would each stand one column early."""
    first = next((place for place, row in enumerate(rows[:_TOP]) if len(row) == width and is_date(row[0])), 0)
    above = [row for row in rows[:first] if len(row) > 1 or width == 2]
    is_one_short = above and len(above[-1]) == width - 1 and rows[first][-1]
    if is_one_short and means(above[-1][0], "open", "high_or_low", "close", "adjusted", "volume", "symbol"):
        above[-1].insert(0, "")
    return rows


def require_whole(rows: list[list[str]], name: str) -> None:
    """A frame that is too large to show is printed with dots for some rows or columns, or in several parts."""
    lacks_rows = any(len(row) > 1 and row[-1] in _ELLIPSES and {*row} <= {"", *_ELLIPSES} for row in rows)
    lacks_columns = any(
        sum("..." in row[place : place + 1] for row in rows[:3]) == min(len(rows), 3)
        for place, cell in enumerate(rows[0] if rows else [])
        if cell == "..."
    )
    if lacks_rows or lacks_columns or any(row[-1].endswith(" \\") or row[-1] == "\\" for row in rows[:2] if row):
        raise InputError(f"{name} is a printed table with parts left out or wrapped; save it whole, as with to_csv")
