"""Solving many problems, here or on any executor."""

import os
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from .._errors import InfeasibleError, InputError
from .._model.options import checked_options
from .._runtime.turns import map_in_turns
from .packing import Packed, packed, unpacked
from .problem import Problem, require_problem
from .result import Result
from .risk_parts import with_the_risk_of
from .sales import with_the_table_of
from .sharing import OpenFiles, Shared, shared_between, with_equal_risks_merged
from .solve import solve

_LEAST_TASKS = 48  # before problems are sent in batches
_BATCH = 50  # of the problems that could go to any number of machines
_LARGE_RISK = 2**20  # bytes: a problem with its own such matrix is worth a task to itself


class _OutOfReach(NamedTuple):
    """A worker's answer where it cannot open the shared file."""

    worker: tuple[str, int, int]


def solve_many(
    problems: Iterable[Problem], executor: Executor | None = None, **solve_options: Any
) -> list[Result | InfeasibleError]:
    """Solve each problem with the same options.

    Args:
        problems: those with the same covariance share what is worked out from it, and send it to a worker at most once.
            On threads, the first of a slow generator's are solved while it makes the others.
        executor: any `concurrent.futures.Executor`, which is left open. Each problem then takes one thread unless
            `threads` says otherwise. Without one, they run side by side on `threads` threads here.
        solve_options: the keywords of `solve`.

    Returns:
        The results in order. A problem with no feasible portfolio has its `InfeasibleError` in its place.

    Examples:
        >>> accounts = [fastabc.paper_example().replace(budget=budget) for budget in (100, 10_000)]
        >>> [isinstance(each, fastabc.Result) for each in fastabc.solve_many(accounts)]
        [False, True]
    """
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list of Problems")
    is_a_list = isinstance(problems, Sized)  # whose mistakes are then found before any solve
    accounts = with_equal_risks_merged(list(_checked(problems)) if is_a_list else _checked(problems))
    checked = checked_options(**solve_options)
    if executor is None:
        accounts = chain(first := list(islice(accounts, checked.threads)), accounts)
        if 1 < checked.threads == len(first) and not checked.progress:  # which would hear of several at once
            return map_in_turns(partial(_solve_one, options={**solve_options, "threads": 1}), accounts, checked.threads)
        return [_solve_one(problem, solve_options) for problem in accounts]
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    options = {**solve_options, "threads": solve_options.get("threads") or 1}
    if isinstance(executor, ThreadPoolExecutor):
        return _map(executor, _solve_one, accounts, options)
    return _on_other_processes(list(accounts), executor, options)


def _checked(problems: Iterable[Any]) -> Iterator[Problem]:
    for problem in problems:
        require_problem(problem)
        yield problem


def _on_other_processes(problems: list[Problem], executor: Executor, options: dict[str, Any]) -> list[Any]:
    results: list[Any] = [None] * len(problems)

    def solve_in_batches(tasks: Sequence[Problem | Shared], batches: list[list[int]]) -> None:
        outcomes = _map(executor, _solve_batch, (_batch_of(tasks, places) for places in batches), options)
        for place, outcome in zip(chain(*batches), chain(*outcomes), strict=True):
            results[place] = _with_parts_of(problems[place], outcome)

    with shared_between(problems) as shared:
        # A task costs an executor some milliseconds. Those that read the file run on this machine's cores.
        in_a_file = [place for place, task in enumerate(shared) if isinstance(task, Shared)]
        others = [place for place, task in enumerate(shared) if not isinstance(task, Shared)]
        small = [place for place in others if problems[place]._risk.matrix.nbytes < _LARGE_RISK]
        large = [[place] for place in others if problems[place]._risk.matrix.nbytes >= _LARGE_RISK]
        tasks = max(_LEAST_TASKS, 8 * (os.cpu_count() or 1))
        solve_in_batches(shared, large + _dealt(small, max(tasks, len(small) // _BATCH)) + _dealt(in_a_file, tasks))
    # Workers on other machines get one batch each, in whose pickle a covariance stands once.
    left = [place for place, result in enumerate(results) if isinstance(result, _OutOfReach)]
    solve_in_batches(problems, _dealt(left, len({results[place] for place in left})))
    return results


def _dealt(places: list[int], most_batches: int) -> list[list[int]]:
    return [places[first::most_batches] for first in range(min(most_batches, len(places)))]


def _map(executor: Executor, work: Callable[..., Any], tasks: Iterable[Any], options: dict[str, Any]) -> list[Any]:
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(work, task, options))
        return [unpacked(future.result()) for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _batch_of(tasks: Sequence[Problem | Shared], places: list[int]) -> Packed | list[Any]:
    """Problems with their own risk models are not packed, which would copy all of those at once."""
    batch = [tasks[place] for place in places]
    return packed(batch) if isinstance(batch[0], Shared) else batch


def _solve_batch(batch: Packed | list[Any], options: dict[str, Any]) -> Packed | list[Any]:
    """For each, a Result, an InfeasibleError, or for a Shared problem perhaps _OutOfReach."""
    with OpenFiles() as files:
        outcomes = [_solve_task(task, files, options) for task in unpacked(batch)]
    return packed(outcomes) if isinstance(batch, Packed) else outcomes


def _solve_task(task: Problem | Shared, files: OpenFiles, options: dict[str, Any]) -> Any:
    problem = files.problem_of(task)
    if problem is None:
        return _OutOfReach((socket.gethostname(), os.getpid(), threading.get_ident()))
    return _with_parts_of(None, _solve_one(problem, options))


def _with_parts_of(problem: Problem | None, outcome: Any) -> Any:
    """A result holds much of its problem. A worker takes that out, and the caller puts its own back."""
    if not isinstance(outcome, Result):
        return outcome
    assert outcome._problem is not None
    best, taxes = outcome.best, problem.taxes if problem else None
    risk_parts = with_the_risk_of(problem, best._risk_parts, best._is_own_risk)
    best = replace(best, _taxes=taxes, _sales=with_the_table_of(taxes, best._sales), _risk_parts=risk_parts)
    kept, deferred = outcome._problem.with_parts_of(problem), outcome._deferred
    return outcome._changed(
        best=best, _problem=kept, **({"_deferred": replace(deferred, problem=kept)} if deferred else {})
    )


def _solve_one(problem: Problem, options: dict[str, Any]) -> Result | InfeasibleError:
    had_rules = "_rules" in vars(problem)
    try:
        return solve(problem, **options)
    except InfeasibleError as error:
        return error.with_traceback(None)  # the traceback would keep the whole search alive
    finally:
        if not had_rules:  # their standard form is several times the problem's size, and would pile up over a list
            vars(problem).pop("_rules", None)
