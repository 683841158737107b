"""What each setting means, as limits of the kinds in `kinds.py`. Every method, the bound and the check read these."""

import math
from collections.abc import Iterator

import numpy as np

from .._model.data import ProblemData
from .exposures import linear_limits_of
from .kinds import AllowedLots, Count, Limit, MaxTotal, MaxTrackingError, MaxVolatility, MinReturn
from .taxes import GAIN, TAX
from .terms import TURNOVER, Term


def limits_of(data: ProblemData) -> Iterator[Limit]:
    """Each is named as it is in `Portfolio.broken_limits` and in errors."""
    yield from _on_positions(data)
    yield from _on_orders(data)
    yield from _on_the_portfolio(data)


def cost_of(data: ProblemData) -> Term | None:
    """The *cost*: what comes off the return as fees do, but is not paid from cash."""
    return None if data.taxes is None else TAX


def _on_positions(data: ProblemData) -> Iterator[Limit]:
    all_in_one, unsellable = data.capital / data.prices, None  # shares, and flags
    if data.buy_only or data.locked or data.do_not_sell:
        unsellable = (data.holdings > 0) & (data._assets.flags("", {*data.locked, *data.do_not_sell}) | data.buy_only)
    yield AllowedLots("max_weight", most=data.max_weight * all_in_one, rounded=True, exempt=unsellable)
    if np.count_nonzero(data.min_weight):
        yield AllowedLots("min_weight", least_held=data.min_weight * all_in_one, rounded=True, exempt=unsellable)
    if np.count_nonzero(data.max_lots < math.inf):
        yield AllowedLots("max_lots", most=data.max_lots * data.lot_size + data._grid.remainder, exempt=unsellable)
    if np.count_nonzero(data.min_lots):
        yield AllowedLots("min_lots", least=data.min_lots * data.lot_size)
    if data.target_weights is not None and np.count_nonzero(data.max_active_weight < math.inf):
        most, least = (all_in_one * (data.target_weights + sign * data.max_active_weight) for sign in (1, -1))
        yield AllowedLots("max_active_weight", most=most, rounded=True, exempt=unsellable)
        yield AllowedLots("max_active_weight", least=np.maximum(least, 0), rounded=True)


def _on_orders(data: ProblemData) -> Iterator[Limit]:
    if data.buy_only:
        yield AllowedLots("buy_only", least=data.holdings)
    if data.locked:
        locked = data._assets.flags("locked", data.locked)
        yield AllowedLots("locked", most=np.where(locked, data.holdings, np.inf), least=locked * data.holdings)
    if data.do_not_buy:
        yield AllowedLots("do_not_buy", most=np.where(data._assets.flags("", data.do_not_buy), data.holdings, np.inf))
    if data.do_not_sell:
        yield AllowedLots("do_not_sell", least=data._assets.flags("", data.do_not_sell) * data.holdings)
    if np.count_nonzero(data.max_order_value < math.inf):
        shares = data.max_order_value / data.prices
        least = np.maximum(data.holdings - shares, 0)
        yield AllowedLots("max_order_value", most=data.holdings + shares, least=least, rounded=True)
    if np.count_nonzero(data.min_order):
        yield AllowedLots("min_order", least_order=data.min_order)
    if np.count_nonzero(data.min_order_value):
        yield AllowedLots("min_order_value", least_order=data.min_order_value / data.prices, rounded=True)
    if data.max_orders is not None:
        yield Count("max_orders", "orders", high=data.max_orders)
    if data.max_turnover is not None:
        yield MaxTotal("max_turnover", TURNOVER, data.max_turnover)
    if data.max_gain is not None:
        yield MaxTotal("max_gain", GAIN, data.max_gain / data.capital)


def _on_the_portfolio(data: ProblemData) -> Iterator[Limit]:
    yield from linear_limits_of(data)
    if data.min_assets:
        yield Count("min_assets", "assets", low=data.min_assets)
    if data.max_assets is not None:
        yield Count("max_assets", "assets", high=data.max_assets)
    if data.min_return is not None:
        yield MinReturn("min_return", data.min_return)
    if data.max_volatility is not None:
        yield MaxVolatility("max_volatility", data.max_volatility)
    if data.max_tracking_error is not None:
        yield MaxTrackingError("max_tracking_error", data.max_tracking_error)
