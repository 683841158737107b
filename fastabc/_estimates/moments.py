"""Mean returns and their covariance, from returns with gaps."""

import numpy as np

from .._model.risk import Risk
from .._model.sizes import require_dense_fits
from .._runtime.arrays import ROWS_AT_ONCE, Floats, frozen, row_blocks
from .._runtime.blas import one_blas_thread
from .._runtime.memory import require_memory
from .correlation import scaled, shrunk_correlation
from .factors import correlation_factors
from .gaps import column_means, mean_squares, periods_of

# Beside the covariance, at the peak: copies of the history, the square arrays of an eigenvalue decomposition, and
# blocks of the covariance's rows.
_HISTORIES, _SQUARES, _BLOCKS = 8, 6, 3


def require_estimate_fits(periods: int, count: int, estimator: str) -> None:
    floats = count * _HISTORIES * periods + _SQUARES * min(periods, count) ** 2
    if estimator != "factors":
        require_dense_fits(count)
        floats += count * (count + _BLOCKS * ROWS_AT_ONCE)
    require_memory(8 * floats, f"estimating from {periods:,} rows of {count:,} assets", "use fewer of either")


def estimate(
    returns: Floats, periods_per_year: float, estimator: str, factors: int | None = None
) -> tuple[Floats, Risk]:
    """Annual figures from (periods, n) returns, which are NaN before an asset's listing."""
    periods, count = returns.shape
    mean = column_means(returns)
    deviations = returns - mean
    with one_blas_thread(periods * count * max(count, 10)):
        if estimator == "factors":
            loadings, specific = correlation_factors(scaled(deviations), factors)
            volatilities = _volatilities(deviations) * periods_per_year**0.5
            return mean * periods_per_year, Risk(
                frozen(loadings * volatilities), frozen(specific * volatilities**2), 0.0
            )
        if estimator == "shrunk-correlation":
            (covariance, added), volatilities = shrunk_correlation(scaled(deviations)), _volatilities(deviations)
            added *= volatilities**2
            for part in row_blocks(count):
                covariance[part] *= volatilities[part, None] * volatilities
        else:
            covariance, added = _from_deviations(deviations, estimator)
    covariance *= periods_per_year
    slack = 1e-15 * (count + periods) * float(covariance.diagonal().max())
    return mean * periods_per_year, Risk(
        frozen(covariance), None, slack, diagonal_part=frozen(added * periods_per_year)
    )


def _volatilities(deviations: Floats) -> Floats:
    """Each asset's own, in which a period counts half as much as one that is half of the history later."""
    variances, own = mean_squares(deviations, 4.0 ** np.linspace(-1, 0, len(deviations))), periods_of(deviations)
    return np.sqrt(variances * own / (own - 1))


def _from_deviations(deviations: Floats, estimator: str) -> tuple[Floats, Floats]:
    """Their Gram matrix, and the diagonal that was added.

    With zeros in the gaps it is semidefinite, but a short overlap shrinks a correlation towards 0.
    """
    count, own = deviations.shape[1], (~np.isnan(deviations)).sum(axis=0)
    deviations = np.nan_to_num(deviations) / np.sqrt(own - (estimator == "sample"))
    covariance, added = deviations.T @ deviations, np.zeros(count)
    if estimator == "ledoit-wolf":
        target = covariance.trace() / count
        shrinkage = _shrinkage(deviations, covariance, target)
        covariance *= 1 - shrinkage
        added += shrinkage * target
        covariance.flat[:: count + 1] += added
    return covariance, added


def _shrinkage(deviations: Floats, covariance: Floats, target: float) -> float:
    """Ledoit-Wolf: the sampling error of the covariance, over its distance from the target."""
    size = float(np.einsum("ij,ij", covariance, covariance))
    distance = size - len(covariance) * target**2
    error = float((np.einsum("ti,ti->t", deviations, deviations) ** 2).sum()) - size / len(deviations)
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
