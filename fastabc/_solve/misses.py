"""The search for the least miss of some limits. With none that may be missed, it asks whether there is any portfolio.

F is minus the miss over K, and nothing else. The seeds and the work are fixed, so that the answer depends only on the
problem, unless the time runs out.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from .._model.options import Options, checked_options
from .._rules.kinds import Limit
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from . import tuning
from .conflicts import plain_conflict
from .known import Known
from .plan import for_the_best
from .search import Search

# A tier may miss by its least miss, and by these shares of that and of the capital.
OF_THE_MISS, OF_THE_CAPITAL = 0.01, 1e-4
PROVEN_WITHIN = 0.5  # of that room, which leaves the other half to the objective whatever the least miss really is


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


def most_work(rules: Rulebook) -> float:
    """Among few assets a search is short, and nearly always ends with a proof."""
    return tuning.SMALL_MISS_WORK if len(rules.data.names) < tuning.FEWEST_DECOMPOSED else tuning.MISS_WORK


def least_miss(
    rules: Rulebook, limits: Iterable[Limit], options: Options, monitor: Monitor, start: Floats | None = None,
    insists: bool = False,
) -> Attempt:  # fmt: skip
    """Of those `limits` that have a penalty. Unless it `insists`, it soon gives up if it finds no portfolio."""
    rules = Rulebook(rules.data, limits, own_risk=True, only_misses=True)
    is_small = len(rules.data.names) < tuning.FEWEST_DECOMPOSED

    def is_done(known: Known) -> bool:
        if known.has_portfolio and not is_small and is_least(-known.incumbent.objective, -known.tree.bound, 1.0):
            return True
        is_unlimited = options.prove or (insists and not known.has_portfolio)
        return known.is_settled or (not is_unlimited and known.work > most_work(rules))

    return attempt(rules, Floor(rules.firm_floor), 0.0, options, monitor, start, is_done)


def attempt(
    rules: Rulebook, floor: Floor, preference: float, options: Options, monitor: Monitor, start: Floats | None,
    is_done: Callable[[Known], bool],
) -> Attempt:  # fmt: skip
    """A short search, which falls back on the shares `start` if they are feasible."""
    if plain_conflict(rules) is not None:
        return Attempt(None, -math.inf)
    search = Search(rules, floor, preference, options, monitor)
    search.offer_the_holdings()
    if start is not None:
        search.reserve(start, is_a_fallback=True)
    if not is_done(search):
        search.follow(for_the_best, is_done)
    search.release_reserve()
    return Attempt(search.incumbent.best, -math.inf if search.is_infeasible else search.tree.bound, search)
