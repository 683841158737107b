"""The public `solve`. Importing it does not load numba."""

from typing import Any

from .._errors import InputError
from .._model.problem import Problem
from .methods import Method
from .options import checked_options
from .result import Result
from .watch import Callback


def solve(
    problem: Problem,
    method: str | Method = "guided",
    *,
    trials: int = 50,
    seed: int = 0,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    threads: int | None = None,
    start: Any = None,
    progress: bool | Callback = False,
) -> Result:
    """Search for the best whole-lot portfolio.

    Args:
        problem: what to solve.
        method: "guided", "frabc", "frbabc", "frga1", "frga2", "frpso", "aga", or settings such as `FRABC(...)`.
        trials: independent searches. Each depends only on the seed and its own number.
        seed: of the random numbers.
        time_limit: seconds, the relaxation included and compiling left out.
        max_evaluations: for each trial, in the method's own unit.
        threads: at most this many; by default, as many as numba has.
        start: lots to begin from. The result is never worse than a feasible start.
        progress: True for a bar, or a function that is given a `Progress` and returns True to stop.

    Raises:
        InputError: an option is wrong.
        InfeasibleError: no portfolio within the limits exists, or none was found.
    """
    require_problem(problem)
    options = checked_options(
        method, trials=trials, seed=seed, time_limit=time_limit, max_evaluations=max_evaluations, threads=threads,
        start=start, progress=progress,
    )  # fmt: skip
    from .search import Search

    return Search(problem, options).result()


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not a {type(problem).__name__}")
