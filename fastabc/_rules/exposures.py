"""Groups and exposures as linear limits, with their bands turned into ranges."""

import math
from collections.abc import Iterator
from typing import Any

from .._model.data import ProblemData
from .._runtime.arrays import Places
from .kinds import Linear
from .money import exact_sum


def linear_limits_of(data: ProblemData) -> Iterator[Linear]:
    for group in data.groups:
        low, high = group.min_weight or -math.inf, math.inf if group.max_weight == 1 else group.max_weight
        yield _with_band(data, "group", group, data._assets.places_of(tuple(group.assets)), 1.0, low, high)
    for exposure in data.exposures:
        low = -math.inf if exposure.minimum is None else exposure.minimum
        high = math.inf if exposure.maximum is None else exposure.maximum
        members = exposure.values.nonzero()[0]
        yield _with_band(data, "exposure", exposure, members, exposure.values[members], low, high)


def _with_band(
    data: ProblemData, kind: str, given: Any, members: Places, coefficients: Any, low: float, high: float
) -> Linear:
    target = None if data.target_weights is None else exact_sum(coefficients * data.target_weights[members])
    if given.band is not None and target is not None:
        under, over = given.band if isinstance(given.band, tuple) else (-given.band, given.band)
        low, high = (
            low if under is None else max(low, target + under),
            high if over is None else min(high, target + over),
        )
    is_plain_group = kind == "group" and given.band is None
    return Linear(f"{kind} {given.name}", members, coefficients, low, high, given.name, target, is_plain_group)
