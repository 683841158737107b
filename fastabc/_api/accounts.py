"""The public `read_weights`, `read_holdings` and `read_tax_lots`. pandas loads on first use."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from .._errors import DataWarning, InputError, listed
from .._inputs.labels import labels_of
from .._inputs.named_columns import NamedColumns
from .._inputs.names import by_known_names, code_in, with_new_names
from .._public import LazyModule
from .sales import lots_frame

if TYPE_CHECKING:
    import pandas as pd

    from .._files.formats.grid import Dialect
else:
    pd = LazyModule("pandas")


def read_weights(
    path: str | PathLike[str],
    *,
    names: Iterable[Hashable] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, Any] | None = None,
) -> pd.Series:
    """Read a table of weights, or a fund's holdings or an index's constituents as they are downloaded.

    Args:
        path: a text file, a workbook or a web page.
        names: the assets that you have prices for, such as the columns of a history. They tell which of the file's
            columns holds the names, and the result is spelt as they are.
        decimal: the decimal mark, "." or ",", where the file leaves doubt.
        encoding: of a text file, such as "gbk".
        sheet: the name of a workbook's sheet.
        columns: the heading for any of the roles "name", "weight" and "price", where the file leaves doubt.

    Returns:
        Fractions by name, for `allocate` or `target_weights`. Cash, futures and the like are left out with a
        `DataWarning`, so their weight stays in cash. `attrs["prices"]` has the file's own prices, by name, and
        `attrs["currencies"]` any currencies that it gives.

    Raises:
        InputError: the file cannot be read, or can be read in two ways.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (file := pathlib.Path(folder, "fund.csv")).write_text("Code,Weight,Price\\nA,60,130\\nB,40,47.5")
        ...     weights = fastabc.read_weights(file)
        >>> fastabc.allocate(weights, weights.attrs["prices"], budget=2000).best.orders
        {'A': 9, 'B': 17}
    """
    from .._files.reading import path_of
    from .._files.weights.fractions import read_weights_file

    known, file = _names_in(names), path_of(path, "read_weights")
    dialect = _dialect(columns, None, decimal=decimal, encoding=encoding, sheet=sheet)
    read = read_weights_file(file, dialect, known)
    _tell(dialect, read.readings, read.omissions)
    known = with_new_names(known, list(read.weights))
    parts: Any = (read.weights, read.prices, read.currencies)
    return _series("weight", *(by_known_names(each, known, file.name) for each in parts))


def read_holdings(
    path: str | PathLike[str],
    *,
    names: Iterable[Hashable] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, Any] | None = None,
    account: str | Iterable[str] | None = None,
) -> pd.Series:
    """Read the shares that an account holds, from a broker's statement of positions or a plain table.

    Args:
        path: a text file, a workbook or a web page.
        names: the assets that you have prices for, such as the columns of a history. They tell which of the file's
            columns holds the names, and the result is spelt as they are.
        decimal: the decimal mark, "." or ",", where the file leaves doubt.
        encoding: of a text file, such as "gbk".
        sheet: the name of a workbook's sheet.
        columns: the heading for any of the roles "name", "quantity", "price", "value" and "account", where the
            file's figures leave doubt. A list of quantities is added up, and None says that there is no such column.
        account: the name of the only account to read, or a part of that name, or a list of them.

    Returns:
        Shares by name, for `holdings`. A short position is below 0. Cash, bonds, options and worthless holdings are
        left out with a `DataWarning`, and a total that the rows do not add up to gives one too. `attrs["prices"]` has
        the file's own prices, by name, and `attrs["currencies"]` any currencies that it gives.

    Raises:
        InputError: the file cannot be read, a row does not add up, or its figures do not settle a column.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (file := pathlib.Path(folder, "held.csv")).write_text("Symbol,Qty,Price,Value\\nBRKB,3,20,60\\n")
        ...     fastabc.read_holdings(file, names=["BRK-B"]).to_dict()
        {'BRK-B': 3.0}
    """
    from .._files.asset_table import read_asset_table
    from .._files.reading import path_of

    known, file = _names_in(names), path_of(path, "read_holdings")
    dialect = _dialect(columns, account, decimal=decimal, encoding=encoding, sheet=sheet)
    table = read_asset_table(file, dialect, known, allows_new_names=True)
    if "holdings" not in table.settings:
        raise dialect.columns.refusal(f"{file.name} has no column of the shares that are held", "quantity", ())
    _tell(dialect, [*table.readings, table.found({})], table.omissions)
    held = {name: shares for name, shares in table.settings["holdings"].items() if shares}
    codes = _codes_of(held, known)
    prices = {codes[name]: price for name, price in table.settings.get("price", {}).items() if name in held}
    currencies = {codes[name]: each for name, each in table.words.get("currencies", {}).items() if name in held}
    return _series("holdings", {codes[name]: shares for name, shares in held.items()}, prices, currencies)


def read_tax_lots(
    path: str | PathLike[str],
    *,
    names: Iterable[Hashable] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, Any] | None = None,
    account: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read an account's tax lots, from a broker's statement of positions or a plain table.

    Args:
        path: a text file, a workbook or a web page. A holding with a cost and no tax lots under it is one tax lot.
        names: the assets that you have prices for, as in `read_holdings`.
        date_order: "dmy", "mdy" or "ymd", where the dates leave doubt.
        decimal: the decimal mark, "." or ",", where the file leaves doubt.
        encoding: of a text file, such as "gbk".
        sheet: the name of a workbook's sheet.
        columns: as in `read_holdings`, with the further roles "date" and "cost". In place of "cost", "unit_cost" says
            that it is of one share, and "total_cost" that it is of all.
        account: as in `read_holdings`. A file with several accounts needs it; "all" says that all are taxable.

    Returns:
        A row for each tax lot, with its `name`, `shares`, `cost` of one share and `date`, for `Taxes`. If the file
        calls a tax lot with no date long-term, there is also a column `long_term`, and if it has ids, `id`.

    Raises:
        InputError: the file cannot be read, a cost is missing, or a cost or a date can be read in two ways.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (file := pathlib.Path(folder, "held.csv")).write_text("Symbol,Qty,Price,Total cost\\nA,4,20,60\\n")
        ...     fastabc.read_tax_lots(file).values.tolist()
        [['A', 4.0, 15.0, None]]
    """
    from .._files.asset_table import read_tax_lots_file
    from .._files.reading import path_of

    known, file = _names_in(names), path_of(path, "read_tax_lots")
    dialect = _dialect(columns, account, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet)
    table = read_tax_lots_file(file, dialect, known, allows_new_names=True)
    _tell(dialect, [*table.readings, table.found({})], table.omissions)
    codes = _codes_of({name for name, *_ in table.tax_lots}, known)
    frame = lots_frame([(codes[name], *rest) for name, *rest in table.tax_lots])
    return _with_currencies(
        frame, {codes[name]: each for name, each in table.words.get("currencies", {}).items() if name in codes}
    )


def _dialect(columns: Any, account: Any, **others: Any) -> Dialect:
    from .._files.formats.grid import Dialect

    accounts = account if isinstance(account, Iterable) and not isinstance(account, str) else [account]
    given = tuple(str(each) for each in accounts if each is not None)
    return Dialect(**others, columns=NamedColumns.of(columns), accounts=given, has_exchange_rates=True)


def _codes_of(held: Collection[Hashable], known: Collection[Hashable]) -> dict[Hashable, Hashable]:
    """A name that is not known is cut down to its code, unless two would then be the same, as A (ADR) and B (ADR)."""
    new = set(held) - set(known)
    codes = {name: code_in(str(name)) if name in new else name for name in held}
    return codes if len(set(codes.values())) == len(codes) else {name: name for name in held}


def _names_in(names: Any) -> list[Hashable]:
    """A history stands for its columns, and a series or a mapping of prices for its labels."""
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"names must be a list of the assets' names, not {names!r}")
    return [] if names is None else list(names.columns if hasattr(names, "columns") else labels_of(names) or names)


def _tell(dialect: Dialect, readings: list[str], omissions: list[str]) -> None:
    dialect.columns.require_found()
    for text in dict.fromkeys(readings):
        logging.getLogger("fastabc").info(text)
    for text in omissions:
        warnings.warn(text, DataWarning, stacklevel=3)


def _series(
    name: str, figures: Mapping[Hashable, float], prices: Mapping[Hashable, float], currencies: dict[Hashable, str]
) -> pd.Series:
    series = pd.Series(figures, dtype=float, name=name).rename_axis("name")
    series.attrs["prices"] = dict(prices)
    return _with_currencies(series, currencies, stacklevel=4)


def _with_currencies(table: Any, currencies: dict[Hashable, str], stacklevel: int = 3) -> Any:
    from .._files.currencies import several_among

    table.attrs["currencies"] = currencies
    if several := several_among(currencies.values()):
        text = (
            f"the assets are in several currencies ({listed(several)}), so give attrs['currencies'] and exchange_rates"
        )
        warnings.warn(f"{text} to the Problem", DataWarning, stacklevel=stacklevel)
    return table
