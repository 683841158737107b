"""Checking a caller's tax lots."""

import copy
import datetime
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, listed, with_nearest
from .._inputs.labels import Assets
from .._inputs.names import relabelled
from .._inputs.records import NAME, SHARES, RecordForm, columns_of
from .._inputs.scalars import calendar_day, real_number, whole_number
from .._runtime.arrays import Flags, Floats, Places
from .parts import Taxes
from .recent_trades import checked_identical, checked_trades
from .settings import Setting
from .shares import are_whole
from .sizes import MAX_SHARES
from .tax_table import NO_DATE, TaxTable

ORDERS = ("least-tax", "fifo", "average", "highest-cost", "lifo")

_TAX_LOTS = RecordForm(
    "tax_lots",
    {
        "name": NAME,
        "shares": SHARES,
        "cost": r"(unit.?)?cost(.?per.?share)?",
        "date": r".*date.*|acquired|bought",
        "long_term": r"long.?term",
        "id": r"(tax.?)?(lot.?)?id",
    },
    needed=3,
    of_a_row="a tax lot must be (name, shares, cost) or (name, shares, cost, date)",
    of_a_table="a table of tax lots needs equally long columns headed name, shares, cost (of one share) and, if it has "
    "dates, date",
)
_MOST_DAYS = 36_500  # of a period, which keeps its dates in the calendar
_PLAIN_NUMBERS = {int, float, np.int64, np.float64}
_SUM_ROUNDOFF = 1e-9  # of a holding: what adding up fractions of shares may be off by


class _Columns(NamedTuple):
    """A caller's table, unchecked. A column that it lacks is empty."""

    names: Sequence[Any] = ()
    shares: Sequence[Any] = ()
    costs: Sequence[Any] = ()
    days: Sequence[Any] = ()
    are_long_term: Sequence[Any] = ()
    ids: Sequence[Any] = ()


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
        if value.order in ("fifo", "lifo"):
            _require_an_order(table, value.order)
        long_term = None if value.long_term_rate is None else _rate("long_term_rate", value.long_term_rate)
        old_names = value.tax_lots.names if isinstance(value.tax_lots, TaxTable) else ()
        new_names, days = dict(zip(old_names, assets.names, strict=False)), value.wash_sale_days
        taxes = Taxes(
            None, _rate("rate", value.rate), long_term, today, value.order,
            wash_sale_days=None if days is None else whole_number("wash_sale_days", days, 0, _MOST_DAYS),
            recent_trades=checked_trades(value.recent_trades, today, new_names),
            identical=checked_identical(value.identical, new_names), min_loss=_rate("min_loss", value.min_loss),
            long_term_wait=whole_number("long_term_wait", value.long_term_wait, 0, _MOST_DAYS),
        )  # fmt: skip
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


def names_in_lots(priced: Assets, taxes: Any) -> tuple[Taxes | None, list[Hashable]]:
    """The taxes, checked against the names with prices and any others that they have, and the names that are held."""
    if isinstance(taxes, Taxes):
        taxes = with_known_names(priced, taxes)
        labels = [each for each in _columns_of(taxes.tax_lots).names if type(each) is str or isinstance(each, Hashable)]
        others = (
            []
            if _are_positions(priced, labels)
            else [each for each in dict.fromkeys(labels) if not priced.has_any([each])]
        )
        priced = Assets([*priced.names, *others])
    checked = TaxRules("").checked(priced, "taxes", taxes)
    return checked, [priced.names[place] for place in shares_in_lots(priced, checked).nonzero()[0].tolist()]


def among(assets: Assets, taxes: Taxes | None) -> Taxes | None:
    """Checked taxes for other assets, which include all that have tax lots."""
    if taxes is None or (table := taxes._table) is None:
        return taxes
    moved, places = copy.copy(taxes), assets.places_of([table.names[place] for place in table.places.tolist()])
    vars(moved)["_table"] = replace(table, names=assets.names, places=places)
    return moved


def shares_in_lots(assets: Assets, taxes: Taxes | None) -> Floats:
    """(n,) of checked taxes."""
    if taxes is None or (table := taxes._table) is None:
        return np.zeros(len(assets))
    shares = np.asarray(np.bincount(table.places, table.shares, len(assets)), float)
    if are_whole(shares):
        return shares
    short = shares.round(9)
    return np.where(np.abs(short - shares) <= 1e-12 * shares, short, shares)  # long sums of decimals drift


def require_lots_add_up(assets: Assets, taxes: Taxes, holdings: Any) -> None:
    shares, held = shares_in_lots(assets, taxes), np.maximum(holdings, 0)
    for place in np.flatnonzero(np.abs(shares - held) > _SUM_ROUNDOFF * held).tolist():
        raise InputError(
            f"the tax lots of asset {assets.names[place]} add up to {shares[place]:,.10g} shares, "
            f"but its holding is {holdings[place]:,.10g}"
        )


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
    kept, ids = shares != 0, np.fromiter(map(_plain_id, columns.ids), object)
    parts = places[kept], shares[kept], costs[kept], days[kept].astype(int), is_long_term[kept]
    return TaxTable(assets.names, *parts, ids[kept] if len(ids) else None)


def _plain_id(id: Any) -> Any:
    """pandas turns whole numbers into floats once one of them is missing."""
    id = id.item() if isinstance(id, np.generic) else id
    return None if str(id) in ("", "nan", "<NA>") else int(id) if isinstance(id, float) and id.is_integer() else id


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
    is_right = figures.min(initial=0) == 0 and figures.max(initial=0) <= MAX_SHARES  # either is NaN if any is
    return figures if is_right and max(ordinals.values(), default=0) <= today.toordinal() and not is_zoned else None


def _places(assets: Assets, labels: Sequence[Any]) -> Places:
    """By their names, or else by their positions."""
    with suppress(KeyError, TypeError):  # a label is unknown, or cannot be hashed
        return assets.places_of(labels)
    if _are_positions(assets, labels):
        return np.fromiter(labels, np.intp)
    known = set(assets.names)
    unknown = [each for each in labels if not isinstance(each, Hashable) or each not in known]
    nearest = with_nearest(list(dict.fromkeys(map(str, unknown))), known)
    raise InputError(f"the tax lots name unknown assets: {nearest}; a holding needs a price, even with universe")


def _are_positions(assets: Assets, labels: Sequence[Any]) -> bool:
    are_whole = all(issubclass(kind, int | np.integer) for kind in set(map(type, labels)))
    return are_whole and min(labels, default=0) >= 0 and max(labels, default=0) < len(assets)


def _require_an_order(table: TaxTable, order: str) -> None:
    undated = np.bincount(table.places, table.days == NO_DATE)
    is_mixed = (undated > 0) & (undated < np.bincount(table.places))
    if mixed := [table.names[place] for place in dict.fromkeys(table.places[is_mixed[table.places]].tolist())]:
        raise InputError(
            f"only some tax lots of {listed(mixed)} have a date, so {order} cannot tell which is the oldest"
        )


def _columns_of(given: Any) -> _Columns:
    return given if isinstance(given, _Columns) else _Columns(*columns_of(_TAX_LOTS, given))
