"""Meeting the sparse rows that are too many for the beam to follow, by fixing their assets first.

The mean choices meet every row. Each asset in turn takes its cheapest position that still does so with the rest where
they are. A row's multiplier is left out of that cost, since slack that one asset takes up is slack that is no longer
paid for. As far as its rows allow, it also keeps the money in its window.

Whole lots leave a little slack in each row, and over thousands of rows that is much money. So the ascent then aims
inside their ranges. Its multipliers are still true ones for the bound, as any are.
"""

import numpy as np

from ..._form.kernels import is_held, outside
from ..._form.layout import HUGE
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import ceil, floor
from . import tuning
from .choices import Costs, chosen_costs, feature_at, parabola_of, two_nearest
from .state import WEIGHT, Exact, Formulation, Limits
from .sums import feature_of


def aiming_inside(form: Formulation) -> Formulation:
    """The form that the ascent climbs."""
    first = form.tiles.shape[1]
    if form.limits.width - first <= tuning.MOST_COLUMNS:
        return form
    places, lots = form.entries[::2].astype(np.intp).ravel(), (np.abs(form.entries[1::2]) * form.assets.unit).ravel()
    mean_lots = np.bincount(places, lots, form.limits.width) / np.maximum(
        np.bincount(places, None, form.limits.width), 1
    )
    limits = Limits(form.limits.array.copy())
    low, high = limits.low[first:-1], limits.high[first:-1]
    margins = np.minimum(tuning.ROW_MARGIN * mean_lots[first:-1], np.minimum(high - low, np.abs(high)) / 2)
    margins *= 1 - limits.is_count[first:-1]
    low += margins * (low != 0)
    high -= margins
    return form._replace(limits=limits)


@inlined
def _room_and_costs(
    form: Formulation, multiplier: Array, exact: Exact, activity: Array, asset: int
) -> tuple[float, float, Costs]:
    """The least and most change of an asset's weight that its rows allow, and its costs without their multipliers."""
    least, most, (cost, on_held) = -HUGE, HUGE, chosen_costs(exact, asset)
    for layer in range(0, form.counts_at, 2):
        row, amount = int(form.entries[layer, asset]), form.entries[layer + 1, asset]
        if amount != 0.0:
            to_low = (load(form.limits.low, row) - activity[row]) / amount
            to_high = (load(form.limits.high, row) - activity[row]) / amount
            least, most = max(least, min(to_low, to_high)), min(most, max(to_low, to_high))
            cost -= load(multiplier, row) * amount
    return least, most, Costs(cost, on_held)


@inlined
def _counts_missed(form: Formulation, activity: Array, asset: int, change: float) -> float:
    """By the counts that an asset is in, once the share of it that is held has changed."""
    missed = 0.0
    for layer in range(form.counts_at, len(form.entries), 2):
        row = int(form.entries[layer, asset])
        low = load(form.limits.low, row) - tuning.COUNT_ROUNDOFF
        high = load(form.limits.high, row) + tuning.COUNT_ROUNDOFF
        missed += form.entries[layer + 1, asset] * outside(activity[row] + change, low, high)
    return missed


@inlined
def _within(j: float, least: float, most: float, unit: float) -> float:
    """The nearest number of lots whose weight is in a range, or else the last under it."""
    return min(max(j, ceil(least / unit)), floor(most / unit))


@entry
def fix_within_rows(
    form: Formulation, multiplier: Array, exact: Exact, assets: Array, point: Array, activity: Array
) -> None:
    """Overwrite the exact choices of `assets`, and keep the (features, m) `point` and `activity` up to date."""
    money, weights = form.factors, point[WEIGHT]
    for asset in assets:
        least, most, costs = _room_and_costs(form, multiplier, exact, activity, asset)
        unit, least_excess, least_cost, chosen, steps_taken = load(form.assets.unit, asset), HUGE, HUGE, 0, 0.0
        to_floor = min(load(form.limits.low, money) - activity[money], 0.0)
        to_ceiling = max(load(form.limits.high, money) - activity[money], 0.0)
        for piece in range(form.piece_count):
            a, b, at_first = parabola_of(form, exact.charges, piece, asset, costs, False)
            steps, change = load(form.pieces.steps, piece, asset), load(form.pieces.low, piece, asset) - weights[asset]
            j = _within(two_nearest(a, b, steps)[0], to_floor - change, to_ceiling - change, unit)
            j = min(max(_within(j, least - change, most - change, unit), 0.0), steps)
            excess, value = max(least - change - j * unit, change + j * unit - most, 0.0), at_first + (a * j + b) * j
            excess += _counts_missed(
                form, activity, asset, is_held(load(form.pieces.first, piece, asset)) - point[form.held, asset]
            )
            is_better = excess < least_excess or (excess == least_excess and value < least_cost)
            if is_better and load(form.pieces.barred, piece, asset) == 0.0:
                least_excess, least_cost, chosen, steps_taken = excess, value, piece, j
        weight = load(form.pieces.low, chosen, asset) + steps_taken * unit
        for feature in range(len(exact.features)):
            exact.features[feature, asset] = feature_at(form, feature, chosen, asset, weight)
        for layer in range(0, len(form.entries), 2):
            change = exact.features[feature_of(form, layer), asset] - point[feature_of(form, layer), asset]
            activity[int(form.entries[layer, asset])] += form.entries[layer + 1, asset] * change
        activity[money] += weight - weights[asset]
        for feature in range(len(exact.features)):
            point[feature, asset] = exact.features[feature, asset]
        store(exact.choices.lots, asset, load(form.pieces.first, chosen, asset) + steps_taken)
        store(exact.choices.distance, asset, 0.0)
