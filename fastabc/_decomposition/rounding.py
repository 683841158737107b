"""Setting up the beam search that rounds prices to a portfolio."""

import numpy as np

from .._runtime.arrays import WIDTH, Array, Floats, Places, aligned_arrays, whole_spans
from .._runtime.blas import one_blas_thread
from . import tuning
from .beam import BINS, Beam, Children, search_beam
from .lookahead import Columns, Levels, look_ahead
from .state import WEIGHT, Exact, Form, State
from .tangent import Tangent

_ROOM = 2  # members for each of the beam's width, since the last level keeps both children


def rounded_lots(
    form: Form, statuses: Array, state: State, exact: Exact, assets: Places, tangent: Tangent | None,
    work: float, caution: float,
) -> tuple[Floats, float]:  # fmt: skip
    """(m,) lots, and about how far they are under the bound, which is HUGE if they are known to break a limit.

    `assets` are the levels, in order, and all others have a distance of 0.
    """
    levels, lots = _levels(form, state, exact, assets, tangent), exact.choices.lots.copy()
    member_work = tuning.MEMBER_WORK * len(assets) + tuning.COLUMN_WORK * int(levels.widths.sum()) * (form.priced + 1)
    width = whole_spans(int(min(max(work / max(member_work, 1), 1), tuning.WIDEST)))
    # A wide beam can pick, among its members, one that only just meets each of a few rows.
    rows = np.count_nonzero(state.prices.price[form.factors :] * (1 - form.limits.is_count[form.factors :]))
    first_rank = look_ahead.unvarying(form, statuses, state, exact, levels, caution * width ** (-1 / max(int(rows), 1)))
    room, features = _ROOM * width, form.priced
    misses, ranks, pulls, children, offsets = aligned_arrays(
        [(2, room, len(levels.inverse)), (room,), (features, room), (len(Children.names), 2, room), (2, features)]
    )
    history = np.empty((len(assets) * room, 2))
    beam = Beam(misses, ranks, pulls, Children(children), np.zeros(BINS + 1, np.int64), offsets, history)
    ranks[0] = first_rank
    return lots, search_beam.unvarying(form, statuses, state, exact, levels, beam, width, lots)


def _levels(form: Form, state: State, exact: Exact, assets: Places, tangent: Tangent | None) -> Levels:
    count, dense, features = len(assets), len(state.vector), form.priced
    rows = _followed_rows(form, state, exact, count)
    own = whole_spans(dense + len(rows) + bool(len(form.entries)))
    residual = 0 if tangent is None else min(count, tuning.MOST_RESIDUAL_COLUMNS)
    size = own + whole_spans(residual)
    columns, *arrays = aligned_arrays([
        (len(Columns.names), own), (size,), (count,), (count + features, size), (count, features, size),
        (count, features, features), (count, features, features), (count,), (size, size), (features + 1, features),
    ])  # fmt: skip
    coordinate, column_of = Columns(columns).coordinate, np.full(form.limits.width, own - 1)
    coordinate[:dense], coordinate[dense:] = np.arange(dense), form.limits.width - 1
    coordinate[dense : dense + len(rows)], column_of[rows] = rows, dense + np.arange(len(rows))
    widths = own - (-np.minimum(np.arange(count, 0, -1), residual) & -WIDTH)
    levels = Levels(assets, Columns(columns), column_of, widths, *arrays)
    if tangent is not None and residual:
        start = np.where(exact.choices.distance > 0, state.means[WEIGHT], exact.features[WEIGHT])
        factor, misses = _residual_columns(tangent, assets, residual, start)
        levels.directions[:count, own : own + residual], levels.misses[own : own + residual] = factor, misses
        left_out = (tangent.diagonal() - tangent.prior)[assets] - (factor**2).sum(axis=1)
        levels.own_bends[:] = 2 * exact.charges[-1] * left_out
    return levels


def _residual_columns(tangent: Tangent, assets: Places, count: int, start: Floats) -> tuple[Floats, Floats]:
    """(k, count) the first columns of Cholesky's factor of E, taking the levels from the last, and their misses.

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
        except np.linalg.LinAlgError:  # the matrix is semidefinite only to within its rounding
            return np.zeros_like(part), np.zeros(count)
        part[count:] = solve_triangular(part[:count], part[count:].T, lower=True, check_finite=False).T
        return part[::-1], solve_triangular(part[:count], tangent.from_point(start)[1, pivots], lower=True)


def _followed_rows(form: Form, state: State, exact: Exact, levels: int) -> Places:
    """The sparse rows that the levels could well break, as many as can be afforded. The dearest come first."""
    if not len(form.entries):
        return np.arange(0)
    moves = (form.entries[1::2] * exact.choices.distance) ** 2
    spread = np.bincount(form.entries[::2].astype(np.intp).ravel(), moves.ravel(), form.limits.width)[:-1]
    activity = state.prices.activity[:-1]
    room = np.maximum(np.minimum(form.limits.high[:-1] - activity, activity - form.limits.low[:-1]), 0)
    rows = (room**2 < spread).nonzero()[0]
    most = int(min((tuning.LOOKAHEAD_WORK / max(levels, 1)) ** 0.5, tuning.MOST_COLUMNS)) - len(state.vector)
    if len(rows) > most:
        stakes = np.abs(state.prices.price[rows]) * np.sqrt(spread[rows])
        rows = rows[np.lexsort((room[rows] ** 2 / spread[rows], -stakes))[: max(most, 0)]]
    return rows
