"""Sizing the beam for its work, and laying out its arrays and those of its levels."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..._runtime.compiler.arena import clear_between, floats, has_room, integers, table, words_taken
from ..._runtime.compiler.jit import entry, inlined
from . import tuning
from .beam import BINS, Beam, Children, search_beam
from .lookahead import Columns, Levels
from .state import Exact, Formulation, State, padded

_ROOM = 2  # members for each of the beam's width, since the last level keeps both children


class Residual(NamedTuple):
    """What a dense matrix adds to k levels. With a factor model, each is empty."""

    factor: Array  # (k, residual columns)
    misses: Array  # (residual columns,)
    own_bends: Array  # (k,) as in `Levels`


NO_RESIDUAL = Residual(np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class Task(NamedTuple):
    """The first three are those of `Picks`, and the last two those of `Effort`."""

    assets: Array
    followed: Array
    binding: int
    residual: Residual
    work: float
    caution: float


@inlined
def _columns_at(task: Task, own: int, level: int) -> int:
    """`Levels.widths`, with so many columns beside the residual ones."""
    return own + padded(min(len(task.assets) - level, len(task.residual.misses)))


@inlined
def _width_for(task: Task, own: int, features: int) -> int:
    """The members that the work pays for."""
    member_work = 0.0
    for level in range(len(task.assets)):
        member_work += tuning.MEMBER_WORK + tuning.COLUMN_WORK * _columns_at(task, own, level) * (features + 1)
    return padded(int(min(max(task.work / max(member_work, 1.0), 1.0), tuning.WIDEST)))


@inlined
def _copy_residual(task: Task, levels: Levels) -> None:
    """It also writes the widths."""
    (factor, misses, own_bends), own = task.residual, levels.columns.width
    for level in range(len(task.assets)):
        levels.widths[level] = _columns_at(task, own, level)
    for level in range(len(own_bends)):
        levels.own_bends[level] = own_bends[level]
        for column in range(len(misses)):
            levels.directions[level, own + column] = factor[level, column]
    for column in range(len(misses)):
        levels.misses[own + column] = misses[column]


@entry
def lay_out_and_search(
    form: Formulation, statuses: Array, state: State, exact: Exact, task: Task, lots: Array, arena: Array
) -> float:
    """As `search_beam`."""
    count, features, first = len(task.assets), form.charged, words_taken(arena)
    own = padded(len(state.vector) + len(task.followed) + (len(form.entries) > 0))
    size, width = own + padded(len(task.residual.misses)), _width_for(task, own, features)
    levels = Levels(
        task.assets, task.followed, table(arena, Columns, own),
        column_of=integers(arena, form.limits.width), widths=integers(arena, count), misses=floats(arena, size),
        own_bends=floats(arena, count), directions=floats(arena, count + features, size),
        gains=floats(arena, count, features, size), bends=floats(arena, count, features, features),
        shares=floats(arena, count, features, features), windows=floats(arena, count),
        inverse=floats(arena, size, size), scratch=floats(arena, features + 1, features),
    )  # fmt: skip
    room = _ROOM * width
    ranks, pulls, children = floats(arena, room), floats(arena, features, room), table(arena, Children, 2, room)
    zeros = words_taken(arena)  # the rest are written before they are read
    beam = Beam(
        floats(arena, 2, room, size), ranks, pulls, children, counts=integers(arena, BINS + 1),
        offsets=floats(arena, 2, features), history=floats(arena, count * room, 2),
    )  # fmt: skip
    if not has_room(arena):
        return 0.0
    clear_between(arena, first, zeros)
    _copy_residual(task, levels)
    # A wide beam can pick, among its members, one that only just meets each of a few rows.
    caution = task.caution * width ** (-1.0 / max(task.binding, 1))
    return search_beam(form, statuses, state, exact, levels, beam, caution, width, lots)
