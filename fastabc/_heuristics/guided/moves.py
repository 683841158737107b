"""Proposing and scoring moves in O(1): one pivot trades with each of eight partners, which refill the window.

`table` is a workspace's (rows, m) table, `pivot` one of its columns and `partners` eight neighbouring ones.
"""

from typing import Any

from ..._rules.kernels import Totals, divisor_of, is_traded, money_spent, nearest_allowed, value_and_fee
from ..._rules.layout import (
    FEE_ON_PURCHASES,
    FEE_ON_SALES,
    FIXED_FEE,
    LOT_VALUE,
    MAX_LOTS,
    MEAN,
    MIN_LOTS,
    OWNED_LOTS,
    VARIANCE,
    WITH_TARGET,
    Model,
)
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.lanes import (
    Lanes,
    absolute,
    broadcast,
    ceil,
    clip,
    floor,
    lane,
    maximum,
    minimum,
    rint,
    where,
)
from ..._runtime.compiler.random import uniform
from .lagrangian import marginal_costs, transfer_to_limit
from .state import ASSET, FEE, LOTS, PER_LOT, TABLE_LENGTH, VALUE, Moves, Plan, Workspace
from .workspace import risk_terms

# A uniform draw below each mark picks that kind of move.
CLOSE, NEWTON, FEW_LOTS, ANY_SIZE = 0.13, 0.4, 0.7, 0.9  # above the last, the partner moves alone
BEST_RESPONSE = 0.5  # where cash may take up a move: the share in which a partner goes to its own best size
ACTIVE_PARTNERS = 0.42  # the share of steps among assets that are already active


@inlined
def _net_mean(table: Array, place: Any) -> Lanes:
    """The return on a little more of an asset, after the fee that it costs or saves."""
    selling = load(table, LOTS, place) < load(table, OWNED_LOTS, place)
    return load(table, MEAN, place) + where(
        selling, load(table, FEE_ON_SALES, place), 0.0 - load(table, FEE_ON_PURCHASES, place)
    )


@inlined
def _choose(model: Model, table: Array, totals: Totals, active: int, draws: Lanes) -> tuple[int, Span, float]:
    """A pivot, its partners and the kind of move. Partners that are not active come mostly from the best ranked."""
    count, kind, reach = table.shape[1], lane(draws, 0), lane(draws, 1)
    pivot = int(lane(draws, 2) * (active if active > 0 and lane(draws, 3) > 0.01 else count))
    if lane(draws, 4) < ACTIVE_PARTNERS:
        start = int(reach * (active + WIDTH - 1)) - (WIDTH - 1)
        start = min(start, active - WIDTH)
        if totals.held > model.max_assets or (model.counts_orders and totals.orders > model.max_orders):
            kind *= 0.25
    else:
        start = active + int(reach * reach * reach * (count - active))
        kind = 0.0 if totals.held >= model.max_assets else kind * kind
    return pivot, Span(max(min(start, count - WIDTH), 0)), kind


@inlined
def _in_whole_lots(table: Array, pivot: int, partners: Span, transfer: Lanes) -> Lanes:
    """The pivot's lots after it sends about `transfer`, at least one of the two assets' larger lot."""
    theirs, lot, per_lot = load(table, VALUE, partners), load(table, LOT_VALUE, partners), load(table, PER_LOT, pivot)
    unit = maximum(lot, load(table, LOT_VALUE, pivot))
    units = maximum(rint(absolute(transfer) * minimum(load(table, PER_LOT, partners), per_lot)), 1.0)
    least, most = load(table, MIN_LOTS, partners) * lot - theirs, load(table, MAX_LOTS, partners) * lot - theirs
    taking = (transfer < 0.0) & (theirs > 0.0)
    spare = where(least < 0.0, 0.0 - least, theirs)
    sent = where(taking, 0.0 - minimum(units * unit, spare), clip(units * unit, least, most))
    return load(table, LOTS, pivot) - rint(sent * per_lot)


@inlined
def _refill(model: Model, table: Array, partners: Span, spent: Lanes, aim: Lanes, jitter: Lanes, strict: bool) -> Lanes:
    """The partners' lots that bring `spent` near `aim`; if `strict`, inside the window wherever some do."""
    spent += model.fees_in_window * where(load(table, FEE, partners) > 0.0, 0.0, load(table, FIXED_FEE, partners))
    per_lot, rate = load(table, PER_LOT, partners), load(table, FEE_ON_PURCHASES, partners)
    per_lot -= per_lot * model.fees_in_window * minimum(rate, 0.5)
    lots = rint((aim - spent) * per_lot + jitter)
    if strict:
        fewest, most = ceil((model.floor - spent) * per_lot), floor((model.ceiling - spent) * per_lot)
        lots = where(fewest <= most, clip(lots, fewest, most), lots)
    return nearest_allowed(model, table, partners, load(table, LOTS, partners) + lots)


@inlined
def propose(model: Model, plan: Plan, work: Workspace, totals: Totals, active: int, draws: Lanes) -> Moves:
    """Draw one step's eight moves, and work out the totals after each."""
    table = work.table
    pivot, partners, kind = _choose(model, table, totals, active, draws)
    own_marginal, their_marginal, between = risk_terms(model, work, pivot, partners)
    if model.tracks:
        own_marginal -= model.capital * load(table, WITH_TARGET, pivot)
        their_marginal -= model.capital * load(table, WITH_TARGET, partners)
    own_variance, their_variance = load(table, VARIANCE, pivot), load(table, VARIANCE, partners)
    own_lots, their_lots = load(table, LOTS, pivot), load(table, LOTS, partners)
    signed = 2.0 * uniform(work.stream) - 1.0
    size_place = int(lane(draws, 5) * TABLE_LENGTH)
    lots = broadcast(own_lots)
    if kind < CLOSE:
        lots = broadcast(load(table, OWNED_LOTS, pivot) if lane(draws, 6) < 0.6 else 0.0)
    elif kind < ANY_SIZE:
        if kind < NEWTON:
            return_weight, risk_weight = model.return_weight, model.risk_weight
            cost, share = broadcast(0.0), broadcast(1.0)
            if model.has_side_limits:
                more_return, more_risk, cost = marginal_costs(model, plan, work, totals, pivot, partners)
                return_weight += more_return
                risk_weight += more_risk
                share = signed * signed
            divisor = divisor_of(model, totals)
            slope = return_weight * (_net_mean(table, partners) - _net_mean(table, pivot)) - cost * divisor
            slope = 0.5 * slope * divisor - risk_weight * (their_marginal - own_marginal)
            curvature = risk_weight * (their_variance + own_variance - 2.0 * between)
            transfer = share * clip(slope / maximum(curvature, 1e-30), -model.capital, model.capital)
        elif kind < FEW_LOTS:
            transfer = 2.0 * signed * maximum(load(table, LOT_VALUE, partners), load(table, LOT_VALUE, pivot))
        else:
            transfer = load(plan.sizes, Span(size_place)) * (load(table, VALUE, partners) + load(table, VALUE, pivot))
            if model.entries_at < model.entries_end:
                transfer = transfer_to_limit(model, work, pivot, partners, lane(draws, 5), transfer)
        lots = _in_whole_lots(table, pivot, partners, transfer)
    lots = nearest_allowed(model, table, pivot, lots)
    value, fee = value_and_fee(model, table, pivot, lots)
    change, extra_fee = value - load(table, VALUE, pivot), fee - load(table, FEE, pivot)

    spent = money_spent(model, totals)
    aim = broadcast(spent)
    if kind >= ANY_SIZE or lane(draws, 6) > 0.66:
        aim += 2.0 * (model.ceiling - model.floor) * load(plan.sizes, Span(TABLE_LENGTH - size_place))
    loose = kind > 0.96
    jitter = (2.0 * uniform(work.stream) - 1.0) * (1.5 if loose else 0.25)
    spent_so_far = spent + change + model.fees_in_window * extra_fee
    if model.on_capital and lane(draws, 5) < BEST_RESPONSE:
        slope = 0.5 * model.return_weight * model.capital * _net_mean(table, partners)
        slope -= model.risk_weight * (their_marginal + change * between)
        aim = spent_so_far + slope / maximum(model.risk_weight * their_variance, 1e-30)
    refilled = _refill(model, table, partners, spent_so_far, clip(aim, model.floor, model.ceiling), jitter, not loose)
    if loose and model.has_gaps:
        # Where positions have a least size, one more can be held only by overspending first, as no one asset can pay.
        opened_alone = nearest_allowed(model, table, partners, load(table, MIN_LOTS, partners))
        refilled = where(their_lots > 0.0, refilled, opened_alone)
    their_value, their_fee = value_and_fee(model, table, partners, refilled)
    their_change = their_value - load(table, VALUE, partners)

    own_risk = change * (2.0 * own_marginal + change * own_variance)
    their_risk = their_change * (2.0 * (their_marginal + change * between) + their_change * their_variance)
    opened = minimum(lots, 1.0) - minimum(own_lots, 1.0) + (minimum(refilled, 1.0) - minimum(their_lots, 1.0))
    orders, overlap = broadcast(totals.orders), broadcast(totals.overlap)
    if model.counts_orders:
        orders += is_traded(table, pivot, lots) - is_traded(table, pivot, own_lots)
        orders += is_traded(table, partners, refilled) - is_traded(table, partners, their_lots)
    if model.limits_other_risk:
        overlap += change * load(table, WITH_TARGET, pivot) + their_change * load(table, WITH_TARGET, partners)
    after = Totals(
        totals.invested + (change + their_change),
        totals.gain + change * load(table, MEAN, pivot) + their_change * load(table, MEAN, partners),
        totals.fees + extra_fee + (their_fee - load(table, FEE, partners)),
        totals.risk + own_risk + their_risk,
        totals.held + opened,
        orders,
        overlap,
    )
    valid = (load(table, ASSET, partners) != load(table, ASSET, pivot)) & ((change != 0.0) | (their_change != 0.0))
    return Moves(pivot, partners, lots, refilled, change, their_change, after, valid)
