"""Running several methods on several problems, at equal evaluations or equal time."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, listed
from .._inputs.scalars import whole_number
from .._model.methods import Method, method_of, name_of
from .._model.options import Options, checked_options
from .._model.sizes import MAX_TRIALS
from .._runtime.clock import now
from .comparison import Comparison, Run
from .evaluator import Evaluator, OutOfBudget
from .problem import Problem

if TYPE_CHECKING:
    from .._solve.contest import Record

PAPER_EVALUATIONS = 24_000  # about what FRABC takes in the paper


def compare(
    problems: Problem | Mapping[Hashable, Problem], methods: Any, runs: int = 30, max_evaluations: int | None = None,
    time_limit: float | None = None, seed: int = 0, *, threads: int | None = None,
) -> Comparison:  # fmt: skip
    """Run each method many times on each problem, with the same budget for every run and with no help from a proof.

    Args:
        problems: a Problem, or a mapping from names to Problems.
        methods: a list of methods as `solve` takes them, and of functions `f(evaluate, seed)`, each of which is named
            by its `__name__`. `evaluate` is an `Evaluator`, which keeps the best, so the function need return nothing.
            A mapping gives the methods names of your own.
        runs: of each method on each problem.
        max_evaluations: for each run, in its method's own unit. With no `time_limit` the default is 24,000. Our methods
            go on until they have spent it, whatever their `generations`.
        time_limit: for each run, in seconds on one thread. Our methods' runs share the threads, so each is charged an
            equal part of the threads' time. A function's runs take turns on the calling thread.
        seed: from which each run's own is drawn.
        threads: for our methods. By default all that numba may use.

    Returns:
        Every run's outcome and trace.

    Raises:
        InfeasibleError: a problem's limits cannot be met even in fractions.

    Examples:
        >>> comparison = fastabc.compare(fastabc.paper_example(), ["frabc", "aga"], runs=8, max_evaluations=5000)
        >>> comparison.runs.groupby("method").evaluations.mean().to_dict()
        {'aga': 5000.0, 'frabc': 5000.0}
    """
    if max_evaluations is None and time_limit is None:
        max_evaluations = PAPER_EVALUATIONS
    options = checked_options(
        trials=whole_number("runs", runs, 1, MAX_TRIALS), max_evaluations=max_evaluations, time_limit=time_limit,
        seed=seed, threads=threads,
    )  # fmt: skip
    if options.max_evaluations is None and options.time_limit is None:
        raise InputError("a comparison needs max_evaluations, or a time_limit that is finite")
    named, entrants = _named_problems(problems), named_methods(methods)
    from .._solve.contest import require_no_conflict  # which loads numba

    for problem in named.values():
        require_no_conflict(problem._rules, options)
    outcomes = [
        run
        for name, problem in named.items()
        for label, method in entrants.items()
        for run in runs_of(name, problem, label, method, options)
    ]
    return Comparison(tuple(outcomes), options.max_evaluations is None)


def runs_of(name: Hashable, problem: Problem, label: Hashable, method: Any, options: Options) -> Iterator[Run]:
    from .._solve.contest import run_alone

    if isinstance(method, Method):
        records, unit = run_alone(problem._rules, replace(options, method=method))
    else:
        seeds = np.random.SeedSequence(options.seed).generate_state(options.trials) >> 1  # some libraries take 31 bits
        records, unit = [_run_function(problem, method, each, options) for each in seeds.tolist()], "full evaluations"
    for number, (best, evaluations, seconds, trace) in enumerate(records):
        violation = math.inf if best is None else math.fsum(best.broken_limits.values())
        objective = math.nan if best is None or violation else best.objective(problem.risk_preference)
        yield Run(name, label, number, objective, not violation, evaluations, seconds, unit, violation, trace)


def _run_function(problem: Problem, function: Callable[..., Any], seed: int, options: Options) -> "Record":
    from .._solve.contest import Record

    limit = math.inf if options.time_limit is None else options.time_limit
    evaluate = Evaluator(problem._rules, options.max_evaluations or math.inf, limit)
    with suppress(OutOfBudget):
        function(evaluate, seed)
    seconds = now() - evaluate._began
    return Record(evaluate._checked_best(), evaluate.evaluations, seconds, evaluate._trace)


def _named_problems(given: Any) -> dict[Hashable, Problem]:
    problems = {"problem": given} if isinstance(given, Problem) else given
    if not (
        isinstance(problems, Mapping) and problems and all(isinstance(each, Problem) for each in problems.values())
    ):
        raise InputError("problems must be a Problem, or a mapping from names to at least one Problem")
    return dict(problems)


def named_methods(given: Any) -> dict[Hashable, Any]:
    """Ours are told apart by their settings, where they would otherwise share a name."""
    items = given.values() if isinstance(given, Mapping) else given
    items = items if np.iterable(items) and not isinstance(items, str) else [items]
    methods = [each if callable(each) and not isinstance(each, type) else method_of(each) for each in items]
    if not methods:
        raise InputError("methods is empty; give at least one")
    if isinstance(given, Mapping):
        return dict(zip(given, methods, strict=True))
    counts = Counter(map(_name_of, methods))
    names = [_name_of(each) + (_settings_of(each) if counts[_name_of(each)] > 1 else "") for each in methods]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"several methods are called {listed(repeated)}; give a mapping from names to methods")
    return dict(zip(names, methods, strict=True))


def _name_of(method: Any) -> str:
    if isinstance(method, Method):
        return name_of(method)
    return str(getattr(getattr(method, "func", method), "__name__", type(method).__name__))  # `func` is a partial's


def _settings_of(method: Any) -> str:
    """Those that are not its defaults."""
    own = fields(method) if isinstance(method, Method) else ()
    changed = [f"{each.name}={value}" for each in own if (value := getattr(method, each.name)) != each.default]
    return f"({', '.join(changed)})" if changed else ""
