"""Checking that the prices of a history, a statement and a file of weights are in one unit and one currency."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from .._errors import InputError, listed
from .._files.currencies import CENTS, several_among
from .._inputs.names import currency_of
from .terminal import note

_FAR = 1.5  # a ratio of two prices of one asset that a few weeks' moves do not explain


def last_prices(history: Any) -> dict[Hashable, float]:
    return {} if history is None else history.ffill().iloc[-1].dropna().to_dict()


def require_one_currency(currency_by_file: Mapping[str, str]) -> None:
    if currencies := several_among(currency_by_file.values()):
        raise InputError(
            f"the prices of {' and of '.join(currency_by_file)} are in different currencies ({listed(currencies)}), "
            "so they need --exchange-rates"
        )


def check_units(
    own: Mapping[Hashable, float], checked: Mapping[Hashable, float], last: Mapping[Hashable, float],
    traded: Sequence[Hashable], has_exchange_rates: bool,
) -> None:  # fmt: skip
    """`own` prices take the place of the history's `last` ones. `checked` are what a share is worth by a file's values.

    Where those show the history to be in pence, nothing tells which of its other prices are, so none of them is used.
    """
    in_cents = [name for name in checked if name in last and not _is_far(last[name], CENTS * checked[name])]
    from_history = [name for name in traded if name in last and name not in own]
    if in_cents and from_history:
        raise InputError(
            f"the history's prices of {listed(in_cents)} are {CENTS} times what a share is worth in your account, as "
            f"pence are to pounds, so the unit of its prices for {listed(from_history)} is in doubt; divide the "
            f"history's prices by {CENTS} where they are in pence"
        )
    comparable = {name: price for name, price in last.items() if name not in in_cents}
    _warn_of_far_prices(own, comparable, "these prices of your own are used, but are")
    only_valued = {name: price for name, price in checked.items() if name not in own}
    _warn_of_far_prices(only_valued, comparable, "by their values, the prices of these are")
    _warn_of_markets([name for name in traded if name not in checked and not has_exchange_rates])


def _warn_of_far_prices(prices: Mapping[Hashable, float], last: Mapping[Hashable, float], what: str) -> None:
    pairs = ((name, price, last[name]) for name, price in prices.items() if name in last)
    if far := [f"{name} ({price:g}, {old:g})" for name, price, old in pairs if _is_far(price, old)]:
        note(f"warning: {what} far from the last in the history: {listed(far)}")


def _is_far(first: float, second: float) -> bool:
    return not second / _FAR < first < second * _FAR


def _warn_of_markets(names: Sequence[Hashable]) -> None:
    """Only a warning, since the prices may have been converted."""
    examples = {currency: name for name in reversed(names) if (currency := currency_of(str(name)))}
    if len(examples) > 1:
        found = listed(f"{currency} for {name}" for currency, name in reversed(examples.items()))
        note(f"warning: by their exchanges, the assets trade in several currencies ({found}); see --exchange-rates")
