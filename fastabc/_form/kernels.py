"""The one compiled definition of each rule. Each works on floats, or on lanes of eight.

`table` is `Model.assets`, or a copy whose columns are in another order; `asset` is one column or a `Span` of eight.
"""

from typing import Any, NamedTuple

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, Mask, absolute, any_lane, clip, floor, maximum, minimum, sqrt, where
from .layout import (
    ASSETS_HELD,
    BENCHMARK_VARIANCE,
    FEE_TERM,
    FIRST_SIDE_ROW,
    HIGH,
    HUGE,
    IMPACT,
    KIND,
    LOT_SIZE,
    LOW,
    MAX_LOTS,
    MIN_LOTS,
    MONEY,
    ODD_SHORTFALL,
    OF_FEES,
    OF_GAIN,
    OF_HELD,
    OF_INVESTED,
    OF_ORDERS,
    ON_LONGS,
    ON_PURCHASES,
    ON_SALES,
    ON_SHORTS,
    ORDERS,
    OWNED_LOTS,
    OWNED_SHARES,
    PENALTY,
    PRICE,
    RATE_ROWS,
    RATIO,
    SEPARATE_LOTS,
    WITH_TARGET,
    WORTH,
    Model,
)


class Totals(NamedTuple):
    """The sums over assets from which F and G follow."""

    invested: Lanes  # C
    gain: Lanes  # sum of R v, less any cost
    fees: Lanes
    risk: Lanes  # g in money: v' S v, or the same of the difference from the target
    held: Lanes  # assets
    orders: Lanes  # kept up to date only where a row limits them


class Misses(NamedTuple):
    """What some rows are missed by."""

    excess: Lanes  # of the hard ones, in money
    charge: Lanes  # of the others, in F


@inlined
def shortfall_beside(shortfall: Lanes, position: Lanes) -> Lanes:
    """That of an odd remainder, for a position on its side of 0."""
    return where(position * shortfall > 0.0, shortfall, 0.0)


@inlined
def size_at(lots: Lanes, unit: Lanes, shortfall: Lanes) -> Lanes:
    """The shares or the weight of some lots, from those of one lot and of the odd remainder's shortfall."""
    return lots * unit - shortfall_beside(shortfall, lots)


@inlined
def separate_size_at(lots: Lanes, unit: Lanes, shortfall: Lanes, whole: Lanes) -> Lanes:
    """The same where the remainder may be sold apart from so many `whole` lots, which may be 0."""
    pairs = minimum(maximum(floor(0.5 * lots), 0.0), whole)
    return where(lots == pairs + pairs, pairs * unit, size_at(lots - pairs, unit, shortfall))


@inlined
def lots_in(size: Lanes, unit: Lanes, shortfall: Lanes, whole: Lanes) -> Lanes:
    """The inverse of `separate_size_at`, with a fraction between two positions."""
    plain = (size + shortfall_beside(shortfall, size)) / unit
    if not any_lane(whole > 0.0):
        return plain
    pairs, odd = minimum(maximum(floor(size / unit), 0.0), whole), unit - shortfall
    rest = size - pairs * unit
    beyond = where(rest < odd, rest / odd, 1.0 + (rest - odd) / where(pairs < whole, shortfall, unit))
    return where((whole > 0.0) & (size > 0.0), pairs + pairs + beyond, plain)


@inlined
def shares_of(table: Array, asset: Any, lots: Lanes) -> Lanes:
    """Of some lots."""
    unit, shortfall = load(table, LOT_SIZE, asset), load(table, ODD_SHORTFALL, asset)
    return separate_size_at(lots, unit, shortfall, load(table, SEPARATE_LOTS, asset))


@inlined
def lots_of(table: Array, asset: Any, shares: Lanes) -> Lanes:
    """Of some shares, with a fraction."""
    unit, shortfall = load(table, LOT_SIZE, asset), load(table, ODD_SHORTFALL, asset)
    return lots_in(shares, unit, shortfall, load(table, SEPARATE_LOTS, asset))


@inlined
def nearest_allowed(model: Model, table: Array, asset: Any, lots: Lanes) -> Lanes:
    """The allowed lots that are nearest to `lots`."""
    least = load(table, MIN_LOTS, asset)
    nearest = minimum(where(lots + lots < least, 0.0, maximum(lots, least)), load(table, MAX_LOTS, asset))
    if model.has_ranges:
        nearest += HUGE
        for row in range(model.pieces_at, model.pieces_at + model.piece_count):
            inside = clip(lots, load(table, row, asset), load(table, row + model.piece_count, asset))
            nearest = where(absolute(inside - lots) < absolute(nearest - lots), inside, nearest)
    return nearest


@inlined
def is_traded(table: Array, asset: Any, lots: Lanes) -> Lanes:
    """1 if it takes an order to reach `lots`, else 0."""
    return where(lots == load(table, OWNED_LOTS, asset), 0.0, 1.0)


@inlined
def order_for(table: Array, asset: Any, lots: Lanes, value: Lanes) -> Lanes:
    """The signed value of the order that leads to `lots`, which are worth `value`."""
    return is_traded(table, asset, lots) * (value - load(table, OWNED_SHARES, asset) * load(table, PRICE, asset))


@inlined
def term_rows(model: Model, term: int) -> int:
    """The first of a term's rows in the table of pieces."""
    return model.pieces_at + 2 * model.piece_count + term * (2 * model.piece_count + RATE_ROWS)


@inlined
def order_rates(model: Model, table: Array, term: int, asset: Any) -> tuple[Lanes, Lanes]:
    """The least that a term is, for each unit of money in a sale and in a purchase."""
    rates = term_rows(model, term) + 2 * model.piece_count
    return load(table, rates + ON_SALES, asset), load(table, rates + ON_PURCHASES, asset)


@inlined
def position_slope(model: Model, table: Array, term: int, asset: Any, is_short: Mask) -> Lanes:
    """What a term gains with the value of a position, apart from the order."""
    rates = term_rows(model, term) + 2 * model.piece_count
    return where(is_short, 0.0 - load(table, rates + ON_SHORTS, asset), load(table, rates + ON_LONGS, asset))


@inlined
def is_held(lots: Lanes) -> Lanes:
    """1 for a long or a short position, else 0."""
    return minimum(absolute(lots), 1.0)


@inlined
def term_at(model: Model, table: Array, term: int, asset: Any, lots: Lanes, value: Lanes) -> Lanes:
    """A term of the position of `lots`, which is worth `value`. Lots that are not allowed take the line below them."""
    if model.proportional_terms >> term & 1:
        on_sales, on_purchases = order_rates(model, table, term, asset)
        order = order_for(table, asset, lots, value)
        amount = where(order < 0.0, 0.0 - on_sales, on_purchases) * order
        if term != FEE_TERM and model.has_shorts:
            amount += position_slope(model, table, term, asset, lots < 0.0) * value
        return amount
    bases, count = term_rows(model, term), model.piece_count
    base = slope = 0.0 * lots
    for piece in range(0 if model.has_sales or model.has_ranges else 1, count):  # or else the first is no order
        is_reached = lots >= load(table, model.pieces_at + piece, asset)
        base = where(is_reached, load(table, bases + piece, asset), base)
        slope = where(is_reached, load(table, bases + count + piece, asset), slope)
    return base + slope * value


@inlined
def impact_of(impact: Lanes, order: Lanes) -> Lanes:
    """The market impact of a signed order."""
    return impact * absolute(order) * sqrt(absolute(order))


@inlined
def value_and_fee(model: Model, table: Array, asset: Any, lots: Lanes) -> tuple[Lanes, Lanes]:
    """The money in a position, and the fee on the order that leads to it."""
    unit = load(table, LOT_SIZE, asset)
    shares = size_at(lots, unit, load(table, ODD_SHORTFALL, asset)) if model.has_sales else lots * unit
    if model.has_separate_lots:
        shares = shares_of(table, asset, lots)
    value = shares * load(table, PRICE, asset)
    fee = term_at(model, table, FEE_TERM, asset, lots, value)
    if model.has_impact:
        fee += impact_of(load(table, IMPACT, asset), order_for(table, asset, lots, value))
    return value, fee


@inlined
def cost_at(model: Model, table: Array, asset: Any, lots: Lanes, value: Lanes) -> Lanes:
    """The cost of a position, in a model that has one."""
    return term_at(model, table, 1 + model.limited_terms, asset, lots, value)


@inlined
def divisor_of(model: Model, totals: Totals) -> Lanes:
    """The money on which f and g are measured. No feasible portfolio invests more than the capital.

    With short positions the block of `reduction.py` may seem to, so the money invested is then not read.
    """
    return maximum(totals.invested * (0.0 if model.has_shorts else 1.0), model.least_divisor)


@inlined
def objective(model: Model, totals: Totals, misses: Misses) -> Lanes:
    """F = w f - (1 - w) g, less the penalties."""
    per_unit = 1.0 / divisor_of(model, totals)
    net_return, variance = (totals.gain - totals.fees) * per_unit, totals.risk * per_unit * per_unit
    return model.return_weight * net_return - model.risk_weight * variance - misses.charge


@inlined
def offset_covariance(model: Model, table: Array, row: int, asset: Any) -> Lanes:
    """An asset's covariance with the target, less that with the benchmark of a row on the risk."""
    return load(table, WITH_TARGET, asset) - load(table, model.benchmarks_at + row - FIRST_SIDE_ROW, asset)


@inlined
def figure_of(model: Model, row: int, totals: Totals, offset: Lanes) -> Lanes:
    """What a row on the totals limits. For one on the risk, `offset` is the sum of v times `offset_covariance`.

    The variance from a benchmark b is y'Sy - 2 b'Sy + b'Sb, and so differs from g only by a line.
    """
    rows, per_unit = model.rows, 1.0 / divisor_of(model, totals)
    if row < model.risks_end:
        variance = (totals.risk + 2.0 * model.capital * offset) * per_unit * per_unit
        return sqrt(maximum(variance + (load(rows, BENCHMARK_VARIANCE, row) - model.target_variance), 0.0))
    figure = load(rows, OF_INVESTED, row) * totals.invested + load(rows, OF_GAIN, row) * totals.gain
    figure += load(rows, OF_FEES, row) * totals.fees
    figure += load(rows, OF_HELD, row) * totals.held + load(rows, OF_ORDERS, row) * totals.orders
    return figure * per_unit if load(rows, KIND, row) == RATIO else figure


@inlined
def outside(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The distance from a value to a range."""
    return maximum(maximum(low - value, value - high), 0.0)


@inlined
def overshoot(rows: Array, row: Any, value: Lanes) -> Lanes:
    """The distance from a value to a row's range, negative below it."""
    return value - clip(value, load(rows, LOW, row), load(rows, HIGH, row))


@inlined
def with_miss(model: Model, misses: Misses, row: Any, distance: Lanes, worth: float) -> Misses:
    """Add a distance beyond one row's range, or beyond those of lanes of rows that have the same WORTH."""
    if not model.has_penalties:
        return Misses(misses.excess + worth * distance, misses.charge)
    penalty = load(model.rows, PENALTY, row)
    hard = where(penalty < HUGE, 0.0, distance)
    return Misses(misses.excess + worth * hard, misses.charge + penalty * (distance - hard))


@inlined
def money_spent(model: Model, totals: Totals) -> Lanes:
    """What the window on money bounds."""
    return totals.invested + load(model.rows, OF_FEES, MONEY) * totals.fees


@inlined
def count_excess(model: Model, totals: Totals) -> Lanes:
    """How many assets and orders there are too many or too few."""
    excess = absolute(overshoot(model.rows, ASSETS_HELD, totals.held))
    if model.counts_orders:
        excess += absolute(overshoot(model.rows, ORDERS, totals.orders))
    return excess


@inlined
def violation_degree(model: Model, totals: Totals, misses: Misses) -> Lanes:
    """G, in money. `misses` are those of the side rows."""
    degree = absolute(overshoot(model.rows, MONEY, money_spent(model, totals)))
    return degree + (load(model.rows, WORTH, ASSETS_HELD) * count_excess(model, totals) + misses.excess)


@inlined
def wins(score: Lanes, violation: Lanes, rival_score: Lanes, rival_violation: Lanes) -> Mask:
    """The feasibility rule: the smaller G wins, and of two feasible candidates the larger F."""
    return (violation < rival_violation) | ((violation <= 0.0) & (score > rival_score))
