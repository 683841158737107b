"""Running several methods on one problem, at equal evaluations or equal time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InfeasibleError
from .._model.methods import FRABC, FRBABC, Guided, Method, PaperMethod, method_of, name_of
from .._model.options import checked_options
from .._runtime.monitor import Progress
from .problem import Problem
from .result import Result
from .solve import solve

_MOST_GENERATIONS = 50_000  # each is a column of the history


@dataclass(frozen=True)
class Entry:
    """One method's outcome. `result` is None if no trial found a feasible portfolio."""

    method: str
    result: Result | None

    def figures(self) -> dict[str, Any]:
        found = np.empty(0) if self.result is None else self.result._trials_in_the_solve()[0]
        found = found[np.isfinite(found)]
        statistics: dict[str, Any] = {
            "best": np.max,
            "worst": np.min,
            "mean": np.mean,
            "std": lambda x: np.std(x, ddof=len(x) > 1),
        }
        return {
            "method": self.method,
            "feasible_trials": len(found),
            **{name: float(of(found)) if len(found) else None for name, of in statistics.items()},
            **{name: getattr(self.result, name, None) for name in ("evaluations", "evaluation_unit", "seconds")},
        }


def run_entry(problem: Problem, method: Method | str, **options: Any) -> Entry:
    """Run a method with its generations stretched to use `max_evaluations` or `time_limit`, where one is given."""
    method = method_of(method)
    checked_options(method, **options)
    evaluations = options.get("max_evaluations")
    if not isinstance(method, Guided):
        if options.get("time_limit") is not None and evaluations is None:
            evaluations = _evaluations_in_time(problem, method, options)
        if evaluations is not None:
            size = method.colony_size if isinstance(method, FRABC | FRBABC) else method.population_size
            method = replace(method, generations=int(np.clip(np.ceil(evaluations / size), 1, _MOST_GENERATIONS)))
    try:
        return Entry(name_of(method), solve(problem, method, **options))
    except InfeasibleError as error:
        if error.proven:
            raise
        return Entry(name_of(method), None)


def _evaluations_in_time(problem: Problem, method: PaperMethod, options: dict[str, Any]) -> float:
    """Time a short pilot run. The swarm's inertia falls over its generations, so it must know how many there are."""
    reports: list[Progress] = []

    def note(progress: Progress) -> bool:
        reports.append(progress)
        return progress.seconds > min(options["time_limit"] / 4, 0.2) and len(reports) > 4

    pilot: dict[str, Any] = {**options, "time_limit": None, "progress": note, "prove": False}
    try:
        solve(problem, method, **pilot)
    except InfeasibleError as error:
        if error.proven or not reports:
            raise
    first, last = reports[0], reports[-1]
    rate = (last.evaluations - first.evaluations) / max(last.seconds - first.seconds, 1e-9)
    return rate * options["time_limit"] / options.get("trials", 50)
