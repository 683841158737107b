"""Coordinate descent on the continuous problem, in weights y = v / C, with an augmented Lagrangian for its limits."""

from typing import NamedTuple

import numpy as np

from .jit import entry, inlined
from .layout import HIGH, LOW, MEAN, RETURN_LIMIT, SPECIFIC, UNLIMITED, VARIANCE, VARIANCE_LIMIT, Array, Model
from .rules import overshoot

# Rows of Descent.pieces. A weight below SELL_KINK is a sale and one above BUY_KINK a purchase.
CAP, SELL_KINK, BUY_KINK, SELL_COST, BUY_COST = range(5)
WEIGHT_SUM = UNLIMITED  # the column that pads the groups is free to hold the sum of the weights


class Descent(NamedTuple):
    """The state of the descent over k assets."""

    weights: Array  # (k,)
    pieces: Array  # (5, k)
    pull: Array  # S y, or the exposure to each factor
    limits: Array  # (LOW and HIGH, limits) in weights
    activity: Array  # (limits,) the value of what each limit bounds
    shift: Array  # (limits,) each multiplier over its stiffness
    stiffness: Array  # (limits,)
    order: Array  # (k,)


@inlined
def _excess(state: Descent, limit: int) -> float:
    return overshoot(state.activity[limit] + state.shift[limit], state.limits[LOW, limit], state.limits[HIGH, limit])


@inlined
def _marginal_risk(model: Model, state: Descent, asset: int) -> float:
    if not model.factored:
        return state.pull[asset]
    total = model.assets[SPECIFIC, asset] * state.weights[asset]
    for factor in range(len(model.risk)):
        total += model.risk[factor, asset] * state.pull[factor]
    return total


@inlined
def _fee(pieces: Array, asset: int, weight: float) -> float:
    sale, purchase = max(pieces[SELL_KINK, asset] - weight, 0.0), max(weight - pieces[BUY_KINK, asset], 0.0)
    return pieces[SELL_COST, asset] * sale + pieces[BUY_COST, asset] * purchase


@inlined
def _best_weight(model: Model, state: Descent, asset: int, marginal: float) -> float:
    mean, stiffness, pieces = model.assets[MEAN, asset], state.stiffness, state.pieces
    return_weight = model.return_weight - stiffness[RETURN_LIMIT] * _excess(state, RETURN_LIMIT)
    risk_weight = model.risk_weight + stiffness[VARIANCE_LIMIT] * _excess(state, VARIANCE_LIMIT)
    slope = return_weight * mean - 2.0 * risk_weight * marginal - stiffness[WEIGHT_SUM] * _excess(state, WEIGHT_SUM)
    curvature = 2.0 * risk_weight * model.assets[VARIANCE, asset] + stiffness[WEIGHT_SUM]
    curvature += stiffness[RETURN_LIMIT] * mean * mean + 4.0 * stiffness[VARIANCE_LIMIT] * marginal * marginal
    for depth in range(len(model.membership)):
        group = int(model.membership[depth, asset])
        if group != UNLIMITED:
            slope -= stiffness[group] * _excess(state, group)
            curvature += stiffness[group]
    free = state.weights[asset] + slope / curvature
    if free > pieces[BUY_KINK, asset]:
        free = max(free - return_weight * pieces[BUY_COST, asset] / curvature, pieces[BUY_KINK, asset])
    elif free < pieces[SELL_KINK, asset]:
        free = min(free + return_weight * pieces[SELL_COST, asset] / curvature, pieces[SELL_KINK, asset])
    return min(max(free, 0.0), pieces[CAP, asset])


@inlined
def _set_weight(model: Model, state: Descent, asset: int, weight: float, marginal: float) -> None:
    step = weight - state.weights[asset]
    extra_fee = _fee(state.pieces, asset, weight) - _fee(state.pieces, asset, state.weights[asset])
    state.weights[asset] = weight
    state.activity[WEIGHT_SUM] += step
    state.activity[RETURN_LIMIT] += step * model.assets[MEAN, asset] - extra_fee
    state.activity[VARIANCE_LIMIT] += step * (2.0 * marginal + step * model.assets[VARIANCE, asset])
    for depth in range(len(model.membership)):
        if model.membership[depth, asset] != UNLIMITED:
            state.activity[int(model.membership[depth, asset])] += step
    if model.factored:
        for factor in range(len(state.pull)):
            state.pull[factor] += step * model.risk[factor, asset]
    else:
        for other in range(len(state.pull)):
            state.pull[other] += step * model.risk[asset, other]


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
        for limit in range(len(state.shift)):
            step = _excess(state, limit) - state.shift[limit]
            state.shift[limit] += 0.5 * step
            largest = max(largest, abs(step) * (state.stiffness[limit] / state.stiffness[WEIGHT_SUM]) ** 0.5)
        if largest <= tolerance:
            break
    return largest
