"""One row of a list of securities, with all that it says of itself."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._inputs.dates import is_date
from .._inputs.names import is_among
from .._inputs.vocabulary import columns_of, mentions, words
from .columns import Roles, price_currencies, values_in
from .currencies import currency_beside, currency_in, several_among
from .numbers import has_percent_sign, is_missing, is_number
from .sections import Section

A_DAYS_MOVE = 1.25  # the widest daily limit on the main markets is 20%, and a value may be of the day before
_NO_NAME = re.compile(r"[-–—.*\s]*|#?n/a|null", re.IGNORECASE)  # NA and NAN are tickers


@dataclass(frozen=True)
class Row:
    """A figure is NaN where the row has none."""

    place: int  # in its section
    cells: list[str]
    name: str  # blank where it has none
    description: str
    kinds: list[str]  # what its columns of types, and the titles above it, call it
    is_known: bool  # its name fits an asset that has prices
    is_exact: bool  # and is spelt the same
    quantity: float
    price: float
    value: float
    cost: float  # the largest figure under a heading for what was paid
    is_priced_in_percent: bool  # as bonds are
    currency: str  # of the price
    value_currency: str

    @property
    def label(self) -> str:
        return self.name or self.description

    @property
    def is_lone(self) -> bool:
        """Whether it is one cell, as a title or a footnote is."""
        return len(self.cells) - self.cells.count("") == 1

    @cached_property
    def ratio(self) -> float:
        """The value over the quantity times the price: 1 for plain shares, and NaN where that cannot be checked."""
        product = self.quantity * self.price
        if not abs(product) > 0 or math.isnan(self.value):
            return math.nan
        # A price has two decimals or more, a quantity may have only two, and a value may have none.
        price_rounding = 0.5 * 10.0 ** -next((each for each in range(2, 9) if round(self.price, each) == self.price), 9)
        rounding = abs(self.quantity) * price_rounding + 0.005 * self.price + 0.5
        return 1.0 if abs(abs(self.value) - abs(product)) <= rounding else abs(self.value / product)


def is_near(ratio: float, scale: float = 1.0) -> bool:
    return scale / A_DAYS_MOVE <= ratio <= scale * A_DAYS_MOVE


def is_near_a_power_of_ten(ratio: float) -> bool:
    return 0 < ratio < math.inf and is_near(ratio, 10.0 ** round(math.log10(ratio)))


def rows_of(section: Section, roles: Roles, known: Sequence[Hashable]) -> list[Row]:
    headings, count, exact = section.headings, len(section.body.cells), set(known)
    names = ["" if _NO_NAME.fullmatch(cell) and cell not in exact else cell for cell in section.column(roles.name)]
    typing = [place for place, heading in enumerate(headings) if mentions(heading, "of_a_kind")]
    describing = [at for at in _describing(headings) if at != roles.name and at not in typing]
    quantities, prices = (section.figures(each).tolist() for each in (roles.quantity, roles.price))
    values = [math.nan] * count if roles.value is None else values_in(section, roles.value).tolist()
    paid = [section.figures(at) for at, heading in enumerate(headings) if mentions(heading, "cost")]
    costs = np.fmax.reduce([section.figures(None), *paid]).tolist()
    currencies = _likeliest(price_currencies(section, roles), has_own_marks=_marks_its_prices(section, roles))
    value_currencies = [""] * count
    if roles.value is not None:
        of_the_column = currency_in(headings[roles.value])
        value_currencies = [currency_beside(cell) or of_the_column for cell in section.column(roles.value)]
    rows, group = [], ""
    for place, (cells, is_known) in enumerate(zip(section.body.cells.tolist(), is_among(names, known), strict=True)):
        row = Row(
            place=place,
            cells=cells,
            name=names[place],
            description=next((cells[at] for at in describing if _is_text(cells[at])), ""),
            kinds=[each for each in (*(cells[at] for at in typing), group, section.title) if each],
            is_known=is_known,
            is_exact=names[place] in exact,
            quantity=quantities[place],
            price=prices[place],
            value=values[place],
            cost=costs[place],
            is_priced_in_percent=roles.price is not None and has_percent_sign(cells[roles.price]),
            currency=currencies[place],
            value_currency=value_currencies[place],
        )
        group = "".join(cells) if row.is_lone and not is_known else group
        rows.append(row)
    return rows


def _describing(headings: list[str]) -> list[int]:
    """The columns that could describe the security, and not its account, its fund or its day, the likeliest first."""
    columns = dict.fromkeys([*columns_of(headings, words("name", "symbol")), *range(len(headings))])
    others = ("of_an_account", "of_the_list", "of_a_day")
    ranked = sorted(columns, key=lambda at: not mentions(headings[at], "of_a_name"))
    return [at for at in ranked if not any(mentions(headings[at], each) for each in others)]


def _is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or is_date(cell))


def _marks_its_prices(section: Section, roles: Roles) -> bool:
    if roles.price is None:
        return False
    marks = {currency_in(section.headings[roles.price]), *map(currency_beside, section.column(roles.price))}
    return bool(marks - {"", "$"})


def _likeliest(sources: list[list[str]], has_own_marks: bool) -> list[str]:
    """The marks on the prices themselves, or else the source that tells the most currencies apart."""
    return sources[0] if has_own_marks else max(sources, key=lambda each: len(several_among(each)))
