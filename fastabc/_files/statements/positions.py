"""The holdings of a statement: which of its rows are shares that can be traded, and whether it all adds up."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ..._errors import InputError, listed
from ..._inputs.dates import is_date
from ..._inputs.vocabulary import key, means
from ..currencies import CENTS, likeliest_of, main_unit, several_among, several_currencies
from ..formats.cells import is_repeat, require_calculated
from ..formats.numbers import is_missing
from ..securities.cents import in_main_units, remark_on_cents
from ..securities.columns import Roles, is_statement
from ..securities.instruments import Kind, kinds_of, unexplained
from ..securities.roles import speaks_of_a_quantity
from ..securities.rows import Row, have_other_quantities, rows_of
from ..securities.sections import Section
from ..securities.subtotals import parts_and_totals, tax_lots_in
from ..securities.totals import Reconciliation
from .repeats import Repeats


@dataclass(frozen=True)
class Position:
    row: Row
    is_converted: bool  # its price is written in pence or cents, and the account is not
    is_short: bool
    tax_lots: Sequence[Row]  # the rows that are parts of it

    def to_trade_at(self, price: float) -> float:
        """The row's printed `price`, in the unit of its value. NaN for one that is rounded to 0."""
        return math.nan if price == 0 and self.row.value >= 0 else price / CENTS**self.is_converted

    @property
    def currency(self) -> str:
        """Of the price to trade at, or blank."""
        return main_unit(self.row.currency) if self.is_converted else self.row.currency

    @property
    def checked_price(self) -> float:
        """What a share is worth by the row's own value. NaN where it has none."""
        row = self.row
        if math.isnan(row.value) or not row.quantity:
            return math.nan
        return self.to_trade_at(row.price) if row.price > 0 else abs(row.value / row.quantity)


class Positions:
    """Reads the sections of one statement in turn, and then tells of the whole.

    Each line that it passes goes into `reasons`, with why it is no holding. Only `picked` accounts count, if any are.
    """

    def __init__(self, name: str, reasons: dict[int, str], picked: set[str] | None) -> None:
        self._name, self._reasons, self._picked = name, reasons, picked
        self.sums = Reconciliation(name)
        self._left_out: dict[Kind, list[str]] = {}
        self._kept: list[Position] = []
        self._repeats = Repeats()

    def of(self, section: Section, roles: Roles, known: Sequence[Hashable]) -> list[Position]:
        assert roles.quantity is not None
        rows, lines = rows_of(section, roles, known), section.body.lines.tolist()
        merged = {
            row.place for row in rows if is_repeat(row.cells[roles.quantity]) and is_repeat(row.cells[roles.name])
        }
        lots = tax_lots_in([row for row in rows if row.place not in merged], section, roles.quantity)
        places_of_lots = merged | {row.place for each in lots.values() for row in each}
        parts, totals, headers = parts_and_totals([row for row in rows if row.place not in places_of_lots], section)
        self._reasons.update({lines[place]: "are tax lots of a position" for place in places_of_lots})
        self._reasons.update({lines[row.place]: "are totals" for row in (*totals, *headers)})
        require_calculated([row.name for row in parts], self._name)
        kinds = [_as_held(*each, section, roles) for each in zip(parts, kinds_of(parts, section), strict=True)]
        cash = {row.place for row, kind in zip(parts, kinds, strict=True) if kind is Kind.CASH}
        kept, in_cents = [], in_main_units(parts, kinds, section.has_main_unit())
        for row, kind, is_converted in zip(parts, kinds, in_cents, strict=True):
            accounts = {section.accounts[each.place] for each in lots.get(row.place) or [row]}
            if self._picked is not None and accounts & self._picked and accounts - self._picked:
                advice = "to pick one, give each of its rows the name, and delete their sum"
                raise InputError(f"{section.body.at(row.place)}: {row.name} is the sum of several accounts; {advice}")
            if self._picked is not None and accounts - self._picked:
                kind = Kind.OTHER_ACCOUNT
            self._reasons[lines[row.place]] = "" if kind.is_traded else kind.value
            if kind.is_traded:
                kept.append(Position(row, is_converted, _is_short(row, section), lots.get(row.place, [])))
            if not kind.is_traded or math.isnan(row.quantity):
                reason = Kind.NO_SHARES if kind.is_traded else kind
                self._left_out.setdefault(reason, []).append(_with_its_value(row, roles))
        self._kept += kept
        currencies = several_among(each.row.currency for each in self._kept if each.row.quantity)
        if currencies and not section.dialect.has_exchange_rates:
            raise several_currencies(self._name, "holdings", currencies)
        _require_rows_add_up(parts, kinds, {each.row.place for each in kept}, section, roles)
        self._repeats.add(section, roles.quantity, [each.row for each in kept])
        self.sums.add(section, roles, parts, cash, totals)
        return kept

    @property
    def currency(self) -> str:
        """Of the prices, or blank where the statement does not say, or has several."""
        currencies = [each.row.currency for each in self._kept if each.row.price > 0]
        return "" if several_among(currencies) else likeliest_of(currencies)

    def notes(self, are_expected: bool) -> list[str]:
        """On the rows that were left out: those that were worth nothing or were not asked for, or else the others."""
        return [
            f"{self._name}: these rows {kind.value}, and were left out: {listed(rows, 20)}"
            + "; the budget is still the cash that you give" * (kind is Kind.CASH)
            for kind, rows in self._left_out.items()
            if (kind in (Kind.NO_SHARES, Kind.OTHER_ACCOUNT)) == are_expected
        ]

    def conclude(self) -> None:
        if not self._kept and len(self._left_out.get(Kind.WORTHLESS, ())) > 1:
            raise InputError(f"{self._name} gives every holding a value of 0 or none; download it again, with prices")
        self._repeats.require_no_summary()
        remark_on_cents(self._name, [(each.row, each.is_converted) for each in self._kept])


def _as_held(row: Row, kind: Kind, section: Section, roles: Roles) -> Kind:
    """A broker's row with no quantity and no price is cash, and one with no value is worthless."""
    assert roles.quantity is not None
    if row.quantity == 0 and not row.is_known and not abs(row.value) > 0:
        return Kind.NO_SHARES
    if not is_statement(section):
        return kind
    is_uncounted = is_missing(row.cells[roles.quantity]) or (row.quantity == 0 and " " in row.label)
    if is_uncounted and ((not row.is_known and not row.price > 1) or means(row.name, "currency")):
        return Kind.CASH
    if kind in (Kind.CASH, Kind.NOT_SHARES):
        return kind
    has_no_figures = roles.price is not None and roles.value is not None and is_missing(row.cells[roles.value])
    is_unvalued = has_no_figures and math.isnan(row.price) and not row.is_known
    is_nothing = (row.price == 0 and not row.value > 0) or (row.value == 0 and math.isnan(row.price))
    return Kind.WORTHLESS if row.quantity > 0 and (is_nothing or is_unvalued) else kind


def _require_rows_add_up(rows: list[Row], kinds: list[Kind], kept: set[int], section: Section, roles: Roles) -> None:
    """A statement may describe a holding that has no symbol. With no description of its own, it is part of another."""
    assert roles.quantity is not None
    taken, is_brokers = {"", *(row.description for row in rows if row.name)}, is_statement(section)
    counted = [at for at in section.numeric if speaks_of_a_quantity(section.headings[at])]
    is_belied = have_other_quantities(section, section.figures(roles.quantity))
    for row, kind in zip(rows, kinds, strict=True):
        place = section.body.at(row.place)
        if kind is Kind.UNNAMED and (row.description in taken or not is_brokers):
            raise InputError(f"{place}: the row names no asset")
        if row.place in kept and is_date(row.name) and not row.is_known:
            raise InputError(f"{place}: {row.name} is a date, and no position stands above it that it is a tax lot of")
        if row.place in kept and is_brokers and is_missing(row.cells[roles.quantity]):
            raise InputError(f"{place}: {row.name} has no quantity; write 0, or delete the row")
        titles = (each for each in row.kinds if each not in row.cells and means(each, "maybe_not_held"))
        if row.place in kept and (title := next(titles, None)):
            text = f"{place}: {row.name} stands under {title!r}, so it may not be held, or be listed twice"
            section.doubt(text, "unless it is to be added, delete those rows", "quantity", [roles.quantity])
        if row.place in kept and kind is Kind.UNEXPLAINED:
            advice = "unless its quantity is right, correct the row, or delete it to leave that holding as it is"
            section.doubt(unexplained(row, section), advice, "quantity", [roles.quantity, *counted])
        elif roles.value is None and kind in (Kind.SHARES, Kind.NO_SHARES) and is_belied[row.place]:
            text = f"{place}: {row.label} has a quantity of {row.quantity:,.10g}, which does not fit its cost or gain"
            section.doubt(text, "unless that is right, correct the row", "quantity", [roles.quantity, *counted])


def _is_short(row: Row, section: Section) -> bool:
    """Some statements give a short position a quantity above 0, and say so by its value, side, title or column.

    Short can also be the term of a tax lot, so where that is possible and no figure is below 0, the row is refused.
    """
    shorted = (section.figures(at)[row.place] for at in section.columns("short_positions"))
    if row.quantity < 0 or (row.quantity > 0 and (row.value < 0 or row.quantity in shorted)):
        return True
    sides = [
        heading
        for heading, cell in zip(section.headings, row.cells, strict=True)
        if (means(cell, "short_side") and means(heading, "side", "quantity", "long_or_short"))
        or (cell == "S" and means(heading, "long_or_short"))
    ]
    if any(means(each, "short_positions") for each in row.kinds) or (sides and not section.has_days_of_purchase()):
        return True
    if row.quantity > 0 and (sides or any(key(each) == "short" for each in row.kinds)):
        raise InputError(
            f"{section.body.at(row.place)}: {row.name} is marked as short, but its figures are above 0; if it is a "
            "short position, write its quantity with a minus sign, and otherwise remove the mark"
        )
    return False


def _with_its_value(row: Row, roles: Roles) -> str:
    value = "" if roles.value is None or math.isnan(row.value) else f" ({row.cells[roles.value]})"
    return (row.label or next(filter(None, row.cells))) + value
