"""One solve from end to end: the conflicts, the spending floor, the search, and its outcome or its error."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engines.relax.relaxation import Start
from .._engines.trials import Trials
from .._errors import InfeasibleError, listed
from .._form.layout import HUGE
from .._model.methods import name_of
from .._model.options import Options
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._rules.softening import tiers_of
from .._runtime.arrays import Floats, Places
from .._runtime.monitor import STOPS, Monitor, Sheltered
from . import tuning
from .allowances import Allowance, Division, goal_of_the_objective
from .blame import conflict_in
from .concession import concession_for, division_for
from .conflicts import plain_conflict
from .floor import spending_floor
from .guides import DecomposedGuide
from .known import Known
from .misses import Attempt, is_small
from .plan import for_a_solve
from .risk_ranges import narrowed_risks, penalised_risks
from .search import Search
from .statistics import Drift, Statistics, Unproven
from .steps import Relax


@dataclass(frozen=True)
class Unfinished:
    """What it takes, beside the problem and the options, to run the trials that a proof cut short."""

    starts: list[Floats]  # (n,) shares, from the caller
    floor: Floor


@dataclass(frozen=True)
class Outcome:
    best: Evaluation
    bound: float
    roundoff: float  # the least gap that can be told from none
    nodes: int
    fractional_figures: tuple[float, float]
    warm: Callable[[], Start | None]  # for a neighbouring problem
    trials: Trials
    evaluations: tuple[int, int]
    seconds: float
    stop_reason: str
    why_unproven: Unproven
    statistics: Statistics
    floor: float  # the least money that had to be spent
    unfinished: Unfinished | None
    working_set: Callable[[], Places]  # the assets that are held, or nearly are
    allowances: Sequence[Allowance]  # of the tiers that gave way, the most important first
    drift: Drift | None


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
        if self._warm is not None and (rules.concession or (rules.data.soft and not rules.has_tiers)):
            self._warm = self._warm[0], None  # since the last solve had other rows
        self._monitor = Monitor(options.time_limit, options.progress if callable(options.progress) else None)
        self._search: Search | None = None
        self._division: Division | None = None  # where soft limits leave the last search only a part of the portfolios
        self._allowances: Sequence[Allowance] = ()
        self._known_bound: float | None = None
        self._drift: Drift | None = None

    def outcome(self, with_fractions: bool = False) -> Outcome:
        """`with_fractions` asks for a guide even where the search needs none."""
        if not (has_tiers := self._rules.has_tiers) and plain_conflict(self._rules):
            raise self._conflict(None)
        with ExitStack() as stack:
            if self._options.progress is True:
                from .._runtime.progress_bar import progress_bar

                self._monitor.callback = stack.enter_context(progress_bar())
            if (search := self._searched_within_drift()) is None:
                self._narrow_the_risks()
                search = self._searched_in_tiers() if has_tiers else self.searched()
            if with_fractions and search.guide is None:
                search.follow(lambda _: iter([Relax()]))
            outcome = self._outcome_of(search)
            if outcome is not None and self._monitor.callback is not None and outcome.stop_reason not in STOPS:
                self._monitor.report_the_end(outcome.evaluations[0], search.incumbent.objective, outcome.bound)
        if search.log.is_on:
            status = "infeasible" if search.is_infeasible else "proven" if search.is_settled else search.why_unproven
            event = f"{self._stop_reason(search)}, {status}"
            search.log.line(search.tree.nodes, search.incumbent.objective, search.bound, event)
        if outcome is None:
            raise self._not_found(search)
        return outcome

    def searched(self, is_done: Callable[[Known], bool] | None = None) -> Search:
        """Once the plan has been carried out, whether or not it has found a feasible portfolio."""
        rules, data, monitor = self._rules, self._rules.data, self._monitor
        checked = monitor.seconds
        floor = spending_floor(rules, monitor, self._options.threads)
        floored = monitor.seconds
        if floor.witness is not None:  # which was found for its size alone, and is no answer to return
            monitor.leave_at_least(tuning.AFTER_THE_FLOOR)
        self._search = search = Search(rules, floor, self._preference, self._options, monitor, self._warm)
        search.seconds.update(checks=checked, spending_floor=floored - checked)
        search.tree.lower_bound_to(HUGE if self._known_bound is None else self._known_bound)
        search.offer_the_holdings()
        for shares in self._starts:
            search.reserve(shares)
        if self._division is not None:
            search.reserve(self._division.start.positions.shares, is_a_fallback=True)
            search.outer_bound = self._division.bound
        search.start_from(self._hints, "start")
        if floor.witness is not None and floor.value < rules.usual_floor:
            search.start_from([floor.witness], "spending_floor")
        search.log.begin(len(data.names), name_of(self._options.method), self._preference)
        search.follow(for_a_solve, is_done)
        search.release_reserve()
        return search

    def _searched_within_drift(self) -> Search | None:
        """None unless purchases alone leave every weight within its band, with no soft tier giving way."""
        whole, monitor = self._rules, self._monitor
        if (within := whole.within_drift) is None:
            return None
        search = None
        if plain_conflict(within) is None:
            self._rules, self._drift = within, "within"
            self._narrow_the_risks()
            if (search := self._searched_as_if_hard()).has_portfolio:
                return search
        self._drift = "beyond" if search is None or search.is_infeasible else "unknown"
        self._rules, self._search, self._division, self._known_bound = whole, None, None, None
        monitor.stop_reason = None if monitor.stop_reason == "time_limit" else monitor.stop_reason
        monitor.leave_at_least(tuning.AFTER_THE_FLOOR)
        return None

    def _searched_as_if_hard(self) -> Search:
        """Under a time limit, it leaves a part for whatever follows if it finds no portfolio."""
        monitor, limit = self._monitor, self._options.time_limit

        def is_too_late(known: Known) -> bool:
            return known.has_trials and not known.has_portfolio and monitor.is_past(tuning.HARD_TIME * (limit or 0))

        return self.searched(None if limit is None else is_too_late)

    def _narrow_the_risks(self) -> None:
        if not penalised_risks(self._rules.limits) or is_small(self._rules):
            return
        rules, monitor = self._rules, Sheltered(self._monitor, 0.0, tuning.GIVING_WAY_TIME)
        floor = spending_floor(rules, self._monitor, self._options.threads)
        given = [own for shares in self._starts if (own := rules.evaluate(shares, floor.value)).feasible]
        goal = goal_of_the_objective(rules, [], floor, self._preference, self._options, monitor)
        if (division := narrowed_risks(rules, goal, given)) is None:
            return
        if self._options.prove or len(rules.data.names) <= tuning.SMALL_MARKET:  # a tree over all of it may end
            self._hints, self._known_bound = [*self._hints, division.start.positions.shares], division.bound
        else:
            self._division, self._rules = division, rules.with_limits(division.limits, floor)

    def _searched_in_tiers(self) -> Search:
        """First as if no limit were soft. Only if that finds nothing do they give way."""
        rules, monitor = self._rules, self._monitor
        if not (rules.concession and rules.concession.is_proven) and plain_conflict(rules) is None:
            with suppress(InfeasibleError):  # the search for the spending floor was stopped
                if (search := self._searched_as_if_hard()).has_portfolio:
                    return search
        sheltered = Sheltered(monitor, tuning.GRACE_SECONDS, tuning.GIVING_WAY_TIME)
        self._search, found = None, concession_for(rules, self._options, sheltered)
        if isinstance(found, Attempt):
            self._rules = rules.with_limits(tiers_of(rules.data, rules.limits)[0])
            if found.search is None or found.search.is_infeasible:
                raise self._conflict(found.search)
            monitor.stop_reason = sheltered.stop_reason
            raise self._not_found(found.search)
        self._warm = self._warm and (self._warm[0], None)  # the rows now differ from one solve to the next
        monitor.stop_reason = None if monitor.stop_reason == "time_limit" else monitor.stop_reason
        monitor.leave_at_least(tuning.AFTER_THE_FLOOR)
        self._division = division_for(rules, found, self._starts, self._preference, self._options, monitor)
        priced = [each for each in rules.limits if each.penalty < math.inf]
        self._rules = rules.with_limits([*found.hard, *priced, *self._division.limits], found.floor)
        self._allowances = found.allowances
        return self.searched()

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
        stop_reason, colony, unfinished = self._stop_reason(search), search.colony, None
        has_work_left = colony.has_work_left() if colony is not None else not search.has_trials
        # Deferred trials would know nothing of allowances, nor of what a count is worth among all the assets.
        if stop_reason not in STOPS and has_work_left and self._division is None and not search.model.has_penalties:
            unfinished = Unfinished([*self._starts, *self._hints], floor)
        why_unproven = "out_of_reach" if search.is_settled and search.bound > tree.bound else search.why_unproven
        statistics = Statistics(
            seconds=search.seconds, restarts=tree.restarts, numerical_failures=tree.failures,
            found_by=search.incumbent.found_by, route=search.route,
        )  # fmt: skip
        return Outcome(
            best, search.bound, search.incumbent.roundoff, tree.nodes, search.fractional_figures(),
            lambda: guide.start if guide else None, search.trials, search.evaluations(), self._monitor.seconds,
            stop_reason, why_unproven, statistics, floor.value, unfinished, partial(_working_set, search),
            self._allowances, self._drift,
        )  # fmt: skip

    def _conflict(self, proof: Search | None) -> InfeasibleError:
        return conflict_in(self._rules, proof, self._options, Sheltered(self._monitor, tuning.GRACE_SECONDS))

    def _not_found(self, search: Search) -> InfeasibleError:
        if search.is_infeasible:
            return self._conflict(search)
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


def _working_set(search: Search) -> Places:
    if search.colony is not None:
        return search.colony.working_set
    if isinstance(search.guide, DecomposedGuide):
        return search.guide.likely_assets()
    return np.arange(search.model.assets.shape[1])
