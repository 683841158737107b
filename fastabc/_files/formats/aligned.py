"""Tables whose columns are lined up with spaces, as pandas prints them.

Splitting at spaces shifts the columns wherever a cell has a space in it or is blank. So the rows of figures show which
character positions belong to each column, and a heading belongs to the column that it stands over.
"""

import bisect
import re
from typing import NamedTuple

import numpy as np

from ..._inputs.dates import is_date, is_time
from .numbers import is_number

_WORD = re.compile(r"\S+")
_SAMPLE_LINES = 2000
_LONGEST_LINE = 10**6


class _Span(NamedTuple):
    start: int
    end: int


def aligned_rows(lines: list[str]) -> list[list[str]] | None:
    """The cells of each line, or None where the lines are not lined up. A title or a footer is one cell."""
    sample = [line for line in lines[:: len(lines) // _SAMPLE_LINES + 1] if any(map(is_number, line.split()[:9]))]
    sample = [line for line in sample if not line.startswith("[")]  # pandas ends with "[40 rows x 6 columns]"
    if len(sample) < 2 or not any("  " in line for line in lines[:9]) or max(map(len, sample)) > _LONGEST_LINE:
        return None
    above = [line for line in lines[: lines.index(sample[0])] if len(line.split()) > 1]
    spans = _joined_under(above[-1] if above else "", _columns_of(sample))
    rows = [_cells_of(line, spans) for line in sample]
    if len(spans) < 2 or any(row is None or any(sum(map(is_number, cell.split())) > 1 for cell in row) for row in rows):
        return None
    table = [_cells_of(line, spans) or [line.strip()] for line in lines]
    return _with_times_joined(table, rows[-1] or [])


def _columns_of(lines: list[str]) -> list[_Span]:
    is_used = np.zeros(max(map(len, lines)) + 1, np.int8)
    for line in lines:
        is_used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    edges = np.flatnonzero(np.diff(is_used, prepend=0)).tolist()
    return list(map(_Span, edges[::2], edges[1::2]))


def _joined_under(headings: str, spans: list[_Span]) -> list[_Span]:
    """Words that happen to line up are one column if a single space parts them, and one heading stands over it."""
    joined = spans[:1]
    for span in spans[1:]:
        if span.start == joined[-1].end + 1 and re.fullmatch(r"\S{3}", headings[span.start - 2 : span.start + 1]):
            joined[-1] = _Span(joined[-1].start, span.end)
        else:
            joined.append(span)
    return joined


def _cells_of(line: str, spans: list[_Span]) -> list[str] | None:
    """None where a word runs over two columns. One that is over none, as "Adj" in "Adj Close", joins its neighbour."""
    cells, column, last_end = [""] * len(spans), 0, -2
    for word in _WORD.finditer(line):
        ahead = min(bisect.bisect_right(spans, word.start(), key=lambda span: span.end), len(spans) - 1)
        if ahead + 1 < len(spans) and word.end() > spans[ahead + 1].start:
            return None
        is_over_it, is_continued = word.end() > spans[ahead].start, word.start() == last_end + 1
        column, last_end = column if is_continued and not is_over_it else ahead, word.end()
        cells[column] = f"{cells[column]} {word[0]}".lstrip()
    return cells


def _with_times_joined(table: list[list[str]], example: list[str]) -> list[list[str]]:
    """A date and its time are one column, unless each has a heading."""
    headings = next(row for row in table if len(row) == len(example))
    for column in reversed(range(1, len(example))):
        has_two_headings = headings[column - 1] and headings[column] and not is_time(headings[column])
        if is_time(example[column]) and is_date(example[column - 1]) and not has_two_headings:
            for row in (row for row in table if len(row) > column):
                row[column - 1 : column + 1] = [" ".join(row[column - 1 : column + 1]).strip()]
    return table
