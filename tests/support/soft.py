"""Soft limits by enumeration, from their description, and small accounts whose limits often conflict."""

import functools
import random
from types import SimpleNamespace

import numpy as np

import fastabc
from tests.support import twin
from tests.support.accounts import mandate_account, regulated_account, short_account, small_account, with_daily_rules

SLACK = 1e-9
_LISTS = {"groups": "group", "exposures": "exposure", "tracking_limits": "tracking_limit"}
_MAY_BE_SOFT = (
    "max_turnover", "max_orders", "max_fees", "max_gain", "max_cash", "min_cash", "min_invested", "min_assets",
    "max_assets", "max_concentration", "min_return", "max_volatility", "max_tracking_error", "max_gross", "min_gross",
    "net_exposure", "max_weight", "max_lots", "max_active_weight", "do_not_buy", "do_not_sell", "buy_only",
    "wash_sales",
)  # fmt: skip


def misses(settings, shares):
    """For each limit that is set, by name, its (portfolios,) misses as shares of the capital."""
    get, prices, scored = settings.get, np.asarray(settings["prices"], float), twin.score(settings, shares)
    count, capital, owned = len(prices), scored.capital, np.asarray(get("holdings", 0)) + 0 * prices
    trades = np.where(np.abs(shares - owned) < SLACK, 0, shares - owned)
    weights, traded, unit = shares * prices / capital, trades * prices / capital, prices / capital
    held, target, lot = (shares != 0).sum(axis=1), get("target_weights", 0 * prices), get("lot_size", 1)
    on_assets = {**twin.position_misses(settings, shares, capital), **twin.one_way_misses(settings, shares)}

    def each(excess):
        return np.where(excess < 1e-13, 0, excess).sum(axis=1)

    def outside(values, low, high):
        return np.maximum(-np.inf if low is None else low - values, -np.inf if high is None else values - high)

    def banded(values, low, high, band, at_the_target):
        if band is None:
            return outside(values, low, high) + 0 * values
        ends = band if isinstance(band, tuple) else (-band, band)
        return np.maximum(outside(values, low, high), outside(values - at_the_target, *ends))

    is_an_order = (trades != 0) & (shares != 0)
    formulas = {
        "max_turnover": lambda most: np.abs(traded).sum(axis=1) - most,
        "max_orders": lambda most: ((trades != 0).sum(axis=1) - most) / count,
        "max_fees": lambda most: (scored.fees - most) / capital,
        "max_gain": lambda most: (scored.gain - most) / capital,
        "max_cash": lambda most: 1 - scored.spent / capital - most,
        "min_cash": lambda least: least - 1 + scored.spent / capital,
        "min_invested": lambda least: least - weights.sum(axis=1),
        "min_assets": lambda least: (least - held) / count,
        "max_assets": lambda most: (held - most) / count,
        "max_concentration": lambda pair: (weights * (weights > pair[0] + SLACK)).sum(axis=1) - pair[1],
        "min_return": lambda least: least - scored.net_return,
        "max_volatility": lambda most: scored.variance**0.5 - most,
        "max_tracking_error": lambda most: scored.risk**0.5 - most,
        "max_gross": lambda most: np.abs(weights).sum(axis=1) - most,
        "min_gross": lambda least: least - np.abs(weights).sum(axis=1),
        "net_exposure": lambda ends: outside(weights.sum(axis=1), *ends),
        **{name: lambda _, own=own: each(own * unit) for name, own in on_assets.items()},
        "max_order_value": lambda most: each(np.abs(traded) - np.asarray(most) / capital),
        "min_order": lambda least: each((least - np.abs(trades)) * unit * is_an_order),
        "min_order_value": lambda least: each((least / capital - np.abs(traded)) * is_an_order),
        "min_lots": lambda least: each((least * lot - shares) * unit * (np.asarray(least) > 0)),
    }  # fmt: skip
    found = {name: formula(get(name)) for name, formula in formulas.items() if get(name) is not None}
    if get("taxes") and get("taxes").wash_sale_days is not None:
        found["wash_sales"] = scored.washed / capital
    if twin.has_shorts(settings):
        found["max_short"] = each(on_assets["max_short"] * unit)
    for group in get("groups", ()):
        members = list(group.assets)
        ends = group.min_weight or None, None if group.max_weight == 1 else group.max_weight
        of_weight = banded(weights[:, members].sum(axis=1), *ends, group.band, target[members].sum())
        of_count = outside((shares[:, members] != 0).sum(axis=1), group.min_assets, group.max_assets) / count
        found[f"group {group.name}"] = np.maximum(of_weight, 0) + np.maximum(of_count, 0)
    for own in get("exposures", ()):
        excess = banded(weights @ own.values, own.minimum, own.maximum, own.band, target @ own.values)
        found[f"exposure {own.name}"] = excess / (np.abs(own.values).max() or 1)
    for limit in get("tracking_limits", ()):
        errors = weights - limit.weights
        error = np.maximum(((errors @ twin.matrix_of(settings)) * errors).sum(axis=1), 0) ** 0.5
        found[f"tracking_limit {limit.name}"] = error - limit.maximum
    return {name: np.where(excess > 1e-11, excess, 0.0) for name, excess in found.items()}


def enumerated(settings):
    """Every portfolio that fits the money: its score, and its misses."""
    shares = twin.every_portfolio(settings, has_caps=False)
    scored, least = twin.score(settings, shares), settings.get("invested_range", (-np.inf,))[0]
    fits = (scored.spent <= scored.capital * (1 + SLACK)) & (scored.spent >= least * (1 - SLACK))
    fits &= twin.is_on_capital(settings) | shares.any(axis=1)
    is_capped = misses({**settings, "max_weight": 1}, shares)["max_weight"] == 0  # as it is by default
    fits &= is_capped | (np.min(settings.get("max_weight", 1)) < 1)
    shares = shares[fits]
    return SimpleNamespace(
        shares=shares, scored=twin.score(settings, shares), misses=misses(settings, shares), is_capped=is_capped[fits]
    )


def can_be_met(every, names):
    return bool(np.all([every.is_capped, *(every.misses[name] == 0 for name in names)], axis=0).any())


def _entry(name, entries):
    kind = next((plural for plural, single in _LISTS.items() if name.startswith(f"{single} ")), None)
    return entries.get(name, entries.get(kind))


def _places(tiers):
    return {name: place for place, tier in enumerate(tiers) for name in np.atleast_1d(tier).tolist()}


def tier_of(name, tiers):
    return _entry(name, _places(tiers))


def best(settings, every, allowed=None):
    """The best F, and for tiers what each may miss, the most important first. F is None if nothing is feasible.

    `allowed` are misses by the tiers' places, which stand in for those of the rule.
    """
    soft, scored, allowances = settings["soft"], every.scored, []
    is_priced = isinstance(soft, dict)
    entries = soft if is_priced else _places(soft)
    is_allowed, objective = np.ones(len(every.shares), bool), scored.objective.copy()
    for name, miss in every.misses.items():
        if (entry := _entry(name, entries)) is None:
            is_allowed &= miss == 0
        elif is_priced:
            objective -= entry * miss
    if not is_allowed.any():
        return None, allowances
    early = np.where(scored.early > 1e-11 * scored.capital, scored.early / scored.capital, 0)
    if "drift" in settings:
        without_sales = is_allowed & twin.is_within_drift(settings, every.shares, scored.capital)
        without_sales &= is_priced or sum(every.misses.values(), 0 * objective) == 0
        is_allowed = without_sales if without_sales.any() else is_allowed
    least = early[is_allowed].min()
    is_allowed &= early <= (1.01 * least + 1e-4) * (least > 0)
    for place in () if is_priced else reversed(range(len(soft))):
        total = sum((miss for name, miss in every.misses.items() if _entry(name, entries) == place), 0 * objective)
        if least := total[is_allowed].min():
            allowances.append((least, 1.01 * least + 1e-4))
        is_allowed &= total <= ((1.01 * least + 1e-4) * (least > 0) if allowed is None else allowed.get(place, 0))
    if "budget" in settings and not twin.is_on_capital(settings):
        floor = twin._usual_floor(settings, scored.capital)
        if scored.spent[is_allowed].max() < floor * (1 - SLACK):
            floor = 0.998 * (scored.spent - scored.fees)[is_allowed].max()
        is_allowed &= scored.spent >= floor - SLACK * scored.capital
    return objective[is_allowed].max(), allowances


@functools.lru_cache(60)
def strained_account(seed):
    """A small account of any kind with some further limits, which often cannot all be met, and its enumeration."""
    source, make = (
        random.Random(seed + 0.125),
        (small_account, mandate_account, short_account, regulated_account)[seed % 4],
    )
    settings = make(seed // 4 + 3000)
    settings = with_daily_rules(settings, seed, may_wait=True) if seed // 4 % 2 else settings
    if len(twin.every_portfolio(settings)) > 30_000:
        return strained_account(seed + 40_004)
    count, capital = len(settings["prices"]), twin.score(settings, settings["holdings"]).capital
    halves = [fastabc.Group(name, range(first, count, 2), 0.45, 0.5) for first, name in enumerate("pq"[:count])]
    options = {
        "max_turnover": source.uniform(0, 0.5), "max_weight": source.uniform(0.15, 0.5),
        "max_volatility": source.uniform(0.3, 1) * np.diag(twin.matrix_of(settings)).min() ** 0.5,
        "min_return": source.uniform(0.5, 1.1) * settings["expected_returns"].max(), "max_fees": 1e-3 * capital,
        "groups": [*settings.get("groups", ()), *halves], "do_not_sell": [source.randrange(count)],
        "max_orders": source.randint(0, 2),
    }  # fmt: skip
    settings.update(source.sample(sorted(options.items(), key=lambda each: each[0]), source.randint(0, 3)))
    return settings, enumerated(settings)


def soft_case(seed, is_priced):
    """A strained account with soft limits, and its enumeration, in which a soft one-way rule excuses nothing."""
    settings, every = strained_account(seed)
    settings = with_soft(settings, every, seed, is_priced)
    return settings, enumerated(settings) if {"do_not_buy", "do_not_sell", "buy_only"} & {*settings} else every


def with_soft(settings, every, seed, is_priced):
    """Most of the limits that may be soft are, some by their kind, in a random order and often several to a tier."""
    source = random.Random(seed + 0.375)
    names = [name for name in every.misses if name in _MAY_BE_SOFT or " " in name] + [*_LISTS]
    names = [name for name in names if source.random() < 0.8]
    source.shuffle(names)
    if is_priced:
        spread = float(np.ptp(every.scored.objective)) + 1e-9 if len(every.shares) else 1.0
        return {**settings, "soft": {name: min(spread * source.choice([0, 0.1, 1, 5, 100]), 1e6) for name in names}}
    tiers = []
    while names:
        size = source.choice([1, 1, 2, 4])
        tiers.append(names[0] if size == 1 else tuple(names[:size]))
        names = names[size:]
    return {**settings, "soft": tiers}
