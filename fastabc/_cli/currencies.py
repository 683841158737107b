"""From `--exchange-rates` and the currencies that files give, to a problem's."""

import os
from argparse import Namespace
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from .._errors import InputError, listed
from .._estimates.currencies import split_rates
from .._files.currencies import CENTS, main_unit, several_among
from .._files.formats.grid import Dialect
from .._files.prices.history import read_history
from .terminal import note
from .values import path


def exchange_rates_of(arguments: Namespace, dialect: Dialect) -> dict[str, Any] | None:
    """For each currency a number, or a series by date."""
    rates: dict[str, Any] = {}
    for item in arguments.exchange_rates or ():
        more = _rates_in(item, dialect)
        if repeated := rates.keys() & more.keys():
            raise InputError(f"--exchange-rates gives {listed(repeated)} twice")
        rates |= more
    return rates or None


def _rates_in(item: str, dialect: Dialect) -> dict[str, Any]:
    currency, sign, rate = item.partition("=")
    if os.path.exists(path(item)) or not sign:
        history = read_history(path(item), replace(dialect, sheet=None, price_column=None))
        return {str(each): history[each].dropna() for each in history}
    try:
        return {currency.strip(): float(rate)}
    except ValueError:
        raise InputError(f"--exchange-rates takes a file, or rates as in EUR=1 USD=0.92, and not {item}") from None


def with_currencies(
    own: Mapping[Hashable, str], names: Any, default: str | None, rates: dict[str, Any] | None
) -> dict[str, Any]:
    """The settings `currencies` and `exchange_rates`. Without rates, the files' own currencies are only checked."""
    if rates is None:
        if several := several_among([*own.values(), default or ""]):
            note(f"warning: without --exchange-rates, the assets' currencies ({listed(several)}) are not converted")
        return {"currencies": None, "exchange_rates": None}
    if not (own or default):
        raise InputError("--exchange-rates needs a column headed currency in --assets, or --currencies")
    currencies = {name: _among(each, rates) for name in names if (each := own.get(name, default))}
    in_cents = {
        each: rates[main_unit(each)] / CENTS
        for each in set(currencies.values()) - set(rates)
        if main_unit(each) in rates
    }
    return {"currencies": currencies, "exchange_rates": {**rates, **in_cents}}


def _among(currency: str, rates: dict[str, Any]) -> str:
    """A sign such as $ stands for the one currency with a rate that it can mean."""
    fitting = [each for each in rates if not several_among([currency, each])]
    return fitting[0] if currency not in rates and main_unit(currency) == currency and len(fitting) == 1 else currency


def of_today(settings: dict[str, Any]) -> dict[str, Any]:
    """With the latest of any history of rates."""
    rates = settings["exchange_rates"]
    return {**settings, "exchange_rates": rates and split_rates(rates)[1]}
