"""How far the tiers of soft limits give way, where they cannot all be met.

Usually only the least important tier has to. So the tiers are first freed one at a time from that end, until there is a
portfolio. From there back down, each gets its least miss within what the later ones have been allowed. A search that
wrongly finds no portfolio on the way up does no harm, since the next tier then turns out to have no miss.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from .._form.margins import MONEY_ROUNDOFF
from .._model.options import Options, checked_options
from .._rules.kinds import Limit, Linear, Spent
from .._rules.money import IDLE_CASH
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._rules.softening import softened, tiers_of
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from .allowances import Allowance, Division, Goal, around, divided, goal_of_the_objective
from .floor import spending_floor
from .misses import PROVEN_WITHIN, Attempt, Patience, is_least, is_small, least_miss, options_for_misses, room_beyond


@dataclass
class Concession:
    hard: list[Limit]  # with the tiers that can be met
    start: Evaluation  # a portfolio that meets those, and is within the allowances
    allowances: list[Allowance] = field(default_factory=list)  # the most important first
    floor: Floor | None = None  # under a plain budget

    @property
    def is_proven(self) -> bool:
        """Whether some tier has to give way, and each by as much as it does."""
        return bool(self.allowances) and all(each.is_proven for each in self.allowances)


def concession_for(rules: Rulebook, options: Options, monitor: Monitor) -> Concession | Attempt:
    """Or the search that found no portfolio, even with every tier free. It is kept for the next solve."""
    if rules.concession is not None and (not options.prove or rules.concession.is_proven):
        return cast(Concession, rules.concession)
    hard, tiers = tiers_of(rules.data, (each for each in rules.limits if each.penalty == math.inf))
    options = options_for_misses(options)
    for top, tier in enumerate(tiers):
        kept = [*hard, *(limit for later in tiers[top + 1 :] for limit in later)]
        limits = [*kept, *softened(rules.data, tier, 1.0)]
        found = least_miss(rules, limits, options, monitor, patience="until found" if tier is tiers[-1] else "usual")
        if found.best is not None:
            giving = _GivingWay(rules, Concession(kept, found.best), options, monitor)
            if top and not found.bound:  # the tier may have been missed only for want of a search
                giving.meets(tier)
            giving.settle(tier, found.bound)
            for place in reversed(range(top)):
                if not giving.meets([limit for earlier in tiers[: place + 1] for limit in earlier]) and place:
                    giving.meets(tiers[place])
                giving.settle(tiers[place], giving.lessen(tiers[place]))
            giving.find_the_floor()
            rules.concession = None if monitor.stop_reason else giving.concession
            return giving.concession
    return found


def floor_once_limits_have_given_way(rules: Rulebook) -> float:
    """Under a plain budget."""
    floor = spending_floor(rules, Monitor(), threads=1)
    if floor.witness is None and rules.has_tiers:
        found = concession_for(rules, checked_options(threads=1), Monitor())
        floor = (found.floor if isinstance(found, Concession) else None) or floor
    return floor.value


def division_for(
    rules: Rulebook,
    concession: Concession,
    starts: Sequence[Floats],
    preference: float,
    options: Options,
    monitor: Monitor,
) -> Division:
    """Of the allowances, so that F can be as large under its limits as it can be at all. `starts` are shares."""
    goal = goal_of_the_objective(rules, concession.hard, concession.floor, preference, options, monitor)
    hard, allowances = rules.with_limits(concession.hard, concession.floor), concession.allowances
    known = [
        each
        for each in (hard.evaluate(shares, (hard.floor or Floor(0.0)).value) for shares in starts)
        if each.feasible and all(own.misses(rules.data, each).sum() <= own.most for own in allowances)
    ]
    known.append(hard.evaluate(concession.start.positions.shares, 0.0))  # with its risk
    return divided(rules.data, allowances, max(known, key=goal.objective), goal)


class _GivingWay:
    def __init__(self, rules: Rulebook, concession: Concession, options: Options, monitor: Monitor) -> None:
        self._rules, self.concession, self._options, self._monitor = rules, concession, options, monitor

    def meets(self, limits: list[Limit]) -> bool:
        """Try for a start that meets these too. A rounding aims inside a hard limit, but only at the end of a soft one.

        Each limit of an allowance gets a part of it that the present start fits in.
        """
        data, concession = self._rules.data, self.concession
        if self._miss(limits, concession.start) and not is_small(self._rules):
            loose = [*concession.hard, *around(data, concession.allowances, concession.start), *limits]
            concession.start = least_miss(self._rules, loose, self._options, self._monitor).best or concession.start
        return not self._miss(limits, concession.start)

    def lessen(self, tier: list[Limit]) -> float:
        """Make the start miss it least. Returns a bound on minus that miss over K."""
        data, concession = self._rules.data, self.concession
        if not self._miss(tier, concession.start):
            return 0.0
        limits = [*concession.hard, *softened(data, tier, 1.0)]

        def search(others: list[Limit], start: Floats | None, patience: Patience = "brief") -> Attempt:
            return least_miss(self._rules, [*limits, *others], self._options, self._monitor, start, patience)

        def objective(portfolio: Evaluation) -> float:
            return -self._miss(tier, portfolio) / data.capital

        def is_proven(portfolio: Evaluation, bound: float) -> bool:
            return bound - objective(portfolio) <= -self._options.tolerance * objective(portfolio)

        goal = Goal(search, objective, is_proven, self._monitor.should_stop, bool(self._options.prove))
        division = divided(data, concession.allowances, concession.start, goal)
        found = search(division.limits, division.start.positions.shares, "usual")
        concession.start = max(filter(None, [division.start, found.best]), key=objective)
        return found.bound if division.bound is None else division.bound

    def settle(self, tier: list[Limit], bound: float) -> None:
        """The allowance is measured from the bound where that is near enough, so that it is never too large."""
        capital, miss = self._rules.data.capital, self._miss(tier, self.concession.start)
        if not miss:
            self.concession.hard += tier
            return
        least = min(max(-bound * capital, 0.0), miss)
        most = max(least + room_beyond(least, capital), miss + (1 - PROVEN_WITHIN) * room_beyond(least, capital))
        self.concession.allowances.append(Allowance(tier, miss, most, is_least(miss, least, capital)))

    def find_the_floor(self) -> None:
        """Under a plain budget it is the usual one if that can be spent, and otherwise follows the most that can."""
        rules, concession, data = self._rules, self.concession, self._rules.data
        if rules.floor_is_firm:
            return
        floor = rules.usual_floor
        self.lessen([Spent("", low=floor / data.capital)])
        if concession.start.spent < floor - MONEY_ROUNDOFF * data.capital:
            self.lessen([Linear("", np.arange(len(data.names)), low=1.0)])
            floor = min(floor, (1 - IDLE_CASH) * concession.start.invested)
        concession.floor = Floor(floor)

    def _miss(self, tier: list[Limit], portfolio: Evaluation) -> float:
        return math.fsum(max(each.excess(self._rules.data, portfolio.positions), 0.0) for each in tier)
