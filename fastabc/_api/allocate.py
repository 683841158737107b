"""From weights to orders."""

import inspect
import warnings
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import DataWarning, InputError, listed, with_nearest
from .._inputs.frames import is_foreign, native_matrix
from .._inputs.labels import Assets, as_floats, as_vector, labels_of, reusable
from .._inputs.names import matches, relabelled
from .._model.data import SETTINGS
from .._model.parts import FactorModel
from .._model.risk import Risk, risk_labels, specific_risk
from .._model.settings import ForEachAsset, in_a_benchmark
from .._model.target import checked_weights
from .._model.tax_lots import shares_in_lots, with_known_names
from .._runtime.arrays import Flags, Floats
from .cautions import on_unnamed_sales
from .problem import Problem
from .result import Result
from .solve import solve

_OPTIONS = frozenset(inspect.signature(solve).parameters) - {"problem"}
_SETTINGS = frozenset({*SETTINGS, "names", "expected_returns"} - {"target_weights"})
_FIGURE = ForEachAsset("any figure that differs by asset")


def allocate(weights: Any, prices: Any, budget: float, *, covariance: Any = None, **settings: Any) -> Result:
    """Turn weights from anywhere into the whole-lot orders that follow them most closely.

    Args:
        weights: shares of the capital that sum to at most 1, by name or in the order of `prices`. A holding that they
            leave out has a target of 0. Any other asset that they leave out is not bought, unless it is in a
            `universe`.
        prices: of one share, for these assets and any others. Of a history, dates by assets, the last ones are taken.
        budget: cash in hand, which orders and their fees never exceed. Any of it may stay unspent.
        covariance: a matrix or a `FactorModel`, to minimise the tracking error. Without one, the squared errors of the
            weights are minimised.
        settings: any other keywords of `Problem`, such as `lot_size`, `fees` and `holdings`, and those of `solve`.

    Returns:
        The result. Its `best.orders` are the shares to trade by name, and `best.cash` is what is left.

    Raises:
        InputError: a weight is negative without `max_short`, the weights sum to over 1, or an asset has no price.
        InfeasibleError: the rules conflict.

    Examples:
        >>> best = fastabc.allocate({"A": 0.6, "B": 0.4}, {"A": 130.0, "B": 47.5}, budget=2000).best
        >>> best.orders, best.cash
        ({'A': 9, 'B': 17}, 22.5)
    """
    options = {name: settings.pop(name) for name in _OPTIONS & settings.keys()}
    problem, start, unnamed = allocation_problem(
        weights, prices, budget, covariance, settings, options.pop("start", None)
    )
    return solve_allocation(problem, unnamed, start=start, **options)


def solve_allocation(problem: Problem, unnamed: Collection[Hashable], **options: Any) -> Result:
    """`solve`, with a caution where it sells any of the assets that the weights leave out."""

    def with_the_caution(result: Result) -> Result:
        return result._changed(_cautions=(*on_unnamed_sales(result.best, unnamed), *result._cautions))

    try:
        return with_the_caution(solve(problem, **options))
    except KeyboardInterrupt as interrupt:
        if "result" in vars(interrupt):
            vars(interrupt)["result"] = with_the_caution(vars(interrupt)["result"])
        raise


def allocation_problem(
    weights: Any, prices: Any, budget: Any, covariance: Any, settings: dict[str, Any], start: Any = None
) -> tuple[Problem, Any, set[Hashable]]:
    """The problem on the assets that are wanted or held, in the order of the prices, `start` for them, and those of
    them that the weights do not name.
    """
    if unknown := sorted(settings.keys() - _SETTINGS):
        raise InputError(f"allocate has no setting called {unknown[0]}")
    weights, settings = as_vector("weights", weights), {name: reusable(value) for name, value in settings.items()}
    prices, history = _last_prices(prices)
    if settings.get("universe") is not None:
        return _within_a_universe(weights, prices, history, covariance, {**settings, "budget": budget}, start)
    assets, figures = _priced_assets(prices, weights, settings.pop("names", None), covariance)
    weights = _without_unpriced("weights", weights, assets)
    settings["holdings"] = _without_unpriced("holdings", settings.get("holdings"), assets)
    may_be_short = SETTINGS["max_short"].checked(assets, "max_short", settings.get("max_short")) > 0
    targets = checked_weights(
        assets, "weights", assets.vector("weights", weights, default=0, shared=False), may_be_short
    )
    settings["taxes"] = SETTINGS["taxes"].checked(assets, "taxes", with_known_names(assets, settings.get("taxes")))
    needed = (targets != 0) | (shares_in_lots(assets, settings["taxes"]) > 0)
    for name in ("holdings", "min_lots"):
        if settings.get(name) is not None:
            needed |= assets.vector(name, settings[name], default=0) != 0
    is_compared = in_a_benchmark(assets, settings.get("tracking_limits"))
    if (unpriced := (needed | is_compared) & np.isnan(figures)).any():
        nearest = with_nearest(_names(assets, unpriced), _names(assets, ~np.isnan(figures)))
        raise InputError(f"there is no price for {nearest}")
    named = labels_of(weights)
    kept = needed | ((assets.flags("weights", named) if named else True) & ~np.isnan(figures))
    if not kept.any():
        raise InputError("weights name no asset that has a price")
    if (is_compared & ~kept).any():  # they count in a benchmark's risk, but the weights do not ask for them
        settings["do_not_buy"] = assets.flags("do_not_buy", settings.get("do_not_buy")) | (is_compared & ~kept)
        kept |= is_compared
    if unwanted := _names(assets, needed & (targets == 0)):
        _warn_of_two_spellings(unwanted, _names(assets, targets != 0))
    if history is not None:
        from .._estimates.jumps import check_last_prices

        check_last_prices(history.loc[:, needed])
    returns = settings.pop("expected_returns", None)
    covariance = _restricted_risk(covariance, assets, kept, named)
    if not kept.all():
        returns, start = (
            _FIGURE.restricted(assets, *each, kept) for each in (("expected_returns", returns), ("start", start))
        )
        settings = {name: SETTINGS[name].restricted(assets, name, value, kept) for name, value in settings.items()}
    settings.update(budget=budget, target_weights=targets[kept], names=_names(assets, kept))
    return (
        Problem(figures[kept], returns, covariance, **settings),
        start,
        set(settings["names"]) - set(named or assets.names),
    )


def _within_a_universe(
    weights: Any, prices: Any, history: Any, covariance: Any, settings: dict[str, Any], start: Any
) -> tuple[Problem, Any, set[Hashable]]:
    """Which may have names that the weights do not, and those may then be bought in place of others."""
    problem = Problem(prices, settings.pop("expected_returns", None), covariance, target_weights=weights, **settings)
    if history is not None:
        from .._estimates.jumps import check_last_prices

        check_last_prices(history[list(problem.names)])
    return (
        problem,
        start,
        set(problem.names) - set(labels_of(relabelled("weights", weights, problem.names)) or problem.names),
    )


def _names(assets: Assets, chosen: Flags) -> list[Hashable]:
    return [assets.names[place] for place in chosen.nonzero()[0].tolist()]


def _warn_of_two_spellings(unwanted: list[Hashable], wanted: list[Hashable]) -> None:
    """Where the prices have both, they count as two assets, so the one would be sold to buy the other."""
    found = matches([name for name in unwanted if isinstance(name, str)], wanted)
    if pairs := [f"{name} (did you mean {fitting[0]}?)" for name, fitting in found.items() if fitting]:
        text = f"these holdings have a target of 0 because the weights spell them otherwise: {listed(pairs)}"
        warnings.warn(text, DataWarning, stacklevel=4)


def _last_prices(prices: Any) -> tuple[Any, Any]:
    """And the history that they end, or None. A table is a history if it has more columns than one of prices, and for
    polars and Arrow one of names.
    """
    if not hasattr(prices, "columns") or len(prices.columns) <= 1 + is_foreign(prices):
        return as_vector("prices", prices), None
    from .._inputs.history import ordered_frame

    history = ordered_frame(prices, None, least_rows=1)
    return history.ffill().iloc[-1], history


def _priced_assets(prices: Any, weights: Any, names: Any, covariance: Any) -> tuple[Assets, Floats]:
    """The assets of `prices`, and their prices, of which some may be NaN."""
    figures = as_floats("prices", prices, labels_of(prices))
    if figures.ndim != 1 or not len(figures):
        raise InputError(f"prices has shape {figures.shape}; it must hold one price for each asset")
    given = None if names is None else list(as_vector("names", names))
    labels = labels_of(prices) or given or labels_of(weights) or risk_labels(covariance) or range(len(figures))
    if len(labels) != len(figures):
        raise InputError(f"there are {len(figures)} prices for {len(labels)} assets; give the prices by name")
    return Assets(labels), figures


def _without_unpriced(setting: str, values: Any, assets: Assets) -> Any:
    """Under the names of the prices. A name with no price does no harm at 0."""
    values = relabelled(setting, values, assets.names)
    if (labels := labels_of(values)) is None or not (unknown := set(labels) - set(assets.names)):
        return values
    figures = dict(zip(labels, as_floats(setting, values, labels).tolist(), strict=True))
    if missing := [label for label in labels if label in unknown and figures[label] != 0]:
        raise InputError(f"there is no price for {with_nearest(missing, assets.names)}, which the {setting} name")
    return {label: figure for label, figure in figures.items() if label not in unknown}


def _restricted_risk(covariance: Any, assets: Assets, kept: Flags, named: list[Hashable] | None) -> Any:
    """Only the kept assets' part. Rows with no names are in the order of the prices."""
    if covariance is None or isinstance(covariance, Risk):
        return covariance
    is_factored, wanted = isinstance(covariance, FactorModel), _names(assets, kept)
    setting = "loadings" if is_factored else "covariance"
    table = native_matrix(setting, covariance.loadings if is_factored else covariance, square=not is_factored)
    if (labels := labels_of(table)) is not None and hasattr(table, "columns"):
        known = set(labels) if is_factored else set(labels) & set(table.columns)
        if missing := [name for name in wanted if name not in known]:
            raise InputError(f"{setting} has nothing for {listed(missing)}")
        rows, chosen = Assets(labels), Assets(labels).flags(setting, wanted)
        table = table.loc[chosen] if is_factored else table.loc[wanted, wanted]
    else:
        table, rows, chosen = as_floats(setting, table), assets, kept
        if named is not None and len(named) == len(table) and [each for each in named if each in set(wanted)] != wanted:
            raise InputError(
                f"{setting} has no names, and the weights and the prices are in different orders; label it"
            )
        if kept.all() or table.shape[:1] != kept.shape or not (is_factored or table.shape == 2 * kept.shape):
            return covariance
        table = table[kept] if is_factored else table[np.ix_(kept, kept)]
    if not is_factored:
        return table
    setting, specific = specific_risk(covariance)
    return replace(covariance, loadings=table, **{setting: _FIGURE.restricted(rows, setting, specific, chosen)})
