"""What a portfolio follows: weights, or an index."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._inputs.labels import Assets
from .._runtime.arrays import Flags, Floats, frozen
from .risk import Risk

_SOLVER_NOISE = 2e-5  # how far other libraries' optimisers leave a weight below 0, or the sum above 1
_LARGEST_WEIGHT = 2  # long and short percentages can sum to 0, so only their size gives them away
_MOST_ROUNDING = 0.02  # of the sum, however many weights were rounded


@dataclass(frozen=True)
class Target:
    """The squared tracking error of weights y is y'Sy - 2 y'covariances + variance."""

    covariances: Floats  # (n,) of each asset with the target
    variance: float
    weights: Floats | None = None  # an index has none
    outside: dict[str, Any] | None = None  # what its weights in other names add, as in `outside.py`

    def squared_error(self, risk: Risk, weights: Floats, own_variance: float) -> float:
        if self.weights is not None:  # the difference keeps the digits that the expanded form would cancel
            return max(risk.of(active := weights - self.weights) + self._added(active), 0.0)
        return max(own_variance - 2 * float(np.einsum("i,i", weights, self.covariances)) + self.variance, 0.0)

    def _added(self, active: Floats) -> float:
        if self.outside is None:
            return 0.0
        return float(self.outside["variance"] - 2 * np.einsum("i,i", active, self.outside["covariances"]))


def target_of(risk: Risk, weights: Floats | None, outside: dict[str, Any] | None = None) -> Target | None:
    """The risk keeps the last one, since the accounts of a book tend to share their target."""
    if weights is None:
        return None if risk.index_covariances is None else Target(risk.index_covariances, risk.index_variance)
    key = weights.tobytes(), None if risk.specific is None else risk.specific.tobytes()
    last_key, figures = risk.derived.get("target", (None, None))
    if key != last_key:
        _, figures = risk.derived["target"] = key, (frozen(risk.times(weights)), risk.of(weights))
    if outside is None:
        return Target(figures[0], figures[1], weights)
    variance = figures[1] + 2 * float(np.einsum("i,i", weights, outside["covariances"])) + outside["variance"]
    return Target(frozen(figures[0] + outside["covariances"]), variance, weights, outside)


def checked_weights(assets: Assets, setting: str, weights: Floats, may_be_short: Flags) -> Floats:
    """Noise below 0 is cleared, and a sum that is over 1 only by its rounding is scaled down."""
    wanted = "zero or more, unless max_short (--max-short) lets it be sold short"
    if np.count_nonzero(~(weights >= 0)):
        assets.require(setting, weights, (weights >= -_SOLVER_NOISE) | may_be_short, wanted)
        weights = np.where(may_be_short, weights, np.maximum(weights, 0))
    total = float(weights.sum())
    if total - 1 > _SOLVER_NOISE and total - 1 > _rounding_of(weights):
        hint = "; if they are percentages, divide them by 100" if 50 < total < 102 else ""
        raise InputError(f"{setting} sum to {total:.8g}, which is over 1 by more than their rounding{hint}")
    assets.require(setting, weights, np.abs(weights) <= _LARGEST_WEIGHT, "a share of the capital (5% is 0.05)")
    return frozen(weights / total if total > 1 + 1e-12 else weights + 0.0)


def _rounding_of(weights: Floats) -> float:
    """Under half of the last decimal place for each weight. Weights such as 0.6 count as whole percentages."""
    places = next((each for each in range(2, 10) if np.abs(weights.round(each) - weights).max() < 1e-12), 10)
    return min(0.499 * 10.0**-places * int(np.count_nonzero(weights)), _MOST_ROUNDING)
