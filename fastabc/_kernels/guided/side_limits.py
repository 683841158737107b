"""Groups, min_return and max_volatility, as a flight feels them.

A move changes two assets, so it cannot slide along a limit that ties three together. An augmented Lagrangian
turns each such wall into a smooth slope, whose multiplier the flight keeps adjusting.
"""

from typing import Any

from ..indexing import Span
from ..jit import inlined
from ..lanes import Lanes, spread, where
from ..layout import HIGH, LOW, RETURN_LIMIT, VARIANCE_LIMIT, Model
from ..rules import Totals, outside, overshoot, return_and_variance
from .state import MEMBERSHIP, Desk, Plan


@inlined
def _excess(model: Model, desk: Desk, limit: Any, activity: Lanes) -> Lanes:
    return overshoot(activity + desk.shift[limit], model.limits[LOW, limit], model.limits[HIGH, limit])


@inlined
def ratio_pressure(model: Model, plan: Plan, desk: Desk, totals: Totals) -> Lanes:
    net_return, variance = return_and_variance(totals)
    low, high = _excess(model, desk, RETURN_LIMIT, net_return), _excess(model, desk, VARIANCE_LIMIT, variance)
    return 0.5 * (plan.stiffness[RETURN_LIMIT] * low * low + plan.stiffness[VARIANCE_LIMIT] * high * high)


@inlined
def prices(model: Model, plan: Plan, desk: Desk, totals: Totals, pivot: int, partners: Span) -> tuple[Any, Any, Any]:
    """What the limits add to the weights on return and risk, and to the cost of money sent to the partners."""
    net_return, variance = return_and_variance(totals)
    toll = spread(0.0)
    for row in range(MEMBERSHIP, MEMBERSHIP + len(model.membership)):
        own, theirs = int(desk.table[row, pivot]), desk.table[row, partners]
        toll += _excess(model, desk, theirs, desk.activity[theirs]) - _excess(model, desk, own, desk.activity[own])
    return (
        -plan.stiffness[RETURN_LIMIT] * _excess(model, desk, RETURN_LIMIT, net_return),
        plan.stiffness[VARIANCE_LIMIT] * _excess(model, desk, VARIANCE_LIMIT, variance),
        plan.stiffness[-1] * toll,
    )


@inlined
def transfer_to_limit(model: Model, desk: Desk, pivot: int, partners: Span, draw: float, otherwise: Lanes) -> Lanes:
    """The transfer that puts one of the two assets' broken groups right on its limit."""
    row = MEMBERSHIP + int(draw * len(model.membership))
    own, theirs = int(desk.table[row, pivot]), desk.table[row, partners]
    spare = overshoot(desk.activity[own], model.limits[LOW, own], model.limits[HIGH, own])
    wanted = 0.0 - overshoot(desk.activity[theirs], model.limits[LOW, theirs], model.limits[HIGH, theirs])
    return where(wanted != 0.0, wanted, where(spare != 0.0, spare, otherwise))


@inlined
def _group_change(model: Model, desk: Desk, group: Any, change: Lanes) -> tuple[Lanes, Lanes]:
    before, low, high = desk.activity[group], model.limits[LOW, group], model.limits[HIGH, group]
    old, new = _excess(model, desk, group, before), _excess(model, desk, group, before + change)
    return outside(before + change, low, high) - outside(before, low, high), new * new - old * old


@inlined
def group_changes(
    model: Model, plan: Plan, desk: Desk, pivot: int, partners: Span, own_change: Lanes, their_change: Lanes
) -> tuple[Lanes, Lanes]:
    """How a move changes the groups' violation and their pressure. It costs only the two assets' groups."""
    misplaced = pressure = spread(0.0)
    rows = range(MEMBERSHIP, MEMBERSHIP + len(model.membership))
    for row in rows:
        own, theirs = desk.table[row, pivot], desk.table[row, partners]
        joint, apart = own_change, their_change
        for other in rows:
            joint = where(desk.table[other, partners] == own, own_change + their_change, joint)
            apart = where(theirs == desk.table[other, pivot], 0.0, apart)
        first, second = _group_change(model, desk, int(own), joint), _group_change(model, desk, theirs, apart)
        misplaced += first[0] + second[0]
        pressure += first[1] + second[1]
    return misplaced, 0.5 * plan.stiffness[-1] * pressure


@inlined
def adjust_multipliers(model: Model, desk: Desk, totals: Totals) -> None:
    """Multipliers rise faster than they fall, which keeps a flight mostly on the feasible side."""
    desk.activity[RETURN_LIMIT], desk.activity[VARIANCE_LIMIT] = return_and_variance(totals)
    for limit in range(RETURN_LIMIT, model.limits.shape[1]):
        excess = _excess(model, desk, limit, desk.activity[limit])
        rate = 0.5 if abs(excess) > abs(desk.shift[limit]) else 0.05
        desk.shift[limit] += rate * (excess - desk.shift[limit])
