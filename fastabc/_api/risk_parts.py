"""Where a portfolio's risk comes from.

With x for the weights less the target's, x'Sx is the sum over the assets of x_i (Sx)_i. For S = B W B' + diag(d) and
the exposures e = B'x, it is also the sum over the factors of e_k (We)_k, and of d x^2 over the assets.

An index has no weights, only covariances c with the assets and a variance v. The squared error y'Sy - 2 y'c + v then
has a part that belongs to no asset and no factor. The names of a target that are outside the problem have a part too.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._form.layout import rows_times
from .._model.data import ProblemData
from .._model.risk import Risk
from .._model.target import Target
from .._runtime.arrays import Floats
from .kept import LARGEST_WHOLE_RISK
from .lazy import LazyDict


class _Unread(LazyDict):
    def __init__(self, risk: Risk, target: Target | None, weights: Floats) -> None:
        super().__init__(partial(_parts, risk, target, weights))
        self.weights = weights


def risk_parts_of(risk: Risk, target: Target | None, weights: Floats) -> Mapping[str, Any]:
    """They wait until they are read, unless that would keep a large matrix alive."""
    parts = _Unread(risk, target, weights)
    return dict(parts) if risk.specific is None and risk.matrix.nbytes > LARGEST_WHOLE_RISK else parts


def with_the_risk_of(data: ProblemData | None, parts: Mapping[str, Any], is_own_risk: bool) -> Mapping[str, Any]:
    """With no data, unread parts become just their weights, for a worker's caller to give its own risk model back."""
    if data is None:
        return {"weights": parts.weights} if isinstance(parts, _Unread) else parts
    return _Unread(data._risk, None if is_own_risk else data._target, parts["weights"]) if "weights" in parts else parts


def _parts(risk: Risk, target: Target | None, weights: Floats) -> dict[str, Any]:
    """`marginal`, which is S y, then `assets`, `index` and `outside`, and `factors`."""
    held = weights.nonzero()[0]
    marginal = rows_times(risk.matrix, held, weights[held]) if risk.specific is None else risk.times(weights)
    active, index, overlap = weights, None, 0.0
    if target is not None and target.weights is not None:
        active = weights - target.weights
    elif target is not None:
        overlap = float((weights * target.covariances).sum())
        index = target.variance - overlap
    factors, others = None, target.outside if target else None
    outside = others and others["variance"] - float((active * others["covariances"]).sum())
    if risk.specific is not None and not risk.is_identity:
        factors = [*_by_factor(risk, active, others), *([] if index is None else [("index", index - overlap)])]
        factors.append(("specific", float((risk.specific * active**2).sum()) + (others["specific"] if others else 0)))
    assets = active * (marginal - (0 if target is None else target.covariances)) + 0.0
    return {"marginal": marginal, "assets": assets, "index": index, "outside": outside, "factors": factors}


def _by_factor(risk: Risk, active: Floats, outside: dict[str, Any] | None) -> list[tuple[Any, float]]:
    exposures = np.einsum("fi,i->f", risk.matrix if risk.own_loadings is None else risk.own_loadings, active)
    exposures = exposures - (outside["exposures"] if outside else 0)
    pulls = exposures if risk.factor_covariance is None else np.einsum("fg,g->f", risk.factor_covariance, exposures)
    return list(zip(risk.factor_names or range(len(exposures)), (exposures * pulls).tolist(), strict=True))
