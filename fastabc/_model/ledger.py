"""The order in which a sale takes shares from the tax lots, and what each share then realises."""

import datetime
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._runtime.arrays import Floats, Places
from .parts import Taxes
from .tax_table import NO_DATE, TaxTable


@dataclass(frozen=True)
class Ledger:
    """Each array is (tax lots,), by asset and then in the order of sale."""

    rows: Places  # in the caller's table
    places: Places  # of the assets
    shares: Floats
    earlier: Floats  # the shares of the same asset that are sold before it
    ranks: Places  # the number of tax lots that those are in
    gains: Floats  # on one share
    rates: Floats
    is_averaged: bool

    def sold(self, trades: Floats) -> Floats:
        """The shares that orders of (n,) signed shares take from each tax lot."""
        sales = np.maximum(-trades, 0)[self.places]
        if self.is_averaged:
            return self.shares * np.minimum(sales / np.bincount(self.places, self.shares)[self.places], 1)
        return np.clip(sales - self.earlier, 0, self.shares)


def ledger_of(taxes: Taxes, prices: Floats, holdings: Any) -> Ledger:
    """Of checked taxes. Among tax lots with the same tax, the one with the least gain goes first."""
    table = taxes._table
    assert table is not None
    places, gains, rates = table.places, prices[table.places] - table.costs, _rates(taxes, table)
    rows = np.lexsort((gains, rates * gains, places) if taxes.order == "least-tax" else (table.days, places))
    shares = table.shares * (holdings[places] / np.bincount(places, table.shares)[places])  # their sum may be rounded
    places, shares = places[rows], shares[rows]
    ranks, earlier = np.arange(len(rows)) - places.searchsorted(places), np.zeros(len(rows))
    for rank in range(1, ranks.max(initial=0) + 1):
        lots = (ranks == rank).nonzero()[0]
        earlier[lots] = earlier[lots - 1] + shares[lots - 1]
    return Ledger(rows, places, shares, earlier, ranks, gains[rows], rates[rows], taxes.order == "average")


def _rates(taxes: Taxes, table: TaxTable) -> Floats:
    if taxes.long_term_rate is None:
        return np.full(len(table.days), taxes.rate)
    is_long_term = np.where(table.days == NO_DATE, table.is_long_term, table.days < _first_short_term_day(taxes.today))
    return np.where(is_long_term, taxes.long_term_rate, taxes.rate)


@lru_cache(1)
def _first_short_term_day(today: datetime.date) -> int:
    """The ordinal of the earliest purchase that has not turned long-term.

    The holding period starts on the day after the purchase, and is long-term from that day's anniversary. So one from
    28 February 2023 turns long-term on 1 March 2024, and not on the leap day (Rev. Rul. 66-7).
    """

    def is_short_term(bought: int) -> bool:
        start = datetime.date.fromordinal(bought + 1)
        return (start.year + 1, start.month, start.day) > (today.year, today.month, today.day)

    return bisect_left(range(today.toordinal()), True, key=is_short_term)
