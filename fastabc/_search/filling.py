"""How much of a budget can be put to work, where coarse lots or limits keep it from being nearly all.

The answer belongs to the problem: it comes from a fixed seed, whichever method and seed then solve it.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels.layout import MAX_LEVEL
from .._model.flatten import shares_of_levels, usual_floor, values_of_levels, with_floor
from .._model.labels import Floats
from .._model.money import IDLE_CASH
from .._model.portfolio import Portfolio, score
from .._model.problem import Problem
from .conflicts import most_invested
from .guided_run import GuidedRun
from .methods import Guided
from .options import checked_options
from .relaxation import relax
from .stretches import drive
from .watch import Watch

_TRIALS = 16


@dataclass(frozen=True)
class Filling:
    floor: float  # the least that must be spent
    witness: Floats | None  # the levels of a portfolio that spends as much, if any meets the other limits


def plainly_unfillable(problem: Problem) -> bool:
    return problem.budget is not None and most_invested(problem._model) < 0.99 * usual_floor(problem)


def fullest(problem: Problem, watch: Watch | None = None, threads: int | None = None) -> Filling:
    watch = watch or Watch()
    if not plainly_unfillable(problem) and (found := _search(problem, usual_floor(problem), watch, threads)):
        return Filling(usual_floor(problem), found[1])
    if found := _search(problem, 0.0, watch, threads):
        portfolio, levels = found
        if portfolio.invested + portfolio.fees >= usual_floor(problem):
            return Filling(usual_floor(problem), levels)
        # Its fees are left out, or the floor could be reached only by trading for the sake of it.
        return Filling((1 - IDLE_CASH) * portfolio.invested, levels)
    return Filling(0.0, None)


def _search(problem: Problem, floor: float, watch: Watch, threads: int | None) -> tuple[Portfolio, Floats] | None:
    """A portfolio that spends `floor` or more, and its levels. With no floor, the fullest."""
    model = with_floor(problem._model, floor)
    relaxed = relax(model, problem._risk.slack, watch)
    if relaxed.bound == -np.inf:
        return None
    method, starts = Guided(), np.empty((0, len(problem.names)))
    if floor == 0:  # start from the largest positions that the caps allow
        roomiest = np.argsort(-values_of_levels(model.assets, model.assets[MAX_LEVEL]), kind="stable")
        starts = np.zeros((1, len(problem.names)))
        if most_invested(model) <= model.capital:
            starts[0, roomiest[: int(model.max_assets)]] = model.assets[MAX_LEVEL, roomiest[: int(model.max_assets)]]
    run = GuidedRun(model, relaxed, method, checked_options(trials=_TRIALS, threads=threads), starts, watch, floor == 0)
    callback, watch.callback = watch.callback, None  # this search's scores are not the caller's objective
    try:
        drive(run, watch, relaxed.bound)
    finally:
        watch.callback = callback
    for trial in run.feasible_trials():
        portfolio = score(problem, shares_of_levels(model.assets, run.levels(trial)), floor)
        if portfolio.feasible:
            return portfolio, run.levels(trial)
    return None
