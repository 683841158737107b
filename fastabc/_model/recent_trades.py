"""Checking the recent trades and the identical names of a `Taxes`, and what they mean for each asset."""

import datetime
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import InputError
from .._inputs.labels import Assets
from .._inputs.names import matches
from .._inputs.records import NAME, SHARES, RecordForm, columns_of
from .._inputs.scalars import calendar_day, real_number
from .._runtime.arrays import Flags
from .parts import Taxes
from .tax_table import NO_DATE, TaxTable

Trade: TypeAlias = tuple[Hashable, datetime.date, float, bool]
TRADE_COLUMNS = ("name", "date", "shares", "loss")
USUAL_WASH_SALE_DAYS = 30  # in the United States, before a sale and after it

_TRADES = RecordForm(
    "recent_trades",
    dict(zip(TRADE_COLUMNS, (NAME, r".*date.*", SHARES, r"(is.?|at.?a.?)?loss"), strict=True)),
    needed=4,
    of_a_row="a recent trade must be (name, date, shares, loss)",
    of_a_table="a table of recent trades needs equally long columns headed name, date, shares and loss",
)
_PLAIN_TYPES = (str, datetime.date, float, bool)
_SAME_SHARES = 1e-6  # of a purchase: statements round fractions of shares


def checked_trades(given: Any, today: datetime.date, new_names: Mapping[Hashable, Hashable]) -> tuple[Trade, ...]:
    """Without those of no shares. A name need not be an asset's, since other accounts hold others."""
    rows = () if given is None else zip_longest(*columns_of(_TRADES, given))
    trades = (_checked_trade(number, row, today) for number, row in enumerate(rows, 1))
    return tuple((new_names.get(name, name), day, shares, loss) for name, day, shares, loss in trades if shares)


def _checked_trade(number: int, row: Sequence[Any], today: datetime.date) -> Trade:
    name, day, shares, loss = row
    is_plain = tuple(map(type, row)) == _PLAIN_TYPES and math.isfinite(shares)
    if is_plain and day <= today and not (loss and shares > 0):  # a household has a thousand such rows
        return name, day, shares, loss
    label = f"recent trade {number} (asset {name})"
    if not isinstance(name, Hashable):
        raise InputError(f"the name of {label} must be that of one asset")
    day = day if type(day) is datetime.date else calendar_day(f"the date of {label}", day)
    if day is None or day > today:
        raise InputError(f"the date of {label} is {day or 'missing'}; it must be today, {today}, or earlier")
    shares = real_number(f"the shares of {label}", shares)
    is_blank = str(loss) in ("None", "nan", "<NA>")
    if shares < 0 if is_blank else isinstance(loss, str) or loss not in (True, False):
        raise InputError(f"loss of {label} must be True or False, not {loss!r}")
    if shares > 0 and not is_blank and loss:
        raise InputError(f"{label} realised a loss, but its shares are above 0; give a sale shares below 0")
    return name.item() if isinstance(name, np.generic) else name, day, shares, not is_blank and bool(loss)


def checked_identical(given: Any, new_names: Mapping[Hashable, Hashable]) -> tuple[tuple[Hashable, ...], ...]:
    lists = [] if given is None else list(given) if _is_a_list(given) else [given]
    lists = [tuple(each) if _is_a_list(each) else each for each in lists]
    for each in lists:
        if not (isinstance(each, tuple) and all(isinstance(name, Hashable) for name in each)):
            raise InputError(f"identical must be lists of names, such as [['GOOG', 'GOOGL']], but holds {each!r}")
    return tuple(tuple(new_names.get(name, name) for name in each) for each in lists)


def _is_a_list(value: Any) -> bool:
    return bool(np.iterable(value)) and not isinstance(value, str | Mapping)


def first_recent_day(taxes: Taxes) -> int:
    """Of checked taxes, as an ordinal."""
    days = USUAL_WASH_SALE_DAYS if taxes.wash_sale_days is None else taxes.wash_sale_days
    return int(max(taxes.today.toordinal() - days, NO_DATE + 1))


def still_recent(taxes: Taxes) -> list[Trade]:
    first = first_recent_day(taxes)
    return [trade for trade in taxes.recent_trades or () if trade[1].toordinal() >= first]


class Replacements(NamedTuple):
    """What would make a sale at a loss a wash sale."""

    is_recent: Flags  # (tax lots,) in the table's order
    is_held_elsewhere: Flags  # (n,) whether recent shares are held that no sale of the asset itself can be rid of
    may_not_be_bought: Flags  # (n,)


def replacements_of(assets: Assets, taxes: Taxes, table: TaxTable, is_at_a_loss: Flags) -> Replacements:
    """The exact rule would tie identical assets together. In its place, an asset takes the others' recent tax lots to
    be kept, and is not bought while one of the others has a tax lot that could be sold at a loss.
    """
    trades, count, is_recent = still_recent(taxes), len(assets), table.days >= first_recent_day(taxes)
    spelt = _spelt_as_assets(assets, [*(trade[0] for trade in trades), *(n for each in taxes.identical for n in each)])
    trades = [(spelt[name], day, shares, loss) for name, day, shares, loss in trades]
    securities = _securities(assets, [[spelt[name] for name in each] for each in taxes.identical], spelt.values())
    of_assets = np.fromiter(map(securities.__getitem__, assets.names), np.intp, count)

    def in_any_of(names: Iterable[Hashable]) -> Flags:
        return np.isin(of_assets, [securities[name] for name in names])

    def in_another(flags: Flags) -> Flags:
        return np.asarray(np.bincount(of_assets, flags)[of_assets] > flags)

    has_recent, has_loss = (np.bincount(table.places, each, count) > 0 for each in (is_recent, is_at_a_loss))
    elsewhere = in_any_of(_bought_elsewhere(trades, table, is_recent)) | in_another(has_recent)
    sold_at_a_loss = in_any_of(name for name, _, _, loss in trades if loss)
    return Replacements(is_recent, elsewhere, sold_at_a_loss | in_another(has_loss & ~elsewhere))


def _spelt_as_assets(assets: Assets, names: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Another custodian may write BRK-B for BRK.B, and a spreadsheet 1 for 000001."""
    known = set(assets.names)
    found = matches([str(name) for name in set(names) - known], assets.names)
    return {name: name if name in known or len(found[str(name)]) != 1 else found[str(name)][0] for name in names}


def _securities(assets: Assets, identical: list[list[Hashable]], others: Iterable[Hashable]) -> dict[Hashable, int]:
    """A number for each name. Lists that share a name are one security."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*assets.names, *others]))}
    merged: dict[Hashable, set[Hashable]] = {}
    for names in identical:
        security = set(names).union(*(merged.get(name, ()) for name in names))
        merged.update(dict.fromkeys(security, security))
    return numbers | {name: min(map(numbers.__getitem__, security)) for name, security in merged.items()}


def _bought_elsewhere(trades: list[Trade], table: TaxTable, is_recent: Flags) -> set[Hashable]:
    """The names with a purchase that is not one of the account's tax lots."""
    purchases, sales, lots = (defaultdict[Any, list[Any]](list) for _ in range(3))
    for name, day, shares, _ in trades:
        (purchases[name, day] if shares > 0 else sales[name]).append(shares if shares > 0 else (day, -shares))
    for name, shares, _, day, *_ in table.rows(is_recent.nonzero()[0]):
        lots[name, day].append(shares)
    return {
        name
        for (name, day), bought in purchases.items()
        if not _are_own(bought, lots[name, day], math.fsum(shares for sold, shares in sales[name] if sold >= day))
    }


def _are_own(purchases: list[float], lots: list[float], sold_since: float) -> bool:
    """Of one day. They may add up to its tax lots, or one of them be what later sales have left of such a lot."""
    for shares in list(purchases):
        if (same := next((each for each in lots if abs(each - shares) <= _SAME_SHARES * shares), None)) is not None:
            purchases.remove(shares)
            lots.remove(same)
    left = math.fsum(lots) + sold_since * (len(purchases) == 1 and bool(lots))
    return math.fsum(purchases) <= left * (1 + _SAME_SHARES)
