"""Naming the rules that conflict, once a problem is proven infeasible."""

import math
from collections.abc import Collection

from .._errors import listed
from .._rules.kinds import Limit
from .._rules.rulebook import Rulebook
from .._runtime.monitor import Monitor
from .plan import for_a_quick_proof
from .question import asked

_MOST_QUESTIONS = 24


def conflicting_rules(rules: Rulebook, spared: Collection[str], monitor: Monitor, threads: int) -> str:
    """A deletion filter: each rule is left out if the others still prove infeasible. `spared` are tried first."""
    data, floor = rules.data, rules.floor.value if rules.floor else 0.0

    def is_impossible(limits: list[Limit], floor: float) -> bool:
        return (
            not monitor.should_stop() and asked(for_a_quick_proof, rules, limits, floor, monitor, threads).is_infeasible
        )

    limits = [limit for limit in rules.limits if limit.penalty == math.inf]
    others = dict.fromkeys(limit.name for limit in limits if limit.name not in spared)
    for names in [spared, *([name] for name in others)][:_MOST_QUESTIONS]:
        rest = [limit for limit in limits if limit.name not in names]
        if len(rest) < len(limits) and is_impossible(rest, floor):
            limits = rest
    blamed = list(dict.fromkeys(limit.name for limit in limits))
    if data.max_cash is not None and not is_impossible(limits, -math.inf):
        blamed.append("max_cash")
    money = f"the {rules.money}" + (" less min_cash" if data.min_cash else "")
    if data.budget is not None and data.budget < 0:
        money = f"{money}, which is a withdrawal of {-data.budget:,.2f}"
    if not blamed:
        return f"no portfolio fits {money}"
    return f"{listed(blamed)} cannot be met{' together' * (len(blamed) > 1)} within {money}"
