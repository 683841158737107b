"""Each group and exposure of a portfolio, beside its limits."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._model.data import ProblemData
from .._rules.linear import LinearLimits
from .._runtime.arrays import Floats
from .lazy import LazyDict

# A limit binds if the portfolio is within a mean lot of it, or within these shares of its range or of the capital.
_OF_THE_RANGE, _OF_THE_CAPITAL = 0.01, 1e-4


def nearness(mean_lot: Any, width: Any, capital: float) -> Any:
    """In money, as are a linear limit's mean lot and the width of its range."""
    return np.maximum(mean_lot, np.where(width < math.inf, _OF_THE_RANGE * width, _OF_THE_CAPITAL * capital))


def exposure_records(
    data: ProblemData, linear: LinearLimits | None, values: Floats
) -> Mapping[Hashable, dict[str, Any]]:
    """Plain data, by name. An end or a target that it does not have is None."""
    if linear is None:
        return {}
    return LazyDict(partial(_records, linear, values, data._home_prices * data.lot_size, data.capital))


def _records(
    linear: LinearLimits, values: Floats, lot_values: Floats, capital: float
) -> dict[Hashable, dict[str, Any]]:
    sums, lots = linear.sums(values), np.abs(linear.coefficients) * lot_values[linear.members]
    count = len(linear.limits)
    mean_lots = np.bincount(linear.rows, lots, count) / np.maximum(np.bincount(linear.rows, None, count), 1)
    (lows, highs), widths = linear.ends, linear.ends[1] - linear.ends[0]
    binds = np.minimum(sums - lows, highs - sums) <= nearness(mean_lots, widths, capital)
    return {
        limit.label: {
            "value": value,
            "minimum": limit.low if limit.low > -math.inf else None,
            "maximum": limit.high if limit.high < math.inf else None,
            "target": limit.target,
            "binds": is_binding,
        }
        for limit, value, is_binding in zip(
            linear.limits, (sums * linear.scales / capital).tolist(), binds.tolist(), strict=True
        )
        if limit.name.startswith(("group ", "exposure "))
    }
