"""The doubly non-negative relaxation, by Douglas and Rachford's splitting. No bound relies on its accuracy.

Write W = [[1, v'], [v, V]]. It must be in two sets. In the first it is semidefinite, with We = 0 (Oliveira, Wolkowicz
and Xu, Mathematical Programming Computation 10, 2018). In the second no entry is negative, the rows are met, and the
*shares* v[i]^2 / V[i, i] of the open assets sum to at most the number that may still be held.

The nearest point of the second set follows from the multipliers of the rows and a *charge* c on the shares, which
Newton's method finds. An open asset whose entries would be a and b takes the least of

    (v - a)^2 + (V - b)^2 / 2 + c v^2 / V.

With t = v / V, that has v = a - c t and V = b + c t^2, so c t^3 + (b + c) t = a.
"""

import numpy as np

from ..._form.margins import TINY
from ..._runtime.arrays import Flags, Floats
from . import tuning
from .lifting import Lifted, Separated, separated


def step_work(count: int) -> float:
    return (tuning.STEP_CUBE * count + tuning.STEP_SQUARE) * count**2 + tuning.STEP_WORK


class Splitting:
    """Its arrays are replaced and never changed, so that a shallow copy can start another node."""

    def __init__(self, problem: Lifted, is_a_square: bool) -> None:
        """An objective that is about a square, as a tracking error is, is already a good guess at L - K."""
        count, self.problem = len(problem.places), problem
        self._dual = problem.lagrangian(np.eye(len(problem.constants))[0] * is_a_square)
        self._point = self._dual / tuning.STIFFNESS
        self._multipliers = np.append(np.zeros(len(problem.constants) - 1), tuning.FIRST_CHARGE)  # over the stiffness
        self.weights = self.shares = np.zeros(count)

    def keep(self, is_kept: Flags) -> None:
        kept = np.ix_(*2 * [np.append(True, is_kept)])
        self.problem, self._point, self._dual = self.problem.among(is_kept), self._point[kept], self._dual[kept]
        self.weights, self.shares = self.weights[is_kept], self.shares[is_kept]

    def separated(self) -> Separated:
        return separated(self.problem, np.append(1, tuning.STIFFNESS * self._multipliers[:-1]), self._dual)

    def step(self, is_open: Flags, room: int) -> None:
        """At most `room` of the open assets may be held."""
        point = self._point
        inside = self._nearest_within_limits(point, is_open, room)
        values, vectors = np.linalg.eigh(self.problem.on_the_plane(2 * inside - point))
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        self._dual = tuning.STIFFNESS * (point - inside)
        self._point = point + tuning.OVER_RELAXATION * (root @ root.T - inside)

    def _nearest_within_limits(self, point: Floats, is_open: Flags, room: int) -> Floats:
        problem = self.problem
        for turn in range(tuning.NEWTON_STEPS + 1):
            multipliers, charge = np.append(1 / tuning.STIFFNESS, self._multipliers[:-1]), self._multipliers[-1]
            nearest, ratios = _nearest(point - problem.lagrangian(multipliers), charge, is_open)
            border, risk = nearest[0, 1:], np.einsum("ij,ij", problem.matrix, nearest[1:, 1:])
            rows = (problem.constants + problem.slopes @ border + problem.of_risk * risk)[1:]
            misses = np.append(rows, ratios @ border - room)
            is_free = (misses > 0) | (self._multipliers > np.append(np.zeros(len(rows)), tuning.LEAST_CHARGE))
            if turn == tuning.NEWTON_STEPS or np.abs(misses[is_free]).max(initial=0) < tuning.NEWTON_ACCURACY:
                break
            self._move_multipliers(_hessian(problem, nearest, ratios, charge), misses, is_free)
        self.weights, self.shares = border / problem.scales, ratios * border
        return nearest

    def _move_multipliers(self, hessian: Floats, misses: Floats, is_free: Flags) -> None:
        moved, charge, system = self._multipliers.copy(), self._multipliers[-1], hessian[np.ix_(is_free, is_free)]
        system.flat[:: len(system) + 1] += tuning.NEWTON_RIDGE * (1 + system.diagonal())
        moved[is_free] += np.linalg.solve(system, misses[is_free])
        moved[-1] = max(min(moved[-1], charge * tuning.CHARGE_STEP), charge / tuning.CHARGE_STEP, tuning.LEAST_CHARGE)
        self._multipliers = np.maximum(moved, 0)


def _nearest(point: Floats, charge: float, is_open: Flags) -> tuple[Floats, Floats]:
    """W for one charge, and (m,) t, which is 0 for an asset that is not open or has no weight."""
    nearest, own = np.maximum(point, 0), np.arange(1, len(point))
    border, squares = nearest[0, 1:], point[own, own]
    linear, constant = squares / charge + 1, border / charge
    ratios = np.cbrt(constant) + np.sqrt(np.maximum(-linear, 0))
    ratios = np.where(linear * ratios > constant, constant / np.maximum(linear, TINY), ratios)
    for _ in range(tuning.CUBIC_STEPS):
        ratios -= (ratios**3 + linear * ratios - constant) / np.maximum(3 * ratios**2 + linear, TINY)
    border = np.where(is_open, np.maximum(border - charge * ratios, 0), border)
    ratios *= is_open & (border > 0)
    nearest[0, 0], nearest[0, 1:], nearest[1:, 0] = 1, border, border
    nearest[own, own] = np.maximum(squares + charge * ratios**2, 0)
    return nearest, ratios


def _hessian(problem: Lifted, nearest: Floats, ratios: Floats, charge: float) -> Floats:
    """How each miss falls with each multiplier, with the count last.

    An asset's v and V answer to their costs by the inverse of diag(2, 1) + (2 c / V) [1, -t][1, -t]'. By Sherman and
    Morrison's formula that is diag(1/2, 1) less [1/2, -t][1/2, -t]' over V / 2c + 1/2 + t^2.
    """
    border, squares, of_risk = nearest[0, 1:], nearest.diagonal()[1:], problem.of_risk[1:]
    variances = problem.matrix.diagonal() * (squares > 0)
    of_border = np.vstack([problem.slopes[1:] * (border > 0), 2 * ratios])
    of_squares = np.vstack([np.outer(of_risk, variances), -(ratios**2)])
    across, bend = of_border / 2 - of_squares * ratios, (ratios > 0) / (squares / (2 * charge) + 0.5 + ratios**2)
    hessian: Floats = of_border @ of_border.T / 2 + of_squares @ of_squares.T - across * bend @ across.T
    if of_risk.any():
        active = problem.matrix[nearest[1:, 1:] > 0]
        hessian[:-1, :-1] += np.outer(of_risk, of_risk) * (active @ active - variances @ variances)
    return hessian
