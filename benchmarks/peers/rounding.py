"""PyPortfolioOpt: optimise fractions, then round to lots."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pypfopt import DiscreteAllocation, EfficientFrontier


def optimise_and_round(
    mean: Any, covariance: Any, w: float, caps: Any, lot_values: Any, money: float, rounding: str = "greedy_portfolio"
) -> Any:
    return round_weights(optimal_weights(mean, covariance, w, caps), lot_values, money, rounding)


def optimal_weights(mean: Any, covariance: Any, w: float, caps: Any, max_assets: int | None = None) -> Any:
    """It has no limit on the number of assets, so it is solved again on those with the largest weights."""
    bounds = (np.zeros(len(mean)), np.array(caps))
    # Its usual solver; with CPLEX installed it would pick that, and hit the community edition's size limit.
    frontier = EfficientFrontier(np.array(mean), np.array(covariance), weight_bounds=bounds, solver="OSQP")
    weights = np.array(list(frontier.max_quadratic_utility(risk_aversion=2 * (1 - w) / w).values()))
    if max_assets is not None:
        kept, weights = np.argsort(-weights)[:max_assets], np.zeros(len(mean))
        weights[kept] = optimal_weights(mean[kept], covariance[np.ix_(kept, kept)], w, caps[kept])
    return weights


def round_weights(weights: Any, lot_values: Any, money: float, rounding: str) -> Any:
    """A lot stands in for a share."""
    held = {str(asset): weight for asset, weight in enumerate(weights) if weight > 1e-5}
    prices = pd.Series({name: lot_values[int(name)] for name in held})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        allocation, _ = getattr(DiscreteAllocation(held, prices, money), rounding)()
    return np.array([allocation.get(str(asset), 0) for asset in range(len(weights))])
