"""Checking a caller's tax lots, and the order in which a sale takes shares from them."""

import datetime
import math
import re
from bisect import bisect_left
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, listed, with_nearest
from .._inputs.frames import native_frame
from .._inputs.labels import Assets
from .._inputs.names import relabelled
from .._inputs.scalars import calendar_day, real_number
from .._runtime.arrays import Flags, Floats, Places
from .parts import Taxes
from .settings import Setting
from .sizes import MAX_SHARES
from .tax_table import NO_DATE, TaxTable

ORDERS = ("least-tax", "fifo", "average")

_HEADINGS = {
    "name": r"(name|ticker|symbol|asset|code)s?",
    "shares": r"shares|quantity|qty",
    "cost": r"(unit.?)?cost(.?per.?share)?",
    "date": r".*date.*|acquired|bought",
    "long_term": r"long.?term",
}
_ROW_TYPES = (tuple, list, np.ndarray)
_PLAIN_NUMBERS = {int, float, np.int64, np.float64}
_SUM_ROUNDOFF = 1e-9  # of a holding: what adding up fractions of shares may be off by


class _Columns(NamedTuple):
    """A caller's table, unchecked. A column that it lacks is empty."""

    names: Sequence[Any] = ()
    shares: Sequence[Any] = ()
    costs: Sequence[Any] = ()
    days: Sequence[Any] = ()
    are_long_term: Sequence[Any] = ()


class TaxRules(Setting):
    """A `Taxes`, or None. Once checked, it has a `TaxTable`, and `today` is a date."""

    def checked(self, assets: Assets, name: str, value: Any) -> Taxes | None:
        if value is None:
            return None
        if not isinstance(value, Taxes):
            raise InputError(f"taxes must be a Taxes object, such as Taxes(tax_lots, rate=0.3), not {value!r}")
        if value._table is not None and value._table.names == assets.names:
            return value
        if not (isinstance(value.order, str) and value.order in ORDERS):
            raise InputError(f"the order of the taxes must be {' or '.join(map(repr, ORDERS))}, not {value.order!r}")
        if (today := datetime.date.today() if value.today is None else calendar_day("today", value.today)) is None:
            raise InputError(f"today must be a date, or None for the calendar's, not {value.today!r}")
        table = _checked_table(assets, value.tax_lots, today)
        if value.order == "fifo":
            _require_an_order(table)
        long_term = None if value.long_term_rate is None else _rate("long_term_rate", value.long_term_rate)
        taxes = Taxes(None, _rate("rate", value.rate), long_term, today, value.order)
        vars(taxes)["_table"] = table
        del vars(taxes)["tax_lots"]
        return taxes

    def portable(self, assets: Assets, value: Any) -> Taxes | None:
        return None if value is None else replace(value, tax_lots=value._table)

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Taxes | None:
        """An asset with a tax lot is held, so it is never left out."""
        return self.checked(assets, name, value)


def with_known_names(assets: Assets, taxes: Any) -> Any:
    """The same taxes, with each name spelt as it is among the assets."""
    if not isinstance(taxes, Taxes):
        return taxes
    columns = _columns_of(taxes.tax_lots)
    written = dict.fromkeys(name for name in columns.names if isinstance(name, str))
    spellings = dict(zip(written, relabelled("the tax lots", written, assets.names), strict=True))
    names = [spellings[name] if isinstance(name, str) else name for name in columns.names]
    return replace(taxes, tax_lots=columns._replace(names=names))


def shares_in_lots(assets: Assets, taxes: Taxes | None) -> Floats:
    """(n,) of checked taxes."""
    if taxes is None or (table := taxes._table) is None:
        return np.zeros(len(assets))
    shares = np.bincount(table.places, table.shares, len(assets))
    short = shares.round(9)
    return np.where(np.abs(short - shares) <= 1e-12 * shares, short, shares)  # long sums of decimals drift


def require_lots_add_up(assets: Assets, taxes: Taxes, holdings: Any) -> None:
    shares, held = shares_in_lots(assets, taxes), np.maximum(holdings, 0)
    for place in np.flatnonzero(np.abs(shares - held) > _SUM_ROUNDOFF * held).tolist():
        raise InputError(
            f"the tax lots of asset {assets.names[place]} add up to {shares[place]:,.10g} shares, "
            f"but its holding is {holdings[place]:,.10g}"
        )


@dataclass(frozen=True)
class Ledger:
    """Each array is (tax lots,), by asset and then in the order of sale."""

    rows: Places  # in the caller's table
    places: Places  # of the assets
    shares: Floats
    earlier: Floats  # the shares of the same asset that are sold before it
    ranks: Places  # the number of tax lots that those are in
    gains: Floats  # on one share
    rates: Floats
    is_averaged: bool

    def sold(self, trades: Floats) -> Floats:
        """The shares that orders of (n,) signed shares take from each tax lot."""
        sales = np.maximum(-trades, 0)[self.places]
        if self.is_averaged:
            return self.shares * np.minimum(sales / np.bincount(self.places, self.shares)[self.places], 1)
        return np.clip(sales - self.earlier, 0, self.shares)


def ledger_of(taxes: Taxes, prices: Floats, holdings: Any) -> Ledger:
    """Of checked taxes. Among tax lots with the same tax, the one with the least gain goes first."""
    table = taxes._table
    assert table is not None
    places, gains, rates = table.places, prices[table.places] - table.costs, _rates(taxes, table)
    rows = np.lexsort((gains, rates * gains, places) if taxes.order == "least-tax" else (table.days, places))
    shares = table.shares * (holdings[places] / np.bincount(places, table.shares)[places])  # their sum may be rounded
    places, shares = places[rows], shares[rows]
    ranks, earlier = np.arange(len(rows)) - places.searchsorted(places), np.zeros(len(rows))
    for rank in range(1, ranks.max(initial=0) + 1):
        lots = (ranks == rank).nonzero()[0]
        earlier[lots] = earlier[lots - 1] + shares[lots - 1]
    return Ledger(rows, places, shares, earlier, ranks, gains[rows], rates[rows], taxes.order == "average")


def _rates(taxes: Taxes, table: TaxTable) -> Floats:
    if taxes.long_term_rate is None:
        return np.full(len(table.days), taxes.rate)
    is_long_term = np.where(table.days == NO_DATE, table.is_long_term, table.days < _first_short_term_day(taxes.today))
    return np.where(is_long_term, taxes.long_term_rate, taxes.rate)


@lru_cache(1)
def _first_short_term_day(today: datetime.date) -> int:
    """The ordinal of the earliest purchase that has not turned long-term.

    The holding period starts on the day after the purchase, and is long-term from that day's anniversary. So one from
    28 February 2023 turns long-term on 1 March 2024, and not on the leap day (Rev. Rul. 66-7).
    """

    def is_short_term(bought: int) -> bool:
        start = datetime.date.fromordinal(bought + 1)
        return (start.year + 1, start.month, start.day) > (today.year, today.month, today.day)

    return bisect_left(range(today.toordinal()), True, key=is_short_term)


def _rate(name: str, value: Any) -> float:
    if (rate := real_number(f"{name} of the taxes", value, 0)) > 1:
        raise InputError(f"{name} of the taxes is {rate:g}; it must be at most 1 ({rate:g}% is {rate / 100:g})")
    return rate


def _checked_table(assets: Assets, given: Any, today: datetime.date) -> TaxTable:
    """Without the tax lots that have no shares. One that is checked already goes by the assets' positions."""
    if isinstance(given, TaxTable):
        if len(given.names) != len(assets):
            raise InputError(f"the tax lots are of {len(given.names)} assets, but there are {len(assets)}")
        return replace(given, names=assets.names)
    columns = _columns_of(given)
    places = _places(assets, columns.names)
    if (figures := _plain_figures(columns, today)) is None:
        lots = zip_longest(map(assets.names.__getitem__, places), columns.shares, columns.costs, columns.days)
        figures = np.array([_checked_lot(at, lot, today) for at, lot in enumerate(lots, 1)]).T
    (shares, costs, days), is_long_term = figures, np.zeros(len(places), bool)
    if columns.are_long_term:
        is_long_term[:] = list(map(_is_long_term, map(assets.names.__getitem__, places), columns.are_long_term))
    kept = shares != 0
    return TaxTable(assets.names, places[kept], shares[kept], costs[kept], days[kept].astype(int), is_long_term[kept])


def _is_long_term(name: Hashable, flag: Any) -> bool:
    if not isinstance(flag, bool | np.bool_) and str(flag) not in ("None", "nan", "<NA>"):
        raise InputError(f"long_term of a tax lot of {name} must be True or False, not {flag!r}")
    return isinstance(flag, bool | np.bool_) and bool(flag)


def _checked_lot(number: int, lot: Sequence[Any], today: datetime.date) -> tuple[float, float, int]:
    name, shares, cost, day = lot
    label = f"tax lot {number} (asset {name})"
    shares = real_number(f"the shares of {label}", shares, 0, MAX_SHARES)
    cost = real_number(f"the cost of {label}", cost, 0, MAX_SHARES)
    if (bought := calendar_day(f"the date of {label}", day)) is not None and bought > today:
        raise InputError(f"the date of {label} is {bought}, which is in the future; today is {today}")
    return shares, cost, _ordinal(bought)


def _ordinal(day: datetime.date | None) -> int:
    return NO_DATE if day is None else day.toordinal()


def _plain_figures(columns: _Columns, today: datetime.date) -> Floats | None:
    """(3, tax lots) checked as a whole, since one by one takes longer than a solve. None if any is in doubt."""
    if not {*map(type, columns.shares), *map(type, columns.costs)} <= _PLAIN_NUMBERS:
        return None
    figures = np.full((3, len(columns.names)), float(NO_DATE))
    try:
        figures[0], figures[1] = np.fromiter(columns.shares, float), np.fromiter(columns.costs, float)
        ordinals = {
            day: day.toordinal() if type(day) is datetime.date else _ordinal(calendar_day("", day))
            for day in set(columns.days)
        }
    except (InputError, OverflowError, TypeError):
        return None
    figures[2, : len(columns.days)] = np.fromiter(map(ordinals.__getitem__, columns.days), float)
    # Two moments in different time zones can be equal, and yet fall on different days.
    is_zoned = any(getattr(day, "tzinfo", None) for day in ordinals)
    is_right = (figures >= 0) & (figures <= [[MAX_SHARES], [MAX_SHARES], [today.toordinal()]])
    return figures if is_right.all() and not is_zoned else None


def _places(assets: Assets, labels: Sequence[Any]) -> Places:
    """By their names, or else by their positions."""
    with suppress(KeyError, TypeError):  # a label is unknown, or cannot be hashed
        return assets.places_of(labels)
    are_whole = all(issubclass(kind, int | np.integer) for kind in set(map(type, labels)))
    if are_whole and min(labels) >= 0 and max(labels) < len(assets):
        return np.fromiter(labels, np.intp)
    known = set(assets.names)
    unknown = [each for each in labels if not isinstance(each, Hashable) or each not in known]
    raise InputError(f"the tax lots name unknown assets: {with_nearest(list(dict.fromkeys(map(str, unknown))), known)}")


def _require_an_order(table: TaxTable) -> None:
    undated = np.bincount(table.places, table.days == NO_DATE)
    is_mixed = (undated > 0) & (undated < np.bincount(table.places))
    if mixed := [table.names[place] for place in dict.fromkeys(table.places[is_mixed[table.places]].tolist())]:
        raise InputError(f"only some tax lots of {listed(mixed)} have a date, so fifo cannot tell which is the oldest")


def _columns_of(given: Any) -> _Columns:
    if isinstance(given, _Columns):
        return given
    table = native_frame("tax_lots", given)
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        columns = {heading: table[heading].tolist() for heading in table.columns.unique()}
        return _columns_under(columns, list(table.index) if table.index.name or table.index.dtype.kind == "O" else None)
    if isinstance(table, Mapping):
        return _columns_under(table, None)
    rows = list(table) if np.iterable(table) and not isinstance(table, str) else [table]
    if rows and all(isinstance(row, Mapping) for row in rows):
        headings = dict.fromkeys(heading for row in rows for heading in row)
        return _columns_under({heading: [row.get(heading, math.nan) for row in rows] for heading in headings}, None)
    lengths = set(map(len, rows)) if set(map(type, rows)) <= set(_ROW_TYPES) else set()
    if len(lengths) == 1 and lengths <= {3, 4, 5}:  # `zip` would make an iterator of each row
        cells, length = list(chain.from_iterable(rows)), lengths.pop()
        return _Columns(*(cells[column::length] for column in range(length)))
    for row in rows:
        if not isinstance(row, _ROW_TYPES) or len(row) not in (3, 4, 5):
            raise InputError(f"a tax lot must be (name, shares, cost) or (name, shares, cost, date), not {row!r}")
    return _Columns(*zip_longest(*rows))


def _columns_under(columns: Mapping[Any, Any], labels: list[Hashable] | None) -> _Columns:
    """Of a table, by its headings if it has any. `labels` are its index, which may hold the names."""
    if list(columns) in ([0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3, 4]):
        columns, labels = dict(zip(_HEADINGS, columns.values(), strict=False)), None
    found = {} if labels is None else {"name": labels}
    for part, pattern in _HEADINGS.items():
        headings = [each for each in columns if re.fullmatch(pattern, str(each), re.IGNORECASE)]
        if len(headings) > 1:
            raise InputError(f"tax_lots has several columns that could be the {part}: {listed(headings)}")
        if headings:
            found[part] = columns[headings[0]]
    is_whole = found.keys() >= {"name", "shares", "cost"} and all(map(np.iterable, found.values()))
    if not is_whole or len({len(each) for each in found.values()}) > 1:
        raise InputError(
            "a table of tax lots needs equally long columns headed name, shares, cost (of one share) and, if it has "
            f"dates, date; this one has {listed(columns) or 'none'}"
        )
    return _Columns(*(list(found.get(part, ())) for part in _HEADINGS))
