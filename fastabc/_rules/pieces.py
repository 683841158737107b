"""The table of pieces: the one definition of what each asset may hold, and of what each position costs.

A *piece* is a run of allowed lots on which every term keeps one line. No position, and the holding, are each a piece
alone, so on a piece an asset is also held or not, and traded or not. An asset has as many pieces as it needs, in rising
order, and lots may be below zero. `table` is the fixed rows of a `Model`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._form.layout import ON_LONGS, ON_SHORTS
from .._form.pieces import cut, summarise
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .._runtime.recycling import recycled_words
from .terms import Term

_EDGES_OF_LONE_PIECES = 4  # on either side of no position, and of the holding


class Pieces(NamedTuple):
    first: Floats  # (pieces, n) lots. This and `last` are HUGE where an asset has fewer pieces
    last: Floats
    orders: Floats  # (2, pieces or more, n) the signed values that lead to those, and 0 where there is no order
    middle_orders: Floats  # (pieces, n)


def cut_pieces(data: ProblemData, table: Floats, firsts: Floats, lasts: Floats, terms: Sequence[Term]) -> Pieces:
    """Cut the (ranges, n) allowed lots wherever a term changes its line. Ranges may overlap, or be empty."""
    kinks = np.array([kink for find in dict.fromkeys(term.kinks for term in terms) for kink in find(data)])
    kinks = kinks.reshape(-1, table.shape[1])
    shape = 5, len(firsts) + _EDGES_OF_LONE_PIECES + len(kinks), table.shape[1]  # each piece ends at one of those
    room = np.ndarray(shape, float, recycled_words(math.prod(shape)))
    count = cut.unvarying(table, firsts, lasts, kinks, room)
    return Pieces(room[0, :count], room[1, :count], room[2:4], room[4, :count])


def write_term(data: ProblemData, table: Floats, pieces: Pieces, term: Term, rows: Floats, upper_line: Floats) -> bool:
    """Write its (2 pieces + RATE_ROWS, n) rows of a `Model`, and return whether it is just its rates times the order
    and the position. The (3, n) zeros become a rate on sales, one on purchases and a fixed part that it never exceeds.
    """
    count = len(pieces.first)
    rows[:count], rows[count : 2 * count] = term.line(data, pieces.middle_orders)
    is_proportional: bool = summarise.unvarying(table, pieces.orders, rows, upper_line)
    if term.on_positions is not None:
        rates = rows[2 * count :]
        rates[ON_LONGS], rates[ON_SHORTS] = term.on_positions(data)
        rows[count : 2 * count] += np.where(pieces.first > 0, rates[ON_LONGS], -rates[ON_SHORTS])
    return is_proportional
