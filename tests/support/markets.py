"""Made-up markets."""

import dataclasses
import random

import numpy as np

import fastabc
from benchmarks.markets import factor_market


def small_settings(random, count=None):
    """The arguments of a problem that is small enough to enumerate, with a random mix of every limit."""

    def sometimes(chance=0.25):
        return random.random() < chance

    count = count or random.randint(1, 5)
    rng = np.random.default_rng(random.randint(0, 2**32))
    lots = rng.choice([1, 10, 100], count)
    prices = np.round(rng.uniform(300, 1500, count) / lots, 2)
    loadings = rng.normal(0.05, 0.15, (count, 2))
    specific = rng.uniform(0, 0.05, count) * (not sometimes())
    money = round(rng.uniform(1500, 4500 if count > 5 else 7000 if count > 3 else 20_000))
    settings = {
        "prices": prices,
        "expected_returns": rng.normal(0.06, 0.08, count),
        "covariance": fastabc.FactorModel(loadings, specific)
        if sometimes()
        else loadings @ loadings.T + np.diag(specific),
        "lot_size": lots,
        "risk_preference": random.choice([0, 0.05, 0.2, 0.5, 1]),
    }
    if sometimes(0.35):
        settings["holdings"] = (rng.uniform(0, 2, count) * lots * rng.integers(0, 2, count)).astype(int)
    if sometimes(0.5):
        settings["invested_range"] = (money * random.choice([0, 0.8, 0.97, 0.995]), money)
    else:
        settings["budget"] = random.choice([0, 100, money / 2]) if np.any(settings.get("holdings", 0)) else money
    options = {
        "max_lots": rng.integers(1, 8, count),
        "max_weight": random.choice([0.4, 0.6, 0.8]),
        "min_weight": random.choice([0.1, 0.25]),
        "min_assets": random.randint(1, count),
        "max_assets": random.randint(1, count),
        "min_return": rng.uniform(0, 0.1),
        "max_volatility": rng.uniform(0.1, 0.3),
        "groups": [
            fastabc.Group(
                name, rng.permutation(count)[: (count + 1) // 2], random.choice([0, 0.2]), random.choice([0.5, 0.8, 1])
            )
            for name in "ab"
        ],
    }
    if sometimes(0.75):
        settings["fees"] = fastabc.Fees(
            *(random.choice([0, value]) for value in (0.0005, 0.003, 8, 0.01)),
            maximum_rate=random.choice([None, 0.01]),
            sell_tax=random.choice([0, 0.005]),
        )
    return {**settings, **{name: value for name, value in options.items() if sometimes()}}


def medium_problem(count=60, seed=0, **settings):
    fees = fastabc.Fees(commission=0.0003, minimum=5)
    defaults = {"budget": 300_000, "lot_size": 100, "risk_preference": 0.1, "fees": fees}
    return fastabc.Problem(**factor_market(count, seed), **{**defaults, **settings})


def badly_scaled(arguments, random):
    """The same lots, with money, returns and risks each in other units."""
    money, returns, risk = (10.0 ** random.randint(-low, high) for low, high in ((4, 8), (5, 2), (4, 2)))
    scaled = {**arguments, "prices": arguments["prices"] * money}
    scaled["expected_returns"] = arguments["expected_returns"] * returns
    covariance = arguments["covariance"]
    spread = risk * 10.0 ** np.array([random.uniform(-2, 0) for _ in arguments["prices"]])
    if isinstance(covariance, fastabc.FactorModel):
        covariance = fastabc.FactorModel(
            covariance.loadings * spread[:, None], covariance.specific_variance * spread**2
        )
    scaled["covariance"] = covariance if hasattr(covariance, "loadings") else covariance * np.outer(spread, spread)
    for name, factor in (("budget", money), ("min_return", returns), ("max_volatility", spread.mean())):
        if name in arguments:
            scaled[name] = arguments[name] * factor
    if "invested_range" in arguments:
        scaled["invested_range"] = tuple(end * money for end in arguments["invested_range"])
    if fees := arguments.get("fees"):
        scaled["fees"] = dataclasses.replace(fees, minimum=fees.minimum * money, per_share=fees.per_share * money)
    return scaled


def enumerable_settings(seed):
    """One in three has five to seven assets, and one in four is badly scaled."""
    source = random.Random(seed)
    arguments = small_settings(source, source.randint(5, 7) if seed % 3 == 0 else None)
    return badly_scaled(arguments, source) if seed % 4 == 0 else arguments


def decomposed_figures():
    """The objective and the bound of a problem that is large enough to be decomposed."""
    problem = fastabc.Problem(**factor_market(1000, dense=False), budget=1e6, max_weight=0.01)
    result = fastabc.solve(problem, trials=2, prove=False)
    return f"{result.best.objective:.9f}", f"{result.bound:.9f}"
