"""The public `read_prices`. pandas loads on first use."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from .._public import LazyModule

if TYPE_CHECKING:
    import pandas as pd
else:
    pd = LazyModule("pandas")


def read_prices(
    path: str | PathLike[str],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    price_column: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Read a price history. The keywords are needed only for a file that is ambiguous, and the error then says which.

    Args:
        path: a text, xlsx or Parquet file, or a folder or a zip archive with a file for each stock or each day.
        date_order: "dmy", "mdy" or "ymd".
        decimal: the decimal mark, "." or ",".
        encoding: of a text file, such as "gbk".
        sheet: the name of a workbook's sheet.
        price_column: the heading of the prices, in a file with several figures for each asset.
        progress: show a bar on standard error, if the read is long.

    Returns:
        A frame of dates by assets, oldest first. Where the file also has adjusted prices, each column has their
        returns and ends at the unadjusted close.

    Raises:
        InputError: the file cannot be read, or can be read in two ways.

    Examples:
        >>> from importlib.resources import files
        >>> fastabc.read_prices(files("fastabc") / "made_up_prices.csv").shape
        (157, 20)
    """
    from .._files.formats.grid import Dialect
    from .._files.prices.history import read_history

    return read_history(path, Dialect(date_order, decimal, encoding, sheet, price_column), progress)
