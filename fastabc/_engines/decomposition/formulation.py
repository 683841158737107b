"""Arranging the standard form in weights as the decomposition's kernels read it."""

from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM, WeightRows, largest_multipliers
from ..._runtime.arrays import WIDTH, Floats, Places, aligned_arrays, frozen, whole_spans
from . import tuning
from .filling import Sources, fill_form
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
    coordinates = np.full(model.rows.shape[1], len(places) - 1)
    coordinates[places[factors:dense]], coordinates[sparse_rows] = range(factors, dense), range(size, len(places) - 1)
    counts_at = 2 * _sparse_layers(model, coordinates, size) if len(sparse_rows) else 0
    features, layers = FIRST_LINE + len(terms) + 1, counts_at + 2 * (model.pieces_at - model.counts_at)
    pieces, lines, assets, limits, tiles, entries, of_features, largest = aligned_arrays([
        (len(Pieces.names), model.piece_count, padded), (len(Lines.names), len(terms), model.piece_count, padded),
        (len(Assets.names), padded), (len(Limits.names), len(places)), (padded // WIDTH, size, WIDTH),
        (layers, padded), (features, size), (features,),
    ])  # fmt: skip
    shares = np.zeros((features, len(rows.of_risk)))
    shares[FIRST_LINE:-1], shares[-1] = rows.of_terms.take(terms, 0), rows.of_risk
    of_features[:, factors : factors + len(general)] = shares.take(general, 1)
    form = Formulation(
        Pieces(pieces), Lines(lines), Assets(assets), Limits(limits), tiles, entries, counts_at,
        held=FIRST_LINE + terms.index(HELD_TERM) if HELD_TERM in terms else 0,
        of_features=of_features, own_charges=shares[:, row.OBJECTIVE].copy(), largest_features=largest,
        piece_counts=np.zeros(padded // WIDTH, np.int64), piece_count=model.piece_count, has_impact=model.has_impact,
        factors=factors, general=factors + len(general), dense=dense, charged=charged,
    )  # fmt: skip
    per_invested = 1.0 if model.on_capital else model.capital / model.ceiling
    sources = Sources(
        frozen(loadings.view()), frozen(specific.view()), rows.coefficients, places, coordinates, np.array(terms),
        per_invested, typical,
    )  # fmt: skip
    fill_form.unchecked(model, sources, form, varying=2)(model, sources, form)
    is_row, is_count = places != row.SPARE, model.rows[row.KIND] == row.COUNT
    units = np.where(is_count, typical, 1 / rows.sizes)
    for place in range(row.FIRST_SIDE_ROW, model.risks_end):
        units[place] = np.sqrt(units[place] / (typical * model.assets[row.VARIANCE].mean() or 1.0))
    limits[:] = np.array([low, high, units, is_count, rows.largest, largest_multipliers(model, rows)])[:, places]
    limits[:2] *= is_row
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


def _sparse_layers(model: Model, coordinates: Places, first: int) -> int:
    """The most linear rows that one asset is in, among the coordinates from `first` on."""
    is_sparse = coordinates >= first
    is_sparse[row.SPARE] = False
    return int(is_sparse[row.entries(model)[0]].sum(axis=0).max())


def _split_sparse(model: Model) -> tuple[Places, Places]:
    """Of the rows that are not general, those that are dense, and those that are sparse.

    A count is sparse. A linear row is if it is the smallest of each of its members, so that no two share an asset. So
    are the smallest of the others, where there are too many for a dense block.
    """
    places, layers = np.arange(model.first_count_row, model.rows.shape[1]), (model.entries_end - model.entries_at) // 2
    if layers + (model.counts_at < model.pieces_at) < 2 or not layers:
        return places[:0], places
    linear = row.entries(model)[0]
    sizes = np.bincount(linear.ravel(), minlength=model.rows.shape[1])
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    ranks[row.SPARE] = len(ranks)
    smallest = np.concatenate([ranks[linear], ranks[row.counted_in(model)]]).min(axis=0)
    is_dense = np.zeros(len(sizes), bool)
    is_dense[linear[ranks[linear] > smallest]] = True
    dense = places[is_dense[places]]
    if len(dense) > tuning.MOST_DENSE_GROUPS:
        dense = dense[sizes[dense] >= tuning.LEAST_DENSE_SHARE * linear.shape[1]]
    dense = np.sort(dense[np.argsort(-ranks[dense])[: tuning.MOST_DENSE_GROUPS]])
    return dense, np.delete(places, dense - model.first_count_row)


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
