"""Picking the assets that a rounding may move, and the sparse rows that it could well break."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._form.layout import HUGE
from ..._form.ordering import sort_by
from ..._runtime.arrays import Array, Places
from ..._runtime.compiler.arena import clear_between, floats, has_room, in_an_arena, integers, words_taken
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import entry, inlined
from . import tuning
from .state import Exact, Formulation, State


class Picks(NamedTuple):
    assets: Places  # the levels, in order. All the others have lost their alternatives
    followed: Places  # of the rows at risk, the dearest that the beam can follow
    others: Places
    binding: int  # rows with a multiplier, apart from the counts


def picks_for(form: Formulation, statuses: Array, state: State, exact: Exact) -> Picks:
    assets, rows = np.empty(form.assets.width, np.intp), np.empty(form.limits.width, np.intp)
    arguments = form, statuses, state, exact, tuning.MOST_COLUMNS, assets, rows
    count, followed, at_risk, binding = in_an_arena(partial(pick.unvarying, *arguments))
    return Picks(assets[:count], rows[:followed], rows[followed:at_risk], binding)


@inlined
def _leave_alone(exact: Exact, asset: int) -> None:
    """It loses its alternatives."""
    store(exact.choices.distance, asset, 0.0)
    store(exact.choices.stake, asset, 0.0)


@inlined
def _pick_assets(form: Formulation, temperature: float, exact: Exact, assets: Array, spreads: Array) -> int:
    """A move gains about the root of its stake times the temperature, so a tiny one cannot pay much regret."""
    choices, count = exact.choices, 0
    for asset in range(form.assets.width):
        distance, gain = load(choices.distance, asset), np.sqrt(load(choices.stake, asset) * temperature)
        if distance == 0.0 or load(choices.regret, asset) > tuning.IDLE_REGRET * gain:
            _leave_alone(exact, asset)
            continue
        assets[count], count = asset, count + 1
        for layer in range(0, len(form.entries), 2):
            move = load(form.entries, layer + 1, asset) * (distance if layer < form.counts_at else 1.0)
            spreads[int(load(form.entries, layer, asset))] += move * move
    return count


@inlined
def _keep_the_cheapest(temperature: float, exact: Exact, assets: Array, keys: Array, scratch: Array) -> None:
    """Put MOST_LEVELS of them first, by their regret for what they could gain, and leave the others alone."""
    for asset in assets:
        gain = np.sqrt(load(exact.choices.stake, asset) * temperature)
        store(keys, asset, load(exact.choices.regret, asset) / max(gain, 1.0 / HUGE))
    sort_by(keys, assets, scratch)
    for asset in assets[tuning.MOST_LEVELS :]:
        _leave_alone(exact, asset)


@inlined
def _pick_rows(form: Formulation, state: State, spreads: Array, rows: Array) -> tuple[int, int]:
    """List the sparse rows that are at risk. Returns their number, and that of all the rows that bind."""
    at_risk = binding = 0
    for row in range(form.factors, form.limits.width - 1):
        activity, is_binding = load(state.duals.activity, row), load(state.duals.multiplier, row) != 0.0
        binding += is_binding and load(form.limits.is_count, row) == 0.0
        room = min(load(form.limits.high, row) - activity, activity - load(form.limits.low, row))
        if row >= len(state.vector) and (room < np.sqrt(spreads[row]) or (is_binding and spreads[row] > 0.0)):
            rows[at_risk], at_risk = row, at_risk + 1
    return at_risk, binding


@inlined
def _followed(state: State, rows: Array, levels: int, most_columns: int, spreads: Array, scratch: Array) -> int:
    """How many of the rows at risk the beam follows. If not all, the dearest are put first."""
    most = int(min(np.sqrt(tuning.LOOKAHEAD_WORK / max(levels, 1)), most_columns)) - len(state.vector)
    if len(rows) <= max(most, 0):
        return len(rows)
    for row in rows:
        store(spreads, row, -abs(load(state.duals.multiplier, row)) * np.sqrt(load(spreads, row)))
    sort_by(spreads, rows, scratch)
    return most if len(rows) < tuning.FAR_TOO_MANY * most else 0


@entry
def pick(
    form: Formulation, statuses: Array, state: State, exact: Exact, most_columns: int, assets: Array, rows: Array,
    arena: Array,
) -> tuple[int, int, int, int]:  # fmt: skip
    """List the levels, with those that have most at stake first, and the rows at risk.

    Returns the numbers of levels, of followed rows, of rows at risk, and of binding rows.
    """
    first, spreads = words_taken(arena), floats(arena, len(rows))  # the summed squares of the moves in each sparse row
    zeros, keys, scratch = words_taken(arena), floats(arena, len(assets)), integers(arena, max(len(assets), len(rows)))
    if not has_room(arena):
        return 0, 0, 0, 0
    clear_between(arena, first, zeros)
    count = _pick_assets(form, statuses[0].temperature, exact, assets, spreads)
    if count > tuning.MOST_LEVELS and not len(form.entries):
        _keep_the_cheapest(statuses[0].temperature, exact, assets[:count], keys, scratch)
        count = tuning.MOST_LEVELS
    for asset in assets[:count]:
        store(keys, asset, -load(exact.choices.stake, asset))
    sort_by(keys, assets[:count], scratch)
    at_risk, binding = _pick_rows(form, state, spreads, rows)
    return count, _followed(state, rows[:at_risk], count, most_columns, spreads, scratch), at_risk, binding
