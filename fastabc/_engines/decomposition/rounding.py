"""Setting up the beam search that rounds multipliers to a portfolio."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import WIDTH, Array, Floats, Places, aligned_arrays, whole_spans
from ..._runtime.blas import one_blas_thread
from . import tuning
from .beam import BINS, Beam, Children, search_beam
from .lookahead import Columns, Levels
from .picks import Picks
from .sparse_rows import fix_within_rows
from .state import WEIGHT, Choices, Duals, Exact, Formulation, State
from .tangent import Tangent

_ROOM = 2  # members for each of the beam's width, since the last level keeps both children


class Effort(NamedTuple):
    work: float  # of the beam's members, in about nanoseconds
    caution: float  # multiplies the margins that the rows aim for
    most_work: float  # for the look-ahead, where time is short


class Rounding:
    """One search. It has its own copy of the multipliers and choices, so it can run while those are cooled further."""

    def __init__(
        self, form: Formulation, statuses: Array, state: State, exact: Exact, picks: Picks, tangent: Tangent | None,
        effort: Effort,
    ) -> None:  # fmt: skip
        duals = Duals(state.duals.array.copy())
        state = State(duals, state.means.copy(), state.responses.copy(), *state[3:])
        exact = Exact(exact.charges.copy(), Choices(exact.choices.array.copy()), exact.features.copy())
        assets = _fix_members(form, state, exact, picks.assets, picks.others) if len(picks.others) else picks.assets
        self._arguments, self._effort, self._binding = (form, statuses.copy(), state, exact), effort, picks.binding
        self._levels = _levels(form, state, exact, assets, picks.followed, tangent, effort.most_work)

    def run(self) -> tuple[Floats, float]:
        """(m,) lots, and about how far they are under the bound, which is HUGE if they are known to break a limit."""
        (form, _, _, exact), levels, effort = self._arguments, self._levels, self._effort
        count, features = len(levels.assets), form.charged
        member_work = tuning.MEMBER_WORK * count + tuning.COLUMN_WORK * int(levels.widths.sum()) * (features + 1)
        width = whole_spans(int(min(max(effort.work / max(member_work, 1), 1), tuning.WIDEST)))
        # A wide beam can pick, among its members, one that only just meets each of a few rows.
        caution = effort.caution * width ** (-1 / max(self._binding, 1))
        room = _ROOM * width
        misses, ranks, pulls, children, offsets = aligned_arrays(
            [(2, room, len(levels.inverse)), (room,), (features, room), (len(Children.names), 2, room), (2, features)]
        )
        history = np.empty((count * room, 2))
        beam = Beam(misses, ranks, pulls, Children(children), np.zeros(BINS + 1, np.int64), offsets, history)
        lots = exact.choices.lots.copy()
        return lots, search_beam.unvarying(*self._arguments, levels, beam, caution, width, lots)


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


def _levels(
    form: Formulation,
    state: State,
    exact: Exact,
    assets: Places,
    rows: Places,
    tangent: Tangent | None,
    most_work: float,
) -> Levels:
    count, dense, features = len(assets), len(state.vector), form.charged
    own = whole_spans(dense + len(rows) + bool(len(form.entries)))
    affordable = (most_work / (tuning.COLUMN_WORK * features * max(count, 1))) ** 0.5
    residual = 0 if tangent is None else int(min(count, tuning.MOST_RESIDUAL_COLUMNS, affordable))
    size = own + whole_spans(residual)
    columns, *arrays = aligned_arrays([
        (len(Columns.names), own), (size,), (count,), (count + features, size), (count, features, size),
        (count, features, features), (count, features, features), (count,), (size, size), (features + 1, features),
    ])  # fmt: skip
    widths = (
        own - (-np.minimum(np.arange(count, 0, -1), residual) & -WIDTH) if residual else np.array([own]).repeat(count)
    )
    levels = Levels(assets, rows, Columns(columns), np.empty(form.limits.width, np.intp), widths, *arrays)
    if tangent is not None:
        factor = levels.directions[:count, own : own + residual]
        if residual:
            start = np.where(exact.choices.distance > 0, state.means[WEIGHT], exact.features[WEIGHT])
            factor[:], levels.misses[own : own + residual] = _residual_columns(tangent, assets, residual, start)
        left_out = (tangent.diagonal() - tangent.prior)[assets] - (factor**2).sum(axis=1)
        levels.own_bends[:] = 2 * exact.charges[-1] * left_out
    return levels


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
