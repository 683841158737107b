"""`fastabc solve`."""

from argparse import Namespace
from functools import partial

from .._api.sharpe import max_sharpe
from .._api.solve import solve
from .._errors import InputError
from .inputs import chosen_method, load_problem
from .orders import report
from .outputs import check_destinations


def run(arguments: Namespace) -> bool:
    check_destinations(arguments)
    if arguments.max_sharpe and arguments.risk_preference is not None:
        raise InputError("give either --max-sharpe or --risk-preference, and not both")
    if arguments.risk_free_rate is not None and not arguments.max_sharpe:
        raise InputError("--risk-free-rate needs --max-sharpe")
    problem, options = load_problem(arguments)
    options["method"] = chosen_method(arguments.method, arguments)
    search = (
        partial(max_sharpe, problem, arguments.risk_free_rate or 0.0)
        if arguments.max_sharpe
        else partial(solve, problem)
    )
    return report(arguments, problem, partial(search, **options), problem._period)
