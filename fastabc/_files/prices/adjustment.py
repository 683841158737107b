"""From a close and whatever adjusts it, to prices whose ratios are the true returns."""

import numpy as np
import pandas as pd

from ..._inputs.singles import with_seven_digits
from ..._runtime.arrays import Floats

_VISIBLE = 0.12  # a change of factor that stands out from a day's move
_ROUNDING = 5e-5  # of a published return


def total_return_prices(fields: dict[str, Floats]) -> Floats:
    """(dates, assets) prices that end at the unadjusted close."""
    if "scale" in fields:
        fields = _unscaled(fields, "adjusted", "scale")
    elif fields.keys() == {"close", "factor"} and _is_normalised(**fields):  # qlib's files before their import
        fields = _unscaled(fields, "close", "factor")
    if len(fields) == 1 or "close" not in fields:
        return fields.get("close", fields.get("adjusted"))  # type: ignore[return-value]
    close = fields["close"]
    before, adjusted = pd.DataFrame(close).ffill().shift().to_numpy(), np.full(close.shape, np.nan)
    if "previous" in fields:
        steps = np.where((fields["previous"] > 0) & (close > 0), fields["previous"], np.nan) / before
        adjusted = close / np.nancumprod(steps, axis=0)
    better = [close * _multipliers(fields["factor"], close / before)] if "factor" in fields else []
    if "total_return" in fields:
        steps = close / (1 + fields["total_return"]) / before
        better.append(close / np.cumprod(np.where(np.abs(steps - 1) > _ROUNDING, steps, 1), axis=0))
    for each in (*better, fields.get("adjusted", np.full(close.shape, np.nan))):
        adjusted = np.where((each > 0).any(axis=0), each, adjusted)
    ratio = pd.DataFrame(adjusted / close).ffill().bfill().fillna(1.0).to_numpy()
    return np.where(np.isnan(close), adjusted / ratio[-1], close * (ratio / ratio[-1]))


def _is_normalised(close: Floats, factor: Floats) -> bool:
    """Every close starts at 1. So does a new fund's, but then its factor does too."""
    first = np.isnan(close).argmin(axis=0), np.arange(close.shape[1])
    return bool(np.allclose(close[first], 1, rtol=1e-6) and (np.abs(factor[first] - 1) > 1e-6).any())


def _unscaled(fields: dict[str, Floats], adjusted: str, scale: str) -> dict[str, Floats]:
    """qlib keeps singles, so the quotient is given back its seven digits."""
    factors = pd.DataFrame(np.where(fields[scale] > 0, fields[scale], np.nan)).ffill().bfill().fillna(1.0).to_numpy()
    close = with_seven_digits(fields[adjusted] / factors)
    return {"close": np.where(np.isnan(close), fields.get("close", np.nan), close), "adjusted": fields[adjusted]}


def _multipliers(factors: Floats, moves: Floats) -> Floats:
    """A factor may be cumulative or mark single days, and may multiply or divide. The prices show which."""
    logs = pd.DataFrame(np.log(np.where((factors > 0) & (factors < np.inf), factors, np.nan)))
    is_marked = logs.fillna(0).to_numpy() != 0
    if is_marked.mean() < 0.2 and (is_marked[1:] & is_marked[:-1]).sum() <= 0.1 * is_marked.sum():
        changes = logs.fillna(0).to_numpy()
    else:
        changes = logs.ffill().diff().fillna(0).to_numpy()
    visible = (np.abs(changes) > _VISIBLE) & (moves > 0)
    if visible.any():  # with 0, the close was adjusted already
        power = min((1, -1, 0), key=lambda each: np.abs(np.log(moves[visible]) + each * changes[visible]).sum())
    else:  # dividends, which take from the price
        power = 1 if np.sign(changes).sum() >= 0 else -1
    return np.where(logs.notna().any().to_numpy(), np.exp(power * changes.cumsum(axis=0)), np.nan)
