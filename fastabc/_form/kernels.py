"""The one compiled definition of each rule. Each works on floats, or on lanes of eight.

`table` is `Model.assets`, or a copy whose columns are in another order; `asset` is one column or a `Span` of eight.
"""

from typing import Any, NamedTuple

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, Mask, absolute, clip, maximum, minimum, sqrt, where
from .layout import (
    FEE_TERM,
    HIGH,
    HUGE,
    IMPACT,
    LOT_SIZE,
    LOW,
    MAX_LOTS,
    MIN_LOTS,
    ODD_SHORTFALL,
    ON_LONGS,
    ON_PURCHASES,
    ON_SALES,
    ON_SHORTS,
    OWNED_LOTS,
    OWNED_SHARES,
    PRICE,
    RATE_ROWS,
    RETURN_LIMIT,
    TRACKING_LIMIT,
    VARIANCE_LIMIT,
    Model,
)


class Totals(NamedTuple):
    """The sums over assets from which F and G follow."""

    invested: Lanes  # C
    gain: Lanes  # sum of R v, less any cost
    fees: Lanes
    risk: Lanes  # g in money: v' S v, or the same of the difference from the target
    held: Lanes  # assets
    orders: Lanes  # this and the next are kept up to date only where the model limits them
    overlap: Lanes  # sum of v times the covariance with the target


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
def _term_rows(model: Model, term: int) -> int:
    """The first of a term's rows in the table of pieces."""
    return model.pieces_at + 2 * model.piece_count + term * (2 * model.piece_count + RATE_ROWS)


@inlined
def order_rates(model: Model, table: Array, term: int, asset: Any) -> tuple[Lanes, Lanes]:
    """The least that a term is, for each unit of money in a sale and in a purchase."""
    rates = _term_rows(model, term) + 2 * model.piece_count
    return load(table, rates + ON_SALES, asset), load(table, rates + ON_PURCHASES, asset)


@inlined
def position_slope(model: Model, table: Array, term: int, asset: Any, is_short: Mask) -> Lanes:
    """What a term gains with the value of a position, apart from the order."""
    rates = _term_rows(model, term) + 2 * model.piece_count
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
    bases, count = _term_rows(model, term), model.piece_count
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
    shares = lots * load(table, LOT_SIZE, asset)
    if model.has_sales:
        shortfall = load(table, ODD_SHORTFALL, asset)
        shares -= where(lots * shortfall > 0.0, shortfall, 0.0)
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
def add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum. Money is compared at the last digit, so sums of it keep what roundoff loses."""
    new = total + term
    part = new - total
    return new, lost + ((total - (new - part)) + (term - part))


@inlined
def divisor_of(model: Model, totals: Totals) -> Lanes:
    """The money on which f and g are measured. No feasible portfolio invests more than the capital.

    With short positions the block of `reduction.py` may seem to, so the money invested is then not read.
    """
    return maximum(totals.invested * (0.0 if model.has_shorts else 1.0), model.least_divisor)


@inlined
def return_and_variance(model: Model, totals: Totals) -> tuple[Lanes, Lanes]:
    """f and g."""
    per_unit = 1.0 / divisor_of(model, totals)
    return (totals.gain - totals.fees) * per_unit, totals.risk * per_unit * per_unit


@inlined
def shared_risk(model: Model, overlap: Lanes) -> Lanes:
    """How far v' S v is above the same of the difference from the target."""
    return (2.0 * overlap - model.capital * model.target_variance) * model.capital


@inlined
def other_variance(model: Model, totals: Totals) -> Lanes:
    """Of the portfolio's own variance and its squared tracking error, the one that is not g."""
    risk = totals.risk + (2.0 * model.tracks - 1.0) * shared_risk(model, totals.overlap)
    return risk * (1.0 / (model.capital * model.capital))


@inlined
def risk_limits(model: Model) -> tuple[int, int]:
    """The columns of `model.limits` that bound g and `other_variance`."""
    return (TRACKING_LIMIT, VARIANCE_LIMIT) if model.tracks else (VARIANCE_LIMIT, TRACKING_LIMIT)


@inlined
def _too_risky(model: Model, limit: int, variance: Lanes) -> Lanes:
    """How far the root of a variance is above the root of its limit."""
    return maximum(sqrt(maximum(variance, 0.0)) - sqrt(load(model.limits, HIGH, limit)), 0.0)


@inlined
def objective(model: Model, totals: Totals) -> Lanes:
    """F = w f - (1 - w) g."""
    net_return, variance = return_and_variance(model, totals)
    return model.return_weight * net_return - model.risk_weight * variance


@inlined
def outside(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The distance from a value to a range."""
    return maximum(maximum(low - value, value - high), 0.0)


@inlined
def overshoot(limits: Array, limit: Any, value: Lanes) -> Lanes:
    """The distance from a value to a column of the (2, limits) ranges, negative below it."""
    return value - clip(value, load(limits, LOW, limit), load(limits, HIGH, limit))


@inlined
def money_spent(model: Model, totals: Totals) -> Lanes:
    """What the window on money bounds."""
    return totals.invested + model.fees_in_window * totals.fees


@inlined
def count_excess(model: Model, totals: Totals) -> Lanes:
    """How many assets and orders there are too many or too few."""
    excess = outside(totals.held, model.min_assets, model.max_assets)
    if model.counts_orders:
        excess += outside(totals.orders, model.min_orders, model.max_orders)
    return excess


@inlined
def violation_degree(model: Model, totals: Totals, excess: Lanes) -> Lanes:
    """G, in money. `excess` is the money by which positions and the limits on sums are missed."""
    degree = outside(money_spent(model, totals), model.floor, model.ceiling)
    degree += model.cost_per_asset * count_excess(model, totals) + excess
    if model.has_side_limits:
        (net_return, variance), (first, second) = return_and_variance(model, totals), risk_limits(model)
        misses = maximum(load(model.limits, LOW, RETURN_LIMIT) - net_return, 0.0) + _too_risky(model, first, variance)
        if model.limits_other_risk:
            misses += _too_risky(model, second, other_variance(model, totals))
        degree += model.capital * misses
    return degree


@inlined
def wins(score: Lanes, violation: Lanes, rival_score: Lanes, rival_violation: Lanes) -> Mask:
    """The feasibility rule: the smaller G wins, and of two feasible candidates the larger F."""
    return (violation < rival_violation) | ((violation <= 0.0) & (score > rival_score))
