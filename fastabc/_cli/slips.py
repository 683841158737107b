"""Notes on what was probably not meant: a percentage typed as a fraction, or a budget too small for its lots."""

import numpy as np

from .._api.problem import Problem
from .._api.result import Result
from .._errors import listed
from .._files.asset_table import AssetTable
from .._rules.money import IDLE_CASH, lot_costs
from .terminal import note
from .values import SELDOM

_COARSE, _VERY_COARSE = 0.01, 0.1  # a typical lot, as a share of the capital
_COSTLY = 0.05  # of the size of F: what whole lots lose against fractions


def warn_of_percentages_in(table: AssetTable) -> None:
    for name in (each for each in SELDOM if each in table.settings and each not in table.in_percent):
        if large := {asset: each for asset, each in table.settings[name].items() if abs(each) >= SELDOM[name]}:
            first = next(iter(large.values()))
            figures = listed((f"{asset} ({100 * each:,g}%)" for asset, each in large.items()), 4)
            note(f"warning: {name} is very large for {figures}; if you meant {first:g}%, write {first:g}% in the cell")


def warn_of_spending_all(problem: Problem, result: Result) -> None:
    if problem.budget is None or problem._on_capital:
        return
    best, weight = result.best, result.risk_preference
    if (idle := best.cash / problem.capital) > (problem.min_cash or 0) + 1.001 * IDLE_CASH:
        note(f"whole lots and the limits leave {idle:.1%} of the capital in cash")
    lot = float(np.median(lot_costs(problem))) / problem.capital
    (net_return, variance), (volatility, most) = best._terms(), result._continuous
    loss = weight * (most - net_return) + (1 - weight) * (variance - volatility**2)
    is_costly = loss > _COSTLY * (weight * abs(net_return) + (1 - weight) * variance)
    if lot > _VERY_COARSE or (lot > _COARSE and is_costly and problem.max_assets is None):
        note(
            f"a typical lot is {lot:.0%} of the capital, so having to spend {1 - IDLE_CASH:.1%} of it leaves few "
            f"portfolios to choose from; --max-cash {min(max(round(lot, 1), 0.05), 0.2):.0%} lets some stay in cash"
        )
