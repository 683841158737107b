"""`fastabc compare`."""

from argparse import Namespace
from typing import Any

from .._api.comparison import run_entry
from .._api.example import paper_example
from .._api.problem import Problem
from .._errors import InputError
from .._model.methods import METHODS
from .inputs import PROBLEM_FLAGS, load_problem, method_with_effort, names_a_market, search_options
from .outputs import check_destinations, save_figure, save_records
from .terminal import print_json, table

_PAPER_EVALUATIONS = 24_000


def run(arguments: Namespace) -> None:
    check_destinations(arguments)
    if arguments.time_limit is not None and arguments.max_evaluations is not None:
        raise InputError("give --max-evaluations for equal evaluations or --time-limit for equal time, not both")
    names = dict.fromkeys(name for several in arguments.methods or METHODS for name in several.split(",") if name)
    methods = [method_with_effort(name, arguments.effort) for name in names]
    problem, options = load_problem(arguments) if names_a_market(arguments) else _example(arguments)
    if options["time_limit"] is None and options["max_evaluations"] is None:
        options["max_evaluations"] = _PAPER_EVALUATIONS
    by_time = options["time_limit"] is not None
    basis = (
        f"{options['time_limit']:g} s a method" if by_time else f"{options['max_evaluations']:,} evaluations a trial"
    )
    entries = [run_entry(problem, method, **options) for method in methods]
    records = [entry.figures() for entry in entries]
    if arguments.output:
        save_records(arguments.output, records)
    if arguments.plot:
        from .._plots.convergence import history_figure

        found = {each.method: each.result._trials_in_the_solve()[1] for each in entries if each.result is not None}
        save_figure(arguments.plot, history_figure({f"At most {basis}": found}))
    if arguments.json:
        print_json(
            {**{name: options[name] for name in ("trials", "max_evaluations", "time_limit")}, "methods": records}
        )
        return
    print(f"{options['trials']} trials, at most {basis}\n")
    headings = ["Method", "Counted in", "Feasible", "Best", "Worst", "Mean", "Std", "Evaluations", "Seconds"]
    print(table(headings, [_row(record) for record in records], text_columns=2))
    if any(record["evaluation_unit"] == "move scores" for record in records):
        print("\nA move score costs O(1) and a full evaluation O(n^2), so only --time-limit compares the two fairly.")


def _example(arguments: Namespace) -> tuple[Problem, dict[str, Any]]:
    given = [flag for flag in PROBLEM_FLAGS if flag != "risk_preference" and getattr(arguments, flag) not in (None, [])]
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} needs PRICES; the paper's example has its own settings")
    return paper_example(0.5 if arguments.risk_preference is None else arguments.risk_preference), search_options(
        arguments
    )


def _row(record: dict[str, Any]) -> list[str]:
    styles = {"method": "", "evaluation_unit": "", "feasible_trials": ",", "best": ".6e", "worst": ".6e", "mean": ".6e",
              "std": ".1e", "evaluations": ",", "seconds": ".3f"}  # fmt: skip
    return ["-" if record[name] is None else format(record[name], style) for name, style in styles.items()]
