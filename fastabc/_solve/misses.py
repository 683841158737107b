"""The search for the least miss of some limits. With none that may be missed, it asks whether there is any portfolio.

F is minus the miss over K, and nothing else. That gives the bound, and among few assets the portfolio too. Among many,
most assets may then make no difference at all, which leaves a rounding nothing to go by. So a second search is
*steered* by the problem's own objective, beside a penalty on the miss that far outweighs it.

The seeds and the work are fixed, so that the answer depends only on the problem, unless the time runs out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._model.data import ProblemData
from .._model.options import Options, checked_options
from .._rules.kinds import Limit, MaxRisk
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._rules.softening import reaches_of, rescaled
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from . import tuning
from .conflicts import plain_conflict
from .known import Known
from .plan import for_a_first_look, for_the_best
from .search import Plan, Search

# A tier may miss by its least miss, and by these shares of that and of the capital.
OF_THE_MISS, OF_THE_CAPITAL = 0.01, 1e-4
PROVEN_WITHIN = 0.5  # of that room, which leaves the other half to the objective whatever the least miss really is

# Usually a search soon gives up if it has no portfolio, and goes on for longer to lessen the miss of one.
Patience = Literal["brief", "usual", "until found"]


class Attempt(NamedTuple):
    best: Evaluation | None
    bound: float  # on F, and minus infinity where there is no portfolio
    search: Search | None = None  # None where the limits plainly conflict

    @property
    def is_impossible(self) -> bool:
        return self.best is None and (self.search is None or self.search.is_infeasible)


def room_beyond(miss: float, capital: float) -> float:
    return OF_THE_MISS * miss + OF_THE_CAPITAL * capital


def is_least(miss: float, least: float, capital: float) -> bool:
    """Whether a miss counts as proven least, where none is under `least`. That must show that it cannot be 0."""
    return least > 0 and miss - least <= PROVEN_WITHIN * room_beyond(least, capital)


def options_for_misses(options: Options, may_prove: bool = True) -> Options:
    """Of a caller's, only the threads and the demand for a proof count."""
    return replace(
        checked_options(trials=tuning.MISS_TRIALS), threads=options.threads, prove=(may_prove and options.prove) or None
    )


def is_small(rules: Rulebook) -> bool:
    """Then a search is short, and nearly always ends with a proof."""
    return len(rules.data.names) < tuning.FEWEST_DECOMPOSED


def has_tried_enough(known: Known, is_worth_more: bool = False) -> bool:
    """In a search that is only a step towards the answer."""
    is_long = is_worth_more or known.model.assets.shape[1] < tuning.FEWEST_DECOMPOSED
    return not known.options.prove and known.work > (tuning.LONG_STEP_WORK if is_long else tuning.STEP_WORK)


def least_miss(
    rules: Rulebook, limits: Sequence[Limit], options: Options, monitor: Monitor, start: Floats | None = None,
    patience: Patience = "usual",
) -> Attempt:  # fmt: skip
    """Of those `limits` that have a penalty of 1."""
    soft = [each for each in limits if each.penalty < math.inf]
    if is_small(rules) or not any(isinstance(each, MaxRisk) for each in soft):
        return _MissSearch(rules, limits, options, monitor, start, patience).run()
    if (
        len(soft) == 1
        and isinstance(risk := soft[0], MaxRisk)
        and (risk.benchmark is None or risk.benchmark is rules.data._target)
    ):
        return _least_risk(rules, limits, risk, options, monitor, start, patience)
    found = _MissSearch(rules, limits, options, monitor, start, patience).run()
    for _ in range(tuning.MOST_REACHES):
        if (best := found.best) is None or not best.charge or is_least(best.charge, -found.bound, 1.0):
            break
        held = [*limits, *reaches_of(rules.data, soft, best.charge * rules.data.capital)]
        again = _MissSearch(rules, held, options, monitor, best.positions.shares, patience).run()
        found = found if again.best is None else again
    return found


def _is_spent(known: Known, patience: Patience) -> bool:
    if known.is_settled or (patience == "until found" and not known.has_portfolio):
        return known.is_settled
    return has_tried_enough(known, is_worth_more=known.has_portfolio and patience != "brief")


def _least_risk(
    rules: Rulebook, limits: Sequence[Limit], risk: MaxRisk, options: Options, monitor: Monitor, start: Floats | None,
    patience: Patience,
) -> Attempt:  # fmt: skip
    """Where that is the only limit that may be missed, and can be the objective."""
    hard = Rulebook(rules.data, [each for each in limits if each is not risk], own_risk=risk.benchmark is None)

    def miss_at(objective: float) -> float:
        return max(math.sqrt(max(-objective, 0.0)) - risk.value - risk.forgiven(rules.data), 0.0)

    def is_done(known: Known) -> bool:
        miss = miss_at(known.incumbent.objective)
        return _is_spent(known, patience) or not miss or is_least(miss, miss_at(known.tree.bound), 1.0)

    found = attempt(hard, Floor(hard.firm_floor), 0.0, options, monitor, start, is_done)
    pure = Rulebook(rules.data, limits, own_risk=True, only_misses=True)
    best = found.best and pure.evaluate(found.best.positions.shares, hard.firm_floor)
    return found._replace(best=best, bound=-miss_at(found.bound))


class _MissSearch:
    def __init__(
        self, rules: Rulebook, limits: Sequence[Limit], options: Options, monitor: Monitor, start: Floats | None,
        patience: Patience,
    ) -> None:  # fmt: skip
        self._rules, self._limits, self._options, self._monitor = rules, limits, options, monitor
        self._pure = Rulebook(rules.data, limits, own_risk=True, only_misses=True)
        self._floor, self._start, self._patience = Floor(self._pure.firm_floor), start, patience
        self._found = Attempt(None, 0.0)

    def run(self) -> Attempt:
        """Where nothing may be missed, a steered search alone usually settles it, unless a matrix makes that slow."""
        if is_small(self._rules):
            return self._for_the_miss(for_the_best)
        stages: list[Callable[[], Attempt]] = [partial(self._for_the_miss, for_a_first_look), self._steered]
        if self._rules.data._risk.specific is not None and all(each.penalty == math.inf for each in self._limits):
            stages.reverse()
        if self._options.prove:
            stages.append(partial(self._for_the_miss, for_the_best))
        for stage in stages:
            latest, known = stage(), self._found
            best = min(filter(None, [known.best, latest.best]), key=lambda each: each.charge, default=None)
            self._found = Attempt(best, min(known.bound, latest.bound), latest.search)
            if self._found.is_impossible or (best is not None and self._is_near(best.charge, self._found.bound)):
                break
        return self._found

    def _is_near(self, miss: float, bound: float) -> bool:
        return not miss or (not is_small(self._rules) and is_least(miss, -bound, 1.0))

    def _fallback(self) -> Floats | None:
        return self._start if self._found.best is None else self._found.best.positions.shares

    def _for_the_miss(self, plan: Plan) -> Attempt:
        known_miss = math.inf if self._found.best is None else self._found.best.charge

        def is_done(known: Known) -> bool:
            miss = min(known_miss, -known.incumbent.objective)
            return _is_spent(known, self._patience) or self._is_near(miss, known.tree.bound)

        return attempt(self._pure, self._floor, 0.0, self._options, self._monitor, self._fallback(), is_done, plan)

    def _steered(self) -> Attempt:
        """Its bound says nothing of the miss, but a small gap leaves no room for a much smaller one."""
        data, weight = self._rules.data, _steering_penalty(self._rules.data)

        def is_done(known: Known) -> bool:
            if _is_spent(known, self._patience) or (best := known.incumbent.best) is None:
                return _is_spent(known, self._patience)
            miss, gap = best.charge / weight, (known.tree.bound - known.incumbent.objective) / weight
            return gap < tuning.STEERED_GAP * room_beyond(miss, 1.0) or self._is_near(miss, self._found.bound)

        steered = self._rules.with_limits(rescaled(self._limits, weight))
        found = attempt(
            steered, self._floor, data.risk_preference, self._options, self._monitor, self._fallback(), is_done
        )
        best = found.best and self._pure.evaluate(found.best.positions.shares, self._floor.value)
        return found._replace(best=best, bound=-math.inf if found.is_impossible else 0.0)


def attempt(
    rules: Rulebook, floor: Floor, preference: float, options: Options, monitor: Monitor, start: Floats | None,
    is_done: Callable[[Known], bool], plan: Plan = for_the_best,
) -> Attempt:  # fmt: skip
    """A short search, which falls back on the shares `start` if they are feasible."""
    if plain_conflict(rules) is not None:
        return Attempt(None, -math.inf)
    search = Search(rules, floor, preference, options, monitor)
    search.offer_the_holdings()
    if start is not None:
        search.reserve(start, is_a_fallback=True)
    if not is_done(search):
        search.follow(plan, is_done)
    search.release_reserve()
    return Attempt(search.incumbent.best, -math.inf if search.is_infeasible else search.tree.bound, search)


def _steering_penalty(data: ProblemData) -> float:
    """Many times what a unit of weight can add to F, by its return, its costs or its risk."""
    w, most_tax = data.risk_preference, 0.0 if data.taxes is None else data.taxes.rate
    of_return = float(np.abs(data._means).max()) + most_tax + tuning.LEAST_STEERING_RETURN
    return tuning.STEERING * (w * of_return + (1 - w) * float(data._risk.diagonal().mean())) or 1.0
