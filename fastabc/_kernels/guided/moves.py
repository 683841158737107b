"""Proposing and scoring moves in O(1): one pivot trades with each of eight partners, which refill the window."""

from typing import Any, NamedTuple

from ..indexing import Span
from ..jit import inlined
from ..lanes import Lanes, Mask, ceil, clip, floor, greater, lane, lesser, magnitude, nearest, spread, where
from ..layout import (
    COMMISSION,
    LOT_VALUE,
    MAX_LEVEL,
    MEAN,
    MIN_LEVEL,
    MINIMUM,
    OWNED_LEVEL,
    RATE,
    SELL_TAX,
    VARIANCE,
    WIDTH,
    Array,
    Model,
)
from ..random import uniform
from ..rules import Totals, money_spent, value_and_fee
from .desk import risk_terms
from .side_limits import prices, transfer_to_limit
from .state import ASSET, FEE, LEVEL, PER_LOT, TABLE_LENGTH, VALUE, Desk, Plan

# A uniform draw below each mark picks that kind of move.
CLOSE, NEWTON, FEW_LOTS, ANY_SIZE = 0.13, 0.4, 0.7, 0.9  # above the last, the partner moves alone
HELD_PARTNERS = 0.42  # the share of steps among assets that are already held


class Moves(NamedTuple):
    """Eight moves and what each leads to."""

    pivot: int
    partners: Span
    pivot_level: Lanes
    partner_level: Lanes
    pivot_change: Lanes  # in money
    partner_change: Lanes
    totals: Totals
    real: Mask  # false where nothing changes, or the partner is the pivot


@inlined
def allowed_level(table: Array, place: Any, level: Lanes) -> Lanes:
    """The nearest level that is nothing, or between the asset's least and most."""
    least = table[MIN_LEVEL, place]
    return lesser(where(level + level < least, 0.0, greater(level, least)), table[MAX_LEVEL, place])


@inlined
def _net_mean(table: Array, place: Any) -> Lanes:
    rate = table[RATE, place] + table[COMMISSION, place]
    selling = table[LEVEL, place] < table[OWNED_LEVEL, place]
    return table[MEAN, place] + where(selling, rate + table[SELL_TAX, place], 0.0 - rate)


@inlined
def _choose(model: Model, table: Array, totals: Totals, front: int, draws: Lanes) -> tuple[int, Span, float]:
    """A pivot, its partners and the kind of move. Partners that are not held come mostly from the best ranked."""
    count, kind, reach = table.shape[1], lane(draws, 0), lane(draws, 1)
    pivot = int(lane(draws, 2) * (front if front > 0 and lane(draws, 3) > 0.01 else count))
    if lane(draws, 4) < HELD_PARTNERS:
        start = int(reach * (front + WIDTH - 1)) - (WIDTH - 1)
        start = min(start, front - WIDTH)
        if totals.count > model.max_assets:
            kind *= 0.25
    else:
        start = front + int(reach * reach * reach * (count - front))
        kind = 0.0 if totals.count >= model.max_assets else kind * kind
    return pivot, Span(max(min(start, count - WIDTH), 0)), kind


@inlined
def _in_whole_lots(table: Array, pivot: int, partners: Span, transfer: Lanes) -> Lanes:
    """The pivot's level after it sends about `transfer`, at least one of the two assets' larger lot."""
    unit = greater(table[LOT_VALUE, partners], table[LOT_VALUE, pivot])
    units = greater(nearest(magnitude(transfer) * lesser(table[PER_LOT, partners], table[PER_LOT, pivot])), 1.0)
    theirs, lot = table[VALUE, partners], table[LOT_VALUE, partners]
    least, most = table[MIN_LEVEL, partners] * lot - theirs, table[MAX_LEVEL, partners] * lot - theirs
    taking = (transfer < 0.0) & (theirs > 0.0)
    spare = where(least < 0.0, 0.0 - least, theirs)
    sent = where(taking, 0.0 - lesser(units * unit, spare), clip(units * unit, least, most))
    return table[LEVEL, pivot] - nearest(sent * table[PER_LOT, pivot])


@inlined
def _refill(model: Model, table: Array, partners: Span, spent: Lanes, aim: Lanes, jitter: Lanes, strict: bool) -> Lanes:
    """The partners' levels that bring `spent` near `aim`; if `strict`, inside the window wherever one does."""
    spent += model.fees_in_window * where(table[FEE, partners] > 0.0, 0.0, table[MINIMUM, partners])
    per_lot = table[PER_LOT, partners]
    per_lot -= per_lot * model.fees_in_window * lesser(table[RATE, partners] + table[COMMISSION, partners], 0.5)
    lots = nearest((aim - spent) * per_lot + jitter)
    if strict:
        fewest, most = ceil((model.floor - spent) * per_lot), floor((model.ceiling - spent) * per_lot)
        lots = where(fewest <= most, clip(lots, fewest, most), lots)
    return allowed_level(table, partners, table[LEVEL, partners] + lots)


@inlined
def propose(model: Model, plan: Plan, desk: Desk, totals: Totals, front: int, draws: Lanes) -> Moves:
    table = desk.table
    pivot, partners, kind = _choose(model, table, totals, front, draws)
    own_pull, their_pull, between = risk_terms(model, desk, pivot, partners)
    signed = 2.0 * uniform(desk.stream) - 1.0
    size_place = int(lane(draws, 5) * TABLE_LENGTH)
    level = spread(table[LEVEL, pivot])
    if kind < CLOSE:
        level = spread(table[OWNED_LEVEL, pivot] if lane(draws, 6) < 0.6 else 0.0)
    elif kind < ANY_SIZE:
        if kind < NEWTON:
            return_weight, risk_weight, toll, share = model.return_weight, model.risk_weight, spread(0.0), spread(1.0)
            if model.has_side_limits:
                more_return, more_risk, toll = prices(model, plan, desk, totals, pivot, partners)
                return_weight, risk_weight, share = (
                    return_weight + more_return,
                    risk_weight + more_risk,
                    signed * signed,
                )
            slope = return_weight * (_net_mean(table, partners) - _net_mean(table, pivot)) - toll * totals.invested
            slope = 0.5 * slope * totals.invested - risk_weight * (their_pull - own_pull)
            bend = risk_weight * (table[VARIANCE, partners] + table[VARIANCE, pivot] - 2.0 * between)
            transfer = share * clip(slope / greater(bend, 1e-30), -model.capital, model.capital)
        elif kind < FEW_LOTS:
            transfer = 2.0 * signed * greater(table[LOT_VALUE, partners], table[LOT_VALUE, pivot])
        else:
            transfer = plan.sizes[Span(size_place)] * (table[VALUE, partners] + table[VALUE, pivot])
            if len(model.membership):
                transfer = transfer_to_limit(model, desk, pivot, partners, lane(draws, 5), transfer)
        level = _in_whole_lots(table, pivot, partners, transfer)
    level = allowed_level(table, pivot, level)
    value, fee = value_and_fee(table, pivot, level)
    change, extra_fee = value - table[VALUE, pivot], fee - table[FEE, pivot]

    spent = money_spent(model, totals)
    aim = spread(spent)
    if kind >= ANY_SIZE or lane(draws, 6) > 0.66:
        aim += 2.0 * (model.ceiling - model.floor) * plan.sizes[Span(TABLE_LENGTH - size_place)]
    loose = kind > 0.96
    jitter = (2.0 * uniform(desk.stream) - 1.0) * (1.5 if loose else 0.25)
    spent_so_far = spent + change + model.fees_in_window * extra_fee
    their_level = _refill(
        model, table, partners, spent_so_far, clip(aim, model.floor, model.ceiling), jitter, not loose
    )
    their_value, their_fee = value_and_fee(table, partners, their_level)
    their_change = their_value - table[VALUE, partners]

    own_risk = change * (2.0 * own_pull + change * table[VARIANCE, pivot])
    their_risk = their_change * (2.0 * (their_pull + change * between) + their_change * table[VARIANCE, partners])
    opened = lesser(level, 1.0) - min(table[LEVEL, pivot], 1.0)
    after = Totals(
        totals.invested + (change + their_change),
        totals.gain + change * table[MEAN, pivot] + their_change * table[MEAN, partners],
        totals.fees + extra_fee + (their_fee - table[FEE, partners]),
        totals.risk + own_risk + their_risk,
        totals.count + opened + lesser(their_level, 1.0) - lesser(table[LEVEL, partners], 1.0),
    )
    real = (table[ASSET, partners] != table[ASSET, pivot]) & ((change != 0.0) | (their_change != 0.0))
    return Moves(pivot, partners, level, their_level, change, their_change, after, real)
