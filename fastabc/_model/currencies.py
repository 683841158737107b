"""The currency of each asset, and what it is worth in the account's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._inputs.labels import Assets, as_vector, labels_of
from .._inputs.scalars import real_number
from .._runtime.arrays import Floats, frozen
from .settings import Setting


class ExchangeRates(Setting):
    """Once checked, a dict or None."""

    def checked(self, assets: Assets, name: str, value: Any) -> dict[str, float] | None:
        if value is None:
            return None
        if labels_of(value := as_vector(name, value)) is None or is_a_history(value):
            raise InputError(
                f"{name} must map each currency to its worth in the account's, as in {{'EUR': 1, 'USD': 0.9}}; "
                "only from_history takes a history of rates"
            )
        rates = {currency: real_number(f"the exchange rate of {currency}", rate, 0) for currency, rate in value.items()}
        if worthless := [currency for currency, rate in rates.items() if not rate]:
            raise InputError(f"the exchange rate of {listed(worthless)} is 0; it must be positive")
        return rates


def is_a_history(rates: Any) -> bool:
    """A frame, or a mapping in which some currency has a series."""
    return hasattr(rates, "columns") or (isinstance(rates, Mapping) and any(np.ndim(each) for each in rates.values()))


def rates_of(assets: Assets, currencies: str | tuple[str, ...] | None, rates: dict[str, float] | None) -> Floats | None:
    """(n,) from checked settings, or None where every price is in the account's currency."""
    if currencies is None and rates is not None:
        raise InputError("exchange_rates needs currencies, which say what currency each price is in")
    if currencies is None or (rates is None and isinstance(currencies, str)):
        return None
    of_each = for_each_asset(assets, currencies)
    if unknown := [each for each in dict.fromkeys(of_each) if each not in (rates or {})]:
        raise InputError(
            f"asset {assets.names[of_each.index(unknown[0])]} is in {unknown[0]}, and exchange_rates "
            f"(--exchange-rates) has no rate for {listed(unknown)}; give each currency's worth in the account's, "
            "which is 1 for its own"
        )
    return frozen(np.array([(rates or {})[each] for each in of_each]))


def for_each_asset(assets: Assets, currencies: str | tuple[str, ...]) -> tuple[str, ...]:
    return (currencies,) * len(assets) if isinstance(currencies, str) else currencies
