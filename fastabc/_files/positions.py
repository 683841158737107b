"""The holdings of a statement: which of its rows are shares that can be traded, and whether it all adds up."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._errors import InputError, listed
from .._inputs.vocabulary import means
from . import statement
from .cells import require_calculated
from .cents import in_main_units, remark_on_cents
from .columns import Roles
from .currencies import CENTS, likeliest_of, several_among, several_currencies
from .instruments import Kind, kinds_of, unexplained
from .numbers import is_missing
from .rows import Row, rows_of
from .sections import Section
from .subtotals import Reconciliation, group_totals_in, is_total_row, tax_lots_in


@dataclass(frozen=True)
class Position:
    row: Row
    is_converted: bool  # its price is written in pence or cents, and the account is not
    is_short: bool
    tax_lots: Sequence[Row]  # the rows under it that are parts of it

    def to_trade_at(self, price: float) -> float:
        """The row's printed `price`, in the unit of its value. NaN for one that is rounded to 0."""
        return math.nan if price == 0 and self.row.value >= 0 else price / CENTS**self.is_converted

    @property
    def checked_price(self) -> float:
        """What a share is worth by the row's own value. NaN where it has none."""
        row = self.row
        if math.isnan(row.value) or not row.quantity:
            return math.nan
        return self.to_trade_at(row.price) if row.price > 0 else abs(row.value / row.quantity)


class Positions:
    """Reads the sections of one statement in turn, and then tells of the whole."""

    def __init__(self, name: str) -> None:
        self._name, self._sums = name, Reconciliation(name)
        self._left_out: dict[Kind, list[str]] = {}
        self._kept: list[Position] = []

    def of(self, section: Section, roles: Roles, known: Sequence[Hashable]) -> list[Position]:
        rows, lots = rows_of(section, roles, known), dict[int, list[Row]]()
        owners = section.owners or tax_lots_in(rows, section, roles)
        for place, owner in sorted(owners.items()):
            lots.setdefault(owner, []).append(rows[place])
        parts, totals = _parts_and_totals([row for row in rows if row.place not in owners])
        require_calculated([row.name for row in parts], self._name)
        kinds = kinds_of(parts, section)
        if statement.is_statement(section):
            kinds = [_in_a_statement(row, kind, roles) for row, kind in zip(parts, kinds, strict=True)]
        _require_names(parts, kinds, section)
        cash = {row.place for row, kind in zip(parts, kinds, strict=True) if kind is Kind.CASH}
        self._sums.add(section, roles, parts, cash, totals)
        kept = []
        in_cents = in_main_units(parts, kinds, section.has_main_unit())
        for row, kind, is_converted in zip(parts, kinds, in_cents, strict=True):
            if row.quantity == 0 and not row.is_known:
                continue
            if kind.is_traded:
                kept.append(Position(row, is_converted, statement.is_short(row, section), lots.get(row.place, [])))
            else:
                self._left_out.setdefault(kind, []).append(_with_its_value(row, roles))
        self._kept += kept
        if currencies := several_among(each.row.currency for each in self._kept if each.row.quantity):
            raise several_currencies(self._name, "holdings", currencies)
        for row in (row for row, kind in zip(parts, kinds, strict=True) if kind is Kind.UNEXPLAINED):
            raise InputError(
                f"{unexplained(row, section)}, so it is not plain shares in the account's currency; correct the row, "
                "or delete it to leave that holding as it is"
            )
        return kept

    @property
    def currency(self) -> str:
        """Of the prices, or blank where the statement does not say."""
        return likeliest_of(each.row.currency for each in self._kept if each.row.price > 0)

    def omissions(self) -> list[str]:
        return [
            f"{self._name}: these rows {kind.value}, and were left out: {listed(rows, 20)}"
            + "; the budget is still the cash that you give" * (kind is Kind.CASH)
            for kind, rows in self._left_out.items()
        ]

    def conclusion(self, totals_elsewhere: list[float]) -> str:
        """Warn of what is in doubt, and return a clause for the note where the statement's own total agrees."""
        if not self._kept and Kind.WORTHLESS in self._left_out and len(self._left_out[Kind.WORTHLESS]) > 1:
            raise InputError(f"{self._name} gives every holding a value of 0 or none; download it again, with prices")
        remark_on_cents(self._name, [(each.row, each.is_converted) for each in self._kept])
        return self._sums.conclusion(totals_elsewhere)


def _parts_and_totals(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows that make up the account, and those that state a total. Titles and footnotes are neither."""
    parts, totals, run = list[Row](), list[Row](), list[Row]()
    for row in (each for each in rows if each.is_known or not each.is_lone):
        if is_total_row(row, run):
            totals.append(row)
            run = []
        else:
            run.append(row)
            parts.append(row)
    groups = group_totals_in(parts)
    return [row for row in parts if row.place not in groups], totals


def _in_a_statement(row: Row, kind: Kind, roles: Roles) -> Kind:
    """A broker's row with no quantity and no price is cash, and one with no value is worthless."""
    assert roles.quantity is not None
    may_be_cash = (not row.is_known and not row.price > 1) or means(row.name, "currency")
    if is_missing(row.cells[roles.quantity]) and may_be_cash:
        return Kind.CASH
    if kind in (Kind.CASH, Kind.NOT_SHARES):
        return kind
    has_no_figures = roles.price is not None and roles.value is not None and is_missing(row.cells[roles.value])
    is_unvalued = has_no_figures and math.isnan(row.price) and not row.is_known
    is_nothing = (row.price == 0 and not row.value > 0) or (row.value == 0 and math.isnan(row.price))
    return Kind.WORTHLESS if row.quantity > 0 and (is_nothing or is_unvalued) else kind


def _require_names(rows: list[Row], kinds: list[Kind], section: Section) -> None:
    """A statement may describe a holding that has no symbol. With no description of its own, it is part of another."""
    taken = {"", *(row.description for row in rows if row.name)}
    for row, kind in zip(rows, kinds, strict=True):
        if (
            kind is Kind.UNNAMED
            and row.quantity != 0
            and (row.description in taken or not statement.is_statement(section))
        ):
            raise InputError(f"{section.body.at(row.place)}: the row names no asset")


def _with_its_value(row: Row, roles: Roles) -> str:
    value = "" if roles.value is None or math.isnan(row.value) else f" ({row.cells[roles.value]})"
    return (row.label or next(filter(None, row.cells))) + value
