"""From a model to the arrays of the decomposition."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import (
    ASSETS_HELD,
    FIRST_SUM,
    HIGH,
    HUGE,
    LOW,
    ORDERS,
    RETURN_LIMIT,
    TRACKING_LIMIT,
    VARIANCE_LIMIT,
    Model,
)
from ..._runtime.arrays import WIDTH, Floats, Places, aligned_arrays, whole_spans
from . import tuning
from .state import FEE, FIRST_LINE, WEIGHT, Assets, Formulation, Limits, Lines, Pieces

# A row is known by its column in `Model.limits`, or by one of these.
MONEY, NO_ROW = row.UNLIMITED, -3


class _Row(NamedTuple):
    """A dense row: the sum of `coefficients` times the weights, and of `share` times one other feature."""

    name: int
    low: float
    high: float
    coefficients: Floats | float = 0.0
    feature: int = WEIGHT  # for none
    share: float = 1.0
    unit: float = 1.0


def formulate(model: Model, loadings: Floats, specific: Floats, typical: float) -> tuple[Formulation, Places]:
    """The form, and the name of each coordinate that is a row. `typical` is the weight of a typical position."""
    count, counts = model.assets.shape[1], list(_count_rows(model, typical))
    cost = FEE + 1 + model.limited_terms + len(counts)
    risk = cost + model.has_cost
    rows = [*_sum_rows(model), *counts, *_ratio_rows(model, risk, typical)]
    charged = risk if any(each.name == RETURN_LIMIT for each in rows) else cost
    charged = risk + 1 if any(each.feature == risk for each in rows) else charged
    loadings = loadings if (model.risk_weight or charged > risk) and loadings.any() else loadings[:0]
    dense_groups, sparse_groups = _split_linear(model)
    factors, general = len(loadings), len(loadings) + len(rows)
    dense = general + len(dense_groups)
    padded, size = whole_spans(count), whole_spans(dense)
    pieces, lines, assets, limits, tiles = aligned_arrays([
        (len(Pieces.names), model.piece_count, padded),
        (len(Lines.names), risk - FIRST_LINE, model.piece_count, padded),
        (len(Assets.names), padded), (len(Limits.names), size + len(sparse_groups) + 1), (padded // WIDTH, size, WIDTH),
    ])  # fmt: skip
    form = Formulation(
        Pieces(pieces), Lines(lines), Assets(assets), Limits(limits), tiles, entries=np.empty((0, padded)),
        of_features=np.zeros((risk + 1, size)), own_charges=np.zeros(risk + 1), largest_features=np.zeros(risk + 1),
        piece_counts=np.zeros(padded // WIDTH, np.int64), piece_count=model.piece_count, has_impact=model.has_impact,
        factors=factors, general=general, dense=dense, charged=charged,
    )  # fmt: skip
    _fill_pieces(model, form.pieces)
    form.piece_counts[:] = (form.pieces.barred == 0).sum(axis=0).reshape(-1, WIDTH).max(axis=1)
    _fill_features(model, form, counts, specific, typical)
    names, coefficients = np.full(form.limits.width, NO_ROW), np.zeros((dense - factors, count))
    form.limits.unit[:] = form.limits.largest[factors:] = 1
    for place, each in enumerate(rows, factors):
        names[place], coefficients[place - factors] = each.name, each.coefficients
        limits[:, place] = each.low, each.high, each.unit, each.name < 0, np.abs(each.coefficients).max()
        form.of_features[each.feature, place] = each.share
        if each.name == RETURN_LIMIT and model.has_cost:
            form.of_features[cost, place] = each.share
    if len(dense_groups) + len(sparse_groups):
        places = np.concatenate([np.arange(general, dense), np.arange(size, form.limits.width - 1)])
        names[places] = np.concatenate([dense_groups, sparse_groups])
        form = form._replace(entries=_fill_linear(model, form, places, names[places], coefficients))
    _fill_tiles(tiles[:, :factors], loadings)
    _fill_tiles(tiles[:, factors:dense], coefficients)
    return form, names


def _fill_features(model: Model, form: Formulation, counts: list[_Row], specific: Floats, typical: float) -> None:
    """Write each feature's formula, and what the objective charges for it."""
    count, table, lines, assets = model.assets.shape[1], row.pieces_of(model), form.lines, form.assets
    terms = 1 + model.limited_terms
    lines.base[:terms, :, :count] = table.bases[:terms] / model.capital
    lines.slope[:terms, :, :count] = table.slopes[:terms]
    if model.has_cost:
        lines.base[-1, :, :count], lines.slope[-1, :, :count] = table.bases[-1] / model.capital, table.slopes[-1]
        form.own_charges[-2] = model.return_weight
    if model.has_impact:
        assets.held[:count], assets.impact[:count] = row.impact_in_weights(model.assets, model.capital)
    for each in counts:
        untouched = 0 if each.name == ASSETS_HELD else model.assets[row.OWNED_LOTS]
        lines.base[each.feature - FIRST_LINE, :, :count] = table.first != untouched
    assets.unit[:count], assets.unit[count:] = model.assets[row.LOT_VALUE] / model.capital, 1
    assets.specific[:count] = specific * (1.0 if model.on_capital else model.capital / model.ceiling)
    assets.own_cost[:count] = -model.return_weight * model.assets[row.MEAN]
    if model.tracks:
        assets.own_cost[:count] -= 2 * model.risk_weight * model.assets[row.WITH_TARGET]
    form.own_charges[FEE], form.own_charges[-1] = model.return_weight, model.risk_weight
    most_traded = 1 + np.abs(row.owned_values(model.assets)).sum() / model.capital
    form.largest_features[FIRST_LINE:-1] = np.abs(lines.slope).max(axis=(1, 2)) * most_traded
    form.largest_features[-1] = assets.specific.max() * typical


def _fill_linear(model: Model, form: Formulation, places: Places, limits: Places, coefficients: Floats) -> Floats:
    """Put the linear `limits` at the coordinates `places`. Write the dense rows' coefficients, and return `entries`."""
    spare, (columns, amounts) = form.limits.width - 1, row.entries(model)
    form.limits.low[places], form.limits.high[places] = model.limits[:, limits] / model.capital
    place_of = np.full(model.limits.shape[1], spare)
    place_of[limits] = places
    where = place_of[columns]
    is_dense = where < form.dense
    coefficients[where[is_dense] - form.factors, is_dense.nonzero()[1]] = amounts[is_dense]
    is_sparse = ~is_dense & (columns != row.UNLIMITED)
    layers, members = (is_sparse.cumsum(axis=0) - 1)[is_sparse], is_sparse.nonzero()[1]
    entries = np.zeros((2 * int(is_sparse.sum(axis=0).max()), form.assets.width))
    entries[::2] = spare
    entries[2 * layers, members], entries[2 * layers + 1, members] = where[is_sparse], amounts[is_sparse]
    return entries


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


def _sum_rows(model: Model) -> Iterator[_Row]:
    capital = model.capital
    yield _Row(MONEY, model.floor / capital, model.ceiling / capital, 1.0, FEE, model.fees_in_window)
    for limited in range(model.limited_terms):
        yield _Row(
            FIRST_SUM + limited, -HUGE, model.limits[HIGH, FIRST_SUM + limited] / capital, feature=FEE + 1 + limited
        )


def _count_rows(model: Model, typical: float) -> Iterator[_Row]:
    count, feature = model.assets.shape[1], FEE + 1 + model.limited_terms
    fewest = model.min_assets if model.min_assets > 1 or model.on_capital else 0  # or else the window says as much
    for name, low, high in ((ASSETS_HELD, fewest, model.max_assets), (ORDERS, model.min_orders, model.max_orders)):
        if low > 0 or high < count:
            yield _Row(name, low or -HUGE, high if high < count else HUGE, feature=feature, unit=typical)
            feature += 1


def _ratio_rows(model: Model, risk: int, typical: float) -> Iterator[_Row]:
    """A limit L on a ratio a / c to the weight invested is a limit of 0 on a - L c. On the capital, c is 1."""
    as_ratio, means = float(not model.on_capital), model.assets[row.MEAN]
    if (least := model.limits[LOW, RETURN_LIMIT]) > -HUGE:
        unit = 1 / (float(np.abs(means - least).mean()) or 1.0)
        yield _Row(RETURN_LIMIT, (1 - as_ratio) * least, HUGE, means - as_ratio * least, FEE, -1.0, unit)
    for limit in (VARIANCE_LIMIT, TRACKING_LIMIT):
        if (most := model.limits[HIGH, limit]) < HUGE:
            unit = 1 / (np.sqrt(most * typical * model.assets[row.VARIANCE].mean()) or 1.0)
            if limit == TRACKING_LIMIT:
                coefficients, high = -2 * model.assets[row.WITH_TARGET], most - model.target_variance
            else:
                coefficients, high = -as_ratio * most, (1 - as_ratio) * most
            yield _Row(limit, -HUGE, high, coefficients, risk, unit=unit)


def _split_linear(model: Model) -> tuple[Places, Places]:
    """The linear limits that are dense, and those that are sparse.

    One is sparse if it is the smallest of each of its members, so that no two share an asset. So are the smallest of
    the others, where there are too many for a dense block.
    """
    limits = np.arange(row.first_linear(model), model.limits.shape[1])
    columns = row.entries(model)[0]
    if len(columns) < 2:
        return limits[:0], limits
    sizes = np.bincount(columns.ravel(), minlength=model.limits.shape[1])
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    ranks[row.UNLIMITED] = len(ranks)
    is_dense = np.zeros(len(sizes), bool)
    is_dense[columns[ranks[columns] > ranks[columns].min(axis=0)]] = True
    dense = limits[is_dense[limits] & (sizes[limits] >= tuning.LEAST_DENSE_SHARE * columns.shape[1])]
    dense = np.sort(dense[np.argsort(-ranks[dense])[: tuning.MOST_DENSE_GROUPS]])
    return dense, np.setdiff1d(limits, dense)
