"""When the multipliers are rounded to a portfolio as they cool, and with how much work."""

from concurrent.futures import ThreadPoolExecutor

from .._engines.decomposition.dual import Decomposition
from .._engines.decomposition.rounding import Effort, Rounding
from .._form.layout import HUGE
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from . import tuning
from .incumbent import Incumbent


class Rounder:
    """Costly roundings come as one pair, whose first waits for the second so that threads can share them."""

    def __init__(self, decomposition: Decomposition, incumbent: Incumbent, monitor: Monitor) -> None:
        self._decomposition, self._incumbent, self._monitor = decomposition, incumbent, monitor
        self._waiting: list[tuple[Rounding, float]] = []  # each with the bound at its multipliers
        self._caution = 1.0
        self.count = 0
        self.near_miss: Floats | None = None

    def is_due(self, size: float, fall: float) -> bool:
        """`size` is that of F, and `fall` the bound's in this stage."""
        decomposition = self._decomposition
        is_fine = decomposition.temperature <= max(
            tuning.FINE_TEMPERATURE * size, self._incumbent.roundoff / tuning.COLDEST
        )
        is_steady = not decomposition.model.factored or fall < tuning.STEADY * decomposition.temperature
        is_cool = decomposition.temperature <= max(tuning.COOL, 1 / len(decomposition.lots)) * size
        return self.count > 0 or is_fine or (is_steady and is_cool and decomposition.is_worth_rounding())

    def take_turn(self, effort: float, size: float, bound: float, threads: int, is_last: bool) -> bool:
        """Round the current multipliers. Returns whether that has now been done often enough."""
        decomposition, before = self._decomposition, self._incumbent.objective
        is_costly = decomposition.dimensions > tuning.COSTLY_DIMENSIONS and decomposition.is_true
        if effort > 0:
            self._waiting.append(
                (decomposition.rounding(self._effort(effort, bound - before, size)), decomposition.bound)
            )
        self.count += 1
        if is_costly and self.count == 1 and not is_last and self._monitor.seconds_left > tuning.AMPLE_SECONDS:
            return False
        is_costly |= len(self._waiting) > 1
        self.run_waiting(threads)
        temperatures = max(tuning.COLDEST, tuning.COLDEST_FOR_A_DIMENSION * decomposition.dimensions)
        is_cold = temperatures * decomposition.temperature < bound - self._incumbent.objective
        may_improve = self.near_miss is not None or (
            self._incumbent.objective > before and decomposition.model.factored
        )
        is_spent = self._incumbent.best is not None and (is_costly or (is_cold and not may_improve))
        return self.count >= (tuning.FEWEST_ROUNDINGS if is_spent else tuning.MOST_ROUNDINGS)

    def _effort(self, effort: float, gap: float, size: float) -> Effort:
        decomposition, has_a_gap = (
            self._decomposition,
            self.count > len(self._waiting) and self._incumbent.best is not None,
        )
        widening = min(1 + gap / size / tuning.WIDENING_GAP, tuning.MOST_WIDENING) if has_a_gap and size else 1.0
        if gap < tuning.NEARLY_PROVEN * self._incumbent.allowed_gap:
            widening = tuning.MOST_WIDENING
        work = tuning.ROUNDING_WORK * decomposition.form.tiles.size * widening
        if not decomposition.model.factored:
            work = max(work, tuning.RESIDUAL_WORK * decomposition.dimensions**2)
        most = tuning.WORK_FOR_A_SECOND_LEFT * max(self._monitor.seconds_left, 0)
        return Effort(min(effort * work, most), self._caution, most)

    def run_waiting(self, threads: int) -> None:
        waiting, self._waiting = self._waiting, []
        if threads > 1 and len(waiting) > 1:
            with ThreadPoolExecutor(1) as pool:
                second = pool.submit(waiting[1][0].run)
                results = [waiting[0][0].run(), second.result()]
        else:
            results = [rounding.run() for rounding, _ in waiting]
        found = [(bound - loss, lots) for (lots, loss), (_, bound) in zip(results, waiting, strict=True)]
        for expected, lots in sorted(found, key=lambda each: -each[0]):
            self._offer(lots[: self._decomposition.model.assets.shape[1]], expected)

    def _offer(self, lots: Floats, expected: float) -> None:
        """Where the beam's own figure is right, a portfolio that is no better need not be checked."""
        incumbent, is_feasible = self._incumbent, expected > -HUGE / 2
        self._decomposition.learn_from(lots)
        if not self._decomposition.has_an_exact_beam or (
            is_feasible and expected > incumbent.objective + incumbent.roundoff
        ):
            incumbent.offer(candidate := incumbent.evaluate(lots), "rounding")
            is_feasible = candidate.feasible
        self.near_miss = None if is_feasible else lots
        self._caution *= 1.0 if is_feasible else tuning.MORE_CAUTION
