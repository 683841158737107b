"""Filling the budget greedily, which on most problems shows at once that it can be filled."""

import numpy as np

from .._form.kernels import nearest_allowed, value_and_fee
from .._form.layout import (
    ASSETS_HELD,
    FEE_ON_PURCHASES,
    FIXED_FEE,
    HIGH,
    IMPACT,
    LOT_VALUE,
    MAX_LOTS,
    MONEY,
    OF_FEES,
    OWNED_LOTS,
    Model,
    values_at,
)
from .._runtime.arrays import Array, Floats
from .._runtime.compiler.jit import entry


def greedy_lots(model: Model) -> Floats:
    """(n,) lots that keep the holdings and add to them. They may break any limit but the caps."""
    assets = model.assets
    few_allowed = model.max_assets < assets.shape[1]
    # Fine lots come last, to fill what the coarse ones leave.
    order = np.argsort(-(values_at(assets, assets[MAX_LOTS]) if few_allowed else assets[LOT_VALUE]), kind="stable")
    lots = np.zeros(len(order))
    _fill(model, order, lots, np.zeros((2, len(order))), np.zeros(model.rows.shape[1]))
    return lots


@entry
def _fill(model: Model, order: Array, lots: Array, money: Array, activity: Array) -> None:
    """Take the holdings, and then in `order` all that fits. `money` is (2, n) values and fees; all start as zeros."""
    table, spent, held = model.assets, 0.0, 0.0
    ceiling, of_fees, most_held = model.rows[HIGH, MONEY], model.rows[OF_FEES, MONEY], model.rows[HIGH, ASSETS_HELD]
    for adding in range(2):
        for asset in order:
            wanted = table[OWNED_LOTS, asset]
            if adding:
                room = ceiling - spent - of_fees * table[FIXED_FEE, asset]
                largest = min(max(room, 0.0), table[MAX_LOTS, asset] * table[LOT_VALUE, asset])
                rate = table[FEE_ON_PURCHASES, asset] + table[IMPACT, asset] * largest**0.5
                room /= 1.0 + of_fees * rate
                for row in range(model.entries_at, model.entries_end, 2):
                    if table[row + 1, asset] > 0.0:
                        limit = int(table[row, asset])
                        room = min(room, (model.rows[HIGH, limit] - activity[limit]) / table[row + 1, asset])
                wanted = lots[asset] + np.floor(room / table[LOT_VALUE, asset])
            new = nearest_allowed(model, table, asset, wanted)
            if adding and not (lots[asset] < new <= wanted and (lots[asset] > 0.0 or held < most_held)):
                continue
            value, fee = value_and_fee(model, table, asset, new)
            spent += value - money[0, asset] + of_fees * (fee - money[1, asset])
            held += min(new, 1.0) - min(lots[asset], 1.0)
            for row in range(model.entries_at, model.entries_end, 2):
                activity[int(table[row, asset])] += (value - money[0, asset]) * table[row + 1, asset]
            lots[asset], money[0, asset], money[1, asset] = new, value, fee
