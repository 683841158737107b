"""Fees and the tolerance on money, in NumPy."""

import numpy as np

from .labels import Floats
from .settings import Fees

# Decimal prices are not exact in binary: 3 x 0.1 is a little over 0.3. This share of the capital is forgiven.
ROUNDING = 4 * float(np.finfo(float).eps)
RATIO_ROUNDING = 1e-12  # forgiven on min_return and max_volatility
IDLE_CASH = 0.002  # the share of a budget that may stay unspent; the paper's window is as wide


def order_fees(fees: Fees, prices: Floats, trades: Floats) -> Floats:
    """The fee on each asset's order of `trades` signed shares."""
    shares = np.abs(trades)
    value = shares * prices
    commission = np.maximum(fees.minimum, fees.commission * value + fees.per_share * shares)
    cap = np.multiply(fees.maximum_rate, value, out=np.zeros(len(value)), where=value > 0)
    return fees.rate * value + np.minimum(commission, cap) + np.where(trades < 0, fees.sell_tax * value, 0)
