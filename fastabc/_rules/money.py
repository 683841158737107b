"""The window on money, and fees in NumPy for the check outside the kernels."""

import math

import numpy as np

from .._form.margins import MONEY_ROUNDOFF
from .._model.data import ProblemData
from .._runtime.arrays import Floats

_NO_CAP = 1e100  # unlike infinity, it gives 0 for no order
_SHORT = 100  # values
IDLE_CASH = 0.002  # the share of a budget that may stay unspent; the paper's window is as wide


def exact_sum(values: Floats) -> float:
    """Zeros are left out only where that saves more than it costs."""
    return math.fsum((values if len(values) < _SHORT else values[values != 0]).tolist())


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
