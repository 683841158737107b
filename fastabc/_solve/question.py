"""Asking, with fixed seeds and a fixed amount of work, whether any portfolio meets some limits."""

import math
from collections.abc import Iterable
from dataclasses import replace

from .._form.layout import HUGE
from .._model.options import checked_options
from .._rules.kinds import Limit
from .._rules.rulebook import Floor, Rulebook
from .._runtime.monitor import Monitor
from .search import Plan, Search
from .tuning import QUESTION_TRIALS

_PREFERENCE = 0.5  # any would do, but with some risk the relaxation converges quickly


def asked(plan: Plan, rules: Rulebook, limits: Iterable[Limit], floor: float, monitor: Monitor, threads: int) -> Search:
    """Whether one meets those of `limits` that are hard, and spends `floor`. The first portfolio settles it."""
    hard = tuple(each for each in limits if each.penalty == math.inf)
    if list(map(id, hard)) != list(map(id, rules.limits)):
        rules = rules.with_limits(hard)
    options = replace(checked_options(trials=QUESTION_TRIALS, threads=threads), tolerance=HUGE)
    search = Search(rules, Floor(floor), _PREFERENCE, options, monitor, goal="feasibility")
    search.follow(plan, is_done=lambda known: known.has_portfolio or known.is_over)
    return search
