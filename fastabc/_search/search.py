"""One solve from end to end: conflicts, the relaxation, the trials, and the check of what they found."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress

import numpy as np

from .._errors import InfeasibleError, listed
from .._kernels.layout import FIRST_GROUP, HUGE, RETURN_LIMIT, VARIANCE_LIMIT
from .._model.flatten import levels_of_shares, shares_of_levels, usual_floor, with_floor
from .._model.labels import Floats, frozen
from .._model.portfolio import Portfolio, score
from .._model.problem import Problem
from .conflicts import refuse_conflicts
from .filling import fullest, plainly_unfillable
from .guided_run import GuidedRun
from .methods import Guided, name_of
from .options import Options
from .paper_run import PaperRun
from .relaxation import Relaxed, relax
from .result import Result
from .stretches import Run, drive
from .watch import Watch

_TIE = 1e-14  # a smaller gain in F is rounding, and no reason to trade


class Search:
    """`hints` are shares of portfolios worth starting from, and `warm` a neighbouring problem's relaxation."""

    relaxed: Relaxed

    def __init__(
        self, problem: Problem, options: Options, hints: Sequence[Floats] = (), warm: Relaxed | None = None
    ) -> None:
        self._problem, self._options, self._warm = problem, options, warm
        self._known = [*hints] if options.start is None else [problem._shares_of("start", options.start), *hints]
        self._watch = Watch(options.time_limit, options.progress if callable(options.progress) else None)
        self.floor = usual_floor(problem)
        self._run: Run | None = None

    def result(self) -> Result:
        """Run the search. On Ctrl-C, the exception carries the best so far as `result`."""
        refuse_conflicts(self._problem)
        with ExitStack() as stack:
            if self._options.progress is True:
                from .progress_bar import progress_bar

                self._watch.callback = stack.enter_context(progress_bar())
            try:
                self._search()
            except KeyboardInterrupt as interrupt:
                self._watch.stop_reason = "interrupted"
                if self._run is not None:
                    with suppress(InfeasibleError):
                        vars(interrupt)["result"] = self._conclude()
                raise
        return self._conclude()

    def _search(self) -> None:
        problem, options = self._problem, self._options
        if not plainly_unfillable(problem):
            self._try_floor()
            if problem.budget is None or self._best() is not None or self._watch.stop_reason:
                return
        filling = fullest(problem, self._watch, options.threads)
        lowered = filling.floor < self.floor
        may_use_help = isinstance(options.method, Guided) and options.max_evaluations is None
        if lowered or may_use_help or plainly_unfillable(problem):
            self.floor = filling.floor
            if filling.witness is not None:
                self._known.append(shares_of_levels(problem._model.assets, filling.witness))
            self._try_floor()

    def _try_floor(self) -> None:
        problem, options, watch = self._problem, self._options, self._watch
        model, self._run = with_floor(problem._model, self.floor), None
        self.relaxed = relax(model, problem._risk.slack, watch, self._warm)
        if self.relaxed.bound == -np.inf:
            return
        guided = isinstance(options.method, Guided)
        known = [*self._known, problem.holdings.astype(float)] if guided and problem.holdings.any() else self._known
        starts = np.array([levels_of_shares(model.assets, shares) for shares in known]).reshape(-1, len(problem.names))
        if isinstance(options.method, Guided):
            self._run = GuidedRun(model, self.relaxed, options.method, options, starts, watch)
        else:
            self._run = PaperRun(model, options.method, options, starts, watch)
        drive(self._run, watch, self.relaxed.bound)

    def _scored(self, trial: int) -> Portfolio:
        assert self._run is not None
        return score(self._problem, shares_of_levels(self._problem._model.assets, self._run.levels(trial)), self.floor)

    def _best(self) -> Portfolio | None:
        """The best portfolio that passes the check outside the kernels. Of equals, the one with no trade."""
        if self._run is None:
            return None
        problem = self._problem
        untraded = [problem.holdings.astype(float)] if problem.holdings.any() else []
        candidates = [score(problem, shares, self.floor) for shares in (*untraded, *self._known)]
        for trial in self._run.feasible_trials():
            candidates.append(self._scored(trial))
            if candidates[-1].feasible:
                break
        best = None
        for candidate in candidates:
            tie = 0.0 if best is None or best.trades.any() else _TIE
            if candidate.feasible and (best is None or candidate.objective > best.objective + tie):
                best = candidate
        return best

    def _conclude(self) -> Result:
        best, run, activity = self._best(), self._run, self.relaxed.activity
        if best is None or run is None:
            raise self._failure()
        evaluations, full_evaluations = run.evaluations()
        return Result(
            best=best,
            bound=self.relaxed.bound,
            trial_objectives=frozen(run.objectives()),
            history=frozen(np.fmax.accumulate(run.history(), axis=1)),
            evaluations=evaluations,
            evaluation_unit=run.unit,
            full_evaluations=full_evaluations,
            seconds=self._watch.seconds,
            stop_reason=self._watch.stop_reason or run.stop_reason(),
            method=name_of(self._options.method),
            risk_preference=self._problem.risk_preference,
            _continuous=(max(float(activity[VARIANCE_LIMIT]), 0) ** 0.5, float(activity[RETURN_LIMIT])),
        )

    def _failure(self) -> InfeasibleError:
        problem = self._problem
        if self._run is None:
            prices = self.relaxed.prices
            ratios = {"min_return": prices[RETURN_LIMIT], "max_volatility": prices[VARIANCE_LIMIT]}
            groups = {
                f"group {group.name}": price for group, price in zip(problem.groups, prices[FIRST_GROUP:], strict=True)
            }
            pressed = [limit for limit, price in {**ratios, **groups}.items() if abs(price) > 1e-12]
            money = "invested_range" if problem.budget is None else "budget"
            limits = listed(pressed or ["max_weight"])
            reason = f"{limits} cannot be met within the {money} and the caps, even with fractions of lots"
            return InfeasibleError(reason, proven=problem.budget is None or self.floor == 0)
        violation = self._run.standings()[1]
        broken = self._scored(int(violation.argmin())).broken_limits if violation.min() < HUGE else {}
        reason = (
            f"the nearest portfolio breaks {listed(sorted(broken, key=lambda limit: -broken[limit]) or ['a limit'])}"
        )
        stop_reason = self._watch.stop_reason or self._run.stop_reason()
        if stop_reason in ("time_limit", "max_evaluations", "callback"):
            reason += f"; the search was stopped by {stop_reason}"
        elif not isinstance(self._options.method, Guided):
            reason += "; the guided method may find one"
        return InfeasibleError(reason)
