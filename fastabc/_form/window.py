"""How much a feasible portfolio can have invested, given the window on the money that it spends."""

import math

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load, store
from .._runtime.compiler.jit import inlined
from . import layout as row
from . import margins
from .kernels import shares_of
from .layout import ASSETS_HELD, HIGH, HUGE, LOW, MONEY, Model
from .ordering import take_smallest


@inlined
def _value_at(table: Array, lots_row: int, asset: int) -> float:
    """Of the lots in one of the fixed rows."""
    return shares_of(table, asset, load(table, lots_row, asset)) * load(table, row.PRICE, asset)


@inlined
def _most_orders(model: Model, scratch: Array) -> tuple[int, float]:
    """Of a long portfolio: one for each holding, and for each position that the money allows. And the least one."""
    table, count, owned, smallest = model.assets, model.assets.shape[1], 0, HUGE
    for asset in range(count):
        store(scratch, asset, _value_at(table, row.MIN_LOTS, asset))
        owned, smallest = owned + (load(table, row.OWNED_SHARES, asset) != 0.0), min(smallest, load(scratch, asset))
    most = int(min(load(model.rows, HIGH, ASSETS_HELD), count))
    affordable = take_smallest(scratch, count, most, margins.BEYOND_REACH * load(model.rows, HIGH, MONEY))[0]
    return max(affordable, 1) + owned, smallest


@inlined
def _most_fees(model: Model, orders: int, scratch: Array) -> tuple[float, float]:
    """So many orders pay at most the first figure, plus the second times the positions without their signs.

    They are worth at most those positions plus the holdings.
    """
    table, count, rate, holdings = model.assets, model.assets.shape[1], 0.0, 0.0
    for asset in range(count):
        owned = load(table, row.OWNED_SHARES, asset) * load(table, row.PRICE, asset)
        on_sales, on_purchases = load(table, row.FEE_ON_SALES, asset), load(table, row.FEE_ON_PURCHASES, asset)
        if model.has_impact:
            sale, purchase = owned - _value_at(table, row.SHORTEST_LOTS, asset), _value_at(table, row.MAX_LOTS, asset)
            on_sales += load(table, row.IMPACT, asset) * math.sqrt(abs(sale))
            on_purchases += load(table, row.IMPACT, asset) * math.sqrt(abs(purchase - owned))
        rate, holdings = max(rate, max(on_sales, on_purchases)), holdings + abs(owned)
        store(scratch, asset, -load(table, row.FIXED_FEE, asset))
    fixed = -take_smallest(scratch, count, orders, math.inf)[1]
    return (fixed + rate * holdings) * margins.OVER_A_SUM, rate


@inlined
def least_invested(model: Model, scratch: Array) -> float:
    """The least weight that a feasible portfolio invests. Under a budget, fees can make up part of the money spent.

    With no short position, floor <= C + the fixed part + rate C. `scratch` is (n,).
    """
    least, orders, smallest = load(model.rows, LOW, MONEY), model.assets.shape[1], 0.0
    if not model.has_shorts:
        orders, smallest = _most_orders(model, scratch)
    if load(model.rows, row.OF_FEES, MONEY) != 0.0:
        (fixed, rate), gross = _most_fees(model, orders, scratch), model.most_gross * model.capital
        least = max(least - fixed - rate * gross, -gross) if model.has_shorts else (least - fixed) / (1.0 + rate)
    if not model.has_shorts:
        least = max(least, smallest * min(load(model.rows, LOW, ASSETS_HELD), 1.0))
    return (least - (1.0 - margins.UNDER_A_QUOTIENT) * abs(least)) / model.capital
