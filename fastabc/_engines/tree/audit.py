"""A debugging check that a known portfolio is never cut off, like the debug solution of SCIP and HiGHS.

A tree that prunes wrongly still ends with the right answer if it finds that answer first. This check fails at the
stretch in which the portfolio is lost.
"""

from typing import NamedTuple

import numpy as np

from ..._form.layout import COUNT, INVESTED
from ..._form.margins import RATIO_ROUNDOFF
from ..._runtime.arrays import Floats, Places
from .shards import SearchTree
from .state import Formulation


class KnownPortfolio(NamedTuple):
    """A feasible one."""

    lots: Floats  # (n,) in the whole model
    objective: float  # less what roundoff may have added


def require_kept(known: KnownPortfolio, tree: SearchTree, core: Places, accounted_for: float) -> None:
    """Unless a bound that has been set aside covers it, it must lie in an open node whose bound does."""
    if known.objective <= max(accounted_for, tree.closed_bound, tree.best()[0]):
        return
    if len(lost := np.setdiff1d(np.flatnonzero(known.lots), core)):
        raise AssertionError(f"the known portfolio is cut off: its assets {lost.tolist()} are outside the core")
    lots = np.zeros(tree.form.assets.width)
    lots[: len(core)] = known.lots[core]
    rows, activities = _branched_rows(tree.form, lots)
    bounds = [
        bound
        for assets, ranges, bound in tree.open_nodes()
        if np.all((assets.low <= lots) & (lots <= assets.high))
        and np.all(
            (ranges.low[rows] <= activities + RATIO_ROUNDOFF) & (activities - RATIO_ROUNDOFF <= ranges.high[rows])
        )
    ]
    if max(bounds, default=-np.inf) < known.objective:
        where = f"its node's bound is {max(bounds)!r}" if bounds else "no open node holds it"
        raise AssertionError(f"the known portfolio of F = {known.objective!r} is cut off at node {tree.nodes}: {where}")


def _branched_rows(form: Formulation, lots: Floats) -> tuple[Places, Floats]:
    """The rows whose ranges differ between nodes, and their activities."""
    weights = lots * form.assets.unit - form.assets.shortfall * (lots * form.assets.shortfall > 0)
    on_piece = (form.pieces.first <= lots) & (lots <= form.pieces.last)
    totals = ((form.terms.base + form.terms.slope * weights) * on_piece).sum(axis=(1, 2))
    in_groups = np.bincount(form.counts[:, lots != 0].astype(int).ravel(), None, form.rows.width)
    counts = np.flatnonzero(form.rows.kind == COUNT)
    return np.append(counts, INVESTED), np.append(totals @ form.of_terms[:, counts] + in_groups[counts], weights.sum())
