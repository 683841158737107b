"""The part E of a dense covariance that is neither diagonal nor a few factors, replaced by its tangent at a point z.

Since E is semidefinite, y'Ey / c >= 2 z'Ey - c z'Ez for any z, and the right side is only a cost for each asset. So
any z gives a bound. The dual is concave in z, and its slope is 2 s E (y - c z), for the assets' mean choices y and the
charge s on the risk. The best z is found by the limited-memory BFGS method (Nocedal and Wright, Numerical Optimization,
section 7.2), with the multipliers solved anew at each point.

All inner products are taken as a'Eb, so that the slope is simply y - c z, and E is never factorised. Each vector is
kept as a *pair* with its product by E. A step then takes one product, and only for the assets whose choice has changed.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..._runtime.arrays import Array, Floats
from . import tuning
from .products import ROWS_AT_ONCE, add_rows
from .split import Split


def _inner(first: Floats, second: Floats) -> float:
    """Of two pairs."""
    return float(np.einsum("i,i", first[0], second[1]))


class Tangent:
    """`point` is z and E z. `on_capital` is whether c is 1."""

    def __init__(self, split: Split, weights: Floats, on_capital: bool) -> None:
        assert split.matrix is not None
        self._split, self._matrix, self._on_capital = split, split.matrix, on_capital
        self.variances = split.matrix.diagonal().copy()
        self._choice = self.pair_of(weights)  # y, as of the last product
        self.point = self._choice.copy()
        self._memory: deque[tuple[Floats, Floats, float]] = deque(maxlen=tuning.MEMORY)
        self._first_length = tuning.FIRST_LENGTH  # of a step along the slope alone
        self.centre = weights
        self.prior = np.zeros(len(weights))  # times the squared distance from the first point, is added to the risk

    def pair_of(self, vector: Floats) -> Floats:
        """(2, n)"""
        (loadings, specific), rows = self._split[:2], vector.nonzero()[0]
        padding = np.zeros(-len(rows) % ROWS_AT_ONCE, np.intp)
        pair = np.array([vector, -np.einsum("fi,f->i", loadings, np.einsum("fi,i->f", loadings, vector))])
        pair[1] -= specific * vector
        add_rows(self._matrix, np.append(rows, padding), np.append(vector[rows], padding), pair[1])
        return pair

    def line(self) -> tuple[Floats, float]:
        """The tangent's (n,) slopes and its constant. Where c is the sum of the weights, it is among the slopes."""
        variance = _inner(self.point, self.point)
        slopes = 2 * (self.point[1] - self.prior * self.centre)
        constant = float((self.prior * self.centre**2).sum()) - variance
        return (slopes, constant) if self._on_capital else (slopes + constant, 0.0)

    def variance_of_choice(self) -> float:
        """y'Ey."""
        return _inner(self._choice, self._choice)

    def from_point(self, weights: Floats) -> Floats:
        """The pair of y - c z. `weights` may be padded."""
        weights = weights[: len(self._matrix)]
        return self.pair_of(weights) - self.point * (1.0 if self._on_capital else weights.sum())

    def variance_from_point(self, weights: Floats) -> float:
        """What the tangent leaves out at some weights."""
        apart = self.from_point(weights)
        return _inner(apart, apart)

    def among(self, assets: Array, others: Array) -> Floats:
        """Part of E."""
        loadings, specific = self._split[:2]
        part = self._matrix[np.ix_(assets, others)] - loadings[:, assets].T @ loadings[:, others]
        return np.asarray(part - (assets[:, None] == others) * specific[others])

    def diagonal(self) -> Floats:
        """Of E."""
        return np.asarray(self.variances - (self._split.loadings**2).sum(axis=0) - self._split.specific)

    def refresh(self) -> None:
        """Work E z out afresh, for a bound."""
        self.point = self.pair_of(self.point[0])

    def climb(self, choose: Callable[[], Floats | None], accuracy: float) -> bool:
        """Move z until a step promises less than `accuracy`, in variance. False if that has not been reached.

        `choose` solves the multipliers at the current point and returns the mean choices, or None if it is stopped.
        """
        self._memory.clear()
        if (weights := choose()) is None:
            return False
        slope = self._slope(weights, accuracy)
        for _ in range(tuning.MOST_TANGENTS):
            step = self._step_for(slope)
            origin, length, rise = self.point, 1.0, _inner(step, slope)
            if not rise > accuracy:
                return True
            for _ in range(tuning.MOST_SHORTENINGS):
                self.point = origin + length * step
                if (weights := choose()) is None:
                    return False
                new_slope = self._slope(weights, accuracy)
                if (left := _inner(step, new_slope)) > -tuning.MOST_OVERSHOOT * rise:
                    break
                length *= max(rise / (rise - left), tuning.BRACKET_EDGE)
            step, fall = self.point - origin, slope - new_slope
            if (bend := _inner(step, fall)) > 0:
                self._memory.append((step, fall, bend))
                self._first_length = min(bend / max(_inner(fall, fall), bend), 1.0)
            slope = new_slope
        return True

    def _slope(self, weights: Floats, accuracy: float) -> Floats:
        change = weights - self._choice[0]
        change[change * change * self.variances < tuning.UNSEEN_CHANGE * accuracy / len(change)] = 0
        self._choice = self._choice + self.pair_of(change)
        return self._choice - self.point * (1.0 if self._on_capital else self._choice[0].sum())

    def _step_for(self, slope: Floats) -> Floats:
        """The two-loop recursion."""
        step, shares = slope.copy(), []
        for earlier, fall, bend in reversed(self._memory):
            shares.append(_inner(earlier, step) / bend)
            step -= shares[-1] * fall
        step *= self._first_length
        for (earlier, fall, bend), share in zip(self._memory, reversed(shares), strict=True):
            step += (share - _inner(fall, step) / bend) * earlier
        return step
