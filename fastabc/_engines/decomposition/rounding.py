"""Setting up the beam search that rounds multipliers to a portfolio."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats, Places
from ..._runtime.blas import one_blas_thread
from ..._runtime.compiler.arena import in_an_arena
from . import tuning
from .beam_layout import NO_RESIDUAL, Residual, Task, lay_out_and_search
from .picks import Picks
from .sparse_rows import fix_within_rows
from .state import WEIGHT, Choices, Duals, Exact, Formulation, State
from .tangent import Tangent


class Effort(NamedTuple):
    work: float  # of the beam's members, in about nanoseconds
    caution: float  # multiplies the margins that the rows aim for
    most_work: float  # for the look-ahead, where time is short


class Rounding:
    """One search."""

    def __init__(
        self, form: Formulation, statuses: Array, state: State, exact: Exact, picks: Picks, tangent: Tangent | None,
        effort: Effort,
    ) -> None:  # fmt: skip
        self._form, self._statuses, self._state, self._exact, assets = form, statuses, state, exact, picks.assets
        if len(picks.others):
            self.detach()
            assets = _fix_members(form, self._state, self._exact, assets, picks.others)
        residual = NO_RESIDUAL
        if tangent is not None:
            residual = _residual(form, self._state, self._exact, assets, tangent, effort.most_work)
        self._task = Task(assets, picks.followed, picks.binding, residual, float(effort.work), float(effort.caution))

    def detach(self) -> None:
        """Take a copy of the multipliers and the choices, so that it can run while those are cooled further."""
        (duals, means, responses, *rest), (charges, choices, features) = self._state, self._exact
        self._state = State(Duals(duals.array.copy()), means.copy(), responses.copy(), *rest)
        self._exact = Exact(charges.copy(), Choices(choices.array.copy()), features.copy())
        self._statuses = self._statuses.copy()

    def run(self) -> tuple[Floats, float]:
        """(m,) lots, and about how far they are under the bound, which is HUGE if they are known to break a limit."""
        lots, arguments = self._exact.choices.lots.copy(), (self._form, self._statuses, self._state, self._exact)
        return lots, in_an_arena(partial(lay_out_and_search.unvarying, *arguments, self._task, lots))


def _fix_members(form: Formulation, state: State, exact: Exact, assets: Places, rows: Places) -> Places:
    """Fix the levels in some rows, and then any member of one that is still broken. Returns the other levels."""
    places, activity = form.entries[::2].astype(np.intp), state.duals.activity.copy()
    point = np.where(exact.choices.distance > 0, state.means, exact.features)
    features = np.where(np.arange(0, len(form.entries), 2) < form.counts_at, WEIGHT, form.held)
    activity += np.bincount(
        places.ravel(), (form.entries[1::2] * (point - state.means)[features]).ravel(), len(activity)
    )
    activity[form.factors] += (point - state.means)[WEIGHT].sum()
    is_wanted = np.zeros(len(activity), bool)
    is_wanted[rows] = True
    members = assets[is_wanted[places[:, assets]].any(axis=0)]
    for _ in range(tuning.REPAIR_PASSES):
        fix_within_rows.unvarying(form, state.duals.multiplier, exact, members, point, activity)
        is_broken = is_wanted & ((activity < form.limits.low) | (activity > form.limits.high))
        members = is_broken[places].any(axis=0).nonzero()[0]
        members = members[np.argsort(exact.choices.regret[members], kind="stable")]
    return assets[exact.choices.distance[assets] > 0]


def _residual(
    form: Formulation, state: State, exact: Exact, assets: Places, tangent: Tangent, most_work: float
) -> Residual:
    affordable = (most_work / (tuning.COLUMN_WORK * form.charged * max(len(assets), 1))) ** 0.5
    factor, misses = np.zeros((len(assets), 0)), np.zeros(0)
    if count := int(min(len(assets), tuning.MOST_RESIDUAL_COLUMNS, affordable)):
        start = np.where(exact.choices.distance > 0, state.means[WEIGHT], exact.features[WEIGHT])
        factor, misses = map(np.ascontiguousarray, _residual_columns(tangent, assets, count, start))
    left_out = (tangent.diagonal() - tangent.prior)[assets] - (factor**2).sum(axis=1)
    return Residual(factor, misses, 2 * exact.charges[-1] * left_out)


def _residual_columns(tangent: Tangent, assets: Places, count: int, start: Floats) -> tuple[Floats, Floats]:
    """(k, count) the first columns L of Cholesky's factor of E, taking the levels from the last, and their misses.

    So the levels that are left to make up for the others have their exact covariance with them. The misses r at the
    weights `start` are those at which |r + L'x|^2 has the true slopes in these levels.
    """
    from scipy.linalg import solve_triangular

    pivots = assets[: -count - 1 : -1]
    with one_blas_thread(len(assets) * count**2):
        part = tangent.among(assets[::-1], pivots)
        ridge = tuning.RESIDUAL_RIDGE * tangent.variances[pivots]
        part[np.arange(count), np.arange(count)] += np.where(ridge > 0, ridge, ridge.max() or 1.0)
        try:
            part[:count] = np.linalg.cholesky(part[:count])
        except np.linalg.LinAlgError:  # the matrix is semidefinite only to within its roundoff
            return np.zeros_like(part), np.zeros(count)
        part[count:] = solve_triangular(part[:count], part[count:].T, lower=True, check_finite=False).T
        return part[::-1], solve_triangular(part[:count], tangent.from_point(start)[1, pivots], lower=True)
