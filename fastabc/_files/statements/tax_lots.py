"""The tax lots of a statement: what each purchase cost, and when it was made."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..._errors import InputError, listed
from ..._inputs.dates import days_of_events, is_counted_date, is_date
from ..._inputs.vocabulary import key, means, mentions
from ..._model.tax_table import TaxLot, tax_lot
from ..formats.cells import is_repeat
from ..formats.numbers import is_missing
from ..securities.columns import Roles
from ..securities.rows import Row
from ..securities.sections import Section
from ..securities.subtotals import QUANTITY_ROUNDING
from .costs import costs_of
from .positions import Position

_ID = re.compile(r"id|(tax)?lot(id|no|number)")


class WrittenLot(NamedTuple):
    name: Hashable
    shares: float
    cost: float  # of one share
    day: str  # as it is written, or blank
    is_long_term: bool  # by the statement's own word, where it has no day
    account: str
    id: str | None


def written_lots(
    section: Section, roles: Roles, held: Sequence[Position], names: Sequence[Hashable], used: dict[str, str]
) -> list[WrittenLot]:
    """Of the long positions. One with no rows under it is a single tax lot. The columns read are added to `used`."""
    assert roles.quantity is not None
    for place in (place for place, cell in enumerate(section.column(roles.quantity)) if is_repeat(cell)):
        raise InputError(f"{section.body.at(place)}: several rows share one quantity; give each tax lot its own")
    owners = [(name, each) for name, each in zip(names, held, strict=True) if each.row.quantity and not each.is_short]
    parts = [(name, each, row) for name, each in owners for row in each.tax_lots or [each.row] if row.quantity]
    if not parts:
        return []
    rows, positions = [row for _, _, row in parts], [each for _, each, _ in parts]
    (costs, cost_column), days, lots = costs_of(section, roles, rows, positions), _day_column(section, roles, rows), []
    ids = next((at for at, each in enumerate(section.headings) if _ID.fullmatch(key(each)) and at != roles.name), None)
    used.update({} if ids is None else {"ids": section.label(ids)})
    used.update(costs=section.label(cost_column), **{} if days is None else {"dates": section.label(days)})
    for (name, position, row), cost in zip(parts, costs.tolist(), strict=True):
        if not cost >= 0:
            lacking = "no cost, so its gain is not known; fill it in"
            diluted = f"a cost of {cost:g}, which is below 0, as when past gains are taken off it; put in what was paid"
            raise InputError(f"{section.body.at(row.place)}: {name} has {diluted if cost < 0 else lacking}")
        shares, account = _shares(section, name, position, row), section.accounts[row.place]
        day, id = _day_of(section, row, days), None if ids is None else row.cells[ids] or None
        lots.append(WrittenLot(name, shares, cost, day, not day and _is_long_term(section, row), account, id))
    return lots


def dated(lots: Sequence[WrittenLot], date_order: str | None, source: str) -> list[TaxLot]:
    labels = list(dict.fromkeys(lot.day for lot in lots if lot.day))
    day_of = dict(zip(labels, days_of_events(labels, date_order, source), strict=True)) if labels else {}
    return [tax_lot(lot.name, lot.shares, lot.cost, day_of.get(lot.day), lot.is_long_term, lot.id) for lot in lots]


def _shares(section: Section, name: Hashable, position: Position, row: Row) -> float:
    """A statement rounds fractions of shares, so the largest tax lot takes up the difference from the position."""
    lots, held = position.tax_lots or [row], position.row.quantity
    if not abs((total := math.fsum(each.quantity for each in lots)) - held) <= QUANTITY_ROUNDING * len(lots):
        raise InputError(
            f"{section.body.at(position.row.place)}: the tax lots of {name} add up to {total:,.10g} shares, "
            f"but its holding is {held:,.10g}"
        )
    return row.quantity + (held - total) * (row is max(lots, key=lambda each: each.quantity))


def _is_long_term(section: Section, row: Row) -> bool:
    """Long alone may be the side, so it counts only under a heading such as Term."""
    return any(
        key(cell) == "longterm"
        or (mentions(heading, "holding_period") and means(cell, "long_term"))
        or (key(heading) == "longterm" and key(cell) in ("true", "yes"))
        for heading, cell in zip(section.headings, row.cells, strict=True)
    )


def _day_column(section: Section, roles: Roles, rows: Sequence[Row]) -> int | None:
    """The one with the surest heading. Among several, the statement's terms may choose."""
    if (named := section.named("date")) is not None:
        return next(iter(named), None)
    cells = {place: tuple(row.cells[place] for row in rows) for place in range(len(section.headings))}
    ranks = {place: _rank_as_a_day(section.headings[place], set(each), roles) for place, each in cells.items()}
    surest = min(ranks.values())
    of_twins_the_first = {cells[at]: at for at in reversed(ranks) if ranks[at] == surest < math.inf}
    columns = sorted(of_twins_the_first.values())
    fitting = [at for at in columns if len(columns) > 1 and _fits_the_terms(section, rows, at)]
    if len(columns) > 1 and len(fitting) != 1:
        doubt = f"any of {listed(map(section.label, columns))} could be the day of the purchase"
        raise section.refusal(f"{section.body.name}: {doubt}", "date", columns)
    return next(iter(fitting or columns), None)


def _rank_as_a_day(heading: str, cells: set[str], roles: Roles) -> float:
    """The lowest is the surest. Beside values, a bare Date that is the same in every row is that of the statement."""
    days, is_bought = [cell for cell in cells if not is_missing(cell)], mentions(heading, "cost", "opened")
    is_its_own = len(days) > 1 or roles.value is None
    signs = (
        mentions(heading, "holding_period") or (is_bought and mentions(heading, "adjusted_cost")),  # by wash sales
        is_bought and mentions(heading, "of_a_day", "acquired"),
        is_bought,
        is_its_own and means(heading, "date"),
        is_its_own and means(heading, "trade_date"),
    )
    has_days = any(signs) and (any(map(is_date, days)) or (days and mentions(heading, "of_a_day")))
    is_of_all = not mentions(heading, "first")  # later purchases may be short-term
    return signs.index(True) if has_days and is_of_all else math.inf


def _fits_the_terms(section: Section, rows: Sequence[Row], column: int) -> bool:
    """Whether every tax lot that the statement calls long-term would be older than all the rest."""
    rows = [row for row in rows if is_date(row.cells[column])]
    labels = [row.cells[column] for row in rows]
    days = days_of_events(labels, section.dialect.date_order, section.body.name) if rows else []
    terms = [is_long for _, is_long in sorted(zip(days, (_is_long_term(section, row) for row in rows), strict=True))]
    return terms == sorted(terms, reverse=True)


def _day_of(section: Section, row: Row, column: int | None) -> str:
    """From its column, or else from a row that is named by its date, as in "Bought on 2024-01-05"."""
    cell = "" if column is None else row.cells[column]
    if is_date(cell) or is_counted_date(cell):
        return cell
    if any(map(str.isdigit, cell)):
        raise InputError(f"{section.body.at(row.place)}: {cell!r} is not a date")
    labels = [] if row.is_known else [row.name, row.name.partition(" ")[2].removeprefix("on ")]
    return next(filter(is_date, [*labels, *(each for each in row.cells[:3] if not row.name)]), "")
