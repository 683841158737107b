"""Rows that only repeat others: totals, the headers of groups, and the tax lots of a position."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby, takewhile
from operator import itemgetter

import numpy as np

from ..._inputs.dates import is_date
from ..._inputs.vocabulary import is_total, key, means, mentions, speaks_of_a_total
from ..feedback import remark
from .columns import cost_columns, gain_columns, is_statement, value_columns
from .instruments import is_option
from .rows import Row, is_near
from .sections import Section
from .totals import agree

QUANTITY_ROUNDING = 0.001  # of a share, in each row
_LOT = re.compile(r"(?:tax)?lots?(?:id|no)?\d*|(?:long|short)term|details?")  # as a cell's key


def parts_and_totals(rows: list[Row], section: Section) -> tuple[list[Row], list[Row], list[Row]]:
    """The rows that make up the account, the totals, and the headers of groups. Titles and footnotes are none."""
    parts, totals, run = list[Row](), list[Row](), list[Row]()
    for row in (each for each in rows if each.is_known or not each.is_lone):
        if _is_total_row(row, run):
            totals.append(row)
            run = []
        else:
            run.append(row)
            parts.append(row)
    headers, renamed = _groups_in(parts, section)
    return [renamed.get(row.place, row) for row in parts if row.place not in headers], totals, [*headers.values()]


def _is_total_row(row: Row, run: Sequence[Row]) -> bool:
    """`run` is the rows since the last total. Total SA has a price, or a quantity that is no sum."""
    if row.is_known and (row.is_exact or not math.isnan(row.price)):
        return False
    has_no_true_price = math.isnan(row.price) or not (math.isnan(row.ratio) or is_near(row.ratio))  # or a sum of prices
    labels = [row.name] if row.name else row.cells
    if any(is_total(each.lower()) for each in labels) and has_no_true_price:
        return True
    if not any(map(speaks_of_a_total, labels)):
        return False
    if math.isnan(row.price):
        return math.isnan(row.quantity) or _add_up(run, row)
    # The total of one stock's purchases has their price.
    return _add_up(list(takewhile(lambda each: each.price == row.price, reversed(run))), row)


def _groups_in(rows: Sequence[Row], section: Section) -> tuple[dict[int, Row], dict[int, Row]]:
    """The headers, by place: rows such as "Equities", with no price and the value of the priced rows below or above.

    A header may also be a symbol, with the value or the gain of the rows that describe its shares and its options. The
    row of shares then takes the symbol as its name, and is in the second mapping.
    """
    runs = [[], *(list(run) for _, run in groupby(rows, key=lambda row: row.price > 0)), []]
    sums = [section.amounts(each) for each in (*value_columns(section), *gain_columns(section))]
    headers, renamed = {}, {}
    for above, run, below in zip(runs, runs[1:], runs[2:], strict=False):
        for row, members in ((run[0], above), (run[-1], below)):
            is_a_title = math.isnan(row.price) and row.name and not (row.is_known or means(row.name, "currency"))
            if is_a_title and row.value and agree(row.value, sum(each.value for each in members), 0.01):
                headers[row.place] = row
        described, symbol = list(takewhile(lambda row: " " in row.name and not row.is_known, below)), run[-1]
        shares, places = [row for row in described if not is_option(row.name)], [row.place for row in described]
        has_their_sum = any(agree(np.nansum(each[places]), each[symbol.place], 0.01) for each in sums)
        if described and len(shares) < 2 and _is_a_symbol_alone(symbol) and has_their_sum:
            headers[symbol.place] = symbol
            for row in shares:
                renamed[row.place] = replace(row, name=symbol.name, is_known=symbol.is_known, is_exact=symbol.is_exact)
    return headers, renamed


def _is_a_symbol_alone(row: Row) -> bool:
    is_like_one = row.name.isupper() and " " not in row.name and not means(row.name, "fund", "stock")
    return (
        (row.is_known or is_like_one)
        and math.isnan(np.fmax(row.quantity, row.price))
        and not means(row.name, "currency")
    )


def tax_lots_in(rows: Sequence[Row], section: Section, quantity: int) -> dict[int, list[Row]]:
    """The rows that are parts of a position, by that position's place. They have no name, or else the position's."""
    lots, doubtful, alike = dict[int, list[Row]](), dict[int, list[Row]](), dict[tuple[str, str], list[Row]]()
    for at, position in enumerate(rows):
        if position.name and not position.is_lone and not _is_named_as_a_lot(position):
            following = (rows[each] for each in range(at + 1, len(rows)))
            under = list(takewhile(partial(_may_be_a_lot_of, position), following))
            if len(under) == 1 and _are_of_two_accounts(position, under[0], section):
                under = []
            if any(map(_is_named_as_a_lot, under)) or _add_up(under, position):
                lots[position.place] = under
            elif not math.isnan(position.quantity):
                alike.setdefault((section.accounts[position.place], position.name), []).append(position)
    for group in (each for each in alike.values() if len(each) > 1):
        for position, parts in (marked := _marked_lots(group)) or _summed_rows(group):
            if (verdict := _are_its_lots(position, parts, bool(marked), section)) is not False:
                (lots if verdict else doubtful)[position.place] = parts
    if doubtful and _total_leaves_out(doubtful, lots, rows, section, quantity):
        lots |= doubtful
    for row in (each for each in rows if each.place in lots and abs(each.quantity) > 0):
        if not _add_up(lots[row.place], row):
            remark(section.body.name, f"the tax lots of {row.name} do not add up to its quantity, which was taken")
    return lots


def _are_of_two_accounts(first: Row, second: Row, section: Section) -> bool:
    """A row with no account of its own may be the sum of those below it."""
    account = section.accounts[first.place]
    return account in filter(None, first.cells) and account != section.accounts[second.place]


def _may_be_a_lot_of(position: Row, row: Row) -> bool:
    is_unnamed = not row.name and (row.description in ("", position.description) or any(map(_is_mark, row.cells)))
    has_its_price = math.isnan(row.price) or row.price == position.price
    return not math.isnan(row.quantity) and (_is_named_as_a_lot(row) or (is_unnamed and has_its_price))


@lru_cache(maxsize=2**14)
def _is_mark(cell: str) -> bool:
    return bool(_LOT.fullmatch(key(cell)) or is_date(cell))


def _is_named_as_a_lot(row: Row) -> bool:
    """Such as "Lot 2", a date, or "Bought on" and a date."""
    first, _, rest = row.name.partition(" ")
    may_lead_a_date = mentions(first, "cost") or key(first) in ("", "lot")
    return not row.is_known and (_is_mark(row.name) or (may_lead_a_date and is_date(rest.removeprefix("on "))))


def _marked_lots(group: list[Row]) -> list[tuple[Row, list[Row]]]:
    """Of rows with one name, where a column marks only some as tax lots: each of the others, with those beside it."""
    for column in (each for each in zip(*(row.cells for row in group), strict=True) if len(set(each)) > 1):
        if len(set(marks := list(map(_is_mark, column)))) == 2:
            runs = [list(run) for _, run in groupby(zip(group, marks, strict=True), key=itemgetter(1))]
            rows = [[row for row, _ in run] for run in runs]
            if marks[0]:  # each position stands after its lots
                return [(positions[0], lots) for lots, positions in zip(rows[::2], rows[1::2], strict=False)]
            return [(positions[-1], lots) for positions, lots in zip(rows[::2], rows[1::2], strict=False)]
    return []


def _summed_rows(group: list[Row]) -> list[tuple[Row, list[Row]]]:
    """The first or the last of rows with one name, with the others, if it has as many shares as they have together."""
    return [(row, rest) for row, rest in ((group[0], group[1:]), (group[-1], group[:-1])) if _add_up(rest, row)][:1]


def _are_its_lots(position: Row, parts: Sequence[Row], are_marked: bool, section: Section) -> bool | None:
    """They could as well be further purchases. None where nothing in the rows tells."""
    if are_marked and all("lot" in map(key, row.cells) for row in parts) and "lot" not in map(key, position.cells):
        return True
    if not _add_up(parts, position):
        return False
    quantities, places, costs_add_up = np.array([row.quantity for row in parts]), [row.place for row in parts], set()
    for figures in map(section.figures, cost_columns(section)):
        whole, costs = figures[position.place], figures[places]
        sums = (costs.sum(), costs @ quantities / (position.quantity or 1))  # as total costs, and as those of a share
        adds_up = any(agree(each, whole, 0.01) for each in sums)
        if adds_up and min(np.ptp(costs), np.ptp(costs / quantities)) > 0:  # equal costs would add up anyway
            return True
        if not math.isnan(whole + costs.sum()):
            costs_add_up.add(adds_up)
    if are_marked:
        return None if costs_add_up == {False} else True
    are_dated = section.has_days_of_purchase() or section.columns("date")
    return False if are_dated or costs_add_up == {False} or not is_statement(section) else None


def _total_leaves_out(
    doubtful: dict[int, list[Row]], lots: dict[int, list[Row]], rows: Sequence[Row], section: Section, quantity: int
) -> bool:
    """Whether a total shows the `doubtful` rows to be tax lots. If none shows either way, the file is refused."""
    totals = [*section.totals, *(row.value for row in rows if speaks_of_a_total(row.name))]
    with_them = np.nansum([row.value for row in rows if not speaks_of_a_total(row.name)])
    with_them -= np.nansum([row.value for each in lots.values() for row in each])
    without = with_them - np.nansum([row.value for each in doubtful.values() for row in each])
    for found in (with_them, without):
        if any(agree(found, total, 0.5 * len(rows)) for total in totals):
            return found != with_them
    place, parts = next(iter(doubtful.items()))
    doubt = f"{section.body.at(place)}: {parts[0].name} has as many shares in this row as in its others together"
    advice = "unless all are to be added up, delete the rows that repeat"
    section.doubt(doubt, advice, "quantity", [quantity])
    return False


def _add_up(parts: Sequence[Row], whole: Row) -> bool:
    total = sum(row.quantity for row in parts if not math.isnan(row.quantity))
    return bool(parts) and abs(total - whole.quantity) <= QUANTITY_ROUNDING * len(parts)
