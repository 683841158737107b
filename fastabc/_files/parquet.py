"""A Parquet file as a table of prices."""

import io
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._runtime.arrays import Places
from .body import Body, Columns, Origins, body_of
from .cells import Cells, clean_text
from .feedback import NoTableError
from .grid import Dialect, grid_of
from .head import find_head
from .unpacking import require_fits

_SAMPLE_ROWS = 16


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def parquet_body(data: bytes, name: str, origins: Origins, dialect: Dialect) -> Body:
    frame = _parquet_frame(data, name)
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    titles = [[str(each) for each in frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    sample = np.column_stack([_as_text(column) for _, column in frame.head(_SAMPLE_ROWS).items()]).tolist()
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
