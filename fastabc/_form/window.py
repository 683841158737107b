"""How much a feasible portfolio can have invested, given the window on the money that it spends."""

import numpy as np

from . import layout as row
from . import margins
from .layout import Model


def least_invested(model: Model) -> float:
    """No feasible portfolio has a smaller C. Under a budget, fees can make up part of the money spent.

    The orders are worth at most C plus the holdings, so floor <= C + the fixed parts + rate (C + the holdings).
    """
    assets = model.assets
    if not model.fees_in_window:
        return model.floor
    if model.has_shorts:
        return _least_net(model)
    owned = row.owned_values(assets)
    smallest_first = np.sort(row.values_at(assets, assets[row.MIN_LOTS]))
    affordable = smallest_first.cumsum().searchsorted(margins.BEYOND_REACH * model.ceiling)
    orders = max(min(int(model.max_assets), int(affordable)), 1) + np.count_nonzero(owned)
    rates = assets[[row.FEE_ON_SALES, row.FEE_ON_PURCHASES]]
    if model.has_impact:
        rates = rates + assets[row.IMPACT] * np.sqrt(np.maximum(owned, row.values_at(assets, assets[row.MAX_LOTS])))
    rate = rates.max()
    fixed = np.sort(assets[row.FIXED_FEE])[-orders:].sum()
    return float((model.floor - fixed - rate * owned.sum()) / (1 + rate))


def _least_net(model: Model) -> float:
    """The same with short positions. The orders are worth at most the gross exposure plus that of the holdings."""
    assets, gross = model.assets, model.most_gross * model.capital
    owned, ends = row.owned_values(assets), row.values_at(assets, assets[[row.SHORTEST_LOTS, row.MAX_LOTS]])
    rates = assets[[row.FEE_ON_SALES, row.FEE_ON_PURCHASES]] + assets[row.IMPACT] * np.sqrt(np.abs(ends - owned))
    fees = assets[row.FIXED_FEE].sum() + rates.max() * (gross + np.abs(owned).sum())
    return max(float(model.floor - fees), -gross)


def invested_range(model: Model) -> tuple[float, float]:
    """The least and the most weight that a feasible portfolio invests."""
    if model.has_shorts:
        least = least_invested(model) / model.capital
        return least - (1 - margins.UNDER_A_QUOTIENT) * abs(least), model.ceiling / model.capital
    smallest = row.values_at(model.assets, model.assets[row.MIN_LOTS]).min() * min(model.min_assets, 1)
    least = max(least_invested(model), smallest) / model.capital * margins.UNDER_A_QUOTIENT
    return least, model.ceiling / model.capital
