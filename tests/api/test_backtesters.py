"""The examples of docs/backtests.md, beside the real packages' own accounts. Each is skipped without its package."""

import numpy as np
import pandas as pd
import pytest

from tests.support.pages import blocks, shown

HALF_A_CENT, MOST_LINES = 0.005, 25


def run_example(place, capsys):
    code, names = blocks("backtests.md", "python")[place][1], {}
    exec(code, names)
    assert capsys.readouterr().out == shown("backtests.md", "python")[place] and len(code.splitlines()) <= MOST_LINES
    return names


def test_bt_agrees_after_every_rebalance(capsys):
    pytest.importorskip("bt")
    names = run_example(0, capsys)
    strategy, chosen, prices = names["backtest"].strategy, names["chosen"], names["prices"]
    days = prices["2025":].index.to_series().resample("ME").first()[: len(chosen)]
    assert len(chosen) >= 12 and any((each.trades < 0).any() for each in chosen)
    for day, best in zip(days, chosen, strict=True):
        assert strategy.cash[day] == pytest.approx(best.cash, abs=HALF_A_CENT)
        assert strategy.fees[day] == pytest.approx(best.fees, abs=HALF_A_CENT)
        assert strategy.positions.loc[day].reindex(best.names, fill_value=0).tolist() == best.shares.tolist()


@pytest.mark.slow  # vectorbt compiles kernels of its own
def test_vectorbt_fills_every_order_and_agrees(capsys):
    pytest.importorskip("vectorbt")
    names = run_example(1, capsys)
    portfolio, orders, fees = names["portfolio"], names["orders"], names["fees"]
    cash = 200_000 - (orders * names["prices"] + fees).sum(axis=1).cumsum()
    assert np.abs(portfolio.cash() - cash).max() < HALF_A_CENT and (orders < 0).any(axis=None)
    assert portfolio.cash().iloc[-1] == pytest.approx(names["cash"], abs=HALF_A_CENT)
    assert (portfolio.assets() == orders.cumsum()).all(axis=None)
    assert portfolio.assets().iloc[-1].tolist() == pd.Series(names["held"])[orders.columns].tolist()
