"""The gain and the tax on sales, as terms. Each tax lot that a sale reaches starts a new line."""

from collections.abc import Callable

import numpy as np

from .._model.data import ProblemData
from .._model.ledger import Ledger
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


GAIN, TAX = _term(lambda ledger: ledger.gains), _term(lambda ledger: ledger.rates * ledger.gains)
