"""Rows that only repeat others: totals, the headers of groups, and the tax lots of a position."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from .._inputs.dates import is_date
from .._inputs.vocabulary import is_total, key, means, mentions, speaks_of_a_total
from .cells import is_repeat
from .columns import Roles, cost_columns, gain_columns, is_statement
from .feedback import remark
from .instruments import is_option
from .rows import CLOSE, Row, is_near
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
    if is_total(row.name.lower()) and has_no_true_price:
        return True
    if not any(map(speaks_of_a_total, [row.name] if row.name else row.cells)):
        return False
    if math.isnan(row.price):
        return math.isnan(row.quantity) or _add_up(run, row)
    # The total of one stock's purchases has their price.
    return _add_up(list(takewhile(lambda each: each.price == row.price, reversed(run))), row)


def _groups_in(rows: Sequence[Row], section: Section) -> tuple[dict[int, Row], dict[int, Row]]:
    """The headers, by place: rows with no price, whose value or gain is that of the priced rows below or above.

    One may be a symbol, over descriptions of its shares and its options. The shares are then renamed, by place too.
    """
    runs = [[], *(list(run) for _, run in groupby(rows, key=lambda row: row.price > 0)), []]
    figures: list[Any] = [{row.place: row.value for row in rows}, *map(section.figures, gain_columns(section))]

    def is_header(row: Row, members: Sequence[Row], count: int) -> bool:
        sums = ((np.nansum([each[one.place] for one in members]), each[row.place]) for each in figures[:count])
        return math.isnan(row.price) and any(
            (found or count > 1) and agree(found, stated, 0.01) for found, stated in sums
        )

    headers, renamed = {}, {}
    for above, run, below in zip(runs, runs[1:], runs[2:], strict=False):
        described, last = list(takewhile(lambda row: " " in row.name and not row.is_known, below)), run[-1]
        shares = [row for row in described if not is_option(row.name)]
        if _is_a_symbol_alone(last) and len(shares) < 2 and described and is_header(last, described, len(figures)):
            headers[last.place] = last
            for row in shares:
                renamed[row.place] = replace(row, name=last.name, is_known=last.is_known, is_exact=last.is_exact)
        for row, members in ((run[0], above), (last, below)):
            if row.name and not (row.is_known or means(row.name, "currency")) and is_header(row, members, 1):
                headers[row.place] = row
    return headers, renamed


def _is_a_symbol_alone(row: Row) -> bool:
    is_like_one = row.name.isupper() and " " not in row.name and not means(row.name, "fund", "stock")
    return (row.is_known or is_like_one) and math.isnan(row.quantity) and not means(row.name, "currency")


def tax_lots_in(rows: Sequence[Row], section: Section, roles: Roles) -> dict[int, list[Row]]:
    """The rows that are parts of a position, by that position's place."""
    assert roles.quantity is not None
    lots, alike, doubtful = dict[int, list[Row]](), dict[tuple[str, str], list[Row]](), dict[int, list[Row]]()
    merged = [row for row in rows if is_repeat(row.cells[roles.quantity]) and is_repeat(row.cells[roles.name])]
    rows = [row for row in rows if row not in merged] if merged else rows
    for at, position in enumerate(rows):
        if position.name and not position.is_lone and not _is_named_as_a_lot(position):
            following = (rows[each] for each in range(at + 1, len(rows)))
            under = list(takewhile(partial(_may_be_a_lot_of, position), following))
            if any(map(_is_named_as_a_lot, under)) or _add_up(under, position):
                lots[position.place] = under
            elif not math.isnan(position.quantity):
                alike.setdefault((section.accounts[position.place], position.name), []).append(position)
    for position, parts, are_marked in (each for group in alike.values() for each in _runs_in(group)):
        if (verdict := _are_its_lots(position, parts, are_marked, section)) is not False:
            (lots if verdict else doubtful)[position.place] = parts
    if doubtful and _total_leaves_out(doubtful, lots, rows, section, roles):
        lots |= doubtful
    for position in (row for row in rows if row.place in lots and row.quantity and not math.isnan(row.quantity)):
        if not _add_up(lots[position.place], position):
            remark(section.body.name, f"the tax lots of {position.name} do not add up to its quantity, which was taken")
    return {**lots, -1: merged}


def _may_be_a_lot_of(position: Row, row: Row) -> bool:
    is_unnamed = not row.name and (row.description in ("", position.description) or any(map(_is_mark, row.cells)))
    has_its_price = math.isnan(row.price) or row.price == position.price
    return not math.isnan(row.quantity) and (_is_named_as_a_lot(row) or (is_unnamed and has_its_price))


def _is_mark(cell: str) -> bool:
    return bool(_LOT.fullmatch(key(cell)) or is_date(cell))


def _is_named_as_a_lot(row: Row) -> bool:
    """Such as "Lot 2", a date, or "Bought on" and a date."""
    first, _, rest = row.name.partition(" ")
    may_lead_a_date = mentions(first, "cost") or key(first) in ("", "lot")
    return not row.is_known and (_is_mark(row.name) or (may_lead_a_date and is_date(rest.removeprefix("on "))))


def _runs_in(group: list[Row]) -> Iterator[tuple[Row, list[Row], bool]]:
    """Of rows with one name: each that may be a position, the rows that would be its lots, and whether a column marks
    those as such. A position may stand before or after its lots.
    """
    for column in zip(*(row.cells for row in group), strict=True) if len(group) > 1 else ():
        if len(set(marks := list(map(_is_mark, column)))) == 2:
            runs: list[tuple[Row, list[Row], bool]] = []
            for row, is_marked in list(zip(group, marks, strict=True))[:: -1 if marks[0] else 1]:
                runs[-1][1].append(row) if is_marked and runs else runs.append((row, [], True))
            yield from ((row, sorted(parts, key=lambda each: each.place), True) for row, parts, _ in runs if parts)
            return
    ends = ((group[0], group[1:], False), (group[-1], group[:-1], False))
    yield from [each for each in ends if _add_up(each[1], each[0])][:1]


def _are_its_lots(position: Row, parts: Sequence[Row], are_marked: bool, section: Section) -> bool | None:
    """They could as well be further purchases. None where nothing in the rows tells."""
    if are_marked and all("lot" in map(key, row.cells) for row in parts) and "lot" not in map(key, position.cells):
        return True
    if not _add_up(parts, position):
        return False
    quantities, places, verdicts = np.array([row.quantity for row in parts]), [row.place for row in parts], []
    for figures in map(section.figures, cost_columns(section)):
        whole, costs = figures[position.place], figures[places]
        sums = (costs.sum(), costs @ quantities / (position.quantity or 1))  # as total costs, and as those of a share
        verdicts += [] if math.isnan(whole + costs.sum()) else [np.isclose(sums, whole, CLOSE / 10, 0.01).any()]
        if verdicts[-1:] == [True] and min(np.ptp(costs), np.ptp(costs / quantities)) > 0:
            return True
    if are_marked:
        return True if not verdicts or any(verdicts) else None
    are_apart = section.has_days_of_purchase() or section.columns("date")
    return False if are_apart or (verdicts and not any(verdicts)) or not is_statement(section) else None


def _total_leaves_out(
    doubtful: dict[int, list[Row]], lots: dict[int, list[Row]], rows: Sequence[Row], section: Section, roles: Roles
) -> bool:
    """Whether a total shows the `doubtful` rows to be tax lots. If none shows either way, the file is refused."""
    assert roles.quantity is not None
    totals = [*section.totals, *(row.value for row in rows if speaks_of_a_total(row.name))]
    with_them = np.nansum([row.value for row in rows if not speaks_of_a_total(row.name)])
    with_them -= np.nansum([row.value for each in lots.values() for row in each])
    without = with_them - np.nansum([row.value for each in doubtful.values() for row in each])
    for found in (with_them, without):
        if any(agree(found, total, 0.5 * len(rows)) for total in totals):
            return found != with_them
    place, parts = next(iter(doubtful.items()))
    doubt = f"{section.body.at(place)}: {parts[0].name} has as many shares in this row as in its others together"
    section.doubt(doubt, "unless all are to be added up, delete the rows that repeat", "quantity", [roles.quantity])
    return False


def _add_up(parts: Sequence[Row], whole: Row) -> bool:
    total = sum(row.quantity for row in parts if not math.isnan(row.quantity))
    return bool(parts) and abs(total - whole.quantity) <= QUANTITY_ROUNDING * len(parts)
