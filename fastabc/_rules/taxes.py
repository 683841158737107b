"""The gain and the tax on sales, as terms. Each tax lot that a sale reaches starts a new line."""

from collections.abc import Callable

import numpy as np

from .._model.data import ProblemData
from .._model.tax_lots import Ledger
from .._runtime.arrays import Floats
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
        return _line(data, per_share(_ledger(data)), np.maximum(-orders, 0) / data.prices)

    return Term(amounts, line, _kinks)


def _line(data: ProblemData, figures: Floats, sales: Floats) -> Line:
    """For (pieces, n) shares sold. In a tax lot, s shares add what the earlier ones do and figure (s - earlier)."""
    ledger, prices, count = _ledger(data), data.prices, len(data.prices)
    # Each has a row for no sale, and then one for each rank of the tax lots.
    earlier, per_lot, totals = np.zeros((3, ledger.ranks.max(initial=-1) + 2, count))
    lots, earlier[1:] = (ledger.ranks + 1) * count + ledger.places, np.inf
    earlier.ravel()[lots], per_lot.ravel()[lots], totals.ravel()[lots] = (
        ledger.earlier,
        figures,
        figures * ledger.shares,
    )
    totals, bases = totals.cumsum(axis=0), np.zeros(totals.size)
    bases[lots] = totals.take(lots - count) - figures * ledger.earlier
    reached = (sales > earlier[1:, None]).sum(axis=0) * count + np.arange(count)
    fixed, per_share, held = (
        bases.take(reached),
        per_lot.take(reached),
        np.bincount(ledger.places, ledger.shares, count),
    )
    if ledger.is_averaged:
        fixed, per_share = 0 * fixed, (sales > 0) * totals[-1] / np.where(held > 0, held, 1)
    if data._has_shorts:  # only the shares that were held are taxed
        fixed, per_share = np.where(sales > held, totals[-1], fixed), np.where(sales > held, 0, per_share)
    return Line(fixed, -per_share / prices)


def _kinks(data: ProblemData) -> list[Floats]:
    ledger = _ledger(data)
    kinks = np.zeros((ledger.ranks.max(initial=0) + 1, len(data.names)))
    kinks[ledger.ranks, ledger.places] = -ledger.earlier * data.prices[ledger.places]
    return [] if ledger.is_averaged else list(kinks[1:])


GAIN, TAX = _term(lambda ledger: ledger.gains), _term(lambda ledger: ledger.rates * ledger.gains)
