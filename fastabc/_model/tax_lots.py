"""Checking a caller's tax lots, and the order in which a sale takes shares from them."""

import datetime
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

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

ORDERS = ("least-tax", "fifo", "average")
# Its name, shares, cost of a share, and date or None. One with no date that is known to be long-term adds True.
TaxLot: TypeAlias = tuple[Any, ...]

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


def tax_lot(name: Hashable, shares: float, cost: float, day: datetime.date | None, is_long_term: bool) -> TaxLot:
    """A date settles the term, so the caller's word on it is kept only where there is none."""
    return (name, shares, cost, day, True) if is_long_term and day is None else (name, shares, cost, day)


class _ByPosition(NamedTuple):
    """Checked tax lots that outlive a change of the assets' names."""

    places: Places
    asset_count: int
    rows: Sequence[TaxLot]


class TaxRules(Setting):
    """A `Taxes`, or None. Once checked, its tax lots are a tuple of `TaxLot`, and `today` is a date."""

    def checked(self, assets: Assets, name: str, value: Any) -> Taxes | None:
        if value is None:
            return None
        if not isinstance(value, Taxes):
            raise InputError(f"taxes must be a Taxes object, such as Taxes(tax_lots, rate=0.3), not {value!r}")
        if not (isinstance(value.order, str) and value.order in ORDERS):
            raise InputError(f"the order of the taxes must be {' or '.join(map(repr, ORDERS))}, not {value.order!r}")
        if (today := datetime.date.today() if value.today is None else calendar_day("today", value.today)) is None:
            raise InputError(f"today must be a date, or None for the calendar's, not {value.today!r}")
        rows = _checked_lots(assets, value.tax_lots, today)
        if value.order == "fifo":
            _require_an_order(rows)
        long_term = None if value.long_term_rate is None else _rate("long_term_rate", value.long_term_rate)
        return Taxes(rows, _rate("rate", value.rate), long_term, today, value.order)

    def portable(self, assets: Assets, value: Any) -> Taxes | None:
        if value is None:
            return None
        return replace(value, tax_lots=_ByPosition(places_of_lots(assets, value), len(assets), value.tax_lots))

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Taxes | None:
        """An asset with a tax lot is held, so it is never left out."""
        return self.checked(assets, name, value)


def with_known_names(assets: Assets, taxes: Any) -> Any:
    """The same taxes, with each name spelt as it is among the assets."""
    if not isinstance(taxes, Taxes):
        return taxes
    rows = _rows_of(taxes.tax_lots)
    written = dict.fromkeys(row[0] for row in rows if isinstance(row[0], str))
    spellings = dict(zip(written, relabelled("the tax lots", written, assets.names), strict=True))
    return replace(
        taxes, tax_lots=[(spellings[name] if isinstance(name, str) else name, *rest) for name, *rest in rows]
    )


def places_of_lots(assets: Assets, taxes: Taxes) -> Places:
    return assets.places_of(list(map(itemgetter(0), taxes.tax_lots)))


def shares_in_lots(assets: Assets, taxes: Taxes | None) -> Floats:
    """(n,) of checked taxes."""
    if taxes is None:
        return np.zeros(len(assets))
    shares = np.bincount(places_of_lots(assets, taxes), _column(taxes, 1), len(assets))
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


def ledger_of(assets: Assets, taxes: Taxes, prices: Floats, holdings: Any) -> Ledger:
    """Of checked taxes. Among tax lots with the same tax, the one with the least gain goes first."""
    places, (shares, costs) = places_of_lots(assets, taxes), (_column(taxes, each) for each in (1, 2))
    gains, rates = prices[places] - costs, _rates(taxes)
    if taxes.order == "least-tax":
        rows = np.lexsort((gains, rates * gains, places))
    else:
        rows = np.lexsort((np.array([row[3].toordinal() if row[3] else 0 for row in taxes.tax_lots]), places))
    shares *= holdings[places] / np.bincount(places, shares)[places]  # by which their sum may have been rounded
    places, shares = places[rows], shares[rows]
    ranks, earlier = np.arange(len(rows)) - places.searchsorted(places), np.zeros(len(rows))
    for rank in range(1, ranks.max(initial=0) + 1):
        lots = (ranks == rank).nonzero()[0]
        earlier[lots] = earlier[lots - 1] + shares[lots - 1]
    return Ledger(rows, places, shares, earlier, ranks, gains[rows], rates[rows], taxes.order == "average")


def _column(taxes: Taxes, place: int) -> Floats:
    return np.fromiter(map(itemgetter(place), taxes.tax_lots), float, len(taxes.tax_lots))


def _rates(taxes: Taxes) -> Floats:
    if taxes.long_term_rate is None:
        return np.full(len(taxes.tax_lots), taxes.rate)
    terms = list(map(itemgetter(slice(3, None)), taxes.tax_lots))
    rates = {term: taxes.long_term_rate if _has_matured(taxes.today, *term) else taxes.rate for term in set(terms)}
    return np.fromiter(map(rates.__getitem__, terms), float, len(terms))


def _has_matured(today: datetime.date, bought: datetime.date | None, is_long_term: bool = False) -> bool:
    """The holding period starts on the day after the purchase, and is long-term from that day's anniversary.

    So one from 28 February 2023 turns long-term on 1 March 2024, and not on the leap day (Rev. Rul. 66-7).
    """
    if bought is None or bought >= today:
        return is_long_term
    start = bought + datetime.timedelta(1)
    return (start.year + 1, start.month, start.day) <= (today.year, today.month, today.day)


def _rate(name: str, value: Any) -> float:
    if (rate := real_number(f"{name} of the taxes", value, 0)) > 1:
        raise InputError(f"{name} of the taxes is {rate:g}; it must be at most 1 ({rate:g}% is {rate / 100:g})")
    return rate


def _checked_lots(assets: Assets, given: Any, today: datetime.date) -> tuple[TaxLot, ...]:
    """Without those that have no shares."""
    if isinstance(given, _ByPosition):
        if given.asset_count != len(assets):
            raise InputError(f"the tax lots are of {given.asset_count} assets, but there are {len(assets)}")
        places = given.places.tolist()
        return tuple((assets.names[place], *row[1:]) for place, row in zip(places, given.rows, strict=True))
    rows = _rows_of(given)
    labels, shares, costs = (list(map(itemgetter(column), rows)) for column in range(3))
    names = list(map(assets.names.__getitem__, _places(assets, labels)))
    days = [row[3] if len(row) > 3 else None for row in rows]
    lots: Iterable[Any]
    if (columns := _plain_columns(shares, costs, days, today)) is not None:
        lots = zip(names, *columns, strict=True)
    else:
        lots = [_checked_lot(at, lot, today) for at, lot in enumerate(zip(names, shares, costs, days, strict=True), 1)]
    if max(map(len, rows), default=0) > 4:
        lots = [
            tax_lot(name, count, cost, day, _is_long_term(name, *row[4:]))
            for (name, count, cost, day), row in zip(lots, rows, strict=True)
        ]
    return tuple(filter(itemgetter(1), lots))


def _is_long_term(name: Hashable, flag: Any = None) -> bool:
    if not isinstance(flag, bool | np.bool_) and str(flag) not in ("None", "nan", "<NA>"):
        raise InputError(f"long_term of a tax lot of {name} must be True or False, not {flag!r}")
    return isinstance(flag, bool | np.bool_) and bool(flag)


def _checked_lot(number: int, lot: Sequence[Any], today: datetime.date) -> TaxLot:
    name, shares, cost, day = lot
    label = f"tax lot {number} (asset {name})"
    shares = real_number(f"the shares of {label}", shares, 0, MAX_SHARES)
    cost = real_number(f"the cost of {label}", cost, 0, MAX_SHARES)
    if (bought := calendar_day(f"the date of {label}", day)) is not None and bought > today:
        raise InputError(f"the date of {label} is {bought}, which is in the future; today is {today}")
    return name, shares, cost, bought


def _plain_columns(shares: list[Any], costs: list[Any], days: list[Any], today: datetime.date) -> list[Any] | None:
    """Checked as a whole, since checking thousands one by one takes as long as solving. None if any is in doubt."""
    if not set(map(type, shares + costs)) <= _PLAIN_NUMBERS:
        return None
    try:
        amounts, dates = np.array([shares, costs], float), {day: calendar_day("", day) for day in set(days)}
    except (InputError, OverflowError, TypeError):
        return None
    if not ((amounts >= 0) & (amounts <= MAX_SHARES)).all() or max(filter(None, dates.values()), default=today) > today:
        return None
    # Two moments in different time zones can be equal, and yet fall on different days.
    is_zoned = any(getattr(day, "tzinfo", None) for day in dates)
    return None if is_zoned else [*amounts.tolist(), map(dates.__getitem__, days)]


def _places(assets: Assets, labels: Sequence[Any]) -> list[int]:
    """By their names, or else by their positions."""
    with suppress(KeyError, TypeError):  # a label is unknown, or cannot be hashed
        return list(assets.places_of(labels).tolist())
    if all(isinstance(each, int | np.integer) and 0 <= each < len(assets) for each in labels):
        return list(map(int, labels))
    known = set(assets.names)
    unknown = [each for each in labels if not isinstance(each, Hashable) or each not in known]
    raise InputError(f"the tax lots name unknown assets: {with_nearest(list(dict.fromkeys(map(str, unknown))), known)}")


def _require_an_order(rows: Sequence[TaxLot]) -> None:
    dated, undated = ({row[0] for row in rows if (row[3] is None) == is_undated} for is_undated in (False, True))
    if mixed := [name for name in dict.fromkeys(row[0] for row in rows) if name in dated and name in undated]:
        raise InputError(f"only some tax lots of {listed(mixed)} have a date, so fifo cannot tell which is the oldest")


def _rows_of(given: Any) -> list[Sequence[Any]]:
    table = native_frame("tax_lots", given)
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        columns = {heading: table[heading].tolist() for heading in table.columns.unique()}
        return _rows_under(columns, list(table.index) if table.index.name or table.index.dtype.kind == "O" else None)
    if isinstance(table, Mapping):
        return _rows_under(table, None)
    rows = list(table) if np.iterable(table) and not isinstance(table, str) else [table]
    if rows and all(isinstance(row, Mapping) for row in rows):
        headings = dict.fromkeys(heading for row in rows for heading in row)
        return _rows_under({heading: [row.get(heading, math.nan) for row in rows] for heading in headings}, None)
    are_plain = set(map(type, rows)) <= set(_ROW_TYPES) and set(map(len, rows)) <= {3, 4, 5}
    for row in () if are_plain else rows:
        if not isinstance(row, _ROW_TYPES) or len(row) not in (3, 4, 5):
            raise InputError(f"a tax lot must be (name, shares, cost) or (name, shares, cost, date), not {row!r}")
    return rows


def _rows_under(columns: Mapping[Any, Any], labels: list[Hashable] | None) -> list[Sequence[Any]]:
    """Of a table, by its headings if it has any. `labels` are its index, which may hold the names."""
    if list(columns) in ([0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3, 4]):
        return list(zip(*columns.values(), strict=True))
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
    if "long_term" in found:
        found.setdefault("date", [None] * len(found["name"]))
    return list(zip(*(found[part] for part in _HEADINGS if part in found), strict=True))
