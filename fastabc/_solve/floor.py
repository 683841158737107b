"""The spending floor: how much of a budget must be put to work, where lots or limits keep it from being nearly all.

The floor belongs to the problem. Its search has fixed seeds, a fixed risk preference and a fixed amount of work, and
it either runs to its end or raises. So no method, seed, time limit or interruption can change what is feasible.
"""

import numpy as np

from .._engines.colony.trials import GuidedTrials
from .._engines.greedy import greedy_lots
from .._errors import InfeasibleError
from .._form.layout import INVESTED, lots_for, shares_at
from .._form.margins import MONEY_ROUNDOFF
from .._form.weights import weight_rows
from .._model.methods import Guided
from .._model.options import checked_options
from .._rules.kinds import Linear
from .._rules.money import IDLE_CASH
from .._rules.rulebook import Evaluation, Floor, Rulebook
from .._runtime.monitor import Monitor, Sheltered
from .conflicts import most_invested
from .plan import for_a_quick_proof, for_any_portfolio
from .question import asked
from .search import Search
from .steps import Relax
from .tuning import GRACE_SECONDS, WAVE

_MOST_RAISES = 6  # of the money invested, by the tree, after each batch of the colony
_BATCHES = (8, 0.25), (14, 1.0)  # its trials and their effort


def spending_floor(rules: Rulebook, monitor: Monitor, threads: int) -> Floor:
    if rules.floor is None:
        rules.floor = _find_floor(rules, _AllOrNothing(monitor), threads)
    return rules.floor


def _find_floor(rules: Rulebook, monitor: Monitor, threads: int) -> Floor:
    capital = rules.data.capital
    usual = rules.usual_floor - MONEY_ROUNDOFF * capital
    greedy = rules.evaluate(shares_at(rules.model.assets, greedy_lots(rules.model)), 0.0)
    fullest = greedy if greedy.feasible else None
    if fullest is not None and fullest.spent >= usual:
        return Floor(rules.usual_floor, fullest.positions.shares)
    most = most_invested(rules)
    if most >= weight_rows(rules.model).low[INVESTED] * capital:
        search = asked(for_any_portfolio, rules, rules.limits, rules.usual_floor, monitor, threads)
        if (found := search.incumbent.best) is not None:
            return Floor(rules.usual_floor, found.positions.shares)
    enough = most * (1 - min(2e-6 * len(rules.data.names), 1e-4))  # the last of it is cheap only among few assets
    if fullest is None or fullest.invested < enough:
        fullest = _fullest(rules, fullest, most, enough, monitor, threads)
    if fullest is None:
        return Floor(0.0)
    # Fees are left out, or the floor could be reached only by trading for the sake of it.
    value = rules.usual_floor if fullest.spent >= usual else (1 - IDLE_CASH) * fullest.invested
    return Floor(value, fullest.positions.shares)


def _fullest(
    rules: Rulebook, best: Evaluation | None, most: float, enough: float, monitor: Monitor, threads: int
) -> Evaluation | None:
    """The colony climbs, and between its batches the tree asks for more, until it proves that there is none."""
    relaxed = asked(lambda _: iter([Relax()]), rules, rules.limits, 0.0, monitor, threads)
    for batch in range(0 if relaxed.is_infeasible else len(_BATCHES)):
        found = _climbed(relaxed, batch, best, most, enough, monitor)
        best = found if found is not None and (best is None or found.invested > best.invested) else best
        for _ in range(_MOST_RAISES):
            if best is not None and best.invested >= enough:
                return best
            least = 0.0 if best is None else best.invested * most / enough
            invested = Linear("", np.arange(len(rules.data.names)), low=least / rules.data.capital)
            more = asked(for_a_quick_proof, rules, [*rules.limits, invested], 0.0, monitor, threads)
            if more.is_infeasible:
                return best
            if (found := more.incumbent.best) is None:
                break
            best = found
    return best


def _climbed(
    search: Search, batch: int, start: Evaluation | None, most: float, enough: float, monitor: Monitor
) -> Evaluation | None:
    """No portfolio invests more than `most`, and one that invests `enough` ends the climb."""
    assert search.relaxed is not None
    model, (trials, effort) = search.model, _BATCHES[batch]
    shares = np.reshape([] if start is None else start.positions.shares, (-1, model.assets.shape[1]))
    options = checked_options(Guided(effort), trials=trials, seed=batch, threads=search.options.threads)
    colony = GuidedTrials(model, search.relaxed, options, lots_for(model.assets, shares), "investment", most)
    for count in range(WAVE, trials + 1, WAVE):
        colony.run(monitor, jobs=count)
        if (colony.objectives() * model.capital >= enough).any():
            break
    checked = (search.incumbent.evaluate(colony.lots(each)) for each in colony.feasible())
    return next((each for each in checked if each.feasible), None)


class _AllOrNothing(Sheltered):
    """Never cuts a stage short. Where the caller's monitor would, it raises."""

    def __init__(self, callers: Monitor) -> None:
        super().__init__(callers, GRACE_SECONDS)
        self._time_limit = None  # so that no stage plans by the clock

    def is_past(self, seconds: float) -> bool:
        return self.should_stop()

    def should_stop(self) -> bool:
        if super().should_stop():
            raise InfeasibleError(
                f"the search was stopped by {self.stop_reason} "
                "before it knew how much of the budget the lots and limits allow to be spent"
            )
        return False
