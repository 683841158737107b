"""From a price history to the arguments of a Problem, leaving out the assets that cannot be used."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError, listed
from .._inputs.history import ordered_frame
from .._inputs.labels import Assets, labels_of, reusable
from .._inputs.names import relabelled
from .._inputs.price_checks import day_text, require_prices, warn_of_splits
from .._inputs.scalars import real_number, whole_number
from .._inputs.selection import Selection
from .._model.currencies import for_each_asset
from .._model.data import SETTINGS
from .._model.options import ESTIMATORS, MEANS
from .._model.period import Period, period_of
from .._model.risk_subsets import NamedRisk
from .._model.tax_lots import shares_in_lots, with_known_names
from .._model.universe import wanted_names
from .._runtime.arrays import Flags, Floats
from .currencies import rates_by_row
from .frequency import change_of_frequency, periods_in_year
from .gaps import carried_forward
from .index import split_index, with_index
from .jumps import repaired
from .means import shrunk_means
from .moments import estimate, require_estimate_fits

_ENOUGH_RETURNS = 20


def problem_arguments(
    history: Any, periods_per_year: Any, estimator: Any, factors: Any, means: Any, prices: Any, index: Any,
    settings: dict[str, Any],
) -> tuple[dict[str, Any], dict[Hashable, str], Period]:  # fmt: skip
    for setting, value, choices in (("estimator", estimator, ESTIMATORS), ("means", means, MEANS)):
        if value not in choices:
            raise InputError(f"{setting} must be {' or '.join(choices)}, not {value!r}")
    settings = {name: reusable(value) for name, value in settings.items()}
    names = settings.pop("names", None)
    frame, followed = (ordered_frame(history, names), None) if index is None else split_index(history, names, index)
    market = assets = Assets(frame.columns.tolist())
    if has_universe := settings.get("universe") is not None:
        assets = _wanted_columns(market, prices, settings)
        frame = frame[list(assets.names)]
    else:
        for name in settings.keys() & {"holdings", "target_weights"}:
            settings[name] = relabelled(name, settings[name], assets.names)
        settings["taxes"] = SETTINGS["taxes"].checked(assets, "taxes", with_known_names(assets, settings.get("taxes")))
    require_estimate_fits(len(frame), len(assets), estimator)
    require_prices(frame.to_numpy(), frame.index, assets.names)
    given = periods_per_year is not None
    periods = real_number("periods_per_year", periods_per_year, 1e-3) if given else periods_in_year(frame.index)
    if given and (change := change_of_frequency(frame.index)):
        warnings.warn(change, DataWarning, stacklevel=3)

    tradable = _overrides(assets, "prices", prices)
    dropped = _unusable(frame, periods, priced=~np.isnan(tradable) | assets.flags("locked", settings.get("locked")))
    kept = np.array([name not in dropped for name in assets.names])
    own_means = _overrides(assets, "expected_returns", given_means := settings.pop("expected_returns", None))[kept]
    if len(dropped) == len(assets):
        raise InputError(
            f"no asset has a usable history: {listed((f'{name} ({why})' for name, why in dropped.items()), 3)}"
        )
    unestimated = _recent_prices(frame.loc[:, ~kept], periods) if has_universe else {}
    if dropped and not has_universe:
        _announce(dropped, assets, settings)
        for name in settings.keys() & SETTINGS.keys():
            settings[name] = SETTINGS[name].restricted(assets, name, settings[name], kept)
    frame = repaired(frame.loc[:, kept] if dropped else frame, frozenset(frame.columns[~np.isnan(tradable)]))
    filled = carried_forward(frame.to_numpy(), to_the_end=False)
    returns = filled[1:] / filled[:-1]
    returns -= 1
    warn_of_splits(returns, frame.index[1:], frame.columns.tolist(), daily=periods > 200)
    if settings.get("exchange_rates") is not None and settings.get("currencies") is not None:
        returns = _in_home_currency(frame, returns, settings, market if has_universe else None)
    mean, risk = estimate(returns, periods, estimator, _checked_factors(factors, estimator, *returns.shape))
    if means == "shrunk":
        mean = periods * shrunk_means(returns)
    if followed is not None:
        risk = with_index(risk, returns, followed, periods, estimator)
    is_own = ~np.isnan(tradable[kept])
    has_past_means = means == "sample" and bool(np.isnan(own_means).any())
    period = period_of(frame, is_own)._replace(periods_per_year=periods, has_past_means=has_past_means)
    arguments = {
        "prices": np.where(is_own, tradable[kept], _last_prices(filled)),
        "expected_returns": np.where(np.isnan(own_means), mean, own_means),
        "covariance": risk,
        "names": frame.columns.tolist(),
        **settings,
    }
    if has_universe:
        own_prices = {**unestimated, **_by_name(market, "prices", prices)}
        arguments = _with_labels(arguments, market, own_prices, _by_name(market, "expected_returns", given_means))
    return arguments, dropped, period


def _wanted_columns(market: Assets, prices: Any, settings: dict[str, Any]) -> Selection:
    """Only those that the account may buy, holds or is compared with are estimated."""
    priced = Selection(list(dict.fromkeys([*market.names, *_by_name(market, "prices", prices)])), market)
    wanted = {name for names in wanted_names(priced, settings) for name in names}
    if not market.has_any(wanted):
        raise InputError(f"history has none of the names in universe; it has {listed(market.names)}")
    return Selection([name for name in market.names if name in wanted], market)


def _by_name(market: Assets, setting: str, values: Any) -> dict[Hashable, Any]:
    labelled = Selection(market.names, market).labelled(setting, values)
    return {} if labels_of(labelled) is None else dict(labelled.items())


def _recent_prices(frame: pd.DataFrame, periods_per_year: float) -> dict[Hashable, float]:
    """Of columns that give no estimate, as a new listing's does not."""
    recent = frame.iloc[-1 - int(_stale_after(periods_per_year, len(frame) - 1)) :].ffill().iloc[-1]
    return dict(recent.dropna().items())


def _with_labels(
    arguments: dict[str, Any], market: Assets, prices: dict[Hashable, Any], returns: dict[Hashable, Any]
) -> dict[str, Any]:
    """Beside those of the estimated names, there may be prices and returns of others."""
    names = arguments["names"]
    prices = {**prices, **dict(zip(names, arguments["prices"].tolist(), strict=True))}
    return {
        **arguments,
        "prices": {name: prices.get(name, np.nan) for name in (*market.names, *prices)},
        "expected_returns": {**returns, **dict(zip(names, arguments["expected_returns"].tolist(), strict=True))},
        "covariance": NamedRisk(tuple(names), arguments["covariance"]),
        "names": market.names,
    }


def _in_home_currency(frame: pd.DataFrame, returns: Floats, settings: dict[str, Any], market: Assets | None) -> Floats:
    """It leaves only today's rates in the settings. Their currencies may be those of a whole `market`."""
    assets = Assets(frame.columns.tolist()) if market is None else Selection(frame.columns.tolist(), market)
    currencies = for_each_asset(assets, SETTINGS["currencies"].checked(assets, "currencies", settings["currencies"]))
    rates, settings["exchange_rates"] = rates_by_row(frame, currencies, settings["exchange_rates"])
    return returns if rates is None else (1 + returns) * rates[1:] / rates[:-1] - 1


def _last_prices(prices: Floats) -> Floats:
    last = prices[-1].copy()
    last[np.isnan(last)] = carried_forward(prices[:, np.isnan(last)], to_the_end=True)[-1]
    return last


def _checked_factors(factors: Any, estimator: str, periods: int, count: int) -> int | None:
    if factors is None:
        return None
    if estimator != "factors":
        raise InputError(f'factors is for estimator="factors" (--estimator factors), and not {estimator!r}')
    if (wanted := whole_number("factors", factors, 1)) > (most := min(periods - 1, count)):
        raise InputError(f"factors is {wanted}, but {periods:,} returns of {count:,} assets have at most {most:,}")
    return wanted


def _overrides(assets: Assets, setting: str, values: Any) -> Floats:
    """The caller's own figures, and NaN for the assets that they leave out."""
    if values is None:
        return np.full(len(assets), np.nan)
    figures = assets.vector(setting, values, default=np.inf, shared=False)
    return np.where(np.isinf(figures), np.nan, figures)


def _unusable(frame: pd.DataFrame, periods_per_year: float, priced: Flags) -> dict[Hashable, str]:
    values, last_row = frame.to_numpy(), len(frame) - 1
    needed = max(min(_ENOUGH_RETURNS, last_row // 2), 2)
    dropped: dict[Hashable, str] = {}
    has_just_moved = np.abs(values[-1] - values[-2]) > 0
    for place in np.flatnonzero(~has_just_moved | (np.count_nonzero(~np.isnan(values), axis=0) <= needed)).tolist():
        name, column, has_price = frame.columns[place], values[:, place], priced[place]
        rows = np.flatnonzero(~np.isnan(column))
        moves = rows[1:][np.diff(column[rows]) != 0]
        if len(rows) <= needed:
            dropped[name] = f"only {len(rows)} prices, and {needed + 1} are needed" if len(rows) else "no prices"
        elif has_price:
            continue
        elif last_row - rows[-1] > _stale_after(periods_per_year, last_row):
            dropped[name] = f"no price since {day_text(frame.index[rows[-1]])}"
        elif len(moves) > 10 and last_row - moves[-1] > max(periods_per_year / 6, 10, 20 * np.diff(moves).mean()):
            dropped[name] = f"the same price since {day_text(frame.index[moves[-1]])}"
    return dropped


def _stale_after(periods_per_year: float, last_row: int) -> float:
    """In rows: a month, or less in a short history."""
    return max(min(periods_per_year / 12, last_row / 4), 1)


def _announce(dropped: dict[Hashable, str], assets: Assets, settings: dict[str, Any]) -> None:
    reasons = [f"{name} ({reason})" for name, reason in dropped.items()]
    given = {**settings, "tax lots": shares_in_lots(assets, settings["taxes"])}
    roles = {"holdings": "held", "tax lots": "held", "min_lots": "required", "target_weights": "wanted"}
    for setting, role in roles.items():
        for name, figure in zip(assets.names, assets.vector(setting, given.get(setting), default=0), strict=True):
            if figure and name in dropped:
                raise InputError(
                    f"{name} is {role} but cannot be used ({dropped[name]}); give its history and tradable price, "
                    f"or leave it out of the {setting}"
                )
    warnings.warn(f"left out {listed(reasons, len(reasons))}", DataWarning, stacklevel=4)
