"""One row of a list of securities, with all that it says of itself."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import permutations

import numpy as np

from ..._inputs.dates import is_date
from ..._inputs.names import is_among
from ..._inputs.vocabulary import columns_of, mentions, words
from ..._runtime.arrays import Flags, Floats
from ..currencies import currency_beside, currency_in, several_among
from ..formats.numbers import has_percent_sign, is_missing, is_number
from .columns import Roles, cost_columns, gain_columns, price_currencies
from .sections import Section

A_DAYS_MOVE = 1.25  # the widest daily limit on the main markets is 20%, and a value may be of the day before
NOTABLE_MOVE = 0.05  # more than most prices move between the times at which a file takes its figures
CLOSE = 0.02  # how near two figures must be, for that alone to tell what their columns are
_MOST_GAINS = 6  # columns of gains, and of costs, since each is tried with each
_MOST_COMMISSION = 0.01  # on one purchase, as a share of what the whole account cost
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
    ratio: float  # the value over the quantity times the price, as `ratios_of` gives it
    cost_plus_gain: float  # where the table has no values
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


def ratios_of(quantities: Floats, prices: Floats, values: Floats) -> Floats:
    """The values over the quantities times the prices: 1 for plain shares, and NaN where that cannot be checked."""
    products = np.abs(np.where(quantities == 0, 0, quantities * np.where(prices == 0, np.nan, prices)))
    # A price has two decimals or more, a quantity may have only two, and a value may have none.
    decimals = 2 + sum(np.abs(prices.round(each) - prices) > 1e-12 * np.abs(prices) for each in range(2, 9))
    rounding = np.abs(quantities) * 0.5 * 10.0**-decimals + 0.005 * np.abs(np.nan_to_num(prices)) + 0.5
    return np.where(np.abs(np.abs(values) - products) <= rounding, 1.0, np.abs(values) / products)


def is_near(ratio: float, scale: float = 1.0) -> bool:
    return scale / A_DAYS_MOVE <= ratio <= scale * A_DAYS_MOVE


def is_near_a_power_of_ten(ratio: float) -> bool:
    return 0 < ratio < math.inf and is_near(ratio, 10.0 ** round(math.log10(ratio)))


def rows_of(section: Section, roles: Roles, known: Sequence[Hashable]) -> list[Row]:
    headings, count, exact = section.headings, len(section.body.cells), set(known)
    names = ["" if _NO_NAME.fullmatch(cell) and cell not in exact else cell for cell in section.column(roles.name)]
    typing = section.mentioning("of_a_kind")
    describing = [at for at in _describing(headings) if at != roles.name and at not in typing]
    figures = section.figures(roles.quantity), section.figures(roles.price), section.amounts(roles.value)
    by_the_gain = _costs_plus_gains(section, *figures[:2]) if roles.value is None else section.figures(None)
    quantities, prices, values, ratios = (each.tolist() for each in (*figures, ratios_of(*figures)))
    costs = np.fmax.reduce([section.figures(None), *map(section.figures, section.mentioning("cost"))]).tolist()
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
            ratio=ratios[place],
            cost_plus_gain=float(by_the_gain[place]),
            cost=costs[place],
            is_priced_in_percent=roles.price is not None and has_percent_sign(cells[roles.price]),
            currency=currencies[place],
            value_currency=value_currencies[place],
        )
        group = "".join(cells) if row.is_lone and not is_known else group
        rows.append(row)
    return rows


def gaps_to_the_gains(section: Section, quantities: Floats, prices: Floats, costs: Floats, with_rates: bool) -> Floats:
    """(rows,) how far each cost of a share is above the price less the gain on a share, by the nearest column of gains.

    It is 0 where a gain is the rate from the cost to the price, and NaN where a row has no gain to go by.
    """
    gaps = []
    for column in gain_columns(section)[:_MOST_GAINS]:
        gains, texts = section.amounts(column), (section.headings[column], *section.column(column))
        is_money = not (any(map(has_percent_sign, texts)) or mentions(texts[0], "of_a_weight"))
        fits_as_a_rate = np.fmin(*(abs(costs * (1 + gains / each) / prices - 1) for each in (1, 100))) < CLOSE / 10
        if is_money or with_rates:
            gaps.append(np.where(fits_as_a_rate, 0, costs - prices + gains / quantities if is_money else np.nan))
    return _nearest_to_zero([section.figures(None), *gaps])


def _nearest_to_zero(figures: list[Floats]) -> Floats:
    return reduce(lambda best, each: np.where(np.isnan(best) | (abs(each) < abs(best)), each, best), figures)


def _costs_plus_gains(section: Section, quantities: Floats, prices: Floats) -> Floats:
    """(rows,) by whichever cost, of one share or of all, comes nearest. A rate says nothing of the quantity."""
    columns, of_a_share = cost_columns(section)[:_MOST_GAINS], section.mentioning("of_a_share", but="total_cost")
    costs = [*map(section.amounts, columns), *(section.amounts(at) / quantities for at in {*columns} - {*of_a_share})]
    gaps = [gaps_to_the_gains(section, quantities, prices, abs(each), with_rates=False) for each in costs]
    return quantities * (prices + _nearest_to_zero([section.figures(None), *gaps]))


def have_other_quantities(section: Section, quantities: Floats) -> Flags:
    """(rows,) whether an unrealised gain on no shares, or a total cost over that of a share, belies the quantity."""
    belied, is_telling = np.zeros(len(quantities), bool), ~np.isin(abs(quantities), (0, 1))
    for column in {*section.mentioning("unrealised")} & {*gain_columns(section)}:
        belied |= (quantities == 0) & (abs(section.figures(column)) > 0)
    for of_a_share, of_all in permutations(map(section.amounts, cost_columns(section)[:_MOST_GAINS]), 2):
        ratios, gaps = ratios_of(quantities, of_a_share, of_all), abs(abs(of_all) - abs(quantities * of_a_share))
        if 2 * (abs(ratios[is_telling] - 1) < CLOSE).sum() >= max((ratios[is_telling] > 0).sum(), 1):
            is_far = [each > 0 and not is_near_a_power_of_ten(each) for each in ratios]  # bonds and pence are near one
            return belied | (is_far & (gaps > _MOST_COMMISSION * np.nansum(abs(of_all))))
    return belied


def _describing(headings: list[str]) -> list[int]:
    """The columns that could describe the security, and not its account, its fund or its day, the likeliest first."""
    columns = dict.fromkeys([*columns_of(headings, words("name", "symbol")), *range(len(headings))])
    ranked = sorted(columns, key=lambda at: not mentions(headings[at], "of_a_name"))
    return [at for at in ranked if not mentions(headings[at], "of_an_account", "of_the_list", "of_a_day")]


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
