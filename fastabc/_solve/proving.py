"""The best bound of a search, and the trees that lower it.

A tree whose nodes fill its memory goes depth first, and its bound then stands still until it ends. If that is far off,
and there is a time limit, it gives way to *stages*. Each is a new tree that only has to reach an *aim*, a little under
the last bound.
"""

import math

from .._engines.tree.proof import Proof
from .._form.layout import HUGE
from .._form.margins import SCORE_ROUNDOFF
from .._form.reduction import Reduction
from .._runtime.monitor import Monitor
from . import tuning
from .guides import DecomposedGuide, Guide
from .incumbent import Incumbent


class Prover:
    _reduction: Reduction  # what the proof searches

    def __init__(self, incumbent: Incumbent, slack: float, threads: int, has_stages: bool = False) -> None:
        self._incumbent, self._slack, self._threads, self._may_start_stages = incumbent, slack, threads, has_stages
        self._aim, self._stage_fall, self._stage_work = -HUGE, 0.0, 0.0  # the last two are of the latest stage
        self._proof: Proof | None = None
        self._bound, self._excluded = HUGE, -HUGE  # from outside the proof, and on all that the proof leaves out
        self._widest_gap = 0.0  # that the proof has been allowed; a better incumbent may allow less
        self._earlier_nodes, self._earlier_trees, self._earlier_failures, self._earlier_work = 0, 0, 0, 0.0
        self.trend: list[tuple[float, float]] = []  # the work and the gap, at each doubling of the work
        self.closed_share = 0.0  # the most that a tree has closed of itself
        self._last_leap = 0.0, -HUGE  # the work and the best F, when a portfolio last closed much of the gap
        self.is_out_of_memory = False

    @property
    def bound(self) -> float:
        if self._proof is None:
            return self._bound
        highest = max(self._proof.bound, self._excluded, self._incumbent.objective)
        return min(self._bound, highest + SCORE_ROUNDOFF * self._incumbent.roundoff)

    @property
    def is_infeasible(self) -> bool:
        return self.bound <= -HUGE

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + (self._proof.nodes if self._proof else 0)

    @property
    def work(self) -> float:
        """Under the present guide."""
        return self._earlier_work + (self._proof.work if self._proof else 0.0)

    @property
    def work_since_a_leap(self) -> float:
        """A far better portfolio makes a far smaller tree, so the work before it says little."""
        (work, objective), bound = self._last_leap, self.bound
        return self.work - work if bound - self._incumbent.objective >= tuning.LEAP * (bound - objective) else 0.0

    @property
    def restarts(self) -> int:
        return max(self._earlier_trees + (self._proof.trees if self._proof else 0) - 1, 0)

    @property
    def failures(self) -> int:
        return self._earlier_failures + (self._proof.failures if self._proof else 0)

    def lower_bound_to(self, bound: float) -> None:
        self._bound = min(self._bound, bound)

    def start_afresh(self) -> None:
        """For a new guide."""
        self._set_aside()
        self._earlier_work, self.trend, self.is_out_of_memory = 0.0, [], False
        self.closed_share, self._last_leap, self._aim, self._stage_fall = 0.0, (0.0, -HUGE), -HUGE, 0.0

    def advance(self, guide: Guide, monitor: Monitor) -> None:
        """One stretch of the tree."""
        incumbent = self._incumbent
        if not self.work_since_a_leap:
            self._last_leap = self.work, incumbent.objective
        # A small tree is searched all but exactly, which costs little and finds the best of several near ties.
        # Not so after a decomposition, which fixes far fewer assets at a lower cutoff.
        share = 1 if self.work > tuning.EXACT_WORK or isinstance(guide, DecomposedGuide) else tuning.EXACT_SHARE
        cutoff = incumbent.objective + tuning.USED_GAP * max(share * incumbent.allowed_gap, incumbent.roundoff)
        if self._proof is not None and self._proof.is_finished:
            self.is_out_of_memory = self._proof.bound > max(incumbent.objective + self._widest_gap, self._aim)
            if self.is_out_of_memory:  # nodes were dropped
                return
            self._start_a_stage(self._proof.work, cutoff)
        elif self._proof is not None and self._may_start_stages and self._proof.is_crowded:
            self._give_way_to_stages(cutoff)
        cutoff = max(cutoff, self._aim)
        if (proof := self._proof) is None:
            (self._reduction, relaxed), roundoff = guide.core_for_tree(cutoff), tuning.USED_GAP * incumbent.roundoff
            self._excluded, self._widest_gap = -HUGE if self._reduction.model is guide.model else cutoff, 0.0
            self._proof = proof = Proof(
                self._reduction.model, self._slack, relaxed, cutoff, roundoff, self._threads, monitor
            )
        self._widest_gap = max(self._widest_gap, incumbent.allowed_gap)
        proof.incumbent, proof.cutoff = incumbent.objective, max(cutoff, proof.cutoff)
        if (lots := proof.advance()) is not None:
            incumbent.offer(incumbent.evaluate(self._reduction.whole_lots(lots)), "tree")
        if self.work > tuning.EXACT_WORK:
            self.closed_share = max(self.closed_share, proof.closed_share)
        if self.work >= 2 * (self.trend[-1][0] if self.trend else 0):
            self.trend.append((self.work, self.bound - incumbent.objective))

    def _give_way_to_stages(self, cutoff: float) -> None:
        """The first is to gain as much as the last doublings of the work did."""
        gaps = sorted({gap for _, gap in self.trend})[: 1 + tuning.STAGE_DOUBLINGS]
        fall, room, self._may_start_stages = max(gaps, default=0) - min(gaps, default=0), self.bound - cutoff, False
        if self._incumbent.exists and tuning.FEWEST_STAGES * fall < room:
            self._stage_fall = max(fall, room / tuning.MOST_STAGES)
            self._stage_work = self.work / 2**tuning.STAGE_DOUBLINGS
            self._start_a_stage(self.work, cutoff)

    def _start_a_stage(self, last_work: float, cutoff: float) -> None:
        """Without stages it is for the cutoff itself, since the last tree's gap is no longer allowed."""
        self._set_aside()
        if self._stage_fall:
            doublings = math.log2((1 + last_work) / (1 + self._stage_work))
            self._stage_fall *= tuning.STAGE_DOUBLINGS / max(doublings, tuning.STAGE_DOUBLINGS / tuning.STAGE_GROWTH)
            self._aim, self._stage_work = self.bound - self._stage_fall, last_work
            if self._aim - cutoff < self._stage_fall:
                self._aim, self._stage_fall = -HUGE, 0.0

    def _set_aside(self) -> None:
        """The proof's bound and its counts are kept."""
        if (proof := self._proof) is not None:
            self._bound, self._earlier_nodes, self._earlier_work = self.bound, self.nodes, self.work
            self._earlier_trees, self._earlier_failures = self._earlier_trees + proof.trees, self.failures
            self._proof = None
