"""Coordinate descent on the continuous problem, in weights, with an augmented Lagrangian for its rows."""

from typing import NamedTuple

import numpy as np

from ..._form.kernels import impact_of, order_rates, overshoot, position_slope
from ..._form.layout import FEE_TERM, INVESTED, OBJECTIVE, SPARE, SPECIFIC, VARIANCE, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.jit import entry, inlined

# Rows of Descent.ranges. A weight below SELL_KINK is a sale and one above BUY_KINK a purchase.
BASE, CAP, SELL_KINK, BUY_KINK, IMPACT = range(5)
_TINY = 1e-300  # stands in for a divisor of 0


class Descent(NamedTuple):
    """The state of the descent over k assets."""

    weights: Array  # (k,)
    ranges: Array  # (5, k)
    exposure: Array  # (k,) S y, or (factors,) the exposure to each factor
    ends: Array  # (LOW and HIGH, r)
    activity: Array  # (r,)
    multipliers: Array  # (r,) each over its stiffness, as is the next
    caps: Array  # (r,) the largest multipliers
    stiffnesses: Array  # (r,)
    general: Array  # the places of the objective and of the general rows that have an end
    coefficients: Array  # (g, k) this and the next two are those of `WeightRows`
    of_terms: Array
    of_risk: Array
    pressures: Array  # (g,) scratch: what each multiplier would become
    charges: Array  # (2, terms) scratch: those pressures on a unit of each term, and its stiffness
    order: Array  # (k,)


@inlined
def _residual(state: Descent, row: int) -> float:
    """What the multiplier, over its stiffness, would become."""
    cap = state.caps[row]
    return min(max(overshoot(state.ends, row, state.activity[row] + state.multipliers[row]), -cap), cap)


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
def _update_pressures(state: Descent) -> None:
    """They change only when a weight or a multiplier does, and most assets of a sweep do not move."""
    for row in state.general:
        state.pressures[row] = 1.0 if row == OBJECTIVE else state.stiffnesses[row] * _residual(state, row)
    for term in range(len(state.of_terms)):
        charge = stiffness = 0.0
        for row in state.general:
            share = state.of_terms[term, row]
            charge += state.pressures[row] * share
            stiffness += state.stiffnesses[row] * share * share * (row != OBJECTIVE)
        state.charges[0, term], state.charges[1, term] = charge, stiffness


@inlined
def _slope_and_curvature(model: Model, state: Descent, asset: int, marginal: float) -> tuple[float, float]:
    """Of minus the augmented Lagrangian in one weight, apart from the terms."""
    slope = curvature = 0.0
    for row in state.general:
        stiffness, pressure = state.stiffnesses[row] * (row != OBJECTIVE), state.pressures[row]
        own = state.coefficients[row, asset] + 2.0 * state.of_risk[row] * marginal
        slope -= pressure * own
        curvature += stiffness * own * own + 2.0 * pressure * state.of_risk[row] * model.assets[VARIANCE, asset]
    for layer in range(model.entries_at, model.entries_end, 2):
        row, coefficient = int(model.assets[layer, asset]), model.assets[layer + 1, asset]
        if row != SPARE:
            slope -= coefficient * state.stiffnesses[row] * _residual(state, row)
            curvature += coefficient * coefficient * state.stiffnesses[row]
    return slope, curvature


@inlined
def _best_weight(model: Model, state: Descent, asset: int, marginal: float) -> float:
    """Newton's step in one weight, through the kinks at the holding and within the asset's range."""
    (slope, curvature), ranges = _slope_and_curvature(model, state, asset, marginal), state.ranges
    selling = buying = when_long = when_short = impact = 0.0
    for term in range(len(state.of_terms)):
        charge, stiffness = state.charges[0, term], state.charges[1, term]
        on_sales, on_purchases = order_rates(model, model.assets, term, asset)
        selling, buying = selling + charge * on_sales, buying + charge * on_purchases
        curvature += stiffness * max(on_sales * on_sales, on_purchases * on_purchases)
        if term == FEE_TERM:
            impact = charge * ranges[IMPACT, asset]
        elif model.has_shorts:
            long = position_slope(model, model.assets, term, asset, False)
            short = position_slope(model, model.assets, term, asset, True)
            when_long, when_short = when_long + charge * long, when_short + charge * short
            curvature += stiffness * max(long, -short) ** 2
    free = state.weights[asset] + slope / curvature
    if model.has_impact or model.has_shorts or selling < 0.0:
        return _best_of_all(
            model, ranges, asset, _Costs(curvature, free, selling, buying, when_long, when_short, impact)
        )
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
    for term in range(len(state.of_terms)):
        on_sales, on_purchases = order_rates(model, model.assets, term, asset)
        change = on_sales * (sale - before[0]) + on_purchases * (purchase - before[1])
        if model.has_shorts:
            for sign, each in ((1.0, weight), (-1.0, state.weights[asset])):
                change += sign * each * position_slope(model, model.assets, term, asset, each < 0.0)
        if model.has_impact and term == FEE_TERM:
            impact = state.ranges[IMPACT, asset]
            change += impact_of(impact, sale + purchase) - impact_of(impact, before[0] + before[1])
        for row in state.general:
            state.activity[row] += state.of_terms[term, row] * change
    state.weights[asset], more_risk = weight, step * (2.0 * marginal + step * model.assets[VARIANCE, asset])
    for row in state.general:
        state.activity[row] += step * state.coefficients[row, asset] + more_risk * state.of_risk[row]
    for layer in range(model.entries_at, model.entries_end, 2):
        state.activity[int(model.assets[layer, asset])] += step * model.assets[layer + 1, asset]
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
        largest, has_moved = 0.0, True
        for place in range(len(state.order)):
            if has_moved:
                _update_pressures(state)
            # In a fixed order, assets that share a market factor converge far more slowly.
            draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            other = place + (np.int64(draw >> np.uint64(33)) * (len(state.order) - place) >> 31)
            asset = state.order[other]
            state.order[other], state.order[place] = state.order[place], asset
            marginal = _marginal_risk(model, state, asset)
            weight = _best_weight(model, state, asset, marginal)
            has_moved = weight != state.weights[asset]
            if has_moved:
                largest = max(largest, abs(weight - state.weights[asset]))
                _set_weight(model, state, asset, weight, marginal)
        for row in range(INVESTED, len(state.multipliers)):
            step = _residual(state, row) - state.multipliers[row]
            state.multipliers[row] += 0.5 * step
            largest = max(largest, abs(step) * (state.stiffnesses[row] / state.stiffnesses[INVESTED]) ** 0.5)
        if largest <= tolerance:
            break
    return largest
