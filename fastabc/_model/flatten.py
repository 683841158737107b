"""From a Problem to the flat arrays of the kernels, and from their levels back to shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._kernels import layout as row
from .._kernels.layout import HUGE, Model
from .labels import Floats, frozen
from .money import IDLE_CASH, RATIO_ROUNDING, ROUNDING, order_fees

if TYPE_CHECKING:
    from .problem import Problem

_SMALL_MATRIX = 1_500  # assets
_KERNEL_SHARE = 0.75  # of each tolerance, so that what a kernel accepts also passes the check outside it


def flatten(problem: Problem) -> Model:
    tolerance = _KERNEL_SHARE * ROUNDING * problem.capital
    count = len(problem.names)
    model = Model(
        assets=_asset_table(problem, tolerance),
        risk=problem._risk.matrix,
        membership=_membership(problem),
        limits=_limit_table(problem, tolerance),
        factored=problem._risk.specific is not None,
        has_side_limits=bool(problem.groups) or (problem.min_return, problem.max_volatility) != (None, None),
        has_holdings=bool(problem.holdings.any()),
        return_weight=problem.risk_preference,
        risk_weight=1 - problem.risk_preference,
        capital=problem.capital,
        floor=0.0,
        ceiling=problem.capital + tolerance,
        fees_in_window=float(problem.budget is not None),
        min_assets=float(problem.min_assets or 1),
        max_assets=float(min(problem.max_assets or count, count)),
        cost_per_asset=problem.capital / count,
    )
    return with_floor(model, usual_floor(problem))


def with_floor(model: Model, floor: float) -> Model:
    return model._replace(floor=floor - _KERNEL_SHARE * ROUNDING * model.capital)


def usual_floor(problem: Problem) -> float:
    """The least money that must be spent, unless that proves out of reach."""
    if problem.invested_range is not None:
        return problem.invested_range[0]
    assert problem.budget is not None
    floor = (1 - IDLE_CASH) * problem.capital
    if problem.holdings.any() and lot_costs(problem).min() > problem.budget + ROUNDING * problem.capital:
        return min(floor, problem.capital - problem.budget)  # cash that buys nothing forces no trade
    return floor


def lot_costs(problem: Problem) -> Floats:
    """What one lot of each asset takes from the window on money."""
    shares = problem.lot_size.astype(float)
    return shares * problem.prices + (problem.budget is not None) * order_fees(problem.fees, problem.prices, shares)


def shares_of_lots(problem: Problem, lots: Floats) -> Floats:
    whole, remainder = np.divmod(problem.holdings, problem.lot_size)
    return lots * problem.lot_size + np.where((lots == 0) & (whole > 0), 0, remainder)


def shares_of_levels(assets: Floats, levels: Floats) -> Floats:
    return np.maximum(levels * assets[row.LOT_SIZE] - assets[row.ODD_SHORTFALL], 0)


def values_of_levels(assets: Floats, levels: Floats) -> Floats:
    return shares_of_levels(assets, levels) * assets[row.PRICE]


def levels_of_shares(assets: Floats, shares: Floats) -> Floats:
    """The levels of `shares`, brought within the caps."""
    return np.clip(np.ceil(shares / assets[row.LOT_SIZE]), 0, assets[row.MAX_LEVEL])


def _asset_table(problem: Problem, tolerance: float) -> Floats:
    prices, lot, fees = problem.prices, problem.lot_size, problem.fees
    table = np.zeros((row.ASSET_ROWS, len(prices)))
    table[row.PRICE] = prices
    table[row.LOT_SIZE] = lot
    table[row.LOT_VALUE] = lot * prices
    table[row.ODD_SHORTFALL] = shortfall = -problem.holdings % lot
    table[row.OWNED_SHARES] = problem.holdings
    table[row.OWNED_LEVEL] = (problem.holdings + shortfall) // lot
    most_shares = np.floor((problem.max_weight * problem.capital + tolerance) / prices)
    least_shares = np.ceil((problem.min_weight * problem.capital - tolerance) / prices)
    highest = np.minimum((most_shares + shortfall) // lot, problem.max_lots + (shortfall > 0))
    lowest = np.maximum(-(-(least_shares + shortfall) // lot), 1)
    table[row.MAX_LEVEL] = np.where(lowest <= highest, highest, 0)
    table[row.MIN_LEVEL] = lowest
    table[row.MEAN] = problem.expected_returns
    table[row.VARIANCE] = problem._risk.diagonal()
    table[row.SPECIFIC] = 0 if problem._risk.specific is None else problem._risk.specific
    table[row.RATE] = fees.rate
    table[row.COMMISSION] = fees.commission + fees.per_share / prices
    table[row.MINIMUM] = fees.minimum
    table[row.MAXIMUM_RATE] = np.minimum(fees.maximum_rate, HUGE)
    table[row.SELL_TAX] = fees.sell_tax
    return table


def _membership(problem: Problem) -> Floats:
    depth = np.zeros(len(problem.names), dtype=np.intp)
    deepest = np.bincount(np.concatenate([depth[:0], *problem._members]), minlength=1).max()
    table = np.full((deepest, len(depth)), float(row.UNLIMITED))
    for column, members in enumerate(problem._members, start=row.FIRST_GROUP):
        table[depth[members], members] = column
        depth[members] += 1
    return table


def _limit_table(problem: Problem, tolerance: float) -> Floats:
    table = np.full((2, row.FIRST_GROUP + len(problem.groups)), [[-HUGE], [HUGE]])
    if problem.min_return is not None:
        table[row.LOW, row.RETURN_LIMIT] = problem.min_return - _KERNEL_SHARE * RATIO_ROUNDING
    if problem.max_volatility is not None:
        table[row.HIGH, row.VARIANCE_LIMIT] = (problem.max_volatility + _KERNEL_SHARE * RATIO_ROUNDING) ** 2
    for column, group in enumerate(problem.groups, start=row.FIRST_GROUP):
        if group.min_weight > 0:
            table[row.LOW, column] = group.min_weight * problem.capital - tolerance
        if group.max_weight < 1:
            table[row.HIGH, column] = group.max_weight * problem.capital + tolerance
    return table


def restricted(model: Model, chosen: NDArray[np.intp]) -> tuple[Model, NDArray[np.intp]]:
    """The model of the chosen assets alone, and their places. It takes all, rather than copy most of a large matrix."""
    count = model.assets.shape[1]
    if not model.factored and len(chosen) > max(count // 2, _SMALL_MATRIX):
        return model, np.arange(count)
    risk = model.risk.take(chosen, axis=1) if model.factored else model.risk[np.ix_(chosen, chosen)]
    assets, membership = model.assets.take(chosen, axis=1), model.membership.take(chosen, axis=1)
    return model._replace(assets=assets, risk=frozen(risk), membership=membership), chosen
