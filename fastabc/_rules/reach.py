"""How far the hard rules on trading let each position move. Its own limits ask no more of it than that."""

import math
from typing import NamedTuple

import numpy as np

from .._model.data import ProblemData
from .._model.soft import soft_names
from .._runtime.arrays import Floats


class Reach(NamedTuple):
    """(n,) in shares, and infinite where no rule stands in the way."""

    fewest: Floats
    most: Floats


def reach_of(data: ProblemData) -> Reach | None:
    """None where every position is free to move."""
    has_sellable = bool(np.count_nonzero(data.sellable < math.inf))
    has_lists = data.buy_only or data.locked or data.do_not_sell or data.do_not_buy
    allowed = within_the_universe(data)
    if not (has_lists or has_sellable or allowed or data._grid.kept is not None):
        return None
    soft, holdings = soft_names(data.soft), data.holdings
    no_selling, no_buying = (
        data._assets.flags_of([*data.locked, *(() if name in soft else getattr(data, name))])
        for name in ("do_not_sell", "do_not_buy")
    )
    no_selling |= data.buy_only and "buy_only" not in soft
    fewest, most = np.where(no_selling, holdings, -math.inf), np.where(no_buying, holdings, math.inf)
    if has_sellable:
        fewest = np.maximum(fewest, holdings - _largest_sales(data))
    if data._grid.kept is not None:
        fewest = np.maximum(fewest, least_kept(data))
    return (
        Reach(fewest, most)
        if allowed is None
        else Reach(np.maximum(fewest, allowed.fewest), np.minimum(most, allowed.most))
    )


def within_the_universe(data: ProblemData) -> Reach | None:
    """A holding outside it may only be brought nearer to 0. None if there is none."""
    if data.universe is None or len(data.universe) == len(data.names):
        return None
    fewest, most = np.minimum(data.holdings, 0.0), np.maximum(data.holdings, 0.0)
    inside = data._assets.places_of(data.universe)
    fewest[inside], most[inside] = -math.inf, math.inf
    return Reach(fewest, most)


def least_kept(data: ProblemData) -> Floats:
    """(n,) the odd remainders that are never sold, and otherwise minus infinity."""
    assert data._grid.kept is not None
    return np.where(data._grid.kept, data._grid.remainder, -math.inf)


def _largest_sales(data: ProblemData) -> Floats:
    """(n,) that `sellable` allows: of whole lots, or of those and the odd remainder. One too small to place is 0."""
    grid, holdings, is_limited = data._grid, data.holdings, data.sellable < math.inf
    sellable, odd = np.where(is_limited, data.sellable, 0), np.maximum(grid.remainder, 0)
    whole, with_odd = (grid.divided(sellable - part)[0] * data.lot_size + part for part in (0, odd))
    closes = (holdings > 0) & (sellable >= holdings - grid.slack(holdings))
    sales = np.where(closes, with_odd, whole if grid.separate is None else np.maximum(whole, with_odd * grid.separate))
    is_too_small = sales < np.maximum(data.min_order, data.min_order_value / data._home_prices) - grid.slack(sales)
    return np.where(is_limited, np.where(is_too_small, holdings * closes, sales), math.inf)
