"""`fastabc allocate`."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._api.allocate import allocation_problem, solve_allocation
from .._api.problem import Problem
from .._errors import InputError, listed
from .._estimates.jumps import check_last_prices
from .._inputs.names import by_known_names, with_new_names
from .._model.period import period_of
from .._model.risk_subsets import NamedRisk
from .account import load_account
from .currencies import of_today
from .inputs import (
    asset_table,
    chosen_method,
    covariance_file,
    dialect_of,
    no_budget,
    price_history,
    search_options,
    settings_of,
    weights_file,
)
from .mandates import warn_of_missing_values, with_impact_from_volume
from .orders import report
from .outputs import check_destinations
from .terminal import note
from .units import check_units, last_prices, require_one_currency


def run(arguments: Namespace) -> bool:
    check_destinations(arguments)
    load_account(arguments)
    has_history = _checked_sources(arguments)
    dialect = dialect_of(arguments)
    history = price_history(arguments, dialect) if has_history else None
    last, known = last_prices(history), [] if history is None else list(history.columns)
    sheet = arguments.weights_sheet or (None if has_history else arguments.sheet)
    file = weights_file(arguments.weights, replace(dialect, sheet=sheet), known, uses_prices=True)
    names = with_new_names(known, list(file.weights))
    weights, own_prices, checked = (
        by_known_names(each, names, arguments.weights.name) for each in (file.weights, file.prices, file.checked_prices)
    )
    table = asset_table(arguments, dialect, names, {**last, **own_prices}, allows_new_names=True)
    names = list(dict.fromkeys([*names, *table.names]))
    if dialect.has_exchange_rates:
        currencies = {
            **by_known_names(file.currencies, names, arguments.weights.name),
            **table.words.get("currencies", {}),
        }
        table = replace(table, words={**table.words, "currencies": currencies})
    elif own_prices.keys() - table.settings.get("price", {}).keys():  # some of the file's prices are used
        require_one_currency({arguments.weights.name: file.currency, table.name: table.currency})
    own_prices.update(table.settings.get("price", {}))
    traded = [name for name in names if weights.get(name) or table.settings.get("holdings", {}).get(name)]
    check_units(own_prices, {**checked, **table.checked_prices}, last, traded, dialect.has_exchange_rates)
    prices = {**dict.fromkeys(names, float("nan")), **last, **own_prices}
    settings = settings_of(arguments, table, names)
    rates, settings = settings["exchange_rates"], of_today(settings)
    if settings.pop("target_weights") is not None:
        raise InputError(
            f"--assets has a column of target weights, but those of {arguments.weights.name} count; remove it"
        )
    budget = settings.pop("budget")
    settings["expected_returns"] = table.settings.get("expected_return")
    covariance = covariance_file(arguments.covariance, dialect) if arguments.covariance else None
    most_volatility = settings.pop("max_volatility") if arguments.estimator else None
    problem, start, unnamed = allocation_problem(
        weights, prices, budget, covariance, settings, table.settings.get("start")
    )
    period = None
    if history is not None:
        used, is_own = history.reindex(columns=problem.names), np.array([name in own_prices for name in problem.names])
        check_last_prices(used.loc[:, ~is_own & used.columns.isin(traded)])
        period = period_of(used, is_own)
    if arguments.estimator:
        estimated = _estimated(arguments, history, problem, rates)
        problem = problem.replace(
            covariance=NamedRisk(estimated.names, estimated._risk) if problem.universe is not None else estimated._risk,
            max_volatility=most_volatility,
        )
        period = period and estimated._period and period._replace(periods_per_year=estimated._period.periods_per_year)
    arguments.columns.require_found()
    warn_of_missing_values(arguments, table, problem.names)
    problem = with_impact_from_volume(arguments, problem, table, is_annual=bool(arguments.estimator))
    options = {
        **search_options(arguments),
        "start": start,
        "method": chosen_method(arguments.method, arguments),
    }
    return report(arguments, problem, partial(solve_allocation, problem, unnamed, **options), period)


def _checked_sources(arguments: Namespace) -> bool:
    """Whether there is a price history."""
    if arguments.budget is None:
        raise no_budget(arguments)
    if arguments.prices and arguments.sample:
        raise InputError("give either PRICES or --sample, and not both")
    if arguments.estimator and (arguments.covariance or not (arguments.prices or arguments.sample)):
        raise InputError("--estimator needs PRICES, and no --covariance")
    if arguments.factors is not None and not arguments.estimator:
        raise InputError("--factors needs --estimator factors")
    if arguments.periods_per_year is not None and not arguments.estimator:
        note("no covariance is estimated without --estimator, so --periods-per-year is not used")
    return bool(arguments.prices or arguments.sample)


def _estimated(arguments: Namespace, history: Any, problem: Problem, rates: Any) -> Problem:
    if missing := [name for name in problem.names if name not in history.columns]:
        raise InputError(f"--estimator needs the price history of {listed(missing)}")
    estimated = Problem.from_history(
        history[list(problem.names)], periods_per_year=arguments.periods_per_year, estimator=arguments.estimator,
        factors=arguments.factors, prices=problem.prices, budget=problem.capital, currencies=problem.currencies,
        exchange_rates=rates,
    )  # fmt: skip
    if estimated.dropped:
        raise InputError(f"no covariance can be estimated for {listed(estimated.dropped)}; leave out --estimator")
    return estimated
