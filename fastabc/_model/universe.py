"""From inputs that cover many names to those of one account's assets: its universe, and whatever it holds."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataWarning, InputError, listed, with_nearest
from .._inputs.labels import Assets, as_vector, labels_of, require_unique, reusable
from .._inputs.names import relabelled
from .._inputs.selection import Selection
from .._runtime.arrays import Floats
from .data import FEE_PARTS, SETTINGS, ProblemData
from .outside import Benchmarks, Outside, joined, set_apart
from .parts import Fees, TrackingLimit
from .risk import Risk, risk_labels
from .risk_subsets import Coverage, NamedRisk, figures_for
from .settings import ForEachAsset, WordForEachAsset, as_list
from .target import checked_weights
from .tax_lots import among, names_in_lots

NO_PRICE, NO_RISK = "no price", "no risk data"
_MOST_NAMES = 20  # in a warning


class Selected(NamedTuple):
    """The arguments of `ProblemData`, with every setting checked, and what a `Problem` keeps beside them."""

    prices: Floats
    expected_returns: Floats | None
    risk: Risk
    assets: Assets
    settings: dict[str, Any]
    dropped: dict[Hashable, str]
    outside: Outside | None


class Wanted(NamedTuple):
    """Each keeps the order in which its names came."""

    universe: dict[Hashable, None]
    held: dict[Hashable, None]
    compared: dict[Hashable, None]  # with a weight in the target, or in another benchmark


def selected(prices: Any, returns: Any, covariance: Any, names: Any, settings: Mapping[str, Any]) -> Selected:
    """`names` give the order of the inputs that have no labels."""
    settings = {name: reusable(settings.get(name, kind.default)) for name, kind in SETTINGS.items()}
    market = _market_of(prices, returns, covariance, names)
    priced = Selection(labels_of(prices := as_vector("prices", prices)) or market.names, market)
    price_of = dict(zip(priced.names, figures_for("prices", prices, priced).tolist(), strict=True))
    wanted, coverage = wanted_names(priced, settings), Coverage(covariance, market)
    price_of = {name: price for name, price in price_of.items() if price == price and price != 0}
    if unpriced := [name for name in wanted.held if name not in price_of]:
        raise InputError(f"there is no price for {with_nearest(unpriced, price_of)}, which the account holds")
    lacking = (
        name for name in wanted.universe if name not in wanted.held and not (name in price_of and name in coverage)
    )
    dropped = {name: NO_RISK if name in price_of else NO_PRICE for name in lacking}
    own = [name for name in price_of if name in wanted.held or (name in wanted.universe and name not in dropped)]
    if not own:
        raise InputError(f"nothing is held, and no name in universe has both a price and risk data: {listed(dropped)}")
    assets = Selection(own, market)
    others = [name for name in wanted.compared if not assets.has_any([name])]
    _warn_of_gaps(
        dropped, [name for name in others if name not in coverage], [name for name in own if name not in coverage]
    )
    wide = Selection([*own, *(name for name in others if name in coverage)], market)
    checked = _checked_settings(assets, wide, settings, wanted)
    risk, outside = coverage.risk_of(wide.names), None
    if len(wide) > len(assets):
        risk, narrow, outside = set_apart(wide, risk, Benchmarks(*map(checked.pop, Benchmarks._fields)), len(assets))
        checked.update(narrow._asdict())
    figures, returns = np.array([price_of[name] for name in own]), _expected_returns(assets, returns)
    return Selected(figures, returns, risk, Assets(own), checked, dropped, outside)


def wanted_names(priced: Selection, settings: dict[str, Any]) -> Wanted:
    """It also respells the settings' holdings and weights as the prices have them."""

    def with_a_figure(setting: str, values: Any) -> Iterable[Hashable]:
        if values is None:
            return ()
        require_unique(f"the labels of {setting}", labels := labels_of(values) or list(priced.names))
        return compress(labels, figures_for(setting, values, Selection(labels, priced)) != 0)

    def spelt(setting: str, values: Any) -> Any:
        return relabelled(setting, priced.labelled(setting, values), priced.names)

    for name in ("holdings", "target_weights"):
        settings[name] = spelt(name, settings.get(name))
    settings["tracking_limits"] = limits = [
        replace(each, weights=spelt("tracking_limits", each.weights)) if isinstance(each, TrackingLimit) else each
        for each in as_list(settings.get("tracking_limits"))
    ]
    settings["taxes"], in_lots = names_in_lots(priced, settings.get("taxes"))
    weights = [settings["target_weights"], *(each.weights for each in limits if isinstance(each, TrackingLimit))]
    compared = (name for each in weights if labels_of(each) for name in with_a_figure("the weights", each))
    held = [*with_a_figure("holdings", settings["holdings"]), *in_lots]
    return Wanted(*map(dict.fromkeys, (priced.members("universe", settings["universe"]), held, compared)))


def arguments_by_name(data: ProblemData, outside: Outside | None) -> dict[str, Any]:
    """A problem's own, in a form that suits other assets too. A setting that is the same for all stays so."""

    def labelled(values: Any, may_be_shared: bool = True) -> Any:
        if values is None or isinstance(values, str):
            return values
        is_shared = may_be_shared and len(set(items := np.asarray(values).tolist())) == 1
        return items[0] if is_shared else dict(zip(data.names, np.asarray(values).tolist(), strict=True))

    arguments = data._arguments()
    for name in (name for name, kind in SETTINGS.items() if isinstance(kind, ForEachAsset | WordForEachAsset)):
        arguments[name] = labelled(arguments[name], may_be_shared=name not in ("holdings", "sellable", "min_lots"))
    arguments.update({name: labelled(arguments[name], False) for name in ("prices", "expected_returns")})
    arguments["fees"] = Fees(**{part: labelled(getattr(data.fees, part)) for part in FEE_PARTS})
    return arguments | joined(
        data._assets, data._risk, Benchmarks(*(getattr(data, name) for name in Benchmarks._fields)), outside
    )


def _market_of(prices: Any, returns: Any, covariance: Any, names: Any) -> Assets:
    if names is not None:
        return Assets(list(as_vector("names", names)) if np.iterable(names) else [names])
    labels = labels_of(prices := as_vector("prices", prices)) or labels_of(as_vector("expected_returns", returns))
    labels = labels or (list(covariance.names) if isinstance(covariance, NamedRisk) else risk_labels(covariance))
    return Assets(labels or range(np.size(prices)))


def _checked_settings(assets: Selection, wide: Selection, settings: dict[str, Any], wanted: Wanted) -> dict[str, Any]:
    settings.update(universe=list(wanted.universe), taxes=among(assets, settings["taxes"]))
    checked = {
        name: kind.checked(wide if name in Benchmarks._fields else assets, name, settings[name])
        for name, kind in SETTINGS.items()
    }
    if (target := checked["target_weights"]) is not None:
        may_be_short = np.append(checked["max_short"] > 0, np.ones(len(wide) - len(assets), bool))
        checked["target_weights"] = checked_weights(wide, "target_weights", target, may_be_short)
    # `ProblemData` tells from these two whether the caller gave them.
    unstated = {"holdings": None} if settings["holdings"] is None and settings["taxes"] is not None else {}
    return {**checked, **unstated, "risk_preference": settings["risk_preference"]}


def _expected_returns(assets: Selection, given: Any) -> Floats | None:
    if given is None:
        return None
    is_missing = np.isnan(returns := figures_for("expected_returns", given, assets))
    if is_missing.all():
        raise InputError(f"expected_returns has nothing for any of the assets, such as {assets.names[0]}")
    if is_missing.any():
        returns[is_missing] = mean = returns[~is_missing].mean()
        names = listed((assets.names[place] for place in is_missing.nonzero()[0]), _MOST_NAMES)
        _warn(f"these have no expected return, and get the mean of the other assets', {mean:.4g}: {names}")
    return returns


def _warn_of_gaps(dropped: dict[Hashable, str], uncounted: list[Hashable], stood_in: list[Hashable]) -> None:
    reasons = listed((f"{name} ({reason})" for name, reason in dropped.items()), _MOST_NAMES)
    gaps = [
        f"left out of the universe: {reasons}" * bool(dropped),
        f"the target's weight in {listed(uncounted, _MOST_NAMES)} counts as cash, for want of risk data"
        * bool(uncounted),
    ]
    if any(gaps):
        _warn("; ".join(filter(None, gaps)))
    if stood_in:
        _warn(
            "these holdings have no risk data, so each is taken to move with the average asset, and to be as volatile "
            f"as the most volatile: {listed(stood_in, _MOST_NAMES)}"
        )


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=6)
