"""The side limits (those on sums, and those on return and risk), as annealing feels them.

A move changes two assets, so it cannot slide along a limit that ties three together. An augmented Lagrangian turns
each limit into a smooth term of the merit, whose multiplier keeps being adjusted. `limit` is one column of
`model.limits`, or lanes of them.
"""

from typing import Any

from ..._form.kernels import (
    Totals,
    order_rates,
    other_variance,
    overshoot,
    position_slope,
    return_and_variance,
    risk_limits,
    term_at,
)
from ..._form.layout import FIRST_SUM, OWNED_LOTS, RETURN_LIMIT, WITH_TARGET, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span, load
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.lanes import Lanes, absolute, broadcast, where
from . import tuning
from .state import LOTS, VALUE, Moves, Plan, Workspace
from .workspace import amount_row


@inlined
def _residual(model: Model, work: Workspace, limit: Any, activity: Lanes) -> Lanes:
    """What the multiplier, over its stiffness, would become at this activity."""
    return overshoot(model.limits, limit, activity + load(work.multipliers, limit))


@inlined
def _pressure(model: Model, plan: Plan, work: Workspace, limit: int, activity: Lanes) -> Lanes:
    """What the multiplier of one limit would become."""
    return plan.stiffnesses[limit] * _residual(model, work, limit, activity)


@inlined
def _term(model: Model, plan: Plan, work: Workspace, limit: int, activity: Lanes) -> Lanes:
    """One limit's term of the Lagrangian."""
    residual = _residual(model, work, limit, activity)
    return 0.5 * plan.stiffnesses[limit] * residual * residual


@inlined
def _term_slope(model: Model, table: Array, limited: int, place: Any, is_rising: bool) -> Lanes:
    """Of a limited term in an asset's value.

    At the holding, it is the slope on the side that the asset is moving to.
    """
    lots, owned = load(table, LOTS, place), load(table, OWNED_LOTS, place)
    on_sales, on_purchases = order_rates(model, table, 1 + limited, place)
    slope = where(lots >= owned if is_rising else lots > owned, on_purchases, 0.0 - on_sales)
    if model.has_shorts:
        slope += position_slope(model, table, 1 + limited, place, lots < 0.0 if is_rising else lots <= 0.0)
    return slope


@inlined
def ratio_terms(model: Model, plan: Plan, work: Workspace, totals: Totals) -> Lanes:
    """The Lagrangian's terms for the limits on return and risk."""
    (net_return, variance), (first, second) = return_and_variance(model, totals), risk_limits(model)
    terms = _term(model, plan, work, RETURN_LIMIT, net_return) + _term(model, plan, work, first, variance)
    if model.limits_other_risk:
        terms += _term(model, plan, work, second, other_variance(model, totals))
    return terms


@inlined
def marginal_costs(
    model: Model, plan: Plan, work: Workspace, totals: Totals, pivot: int, partners: Span
) -> tuple[float, float, Lanes]:
    """What the limits add to the weights on return and on risk, and to the cost of money sent to the partners."""
    table, (net_return, variance), (first, second) = work.table, return_and_variance(model, totals), risk_limits(model)
    cost, of_risk = broadcast(0.0), _pressure(model, plan, work, first, variance)
    for row in range(model.entries_at, model.entries_end, 2):
        own, theirs = int(table[row, pivot]), load(table, row, partners)
        gained = load(table, row + 1, partners) * _residual(model, work, theirs, load(work.activity, theirs))
        cost += gained - table[row + 1, pivot] * _residual(model, work, own, work.activity[own])
    cost *= plan.stiffnesses[-1]
    if model.limits_other_risk:
        of_other = _pressure(model, plan, work, second, other_variance(model, totals))
        overlap = load(table, WITH_TARGET, partners) - load(table, WITH_TARGET, pivot)
        of_risk, cost = of_risk + of_other, cost + (4.0 * model.tracks - 2.0) * of_other / model.capital * overlap
    for limited in range(model.limited_terms):
        pressure = _pressure(model, plan, work, FIRST_SUM + limited, work.activity[FIRST_SUM + limited])
        rising, falling = (
            _term_slope(model, table, limited, partners, True),
            _term_slope(model, table, limited, pivot, False),
        )
        cost += pressure * (rising - falling)
    return -_pressure(model, plan, work, RETURN_LIMIT, net_return), of_risk, cost


@inlined
def transfer_to_limit(
    model: Model, work: Workspace, pivot: int, partners: Span, draw: float, otherwise: Lanes
) -> Lanes:
    """The transfer that puts one of the two assets' broken linear limits right on its edge."""
    table, row = work.table, model.entries_at + 2 * int(draw * ((model.entries_end - model.entries_at) >> 1))
    own, theirs = int(table[row, pivot]), load(table, row, partners)
    spare = overshoot(model.limits, own, work.activity[own]) / table[row + 1, pivot]
    wanted = 0.0 - overshoot(model.limits, theirs, load(work.activity, theirs)) / load(table, row + 1, partners)
    return where(wanted != 0.0, wanted, where(spare != 0.0, spare, otherwise))


@inlined
def _limit_change(model: Model, work: Workspace, limit: Any, change: Lanes) -> tuple[Lanes, Lanes]:
    """How a change of activity changes a limit's excess and its squared residual."""
    before = load(work.activity, limit)
    old, new = _residual(model, work, limit, before), _residual(model, work, limit, before + change)
    excess = absolute(overshoot(model.limits, limit, before + change)) - absolute(
        overshoot(model.limits, limit, before)
    )
    return excess, new * new - old * old


@inlined
def _linear_changes(
    model: Model, plan: Plan, work: Workspace, pivot: int, partners: Span, own_change: Lanes, their_change: Lanes
) -> tuple[Lanes, Lanes]:
    """How a move changes the linear limits' excess and their terms. It costs only the two assets' limits."""
    table, excess, terms = work.table, broadcast(0.0), broadcast(0.0)
    narrow = model.entries_at + 2 * model.wide_limits  # from here, a limit that both are in may stand in any two pairs
    for row in range(model.entries_at, model.entries_end, 2):
        own, theirs = load(table, row, pivot), load(table, row, partners)
        joint = alone = own_change * load(table, row + 1, pivot)
        apart = their_change * load(table, row + 1, partners)
        for other in range(row if row < narrow else narrow, row + 2 if row < narrow else model.entries_end, 2):
            shared = load(table, other, partners) == own
            joint = where(shared, alone + their_change * load(table, other + 1, partners), joint)
            apart = where(theirs == load(table, other, pivot), 0.0, apart)
        first, second = _limit_change(model, work, int(own), joint), _limit_change(model, work, theirs, apart)
        excess += first[0] + second[0]
        terms += first[1] + second[1]
    return excess, 0.5 * plan.stiffnesses[-1] * terms


@inlined
def sum_changes(model: Model, plan: Plan, work: Workspace, moves: Moves) -> tuple[Lanes, Lanes]:
    """How eight moves change the excess over all the limits on sums, and their terms of the Lagrangian."""
    table, pivot, partners = work.table, moves.pivot, moves.partners
    excess, terms = _linear_changes(model, plan, work, pivot, partners, moves.pivot_change, moves.partner_change)
    for limited in range(model.limited_terms):
        own_value = load(table, VALUE, pivot) + moves.pivot_change
        their_value = load(table, VALUE, partners) + moves.partner_change
        row, limit = amount_row(model, table, limited), FIRST_SUM + limited
        change = term_at(model, table, 1 + limited, pivot, moves.pivot_lots, own_value) - load(table, row, pivot)
        change += term_at(model, table, 1 + limited, partners, moves.partner_lots, their_value) - load(
            table, row, partners
        )
        more_excess, squares = _limit_change(model, work, limit, change)
        excess, terms = excess + more_excess, terms + 0.5 * plan.stiffnesses[limit] * squares
    return excess, terms


@inlined
def adjust_multipliers(model: Model, work: Workspace, totals: Totals) -> None:
    """Multipliers rise faster than they fall, which keeps annealing mostly on the feasible side."""
    first, second = risk_limits(model)
    work.activity[RETURN_LIMIT], work.activity[first] = return_and_variance(model, totals)
    work.activity[second] = other_variance(model, totals)
    for limit in range(RETURN_LIMIT, model.limits.shape[1]):
        residual = _residual(model, work, limit, work.activity[limit])
        rate = tuning.MULTIPLIER_RISE if abs(residual) > abs(work.multipliers[limit]) else tuning.MULTIPLIER_FALL
        work.multipliers[limit] += rate * (residual - work.multipliers[limit])
