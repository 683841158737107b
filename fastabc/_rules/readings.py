"""Where a portfolio stands against each limit, in that limit's own unit."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from .._model.data import ProblemData
from .._model.soft import WAITING
from .._runtime.arrays import Flags, Floats
from .kinds import AllowedLots, Count, Limit, Linear, MaxRisk, MinReturn, Positions, Spent, Total
from .money import exact_sum

# A share is of the capital, or is a return or a risk. A figure is an exposure's, and a count may be of lots or shares.
Unit = Literal["share", "money", "count", "figure"]

_IN_MONEY = ("max_fees", "max_gain", "max_order_value", "min_order_value")
# The figure of each is what is traded against it.
_ON_TRADING = {
    "buy_only": "sales", "locked": "orders", "do_not_buy": "purchases", "do_not_sell": "sales", "sellable": "sales",
    "odd_lots": "sales", "universe": "orders", "wash_sales": "orders", WAITING: "sales",
}  # fmt: skip
_ABSURD_SHARE = 100  # as where nearly the whole account is withdrawn
_OVER_ONE_ASSET = 1.001  # times its own miss, which is rounded in a reading
_DIGITS = 3  # that count, in a figure as text


class Reading(NamedTuple):
    name: str
    value: float
    minimum: float  # minus infinity for none
    maximum: float
    unit: Unit
    money: float  # the miss for each unit
    asset: Any = None  # of a limit on each asset, the name of the one that is nearest to it or furthest beyond it

    @property
    def room(self) -> float:
        """In money, and below 0 where it is missed."""
        room = min(self.value - self.minimum, self.maximum - self.value) * self.money
        return math.inf if math.isnan(room) else room

    @property
    def end(self) -> float:
        """The nearer one."""
        return self.maximum if self.maximum - self.value <= self.value - self.minimum else self.minimum

    def text(self, figure: float, outwards: bool = False) -> str:
        """`outwards` rounds away from the limit, so that a limit at that figure would allow the portfolio."""
        if self.unit == "count":
            return f"{figure:,.10g}"
        is_exact = figure == self.end and round(figure, 6) == round(figure, 12)  # as a caller would have typed it
        scale = min(abs(figure) or 1, 10 ** (_DIGITS - 1) * abs(self.value - self.end) if self.room < 0 else math.inf)
        places = min(_DIGITS - 1 - math.floor(math.log10(scale)), 12)  # enough to tell a miss from its limit
        places = 2 if self.unit == "money" else 6 if is_exact else places
        rounded = (round if not outwards else math.ceil if self.value > self.end else math.floor)(figure * 10**places)
        figure = rounded / 10**places
        if self.unit == "money":
            return f"{figure:,.2f}"
        return f"{100 * figure:,.10g}%" if self.unit == "share" else f"{figure:,.10g}"


def readings_of(data: ProblemData, limits: Iterable[Limit], positions: Positions) -> dict[str, Reading]:
    """By name. Where two limits share one, as a group's weight and count do, that with less room stands for both."""
    readings: dict[str, Reading] = {}
    for limit in limits:
        reading = reading_of(data, limit, positions)
        if limit.name not in readings or reading.room < readings[limit.name].room:
            readings[limit.name] = reading
    return readings


def reading_of(data: ProblemData, limit: Limit, positions: Positions) -> Reading:
    capital, name = data.capital, limit.name
    match limit:
        case AllowedLots():
            return _of_each_asset(data, limit, positions)
        case Count():
            return Reading(
                name, limit.counted(positions), limit.low or -math.inf, limit.high, "count", capital / len(data.names)
            )
        case Linear():
            value = exact_sum(limit.coefficients * positions.values[limit.members]) / capital
            unit: Unit = "figure" if name.startswith("exposure ") else "share"
            return Reading(name, value, limit.low, limit.high, unit, capital / limit.scale)
        case MinReturn():
            return Reading(name, positions.net_return, limit.value, math.inf, "share", capital)
        case MaxRisk():
            return Reading(name, limit.risk(data, positions), -math.inf, limit.value, "share", capital)
        case Spent():
            return Reading(name, 1 - positions.spent / capital, 1 - limit.high, 1 - limit.low, "share", capital)
        case Total():
            total = exact_sum(limit.term.amounts(data, positions.trades))
            if name in _IN_MONEY:
                return Reading(name, total, limit.low * capital, limit.high * capital, "money", 1.0)
            return Reading(name, total / capital, limit.low, limit.high, "share", capital)


def shares_in_a_unit(data: ProblemData, limit: AllowedLots) -> Floats:
    """(n,) for a limit on each asset."""
    if limit.name in ("max_lots", "min_lots", "min_order"):
        return np.ones(len(data.names)) * (1 if limit.name == "min_order" else data.lot_size)
    return (1.0 if limit.name in _IN_MONEY else data.capital) / data._home_prices


def _of_each_asset(data: ProblemData, limit: AllowedLots, positions: Positions) -> Reading:
    name, per_unit = limit.name, shares_in_a_unit(data, limit)
    if name in _ON_TRADING:
        return Reading(name, limit.excess(data, positions) / data.capital, -math.inf, 0.0, "share", data.capital)
    unit: Unit = "money" if name in _IN_MONEY else "count" if name.endswith(("lots", "order")) else "share"
    is_a_cap, sides = limit.most is not None or name.startswith("max"), np.array(list(_sides(data, limit, positions)))
    figures, ends, is_checked = sides.swapaxes(0, 1)
    rooms = np.where(is_checked, (ends - figures) * (1 if is_a_cap else -1) * data._home_prices, math.inf)
    side, asset = map(int, np.unravel_index(rooms.argmin(), rooms.shape))
    end, value = (float(f"{each[side, asset] / per_unit[asset]:.13g}") + 0.0 for each in (ends, figures))
    least, most = (-math.inf, end) if is_a_cap else (end, math.inf)
    if rooms[side, asset] == math.inf:  # no asset is held to it
        return Reading(name, math.nan, least, most, unit, 1.0)
    return Reading(name, value, least, most, unit, float(per_unit[asset] * data._home_prices[asset]), data.names[asset])


def _sides(data: ProblemData, limit: AllowedLots, positions: Positions) -> Iterator[tuple[Floats, Floats, Flags]]:
    """(n,) for each of its bounds: the figures and the ends in shares, and whether each asset is held to them.

    A cap that is on both sides of a target or of the holdings is measured from there, without the sign.
    """
    shares, trades, origin = positions.shares, positions.trades, np.zeros(len(data.names))
    if limit.name == "max_active_weight" and data.target_weights is not None:
        origin = data.target_weights * data.capital / data._home_prices
    elif limit.name in ("max_order_value", "max_lots"):
        origin = origin + (data.holdings if limit.name == "max_order_value" else np.maximum(data._grid.remainder, 0))
    is_checked = np.ones(len(shares), bool) if limit.exempt is None else ~limit.exempt | (trades != 0)
    if limit.is_eased is not None:
        is_checked &= ~limit.is_eased | (limit.misses(data, shares, trades) > 0)
    if limit.most is not None:
        yield shares - origin, limit.most - origin, is_checked
    if limit.least is not None:
        sign = -1 if limit.most is not None or limit.name.startswith("max") else 1
        yield sign * (shares - origin), sign * (limit.least - origin), is_checked
    if limit.least_held is not None:
        yield np.abs(shares), limit.least_held, is_checked & (shares != 0)
    if limit.least_order is not None:
        yield np.abs(trades), limit.least_order, is_checked & (shares != 0) & (trades != 0)


_WHAT_HAPPENS = {
    "max_turnover": "these orders trade", "max_fees": "these orders pay", "max_gain": "these orders realise",
    "max_orders": "these orders number", "max_cash": "these orders leave", "min_cash": "these orders leave",
}  # fmt: skip


def _is_shared(reading: Reading, miss: float) -> bool:
    """Whether other assets than the reading's own add to the miss."""
    return reading.asset is not None and miss > -_OVER_ONE_ASSET * reading.room


def miss_in_words(reading: Reading, miss: float) -> str:
    """`miss` is in money."""
    name, end, value = reading.name, reading.text(reading.end), reading.text(reading.value)
    if name in _ON_TRADING:
        return f"{name} gives way to {_ON_TRADING[name]} of {miss:,.2f}"
    if reading.unit == "share" and abs(reading.value) > _ABSURD_SHARE:
        return f"{name} is {end} of the little capital that is left, and is missed by {miss:,.2f}"
    if reading.asset is not None:
        in_all = f"; all assets together are {miss:,.2f} beyond it" * _is_shared(reading, miss)
        return f"{name} is {end}, and {reading.asset} has {value}{in_all}"
    if not name.startswith(("min_", "max_")):
        side = "at most" if reading.value > reading.maximum else "at least"
        end = f"{side} {end}{' of its assets' * (reading.unit == 'count')}"
    return f"{name} is {end}, and {_WHAT_HAPPENS.get(name, 'this portfolio has')} {value}"


def move_in_words(reading: Reading, miss: float) -> str:
    """How far a limit has to move to allow the portfolio."""
    if reading.name in _ON_TRADING:
        return f"{reading.name} by orders of {miss:,.2f}"
    whose = "" if reading.asset is None else f" for {reading.asset}"
    others = " and others" * _is_shared(reading, miss)
    start, end = reading.text(reading.end), reading.text(reading.value, outwards=True)
    return f"{reading.name} from {start} to {end}{whose}{others}"
