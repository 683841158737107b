"""Shrinking a correlation matrix. Returns are (periods, n), with a mean of 0 and a variance of 1, and NaN in gaps."""

import numpy as np

from .._runtime.arrays import Flags, Floats, row_blocks

_CLIPPED_AT = 2.5  # standard deviations
_MOST_FACTORS = 10
_LEAST_SPREAD = 0.15  # of the loadings on the market, as a prior


def shrunk_correlation(scores: Floats) -> tuple[Floats, Floats]:
    """The mean of two of Ledoit and Wolf's estimators, which err in different ways, and the diagonal that they add."""
    periods, count = scores.shape
    if count < 2:
        return np.eye(count), np.ones(count)
    filled = robust_scores(scores)
    correlation = filled.T @ filled / periods
    mean = _towards_a_constant(correlation, filled)
    if periods > 5:
        _average_with_product(correlation, _nonlinear_factor(filled))
    # With a negative mean correlation, part of the diagonal is needed to keep the matrix semidefinite.
    added = np.maximum(1 - correlation.diagonal(), 0) if mean >= 0 else np.zeros(count)
    np.fill_diagonal(correlation, 1)  # it is at most 1, so this keeps the matrix semidefinite
    return correlation, added


def robust_scores(scores: Floats) -> Floats:
    """Clipped, so that a few days do not set the correlations, and with no gaps."""
    return _with_gaps_filled(standardised(scores.clip(-_CLIPPED_AT, _CLIPPED_AT)))


def _average_with_product(matrix: Floats, factor: Floats) -> None:
    """Make a symmetric `matrix` the mean of itself and B B', exactly symmetric, and with no second matrix."""
    for part in row_blocks(len(matrix)):
        lower = (matrix[part, : part.stop] + factor[part] @ factor[: part.stop].T) / 2
        lower[:, part] = np.maximum(lower[:, part], lower[:, part].T)  # the last digits of the two halves may differ
        matrix[part, : part.stop], matrix[: part.stop, part] = lower, lower.T


def standardised(returns: Floats) -> Floats:
    deviations = returns - np.nanmean(returns, axis=0)
    sizes = np.sqrt(np.nanmean(deviations**2, axis=0))
    return deviations / np.where(sizes > 1e-12, sizes, np.inf)


def _with_gaps_filled(scores: Floats) -> Floats:
    """Before its listing, an asset is taken to have followed the common factors (as in Stambaugh, 1997)."""
    is_missing = np.isnan(scores)
    filled, short = np.nan_to_num(scores), np.flatnonzero(is_missing.any(axis=0))
    if not len(short):
        return filled
    factors, own = _factors(filled, is_missing), ~is_missing
    loadings = (factors.T @ filled) / np.maximum((factors**2).T @ own, 1e-9)
    centres, spreads = _prior_of(loadings, weights=own.sum(axis=0) / own.sum())
    for asset in short.tolist():
        rows = own[:, asset]
        noise = max(1 - loadings[0, asset] ** 2 * factors[rows, 0].var(), 0.05)
        filled[:, asset] = _extended(filled[rows, asset], rows, factors, centres, ridges=noise / spreads)
    return filled


def _prior_of(loadings: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """(k,) the mean and the variance of the assets' loadings. Only those on the market share a sign."""
    centres, least = np.zeros(len(loadings)), np.full(len(loadings), 1e-4)
    centres[0], least[0] = loadings[0] @ weights, _LEAST_SPREAD**2
    return centres, np.maximum((loadings - centres[:, None]) ** 2 @ weights, least)


def _extended(figures: Floats, rows: Flags, factors: Floats, centres: Floats, ridges: Floats) -> Floats:
    """(periods,) one asset's scores, from a regression on the factors in its own `rows` that leans to `centres`."""
    seen = factors[rows] - factors[rows].mean(axis=0)
    slopes = np.linalg.solve(seen.T @ seen + np.diag(ridges), seen.T @ figures + ridges * centres)
    scores, residuals = factors @ slopes, figures - seen @ slopes
    scores[rows] += residuals
    # The residuals of the other rows are unknown, but still part of its variance.
    variance = np.mean(scores**2) + np.mean(residuals**2) * (1 - rows.mean())
    return scores * figures.any() / np.sqrt(variance + 1e-12)


def _factors(filled: Floats, is_missing: Flags) -> Floats:
    """(periods, k) the market, and the principal components that stand out from noise, from the longer histories."""
    lengths = (~is_missing).sum(axis=0)
    is_long = lengths >= min(np.quantile(lengths, 0.7), 0.9 * lengths.max())
    present = np.maximum((~is_missing[:, is_long]).mean(axis=1, keepdims=True), 0.1)
    long = filled[:, is_long] / present
    variances, directions = spectrum(long.T)
    edge = (1 + np.sqrt(len(long) / long.shape[1])) ** 2  # Marchenko and Pastur's
    count = int(np.clip(np.count_nonzero(variances > edge), 1, _MOST_FACTORS))
    factors = directions[:, ::-1][:, :count] * np.sqrt(len(long))
    return factors * np.where(factors.T @ long.sum(axis=1) < 0, -1, 1)


def spectrum(rows: Floats) -> tuple[Floats, Floats]:
    """The positive eigenvalues, rising, and the eigenvectors of the rows' second moments, by the smaller matrix."""
    is_wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh((rows @ rows.T if is_wide else rows.T @ rows) / len(rows))
    kept = values > 1e-9 * max(values[-1], 1e-9)
    values, vectors = values[kept], vectors[:, kept]
    return values, rows.T @ (vectors / np.sqrt(values * len(rows))) if is_wide else vectors


def _towards_a_constant(correlation: Floats, scores: Floats) -> float:
    """Ledoit and Wolf (2004): by the correlations' sampling error over their distance from their mean. Returns it."""
    (periods, count), diagonal = scores.shape, correlation.diagonal().copy()
    moving, sizes = np.count_nonzero(diagonal), np.sqrt(diagonal)
    pairs = max(moving * (moving - 1), 1)
    mean = (correlation.sum() - diagonal.sum()) / pairs
    size = float(np.einsum("ij,ij", correlation, correlation) - diagonal @ diagonal)
    squares = scores**2
    error = float((squares.sum(axis=1) ** 2).sum() - np.einsum("ti,ti", squares, squares)) / periods - size
    share = float(np.clip(error / periods / max(size - pairs * mean**2, 1e-300), 0, 1))
    correlation *= 1 - share
    level = share * np.clip(mean, -1 / max(count - 1, 1), 1) * (sizes > 0)
    correlation += level
    correlation[sizes == 0] = 0
    return float(mean)


def _nonlinear_factor(scores: Floats) -> Floats:
    """B, with B B' the quadratic-inverse shrinkage (Ledoit and Wolf, 2022) but for a diagonal."""
    values, vectors = spectrum(scores)
    if not len(values):
        return vectors
    variances = np.mean(scores**2, axis=0)
    count, inverse = np.count_nonzero(variances), 1 / values
    ratio = count / (len(scores) - 1)
    width, gaps = min(ratio**2, ratio**-2) ** 0.35 / count**0.35, inverse[:, None] - inverse
    kernel = inverse[:, None] / (gaps**2 + (width * inverse[:, None]) ** 2)
    real, imaginary = (kernel * gaps).mean(axis=0), (kernel * width * inverse[:, None]).mean(axis=0)
    share = min(ratio, 1)
    shrunk = values / ((1 - share) ** 2 + 2 * share * (1 - share) * real + share**2 * (real**2 + imaginary**2))
    # Directions that the periods do not span share one variance, which is a diagonal less their part of the rest.
    unseen = min(1 / ((ratio - 1) * inverse.mean()), float(np.median(shrunk))) if ratio > 1 else 0.0
    factor = vectors * np.sqrt(np.maximum(shrunk - unseen, 0))
    return factor * np.sqrt(variances / (np.einsum("ik,ik->i", factor, factor) + unseen + 1e-300))[:, None]
