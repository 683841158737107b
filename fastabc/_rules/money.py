"""The window on money, and fees in NumPy for the check outside the kernels."""

import math

import numpy as np

from .._form.layout import HUGE
from .._form.margins import MONEY_ROUNDOFF
from .._model.data import ProblemData
from .._runtime.arrays import Floats

_NO_CAP = 1e100  # unlike infinity, it gives 0 for no order
_SHORT = 150  # values
IDLE_CASH = 0.002  # the share of a budget that may stay unspent; the paper's window is as wide


def exact_sum(values: Floats) -> float:
    """To the last digit. Many values are each split into a high part and a rest, which is quicker than `fsum`.

    Adding a power of two far above the sum rounds each to a multiple of one unit, and those add up without error. The
    rests are so small that their own roundoff is lost (Rump, Ogita and Oishi, SIAM Journal on Scientific Computing 31).
    """
    if len(values) >= _SHORT and np.count_nonzero(values) < _SHORT:
        values = values[values != 0]
    if len(values) < _SHORT or not (reach := 2 * len(values) * float(np.abs(values).max())) < HUGE:
        return math.fsum(values.tolist())
    power = math.ldexp(1.0, math.frexp(reach)[1])
    high = (values + power) - power
    return float(high.sum() + (values - high).sum())


def order_fees(data: ProblemData, trades: Floats) -> Floats:
    """The fee on each asset's order of `trades` signed shares."""
    if not data._has_fees:
        return np.zeros(trades.shape)
    fees, shares = data.fees, np.abs(trades)
    value = shares * data._home_prices
    commission = np.maximum(fees.minimum, fees.commission * value + fees.per_share * shares)
    cap = np.minimum(fees.maximum_rate, _NO_CAP) * value
    of_its_side = np.where(trades < 0, fees.sell_tax * value + fees.sell_per_share * shares, fees.buy_tax * value)
    amounts = fees.rate * value + np.minimum(commission, cap) + of_its_side
    return amounts + fees.impact * value * np.sqrt(value) if np.count_nonzero(fees.impact) else amounts


def lot_costs(data: ProblemData) -> Floats:
    """What one lot of each asset takes from the window on money."""
    shares = data.lot_size.astype(float)
    return shares * data._home_prices + (0 if data.budget is None else order_fees(data, shares))


def usual_floor(data: ProblemData) -> float:
    """The least money that must be spent, but for `max_cash`. Under a plain budget it gives way where out of reach."""
    if data.invested_range is not None:
        return data.invested_range[0]
    if data._on_capital:
        return -math.inf if data._has_shorts else 0.0
    assert data.budget is not None
    ceiling, owned = (1 - (data.min_cash or 0)) * data.capital, data.capital - data.budget
    floor = (1 - IDLE_CASH) * ceiling
    if data._has_holdings and lot_costs(data).min() > ceiling - owned + MONEY_ROUNDOFF * data.capital:
        return min(floor, owned)  # cash that buys nothing forces no trade
    return floor
