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
    ledger, prices = _ledger(data), data.prices
    fixed, per_share, totals = np.zeros(sales.shape), np.zeros(sales.shape), np.zeros(len(prices))
    held = np.bincount(ledger.places, ledger.shares, len(prices))
    for rank in range(ledger.ranks.max(initial=-1) + 1):
        lots = (ledger.ranks == rank).nonzero()[0]
        places, earlier = ledger.places[lots], ledger.earlier[lots]
        is_reached = sales[:, places] > earlier
        fixed[:, places] = np.where(is_reached, totals[places] - figures[lots] * earlier, fixed[:, places])
        per_share[:, places] = np.where(is_reached, figures[lots], per_share[:, places])
        totals[places] += figures[lots] * ledger.shares[lots]
    if ledger.is_averaged:
        fixed, per_share = 0 * fixed, (sales > 0) * totals / np.where(held > 0, held, 1)
    if data._has_shorts:  # only the shares that were held are taxed
        fixed, per_share = np.where(sales > held, totals, fixed), np.where(sales > held, 0, per_share)
    return Line(fixed, -per_share / prices)


def _kinks(data: ProblemData) -> list[Floats]:
    ledger = _ledger(data)
    kinks = np.zeros((ledger.ranks.max(initial=0) + 1, len(data.names)))
    kinks[ledger.ranks, ledger.places] = -ledger.earlier * data.prices[ledger.places]
    return [] if ledger.is_averaged else list(kinks[1:])


GAIN, TAX = _term(lambda ledger: ledger.gains), _term(lambda ledger: ledger.rates * ledger.gains)
