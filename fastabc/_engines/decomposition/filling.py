"""Copying the standard form to the decomposition's arrays, in weights."""

import math
from typing import NamedTuple

from ..._form import layout as row
from ..._form.kernels import size_at, term_rows
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM, WeightRows
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, Span, load, store
from ..._runtime.compiler.jit import inlined
from .state import FIRST_LINE, Formulation


class Sources(NamedTuple):
    """What the form takes from outside the model's table of assets."""

    loadings: Array  # (factors, n)
    specific: Array  # (n,)
    rows: WeightRows
    caps: Array  # (r,) the largest multipliers
    places: Array  # this and the next two are those of `Coordinates`
    coordinates: Array
    terms: Array
    typical: float  # the weight of a typical position


@inlined
def _fill_asset(model: Model, sources: Sources, form: Formulation, asset: int) -> None:
    """Its own figures, and its coordinates in the factors and the general rows."""
    table, assets, tile, lane = model.assets, form.assets, asset // WIDTH, asset % WIDTH
    per_invested = 1.0 if model.on_capital else model.capital / load(model.rows, row.HIGH, row.MONEY)  # 1 / c2
    store(assets.unit, asset, load(table, row.LOT_VALUE, asset) / model.capital)
    store(assets.held, asset, load(table, row.OWNED_SHARES, asset) * (load(table, row.PRICE, asset) / model.capital))
    store(assets.impact, asset, load(table, row.IMPACT, asset) * model.capital**0.5)
    store(assets.specific, asset, load(sources.specific, asset) * per_invested)
    store(assets.own_cost, asset, load(sources.rows.coefficients, row.OBJECTIVE, asset))
    store(assets.mean, asset, load(table, row.MEAN, asset))
    store(assets.with_target, asset, load(table, row.WITH_TARGET, asset))
    store(assets.variance, asset, load(table, row.VARIANCE, asset))
    for factor in range(form.factors if asset >= table.shape[1] & -WIDTH else 0):  # `fill_form` copies whole spans
        store(form.tiles, tile, factor, lane, load(sources.loadings, factor, asset))
    for general in range(form.factors, form.general):
        store(form.tiles, tile, general, lane, load(sources.rows.coefficients, sources.places[general], asset))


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


@inlined
def _fill_limits(model: Model, sources: Sources, form: Formulation, variance: float) -> None:
    """Of each coordinate."""
    limits, rows = form.limits, sources.rows
    for coordinate in range(limits.width):
        place = sources.places[coordinate]
        kind, unit = load(model.rows, row.KIND, place), 1.0 / load(rows.sizes, place)
        if kind == row.RISK:
            unit = math.sqrt(unit / (sources.typical * variance if variance != 0.0 else 1.0))
        store(limits.low, coordinate, 0.0 if place == row.SPARE else load(rows.low, place))
        store(limits.high, coordinate, 0.0 if place == row.SPARE else load(rows.high, place))
        store(limits.unit, coordinate, sources.typical if kind == row.COUNT else unit)
        store(limits.is_count, coordinate, 1.0 if kind == row.COUNT else 0.0)
        store(limits.largest, coordinate, load(rows.largest, place))
        store(limits.cap, coordinate, load(sources.caps, place))


@inlined
def _fill_shares(sources: Sources, form: Formulation) -> None:
    """What the objective and the general rows count of each feature."""
    for feature in range(FIRST_LINE, len(form.own_charges)):
        is_a_term = feature - FIRST_LINE < len(sources.terms)
        shares = sources.rows.of_terms[sources.terms[feature - FIRST_LINE]] if is_a_term else sources.rows.of_risk
        store(form.own_charges, feature, load(shares, row.OBJECTIVE))
        for general in range(form.factors, form.general):
            store(form.of_features, feature, general, load(shares, sources.places[general]))


@inlined
def fill_form(model: Model, sources: Sources, form: Formulation, variance: float) -> None:
    """It starts as zeros. An asset of the padding has one piece, of no lots. `variance` is the assets' mean."""
    count, holdings, last = model.assets.shape[1], 1.0, len(form.own_charges) - 1
    _fill_limits(model, sources, form, variance)
    _fill_shares(sources, form)
    for tile in range(count // WIDTH):
        for factor in range(form.factors):
            store(form.tiles, tile, factor, EVERY, load(sources.loadings, factor, Span(tile * WIDTH)))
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
