"""Sums over (periods, n) arrays with NaN in their gaps. Few assets have any, so only those take the slow way."""

import numpy as np

from .._runtime.arrays import Floats, Places


def with_gaps(values: Floats) -> Places:
    """The columns that have one."""
    return np.isnan(values.sum(axis=0)).nonzero()[0]


def column_means(values: Floats) -> Floats:
    means = values.mean(axis=0)
    if len(short := np.isnan(means).nonzero()[0]):
        means[short] = np.nanmean(values[:, short], axis=0)
    return np.asarray(means)


def mean_squares(values: Floats, weights: Floats | None = None) -> Floats:
    """Of each column. `weights` are those of the periods."""
    weights = np.ones(len(values)) if weights is None else weights
    means = np.einsum("t,ti,ti->i", weights, values, values) / weights.sum()
    if len(short := np.isnan(means).nonzero()[0]):
        own = ~np.isnan(part := values[:, short]) * weights[:, None]
        means[short] = np.nansum(own * part**2, axis=0) / own.sum(axis=0)
    return np.asarray(means)


def periods_of(values: Floats) -> Floats:
    """How many figures each column has."""
    counts, short = np.full(values.shape[1], float(len(values))), with_gaps(values)
    counts[short] -= np.isnan(values[:, short]).sum(axis=0)
    return counts


def with_zeros(values: Floats) -> Floats:
    """The same array, changed to have 0 in its gaps."""
    short = with_gaps(values)
    values[:, short] = np.nan_to_num(values[:, short])
    return values


def carried_forward(prices: Floats, to_the_end: bool) -> Floats:
    """With the last price in each gap between two, and if asked in a gap at the end too."""
    if not len(short := with_gaps(prices)):
        return prices
    part, filled = prices[:, short], prices.copy(order="K")
    rows = np.arange(len(prices))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(part), 0, rows), axis=0)
    filled[:, short] = np.where(to_the_end | (rows <= latest[-1]), np.take_along_axis(part, latest, axis=0), np.nan)
    return filled
