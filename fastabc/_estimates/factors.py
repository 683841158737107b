"""A statistical factor model: the principal components of the returns that stand out from noise."""

import numpy as np

from .._runtime.arrays import Floats
from .correlation import robust_scores, spectrum

_MOST_FACTORS = 50  # unless more are asked for: later ones add little, and each slows the solver
_LEAST_NOISE = 0.1  # of an asset's variance, in weighing the assets: two share classes must not outweigh the market
_EDGE = 1.05  # times the edge of the noise, about which its largest eigenvalue varies
_LEAST_SPECIFIC = 0.02  # of an asset's variance, so that no mix of assets looks free of risk


def correlation_factors(scores: Floats, factors: int | None) -> tuple[Floats, Floats]:
    """(factors, n) loadings and (n,) specific variances, of returns that are standardised as in `correlation.py`.

    With p assets for each period, noise of variance v has eigenvalues up to v (1 + sqrt p)^2 (Marchenko and Pastur,
    1967). Each one above that is a factor, and leaves less for the noise. A factor's own eigenvalue is too large, and
    its direction is partly noise, so it is shrunk as in Donoho, Gavish and Johnstone (Annals of Statistics 46, 2018).
    A number of `factors` that is given is used as it is, with no shrinking.
    """
    filled = robust_scores(scores)
    # Components are told from noise only where every asset has as much of it, so a first fit sets their scales.
    noise = np.sqrt(np.maximum(1 - (_components(filled, factors) ** 2).sum(axis=0), _LEAST_NOISE))
    loadings = _components(filled / noise, factors) * noise
    common = (loadings**2).sum(axis=0)
    loadings *= np.sqrt((1 - _LEAST_SPECIFIC) / np.maximum(common, 1 - _LEAST_SPECIFIC))
    return loadings, np.maximum(1 - common, _LEAST_SPECIFIC)


def _components(scores: Floats, factors: int | None) -> Floats:
    values, vectors = (each[..., ::-1] for each in spectrum(scores))
    if factors is None:
        values = _shrunk(values, int(scores.any(axis=0).sum()), len(scores) - 1)
    values = values[:factors]
    loadings = np.zeros((max(len(values), 1), scores.shape[1]))
    loadings[: len(values)] = (vectors[:, : len(values)] * np.sqrt(values)).T
    return loadings


def _shrunk(values: Floats, count: int, periods: int) -> Floats:
    """The variances of the factors, from falling eigenvalues. The first always counts, as the market."""
    if count < 2 or len(values) < 2:
        return values[:0]
    ratio, most = count / periods, min(_MOST_FACTORS, len(values) // 2)
    noises = (values.sum() - np.cumsum(values)[:most]) / (count - np.arange(1, most + 1))
    is_factor = values[1:most] > _EDGE * noises[:-1] * (1 + ratio**0.5) ** 2
    factors = 1 + int(np.argmin(np.append(is_factor, False)))
    noise = noises[factors - 1]
    excess = np.maximum(values[:factors] / noise - 1 - ratio, 2 * ratio**0.5)
    spikes = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0))) / 2
    return np.asarray(noise * spikes * (1 - ratio / spikes**2).clip(0) / (1 + ratio / spikes))
