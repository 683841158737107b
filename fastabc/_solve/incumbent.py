"""The best portfolio so far, as checked outside the kernels, and when it counts as proven."""

import math

import numpy as np

from .._engines.trials import Trials
from .._form import layout as row
from .._form.layout import HUGE, Model, shares_at
from .._form.margins import GAP_FLOOR, GAP_ROUNDOFF, RISK_FLOOR_IN_MARGINS
from .._form.tolerance import Tolerance
from .._model.options import Options
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.arrays import Floats

_TIE = 1e-14  # a smaller gain in F is roundoff, and no reason to trade


def _roundoff_of(model: Model) -> float:
    """The gap in F that is put down to roundoff. It is never 0."""
    largest = model.return_weight * np.abs(model.assets[row.MEAN]).max()
    if model.has_cost:
        largest += model.return_weight * np.abs(row.pieces_of(model).slopes[-1]).max()
    if model.has_penalties:  # each is for a unit of its row, which is worth some share of the capital
        penalties = model.rows[row.PENALTY] * model.capital / model.rows[row.WORTH]
        largest += penalties[model.rows[row.PENALTY] < HUGE].sum()
    variance = float(model.assets[row.VARIANCE].sum()) / model.assets.shape[1]
    if model.tracks:  # a tracking error can be tiny, and its terms are no larger than the target's variance
        variance = 0.1 * (model.target_variance + variance / model.assets.shape[1])
    margin = GAP_ROUNDOFF * model.most_gross * float(largest + model.risk_weight * variance)
    floor = min(GAP_FLOOR, model.return_weight * GAP_FLOOR + RISK_FLOOR_IN_MARGINS * margin)
    return margin + (floor if floor > 0 else GAP_FLOOR)


class Incumbent:
    def __init__(self, rules: Rulebook, model: Model, floor: float, options: Options) -> None:
        self._rules, self._model, self._floor = rules, model, floor
        self.roundoff = _roundoff_of(model)
        self.tolerance = Tolerance(
            options.tolerance, self.roundoff, options.gap_in_money / model.capital, model.return_weight
        )
        self.best: Evaluation | None = None
        self.objective = self._to_beat = -HUGE
        self.found_by, self.size, self.allowed_gap = "", 0.0, 0.0

    def relative_gap(self, bound: float) -> float:
        """As a share of the size of F. It is infinite with no portfolio."""
        return max(bound - self.objective, 0.0) / self.size if self.size else math.inf

    def is_proven_by(self, bound: float) -> bool:
        return self.best is not None and self.tolerance.proves(bound - self.objective, self.size)

    def evaluate(self, lots: Floats) -> Evaluation:
        return self._rules.evaluate(shares_at(self._model.assets, lots), self._floor)

    def offer_shares(self, shares: Floats, source: str) -> None:
        self.offer(self._rules.evaluate(shares, self._floor), source)

    def offer(self, candidate: Evaluation, source: str) -> None:
        """Keep it if it is feasible and better. Of equals the first stays, and one with no trade wins near ties."""
        if candidate.feasible and (objective := candidate.objective(self._model.return_weight)) > self._to_beat:
            self.best, self.objective, self.found_by = candidate, objective, source
            self.size = candidate.size(self._model.return_weight)
            self.allowed_gap = self.tolerance.allowed_gap(self.size)
            self._to_beat = objective + (0.0 if candidate.positions.trades.any() else min(_TIE, 0.01 * self.roundoff))

    def collect(self, trials: Trials) -> None:
        """Offer the trials' best that passes the check."""
        objectives = trials.objectives()
        for trial in (-objectives).argsort(kind="stable").tolist():
            if not objectives[trial] > self.objective + 1e-5 * self.roundoff:
                return
            shares = shares_at(self._model.assets, trials.lots(trial))
            if self.best is not None and np.array_equal(shares, self.best.positions.shares):
                return
            self.offer(candidate := self._rules.evaluate(shares, self._floor), trials.name)
            if candidate.feasible:
                return
