"""The best portfolio so far, as checked outside the kernels, and when it counts as proven."""

import math

import numpy as np

from .._engines.trials import Trials
from .._form import layout as row
from .._form.layout import HUGE, Model, shares_at
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.arrays import Floats

_TIE = 1e-14  # a smaller gain in F is roundoff, and no reason to trade
_ROUNDOFF = 1e-11  # of the largest terms of F: what a bound may lose to roundoff
# A floor is added to that margin, since fees give a net return some roundoff even where the mean returns are 0.
_FLOOR = 1e-17
# A risk is rounded only in proportion to its size, and a fixed floor could exceed the whole of a tiny one. So its floor
# is this multiple of the margin. That leaves the full floor wherever F's terms are over 1e-8, and elsewhere makes a
# gap of about 1e-9 of them, which is far inside the default tolerance.
_RISK_FLOOR_IN_MARGINS = 100


def _roundoff_of(model: Model) -> float:
    """The gap in F that is put down to roundoff. It is never 0."""
    largest = model.return_weight * np.abs(model.assets[row.MEAN]).max()
    if model.has_cost:
        largest += model.return_weight * np.abs(row.pieces_of(model).slopes[-1]).max()
    variance = float(model.assets[row.VARIANCE].sum()) / model.assets.shape[1]
    if model.tracks:  # a tracking error can be tiny, and its terms are no larger than the target's variance
        variance = 0.1 * (model.target_variance + variance / model.assets.shape[1])
    margin = _ROUNDOFF * model.most_gross * float(largest + model.risk_weight * variance)
    floor = min(_FLOOR, model.return_weight * _FLOOR + _RISK_FLOOR_IN_MARGINS * margin)
    return margin + (floor if floor > 0 else _FLOOR)


class Incumbent:
    def __init__(self, rules: Rulebook, model: Model, floor: float, tolerance: float) -> None:
        self._rules, self._model, self._floor, self._tolerance = rules, model, floor, tolerance
        self.roundoff = _roundoff_of(model)
        self.best: Evaluation | None = None
        self.objective = self._to_beat = -HUGE
        self.found_by, self.allowed_gap = "", 0.0

    def relative_gap(self, bound: float) -> float:
        """As a share of the size of F. It is infinite with no portfolio."""
        size = 0.0 if self.best is None else self.best.size(self._model.return_weight)
        return max(bound - self.objective, 0.0) / size if size else math.inf

    def evaluate(self, lots: Floats) -> Evaluation:
        return self._rules.evaluate(shares_at(self._model.assets, lots), self._floor)

    def offer_shares(self, shares: Floats, source: str) -> None:
        self.offer(self._rules.evaluate(shares, self._floor), source)

    def offer(self, candidate: Evaluation, source: str) -> None:
        """Keep it if it is feasible and better. Of equals the first stays, and one with no trade wins near ties."""
        if candidate.feasible and (objective := candidate.objective(self._model.return_weight)) > self._to_beat:
            self.best, self.objective, self.found_by = candidate, objective, source
            self.allowed_gap = max(self._tolerance * candidate.size(self._model.return_weight), self.roundoff)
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
