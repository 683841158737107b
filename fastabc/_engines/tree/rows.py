"""Choosing the rows that the tree carries, and how stiffly it enforces each."""

from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, TRADED_TERM, reach_of
from ..._runtime.arrays import Floats, Places
from ..relax.relaxation import Relaxed
from . import tuning
from .state import RowData


class Rows(NamedTuple):
    """They are the same, in the same order, for any subset of the model's assets."""

    places: Places  # (r,) among the model's rows, rising
    data: RowData
    terms: list[int]  # those that some row counts, after the fee and being held
    of_terms: Floats  # (t, g) of the general rows, which come first
    low: Floats  # (r,) at the root. An end that no hard limit sets lies beyond all that a portfolio can reach
    high: Floats


def rows_of(model: Model, relaxed: Relaxed) -> Rows:
    rows, typical_held = relaxed.rows, _typical_held(model, relaxed)
    usual = {
        row.MONEY: model.fees_in_window and row.has_fees(model),
        row.ASSETS_HELD: typical_held,
        row.ORDERS: model.counts_orders,
    }
    general = [row.OBJECTIVE, row.INVESTED, *filter(usual.get, usual)]
    general += range(row.FIRST_SIDE_ROW, model.first_count_row)
    places = np.concatenate([general, _sparse_rows(model, relaxed)])
    shares, data = rows.of_terms.take(general, 1), RowData(np.zeros((len(RowData.names), len(places))))
    others = [term for term in (TRADED_TERM, *range(1, len(shares) + HELD_TERM)) if np.count_nonzero(shares[term])]
    terms = [row.FEE_TERM, HELD_TERM, *others]
    of_terms, data.of_risk[: len(general)] = shares[terms], rows.of_risk[general]
    data.has_terms[: len(general)] = of_terms.any(axis=0)
    data.largest[:] = rows.largest[places]
    data.penalty[:] = rows.penalties[places]
    own_rows = model.rows.take(places, 1)
    data.kind[:], data.root[:], kinds = own_rows[row.KIND], own_rows[row.HIGH], own_rows[row.KIND].tolist()
    low, high = data.free_low[:], data.free_high[:] = rows.low[places], rows.high[places]
    data.stiffness[:] = tuning.FIRM_STIFFNESS * relaxed.curvature / rows.sizes[places] ** 2
    linear = len(general) + int(np.count_nonzero(places[len(general) :] < model.first_linear_row))
    if linear < len(places):  # the linear rows all have one reach
        reach, is_hard = reach_of(model, rows, model.first_linear_row), data.penalty[linear:] == HUGE
        low[linear:] = np.where(is_hard, np.minimum(np.maximum(low[linear:], -reach), reach), -reach)
        high[linear:] = np.where(is_hard, np.minimum(np.maximum(high[linear:], -reach), reach), reach)
    for own, place in enumerate(places[:linear].tolist()):
        if place >= row.FIRST_SIDE_ROW:
            reach, is_hard = reach_of(model, rows, place), data.penalty[own] == HUGE
            # The quadratic that stands in for a risk can dip under 0, and a term keeps to the half that is limited.
            far = reach * (tuning.FAR_END if own < len(general) else 1)
            ends = (min(max(end, -far), far) for end in (low[own], high[own]))
            low[own], high[own] = ends if is_hard else (-reach, reach)
        if kinds[own] == row.COUNT:
            typical = typical_held if place == row.ASSETS_HELD else _typical_count(model, place)
            low[own], data.stiffness[own] = max(low[own], 0), tuning.COUNT_STIFFNESS * relaxed.curvature / typical**2
        elif kinds[own] == row.RISK:
            data.stiffness[own] *= tuning.RISK_STIFFNESS / tuning.FIRM_STIFFNESS
    if typical_held and not model.on_capital and model.min_assets <= 1:  # the window says as much
        low[general.index(row.ASSETS_HELD)] = 0
    low[row.OBJECTIVE] = high[row.OBJECTIVE] = 0
    return Rows(places, data, terms, of_terms, low, high)


def _sparse_rows(model: Model, relaxed: Relaxed) -> Places:
    """Of too many, those with the largest multipliers, and then those that are nearest to an end."""
    places = np.arange(model.first_count_row, model.rows.shape[1])
    if len(places) <= tuning.MOST_SPARSE_ROWS:
        return places
    rooms = np.abs([relaxed.rows.low[places], relaxed.rows.high[places]] - relaxed.activity[places]).min(axis=0)
    return np.sort(places[np.lexsort((rooms, -np.abs(relaxed.multipliers[places])))[: tuning.MOST_SPARSE_ROWS]])


def _typical_count(model: Model, place: int) -> float:
    low, high = model.rows[: row.PENALTY, place].tolist()
    return float(max(high if high < model.assets.shape[1] else low, 1))


def _typical_held(model: Model, relaxed: Relaxed) -> float:
    """0 where the number held needs no row. Where least positions crowd each other out, it is worth branching on."""
    crowded = 0.0
    if model.has_gaps:
        sizes = row.values_at(model.assets, model.assets[row.MIN_LOTS])[relaxed.weights != 0] / model.capital
        crowded = len(sizes) / sizes.sum() if sizes.sum() > 1 else 0.0
    if model.max_assets < model.assets.shape[1]:
        return max(model.max_assets, 1)
    return max(model.min_assets, crowded, 1) if crowded or model.min_assets > (not model.on_capital) else 0.0
