"""Choosing the decomposition's coordinates and features, which settles the shapes of all its arrays."""

from typing import NamedTuple

from ..._form import layout as row
from ..._form.layout import HUGE, SPARE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM, WeightRows
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.arena import integers
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import inlined
from . import tuning
from .formulation import Sizes
from .state import FIRST_LINE, padded

_SPARSE, _DENSE = 0, 1  # marks in `of_rows`, until each row has its coordinate


class Coordinates(NamedTuple):
    """`places` and `terms` have room to spare, and `Sizes` says how much of each is used."""

    places: Array  # (coordinates,) among the model's rows, or SPARE for one that is no row
    of_rows: Array  # (r,) each row's coordinate
    terms: Array  # (t,) among the features, with those that a row counts first
    members: Array  # (r,) of each linear row


@inlined
def empty_coordinates(arena: Array, rows: WeightRows, factors: int) -> Coordinates:
    """For `choose_coordinates`."""
    count = len(rows.low)
    places, terms = integers(arena, factors + count + WIDTH), integers(arena, len(rows.of_terms))
    return Coordinates(places, integers(arena, count), terms, integers(arena, count))


@inlined
def _has_any(matrix: Array) -> bool:
    """Whether some entry is not 0."""
    for place in range(len(matrix)):
        for column in range(matrix.shape[1]):
            if load(matrix, place, column) != 0.0:
                return True
    return False


@inlined
def _list_general_rows(model: Model, rows: WeightRows, places: Array, end: int) -> int:
    """Those that limit anything, from the coordinate `end` on, with the money first. Returns the next coordinate."""
    for place in range(row.MONEY, model.first_term_row + model.limited_terms):
        if place == row.ASSETS_HELD or place == row.ORDERS:
            implied = place == row.ASSETS_HELD and not model.on_capital  # the window says that one asset is held
            if load(rows.low, place) <= implied:
                store(rows.low, place, -HUGE)
            if load(rows.high, place) >= model.assets.shape[1]:
                store(rows.high, place, HUGE)
        if load(rows.low, place) > -HUGE or load(rows.high, place) < HUGE:
            places[end], end = place, end + 1
    return end


@inlined
def _is_counted(shares: Array, places: Array, first: int, end: int) -> bool:
    """Whether any of some coordinates has a share of a term, or of the risk."""
    is_counted = False
    for coordinate in range(first, end):
        is_counted |= load(shares, places[coordinate]) != 0.0
    return is_counted


@inlined
def _list_terms(
    model: Model, rows: WeightRows, places: Array, factors: int, general: int, terms: Array
) -> tuple[int, int, int]:
    """Returns their number, the feature of being held, and how many features reach as far as a row counts any."""
    terms[0], count, held, cost = row.FEE_TERM, 1, 0, 1 + model.limited_terms
    for turn in range(1, cost + 2):
        term = turn if turn < cost else HELD_TERM if turn == cost else TRADED_TERM
        is_in_a_count = term == HELD_TERM and model.counts_at < model.pieces_at
        if is_in_a_count or _is_counted(rows.of_terms[term], places, factors, general):
            terms[count], held, count = term, FIRST_LINE + count if term == HELD_TERM else held, count + 1
    charged = FIRST_LINE + count
    if model.has_cost:
        terms[count], count = cost, count + 1
        charged += _is_counted(rows.of_terms[cost], places, factors, general)
    return count, held, FIRST_LINE + count + 1 if _is_counted(rows.of_risk, places, factors, general) else charged


@inlined
def _rank(members: Array, place: int) -> int:
    """It rises with a row's members, and among equals with its place. A count is taken to have none."""
    return int(members[place] * len(members) + place)


@inlined
def _mark_dense_rows(model: Model, marks: Array, members: Array) -> int:
    """Of the rows that are not general. Returns their number.

    A count is sparse. A linear row is if it is the smallest of each of its members, so that no two share an asset.
    """
    table, count, dense = model.assets, model.assets.shape[1], 0
    for pair in range(model.entries_at, model.entries_end, 2):
        for asset in range(count):
            members[int(load(table, pair, asset))] += 1
    members[SPARE] = count + 1
    for asset in range(count):
        least = _rank(members, SPARE)
        for layer in range(model.counts_at, model.pieces_at):
            least = min(least, _rank(members, int(load(table, layer, asset))))
        for pair in range(model.entries_at, model.entries_end, 2):
            least = min(least, _rank(members, int(load(table, pair, asset))))
        for pair in range(model.entries_at, model.entries_end, 2):
            place = int(load(table, pair, asset))
            if place != SPARE and marks[place] == _SPARSE and _rank(members, place) > least:
                marks[place], dense = _DENSE, dense + 1
    return dense


@inlined
def _keep_the_largest(marks: Array, members: Array, dense: int, most: int, least_size: float) -> None:
    """Make the smallest sparse after all, where there are too many for a dense block."""
    for place in range(len(marks) if dense > most else 0):
        if marks[place] == _DENSE and members[place] < least_size:
            marks[place], dense = _SPARSE, dense - 1
    for _ in range(dense - most):
        smallest = SPARE
        for place in range(len(marks)):
            if marks[place] == _DENSE and _rank(members, place) < _rank(members, smallest):
                smallest = place
        marks[smallest] = _SPARSE


@inlined
def _sparse_layers(model: Model, marks: Array) -> int:
    """The most sparse linear rows that one asset is in."""
    most = 0
    for asset in range(model.assets.shape[1]):
        layers = 0
        for pair in range(model.entries_at, model.entries_end, 2):
            place = int(load(model.assets, pair, asset))
            layers += place != SPARE and marks[place] == _SPARSE
        most = max(most, layers)
    return most


@inlined
def _list_marked(model: Model, marks: Array, mark: int, places: Array, end: int) -> int:
    """From the coordinate `end` on. Returns the next one."""
    for place in range(model.first_term_row + model.limited_terms, len(marks)):
        if marks[place] == mark:
            places[end], end = place, end + 1
    return end


@inlined
def choose_coordinates(model: Model, rows: WeightRows, loadings: Array, chosen: Coordinates, sizes: Sizes) -> None:
    """Write `chosen`, which starts as zeros, and the sizes. Ends that cannot bind are taken off the usual counts."""
    (places, of_rows, terms, members), count = chosen, model.assets.shape[1]
    has_risk = model.risk_weight != 0.0 or model.risks_end > row.FIRST_SIDE_ROW
    sizes.factors = len(loadings) if has_risk and _has_any(loadings) else 0
    sizes.general = _list_general_rows(model, rows, places, sizes.factors)
    sizes.terms, sizes.held, sizes.charged = _list_terms(model, rows, places, sizes.factors, sizes.general, terms)
    marked = _mark_dense_rows(model, of_rows, members)
    _keep_the_largest(of_rows, members, marked, tuning.MOST_DENSE_GROUPS, tuning.LEAST_DENSE_SHARE * count)
    sizes.counts_at = 2 * _sparse_layers(model, of_rows)
    sizes.dense = _list_marked(model, of_rows, _DENSE, places, sizes.general)
    spare = _list_marked(model, of_rows, _SPARSE, places, padded(sizes.dense))
    for place in range(len(of_rows)):
        of_rows[place] = spare
    for coordinate in range(spare + 1):  # the last is the spare row's
        of_rows[places[coordinate]] = coordinate
    sizes.coordinates, sizes.entries = spare + 1, sizes.counts_at + 2 * (model.pieces_at - model.counts_at)
    sizes.padded_assets, sizes.padded_dense = padded(count), padded(sizes.dense)
    sizes.coefficients = sizes.padded_assets * sizes.padded_dense
    sizes.pieces, sizes.has_impact = model.piece_count, model.has_impact
    sizes.shards = tuning.SHARDS if sizes.coefficients > tuning.LARGE_FORM else 1
