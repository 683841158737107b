"""One solve from end to end: conflicts, the spending floor, the relaxation, and then the trials and the proof."""

import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from .._errors import InfeasibleError, listed
from .._heuristics.guided.trials import GuidedTrials
from .._heuristics.nearest import nearest_lots, rounds_apart
from .._heuristics.paper.trials import PaperTrials
from .._heuristics.trials import Trials
from .._model.methods import Guided, name_of
from .._model.options import Options
from .._relax.relaxation import Relaxed, Start, relax
from .._rules.flatten import with_floor, with_preference
from .._rules.layout import HUGE, Model, lots_for, shares_at
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.arrays import Floats, Places
from .._runtime.monitor import STOPS, Monitor
from .blame import conflicting_rules
from .conflicts import refuse_conflicts
from .debugging import known_portfolio
from .floor import spending_floor
from .incumbent import Incumbent
from .log import SearchLog
from .proving import Prover, usual_allowance
from .statistics import PHASES, Statistics, Unproven


@dataclass(frozen=True)
class Unfinished:
    """What it takes, beside the problem and the options, to run the trials that a proof cut short."""

    starts: list[Floats]  # (n,) shares, from the caller
    floor: Floor
    working_set: Places


@dataclass(frozen=True)
class Outcome:
    best: Evaluation
    bound: float
    rounding: float  # the least gap that can be told from none
    nodes: int
    relaxed: Relaxed
    trials: Trials
    seconds: float
    stop_reason: str
    why_unproven: Unproven
    statistics: Statistics
    unfinished: Unfinished | None


class Search:
    """`hints` are shares of portfolios worth starting from, and `warm` a start for the relaxation."""

    _floor: Floor
    _model: Model
    _relaxed: Relaxed
    _incumbent: Incumbent
    _prover: Prover

    def __init__(
        self, rules: Rulebook, preference: float, options: Options,
        hints: Sequence[Floats] = (), warm: Start | None = None,
    ) -> None:  # fmt: skip
        self._rules, self._preference, self._options, self._warm = rules, preference, options, warm
        self._given = [*hints] if options.start is None else [rules.shares_in("start", options.start), *hints]
        self._known: list[Floats] = []  # shares that the trials start from
        data = rules.data
        self._untraded = [data.holdings.astype(float)] if data.holdings.any() or data._on_capital else []
        if warm is None and data.target_weights is not None:
            self._warm = data.target_weights, None
        self._monitor = Monitor(options.time_limit, options.progress if callable(options.progress) else None)
        self._is_guided = isinstance(options.method, Guided)
        self._proves = self._is_guided if options.prove is None else options.prove
        self._trials: Trials | None = None
        self._log, self._seconds = SearchLog(self._monitor), dict.fromkeys(PHASES, 0.0)

    def run(self) -> Outcome:
        refuse_conflicts(self._rules)
        self._end_phase("checks")
        with ExitStack() as stack:
            if self._options.progress is True:
                from .._runtime.progress_bar import progress_bar

                self._monitor.callback = stack.enter_context(progress_bar())
            self._search()
            outcome = self._outcome()
            if outcome is not None and self._monitor.callback is not None and outcome.stop_reason not in STOPS:
                self._monitor.report_the_end(outcome.trials.evaluations()[0], self._incumbent.objective, outcome.bound)
        self._log_the_end()
        if outcome is None:
            raise self._not_found()
        return outcome

    def run_trials(self) -> Trials:
        """In place of `run`, for the trials alone, whether or not any of them finds a feasible portfolio."""
        self._search()
        assert self._trials is not None
        return self._trials

    def interrupted(self) -> Outcome | None:
        """The best so far, after Ctrl-C has ended `run`."""
        self._monitor.stop_reason = "interrupted"
        if self._trials is not None:
            self._incumbent.collect(self._trials)
        return self._outcome()

    def _search(self) -> None:
        rules, options, slack = self._rules, self._options, self._rules.data._risk.slack
        self._floor = floor = spending_floor(rules, self._monitor, options.threads)
        self._end_phase("spending_floor")
        self._model = with_floor(with_preference(rules.model, self._preference), floor.value)
        self._relaxed = relax(self._model, slack, self._monitor, self._warm)
        self._end_phase("relaxation")
        if self._relaxed.bound == -np.inf:
            raise self._impossible()
        self._log.begin(len(rules.data.names), name_of(options.method), self._preference, self._relaxed.bound)
        self._incumbent = Incumbent(rules, self._model, floor.value, options.tolerance)
        allowance = math.inf if options.prove else usual_allowance(self._model, self._relaxed)
        allowance *= getattr(options.method, "effort", 1)
        known = known_portfolio(rules, self._model, floor.value, self._incumbent.rounding)
        self._prover = Prover(self._model, slack, self._relaxed, self._incumbent, allowance, options.threads, known)
        for shares in self._untraded:
            self._incumbent.offer_shares(shares, "holdings")
        for shares in self._given:
            self._start_from(shares, "start")
        if floor.witness is not None and floor.value < rules.usual_floor:
            self._start_from(floor.witness, "spending_floor")
        if self._is_guided and options.max_evaluations is None and rounds_apart(self._model):
            nearest = nearest_lots(rules.data, self._model, self._relaxed)
            self._start_from(shares_at(self._model.assets, nearest), "rounding")
        self._start_and_run()
        # A method that is being compared with others, by its name or its evaluations, gets no help.
        may_be_helped = self._proves or (self._is_guided and options.max_evaluations is None)
        if self._incumbent.best is None and floor.witness is not None and may_be_helped:
            self._start_from(floor.witness, "spending_floor")
            if not self._monitor.should_stop():
                self._start_and_run()

    def _start_from(self, shares: Floats, source: str) -> None:
        self._known.append(shares)
        self._incumbent.offer_shares(shares, source)

    def _start_and_run(self) -> None:
        model, known = self._model, [*self._known, *filter(np.any, self._untraded)] if self._is_guided else self._known
        starts = np.array([lots_for(model.assets, shares) for shares in known]).reshape(-1, model.assets.shape[1])
        trials: Trials
        if self._is_guided:
            self._trials = trials = GuidedTrials(model, self._relaxed, self._options, starts)
        else:
            self._trials = trials = PaperTrials(model, self._options, starts)
        if self._proves:
            self._prover.run_with(trials, self._monitor, self._log_progress)
            return

        def report() -> None:
            self._log_progress()
            trials.report(self._monitor, self._relaxed.bound)

        trials.run(self._monitor, report)
        self._incumbent.collect(trials)

    def _end_phase(self, phase: str) -> None:
        """Give it the time that no other phase has."""
        self._seconds[phase] += max(self._monitor.seconds - sum(self._seconds.values()), 0.0)

    def _log_progress(self) -> None:
        if not self._log.is_on or self._trials is None:
            return
        best, found_by, prover = self._incumbent.objective, self._incumbent.found_by, self._prover
        for trial in self._trials.feasible()[:1].tolist():  # which the incumbent may not have been offered yet
            if (objective := float(self._trials.objectives()[trial])) > best + self._incumbent.rounding:
                best, found_by = objective, self._trials.source_of(trial)
        self._log.note(prover.nodes, best, prover.bound, found_by, prover.restarts)

    def _log_the_end(self) -> None:
        if self._log.is_on:
            prover = self._prover
            status = "infeasible" if prover.is_infeasible else "proven" if prover.is_settled else self._why_unproven()
            self._log.line(prover.nodes, self._incumbent.objective, prover.bound, f"{self._stop_reason()}, {status}")

    def _why_unproven(self) -> Unproven:
        return self._prover.why_unproven if self._proves else "not_tried"

    def _statistics(self) -> Statistics:
        self._seconds["tree"] = self._prover.seconds
        self._end_phase("trials")
        return Statistics(
            seconds=dict(self._seconds),
            restarts=self._prover.restarts,
            numerical_failures=self._prover.failures,
            found_by=self._incumbent.found_by,
        )

    def _stop_reason(self) -> str:
        assert self._trials is not None
        if self._proves and self._prover.is_settled and self._monitor.stop_reason != "interrupted":
            return "converged"
        return self._monitor.stop_reason or self._trials.stop_reason()

    def _outcome(self) -> Outcome | None:
        if self._trials is None or (best := self._incumbent.best) is None:
            return None
        trials, unfinished, stop_reason = self._trials, None, self._stop_reason()
        if isinstance(trials, GuidedTrials) and stop_reason not in STOPS and trials.has_work_left():
            unfinished = Unfinished(self._given, self._floor, trials.working_set)
        statistics = self._statistics()
        return Outcome(
            best, self._prover.bound, self._incumbent.rounding, self._prover.nodes, self._relaxed, trials,
            self._monitor.seconds, stop_reason, self._why_unproven(), statistics, unfinished,
        )  # fmt: skip

    def _impossible(self) -> InfeasibleError:
        names = self._rules.side_limit_names()
        spared = {name for limit, name in names.items() if abs(self._relaxed.multipliers[limit]) <= 1e-12}
        return InfeasibleError(self._conflict(spared), proven=True)

    def _conflict(self, spared: Collection[str] = ()) -> str:
        return conflicting_rules(self._rules, spared, self._monitor, self._options.threads)

    def _not_found(self) -> InfeasibleError:
        assert self._trials is not None
        if self._prover.is_infeasible:
            return InfeasibleError(f"in whole lots, {self._conflict()}", proven=True)
        violation = self._trials.standings()[1]
        nearest = self._trials.lots(int(violation.argmin()))
        broken = self._incumbent.evaluate(nearest).broken_limits if violation.min() < HUGE else {}
        worst_first = sorted(broken, key=lambda limit: -broken[limit])
        reason = f"the nearest portfolio breaks {listed(worst_first or ['a limit'])}"
        if (stop_reason := self._stop_reason()) in ("time_limit", "max_evaluations", "callback"):
            reason += f"; the search was stopped by {stop_reason}"
        elif not self._is_guided:
            reason += "; the guided method may find one"
        else:
            reason += "; prove=True (--prove) goes on until it is sure"
        return InfeasibleError(reason)
