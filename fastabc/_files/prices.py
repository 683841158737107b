"""Putting the quotes of a file or a folder together as one frame of dates by assets."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError
from .._limits import require_memory
from .._model.labels import Floats
from .._model.price_checks import day_text, require_prices
from .dates import row_keys
from .grid import Dialect, read_table
from .layouts import Quotes, read_quotes

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm"}


def read_history(path: str | PathLike[str], dialect: Dialect) -> pd.DataFrame:
    if not isinstance(path, str | PathLike):
        raise InputError(f"read_prices takes the path of a file or a folder, not a {type(path).__name__}")
    path = Path(path).expanduser()
    quotes = [each for file in _files(path) for each in _quotes_of(file, dialect, in_folder=file != path)]
    labels = pd.Index(pd.unique(np.concatenate([each.labels.ravel() for each in quotes])), dtype=object)
    names = pd.Index(pd.unique(np.concatenate([each.names.ravel() for each in quotes])), dtype=object)
    if not all(each.in_order for each in quotes):
        names = names.sort_values()
    keys = row_keys(list(labels), dialect.date_order, path.name)
    if isinstance(keys, pd.DatetimeIndex) and len(keys.unique()) < 2.5 * len(keys.normalize().unique()):
        keys = keys.normalize()  # daily quotes, stamped with the hour of some exchange's close
    rows, index = pd.factorize(keys, sort=True)
    if not isinstance(keys, pd.DatetimeIndex):
        index = pd.Index(list(labels[np.unique(rows, return_index=True)[1]]))
    require_memory(40 * len(index) * len(names), f"{len(index):,} dates by {len(names):,} assets", "use fewer")

    fields: dict[str, Floats] = {}
    for each in quotes:
        table = fields.setdefault(each.field, np.full((len(index), len(names)), np.nan))
        row = rows[labels.get_indexer(each.labels.ravel())].reshape(each.labels.shape)
        _enter(table, row, names.get_indexer(each.names.ravel()).reshape(each.names.shape), each.values, index, names)
    for field in ("close", "adjusted"):
        if field in fields:
            require_prices(fields[field], index, names)
    frame = pd.DataFrame(_total_return_prices(fields), index=index.rename("date"), columns=list(names))
    return frame.dropna(how="all")


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    try:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES and file.is_file())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    files = [file for file in files if not file.name.lower().startswith((".", "~$", "readme", "license"))]
    if not files:
        raise InputError(f"the folder {path} holds no CSV, text or xlsx files")
    return files


def _quotes_of(file: Path, dialect: Dialect, in_folder: bool) -> list[Quotes]:
    quotes = read_table(file, dialect, lambda grid: read_quotes(grid, dialect, file.stem))
    if (
        in_folder
        and quotes[0].in_order
        and quotes[0].names.size == 1
        and quotes[0].names.item().lower() in ("value", "0")
    ):
        return [Quotes("close", quotes[0].labels, np.array([[file.stem]], dtype=object), quotes[0].values)]
    return quotes


def _enter(
    table: Floats, rows: np.ndarray, columns: np.ndarray, values: Floats, index: pd.Index, names: pd.Index
) -> None:
    known = ~np.isnan(values)
    rows, columns, values = (np.broadcast_to(each, known.shape)[known] for each in (rows, columns, values))
    earlier = table[rows, columns]
    table[rows, columns] = values
    for rival in (earlier, table[rows, columns]):
        if (differs := np.abs(rival - values) > 1e-9 * np.abs(values)).any():
            place = differs.argmax()
            raise InputError(
                f"{names[columns[place]]} has two different prices on {day_text(index[rows[place]])}: "
                f"{values[place]:g} and {rival[place]:g}"
            )


def _total_return_prices(fields: dict[str, Floats]) -> Floats:
    """Prices whose ratios are the adjusted returns, and whose last is the unadjusted close."""
    if "close" not in fields:
        return fields["adjusted"]
    close = fields["close"]
    adjusted = np.full(close.shape, np.nan)
    if "previous" in fields:
        before = pd.DataFrame(close).ffill().shift().to_numpy()
        steps = np.where((fields["previous"] > 0) & (before > 0) & (close > 0), fields["previous"], np.nan) / before
        adjusted = close / np.nancumprod(steps, axis=0)
    for better in (close * fields.get("factor", np.nan), fields.get("adjusted", adjusted)):
        adjusted = np.where((better > 0).any(axis=0), better, adjusted)
    ratio = pd.DataFrame(adjusted / close).ffill().bfill().fillna(1.0).to_numpy()
    return np.where(np.isnan(close), adjusted / ratio[-1], close * (ratio / ratio[-1]))
