"""Rows that only repeat others: totals, and the tax lots under a position. Totals are also a check on the rest."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import groupby, takewhile

import numpy as np

from .._inputs.dates import is_date
from .._inputs.vocabulary import is_total, key, means, mentions, speaks_of_a_total
from .cells import is_repeat
from .columns import Roles, value_columns, values_in
from .feedback import remark
from .rows import Row, is_near
from .sections import Section

_LOT = re.compile(r"(?:tax)?lots?(?:id|no)?\d*|(?:long|short)term|details?")  # as a cell's key
_MOST_LOTS = 2000  # under one position: years of weekly purchases and dividends
_QUANTITY_ROUNDING = 0.001
_AGREEMENT = 0.001  # of a total: brokers add accrued interest, or round each row


def is_total_row(row: Row, run: Sequence[Row]) -> bool:
    """`run` is the rows since the last total. Total SA has a price, or a quantity that is no sum."""
    if row.is_known and (row.is_exact or not math.isnan(row.price)):
        return False
    has_no_true_price = math.isnan(row.price) or not (math.isnan(row.ratio) or is_near(row.ratio))  # or a sum of prices
    if is_total(row.name.lower()) and has_no_true_price:
        return True
    if not any(map(speaks_of_a_total, [row.name] if row.name else row.cells)):
        return False
    if math.isnan(row.price):
        return math.isnan(row.quantity) or _add_up(run, row)
    # The total of one stock's purchases has their price.
    return _add_up(list(takewhile(lambda each: each.price == row.price, reversed(run))), row)


def group_totals_in(rows: Sequence[Row]) -> set[int]:
    """The places of rows such as "Equities", which have no price and the value of the priced rows below or above."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.price > 0)]
    sums = [0.0, *(sum(row.value for row in run) for run in runs), 0.0]
    return {
        row.place
        for at, run in enumerate(runs)
        for row, beside in ((run[0], sums[at]), (run[-1], sums[at + 2]))
        if math.isnan(row.price) and row.name and not (row.is_known or means(row.name, "currency"))
        if beside > 0 and _agree(row.value, beside, 0.0)
    }


def tax_lots_in(rows: Sequence[Row], section: Section, roles: Roles) -> dict[int, int]:
    """The places of the rows that are parts of the position above them, each with that position's place."""
    lots = dict[int, int]()
    for start, position in enumerate(rows):
        if position.place in lots or position.is_lone or not position.name or is_date(position.name):
            continue
        parts = _rows_under(position, (rows[at] for at in range(start + 1, min(start + _MOST_LOTS, len(rows)))))
        if parts and _are_its_lots(position, parts, section):
            lots |= {row.place: position.place for row in parts}
    merged = (row for row in rows if roles.quantity is not None and is_repeat(row.cells[roles.quantity]))
    return {row.place: row.place for row in merged if is_repeat(row.cells[roles.name])} | lots


def _rows_under(position: Row, following: Iterable[Row]) -> list[Row]:
    """Those that may be its lots: all with its own name, until they make up its quantity, or else all without it."""
    parts, quantity = list[Row](), 0.0
    for row in following:
        has_its_name = row.name == position.name
        if not _may_be_a_lot_of(position, row) or (parts and has_its_name != (parts[0].name == position.name)):
            break
        if has_its_name and not quantity < position.quantity - _QUANTITY_ROUNDING:
            break
        parts.append(row)
        quantity += row.quantity
    return parts


def _is_named_as_a_lot(row: Row) -> bool:
    return not row.is_known and (is_date(row.name) or bool(_LOT.fullmatch(key(row.name))) or _ends_in_a_date(row.name))


def _ends_in_a_date(name: str) -> bool:
    first, _, rest = name.partition(" ")
    return (mentions(first, "cost") or not key(first) or key(first) == "lot") and is_date(rest.removeprefix("on "))


def _may_be_a_lot_of(position: Row, row: Row) -> bool:
    if math.isnan(row.quantity):
        return False
    has_its_price = math.isnan(row.price) or row.price == position.price
    is_unnamed = not row.name and (row.description in ("", position.description) or _has_a_mark_of_a_lot(row))
    return _is_named_as_a_lot(row) or (has_its_price and (row.name == position.name or is_unnamed))


def _has_a_mark_of_a_lot(row: Row) -> bool:
    return any(_LOT.fullmatch(key(cell)) or is_date(cell) for cell in row.cells)


def _are_its_lots(position: Row, parts: Sequence[Row], section: Section) -> bool:
    """Rows with its own name could as well be further purchases, so they need more than a quantity that adds up."""
    if any(map(_is_named_as_a_lot, parts)):
        if not _add_up(parts, position) and not math.isnan(position.quantity):
            remark(section.body.name, f"the tax lots of {position.name} do not add up to its quantity, which was taken")
        return True
    if not _add_up(parts, position):
        return False
    if not any(row.name for row in parts):
        return True
    accounts = [place for place, heading in enumerate(section.headings) if mentions(heading, "of_an_account")]
    if any(row.cells[at] not in ("", position.cells[at]) for row in parts for at in accounts):
        return False
    for column in range(len(section.headings)):
        marks = [
            bool(_LOT.fullmatch(key(row.cells[column])) or is_date(row.cells[column])) for row in (position, *parts)
        ]
        if not marks[0] and all(marks[1:]):
            return True
    return len(parts) > 1 and _costs_add_up(position, parts, section)


def _costs_add_up(position: Row, parts: Sequence[Row], section: Section) -> bool:
    """As whole costs, or as the cost of a share on average."""
    quantities = np.array([row.quantity for row in parts])
    for column in (place for place, heading in enumerate(section.headings) if mentions(heading, "cost")):
        whole, costs = section.figures(column)[position.place], section.figures(column)[[row.place for row in parts]]
        average = costs @ quantities / (position.quantity or 1)
        if np.ptp(costs / np.where(quantities == 0, 1, quantities)) > 0 and _agree(costs.sum(), whole, 0.01):
            return True
        if np.ptp(costs) > 0 and abs(average - whole) < 0.01:
            return True
    return False


def _add_up(parts: Sequence[Row], whole: Row) -> bool:
    total = sum(row.quantity for row in parts if not math.isnan(row.quantity))
    return bool(parts) and abs(total - whole.quantity) <= _QUANTITY_ROUNDING * len(parts)


def _agree(found: float, stated: float, rounding: float) -> bool:
    return bool(abs(found - stated) <= _AGREEMENT * abs(stated) + rounding)


class Reconciliation:
    """Adds a statement's rows up, section by section, beside the totals that it states."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._so_far = np.zeros(2)  # with and without the cash
        self._rows = 0
        self._checked, self._failed = False, False

    def add(self, section: Section, roles: Roles, parts: list[Row], cash: set[int], totals: list[Row]) -> None:
        """`parts` are all the rows but the totals and the tax lots, and `cash` has the places of some of them."""
        if roles.value is None:
            return
        outcomes = []
        for column in dict.fromkeys([roles.value, *value_columns(section)]):  # a total may be in one currency only
            values = values_in(section, column)
            worths = np.zeros((len(values), 2))
            for row in parts:
                worths[row.place] = np.nan_to_num(values[row.place]) * np.array([1, row.place not in cash])
            if column == roles.value:
                self._so_far, self._rows = self._so_far + worths.sum(axis=0), self._rows + len(parts)
            if stated := {row.place: float(values[row.place]) for row in totals if not np.isnan(values[row.place])}:
                largest, together = max(stated.values()), sum(stated.values())
                whole = largest if largest >= together / 2 else together  # a grand total, or else the subtotals
                outcomes.append((self._explains(worths, stated), worths[:, 0].sum(), whole))
        self._checked |= bool(outcomes)
        if outcomes and not any(agrees for agrees, _, _ in outcomes):
            self._warn(*outcomes[0][1:])

    def conclusion(self, totals_elsewhere: list[float]) -> str:
        """A clause for the note, if the rows agree with a total. `totals_elsewhere` are outside the sections."""
        if not self._checked and self._rows and totals_elsewhere:
            self._checked = True
            if not self._any_agree(self._so_far, [*totals_elsewhere, sum(totals_elsewhere)]):
                self._warn(self._so_far[0], max(totals_elsewhere))
        return "its rows add up to its own total" if self._checked and not self._failed else ""

    def _explains(self, worths: np.ndarray, stated: dict[int, float]) -> bool:
        """Whether a total is that of the section or of the file so far, or else each is that of the rows above it."""
        if self._any_agree([*worths.sum(axis=0), *self._so_far], [*stated.values(), sum(stated.values())]):
            return True
        runs = zip([0, *stated], stated.items(), strict=False)
        return all(self._any_agree(worths[start:end].sum(axis=0), [total]) for start, (end, total) in runs)

    def _any_agree(self, sums: Sequence[float] | np.ndarray, totals: list[float]) -> bool:
        return any(_agree(found, total, 0.5 * self._rows) for found in sums for total in totals)

    def _warn(self, found: float, stated: float) -> None:
        self._failed = True
        cause = "cash or holdings may be missing from its rows" if found < stated else "a row may be counted twice"
        remark(self._name, f"its rows add up to {found:,.2f}, but its own total is {stated:,.2f}; {cause}")
