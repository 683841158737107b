"""What the assets that are not yet fixed can make up for, in the beam search that rounds to a portfolio.

At any multipliers, a portfolio is under the bound by three amounts, none of them negative: what each asset's position
costs more than its best, s |r|^2 for the amount r by which the factor exposures miss those that their multipliers ask
for, and each row's multiplier times its slack. The search fixes the assets that have alternatives one at a time, each
at a *level*.

Let r be the misses in all the coordinates, with the assets that are left at their smoothed means. Each of those can
move its features by x at a cost of about x'R^-1 x / 2, for its responses R. The least that r then costs is r'Pr / 2,
where P is the inverse of H, and H is the sum of Z R Z' over those assets, plus a diagonal for the factors and the
slacks. Z holds the coordinates of each feature.

P is built from the last level to the first, by Woodbury's identity: with W = P Z and V = Z'W, an asset changes it to
P - W N W', where N = (R^-1 + V)^-1. So for t = W'r, fixing that asset at a distance x from its mean adds

    t'Nt / 2 + t'x + x'Vx / 2

to r'Pr / 2. That takes one inner product for each feature, however many assets are left.

A dense matrix adds s (y - z)'E(y - z), from `tangent.py`. A triangular factor of E among the levels gives *residual
columns*, which are treated like more factors. Each level reads one fewer of them than the one before.
"""

import math
from typing import NamedTuple

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import broadcast
from ..._runtime.compiler.records import Table
from ..cholesky import row_times
from . import tuning
from .newton import subtract_row
from .state import FIRST_LINE, WEIGHT, Exact, Formulation, State, Status

_TINY = 1e-12  # of the capital: the spread of a row that no level can move


class Columns(Table):
    """(b,) the coordinates that the search follows: the dense ones, and then some sparse rows."""

    coordinate: Array
    miss: Array  # the activity, and then r
    aim: Array  # the activity from which a row's r is measured
    stiffness: Array  # the diagonal of P after the last level
    finest: Array  # the smallest move of an asset that responds to the row


class Levels(NamedTuple):
    """The k assets that have alternatives, in the order in which they are fixed.

    j is `Formulation.charged`, and a is b with the residual columns.
    """

    assets: Array  # (k,)
    followed: Array  # the sparse rows among the columns
    columns: Columns
    column_of: Array  # (coordinates,) or b - 1, which is spare, for one that is not followed
    widths: Array  # (k,) the columns that a level and those after it move, up to a whole span
    misses: Array  # (a,) r at the start
    own_bends: Array  # (k,) 2 s times the part of E's diagonal that the residual columns leave out
    directions: Array  # (k + j, a) Z: of each level's weight, and then of each feature; the weight's is scratch
    gains: Array  # (k, j, a) W
    bends: Array  # (k, j, j) V
    shares: Array  # (k, j, j) N
    windows: Array  # (k,) about the most by which the levels that follow can change the order of two members
    inverse: Array  # (a, a) P
    scratch: Array  # (j + 1, j)


@inlined
def _write_direction(
    form: Formulation, state: State, exact: Exact, levels: Levels, asset: int, direction: Array
) -> None:
    """Of an asset's weight. A row on the risk takes the slope of the factors' variance too, which is q / s."""
    tile, place, last = asset // WIDTH, asset % WIDTH, len(form.own_charges) - 1
    for column in range(levels.columns.width):
        direction[column] = load(form.tiles, tile, column, place) if column < form.dense else 0.0
    for row in range(0, form.counts_at, 2):
        direction[levels.column_of[int(form.entries[row, asset])]] = form.entries[row + 1, asset]
    if form.charged > last:
        slope = 0.0
        for factor in range(form.factors):
            slope += load(state.duals.multiplier, factor) * direction[factor]
        for row in range(form.factors, form.dense):
            direction[row] += form.of_features[last, row] * slope / exact.charges[last]


@inlined
def _mark_counts(form: Formulation, levels: Levels, asset: int, mark: float) -> None:
    """All assets share the direction of being held, so an asset's own counts are marked in it with 1, and then 0."""
    for row in range(form.counts_at, len(form.entries), 2):
        levels.directions[len(levels.assets) + form.held, levels.column_of[int(form.entries[row, asset])]] = mark


@inlined
def _place_columns(form: Formulation, levels: Levels) -> None:
    """The dense coordinates keep their places, and the sparse rows that are followed come next."""
    columns, dense = levels.columns, form.tiles.shape[1]
    for row in range(form.limits.width):
        levels.column_of[row] = columns.width - 1
    for column in range(columns.width):
        store(columns.coordinate, column, column if column < dense else form.limits.width - 1)
    for place in range(len(levels.followed)):
        store(columns.coordinate, dense + place, levels.followed[place])
        levels.column_of[levels.followed[place]] = dense + place


@inlined
def _start(form: Formulation, state: State, exact: Exact, levels: Levels) -> None:
    """Write the directions, and the activities once each asset that is no level has made its exact choice."""
    columns, count, directions = levels.columns, len(levels.assets), levels.directions
    for column in range(columns.width):
        store(columns.miss, column, load(state.duals.activity, int(load(columns.coordinate, column))))
        for feature in range(FIRST_LINE, form.charged):
            directions[count + feature, column] = form.of_features[feature, column] if column < form.dense else 0.0
    last = len(form.own_charges) - 1
    for factor in range(form.factors if form.charged > last else 0):
        slope = load(state.duals.multiplier, factor) / exact.charges[last] * load(columns.miss, factor)
        for row in range(form.factors, form.dense):
            store(columns.miss, row, load(columns.miss, row) + form.of_features[last, row] * slope)
    for asset in range(form.assets.width):
        if load(exact.choices.distance, asset) == 0.0 and exact.features[WEIGHT, asset] != state.means[WEIGHT, asset]:
            _write_direction(form, state, exact, levels, asset, directions[count])
            _mark_counts(form, levels, asset, 1.0)
            for feature in range(form.charged):
                change = state.means[feature, asset] - exact.features[feature, asset]
                subtract_row(columns.miss, change, directions, count + feature, columns.width)
            _mark_counts(form, levels, asset, 0.0)
    for level in range(count):
        asset = levels.assets[level]
        _write_direction(form, state, exact, levels, asset, directions[level])
        if load(exact.choices.regret, asset) <= tuning.RESPONSIVE * levels.windows[level]:
            for column in range(form.factors, columns.width):
                if directions[level, column] != 0.0 or column < form.general:
                    store(columns.finest, column, load(exact.choices.finest, asset))


@inlined
def _aim_row(
    form: Formulation, temperature: float, multiplier: float, columns: Columns, column: int, caution: float
) -> None:
    """A row aims at a margin inside its nearer end, and a miss of its *spread* costs about what that slack would.

    A margin of half the finest move lets the nearest lots meet the row. At a low multiplier a wider one costs little,
    and with no multiplier the row stays where it is. A count is whole, so it needs no margin.
    """
    row, activity = int(load(columns.coordinate, column)), load(columns.miss, column)
    low, high = load(form.limits.low, row), load(form.limits.high, row)
    is_high = multiplier > 0.0 if multiplier != 0.0 else high - activity < activity - low
    margin = max(high - activity if is_high else activity - low, 0.0)
    if load(form.limits.is_count, row) > 0.0:
        margin = margin if multiplier == 0.0 else 0.0
        spread = max(margin, tuning.COUNT_SPREAD)
    else:
        margin = margin if multiplier == 0.0 else tuning.SLACK_COST * temperature / abs(multiplier)
        half_move = 0.5 * load(columns.finest, column) / load(form.limits.unit, row)
        spread = max(min(max(margin, half_move), 0.5 * (high - low)), tuning.LEAST_SPREAD * half_move, _TINY)
        margin = min(max(margin, caution * half_move), 0.5 * (high - low))
    store(columns.aim, column, high - margin if is_high else low + margin)
    store(columns.miss, column, activity - load(columns.aim, column))
    store(columns.stiffness, column, 2.0 * max(temperature, abs(multiplier) * spread) / (spread * spread))


@inlined
def _aim(form: Formulation, status: Status, state: State, exact: Exact, columns: Columns, caution: float) -> None:
    """Write the aims and the stiffnesses. A spare column keeps a stiffness of 0, as does a row that pays a penalty."""
    for column in range(columns.width):
        row = int(load(columns.coordinate, column))
        if column < form.factors:
            store(columns.stiffness, column, 2.0 * exact.charges[len(exact.charges) - 1] / status.invested)
        elif abs(load(state.duals.multiplier, row)) >= load(form.limits.cap, row):
            store(columns.miss, column, 0.0)
        elif column < form.dense or len(state.vector) <= row < form.limits.width - 1:
            _aim_row(form, status.temperature, load(state.duals.multiplier, row), columns, column, caution)


@inlined
def _reduce(shares: Array, bends: Array, vector: Array, reduced: Array) -> None:
    """Update N = (R^-1 + V)^-1 for R plus the square of a vector g, and write the `reduced` one whose square N gains.

    That is z over the root of 1 + g'Vz, with z = g - N V g.
    """
    size, divisor = len(shares), 1.0
    for first in range(size):
        reduced[first] = vector[first]
    for second in range(size):
        bent = 0.0
        for third in range(size):
            bent += bends[second, third] * vector[third]
        for first in range(size):
            reduced[first] -= shares[first, second] * bent
    for first in range(size):
        for second in range(size):
            divisor += vector[first] * bends[first, second] * reduced[second]
    for first in range(size):
        reduced[first] /= math.sqrt(max(divisor, 1.0))
    for first in range(size):
        for second in range(size):
            shares[first, second] += reduced[first] * reduced[second]


@inlined
def _next_factor_row(state: State, asset: int, factor: Array, first: int) -> bool:
    """Write a row of the Cholesky factor of R, which may be singular. Returns whether it is more than zeros."""
    size = factor.shape[1]
    for second in range(size):
        factor[first, second] = state.responses[first, second, asset] if second >= first else 0.0
        for above in range(first if second >= first else 0):
            factor[first, second] -= factor[above, first] * factor[above, second]
    pivot = factor[first, first]
    is_own = pivot > tuning.LEAST_PIVOT * state.responses[first, first, asset] and pivot > 0.0
    for second in range(size):
        factor[first, second] *= 1.0 / math.sqrt(pivot) if is_own else 0.0
    return bool(is_own)


@inlined
def _add_level(form: Formulation, state: State, levels: Levels, level: int) -> None:
    """Write a level's W, V and N, and take W N W' off P. Most assets' R, and so their N, has a rank of 1."""
    count, width, inverse = len(levels.assets), levels.widths[level], levels.inverse
    gains, bends, reduced = levels.gains[level], levels.bends[level], levels.scratch[form.charged]
    for column in range(width):  # P is symmetric, and the weight's direction has few zeros
        store(gains, WEIGHT, column, row_times(inverse, column, levels.directions[level], width))
    for feature in range(form.charged):
        direction = level if feature == WEIGHT else count + feature
        for column in range(0 if feature == WEIGHT else width):
            if load(levels.directions, direction, column) != 0.0:
                subtract_row(gains[feature], -load(levels.directions, direction, column), inverse, column, width)
        for other in range(feature + 1):
            bend = row_times(levels.directions, direction, gains[other], width)
            bends[feature, other] = bends[other, feature] = bend
    for feature in range(form.charged):
        if not _next_factor_row(state, levels.assets[level], levels.scratch, feature):
            continue
        _reduce(levels.shares[level], bends, levels.scratch[feature], reduced)
        for column in range(0, width, WIDTH):
            total = broadcast(0.0)
            for other in range(form.charged):
                total += load(reduced, other) * load(gains, other, Span(column))
            store(levels.directions, count, Span(column), total)
        for column in range(width):
            subtract_row(inverse[column], load(levels.directions, count, column), levels.directions, count, width)
    bends[WEIGHT, WEIGHT] += levels.own_bends[level]


@routine
def look_ahead(form: Formulation, statuses: Array, state: State, exact: Exact, levels: Levels, caution: float) -> float:
    """Fill in levels that start as zeros, and return r'Pr / 2 at the start. `caution` multiplies the rows' margins."""
    status, count, columns, inverse = statuses[0], len(levels.assets), levels.columns, levels.inverse
    for level in range(count):
        levels.windows[level] = status.temperature
    _place_columns(form, levels)
    _start(form, state, exact, levels)
    _aim(form, status, state, exact, columns, caution)
    of_risk, squares, total = 2.0 * exact.charges[len(exact.charges) - 1] / status.invested, 0.0, 0.0
    for column in range(len(inverse)):
        inverse[column, column] = load(columns.stiffness, column) if column < columns.width else of_risk
    for level in range(count - 1, -1, -1):
        _mark_counts(form, levels, levels.assets[level], 1.0)
        _add_level(form, state, levels, level)
        _mark_counts(form, levels, levels.assets[level], 0.0)
        levels.windows[level] = squares**0.5
        distance = load(exact.choices.distance, levels.assets[level])
        squares += (levels.bends[level, WEIGHT, WEIGHT] * distance * distance) ** 2
    for column in range(columns.width):
        levels.misses[column] = load(columns.miss, column)
    for column in range(len(inverse)):
        total += 0.5 * levels.misses[column] * row_times(inverse, column, levels.misses, len(inverse))
    return total
