"""`allocate` on what other libraries really return. Each test is skipped where its library is absent."""

import numpy as np
import pandas as pd
import pytest

import fastabc
from fastabc._cli.inputs import SAMPLE

HISTORY, BUDGET = fastabc.read_prices(SAMPLE), 20_000
RETURNS, PRICES = HISTORY.pct_change().dropna(), HISTORY.iloc[-1]


def squared_error(shares, weights):
    held = pd.Series(shares, dtype=float).reindex(PRICES.index, fill_value=0) * PRICES / BUDGET
    return ((held - weights) ** 2).sum()


def check(given, weights):
    result = fastabc.allocate(given, PRICES, BUDGET)
    assert result.optimal and result.best.cash >= 0
    assert squared_error(result.best.orders, weights) <= squared_error(np.floor(weights * BUDGET / PRICES), weights)
    return squared_error(result.best.orders, weights)


def check_beside_greedy(pypfopt, given):
    theirs, _ = pypfopt.DiscreteAllocation(dict(given), PRICES, BUDGET).greedy_portfolio()
    assert check(given, pd.Series(given)) <= squared_error(theirs, pd.Series(given)) * (1 + 1e-9)


def test_pyportfolioopt():
    pypfopt = pytest.importorskip("pypfopt")
    frontier = pypfopt.EfficientFrontier(52 * RETURNS.mean(), 52 * RETURNS.cov(), solver="OSQP")
    for given in (frontier.max_sharpe(), frontier.clean_weights()):
        check_beside_greedy(pypfopt, given)


def test_pyportfolioopts_hierarchical_risk_parity():
    pypfopt = pytest.importorskip("pypfopt")
    try:
        given = pypfopt.HRPOpt(RETURNS).optimize()
    except AttributeError as error:  # it reads a private name that SciPy 1.18 lacks
        pytest.skip(f"PyPortfolioOpt's HRPOpt does not run on this SciPy: {error}")
    check_beside_greedy(pypfopt, given)


def test_skfolio():
    model = pytest.importorskip("skfolio.optimization").MeanRisk().fit(RETURNS)
    portfolio = model.predict(RETURNS)
    for given in (model.weights_, portfolio.weights_dict, portfolio.composition):
        check(given, pd.Series(model.weights_, RETURNS.columns))


def test_riskfolio():
    portfolio = pytest.importorskip("riskfolio").Portfolio(returns=RETURNS)
    portfolio.assets_stats()
    given = portfolio.optimization(obj="Sharpe")
    check(given, given["weights"])
