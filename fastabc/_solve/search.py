"""The loop that carries a plan out, and what each of its steps does."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._engines.colony.trials import Goal, GuidedTrials
from .._engines.decomposition.dense import decomposition_for
from .._engines.decomposition.sketch import SketchedDecomposition
from .._engines.decomposition.split import split_of
from .._engines.enumeration.lattice import nearest_lots
from .._engines.paper.trials import PaperTrials
from .._engines.relax.relaxation import Start, relax
from .._form.implied_counts import with_counts
from .._form.layout import FIRST_SIDE_ROW, HUGE, SPECIFIC, Model, lots_for, shares_at, with_floor, with_preference
from .._form.margins import SCORE_ROUNDOFF, TINY
from .._form.reduction import within_its_rows
from .._model.methods import Guided
from .._model.options import Options
from .._model.risk import Risk
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.arrays import Floats, frozen
from .._runtime.monitor import Monitor
from .._runtime.turns import give_way, take_a_turn
from . import steps, tuning
from .guides import DecomposedGuide, Guide, scope_for
from .incumbent import Incumbent
from .known import Known
from .log import SearchLog
from .neighbourhoods import Neighbourhoods
from .statistics import PHASES, Unproven

Plan = Callable[[Known], Iterator[steps.Step]]

# Each step's name in the route, if it has one, and the phase that its time goes to.
_NAMES: dict[type, tuple[str, str]] = {
    steps.Relax: ("relaxation", "relaxation"), steps.Decompose: ("", "relaxation"),
    steps.Cool: ("decomposition", "relaxation"), steps.Sketch: ("sketch", "rounding"),
    steps.Round: ("rounding", "rounding"), steps.Repair: ("repair", "rounding"), steps.RunTrials: ("trials", "trials"),
    steps.SearchLattice: ("lattice", "tree"), steps.Branch: ("tree", "tree"), steps.Enumerate: ("enumeration", "tree"),
    steps.Lift: ("semidefinite", "tree"), steps.Improve: ("neighbourhoods", "tree"),
}  # fmt: skip


def _needs_risk(model: Model) -> bool:
    return bool(model.risk_weight or model.risks_end > FIRST_SIDE_ROW)


def without_needless_risk(model: Model, risk: Risk) -> tuple[Model, Risk]:
    """So that no search multiplies or splits a matrix that plays no part."""
    if _needs_risk(model):
        return model, risk
    risk = Risk(frozen(np.zeros((1, model.assets.shape[1]))), model.assets[SPECIFIC], 0.0)
    return model._replace(risk=risk.matrix, factored=True), risk


class Search(Known):
    """`warm` is a start for the relaxation. With the goal of feasibility, any portfolio ends a trial."""

    def __init__(
        self, rules: Rulebook, floor: Floor, preference: float, options: Options, monitor: Monitor,
        warm: Start | None = None, goal: Goal = "objective",
    ) -> None:  # fmt: skip
        model, risk = with_floor(with_preference(rules.model, preference), floor.value), rules.data._risk
        if isinstance(options.method, Guided):
            model, risk = without_needless_risk(model, risk)
        self.ignores_risk = not _needs_risk(model)
        model = within_its_rows(model) if isinstance(options.method, Guided) else model
        incumbent, is_solve = Incumbent(rules, model, floor.value, options), goal == "objective"
        super().__init__(model, options, monitor, incumbent, risk)
        self.tree.lower_bound_to(math.inf if preference else 0.0)
        self._witness, self.has_witness, self._warm, self._goal = floor.witness, floor.witness is not None, warm, goal
        self._rules, self._floor = rules, floor.value
        self._reserve: Evaluation | None = None
        self._is_a_fallback = False
        self.starts: list[Floats] = []  # shares that the trials start from
        self.untraded: list[Floats] = []  # the holdings, from which only the colony starts
        self.log, self.seconds = SearchLog(monitor, is_solve), dict.fromkeys(PHASES, 0.0)
        self.route: list[str] = []
        self.outer_bound: float | None = None  # on all that the caller allows, where these rules leave some out
        self.why_unproven: Unproven = "stopped" if self.proves else "not_tried"
        self._earlier_evaluations, self._allowance, self._route_since = (0, 0), math.inf, 0

    @property
    def bound(self) -> float:
        """For the caller."""
        return self.tree.bound if self.outer_bound is None else max(self.outer_bound, self.incumbent.objective)

    def follow(self, plan: Plan, is_done: Callable[[Known], bool] | None = None) -> None:
        for step in plan(self):
            began, (name, phase) = self._monitor.seconds, _NAMES.get(type(step), ("", "trials"))
            if name and name not in self.route[self._route_since :]:  # those that take turns are named once
                self.route.append(name)
            # A step that the route names is mostly kernels, and the others are mostly Python.
            if name and not (self.decomposed and self.decomposed.is_ahead):
                give_way()
            else:
                take_a_turn()
            self._take(step)
            if is_done is not None or not isinstance(step, steps.Cool | steps.Round | steps.Repair):
                self.incumbent.confirm()
            if self._reserve is not None and self._is_ready_for(self._reserve, step):
                self.release_reserve()
            self.seconds[phase] += self._monitor.seconds - began
            if name:
                self._report(name)
            if is_done is not None and is_done(self):
                return
        take_a_turn()
        self.incumbent.confirm()

    def start_from(self, starts: Sequence[Floats], source: str) -> None:
        self.starts += starts
        for shares in starts:
            self.incumbent.offer_shares(shares, source)

    def offer_the_holdings(self) -> None:
        rules, data = self._rules, self._rules.data
        if data._has_holdings or (data._on_capital and rules.usual_floor <= 0):
            self.untraded.append(data.holdings.astype(float))
            if rules.may_spend(float((data.holdings * data._home_prices).sum()), self._floor):
                self.incumbent.offer_shares(self.untraded[0], "holdings")

    def reserve(self, shares: Floats, is_a_fallback: bool = False) -> None:
        """Keep a start out of the search for now. A poor one would end the search for a first portfolio, which begins
        near the bound and ends far higher. A fallback waits only for the roundings, and yields to an earlier start.
        """
        if self._reserve is not None:
            return
        self._reserve = start = self._rules.evaluate(shares, self._floor)
        self._is_a_fallback = is_a_fallback
        if not (start.feasible and self.has_help):
            self.release_reserve()

    def release_reserve(self) -> None:
        if (start := self._reserve) is not None:
            self._reserve = None
            self.starts.insert(0, start.positions.shares)
            self.incumbent.offer(start, "start")

    def _is_ready_for(self, start: Evaluation, step: steps.Step) -> bool:
        if self._is_a_fallback and isinstance(step, steps.Follow):
            return True
        weight = self.model.return_weight
        is_good = self.tree.bound - start.objective(weight) <= tuning.GOOD_START * start.size(weight)
        return is_good or self.has_portfolio or not isinstance(self.guide, DecomposedGuide | None)

    def fractional_figures(self) -> tuple[float, float]:
        """The root of g, and f, with fractions of lots. They are NaN where no search has needed them."""
        if self.guide is None:
            return math.nan, math.nan
        root, net_return = self.guide.fractional_figures()
        if self.ignores_risk:
            data, weights = self._rules.data, self.guide.start[0]
            weights = weights if self.model.on_capital else weights / max(weights.sum(), TINY)
            risk = data._risk.of(weights)
            if self._rules.tracks and data._target:
                risk = data._target.squared_error(data._risk, weights, risk)
            root = math.sqrt(max(risk, 0))
        return root, net_return

    def multipliers_by_name(self) -> dict[str, float]:
        """The size of each side row's, in the search that had the last word on the bound. Empty if none has any."""
        if self.relaxed is not None and (self.decomposed is None or self.relaxed.bound == -math.inf):
            multipliers = self.relaxed.multipliers
        elif self.decomposed is not None:
            implied = range(self.model.first_linear_row, self.decomposed.model.first_linear_row)
            multipliers = np.delete(self.decomposed.decomposition.multipliers(), implied)
        else:
            return {}
        sizes: dict[str, float] = {}
        for place, name in self._rules.side_row_names().items():
            sizes[name] = sizes.get(name, 0.0) + abs(float(multipliers[place]))
        return sizes

    def evaluations(self) -> tuple[int, int]:
        """As `Trials.evaluations`, over all the trials that have been run."""
        (own, full), latest = self._earlier_evaluations, self.trials.evaluations()
        return own + latest[0], full + latest[1]

    def _take(self, step: steps.Step) -> None:
        monitor, decomposed = self._monitor, self.decomposed
        match step:
            case steps.SearchLattice(nodes):
                lots, bound = nearest_lots(self.model, tuning.LATTICE_GAP * self.incumbent.roundoff, nodes)
                if lots is not None:
                    self.incumbent.offer(self.incumbent.evaluate(lots), "lattice")
                self.tree.lower_bound_to(bound + SCORE_ROUNDOFF * self.incumbent.roundoff)
            case steps.Relax():
                self.relaxed = relax(self.model, self.risk.slack, monitor, self._warm)
                self.guide = self.guide or Guide(self.model, self.relaxed)
                self.tree.lower_bound_to(self.relaxed.bound)
            case steps.Decompose(counts) if (split := split_of(self.risk, monitor, tuning.SPLIT_TIME)) is not None:
                guess = (self._warm and self._warm[0]) if self.relaxed is None else self.relaxed.weights
                model = self.model if counts is None else with_counts(self.model, counts)
                scope, tolerance = scope_for(step, self.incumbent, monitor, self.tree.bound), self.incumbent.tolerance
                dual = decomposition_for(model, split, guess, self.options.threads, tolerance, scope)
                self.decomposed = DecomposedGuide(dual, self.incumbent, self.risk.slack, monitor, self.tree.bound)
            case steps.Sketch(work, sweeps) if self.relaxed is not None:
                self._sketch(self.relaxed.weights, work, sweeps)
            case steps.Cool(temperature, until_due) if decomposed:
                decomposed.cool_to(temperature, until_due)
                self.guide = self.guide or decomposed
                self.tree.lower_bound_to(decomposed.bound)
            case steps.Round(work, waits) if decomposed:
                decomposed.round(work, waits, self.options.threads)
            case steps.Repair(sweeps) if decomposed:
                decomposed.repair(sweeps)
            case steps.Follow(by_decomposition):
                self.guide = decomposed if by_decomposition or self.relaxed is None else Guide(self.model, self.relaxed)
                self.tree.start_afresh()
                if by_decomposition and decomposed and self.has_help:
                    self.neighbourhoods = Neighbourhoods(
                        decomposed, self.incumbent, self.risk.slack, self.options.seed, monitor
                    )
                self._route_since, self.why_unproven = len(self.route), "stopped" if self.proves else "not_tried"
            case steps.StartTrials(share, from_witness):
                self.start_from([self._witness] if from_witness and self._witness is not None else [], "spending_floor")
                self._start_trials(share)
            case steps.RunTrials(count, turns, share):
                if self.colony is not None:
                    self.colony.limit_work(share)
                self.trials.run(monitor, self._report, count, turns)
                self.incumbent.collect(self.trials)
            case steps.Branch(allowance) if self.guide:
                self._allowance, self.why_unproven = allowance, "stopped"
                self.tree.advance(self.guide, monitor)
            case steps.Enumerate() if self.enumeration:
                self.why_unproven = "stopped"
                self.tree.lower_bound_to(self.enumeration.advance(self.tree.bound))
            case steps.Lift() if self.semidefinite:
                self.why_unproven = "stopped"
                self.tree.lower_bound_to(self.semidefinite.advance(self.tree.bound))
            case steps.Improve() if self.neighbourhoods and decomposed:
                self.neighbourhoods.advance(self._nearest_lots(decomposed), self.tree.bound)
            case steps.GiveUp(reason) if self.proves:
                self.why_unproven = reason

    def _sketch(self, weights: Floats, work: float, sweeps: int) -> None:
        """Its rounding becomes the trials' first start, even if it breaks a limit."""
        dual = SketchedDecomposition(self.model, weights, self.incumbent.tolerance)
        guide = DecomposedGuide(dual, self.incumbent, self.risk.slack, self._monitor, self.tree.bound)
        guide.cool_to(dual.first_temperature, until_due=True)
        if not (math.isfinite(dual.bound) and dual.stages):
            return
        guide.round(work * dual.sizes.coefficients, waits=False, threads=1)
        if guide.near_miss is not None:
            guide.repair(sweeps)
        if (best := self.incumbent.best) is not None:
            self.starts.insert(0, best.positions.shares)
        elif guide.near_miss is not None:
            self.starts.insert(0, shares_at(self.model.assets, guide.near_miss))

    def _nearest_lots(self, guide: DecomposedGuide) -> Floats:
        """Of all that have been found, to meeting the limits."""
        if (violations := self.trials.standings()[1]).min() < HUGE:
            return self.trials.lots(int(violations.argmin()))
        return guide.decomposition.lots if guide.near_miss is None else guide.near_miss

    def _start_trials(self, share: float) -> None:
        model, guide, best = self.model, self.guide, self.incumbent.best
        self._earlier_evaluations = self.evaluations()
        known = [*self.starts, *filter(np.any, self.untraded)] if self.is_guided else self.starts
        if isinstance(guide, DecomposedGuide) and self.has_help:
            known = known if best is None else [best.positions.shares]
            known = known if guide.near_miss is None else [*known, shares_at(model.assets, guide.near_miss)]
        starts = np.array([lots_for(model.assets, shares) for shares in known]).reshape(-1, model.assets.shape[1])
        if guide is None or not self.is_guided:
            self.trials = PaperTrials(model, self.options, starts)
            return
        (reduction, relaxed), options = guide.core_for_colony(share), self.options
        if share > 1 and isinstance(options.method, Guided):
            options = replace(options, method=replace(options.method, effort=share * self.effort))
        self.trials = colony = GuidedTrials(reduction.model, relaxed, options, starts, self._goal, reduction=reduction)
        colony.limit_work(share)

    def _report(self, step: str = "") -> None:
        """To the log and to the caller's callback, after a step or a stretch of the trials."""
        if not (self.log.is_on or self._monitor.callback) or self.is_infeasible:
            return
        self.incumbent.confirm()
        best, found_by = self.incumbent.objective, self.incumbent.found_by
        for trial in self.trials.feasible()[:1].tolist():  # which the incumbent may not have been offered yet
            if (objective := float(self.trials.objectives()[trial])) > best + self.incumbent.roundoff:
                best, found_by = objective, self.trials.name
        self.log.note(self.tree.nodes, best, self.bound, found_by, self.tree.restarts, step)
        if step not in ("relaxation", "trials"):
            done = float(self.trials.progress().mean()) / (2 if self.proves else 1)
            done = min(max(self.tree.work / self._allowance, done), 1.0)
            self._monitor.report(done, self.trials.evaluations()[0], best if found_by else math.nan, self.bound)
