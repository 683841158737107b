"""Letting a limit give way: at a penalty on its miss, or as far as a given miss. A miss is always in money."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._form.margins import OVER_A_SUM
from .._model.data import ProblemData
from .._model.soft import WAITING, entry_for, names_in
from .._runtime.arrays import Floats
from .kinds import AllowedLots, Count, Limit, Linear, MaxRisk, MinReturn, RowLimit, Total
from .money import exact_sum
from .terms import Line, Term

_BEYOND_ANY_ORDER = 10  # times the capital and the holding: it stands in for a bound that an asset does not have


def is_set(data: ProblemData, limit: Limit) -> bool:
    """Every problem has a `max_weight`, which by default limits nothing."""
    return limit.name != "max_weight" or bool(data.max_weight.min() < 1)


def tiers_of(data: ProblemData, limits: Iterable[Limit]) -> tuple[list[Limit], list[list[Limit]]]:
    """The limits that never give way, and the tiers that have any, with the least important first."""
    given = () if isinstance(data.soft, dict) else data.soft
    places = {name: place for place, tier in enumerate(given) for name in names_in(tier)} | {WAITING: len(given)}
    hard: list[Limit] = []
    tiers: list[list[Limit]] = [[] for _ in range(len(given) + 1)]
    for limit in limits:
        place = entry_for(limit.name, places)
        (hard if place is None or not is_set(data, limit) else tiers[place]).append(limit)
    return hard, list(filter(None, tiers))


def with_penalties(data: ProblemData, limits: Iterable[Limit]) -> Iterator[Limit]:
    """Those of the problem's `soft`, if it is a mapping."""
    penalties = data.soft if isinstance(data.soft, dict) else {}
    for limit in limits:
        penalty = entry_for(limit.name, penalties) if penalties and is_set(data, limit) else None
        yield from [limit] if penalty is None else softened(data, [limit], penalty)


def softened(data: ProblemData, limits: Iterable[Limit], penalty: float) -> Iterator[Limit]:
    for limit in limits:
        if isinstance(limit, AllowedLots):
            yield replace(_in_total(data, limit, 0.0), penalty=penalty)
        elif isinstance(limit, Linear) and limit.low > limit.high:  # the miss is |x - the middle|, and a constant
            middle, least = (limit.low + limit.high) / 2, (limit.low - limit.high) / 2 / limit.scale
            yield replace(limit, low=middle, high=middle, penalty=penalty)
            yield Linear(limit.name, np.arange(0), low=least, penalty=penalty)
        else:
            yield replace(limit, penalty=penalty)


def loosened(data: ProblemData, limit: Limit, miss: float) -> list[Limit]:
    """Hard limits that a portfolio meets exactly if it misses this one by no more."""
    if not miss:
        return [limit]
    share = miss * OVER_A_SUM / data.capital
    if isinstance(limit, AllowedLots) and limit.term is not None:
        return [_in_total(data, limit, share)]
    if isinstance(limit, AllowedLots):  # each asset's own bound follows from the total, but is stronger in fractions
        shares = share * data.capital / data._home_prices
        most = None if limit.most is None else limit.most + shares
        least = None if limit.least is None else limit.least - shares
        return [replace(limit, most=most, least=least, from_money=True), _in_total(data, limit, share)]
    if isinstance(limit, MinReturn | MaxRisk):
        return [replace(limit, value=limit.value + (share if isinstance(limit, MaxRisk) else -share))]
    if isinstance(limit, Count):
        more = math.floor(share * len(data.names))
        return [replace(limit, low=max(limit.low - more, 0), high=limit.high + more)]
    share *= limit.scale if isinstance(limit, Linear) else 1
    return [replace(limit, low=limit.low - share, high=limit.high + share)]


def reaches_of(data: ProblemData, limits: Iterable[Limit], miss: float) -> list[Limit]:
    """A hard limit for each on a risk, where none is missed by more. Without it, a bound sees little of the penalty."""
    risks = (replace(each, penalty=math.inf) for each in limits if isinstance(each, MaxRisk))
    return [part for each in risks for part in loosened(data, each, miss)]


def rescaled(limits: Iterable[Limit], factor: float) -> list[Limit]:
    """With each penalty multiplied."""
    return [
        replace(each, penalty=factor * each.penalty) if isinstance(each, RowLimit) and each.penalty < math.inf else each
        for each in limits
    ]


def _in_total(data: ProblemData, limit: AllowedLots, share: float) -> Total:
    """The values by which the positions are over their most or under their least sum to at most a share of K.

    A term is 0 for an asset that is neither held nor traded. So what such an asset misses comes off the limit instead.
    """
    if limit.term is not None:
        return Total(limit.name, limit.term, share)
    far, nothing = (
        _BEYOND_ANY_ORDER * (data.capital + np.abs(data.holdings * data._home_prices)),
        0.0 * data._home_prices,
    )
    least, most = (
        side * far if bound is None else np.clip((bound - data.holdings) * data._home_prices, -far, far)
        for side, bound in ((-1, limit.least), (1, limit.most))
    )  # the values of the orders that lead to them
    unheld = limit.misses(data, nothing, nothing) * data._home_prices * (data.holdings == 0)

    def amounts(data: ProblemData, trades: Floats) -> Floats:
        return limit.misses(data, data.holdings + trades, trades) * data._home_prices - unheld

    def line(data: ProblemData, orders: Floats) -> Line:
        is_over, is_under = orders > most, orders < least
        fixed = (is_under * least - is_over * most - unheld) * ((orders != 0) | (data.holdings != 0))
        return Line(fixed, 1.0 * is_over - is_under)

    return Total(limit.name, Term(amounts, line, lambda _: [least, most]), share - exact_sum(unheld) / data.capital)
