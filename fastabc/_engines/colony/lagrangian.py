"""The side rows, as annealing feels them.

A move changes two assets, so it cannot slide along a limit that ties three together. An augmented Lagrangian turns
each row into a smooth term of the merit, whose multiplier keeps being adjusted. The term is a parabola beyond the row's
end, and a line from where its slope comes to the row's penalty. `row` is one place in `model.rows`, or lanes of them.
"""

from typing import Any, NamedTuple

from ..._form.kernels import (
    Misses,
    Totals,
    figure_of,
    is_held,
    offset_covariance,
    order_rates,
    overshoot,
    position_slope,
    term_at,
    with_miss,
)
from ..._form.layout import ASSETS_HELD, FIRST_SIDE_ROW, KIND, OF_GAIN, OWNED_LOTS, RATIO, WORTH, Model
from ..._form.margins import TINY
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span, load
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.lanes import Lanes, absolute, broadcast, clip, where
from . import tuning
from .state import LOTS, VALUE, Moves, Plan, Workspace
from .workspace import amount_row


class Changes(NamedTuple):
    """What eight moves change."""

    misses: Misses
    terms: Lanes  # of the Lagrangian
    counts: Lanes  # the assets that the groups' hard counts have too many or too few


@inlined
def _residual(model: Model, work: Workspace, row: Any, figure: Lanes) -> Lanes:
    """What the multiplier, over its stiffness, would become at this figure if the row were hard."""
    return overshoot(model.rows, row, figure + load(work.multipliers, row))


@inlined
def _capped(model: Model, plan: Plan, row: Any, residual: Lanes) -> Lanes:
    """The same within the row's penalty."""
    return clip(residual, 0.0 - load(plan.caps, row), load(plan.caps, row)) if model.has_penalties else residual


@inlined
def _pull(model: Model, plan: Plan, work: Workspace, row: Any, figure: Lanes) -> Lanes:
    """The slope of a row's term, over its stiffness."""
    return _capped(model, plan, row, _residual(model, work, row, figure))


@inlined
def _term(model: Model, plan: Plan, work: Workspace, row: Any, figure: Lanes) -> Lanes:
    """A row's term, over its stiffness."""
    residual = _residual(model, work, row, figure)
    capped = _capped(model, plan, row, residual)
    return capped * (residual - 0.5 * capped)


@inlined
def _term_slope(model: Model, table: Array, limited: int, place: Any, is_rising: bool) -> Lanes:
    """Of a limited term in an asset's value. At the holding, it is the slope on the side that the asset moves to."""
    lots, owned = load(table, LOTS, place), load(table, OWNED_LOTS, place)
    on_sales, on_purchases = order_rates(model, table, 1 + limited, place)
    slope = where(lots >= owned if is_rising else lots > owned, on_purchases, 0.0 - on_sales)
    if model.has_shorts:
        slope += position_slope(model, table, 1 + limited, place, lots < 0.0 if is_rising else lots <= 0.0)
    return slope


@inlined
def marginal_costs(
    model: Model, plan: Plan, work: Workspace, totals: Totals, pivot: int, partners: Span
) -> tuple[float, float, Lanes]:
    """What the rows add to the weights on return and on risk, and to the cost of money sent to the partners."""
    table, cost, of_return, of_risk = work.table, broadcast(0.0), 0.0, 0.0
    for layer in range(model.entries_at, model.entries_end, 2):
        own, theirs = int(table[layer, pivot]), load(table, layer, partners)
        gained = load(table, layer + 1, partners) * _pull(model, plan, work, theirs, load(work.activity, theirs))
        cost += gained - table[layer + 1, pivot] * _pull(model, plan, work, own, work.activity[own])
    cost *= plan.stiffnesses[-1]
    for row in range(FIRST_SIDE_ROW, model.first_term_row):
        figure = figure_of(model, row, totals, work.activity[row])
        pressure = plan.stiffnesses[row] * _pull(model, plan, work, row, figure)
        if row < model.risks_end:
            pressure /= 2.0 * figure + TINY  # on the variance, and not on its root
            offset = offset_covariance(model, table, row, partners) - offset_covariance(model, table, row, pivot)
            of_risk, cost = of_risk + pressure, cost + 2.0 * pressure / model.capital * offset
        elif model.rows[KIND, row] == RATIO:
            of_return -= pressure * model.rows[OF_GAIN, row]
    for limited in range(model.limited_terms):
        row = model.first_term_row + limited
        slope = _term_slope(model, table, limited, partners, True) - _term_slope(model, table, limited, pivot, False)
        cost += plan.stiffnesses[row] * _pull(model, plan, work, row, work.activity[row]) * slope
    return of_return, of_risk, cost


@inlined
def transfer_to_limit(
    model: Model, work: Workspace, pivot: int, partners: Span, draw: float, otherwise: Lanes
) -> Lanes:
    """The transfer that puts one of the two assets' broken linear rows right on its edge."""
    table, layer = work.table, model.entries_at + 2 * int(draw * ((model.entries_end - model.entries_at) >> 1))
    own, theirs = int(table[layer, pivot]), load(table, layer, partners)
    spare = overshoot(model.rows, own, work.activity[own]) / table[layer + 1, pivot]
    wanted = 0.0 - overshoot(model.rows, theirs, load(work.activity, theirs)) / load(table, layer + 1, partners)
    return where(wanted != 0.0, wanted, where(spare != 0.0, spare, otherwise))


@inlined
def _with_change(
    model: Model, plan: Plan, work: Workspace, so_far: Changes, row: Any, before: Lanes, after: Lanes,
    stiffness: Lanes, worth: float,
) -> Changes:  # fmt: skip
    """Add what one row's change of figure does."""
    farther = absolute(overshoot(model.rows, row, after)) - absolute(overshoot(model.rows, row, before))
    terms = stiffness * (_term(model, plan, work, row, after) - _term(model, plan, work, row, before))
    return Changes(with_miss(model, so_far.misses, row, farther, worth), so_far.terms + terms, so_far.counts)


@inlined
def _count_changes(model: Model, plan: Plan, work: Workspace, moves: Moves) -> Changes:
    """Those of the groups' counts. A row is in one layer, so the two assets can share it only there."""
    table, pivot, partners, zero = work.table, moves.pivot, moves.partners, broadcast(0.0)
    changes, worth = Changes(Misses(zero, zero), zero, zero), model.rows[WORTH, ASSETS_HELD]
    for layer in range(model.counts_at, model.pieces_at):
        own, theirs = load(table, layer, pivot), load(table, layer, partners)
        opened = is_held(moves.pivot_lots) - is_held(load(table, LOTS, pivot))
        their_opened = is_held(moves.partner_lots) - is_held(load(table, LOTS, partners))
        joint, apart = opened + where(theirs == own, their_opened, 0.0), where(theirs == own, 0.0, their_opened)
        for rows, change in ((broadcast(own), joint), (theirs, apart)):
            before, stiffness = load(work.activity, rows), load(plan.stiffnesses, rows)
            changes = _with_change(model, plan, work, changes, rows, before, before + change, stiffness, worth)
    return Changes(changes.misses, changes.terms, changes.misses.excess * (1.0 / worth))


@inlined
def _with_linear_changes(model: Model, plan: Plan, work: Workspace, moves: Moves, changes: Changes) -> Changes:
    """It costs only the two assets' rows."""
    table, pivot, partners, stiffness = work.table, moves.pivot, moves.partners, plan.stiffnesses[-1]
    narrow = model.entries_at + 2 * model.wide_rows  # from here, a row that both are in may stand in any two pairs
    for layer in range(model.entries_at, model.entries_end, 2):
        own, theirs = load(table, layer, pivot), load(table, layer, partners)
        joint = alone = moves.pivot_change * load(table, layer + 1, pivot)
        apart = moves.partner_change * load(table, layer + 1, partners)
        for other in range(layer if layer < narrow else narrow, layer + 2 if layer < narrow else model.entries_end, 2):
            shared = load(table, other, partners) == own
            joint = where(shared, alone + moves.partner_change * load(table, other + 1, partners), joint)
            apart = where(theirs == load(table, other, pivot), 0.0, apart)
        before, theirs_before = load(work.activity, int(own)), load(work.activity, theirs)
        changes = _with_change(model, plan, work, changes, int(own), before, before + joint, stiffness, 1.0)
        changes = _with_change(model, plan, work, changes, theirs, theirs_before, theirs_before + apart, stiffness, 1.0)
    return changes


@inlined
def row_changes(model: Model, plan: Plan, work: Workspace, totals: Totals, moves: Moves) -> Changes:
    """Those of all the side rows, by eight moves from a portfolio with these totals."""
    table, pivot, partners = work.table, moves.pivot, moves.partners
    changes = _with_linear_changes(model, plan, work, moves, _count_changes(model, plan, work, moves))
    for row in range(FIRST_SIDE_ROW, model.first_term_row + model.limited_terms):
        before = work.activity[row]
        after = broadcast(before)
        if row < model.risks_end:
            after += moves.pivot_change * offset_covariance(model, table, row, pivot)
            after += moves.partner_change * offset_covariance(model, table, row, partners)
        if row < model.first_term_row:
            before, after = figure_of(model, row, totals, before), figure_of(model, row, moves.totals, after)
        else:
            term, amounts = 1 + row - model.first_term_row, amount_row(model, table, row - model.first_term_row)
            own_value = load(table, VALUE, pivot) + moves.pivot_change
            their_value = load(table, VALUE, partners) + moves.partner_change
            after += term_at(model, table, term, pivot, moves.pivot_lots, own_value) - load(table, amounts, pivot)
            after += term_at(model, table, term, partners, moves.partner_lots, their_value) - load(
                table, amounts, partners
            )
        stiffness, worth = plan.stiffnesses[row], model.rows[WORTH, row]
        changes = _with_change(model, plan, work, changes, row, before, after, stiffness, worth)
    return changes


@inlined
def adjust_multipliers(model: Model, plan: Plan, work: Workspace, totals: Totals) -> None:
    """Multipliers rise faster than they fall, which keeps annealing mostly on the feasible side."""
    for row in range(FIRST_SIDE_ROW, model.rows.shape[1]):
        figure = figure_of(model, row, totals, work.activity[row]) if row < model.first_term_row else work.activity[row]
        residual = _pull(model, plan, work, row, figure)
        rate = tuning.MULTIPLIER_RISE if abs(residual) > abs(work.multipliers[row]) else tuning.MULTIPLIER_FALL
        work.multipliers[row] += rate * (residual - work.multipliers[row])
