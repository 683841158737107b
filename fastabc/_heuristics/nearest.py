"""Rounding to a target where the assets are independent, as they are when no covariance is given."""

import numpy as np

from .._model.data import ProblemData
from .._relax.relaxation import Relaxed
from .._rules import layout as row
from .._rules.layout import Model, fewest_lots, shares_at
from .._rules.money import order_fees
from .._runtime.arrays import Floats

_LEAST_VARIANCE = 1e-30  # stands in for 0
_SPARE_BISECTIONS = 12  # beyond those that tell one asset from all the others


def rounds_apart(model: Model) -> bool:
    return bool(model.tracks) and row.is_diagonal(model)


def nearest_lots(data: ProblemData, model: Model, relaxed: Relaxed) -> Floats:
    """(n,) the nearest lots, once a price on money has brought them under the ceiling. Other limits may be broken.

    Each asset then has its own best lots, so only the last few that fit are left for a search to settle.
    """
    assets, fewest = model.assets, fewest_lots(model)
    wanted = (relaxed.weights * model.capital / assets[row.PRICE] + assets[row.ODD_SHORTFALL]) / assets[row.LOT_SIZE]
    size = np.maximum(assets[row.VARIANCE], _LEAST_VARIANCE) * assets[row.LOT_VALUE]
    has_fees = row.has_fees(model)

    def lots_at(price: float) -> Floats:
        return np.minimum(np.maximum(np.rint(wanted - price / size), fewest), assets[row.MAX_LOTS])

    def fits(lots: Floats) -> bool:
        shares = shares_at(assets, lots)
        fees = order_fees(data, shares - data.holdings).sum() if has_fees else 0.0
        return bool((shares * data.prices).sum() + fees <= model.ceiling)

    low, high = 0.0, float(size.max())
    if fits(lots_at(low)):
        return lots_at(low)
    for _ in range(_SPARE_BISECTIONS + len(size).bit_length()):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(lots_at(middle)) else (middle, high)
    return lots_at(high)
