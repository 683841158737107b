"""Telling plain shares from cash, bonds, derivatives and the rest, by a row's own figures and words.

The figures come first: where the quantity times the price is the value, the row is shares, whatever its description
says, since a fund of bonds is shares too. Words then explain the rows that do not add up or cannot be checked.
"""

import enum
import math
import re
from collections.abc import Sequence

import numpy as np

from ..._errors import listed
from ..._inputs.vocabulary import key, means, mentions, words
from ..currencies import CENTS, has_cents_quoted, is_in_cents, main_unit, several_among
from ..feedback import remark
from .rows import NOTABLE_MOVE, Row, is_near, is_near_a_power_of_ten
from .sections import Section

_TICKER = re.compile(r"[A-Za-z\d&^]{1,10}(?:[-./: ][A-Za-z\d]{1,4}){0,2}")
_SECURITY_NUMBER = re.compile(r"(?=.*\d)(?:[A-Z\d]{8}\d|[A-Z]{2}[A-Z\d]{9}\d)")  # a CUSIP or an ISIN
_OPTION = re.compile(r".*\d{6} ?[CP] ?\d+(?:\.\d+)?|\S.*\d\S* [\d.]+ (?:[CP]|Call|Put)", re.IGNORECASE)
_FUTURE = re.compile(r"/?[A-Z\d]{1,4}[FGHJKMNQUVXZ]\d{1,2}(?: Index| Comdty)?")  # a root, a month and a year
_MONEY_FUND = re.compile(r"[A-Z]{3}XX|\w+\*\*")  # a US money fund's ticker ends in XX
_CLAIM = re.compile(r"^(?:contra|escrow)\b|\b(?:cvr|rights?|rts|escrow|prvt)$|\bunlisted\b", re.IGNORECASE)
_ONE_RATE = 0.003  # how closely the rows must agree on a ratio for it to be a rate of exchange
_NEARLY_ALL = 0.8  # of the rows, since a few may be bonds or options
_OPTION_SHARES = 100  # in a usual contract


class Kind(enum.Enum):
    """Each value is how a note speaks of such rows."""

    SHARES = "are shares"
    CENTS = "are priced in hundredths"
    CASH = "are cash or have no quantity"
    NOT_SHARES = "are not plain shares"
    WORTHLESS = "are worthless or have no price"
    UNNAMED = "have no symbol"
    UNEXPLAINED = "do not add up"
    NO_SHARES = "hold no shares"
    OTHER_ACCOUNT = "are in other accounts"

    @property
    def is_traded(self) -> bool:
        return self in (Kind.SHARES, Kind.CENTS, Kind.UNEXPLAINED)


def kinds_of(rows: Sequence[Row], section: Section) -> list[Kind]:
    """Of rows that are neither totals nor tax lots."""
    cash = {row.place for row in rows if _is_cash(row)}
    rates = _rates_of_exchange([row for row in rows if row.name and row.place not in cash])
    if (rate := rates.get(None, 1)) != 1:
        remark(
            section.body.name,
            f"each value is {rate:.4g} times the quantity times the price, so the two seem to be in different "
            "currencies; without exchange rates, the budget and the fees must be in that of the prices",
        )
    multipliers = section.figures(next(iter(section.columns("multiplier")), None))
    kinds, moved = [], []
    for row in rows:
        rate = rates.get(None) or rates.get(main_unit(row.currency), 1)
        kind = Kind.CASH if row.place in cash else _kind_of(row, row.ratio / rate, multipliers[row.place])
        ratio = _ratio_by_the_gain(row) if math.isnan(row.ratio) else row.ratio / rate
        kinds.append(Kind.UNEXPLAINED if kind is Kind.SHARES and not (is_near(ratio) or math.isnan(ratio)) else kind)
        if kinds[-1] is Kind.SHARES and row.quantity and abs(ratio - 1) > NOTABLE_MOVE:
            moved.append(f"{row.name} ({ratio - 1:+.0%})")
    if moved:
        text = f"the value is not quite the quantity times the price for {listed(moved)}"
        remark(section.body.name, f"{text}; check that those prices are of today, and in the account's currency")
    return kinds


def _ratio_by_the_gain(row: Row) -> float:
    """It tells nothing of a bond or an option, since their cost and price are in the same unit."""
    return abs(row.cost_plus_gain / (row.quantity * row.price or math.nan))


def is_option(name: str) -> bool:
    return len(name) < 100 and _OPTION.fullmatch(name) is not None


def _kind_of(row: Row, ratio: float, multiplier: float) -> Kind:
    """`ratio` is the row's, after any rate of exchange."""
    if _is_surely_no_share(row, ratio, multiplier):
        return Kind.NOT_SHARES
    if not row.name:
        return Kind.UNNAMED
    if is_near(ratio) or math.isnan(ratio) or row.quantity == row.value == 0:
        return Kind.NOT_SHARES if not row.is_known and _seems_no_share(row) else Kind.SHARES
    may_be_cents = is_near(ratio, 1 / CENTS) and _may_be_in_cents(row)
    if may_be_cents and (is_in_cents(row.currency) or row.is_known) and not _is_called(row, "bond"):
        return Kind.CENTS
    is_described = _is_described_otherwise(row)
    if row.is_known:  # an option may be listed under its stock's symbol
        return Kind.NOT_SHARES if is_described and is_near(ratio, _OPTION_SHARES) else Kind.UNEXPLAINED
    if is_described or (ratio == 0 and _FUTURE.fullmatch(row.name)):
        return Kind.NOT_SHARES
    if may_be_cents:
        return Kind.CENTS
    # Bonds are priced by the 100 and Japanese funds by the 10,000, and neither goes by a ticker.
    return Kind.NOT_SHARES if is_near_a_power_of_ten(ratio) and not _is_ticker(row.name) else Kind.UNEXPLAINED


def _is_cash(row: Row) -> bool:
    is_named_so = means(row.name, "currency") or all(means(word, "currency") for word in row.name.split() or [""])
    if row.is_known and not is_named_so:
        return False
    is_called_so = _is_called(row, "currency") or means(row.description, "currency")
    if mentions(" | ".join(cell for cell in row.cells if not cell[-1:].isdigit() or " " in cell), "cash"):
        return True
    if is_named_so:
        return not _is_a_stock_named_like_cash(row) or (is_called_so and not is_near(row.ratio))
    is_a_dollar = row.price == 1 and not _is_called(row, "stock") and (is_called_so or not math.isnan(row.quantity))
    return is_a_dollar or bool(_MONEY_FUND.fullmatch(row.name)) or (is_called_so and not row.name)


def _is_a_stock_named_like_cash(row: Row) -> bool:
    """CASH and USD are tickers too. Funds price cash at 1 or 100, and brokers a currency at its rate of exchange."""
    if row.is_exact:
        return row.price not in (1, 100)
    is_priced = row.price > 1 and row.price != 100
    is_typed = math.isnan(row.quantity) and row.name in ("CASH", "USD")
    return is_priced and (is_typed or (row.name == "CASH" and is_near(row.ratio)))


def _is_surely_no_share(row: Row, ratio: float, multiplier: float) -> bool:
    """A fund that has prices may be classed under Futures, so that word gives way where nothing else is amiss."""
    is_a_fund = row.is_known and (is_near(ratio) or math.isnan(row.quantity))
    is_a_contract = (multiplier > 0 and multiplier != 1) or (is_option(row.name) and not is_near(ratio))
    return bool(is_a_contract) or row.is_priced_in_percent or (_is_called(row, "derivative") and not is_a_fund)


def _seems_no_share(row: Row) -> bool:
    """Of a row whose figures show nothing. A fund may have bonds or futures in its name, so the symbol must agree."""
    if any(_CLAIM.search(cell) for cell in row.cells if cell != row.name or " " in cell):
        return True
    if not math.isnan(row.ratio) or not (_FUTURE.fullmatch(row.name) or _SECURITY_NUMBER.fullmatch(row.name)):
        return False
    # A bond's whole cost is near a hundredth of its quantity times its price. The cost of one share is near the price.
    has_a_bonds_cost = is_near(CENTS * row.cost, row.quantity * row.price) and row.cost > 2 * row.price
    return has_a_bonds_cost or _is_described_otherwise(row)


def _is_described_otherwise(row: Row) -> bool:
    text = f"{row.name} {row.description}"
    return (_is_called(row, "bond") or mentions(text, "not_shares")) and not mentions(text, "fund")


def _may_be_in_cents(row: Row) -> bool:
    """Brokers write GBP beside prices in pence too."""
    return has_cents_quoted(row.currency) or (not row.currency and has_cents_quoted(row.value_currency))


def _is_called(row: Row, meaning: str) -> bool:
    return any(key(each) in words(meaning) for each in row.kinds)


def _is_ticker(name: str) -> bool:
    return bool(_TICKER.fullmatch(name)) and not _SECURITY_NUMBER.fullmatch(name)


def _rates_of_exchange(rows: Sequence[Row]) -> dict[str | None, float]:
    """Under None the one of all the rows, or else by the currency of the price."""
    if not (currencies := several_among(row.currency for row in rows)):
        return {None: _rate_of_exchange(rows, fewest=2)}
    return {each: _rate_of_exchange([row for row in rows if main_unit(row.currency) == each], 1) for each in currencies}


def _rate_of_exchange(rows: Sequence[Row], fewest: int) -> float:
    """The ratio that nearly all the rows share, if the values are in another currency than the prices. Otherwise 1.

    Unless the rows say that they are, it takes `fewest` of them.
    """
    checked = [row for row in rows if 0 < row.ratio < math.inf and row.quantity]
    if not checked:
        return 1.0
    ratios = np.array([row.ratio for row in checked])
    usual = float(np.sort(ratios)[len(ratios) // 2])
    if (np.abs(ratios / usual - 1) < _ONE_RATE).mean() < _NEARLY_ALL or abs(usual - 1) < NOTABLE_MOVE:
        return 1.0
    if all(several_among((row.currency, row.value_currency)) for row in checked):
        return usual
    is_multiplier = (is_near_a_power_of_ten(usual) and not is_near(usual)) or usual % 1 == 0
    is_in_one = fewest == 1 and all(
        row.value_currency and not several_among((row.currency, row.value_currency)) for row in checked
    )
    return 1.0 if is_multiplier or is_in_one or len(checked) < fewest else usual


def unexplained(row: Row, section: Section) -> str:
    what, value = ("cost plus gain", row.cost_plus_gain) if math.isnan(row.value) else ("value", row.value)
    worth = f" at {row.price:,.10g}, which makes {row.quantity * row.price:,.2f}" * (not math.isnan(row.price))
    place = section.body.at(row.place)
    return f"{place}: {row.label} has a quantity of {row.quantity:,.10g}{worth}, but its {what} is {value:,.2f}"
