"""Proofs by enumeration, for two ways of following a target in which the tree's bound is too weak."""

import math
from typing import Protocol

from .._engines.enumeration import tuning as costs
from .._engines.enumeration.long_search import LatticeSearch
from .._engines.enumeration.subsets import Subsets, set_count
from .._engines.scoring import score_of
from .._form.layout import HUGE, Model
from .._form.margins import SCORE_ROUNDOFF
from .._runtime.arrays import Floats
from .._runtime.caching import cached_property
from .._runtime.monitor import Monitor
from . import tuning
from .among import Among, try_among
from .incumbent import Incumbent
from .proving import Prover


class Enumeration(Protocol):
    """It needs a portfolio to beat."""

    @property
    def work(self) -> float: ...

    @property
    def expected_work(self) -> float:
        """In all, roughly. It is infinite once there is no use in going on."""

    def advance(self, bound: float) -> float:
        """One short stretch. It takes the best bound that is known, and returns one."""


def enumeration_for(model: Model, incumbent: Incumbent, slack: float, monitor: Monitor) -> Enumeration | None:
    count = model.assets.shape[1]
    if not (model.tracks and model.risk_weight) or (model.has_cost and model.return_weight):
        return None
    if 1 < model.max_assets <= tuning.MOST_IN_A_SET and count <= tuning.MOST_FOR_SETS and set_count(model) > 1:
        return FewAssets(model, incumbent, slack, monitor)
    # With a factor model the tree has the whole specific variance as its diagonal, and is usually the quicker.
    is_plain = not (model.return_weight or model.has_penalties or model.has_separate_lots or model.factored)
    return ManyLots(model, incumbent, monitor) if is_plain and count <= tuning.MOST_IN_A_LATTICE else None


class FewAssets:
    """Bound every set of assets, and then let a tree search the assets of the few sets that are left."""

    def __init__(self, model: Model, incumbent: Incumbent, slack: float, monitor: Monitor) -> None:
        self._model, self._incumbent, self._slack, self._monitor = model, incumbent, slack, monitor
        self._tree, self._tried_bound = Prover(incumbent, slack, threads=1), -HUGE
        self._set_work = self._trial_work = 0.0

    @cached_property
    def _subsets(self) -> Subsets:
        return Subsets(self._model, self._slack, self._incumbent.size + self._incumbent.roundoff)

    @property
    def work(self) -> float:
        return self._set_work + self._trial_work + self._tree.work

    @property
    def expected_work(self) -> float:
        if self._tree.work > tuning.LEFT_SETS_WORK + self._set_work or self._tree.is_out_of_memory:
            return math.inf
        pruned = costs.PRUNING ** max(self._model.max_assets - costs.FEWEST_TO_ORDER, 0)
        if self._set_work < tuning.TELLING_WORK:
            return max(set_count(self._model) * costs.SET_WORK * pruned, self.work)
        return self.work / self._subsets.share_done**tuning.FRONT_LOADING

    def advance(self, bound: float) -> float:
        subsets, incumbent = self._subsets, self._incumbent
        if subsets.is_finished:
            highest = max(subsets.best_bound, incumbent.objective)
            self._tree.lower_bound_to(highest + SCORE_ROUNDOFF * incumbent.roundoff)
            self._tree.advance(Among(self._model, subsets.in_sets_above, self._slack, self._monitor), self._monitor)
            return self._tree.bound
        subsets.advance(incumbent.objective, tuning.ENUMERATION_STRETCH)
        self._set_work = subsets.work
        if subsets.best_bound > self._tried_bound:
            self._trial_work += try_among(self._model, subsets.best_set(), incumbent, self._slack, self._monitor)
            self._tried_bound = subsets.best_bound
        return bound


class ManyLots:
    """Search the lattice in stages, each of which lowers the bound.

    They halve the gap for as long as they are short. Their growth then tells what a last one would take to close it.
    """

    def __init__(self, model: Model, incumbent: Incumbent, monitor: Monitor) -> None:
        self._model, self._incumbent, self._monitor = model, incumbent, monitor
        self._cutoff: float | None = None  # of a stage that has begun
        self._stages: list[float] = []  # the work of each in the kernel
        self._is_last, self._refusals, self.work, self.expected_work = False, 0, 0.0, 0.0

    @cached_property
    def _lattice(self) -> LatticeSearch:
        return LatticeSearch(self._model, self._monitor.should_stop)

    def advance(self, bound: float) -> float:
        incumbent, lattice, stages = self._incumbent, self._lattice, self._stages
        proving = incumbent.objective + tuning.USED_GAP * incumbent.allowed_gap
        if self._cutoff is None:
            if lattice.looseness(proving) > tuning.MOST_LOOSENESS:
                self.expected_work = math.inf
                return bound
            self._cutoff = proving if self._is_last else (bound + proving) / 2
            lattice.restart(self._cutoff)
            stages.append(0.0)
        self._cutoff, before = max(self._cutoff, proving), lattice.nodes
        self._judge(lattice.advance(self._cutoff, int(tuning.ENUMERATION_STRETCH / costs.LATTICE_NODE_WORK)))
        stages[-1] += (work := costs.LATTICE_NODE_WORK * (lattice.nodes - before))
        self.work += work + tuning.LEAF_WORK
        if lattice.is_finished:
            bound, self._cutoff = max(self._cutoff, incumbent.objective) + SCORE_ROUNDOFF * incumbent.roundoff, None
        self._look_ahead()
        return bound

    def _judge(self, lots: Floats | None) -> None:
        if lots is not None and score_of(self._model, lots).objective > -HUGE:
            self._incumbent.offer(self._incumbent.evaluate(lots), "lattice")
        elif lots is not None:
            self._refusals += 1

    def _look_ahead(self) -> None:
        stages, has_ended = self._stages, self._cutoff is None
        if self._refusals > tuning.MOST_REFUSALS or (has_ended and self._is_last):
            self.expected_work = math.inf
        elif self._is_last:
            self.expected_work = max(self.expected_work, self.work)
        else:
            growth = stages[-1] / stages[-2] if len(stages) > 1 else tuning.FIRST_GROWTH
            is_telling = stages[-1] > tuning.TELLING_STAGE
            self.expected_work = self.work + is_telling * stages[-1] * growth**tuning.GROWTH_POWER
            self._is_last = has_ended and (is_telling or len(stages) >= tuning.MOST_LATTICE_STAGES)
