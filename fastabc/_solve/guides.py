"""A *guide* tells the trials and the tree where to look: which assets are still in doubt, and where to start."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from .._engines.decomposition import tuning as beam_tuning
from .._engines.decomposition.dual import Decomposition
from .._engines.decomposition.rounding import Effort, Rounding
from .._engines.decomposition.short_solve import Scope
from .._engines.relax.relaxation import Relaxed, Start, relax, relaxed_at
from .._engines.scoring import Score, score_of
from .._form import layout as row
from .._form.layout import HUGE, Model
from .._form.margins import SCORE_ROUNDOFF
from .._form.reduction import Reduction, reduced
from .._runtime.arrays import Flags, Floats, Places
from .._runtime.monitor import Monitor
from . import tuning
from .incumbent import Incumbent
from .steps import Decompose


class Core(NamedTuple):
    """The part of a problem that is searched, and the point and the multipliers from which the search starts."""

    reduction: Reduction
    relaxed: Relaxed


class Guide:
    """By the continuous optimum alone, which leaves the whole problem to search."""

    def __init__(self, model: Model, relaxed: Relaxed) -> None:
        self.model, self._whole = model, Core(Reduction.of_whole(model), relaxed)

    @property
    def start(self) -> Start:
        """For a neighbouring problem."""
        return self._whole.relaxed.start

    def fractional_figures(self) -> tuple[float, float]:
        """The root of g, and f, with fractions of lots."""
        return self._whole.relaxed.risk**0.5, self._whole.relaxed.net_return

    def core_for_tree(self, cutoff: float) -> Core:
        """It holds every portfolio whose F is above the cutoff."""
        return self._whole

    def core_for_colony(self, share: float) -> Core:
        """For this share of the colony's usual work."""
        return self._whole


def scope_for(step: Decompose, incumbent: Incumbent, monitor: Monitor, bound: float) -> Scope:
    """That of a short solve, which then does just what a guide's first steps would."""
    enough = _enough(incumbent, bound, is_true=True)
    return Scope(step.most_coefficients, enough, step.rounding_work, _most_work(monitor), beam_tuning.MOST_COLUMNS)


def _enough(incumbent: Incumbent, bound: float, is_true: bool) -> float:
    """The bound at which cooling stops before a rounding is due."""
    if incumbent.is_proven_by(bound):
        return math.inf
    return incumbent.objective + incumbent.allowed_gap if is_true else -HUGE


def _most_work(monitor: Monitor) -> float:
    """Of a rounding."""
    return tuning.WORK_FOR_A_SECOND_LEFT * max(monitor.seconds_left, 0.0)


class DecomposedGuide(Guide):
    """An asset is fixed where any other position would cost more than the gap. `bound` is any that is known."""

    def __init__(self, dual: Decomposition, incumbent: Incumbent, slack: float, monitor: Monitor, bound: float) -> None:
        self.model, self.decomposition, self.bound = dual.model, dual, bound
        self._incumbent, self._slack, self._monitor = incumbent, slack, monitor
        self._deadline = monitor.seconds + tuning.COOLING_TIME * monitor.seconds_left
        self.is_converged = self.is_late = False  # at the last temperature
        self.near_miss: Floats | None = None  # (n,) the lots of the last rounding, if it broke a limit
        self._waiting: list[Rounding] = []
        self._caution = 1.0
        self._exact_core: tuple[float, Core] | None = None  # the last one, and its cutoff

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    @property
    def is_ahead(self) -> bool:
        """Whether the next step of cooling or rounding will probably find its work done."""
        return self.decomposition.has_begun_to_climb or self.decomposition.first_rounding is not None

    @property
    def start(self) -> Start:
        return self.decomposition.weights.copy(), None

    def fractional_figures(self) -> tuple[float, float]:
        figures = self.decomposition.figures()
        return figures.risk**0.5, figures.net_return

    def cool_to(self, temperature: float, until_due: bool) -> None:
        dual, incumbent = self.decomposition, self._incumbent
        is_late = partial(self._monitor.should_stop_by, self._deadline)
        enough = _enough(incumbent, self.bound, dual.is_true) if until_due else math.inf
        began, self.is_converged = self._monitor.seconds, dual.climb(temperature, is_late, enough)
        # A stage that is cut short rounds far worse than the one before it, so none is begun that is likely to be.
        self.is_late = is_late() or (not until_due and 2 * self._monitor.seconds - began > self._deadline)
        if dual.is_infeasible:
            self.bound = -math.inf
        elif dual.is_true:
            self.bound = min(self.bound, dual.least_bound + SCORE_ROUNDOFF * incumbent.roundoff)

    def round(self, work: float, waits: bool, threads: int) -> None:
        dual, most = self.decomposition, _most_work(self._monitor)
        made, dual.first_rounding = dual.first_rounding, None
        if made is not None and made.work == work and not waits:
            self._propose(made.lots, made.score)
            return
        if work > 0:
            self._waiting.append(dual.rounding(Effort(min(work, most), self._caution, most)))
        if waits:
            self._waiting[-1].detach()
            return
        waiting, self._waiting = self._waiting, []
        if threads > 1 and len(waiting) > 1:
            with ThreadPoolExecutor(1) as pool:
                second = pool.submit(waiting[1].run)
                results = [waiting[0].run(), second.result()]
        else:
            results = [rounding.run() for rounding in waiting]
        for lots, _ in results:
            self._propose(own := dual.renumbering.in_the_model(lots), score_of(self.model, own))

    def repair(self, sweeps: int) -> None:
        """Of the last rounding."""
        assert self.near_miss is not None
        repair = self.decomposition.repair(self.near_miss, self._caution)
        while not (repair.advance(sweeps, tuning.REPAIR_STRETCH) or self._monitor.should_stop()):
            if repair.work > sweeps * tuning.COSTLY_SWEEP:
                break
        if repair.lots is not None:
            lots = self.decomposition.renumbering.in_the_model(repair.lots)
            self._incumbent.propose(lots, score_of(self.model, lots), "repair")

    def unfixed(self, cutoff: float) -> int:
        """How many assets a portfolio above the cutoff has a choice in."""
        return int(np.count_nonzero(self.narrowed(cutoff)[2]))

    def core_for_tree(self, cutoff: float) -> Core:
        earlier, room = self._exact_core, self.decomposition.room
        if earlier is None or earlier[0] > cutoff or room(cutoff) < tuning.NARROWED_ROOM * room(earlier[0]):
            self._exact_core = earlier = cutoff, self.core(self.decomposition.lots, *self.narrowed(cutoff))
        return earlier[1]

    def core_for_colony(self, share: float) -> Core:
        best = self._incumbent.best
        dual = self.decomposition
        cutoff = self._incumbent.objective - self._incumbent.roundoff
        lots = dual.lots if self.near_miss is None else self.near_miss
        if best is not None:
            lots = row.lots_for(self.model.assets, best.positions.shares)
        first, last, is_free = self.narrowed(cutoff)
        most = int(max(tuning.LARGEST_COLONY_CORE * share**0.5, tuning.SMALLEST_COLONY_CORE))
        if np.count_nonzero(is_free) <= most:
            self._exact_core = cutoff, self.core(lots, first, last, is_free)
            return self._exact_core[1]
        is_free[np.argpartition(np.where(is_free, dual.reluctance(), HUGE), most)[most:]] = False
        return self.core(lots, first, last, is_free)

    def likely_assets(self) -> Places:
        """The places of those that are held, and of some that nearly are."""
        is_likely = self.decomposition.lots != 0
        most = min(tuning.SMALLEST_COLONY_CORE, len(is_likely) - 1)
        is_likely[np.argpartition(np.where(is_likely, HUGE, self.decomposition.reluctance()), most)[:most]] = True
        if self._incumbent.best is not None:
            is_likely |= self._incumbent.best.positions.shares != 0
        return is_likely.nonzero()[0]

    def _propose(self, lots: Floats, score: Score) -> None:
        self.decomposition.learn_from(lots)
        self._incumbent.propose(lots, score, "rounding")
        is_feasible = score.objective > -HUGE
        self.near_miss = None if is_feasible else lots
        self._caution *= 1.0 if is_feasible else tuning.MORE_CAUTION

    def narrowed(self, cutoff: float) -> tuple[Floats, Floats, Flags]:
        """The (pieces, n) lots that a portfolio above the cutoff may hold, and whether each asset has a choice."""
        first, last = self.decomposition.narrowed(min(max(self.decomposition.room(cutoff), 0.0), HUGE / 4))
        return first, last, np.maximum(last - first + 1, 0).sum(axis=0) > 1

    def core(self, lots: Floats, first: Floats, last: Floats, is_free: Flags, whole: Model | None = None) -> Core:
        """As `reduced`. `whole` may differ from the guide's model in its penalties."""
        reduction = reduced(whole or self.model, lots, is_free, first, last)
        model, weights = reduction.model, reduction.own_weights(self.decomposition.weights)
        if model.on_capital:
            multipliers = self.decomposition.multipliers()[reduction.rows]
            return Core(reduction, relaxed_at(model, self._slack, weights, multipliers, self.bound))
        return Core(reduction, relax(model, self._slack, self._monitor, (weights / max(weights.sum(), 1e-9), None)))
