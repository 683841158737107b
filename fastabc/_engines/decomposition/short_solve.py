"""A short solve in one call: set the decomposition up, cool it until a rounding is due, round it, and score that.

Those are the first steps of every plan for a factor model, and their portfolio is often proven at once. The Python
between them would take half as long again, and would keep other accounts' threads waiting. The call stops early at
anything unusual, and the plan goes on from there, to the same answer as if it had taken each step itself.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._form.layout import HUGE, Model
from ..._runtime.arrays import Array, Floats, whole_spans
from ..._runtime.compiler.addresses import Address, call
from ..._runtime.compiler.arena import floats, has_room, in_a_new_arena, in_an_arena, integers
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined, kind_of
from ..._runtime.turns import give_way, take_a_turn
from ..scoring import Score, score
from . import tuning
from .beam_layout import NO_RESIDUAL, Residual, Task, lay_out_and_search
from .cooling import Cooling, cool, passes_at_once, start_ascent
from .formulation import Records, arrays_in, lay_out, new_records
from .picks import pick
from .start import Given, set_up
from .state import State

_NOT_ROUNDED = -1.0  # in place of the size of F


class Scope(NamedTuple):
    """How far the call may go."""

    most_coefficients: float  # of a form that it cools
    enough: float  # a bound at which it stops
    work: float  # of the beam, for each coefficient. With 0 it does not round
    most_work: float
    most_columns: int  # of the beam. With more sparse rows the ascent aims inside them, which the call leaves to Python


class FirstRounding(NamedTuple):
    lots: Floats  # (n,)
    score: Score
    work: float  # that was asked for


class _Kernels(NamedTuple):
    set_up: Address
    cool: Address
    pick: Address
    search: Address
    score: Address


_kernels: dict[Any, _Kernels] = {}  # for each kind of model


def solve_short(model: Model, given: Given, records: Records, scope: Scope) -> tuple[Array, FirstRounding | None]:
    """Returns the decomposition's arena. Its ascent has begun if its status counts any passes."""
    if (kind := kind_of(model)) not in _kernels:
        _kernels[kind] = _kernels_for(model, given)
    lots = np.empty(whole_spans(count := model.assets.shape[1]))

    def in_both(arena: Array) -> tuple[float, float]:
        return in_an_arena(partial(_solve.of_kind, kind, _kernels[kind], model, given, records, scope, lots, arena))

    give_way()
    (objective, size), arena = in_a_new_arena(in_both)
    take_a_turn()
    if size == _NOT_ROUNDED:
        return arena, None
    work = scope.work * int(records.sizes[0]["coefficients"])
    return arena, FirstRounding(lots[:count], Score(objective, size), work)


def _kernels_for(model: Model, given: Given) -> _Kernels:
    """It sets a decomposition up only for the types of its arrays."""
    records, values = new_records(), np.empty(0)
    _, words = in_a_new_arena(partial(set_up.on_a_model, model, given, records))
    cooling, state, _ = arrays_in(words, records)
    shared, task = (cooling.form, cooling.statuses, state, cooling.exact), Task(words, words, 0, NO_RESIDUAL, 0.0, 0.0)
    return _Kernels(
        Address(set_up.compiled(model, given, records, words)),
        Address(cool.compiled(cooling.form, cooling, state, words[None], 0, 0)),
        Address(pick.compiled(*shared, 0, words, words, words)),
        Address(lay_out_and_search.compiled(*shared, task, values, words)),
        Address(score.compiled(model, values, values, values[None])),
    )


@inlined
def _round_and_score(
    kernels: _Kernels, model: Model, cooling: Cooling, state: State, scope: Scope, lots: Array, scratch: Array
) -> tuple[float, float]:
    """Rows that the beam cannot follow are left to `rounding.py`."""
    form, exact, count = cooling.form, cooling.exact, model.assets.shape[1]
    assets, rows = integers(scratch, form.assets.width), integers(scratch, form.limits.width)
    values, sums = floats(scratch, count), floats(scratch, 2, model.rows.shape[1])
    levels, followed, at_risk, binding = call(
        kernels.pick, form, cooling.statuses, state, exact, scope.most_columns, assets, rows, scratch
    )
    if followed < at_risk or not has_room(scratch):
        return -HUGE, _NOT_ROUNDED
    for asset in range(len(lots)):
        store(lots, asset, load(exact.choices.lots, asset))
    residual = Residual(floats(scratch, 0, 0), floats(scratch, 0), floats(scratch, 0))
    work = min(scope.work * form.tiles.size, scope.most_work)
    task = Task(assets[:levels], rows[:followed], binding, residual, work, 1.0)
    call(kernels.search, form, cooling.statuses, state, exact, task, lots, scratch)
    return call(kernels.score, model, lots[:count], values, sums) if has_room(scratch) else (-HUGE, _NOT_ROUNDED)


@entry
def _solve(
    kernels: _Kernels, model: Model, given: Given, records: Records, scope: Scope, lots: Array, arena: Array,
    scratch: Array,
) -> tuple[float, float]:  # fmt: skip
    """Write the (m,) lots, and return their `Score`. If it is called again with more scratch, it only rounds again."""
    sizes, status, schedule = records.sizes[0], records.statuses[0], records.schedules[0]
    if status.passes == 0:
        call(kernels.set_up, model, given, records, arena)
    is_plain = sizes.shards == 1 and sizes.coordinates - sizes.padded_dense <= scope.most_columns
    if not (has_room(arena) and is_plain and sizes.coefficients <= scope.most_coefficients):
        return -HUGE, _NOT_ROUNDED
    (cooling, state, _), shards = lay_out(arena, sizes, records), integers(scratch, 1, 1)
    if status.passes == 0:
        schedule.goes_on, schedule.enough, shards[0, 0] = True, scope.enough, 0
        start_ascent(cooling, state, schedule.first_temperature, tuning.ACCURACY * schedule.first_temperature)
        call(kernels.cool, cooling.form, cooling, state, shards, passes_at_once(sizes.coefficients, sizes.dense), 0)
    if not (scope.work and status.is_converged and schedule.is_due and scope.enough < records.tallies[0].bound < HUGE):
        return -HUGE, _NOT_ROUNDED
    return _round_and_score(kernels, model, cooling, state, scope, lots, scratch)
