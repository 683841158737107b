"""The beam search's kernels. A *level* fixes one asset's lots in each partial portfolio of the beam.

Weights are measured from the continuous optimum, and costs in units of a typical asset's loss of F.
"""

from typing import NamedTuple

import numpy as np

from ..._rules.kernels import nearest_allowed, term_at, value_and_fee
from ..._rules.layout import FEE_TERM, HUGE, MAX_LOTS, OWNED_LOTS, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import Lanes, clip, rint, where
from . import tuning
from .state import PER_LOT, RELAXED_LOTS

# Rows of Levels.table.
PLACE = 0  # the asset's column in the model
WEIGHT = 1  # at the continuous optimum
PRIOR = 2  # the precision that stood in for the asset while it was not fixed
FEWEST = 3  # lots
GAP = 4  # the most lots between one allowed position and the next
GAIN = 5  # the Lagrangian's slope, before the cost of orders
SELLING = 6  # that cost, for a unit of weight
BUYING = 7
EXPECTED_FEE = 8  # as a share of the capital
SPENDING_VARIANCE = 9  # of the weight of the assets that are left

BLOCK = 16  # levels in a call
# Rows of Beam.members. The first BLOCK hold each level's mean until it is fixed, and then its standard score.
COST, SPENT, ORIGIN = BLOCK, BLOCK + 1, BLOCK + 2
# Rows of Beam.children.
RANK, CHILD_COST, CHILD_SPENT, SCORE = range(4)


class Levels(NamedTuple):
    """The k assets in the order in which they are fixed."""

    table: Array  # (10, k)
    factor: Array  # (k, k + 1) the upper Cholesky factor of their covariance; the last column is for their sum
    charges: Array  # (terms,) the cost of a unit of weight in each
    of_spending: float  # the gain from a unit of weight spent, which the window alone holds back


class Beam(NamedTuple):
    """Room for m members, where m is a multiple of WIDTH."""

    members: Array  # (2, BLOCK + 3, m) before and after a level, in turns
    children: Array  # (4, 2 m)
    kept: Array  # (2, m + WIDTH) the children that are kept, and their parents


@entry
def interpolate_fees(model: Model, fees: Array) -> None:
    """Write the (n,) fees of the continuous optimum, if it were rounded at random."""
    table = model.assets
    for asset in range(len(fees)):
        lots = table[RELAXED_LOTS, asset]
        below, above = np.floor(lots), np.floor(lots) + 1.0
        fees[asset] = (above - lots) * value_and_fee(model, table, asset, below)[1]
        fees[asset] += (lots - below) * value_and_fee(model, table, asset, above)[1]


@inlined
def _best_spending(model: Model, levels: Levels, spent: Lanes, variance: float) -> Lanes:
    """The share of the capital that would be spent in the end, if the assets that are left took fractions.

    Changing their sum by s costs s^2 / variance at the least, and gains `of_spending` s. This is the top of that
    parabola, kept within the window.
    """
    unlimited = spent + 0.5 * levels.of_spending * variance
    return clip(unlimited, model.floor / model.capital, model.ceiling / model.capital)


@inlined
def _best_lots(model: Model, levels: Levels, level: int, mean: Lanes, spent: Lanes) -> Lanes:
    """The fraction of lots that costs least, on either side of the holding or at it.

    The asset first takes its share of the change in spending, in proportion to its covariance with the sum. A weight x
    then costs precision (x - mean)^2 - P x^2 - gain x, which is least at (precision mean + gain / 2) / (precision - P).
    The cost of an order moves that point towards the holding, and never past it.
    """
    table, asset = levels.table, int(levels.table[PLACE, level])
    deviation, with_sum = levels.factor[level, level], levels.factor[level, levels.factor.shape[1] - 1]
    variance = table[SPENDING_VARIANCE, level] + with_sum * with_sum
    mean += (_best_spending(model, levels, spent, variance) - spent) * (deviation * with_sum / variance)
    precision = 1.0 / (deviation * deviation)
    lots_per_pull = (
        model.capital
        * model.assets[PER_LOT, asset]
        / max(precision - table[PRIOR, level], tuning.LEAST_PRECISION * precision)
    )
    lots = model.assets[RELAXED_LOTS, asset] + (precision * mean + 0.5 * table[GAIN, level]) * lots_per_pull
    bought, sold = lots - 0.5 * table[BUYING, level] * lots_per_pull, lots + 0.5 * table[SELLING, level] * lots_per_pull
    return clip(model.assets[OWNED_LOTS, asset], bought, sold)


@inlined
def _expand(model: Model, levels: Levels, level: int, members: Array, children: Array, size: int) -> None:
    """Give each member two children: the allowed lots that are nearest to its best, and the next on the other side."""
    table, assets, asset = levels.table, model.assets, int(levels.table[PLACE, level])
    per_money, variance, fewest = 1.0 / model.capital, table[SPENDING_VARIANCE, level], table[FEWEST, level]
    per_deviation, with_sum = 1.0 / levels.factor[level, level], levels.factor[level, levels.factor.shape[1] - 1]
    for start in range(0, size, WIDTH):
        mean, spent = load(members, level % BLOCK, Span(start)), load(members, SPENT, Span(start))
        wanted = _best_lots(model, levels, level, mean, spent)
        lots = nearest = nearest_allowed(model, assets, asset, rint(wanted))
        step = where((nearest <= fewest) | ((wanted > nearest) & (nearest < assets[MAX_LOTS, asset])), 1.0, -1.0)
        other = nearest_allowed(model, assets, asset, nearest + step)
        if model.has_gaps:
            beyond = nearest_allowed(model, assets, asset, nearest + step * table[GAP, level])
            other = where(other == nearest, beyond, other)
        for child in range(2):
            value, fee = value_and_fee(model, assets, asset, lots)
            change = value * per_money - table[WEIGHT, level]
            score = (change - mean) * per_deviation
            cost = load(members, COST, Span(start)) + score * score
            cost -= (table[PRIOR, level] * change + table[GAIN, level]) * change
            charged = levels.charges[FEE_TERM] * fee
            for term in range(1, len(levels.charges)):
                charged += levels.charges[term] * term_at(model, assets, term, asset, lots, value)
            cost += charged * per_money
            after = spent + score * with_sum + (fee * per_money - table[EXPECTED_FEE, level])
            miss = _best_spending(model, levels, after, variance) - after
            place = Span(2 * start + WIDTH * child)
            store(children, RANK, place, cost + miss * miss * (1.0 / variance) - levels.of_spending * (after + miss))
            store(children, CHILD_COST, place, cost)
            store(children, CHILD_SPENT, place, after)
            store(children, SCORE, place, score)
            lots = other
    for member in range(size, -(-size // WIDTH) * WIDTH):
        spare = member + member // WIDTH * WIDTH
        children[RANK, spare] = children[RANK, spare + WIDTH] = HUGE


@inlined
def _select(ranks: Array, kept: Array, width: int) -> int:
    """Keep nearly `width` of the lowest ranks, by bisection on a threshold, and return their number."""
    least, low, high = HUGE, tuning.LEAST_THRESHOLD, tuning.LARGEST_THRESHOLD
    for rank in ranks:
        least = min(least, rank)
    for _ in range(tuning.BISECTIONS):
        middle, count = (low * high) ** 0.5, 0
        for place in range(len(ranks)):
            count += ranks[place] <= least + middle
        if count > width:
            high = middle
        else:
            low = middle
            if count >= tuning.FULL_ENOUGH * width:
                break
    size = 0
    for child in range(len(ranks)):
        kept[0, size], kept[1, size] = child, child // (2 * WIDTH) * WIDTH + child % WIDTH
        size += (ranks[child] <= least + low) & (size < width)
    for spare in range(size, size + WIDTH):
        kept[0, spare] = kept[1, spare] = 0.0
    return size


@entry
def fix_block(model: Model, levels: Levels, beam: Beam, first: int, size: int, width: int) -> int:
    """Fix the block of levels from `first`, and return the beam's size. Its members are on side `levels done % 2`."""
    last = min(first + BLOCK, len(levels.factor))
    for level in range(first, last):
        old, new = beam.members[level % 2], beam.members[1 - level % 2]
        _expand(model, levels, level, old, beam.children, size)
        size = _select(beam.children[RANK, : -(-size // WIDTH) * 2 * WIDTH], beam.kept, width)
        for start in range(0, size, WIDTH):
            child, parent = load(beam.kept, 0, Span(start)), load(beam.kept, 1, Span(start))
            score = load(beam.children, SCORE, child)
            for row in range(level - first):
                store(new, row, Span(start), load(old, row, parent))
            store(new, level - first, Span(start), score)
            for row in range(level - first + 1, last - first):
                store(new, row, Span(start), load(old, row, parent) + score * levels.factor[level, first + row])
            store(new, COST, Span(start), load(beam.children, CHILD_COST, child))
            store(new, SPENT, Span(start), load(beam.children, CHILD_SPENT, child))
            store(new, ORIGIN, Span(start), load(old, ORIGIN, parent))
    return size
