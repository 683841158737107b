"""The quick way through a large table: its layout comes from its first rows, and pandas' parser reads the rest."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._inputs.vocabulary import means
from .._runtime.arrays import Flags, Floats, Places
from .blocks import block_starts
from .body import Body, Columns, Origins, body_of
from .cells import Cells, clean_text
from .feedback import NoTableError, advance
from .grid import Dialect, Grid, grid_of, text_grid
from .head import Head, find_head, row_of_dates
from .numbers import MISSING, decimal_mark
from .unpacking import require_fits

_SAMPLE_LINES = (16, 200)
_CELLS_AT_ONCE, _LEAST_ROWS_AT_ONCE = 2**18, 2000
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
    is_text |= [means(heading, "symbol") for heading in grid.cells[head.heading_row]]
    is_text[head.label_column or 0] = True
    return is_text | (decimal is None and grid.separator == ";")


def _parsed(text: bytes, start: int, grid: Grid, head: Head, decimal: str | None) -> Columns | None:
    """None where a row is longer than the sample's, or a cell runs over lines."""
    lines = text.count(b"\n", start) + (not text.endswith(b"\n"))
    is_text = np.zeros(grid.width, bool)
    is_text[grid.columns] = _text_columns(grid, head, decimal)
    for _ in range(3):  # a column that the sample showed as numbers may have words further down
        parts, done, has_words = [], 0, np.zeros(grid.width, bool)
        try:
            for frame in _chunks(text, start, is_text, grid.separator, decimal or "."):
                has_words |= ~is_text & [dtype.kind not in "fiu" for dtype in frame.dtypes]
                parts += [] if has_words.any() else [_taken_apart(frame, is_text)]
                advance((done := done + len(frame)) / lines)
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
    """The columns of text, and all the columns as figures, with NaN for the text."""
    cells = np.empty((len(frame), is_text.sum()), object, "F")
    for place, column in enumerate(np.flatnonzero(is_text).tolist()):
        cells[:, place], frame[column] = frame[column].to_numpy(object), np.nan
    return cells, frame.to_numpy(float)


def _chunks(text: bytes, start: int, is_text: Flags, separator: str, decimal: str) -> Iterator[pd.DataFrame]:
    stream, texts = io.BytesIO(text), np.flatnonzero(is_text).tolist()
    stream.seek(start)
    is_spaced = f"{separator} ".encode() in text[start : start + 10_000]  # looking for spaces slows the parser
    # Either keeps a ticker called NA. The first costs time for each cell of text, and the second for each column.
    as_text: dict[str, Any] = {"converters": dict.fromkeys(texts, str), "na_values": _GAPS}
    if len(is_text) < 100 or len(texts) > 1:
        gaps = dict.fromkeys(np.flatnonzero(~is_text).tolist(), _GAPS)
        as_text = {"dtype": dict.fromkeys(texts, object), "na_values": gaps}
    with pd.read_csv(
        stream, sep=separator, decimal=decimal, header=None, names=range(len(is_text)), keep_default_na=False,
        skipinitialspace=is_spaced, skip_blank_lines=False, low_memory=False, engine="c",
        chunksize=max(_CELLS_AT_ONCE // len(is_text), _LEAST_ROWS_AT_ONCE), **as_text,
    ) as reader:  # fmt: skip
        yield from reader


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def parquet_body(data: bytes, name: str, origins: Origins, dialect: Dialect) -> Body:
    frame = _parquet_frame(data, name)
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    titles = [[str(each) for each in frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    sample = np.column_stack([_as_text(column) for _, column in frame.head(_SAMPLE_LINES[0]).items()]).tolist()
    grid = grid_of([*titles, *sample], range(1 - len(titles), len(sample) + 1), name)
    head = find_head(grid, origins.days[0] is not None)
    frame = frame.iloc[grid.lines[head.first_row] - 1 :, grid.columns]
    is_text = np.array([dtype.kind not in "fiu" for dtype in frame.dtypes])
    cells = np.empty((len(frame), is_text.sum()), object)
    for place, column in enumerate(np.flatnonzero(is_text).tolist()):
        cells[:, place] = _as_text(frame.iloc[:, column])
    places: Places = np.where(is_text, is_text.cumsum(), (~is_text).cumsum()) - 1
    figures = _as_doubles(frame.loc[:, ~is_text])
    return body_of(grid, head, Columns(cells, figures, is_text, places, 1 + np.arange(len(frame))), origins, ".")


def _parquet_frame(data: bytes, name: str) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{name} is a Parquet file; to read it, pip install pyarrow") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        require_fits(2 * file.metadata.num_rows * file.metadata.num_columns, name)
        return file.read(use_threads=False).to_pandas(use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise NoTableError(f"{name} is cut short or damaged ({error}); download it again") from None


def _as_text(column: pd.Series) -> Cells:
    codes, distinct = pd.factorize(column)
    return np.array([*(clean_text(str(each)).strip() for each in distinct), ""], dtype=object)[codes]


def _as_doubles(frame: pd.DataFrame) -> Any:
    """A single's 9.08 is 9.079999923706055 as a double, and is given back its seven digits."""
    figures = np.array(frame.to_numpy(float, na_value=np.nan))
    for column in np.flatnonzero([dtype == np.float32 for dtype in frame.dtypes]):
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.nan_to_num(6 - np.floor(np.log10(abs(figures[:, column]))), posinf=0)
        figures[:, column] = np.rint(figures[:, column] * scale) / scale
    return figures
