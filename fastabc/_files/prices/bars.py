"""Telling a day's open, high, low and close, and an adjusted close, by their numbers where the headings are unknown."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Flags, Floats

_LEAST_ROWS = 12
_SPLIT = np.log(1.4)


class Series(NamedTuple):
    """Rows by asset and then by date."""

    logs: Floats  # (rows, columns) NaN where a figure is not positive
    follows: Flags  # (rows - 1,) whether the next row is of the same asset

    def steps(self, later: int, earlier: int) -> Floats:
        steps = (self.logs[1:, later] - self.logs[:-1, earlier])[self.follows]
        return steps[~np.isnan(steps)]


class Bar(NamedTuple):
    low: int
    high: int
    inner: list[int]


def find_bar(series: Series) -> Bar | None:
    """Columns that lie between two others, and follow them more closely than distinct assets would."""
    logs, count = series.logs, series.logs.shape[1]
    groups = ([other for other in range(count) if _move_as_one(series, column, other)] for column in range(count))
    group = max(groups, key=len, default=[])
    if len(group) < (3 if count <= 4 else 4):  # among many assets, three may keep together by chance
        return None
    prices = logs[:, group][~np.isnan(logs[:, group]).any(axis=1)]
    is_below = (prices[:, :, None] <= prices[:, None, :]).mean(axis=0) >= 0.98
    bars = [
        Bar(
            group[low],
            group[high],
            [group[at] for at in np.flatnonzero(is_below[low] & is_below[:, high]) if at not in (low, high)],
        )
        for low, high in np.argwhere(is_below & ~is_below.T).tolist()
    ]
    return max((bar for bar in bars if bar.inner), key=lambda bar: len(bar.inner), default=None)


def _move_as_one(series: Series, first: int, second: int) -> bool:
    """The ratio of two assets wanders, while that of two prices of one day starts afresh, within about a day's move."""
    ratios, steps = series.logs[:, first] - series.logs[:, second], series.steps(first, first)
    changes = np.diff(ratios)[series.follows]
    ratios, changes = ratios[~np.isnan(ratios)], changes[~np.isnan(changes)]
    if min(len(changes), len(steps)) < _LEAST_ROWS:
        return False
    move, middle = np.abs(steps).clip(max=_SPLIT).mean(), np.median(ratios)
    spread = np.abs(ratios - middle).mean()
    is_afresh = np.abs(changes).mean() >= max(0.6, 3 / len(changes) ** 0.5) * spread or spread < 0.05 * move
    return bool(1e-4 < move < 0.15 and abs(middle) < min(20 * move, 0.3) and spread < 1.1 * move and is_afresh)


def close_of(series: Series, inner: list[int]) -> int | None:
    """Of an open, a close and any mean prices: the next open is near the close, and further from all the others."""
    distances = sorted(
        (min(np.abs(series.steps(start, close)).mean() for start in inner if start != close), close) for close in inner
    )
    (least, close), (next_least, _) = distances[:2]
    return close if least < 0.65 * next_least else None


def is_volume(series: Series, column: int) -> bool:
    """Large whole numbers that leap about a level, where a price would wander."""
    steps, figures = series.steps(column, column), np.exp(series.logs[:, column])
    if len(steps) < _LEAST_ROWS or np.nanmedian(figures) < 1000 or np.nanmax(abs(figures - figures.round())) > 1e-3:
        return False
    return bool(np.median(abs(steps)) > 0.15 and steps[1:] @ steps[:-1] < -0.2 * (steps @ steps))


def has_jumps(series: Series, column: int) -> bool:
    return bool((np.abs(series.steps(column, column)) > _SPLIT).any())


def is_adjusted(series: Series, column: int, close: int) -> bool:
    """Whether a column has the close's returns, but for its jumps."""
    own, theirs = (np.diff(series.logs[:, each])[series.follows] for each in (column, close))
    known = ~np.isnan(own + theirs)
    own, theirs = own[known], theirs[known]
    if len(own) < _LEAST_ROWS or not (jumps := np.abs(theirs) > _SPLIT).any() or jumps.all():
        return False
    agrees = np.abs(own - theirs) < 0.2 * np.abs(theirs[~jumps]).mean()
    return bool(agrees.mean() > 0.8 and (np.abs(own[jumps]) < _SPLIT / 2).mean() >= 0.5)
