"""From a convex solver's fractions to whole lots, as a careful user would do it in NumPy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..referee.jobs import SLACK, Job
from .fractional import Convex

_MOST_MOVES = 3_000  # at one penalty
_PENALTIES = (1.0, 1e3, 1e6)  # on a unit of weight outside a limit, in turn


def rounded(job: Job, model: Convex, solve: Callable[[Convex], Any]) -> Any:
    """(n,) shares, which may still break a rule, or None if the fractions have no answer.

    A count keeps the largest positions or orders, and the fractions are solved again on those. Each asset then takes
    its nearest lots, and the move of one lot that gains most for its money is made, for as long as any helps the limits
    or the objective.
    """
    get, market = job.settings.get, job.market
    weights, held = solve(model), job.holdings * market.prices / job.capital
    may_move = np.ones(len(held), bool)
    if weights is not None and (count := get("max_assets") or get("max_orders")):
        may_move[np.argsort(-np.abs(weights - held))[count:]] = False
        is_free = np.append(may_move[model.assets], np.ones(len(model.cost) - len(model.assets), bool))
        weights = solve(
            replace(model, lower=np.where(is_free, model.lower, 0), upper=np.where(is_free, model.upper, 0))
        )
    if weights is None:
        return None
    per_weight = job.capital / market.prices / market.lot_size
    lots = np.minimum(np.rint(weights.clip(0) * per_weight), np.floor(get("max_weight", 1) * per_weight))
    is_small = np.abs(lots * market.lot_size - job.holdings) * market.prices < get("min_order_value", 0)
    shares = np.where(is_small, job.holdings, lots * market.lot_size)
    return _improved(job, shares, may_move & ~is_small)


def _improved(job: Job, shares: Any, may_move: Any) -> Any:
    market, steps = job.market, np.array([[1], [-1]]) * job.market.lot_size
    members = np.zeros((len(job.settings.get("groups", [])), len(shares)))
    for row, group in zip(members, job.settings.get("groups", []), strict=True):
        row[group[1]] = 1
    for penalty in _PENALTIES:
        for _ in range(_MOST_MOVES):
            merits = _merits(job, shares, np.vstack([shares + steps, shares]), members, penalty)
            gains = np.where(may_move, merits[:2] - merits[2], 0) / market.prices
            side, asset = np.unravel_index(gains.argmax(), gains.shape)
            if gains[side, asset] <= 0:
                break
            shares[asset] += (1 - 2 * side) * market.lot_size
    return shares


def _merits(job: Job, shares: Any, moved: Any, members: Any, penalty: float) -> Any:
    """(moves, n) the objective less the cost of broken limits, where one asset alone goes to its `moved` shares."""
    market, get, per_share = job.market, job.settings.get, job.market.prices / job.capital
    weights, change, w = shares * per_share, (moved - shares) * per_share, get("risk_preference")
    active, variances = weights - get("target_weights", 0), (market.loadings**2).sum(axis=1) + market.specific
    marginal = market.loadings @ (active @ market.loadings) + market.specific * active
    risk = active @ marginal + change * (2 * marginal + change * variances)

    def total(term: Callable[[Any], Any]) -> Any:
        before = term(shares - job.holdings)
        return before.sum() - before + term(moved - job.holdings)

    fees, cash = total(job.fees) / job.capital, 1 - weights.sum() - change
    excess = np.maximum(fees - cash, 0) + np.maximum(cash - fees - get("max_cash"), 0)
    excess += np.maximum(total(lambda orders: np.abs(orders) * per_share) - get("max_turnover", np.inf), 0)
    excess += np.maximum(np.sqrt(np.maximum(risk, 0)) - get("max_tracking_error", np.inf), 0)
    for row, (_, _, low, high) in zip(members, get("groups", []), strict=True):
        now, inside = row @ weights, row > 0
        after, before = now + change[:, inside], max(now - high, low - now, 0)
        excess += before
        excess[:, inside] += np.maximum(np.maximum(after - high, low - after), 0) - before
    orders = np.abs(moved - job.holdings) * market.prices
    is_barred = (
        (moved < 0)
        | (moved * per_share > get("max_weight", 1) + SLACK)
        | ((orders > 0) & (orders < get("min_order_value", 0)) & (moved > 0) & (moved != shares))
    )
    objective = w * (job.expected_returns * change - fees) - (1 - w) * risk
    return np.where(is_barred, -np.inf, objective - penalty * excess)
