"""What is special to a broker's statement: which section holds the positions, and what its columns and rows mean."""

import re
from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listed
from .._inputs.dates import is_date
from .._inputs.vocabulary import columns_of, find, key, means, mentions, words
from .columns import is_worth
from .grid import Grid
from .numbers import is_missing, is_number
from .rows import Row
from .sections import Section

_ADVICE = "give a statement of positions, with one quantity for each asset"
_OUR_OWN = {"holdings", "holding", "持仓"}  # headings of a quantity
_VAGUE = {"quantity", "qty", "shares", "noofshares", "numberofshares", "totalquantity", "数量", "股数"}
_MOST_SUMMARY_ROWS = 200


def quantity_column(section: Section) -> int | None:
    """One whose heading leaves doubt counts where, times some price, it gives a value in its row."""
    named = columns_of(section.headings, words("quantity"))
    for column in named:
        if any(map(is_number, section.column(column))) or len(named) == 1:
            unit = re.search(r"[(（\[](.*)[)）\]]", section.headings[column])
            if unit and means(unit[1], "lots"):
                raise InputError(
                    f"{section.body.name}: {section.headings[column]!r} is in lots; give the holdings in shares"
                )
            if key(section.headings[column]) in _VAGUE and _is_quotes(section) and not _has_a_volume(section):
                raise InputError(
                    f"{section.body.name} is a table of quotes, so {section.headings[column]!r} may be the day's "
                    "volume; if it is the shares that you hold, head it holdings"
                )
            return column
    if _is_quotes(section):
        return None
    amounts = columns_of(section.headings, words("amount"))
    likely = [place for place, each in enumerate(section.headings) if speaks_of_a_quantity(each)]
    if not is_statement(section):
        likely = []
    elif len(likely) == 1 and find(section.headings, "market_price") is None:
        return likely[0]
    return next((column for column in (*amounts, *likely) if _is_a_quantity(section, column)), None)


def _is_quotes(section: Section) -> bool:
    """Whether it has a day's high and low, and nothing of what was paid or gained."""
    is_personal = any(mentions(each, "cost") or mentions(each, "of_an_account") for each in section.headings)
    return len(section.columns("high_or_low")) > 1 and not is_personal


def _has_a_volume(section: Section) -> bool:
    return bool(section.columns("volume"))


def speaks_of_a_quantity(heading: str) -> bool:
    """Such as "Owned quantity", but not "Shares outstanding"."""
    return mentions(heading, "of_a_quantity") and not mentions(heading, "not_held")


def require_no_quantity(section: Section) -> None:
    """For a table that gives nothing else: holdings that went unread would be bought again."""
    headings, name = section.headings, section.body.name
    if amounts := columns_of(headings, words("amount")):
        raise InputError(
            f"{name}: {headings[amounts[0]]!r} could be shares or money; if it is shares, head it quantity"
        )
    is_brokers = all(any(mentions(each, meaning) for each in headings) for meaning in ("cost", "value"))
    if is_brokers or any(map(speaks_of_a_quantity, headings)):
        raise InputError(
            f"{name} looks like a statement, but which of {listed(filter(None, headings))} is the number of shares "
            "held? Head that column quantity"
        )


def _is_a_quantity(section: Section, column: int) -> bool:
    amounts = section.figures(column)
    others = [section.figures(each) for each in range(len(section.headings)) if each != column]
    rows = amounts > 1
    return any(
        rows.any() and np.isclose((amounts * price)[rows], scale * value[rows], rtol=0.01).mean() > 0.6
        for price in others
        for value in others
        for scale in (1, 100)  # prices in pence
        if price is not value
    )


def is_statement(section: Section) -> bool:
    """Whether it has figures that only a broker would give."""
    return any(
        mentions(each, "cost") or mentions(each, "value") for each in section.headings if "order" not in key(each)
    )


def allows_repeats(section: Section) -> bool:
    """Whether something tells why an asset has two rows, such as its account or the day it was bought."""
    return is_statement(section) or any(mentions(each, "account") for each in section.headings)


def is_cost(heading: str, section: Section) -> bool:
    """Beside the day of a purchase, a bare "Price" is what was paid."""
    is_dated = any(mentions(each, "cost") and "date" in key(each) for each in section.headings)
    is_bare = key(heading) in ("price", "prices", "shareprice", "价格")
    has_other = any(mentions(each, "cost") and "date" not in key(each) for each in section.headings)
    return mentions(heading, "cost") or (is_bare and is_dated and not has_other)


def positions_among(sections: list[Section], are_purchases: bool = False) -> list[Section]:
    """The sections to read. A file of nothing but trades is refused, but dates are no sign of those among purchases."""
    held = [each for each in sections if quantity_column(each) is not None]
    signs = [_sign_of_trades(each, are_purchases) for each in held]
    positions = [each for each, sign in zip(held, signs, strict=True) if sign is None]
    if held and not positions:
        raise InputError(f"{held[0].body.name} is a log of trades ({signs[0]}), and not what is held; {_ADVICE}")
    return [each for each in positions if mentions(each.title, "positions")] or positions or sections


def _sign_of_trades(section: Section, are_purchases: bool) -> str | None:
    if mentions(section.title, "trades") and not mentions(section.title, "positions"):
        return f"its title is {section.title!r}"
    is_valued = any(
        mentions(each, "value") or (means(each, "market_price") and key(each) != "price") for each in section.headings
    )
    for place, heading in enumerate(section.headings):
        cells = [cell for cell in section.column(place) if not is_missing(cell)]
        marks = [cell for cell in cells if _is_trade(cell, heading)]
        if cells and len(marks) > 0.4 * len(cells) and not (mentions(heading, "opinion") or means(heading, "symbol")):
            return f"its column {heading!r} says {listed(dict.fromkeys(marks), 2)}"
        has_days = not are_purchases and len(set(cells)) > 1 and all(map(is_date, cells[:20]))
        if has_days and (means(heading, "trade_date") or (means(heading, "date") and not is_valued)):
            return f"its rows have different days under {heading!r}"
    return None


def _is_trade(cell: str, heading: str) -> bool:
    if not means(heading, "side", "kind"):
        return key(cell) in words("trade")
    starts = (key(" ".join(cell.split()[:count])) for count in (1, 2))
    return cell in ("B", "S") and means(heading, "side") or not words("trade").keys().isdisjoint(starts)


def require_quantities(section: Section, names: Sequence[str], quantity: int) -> None:
    for row, cell in enumerate(section.column(quantity)):
        if is_missing(cell) and is_statement(section):
            raise InputError(f"{section.body.at(row)}: {names[row]} has no quantity; write 0, or delete the row")


def is_short(row: Row, section: Section) -> bool:
    """Some statements give a short position a quantity above 0, and say so by its value, its side or a title.

    Short can also be the term of a tax lot, so where that is possible and no figure is below 0, the row is refused.
    """
    if row.quantity < 0 or (row.quantity > 0 and row.value < 0):
        return True
    headings = [heading for heading, cell in zip(section.headings, row.cells, strict=True) if key(cell) == "short"]
    sides = [each for each in headings if means(each, "side", "quantity") or key(each) in ("longshort", "direction")]
    if any(means(each, "short_positions") for each in row.kinds) or (sides and not section.has_days_of_purchase()):
        return True
    if row.quantity > 0 and (sides or any(key(each) == "short" for each in row.kinds)):
        raise InputError(
            f"{section.body.at(row.place)}: {row.name} is marked as short, but its figures are above 0; if it is a "
            "short position, write its quantity with a minus sign, and otherwise remove the mark"
        )
    return False


def has_past_gains(section: Section, name: int, quantity: int, returns: int) -> bool:
    """Whether a column headed Return is a broker's. People's own tables use our headings, or write in lower case."""
    if is_statement(section):
        return True
    headings = section.headings
    return not (key(headings[name]) == "name" or key(headings[quantity]) in _OUR_OWN or headings[returns].islower())


def totals_outside(grid: Grid, sections: list[Section]) -> list[float]:
    """What a statement says that the account is worth, in a summary's columns or after a label."""
    inside, figures = {line for each in sections for line in each.body.lines.tolist()}, []
    outside = [row for row in range(len(grid.cells)) if grid.lines[row] not in inside][:_MOST_SUMMARY_ROWS]
    for row in outside:
        cells = grid.cells[row]
        has_figures = any(map(is_number, cells))
        if has_figures and sum(map(bool, cells)) <= 3 and is_worth(cells[0]):
            figures += [cell for cell in cells[1:] if is_number(cell)][:1]
        elif not has_figures and row + 1 in outside and find(cells, "symbol", "quantity") is None:
            figures += [cell for cell, heading in zip(grid.cells[row + 1], cells, strict=True) if is_worth(heading)]
    column = Grid(grid.name, np.array(figures, object)[:, None], np.arange(len(figures)), grid.separator)
    mark = sections[0].decimal or sections[0].usual_mark()
    return [each for each in Section("", [""], column, mark).figures(0).tolist() if each > 0]
