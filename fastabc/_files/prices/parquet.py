"""A Parquet file as a table of prices."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._inputs.singles import with_seven_digits
from ..._runtime.arrays import Places
from ..feedback import NoTableError, remark
from ..formats.cells import Cells, clean_text
from ..formats.grid import Dialect, grid_of
from ..formats.unpacking import Allowance, require_fits
from .body import Body, Columns, Origins, body_of
from .head import find_head

_SAMPLE_ROWS = 16
_BATCH_BYTES = 2**26
_MOST_ROWS_AT_ONCE = 2**20


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def parquet_body(data: bytes, name: str, origins: Origins, dialect: Dialect, allowance: Allowance) -> Body:
    frame = _parquet_frame(data, name, allowance)
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise NoTableError(f"{name} has no rows of prices")
    titles = [[str(each) for each in frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    sample = np.column_stack([_as_text(column) for _, column in frame.head(_SAMPLE_ROWS).items()]).tolist()
    grid = grid_of([*titles, *sample], range(1 - len(titles), len(sample) + 1), name)
    head = find_head(grid, origins.days[0] is not None)
    frame = frame.iloc[max(grid.lines[head.first_row] - 1, 0) :, grid.columns]
    is_text = np.array([dtype.kind not in "fiu" for dtype in frame.dtypes])
    cells = np.empty((len(frame), is_text.sum()), object)
    for place, column in enumerate(np.flatnonzero(is_text).tolist()):
        cells[:, place] = _as_text(frame.iloc[:, column])
    places: Places = np.where(is_text, is_text.cumsum(), (~is_text).cumsum()) - 1
    figures = _as_doubles(frame.loc[:, ~is_text])
    return body_of(grid, head, Columns(cells, figures, is_text, places, 1 + np.arange(len(frame))), origins, ".")


def _parquet_frame(data: bytes, name: str, allowance: Allowance) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{name} is a Parquet file; to read it, pip install pyarrow") from None
    try:
        layout = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        fields = list(layout.schema_arrow)
        if nested := [each.name for each in fields if pyarrow.types.is_nested(each.type)]:
            remark(name, f"these columns hold lists or records, and are not used: {listed(nested)}")
        as_codes, rows_at_once = _plan(layout.metadata, name, allowance)
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), metadata=layout.metadata, read_dictionary=as_codes)
        wanted, batches = [each.name for each in fields if each.name not in nested] if nested else None, []
        for batch in file.iter_batches(rows_at_once, columns=wanted, use_threads=False, use_pandas_metadata=True):
            allowance.spend(batch.nbytes // 8, name)  # a figure takes about as much as a byte of text
            batches.append(batch)
        if not batches:
            return pd.DataFrame()
        return pyarrow.Table.from_batches(batches).to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:  # damage can also lie in pandas' own description of the frame
        raise NoTableError(f"{name} is cut short or damaged ({error}); download it again") from None


def _plan(metadata: Any, name: str, allowance: Allowance) -> tuple[list[str], int]:
    """The columns of text to read as codes, and how many rows are safe to read at once.

    A long text that repeats takes a few bytes in the file, and its whole length in every row once it is decoded.
    """
    columns = [metadata.schema.column(place) for place in range(metadata.num_columns)]
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    require_fits(2 * sum(group.num_rows for group in groups) * len(columns), name)
    allowance.spend(sum(max(group.total_byte_size, 0) for group in groups) // 8, name)
    as_codes, row_bytes = [], 8 * len(columns)
    for place, column in enumerate(columns):
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            row_bytes += column.length
        elif column.physical_type == "BYTE_ARRAY":
            chunks = [group.column(place) for group in groups]
            if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):  # these have no codes
                row_bytes += max(chunk.total_uncompressed_size for chunk in chunks)
            else:
                as_codes.append(column.path)
    return as_codes, min(max(_BATCH_BYTES // max(row_bytes, 1), 1), _MOST_ROWS_AT_ONCE)


def _as_text(column: pd.Series) -> Cells:
    codes, distinct = pd.factorize(column)
    return np.array([*(clean_text(str(each)).strip() for each in distinct), ""], dtype=object)[codes]


def _as_doubles(frame: pd.DataFrame) -> Any:
    figures = np.array(frame.to_numpy(float, na_value=np.nan))
    for column in np.flatnonzero([dtype == np.float32 for dtype in frame.dtypes]):
        figures[:, column] = with_seven_digits(figures[:, column])
    return figures
