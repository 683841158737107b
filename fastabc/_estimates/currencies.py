"""Exchange rates on the rows of a price history, so that returns are those in the account's currency."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError, listed
from .._inputs.frames import is_foreign, native_frame
from .._inputs.history import ordered_frame
from .._inputs.price_checks import day_text
from .._model.currencies import is_a_history
from .._runtime.arrays import Floats

_LONGEST_GAP = pd.Timedelta(days=35)  # a monthly rate is carried forward for up to a month, and no further


def rates_by_row(frame: pd.DataFrame, currencies: Sequence[str], given: Any) -> tuple[Floats | None, Any]:
    """(rows, n) each asset's rate, or None if none has a history, and today's rates as `Problem` takes them."""
    histories, today = split_rates(given)
    if fixed := [each for each in dict.fromkeys(currencies) if each not in histories and today.get(each, 1) != 1]:
        warnings.warn(
            f"exchange_rates has no history for {listed(fixed)}, so currency risk is left out",
            DataWarning,
            stacklevel=5,
        )
    if histories.keys().isdisjoint(currencies):
        return None, today or given
    columns = {each: _on_the_rows(frame, each, histories[each]) for each in histories.keys() & set(currencies)}
    return np.array([columns.get(each, np.ones(len(frame))) for each in currencies]).T, today


def split_rates(given: Any) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """The history of each currency that has one, in time order, and the latest rate of every currency."""
    given = native_frame("exchange_rates", given) if is_foreign(given) else given
    if not is_a_history(given):
        return {}, dict(given.items()) if hasattr(given, "items") else {}
    given = ordered_frame(given, None, least_rows=1) if hasattr(given, "columns") else given
    histories = {
        currency: ordered_frame(pd.DataFrame({currency: rates}), None, least_rows=1).iloc[:, 0]
        for currency, rates in given.items()
        if np.ndim(rates)
    }
    for currency, rates in histories.items():
        if (wrong := rates[~np.isfinite(rates) | (rates <= 0)]).size:
            raise InputError(f"the exchange rate of {currency} on {day_text(wrong.index[0])} is {wrong.iloc[0]:g}")
    return histories, {**given, **{currency: float(rates.iloc[-1]) for currency, rates in histories.items()}}


def _on_the_rows(frame: pd.DataFrame, currency: str, rates: pd.Series) -> Floats:
    """The latest that is known on each."""
    if isinstance(frame.index, pd.DatetimeIndex) and isinstance(rates.index, pd.DatetimeIndex):
        rates = rates.groupby(rates.index.normalize()).last()
        aligned = rates.reindex(frame.index.normalize(), method="ffill", tolerance=_LONGEST_GAP).to_numpy()
    else:
        aligned = rates.reindex(frame.index).ffill().to_numpy()
    if np.isnan(aligned).any():
        raise InputError(
            f"exchange_rates has no rate of {currency} for {day_text(frame.index[np.isnan(aligned).argmax()])}; give "
            f"rates for all of the history, from {day_text(frame.index[0])} to {day_text(frame.index[-1])}"
        )
    return np.asarray(aligned)
