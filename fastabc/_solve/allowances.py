"""Searching within what each tier is allowed to miss.

A tier of one limit just has that limit loosened. Several limits *share* their tier's allowance a: their misses m must
sum to at most a, which is no row of the standard form. So the allowance is divided among them, in three stages that
each run ordinary searches.

1. Each limit gets the whole of it. That is a relaxation, so it gives a bound, and often the answer.
2. The misses get a penalty p, which is raised until they fit. Within the allowance, F <= F - p (sum m - a) / K, so the
   bound at any penalty, plus p a / K, is a bound too.
3. Among few assets, or on demand, branching closes the gap. Where a portfolio's misses sum to more than a, shrink them
   to amounts t that sum to a. Any portfolio within the allowance has m <= t for some first limit, and m >= t for those
   before it, which leaves less for all the others. No such branch holds the portfolio that was too far out.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._form.layout import HUGE
from .._form.margins import OVER_A_SUM
from .._form.tolerance import Tolerance
from .._model.data import ProblemData
from .._model.options import Options
from .._rules.kinds import Limit
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._rules.softening import loosened, reaches_of, softened
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from . import tuning
from .known import Known
from .misses import Attempt, attempt, has_tried_enough, is_small, options_for_misses


class Allowance(NamedTuple):
    """Of a tier that gives way. The figures are in money."""

    limits: list[Limit]
    least: float  # the least miss that was found
    most: float
    is_proven: bool

    @property
    def names(self) -> set[str]:
        return {each.name for each in self.limits}

    def misses(self, data: ProblemData, portfolio: Evaluation) -> Floats:
        return np.maximum([each.excess(data, portfolio.positions) for each in self.limits], 0.0)


class Goal(NamedTuple):
    """What is searched for, under whatever limits the allowances become."""

    attempt: Callable[[list[Limit], Floats | None], Attempt]  # with any shares to fall back on
    objective: Callable[[Evaluation], float]  # F, without the penalties on the shared allowances
    is_proven: Callable[[Evaluation, float], bool]  # by a bound
    should_stop: Callable[[], bool]
    insists: bool  # on a proof


class Division(NamedTuple):
    limits: list[Limit]  # any portfolio that meets these is within every allowance
    start: Evaluation  # which does
    bound: float | None  # on all that are within the allowances, if these limits leave some of those out


def goal_of_the_objective(
    rules: Rulebook, limits: list[Limit], floor: Floor | None, preference: float, options: Options, monitor: Monitor
) -> Goal:
    """Under these limits too. `floor` is that of a plain budget."""
    own = replace(options_for_misses(options), tolerance=options.tolerance, gap_in_money=options.gap_in_money)
    tolerance = Tolerance(options.tolerance, 0.0, options.gap_in_money / rules.data.capital, preference)

    def is_done(known: Known) -> bool:
        """Among many assets the first portfolio will do, since the last search is a full one."""
        is_rounded = known.has_portfolio and (known.has_trials or known.incumbent.found_by in ("rounding", "repair"))
        return known.is_settled or has_tried_enough(known) or (is_rounded and not (own.prove or is_small(rules)))

    def search(more: list[Limit], start: Floats | None) -> Attempt:
        loose = rules.with_limits([*limits, *more])
        found = attempt(loose, floor or Floor(loose.firm_floor), preference, own, monitor, start, is_done)
        return found._replace(best=found.best and rules.evaluate(found.best.positions.shares, -math.inf))

    def is_proven(portfolio: Evaluation, bound: float) -> bool:
        return tolerance.proves(bound - portfolio.objective(preference), portfolio.size(preference))

    return Goal(
        search, lambda portfolio: portfolio.objective(preference), is_proven, monitor.should_stop, bool(own.prove)
    )


def around(data: ProblemData, allowances: Sequence[Allowance], portfolio: Evaluation) -> list[Limit]:
    """Each limit loosened by the portfolio's miss. What those leave of an allowance is shared by the ones above 0."""
    limits = []
    for allowance in allowances:
        misses = allowance.misses(data, portfolio)
        takers = misses > 0 if misses.any() else misses == 0
        misses = misses + takers * max(allowance.most - misses.sum(), 0) / takers.sum()
        for limit, miss in zip(allowance.limits, misses.tolist(), strict=True):
            limits += loosened(data, limit, miss)
    return limits


def divided(data: ProblemData, allowances: Sequence[Allowance], start: Evaluation, goal: Goal) -> Division:
    """`start` is within the allowances."""
    alone = [part for each in allowances if len(each.limits) == 1 for part in loosened(data, each.limits[0], each.most)]
    if not (shared := [each for each in allowances if len(each.limits) > 1]):
        return Division(alone, start, None)
    return _Sharing(data, shared, start, goal, alone).division()


class _Branch(NamedTuple):
    """For each allowance, the (limits,) least and most that each misses."""

    least: list[Floats]
    most: list[Floats]


class _Sharing:
    def __init__(
        self, data: ProblemData, shared: list[Allowance], start: Evaluation, goal: Goal, others: list[Limit]
    ) -> None:
        self._data, self._shared, self._best, self._goal, self._others = data, shared, start, goal, others
        self._sums = np.array([each.most for each in shared])
        self._bound = math.inf

    def division(self) -> Division:
        root = _Branch(*([np.full(len(each.limits), part * each.most) for each in self._shared] for part in (0, 1)))
        first = self._attempt(self._within(root.most))
        self._bound = first.bound
        if first.best is not None and not self._fits(first.best):
            self._raise_penalties(first.best)
            if self._goal.insists or len(self._data.names) < tuning.FEWEST_DECOMPOSED:
                self._branch(root, first)
        return Division([*self._others, *around(self._data, self._shared, self._best)], self._best, self._bound)

    def _is_over(self, bound: float) -> bool:
        return self._goal.is_proven(self._best, bound) or self._goal.should_stop()

    def _totals(self, portfolio: Evaluation) -> Floats:
        return np.array([each.misses(self._data, portfolio).sum() for each in self._shared])

    def _fits(self, portfolio: Evaluation) -> bool:
        return bool((self._totals(portfolio) <= self._sums * OVER_A_SUM**2).all())

    def _within(self, amounts: Sequence[Floats]) -> list[Limit]:
        pairs = (
            pair for each, own in zip(self._shared, amounts, strict=True) for pair in zip(each.limits, own, strict=True)
        )
        return [*self._others, *(part for limit, miss in pairs for part in loosened(self._data, limit, float(miss)))]

    def _attempt(self, limits: list[Limit]) -> Attempt:
        found, objective = self._goal.attempt(limits, self._best.positions.shares), self._goal.objective
        if found.best is not None and self._fits(found.best) and objective(found.best) > objective(self._best):
            self._best = found.best
        return found

    def _raise_penalties(self, beyond: Evaluation) -> None:
        """The first is a multiple of that at which the portfolio `beyond` the allowances is as good as the best."""
        capital, objective = self._data.capital, self._goal.objective
        more = float(np.maximum(self._totals(beyond) - self._totals(self._best), 0).sum()) / capital
        gain = max(objective(beyond), self._bound if self._bound < HUGE else -math.inf) - objective(self._best)
        penalties = np.full(len(self._sums), tuning.FIRST_SHARED_PENALTY * max(gain, 0) / more)
        reaches = [part for each in self._shared for part in reaches_of(self._data, each.limits, each.most)]
        too_low, enough = 0 * penalties, np.full(len(penalties), math.inf)
        for _ in range(tuning.MOST_SHARED_PENALTIES):
            if self._is_over(self._bound) or (enough <= tuning.SHARED_PENALTY_STEP * too_low).all():
                return
            pairs = zip(self._shared, penalties.tolist(), strict=True)
            soft = [part for each, penalty in pairs for part in softened(self._data, each.limits, penalty)]
            if (found := self._attempt([*self._others, *soft, *reaches])).best is None:
                return
            self._bound = min(self._bound, found.bound + float(penalties @ self._sums) * OVER_A_SUM**2 / capital)
            fits = self._totals(found.best) <= self._sums
            too_low, enough = np.where(fits, too_low, penalties), np.where(fits, penalties, enough)
            penalties = penalties * tuning.SHARED_PENALTY_STEP ** np.where(fits, -1.0, 1.0)

    def _branch(self, root: _Branch, first: Attempt) -> None:
        """Best bound first. A branch that is closed keeps its bound, which is all that is known of it."""
        waiting, closed = [(-first.bound, 0, root, first)], -math.inf
        count, most = 0, math.inf if self._goal.insists else tuning.MOST_SHARED_BRANCHES
        while waiting and count < most and not self._is_over(min(self._bound, -waiting[0][0])):
            _, _, parent, found = heapq.heappop(waiting)
            if found.best is None or self._fits(found.best):
                closed = max(closed, found.bound)
                continue
            for branch in self._branches(parent, found.best):
                own = self._attempt(self._within(branch.most))
                own, count = own._replace(bound=min(own.bound, found.bound), search=None), count + 1
                heapq.heappush(waiting, (-own.bound, count, branch, own))
        highest = max(closed, -waiting[0][0] if waiting else -math.inf, self._goal.objective(self._best))
        self._bound = min(self._bound, highest)

    def _branches(self, parent: _Branch, beyond: Evaluation) -> list[_Branch]:
        at = int((self._totals(beyond) / self._sums).argmax())
        allowance, least, branches = self._shared[at], parent.least[at], []
        extra = np.maximum(allowance.misses(self._data, beyond) - least, 0)
        amounts = least + extra * max(allowance.most - least.sum(), 0) / extra.sum()
        for limit in np.flatnonzero(extra).tolist():
            most = np.minimum(parent.most[at], np.maximum(allowance.most - least.sum(), 0) + least)
            most[limit] = min(most[limit], amounts[limit])
            branches.append(
                _Branch(*([*old[:at], new, *old[at + 1 :]] for old, new in zip(parent, (least, most), strict=True)))
            )
            least = np.where(np.arange(len(least)) == limit, amounts, least)
        return branches
