"""The table of pieces: the one definition of what each asset may hold, and of what each position costs.

A *piece* is a run of allowed lots on which every term keeps one line. No position, and the holding, are each a piece
alone, so on a piece an asset is also held or not, and traded or not. An asset has as many pieces as it needs, in rising
order, and lots may be below zero. `table` is the fixed rows of a `Model`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._form.layout import ON_LONGS, ON_SHORTS, RATE_ROWS
from .._form.pieces import cut, summarise
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .terms import Line, Term

_EDGES_OF_LONE_PIECES = 4  # on either side of no position, and of the holding


class Pieces(NamedTuple):
    """Each array is (pieces, n)."""

    first: Floats  # lots. This and `last` are HUGE where an asset has fewer pieces
    last: Floats
    first_order: Floats  # the signed value of the order that leads to each end, and 0 where there is none
    last_order: Floats
    lines: list[Line]  # for each term


class FlatTerm(NamedTuple):
    rows: Floats  # (2 pieces + RATE_ROWS, n) as `Model` lays them out
    upper_line: Floats  # (3, n) a rate on sales, a rate on purchases and a fixed part, which the term never exceeds
    is_proportional: bool  # whether it is just its rates times the order and the position


def cut_pieces(data: ProblemData, table: Floats, firsts: Floats, lasts: Floats, terms: Sequence[Term]) -> Pieces:
    """Cut the (ranges, n) allowed lots wherever a term changes its line. Ranges may overlap, or be empty."""
    count = table.shape[1]
    kinks = np.array([kink for find in dict.fromkeys(term.kinks for term in terms) for kink in find(data)])
    kinks = kinks.reshape(-1, count)
    room = np.zeros((4, len(firsts) + _EDGES_OF_LONE_PIECES + len(kinks), count))  # each piece ends at one of those
    first, last, first_order, last_order = room[:, : cut.unvarying(table, firsts, lasts, kinks, room)]
    middles = (first_order + last_order) / 2
    return Pieces(first, last, first_order, last_order, [term.line(data, middles) for term in terms])


def flat_term(data: ProblemData, table: Floats, pieces: Pieces, term: Term, line: Line) -> FlatTerm:
    count, assets = pieces.first.shape
    rows, upper_line = np.zeros((2 * count + RATE_ROWS, assets)), np.empty((3, assets))
    rows[:count], rows[count : 2 * count] = line.fixed, line.slope
    is_proportional = summarise.unvarying(table, pieces.first_order, pieces.last_order, rows, upper_line)
    if term.on_positions is not None:
        rates = rows[2 * count :]
        rates[ON_LONGS], rates[ON_SHORTS] = term.on_positions(data)
        rows[count : 2 * count] += np.where(pieces.first > 0, rates[ON_LONGS], -rates[ON_SHORTS])
    return FlatTerm(rows, upper_line, is_proportional)
