"""A bound on the Sharpe ratio, from bounds on F at several risk preferences.

Each says that every portfolio lies in the half-plane w f - (1 - w) g <= bound. Along a straight edge of their
intersection, (f - rate) / sqrt(g) has no maximum inside, so only the corners matter.
"""

import math
from itertools import combinations
from typing import NamedTuple

from .._form.margins import OVER_A_RATIO, SLOPE_ROUNDOFF


class Corner(NamedTuple):
    ratio: float
    variance: float

    def is_like(self, earlier: "Corner", reached: float) -> bool:
        """Whether it is where an earlier one was, and about as far above the ratio that has been reached."""
        is_near = math.isclose(self.variance, earlier.variance, rel_tol=1e-4)
        return is_near and self.ratio - reached >= 0.9 * (earlier.ratio - reached)


class RatioBound:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._lines: dict[float, float] = {}  # f - rate <= intercept + slope g, by slope
        self.least_variance = 0.0

    def add(self, preference: float, bound: float) -> None:
        if preference == 0:
            self.least_variance = max(self.least_variance, -bound)
            return
        slope = (1 - preference) / preference
        intercept = bound / preference - self._rate + SLOPE_ROUNDOFF * (abs(bound / preference) + abs(self._rate))
        self._lines[slope] = min(self._lines.get(slope, math.inf), intercept)

    def worst_corner(self) -> Corner:
        """The corner with the highest ratio. There must be a line for w = 1, which closes the far side."""
        lines = list(self._lines.items())
        crossings = [(first[1] - second[1]) / (second[0] - first[0]) for first, second in combinations(lines, 2)]
        variances = [self.least_variance, *(each for each in crossings if each > self.least_variance)]
        return max(Corner(self._ratio_at(variance), variance) for variance in variances)

    def _ratio_at(self, variance: float) -> float:
        excess = min(intercept + slope * variance for slope, intercept in self._lines.items())
        if excess <= 0:
            return 0.0
        return OVER_A_RATIO * excess / math.sqrt(variance) if variance > 0 else math.inf
