"""Made-up markets of any size."""

from typing import Any

import numpy as np

import fastabc


def factor_market(count: int, seed: int = 0, dense: bool = True, factors: int = 5) -> dict[str, Any]:
    """Prices, returns and a covariance from a market factor and some smaller ones."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 0.05, (count, factors))
    loadings[:, 0] += 0.15
    specific = rng.uniform(0.15, 0.4, count) ** 2
    covariance: Any = fastabc.FactorModel(loadings, specific)
    if dense:
        covariance = loadings @ loadings.T
        covariance.flat[:: count + 1] += specific
    return {
        "prices": np.round(rng.lognormal(2.8, 0.6, count), 2),
        "expected_returns": rng.normal(0.07, 0.04, count),
        "covariance": covariance,
    }


def account(count: int, dense: bool = True, **changes: Any) -> fastabc.Problem:
    """Two million in lots of 100, with a minimum commission, on twenty factors."""
    settings = {
        "budget": 2e6,
        "lot_size": 100,
        "risk_preference": 0.1,
        "fees": fastabc.Fees(commission=3e-4, minimum=5),
    }
    return fastabc.Problem(**factor_market(count, dense=dense, factors=20), **{**settings, **changes})


def index_fund(count: int, budget: float) -> fastabc.Problem:
    """Following a made-up index of all the assets, on twenty factors."""
    sizes = np.random.default_rng(1).lognormal(0, 1.3, count)
    return account(count, False, target_weights=sizes / sizes.sum(), risk_preference=0, budget=budget, max_cash=0.005)


def taxable_accounts(count: int, assets: int, tax_lots: int = 3) -> list[fastabc.Problem]:
    """Direct-indexing accounts on one factor model. Each holds most of the index, bought at several prices."""
    index = index_fund(assets, 1e6).replace(
        lot_size=1, risk_preference=0.01, expected_returns=np.zeros(assets), fees=fastabc.Fees()
    )
    rng, accounts = np.random.default_rng(2), []
    for wealth in np.geomspace(2e5, 5e6, count):
        values = wealth / tax_lots * index.target_weights * rng.lognormal(0, 0.3, (tax_lots, assets))
        shares, costs = np.round(values / index.prices), index.prices * rng.lognormal(-0.1, 0.25, (tax_lots, assets))
        held = shares > 0
        rows = zip(
            [index.names[at] for at in held.nonzero()[1]], shares[held].tolist(), costs[held].tolist(), strict=True
        )
        taxes = fastabc.Taxes(list(rows), rate=0.25)
        accounts.append(index.replace(budget=round(0.01 * wealth), holdings=shares.sum(axis=0), taxes=taxes))
    return accounts


def buy_in_market(count: int, seed: int) -> tuple[Any, Any, Any, Any, float]:
    """Means, a covariance, least and most weights and a floor on the return, like Frangioni and Gentile's."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(1, 11, (count, count)), 1)
    covariance = upper + upper.T + np.diag(rng.integers(10 * count, 20 * count, count))
    ranges = rng.uniform(0.075, 0.125, count), rng.uniform(0.375, 0.425, count)
    return rng.uniform(0.002, 0.01, count), covariance, *ranges, rng.uniform(0.002, 0.009)
