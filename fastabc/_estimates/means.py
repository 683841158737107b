"""Shrinking mean returns towards what each asset's beta alone would earn (as in Pástor, 2000)."""

import numpy as np

from .._runtime.arrays import Floats
from .gaps import column_means, periods_of, with_gaps, with_zeros


def shrunk_means(returns: Floats) -> Floats:
    """Of one period, from (periods, n) returns with NaN in gaps. The market is the mean of the assets.

    Each alpha keeps the share of itself that is not noise, by the alphas' own spread (Efron and Morris, 1975).
    """
    periods, mean, short = periods_of(returns), column_means(returns), with_gaps(returns)
    own, deviations = ~np.isnan(returns[:, short]), with_zeros(returns - mean)
    listed = returns.shape[1] - len(short) + own.sum(axis=1)
    # Zeros stand in the gaps of the deviations, so the means are added back only where there is a return.
    market = (deviations.sum(axis=1) + np.delete(mean, short).sum() + (own * mean[short]).sum(axis=1)) / np.maximum(
        listed, 1
    )
    beside, squares = np.full(len(mean), market.mean()), np.full(len(mean), market.var() * len(market))
    beside[short] = (own * market[:, None]).sum(axis=0) / periods[short]
    squares[short] = (own * (market[:, None] - beside[short]) ** 2).sum(axis=0)
    products = np.einsum("t,ti->i", market - market.mean(), deviations)  # each asset's deviations sum to 0
    betas = products / np.maximum(squares, 1e-300)
    alphas, residuals = mean - betas * beside, np.einsum("ti,ti->i", deviations, deviations) - betas * products
    noise = np.maximum(residuals, 0) / np.maximum(periods - 2, 1) / periods
    typical = float(np.median(noise)) + 1e-300
    precision = (typical / np.maximum(noise, typical)) ** 2
    spread = max(float(np.average(alphas**2 - noise, weights=precision)), 0.1 * typical)
    return betas * market[listed > 0].mean() + alphas * spread / (spread + noise)
