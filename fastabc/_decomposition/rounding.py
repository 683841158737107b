"""Setting up the beam search that rounds prices to a portfolio."""

import numpy as np

from .._runtime.arrays import Array, Floats, Places, aligned_arrays, whole_spans
from . import tuning
from .beam import BINS, Beam, Children, search_beam
from .lookahead import Columns, Levels, look_ahead
from .state import Exact, Form, State

_ROOM = 2  # members for each of the beam's width, since the last level keeps both children


def rounded_lots(
    form: Form, statuses: Array, state: State, exact: Exact, assets: Places, work: float, caution: float
) -> tuple[Floats, float]:
    """(m,) lots, and about how far they are under the bound, which is HUGE if they are known to break a limit.

    `assets` are the levels, in order, and all others have a distance of 0."""
    levels, lots = _levels(form, state, exact, assets), exact.choices.lots.copy()
    size = levels.columns.width
    member_work = tuning.MEMBER_WORK + tuning.COLUMN_WORK * size * (form.priced + 1)
    width = whole_spans(int(min(max(work / member_work / max(len(assets), 1), 1), tuning.WIDEST)))
    # A wide beam can pick, among its members, one that only just meets each of a few rows.
    rows = np.count_nonzero(state.prices.price[form.factors :] * (1 - form.limits.is_count[form.factors :]))
    first_rank = look_ahead.unvarying(form, statuses, state, exact, levels, caution * width ** (-1 / max(int(rows), 1)))
    room, features = _ROOM * width, form.priced
    misses, ranks, pulls, children, offsets = aligned_arrays(
        [(2, room, size), (room,), (features, room), (len(Children.names), 2, room), (2, features)]
    )
    history = np.empty((len(assets) * room, 2))
    beam = Beam(misses, ranks, pulls, Children(children), np.zeros(BINS + 1, np.int64), offsets, history)
    ranks[0] = first_rank
    return lots, search_beam.unvarying(form, statuses, state, exact, levels, beam, width, lots)


def _levels(form: Form, state: State, exact: Exact, assets: Places) -> Levels:
    rows, count, dense, features = (
        _followed_rows(form, state, exact, len(assets)),
        len(assets),
        len(state.vector),
        form.priced,
    )
    size = whole_spans(dense + len(rows) + bool(len(form.entries)))
    columns, *arrays = aligned_arrays([
        (len(Columns.names), size), (count + features, size), (count, features, size), (count, features, features),
        (count, features, features), (count,), (size, size), (features + 1, features),
    ])  # fmt: skip
    coordinate, column_of = Columns(columns).coordinate, np.full(form.limits.width, size - 1)
    coordinate[:dense], coordinate[dense:] = np.arange(dense), form.limits.width - 1
    coordinate[dense : dense + len(rows)], column_of[rows] = rows, dense + np.arange(len(rows))
    return Levels(assets, Columns(columns), column_of, *arrays)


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
