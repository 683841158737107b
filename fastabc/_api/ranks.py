"""Rank tests between methods, whose runs are independent and are ordered by the feasibility rule."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._runtime.arrays import Floats


def ranks_of(objectives: Floats, violations: Floats) -> Floats:
    """From 1 for the best. Every feasible run comes before the others, which go by their violation degree."""
    is_feasible, ranks = violations == 0, np.empty(len(objectives))
    ranks[is_feasible] = stats.rankdata(-objectives[is_feasible])
    ranks[~is_feasible] = is_feasible.sum() + stats.rankdata(violations[~is_feasible])
    return ranks


def rank_test(ranks: Floats, others: Floats) -> tuple[float, float]:
    """The chance that one of the first beats one of the others, with a tie as half, and the two-sided p-value."""
    if np.ptp(np.concatenate([ranks, others])) == 0:
        return 0.5, 1.0
    test = stats.mannwhitneyu(others, ranks)
    return float(test.statistic) / (len(ranks) * len(others)), float(test.pvalue)


def holm_adjusted(p_values: Sequence[float]) -> Floats:
    """The k-th smallest of m is multiplied by m - k + 1, and none is left under a smaller one's (Holm, 1979)."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)
