"""`fastabc compare`."""

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from .._api.compare import PAPER_EVALUATIONS, named_methods, runs_of
from .._api.comparison import Comparison, Run
from .._api.example import paper_example
from .._api.problem import Problem
from .._api.solve import solve
from .._errors import InputError
from .._model.methods import METHODS, Method
from .._model.options import Options, checked_options
from .._runtime.progress_bar import share_bar
from .._solve.contest import require_no_conflict, runs_for_a_thread
from .inputs import PROBLEM_FLAGS, chosen_method, load_problem, names_a_market, search_options
from .outputs import check_destinations, save_figure, save_records
from .terminal import print_json, table

_STYLES = {
    "method": "", "evaluation_unit": "", "feasible_trials": ",", "best": ".6e", "worst": ".6e", "mean": ".6e",
    "std": ".1e", "evaluations": ",", "seconds": ".3f", "mean_rank": ".1f", "p_value": ".2g",
}  # fmt: skip
_HEADINGS = ["Method", "Counted in", "Feasible", "Best", "Worst", "Mean", "Std", "Evaluations", "Seconds", "Rank", "p"]


def run(arguments: Namespace) -> None:
    check_destinations(arguments)
    if arguments.time_limit is not None and arguments.max_evaluations is not None:
        raise InputError("give --max-evaluations for equal evaluations or --time-limit for equal time, not both")
    names = dict.fromkeys(name for several in arguments.methods or METHODS for name in several.split(",") if name)
    methods = named_methods(dict.fromkeys(chosen_method(name, arguments) for name in names).keys())
    problem, given = load_problem(arguments) if names_a_market(arguments) else _example(arguments)
    if (options := checked_options(**given)).time_limit is None:
        options = replace(options, max_evaluations=options.max_evaluations or PAPER_EVALUATIONS)
    comparison = Comparison(tuple(_runs(problem, methods, options)), options.max_evaluations is None)
    records = [_record(row, replace(options, method=methods[row["method"]])) for row in comparison._summary()]
    best = solve(problem, **given) if options.prove else None
    if arguments.output:
        save_records(arguments.output, records)
    if arguments.plot:
        save_figure(arguments.plot, comparison.plot_convergence())
    if arguments.json:
        budget = {name: getattr(options, name) for name in ("trials", "max_evaluations", "time_limit")}
        runs = [_plain(each._asdict(), Run._fields[1:-1]) for each in comparison._runs]
        print_json({**budget, "methods": records, "runs": runs, "proof": best and best.to_dict()})
        return
    by_time = options.max_evaluations is None
    basis = f"{options.time_limit:g} s a method" if by_time else f"{options.max_evaluations:,} evaluations a trial"
    print(f"{options.trials} trials, at most {basis}\n")
    rows = [
        ["-" if row[name] is None else format(row[name], style) for name, style in _STYLES.items()] for row in records
    ]
    print(table(_HEADINGS, rows, text_columns=2))
    print("\nRank is the mean of its trials', and p is from a rank test against the best, adjusted for all the pairs.")
    if len({record["evaluation_unit"] for record in records}) > 1 and not by_time:
        print("A move score costs O(1) and a full evaluation O(n^2), so only --time-limit ranks the two together.")
    if best is not None:
        print(f"The best objective is {best.best.objective:.6e}, which is {'' if best.optimal else 'not '}proven.")


def _runs(problem: Problem, methods: dict[Any, Method], options: Options) -> Iterator[Run]:
    """The command's time limit is for all of a method's trials."""
    require_no_conflict(problem._rules, options)
    with share_bar("comparing") if options.progress else nullcontext(lambda _: None) as show:
        for done, (name, method) in enumerate(methods.items(), 1):
            limit = options.time_limit and options.time_limit / runs_for_a_thread(replace(options, method=method))
            yield from runs_of("", problem, name, method, replace(options, time_limit=limit))
            show(done / len(methods))


def _example(arguments: Namespace) -> tuple[Problem, dict[str, Any]]:
    given = [flag for flag in PROBLEM_FLAGS if flag != "risk_preference" and getattr(arguments, flag) not in (None, [])]
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} needs PRICES; the paper's example has its own settings")
    preference = 0.5 if arguments.risk_preference is None else arguments.risk_preference
    return paper_example(preference), search_options(arguments)


def _record(row: dict[str, Any], options: Options) -> dict[str, Any]:
    """Its evaluations and its seconds are those of all the method's trials."""
    return {
        "method": row["method"], "feasible_trials": row["feasible"], **_plain(row, ("best", "worst", "mean", "std")),
        "evaluations": round(row["evaluations"] * options.trials), "evaluation_unit": row["unit"],
        "seconds": row["seconds"] * runs_for_a_thread(options), **_plain(row, ("median", "mean_rank", "p_value")),
    }  # fmt: skip


def _plain(row: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {
        name: None if isinstance(row[name], float) and not math.isfinite(row[name]) else row[name] for name in names
    }
