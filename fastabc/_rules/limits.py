"""What each setting means, as limits of the kinds in `kinds.py`. Every method, the bound and the check read these."""

import math
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np

from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .exposures import limits_on_groups_and_exposures
from .kinds import AllowedLots, Count, Limit, Linear, MaxRisk, MinReturn, Spent, Total
from .reach import least_kept, reach_of, within_the_universe
from .taxes import GAIN, TAX, limits_on_tax_lots
from .terms import BORROWING, FEE, GROSS, TURNOVER, Term, concentration


def limits_of(data: ProblemData) -> Iterator[Limit]:
    """Each is named as it is in `Portfolio.broken_limits` and in errors."""
    yield from _on_positions(data)
    yield from _on_orders(data)
    yield from limits_on_tax_lots(data)
    yield from _on_the_portfolio(data)


def cost_of(data: ProblemData) -> Term | None:
    """The *cost*: what comes off the return as fees do, but is not paid from cash."""
    if not (data._has_shorts and data.borrow_rate.any()):
        return None if data.taxes is None else TAX
    if data.taxes is None:
        return BORROWING
    return TAX._replace(
        amounts=lambda data, trades: TAX.amounts(data, trades) + BORROWING.amounts(data, trades),
        on_positions=BORROWING.on_positions,
    )


def within_drift(data: ProblemData) -> AllowedLots:
    """Purchases alone, with every weight in its band."""
    assert data.drift is not None and data.target_weights is not None
    bands = np.minimum(data.drift[0], data.drift[1] * np.abs(data.target_weights))
    most, least = (data.capital / data._home_prices * (data.target_weights + sign * bands) for sign in (1, -1))
    return AllowedLots("drift", most=most, least=np.maximum(least, data.holdings), from_money=True)


def _on_positions(data: ProblemData) -> Iterator[Limit]:
    all_in_one, reach = data.capital / data._home_prices, reach_of(data)  # in shares

    def reachable(name: str, most: Any = None, least: Any = None, from_money: bool = True) -> AllowedLots:
        """A bound that a position cannot reach is moved to as near as it can come."""
        if reach is None:
            return AllowedLots(name, most, least, from_money=from_money)
        slack, is_eased = data._grid.slack(data.holdings), np.zeros(len(all_in_one), bool)
        if most is not None:
            most, is_eased = np.maximum(most, reach.fewest + slack), is_eased | (most < reach.fewest)
        if least is not None:
            least, is_eased = np.minimum(least, reach.most - slack), is_eased | (least > reach.most)
        return AllowedLots(name, most, least, from_money=from_money, is_eased=is_eased)

    yield reachable("max_weight", most=data.max_weight * all_in_one)
    if data._has_shorts:
        yield reachable("max_short", least=-data.max_short * all_in_one)
    if np.count_nonzero(data.min_weight):
        unclosable = reach and np.where(data.holdings > 0, reach.fewest > 0, reach.most < 0)
        yield AllowedLots("min_weight", least_held=data.min_weight * all_in_one, from_money=True, exempt=unclosable)
    if np.count_nonzero(data.max_lots < math.inf):
        most = data.max_lots * data.lot_size + np.maximum(data._grid.remainder, 0)
        yield reachable("max_lots", most=most, from_money=False)
    if np.count_nonzero(data.min_lots):
        yield AllowedLots("min_lots", least=np.where(data.min_lots > 0, data.min_lots * data.lot_size, -np.inf))
    if data.target_weights is not None and np.count_nonzero(data.max_active_weight < math.inf):
        most, least = (all_in_one * (data.target_weights + sign * data.max_active_weight) for sign in (1, -1))
        yield reachable("max_active_weight", most, least)


def _on_orders(data: ProblemData) -> Iterator[Limit]:
    def holdings_of(names: Collection[Hashable], otherwise: float) -> Floats:
        return np.where(data._assets.flags_of(names), data.holdings, otherwise)

    if (allowed := within_the_universe(data)) is not None:
        yield AllowedLots("universe", most=allowed.most, least=allowed.fewest if data._has_shorts else None)
    if data.buy_only:
        yield AllowedLots("buy_only", least=data.holdings)
    if data.locked:
        yield AllowedLots("locked", most=holdings_of(data.locked, np.inf), least=holdings_of(data.locked, -np.inf))
    if data.do_not_buy:
        yield AllowedLots("do_not_buy", most=holdings_of(data.do_not_buy, np.inf))
    if data.do_not_sell:
        yield AllowedLots("do_not_sell", least=holdings_of(data.do_not_sell, -np.inf))
    if np.count_nonzero(data.sellable < math.inf):
        yield AllowedLots("sellable", least=data.holdings - data.sellable)
    if data._grid.kept is not None:
        yield AllowedLots("odd_lots", least=least_kept(data))
    if np.count_nonzero(data.max_order_value < math.inf):
        shares = data.max_order_value / data._home_prices
        yield AllowedLots("max_order_value", most=data.holdings + shares, least=data.holdings - shares, from_money=True)
    if np.count_nonzero(data.min_order):
        yield AllowedLots("min_order", least_order=data.min_order)
    if np.count_nonzero(data.min_order_value):
        yield AllowedLots("min_order_value", least_order=data.min_order_value / data._home_prices, from_money=True)
    if data.max_orders is not None:
        yield Count("max_orders", "orders", high=data.max_orders)
    if data.max_turnover is not None:
        yield Total("max_turnover", TURNOVER, data.max_turnover)
    if data.max_fees is not None:
        yield Total("max_fees", FEE, data.max_fees / data.capital)
    if data.max_gain is not None:
        yield Total("max_gain", GAIN, data.max_gain / data.capital)


def _on_the_portfolio(data: ProblemData) -> Iterator[Limit]:
    everything = np.arange(len(data.names))
    yield from limits_on_groups_and_exposures(data)
    if data.net_exposure is not None:
        yield Linear("net_exposure", everything, 1.0, *data.net_exposure)
    if data.min_invested is not None:
        yield Linear("min_invested", everything, low=data.min_invested)
    for name, low, high in (("max_gross", -math.inf, data.max_gross), ("min_gross", data.min_gross, math.inf)):
        if low is not None and high is not None:
            yield Total(name, GROSS, high, low) if data._has_shorts else Linear(name, everything, 1.0, low, high)
    if data.max_concentration is not None:
        yield Total("max_concentration", concentration(data.max_concentration[0]), data.max_concentration[1])
    if data.min_assets:
        yield Count("min_assets", "assets", low=data.min_assets)
    if data.max_assets is not None:
        yield Count("max_assets", "assets", high=data.max_assets)
    if data.min_return is not None:
        yield MinReturn("min_return", data.min_return)
    if data.max_volatility is not None:
        yield MaxRisk("max_volatility", data.max_volatility)
    if data.max_tracking_error is not None:
        yield MaxRisk("max_tracking_error", data.max_tracking_error, data._target)
    for each, benchmark in zip(data.tracking_limits, data._benchmarks(), strict=True):
        yield MaxRisk(f"tracking_limit {each.name}", each.maximum, benchmark)
    if data.max_cash is not None:
        yield Spent("max_cash", low=1 - data.max_cash)
    if data.min_cash:
        yield Spent("min_cash", high=1 - data.min_cash)
