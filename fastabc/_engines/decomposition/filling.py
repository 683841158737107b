"""The kernel that copies each asset's part of the standard form to the decomposition's arrays, in weights."""

from typing import NamedTuple

from ..._form import layout as row
from ..._form.kernels import size_at, term_rows
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined
from .state import FIRST_LINE, Formulation


class Sources(NamedTuple):
    """What the form takes from outside the model's table of assets."""

    loadings: Array  # (factors, n)
    specific: Array  # (n,)
    coefficients: Array  # (g, n) as in `WeightRows`
    places: Array  # (coordinates,) among the model's rows
    coordinates: Array  # (r,) of the model's rows
    terms: Array  # (t,) the features' terms
    per_invested: float  # the least that c can make of a variance
    typical: float  # the weight of a typical position


@inlined
def _fill_asset(model: Model, sources: Sources, form: Formulation, asset: int) -> None:
    """Its own figures, and its coordinates in the factors and the general rows."""
    table, assets, tile, lane = model.assets, form.assets, asset // WIDTH, asset % WIDTH
    store(assets.unit, asset, load(table, row.LOT_VALUE, asset) / model.capital)
    store(assets.held, asset, load(table, row.OWNED_SHARES, asset) * (load(table, row.PRICE, asset) / model.capital))
    store(assets.impact, asset, load(table, row.IMPACT, asset) * model.capital**0.5)
    store(assets.specific, asset, load(sources.specific, asset) * sources.per_invested)
    store(assets.own_cost, asset, load(sources.coefficients, row.OBJECTIVE, asset))
    store(assets.mean, asset, load(table, row.MEAN, asset))
    store(assets.with_target, asset, load(table, row.WITH_TARGET, asset))
    store(assets.variance, asset, load(table, row.VARIANCE, asset))
    for factor in range(form.factors):
        store(form.tiles, tile, factor, lane, load(sources.loadings, factor, asset))
    for general in range(form.factors, form.general):
        store(form.tiles, tile, general, lane, load(sources.coefficients, sources.places[general], asset))


@inlined
def _fill_piece(model: Model, terms: Array, form: Formulation, piece: int, asset: int) -> None:
    """One that the asset has."""
    table, pieces = model.assets, form.pieces
    first = load(table, model.pieces_at + piece, asset)
    steps = load(table, model.pieces_at + model.piece_count + piece, asset) - first
    shares = size_at(first, load(table, row.LOT_SIZE, asset), load(table, row.ODD_SHORTFALL, asset))
    store(pieces.first, piece, asset, first)
    store(pieces.low, piece, asset, shares * load(table, row.PRICE, asset) / model.capital)
    store(pieces.steps, piece, asset, steps)
    store(pieces.per_square, piece, asset, 4.0 / max(steps * steps, 1.0))
    store(pieces.barred, piece, asset, 0.0)
    for line in range(len(terms)):
        if terms[line] == HELD_TERM or terms[line] == TRADED_TERM:
            idle = 0.0 if terms[line] == HELD_TERM else load(table, row.OWNED_LOTS, asset)
            store(form.lines.base, line, piece, asset, 0.0 if first == idle else 1.0)
            continue
        base = term_rows(model, terms[line]) + piece
        slope = load(table, base + model.piece_count, asset)
        store(form.lines.base, line, piece, asset, load(table, base, asset) / model.capital)
        store(form.lines.slope, line, piece, asset, slope)
        form.largest_features[FIRST_LINE + line] = max(form.largest_features[FIRST_LINE + line], abs(slope))


@inlined
def _fill_entries(model: Model, coordinates: Array, form: Formulation, asset: int) -> None:
    """A dense linear row's coefficient goes to the tiles, and a sparse one's to the asset's next pair of entries."""
    layer = 0
    for pair in range(model.entries_at, model.entries_end, 2):
        place, amount = int(load(model.assets, pair, asset)), load(model.assets, pair + 1, asset)
        if coordinates[place] < form.dense:
            store(form.tiles, asset // WIDTH, coordinates[place], asset % WIDTH, amount)
        elif place != row.SPARE:
            store(form.entries, layer, asset, coordinates[place])
            store(form.entries, layer + 1, asset, amount)
            layer += 2
    for layer in range(form.counts_at, len(form.entries), 2):
        place = int(load(model.assets, model.counts_at + (layer - form.counts_at) // 2, asset))
        store(form.entries, layer, asset, coordinates[place])
        store(form.entries, layer + 1, asset, 0.0 if place == row.SPARE else 1.0)


@entry
def fill_form(model: Model, sources: Sources, form: Formulation) -> None:
    """Fill in all but the limits of a form that starts as zeros. An asset of the padding has one piece, of no lots."""
    count, holdings, last = model.assets.shape[1], 1.0, len(form.own_charges) - 1
    for asset in range(form.assets.width):
        store(form.assets.unit, asset, 1.0)
        for layer in range(0, len(form.entries), 2):
            store(form.entries, layer, asset, form.limits.width - 1)
        for piece in range(form.piece_count):
            store(form.pieces.per_square, piece, asset, 4.0)
            store(form.pieces.barred, piece, asset, HUGE if piece > 0 or asset < count else 0.0)
            if asset < count and load(model.assets, model.pieces_at + piece, asset) < HUGE:
                _fill_piece(model, sources.terms, form, piece, asset)
                form.piece_counts[asset // WIDTH] = max(form.piece_counts[asset // WIDTH], piece + 1)
        if asset < count:
            _fill_asset(model, sources, form, asset)
            _fill_entries(model, sources.coordinates, form, asset)
        holdings += abs(load(form.assets.held, asset))
        form.largest_features[last] = max(form.largest_features[last], load(form.assets.specific, asset))
    for feature in range(FIRST_LINE, last + 1):
        form.largest_features[feature] *= holdings if feature < last else sources.typical
