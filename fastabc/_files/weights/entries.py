"""One table of weights as entries: each row's name, kind, weight and price."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError
from ..._inputs.names import markets_named, markets_of, matches
from ..._inputs.vocabulary import find, is_total, speaks_of_a_total
from ..._runtime.arrays import Floats
from ..currencies import CENTS
from ..formats.cells import is_repeat, require_calculated, with_percent_labels
from ..formats.numbers import has_percent_sign, is_missing, is_number, to_numbers
from ..securities.accounts import with_accounts
from ..securities.cents import in_main_units
from ..securities.columns import Roles, likeliest_names, no_names, value_columns
from ..securities.instruments import Kind, kinds_of
from ..securities.roles import roles_beside, speaks_of_a_quantity
from ..securities.rows import Row, rows_of
from ..securities.sections import Section
from ..securities.subtotals import tax_lots_in
from .columns import Evidence, WeightColumn, total_rows, weights_in

PLAIN_COLUMNS = 3  # a name, a weight and a price


@dataclass(frozen=True)
class Entry:
    row: Row
    section: Section
    kind: Kind
    weight: float
    price: float  # in the main unit; NaN where the row has none

    @property
    def line(self) -> int:
        return int(self.section.body.lines[self.row.place])

    @property
    def place(self) -> str:
        return self.section.body.at(self.row.place)


@dataclass(frozen=True)
class WeightTable:
    """Its weights are percentages if `is_in_percent`, and otherwise as they are written, with 5% as 0.05."""

    section: Section
    column: WeightColumn
    roles: Roles
    entries: list[Entry]
    is_in_percent: bool  # by its heading, or a label in its cells' format
    has_signs: bool  # some of its cells were written with %


def weight_table(section: Section, column: WeightColumn, known: Sequence[Hashable]) -> WeightTable:
    roles = _roles(section, column, known)
    rows = rows_of(section, roles, known)
    if column.evidence is Evidence.VALUES and roles.quantity is not None:  # no sum of weights would show a repeat
        lots = tax_lots_in(rows, with_accounts([section])[0], roles.quantity)
        places_of_lots = {row.place for each in lots.values() for row in each}
        rows = [row for row in rows if row.place not in places_of_lots]
    rows = _told_apart(_asset_rows(rows, section, column, roles), known)
    require_calculated([row.name for row in rows], section.body.name)
    cells, kinds = np.array([row.cells[column.place] for row in rows], object), kinds_of(rows, section)
    weights = np.array([row.value for row in rows])
    if column.evidence is not Evidence.VALUES:
        weights = weights_in(cells, section, lambda at: _cell_of(rows[at], "weight", section))
    for row, kind, weight in zip(rows, kinds, weights, strict=True):
        if kind is Kind.UNNAMED and not row.description:
            raise InputError(f"{section.body.at(row.place)}: the row names no asset")
        if kind.is_traded and np.isnan(weight):
            raise InputError(f"{_cell_of(row, 'weight', section)} is missing; write 0 for none")
    signed = np.array(list(map(has_percent_sign, cells)), bool)
    if is_in_percent := has_percent_sign(section.headings[column.place]) or (with_percent_labels(cells) != cells).any():
        weights = np.where(signed, 100 * weights, weights)
    figures = zip(np.nan_to_num(weights).tolist(), _prices(rows, kinds, section, roles).tolist(), strict=True)
    entries = [Entry(row, section, kind, *each) for row, kind, each in zip(rows, kinds, figures, strict=True)]
    return WeightTable(section, column, roles, entries, bool(is_in_percent), bool(signed.any()))


def _roles(section: Section, column: WeightColumn, known: Sequence[Hashable]) -> Roles:
    headings = section.headings
    numeric = [at for at in section.numeric if at != column.place]
    prices = (find(headings, "close"), find(headings, "market_price")) if any(headings) else filter(None, numeric)
    named = section.named("price")
    price = next((at for at in (prices if named is None else named) if at in numeric), None)
    if not (others := [at for at in range(len(headings)) if at not in (column.place, price)]):
        raise InputError(f"{section.body.name} needs a column of names beside its weights")
    if (name := likeliest_names(section, others, known)) is None:
        raise no_names(section)
    counted = [*section.columns("quantity"), *(at for at in numeric if speaks_of_a_quantity(headings[at]))]
    roles = Roles(value=next((at for at in value_columns(section) if at not in (name, price)), None))
    if (quantity := next((at for at in counted if at in numeric and at != name), None)) is not None:
        roles = roles_beside(section, quantity, price)
    value = column.place if column.evidence is Evidence.VALUES else roles.value
    return Roles(name, roles.quantity, price, value)


def _asset_rows(rows: list[Row], section: Section, column: WeightColumn, roles: Roles) -> list[Row]:
    """Without titles, footers and totals. A name with no weight stays, so that it is refused and not lost."""
    is_a_total, is_plain = total_rows(section, column.place), len(section.headings) <= PLAIN_COLUMNS
    last = max((row.place for row in rows if is_number(row.cells[column.place])), default=-1)

    def is_an_asset(row: Row) -> bool:
        weight = row.cells[column.place]
        if is_repeat(weight) and is_repeat(row.cells[roles.name]):
            return False
        if is_a_total[row.place] or is_total(row.name) or (not row.name and any(map(is_total, row.cells))):
            return row.is_exact
        if speaks_of_a_total(row.name) and roles.price is not None and np.isnan(row.price) and not row.is_known:
            return False
        if row.is_known or is_number(weight):
            return True
        if row.place < last and not row.is_lone:
            return bool(row.name) or not is_missing(weight)
        # What is left may be a title or a footer. A word is a name if it is like a ticker, or a weight is lacking.
        is_like_a_ticker = row.name.isascii() and row.name.isupper() and (is_plain or not row.is_lone)
        return bool(row.name) and " " not in row.name and (is_like_a_ticker or (is_plain and not column.is_whole))

    return list(filter(is_an_asset, rows))


def _told_apart(rows: list[Row], known: Sequence[Hashable]) -> list[Row]:
    """A code that two exchanges have, such as 000001, takes the one that its row names."""
    found = matches([row.name for row in rows], known)

    def settled(row: Row) -> Row:
        markets = frozenset().union(*(markets_named(cell) for cell in row.cells if cell != row.name))
        chosen = [str(each) for each in found[row.name] if markets & markets_of(str(each))]
        return replace(row, name=chosen[0]) if len(chosen) == 1 else row

    return [settled(row) if len(found[row.name]) > 1 else row for row in rows]


def _prices(rows: list[Row], kinds: list[Kind], section: Section, roles: Roles) -> Floats:
    if roles.price is None:
        return np.full(len(rows), np.nan)
    cells = [row.cells[roles.price] if kind.is_traded else "" for row, kind in zip(rows, kinds, strict=True)]
    prices = to_numbers(
        np.array(cells, object), section.dialect.decimal, section.body.separator,
        lambda at: _cell_of(rows[at], "price", section), section.usual_mark,
    )  # fmt: skip
    prices[[row.price == 0 and row.value >= 0 for row in rows]] = np.nan  # too small to print
    return prices / np.where(in_main_units(rows, kinds, section.has_main_unit()), CENTS, 1)


def _cell_of(row: Row, figure: str, section: Section) -> str:
    return f"{section.body.at(row.place)}, the {figure} of {row.label}"
