"""In a list of securities, a statement's or a fund's: which columns hold the names, prices, values and currencies."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._inputs.dates import is_date
from .._inputs.names import is_among
from .._inputs.vocabulary import columns_of, key, means, mentions, words
from .._runtime.arrays import Floats
from .currencies import currency_beside, currency_in, currency_named
from .numbers import is_missing, is_number
from .sections import Section

_CLOSE = 0.02  # how near a product must be to a figure, for that alone to tell what its column is
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")  # a code may end in .0, where a program has taken it for a number
_SCALES = {  # of a value, by the words in its heading
    r"\b000s?\b|thousand|\bTEUR|千": 1e3, r"(?<!百)万": 1e4, r"lakh|\blacs?\b": 1e5,
    r"million|\bmn\b|\bmio\b|百万": 1e6, r"crore": 1e7,
}  # fmt: skip


@dataclass(frozen=True)
class Roles:
    """Places among a section's columns. None where it has no such column."""

    name: int
    quantity: int | None
    price: int | None
    value: int | None


def roles_of(section: Section, name: int, quantity: int | None, price: int | None) -> Roles:
    """Find the column of values, and where no heading says so, that of the prices that give them."""
    headed = [each for each in value_columns(section) if each not in (name, quantity, price)]
    certain = next((each for each in market_value_columns(section) if each in headed), None)
    if quantity is None:
        return Roles(name, None, price, next(iter(headed), None))
    others = [
        place
        for place, heading in enumerate(section.headings)
        if place not in (name, quantity, price, *headed) and not mentions(heading, "cost")
        if not mentions(heading, "not_worth") and not np.isnan(section.figures(place)).all()
    ]
    if price is None:
        pairs = [(each, value) for each in others for value in headed if _give(section, quantity, each, value)]
        return Roles(name, quantity, *next(iter(pairs), (None, certain)))
    candidates = headed + [each for each in others if _give(section, quantity, price, each)]
    agreeing = {each: _agreement(section, quantity, price, each) for each in candidates}
    best = max(candidates, key=agreeing.__getitem__, default=None)
    if best is not None and not any(agreeing[best]):  # it may be a fair value, or the company's
        best = certain
    return Roles(name, quantity, price, best)


def value_columns(section: Section) -> list[int]:
    """Those whose headings speak of what a position is worth now. A currency may stand between heading and figures."""
    columns = []
    for place, heading in enumerate(section.headings):
        if is_worth(heading):
            is_split = section.headings[place + 1 : place + 2] == [""] and np.isnan(section.figures(place)).all()
            columns.append(place + int(is_split))
    return [each for each in columns if not np.isnan(section.figures(each)).all()]


def is_worth(heading: str) -> bool:
    is_other = "%" in heading or "％" in heading or mentions(heading, "not_worth") or mentions(heading, "cost")
    return (mentions(heading, "worth") or means(heading, "market_value")) and not is_other


def values_in(section: Section, column: int) -> Floats:
    """In plain money, where the heading says that they are in thousands or the like."""
    heading = section.headings[column]
    scale = next((each for pattern, each in _SCALES.items() if re.search(pattern, heading, re.IGNORECASE)), 1.0)
    return scale * section.figures(column)


def market_value_columns(section: Section) -> list[int]:
    """Those of `value_columns` whose headings can mean nothing else. Valor is also a Swiss security's number."""
    headings = {each: section.headings[each] or section.headings[each - 1] for each in value_columns(section)}
    return [
        at for at, heading in headings.items() if means(heading, "market_value") or mentions(heading, "of_the_market")
    ]


def _ratios(section: Section, quantity: int, price: int, value: int) -> Floats:
    with np.errstate(all="ignore"):
        ratios = values_in(section, value) / (section.figures(quantity) * section.figures(price))
    return ratios[(ratios > 0) & (ratios < np.inf)]


def _give(section: Section, quantity: int, price: int, value: int) -> bool:
    """Whether in most rows the quantity times the one column is the other, in the same unit or in hundredths."""
    ratios, is_several = _ratios(section, quantity, price, value), section.figures(quantity) > 1
    is_close = (np.abs(ratios - 1) < _CLOSE) | (np.abs(100 * ratios - 1) < _CLOSE)
    return bool(is_several.any() and 2 * is_close.sum() > len(ratios))


def _agreement(section: Section, quantity: int, price: int, value: int) -> tuple[int, int, int]:
    """The rows in which a value is the quantity times the price: closely, roughly, and but for a power of ten."""
    logs = np.log10(_ratios(section, quantity, price, value))
    close, rough = np.log10(1 + _CLOSE), np.log10(1 + 10 * _CLOSE)
    return int((abs(logs) < close).sum()), int((abs(logs) < rough).sum()), int((abs(logs - logs.round()) < close).sum())


def likeliest_names(section: Section, candidates: Sequence[int], known: Sequence[Hashable]) -> int:
    """Of a ticker, an ISIN and a description, the one that the prices go by. Failing that, the likeliest heading."""
    headings, exact = section.headings, set(known)
    named = columns_of(headings, words("symbol", "name"))
    codes, descriptions = (
        [
            at
            for at in (*named, *candidates)
            if mentions(headings[at], each) and not mentions(headings[at], "of_the_list")
        ]
        for each in ("of_a_code", "of_a_name")
    )
    worded = [at for at in candidates if at == 0 or not any(map(is_number, set(section.column(at)) - exact))]
    worded.sort(
        key=lambda at: at > 0 and not all(cell.isupper() and " " not in cell for cell in section.column(at)[:5])
    )
    ranked = [at for at in dict.fromkeys([*codes, *named, *descriptions, *worded]) if at in candidates]

    def merit(column: int) -> tuple[int, bool]:
        cells = list(dict.fromkeys(cell for cell in section.column(column) if cell))
        counts_rows = column not in codes and cells[:3] in (["0", "1", "2"], ["1", "2", "3"])
        is_constant = len(cells) == 1 and section.column(column).count(cells[0]) >= max(len(section.body.cells) - 1, 3)
        are_names = not is_constant and not all(map(is_date, cells[:20]))
        return 0 if counts_rows else sum(is_among(cells, known)), are_names and not counts_rows

    best = max(ranked or candidates, key=merit)
    if 2 * sum(bool(_DECIMAL.fullmatch(cell)) for cell in set(section.column(best)) - exact) > len(
        set(section.column(best))
    ):
        raise InputError(f"{section.body.name} needs a column headed name, ticker or code")
    return best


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
