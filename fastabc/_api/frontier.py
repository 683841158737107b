"""The efficient frontier in whole lots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._form.tolerance import size_of
from .._inputs.frames import native_vector
from .._inputs.scalars import real_number
from .._model.methods import Guided
from .._model.options import checked_options
from .._public import LazyModule
from .._runtime.arrays import Floats
from .cautions import cautions_on
from .problem import Problem, require_problem
from .result import Result
from .solve import solve_at

if TYPE_CHECKING:
    from matplotlib import figure
else:
    figure = LazyModule("matplotlib.figure")


def frontier(problem: Problem, risk_preferences: Iterable[float], **solve_options: Any) -> list[Result]:
    """Solve at several risk preferences.

    A point starts from its neighbour's relaxation and portfolio, and takes any other point's portfolio that
    suits it better, so no point is beaten by another.

    Args:
        problem: its own risk preference is not used.
        risk_preferences: each from 0 to 1.
        solve_options: the keywords of `solve`, which apply to each point.

    Returns:
        A result for each preference, in the order given.

    Examples:
        >>> [round(each.best.volatility, 3) for each in fastabc.frontier(fastabc.paper_example(), [0, 0.5, 1])]
        [0.05, 0.128, 0.29]
    """
    require_problem(problem)
    risk_preferences = native_vector("risk_preferences", risk_preferences)
    if not np.iterable(risk_preferences):
        raise InputError(f"risk_preferences must be a list of numbers from 0 to 1, not {risk_preferences!r}")
    preferences = [real_number("risk_preference", each, 0, 1) for each in risk_preferences]
    if problem._risk.is_identity and problem._target is None:
        raise InputError("a frontier needs a covariance or a target")
    options = checked_options(**solve_options)
    results: dict[float, Result] = {}
    hints: list[Floats] = []
    warm = None
    try:
        for preference in sorted(set(preferences)):
            result, warm = solve_at(problem._rules, preference, options, hints, warm, with_fractions=True)
            results[preference] = result
            hints = [result.best.shares.astype(float)] if isinstance(options.method, Guided) else []
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["results"] = [*results.values(), *filter(None, [getattr(interrupt, "result", None)])]
        raise
    return [_best_of_all(problem, results[preference], results.values()) for preference in preferences]


def _best_of_all(problem: Problem, result: Result, others: Iterable[Result]) -> Result:
    weight = result.risk_preference
    for other in others:
        net_return, risk = other.best._terms()
        objective = weight * net_return - (1 - weight) * risk - other.best._charge
        if result.best.objective + 1e-14 < objective <= result.bound:
            result = result._changed(
                best=replace(other.best, objective=objective),
                _size=size_of(weight, net_return, risk) + other.best._charge,
                _problem=other._problem,
                statistics={**(result.statistics or {}), "found_by": "another_point"},
                _cautions=cautions_on(problem, other.best, weight),
            )
    return result


def best_sharpe(results: Iterable[Result], risk_free_rate: float = 0.0) -> Result:
    """Choose the result with the highest Sharpe ratio, (net return - `risk_free_rate`) / volatility.

    Args:
        results: such as those of `frontier`.
        risk_free_rate: for the same period as the returns.

    Returns:
        One of `results`.

    Examples:
        >>> results = fastabc.frontier(fastabc.paper_example(), [0, 0.5, 1])
        >>> fastabc.best_sharpe(results, risk_free_rate=0.01).risk_preference
        0.5
    """
    rate, results = real_number("risk_free_rate", risk_free_rate), list(results)
    if not results:
        raise InputError("best_sharpe needs at least one result")
    if np.isnan([sharpe_ratio(result, rate) for result in results]).any():
        raise InputError("a Sharpe ratio needs expected returns and a covariance")
    return max(results, key=lambda result: sharpe_ratio(result, rate))


def sharpe_ratio(result: Result, risk_free_rate: float) -> float:
    return (result.best.expected_return - risk_free_rate) / max(result.best.volatility, 1e-12)


def plot_frontier(results: Sequence[Result], risk_free_rate: float = 0.0) -> figure.Figure:
    """Draw the whole-lot frontier against the continuous one, and mark the best Sharpe ratio.

    With a target, the risk that is drawn is the tracking error.

    Args:
        results: those of `frontier`.
        risk_free_rate: for the Sharpe ratio.

    Returns:
        A matplotlib figure that pyplot does not know of. Save it with its `savefig`.

    Examples:
        >>> results = fastabc.frontier(fastabc.paper_example(), [0, 0.5, 1])
        >>> fastabc.plot_frontier(results).axes[0].get_title()
        'Efficient frontier'
    """
    from .._plots.frontier import frontier_figure

    ordered = sorted(results, key=lambda result: result.risk_preference)
    chosen = best_sharpe(ordered, risk_free_rate).best
    *whole, marked = [
        (each._terms()[1] ** 0.5, each.expected_return) for each in (*(one.best for one in ordered), chosen)
    ]
    risk = "volatility" if chosen.tracking_error is None else "tracking error"
    preferences = [each.risk_preference for each in ordered]
    return frontier_figure(whole, [each._continuous for each in ordered], marked, risk, preferences)
