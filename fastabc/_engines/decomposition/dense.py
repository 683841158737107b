"""The multipliers of a model with a dense matrix, which `split.py` and `tangent.py` make look like a factor model."""

import math
from collections.abc import Callable

import numpy as np

from ..._form.layout import FIRST_SIDE_ROW, Model, values_at
from ..._form.margins import EPSILON
from ..._form.tolerance import EXACT, Tolerance
from ..._runtime.arrays import Floats
from ..._runtime.blas import one_blas_thread
from . import tuning
from .dual import Decomposition
from .picks import Picks
from .rounding import Effort, Rounding
from .short_solve import Scope
from .split import Split
from .state import WEIGHT, Assets, Limits
from .tangent import Tangent
from .tilt import tilt, untilted


def decomposition_for(
    model: Model, split: Split, weights: Floats | None, threads: int, tolerance: Tolerance = EXACT,
    scope: Scope | None = None,
) -> Decomposition:  # fmt: skip
    """With a dense matrix, `weights` is the continuous optimum."""
    has_risk = model.risk_weight > 0 or model.risks_end > FIRST_SIDE_ROW
    if split.matrix is None or not has_risk:
        return Decomposition(model, split, weights, threads, tolerance, scope)
    assert weights is not None
    kind = SingularDecomposition if split.is_singular else DenseDecomposition
    return kind(model, split, weights, threads, tolerance)


class DenseDecomposition(Decomposition):
    def __init__(self, model: Model, split: Split, weights: Floats, threads: int, tolerance: Tolerance) -> None:
        super().__init__(model, split, weights, threads, tolerance)
        self._tangent = Tangent(split, weights, model.on_capital)
        self._untilted = untilted(self.form, self._on_risk, float(self._scales["constant"]))
        self._is_nearly_singular = split.specific.sum() < tuning.AMPLE_DIAGONAL * self._tangent.variances.sum()
        self._unseen_variance = 0.0  # that the tangent left out of the last rounding

    @property
    def dimensions(self) -> int:
        return self.form.dense + min(int(np.count_nonzero(self.exact.choices.distance)), tuning.MOST_RESIDUAL_COLUMNS)

    @property
    def is_due(self) -> bool:
        """The beam does best where each level loses about a temperature."""
        if self._schedule["is_fine"] or not self._schedule["is_cool"]:
            return bool(self._schedule["is_fine"])
        loss = self.exact.charges[-1] * self._tangent.variance_from_point(self.exact.features[WEIGHT])
        return bool(loss >= tuning.LOSS_FOR_A_LEVEL * self.temperature * (self.dimensions - self.form.dense))

    def climb(self, temperature: float, should_stop: Callable[[], bool], enough: float = math.inf) -> bool:
        """One stage, whose tangent is moved from Python."""
        self._status["is_converged"] = is_converged = self._solve_at(temperature, should_stop)
        self._scales["other_variance"] = self._tangent.variance_of_choice()
        self._end_stage()
        return is_converged and math.isfinite(self.bound)

    def rounding(self, effort: Effort) -> Rounding:
        """The form is copied where the tangent changes it."""
        form, activity = self.form, self.state.duals.activity
        form = form._replace(
            assets=Assets(form.assets.array.copy()), limits=Limits(form.limits.array.copy()), tiles=form.tiles.copy()
        )
        activity[self._on_risk] += self._unseen_variance
        rounding = Rounding(form, self._records.statuses, self.state, self.exact, self._picks(), self._tangent, effort)
        rounding.detach()
        activity[self._on_risk] -= self._unseen_variance
        return rounding

    def learn_from(self, lots: Floats) -> None:
        """A row on the risk sees only the tangent, so the next rounding allows for what that left out of this one."""
        if len(self._on_risk):
            weights = values_at(self.model.assets, lots) / self.model.capital
            self._unseen_variance = tuning.UNSEEN_MARGIN * self._tangent.variance_from_point(weights)

    def _picks(self) -> Picks:
        """Near a singular matrix, each next level is that with the least variance left, counted in its lots.

        This is the pivoting of K-best decoding (Guo and Nilsson, IEEE Journal on Selected Areas in Communications 24).
        """
        assets = (picks := super()._picks()).assets
        if not (self._is_nearly_singular and 0 < len(assets) <= tuning.MOST_ORDERED):
            return picks
        loadings, per_lot, order = self._loadings[:, assets], self.form.assets.unit[assets] ** -2, []
        least = tuning.NEGLIGIBLE_RESPONSE / per_lot / self.temperature
        with one_blas_thread(len(assets) ** 3):
            precision = 2 * self.exact.charges[-1] * (self._tangent.among(assets, assets) + loadings.T @ loadings)
            precision.flat[:: len(assets) + 1] += 1 / np.maximum(self.state.responses[WEIGHT, WEIGHT, assets], least)
            covariance, factor = np.linalg.inv(precision), np.zeros_like(precision)
            left = covariance.diagonal().copy()
            for place in range(len(assets)):
                order.append(own := int((left * per_lot).argmin()))
                if left[own] > tuning.LEAST_PIVOT * abs(covariance[own, own]):
                    factor[place] = (covariance[own] - factor[:place, own] @ factor[:place]) / np.sqrt(left[own])
                left -= factor[place] ** 2
                left[own] = np.inf
        return picks._replace(assets=assets[order])

    def _solve_at(self, temperature: float, should_stop: Callable[[], bool]) -> bool:
        def choose() -> Floats | None:
            self._place_tangent()
            is_converged = self._ascend_at(temperature, tuning.INNER_ACCURACY * temperature, should_stop)
            return self.weights if is_converged and not should_stop() else None

        if choose() is None:
            return False
        charge = self.model.risk_weight + float(self.state.duals.multiplier[self._on_risk].sum())
        if not charge > 0:  # two rows' multipliers may cancel in roundoff
            return False
        is_converged = self._tangent.climb(choose, tuning.TANGENT_ACCURACY * temperature / (2 * charge))
        self._tangent.refresh()
        self._place_tangent()
        return is_converged

    def _place_tangent(self) -> None:
        """Each entry of E z is a sum of n products, which sets its roundoff."""
        scales, reach = self._scales, 1 + float(np.abs(self._tangent.point[0]).sum())
        scales["constant"] = tilt(self.form, self._untilted, *self._tangent.line())
        scales["risk_roundoff"] = EPSILON * self._count * scales["largest_variance"] * reach**2
        self._climbed.limits.high[self._on_risk] = self.form.limits.high[self._on_risk]


class SingularDecomposition(DenseDecomposition):
    """For following a target where the matrix has no d, so that its assets would seem able to make up for anything.

    Each is held near its continuous weight by a *prior*: a cost that the beam pays back, and that leaves no bound.
    """

    def _solve_at(self, temperature: float, should_stop: Callable[[], bool]) -> bool:
        """The prior's variance grows with the lots held, like that of a count, and for many of them with their square.

        A wider one lets the beam drift so far along the riskless directions that later assets meet 0, and cannot make
        up for the earlier ones.
        """
        lot, weights = self.form.assets.unit[: self._count], np.abs(self._tangent.centre)
        variances = (weights + tuning.LEAST_ROOM * lot) * (tuning.RELATIVE_ROOM * weights + lot)
        self._tangent.prior = tuning.PRIOR * temperature / self.model.risk_weight / variances
        self.form.assets.specific[: self._count] = self._tangent.prior
        return super()._solve_at(temperature, should_stop)
