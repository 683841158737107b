"""Cooling the multipliers of a whole market, rounding them on the way, and guiding the search by them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._engines.decomposition.dual import Decomposition
from .._engines.relax.relaxation import Start, relax, relaxed_at
from .._engines.tree.tuning import MOST_SPARSE_ROWS
from .._form import layout as row
from .._form.layout import HUGE
from .._form.margins import SCORE_ROUNDOFF
from .._form.reduction import reduced
from .._runtime.arrays import Flags, Floats, Places
from .._runtime.monitor import Monitor
from . import tuning
from .guide import Core, Guide
from .incumbent import Incumbent
from .rounder import Rounder


class DecomposedGuide(Guide):
    """An asset is fixed where any other position would cost more than the gap. `bound` is any known one."""

    def __init__(
        self, decomposition: Decomposition, incumbent: Incumbent, slack: float, monitor: Monitor, bound: float
    ) -> None:
        self.model, self.bound = decomposition.model, min(bound, HUGE if decomposition.model.return_weight else 0.0)
        self._decomposition, self._incumbent, self._slack, self._monitor = decomposition, incumbent, slack, monitor
        self._rounder = Rounder(decomposition, incumbent, monitor)
        self._exact_core: tuple[float, Core] | None = None  # the last one, and its cutoff

    def cool(self, effort: float, threads: int, after_stage: Callable[[str], None]) -> bool:
        """Returns whether the multipliers are of any use. With no effort they are not rounded."""
        decomposition, monitor, rounder = self._decomposition, self._monitor, self._rounder
        temperature, earlier_bound = decomposition.first_temperature, HUGE
        deadline = monitor.seconds + tuning.COOLING_TIME * monitor.seconds_left
        warmest_share = max(tuning.WARMEST, 1 / self.model.assets.shape[1])
        for stage in range(tuning.MOST_STAGES):
            is_converged = decomposition.climb(temperature, partial(monitor.should_stop_by, deadline))
            size, is_late = decomposition.figures().size, monitor.should_stop_by(deadline)
            if not math.isfinite(decomposition.bound):
                return False
            if decomposition.is_true:
                self.bound = min(self.bound, decomposition.bound + SCORE_ROUNDOFF * self._incumbent.roundoff)
            after_stage("relaxation")
            if not (is_converged or is_late or rounder.count or stage):
                return False
            is_last = not is_converged or is_late or monitor.should_stop() or stage == tuning.MOST_STAGES - 1
            if not self._is_settled() and (is_last or rounder.is_due(size, earlier_bound - decomposition.bound)):
                is_last |= rounder.take_turn(effort, size, self.bound, threads, is_last)
                after_stage("rounding")
                is_last = is_last or (effort == 1 and self._is_good_enough())
            if is_last or self._is_settled():
                break
            earlier_bound, warmest = (
                decomposition.bound,
                max(warmest_share * size, temperature / tuning.FASTEST_COOLING),
            )
            temperature = min(temperature / tuning.COOLING, warmest)
        rounder.run_waiting(threads)
        return True

    @property
    def near_miss(self) -> Floats | None:
        """(n,) the lots of the last rounding, if it broke a limit."""
        return self._rounder.near_miss

    @property
    def start(self) -> Start:
        return self._decomposition.weights.copy(), None

    def fractional_figures(self) -> tuple[float, float]:
        figures = self._decomposition.figures()
        return figures.risk**0.5, figures.net_return

    def core_for_tree(self, cutoff: float) -> Core:
        if self._exact_core is None or self._exact_core[0] > cutoff or self._may_shrink(self._exact_core[0], cutoff):
            first, last, is_free = self._narrowed(cutoff)
            self._exact_core = cutoff, self._core(self._decomposition.lots, is_free, first, last)
        return self._exact_core[1]

    def core_for_colony(self, share: float) -> Core:
        best, decomposition = self._incumbent.best, self._decomposition
        lots = decomposition.lots if self.near_miss is None else self.near_miss
        cutoff = self._incumbent.objective - self._incumbent.roundoff
        if best is not None:
            lots = row.lots_for(self.model.assets, best.positions.shares)
        first, last, is_free = self._narrowed(cutoff)
        most = int(max(tuning.LARGEST_COLONY_CORE * share**0.5, tuning.SMALLEST_COLONY_CORE))
        if np.count_nonzero(is_free) <= most:
            self._exact_core = cutoff, self._core(lots, is_free, first, last)
            return self._exact_core[1]
        reluctance = np.where(is_free, decomposition.reluctance(), HUGE)
        reluctance[is_free & (lots != decomposition.lots)] -= decomposition.temperature * tuning.MOVED_FIRST
        is_free[np.argpartition(reluctance, most)[most:]] = False
        return self._core(lots, is_free, first, last)

    def tree_allowance(self, objective: float, allowed_gap: float) -> float:
        if objective <= -HUGE:
            return tuning.ALLOWANCE * (np.count_nonzero(self._decomposition.weights) <= tuning.MOST_HELD)
        decomposition, cutoff = self._decomposition, objective + allowed_gap
        if np.count_nonzero(decomposition.multipliers()) > MOST_SPARSE_ROWS:
            return 0.0
        allowance = self._allowance_by_doubts(cutoff)
        is_all_but_proven = self.model.factored and self._incumbent.relative_gap(self.bound) < tuning.NEGLIGIBLE_GAP
        if allowance and is_all_but_proven and np.count_nonzero(self._narrowed(cutoff)[2]) > tuning.COSTLY_CORE:
            return tuning.ALLOWANCE_FOR_LITTLE
        return allowance

    def _allowance_by_doubts(self, cutoff: float) -> float:
        decomposition = self._decomposition
        if decomposition.is_true and decomposition.doubts(cutoff) < tuning.MOST_DOUBTS:
            return tuning.ALLOWANCE
        is_small = self.model.assets.shape[1] <= tuning.SMALL_MARKET
        if not (is_small or self.model.factored) and np.count_nonzero(decomposition.lots) <= tuning.FEW_HELD:
            is_small = np.count_nonzero(self._narrowed(cutoff)[2]) <= tuning.MOST_HELD
        return tuning.ALLOWANCE_IN_DOUBT * is_small

    def colony_share(self, gap: float) -> float:
        full = tuning.FULL_SEARCH_GAP_AFTER_DECOMPOSING if self.model.factored else tuning.FULL_SEARCH_GAP_ON_A_MATRIX
        share = max((gap / full) ** 2, tuning.LEAST_SHARE)
        if self.model.factored or self._incumbent.best is None:
            return min(share, 1.0)
        is_counted = self._decomposition.multipliers()[self.model.rows[row.KIND] == row.COUNT].any()
        return min(share, tuning.DENSE_SHARE_WITH_A_COUNT if is_counted else tuning.DENSE_SHARE)

    def is_negligible(self, gap: float) -> bool:
        """Whether a gap is too small for the colony to be worth starting."""
        is_tracking = self.model.tracks and not self.model.return_weight
        return gap < (tuning.NEGLIGIBLE_TRACKING_GAP if is_tracking else tuning.NEGLIGIBLE_GAP)

    def likely_assets(self) -> Places:
        """The places of those that are held, and of some that nearly are."""
        is_likely = self._decomposition.lots != 0
        most = min(tuning.SMALLEST_COLONY_CORE, len(is_likely) - 1)
        is_likely[np.argpartition(np.where(is_likely, HUGE, self._decomposition.reluctance()), most)[:most]] = True
        if self._incumbent.best is not None:
            is_likely |= self._incumbent.best.positions.shares != 0
        return is_likely.nonzero()[0]

    def _is_settled(self) -> bool:
        return self._incumbent.is_proven_by(self.bound)

    def _is_good_enough(self) -> bool:
        """Whether the gap is negligible, and yet a proof is far out of reach."""
        incumbent = self._incumbent
        if self._is_settled() or not self.is_negligible(incumbent.relative_gap(self.bound)):
            return False
        return self._decomposition.doubts(incumbent.objective + incumbent.allowed_gap) > tuning.HOPELESS_DOUBTS

    def _may_shrink(self, earlier: float, cutoff: float) -> bool:
        return self._decomposition.room(cutoff) < tuning.NARROWED_ROOM * self._decomposition.room(earlier)

    def _narrowed(self, cutoff: float) -> tuple[Floats, Floats, Flags]:
        """The (pieces, n) lots that a portfolio above the cutoff may hold, and whether each asset has a choice."""
        room = min(max(self._decomposition.room(cutoff), 0.0), HUGE / 4)
        first, last = self._decomposition.narrowed(room)
        return first, last, np.maximum(last - first + 1, 0).sum(axis=0) > 1

    def _core(self, lots: Floats, is_free: Flags, first: Floats, last: Floats) -> Core:
        reduction = reduced(self.model, lots, is_free, first, last)
        model, weights = reduction.model, reduction.own_weights(self._decomposition.weights)
        multipliers = self._decomposition.multipliers()[reduction.rows]
        if model.on_capital:
            return Core(reduction, relaxed_at(model, self._slack, weights, multipliers, self.bound))
        return Core(reduction, relax(model, self._slack, self._monitor, (weights / max(weights.sum(), 1e-9), None)))
