"""The rules of the model. Every method uses these definitions, on floats or on lanes."""

from typing import Any, NamedTuple

from .jit import inlined
from .lanes import Lanes, Mask, clip, greater, lesser, magnitude, root, where
from .layout import (
    COMMISSION,
    HIGH,
    LOT_SIZE,
    LOW,
    MAXIMUM_RATE,
    MINIMUM,
    ODD_SHORTFALL,
    OWNED_SHARES,
    PRICE,
    RATE,
    RETURN_LIMIT,
    SELL_TAX,
    VARIANCE_LIMIT,
    Array,
    Model,
)


class Totals(NamedTuple):
    """The sums over assets from which F and G follow."""

    invested: Lanes  # C
    gain: Lanes  # sum of R v
    fees: Lanes
    risk: Lanes  # v' S v
    count: Lanes  # assets held


@inlined
def value_and_fee(assets: Array, asset: Any, level: Lanes) -> tuple[Lanes, Lanes]:
    """The money in a position, and the fee on the order that leads to it."""
    shares = greater(level * assets[LOT_SIZE, asset] - assets[ODD_SHORTFALL, asset], 0.0)
    trade = (shares - assets[OWNED_SHARES, asset]) * assets[PRICE, asset]
    order = magnitude(trade)
    commission = greater(assets[MINIMUM, asset], assets[COMMISSION, asset] * order)
    capped = lesser(commission, assets[MAXIMUM_RATE, asset] * order)  # also makes no order cost nothing
    tax = where(trade < 0.0, assets[SELL_TAX, asset], 0.0)
    return shares * assets[PRICE, asset], (assets[RATE, asset] + tax) * order + capped


@inlined
def return_and_variance(totals: Totals) -> tuple[Lanes, Lanes]:
    """f and g."""
    per_unit = 1.0 / greater(totals.invested, 1e-30)
    return (totals.gain - totals.fees) * per_unit, totals.risk * per_unit * per_unit


@inlined
def objective(model: Model, totals: Totals) -> Lanes:
    """F = w f - (1 - w) g."""
    net_return, variance = return_and_variance(totals)
    return model.return_weight * net_return - model.risk_weight * variance


@inlined
def outside(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return greater(greater(low - value, value - high), 0.0)


@inlined
def overshoot(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Like `outside`, but negative below the range."""
    return value - clip(value, low, high)


@inlined
def money_spent(model: Model, totals: Totals) -> Lanes:
    return totals.invested + model.fees_in_window * totals.fees


@inlined
def miscount(model: Model, totals: Totals) -> Lanes:
    return outside(totals.count, model.min_assets, model.max_assets)


@inlined
def violation_degree(model: Model, totals: Totals, misplaced: Lanes) -> Lanes:
    """G, in money. `misplaced` is the money by which positions and groups miss their limits."""
    degree = outside(money_spent(model, totals), model.floor, model.ceiling)
    degree += model.cost_per_asset * miscount(model, totals) + misplaced
    if model.has_side_limits:
        net_return, variance = return_and_variance(totals)
        too_little = greater(model.limits[LOW, RETURN_LIMIT] - net_return, 0.0)
        too_risky = greater(root(greater(variance, 0.0)) - root(model.limits[HIGH, VARIANCE_LIMIT]), 0.0)
        degree += model.capital * (too_little + too_risky)
    return degree


@inlined
def wins(score: Lanes, violation: Lanes, rival_score: Lanes, rival_violation: Lanes) -> Mask:
    """The feasibility rule: the smaller G wins, and of two feasible candidates the larger F."""
    return (violation < rival_violation) | ((violation <= 0.0) & (score > rival_score))
