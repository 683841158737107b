"""Solving many problems, here or on any executor."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from .._errors import InfeasibleError, InputError
from .._model.problem import Problem
from .options import checked_options
from .result import Result
from .solve import require_problem, solve


def solve_many(
    problems: Iterable[Problem], executor: Executor | None = None, **solve_options: Any
) -> list[Result | InfeasibleError]:
    """Solve each problem with the same options, and return the results in order.

    A problem with no feasible portfolio has its `InfeasibleError` in its place. Without an executor the problems
    take turns on all the cores. With one, which is left open, each takes one thread unless `threads` says otherwise.
    """
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list of Problems")
    problems = list(problems)
    for problem in problems:
        require_problem(problem)
    checked_options(**solve_options)
    if executor is None:
        return [_result_or_error(problem, solve_options) for problem in problems]
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    options = {**solve_options, "threads": solve_options.get("threads") or 1}
    futures = []
    try:
        for problem in problems:
            futures.append(executor.submit(_result_or_error, problem, options))
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _result_or_error(problem: Problem, options: dict[str, Any]) -> Result | InfeasibleError:
    try:
        return solve(problem, **options)
    except InfeasibleError as error:
        return error.with_traceback(None)  # the traceback would keep the whole search alive
