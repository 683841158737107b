"""Which columns are a statement's quantity, price and value. Headings propose them, and the figures decide.

Every check has one form: in each row, the quantity times a figure for one share is a figure for all the shares.

    quantity x price          = value = total cost + gain
    quantity x (price - cost) = gain
    quantity x cost           = total cost = value - gain
"""

from collections.abc import Iterator
from itertools import combinations, permutations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._errors import listed
from ..._inputs.vocabulary import means, mentions
from ..._runtime.arrays import Floats
from ..currencies import CENTS
from .columns import Roles, cost_columns, gain_columns, is_quotes, is_statement, market_value_columns, value_columns
from .rows import A_DAYS_MOVE, CLOSE, ratios_of
from .sections import Section

Quantity: TypeAlias = tuple[int, ...]  # the columns that add up to it, such as the free shares and the pledged

_CLEARLY = 3  # times as far off must one reading be as another, to lose to it
_MOST_HEADED, _MOST_OTHERS = 6, 60  # columns that are tried for one role, since each is tried with each


class _Check(NamedTuple):
    of_a_share: Floats  # (rows,)
    of_all: Floats  # (rows,)
    price: int | None = None  # the columns that it would show to have these roles
    value: int | None = None
    may_be_in_cents: bool = False  # the figure for one share

    def misfits(self, quantities: Floats) -> Floats:
        """(rows,) 0 within rounding, and 1 where a row shows nothing or is more than a day's move off."""
        scales = (1, CENTS) if self.may_be_in_cents else (1,)
        gaps = np.fmin.reduce([abs(ratios_of(quantities, self.of_a_share / each, self.of_all) - 1) for each in scales])
        return np.where(gaps < A_DAYS_MOVE - 1, gaps, 1)

    def confirms(self, quantities: Floats) -> bool:
        """Most rows must be close. A quantity of 0 or 1 would fit many pairs of columns."""
        is_telling = ~np.isnan(quantities * self.of_a_share * self.of_all) & (quantities != 0) & (abs(quantities) != 1)
        return 2 * (is_telling & (self.misfits(quantities) < CLOSE)).sum() > is_telling.sum()


def _fit(misfits: Floats) -> int:
    """A row counts once if it is within a day's move, twice if it is close, and three times if it is exact."""
    return int((misfits < 1).sum() + (misfits < CLOSE).sum() + (misfits == 0).sum())


def speaks_of_a_quantity(heading: str) -> bool:
    """Such as "Owned quantity" or "Pledged", but not "Shares outstanding"."""
    return mentions(heading, "of_a_quantity", "set_aside") and not mentions(heading, "not_held", "value")


def roles_in(section: Section) -> tuple[Section, Roles]:
    """All but the name. Where the quantity is a sum of columns, the section gains a column for it."""
    named, headed, prices = section.named("quantity"), section.columns("quantity"), _price_columns(section)
    sure = [at for at in headed if at in section.numeric or len(headed) == 1]
    likely = [at for at in section.numeric if speaks_of_a_quantity(section.headings[at]) and at not in sure]
    likely = [at for at in likely if np.nansum(abs(section.figures(at))) and (sure or is_statement(section))]
    singles = [] if is_quotes(section) and not sure else [*sure, *likely, *section.columns("amount")]
    sums = [each for count in (2, 3, 4) for each in combinations([*sure, *likely][:_MOST_HEADED], count)]
    quantities = [(at,) for at in singles[: 2 * _MOST_HEADED]] + sums * bool(singles)
    if quantities := quantities if named is None else [tuple(named)] * bool(named):
        quantity, check = _best_check(section, quantities, prices, may_be_any_column=named is None)
        quantity, is_confirmed = _chosen(section, [quantity, *quantities], check, sure, prices)
    if not (quantities and (named or is_confirmed or quantity[0] in sure or ([*quantity] == likely and not prices))):
        return section, Roles(price=_only_price(section, prices))
    if len(quantity) > 1:
        mark = section.dialect.decimal or section.usual_mark or "."
        texts = (f"{each:.9f}".removesuffix(".000000000").replace(".", mark) for each in _sum_of(section, quantity))
        section, quantity = section.with_column(section.label(*quantity), list(texts)), (len(section.headings),)
    return section, _roles_by(section, quantity[0], check, prices)._replace(is_confirmed=is_confirmed)


def roles_beside(section: Section, quantity: int, price: int | None) -> Roles:
    """For a fund's list, whose quantities only help to tell its shares from the rest."""
    prices = [] if price is None else [price]
    return _roles_by(section, quantity, _best_check(section, [(quantity,)], prices, False)[1], prices)


def _roles_by(section: Section, quantity: int, check: _Check, prices: list[int]) -> Roles:
    """A column that can only be the market value is taken even if it does not fit, so that its rows are refused."""
    price = _only_price(section, prices) if check.price is None else check.price
    value = next(iter(market_value_columns(section)), None) if check.value is None else check.value
    return Roles(quantity=quantity, price=price, value=value)


def _price_columns(section: Section) -> list[int]:
    """Beside the day of a purchase, a bare "Price" is what was paid, unless another column is."""
    if (named := section.named("price")) is not None:
        return named
    is_bare_a_cost = section.has_days_of_purchase() and not section.mentioning("cost", but="of_a_day acquired")
    paid = [*section.mentioning("cost"), *section.columns("bare_price") * is_bare_a_cost]
    return [at for at in section.columns("market_price") if at not in paid][:_MOST_HEADED]


def _only_price(section: Section, prices: list[int]) -> int | None:
    """Where no figures choose. A broker's several prices are all of today, but someone's own table may have any."""
    if len({tuple(section.column(at)) for at in prices if at in section.numeric}) > 1 and not is_statement(section):
        raise section.refusal(f"{section.body.name} has two columns for price", "price", prices)
    return next(iter(prices), None)


def _sum_of(section: Section, columns: Quantity) -> Floats:
    figures = np.array([section.figures(each) for each in columns])
    return np.where(np.isnan(figures).all(axis=0), np.nan, np.nansum(figures, axis=0))


def _checks(section: Section, prices: list[int], values: list[int], others: list[int]) -> Iterator[list[_Check]]:
    """The surest kind first. Of the two sides of a check, only one may have a heading that is not known."""
    at, costs, gains = section.figures, cost_columns(section)[:_MOST_HEADED], gain_columns(section)[:_MOST_HEADED]
    any_price, any_value = (others if section.named(role) is None else [] for role in ("price", "value"))
    for pairs in (product(prices, values), product(prices, any_value), product(any_price, values)):
        yield [_Check(at(price), section.amounts(value), price, value, value in values) for price, value in pairs]
    yield [
        _Check(*sides, price)
        for price, cost, gain in product(prices or any_price, costs, gains)
        for sides in ((at(price) - at(cost), at(gain)), (at(price), at(cost) + at(gain)))
    ]
    wholes = [at(value) - at(gain) for value, gain in product(values, gains)]
    yield [_Check(*sides) for sides in (*permutations(map(at, costs), 2), *product(map(at, costs), wholes))]


def _best_check(
    section: Section, quantities: list[Quantity], prices: list[int], may_be_any_column: bool
) -> tuple[Quantity, _Check]:
    """The surest that confirms any quantity, with that quantity. Or else a headed price and value, if any fit."""
    values = value_columns(section)[:_MOST_HEADED]
    explained = {*prices, *values, *section.mentioning("cost", "gain")}
    others = [at for at in section.numeric if at not in explained][:_MOST_OTHERS]
    figures = {each: _sum_of(section, each) for each in (*quantities, *((at,) for at in others))}
    fallback = _Check(section.figures(None), section.figures(None))
    for kind, checks in enumerate(_checks(section, prices, values, others)):
        tried = figures if kind == 0 and may_be_any_column else quantities
        readings = [(each, check) for each in tried for check in checks if {check.price, check.value}.isdisjoint(each)]
        if any(fits := [_fit(check.misfits(figures[each])) for each, check in readings]):
            quantity, check = readings[fits.index(max(fits))]
            if check.confirms(figures[quantity]):
                return quantity, check
            fallback = check if kind == 0 and quantity in quantities else fallback
    return quantities[0], fallback


def _chosen(
    section: Section, quantities: list[Quantity], check: _Check, sure: list[int], prices: list[int]
) -> tuple[Quantity, bool]:
    """The one that fits best, with the statement's total as one more row, and whether the figures confirm it.

    It is refused if another is clearly better in some row. So it is if another is headed as the holding, or adds shares
    that are set aside, and is clearly worse nowhere.
    """
    figures, misfits = {each: _sum_of(section, each) for each in quantities}, {}
    for each, shares in figures.items():
        worth = np.nansum(shares * section.figures(next(iter(prices), None) if check.price is None else check.price))
        by_total = min((abs(worth / total - 1) for total in section.totals), default=1)
        misfits[each] = np.append(check.misfits(shares), by_total if by_total < CLOSE / 10 else 1)
    chosen, rivals, set_aside = max(misfits, key=lambda each: _fit(misfits[each])), [], section.mentioning("set_aside")
    for other, shares in figures.items():
        if (differs := np.nan_to_num(shares) != np.nan_to_num(figures[chosen])).any():
            own, theirs = (misfits[each][np.append(differs, True)] for each in (chosen, other))
            is_a_holding = {*chosen} < {*other} <= {*chosen, *set_aside} or other in [(at,) for at in sure]
            if (_CLEARLY * theirs < own).any() or (is_a_holding and not (_CLEARLY * own < theirs).any()):
                rivals.append(other)
    if rivals:
        labels = [section.label(*each) for each in (chosen, *rivals)]
        doubt = f"{section.body.name}: its figures do not show which of {listed(map(repr, labels))} is the quantity"
        raise section.dialect.columns.refusal(doubt, "quantity", labels)
    return chosen, check.confirms(figures[chosen]) or bool(misfits[chosen][-1] < 1)


def require_no_quantity(section: Section) -> None:
    """For a table that gives nothing else: holdings that went unread would be bought again."""
    headings, name = section.headings, section.body.name
    if amounts := section.columns("amount"):
        raise section.refusal(f"{name}: {headings[amounts[0]]!r} could be shares or money", "quantity", amounts)
    likely = [at for at, heading in enumerate(headings) if speaks_of_a_quantity(heading)]
    if likely or (section.mentioning("cost") and section.mentioning("value")):
        unknown = (at for at in section.numeric if not mentions(headings[at], "cost", "value"))
        doubt = f"{name} looks like a statement, but its figures do not show which column is the shares that are held"
        raise section.refusal(doubt, "quantity", likely or [at for at in unknown if not means(headings[at], "close")])
