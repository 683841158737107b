"""All the linear limits of a problem at once, so that thousands of them cost only what their entries cost."""

from collections.abc import Sequence

import numpy as np

from .._form.margins import SUM_ROUNDOFF
from .._runtime.arrays import Floats, Places
from .kinds import Limit, Linear


class LinearLimits:
    """Each limit is divided by its scale, which puts it in money."""

    def __init__(self, limits: Sequence[Linear], capital: float) -> None:
        self.limits, self._capital = limits, capital
        sizes, scales = [len(each.members) for each in limits], np.array([each.scale for each in limits])
        self.scales, self.sizes = scales, np.array(sizes)
        self.rows = np.arange(len(limits)).repeat(sizes)  # (entries,) as are the next two
        self.members = np.concatenate([np.arange(0), *(each.members for each in limits)])
        self.coefficients, end = np.empty(len(self.rows)), 0
        for limit, size, scale in zip(limits, sizes, scales.tolist(), strict=True):
            self.coefficients[end : end + size], end = limit.coefficients / scale, end + size
        self.ends = np.array([[each.low for each in limits], [each.high for each in limits]]) * capital / scales

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.rows, self.coefficients * values[self.members], len(self.limits)), float)

    def in_doubt(self, values: Floats) -> Places:
        """The limits that these (n,) values may break."""
        sums = self.sums(values)
        return (np.maximum(self.ends[0] - sums, sums - self.ends[1]) > -SUM_ROUNDOFF * self._capital).nonzero()[0]


def linear_limits(limits: Sequence[Limit], capital: float) -> LinearLimits | None:
    linear = [limit for limit in limits if isinstance(limit, Linear)]
    return LinearLimits(linear, capital) if linear else None
