"""Shrinking a correlation matrix. Returns are (periods, n), with a mean of 0 and a variance of 1, and NaN in gaps."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.arrays import Flags, Floats, row_blocks
from .._runtime.blas import one_blas_thread
from .gaps import column_means, mean_squares, with_gaps, with_zeros

_CLIPPED_AT = 2.5  # standard deviations
_MOST_FACTORS = 10
_LARGE_SPECTRUM = 200  # rows: in a smaller matrix, finding only a few eigenvalues saves less than loading SciPy costs
_LEAST_SPREAD = 0.15  # of the loadings on the market, as a prior


def shrunk_correlation(scores: Floats) -> tuple[Floats, Floats]:
    """The mean of two of Ledoit and Wolf's estimators, which err in different ways, and the diagonal that they add."""
    periods, count = scores.shape
    if count < 2:
        return np.eye(count), np.ones(count)
    filled = _clipped(scores)
    own, short = ~np.isnan(filled), with_gaps(filled)
    correlation = with_zeros(filled).T @ filled
    if len(short):
        _fill_gaps(filled, own, correlation)
        correlation[short] = filled[:, short].T @ filled
        correlation[:, short] = correlation[short].T
    correlation /= periods
    factor = _nonlinear_factor(filled, correlation) if periods > 5 else None
    mean = _towards_a_constant(correlation, filled)
    if factor is not None:
        _average_with_product(correlation, factor)
    # With a negative mean correlation, part of the diagonal is needed to keep the matrix semidefinite.
    added = np.maximum(1 - correlation.diagonal(), 0) if mean >= 0 else np.zeros(count)
    np.fill_diagonal(correlation, 1)  # it is at most 1, so this keeps the matrix semidefinite
    return correlation, added


def robust_scores(scores: Floats) -> Floats:
    """Clipped, and with no gaps."""
    filled = _clipped(scores)
    if not (own := ~np.isnan(filled)).all():
        _fill_gaps(with_zeros(filled), own)
    return filled


def _clipped(scores: Floats) -> Floats:
    """So that a few days do not set the correlations."""
    clipped = scores.clip(-_CLIPPED_AT, _CLIPPED_AT)
    clipped -= column_means(clipped)
    clipped /= _sizes(clipped)
    return clipped


def _average_with_product(matrix: Floats, factor: Floats) -> None:
    """Make a symmetric `matrix` the mean of itself and B B', exactly symmetric, and with no second matrix."""
    for part in row_blocks(len(matrix)):
        lower = (matrix[part, : part.stop] + factor[part] @ factor[: part.stop].T) / 2
        lower[:, part] = np.maximum(lower[:, part], lower[:, part].T)  # the last digits of the two halves may differ
        matrix[part, : part.stop], matrix[: part.stop, part] = lower, lower.T


def scaled(deviations: Floats) -> Floats:
    """To a variance of 1, or to 0 where there is none."""
    return deviations / _sizes(deviations)


def _sizes(deviations: Floats) -> Floats:
    sizes = np.sqrt(mean_squares(deviations))
    return np.where(sizes > 1e-12, sizes, np.inf)


def _fill_gaps(filled: Floats, own: Flags, products: Floats | None = None) -> None:
    """Before its listing, an asset is taken to have followed the common factors (as in Stambaugh, 1997).

    `filled` has zeros where it is not the asset's `own`, and `products` are those of its columns, if they are known.
    """
    lengths = np.count_nonzero(own, axis=0)
    factors, short = _factors(filled, own, lengths, products), np.flatnonzero(lengths < len(filled))
    squares = np.tile((factors**2).sum(axis=0)[:, None], len(lengths))
    squares[:, short] = (factors**2).T @ own[:, short]
    loadings = (factors.T @ filled) / np.maximum(squares, 1e-9)
    centres, spreads = _prior_of(loadings, weights=lengths / lengths.sum())
    for asset in short.tolist():
        rows = own[:, asset]
        noise = max(1 - loadings[0, asset] ** 2 * factors[rows, 0].var(), 0.05)
        filled[:, asset] = _extended(filled[rows, asset], rows, factors, centres, ridges=noise / spreads)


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


def _factors(filled: Floats, own: Flags, lengths: Any, products: Floats | None) -> Floats:
    """(periods, k) the market, and the principal components that stand out from noise, from the longer histories."""
    is_long = lengths >= min(np.quantile(lengths, 0.7), 0.9 * lengths.max())
    long, moments = filled[:, is_long], None
    # A period in which some of them were not yet listed is scaled up for those that are missing.
    listed = np.maximum(own[:, is_long].mean(axis=1, keepdims=True), 0.1)
    early = np.flatnonzero(listed < 1)
    if products is not None and long.shape[1] < len(long):
        added = long[early] * np.sqrt(listed[early] ** -2 - 1)
        moments = (products[np.ix_(is_long, is_long)] + added.T @ added) / long.shape[1]
    long[early] /= listed[early]
    variances, directions = spectrum(long.T, _MOST_FACTORS, moments)
    edge = (1 + np.sqrt(len(long) / long.shape[1])) ** 2  # Marchenko and Pastur's
    count = int(np.clip(np.count_nonzero(variances > edge), 1, _MOST_FACTORS))
    factors = directions[:, ::-1][:, :count] * np.sqrt(len(long))
    return factors * np.where(factors.T @ long.sum(axis=1) < 0, -1, 1)


def spectrum(rows: Floats, most: int | None = None, moments: Floats | None = None) -> tuple[Floats, Floats]:
    """The positive eigenvalues, rising, and the eigenvectors of the rows' second moments, by the smaller matrix.

    Only the `most` largest need be among them. `moments` is that smaller matrix over the number of rows, if the caller
    has it.
    """
    is_wide = rows.shape[1] > len(rows)
    if moments is None:
        moments = (rows @ rows.T if is_wide else rows.T @ rows) / len(rows)
    if most is None or len(moments) < _LARGE_SPECTRUM:
        values, vectors = np.linalg.eigh(moments)
    else:
        values, vectors = _largest_eigenpairs(moments, most)
    kept = values > 1e-9 * max(values[-1], 1e-9)
    values, vectors = values[kept], vectors[:, kept]
    return values, rows.T @ (vectors / np.sqrt(values * len(rows))) if is_wide else vectors


def _largest_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """By Lanczos's method, from a fixed start. It can fail where the matrix has a low rank."""
    from scipy.sparse.linalg import ArpackError, eigsh

    with one_blas_thread(len(matrix) ** 3), suppress(ArpackError):
        values, vectors = eigsh(matrix, count, which="LA", v0=np.cos(np.arange(len(matrix))) + 1)
        return values, vectors
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def _towards_a_constant(correlation: Floats, scores: Floats) -> float:
    """Ledoit and Wolf (2004): by the correlations' sampling error over their distance from their mean. Returns it."""
    (periods, count), diagonal = scores.shape, correlation.diagonal().copy()
    moving, sizes = np.count_nonzero(diagonal), np.sqrt(diagonal)
    pairs = max(moving * (moving - 1), 1)
    mean = (correlation.sum() - diagonal.sum()) / pairs
    size = float(np.einsum("ij,ij", correlation, correlation) - diagonal @ diagonal)
    squares = scores * scores
    error = float((squares.sum(axis=1) ** 2).sum() - np.einsum("ti,ti", squares, squares)) / periods - size
    share = float(np.clip(error / periods / max(size - pairs * mean**2, 1e-300), 0, 1))
    correlation *= 1 - share
    level = share * np.clip(mean, -1 / max(count - 1, 1), 1) * (sizes > 0)
    correlation += level
    correlation[sizes == 0] = 0
    return float(mean)


def _nonlinear_factor(scores: Floats, moments: Floats) -> Floats:
    """B, with B B' the quadratic-inverse shrinkage (Ledoit and Wolf, 2022) but for a diagonal."""
    values, vectors = spectrum(scores, moments=moments if len(moments) <= len(scores) else None)
    if not len(values):
        return vectors
    variances = moments.diagonal()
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
