"""One solve from end to end: conflicts, the spending floor, the relaxation, and then the trials and the proof."""

import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from .._engines.colony.trials import GuidedTrials
from .._engines.decomposition.dense import decomposition_for
from .._engines.decomposition.split import split_of
from .._engines.paper.trials import PaperTrials
from .._engines.relax.relaxation import Relaxed, Start, relax
from .._engines.trials import Trials, UnstartedTrials
from .._errors import InfeasibleError, listed
from .._form.layout import HUGE, Model, lots_for, shares_at, with_floor, with_preference
from .._model.methods import Guided, name_of
from .._model.options import Options
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.arrays import Floats, Places
from .._runtime.monitor import STOPS, Monitor
from . import tuning
from .blame import conflicting_rules
from .conflicts import refuse_conflicts
from .debugging import known_portfolio
from .decomposed import DecomposedGuide
from .floor import spending_floor
from .guide import Guide
from .incumbent import Incumbent
from .log import SearchLog
from .proving import Prover
from .route import first_try_work, gains_from_multipliers, is_decomposed, is_decomposed_at_once, suits_a_first_try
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
    roundoff: float  # the least gap that can be told from none
    nodes: int
    guide: Guide
    trials: Trials
    evaluations: tuple[int, int]
    seconds: float
    stop_reason: str
    why_unproven: Unproven
    statistics: Statistics
    unfinished: Unfinished | None


class Search:
    """`hints` are shares of portfolios worth starting from, and `warm` a start for the relaxation."""

    _floor: Floor
    _model: Model
    _guide: Guide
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
        self._untraded = (
            [data.holdings.astype(float)] if data._has_holdings or (data._on_capital and rules.usual_floor <= 0) else []
        )
        if warm is None and data.target_weights is not None:
            self._warm = data.target_weights, None
        self._monitor = Monitor(options.time_limit, options.progress if callable(options.progress) else None)
        self._is_guided = isinstance(options.method, Guided)
        self._proves = self._is_guided if options.prove is None else options.prove
        self._is_seeded = self._is_guided and options.max_evaluations is None
        self._effort, self._slack = getattr(options.method, "effort", 1), data._risk.slack
        self._trials: Trials | None = None
        self._cooling: DecomposedGuide | None = None  # once it has a bound
        self._earlier_evaluations = 0, 0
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
                self._monitor.report_the_end(outcome.evaluations[0], self._incumbent.objective, outcome.bound)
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
        elif self._cooling is not None:
            self._guide, self._trials = self._cooling, UnstartedTrials(self._options.trials)
            self._prover = Prover(self._guide, self._slack, self._incumbent, self._effort, 1)
        return self._outcome()

    def _search(self) -> None:
        rules, options = self._rules, self._options
        self._floor = floor = spending_floor(rules, self._monitor, options.threads)
        self._end_phase("spending_floor")
        if floor.witness is not None:  # which was found for its size alone, and is no answer to return
            self._monitor.leave_at_least(tuning.AFTER_THE_FLOOR)
        self._model = with_floor(with_preference(rules.model, self._preference), floor.value)
        self._incumbent = Incumbent(rules, self._model, floor.value, options.tolerance)
        for shares in self._untraded:
            self._incumbent.offer_shares(shares, "holdings")
        for shares in self._given:
            self._start_from(shares, "start")
        if floor.witness is not None and floor.value < rules.usual_floor:
            self._start_from(floor.witness, "spending_floor")
        self._log.begin(len(rules.data.names), name_of(options.method), self._preference)
        relaxed = None if is_decomposed_at_once(self._model) else self._relaxed()
        if relaxed is None or (self._is_seeded and is_decomposed(self._model, relaxed)):
            self._search_by_multipliers(relaxed)
        else:
            self._begin(Guide(self._model, relaxed))
            self._run()
        # A method that is being compared with others, by its name or its evaluations, gets no help.
        if self._incumbent.best is None and floor.witness is not None and (self._proves or self._is_seeded):
            self._start_from(floor.witness, "spending_floor")
            if not self._monitor.should_stop():
                self._start_trials()
                self._run()

    def _relaxed(self) -> Relaxed:
        relaxed = relax(self._model, self._slack, self._monitor, self._warm)
        self._end_phase("relaxation")
        if relaxed.bound == -np.inf:
            raise self._impossible(relaxed)
        self._log.line(0, -HUGE, relaxed.bound, "relaxation")
        return relaxed

    def _search_by_multipliers(self, relaxed: Relaxed | None) -> None:
        """Where they fail, or lead to no feasible portfolio, the continuous optimum is the guide after all."""
        model = self._model
        if has_begun := relaxed is not None and self._proves and suits_a_first_try(model, relaxed):
            assert relaxed is not None
            self._begin(Guide(model, relaxed))
            self._run(pause_at=first_try_work(model))
            if self._prover.is_settled or self._monitor.should_stop():
                return
            self._end_the_search_phases()
        if (priced := self._decomposed_guide(relaxed)) is not None:
            self._begin(priced)
            self._run()
            if self._incumbent.best is not None or self._prover.is_infeasible or self._monitor.should_stop():
                return
        relaxed = relaxed or self._relaxed()  # which raises where the limits conflict
        if priced is not None and not self._is_seeded:
            return  # a method that is being compared with others gets no second run
        if priced is not None or not has_begun:
            self._begin(Guide(model, relaxed))
        self._run()

    def _decomposed_guide(self, relaxed: Relaxed | None) -> DecomposedGuide | None:
        """None where a dense matrix has no useful split in time, or the multipliers have not converged."""
        model, monitor, incumbent = self._model, self._monitor, self._incumbent
        split = split_of(self._rules.data._risk, monitor, tuning.SPLIT_TIME)
        if split is None or not gains_from_multipliers(model, relaxed, split):
            return None
        guess, bound = (self._warm and self._warm[0], HUGE) if relaxed is None else (relaxed.weights, relaxed.bound)
        bound = bound if self._trials is None else min(bound, self._prover.bound)
        guide = DecomposedGuide(
            decomposition_for(model, split, guess, self._options.threads), incumbent, self._slack, monitor, bound
        )

        def after_stage(phase: str) -> None:
            self._cooling = guide
            self._end_phase(phase)
            if self._log.is_on:
                self._log.line(0, incumbent.objective, guide.bound, "multipliers" if phase == "relaxation" else phase)
            monitor.report(0.0, 0, math.nan if incumbent.best is None else incumbent.objective, guide.bound)

        return guide if guide.cool(self._effort * self._is_seeded, self._options.threads, after_stage) else None

    def _begin(self, guide: Guide) -> None:
        """Set up the tree and the trials, in place of any that another guide had."""
        options, self._guide = self._options, guide
        known = known_portfolio(self._rules, self._model, self._floor.value, self._incumbent.roundoff)
        effort = math.inf if options.prove else self._effort
        prover = Prover(guide, self._slack, self._incumbent, effort, options.threads, known)
        if self._trials is not None:
            prover.follow(self._prover)
        self._prover = prover
        self._start_trials()

    def _start_from(self, shares: Floats, source: str) -> None:
        self._known.append(shares)
        self._incumbent.offer_shares(shares, source)

    def _start_trials(self) -> None:
        model, guide, best, share = self._model, self._guide, self._incumbent.best, 1.0
        self._earlier_evaluations = self._evaluations()
        known = [*self._known, *filter(np.any, self._untraded)] if self._is_guided else self._known
        if isinstance(guide, DecomposedGuide) and self._is_seeded:
            gap = self._incumbent.relative_gap(guide.bound)
            if self._proves and (
                self._prover.is_settled or (guide.is_negligible(gap) and not self._prover.will_search())
            ):
                self._trials = UnstartedTrials(self._options.trials)
                return
            share = guide.colony_share(gap) if self._proves else 1.0
            known = known if best is None else [best.positions.shares]
            known = known if guide.near_miss is None else [*known, shares_at(model.assets, guide.near_miss)]
        starts = np.array([lots_for(model.assets, shares) for shares in known]).reshape(-1, model.assets.shape[1])
        if self._is_guided:
            reduction, relaxed = guide.core_for_colony(share)
            self._trials = colony = GuidedTrials(reduction.model, relaxed, self._options, starts, reduction=reduction)
            colony.limit_work(share)
        else:
            self._trials = PaperTrials(model, self._options, starts)

    def _run(self, pause_at: float = math.inf) -> None:
        assert self._trials is not None
        trials = self._trials

        def report() -> None:
            self._log_progress()
            trials.report(self._monitor, self._guide.bound)

        if isinstance(trials, UnstartedTrials):
            return
        if self._proves:
            self._prover.run_with(trials, self._monitor, self._log_progress, pause_at)
        else:
            trials.run(self._monitor, report)
            self._incumbent.collect(trials)

    def _evaluations(self) -> tuple[int, int]:
        """As `Trials.evaluations`, over all the trials that have been run."""
        (own, full), latest = self._earlier_evaluations, self._trials.evaluations() if self._trials else (0, 0)
        return own + latest[0], full + latest[1]

    def _end_phase(self, phase: str) -> None:
        """Give it the time that no other phase has."""
        self._seconds[phase] += max(self._monitor.seconds - sum(self._seconds.values()), 0.0)

    def _end_the_search_phases(self) -> None:
        self._seconds["tree"] = self._prover.seconds
        self._end_phase("trials")

    def _log_progress(self) -> None:
        if not self._log.is_on or self._trials is None:
            return
        best, found_by, prover = self._incumbent.objective, self._incumbent.found_by, self._prover
        for trial in self._trials.feasible()[:1].tolist():  # which the incumbent may not have been offered yet
            if (objective := float(self._trials.objectives()[trial])) > best + self._incumbent.roundoff:
                best, found_by = objective, self._trials.name
        self._log.note(prover.nodes, best, prover.bound, found_by, prover.restarts)

    def _log_the_end(self) -> None:
        if self._log.is_on:
            prover = self._prover
            status = "infeasible" if prover.is_infeasible else "proven" if prover.is_settled else self._why_unproven()
            self._log.line(prover.nodes, self._incumbent.objective, prover.bound, f"{self._stop_reason()}, {status}")

    def _why_unproven(self) -> Unproven:
        return self._prover.why_unproven if self._proves else "not_tried"

    def _statistics(self) -> Statistics:
        self._end_the_search_phases()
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
        elif (
            isinstance(trials, UnstartedTrials)
            and stop_reason not in STOPS
            and isinstance(self._guide, DecomposedGuide)
        ):
            unfinished = Unfinished(self._given, self._floor, self._guide.likely_assets())
        statistics = self._statistics()
        return Outcome(
            best, self._prover.bound, self._incumbent.roundoff, self._prover.nodes, self._guide, trials,
            self._evaluations(), self._monitor.seconds, stop_reason, self._why_unproven(), statistics, unfinished,
        )  # fmt: skip

    def _impossible(self, relaxed: Relaxed) -> InfeasibleError:
        names = self._rules.side_row_names()
        spared = {name for limit, name in names.items() if abs(relaxed.multipliers[limit]) <= 1e-12}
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
