"""Small made-up accounts with a random mix of targets and trading rules."""

import dataclasses
import datetime
import functools
import itertools
import random

import numpy as np

import fastabc
from tests.support import twin
from tests.support.markets import badly_scaled, small_settings

TODAY = datetime.date(2025, 6, 16)
_OLDER_RULES = (
    "min_lots",
    "min_return",
    "max_volatility",
    "max_tracking_error",
    "max_orders",
    "min_assets",
    "min_weight",
)


def small_account(seed):
    """Three in four have holdings, one in five has fractions of shares, and one in six is badly scaled."""
    source, rng = random.Random(seed), np.random.default_rng(seed)

    def sometimes(chance=0.25):
        return source.random() < chance

    settings = small_settings(source, source.randint(5, 6) if seed % 4 == 0 else source.randint(1, 4))
    for name in (
        "max_lots",
        "max_weight",
        "min_weight",
        "min_assets",
        "max_assets",
        "min_return",
        "max_volatility",
        "groups",
    ):
        if sometimes(0.4):
            settings.pop(name, None)
    count, money = len(settings["prices"]), source.uniform(2500, 6000)
    lot_values = settings["prices"] * settings["lot_size"]
    if sometimes(0.2):
        settings["lot_size"] = rng.choice([0.001, 0.1, 0.25, 1, 2.5], count)
        settings["prices"] = np.round(lot_values / settings["lot_size"], 2)
    lots, is_whole = settings["lot_size"], settings["lot_size"].dtype.kind == "i"
    owned = rng.uniform(0, 3, count) * (rng.random(count) < 0.7) * sometimes(0.75)
    owned = np.where(rng.random(count) < 0.5, owned.round(), owned) * lots
    settings["holdings"] = owned.astype(int) if is_whole and sometimes(0.9) else owned.round(4)
    value = float(settings["holdings"] @ settings["prices"])
    if "budget" in settings or sometimes(0.7):
        settings.pop("invested_range", None)
        settings["budget"] = round(source.choice([0, 100, money / 2, money / 2, -0.3 * value]) if value else money)
        options = {"max_cash": source.choice([0.02, 0.1, 0.3, 1]), "min_cash": source.choice([0.01, 0.05, 0.2])}
        settings.update({name: each for name, each in options.items() if sometimes(0.35)})
        if sometimes(0.45):
            weights = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.85)
            settings["target_weights"] = weights * source.choice([1, 1, 0.8])
            if sometimes(0.3):
                settings["max_tracking_error"] = rng.uniform(0.02, 0.12)
            if sometimes(0.4):
                del settings["risk_preference"]
    options = {
        "buy_only": True,
        "locked": [int(each) for each in rng.permutation(count)[: source.randint(1, 2)]],
        "max_orders": source.randint(0, count),
        "max_turnover": source.choice([0, 0.3, 0.6, 0.6, 1, 1.3]),
        "min_order": rng.integers(1, 4, count) * lots - rng.integers(0, 2, count) * lots / 2,
        "min_order_value": source.choice([500, 1200, 2000]),
        "min_lots": rng.integers(0, 3, count) * (rng.random(count) < 0.4),
    }
    settings.update({name: each for name, each in options.items() if sometimes(0.2)})
    return _scaled(settings, source) if seed % 6 == 0 else settings


def mandate_account(seed):
    """A small account with exposures, bands, rules on orders, impact and taxes, and some of the older rules."""
    source, rng, settings = random.Random(-seed), np.random.default_rng([seed, 1]), small_account(seed)
    for name in _OLDER_RULES:
        if source.random() < 0.4:
            settings.pop(name, None)
    count, capital = len(settings["prices"]), twin.score(settings, settings["holdings"]).capital
    options = {
        "exposures": [_exposure(name, settings, source, rng) for name in "xy"[: source.randint(1, 2)]],
        "do_not_buy": [source.randrange(count)],
        "do_not_sell": [source.randrange(count)],
        "max_order_value": capital * rng.uniform(0.2, 0.9, count),
    }
    if "target_weights" in settings:
        options["max_active_weight"] = rng.uniform(0.1, 0.6, count)
        options["groups"] = [*settings.get("groups", []), fastabc.Group("c", [0, count - 1][:count], band=0.15)]
    settings.update({name: each for name, each in options.items() if source.random() < 0.3})
    if seed % 7 == 3:
        settings.update(source.choice([{"max_gross": 0.8}, {"net_exposure": (0.5, 0.9)}]))
    if source.random() < 0.5:
        impact = source.choice([0.001, 0.02, 0.2]) * rng.random(count) * (rng.random(count) < 0.85) / capital**0.5
        settings["fees"] = dataclasses.replace(settings.get("fees", fastabc.Fees()), impact=impact)
    if source.random() < 0.7:
        settings["taxes"] = _taxes(settings, source, rng, most_lots=50 if seed % 5 == 0 else 3)
        if source.random() < 0.3:
            settings["max_gain"] = capital * source.choice([-0.01, 0, 0.02])
    return settings


def short_account(seed):
    """A mandate of at most five assets, some of which are held short or may be sold short."""
    source, rng = random.Random(seed + 0.5), np.random.default_rng([seed, 2])
    settings = next(each for n in itertools.count() if len((each := mandate_account(seed + 10_007 * n))["prices"]) < 6)
    prices, capital = settings["prices"], twin.score(settings, settings["holdings"]).capital
    count, is_short = len(prices), rng.random(len(prices)) < source.choice([0, 0.4, 0.4])
    settings["holdings"] = np.where(is_short, -settings["holdings"], settings["holdings"])
    settings.pop("invested_range", None)
    settings["budget"] = capital - settings["holdings"] @ prices
    if taxes := settings.get("taxes"):
        settings["taxes"] = dataclasses.replace(taxes, tax_lots=[lot for lot in taxes.tax_lots if not is_short[lot[0]]])
    if source.random() < 0.85 or settings["holdings"].min() >= 0:
        settings["max_short"] = rng.uniform(0.2, 0.8, count) * (rng.random(count) < 0.8) + 0.3 * (np.arange(count) == 0)
        settings["max_short"] = np.minimum(settings["max_short"], 1)
        if "target_weights" in settings:
            turned = (settings["max_short"] > 0) & (rng.random(count) < 0.4)
            settings["target_weights"] = np.where(turned, -0.7, 1) * settings["target_weights"]
    settings["expected_returns"] = settings["expected_returns"] * rng.choice([1, 1, -1], count)
    options = {
        "max_gross": source.choice([0.7, 1, 1.3, 1.6]),
        "net_exposure": source.choice([(-0.15, 0.15), (0.5, 0.9), (-1, -0.1)]),
        "borrow_rate": np.minimum(np.abs(settings["expected_returns"]) * rng.random(count), 1),
    }
    settings.update({name: each for name, each in options.items() if source.random() < 0.4})
    if source.random() < 0.15:
        settings["groups"] = [fastabc.Group("d", range(0, count, 2), -0.2, source.choice([-0.05, 0.4, 1, 1.2]))]
    return settings


def regulated_account(seed):
    """An account with one to three limits on counts, bands, benchmarks, concentration, size and fees.

    Each is set near the figure of a portfolio that the older rules allow, so that most bind and can be met.
    """
    return dict(_regulated_account(seed))


@functools.lru_cache(100)
def _regulated_account(seed):
    source, rng = random.Random(seed + 0.25), np.random.default_rng([seed, 3])
    for attempt in itertools.count():
        settings = (small_account, mandate_account, short_account)[seed % 3](seed + 20_011 * attempt)
        if "budget" in settings and len(settings["prices"]) > 1:
            every = twin.every_portfolio(settings)
            if (allowed := twin.score(settings, every).within & every.any(axis=1)).sum() > 3:
                break
    shares, count = rng.choice(every[allowed]), len(settings["prices"])
    scored, ease = twin.score(settings, shares), source.choice([0.8, 1.001, 1.001, 1.2])
    weights, groups = shares * settings["prices"] / scored.capital, list(settings.get("groups", ()))
    members, above = sorted(source.sample(range(count), source.randint(1, count))), rng.uniform(0.1, 0.5)
    held, benchmarks = np.count_nonzero(shares[members]), rng.dirichlet(np.ones(count), source.randint(1, 2))
    errors = [max(each @ twin.matrix_of(settings) @ each, 0) ** 0.5 for each in weights - benchmarks]
    counts = source.choice([(held, None), (None, held), (held, held), (1, max(held - 1, 1))])
    tracked = [fastabc.TrackingLimit(f"b{n}", benchmarks[n], ease * each) for n, each in enumerate(errors)]
    options = [
        {"groups": [*groups, fastabc.Group("counted", members, min_assets=counts[0], max_assets=counts[1])]},
        {"tracking_limits": tracked},
        {"max_concentration": (above, min(ease * weights[weights > above].sum(), 1))},
        {"min_gross": np.abs(weights).sum() / ease},
        {"min_invested": np.clip(weights.sum() / ease, 0, 1)},
        {"max_fees": ease * scored.fees[0]},
    ]  # fmt: skip
    if "target_weights" in settings:
        active = np.clip((weights - settings["target_weights"])[members].sum(), -0.8, 0.8)
        band = source.choice([(active - 0.02, active + 0.15), (None, active + 0.01), (active - 0.01, None)])
        options.append({"groups": [*groups, fastabc.Group("uneven", members, band=band)]})
        options.append({"exposures": [fastabc.Exposure("tilted", 1.0 * np.isin(range(count), members), band=band)]})
    for option in source.sample(options, source.randint(1, 3)):
        settings.update(option)
    return settings


def daily_account(seed):
    """An account of any of those kinds that has holdings, with the rules that it meets from day to day."""
    make = (small_account, mandate_account, short_account, mandate_account, regulated_account)[seed % 5]
    drawn = (make(seed + 30_011 * attempt) for attempt in itertools.count(1))
    return with_daily_rules(next(each for each in drawn if each["holdings"].any() and len(each["prices"]) < 6), seed)


def with_daily_rules(settings, seed, may_wait=False):
    """Waiting for a gain to turn long-term is a tier, which only the enumeration of soft limits knows."""
    source, rng, settings = random.Random(seed + 0.75), np.random.default_rng([seed, 4]), dict(settings)
    count, fees = len(settings["prices"]), settings.get("fees", fastabc.Fees())
    sellable = np.abs(settings["holdings"]) * rng.choice([0, 0.4, 0.7, 1, 1.5], count)
    options = {
        "sellable": np.where(rng.random(count) < 0.6, sellable, np.inf),
        "fees": dataclasses.replace(fees, buy_tax=0.005, sell_per_share=settings["prices"] * rng.uniform(0, 0.01)),
        **({"max_weight": rng.uniform(0.1, 0.8, count)} if source.random() < 0.5 else {}),
    }
    if "target_weights" in settings:
        options["drift"] = source.choice([(0.05, 0.25), (0.3, 1), (0.5, 10)])
        options["max_active_weight"] = rng.uniform(0.05, 0.5, count)
    settings.update({name: each for name, each in options.items() if source.random() < 0.45})
    if source.random() < 0.75:
        settings["taxes"] = _with_wash_sales(_taxes(settings, source, rng, 4), count, source, may_wait)
    mixed = rng.choice(["close", "separate", "keep"], count).tolist()
    return {**settings, "odd_lots": source.choice(["close", "separate", "separate", "keep", mixed])}


def _with_wash_sales(taxes, count, source, may_wait):
    def day(*ages):
        return TODAY - datetime.timedelta(source.choice(ages))

    lots = [(*lot[:3], day(0, 12, 30, 31, 200, 350, 364, 365, 366)) for lot in taxes.tax_lots]
    trades = list({(name, bought): (name, bought, shares, False) for name, shares, _, bought in lots[::2]}.values())
    for name in source.choices([*range(count), "elsewhere"], k=source.choice([0, 0, 1, 2])):
        trades.append(source.choice([(name, day(5, 40), 3.0, False), (name, day(30, 31), -3.0, source.random() < 0.8)]))
    return dataclasses.replace(
        taxes, tax_lots=lots, order=source.choice(["least-tax"] * 4 + ["fifo", "lifo", "average", "highest-cost"]),
        wash_sale_days=source.choice([30, 30, 30, None]), recent_trades=trades, min_loss=source.choice([0, 0, 0.2]),
        identical=source.choice([None, None, [[0, count - 1]], [[0, "elsewhere"]]]),
        long_term_wait=source.choice([0, 1, 20]) * may_wait,
    )  # fmt: skip


def _exposure(name, settings, source, rng):
    values = rng.normal(0.3, 1, len(settings["prices"])) * source.choice([0.01, 1, 300])
    middle, width = values.mean(), np.abs(values).max() * source.choice([0.1, 0.3])
    limits = {"minimum": middle - width, "maximum": middle + width, "band": 1.5 * width}
    names = ["minimum", "maximum", *["band"] * ("target_weights" in settings)]
    return fastabc.Exposure(name, values, **{each: limits[each] for each in names if source.random() < 0.6})


def _taxes(settings, source, rng, most_lots):
    """The first asset that is held gets `most_lots` tax lots. About half of all are at a loss."""
    rows, is_dated = [], source.random() < 0.7
    for asset in np.flatnonzero(settings["holdings"] > 0).tolist():
        parts = rng.dirichlet(np.ones(source.randint(1, 3) if rows else most_lots))
        for shares in settings["holdings"][asset] * parts:
            day = TODAY - datetime.timedelta(source.choice([0, 364, 365, 366, source.randint(1, 900)]))
            rows.append((asset, shares, settings["prices"][asset] * rng.uniform(0.4, 1.6), *[day] * is_dated))
    source.shuffle(rows)
    order = source.choice(["least-tax", "least-tax", "fifo", "average"])
    return fastabc.Taxes(rows, source.choice([0.2, 0.37]), source.choice([None, 0, 0.15]), TODAY, order)


def _scaled(settings, source):
    scaled = badly_scaled(settings, source)
    if "min_order_value" in settings:
        scaled["min_order_value"] *= scaled["prices"][0] / settings["prices"][0]
    return scaled
