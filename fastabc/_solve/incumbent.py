"""The best portfolio so far, as checked outside the kernels, and when it counts as proven.

That check costs as much as a rounding does. So a rounding is only *proposed*, on the kernels' word, and the best of
several is checked once something needs the portfolio itself. Until then its figures may steer a plan, but no bound.
"""

import math

import numpy as np

from .._engines.scoring import Score
from .._engines.trials import Trials
from .._form import layout as row
from .._form.layout import HUGE, Model, shares_at
from .._form.margins import GAP_FLOOR, GAP_ROUNDOFF, RISK_FLOOR_IN_MARGINS
from .._form.tolerance import Tolerance
from .._model.options import Options
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.arrays import Floats

_TIE = 1e-14  # a smaller gain in F is roundoff, and no reason to trade
_SAME_SCORE = 1e-5  # of the gap's roundoff: about how far a kernel's F and the check's are apart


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
        self._checked: tuple[Evaluation, str] | None = None  # and its source, as each of the next has
        self._proposed: list[tuple[Floats, str]] = []  # (n,) lots, each better than the last
        self._take_figures()

    @property
    def best(self) -> Evaluation | None:
        self.confirm()
        return self._checked and self._checked[0]

    @property
    def exists(self) -> bool:
        return self.objective > -HUGE

    def relative_gap(self, bound: float) -> float:
        """As a share of the size of F. It is infinite with no portfolio."""
        return max(bound - self.objective, 0.0) / self.size if self.size else math.inf

    def is_proven_by(self, bound: float) -> bool:
        return self.exists and self.tolerance.proves(bound - self.objective, self.size)

    def evaluate(self, lots: Floats) -> Evaluation:
        return self._rules.evaluate(shares_at(self._model.assets, lots), self._floor)

    def offer_shares(self, shares: Floats, source: str) -> None:
        self.offer(self._rules.evaluate(shares, self._floor), source)

    def offer(self, candidate: Evaluation, source: str) -> None:
        """Keep it if it is feasible and better. Of equals the first stays, and one with no trade wins near ties."""
        self.confirm()
        if candidate.feasible and candidate.objective(self._model.return_weight) > self._to_beat:
            self._checked = candidate, source
            self._take_figures()

    def propose(self, lots: Floats, score: Score, source: str) -> None:
        if score.objective > self._to_beat + _SAME_SCORE * self.roundoff:
            self._proposed.append((lots, source))
            self._take_figures(score, source)

    def confirm(self) -> None:
        """Keep the best of the proposals that passes the check."""
        if proposed := self._proposed:
            self._proposed = []
            self._take_figures()
            for lots, source in reversed(proposed):
                self.offer(candidate := self.evaluate(lots), source)
                if candidate.feasible:
                    return

    def collect(self, trials: Trials) -> None:
        """Offer the trials' best that passes the check."""
        objectives = trials.objectives()
        for trial in (-objectives).argsort(kind="stable").tolist():
            if not objectives[trial] > self.objective + _SAME_SCORE * self.roundoff:
                return
            shares = shares_at(self._model.assets, trials.lots(trial))
            if self.best is not None and np.array_equal(shares, self.best.positions.shares):
                return
            self.offer(candidate := self._rules.evaluate(shares, self._floor), trials.name)
            if candidate.feasible:
                return

    def _take_figures(self, score: Score | None = None, source: str = "") -> None:
        """By default, those of the checked portfolio."""
        tie, weight = 0.0, self._model.return_weight
        if score is None and self._checked is not None:
            best, source = self._checked
            score = Score(best.objective(weight), best.size(weight))
            tie = 0.0 if np.count_nonzero(best.positions.trades) else min(_TIE, 0.01 * self.roundoff)
        (self.objective, self.size), self.found_by = score or (-HUGE, 0.0), source
        self.allowed_gap = self.tolerance.allowed_gap(self.size) if score else 0.0
        self._to_beat = self.objective + tie
