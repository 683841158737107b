"""Arranging the standard form in weights as the decomposition's kernels read it."""

from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM, WeightRows, largest_multipliers, lot_weights, term_lines
from ..._runtime.arrays import WIDTH, Floats, Places, aligned_arrays, whole_spans
from . import tuning
from .state import FIRST_LINE, Assets, Formulation, Limits, Lines, Pieces


def formulate(
    model: Model, rows: WeightRows, loadings: Floats, specific: Floats, typical: float
) -> tuple[Formulation, Places]:
    """It also returns each coordinate's place among the model's rows, which is SPARE for one that is no row.

    `typical` is the weight of a typical position.
    """
    count, (general, low, high) = model.assets.shape[1], _general_rows(model, rows)
    terms, charged = _terms(model, rows, general)
    loadings = loadings if rows.of_risk.any() and loadings.any() else loadings[:0]
    dense_rows, sparse_rows = _split_sparse(model)
    factors, dense = len(loadings), len(loadings) + len(general) + len(dense_rows)
    padded, size = whole_spans(count), whole_spans(dense)
    places = np.full(size + len(sparse_rows) + 1, row.SPARE)
    places[factors:dense], places[size:-1] = np.concatenate([general, dense_rows]), sparse_rows
    pieces, lines, assets, limits, tiles = aligned_arrays([
        (len(Pieces.names), model.piece_count, padded), (len(Lines.names), len(terms), model.piece_count, padded),
        (len(Assets.names), padded), (len(Limits.names), len(places)), (padded // WIDTH, size, WIDTH),
    ])  # fmt: skip
    shares = np.concatenate([np.zeros((FIRST_LINE, len(rows.of_risk))), rows.of_terms[terms], [rows.of_risk]])
    coefficients = np.concatenate([rows.coefficients[general], np.zeros((len(dense_rows), count))])
    entries, counts_at = _entries(model, places, factors, coefficients, padded)
    form = Formulation(
        Pieces(pieces), Lines(lines), Assets(assets), Limits(limits), tiles, entries, counts_at,
        held=FIRST_LINE + terms.index(HELD_TERM) if HELD_TERM in terms else 0,
        of_features=np.zeros((len(shares), size)),
        own_charges=shares[:, row.OBJECTIVE].copy(), largest_features=np.zeros(len(shares)),
        piece_counts=np.zeros(padded // WIDTH, np.int64), piece_count=model.piece_count, has_impact=model.has_impact,
        factors=factors, general=factors + len(general), dense=dense, charged=charged,
    )  # fmt: skip
    form.of_features[:, factors : form.general] = shares[:, general]
    _fill_pieces(model, form.pieces)
    form.piece_counts[:] = (form.pieces.barred == 0).sum(axis=0).reshape(-1, WIDTH).max(axis=1)
    term_lines(model, terms, form.lines.base[:, :, :count], form.lines.slope[:, :, :count])
    _fill_assets(model, form, specific, rows.coefficients[row.OBJECTIVE], typical)
    is_row, is_count = places != row.SPARE, model.rows[row.KIND] == row.COUNT
    units = np.where(is_count, typical, 1 / rows.sizes)
    for place in range(row.FIRST_SIDE_ROW, model.risks_end):
        units[place] = np.sqrt(units[place] / (typical * model.assets[row.VARIANCE].mean() or 1.0))
    limits[:] = np.array([low, high, units, is_count, rows.largest, largest_multipliers(model, rows)])[:, places]
    limits[:2] *= is_row
    _fill_tiles(tiles[:, :factors], loadings)
    _fill_tiles(tiles[:, factors:dense], coefficients)
    return form, places


def _general_rows(model: Model, rows: WeightRows) -> tuple[list[int], Floats, Floats]:
    """Those that limit anything, with the money first, and the ends of all the rows without any that cannot bind."""
    low, high = rows.low.copy(), rows.high.copy()
    for place in (row.ASSETS_HELD, row.ORDERS):
        implied = place == row.ASSETS_HELD and not model.on_capital  # the window says that one asset is held
        low[place] = low[place] if low[place] > implied else -HUGE
        high[place] = high[place] if high[place] < model.assets.shape[1] else HUGE
    general = [place for place in range(row.MONEY, model.first_count_row) if low[place] > -HUGE or high[place] < HUGE]
    return general, low, high


def _terms(model: Model, rows: WeightRows, general: list[int]) -> tuple[list[int], int]:
    """The terms among the features, with those that a row counts first, and how many features reach that far."""
    is_counted = np.asarray(rows.of_terms.take(general, 1).any(axis=1))
    is_counted[HELD_TERM] |= model.counts_at < model.pieces_at
    others = [term for term in (*range(1, 1 + model.limited_terms), HELD_TERM, TRADED_TERM) if is_counted[term]]
    cost = [1 + model.limited_terms] * model.has_cost
    terms = [row.FEE_TERM, *others, *cost]
    if rows.of_risk[general].any():
        return terms, FIRST_LINE + len(terms) + 1
    return terms, FIRST_LINE + len(terms) - (model.has_cost and not is_counted[cost[0]])


def _fill_assets(model: Model, form: Formulation, specific: Floats, own_cost: Floats, typical: float) -> None:
    count, assets, lots = model.assets.shape[1], form.assets, lot_weights(model)
    assets.unit[:count], assets.held[:count], assets.impact[:count] = lots.unit, lots.held, lots.impact
    assets.unit[count:], assets.own_cost[:count] = 1, own_cost
    assets.specific[:count] = specific * (1.0 if model.on_capital else model.capital / model.ceiling)
    form.largest_features[FIRST_LINE:-1] = np.abs(form.lines.slope).max(axis=(1, 2)) * (1 + np.abs(lots.held).sum())
    form.largest_features[-1] = assets.specific.max() * typical


def _entries(model: Model, places: Places, factors: int, coefficients: Floats, padded: int) -> tuple[Floats, int]:
    """Write the dense linear rows' coefficients. Returns the other rows' entries, and where those of counts start."""
    if model.first_count_row == model.rows.shape[1]:
        return np.empty((0, padded)), 0
    spare, (linear, amounts), counts = len(places) - 1, row.entries(model), row.counted_in(model)
    coordinate_of = np.empty(model.rows.shape[1], np.intp)
    coordinate_of[places], coordinate_of[row.SPARE] = np.arange(len(places)), spare
    where = coordinate_of[linear]
    is_dense = where < factors + len(coefficients)
    coefficients[where[is_dense] - factors, is_dense.nonzero()[1]] = amounts[is_dense]
    is_sparse = ~is_dense & (linear != row.SPARE)
    layers, members = (is_sparse.cumsum(axis=0) - 1)[is_sparse], is_sparse.nonzero()[1]
    counts_at = 2 * int(is_sparse.sum(axis=0).max())
    entries = np.zeros((counts_at + 2 * len(counts), padded))
    entries[::2] = spare
    entries[2 * layers, members], entries[2 * layers + 1, members] = where[is_sparse], amounts[is_sparse]
    entries[counts_at::2, : counts.shape[1]] = coordinate_of[counts]
    entries[counts_at + 1 :: 2, : counts.shape[1]] = counts != row.SPARE
    return entries, counts_at


def _split_sparse(model: Model) -> tuple[Places, Places]:
    """Of the rows that are not general, those that are dense, and those that are sparse.

    A count is sparse. A linear row is if it is the smallest of each of its members, so that no two share an asset. So
    are the smallest of the others, where there are too many for a dense block.
    """
    places, linear = np.arange(model.first_count_row, model.rows.shape[1]), row.entries(model)[0]
    if len(linear) + (model.counts_at < model.pieces_at) < 2 or not len(linear):
        return places[:0], places
    sizes = np.bincount(linear.ravel(), minlength=model.rows.shape[1])
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    ranks[row.SPARE] = len(ranks)
    smallest = np.concatenate([ranks[linear], ranks[row.counted_in(model)]]).min(axis=0)
    is_dense = np.zeros(len(sizes), bool)
    is_dense[linear[ranks[linear] > smallest]] = True
    dense = places[is_dense[places] & (sizes[places] >= tuning.LEAST_DENSE_SHARE * linear.shape[1])]
    dense = np.sort(dense[np.argsort(-ranks[dense])[: tuning.MOST_DENSE_GROUPS]])
    return dense, np.setdiff1d(places, dense)


class Untilted(NamedTuple):
    """What a form has before a line is added to its risk."""

    rows: Places  # on the risk
    coefficients: Floats  # (m / WIDTH, rows, WIDTH)
    highs: Floats
    own_cost: Floats
    constant: float  # in -F


def untilted(form: Formulation, rows: Places, constant: float) -> Untilted:
    return Untilted(rows, form.tiles[:, rows], form.limits.high[rows], form.assets.own_cost.copy(), constant)


def tilt(form: Formulation, before: Untilted, slopes: Floats, constant: float) -> float:
    """Add a line with (n,) slopes to the risk, in place of any earlier one. Returns the constant in -F."""
    padded, charge = np.zeros(form.assets.width), float(form.own_charges[-1])
    padded[: len(slopes)] = slopes
    form.assets.own_cost[:] = before.own_cost + charge * padded
    if len(before.rows):
        form.tiles[:, before.rows] = before.coefficients + padded.reshape(-1, 1, WIDTH)
        form.limits.high[before.rows] = before.highs - constant
    return before.constant + charge * constant


def _fill_tiles(tiles: Floats, rows: Floats) -> None:
    whole, rest = divmod(rows.shape[1], WIDTH)
    tiles[:whole] = rows[:, : whole * WIDTH].reshape(len(rows), whole, WIDTH).transpose(1, 0, 2)
    tiles[whole:, :, :rest] = rows[:, whole * WIDTH :]


def _fill_pieces(model: Model, pieces: Pieces) -> None:
    table, count = row.pieces_of(model), model.assets.shape[1]
    exists = table.first < HUGE
    pieces.first[:, :count] = first = table.first * exists
    pieces.low[:, :count] = row.values_at(model.assets, first) / model.capital
    pieces.steps[:, :count] = table.last - table.first
    pieces.per_square[:] = 4 / np.maximum(pieces.steps, 1) ** 2
    pieces.barred[:, :count], pieces.barred[1:, count:] = HUGE * ~exists, HUGE
