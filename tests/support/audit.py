"""A check that a known portfolio is never cut off, like the debug solution of SCIP and HiGHS.

A tree that prunes wrongly still ends with the right answer if it finds that answer first. This check fails at the
stretch in which the portfolio is lost. The search itself does not see the portfolio.
"""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from fastabc._engines.tree.state import NodeAssets, NodeRows
from fastabc._form.layout import COUNT, INVESTED, lots_for, pieces_of
from fastabc._solve.proving import Prover

ROUNDOFF = 1e-12  # in a row's activity


@contextmanager
def never_cutting_off(shares):
    """Inside it, a solve raises AssertionError once its tree loses these final shares without a bound for them."""
    advance, shares = Prover.advance, np.asarray(shares, float)

    def audited(prover, guide, monitor):
        advance(prover, guide, monitor)
        incumbent, proof = prover._incumbent, prover._proof
        if incumbent.tolerance.share > 1:  # a question about the spending floor
            return
        known = incumbent.evaluate(lots := lots_for(guide.model.assets, shares))
        if "drift" in known.broken_limits:  # the search for purchases alone, which came before the one that found it
            return
        assert known.feasible, f"the known portfolio breaks {', '.join(known.broken_limits)}"
        if (objective := known.objective(guide.model.return_weight) - incumbent.roundoff) > prover._excluded:
            _require_kept(proof, _lots_in(prover._reduction, lots), objective)

    with patch.object(Prover, "advance", audited):
        yield


def _lots_in(reduction, whole):
    lots, (first, last) = reduction.own_lots(whole), pieces_of(reduction.model)[:2]
    is_lost = reduction.whole_lots(lots) != whole
    is_lost[reduction.places] |= ~((first <= lots) & (lots <= last))[:, : len(reduction.places)].any(axis=0)
    assert not is_lost.any(), f"the known portfolio is cut off by the decomposition, in {is_lost.nonzero()[0].tolist()}"
    return lots


def _require_kept(proof, known, objective):
    """Unless a bound that has been set aside covers it, it must lie in an open node whose bound does."""
    tree, core = proof._tree, proof._core.places
    if objective <= max(proof._excluded, tree.closed_bound, tree.best()[0]):
        return
    lost = np.setdiff1d(np.flatnonzero(known), core).tolist()
    assert not lost, f"the known portfolio is cut off: its assets {lost} are outside the core"
    lots = np.zeros(tree.form.assets.width)
    lots[: len(core)] = known[core]
    rows, activities = _branched_rows(tree.form, lots)
    bounds = [
        bound
        for assets, ranges, bound in _open_nodes(tree._tree)
        if np.all((assets.low <= lots) & (lots <= assets.high))
        and np.all((ranges.low[rows] <= activities + ROUNDOFF) & (activities - ROUNDOFF <= ranges.high[rows]))
    ]
    where = f"its node's bound is {max(bounds)!r}" if bounds else "no open node holds it"
    assert max(bounds, default=-np.inf) >= objective, f"F = {objective!r} is cut off at node {tree.nodes}: {where}"


def _open_nodes(tree):
    for shard, size in enumerate(tree.status["open_nodes"].tolist()):
        for slot, bound in zip(tree.slots[shard, :size], tree.bounds[shard, :size].tolist(), strict=True):
            yield NodeAssets(tree.pool.assets[slot, shard]), NodeRows(tree.pool.rows[slot, shard]), bound


def _branched_rows(form, lots):
    """The counts and the money invested, whose ranges differ between nodes, and their activities."""
    pairs = np.clip(lots // 2, 0, form.assets.separate_lots)
    has_remainder = (lots * form.assets.shortfall > 0) & (lots != 2 * pairs)
    weights = (lots - pairs) * form.assets.unit - form.assets.shortfall * has_remainder
    on_piece = (form.pieces.first <= lots) & (lots <= form.pieces.last)
    totals = ((form.terms.base + form.terms.slope * weights) * on_piece).sum(axis=(1, 2))
    sums = np.bincount(form.counts[:, lots != 0].astype(int).ravel(), None, form.rows.width).astype(float)
    sums[: form.general] += totals @ form.of_terms
    counts = np.flatnonzero(form.rows.kind == COUNT)
    return np.append(counts, INVESTED), np.append(sums[counts], weights.sum())
