"""In a list of securities, a statement's or a fund's: which columns hold the names, prices, values and currencies."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._inputs.dates import is_date
from ..._inputs.names import is_among
from ..._inputs.vocabulary import columns_of, is_total, key, means, mentions, words
from ..currencies import currency_beside, currency_in, currency_named
from ..formats.numbers import has_percent_sign, is_missing, is_number
from .sections import Section

_DECIMAL = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")  # a code may end in .0, where a program has taken it for a number


class Roles(NamedTuple):
    """Places among a section's columns. None where it has no such column."""

    name: int = 0
    quantity: int | None = None
    price: int | None = None
    value: int | None = None
    is_confirmed: bool = False  # the other figures bear the quantities out

    @property
    def taken(self) -> set[int | None]:
        return {self.name, self.quantity, self.price, self.value}


def is_statement(section: Section) -> bool:
    """Whether it has figures that only a broker would give."""
    return any("order" not in key(section.headings[at]) for at in section.mentioning("cost", "value"))


def is_quotes(section: Section) -> bool:
    """Whether it has a day's range, volume, or bid and ask, and nothing of what was paid."""
    pairs = (len(section.columns(each)) > 1 for each in ("high_or_low", "bid_or_ask"))
    return (any(pairs) or bool(section.columns("volume"))) and not section.mentioning("cost", "of_an_account")


def cost_columns(section: Section) -> list[int]:
    headed = section.mentioning("cost", but="not_a_cost gain of_a_day")
    return [at for at in headed if at in section.numeric and not has_percent_sign(section.headings[at])]


def gain_columns(section: Section) -> list[int]:
    """Of the gain since the purchase, in money or in percent."""
    return [at for at in section.mentioning("gain", but="other_gain") if at in section.numeric]


def value_columns(section: Section) -> list[int]:
    """Those whose headings speak of what a position is worth now. A currency may stand between heading and figures."""
    if (columns := section.named("value")) is not None:
        return columns
    columns = []
    for place, heading in enumerate(section.headings):
        if is_worth(heading):
            is_split = section.headings[place + 1 : place + 2] == [""] and np.isnan(section.figures(place)).all()
            columns.append(place + int(is_split))
    return [each for each in columns if not np.isnan(section.figures(each)).all()]


def is_worth(heading: str) -> bool:
    is_other = has_percent_sign(heading) or mentions(heading, "not_worth", "gain", "cost", "proceeds")
    return (mentions(heading, "worth") or means(heading, "market_value")) and not is_other


def market_value_columns(section: Section) -> list[int]:
    """Those of `value_columns` whose headings can mean nothing else. Valor is also a Swiss security's number."""
    headings = {each: section.headings[each] or section.headings[each - 1] for each in value_columns(section)}
    sure = [at for at, each in headings.items() if means(each, "market_value") or mentions(each, "of_the_market")]
    return section.named("value") or sure


def likeliest_names(section: Section, candidates: Sequence[int], known: Sequence[Hashable]) -> int | None:
    """Of a ticker, an ISIN and a description, the one that the prices go by. Failing that, the likeliest heading.

    None where the likeliest column has mostly dates, figures or terms of tax lots, which name no asset.
    """
    if given := section.named("name"):
        return given[0]
    named, exact = columns_of(section.headings, words("symbol", "name")), set(known)
    headed = (section.mentioning(each, but="of_the_list") for each in ("of_a_code", "of_a_name"))
    codes, descriptions = ([at for at in (*named, *candidates) if at in each] for each in headed)
    worded = [at for at in candidates if at == 0 or not any(map(is_number, set(section.column(at)) - exact))]
    worded.sort(
        key=lambda at: at > 0 and not all(cell.isupper() and " " not in cell for cell in section.column(at)[:5])
    )
    ranked = [at for at in dict.fromkeys([*codes, *named, *descriptions, *worded]) if at in candidates]
    # Unless the rows may be purchases of one asset, a name that is in all of them is that of a fund.
    has_one_price = any(len(set(section.column(at))) == 1 for at in section.columns("market_price"))
    may_be_of_one_asset = has_one_price or bool(section.mentioning("cost", "account"))

    def merit(column: int) -> tuple[int, bool]:
        cells = list(dict.fromkeys(cell for cell in section.column(column) if cell))
        counts_rows = column not in codes and cells[:3] in (["0", "1", "2"], ["1", "2", "3"])
        is_constant = len(cells) == 1 and section.column(column).count(cells[0]) >= max(len(section.body.cells) - 1, 3)
        are_names = (not is_constant or (column in named and may_be_of_one_asset)) and not all(map(is_date, cells[:20]))
        return 0 if counts_rows else sum(is_among(cells, known)), are_names and not counts_rows

    if (best := max(ranked or candidates, key=merit, default=None)) is None or merit(best)[0]:
        return best
    cells = {cell for cell in section.column(best) if not (is_missing(cell) or is_total(cell.lower()))}
    odd = [cell for cell in cells if _DECIMAL.fullmatch(cell) or means(cell, "long_term", "short_term")]
    dates = [cell for cell in cells if is_date(cell) or means(cell, "no_date")]
    is_dated = len(dates) == len(cells) or (best not in (*codes, *named) and 2 * len(dates) > len(cells))
    return None if cells and (is_dated or 2 * len(odd) > len(cells)) else best


def no_names(section: Section) -> InputError:
    worded = [at for at in range(len(section.headings)) if at not in section.numeric]
    doubt = f"{section.body.name} needs a column headed name, ticker or code"
    return section.refusal(doubt, "name", [at for at in worded if not any(map(is_date, section.column(at)))])


def price_currencies(section: Section, roles: Roles) -> list[list[str]]:
    """(sources, rows) what the section says of each price's currency, the surest source first, and blank for nothing.

    A fund may give its own currency in one column and each market's in another.
    """
    count, sources = len(section.body.cells), []
    if roles.price is not None:
        heading = currency_in(section.headings[roles.price])
        sources.append([currency_beside(cell) or heading for cell in section.column(roles.price)])
    for place, heading in enumerate(section.headings):
        cells = section.column(place)
        codes = [currency_named(cell.upper() if cell.islower() and len(cell) == 3 else cell) for cell in cells]
        filled = sum(not is_missing(cell) for cell in cells)
        is_of_prices = not (mentions(heading, "cost") or key(heading) in words("symbol", "name"))
        if place != roles.name and is_of_prices and sum(map(bool, codes)) > 0.6 * filled:
            sources.append(codes)
    if not any(map(any, sources)) and roles.value is not None and roles.price is None:
        sources.append([currency_beside(cell) for cell in section.column(roles.value)])
    return [each for each in sources if any(each)] or [[""] * count]
