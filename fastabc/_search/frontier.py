"""The efficient frontier in whole lots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._limits import real_number
from .._model.labels import Floats
from .._model.problem import Problem
from .methods import Guided
from .options import checked_options
from .result import Result
from .solve import require_problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def frontier(problem: Problem, risk_preferences: Iterable[float], **solve_options: Any) -> list[Result]:
    """Solve at each risk preference, and return the results in the order given. Options apply to each point.

    A point starts from its neighbour's relaxation and portfolio, and takes any other point's portfolio that
    suits it better, so no point is beaten by another.
    """
    require_problem(problem)
    if not np.iterable(risk_preferences):
        raise InputError(f"risk_preferences must be a list of numbers from 0 to 1, not {risk_preferences!r}")
    preferences = [real_number("risk_preference", each, 0, 1) for each in risk_preferences]
    options = checked_options(**solve_options)
    from .search import Search

    results: dict[float, Result] = {}
    hints: list[Floats] = []
    warm = None
    try:
        for preference in sorted(set(preferences)):
            search = Search(problem._at_preference(preference), options, hints, warm)
            results[preference] = result = search.result()
            hints = [result.best.shares.astype(float)] if isinstance(options.method, Guided) else []
            warm = search.relaxed
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["results"] = [*results.values(), *filter(None, [getattr(interrupt, "result", None)])]
        raise
    return [_best_of_all(results[preference], results.values()) for preference in preferences]


def _best_of_all(result: Result, others: Iterable[Result]) -> Result:
    weight = result.risk_preference
    for other in others:
        objective = weight * other.best.expected_return - (1 - weight) * other.best.variance
        if result.best.objective + 1e-14 < objective <= result.bound:
            result = replace(result, best=replace(other.best, objective=objective))
    return result


def best_sharpe(results: Iterable[Result], risk_free_rate: float = 0.0) -> Result:
    """The result with the highest (net return - `risk_free_rate`) / volatility."""
    rate, results = real_number("risk_free_rate", risk_free_rate), list(results)
    if not results:
        raise InputError("best_sharpe needs at least one result")
    return max(results, key=lambda result: sharpe_ratio(result, rate))


def sharpe_ratio(result: Result, risk_free_rate: float) -> float:
    return (result.best.expected_return - risk_free_rate) / max(result.best.volatility, 1e-12)


def plot_frontier(results: Sequence[Result], risk_free_rate: float = 0.0) -> Figure:
    """Draw the whole-lot frontier against the continuous one, and mark the best Sharpe ratio."""
    from .._plots import frontier_figure

    return frontier_figure(results, best_sharpe(results, risk_free_rate))
