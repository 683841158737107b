"""Finding how far a limit on a risk that has a penalty should be missed, among many assets.

The penalty p (s - L) on a risk s is concave in the variance, which is what a row measures. So a bound can charge only
its chord, as far as the risk can reach, and over all portfolios that is far too little to steer a rounding. But between
two near risks t and u the chord is nearly exact. So the risk is branched on: within [t, u] the limit becomes a soft one
at t and a hard one at u, and F loses a further p (t - L).
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace

from .._rules.kinds import Limit, MaxRisk
from .._rules.rulebook import Evaluation, Rulebook
from . import tuning
from .allowances import Division, Goal

_Ranges = tuple[tuple[float, float], ...]  # of each risk


def penalised_risks(limits: Sequence[Limit]) -> list[MaxRisk]:
    return [each for each in limits if isinstance(each, MaxRisk) and 0 < each.penalty < math.inf]


def narrowed_risks(rules: Rulebook, goal: Goal, starts: Sequence[Evaluation]) -> Division | None:
    """The rules' limits, with each such risk held near its best, or None with no portfolio. `starts` are feasible."""
    risks = penalised_risks(rules.limits)
    others = [each for each in rules.limits if not any(each is risk for risk in risks)]
    waiting: list[tuple[float, _Ranges, Evaluation | None]] = []
    best = max(starts, key=goal.objective, default=None)

    def search(ranges: _Ranges, most: float) -> None:
        nonlocal best
        pairs = list(zip(risks, ranges, strict=True))
        soft = [replace(each, value=low) for each, (low, _) in pairs]
        hard = [replace(each, value=high, penalty=math.inf) for each, (_, high) in pairs if high < math.inf]
        found = goal.attempt([*others, *soft, *hard], None)
        if found.best is not None:
            best = max(filter(None, [best, found.best]), key=goal.objective)
        bound = found.bound - sum(each.penalty * (low - each.value) for each, (low, _) in pairs)
        heapq.heappush(waiting, (-min(bound, most), ranges, found.best))

    search(tuple((each.value, math.inf) for each in risks), math.inf)
    for _ in range(tuning.MOST_RISK_BRANCHES):
        lowered, ranges, found = waiting[0]
        if best is None or found is None or goal.is_proven(best, -lowered) or goal.should_stop():
            break
        errors = [each.penalty * _chord_error(*ends) for each, ends in zip(risks, ranges, strict=True)]
        if max(errors) < tuning.LEAST_CHORD_ERROR * (-lowered - goal.objective(best)):
            break
        heapq.heappop(waiting)
        low, high = ranges[at := errors.index(max(errors))]
        middle = (low + high) / 2 if high < math.inf else max(risks[at].risk(rules.data, found.positions), 2 * low)
        for part in ((low, middle), (middle, high)):
            search((*ranges[:at], part, *ranges[at + 1 :]), -lowered)
    if best is None:
        return None
    reached = [max(each.value, each.risk(rules.data, best.positions)) * tuning.RISK_ROOM for each in risks]
    hard = [replace(each, value=high, penalty=math.inf) for each, high in zip(risks, reached, strict=True)]
    return Division([*rules.limits, *hard], best, -waiting[0][0])


def _chord_error(low: float, high: float) -> float:
    """The most by which the chord is under the risk: (s - t) - (s^2 - t^2) / (u + t), which it is half way."""
    return (high - low) ** 2 / (4 * (high + low)) if 0 < high < math.inf else high
