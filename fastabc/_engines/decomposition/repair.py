"""Repairing a rounding that breaks some rows, by sweeps in which each asset moves to its best position.

The rows start at the decomposition's multipliers, so that few moves gain at first. After each sweep a row's multiplier
becomes its pressure, as in the method of multipliers, and a row that is still broken gets stiffer. So the search learns
which rows are hard to meet, as feasibility jump does (Luteberget and Sartor, Mathematical Programming Computation 15,
2023). The stiffness has a cap: broken rows would otherwise all stiffen alike, and hold each other still, whereas
multipliers that go on growing push the point out of such a corner.
"""

import numpy as np

from ..._form.layout import HUGE
from ..._runtime.arrays import Array, Floats, aligned_arrays
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined
from . import tuning
from .repair_moves import Members, Point, Rows, Standing, is_broken, move, move_to_best, mover_for, pressure_and_cost
from .state import Exact, Formulation, State

_TURN = 7919  # places by which each sweep starts later; a prime, so that it is a different place for long


class Repair:
    """Of (n,) allowed lots. It aims inside each row by about what a weight of `margin` adds to it."""

    def __init__(
        self, form: Formulation, status: Array, state: State, exact: Exact, lots: Floats, margin: float
    ) -> None:
        features, count, coordinates = len(form.own_charges), form.assets.width, form.limits.width
        own_lots, chosen, rows, members, changes, self._best = aligned_arrays([
            (count,), (features, count), (len(Rows.names), coordinates),
            (len(Members.names), form.dense + len(form.entries)), (2, features), (count,),
        ])  # fmt: skip
        own_lots[: len(lots)], self._count = lots, len(lots)
        point, standings = Point(own_lots, chosen, Rows(rows), Members(members), changes), np.zeros(1, Standing.dtype)
        self._standing = standing = standings[0]
        standing["invested"], standing["hurdle"] = status["invested"], status["hurdle"]
        standing["bend"], standing["least_cost"] = 1 / status["least_response"], HUGE
        point.rows.multiplier[:] = state.duals.multiplier
        self._arguments = form, standings, point, exact.choices.distance, self._best, margin

    @property
    def lots(self) -> Floats | None:
        """(n,) the best that meet the rows, as far as the form knows them."""
        return self._best[: self._count] if self._standing["least_cost"] < HUGE else None

    @property
    def work(self) -> float:
        return float(self._standing["work"])

    def advance(self, most_sweeps: int, work: float) -> bool:
        """Do about this much more work. Returns whether the search has ended."""
        return bool(_repair.unvarying(*self._arguments, most_sweeps, self.work + work))


@inlined
def _is_a_row(form: Formulation, row: int) -> bool:
    """Of the coordinates after the factors, those that are neither padding nor spare."""
    return bool(row < form.dense or form.tiles.shape[1] <= row < form.limits.width - 1)


@inlined
def _least_stiffness(form: Formulation, standing: Standing, row: int) -> float:
    """A few times the curvature that a typical asset has of its own, in the row's unit."""
    return float(tuning.FIRST_STIFFNESS * standing.bend * load(form.limits.unit, row) ** 2)


@inlined
def _start(form: Formulation, standing: Standing, point: Point, margin: float) -> None:
    """From no positions and no activities, move each asset to its lots. A count is whole, and needs no margin."""
    rows, limits = point.rows, form.limits
    for row in range(form.factors, rows.width):
        low, high = load(limits.low, row), load(limits.high, row)
        inside = min(margin / load(limits.unit, row), tuning.MOST_MARGIN * (high - low))
        inside = 0.0 if load(limits.is_count, row) > 0.0 or load(limits.cap, row) < HUGE else inside
        store(rows.low, row, low + inside)
        store(rows.high, row, high - inside)
        store(rows.stiffness, row, _least_stiffness(form, standing, row))
        standing.broken += _is_a_row(form, row) and is_broken(form, rows, row)
    for asset in range(form.assets.width):
        piece, lots = 0, load(point.lots, asset)
        for later in range(1, form.piece_count):
            is_reached = load(form.pieces.barred, later, asset) == 0.0 and load(form.pieces.first, later, asset) <= lots
            piece = later if is_reached else piece
        move(form, standing, point, mover_for(form, standing, point, asset), piece, lots)


@inlined
def _is_in_a_broken_group(form: Formulation, rows: Rows, asset: int) -> bool:
    """Of the sparse rows, that is."""
    for layer in range(0, len(form.entries), 2):
        if load(form.entries, layer + 1, asset) != 0.0 and is_broken(form, rows, int(load(form.entries, layer, asset))):
            return True
    return False


@inlined
def _sweep(form: Formulation, standing: Standing, point: Point, distances: Array, best: Array) -> None:
    """Most sweeps leave out the assets that are not held, had no alternative and are in no broken group."""
    count, is_whole = form.assets.width, (standing.sweeps + 1) % tuning.SWEEPS_FOR_A_WHOLE_ONE == 0
    for turn in range(count):
        asset = (turn + _TURN * standing.sweeps) % count
        is_idle = load(point.lots, asset) == 0.0 and load(distances, asset) == 0.0
        if is_idle and not (is_whole or _is_in_a_broken_group(form, point.rows, asset)):
            continue
        if move_to_best(form, standing, point, asset) and standing.broken == 0 and standing.cost < standing.least_cost:
            standing.least_cost = standing.cost
            for other in range(count):
                store(best, other, load(point.lots, other))


@inlined
def _update_rows(form: Formulation, standing: Standing, rows: Rows) -> None:
    """Once all are met, each aims nearer to its true ends, and gives way a little."""
    for row in range(form.factors, rows.width):
        if _is_a_row(form, row):
            store(rows.multiplier, row, pressure_and_cost(form, rows, row, 0.0)[0])
            stiffness, least = load(rows.stiffness, row), _least_stiffness(form, standing, row)
            stiffness *= tuning.STIFFENING if is_broken(form, rows, row) else 1.0
            if standing.broken == 0:
                stiffness *= tuning.GIVING_WAY
                low, high = load(form.limits.low, row), load(form.limits.high, row)
                store(rows.low, row, low + tuning.MARGIN_KEPT * (load(rows.low, row) - low))
                store(rows.high, row, high + tuning.MARGIN_KEPT * (load(rows.high, row) - high))
            store(rows.stiffness, row, min(stiffness, tuning.MOST_STIFFENING * least))


@entry
def _repair(
    form: Formulation, standings: Array, point: Point, distances: Array, best: Array, margin: float, most_sweeps: int,
    most_work: float,
) -> bool:  # fmt: skip
    """Sweep until the work is done. Returns whether the search has ended."""
    standing = standings[0]
    if standing.sweeps == 0:
        _start(form, standing, point, margin)
    while True:
        _sweep(form, standing, point, distances, best)
        _update_rows(form, standing, point.rows)
        standing.sweeps += 1
        standing.sweeps_since_feasible += standing.least_cost < HUGE
        if standing.sweeps >= most_sweeps or standing.sweeps_since_feasible > tuning.POLISHING_SWEEPS:
            return True
        if standing.work >= most_work:
            return False
