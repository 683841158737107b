"""The kernels that write the ranges of lots and the lines of tiers, against each position in turn."""

import numpy as np
import pytest

from fastabc._form import layout as row
from fastabc._form.pieces import write_tiers
from fastabc._form.ranges import RANGES, write_ranges
from fastabc._runtime.arrays import frozen

LOT, COUNT = 10, 600


def test_the_ranges_hold_the_positions_that_meet_the_bounds_and_no_others():
    rng, table = np.random.default_rng(0), np.zeros((row.FIXED_ROWS, COUNT))
    holdings = rng.choice([-33, -20, -4, 0, 7, 30, 46], COUNT)
    odd = np.fmod(holdings, LOT)
    table[row.LOT_SIZE], table[row.OWNED_SHARES] = LOT, holdings
    table[row.ODD_SHORTFALL], table[row.OWNED_LOTS] = np.sign(odd) * LOT - odd, (holdings - odd) / LOT + np.sign(odd)
    choices = [-15, 5, 38, 90], [-70, -20, 0, 12, 40], [0, 15, 31], [0, 10, 25]
    most, least, held, order = np.array([rng.choice(each, COUNT) for each in choices], float)
    under, over = np.sort(rng.integers(0, np.maximum(holdings, 0) + 1, (2, COUNT)), axis=0) * (rng.random(COUNT) < 0.5)
    bounds = np.array([most, under, least, held, order, over])
    table[row.SEPARATE_LOTS] = np.maximum(holdings // LOT, 0) * (odd > 0) * (rng.random(COUNT) < 0.5)
    table[row.OWNED_LOTS] += table[row.SEPARATE_LOTS]
    may_keep, ends = rng.random(COUNT) < 0.2, np.empty((2, RANGES, COUNT))
    write_ranges(table, bounds, may_keep, ends)
    lots = np.arange(-12.0, 17)[:, None]
    shares = row.shares_at(table, lots)
    is_large_enough = (abs(shares) >= held) & ((shares == holdings) | (abs(shares - holdings) >= order))
    allowed = (least <= shares) & (shares <= most) & ((shares == 0) | is_large_enough)
    allowed &= (shares <= under) | (shares >= over)
    allowed |= may_keep & (shares == holdings)
    in_a_range, exists = ((ends[0] <= lots[:, None]) & (lots[:, None] <= ends[1])).any(axis=1), allowed.any(axis=0)
    assert (in_a_range == allowed)[:, exists].all() and 20 < (~exists).sum() < COUNT / 2
    assert (table[row.MAX_LOTS] == np.where(allowed, lots, -99).max(axis=0))[exists].all()
    assert (table[row.SHORTEST_LOTS] == np.where(allowed, lots, 0).min(axis=0)).all()
    least_long = np.where(allowed & (lots > 0), lots, np.inf).min(axis=0)
    assert (table[row.MIN_LOTS] == least_long)[least_long < np.inf].all()
    assert (np.where(in_a_range, lots, np.inf).min(axis=0) > table[row.MAX_LOTS])[~exists].all()


@pytest.mark.parametrize(("sale", "amount"), [(-3, 0), (0, 0), (2, -4), (5, -10), (7, -4), (9, 2), (30, 2)])
def test_a_sale_goes_through_its_tiers_in_order(sale, amount):
    prices, orders, lines = (
        frozen(np.array([3.0, 8.0, 5.0])),
        np.array([[-3.0, -8.0 * sale, -5.0]]),
        np.zeros((2, 1, 3)),
    )
    write_tiers(prices, np.array([0, 1, 1]), np.array([[6.0, 5, 4], [7, -2, 3]]), orders, True, lines)
    assert (lines[0] + lines[1] * orders)[0].tolist() == pytest.approx([7, amount, 0])
