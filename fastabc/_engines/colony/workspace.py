"""Keeping a workspace's positions, S v and totals up to date. A `place` is a column of its (rows, m) table."""

from ..._form.kernels import (
    Totals,
    add_exactly,
    cost_at,
    is_traded,
    objective,
    outside,
    shared_risk,
    term_at,
    value_and_fee,
)
from ..._form.layout import FIRST_SUM, HIGH, LOW, MEAN, SPECIFIC, WITH_TARGET, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span, load
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import Lanes, broadcast
from .state import ALWAYS_ACTIVE, ASSET, COST, FEE, LOTS, VALUE, Plan, Workspace


@inlined
def score_of(model: Model, plan: Plan, totals: Totals) -> Lanes:
    """What the colony maximises: F, or the share of the capital that is invested."""
    return objective(model, totals) + plan.fill_weight * totals.invested


@inlined
def amount_row(model: Model, table: Array, limited: int) -> int:
    """The row of what each position adds to one of the limited terms."""
    return len(table) - model.limited_terms + limited


@inlined
def risk_terms(model: Model, work: Workspace, pivot: int, partners: Span) -> tuple[float, Lanes, Lanes]:
    """(S v) of the pivot, (S v) of the partners, and the covariances between them."""
    table = work.table
    if not model.factored:
        row, columns = int(load(table, ASSET, pivot)), load(table, ASSET, partners)
        return load(work.exposure, row), load(work.exposure, columns), load(model.risk, row, columns)
    own = load(table, SPECIFIC, pivot) * load(table, VALUE, pivot)
    theirs, between = load(table, SPECIFIC, partners) * load(table, VALUE, partners), broadcast(0.0)
    for factor in range(len(model.risk)):
        own_loading, loadings = (
            load(table, model.entries_end + factor, pivot),
            load(table, model.entries_end + factor, partners),
        )
        own += own_loading * load(work.exposure, factor)
        theirs += loadings * load(work.exposure, factor)
        between += loadings * own_loading
    return own, theirs, between


@routine
def set_lots(model: Model, work: Workspace, place: int, lots: float) -> None:
    """Change one position, in O(m) or O(factors)."""
    table, exposure = work.table, work.exposure
    value, fee = value_and_fee(model, table, place, lots)
    change = value - table[VALUE, place]
    table[LOTS, place], table[VALUE, place], table[FEE, place] = lots, value, fee
    if model.has_cost:
        table[COST, place] = cost_at(model, table, place, lots, value)
    for limited in range(model.limited_terms):
        row, amount = amount_row(model, table, limited), term_at(model, table, 1 + limited, place, lots, value)
        work.activity[FIRST_SUM + limited] += amount - table[row, place]
        table[row, place] = amount
    if change == 0.0:
        return
    for row in range(model.entries_at, model.entries_end, 2):
        work.activity[int(table[row, place])] += change * table[row + 1, place]
    if model.factored:
        for factor in range(len(model.risk)):
            exposure[factor] += change * table[model.entries_end + factor, place]
    else:
        covariances = model.risk[int(table[ASSET, place])]
        for column in range(len(covariances)):
            exposure[column] += change * covariances[column]


@routine
def update_active_set(table: Array, place: int, active: int) -> int:
    """Move an asset into or out of the first `active` columns as its lots ask, and return their new number."""
    belongs = abs(table[LOTS, place]) + table[ALWAYS_ACTIVE, place] > 0.0
    if belongs == (place < active):
        return active
    edge = active if belongs else active - 1
    for row in range(len(table)):
        table[row, place], table[row, edge] = table[row, edge], table[row, place]
    return edge + belongs


@inlined
def reset(model: Model, plan: Plan, work: Workspace) -> None:
    """Empty the portfolio, and put the assets back in the working set's order."""
    for row in range(len(work.table)):
        for place in range(work.table.shape[1]):
            work.table[row, place] = model.assets[row, place]
    for place in range(len(work.exposure)):
        work.exposure[place] = 0.0
    for limit in range(len(plan.multipliers)):
        work.activity[limit], work.multipliers[limit] = 0.0, plan.multipliers[limit]


@routine
def recompute(model: Model, work: Workspace, active: int) -> tuple[Totals, float]:
    """The totals and the money by which the limits on sums are missed, summed anew from the positions."""
    table = work.table
    invested = lost = gain = fees = risk = held = orders = overlap = excess = 0.0
    for place in range(active):
        value = table[VALUE, place]
        invested, lost = add_exactly(invested, lost, value)
        gain += table[MEAN, place] * value
        overlap += table[WITH_TARGET, place] * value
        held += value != 0.0
        risk += value * (table[SPECIFIC, place] * value if model.factored else work.exposure[int(table[ASSET, place])])
    for place in range(table.shape[1] if model.has_sales else active):
        fees, gain = fees + table[FEE, place], gain - table[COST, place]
        orders += is_traded(table, place, table[LOTS, place])
    if model.factored:
        for factor in range(len(model.risk)):
            risk += work.exposure[factor] * work.exposure[factor]
    for limit in range(model.limits.shape[1]):
        work.activity[limit] = 0.0
    for limited in range(model.limited_terms):
        for place in range(table.shape[1] if model.has_sales else active):
            work.activity[FIRST_SUM + limited] += table[amount_row(model, table, limited), place]
    for row in range(model.entries_at, model.entries_end, 2):
        for place in range(active):
            work.activity[int(table[row, place])] += table[VALUE, place] * table[row + 1, place]
    for limit in range(FIRST_SUM, model.limits.shape[1]):
        excess += outside(work.activity[limit], model.limits[LOW, limit], model.limits[HIGH, limit])
    risk -= model.tracks * shared_risk(model, overlap)
    return Totals(invested + lost, gain, fees, risk, held, orders, overlap), excess
