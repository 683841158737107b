"""Keeping a workspace's positions, S v and totals up to date. A `place` is a column of its (rows, m) table."""

from ..._form.evaluation import misses_of, totals_of, with_risk
from ..._form.kernels import Misses, Totals, cost_at, is_held, objective, offset_covariance, term_at, value_and_fee
from ..._form.layout import FIRST_SIDE_ROW, SPECIFIC, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span, load
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import Lanes, broadcast
from .state import ALWAYS_ACTIVE, ASSET, COST, FEE, LOTS, VALUE, Plan, Workspace


@inlined
def score_of(model: Model, plan: Plan, totals: Totals, misses: Misses) -> Lanes:
    """What the colony maximises: F, or the share of the capital that is invested."""
    return objective(model, totals, misses) + plan.fill_weight * totals.invested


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
        own_loading = load(table, model.entries_end + factor, pivot)
        loadings = load(table, model.entries_end + factor, partners)
        own += own_loading * load(work.exposure, factor)
        theirs += loadings * load(work.exposure, factor)
        between += loadings * own_loading
    return own, theirs, between


@routine
def set_lots(model: Model, work: Workspace, place: int, lots: float) -> None:
    """Change one position, in O(m) or O(factors)."""
    table, exposure = work.table, work.exposure
    value, fee = value_and_fee(model, table, place, lots)
    change, opened = value - table[VALUE, place], is_held(lots) - is_held(table[LOTS, place])
    table[LOTS, place], table[VALUE, place], table[FEE, place] = lots, value, fee
    if model.has_cost:
        table[COST, place] = cost_at(model, table, place, lots, value)
    for limited in range(model.limited_terms):
        row, amount = amount_row(model, table, limited), term_at(model, table, 1 + limited, place, lots, value)
        work.activity[model.first_term_row + limited] += amount - table[row, place]
        table[row, place] = amount
    if change == 0.0:
        return
    for row in range(FIRST_SIDE_ROW, model.risks_end):
        work.activity[row] += change * offset_covariance(model, table, row, place)
    for layer in range(model.counts_at, model.pieces_at):
        work.activity[int(table[layer, place])] += opened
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
    for row in range(len(plan.multipliers)):
        work.activity[row], work.multipliers[row] = 0.0, plan.multipliers[row]


@routine
def recompute(model: Model, work: Workspace, active: int) -> tuple[Totals, Misses]:
    """Evaluate the lots anew. Only v'Sv and each position's own value and fee are taken as they stand."""
    table, risk = work.table, 0.0
    count = table.shape[1] if model.has_sales else active
    for place in range(active):
        value = table[VALUE, place]
        risk += value * (table[SPECIFIC, place] * value if model.factored else work.exposure[int(table[ASSET, place])])
    for factor in range(len(model.risk) if model.factored else 0):
        risk += work.exposure[factor] * work.exposure[factor]
    totals = with_risk(totals_of(model, table, count, table[LOTS], table[VALUE], FEE), risk)
    return totals, misses_of(model, table, count, table[LOTS], table[VALUE], totals, work.activity, work.lost)
