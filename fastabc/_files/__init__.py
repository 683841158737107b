"""Reading the files that users bring. pandas loads on first use."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def read_prices(
    path: str | PathLike[str],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    price_column: str | None = None,
) -> pd.DataFrame:
    """Read a price history from a file or a folder, and return a frame of dates by assets, oldest first.

    Where the file also has adjusted prices, each column has their returns and ends at the unadjusted close.
    The keywords are needed only for a file that is ambiguous, and the error then says which.

    Args:
        date_order: "dmy", "mdy" or "ymd".
        decimal: the decimal mark, "." or ",".
        encoding: of a text file, such as "gbk".
        sheet: the name of a workbook's sheet.
        price_column: the heading of the prices, in a file with several figures for each asset.
    """
    from .grid import Dialect
    from .prices import read_history

    return read_history(path, Dialect(date_order, decimal, encoding, sheet, price_column))
