"""Which tables of a broker's statement list what is held, and which list trades, lots that were sold, or quotes."""

import re
from collections.abc import Hashable, Sequence

from ..._errors import InputError, listed
from ..._inputs.dates import is_date
from ..._inputs.names import is_among
from ..._inputs.vocabulary import key, means, mentions, words
from ..feedback import remark
from ..formats.numbers import is_missing
from .columns import Roles, cost_columns, is_quotes, value_columns
from .roles import roles_in
from .sections import Section

_LOTS_OF = re.compile(r"([A-Z\d][A-Z\d./-]*) (?i:(?:tax )?lots?)\b")  # a title such as "AAA Lot Details"


def positions_among(
    sections: list[Section], are_purchases: bool, reasons: dict[int, str]
) -> list[tuple[Section, Roles]]:
    """The tables to read. The lines of those that are known to be something else go into `reasons`."""
    others = {place: what for place, each in enumerate(sections) if (what := what_else(each, are_purchases))}
    possible = [each for place, each in enumerate(sections) if place not in others]
    titled = [each.headings for each in possible if mentions(each.title, "positions") and each.columns("quantity")]
    tables = [roles_in(each) for each in possible if each.headings in titled or not titled]
    held = [(section, roles) for section, roles in tables if roles.quantity is not None]
    for place, what in others.items():
        if not held:
            advice = "give a statement of positions, with one quantity for each asset"
            raise InputError(f"{sections[place].body.name} is {what}, and not what is held; {advice}")
        reasons.update(dict.fromkeys(sections[place].body.lines.tolist(), f"are {what}"))
    for section, roles in held:
        if section.named("quantity") is None:
            _require_held_shares(section, roles)
    return held or tables


def what_else(section: Section, are_purchases: bool) -> str:
    """Of a table with quantities. Dates are no sign of trades in a file that is known to list purchases."""
    title, headings = section.title, section.headings
    if section.is_of_orders:
        return ""
    if not (section.columns("quantity") or section.named("quantity") or section.mentioning("cost")):
        return ""
    if mentions(title, "trades") and not mentions(title, "positions"):
        return f"a log of trades (its title is {title!r})"
    has_prices = any(key(headings[at]) != "price" for at in section.columns("market_price"))
    is_valued = has_prices or section.mentioning("value", but="realised cost proceeds")
    if mentions(title, "realised") and not (value_columns(section) or mentions(title, "unrealised")):
        return f"a list of lots that were already sold (its title is {title!r})"
    for place, heading in enumerate(headings):
        cells = [cell for cell in section.column(place) if not is_missing(cell)]
        marks = [cell for cell in cells if cell[0].isalpha() and _is_trade(cell, heading)]
        if cells and len(marks) > 0.4 * len(cells) and not (mentions(heading, "opinion") or means(heading, "symbol")):
            return f"a log of trades (its column {heading!r} says {listed(dict.fromkeys(marks), 2)})"
        are_days = bool(cells) and all(map(is_date, cells[:20]))
        closes_a_purchase = mentions(heading, "closing") and section.has_days_of_purchase()
        is_a_day_of_sale = are_days and (mentions(heading, "sold") or closes_a_purchase)
        is_of_a_sale = mentions(heading, "proceeds") or (mentions(heading, "realised") and not is_valued)
        if is_a_day_of_sale or (is_of_a_sale and place in section.numeric and not value_columns(section)):
            return f"a list of lots that were already sold (it has {heading!r})"
        is_dated = means(heading, "trade_date") or (means(heading, "date") and not is_valued)
        if are_days and is_dated and not are_purchases and len(set(cells)) > 1:
            return f"a log of trades (its rows have different days under {heading!r})"
    return ""


def _is_trade(cell: str, heading: str) -> bool:
    if not means(heading, "side", "kind"):
        return key(cell) in words("trade")
    starts = (key(" ".join(cell.split()[:count])) for count in (1, 2))
    return cell in ("B", "S") and means(heading, "side") or not words("trade").keys().isdisjoint(starts)


def _require_held_shares(section: Section, roles: Roles) -> None:
    assert roles.quantity is not None
    heading, name = section.headings[roles.quantity], section.body.name
    if (unit := re.search(r"[(（\[](.*)[)）\]]", heading)) and means(unit[1], "lots"):
        raise InputError(f"{name}: {heading!r} is in lots; give the holdings in shares")
    if (abs(section.amounts(roles.quantity)) > abs(section.figures(roles.quantity))).any():
        raise InputError(f"{name}: {heading!r} is in thousands or the like; give the holdings in shares")
    naming = {(each, *section.column(at)) for at, each in enumerate(section.headings) if means(each, "symbol", "name")}
    if len({each[0] for each in naming}) < len(naming) and section.headings.count(heading) > 1:
        raise InputError(f"{name} has two tables side by side; put one under the other")
    is_the_companys = roles.value is not None and mentions(section.headings[roles.value], "of_the_company")
    if ((is_quotes(section) and not section.columns("volume")) or is_the_companys) and not mentions(heading, "owned"):
        doubt = f"{name} is a table of quotes, so {heading!r} may be the day's volume or all the company's shares"
        raise section.refusal(doubt, "quantity", [roles.quantity])
    for at, other in enumerate(section.headings):
        is_a_status = means(other, "status") and any(means(cell, "no_longer_held") for cell in section.column(at))
        is_a_sales_price = at == roles.price and mentions(other, "sold") and cost_columns(section)
        counts_sales = means(other, "shares_sold") and (abs(section.figures(at)) > 0).any() and not roles.is_confirmed
        if is_a_status or counts_sales or (is_a_sales_price and roles.value is None):
            doubt = f"{name}: by its column {other!r}, {heading!r} may count shares that were already sold"
            raise section.refusal(f"{doubt}; if it does, take those out", "quantity", [roles.quantity])


def with_the_titles_name(section: Section, known: Sequence[Hashable]) -> Section | None:
    """Of a table with no names, as some brokers give for the tax lots of each asset. Each dated row gets the name."""
    parts = section.title.split()
    fitting = [
        part for part, is_known in zip(parts, is_among(parts, known), strict=True) if is_known and part.isupper()
    ]
    if len(names := _LOTS_OF.findall(section.title)[:1] or fitting) != 1:
        return None
    remark(section.body.name, f"it has only the tax lots of {names[0]}, and says nothing of other holdings")
    return section.with_column("its title", [names[0] * any(map(is_date, cells)) for cells in section.body.cells])
