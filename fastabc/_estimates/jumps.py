"""Jumps that are no market moves: a wrong price that is soon put right, and a change of unit."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError, listed
from .._inputs.price_checks import day_text, warn_of_old_prices
from .._runtime.arrays import Floats
from .gaps import carried_forward

_LEAST_JUMP = np.log(1.8)
_USUAL_MOVES = 15  # in a jump, at least
_UNITS = np.log([100, 1000])
_LONGEST_SLIP = 5  # rows


def repaired(frame: pd.DataFrame, priced: frozenset[Hashable] = frozenset()) -> pd.DataFrame:
    """The history without such jumps, with a warning. The last price of the `priced` assets is not traded at."""
    values = frame.to_numpy()
    filled = carried_forward(values, to_the_end=True)
    ratios = filled[1:] / filled[:-1]
    suspects = np.flatnonzero(
        np.abs(np.log([np.fmin.reduce(ratios), np.fmax.reduce(ratios)])).max(axis=0) > _LEAST_JUMP
    )
    if not len(suspects):
        return frame
    values, repairs = values.copy(order="K"), []
    for column in suspects.tolist():
        rows, name = np.flatnonzero(~np.isnan(values[:, column])), frame.columns[column]
        values[rows, column], found = _mended(values[rows, column], frame.index[rows], name, name in priced)
        repairs += found
    if repairs:
        warnings.warn(f"repaired the prices of {listed(repairs, 6)}", DataWarning, stacklevel=4)
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def check_last_prices(frame: pd.DataFrame) -> None:
    """For a caller that takes nothing else from the history."""
    warn_of_old_prices(frame)
    for name, prices in frame.tail(60).items():
        if len(known := prices[prices > 0]) > 2 and known.max() > 50 * known.min():
            _mended(known.to_numpy(), known.index, name, is_priced=False)


def _mended(prices: Floats, days: pd.Index, name: Hashable, is_priced: bool) -> tuple[Floats, list[str]]:
    steps, prices, repairs = np.diff(np.log(prices)), prices.copy(), []
    calm = np.abs(steps[np.abs(steps) <= _LEAST_JUMP])
    usual = float(calm.mean()) if len(calm) else 0.02
    jumps = np.flatnonzero(np.abs(steps) > max(_LEAST_JUMP, min(_USUAL_MOVES * usual, 2.0))).tolist()
    while jumps:
        jump = jumps.pop(0)
        day, unit = day_text(days[jump + 1]), _unit_of(steps[jump], usual)
        if jumps and _reverses(steps, jump, jumps[0], usual, unit):
            back = jumps.pop(0)
            prices[jump + 1 : back + 1] = prices[jump + 1 : back + 1] / unit if unit else np.nan
            how = f"off by a factor of {max(unit, 1 / unit):,.0f}" if unit else "a jump that reverses, now a gap"
            repairs.append(f"{name} on {day}{f' to {day_text(days[back])}' * (back > jump + 1)} ({how})")
        elif unit:
            if len(steps) - jump < 3 and not is_priced:
                raise InputError(
                    f"the price of {name} goes from {prices[jump]:g} to {prices[jump + 1]:g} on {day}, too lately to "
                    "tell a slip from a change of unit; correct it, or give its tradable price"
                )
            prices[: jump + 1] *= unit
            repairs.append(f"{name} before {day} (a change of unit: multiplied by {unit:g})")
    return prices, repairs


def _unit_of(step: float, usual: float) -> float | None:
    """The power of ten that a step is, but for an ordinary move."""
    misses = np.abs(abs(step) - _UNITS)
    if misses.min() > min(5 * usual + 0.02, 0.3):
        return None
    return float(round(np.exp(_UNITS[misses.argmin()])) ** np.sign(step))


def _reverses(steps: Floats, jump: int, back: int, usual: float, unit: float | None) -> bool:
    """Whether the price soon returns to where it was. After a crash, even a strong rebound does not."""
    miss = abs(steps[jump] + steps[back])
    return back - jump <= _LONGEST_SLIP and miss < min(7 * usual + 0.02, (0.3 if unit else 0.15) * abs(steps[jump]))
