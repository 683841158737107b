"""Keeping a desk's positions, S v and totals up to date."""

from ..indexing import Span
from ..jit import inlined, routine
from ..lanes import Lanes, spread
from ..layout import FIRST_GROUP, HIGH, LOW, MEAN, SPECIFIC, Array, Model
from ..rules import Totals, objective, outside, value_and_fee
from .state import ASSET, FEE, LEVEL, MEMBERSHIP, PINNED, VALUE, Desk, Plan


@inlined
def score_of(model: Model, plan: Plan, totals: Totals) -> Lanes:
    return objective(model, totals) + plan.fill_weight * totals.invested


@inlined
def risk_terms(model: Model, desk: Desk, pivot: int, partners: Span) -> tuple[float, Lanes, Lanes]:
    """(S v) of the pivot, (S v) of the partners, and the covariances between them."""
    table = desk.table
    if not model.factored:
        row, columns = int(table[ASSET, pivot]), table[ASSET, partners]
        return desk.pull[row], desk.pull[columns], model.risk[row, columns]
    own = table[SPECIFIC, pivot] * table[VALUE, pivot]
    theirs, between = table[SPECIFIC, partners] * table[VALUE, partners], spread(0.0)
    for factor in range(len(model.risk)):
        row = MEMBERSHIP + len(model.membership) + factor
        own += table[row, pivot] * desk.pull[factor]
        theirs += table[row, partners] * desk.pull[factor]
        between += table[row, partners] * table[row, pivot]
    return own, theirs, between


@routine
def set_level(model: Model, desk: Desk, place: int, level: float) -> None:
    table, pull = desk.table, desk.pull
    value, fee = value_and_fee(table, place, level)
    change = value - table[VALUE, place]
    table[LEVEL, place], table[VALUE, place], table[FEE, place] = level, value, fee
    if change == 0.0:
        return
    for depth in range(len(model.membership)):
        desk.activity[int(table[MEMBERSHIP + depth, place])] += change
    if model.factored:
        for factor in range(len(model.risk)):
            pull[factor] += change * table[MEMBERSHIP + len(model.membership) + factor, place]
    else:
        row = model.risk[int(table[ASSET, place])]
        for column in range(len(row)):
            pull[column] += change * row[column]


@routine
def file_asset(table: Array, place: int, front: int) -> int:
    """Move an asset into or out of the first `front` columns as its level asks, and return their new number."""
    belongs = table[LEVEL, place] + table[PINNED, place] > 0.0
    if belongs == (place < front):
        return front
    edge = front if belongs else front - 1
    for row in range(len(table)):
        table[row, place], table[row, edge] = table[row, edge], table[row, place]
    return edge + belongs


@inlined
def clear(model: Model, plan: Plan, desk: Desk) -> None:
    for row in range(len(desk.table)):
        for place in range(desk.table.shape[1]):
            desk.table[row, place] = model.assets[row, place]
    for place in range(len(desk.pull)):
        desk.pull[place] = 0.0
    for limit in range(len(plan.shift)):
        desk.activity[limit], desk.shift[limit] = 0.0, plan.shift[limit]


@inlined
def _add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum. Money is compared at the last digit, so sums of it keep what rounding loses."""
    new = total + term
    part = new - total
    return new, lost + ((total - (new - part)) + (term - part))


@routine
def recount(model: Model, desk: Desk, front: int) -> tuple[Totals, float]:
    """The totals and the money by which groups miss their limits, summed anew from the positions."""
    table = desk.table
    invested = lost = gain = fees = risk = count = misplaced = 0.0
    for place in range(front):
        value = table[VALUE, place]
        invested, lost = _add_exactly(invested, lost, value)
        gain += table[MEAN, place] * value
        count += value > 0.0
        risk += value * (table[SPECIFIC, place] * value if model.factored else desk.pull[int(table[ASSET, place])])
    for place in range(table.shape[1] if model.has_holdings else front):
        fees += table[FEE, place]
    if model.factored:
        for factor in range(len(model.risk)):
            risk += desk.pull[factor] * desk.pull[factor]
    for group in range(model.limits.shape[1]):
        desk.activity[group] = 0.0
    for depth in range(len(model.membership)):
        for place in range(front):
            desk.activity[int(table[MEMBERSHIP + depth, place])] += table[VALUE, place]
    for group in range(FIRST_GROUP, model.limits.shape[1]):
        misplaced += outside(desk.activity[group], model.limits[LOW, group], model.limits[HIGH, group])
    return Totals(invested + lost, gain, fees, risk, count), misplaced
