"""A method's trials, set up apart from the relaxation and the result, so that only their work is timed."""

from functools import cache

import numpy as np

import fastabc
from fastabc._engines.colony.trials import GuidedTrials
from fastabc._engines.paper.trials import PaperTrials
from fastabc._engines.relax.relaxation import relax
from fastabc._model.options import checked_options
from fastabc._runtime.monitor import Monitor

from .markets import account

SIZES = (5, 50, 500, 5000)


@cache
def problem_of_size(count: int, dense: bool = True) -> fastabc.Problem:
    return fastabc.paper_example() if count == 5 else account(count, dense)


def fresh_run(problem: fastabc.Problem, method: str, threads: int, trials: int = 16) -> GuidedTrials | PaperTrials:
    """The paper's methods get fewer evaluations as each one costs more."""
    count, model = len(problem.names), problem._rules.model
    no_starts = np.empty((0, count))
    if method == "guided":
        options = checked_options(trials=trials, threads=threads)
        return GuidedTrials(model, relax(model, 0, Monitor()), options, no_starts)
    evaluations = int(np.clip(3e8 / model.risk.size, 60, 4000))
    options = checked_options(method, trials=trials, threads=threads, max_evaluations=evaluations)
    run = PaperTrials(model, options, no_starts)
    run.population.lots.fill(0)  # in so short a run, first touching the memory would count for too much
    return run
