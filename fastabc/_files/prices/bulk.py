"""The quick way through a large table: its layout comes from its first rows, and pandas' parser reads the rest."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._inputs.vocabulary import means
from ..._runtime.arrays import Flags, Floats
from ..feedback import advance
from ..formats.cells import Cells
from ..formats.grid import Dialect, Grid, text_grid
from ..formats.numbers import MISSING, decimal_mark
from .blocks import block_starts
from .body import Body, Columns, Origins, body_of
from .fields import FIGURES, MOST_LONG_COLUMNS
from .head import Head, find_head, row_of_dates

_SAMPLE_LINES = (16, 200)
_CELLS_AT_ONCE, _LEAST_ROWS_AT_ONCE = 2**18, 2000
_MOST_CELLS_FOR_A_BYTE = 2  # even a blank cell takes a separator
_GAPS = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "None", "#N/A N/A"})
_PLAIN = {mark: re.compile(rf"-?(?!0\d)\d+(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?") for mark in ".,"}


def bulk_body(text: bytes, name: str, origins: Origins, dialect: Dialect) -> Body | None:
    """None where the text is of a shape that only the whole grid can show."""
    for count in _SAMPLE_LINES:
        ends = list(itertools.islice(_line_ends(text), count))
        try:
            grid = text_grid(text[: ends[-1] if len(ends) == count else None].decode(), name)
            if grid.separator == " " or row_of_dates(grid) is not None or block_starts(grid):
                return None
            head = find_head(grid, origins.days[0] is not None)
        except InputError:
            continue
        first_line = int(grid.lines[head.first_row])
        if (head.label_column is None and head.is_label is not None) or (len(origins.names) > 1 and first_line != 2):
            return None
        decimal = dialect.decimal or decimal_mark(grid.cells[head.first_row :])
        columns = _parsed(text, ends[first_line - 2], grid, head, decimal)
        return None if columns is None else body_of(grid, head, columns, origins, decimal)
    return None


def _line_ends(text: bytes) -> Iterator[int]:
    end = 0
    while end := text.find(b"\n", end) + 1:
        yield end


def _text_columns(grid: Grid, head: Head, decimal: str | None) -> Flags:
    """Dates, codes, and whatever the sample shows to be more than plain numbers."""
    plain, gaps = _PLAIN[decimal or "."].fullmatch, set(_GAPS)
    sample = grid.cells[head.first_row :][:4].T.tolist()
    is_text = np.array([not all(cell in gaps or plain(cell) for cell in column) for column in sample])
    headings = grid.cells[head.heading_row]
    is_text |= [means(heading, "symbol") for heading in headings]
    if len(headings) <= MOST_LONG_COLUMNS + 1:  # whole numbers may be codes, of which later ones start with zeros
        pairs = zip(headings, sample, strict=True)
        is_text |= [all(map(str.isdigit, column)) and not means(heading, *FIGURES) for heading, column in pairs]
    is_text[head.label_column or 0] = True
    return is_text | (decimal is None and grid.separator == ";")


def _parsed(text: bytes, start: int, grid: Grid, head: Head, decimal: str | None) -> Columns | None:
    """None where a row is longer than the sample's, most are far shorter, or a cell runs over lines."""
    lines = text.count(b"\n", start) + (not text.endswith(b"\n"))
    if lines * grid.width > _MOST_CELLS_FOR_A_BYTE * len(text):
        return None
    is_text = np.zeros(grid.width, bool)
    is_text[grid.columns] = _text_columns(grid, head, decimal)
    for _ in range(3):  # a column that the sample showed as numbers may have words further down
        parts, done, has_words = [], 0, np.zeros(grid.width, bool)
        try:
            for frame in _chunks(text, start, lines, is_text, grid.separator, decimal or "."):
                has_words |= ~is_text & [dtype.kind not in "fiu" for dtype in frame.dtypes]
                parts += [] if has_words.any() else [_taken_apart(frame, is_text)]
                advance((done := done + len(frame) - 1) / lines)
        except ValueError:
            return None
        if done != lines or np.delete(has_words, grid.columns).any():
            return None
        if not has_words.any():
            cells, figures = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            places = np.where(is_text, is_text.cumsum() - 1, np.arange(grid.width))[grid.columns]
            columns = Columns(
                cells, figures, is_text[grid.columns], places, grid.lines[head.first_row] + np.arange(lines)
            )
            return columns if np.isnan(figures[:, np.delete(np.arange(grid.width), grid.columns)]).all() else None
        is_text |= has_words
    return None


def _taken_apart(frame: pd.DataFrame, is_text: Flags) -> tuple[Cells, Floats]:
    """The columns of text, and all the columns as figures, with NaN for the text. The blank first row goes."""
    cells = np.empty((len(frame) - 1, is_text.sum()), object, "F")
    for place, column in enumerate(np.flatnonzero(is_text).tolist()):
        cells[:, place], frame[column] = frame[column].to_numpy(object)[1:], np.nan
    return cells, frame.to_numpy(float)[1:]


def _chunks(
    text: bytes, start: int, lines: int, is_text: Flags, separator: str, decimal: str
) -> Iterator[pd.DataFrame]:
    """pandas refuses a row that is too long, unless it starts a chunk: then it shifts the cells, or drops the last.

    So the text is cut up here, and each chunk is given a blank first row of the right length.
    """
    texts, blank_row = np.flatnonzero(is_text).tolist(), separator.encode() * (len(is_text) - 1) + b"\n"
    size = max(_CELLS_AT_ONCE // len(is_text), _LEAST_ROWS_AT_ONCE) * len(text) // lines
    is_spaced = f"{separator} ".encode() in text[start : start + 10_000]  # looking for spaces slows the parser
    # Either keeps a ticker called NA. The first costs time for each cell of text, and the second for each column.
    as_text: dict[str, Any] = {"converters": dict.fromkeys(texts, str), "na_values": _GAPS}
    if len(is_text) < 100 or len(texts) > 1:
        gaps = dict.fromkeys(np.flatnonzero(~is_text).tolist(), _GAPS)
        as_text = {"dtype": dict.fromkeys(texts, object), "na_values": gaps}
    while start < len(text):
        end = text.find(b"\n", start + size) + 1 or len(text)
        yield pd.read_csv(
            io.BytesIO(b"".join([blank_row, memoryview(text)[start:end]])), sep=separator, decimal=decimal, header=None,
            names=range(len(is_text)), keep_default_na=False, skipinitialspace=is_spaced, skip_blank_lines=False,
            low_memory=False, engine="c", **as_text,
        )  # fmt: skip
        start = end
