"""The kernels that write the table of pieces. `table` is the fixed rows of a `Model`.

Most of their inner loops run over the assets without a branch, so that the compiler takes several at a time.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load, store
from .._runtime.compiler.jit import entry, inlined
from .._runtime.compiler.lanes import maximum, minimum, where
from .kernels import lots_of, shares_of
from .layout import (
    HUGE,
    LOT_SIZE,
    LOT_VALUE,
    ODD_SHORTFALL,
    ON_LONGS,
    ON_PURCHASES,
    ON_SALES,
    OWNED_LOTS,
    OWNED_SHARES,
    PRICE,
    RATE_ROWS,
    SEPARATE_LOTS,
)

_FIRST, _LAST, _FIRST_ORDER, _LAST_ORDER, _MIDDLE_ORDER = range(5)  # the arrays of `Pieces`
_SELLING, _BUYING, _ABOVE = range(3)  # an upper line's rates, and its fixed part


class FeeRates(NamedTuple):
    """(n,) as in `Fees`, whose `maximum_rate` is the cap."""

    rate: Array
    commission: Array
    minimum: Array
    per_share: Array
    cap: Array
    sell_tax: Array
    buy_tax: Array
    sell_per_share: Array


@inlined
def _order_for(table: Array, asset: int, lots: float) -> float:
    """The signed value of the order that leads to some lots."""
    order = (shares_of(table, asset, lots) - load(table, OWNED_SHARES, asset)) * load(table, PRICE, asset)
    return where(lots == load(table, OWNED_LOTS, asset), 0.0, order)


@inlined
def _last_lots_within(table: Array, asset: int, order: float) -> float:
    """The most lots that a signed order of at most this value leads to. Beyond 0, the remainder is gone."""
    if order < 0.0 < table[SEPARATE_LOTS, asset]:
        return np.floor(lots_of(table, asset, table[OWNED_SHARES, asset] + order / table[PRICE, asset]))
    lots = table[OWNED_LOTS, asset] + order / table[LOT_VALUE, asset]
    if lots * table[ODD_SHORTFALL, asset] < table[ODD_SHORTFALL, asset] ** 2 / table[LOT_SIZE, asset]:
        lots -= table[ODD_SHORTFALL, asset] / table[LOT_SIZE, asset]
    return np.floor(lots)


@inlined
def _start_piece(firsts: Array, lasts: Array, pieces: Array, piece: int) -> None:
    """At each asset's first allowed lots after its last piece, and up to the end of their range."""
    for asset in range(pieces.shape[2]):
        store(pieces, _FIRST, piece, asset, HUGE)
        store(pieces, _LAST, piece, asset, HUGE)
    for part in range(len(firsts)):
        for asset in range(pieces.shape[2]):
            done = load(pieces, _LAST, piece - 1, asset) if piece else -HUGE
            start, end = maximum(load(firsts, part, asset), done + 1.0), load(lasts, part, asset)
            first, last = load(pieces, _FIRST, piece, asset), load(pieces, _LAST, piece, asset)
            is_earlier = (start <= end) & (start < first)
            store(pieces, _FIRST, piece, asset, where(is_earlier, start, first))
            store(pieces, _LAST, piece, asset, where(is_earlier, end, last))


@inlined
def _ended_at(first: float, last: float, edge: float) -> float:
    """The last lots of a piece that may not go past an edge."""
    return where((first <= edge) & (edge < last), edge, last)


@inlined
def _end_piece(table: Array, kinks: Array, pieces: Array, piece: int) -> int:
    """Before any kink, and around no position and the holding. Returns how many assets have the piece."""
    for kink in range(len(kinks)):
        for asset in range(table.shape[1]):
            first, last = load(pieces, _FIRST, piece, asset), load(pieces, _LAST, piece, asset)
            store(pieces, _LAST, piece, asset, _ended_at(first, last, load(kinks, kink, asset)))
    count = 0
    for asset in range(table.shape[1]):
        first, owned = load(pieces, _FIRST, piece, asset), load(table, OWNED_LOTS, asset)
        last = _ended_at(first, _ended_at(first, load(pieces, _LAST, piece, asset), -1.0), 0.0)
        last = _ended_at(first, _ended_at(first, last, owned - 1.0), owned)
        first_order = where(first < HUGE, _order_for(table, asset, first), 0.0)
        last_order = where(first < HUGE, _order_for(table, asset, last), 0.0)
        store(pieces, _LAST, piece, asset, last)
        store(pieces, _FIRST_ORDER, piece, asset, first_order)
        store(pieces, _LAST_ORDER, piece, asset, last_order)
        store(pieces, _MIDDLE_ORDER, piece, asset, (first_order + last_order) / 2.0)
        count += first < HUGE
    return count


@entry
def cut(table: Array, firsts: Array, lasts: Array, kinks: Array, pieces: Array) -> int:
    """Write the arrays of `Pieces`, and return the most pieces that an asset has.

    `kinks` are signed values of orders, and are overwritten with the last lots before each.
    """
    for kink in range(len(kinks)):
        for asset in range(table.shape[1]):
            store(kinks, kink, asset, _last_lots_within(table, asset, load(kinks, kink, asset)))
    for piece in range(pieces.shape[1]):
        _start_piece(firsts, lasts, pieces, piece)
        if not _end_piece(table, kinks, pieces, piece):
            return max(piece, 1)
    return int(pieces.shape[1])


@entry
def write_fee_lines(prices: Array, fees: FeeRates, orders: Array, lines: Array) -> None:
    """Write the (2, pieces, n) fixed parts and slopes, for the (pieces, n) signed values of orders inside the pieces.

    The commission is its rate, its minimum or its cap, whichever binds. With no order it is the cap, which is 0.
    """
    for piece in range(len(orders)):
        for asset in range(len(prices)):
            order, price, least = load(orders, piece, asset), load(prices, asset), load(fees.minimum, asset)
            rate, cap = load(fees.commission, asset) + load(fees.per_share, asset) / price, load(fees.cap, asset)
            is_capped = minimum(cap, HUGE) * abs(order) <= maximum(least, rate * abs(order))
            is_minimum = (rate * abs(order) < least) & (not is_capped)
            slope = load(fees.rate, asset) + where(is_capped, minimum(cap, HUGE), where(is_minimum, 0.0, rate))
            on_sales = load(fees.sell_tax, asset) + load(fees.sell_per_share, asset) / price
            slope += where(order < 0.0, on_sales, load(fees.buy_tax, asset))
            store(lines, 0, piece, asset, where(is_minimum, least, 0.0))
            store(lines, 1, piece, asset, where(order < 0.0, -slope, where(order > 0.0, slope, 0.0)))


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


@inlined
def _write_outer_rates(first_orders: Array, last_orders: Array, rows: Array, upper_line: Array) -> None:
    """Those of the largest orders, which are also what a little more of a large order costs."""
    count = len(first_orders)
    for asset in range(rows.shape[1]):
        store(upper_line, _SELLING, asset, where(load(first_orders, 0, asset) < 0.0, -load(rows, count, asset), 0.0))
    for piece in range(count):
        for asset in range(rows.shape[1]):
            slope, earlier = load(rows, count + piece, asset), load(upper_line, _BUYING, asset)
            store(upper_line, _BUYING, asset, where(load(last_orders, piece, asset) > 0.0, slope, earlier))


@inlined
def _take_in(orders: Array, piece: int, rows: Array, upper_line: Array) -> int:
    """Widen the upper line and the lowest rates for one end of a piece. Returns the assets that are off that line."""
    count, off_the_line = len(orders), 0
    for asset in range(rows.shape[1]):
        order, fixed, slope = load(orders, piece, asset), load(rows, piece, asset), load(rows, count + piece, asset)
        outer = where(order > 0.0, load(upper_line, _BUYING, asset), -load(upper_line, _SELLING, asset))
        above, rate = where(order != 0.0, fixed + (slope - outer) * order, 0.0), fixed / order + slope
        on_sales, on_purchases = load(rows, 2 * count + ON_SALES, asset), load(rows, 2 * count + ON_PURCHASES, asset)
        store(upper_line, _ABOVE, asset, maximum(above, load(upper_line, _ABOVE, asset)))
        store(rows, 2 * count + ON_SALES, asset, minimum(where(order < 0.0, -rate, HUGE), on_sales))
        store(rows, 2 * count + ON_PURCHASES, asset, minimum(where(order > 0.0, rate, HUGE), on_purchases))
        off_the_line += (fixed != 0.0) | ((order != 0.0) & (slope != outer))
    return off_the_line


@entry
def summarise(table: Array, orders: Array, rows: Array, upper_line: Array) -> bool:
    """Finish a term's `rows`, which start with its lines in the order, and return whether it is proportional.

    It writes the (3, n) zeros of a line that the term never exceeds. `orders` lead to the two ends of the pieces.

    On a piece, both (fixed + slope x) / |x| and its height over another line move one way, so their extremes are at
    the ends. Nothing is assumed of how a rate changes between pieces. A side with no allowed order has rates of 0.
    """
    count, off_the_line = (len(rows) - RATE_ROWS) // 2, 0
    _write_outer_rates(orders[0, :count], orders[1, :count], rows, upper_line)
    for rate in range(RATE_ROWS):
        for asset in range(rows.shape[1]):
            store(rows, 2 * count + rate, asset, HUGE if rate < ON_LONGS else 0.0)
    for piece in range(count):
        for end in range(2):
            off_the_line += _take_in(orders[end, :count], piece, rows, upper_line)
        for asset in range(rows.shape[1]):  # the order is the value less the holding's
            held = load(rows, count + piece, asset) * load(table, OWNED_SHARES, asset) * load(table, PRICE, asset)
            store(rows, piece, asset, load(rows, piece, asset) - held)
    for rate in range(2 * count, len(rows)):
        for asset in range(rows.shape[1]):
            store(rows, rate, asset, where(load(rows, rate, asset) < HUGE, load(rows, rate, asset), 0.0))
    return off_the_line == 0
