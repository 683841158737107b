"""The order in which a sale takes shares from the tax lots, and what each share then realises."""

import datetime
import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._inputs.labels import Assets
from .._runtime.arrays import Flags, Floats, Places
from .parts import Taxes
from .recent_trades import Replacements, replacements_of
from .tax_table import NO_DATE, TaxTable

_SUM_ROUNDOFF = 1e-12  # of a holding, in adding up its tax lots
_WAITING, _BARRED_AND_RECENT, _BARRED = 1, 2, 3  # the tax lots that are sold after all others, in that order


class Bar(NamedTuple):
    """Some tax lots that a sale should not reach. Only a sale of between `start` and `end` shares does."""

    lots: Flags  # (tax lots,)
    start: Floats  # (n,) infinite for an asset that has none
    end: Floats


@dataclass(frozen=True)
class Ledger:
    """Each array is (tax lots,), by asset and then in the order of sale, unless it says otherwise."""

    rows: Places  # in the caller's table
    places: Places  # of the assets
    shares: Floats
    earlier: Floats  # the shares of the same asset that are sold before it
    ranks: Places  # the number of tax lots that those are in
    gains: Floats  # on one share
    rates: Floats
    charges: Floats  # the tax on one share, as the objective counts it
    is_averaged: bool
    waiting: Bar | None = None  # the gains that soon turn long-term
    washed: Bar | None = None  # the losses that would be wash sales
    may_not_be_bought: Flags | None = None  # (n,) likewise

    def sold(self, trades: Floats) -> Floats:
        """The shares that orders of (n,) signed shares take from each tax lot."""
        sales = np.maximum(-trades, 0)[self.places]
        if self.is_averaged:
            return self.shares * np.minimum(sales / np.bincount(self.places, self.shares)[self.places], 1)
        return np.minimum(np.maximum(sales - self.earlier, 0), self.shares)


def ledger_of(assets: Assets, taxes: Taxes, prices: Floats, exchange: Floats | None, holdings: Any) -> Ledger:
    """Of checked taxes. A gain is in the asset's currency, and is then exchanged at today's rate."""
    table = taxes._table
    assert table is not None
    places, gains, rates = table.places, prices[table.places] - table.costs, _rates(taxes, table)
    is_a_small_loss = (gains < 0) & (-gains < taxes.min_loss * table.costs) if taxes.min_loss else None
    gains = gains if exchange is None else gains * exchange[places]
    charges = rates * gains if is_a_small_loss is None else np.where(is_a_small_loss, 0, rates * gains)
    rows = _in_order(taxes.order, table, gains, rates)
    is_waiting = (gains > 0) & _turns_long_term(taxes, table) if taxes.long_term_wait else None
    replacements = None if taxes.wash_sale_days is None else replacements_of(assets, taxes, table, gains < 0)
    if taxes.order == "least-tax" and (is_waiting is not None or replacements is not None):
        rows = _with_some_last(rows, places, gains < 0, is_waiting, replacements)
    shares = table.shares * (holdings[places] / np.bincount(places, table.shares)[places])  # their sum may be rounded
    places, shares = places[rows], shares[rows]
    counts, earlier = np.bincount(places), np.zeros(len(rows))
    ranks = np.arange(len(rows)) - (counts.cumsum() - counts)[places]
    for rank in range(1, counts.max(initial=0)):
        lots = (ranks == rank).nonzero()[0]
        earlier[lots] = earlier[lots - 1] + shares[lots - 1]
    figures = gains[rows], rates[rows], charges[rows]
    ledger = Ledger(rows, places, shares, earlier, ranks, *figures, taxes.order == "average")
    if is_waiting is not None and is_waiting.any():
        ledger = replace(ledger, waiting=_bar(ledger, is_waiting[rows], np.full(len(prices), math.inf), holdings))
    if replacements is not None:
        washed = _washed(ledger, replacements, holdings)
        ledger = replace(ledger, washed=washed, may_not_be_bought=replacements.may_not_be_bought)
    return ledger


def _in_order(order: str, table: TaxTable, gains: Floats, rates: Floats) -> Places:
    """Among tax lots with the same tax, the one with the least gain goes first. Other ties go by the table."""
    match order:
        case "least-tax":
            rows = _by_asset_without_ties(rates * gains, table.places)
            return np.lexsort((gains, rates * gains, table.places)) if rows is None else rows
        case "highest-cost":
            return np.lexsort((gains, table.places))
        case "lifo":
            return np.lexsort((-np.arange(len(gains)), -table.days, table.places))
    return np.lexsort((table.days, table.places))


def _by_asset_without_ties(keys: Floats, places: Places) -> Places | None:
    """None if two tax lots of one asset have the same key. A sort that may ignore ties is several times as quick."""
    ranks = np.empty(len(keys), np.intp)
    ranks[keys.argsort()] = np.arange(len(keys))
    rows = (places * len(keys) + ranks).argsort()
    keys, places = keys[rows], places[rows]
    return None if np.count_nonzero((keys[1:] == keys[:-1]) & (places[1:] == places[:-1])) else rows


def _with_some_last(
    rows: Places, places: Places, is_a_loss: Flags, is_waiting: Flags | None, replacements: Replacements | None
) -> Places:
    """A loss that only its asset's own recent tax lots bar is free once those are sold, and so follows the last."""
    turns = np.zeros(len(rows), int) if is_waiting is None else _WAITING * is_waiting
    if replacements is None:
        return rows[np.lexsort((turns[rows], places[rows]))]
    is_recent, elsewhere = replacements.is_recent, replacements.is_held_elsewhere[places]
    is_barred = is_a_loss & (elsewhere | (np.bincount(places, is_recent)[places] > is_recent))
    turns = np.where(is_barred, np.where(is_recent & ~elsewhere, _BARRED_AND_RECENT, _BARRED), turns)
    rows = rows[np.lexsort((turns[rows], places[rows]))]
    last_recent = _last_of(is_recent[rows], places[rows], len(replacements.is_held_elsewhere))[places[rows]]
    is_freed = (turns == _BARRED) & ~elsewhere
    return rows[np.where(is_freed[rows], last_recent + 0.5, np.arange(len(rows))).argsort(kind="stable")]


def _last_of(flags: Flags, places: Places, count: int) -> Places:
    """(n,) the place of each asset's last tax lot that is flagged, or -1."""
    last = np.full(count, -1)
    np.maximum.at(last, places[flags], flags.nonzero()[0])
    return last


def _washed(ledger: Ledger, replacements: Replacements, holdings: Any) -> Bar:
    """A loss is barred while another recent tax lot is kept, so a sale that takes all of those is free again."""
    places, is_recent, elsewhere = ledger.places, replacements.is_recent[ledger.rows], replacements.is_held_elsewhere
    last = _last_of(is_recent, places, len(holdings))
    if ledger.is_averaged:
        is_replaced, ends = np.bincount(places, is_recent)[places] > is_recent, holdings
    else:
        is_replaced, ends = np.arange(len(places)) < last[places], np.append(ledger.earlier + ledger.shares, 0)[last]
    is_barred = (ledger.gains < 0) & (is_replaced | elsewhere[places])
    return _bar(ledger, is_barred, np.where(elsewhere, math.inf, ends), holdings)


def _bar(ledger: Ledger, lots: Flags, ends: Floats, holdings: Any) -> Bar:
    starts, slack = np.full(len(ends), math.inf), _SUM_ROUNDOFF * np.abs(holdings)
    np.minimum.at(starts, ledger.places[lots], 0 if ledger.is_averaged else ledger.earlier[lots])
    return Bar(lots, starts + slack, np.where(starts < math.inf, ends - slack, math.inf))


def _rates(taxes: Taxes, table: TaxTable) -> Floats:
    if taxes.long_term_rate is None:
        return np.full(len(table.days), taxes.rate)
    is_long_term = np.where(table.days == NO_DATE, table.is_long_term, table.days < first_short_term_day(taxes.today))
    return np.where(is_long_term, taxes.long_term_rate, taxes.rate)


def _turns_long_term(taxes: Taxes, table: TaxTable) -> Flags:
    later = taxes.today + datetime.timedelta(taxes.long_term_wait)
    return (table.days >= first_short_term_day(taxes.today)) & (table.days < first_short_term_day(later))


@lru_cache(2)
def first_short_term_day(today: datetime.date) -> int:
    """The ordinal of the earliest purchase that has not turned long-term.

    The holding period starts on the day after the purchase, and is long-term from that day's anniversary. So one from
    28 February 2023 turns long-term on 1 March 2024, and not on the leap day (Rev. Rul. 66-7).
    """

    def is_short_term(bought: int) -> bool:
        start = datetime.date.fromordinal(bought + 1)
        return (start.year + 1, start.month, start.day) > (today.year, today.month, today.day)

    return bisect_left(range(today.toordinal()), True, key=is_short_term)
