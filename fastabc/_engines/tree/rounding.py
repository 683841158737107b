"""Rounding a node's point to a portfolio, which is judged by the same rules as the colony's."""

from ..._form import margins
from ..._form.evaluation import misses_of, totals_of, with_risk
from ..._form.kernels import (
    Misses,
    Totals,
    count_excess,
    money_spent,
    nearest_allowed,
    objective,
    overshoot,
    violation_degree,
)
from ..._form.layout import HUGE, LOT_VALUE, MAX_LOTS, MIN_LOTS, MONEY, SHORTEST_LOTS, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import ceil, clip, floor, rint
from .envelope import lots_at
from .products import dot, multiply
from .state import Formulation, Status, Workspace

_ATTEMPTS = 2  # as rounded, and once refilled


@inlined
def _round(model: Model, form: Formulation, work: Workspace) -> None:
    """To the allowed lots that are nearest to the point."""
    node = work.node
    for column in range(0, form.assets.width, WIDTH):
        span = Span(column)
        lots = clip(
            rint(lots_at(form.assets, span, load(node.weight, span))), load(node.low, span), load(node.high, span)
        )
        store(work.rounded.lots, span, nearest_allowed(model, model.assets, span, lots))


@inlined
def _roomiest_asset(model: Model, work: Workspace) -> int:
    """The free asset with the most lots to its nearer limit, which favours a fine one. -1 if none is free."""
    roomiest, most_room = -1, 0.0
    for asset in range(work.rounded.width):
        lots = load(work.rounded.lots, asset)
        room = min(lots - load(model.assets, MIN_LOTS, asset), load(model.assets, MAX_LOTS, asset) - lots) + 1.0
        if lots < 0.0:
            room = min(lots - load(model.assets, SHORTEST_LOTS, asset) + 1.0, -lots)
        if load(work.assets.is_free, asset) > 0.0 and room > most_room:
            roomiest, most_room = asset, room
    return roomiest


@inlined
def _keep_if_best(model: Model, form: Formulation, work: Workspace, sums: Totals, status: Status, best: Array) -> None:
    """If it is feasible and beats the incumbent. The cutoff then rises by as much."""
    rounded, count = work.rounded, work.rounded.width
    multiply(model, rounded.value, rounded.product)
    totals, scratch = with_risk(sums, dot(rounded.value, rounded.product, count)), work.row_sums
    to_beat = status.incumbent + margins.RECORD_STEP * form.roundoff
    if not objective(model, totals, Misses(0.0, 0.0)) > to_beat:
        return
    misses = misses_of(model, model.assets, count, rounded.lots, rounded.value, totals, scratch[0], scratch[1])
    score = objective(model, totals, misses)
    if score > to_beat and violation_degree(model, totals, misses) == 0.0:
        allowance = status.cutoff - status.incumbent if status.incumbent > -HUGE else form.roundoff
        status.incumbent, status.cutoff = score, score + allowance
        for asset in range(count):
            best[asset] = load(rounded.lots, asset)


@routine
def try_rounding(model: Model, form: Formulation, work: Workspace, status: Status, best: Array) -> None:
    """Round to the nearest lots, refill the window with one free asset, and keep the result in `best` if it is."""
    _round(model, form, work)
    rounded, filler = work.rounded, _roomiest_asset(model, work)
    for _ in range(_ATTEMPTS):
        sums = totals_of(model, model.assets, rounded.width, rounded.lots, rounded.value, 0)
        over = overshoot(model.rows, MONEY, money_spent(model, sums))
        if count_excess(model, sums) > 0.0:
            return
        if over == 0.0:
            _keep_if_best(model, form, work, sums, status, best)
            return
        if filler < 0:
            return
        lot = load(model.assets, LOT_VALUE, filler)
        change = ceil(-over / lot) if over < 0.0 else floor(-over / lot)
        store(rounded.lots, filler, nearest_allowed(model, model.assets, filler, load(rounded.lots, filler) + change))
