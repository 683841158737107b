"""Putting the quotes of a file or a folder together as one frame of dates by assets."""

from contextlib import ExitStack
from os import PathLike

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._inputs.dates import row_keys
from ..._inputs.history import one_row_a_day
from ..._inputs.price_checks import day_text, require_prices
from ..._inputs.text import printable
from ..._runtime.arrays import Flags, Floats, Places
from ..._runtime.memory import require_memory
from ..feedback import remark, reporting_to
from ..formats.grid import Dialect, require_dense
from ..formats.sources import sources_of
from ..reading import path_of, reading
from .adjustment import total_return_prices
from .body import Coded
from .collection import collect_quotes
from .layouts import Quotes

_SPARSEST = 4  # among stocks that list and delist over a century, a day has prices for about one in twenty


def read_history(path: str | PathLike[str], dialect: Dialect, progress: bool = False) -> pd.DataFrame:
    path = path_of(path, "read_prices")
    with reading(path), ExitStack() as stack:
        if progress:
            from ..._runtime.progress_bar import share_bar

            stack.enter_context(reporting_to(stack.enter_context(share_bar(f"reading {printable(path.name)}"))))
        return _frame_of(collect_quotes(sources_of(path, dialect.encoding), dialect), dialect, path.name)


def _frame_of(quotes: list[Quotes], dialect: Dialect, source: str) -> pd.DataFrame:
    labels, label_places = _merged([each.labels for each in quotes], sort=False)
    names, name_places = _merged([each.names for each in quotes], sort=not all(each.in_order for each in quotes))
    keys = row_keys(list(labels), dialect.date_order, source)
    if isinstance(keys, pd.DatetimeIndex) and len(keys.unique()) < 2.5 * len(keys.normalize().unique()):
        keys = keys.normalize()  # daily quotes, stamped with the hour of some exchange's close
    rows, index = pd.factorize(keys, sort=True)
    if not isinstance(keys, pd.DatetimeIndex):
        index = pd.Index(list(labels[np.unique(rows, return_index=True)[1]]))
    quoted = sum(each.values.size for each in quotes)
    require_dense(len(index) * len(names) // _SPARSEST, quoted, source)
    require_memory(40 * len(index) * len(names), f"{len(index):,} dates by {len(names):,} assets", "use fewer")

    places = [
        (each, rows[at_labels][each.labels.codes], at_names[each.names.codes])
        for each, at_labels, at_names in zip(quotes, label_places, name_places, strict=True)
    ]
    fields = {
        field: _table_of([each for each in places if each[0].field == field], index, names)
        for field in dict.fromkeys(each.field for each in quotes)
    }
    for field in fields.keys() & {"close", "adjusted"}:
        require_prices(fields[field], index, list(names))
    if "scale" in fields and (unscaled := _has_figures(fields["adjusted"]) & ~_has_figures(fields["scale"])).any():
        remark(source, f"{listed(names[unscaled])} have no $factor, so their $close may not be what a share costs")
    prices = total_return_prices(fields)
    frame = pd.DataFrame(prices, index=index.rename("date"), columns=list(names), copy=False)
    return one_row_a_day(frame if (kept := ~np.isnan(prices).all(axis=1)).all() else frame[kept])


def _has_figures(table: Floats) -> Flags:
    return np.asarray(~np.isnan(table).all(axis=0))


def _merged(texts: list[Coded], sort: bool) -> tuple[np.ndarray, list[Places]]:
    """All that are distinct, and the places there of each one's own."""
    places, distinct = pd.factorize(np.concatenate([each.distinct for each in texts]), sort=sort)
    return distinct, np.split(places, np.cumsum([len(each.distinct) for each in texts[:-1]], dtype=int))


def _table_of(parts: list[tuple[Quotes, Places, Places]], index: pd.Index, names: np.ndarray) -> Floats:
    """(dates, assets) from quotes, each with the places of its dates and of its assets."""
    quotes, days, assets = parts[0]
    is_whole = len(parts) == 1 and quotes.by_column and np.array_equal(assets, np.arange(len(names)))
    if is_whole and len(days) == len(index) == len(np.unique(days)):
        return np.array(quotes.values if (np.diff(days) > 0).all() else quotes.values[days.argsort()], order="K")
    table = np.full((len(names), len(index)), np.nan)
    for quotes, days, assets in parts:
        _enter(table, days, assets, quotes, index, names)
    return table.T


def _enter(table: Floats, days: Places, assets: Places, quotes: Quotes, index: pd.Index, names: np.ndarray) -> None:
    """`table` is (assets, dates). A price may be repeated, but not contradicted."""
    known = ~np.isnan(quotes.values)
    places = ((assets if quotes.by_column else assets[:, None]) * len(index) + days[:, None])[known]
    values, flat = quotes.values[known], table.reshape(-1)
    earlier = flat[places]
    flat[places] = values
    for rival in (earlier, flat[places]):
        if (differs := np.abs(rival - values) > 1e-9 * np.abs(values)).any():
            asset, day = divmod(places[place := differs.argmax()], len(index))
            raise InputError(
                f"{names[asset]} has two different prices on {day_text(index[day])}: "
                f"{values[place]:g} and {rival[place]:g}"
            )
