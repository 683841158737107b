"""The colony and the tree in turns. The schedule is in work, so one seed gives one answer on any machine's threads."""

import math
from collections.abc import Callable

from .._engines.colony.trials import GuidedTrials
from .._engines.tree.audit import KnownPortfolio
from .._engines.tree.proof import Proof
from .._engines.trials import Trials
from .._form.layout import HUGE
from .._form.margins import SCORE_ROUNDOFF
from .._form.reduction import Reduction
from .._model.sizes import MAX_TRIALS
from .._runtime.clock import now
from .._runtime.monitor import Monitor
from .debugging import known_in
from .guide import Guide
from .incumbent import Incumbent
from .statistics import Unproven

# The knobs of the schedule.
_MARGIN = 0.9  # of the allowed gap, so that a later incumbent with a smaller one seldom undoes the proof
_OPENING_TRIALS, _FEW_ASSETS = 4, 50  # among so few, the tree is quicker than the second half of those
_EXACT_WORK, _EXACT_SHARE = 1e6, 0.01  # up to this work, the tree allows only this share of the gap
_COLONY_SHARE = 0.25  # of the tree's work, while a proof is in reach
_LEAST_COLONY_TURN = 1e6  # of work: a shorter turn would be mostly Python
_PATIENCE = 0.2  # of the allowance, before the gap's trend is believed
_OPTIMISM = 3  # times as quickly as it has, that the gap may yet fall


class Prover:
    """`effort` multiplies the guide's allowance, and may be infinite. `known` is only for the debugging check."""

    _reduction: Reduction  # what the proof searches

    def __init__(
        self, guide: Guide, slack: float, incumbent: Incumbent, effort: float, threads: int,
        known: KnownPortfolio | None = None,
    ) -> None:  # fmt: skip
        self._guide, self._slack, self._incumbent, self._known = guide, slack, incumbent, known
        self._effort, self._threads, self._allowance = effort, threads, 0.0
        self._proof: Proof | None = None
        self._excluded = -HUGE  # a bound on all else
        self._earlier_nodes, self._earlier_work, self._bound = 0, 0.0, guide.bound
        self._earlier_trees = self._earlier_failures = 0
        self._trial_count = _OPENING_TRIALS // (
            2 if guide.model.assets.shape[1] <= _FEW_ASSETS else 1
        )  # that have had a turn
        self.seconds = 0.0  # in the tree
        self._given_up: Unproven | None = None
        self._widest_gap = 0.0  # that the tree has been allowed; a better incumbent may allow less
        self._trend: list[tuple[float, float]] = []  # the work and the gap, at each doubling of the work

    @property
    def bound(self) -> float:
        if self._proof is None:
            return self._bound
        highest = max(self._proof.bound, self._excluded, self._incumbent.objective)
        return min(self._bound, highest + SCORE_ROUNDOFF * self._incumbent.roundoff)

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + (self._proof.nodes if self._proof else 0)

    @property
    def work(self) -> float:
        return self._earlier_work + (self._proof.work if self._proof else 0.0)

    @property
    def restarts(self) -> int:
        return max(self._earlier_trees + (self._proof.trees if self._proof else 0) - 1, 0)

    @property
    def failures(self) -> int:
        return self._earlier_failures + (self._proof.failures if self._proof else 0)

    @property
    def why_unproven(self) -> Unproven:
        """If the matter is not settled. A proof that was given up stays so, whatever then stops the colony."""
        return "not_tried" if self._given_up and not self._allowance else self._given_up or "stopped"

    @property
    def is_infeasible(self) -> bool:
        return self._proof is not None and self._proof.is_infeasible and self._incumbent.best is None

    @property
    def is_settled(self) -> bool:
        return self.is_infeasible or self._incumbent.is_proven_by(self.bound)

    def will_search(self) -> bool:
        """Whether the matter is open, and a tree will be tried."""
        self._given_up = None if self.is_settled or self._is_in_reach() else "out_of_reach"
        return not (self.is_settled or self._given_up)

    def follow(self, earlier: "Prover") -> None:
        """Keep the bound and the counts of one that had another guide."""
        self._bound, self._earlier_nodes, self.seconds = min(self._bound, earlier.bound), earlier.nodes, earlier.seconds
        self._earlier_trees, self._earlier_failures = earlier.restarts + bool(earlier.nodes), earlier.failures

    def run_with(
        self, trials: Trials, monitor: Monitor, after_stretch: Callable[[], None], pause_at: float = math.inf
    ) -> None:
        """Go on until the matter is settled, the monitor says stop, or the allowance and the trials are used up.

        Once the tree has done the work `pause_at`, it returns, and may be called again.
        """

        def report() -> None:
            after_stretch()
            if monitor.callback is not None:
                self._incumbent.collect(trials)
                best = math.nan if self._incumbent.best is None else self._incumbent.objective
                done = min(max(self.work / (self._allowance or math.inf), float(trials.progress().mean()) / 2), 1.0)
                monitor.report(done, trials.evaluations()[0], best, self.bound)

        def run_trials(jobs: int | None = None, turns: float = math.inf) -> None:
            trials.run(monitor, report, jobs, turns)
            self._incumbent.collect(trials)

        colony = trials if isinstance(trials, GuidedTrials) else None
        if colony is None:
            run_trials()
        elif not self.work:
            run_trials(self._trial_count, max(len(colony.plan.starts), 1))
        while not (self.is_settled or self.work >= pause_at or monitor.should_stop()):
            due = _COLONY_SHARE * self.work - _LEAST_COLONY_TURN  # the work that the colony should have done
            if due > 0 and colony is not None and colony.has_work_left() and colony.work() < due:
                self._trial_count = min(2 * self._trial_count, MAX_TRIALS)
                run_trials(self._trial_count, 1)
            elif self._advance_in_reach(monitor):
                report()
            elif colony is not None and colony.has_work_left() and pause_at == math.inf:
                colony.limit_work(self._guide.colony_share(self._incumbent.relative_gap(self.bound)))
                run_trials()
            else:
                return

    def advance(self, monitor: Monitor) -> bool:
        """One stretch of the tree. False where it has run out of memory."""
        began = now()
        try:
            return self._advance(monitor)
        finally:
            self.seconds += now() - began

    def _advance_in_reach(self, monitor: Monitor) -> bool:
        self._given_up = None if self._is_in_reach() else "out_of_reach"
        if self._given_up is None and not self.advance(monitor):
            self._given_up = "out_of_memory"
        return self._given_up is None

    def _advance(self, monitor: Monitor) -> bool:
        incumbent, proof = self._incumbent, self._proof
        # A small tree is searched all but exactly, which costs little and finds the best of several near ties.
        gap = incumbent.allowed_gap
        gap = gap if self.work > _EXACT_WORK else max(_EXACT_SHARE * gap, incumbent.roundoff)
        cutoff = incumbent.objective + _MARGIN * gap
        if proof is not None and proof.is_finished:
            if proof.bound > incumbent.objective + self._widest_gap:  # nodes were dropped
                return False
            self._set_aside(proof)
            proof = None
        self._widest_gap = incumbent.allowed_gap if proof is None else max(self._widest_gap, incumbent.allowed_gap)
        if proof is None:
            self._reduction, relaxed = self._guide.core_for_tree(cutoff)
            self._excluded = -HUGE if self._reduction.model is self._guide.model else cutoff
            roundoff = _MARGIN * incumbent.roundoff
            self._proof = proof = Proof(
                self._reduction.model, self._slack, relaxed, cutoff, roundoff, self._threads, monitor
            )
        proof.incumbent, proof.cutoff = incumbent.objective, max(cutoff, proof.cutoff)
        if (lots := proof.advance()) is not None:
            incumbent.offer(incumbent.evaluate(self._reduction.whole_lots(lots)), "tree")
        if self._known is not None and self._known.objective > self._excluded:
            proof.require_kept(known_in(self._reduction, self._known))
        if self.work >= 2 * (self._trend[-1][0] if self._trend else 0):
            self._trend.append((self.work, self.bound - incumbent.objective))
        return True

    def _set_aside(self, proof: Proof) -> None:
        """A finished proof whose gap is no longer allowed. Its bound and its counts are kept."""
        self._bound, self._earlier_nodes, self._earlier_work = self.bound, self.nodes, self.work
        self._earlier_trees, self._earlier_failures = self._earlier_trees + proof.trees, self.failures
        self._proof = None

    def _is_in_reach(self) -> bool:
        """Whether the gap would close within the allowance, if it fell steadily in the logarithm of the work."""
        if self._effort == math.inf:
            self._allowance = math.inf
        elif not self.work:
            self._allowance = self._effort * self._guide.tree_allowance(
                self._incumbent.objective, self._incumbent.allowed_gap
            )
        if self.work >= self._allowance:
            return False
        if self.work < _PATIENCE * self._allowance or len(self._trend) < 3 or self._incumbent.best is None:
            return True
        (early, wider), _, (late, narrower) = self._trend[-3:]
        fall = (wider - narrower) / math.log(late / early) * math.log(self._allowance / late)
        return self.bound - self._incumbent.objective - _OPTIMISM * fall <= self._incumbent.allowed_gap
