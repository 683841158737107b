"""The names that a benchmark has weights in, but that are not among a problem's assets.

For their weights u, the active weights are a on the assets and -u on them. With c for the assets' covariances with u,
and v for its variance, the squared tracking error is a'Sa - 2 a'c + v. A band around the target moves by its sum of u.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._inputs.labels import Assets
from .._runtime.arrays import Floats, frozen
from .parts import Exposure, Group, TrackingLimit
from .risk import Risk
from .risk_subsets import NamedRisk, taken


class Benchmarks(NamedTuple):
    """The settings in which such names count. Each is checked."""

    target_weights: Floats | None
    tracking_limits: tuple[TrackingLimit, ...]
    groups: tuple[Group, ...]
    exposures: tuple[Exposure, ...]


class Outside(NamedTuple):
    """All that a copy of the problem needs of them. Each array is (m,), and each list follows its setting."""

    names: tuple[Hashable, ...]
    risk: Risk  # of the assets, and then of these
    target_weights: Floats
    benchmarks: list[Floats]
    members: list[tuple[Hashable, ...]]
    values: list[Floats]

    def stored(self) -> dict[str, Any]:
        return {**self._asdict(), "risk": self.risk.stored()}

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "Outside":
        return cls(**{**state, "risk": Risk(**state["risk"])})


def set_apart(names: Assets, risk: Risk, wide: Benchmarks, count: int) -> tuple[Risk, Benchmarks, Outside]:
    """For the first `count` names as the assets: their risk, which knows what the others add, and their settings."""
    others, target = set(names.names[count:]), wide.target_weights
    outside = Outside(
        names.names[count:], risk, np.zeros(len(others)) if target is None else target[count:],
        [each.weights[count:] for each in wide.tracking_limits],
        [tuple(name for name in each.assets if name in others) for each in wide.groups],
        [each.values[count:] for each in wide.exposures],
    )  # fmt: skip
    own = Benchmarks(
        None if target is None else target[:count],
        tuple(replace(each, weights=each.weights[:count]) for each in wide.tracking_limits),
        tuple(replace(each, assets=tuple(name for name in each.assets if name not in others)) for each in wide.groups),
        tuple(replace(each, values=each.values[:count]) for each in wide.exposures),
    )
    weight_of = dict(zip(outside.names, outside.target_weights.tolist(), strict=True))
    added = {
        "target": _moments(risk, outside.target_weights),
        "tracking_limits": [_moments(risk, weights) for weights in outside.benchmarks],
        "groups": [sum(map(weight_of.__getitem__, members)) for members in outside.members],
        "exposures": [float((values * outside.target_weights).sum()) for values in outside.values],
    }
    return replace(taken(risk, np.arange(count)), outside=added), own, outside


def _moments(risk: Risk, weights: Floats) -> dict[str, Any]:
    """c and v, and for a factor model the parts of v: the exposures to the caller's factors, and the specific risk."""
    padded = np.concatenate([np.zeros(risk.matrix.shape[1] - len(weights)), weights])
    moments = {"covariances": frozen(risk.times(padded)[: -len(weights)]), "variance": risk.of(padded)}
    if risk.specific is None:
        return moments
    exposures = np.einsum("fi,i->f", risk.matrix if risk.own_loadings is None else risk.own_loadings, padded)
    return {**moments, "exposures": exposures, "specific": float((risk.specific * padded**2).sum())}


def joined(assets: Assets, risk: Risk, own: Benchmarks, outside: Outside | None) -> dict[str, Any]:
    """The arguments that `set_apart` was given, each with its labels."""
    if outside is None:
        none = np.zeros(0)
        lists = (
            [none] * len(own.tracking_limits),
            [tuple[Hashable, ...]()] * len(own.groups),
            [none] * len(own.exposures),
        )
        outside = Outside((), risk, none, *lists)
    names = (*assets.names, *outside.names)

    def labelled(*parts: Any) -> dict[Hashable, float]:
        return dict(zip(names, np.concatenate(parts).tolist(), strict=True))

    return {
        "covariance": None if risk.is_identity else NamedRisk(names, outside.risk),
        "target_weights": None if own.target_weights is None else labelled(own.target_weights, outside.target_weights),
        "tracking_limits": [
            replace(each, weights=labelled(each.weights, more))
            for each, more in zip(own.tracking_limits, outside.benchmarks, strict=True)
        ],
        "groups": [
            replace(each, assets=(*each.assets, *more)) for each, more in zip(own.groups, outside.members, strict=True)
        ],
        "exposures": [
            replace(each, values=labelled(each.values, more))
            for each, more in zip(own.exposures, outside.values, strict=True)
        ],
    }
