"""Groups and exposures as limits, with their bands turned into ranges."""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from .._model.data import ProblemData
from .._runtime.arrays import Places
from .kinds import Count, Linear
from .money import exact_sum


def limits_on_groups_and_exposures(data: ProblemData) -> Iterator[Linear | Count]:
    outside = data._risk.outside or {"groups": repeat(0.0), "exposures": repeat(0.0)}
    for group, added in zip(data.groups, outside["groups"], strict=False):
        low, high = group.min_weight or -math.inf, math.inf if group.max_weight == 1 else group.max_weight
        members = data._assets.places_of(tuple(group.assets))
        yield _with_band(data, "group", group, members, 1.0, low, high, added)
        fewest, most = group.min_assets or 0, math.inf if group.max_assets is None else group.max_assets
        if fewest or most < len(members):
            yield Count(f"group {group.name}", "assets", fewest, most, members)
    for exposure, added in zip(data.exposures, outside["exposures"], strict=False):
        low = -math.inf if exposure.minimum is None else exposure.minimum
        high = math.inf if exposure.maximum is None else exposure.maximum
        members = exposure.values.nonzero()[0]
        yield _with_band(data, "exposure", exposure, members, exposure.values[members], low, high, added)


def _with_band(
    data: ProblemData, kind: str, given: Any, members: Places, coefficients: Any, low: float, high: float, added: float
) -> Linear:
    """`added` is the target's sum over the names that are no assets."""
    target = None if data.target_weights is None else exact_sum(coefficients * data.target_weights[members]) + added
    if given.band is not None and target is not None:
        under, over = given.band if isinstance(given.band, tuple) else (-given.band, given.band)
        low = low if under is None else max(low, target + under)
        high = high if over is None else min(high, target + over)
    is_plain_group = kind == "group" and given.band is None
    return Linear(f"{kind} {given.name}", members, coefficients, low, high, given.name, target, is_plain_group)
