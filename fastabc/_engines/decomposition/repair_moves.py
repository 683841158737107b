"""Moving one asset to its best position under an augmented Lagrangian, while all the others stay.

Each row has a multiplier u and a stiffness k. With x the distance from its activity plus u / k to its range, it costs
k x^2 / 2, and its *pressure* k x is the slope of that. A soft row's pressure stops at its cap. The objective is exact:
with e the factor exposures and b the asset's loadings, a move of m in weight adds (2 b'e + |b|^2 m) m / c to the common
variance, which counts as part of the last feature.

On a piece, all that is nearly a parabola in the weight, between the points where a row reaches its range. So a few
Newton steps, kept within a bracket, find the piece's best lots.
"""

from typing import NamedTuple

from ..._form.layout import HUGE
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import clip, rint
from ..._runtime.compiler.records import Record, Table
from ..impact import impact_slope
from . import tuning
from .choices import feature_at
from .state import FEE, FIRST_LINE, WEIGHT, Formulation

_CHANGE, _SLOPE = 0, 1  # of `Point.changes`


class Rows(Table):
    """(coordinates,) a factor has only its activity, which is its exposure."""

    activity: Array
    multiplier: Array  # u
    stiffness: Array  # k
    low: Array  # of the range that is aimed at, a little inside the row's own
    high: Array


class Members(Table):
    """The rows that the asset at hand is in, with the general ones first."""

    row: Array
    of_weight: Array
    of_held: Array


class Standing(Record):
    invested: float  # this and the next are the ascent's
    hurdle: float
    bend: float  # the curvature of F in a typical asset's weight
    cost: float  # -F c, less a constant
    least_cost: float  # of the feasible points so far
    broken: int  # hard rows
    sweeps: int
    sweeps_since_feasible: int
    work: float


class Point(NamedTuple):
    """A portfolio, which may break some rows."""

    lots: Array  # (m,)
    features: Array  # (features, m)
    rows: Rows
    members: Members
    changes: Array  # (2, features) of the move at hand, and their slopes in its weight


class Mover(NamedTuple):
    asset: int
    rows: int  # in `Members`
    pull: float  # b'e / c
    common: float  # |b|^2 / c


@inlined
def _add_member(members: Members, count: int, row: int, of_weight: float, of_held: float) -> int:
    """Returns the new count."""
    store(members.row, count, row)
    store(members.of_weight, count, of_weight)
    store(members.of_held, count, of_held)
    return count + 1


@routine
def mover_for(form: Formulation, standing: Standing, point: Point, asset: int) -> Mover:
    """It also lists the asset's rows."""
    tile, lane, count, pull, common = asset // WIDTH, asset % WIDTH, 0, 0.0, 0.0
    for factor in range(form.factors):
        loading = load(form.tiles, tile, factor, lane)
        pull, common = pull + loading * load(point.rows.activity, factor), common + loading * loading
    for row in range(form.factors, form.dense):
        if row < form.general or load(form.tiles, tile, row, lane) != 0.0:
            count = _add_member(point.members, count, row, load(form.tiles, tile, row, lane), 0.0)
    for layer in range(0, len(form.entries), 2):
        row, amount = int(load(form.entries, layer, asset)), load(form.entries, layer + 1, asset)
        if amount != 0.0:
            of_weight = amount if layer < form.counts_at else 0.0
            count = _add_member(point.members, count, row, of_weight, amount - of_weight)
    standing.work += tuning.COORDINATE_WORK * form.dense
    return Mover(asset, count, pull / standing.invested, common / standing.invested)


@routine
def _write_changes(form: Formulation, point: Point, mover: Mover, piece: int, weight: float) -> None:
    """Of a move to a weight on a piece."""
    changes, asset, last = point.changes, mover.asset, len(form.own_charges) - 1
    for feature in range(last + 1):
        change = feature_at(form, feature, piece, asset, weight) - load(point.features, feature, asset)
        store(changes, _CHANGE, feature, change)
    for feature in range(FIRST_LINE, last):
        store(changes, _SLOPE, feature, load(form.lines.slope, feature - FIRST_LINE, piece, asset))
    if form.has_impact:
        of_impact = impact_slope(load(form.assets.impact, asset), weight - load(form.assets.held, asset))
        store(changes, _SLOPE, FEE, load(changes, _SLOPE, FEE) + of_impact)
    move = load(changes, _CHANGE, WEIGHT)
    store(changes, _CHANGE, last, load(changes, _CHANGE, last) + (2.0 * mover.pull + mover.common * move) * move)
    store(changes, _SLOPE, last, 2.0 * (load(form.assets.specific, asset) * weight + mover.pull + mover.common * move))
    store(changes, _SLOPE, WEIGHT, 1.0)


@inlined
def _in_objective(form: Formulation, standing: Standing, point: Point, asset: int, part: int) -> float:
    """The move's change, or its slope."""
    total = (load(form.assets.own_cost, asset) + standing.hurdle) * load(point.changes, part, WEIGHT)
    for feature in range(FIRST_LINE, len(form.own_charges)):
        total += load(form.own_charges, feature) * load(point.changes, part, feature)
    return total


@inlined
def _in_row(form: Formulation, point: Point, member: int, part: int) -> float:
    """The same in one of the asset's rows."""
    total = load(point.members.of_weight, member) * load(point.changes, part, WEIGHT)
    total += load(point.members.of_held, member) * load(point.changes, part, form.held)
    for feature in range(FIRST_LINE, form.charged if form.factors + member < form.general else 0):
        total += load(form.of_features, feature, form.factors + member) * load(point.changes, part, feature)
    return total


@inlined
def pressure_and_cost(form: Formulation, rows: Rows, row: int, change: float) -> tuple[float, float]:
    """Of a row, once its activity has changed."""
    stiffness, cap = load(rows.stiffness, row), load(form.limits.cap, row)
    per_stiffness = 1.0 / stiffness
    shifted = load(rows.activity, row) + change + load(rows.multiplier, row) * per_stiffness
    distance = shifted - clip(shifted, load(rows.low, row), load(rows.high, row))
    pressure = clip(stiffness * distance, -cap, cap)
    return pressure, pressure * (distance - 0.5 * pressure * per_stiffness)


@inlined
def is_broken(form: Formulation, rows: Rows, row: int) -> bool:
    """Only a hard row can be."""
    activity, limits = load(rows.activity, row), form.limits
    beyond = max(load(limits.low, row) - activity, activity - load(limits.high, row))
    return bool(beyond > tuning.COUNT_ROUNDOFF * load(limits.is_count, row) and load(limits.cap, row) >= HUGE)


@inlined
def _parabola_at(form: Formulation, standing: Standing, point: Point, mover: Mover) -> tuple[float, float, float]:
    """What the move at hand costs, with its slope and about its curvature in the weight."""
    rows, last = point.rows, len(form.own_charges) - 1
    cost = _in_objective(form, standing, point, mover.asset, _CHANGE)
    slope = _in_objective(form, standing, point, mover.asset, _SLOPE)
    bend, on_risk = tuning.LEAST_REPAIR_BEND * standing.bend, load(form.own_charges, last)
    for member in range(mover.rows):
        row = int(load(point.members.row, member))
        pressure, after = pressure_and_cost(form, rows, row, _in_row(form, point, member, _CHANGE))
        cost += after - pressure_and_cost(form, rows, row, 0.0)[1]
        if pressure != 0.0:
            rate = _in_row(form, point, member, _SLOPE)
            slope, bend = slope + pressure * rate, bend + load(rows.stiffness, row) * rate * rate
            on_risk += max(pressure, 0.0) * load(form.of_features, last, row) if row < form.general else 0.0
    standing.work += tuning.POSITION_WORK + tuning.ROW_WORK * mover.rows
    return cost, slope, bend + 2.0 * on_risk * (load(form.assets.specific, mover.asset) + mover.common)


@routine
def move(form: Formulation, standing: Standing, point: Point, mover: Mover, piece: int, lots: float) -> None:
    """To some lots of a piece."""
    asset, rows = mover.asset, point.rows
    steps = lots - load(form.pieces.first, piece, asset)
    weight = load(form.pieces.low, piece, asset) + steps * load(form.assets.unit, asset)
    _write_changes(form, point, mover, piece, weight)
    standing.cost += _in_objective(form, standing, point, asset, _CHANGE)
    for member in range(mover.rows):
        row = int(load(point.members.row, member))
        standing.broken -= is_broken(form, rows, row)
        store(rows.activity, row, load(rows.activity, row) + _in_row(form, point, member, _CHANGE))
        standing.broken += is_broken(form, rows, row)
    for factor in range(form.factors):
        change = load(point.changes, _CHANGE, WEIGHT) * load(form.tiles, asset // WIDTH, factor, asset % WIDTH)
        store(rows.activity, factor, load(rows.activity, factor) + change)
    for feature in range(len(form.own_charges)):
        store(point.features, feature, asset, feature_at(form, feature, piece, asset, weight))
    store(point.lots, asset, lots)


@inlined
def move_to_best(form: Formulation, standing: Standing, point: Point, asset: int) -> bool:
    """Returns whether that is another position."""
    mover, unit, lots = mover_for(form, standing, point, asset), load(form.assets.unit, asset), load(point.lots, asset)
    least, best_piece, best_lots = 0.0, 0, lots
    for piece in range(form.piece_counts[asset // WIDTH]):
        first, fewest, most = load(form.pieces.first, piece, asset), 0.0, load(form.pieces.steps, piece, asset)
        if load(form.pieces.barred, piece, asset) > 0.0 or (most == 0.0 and first == lots):
            continue
        steps = clip(lots - first, fewest, most)
        for _ in range(tuning.NEWTON_STEPS):
            _write_changes(form, point, mover, piece, load(form.pieces.low, piece, asset) + steps * unit)
            cost, slope, bend = _parabola_at(form, standing, point, mover)
            if cost < least and first + steps != lots:
                least, best_piece, best_lots = cost, piece, first + steps
            fewest, most = (fewest, steps - 1.0) if slope > 0.0 else (steps + 1.0, most)
            wanted = rint(steps - slope / (bend * unit))
            if not (abs(wanted - steps) > 0.0 and fewest <= most):
                break
            steps = clip(wanted, fewest, most)
    if best_lots != lots:
        move(form, standing, point, mover, best_piece, best_lots)
    return bool(best_lots != lots)
