"""The tax lots of a statement: what each purchase cost, and when it was made."""

import datetime
import math
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._inputs.dates import is_counted_date, is_date, row_keys
from .._inputs.vocabulary import means, mentions
from .._model.tax_lots import TaxLot
from .._runtime.arrays import Floats
from .cells import is_repeat
from .columns import Roles, values_in
from .currencies import CENTS
from .numbers import has_percent_sign, is_missing
from .positions import Position
from .rows import Row
from .sections import Section

_ADVICE = "head the cost of one share unit cost, or that of all the shares total cost"
_AGREEMENT = 0.02  # of two figures for one cost, of which only one may have the commission
_CLEARLY = math.log(3)  # by which one reading of a column must be nearer to the prices than the other
_OTHER_CURRENCY = 0.05  # the values are this far from the quantities times the prices
_QUANTITY_ROUNDING = 0.001  # of a share, in each row
_ROW_OF_LOTS = re.compile(r"\S+ (?:on )?(.+)")  # such as "Bought on 2024-01-05"


class WrittenLot(NamedTuple):
    name: Hashable
    shares: float
    cost: float  # of one share
    day: str  # as it is written, or blank


def written_lots(
    section: Section, roles: Roles, held: Sequence[Position], names: Sequence[Hashable]
) -> list[WrittenLot]:
    """Of the long positions. One with no rows under it is a single tax lot."""
    _require_own_quantities(section, roles)
    owners = [
        (name, each) for name, each in zip(names, held, strict=True) if each.row.quantity > 0 and not each.is_short
    ]
    parts = [(name, each, row) for name, each in owners for row in each.tax_lots or [each.row] if row.quantity]
    if not parts:
        return []
    rows, positions = [row for _, _, row in parts], [each for _, each, _ in parts]
    costs, days = _costs(section, roles, rows, positions), _days(section, roles, rows)
    lots = []
    for (name, position, row), cost, day in zip(parts, costs.tolist(), days, strict=True):
        if not cost >= 0:
            raise InputError(f"{section.body.at(row.place)}: {name} has no cost, so its gain is not known; fill it in")
        lots.append(WrittenLot(name, _shares(section, name, position, row), cost, day))
    return lots


def dated(lots: Sequence[WrittenLot], date_order: str | None, source: str) -> list[TaxLot]:
    """Purchases are not evenly spaced as prices are, so nothing tells which of two readings of the dates is meant."""
    labels = list(dict.fromkeys(lot.day for lot in lots if lot.day))
    orders = [date_order] if date_order else ["dmy", "ymd", *["mdy"] * (not all("." in each for each in labels))]
    readings: list[list[datetime.date]] = []
    for order in orders if labels else ():
        with suppress(InputError):
            readings.append(list(pd.DatetimeIndex(row_keys(labels, order, source)).date))
    if labels and not readings:
        row_keys(labels, orders[0], source)  # raises, and names the date
    for label, *days in zip(labels, *readings, strict=True):
        if len(set(days)) > 1:
            raise InputError(f"{source}: the date {label!r} can be read in two ways; give --date-order dmy, mdy or ymd")
    day_of = dict(zip(labels, readings[0], strict=True)) if labels else {}
    return [(lot.name, lot.shares, lot.cost, day_of.get(lot.day)) for lot in lots]


def _require_own_quantities(section: Section, roles: Roles) -> None:
    assert roles.quantity is not None
    for place, cell in enumerate(section.column(roles.quantity)):
        if is_repeat(cell):
            raise InputError(f"{section.body.at(place)}: several rows share one quantity; give each tax lot its own")


def _shares(section: Section, name: Hashable, position: Position, row: Row) -> float:
    """A statement rounds fractions of shares, so the largest tax lot takes up the difference from the position."""
    if not position.tax_lots:
        return row.quantity
    total, held = math.fsum(each.quantity for each in position.tax_lots), position.row.quantity
    if not abs(total - held) <= _QUANTITY_ROUNDING * len(position.tax_lots):
        raise InputError(
            f"{section.body.at(position.row.place)}: the tax lots of {name} add up to {total:,.10g} shares, "
            f"but its holding is {held:,.10g}"
        )
    return row.quantity + (held - total) * (row is max(position.tax_lots, key=lambda each: each.quantity))


def _costs(section: Section, roles: Roles, rows: Sequence[Row], positions: Sequence[Position]) -> Floats:
    """(rows,) of one share. A whole cost is preferred, since it has more digits and any commission."""
    places, quantities = [row.place for row in rows], np.array([row.quantity for row in rows])
    prices = np.array([each.checked_price if each.checked_price > 0 else each.row.price for each in positions])
    ratios = [each.row.ratio for each in positions if each.row.ratio > 0 and not each.is_converted]
    is_in_two_currencies = bool(ratios) and abs(np.median(ratios) - 1) > _OTHER_CURRENCY
    wholes, of_a_share = {}, {}
    for column in _cost_columns(section, roles):
        heading, figures = section.headings[column], values_in(section, column)[places]
        in_cents = np.array([each.is_converted for each in positions]) & (figures > CENTS**0.5 * prices)
        in_main_units = figures / np.where(in_cents, CENTS, 1)  # the cost of a share may be in pence, as its price is
        checked = in_main_units if mentions(heading, "of_a_share") else figures
        if _is_of_a_share(section, heading, checked, quantities, prices, roles):
            of_a_share[heading] = in_main_units
        elif not is_in_two_currencies:
            wholes[heading] = figures / quantities
    if not (readings := {**wholes, **of_a_share}):
        wanted = "in the currency of the prices" if is_in_two_currencies else "such as one headed unit cost"
        raise InputError(f"{section.body.name} needs a column of what the shares cost, {wanted}, for the taxes")
    return _agreed(section, rows, readings)


def _cost_columns(section: Section, roles: Roles) -> list[int]:
    """An adjusted cost takes the place of the original one."""
    columns = [
        place
        for place, heading in enumerate(section.headings)
        if place not in (roles.name, roles.quantity, roles.price, roles.value)
        if mentions(heading, "cost") or (means(heading, "market_price") and section.has_days_of_purchase())
        if not (has_percent_sign(heading) or mentions(heading, "not_a_cost") or mentions(heading, "of_a_day"))
        if not np.isnan(section.figures(place)).all()
    ]
    if any(mentions(section.headings[each], "cost") for each in columns):
        columns = [each for each in columns if mentions(section.headings[each], "cost")]
    return [each for each in columns if mentions(section.headings[each], "adjusted_cost")] or columns


def _is_of_a_share(
    section: Section, heading: str, figures: Floats, quantities: Floats, prices: Floats, roles: Roles
) -> bool:
    """A heading that leaves doubt must agree with the prices. A bare Cost is of one share in a table with no values."""
    if mentions(heading, "unit_cost") or mentions(heading, "total_cost"):
        return mentions(heading, "unit_cost")
    signs = set()
    if mentions(heading, "of_a_share") or mentions(heading, "of_all_shares"):
        signs.add(mentions(heading, "of_a_share"))
    elif roles.value is None or (quantities == 1).all():
        signs.add(True)
    if (telling := (figures > 0) & (prices > 0) & (quantities != 1)).any():
        logs = np.log(figures[telling] / prices[telling])
        if abs(lead := np.median(np.abs(logs - np.log(quantities[telling])) - np.abs(logs))) > _CLEARLY:
            signs.add(bool(lead > 0))
    if len(signs) != 1:
        raise InputError(f"{section.body.name}: {heading!r} could be the cost of one share or of all; {_ADVICE}")
    return signs.pop()


def _agreed(section: Section, rows: Sequence[Row], readings: dict[str, Floats]) -> Floats:
    """The first reading that each row has. The others must agree with it in most rows."""
    costs = np.full(len(rows), np.nan)
    for figures in readings.values():
        differs, both = np.abs(figures - costs) > _AGREEMENT * costs + 0.005, ~np.isnan(figures + costs)
        if 2 * differs.sum() > both.sum():
            raise InputError(
                f"{section.body.at(rows[int(differs.argmax())].place)}: {listed(readings)} give different costs; "
                "remove the columns that are not the cost for tax"
            )
        costs = np.where(np.isnan(costs), figures, costs)
    return costs


def _days(section: Section, roles: Roles, rows: Sequence[Row]) -> list[str]:
    """Beside values, a bare Date that is the same in every row is that of the statement."""
    headed, bare = [], []
    for place, heading in enumerate(section.headings):
        days = {row.cells[place] for row in rows if not is_missing(row.cells[place])}
        if any(map(is_date, days)) or (days and mentions(heading, "of_a_day")):
            if mentions(heading, "cost") or mentions(heading, "opened"):
                headed.append(place)
            elif means(heading, "date", "trade_date") and (len(days) > 1 or roles.value is None):
                bare.append(place)
    if len(columns := headed or bare) > 1:
        raise InputError(
            f"{section.body.name}: any of {listed(section.headings[each] for each in columns)} could be the day of "
            "the purchase; remove the others"
        )
    return [_day_of(section, row, columns) for row in rows]


def _day_of(section: Section, row: Row, columns: Sequence[int]) -> str:
    """From its column, or else from a row that is named by its date."""
    labels = [] if row.is_known else [row.name, *_ROW_OF_LOTS.findall(row.name)]
    labels += [cell for cell in row.cells[:3] if not row.name]
    for cell in (row.cells[each] for each in columns):
        if is_date(cell) or is_counted_date(cell):
            return cell
        if any(map(str.isdigit, cell)):
            raise InputError(f"{section.body.at(row.place)}: {cell!r} is not a date")
    return next(filter(is_date, labels), "")
