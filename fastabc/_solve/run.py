"""One solve from end to end: the conflicts, the spending floor, the search, and its outcome or its error."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from .._engines.relax.relaxation import Start
from .._engines.trials import Trials
from .._errors import InfeasibleError, listed
from .._form.layout import HUGE
from .._model.methods import name_of
from .._model.options import Options
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.arrays import Floats, Places
from .._runtime.monitor import STOPS, Monitor
from . import tuning
from .blame import conflicting_rules
from .conflicts import refuse_conflicts
from .floor import spending_floor
from .guides import DecomposedGuide
from .plan import for_a_solve
from .search import Search
from .statistics import Statistics, Unproven
from .steps import Relax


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
    fractional_figures: tuple[float, float]
    warm: Start | None  # for a neighbouring problem
    trials: Trials
    evaluations: tuple[int, int]
    seconds: float
    stop_reason: str
    why_unproven: Unproven
    statistics: Statistics
    unfinished: Unfinished | None


class Run:
    """`hints` are shares of portfolios worth starting from, and `warm` a start for the relaxation."""

    def __init__(
        self,
        rules: Rulebook,
        preference: float,
        options: Options,
        hints: Sequence[Floats] = (),
        warm: Start | None = None,
    ) -> None:
        self._rules, self._preference, self._options, target = rules, preference, options, rules.data.target_weights
        self._starts, self._hints = [] if options.start is None else [rules.shares_in("start", options.start)], hints
        self._warm = (target, None) if warm is None and target is not None else warm
        self._monitor = Monitor(options.time_limit, options.progress if callable(options.progress) else None)
        self._search: Search | None = None

    def outcome(self, with_fractions: bool = False) -> Outcome:
        """`with_fractions` asks for a guide even where the search needs none."""
        refuse_conflicts(self._rules)
        with ExitStack() as stack:
            if self._options.progress is True:
                from .._runtime.progress_bar import progress_bar

                self._monitor.callback = stack.enter_context(progress_bar())
            search = self.searched()
            if with_fractions and search.guide is None:
                search.follow(lambda _: iter([Relax()]))
            outcome = self._outcome_of(search)
            if outcome is not None and self._monitor.callback is not None and outcome.stop_reason not in STOPS:
                self._monitor.report_the_end(outcome.evaluations[0], search.incumbent.objective, outcome.bound)
        if search.log.is_on:
            status = "infeasible" if search.is_infeasible else "proven" if search.is_settled else search.why_unproven
            event = f"{self._stop_reason(search)}, {status}"
            search.log.line(search.tree.nodes, search.incumbent.objective, search.tree.bound, event)
        if outcome is None:
            raise self._not_found(search)
        return outcome

    def searched(self) -> Search:
        """Once the plan has been carried out, whether or not it has found a feasible portfolio."""
        rules, data, monitor = self._rules, self._rules.data, self._monitor
        checked = monitor.seconds
        floor = spending_floor(rules, monitor, self._options.threads)
        floored = monitor.seconds
        if floor.witness is not None:  # which was found for its size alone, and is no answer to return
            monitor.leave_at_least(tuning.AFTER_THE_FLOOR)
        self._search = search = Search(rules, floor, self._preference, self._options, monitor, self._warm)
        search.seconds.update(checks=checked, spending_floor=floored - checked)
        if data._has_holdings or (data._on_capital and rules.usual_floor <= 0):
            search.untraded.append(data.holdings.astype(float))
            if rules.may_spend(float((data.holdings * data.prices).sum()), floor.value):
                search.incumbent.offer_shares(search.untraded[0], "holdings")
        for shares in self._starts:
            search.reserve(shares)
        search.start_from(self._hints, "start")
        if floor.witness is not None and floor.value < rules.usual_floor:
            search.start_from([floor.witness], "spending_floor")
        search.log.begin(len(data.names), name_of(self._options.method), self._preference)
        search.follow(for_a_solve)
        search.release_reserve()
        return search

    def interrupted(self) -> Outcome | None:
        """The best so far, after Ctrl-C."""
        self._monitor.stop_reason = "interrupted"
        if self._search is None:
            return None
        self._search.release_reserve()
        self._search.incumbent.collect(self._search.trials)
        return self._outcome_of(self._search)

    def _stop_reason(self, search: Search) -> str:
        if search.proves and search.is_settled and self._monitor.stop_reason != "interrupted":
            return "converged"
        return self._monitor.stop_reason or search.trials.stop_reason()

    def _outcome_of(self, search: Search) -> Outcome | None:
        best, guide, tree, floor = search.incumbent.best, search.guide, search.tree, self._rules.floor
        if best is None or floor is None or (guide is None and not search.is_settled):
            return None
        stop_reason, unfinished, given = self._stop_reason(search), None, [*self._starts, *self._hints]
        if stop_reason not in STOPS and search.colony is not None and search.colony.has_work_left():
            unfinished = Unfinished(given, floor, search.colony.working_set)
        elif stop_reason not in STOPS and not search.has_trials:
            likely = guide.likely_assets() if isinstance(guide, DecomposedGuide) else np.arange(len(best.order_fees))
            unfinished = Unfinished(given, floor, likely)
        statistics = Statistics(
            seconds=search.seconds, restarts=tree.restarts, numerical_failures=tree.failures,
            found_by=search.incumbent.found_by, route=search.route,
        )  # fmt: skip
        return Outcome(
            best, tree.bound, search.incumbent.roundoff, tree.nodes, search.fractional_figures(),
            guide.start if guide else None, search.trials, search.evaluations(), self._monitor.seconds, stop_reason,
            search.why_unproven, statistics, unfinished,
        )  # fmt: skip

    def _not_found(self, search: Search) -> InfeasibleError:
        if search.is_infeasible:
            relaxed, names = search.relaxed, self._rules.side_row_names()
            if relaxed is None or relaxed.bound > -np.inf:
                reason = f"in whole lots, {conflicting_rules(self._rules, (), self._monitor, self._options.threads)}"
            else:
                spared = {name for place, name in names.items() if abs(relaxed.multipliers[place]) <= 1e-12}
                reason = conflicting_rules(self._rules, spared, self._monitor, self._options.threads)
            return InfeasibleError(reason, proven=True)
        violation = search.trials.standings()[1]
        broken = {}
        if violation.min() < HUGE:
            broken = search.incumbent.evaluate(search.trials.lots(int(violation.argmin()))).broken_limits
        worst_first = sorted(broken, key=lambda limit: -broken[limit])
        reason = f"the nearest portfolio breaks {listed(worst_first or ['a limit'])}"
        if (stop_reason := self._stop_reason(search)) in ("time_limit", "max_evaluations", "callback"):
            return InfeasibleError(f"{reason}; the search was stopped by {stop_reason}")
        advice = (
            "prove=True (--prove) goes on until it is sure" if search.is_guided else "the guided method may find one"
        )
        return InfeasibleError(f"{reason}; {advice}")
