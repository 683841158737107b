"""Cutting each asset's allowed lots into pieces on which the fee is linear."""

import numpy as np

from .._rules.kernels import fee_kink, value_and_fee
from .._rules.layout import LOT_VALUE, MAX_LOTS, MIN_LOTS, OWNED_LOTS, Model
from .._runtime.arrays import Array
from .._runtime.compiler.jit import entry

FIRST, LAST, FEE_BASE, FEE_SLOPE, IS_HELD, SIDE = range(6)  # SIDE is -1 for a sale, 0 for no order, 1 for a purchase
PIECE_FIELDS = 6
MOST_PIECES = 12


@entry
def cut_pieces(model: Model, pieces: Array) -> int:
    """Fill `pieces`, (MOST_PIECES, PIECE_FIELDS, m), in rising order, and return the most that an asset has."""
    table, most = model.assets, 1
    ranges = (model.entries_at - model.ranges_at) >> 1
    for asset in range(table.shape[1]):
        owned, count, first = table[OWNED_LOTS, asset], 0, 0.0
        for part in range(max(ranges, 2)):
            low, high = part * table[MIN_LOTS, asset], part * table[MAX_LOTS, asset]
            if ranges:
                low, high = table[model.ranges_at + 2 * part, asset], table[model.ranges_at + 2 * part + 1, asset]
            first = max(first, low)
            while first <= min(high, table[MAX_LOTS, asset]):
                last = first if first == owned or first == 0.0 else min(high, owned - 1.0) if first < owned else high
                for kink in range(2):
                    lots = fee_kink(table, asset, kink) / table[LOT_VALUE, asset]
                    edge = np.floor(owned - lots if first < owned else owned + lots)
                    last = edge if first <= edge < last else last
                value, fee = value_and_fee(model, table, asset, first)
                last_value, last_fee = value_and_fee(model, table, asset, last)
                slope = (last_fee - fee) / (last_value - value) if last_value > value else 0.0
                pieces[count, FIRST, asset], pieces[count, LAST, asset] = first, last
                pieces[count, FEE_BASE, asset] = (fee - slope * value) / model.capital
                pieces[count, FEE_SLOPE, asset] = slope
                pieces[count, IS_HELD, asset] = min(first, 1.0)
                pieces[count, SIDE, asset] = max(min(first - owned, 1.0), -1.0)
                count, first = count + 1, last + 1.0
        most = max(most, count)
    return most
