"""Proposing and scoring moves in O(1): one pivot trades with each of eight partners, which refill the window.

`table` is a workspace's (rows, m) table, `pivot` one of its columns and `partners` eight neighbouring ones.
"""

from typing import Any, NamedTuple

from ..._form.kernels import (
    Totals,
    cost_at,
    divisor_of,
    is_held,
    is_traded,
    money_spent,
    nearest_allowed,
    order_for,
    order_rates,
    position_slope,
    value_and_fee,
)
from ..._form.layout import (
    ASSETS_HELD,
    FEE_ON_PURCHASES,
    FEE_ON_SALES,
    FIXED_FEE,
    HIGH,
    IMPACT,
    LOT_VALUE,
    LOW,
    MAX_LOTS,
    MEAN,
    MIN_LOTS,
    MONEY,
    OF_FEES,
    ORDERS,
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
from ..impact import impact_slope
from . import tuning
from .lagrangian import marginal_costs, transfer_to_limit
from .state import ASSET, COST, FEE, LOTS, PER_LOT, TABLE_LENGTH, VALUE, Moves, Plan, Workspace
from .workspace import risk_terms

# What each of a step's eight draws decides. A draw serves twice only where the two uses may well go together.
KIND_DRAW, REACH_DRAW, PIVOT_DRAW, ANY_PIVOT_DRAW, PARTNERS_DRAW, SIZE_DRAW, AIM_DRAW, NOISE_DRAW = range(WIDTH)


class _Pair(NamedTuple):
    """A pivot and its partners. A marginal is S v, less the target's part where g is the tracking error."""

    pivot: int
    partners: Span
    own_marginal: float
    their_marginal: Lanes
    between: Lanes  # their covariances


@inlined
def _marginal_impact(table: Array, place: Any) -> Lanes:
    """What a little more of an asset adds to its impact, for each unit of money."""
    order = order_for(table, place, load(table, LOTS, place), load(table, VALUE, place))
    return impact_slope(load(table, IMPACT, place), order)


@inlined
def _net_mean(model: Model, table: Array, place: Any) -> Lanes:
    """The return on a little more of an asset, after about the fee and the cost that it adds or saves."""
    on_sales, on_purchases = load(table, FEE_ON_SALES, place), load(table, FEE_ON_PURCHASES, place)
    if model.has_cost:
        of_cost = order_rates(model, table, 1 + model.limited_terms, place)
        on_sales, on_purchases = on_sales + of_cost[0], on_purchases + of_cost[1]
    selling = load(table, LOTS, place) < load(table, OWNED_LOTS, place)
    net = load(table, MEAN, place) + where(selling, on_sales, 0.0 - on_purchases)
    if model.has_cost and model.has_shorts:
        net -= position_slope(model, table, 1 + model.limited_terms, place, load(table, LOTS, place) < 0.0)
    return net - _marginal_impact(table, place) if model.has_impact else net


@inlined
def _choose(model: Model, table: Array, totals: Totals, active: int, draws: Lanes) -> tuple[int, Span, float]:
    """A pivot, its partners and the kind of move. Partners that are not active come mostly from the best ranked."""
    count, kind, reach = table.shape[1], lane(draws, KIND_DRAW), lane(draws, REACH_DRAW)
    most_held = model.rows[HIGH, ASSETS_HELD]
    pivot = int(
        lane(draws, PIVOT_DRAW) * (active if active > 0 and lane(draws, ANY_PIVOT_DRAW) > tuning.ANY_PIVOT else count)
    )
    if lane(draws, PARTNERS_DRAW) < tuning.ACTIVE_PARTNERS:
        start = int(reach * (active + WIDTH - 1)) - (WIDTH - 1)
        start = min(start, active - WIDTH)
        if totals.held > most_held or (model.counts_orders and totals.orders > model.rows[HIGH, ORDERS]):
            kind *= tuning.WITH_TOO_MANY
    else:
        start = active + int(reach * reach * reach * (count - active))
        kind = 0.0 if totals.held >= most_held else kind * kind
    return pivot, Span(max(min(start, count - WIDTH), 0)), kind


@inlined
def _in_whole_lots(model: Model, table: Array, pivot: int, partners: Span, transfer: Lanes) -> Lanes:
    """The pivot's lots after it sends about `transfer`, at least one of the two assets' larger lot."""
    theirs, lot, per_lot = load(table, VALUE, partners), load(table, LOT_VALUE, partners), load(table, PER_LOT, pivot)
    unit = maximum(lot, load(table, LOT_VALUE, pivot))
    units = maximum(rint(absolute(transfer) * minimum(load(table, PER_LOT, partners), per_lot)), 1.0)
    if model.has_shorts:  # a partner can give more than it has
        return load(table, LOTS, pivot) - rint(where(transfer < 0.0, 0.0 - units, units) * unit * per_lot)
    least, most = load(table, MIN_LOTS, partners) * lot - theirs, load(table, MAX_LOTS, partners) * lot - theirs
    taking = (transfer < 0.0) & (theirs > 0.0)
    spare = where(least < 0.0, 0.0 - least, theirs)
    sent = where(taking, 0.0 - minimum(units * unit, spare), clip(units * unit, least, most))
    return load(table, LOTS, pivot) - rint(sent * per_lot)


@inlined
def _refill(model: Model, table: Array, partners: Span, spent: Lanes, aim: Lanes, jitter: Lanes, strict: bool) -> Lanes:
    """The partners' lots that bring `spent` near `aim`; if `strict`, inside the window wherever some do."""
    low, high, of_fees = model.rows[LOW, MONEY], model.rows[HIGH, MONEY], model.rows[OF_FEES, MONEY]
    spent += of_fees * where(load(table, FEE, partners) > 0.0, 0.0, load(table, FIXED_FEE, partners))
    per_lot, rate = load(table, PER_LOT, partners), load(table, FEE_ON_PURCHASES, partners)
    if model.has_impact:
        rate += _marginal_impact(table, partners)
    per_lot -= per_lot * of_fees * minimum(rate, tuning.LARGEST_FEE_RATE)
    lots = rint((aim - spent) * per_lot + jitter)
    if strict:
        fewest, most = ceil((low - spent) * per_lot), floor((high - spent) * per_lot)
        lots = where(fewest <= most, clip(lots, fewest, most), lots)
    return nearest_allowed(model, table, partners, load(table, LOTS, partners) + lots)


@inlined
def _newton_transfer(model: Model, plan: Plan, work: Workspace, totals: Totals, pair: _Pair) -> Lanes:
    """The best money to send from the pivot to each partner, if lots had fractions.

    For the divisor C, sending x adds w (R[j] - R[i]) x / C to F, and takes off
    (1 - w) (2 x (m[j] - m[i]) + x^2 (S[i, i] + S[j, j] - 2 S[i, j])) / C^2. This is the top of that parabola.
    """
    table, pivot, partners = work.table, pair.pivot, pair.partners
    return_weight, risk_weight, cost = model.return_weight, model.risk_weight, broadcast(0.0)
    if model.has_side_rows:
        more_return, more_risk, cost = marginal_costs(model, plan, work, totals, pivot, partners)
        return_weight += more_return
        risk_weight += more_risk
    divisor = divisor_of(model, totals)
    slope = return_weight * (_net_mean(model, table, partners) - _net_mean(model, table, pivot)) - cost * divisor
    slope = 0.5 * slope * divisor - risk_weight * (pair.their_marginal - pair.own_marginal)
    curvature = risk_weight * (load(table, VARIANCE, partners) + load(table, VARIANCE, pivot) - 2.0 * pair.between)
    return clip(slope / maximum(curvature, tuning.LEAST_CURVATURE), -model.capital, model.capital)


@inlined
def _pivot_lots(
    model: Model, plan: Plan, work: Workspace, totals: Totals, pair: _Pair, kind: float, draws: Lanes
) -> Lanes:
    """The pivot's new lots beside each partner, before they are made allowed."""
    table, pivot, partners = work.table, pair.pivot, pair.partners
    signed, size = 2.0 * uniform(work.stream) - 1.0, lane(draws, SIZE_DRAW)
    if kind < tuning.CLOSE:
        return broadcast(load(table, OWNED_LOTS, pivot) if lane(draws, AIM_DRAW) < tuning.BACK_TO_HOLDING else 0.0)
    if kind >= tuning.ANY_SIZE:
        return broadcast(load(table, LOTS, pivot))
    if kind < tuning.NEWTON:
        transfer = _newton_transfer(model, plan, work, totals, pair)
        if model.has_side_rows:  # the step leaves out their own curvature, so only part of it is taken
            transfer = signed * signed * transfer
    elif kind < tuning.FEW_LOTS:
        transfer = tuning.FEW * signed * maximum(load(table, LOT_VALUE, partners), load(table, LOT_VALUE, pivot))
    else:
        share = load(plan.sizes, Span(int(size * TABLE_LENGTH)))
        transfer = share * (absolute(load(table, VALUE, partners)) + abs(load(table, VALUE, pivot)))
        if model.entries_at < model.entries_end:
            transfer = transfer_to_limit(model, work, pivot, partners, size, transfer)
    return _in_whole_lots(model, table, pivot, partners, transfer)


@inlined
def _partner_lots(
    model: Model, plan: Plan, work: Workspace, pair: _Pair, kind: float, draws: Lanes,
    spent: float, change: Lanes, extra_fee: Lanes,
) -> Lanes:  # fmt: skip
    """The partners' new lots, once the pivot's value and fee have changed. `spent` is from before that."""
    table, partners, size = work.table, pair.partners, lane(draws, SIZE_DRAW)
    aim, is_loose, low, high = broadcast(spent), kind > tuning.LOOSE, model.rows[LOW, MONEY], model.rows[HIGH, MONEY]
    if kind >= tuning.ANY_SIZE or lane(draws, AIM_DRAW) > tuning.KEEP_SPENDING:
        share = load(plan.sizes, Span(TABLE_LENGTH - int(size * TABLE_LENGTH)))
        aim += tuning.WINDOWS_TO_MOVE * (high - low) * share
    jitter = (2.0 * uniform(work.stream) - 1.0) * (tuning.LOOSE_JITTER if is_loose else tuning.JITTER)
    spent_so_far = spent + change + model.rows[OF_FEES, MONEY] * extra_fee
    if model.on_capital and size < tuning.BEST_RESPONSE:  # the parabola of `_newton_transfer`, with cash as the pivot
        slope = 0.5 * model.return_weight * model.capital * _net_mean(model, table, partners)
        slope -= model.risk_weight * (pair.their_marginal + change * pair.between)
        aim = spent_so_far + slope / maximum(
            model.risk_weight * load(table, VARIANCE, partners), tuning.LEAST_CURVATURE
        )
    lots = _refill(model, table, partners, spent_so_far, clip(aim, low, high), jitter, not is_loose)
    if is_loose and model.has_gaps:
        # Where positions have a least size, one more can be held only by overspending first, as no one asset can pay.
        least = load(table, MIN_LOTS, partners)
        if model.has_shorts:
            least = where(jitter < 0.0, 0.0 - least, least)
        opened_alone = nearest_allowed(model, table, partners, least)
        lots = where(load(table, LOTS, partners) != 0.0, lots, opened_alone)
    return lots


@inlined
def _cost_saved(model: Model, table: Array, place: Any, lots: Lanes, change: Lanes) -> Lanes:
    """By moving to `lots`, which changes the value by `change`."""
    return load(table, COST, place) - cost_at(model, table, place, lots, load(table, VALUE, place) + change)


@inlined
def _totals_after(
    model: Model, table: Array, totals: Totals, pair: _Pair,
    lots: Lanes, their_lots: Lanes, change: Lanes, their_change: Lanes, fees: Lanes,
) -> Totals:  # fmt: skip
    """A change x in one asset adds x (2 m + x S[i, i]) to the risk, and x S[i, j] to another asset's marginal m."""
    pivot, partners = pair.pivot, pair.partners
    old_lots, their_old_lots = load(table, LOTS, pivot), load(table, LOTS, partners)
    own_risk = change * (2.0 * pair.own_marginal + change * load(table, VARIANCE, pivot))
    their_marginal = pair.their_marginal + change * pair.between
    their_risk = their_change * (2.0 * their_marginal + their_change * load(table, VARIANCE, partners))
    opened = is_held(lots) - is_held(old_lots) + (is_held(their_lots) - is_held(their_old_lots))
    orders = broadcast(totals.orders)
    if model.counts_orders:
        orders += is_traded(table, pivot, lots) - is_traded(table, pivot, old_lots)
        orders += is_traded(table, partners, their_lots) - is_traded(table, partners, their_old_lots)
    gain = totals.gain + change * load(table, MEAN, pivot) + their_change * load(table, MEAN, partners)
    if model.has_cost:
        gain += _cost_saved(model, table, pivot, lots, change) + _cost_saved(
            model, table, partners, their_lots, their_change
        )
    invested, risk = totals.invested + (change + their_change), totals.risk + own_risk + their_risk
    return Totals(invested, gain, fees, risk, totals.held + opened, orders)


@inlined
def propose(model: Model, plan: Plan, work: Workspace, totals: Totals, active: int, draws: Lanes) -> Moves:
    """Draw one step's eight moves, and work out the totals after each."""
    table = work.table
    pivot, partners, kind = _choose(model, table, totals, active, draws)
    own_marginal, their_marginal, between = risk_terms(model, work, pivot, partners)
    if model.tracks:
        own_marginal -= model.capital * load(table, WITH_TARGET, pivot)
        their_marginal -= model.capital * load(table, WITH_TARGET, partners)
    pair = _Pair(pivot, partners, own_marginal, their_marginal, between)

    lots = nearest_allowed(model, table, pivot, _pivot_lots(model, plan, work, totals, pair, kind, draws))
    value, fee = value_and_fee(model, table, pivot, lots)
    change, extra_fee = value - load(table, VALUE, pivot), fee - load(table, FEE, pivot)

    their_lots = _partner_lots(model, plan, work, pair, kind, draws, money_spent(model, totals), change, extra_fee)
    their_value, their_fee = value_and_fee(model, table, partners, their_lots)
    their_change = their_value - load(table, VALUE, partners)

    fees = totals.fees + extra_fee + (their_fee - load(table, FEE, partners))
    after = _totals_after(model, table, totals, pair, lots, their_lots, change, their_change, fees)
    valid = (load(table, ASSET, partners) != load(table, ASSET, pivot)) & ((change != 0.0) | (their_change != 0.0))
    return Moves(pivot, partners, lots, their_lots, change, their_change, after, valid)
