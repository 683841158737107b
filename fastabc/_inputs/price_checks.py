"""Checks on a table of prices, whether it came from a file or a frame."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._errors import DataWarning, InputError, listed
from .._runtime.arrays import Floats


def day_text(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")


def require_prices(values: Floats, days: Sequence[Any], names: Sequence[Hashable]) -> None:
    """Refuse returns passed as prices, and prices that are not positive. NaN is a gap."""
    known = values.size - np.count_nonzero(np.isnan(values))
    if known >= 6 and (np.count_nonzero(values < 0) > 0.15 * known or _are_growth_factors(values)):
        raise InputError("these look like returns, not prices; fastabc needs prices, to know what a lot costs")
    wrong = (values <= 0) | np.isinf(values)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"the price of {names[column]} on {day_text(days[row])} is {values[row, column]:g}; "
            "it must be positive, or blank for a day without one"
        )


def _are_growth_factors(values: Floats) -> bool:
    """1 + r scatters about 1 afresh each period, while a price stays near its last value."""
    if not (np.abs(values[len(values) // 2] - 1) < 0.5).any():
        return False
    full = values[:, ~np.isnan(values).any(axis=0)]
    if len(full) < 30 or full.shape[1] < 2 or not (np.abs(full.mean(axis=0) - 1) < 0.05).all():
        return False
    return bool((np.diff(full, axis=0).var(axis=0) > 1.2 * full.var(axis=0)).all())


def warn_of_old_prices(history: Any) -> None:
    """For a caller that trades at each column's last price, however old."""
    if len(stale := history.columns[history.iloc[-1].isna()]):
        old = listed(f"{name} ({day_text(history[name].last_valid_index())})" for name in stale)
        warnings.warn(
            f"these have no price in the last row, so an earlier one is used: {old}", DataWarning, stacklevel=5
        )


def warn_of_splits(returns: Floats, days: Sequence[Any], names: Sequence[Hashable], daily: bool) -> None:
    """`returns[t]` ends on `days[t]`."""
    least = 1.4 if daily else 1.9
    suspects = np.flatnonzero(((returns > least - 1) | (returns < 1 / least - 1)).any(axis=0)).tolist()
    returns, names = returns[:, suspects], [names[place] for place in suspects]
    moves = np.abs(np.log1p(np.nan_to_num(returns)))
    jumps = (moves > np.log(least)) & (moves > 8 * np.median(moves, axis=0))
    if jumps.any():
        found = [f"{names[j]} on {day_text(days[t])} ({returns[t, j]:+.0%})" for t, j in np.argwhere(jumps)]
        message = (
            f"a jump looks like a split, which would distort the estimates: {listed(found, 4)}; use adjusted prices"
        )
        warnings.warn(message, DataWarning, stacklevel=4)
