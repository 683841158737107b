"""Coordinate descent on the continuous problem, in weights, with an augmented Lagrangian for its limits."""

from typing import NamedTuple

import numpy as np

from ..._form.kernels import impact_of, order_rates, overshoot, position_slope
from ..._form.layout import (
    FEE_TERM,
    FIRST_SUM,
    MEAN,
    RETURN_LIMIT,
    SPECIFIC,
    TRACKING_LIMIT,
    UNLIMITED,
    VARIANCE,
    VARIANCE_LIMIT,
    WITH_TARGET,
    Model,
)
from ..._runtime.arrays import Array
from ..._runtime.compiler.jit import entry, inlined

# Rows of Descent.ranges. A weight below SELL_KINK is a sale and one above BUY_KINK a purchase.
BASE, CAP, SELL_KINK, BUY_KINK, IMPACT = range(5)
_TINY = 1e-300  # stands in for a divisor of 0
WEIGHT_SUM = UNLIMITED  # the column that spare entries point to is free to hold the sum of the weights


class Descent(NamedTuple):
    """The state of the descent over k assets."""

    weights: Array  # (k,)
    ranges: Array  # (5, k)
    exposure: Array  # (k,) S y, or (factors,) the exposure to each factor
    limits: Array  # (LOW and HIGH, limits) in weights
    activity: Array  # (limits,) the value of what each limit bounds
    multipliers: Array  # (limits,) each over its stiffness
    stiffnesses: Array  # (limits,)
    order: Array  # (k,)


@inlined
def _residual(state: Descent, limit: int) -> float:
    """What the multiplier, over its stiffness, would become."""
    return overshoot(state.limits, limit, state.activity[limit] + state.multipliers[limit])


@inlined
def _marginal_risk(model: Model, state: Descent, asset: int) -> float:
    """(S y) of one asset."""
    if not model.factored:
        return state.exposure[asset]
    total = model.assets[SPECIFIC, asset] * state.weights[asset]
    for factor in range(len(model.risk)):
        total += model.risk[factor, asset] * state.exposure[factor]
    return total


@inlined
def _orders(ranges: Array, asset: int, weight: float) -> tuple[float, float]:
    """The sale and the purchase that lead to a weight. Each relaxed term is linear in both."""
    return max(ranges[SELL_KINK, asset] - weight, 0.0), max(weight - ranges[BUY_KINK, asset], 0.0)


@inlined
def _best_order(distance: float, rate: float, impact: float, curvature: float) -> float:
    """The size x that makes curvature (x - distance)^2 / 2 + rate x + impact x^1.5 least: a quadratic in its root."""
    pull = max(curvature * distance - rate, 0.0)
    return (2.0 * pull / (1.5 * impact + (2.25 * impact * impact + 4.0 * curvature * pull) ** 0.5 + _TINY)) ** 2


class _Costs(NamedTuple):
    """Of one asset's weight y: curvature (y - free)^2 / 2, rates on the order and the position, and the impact."""

    curvature: float
    free: float
    selling: float
    buying: float
    long_slope: float
    short_slope: float
    impact: float


@inlined
def _best_of_all(model: Model, ranges: Array, asset: int, costs: _Costs) -> float:
    """Of the best sale, purchase and neither, on each side of 0. With a loss, several may be local optima."""
    sell_kink, buy_kink, best, least = ranges[SELL_KINK, asset], ranges[BUY_KINK, asset], 0.0, np.inf
    for side in range(1 + model.has_shorts):
        low, high, slope = max(ranges[BASE, asset], 0.0), ranges[CAP, asset], costs.long_slope
        if side:
            low, high, slope = ranges[BASE, asset], min(ranges[CAP, asset], 0.0), costs.short_slope
        free = costs.free - slope / costs.curvature
        sold = sell_kink - _best_order(sell_kink - free, costs.selling, costs.impact, costs.curvature)
        bought = buy_kink + _best_order(free - buy_kink, costs.buying, costs.impact, costs.curvature)
        for wanted in (min(max(free, sell_kink), buy_kink), sold, bought):
            weight = min(max(wanted, low), high)
            sale, purchase = _orders(ranges, asset, weight)
            cost = 0.5 * costs.curvature * (weight - costs.free) ** 2 + slope * weight
            cost += costs.selling * sale + costs.buying * purchase + impact_of(costs.impact, sale + purchase)
            if cost < least and low <= high:
                best, least = weight, cost
    return best


@inlined
def _position_slopes(model: Model, state: Descent, asset: int, return_weight: float) -> tuple[float, float, float]:
    """What all the terms charge for a unit of weight when long and when short, and the curvature of their limits."""
    when_long = when_short = curvature = 0.0
    for term in range(1, 1 + model.limited_terms + model.has_cost if model.has_shorts else 0):
        long, short = (
            position_slope(model, model.assets, term, asset, False),
            position_slope(model, model.assets, term, asset, True),
        )
        charge = return_weight
        if term <= model.limited_terms:
            stiffness = state.stiffnesses[FIRST_SUM + term - 1]
            charge, curvature = (
                stiffness * _residual(state, FIRST_SUM + term - 1),
                curvature + stiffness * max(long, -short) ** 2,
            )
        when_long, when_short = when_long + charge * long, when_short + charge * short
    return when_long, when_short, curvature


@inlined
def _best_weight(model: Model, state: Descent, asset: int, marginal: float) -> float:
    """Newton's step in one weight, through the kinks at the holding and within the asset's range."""
    mean, stiffnesses, ranges = model.assets[MEAN, asset], state.stiffnesses, state.ranges
    active = marginal - model.assets[WITH_TARGET, asset]
    return_weight = model.return_weight
    of_tracking = model.tracks * model.risk_weight
    of_variance, curvature = model.risk_weight - of_tracking, stiffnesses[WEIGHT_SUM]
    if model.has_side_limits:
        return_weight -= stiffnesses[RETURN_LIMIT] * _residual(state, RETURN_LIMIT)
        of_variance += stiffnesses[VARIANCE_LIMIT] * _residual(state, VARIANCE_LIMIT)
        of_tracking += stiffnesses[TRACKING_LIMIT] * _residual(state, TRACKING_LIMIT)
        curvature += stiffnesses[RETURN_LIMIT] * mean * mean
        curvature += 4.0 * (
            stiffnesses[VARIANCE_LIMIT] * marginal * marginal + stiffnesses[TRACKING_LIMIT] * active * active
        )
    slope = return_weight * mean - 2.0 * (of_variance * marginal + of_tracking * active)
    slope -= stiffnesses[WEIGHT_SUM] * _residual(state, WEIGHT_SUM)
    curvature += 2.0 * (of_variance + of_tracking) * model.assets[VARIANCE, asset]
    for row in range(model.entries_at, model.entries_end, 2):
        limit, coefficient = int(model.assets[row, asset]), model.assets[row + 1, asset]
        if limit != UNLIMITED:
            slope -= coefficient * stiffnesses[limit] * _residual(state, limit)
            curvature += coefficient * coefficient * stiffnesses[limit]
    on_sales, on_purchases = order_rates(model, model.assets, FEE_TERM, asset)
    selling, buying = return_weight * on_sales, return_weight * on_purchases
    for limited in range(model.limited_terms):
        limit, (on_sales, on_purchases) = FIRST_SUM + limited, order_rates(model, model.assets, 1 + limited, asset)
        charge = stiffnesses[limit] * _residual(state, limit)
        selling, buying = selling + charge * on_sales, buying + charge * on_purchases
        curvature += stiffnesses[limit] * max(on_sales * on_sales, on_purchases * on_purchases)
    when_long, when_short, more_curvature = _position_slopes(model, state, asset, return_weight)
    curvature += more_curvature
    free = state.weights[asset] + slope / curvature
    if model.has_cost:
        on_sales, on_purchases = order_rates(model, model.assets, 1 + model.limited_terms, asset)
        selling, buying = selling + return_weight * on_sales, buying + return_weight * on_purchases
    if model.has_impact or model.has_shorts or selling < 0.0:
        costs = _Costs(curvature, free, selling, buying, when_long, when_short, return_weight * ranges[IMPACT, asset])
        return _best_of_all(model, ranges, asset, costs)
    if free > ranges[BUY_KINK, asset]:
        free = max(free - buying / curvature, ranges[BUY_KINK, asset])
    elif free < ranges[SELL_KINK, asset]:
        free = min(free + selling / curvature, ranges[SELL_KINK, asset])
    return min(max(free, ranges[BASE, asset]), ranges[CAP, asset])


@inlined
def _set_weight(model: Model, state: Descent, asset: int, weight: float, marginal: float) -> None:
    """Change one weight, and keep the activities and S y up to date."""
    step = weight - state.weights[asset]
    (sale, purchase), before = _orders(state.ranges, asset, weight), _orders(state.ranges, asset, state.weights[asset])
    for term in range(1 + model.limited_terms + model.has_cost):
        on_sales, on_purchases = order_rates(model, model.assets, term, asset)
        change = on_sales * (sale - before[0]) + on_purchases * (purchase - before[1])
        if model.has_shorts:
            for sign, each in ((1.0, weight), (-1.0, state.weights[asset])):
                change += sign * each * position_slope(model, model.assets, term, asset, each < 0.0)
        if term == FEE_TERM or term > model.limited_terms:
            state.activity[RETURN_LIMIT] -= change
        else:
            state.activity[FIRST_SUM + term - 1] += change
    if model.has_impact:
        impact = state.ranges[IMPACT, asset]
        state.activity[RETURN_LIMIT] -= impact_of(impact, sale + purchase) - impact_of(impact, before[0] + before[1])
    more_risk = step * (2.0 * marginal + step * model.assets[VARIANCE, asset])
    state.weights[asset] = weight
    state.activity[WEIGHT_SUM] += step
    state.activity[RETURN_LIMIT] += step * model.assets[MEAN, asset]
    state.activity[VARIANCE_LIMIT] += more_risk
    state.activity[TRACKING_LIMIT] += more_risk - 2.0 * step * model.assets[WITH_TARGET, asset]
    for row in range(model.entries_at, model.entries_end, 2):
        if model.assets[row, asset] != UNLIMITED:
            state.activity[int(model.assets[row, asset])] += step * model.assets[row + 1, asset]
    if model.factored:
        for factor in range(len(state.exposure)):
            state.exposure[factor] += step * model.risk[factor, asset]
    else:
        for other in range(len(state.exposure)):
            state.exposure[other] += step * model.risk[asset, other]


@entry
def descend(model: Model, state: Descent, sweeps: int, tolerance: float) -> float:
    """Sweep over the assets until no step is above `tolerance`, and return the last sweep's largest step."""
    largest, draw = 0.0, np.uint64(sweeps)
    for _ in range(sweeps):
        largest = 0.0
        for place in range(len(state.order)):
            # In a fixed order, assets that share a market factor converge far more slowly.
            draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            other = place + (np.int64(draw >> np.uint64(33)) * (len(state.order) - place) >> 31)
            asset = state.order[other]
            state.order[other], state.order[place] = state.order[place], asset
            marginal = _marginal_risk(model, state, asset)
            weight = _best_weight(model, state, asset, marginal)
            if weight != state.weights[asset]:
                largest = max(largest, abs(weight - state.weights[asset]))
                _set_weight(model, state, asset, weight, marginal)
        for limit in range(len(state.multipliers)):
            step = _residual(state, limit) - state.multipliers[limit]
            state.multipliers[limit] += 0.5 * step
            largest = max(largest, abs(step) * (state.stiffnesses[limit] / state.stiffnesses[WEIGHT_SUM]) ** 0.5)
        if largest <= tolerance:
            break
    return largest
