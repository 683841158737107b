"""The one compiled evaluator: from a portfolio's lots to its totals and to the rows that it misses.

It takes one portfolio in (n,) arrays, or eight in (n, WIDTH) arrays. The caller works out v'Sv between the two steps,
since each search has its own quickest way to that.
"""

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import item, load, set_item
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, absolute, any_lane
from .kernels import (
    Misses,
    Totals,
    cost_at,
    figure_of,
    is_held,
    is_traded,
    offset_covariance,
    overshoot,
    term_at,
    value_and_fee,
    with_miss,
)
from .layout import FIRST_SIDE_ROW, MEAN, OWNED_LOTS, WITH_TARGET, WORTH, Model


@inlined
def add_exactly(total: Lanes, lost: Lanes, term: Lanes) -> tuple[Lanes, Lanes]:
    """Knuth's two-sum. Money is compared at the last digit, so sums of it keep what roundoff loses."""
    new = total + term
    part = new - total
    return new, lost + ((total - (new - part)) + (term - part))


@inlined
def _is_idle(model: Model, table: Array, asset: int, lots: Lanes) -> bool:
    """Whether an asset is neither held nor sold, and so adds nothing to any sum."""
    return not (any_lane(lots != 0.0) or (model.has_sales and load(table, OWNED_LOTS, asset) != 0.0))


@inlined
def totals_of(model: Model, table: Array, count: int, lots: Array, values: Array, fee_row: int) -> Totals:
    """Write the values of the first `count` assets, and return their totals. The risk still lacks v'Sv.

    A caller that keeps the values up to date, and the fees in a row of its table, gives that row. Any other gives 0.
    """
    invested = lost = gain = fees = held = orders = overlap = 0.0 * item(lots, 0)
    for asset in range(count):
        own = item(lots, asset)
        if _is_idle(model, table, asset, own):
            set_item(values, asset, 0.0)
            continue
        if fee_row:
            value, fee = item(values, asset), 0.0 * own + load(table, fee_row, asset)
        else:
            value, fee = value_and_fee(model, table, asset, own)
            set_item(values, asset, value)
        invested, lost = add_exactly(invested, lost, value)
        gain, fees, held = gain + load(table, MEAN, asset) * value, fees + fee, held + is_held(own)
        if model.has_cost:
            gain -= cost_at(model, table, asset, own, value)
        if model.counts_orders:
            orders += is_traded(table, asset, own)
        if model.tracks:
            overlap += load(table, WITH_TARGET, asset) * value
    risk = (model.capital * model.target_variance - 2.0 * overlap) * model.capital
    return Totals(invested + lost, gain, fees, risk, held, orders)


@inlined
def with_risk(totals: Totals, own_risk: Lanes) -> Totals:
    """Once v'Sv is known."""
    return Totals(totals.invested, totals.gain, totals.fees, totals.risk + own_risk, totals.held, totals.orders)


@inlined
def _add_to(sums: Array, lost: Array, row: int, amount: Lanes) -> None:
    """Add to one row's sum."""
    total, rest = add_exactly(item(sums, row), item(lost, row), amount)
    set_item(sums, row, total)
    set_item(lost, row, rest)


@inlined
def misses_of(
    model: Model, table: Array, count: int, lots: Array, values: Array, totals: Totals, sums: Array, lost: Array
) -> Misses:
    """Those of the side rows. Each one's sum over the assets is left in `sums`, and `lost` is scratch."""
    misses = Misses(0.0 * totals.held, 0.0 * totals.held)
    if not model.has_side_rows:
        return misses
    for row in range(model.rows.shape[1]):
        set_item(sums, row, 0.0)
        set_item(lost, row, 0.0)
    for row in range(FIRST_SIDE_ROW, model.risks_end):
        total = 0.0 * totals.held
        for asset in range(count):
            total += offset_covariance(model, table, row, asset) * item(values, asset)
        set_item(sums, row, total)
    for limited in range(model.limited_terms):
        total = rest = 0.0 * totals.held
        for asset in range(count):
            if not _is_idle(model, table, asset, item(lots, asset)):
                amount = term_at(model, table, 1 + limited, asset, item(lots, asset), item(values, asset))
                total, rest = add_exactly(total, rest, amount)
        set_item(sums, model.first_term_row + limited, total + rest)
    for layer in range(model.counts_at, model.pieces_at):
        for asset in range(count):
            row = int(load(table, layer, asset))
            set_item(sums, row, item(sums, row) + is_held(item(lots, asset)))
    for layer in range(model.entries_at, model.entries_end, 2):
        for asset in range(count):
            if any_lane(item(lots, asset) != 0.0):
                _add_to(sums, lost, int(load(table, layer, asset)), load(table, layer + 1, asset) * item(values, asset))
    for row in range(FIRST_SIDE_ROW, model.rows.shape[1]):
        figure = item(sums, row) + item(lost, row)
        set_item(sums, row, figure)
        if row < model.first_term_row:
            figure = figure_of(model, row, totals, figure)
        distance = absolute(overshoot(model.rows, row, figure))
        misses = with_miss(model, misses, row, distance, load(model.rows, WORTH, row))
    return misses
