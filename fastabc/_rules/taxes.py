"""The gain and the tax on sales as terms, and the limits on single tax lots.

Each tax lot that a sale reaches starts a new line.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._model.data import ProblemData
from .._model.ledger import Bar, Ledger
from .._model.soft import WAITING
from .._runtime.arrays import Flags, Floats
from .kinds import AllowedLots
from .terms import Line, Term


def _ledger(data: ProblemData) -> Ledger:
    assert data._ledger is not None
    return data._ledger


def _term(per_share: Callable[[Ledger], Floats]) -> Term:
    """The sum over the shares that are sold of a figure of their tax lots."""

    def amounts(data: ProblemData, trades: Floats) -> Floats:
        ledger = _ledger(data)
        return np.asarray(np.bincount(ledger.places, ledger.sold(trades) * per_share(ledger), len(trades)), float)

    def line(data: ProblemData, orders: Floats) -> Line:
        return _line(data, per_share(_ledger(data)), orders)

    return Term(amounts, line, _kinks)


def _line(data: ProblemData, figures: Floats, orders: Floats) -> Line:
    """Only the shares that were held are taxed."""
    from .._form.pieces import write_tiers  # which loads numba, as making a Problem must not

    ledger, lines = _ledger(data), np.zeros((2, *orders.shape))
    places, tiers = ledger.places, np.array([ledger.shares, figures])
    if ledger.is_averaged:
        held, totals = np.bincount(places, ledger.shares), np.bincount(places, figures * ledger.shares)
        places = held.nonzero()[0]
        tiers = np.array([held[places], totals[places] / held[places]])
    write_tiers.unvarying(data._home_prices, places, tiers, orders, data._has_shorts, lines)
    return Line(*lines)


def _kinks(data: ProblemData) -> list[Floats]:
    ledger = _ledger(data)
    kinks = np.zeros((ledger.ranks.max(initial=0) + 1, len(data.names)))
    kinks[ledger.ranks, ledger.places] = -ledger.earlier * data._home_prices[ledger.places]
    return [] if ledger.is_averaged else list(kinks[1:])


GAIN, TAX = _term(lambda ledger: ledger.gains), _term(lambda ledger: ledger.charges)


def limits_on_tax_lots(data: ProblemData) -> Iterator[AllowedLots]:
    """The miss of each is the value of the shares that break it."""
    if (ledger := data._ledger) is None:
        return
    if ledger.washed is not None:
        yield _barring(data, "wash_sales", ledger.washed, ledger.may_not_be_bought)
    if ledger.waiting is not None:
        yield _barring(data, WAITING, ledger.waiting, None)


def _barring(data: ProblemData, name: str, bar: Bar, may_not_be_bought: Flags | None) -> AllowedLots:
    """A purchase that only covers a short position replaces nothing."""
    holdings, prices, ledger = data.holdings, data._home_prices, _ledger(data)
    most = np.where(False if may_not_be_bought is None else may_not_be_bought, np.maximum(holdings, 0), np.inf)
    of_sales, largest = _term(lambda _: bar.lots * prices[ledger.places]), (most - holdings) * prices
    start, end = -bar.start * prices, -bar.end * prices  # the values of those orders

    def amounts(data: ProblemData, trades: Floats) -> Floats:
        is_barred = (bar.start < -trades) & (-trades < bar.end)
        return of_sales.amounts(data, trades) * is_barred + np.maximum(trades * prices - largest, 0)

    def line(data: ProblemData, orders: Floats) -> Line:
        (fixed, slope), is_barred, is_over = (
            of_sales.line(data, orders),
            (end < orders) & (orders < start),
            orders > largest,
        )
        return Line(fixed * is_barred - np.where(is_over, largest, 0), slope * is_barred + is_over)

    def kinks(data: ProblemData) -> list[Floats]:
        return [*_kinks(data), *(np.where(np.isfinite(each), each, 0) for each in (start, end))]

    has_an_end = bar.end < np.inf
    least = np.where(has_an_end, -np.inf, holdings - bar.start)
    gap = np.where(has_an_end, [holdings - bar.end, holdings - bar.start], 0) if has_an_end.any() else None
    return AllowedLots(name, most, least, from_money=True, gap=gap, term=Term(amounts, line, kinks))
