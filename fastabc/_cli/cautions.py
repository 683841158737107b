"""What a user should know before acting: a slip in the input, or a weakness of the answer."""

import math
from collections.abc import Collection, Hashable, Iterator

import numpy as np

from .._api.problem import Problem
from .._api.result import Result
from .._errors import listed, with_nearest
from .._files.asset_table import AssetTable
from .._rules.money import IDLE_CASH, lot_costs
from .terminal import note
from .values import SELDOM

_COARSE, _VERY_COARSE = 0.01, 0.1  # a typical lot, as a share of the capital
_COSTLY = 0.05  # of the size of F: what whole lots lose against fractions
_CONCENTRATED = 0.25
_MOST_SALES = 100  # that a caution names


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


def cautions_on(problem: Problem, result: Result, unnamed: Collection[Hashable]) -> list[str]:
    """`unnamed` are the assets that a file of weights leaves out."""
    cautions = [*_on_sales(result, unnamed), *_on_concentration(problem, result), *on_past_means(problem, result)]
    return [*cautions, *_on_taxes(problem, result), *_on_shorts(problem, result)]


def _on_shorts(problem: Problem, result: Result) -> Iterator[str]:
    best = result.best
    if covered := np.flatnonzero((problem.holdings < 0) & (problem.max_short == 0) & (best.trades > 0)).tolist():
        names = listed((problem.names[place] for place in covered), _MOST_SALES)
        yield f"these short positions are covered because no --max-short allows them: {names}."
    if best.short_exposure:
        yield "margin rules are not checked, nor whether the stocks that are sold short can be borrowed."


def _on_taxes(problem: Problem, result: Result) -> Iterator[str]:
    if problem.taxes is None:
        return
    yield "the tax is an estimate, and is not paid from the cash. Wash-sale rules are yours to apply, by --do-not-buy."
    if result.risk_preference == 0 and problem.max_gain is None and problem.min_return is None:
        yield "at a risk preference of 0, tax plays no part in the choice; try --risk-preference 0.01 or --max-gain."


def _on_sales(result: Result, unnamed: Collection[Hashable]) -> Iterator[str]:
    """A name that is spelt otherwise in the weights is sold, and bought back."""
    orders = result.best.orders
    if sold := [name for name in orders if name in unnamed and orders[name] < 0]:
        nearest = with_nearest(sold, [name for name in result.best.names if name not in unnamed], _MOST_SALES)
        yield f"these holdings are sold because the weights do not name them: {nearest}."


def _on_concentration(problem: Problem, result: Result) -> Iterator[str]:
    """Not where the user's own cap, lock or target put the weight there."""
    if problem._target and result._risk_free_rate is None and result.risk_preference == 0:
        return
    is_free = (problem.max_weight == 1) & ~problem._assets.flags("locked", problem.locked)
    if problem.target_weights is not None:
        is_free &= problem.target_weights < _CONCENTRATED
    weights, count = result.best.weights * is_free, min(len(problem.names), problem.max_assets or math.inf)
    top, lot = int(weights.argmax()), float(np.median(lot_costs(problem))) / problem.capital
    if count > 1 and weights[top] > max(_CONCENTRATED, min(1.2 / count, 0.6)):
        roomy = math.ceil(20 * max(0.15, 1.5 / count, 1.5 * lot)) / 20
        cap = min(roomy, max(math.floor(20 * weights[top] - 0.5) / 20, 1.1 / count))
        yield f"{weights[top]:.0%} of the money is in {problem.names[top]}; --max-weight {cap:.0%} would spread it."


def on_past_means(problem: Problem, result: Result) -> Iterator[str]:
    seeks_return = result.risk_preference > 0 or problem.min_return is not None
    if seeks_return and problem._period is not None and problem._period.has_past_means:
        yield "the return is a past mean, of past winners, so expect less; try --means shrunk or --risk-preference 0."
