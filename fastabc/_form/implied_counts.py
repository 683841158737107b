"""Counts that follow from the linear rows: a sum that must be away from 0 needs some of its assets to be held.

Every feasible portfolio meets them, but a relaxation need not. It can fill a small group with a small chance of a large
position, and so use only a fraction of an asset from `max_assets`, or pay a fraction of a minimum fee.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats, Places
from . import layout as row
from .layout import COUNT, HUGE, SPARE, Model
from .margins import SUM_ROUNDOFF


class ImpliedCounts(NamedTuple):
    """Of k linear rows, no two of which share an asset."""

    rows: Places  # (k,) rising
    least: Floats  # (k,) assets that each must hold
    row_of: Places  # (n,) each asset's, or SPARE


def missed_counts(model: Model, lots: Floats, spare: int, most: int) -> ImpliedCounts | None:
    """None if these lots hold enough in each narrow row. Otherwise the rows with at most `spare` more, up to `most`."""
    (columns, coefficients), count = row.entries(model), model.rows.shape[1]
    columns, coefficients = columns[model.wide_rows :], coefficients[model.wide_rows :]
    low, high = row.hard_ends(model)
    distances = np.maximum(low, -high) - SUM_ROUNDOFF * model.capital
    distances[: model.first_linear_row] = 0
    # Two counts of the same assets would stall the decomposition, which takes no account of their overlap.
    distances[columns[:, (row.counted_in(model) != SPARE).any(axis=0)]] = 0
    if not distances.max() > 0:
        return None
    extremes = row.values_at(model.assets, model.assets[[row.SHORTEST_LOTS, row.MAX_LOTS]])
    largest = np.zeros(count)
    np.maximum.at(largest, columns, np.abs(coefficients) * np.abs(extremes).max(axis=0))
    least = np.ceil(np.divide(distances, largest, out=np.zeros(count), where=largest > 0))
    surplus = np.where(least > 0, np.bincount(columns[:, lots != 0].ravel(), None, count) - least, HUGE)
    if surplus.min() >= 0:
        return None
    chosen, row_of = [], np.full(len(lots), SPARE)
    for place in surplus.argsort(kind="stable")[: min(np.count_nonzero(surplus <= spare), most)].tolist():
        members = (columns == place).any(axis=0)
        if (row_of[members] == SPARE).all():
            row_of[members] = place
            chosen.append(place)
    rows = np.sort(chosen)
    return ImpliedCounts(rows, least[rows], row_of)


def with_counts(model: Model, counts: ImpliedCounts) -> Model:
    """They go after the model's own counts, so its linear rows move up. It has the same feasible portfolios."""
    first, added = model.first_linear_row, len(counts.rows)
    rows = np.zeros((row.ROW_FIELDS, added))
    rows[row.LOW], rows[row.HIGH : row.KIND], rows[row.KIND] = counts.least, HUGE, COUNT
    rows[row.WORTH] = model.rows[row.WORTH, row.ASSETS_HELD]
    layer = np.where(counts.row_of == SPARE, SPARE, first + counts.rows.searchsorted(counts.row_of))
    assets = np.insert(model.assets, model.pieces_at, layer, axis=0)
    columns = assets[model.entries_at + 1 : model.entries_end + 1 : 2]
    columns += added * (columns != SPARE)
    return model._replace(
        assets=assets, rows=np.hstack([model.rows[:, :first], rows, model.rows[:, first:]]),
        first_linear_row=first + added, pieces_at=model.pieces_at + 1, entries_at=model.entries_at + 1,
        entries_end=model.entries_end + 1,
    )  # fmt: skip
