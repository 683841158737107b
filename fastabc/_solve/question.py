"""Asking, with fixed seeds and a fixed amount of work, whether any portfolio meets some rules."""

from functools import cached_property

import numpy as np

from .._engines.colony.trials import Goal, GuidedTrials
from .._engines.decomposition.dual import Decomposition
from .._engines.decomposition.split import Split
from .._engines.relax.relaxation import Relaxed, relax
from .._form.layout import HUGE, SPECIFIC, lots_for, shares_at, with_floor, with_preference
from .._model.methods import Guided
from .._model.options import checked_options
from .._rules.kinds import Linear
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.monitor import Monitor
from .decomposed import DecomposedGuide
from .guide import Guide, is_worth_a_tree
from .incumbent import Incumbent
from .proving import Prover
from .route import is_decomposed_at_once

# The trials and the effort of each batch of the colony.
BATCHES = {"feasibility": ((2, 0.05), (8, 1), (16, 1)), "investment": ((8, 0.25), (14, 1))}
_WAVE = 2  # trials that run before their portfolios are looked at
_TREE_WORK = 1e7


class Question:
    """Whether some feasible portfolio spends `floor`, and invests `least`."""

    def __init__(self, rules: Rulebook, floor: float, monitor: Monitor, threads: int, least: float = 0.0) -> None:
        if rules.model.has_penalties:
            rules = Rulebook(rules.data, [each for each in rules.limits if each.penalty == np.inf], not rules.tracks)
        self._rules, self._floor, self._monitor, self._threads = rules, floor, monitor, threads
        data, model = rules.data, with_floor(rules.model, floor)
        if least > 0:
            invested = Linear("", np.arange(len(data.names)), low=least / data.capital)
            model = with_floor(Rulebook(data, [*rules.limits, invested], own_risk=not rules.tracks).model, floor)
        self._model = with_preference(model, 0.5)
        self._is_disproven = False

    @cached_property
    def _relaxed(self) -> Relaxed:
        return relax(self._model, self._rules.data._risk.slack, self._monitor)

    @property
    def is_impossible(self) -> bool:
        return self._is_disproven or self._relaxed.bound == -np.inf

    def any_portfolio(self) -> Evaluation | None:
        if is_decomposed_at_once(self._model) and (found := self._ask_the_multipliers()):
            return found
        for batch in range(len(BATCHES["feasibility"])):
            if found := self.ask_the_colony("feasibility", batch) or (None if batch else self.ask_the_tree()):
                return found
        return None

    def _ask_the_multipliers(self) -> Evaluation | None:
        model, incumbent = self._model, Incumbent(self._rules, self._model, self._floor, tolerance=HUGE)
        decomposition = Decomposition(model, Split(model.risk, model.assets[SPECIFIC]), None, self._threads)
        guide = DecomposedGuide(decomposition, incumbent, 0.0, self._monitor, HUGE)
        guide.cool(1.0, self._threads, lambda _: None)
        return incumbent.best

    def ask_the_colony(
        self, goal: Goal, batch: int, start: Evaluation | None = None, most: float = HUGE, enough: float = HUGE
    ) -> Evaluation | None:
        """No portfolio invests more than `most`, and one that invests `enough` ends the search."""
        if self.is_impossible:
            return None
        model = self._model
        known = [] if start is None else [lots_for(model.assets, start.positions.shares)]
        trials, effort = BATCHES[goal][batch]
        options = checked_options(Guided(effort), trials=trials, seed=batch, threads=self._threads)
        colony = GuidedTrials(model, self._relaxed, options, np.reshape(known, (-1, model.assets.shape[1])), goal, most)
        for jobs in range(_WAVE, trials + 1, _WAVE):
            colony.run(self._monitor, jobs=jobs)
            scores = colony.objectives()[colony.feasible()]
            if (
                self._monitor.should_stop()
                or len(scores)
                and (goal == "feasibility" or scores[0] * model.capital >= enough)
            ):
                break
        checked = (
            self._rules.evaluate(shares_at(model.assets, colony.lots(each)), self._floor) for each in colony.feasible()
        )
        return next((each for each in checked if each.feasible), None)

    def ask_the_tree(self) -> Evaluation | None:
        if self.is_impossible or not is_worth_a_tree(self._relaxed):
            return None
        incumbent = Incumbent(self._rules, self._model, self._floor, tolerance=1.0)
        prover = Prover(Guide(self._model, self._relaxed), self._rules.data._risk.slack, incumbent, 1.0, self._threads)
        while (
            incumbent.best is None
            and prover.work < _TREE_WORK
            and not prover.is_settled
            and prover.advance(self._monitor)
        ):
            self._monitor.should_stop()
        self._is_disproven = prover.is_infeasible
        return incumbent.best
