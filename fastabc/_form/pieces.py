"""The kernels that write the table of pieces. `table` is the fixed rows of a `Model`."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compiler.jit import entry, inlined
from .kernels import lots_of, shares_of
from .layout import (
    HUGE,
    LOT_SIZE,
    LOT_VALUE,
    ODD_SHORTFALL,
    ON_PURCHASES,
    ON_SALES,
    OWNED_LOTS,
    OWNED_SHARES,
    PRICE,
    SEPARATE_LOTS,
)


@inlined
def _order_for(table: Array, asset: int, lots: float) -> float:
    """The signed value of the order that leads to some lots."""
    if lots == table[OWNED_LOTS, asset]:
        return 0.0
    return (shares_of(table, asset, lots) - table[OWNED_SHARES, asset]) * table[PRICE, asset]


@inlined
def _last_lots_within(table: Array, asset: int, order: float) -> float:
    """The most lots that a signed order of at most this value leads to. Beyond 0, the remainder is gone."""
    if order < 0.0 < table[SEPARATE_LOTS, asset]:
        return np.floor(lots_of(table, asset, table[OWNED_SHARES, asset] + order / table[PRICE, asset]))
    lots = table[OWNED_LOTS, asset] + order / table[LOT_VALUE, asset]
    if lots * table[ODD_SHORTFALL, asset] < table[ODD_SHORTFALL, asset] ** 2 / table[LOT_SIZE, asset]:
        lots -= table[ODD_SHORTFALL, asset] / table[LOT_SIZE, asset]
    return np.floor(lots)


@entry
def cut(table: Array, firsts: Array, lasts: Array, kinks: Array, pieces: Array) -> int:
    """Write the four arrays of `Pieces`, which start as zeros, and return the most pieces that an asset has.

    `kinks` are signed values of orders, and are overwritten with the last lots before each.
    """
    most = 1
    for asset in range(table.shape[1]):
        owned, last = table[OWNED_LOTS, asset], -HUGE
        for kink in range(len(kinks)):
            kinks[kink, asset] = _last_lots_within(table, asset, kinks[kink, asset])
        for piece in range(pieces.shape[1]):
            first, done, last = HUGE, last, HUGE
            if done == HUGE:
                pieces[0, piece, asset] = pieces[1, piece, asset] = HUGE
                continue
            for part in range(len(firsts)):
                start = max(firsts[part, asset], done + 1.0)
                if start <= lasts[part, asset] and start < first:
                    first, last = start, lasts[part, asset]
            for edge in (-1.0, 0.0, owned - 1.0, owned):
                last = edge if first <= edge < last else last
            for kink in range(len(kinks)):
                last = kinks[kink, asset] if first <= kinks[kink, asset] < last else last
            pieces[0, piece, asset], pieces[1, piece, asset] = first, last
            if first < HUGE:
                pieces[2, piece, asset] = _order_for(table, asset, first)
                pieces[3, piece, asset] = _order_for(table, asset, last)
                most = max(most, piece + 1)
    return most


@entry
def write_tiers(prices: Array, places: Array, tiers: Array, orders: Array, has_shorts: bool, lines: Array) -> None:
    """Write the (2, pieces, n) zeros `lines`, for sales that go through tiers, each with its own amount a share.

    `tiers` is their (2, k) shares and amounts, by the assets' `places` and then in the order of sale. In a tier, s
    shares add what the earlier tiers do, and its amount times the rest of s. A short sale beyond the last adds no more.
    `orders` are (pieces, n) signed values inside the pieces.
    """
    earlier = total = 0.0
    for tier in range(len(places)):
        asset, shares, amount = places[tier], tiers[0, tier], tiers[1, tier]
        is_last, price = tier + 1 == len(places) or places[tier + 1] != asset, prices[asset]
        for piece in range(len(orders)):
            sale = -orders[piece, asset] / price
            if has_shorts and is_last and sale > earlier + shares:
                lines[0, piece, asset], lines[1, piece, asset] = total + amount * shares, 0.0
            elif sale > earlier:
                lines[0, piece, asset], lines[1, piece, asset] = total - amount * earlier, -amount / price
        earlier, total = (0.0, 0.0) if is_last else (earlier + shares, total + amount * shares)


@entry
def summarise(table: Array, first_orders: Array, last_orders: Array, rows: Array, upper_line: Array) -> bool:
    """Finish a FlatTerm whose rows start with its lines in the order, and return whether it is proportional.

    On a piece, both (fixed + slope x) / |x| and its height over another line move one way, so their extremes are at
    the ends. Nothing is assumed of how a rate changes between pieces. The upper line's rates are those of the largest
    orders, and so also what a little more of a large order costs. A side with no allowed order has rates of 0.
    """
    count, is_proportional = len(first_orders), True
    for asset in range(table.shape[1]):
        selling = -rows[count, asset] if first_orders[0, asset] < 0.0 else 0.0
        buying, above, on_sales, on_purchases = 0.0, 0.0, HUGE, HUGE
        for piece in range(count):
            buying = rows[count + piece, asset] if last_orders[piece, asset] > 0.0 else buying
        for piece in range(count):
            fixed, slope = rows[piece, asset], rows[count + piece, asset]
            is_proportional = is_proportional and fixed == 0.0
            for order in (first_orders[piece, asset], last_orders[piece, asset]):
                if order != 0.0:
                    outer = buying if order > 0.0 else -selling
                    above = max(above, fixed + (slope - outer) * order)
                    is_proportional = is_proportional and slope == outer
                    if order > 0.0:
                        on_purchases = min(on_purchases, fixed / order + slope)
                    else:
                        on_sales = min(on_sales, -fixed / order - slope)
            # The order is the value less the holding's.
            rows[piece, asset] = fixed - slope * table[OWNED_SHARES, asset] * table[PRICE, asset]
        rows[2 * count + ON_SALES, asset] = on_sales if on_sales < HUGE else 0.0
        rows[2 * count + ON_PURCHASES, asset] = on_purchases if on_purchases < HUGE else 0.0
        upper_line[0, asset], upper_line[1, asset], upper_line[2, asset] = selling, buying, above
    return is_proportional
