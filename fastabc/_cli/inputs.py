"""From flags and files to a Problem and the options of its solve."""

import os
from argparse import Namespace
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._api.problem import Problem
from .._errors import InputError, listed
from .._files.asset_table import AssetTable, Wanted, read_asset_table
from .._files.formats.grid import Dialect
from .._files.lists import read_names
from .._files.matrix import read_loadings, read_matrix
from .._files.prices.history import read_history
from .._files.weights.fractions import WeightsFile, read_weights_file
from .._inputs.names import by_known_names, is_among, matched_names, with_new_names
from .._model.data import FEE_PARTS, FLAT_SETTINGS
from .._model.methods import Guided, Method, method_of
from .._model.options import ESTIMATORS, MEANS
from .._model.parts import FactorModel, Fees, TrackingLimit
from .._model.settings import ForEachAsset, Names, WordForEachAsset
from .account import load_account, with_the_account
from .currencies import exchange_rates_of, of_today, with_currencies
from .mandates import exposures_of, groups_of, wanted_columns, warn_of_missing_values, with_impact_from_volume
from .slips import warn_of_percentages_in
from .taxes import TAX_FLAGS, takes_lots_from_assets, taxes_of, warn_of_whole_costs, with_tax_lots
from .terminal import note, shows_progress
from .units import check_units, last_prices
from .values import FROM_VOLUME, SELDOM, fraction, path, soft_limits

SAMPLE = Path(__file__).parents[1] / "made_up_prices.csv"
_TABLES = (".csv", ".txt", ".tsv", ".xlsx", ".xls")  # endings that no asset's name has
PROBLEM_FLAGS = (
    *FLAT_SETTINGS, "groups", "group_bands", "group_assets", "exposures", "exposure_bands", "tracking_limits", "assets",
    "periods_per_year", "estimator", "means", "index", "tax_rate", *TAX_FLAGS, "soft", "exchange_rates",
    "from_account", "deposit",
)  # fmt: skip


def names_a_market(arguments: Namespace) -> bool:
    return any((arguments.prices, arguments.sample, arguments.covariance, arguments.loadings))


def load_problem(arguments: Namespace) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the options for solving it other than the method."""
    if sum(map(bool, (arguments.prices, arguments.sample, arguments.covariance, arguments.loadings))) != 1:
        raise InputError("give one of PRICES, --sample, --covariance and --loadings")
    load_account(arguments)
    if arguments.budget is None and arguments.invested_range is None:
        raise no_budget(arguments)
    if arguments.budget is not None and arguments.invested_range is not None:
        raise InputError("give either --budget or --invested-range, and not both")
    if arguments.factor_covariance and not arguments.loadings:
        raise InputError("--factor-covariance needs --loadings")
    if arguments.factors is not None and not (arguments.prices or arguments.sample):
        raise InputError("--factors needs PRICES")
    if arguments.index and not (arguments.prices or arguments.sample):
        raise InputError("--index needs PRICES")
    build = _from_history if arguments.prices or arguments.sample else _from_estimates
    problem, table = build(arguments, dialect_of(arguments))
    arguments.columns.require_found()
    warn_of_missing_values(arguments, table, problem.names)
    problem = with_impact_from_volume(arguments, problem, table, is_annual=build is _from_history)
    start = {name: lots for name, lots in table.settings.get("start", {}).items() if name in problem.names}
    return problem, {**search_options(arguments), "start": start or None}


def no_budget(arguments: Namespace) -> InputError:
    if arguments.assets or arguments.holdings or arguments.tax_lots:
        return InputError("give --budget, the cash in hand; to rebalance holdings with no new cash, type --budget 0")
    return InputError("give --budget, the cash in hand, such as --budget 100k")


def dialect_of(arguments: Namespace) -> Dialect:
    given = {**vars(arguments), "has_exchange_rates": bool(getattr(arguments, "exchange_rates", True))}
    return Dialect(**{part.name: given[part.name] for part in fields(Dialect)})


def search_options(arguments: Namespace) -> dict[str, Any]:
    names = ("trials", "seed", "threads", "time_limit", "max_evaluations", "prove", "tolerance", "gap_in_money")
    options = {name: getattr(arguments, name) for name in names}
    return {**options, "progress": shows_progress(arguments)}


def chosen_method(name: str, arguments: Namespace) -> Method:
    if isinstance(method := method_of(name), Guided):
        return method if arguments.effort is None else Guided(arguments.effort)
    return replace(method, repair=arguments.repair)


def price_history(arguments: Namespace, dialect: Dialect) -> Any:
    if arguments.sample:
        note("the sample's prices are made up")
    return read_history(arguments.prices or SAMPLE, dialect, shows_progress(arguments))


def covariance_file(file: Path, dialect: Dialect) -> Any:
    risk = read_matrix(file, dialect)
    risk.index = matched_names(list(risk.index), list(risk.columns), f"the first column of {file.name}")
    return risk


def _loadings_file(file: Path, dialect: Dialect, factor_covariance: Any) -> Any:
    """A factor that the factors' own covariance has is one, whatever it is called."""
    loadings = read_loadings(file, dialect, [] if factor_covariance is None else list(factor_covariance))
    note(f"{file.name}: took the factors from {listed(map(repr, loadings.columns), 20)}")
    return loadings


def _from_history(arguments: Namespace, dialect: Dialect) -> tuple[Problem, AssetTable]:
    history, index = price_history(arguments, dialect), arguments.index
    if index is not None and index not in history.columns and os.path.isfile(path(index)):
        index = read_history(path(index), replace(dialect, sheet=None, price_column=None))
    names = [name for name in history.columns if not (isinstance(index, str) and name == index)]
    last = last_prices(history)
    table = asset_table(arguments, dialect, names, last)
    check_units(table.settings.get("price", {}), table.checked_prices, last, names, dialect.has_exchange_rates)
    problem = Problem.from_history(
        history,
        periods_per_year=arguments.periods_per_year,
        estimator=arguments.estimator or ESTIMATORS[0],
        factors=arguments.factors,
        means=arguments.means or MEANS[0],
        prices=table.settings.get("price"),
        expected_returns=table.settings.get("expected_return"),
        index=index,
        **settings_of(arguments, table, names),
    )
    return problem, table


def _from_estimates(arguments: Namespace, dialect: Dialect) -> tuple[Problem, AssetTable]:
    between = None
    if arguments.covariance:
        risk = covariance_file(arguments.covariance, dialect)
    else:
        between = read_matrix(arguments.factor_covariance, dialect) if arguments.factor_covariance else None
        risk = _loadings_file(arguments.loadings, dialect, between)
    table = asset_table(arguments, dialect, list(risk.index), {})
    has_target = arguments.target_weights is not None or "target_weights" in table.settings
    specific = "specific_volatility" if "specific_volatility" in table.settings else "specific_variance"
    with_returns = "expected_return" in table.settings or not has_target
    for setting in ("price", *["expected_return"] * with_returns, *[specific] * bool(arguments.loadings)):
        missing = [name for name in risk.index if name not in table.settings.get(setting, {})]
        if missing and not (_has_universe(arguments, table) and setting in table.settings):
            raise InputError(f"without a price history, --assets must give the {setting} of {listed(missing)}")
    prices, returns = table.settings["price"], table.settings.get("expected_return")
    if arguments.loadings:
        specifics = {name: table.settings.get(name) for name in ("specific_variance", "specific_volatility")}
        risk = FactorModel(risk, factor_covariance=between, **specifics)
    return Problem(prices, returns, risk, **of_today(settings_of(arguments, table, list(prices)))), table


def _has_universe(arguments: Namespace, table: AssetTable) -> bool:
    return arguments.universe is not None or "universe" in table.settings


def asset_table(
    arguments: Namespace, dialect: Dialect, names: list[Hashable], prices: Mapping[Hashable, float],
    allows_new_names: bool = False,
) -> AssetTable:  # fmt: skip
    """`prices` say what the holdings are worth, where the table does not."""
    table, dialect = AssetTable(), replace(dialect, sheet=arguments.assets_sheet)
    allows_new_names = allows_new_names or arguments.universe is not None
    if arguments.assets is not None:
        wanted = Wanted(wanted_columns(arguments), takes_lots_from_assets(arguments))
        table = read_asset_table(arguments.assets, dialect, names, allows_new_names, wanted)
    for text in table.notes:
        note(text)
    table = with_the_account(arguments, _without_old_prices(table, prices), names, allows_new_names)
    table = with_tax_lots(arguments, dialect, table, names, allows_new_names)
    warn_of_whole_costs(table.tax_lots, {**prices, **table.settings.get("price", {})})
    if "holdings" in table.settings:
        note(table.found(prices))
    warn_of_percentages_in(table)
    return table


def _without_old_prices(table: AssetTable, others: Mapping[Hashable, float]) -> AssetTable:
    """Those of an earlier run's orders count only where there is no other."""
    if not table.has_old_prices:
        return table
    own = {name: price for name, price in table.settings.get("price", {}).items() if name not in others}
    if own:
        note(f"warning: {table.name} is a file of orders, and nothing else has a price for {listed(own)}; check them")
    return replace(table, settings={**table.settings, "price": own}, checked_prices={})


def weights_file(path: Path, dialect: Dialect, names: Sequence[Hashable], uses_prices: bool) -> WeightsFile:
    file = read_weights_file(path, dialect, names, uses_prices)
    for text in (*file.readings, *file.omissions):
        note(text)
    return file


def settings_of(arguments: Namespace, table: AssetTable, names: Sequence[Hashable]) -> dict[str, Any]:
    """Its `exchange_rates` may have a history."""
    values, dialect, has_universe = {}, dialect_of(arguments), _has_universe(arguments, table)
    names = list(dict.fromkeys([*names, *table.names])) if has_universe else names
    for name, setting in FLAT_SETTINGS.items():
        values[name] = setting.default if getattr(arguments, name) in (None, FROM_VOLUME) else getattr(arguments, name)
        own = table.settings.get(name, {})
        if isinstance(setting, Names):
            given = _names_after(f"--{name.replace('_', '-')}", values[name] or (), names, dialect, has_universe)
            is_given = values[name] is not None or name in table.settings
            values[name] = [*given, *(asset for asset in own if own[asset])] if is_given else None
        elif isinstance(values[name], Path):
            values[name] = {**_target_weights(values[name], arguments, names, has_universe), **own}
        elif isinstance(setting, ForEachAsset) and own:
            blank = setting.omitted if values[name] is None else values[name]
            values[name] = {asset: own.get(asset, blank) for asset in names}
        elif isinstance(setting, WordForEachAsset) and name in table.words and name != "currencies":
            values[name] = {asset: table.words[name].get(asset, values[name]) for asset in names}
    rates = exchange_rates_of(arguments, dialect)
    values.update(with_currencies(table.words.get("currencies", {}), names, arguments.currencies, rates))
    fees = Fees(**{part: values.pop(part) for part in FEE_PARTS})
    return {
        **values,
        "fees": fees,
        "groups": groups_of(arguments, table),
        "exposures": exposures_of(arguments, table),
        "tracking_limits": [
            _tracking_limit(arguments, names, has_universe, *each) for each in arguments.tracking_limits
        ],
        "taxes": taxes_of(arguments, dialect, table),
        "soft": soft_limits(arguments.soft or ()),
    }


def _names_after(
    flag: str, items: Sequence[str], names: Sequence[Hashable], dialect: Dialect, allows_others: bool
) -> list[Hashable]:
    """Each item is a name, several with commas between them, or a file that lists some."""
    given: list[str] = []
    for item in items:
        if item not in names and os.path.isfile(path(item)):
            given += read_names(path(item), replace(dialect, sheet=None), names)
        elif item not in names and path(item).suffix.lower() in _TABLES:
            raise InputError(f"{flag}: there is no file called {item}")
        else:
            given += filter(None, [item] if item in names else item.split(","))
    return matched_names(given, with_new_names(names, given) if allows_others else names, flag)


def _tracking_limit(
    arguments: Namespace, names: Sequence[Hashable], allows_others: bool, name: str, file: str, most: str
) -> TrackingLimit:
    try:
        maximum = fraction(most)
    except ValueError:
        raise InputError(f"--tracking-limit {name} takes a file and then a figure such as 2%, not {most}") from None
    if maximum >= SELDOM["max_tracking_error"] and not most.endswith("%"):
        note(f"warning: --tracking-limit {name} {most} means {100 * maximum:,g}%; if you meant {most}%, type {most}%")
    return TrackingLimit(name, _target_weights(path(file), arguments, names, allows_others), maximum)


def _target_weights(
    path: Path, arguments: Namespace, names: Sequence[Hashable], allows_others: bool
) -> dict[Hashable, float]:
    """A name with no prices does no harm at a weight of 0."""
    dialect = replace(dialect_of(arguments), sheet=arguments.weights_sheet)
    weights = weights_file(path, dialect, names, uses_prices=False).weights
    names = with_new_names(names, list(weights)) if allows_others else names
    is_known = dict(zip(weights, is_among(list(weights), names), strict=True))
    return by_known_names({name: each for name, each in weights.items() if each or is_known[name]}, names, path.name)
