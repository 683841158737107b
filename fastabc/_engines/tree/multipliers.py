"""Between the rounds of a node: how far its rows are from met, whether they can be, and their new multipliers."""

from typing import NamedTuple

from ..._form.layout import COUNT, OBJECTIVE, RISK
from ..._runtime.compiler.indexing import load, store
from ..._runtime.compiler.jit import inlined, routine
from . import tuning
from .dual import least_tangent
from .penalties import is_soft
from .state import Formulation, Workspace


class RowErrors(NamedTuple):
    """In units of F."""

    unmet: float  # each row's stiffness times its squared residual
    linear_unmet: float  # the same of the linear rows alone
    slackness: float  # each hard row's multiplier times the distance from its slack to the end that it aims at


@inlined
def is_linear(form: Formulation, row: int) -> bool:
    """Whether a row's multiplier leaves the shape of the envelopes as it is."""
    return load(form.rows.kind, row) != COUNT and load(form.rows.kind, row) != RISK


@inlined
def row_errors(form: Formulation, work: Workspace) -> RowErrors:
    """After a round's steps."""
    unmet = linear_unmet = slackness = 0.0
    for row in range(1, form.rows.width):
        multiplier, residual = load(work.rows.next_multiplier, row), load(work.rows.residual, row)
        error = load(work.rows.stiffness, row) * residual * residual
        unmet, linear_unmet = unmet + error, linear_unmet + (error if is_linear(form, row) else 0.0)
        limit = load(work.rows.high if multiplier > 0.0 else work.rows.low, row)
        slackness += 0.0 if is_soft(form, row) else abs(multiplier * (limit - load(work.rows.slack, row)))
    return RowErrors(unmet, linear_unmet, slackness)


@inlined
def is_infeasible(form: Formulation, work: Workspace, constant: float) -> bool:
    """Farkas' test. It overwrites the assets' costs.

    With no objective, the Lagrangian is at most 0 at every feasible portfolio, so a lower bound above 0 shows that
    there is none. Where there is none, the change of the multipliers tends to such a ray (Banjac, Goulart, Stellato and
    Boyd, "Infeasibility detection in the alternating direction method of multipliers for convex optimization", 2019).
    """
    rows = work.rows
    store(rows.ray, OBJECTIVE, 0.0)
    for row in range(1, form.rows.width):
        change = load(rows.stiffness, row) * load(rows.residual, row)
        store(rows.ray, row, max(change, 0.0) if load(form.rows.kind, row) == RISK else change)
    return least_tangent(form, work, rows.ray, 0.0, constant)[0] > 0.0


@inlined
def _shaping_multiplier(form: Formulation, row: int, old: float, new: float) -> float:
    """One that shapes the envelopes falls only by steps, or it would overshoot."""
    least = tuning.LEAST_KEPT_SHARE * old
    if not (new - least) * old < 0.0:
        return new
    small = tuning.SMALL_MULTIPLIER * load(form.rows.stiffness, row) if load(form.rows.kind, row) == COUNT else 0.0
    if abs(old) > small:
        return least
    return new if abs(new) > tuning.NOISE_IN_SMALL_MULTIPLIER * small else old


@routine
def update_multipliers(form: Formulation, work: Workspace, with_linear: bool) -> None:
    """Adopt the next multipliers.

    While linear rows are unmet only for want of free assets, theirs are far too large.
    """
    for row in range(1, form.rows.width):
        old, new = load(work.node_rows.multiplier, row), load(work.rows.next_multiplier, row)
        if not is_linear(form, row):
            new = _shaping_multiplier(form, row, old, new)
        elif not with_linear:
            new = old
        store(work.node_rows.multiplier, row, new if abs(new) > tuning.LEAST_MULTIPLIER else 0.0)
