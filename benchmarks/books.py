"""Three books that are run step by step, with nothing but `soft` between their limits and a day with no orders.

Prices, sizes and sectors are real. Forecasts, suspensions, reviews, bonus shares and withdrawals are made up. Each
book is a generator of problems, which is sent the portfolio that was bought.
"""

import datetime
from collections.abc import Generator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import fastabc

from .referee.jobs import Market, standardised

Book: TypeAlias = Generator[fastabc.Problem, fastabc.Portfolio, None]
STEPS = 120
_DAILY_LIMIT = 0.098  # a move in the price from which a Chinese stock counts as at its limit


def _on_factors(market: Market, chosen: Any, **settings: Any) -> fastabc.Problem:
    risk = fastabc.FactorModel(market.loadings[chosen], market.specific[chosen])
    return fastabc.Problem(
        market.prices[chosen], market.expected_returns[chosen], risk, lot_size=market.lot_size,
        fees=fastabc.Fees(**market.fees), **settings,
    )  # fmt: skip


def _sectors(market: Market, chosen: Any, **limits: Any) -> list[fastabc.Group]:
    members = {name: np.flatnonzero(np.isin(chosen, places)) for name, places in market.sectors.items()}
    return [fastabc.Group(name, places, **limits) for name, places in members.items() if len(places)]


def _forecasts(count: int, rng: np.random.Generator) -> Generator[Any, None, None]:
    """Scores that lose a twentieth of themselves at each step."""
    scores = rng.normal(size=count)
    while True:
        yield 0.02 * standardised(scores := 0.95 * scores + (1 - 0.95**2) ** 0.5 * rng.normal(size=count))


def enhanced_index(china: Market, steps: int = STEPS) -> Book:
    """Every 20 steps, a review makes some 1,000 large stocks the universe, and 300 of those the index.

    Every input covers the whole market. Two steps count as a morning and an afternoon, in which the morning's
    purchases cannot be sold. Bonus shares leave odd lots.
    """
    names, rng = china.history.columns, np.random.default_rng(0)
    history, floating = china.history.iloc[-steps - 2 :], china.caps / china.prices
    mandate = {
        "covariance": fastabc.FactorModel(pd.DataFrame(china.loadings, names), pd.Series(china.specific, names)),
        "lot_size": china.lot_size, "odd_lots": "separate", "fees": fastabc.Fees(**china.fees), "risk_preference": 0.1,
        "max_cash": 0.01, "max_active_weight": 0.005, "max_tracking_error": 0.025,
        "groups": [fastabc.Group(name, names[places], band=0.005) for name, places in china.sectors.items()],
        "soft": ["max_turnover", ("groups", "max_tracking_error"), "max_active_weight", "max_cash"],
    }  # fmt: skip
    account: dict[str, Any] = {"budget": 2e8}
    for step, returns in zip(range(steps + 1), _forecasts(len(names), rng), strict=False):
        prices = history.iloc[step + 1]
        if step % 20 == 0:
            ranks = (floating * prices * rng.lognormal(0, 0.25, len(names))).rank(ascending=False)
        rises, sizes = prices / history.iloc[step] - 1, floating * prices * (ranks <= 300)
        best = yield fastabc.Problem(
            prices, returns, universe=ranks <= 1000, target_weights=sizes / sizes.sum(), **mandate, **account,
            locked=rng.random(len(names)) < 0.005, do_not_buy=rises > _DAILY_LIMIT, do_not_sell=rises < -_DAILY_LIMIT,
        )  # fmt: skip
        shares, bought = pd.Series(best.shares, best.names), np.maximum(best.trades, 0)
        shares += np.floor(0.013 * shares) * (rng.random(len(shares)) < 0.005)
        sellable = shares - bought * (step % 2)
        account = {"holdings": shares, "sellable": sellable, "budget": best.cash, "max_turnover": 0.01}


def taxable_account(us: Market, seed: int, steps: int = STEPS) -> Book:
    """It follows the index every third day, may realise 0.1% a year in gains, and one step in ten has a withdrawal."""
    everything, rng, worth = np.arange(len(us.prices)), np.random.default_rng(seed), 1e6 * (1 + seed)
    history, floating = us.history.to_numpy()[::-3][steps::-1], us.caps / us.prices
    mandate = _on_factors(
        us, everything, budget=worth, target_weights=us.index, risk_preference=0.005, max_cash=0.005,
        max_tracking_error=0.003, min_order_value=100, soft=["max_tracking_error", "max_gain"],
    )  # fmt: skip
    lots, cash, first_day = [], worth, datetime.date(2024, 1, 1)
    for step, prices in enumerate(history):
        if step % 84 == 0:
            gains_left = 0.001 * worth
        withdrawal = worth * rng.uniform(0.02, 0.15) * (step > 0 and rng.random() < 0.1)
        best = yield mandate.replace(
            prices=prices, expected_returns=0 * prices, target_weights=floating * prices / (floating @ prices),
            budget=cash - withdrawal, max_gain=gains_left,
            taxes=fastabc.Taxes(lots, rate=0.3, today=first_day + datetime.timedelta(4 * step)),
        )  # fmt: skip
        lots, cash, gains_left, worth = best.tax_lots(), best.cash, gains_left - best.gain, best.invested


def long_short(us: Market, steps: int = STEPS) -> Book:
    """A linear objective, with neutral sectors and size, that may trade 1.5% a day."""
    everything, rng = np.arange(len(us.prices)), np.random.default_rng(0)
    mandate = _on_factors(
        us, everything, budget=5e7, risk_preference=1, max_weight=0.01, max_short=0.01, max_gross=2.0,
        net_exposure=(-0.005, 0.005), groups=_sectors(us, everything, min_weight=-0.005, max_weight=0.005),
        exposures=[fastabc.Exposure("size", standardised(np.log(us.caps)), -0.02, 0.02)], soft=["max_turnover"],
    )  # fmt: skip
    account: dict[str, Any] = {}
    for prices, returns in zip(us.history.to_numpy()[-steps - 1 :], _forecasts(len(everything), rng), strict=False):
        best = yield mandate.replace(prices=prices, expected_returns=returns, **account)
        account = {"holdings": best.shares, "budget": best.cash, "max_turnover": 0.015}
