"""Cooling the prices of a whole market, rounding them on the way, and guiding the search by them."""

import math
from collections.abc import Callable

import numpy as np

from .._decomposition.pricing import Pricing
from .._model.risk import Risk
from .._relax.relaxation import Relaxed, Start, relax, relaxed_at
from .._rules import layout as row
from .._rules.layout import ASSETS_HELD, HUGE, ORDERS, Model
from .._rules.reduction import reduced
from .._runtime.arrays import Flags, Floats, Places
from .._runtime.monitor import Monitor
from . import tuning
from .guide import Core, Guide
from .incumbent import Incumbent
from .proving import SCORE_ROUNDING


def is_priced_at_once(model: Model) -> bool:
    """Whether the continuous problem is not even needed."""
    return model.factored and (
        model.assets.shape[1] >= tuning.FEWEST_PRICED or (bool(model.tracks) and row.is_diagonal(model))
    )


def pricing_for(
    model: Model, risk: Risk, relaxed: Relaxed | None, guess: Floats | None, monitor: Monitor, threads: int
) -> Pricing | None:
    if relaxed is None:
        return Pricing(model, model.risk, model.assets[row.SPECIFIC], guess, threads)
    return None


class PricedGuide(Guide):
    """By prices. An asset is fixed where any other position would cost more than the gap."""

    def __init__(self, pricing: Pricing, incumbent: Incumbent, slack: float, monitor: Monitor, bound: float) -> None:
        self.model, self.bound = pricing.model, min(bound, HUGE if pricing.model.return_weight else 0.0)
        self._pricing, self._incumbent, self._slack, self._monitor = pricing, incumbent, slack, monitor
        self.rounded: Floats | None = None  # (n,) the lots of the best rounding, or of the last if none is feasible
        self._caution = 1.0
        self._exact_core: tuple[float, Core] | None = None  # the last one, and its cutoff

    def cool(self, effort: float, after_stage: Callable[[str], None]) -> bool:
        """Returns whether the prices are of any use. With no effort they are not rounded."""
        pricing, incumbent, monitor = self._pricing, self._incumbent, self._monitor
        temperature, earlier_bound, roundings, failures = pricing.first_temperature, HUGE, 0, 0
        for stage in range(tuning.MOST_STAGES):
            is_converged = pricing.climb(temperature, monitor.should_stop)
            self.bound, size = (
                min(self.bound, pricing.bound + SCORE_ROUNDING * incumbent.rounding),
                pricing.figures().size,
            )
            after_stage("relaxation")
            if not (is_converged or roundings or monitor.should_stop()) or not math.isfinite(pricing.bound):
                return False
            is_last = not is_converged or monitor.should_stop() or stage == tuning.MOST_STAGES - 1
            is_fine = temperature <= max(tuning.FINE_TEMPERATURE * size, incumbent.rounding / tuning.COLDEST)
            is_steady = earlier_bound - pricing.bound < tuning.STEADY * temperature
            if not self._is_settled() and (
                is_last or roundings or is_fine or (is_steady and pricing.is_worth_rounding())
            ):
                roundings, has_improved = roundings + 1, effort > 0 and self._round(effort, size)
                failures = 0 if has_improved else failures + 1
                after_stage("rounding")
                is_cold = tuning.COLDEST * temperature < self.bound - incumbent.objective
                is_last |= roundings >= tuning.MOST_ROUNDINGS or (
                    is_cold and roundings >= tuning.FEWEST_ROUNDINGS and failures > 0
                )
            if is_last or self._is_settled():
                break
            earlier_bound = pricing.bound
            temperature = min(
                temperature / tuning.COOLING, max(tuning.WARMEST * size, temperature / tuning.FASTEST_COOLING)
            )
        return True

    @property
    def start(self) -> Start:
        return self._pricing.weights.copy(), None

    def fractional_figures(self) -> tuple[float, float]:
        figures = self._pricing.figures()
        return figures.risk**0.5, figures.net_return

    def core_for_tree(self, cutoff: float) -> Core:
        if self._exact_core is None or self._exact_core[0] > cutoff or self._may_shrink(self._exact_core[0], cutoff):
            first, last, is_free = self._narrowed(cutoff)
            self._exact_core = cutoff, self._core(self._pricing.lots, is_free, first, last)
        return self._exact_core[1]

    def core_for_colony(self, share: float) -> Core:
        best, pricing = self._incumbent.best, self._pricing
        lots = pricing.lots if self.rounded is None else self.rounded
        cutoff = self._incumbent.objective - self._incumbent.rounding
        if best is not None:
            lots = row.lots_for(self.model.assets, best.positions.shares)
        first, last, is_free = self._narrowed(cutoff)
        most = int(max(tuning.LARGEST_COLONY_CORE * share**0.5, tuning.SMALLEST_COLONY_CORE))
        if np.count_nonzero(is_free) <= most:
            self._exact_core = cutoff, self._core(lots, is_free, first, last)
            return self._exact_core[1]
        is_free[np.argpartition(np.where(is_free, pricing.reluctance(), HUGE), most)[most:]] = False
        return self._core(lots, is_free, first, last)

    def tree_allowance(self, objective: float, allowed_gap: float) -> float:
        if objective <= -HUGE:
            return tuning.ALLOWANCE * (np.count_nonzero(self._pricing.weights) <= tuning.MOST_HELD)
        return tuning.ALLOWANCE * (self._pricing.doubts(objective + allowed_gap) < tuning.MOST_DOUBTS)

    def colony_share(self, gap: float) -> float:
        return min(max((gap / tuning.FULL_SEARCH_GAP_AFTER_PRICES) ** 2, tuning.LEAST_SHARE), 1.0)

    def likely_assets(self) -> Places:
        """The places of those that are held, and of some that nearly are."""
        is_likely = self._pricing.lots != 0
        most = min(tuning.SMALLEST_COLONY_CORE, len(is_likely) - 1)
        is_likely[np.argpartition(np.where(is_likely, HUGE, self._pricing.reluctance()), most)[:most]] = True
        if self._incumbent.best is not None:
            is_likely |= self._incumbent.best.positions.shares != 0
        return is_likely.nonzero()[0]

    def _is_settled(self) -> bool:
        return self.bound - self._incumbent.objective <= self._incumbent.allowed_gap

    def _round(self, effort: float, size: float) -> bool:
        """Returns whether it has found a better portfolio."""
        incumbent, before = self._incumbent, self._incumbent.objective
        gap = (self.bound - before) / size if self.rounded is not None and incumbent.best is not None and size else 0.0
        work = (
            effort
            * tuning.ROUNDING_WORK
            * self._pricing.form.tiles.size
            * min(1 + gap / tuning.WIDENING_GAP, tuning.MOST_WIDENING)
        )
        lots, expected = self._pricing.rounded(work, self._caution)
        if expected > before + incumbent.rounding and expected > -HUGE / 2:
            incumbent.offer(incumbent.evaluate(lots), "rounding")
        if expected < -HUGE / 2:
            self._caution *= tuning.MORE_CAUTION
        if incumbent.objective > before or incumbent.best is None:
            self.rounded = lots
        return incumbent.objective > before

    def _may_shrink(self, earlier: float, cutoff: float) -> bool:
        return self._pricing.room(cutoff) < tuning.NARROWED_ROOM * self._pricing.room(earlier)

    def _narrowed(self, cutoff: float) -> tuple[Floats, Floats, Flags]:
        """The (pieces, n) lots that a portfolio above the cutoff may hold, and whether each asset has a choice."""
        room = min(max(self._pricing.room(cutoff), 0.0), HUGE / 4)
        first, last = self._pricing.narrowed(room)
        return first, last, np.maximum(last - first + 1, 0).sum(axis=0) > 1

    def _core(self, lots: Floats, is_free: Flags, first: Floats, last: Floats) -> Core:
        reduction, prices = reduced(self.model, lots, is_free, first, last), self._pricing.multipliers()
        model, weights = reduction.model, reduction.own_weights(self._pricing.weights)
        multipliers = np.array([prices.get(limit, 0.0) for limit in reduction.limits.tolist()])
        counts = {name: prices.get(name, 0.0) for name in (ASSETS_HELD, ORDERS)}
        if model.on_capital:
            return Core(reduction, relaxed_at(model, self._slack, weights, multipliers, self.bound, counts))
        return Core(reduction, relax(model, self._slack, self._monitor, (weights / max(weights.sum(), 1e-9), None)))
