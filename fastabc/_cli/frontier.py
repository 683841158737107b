"""`fastabc frontier`."""

from argparse import Namespace
from typing import Any

import numpy as np

from .._api.cautions import on_past_means
from .._api.frontier import best_sharpe, frontier, plot_frontier, sharpe_ratio
from .._api.problem import Problem
from .._api.result import Result
from .._errors import InputError, listed
from .._inputs.scalars import real_number, whole_number
from .._inputs.text import printable
from .first_run import compiling_on_two_cores
from .inputs import chosen_method, load_problem
from .outputs import check_destinations, save_figure, save_records
from .terminal import print_json, table

_COLUMNS = {
    "risk_preference": ("Preference", ".4g"), "expected_return": ("Return", ".2%"), "volatility": ("Volatility", ".2%"),
    "tracking_error": ("Tracking error", ".2%"), "sharpe": ("Sharpe", ".3f"), "assets": ("Assets", ","),
    "fees": ("Fees", ",.2f"), "gap": ("Gap", ".1e"),
}  # fmt: skip


def run(arguments: Namespace) -> bool:
    check_destinations(arguments)
    rate = real_number("--risk-free-rate", arguments.risk_free_rate)
    if arguments.risk_preferences:
        preferences = [each for several in arguments.risk_preferences for each in several]
    else:  # the frontier bends most at small w
        preferences = list(np.linspace(0, 1, whole_number("--points", arguments.points, 2, 10_000)) ** 2)
    problem, options = load_problem(arguments)
    if problem.expected_returns is None:
        raise InputError("a frontier needs expected returns; give them as a column of --assets")
    try:
        method = chosen_method(arguments.method, arguments)
        with compiling_on_two_cores(arguments.threads):
            results = frontier(problem, preferences, method=method, **options)
    except KeyboardInterrupt as interrupt:
        if done := getattr(interrupt, "results", None):
            _show(problem, done, rate, arguments.json)
        raise
    if arguments.output:
        save_records(arguments.output, [_record(result, rate) for result in results])
    if arguments.plot:
        save_figure(arguments.plot, plot_frontier(results, rate))
    _show(problem, results, rate, arguments.json)
    return any(result.best.broken_limits for result in results)


def _record(result: Result, rate: float) -> dict[str, Any]:
    figures = result.to_dict()
    wanted = ("risk_preference", "expected_return", "volatility", "objective", "gap", "invested", "fees", "cash")
    held = int(np.count_nonzero(result.best.shares))
    return {
        **{name: figures[name] for name in wanted},
        "assets": held,
        "sharpe": sharpe_ratio(result, rate),
        "optimal": result.optimal,
        **({} if result.best.tracking_error is None else {"tracking_error": result.best.tracking_error}),
    }


def _show(problem: Problem, results: list[Result], rate: float, as_json: bool) -> None:
    chosen = best_sharpe(results, rate)
    if as_json:
        points = [
            {**each.to_dict(), "sharpe": sharpe_ratio(each, rate), "cautions": each._cautions_with_flags()}
            for each in results
        ]
        print_json({**points[results.index(chosen)], "best_sharpe": results.index(chosen), "points": points})
        return
    columns = {key: column for key, column in _COLUMNS.items() if key in _record(chosen, rate)}

    def row(result: Result) -> list[str]:
        figures = (format(_record(result, rate)[key], style) for key, (_, style) in columns.items())
        return ["*" * (result is chosen), *figures, "yes" if result.optimal else "no"]

    if missed := dict.fromkeys(name for result in results for name in result.best.broken_limits):
        words = chosen._concessions() or [f"{listed(missed)}, at other points than the marked one"]
        print("".join(f"Gave way: {printable(each)}\n" for each in words))
    print(table(["", *(heading for heading, _ in columns.values()), "Proven best"], list(map(row, results))))
    print(f"\n* The best Sharpe ratio. For its orders, run solve with --risk-preference {chosen.risk_preference:.6g}")
    if sharpe_ratio(chosen, rate) <= 0:
        print(f"No point earns the --risk-free-rate of {rate:.2%}, so none is worth its risk.")
    if problem._period is not None:
        print(problem._period.describe())
    for _, caution in on_past_means(problem, max(result.risk_preference for result in results)):
        print(f"\nCaution: {caution}")
