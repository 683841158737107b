"""Rounding a node's point to a portfolio, which is judged by the same rules as the colony's."""

from ..._form.kernels import (
    Totals,
    add_exactly,
    cost_at,
    count_excess,
    is_held,
    is_traded,
    money_spent,
    nearest_allowed,
    objective,
    outside,
    shared_risk,
    term_at,
    value_and_fee,
    violation_degree,
)
from ..._form.layout import (
    FIRST_SUM,
    HIGH,
    HUGE,
    LOT_VALUE,
    LOW,
    MAX_LOTS,
    MEAN,
    MIN_LOTS,
    SHORTEST_LOTS,
    WITH_TARGET,
    Model,
)
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import broadcast, ceil, clip, floor, lane_sum, rint
from . import margins
from .envelope import lots_at
from .products import dot, multiply
from .state import Formulation, Rounded, Status, Workspace

_ATTEMPTS = 2  # as rounded, and once refilled


@inlined
def _sums(model: Model, rounded: Rounded, count: int) -> Totals:
    """Write the value of the rounded lots, and return all the totals but the risk."""
    gain = fees = held = orders = overlap = broadcast(0.0)
    for column in range(0, count, WIDTH):
        span = Span(column)
        lots = load(rounded.lots, span)
        value, fee = value_and_fee(model, model.assets, span, lots)
        store(rounded.value, span, value)
        gain, fees = gain + value * load(model.assets, MEAN, span), fees + fee
        if model.has_cost:
            gain -= cost_at(model, model.assets, span, lots, value)
        held, orders = held + is_held(lots), orders + is_traded(model.assets, span, lots)
        if model.on_capital:
            overlap += value * load(model.assets, WITH_TARGET, span)
    invested = lost = 0.0
    for asset in range(count):
        if load(rounded.value, asset) != 0.0:
            invested, lost = add_exactly(invested, lost, load(rounded.value, asset))
    return Totals(
        invested + lost, lane_sum(gain), lane_sum(fees), 0.0,
        lane_sum(held), lane_sum(orders), lane_sum(overlap),
    )  # fmt: skip


@inlined
def _excess_of_sums(model: Model, rounded: Rounded, sums: Array) -> float:
    """The money by which the rounded portfolio misses the limits on terms and the linear ones. `sums` is scratch."""
    for limit in range(model.limits.shape[1]):
        sums[0, limit] = sums[1, limit] = 0.0
    for asset in range(rounded.width):
        lots, value = load(rounded.lots, asset), load(rounded.value, asset)
        for limited in range(model.limited_terms):
            sums[0, FIRST_SUM + limited] += term_at(model, model.assets, 1 + limited, asset, lots, value)
        for row in range(model.entries_at, model.entries_end, 2):
            limit, term = int(load(model.assets, row, asset)), load(model.assets, row + 1, asset) * value
            sums[0, limit], sums[1, limit] = add_exactly(sums[0, limit], sums[1, limit], term)
    excess = 0.0
    for limit in range(FIRST_SUM, model.limits.shape[1]):
        excess += outside(sums[0, limit] + sums[1, limit], model.limits[LOW, limit], model.limits[HIGH, limit])
    return excess


@inlined
def _with_risk(model: Model, rounded: Rounded, count: int, sums: Totals) -> Totals:
    """The totals of the rounded portfolio, now with the risk."""
    multiply(model, rounded.value, rounded.product)
    risk = dot(rounded.value, rounded.product, count) - model.tracks * shared_risk(model, sums.overlap)
    return Totals(sums.invested, sums.gain, sums.fees, risk, sums.held, sums.orders, sums.overlap)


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
    totals = _with_risk(model, rounded, count, sums)
    score = objective(model, totals)
    is_better = score > status.incumbent + margins.RECORD_STEP * form.roundoff
    if is_better and violation_degree(model, totals, _excess_of_sums(model, rounded, work.limit_sums)) == 0.0:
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
        sums = _sums(model, rounded, rounded.width)
        spent = money_spent(model, sums)
        if count_excess(model, sums) > 0.0:
            return
        if model.floor <= spent <= model.ceiling:
            _keep_if_best(model, form, work, sums, status, best)
            return
        if filler < 0:
            return
        lot = load(model.assets, LOT_VALUE, filler)
        change = ceil((model.floor - spent) / lot) if spent < model.floor else floor((model.ceiling - spent) / lot)
        store(rounded.lots, filler, nearest_allowed(model, model.assets, filler, load(rounded.lots, filler) + change))
