"""Picking the assets that a rounding may move, and the sparse rows that it could well break."""

from typing import NamedTuple

import numpy as np

from ..._form.layout import HUGE
from ..._runtime.arrays import Array, Floats, Places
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
    """The levels with most at stake come first."""
    choices, spreads = exact.choices, np.zeros(form.limits.width)
    assets, rows = np.empty(form.assets.width, np.intp), np.empty(form.limits.width, np.intp)
    count, at_risk, binding = _pick.unvarying(form, statuses, state, exact, assets, rows, spreads)
    assets, rows = assets[:count], rows[:at_risk]
    if count > tuning.MOST_LEVELS and not len(form.entries):
        gains = np.sqrt(choices.stake[assets] * statuses[0]["temperature"])
        dearest = np.argpartition(choices.regret[assets] / np.maximum(gains, 1 / HUGE), tuning.MOST_LEVELS)
        idle = assets[dearest[tuning.MOST_LEVELS :]]
        choices.distance[idle] = choices.stake[idle] = 0
        assets = choices.distance.nonzero()[0]
    assets = assets.take((-choices.stake.take(assets)).argsort(kind="stable"))
    return Picks(assets, *_followed_and_others(state, rows, spreads, len(assets)), binding)


def _followed_and_others(state: State, rows: Places, spreads: Floats, levels: int) -> tuple[Places, Places]:
    most = int(min((tuning.LOOKAHEAD_WORK / max(levels, 1)) ** 0.5, tuning.MOST_COLUMNS)) - len(state.vector)
    if len(rows) <= max(most, 0):
        return rows, rows[:0]
    stakes = np.abs(state.duals.multiplier[rows]) * np.sqrt(spreads[rows])
    most = max(most, 0) * (len(rows) < tuning.FAR_TOO_MANY * most)
    rows = rows[np.argsort(-stakes, kind="stable")]
    return rows[:most], rows[most:]


@inlined
def _pick_assets(form: Formulation, temperature: float, exact: Exact, assets: Array, spreads: Array) -> int:
    """A move gains about the root of its stake times the temperature, so a tiny one cannot pay much regret."""
    choices, count = exact.choices, 0
    for asset in range(form.assets.width):
        distance, gain = load(choices.distance, asset), np.sqrt(load(choices.stake, asset) * temperature)
        if distance == 0.0 or load(choices.regret, asset) > tuning.IDLE_REGRET * gain:
            store(choices.distance, asset, 0.0)
            store(choices.stake, asset, 0.0)
            continue
        assets[count], count = asset, count + 1
        for layer in range(0, len(form.entries), 2):
            move = load(form.entries, layer + 1, asset) * (distance if layer < form.counts_at else 1.0)
            spreads[int(load(form.entries, layer, asset))] += move * move
    return count


@entry
def _pick(
    form: Formulation, statuses: Array, state: State, exact: Exact, assets: Array, rows: Array, spreads: Array
) -> tuple[int, int, int]:
    """List the levels and the rows at risk, and return how many there are of each and of binding rows.

    `spreads` start as zeros, and become the summed squares of the moves in each sparse row.
    """
    count, at_risk, binding = _pick_assets(form, statuses[0].temperature, exact, assets, spreads), 0, 0
    for row in range(form.factors, form.limits.width - 1):
        activity, is_binding = load(state.duals.activity, row), load(state.duals.multiplier, row) != 0.0
        binding += is_binding and load(form.limits.is_count, row) == 0.0
        room = min(load(form.limits.high, row) - activity, activity - load(form.limits.low, row))
        if row >= len(state.vector) and (room < np.sqrt(spreads[row]) or (is_binding and spreads[row] > 0.0)):
            rows[at_risk], at_risk = row, at_risk + 1
    return count, at_risk, binding
