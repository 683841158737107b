"""The multipliers of a problem's relaxation, worked out to many digits for an explanation.

A solve stops cooling once it has a portfolio, and first narrows each asset's lots by its groups, which hides a part of
their multipliers. So its own will not do.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engines.decomposition.dense import decomposition_for
from .._engines.decomposition.dual import Decomposition
from .._engines.decomposition.split import split_of
from .._engines.decomposition.tuning import COOLING, MOST_STAGES
from .._engines.relax.relaxation import relax
from .._form import layout as row
from .._form.layout import Model, with_floor, with_preference
from .._rules.kinds import RowLimit
from .._rules.rows import SideRows
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from . import tuning
from .search import without_needless_risk


class Multipliers(NamedTuple):
    """Each is the rate at which F rises with the miss that a limit is allowed, as a share of the capital.

    It is above 0 where the upper end binds, and below 0 for the lower.
    """

    weights: Floats  # (n,) of the relaxation's optimum
    money: float
    assets_held: float
    orders: float
    side_rows: list[tuple[RowLimit, float]]


def multipliers_of(rules: Rulebook, preference: float, floor: float) -> Multipliers:
    model, risk = without_needless_risk(with_floor(with_preference(rules.model, preference), floor), rules.data._risk)
    monitor, found = Monitor(), None
    relaxed = None if model.factored else relax(model, risk.slack, monitor)
    if (split := split_of(risk, monitor, 1.0)) is not None and not split.is_singular:
        found = _cooled(decomposition_for(model, split, None if relaxed is None else relaxed.weights, threads=1))
    if found is not None:
        weights, multipliers = found
        invested = 1.0 if model.on_capital else float(weights.sum())
    else:  # off the capital, its weights are shares of the money invested
        relaxed, invested = relaxed or relax(model, risk.slack, monitor), 1.0
        weights, multipliers = relaxed.weights, relaxed.multipliers * (relaxed.bound > -math.inf)
        multipliers[row.MONEY] = multipliers[row.INVESTED] * model.on_capital
    prices = (multipliers * _per_share_of_the_capital(model, invested)).tolist()
    limits = SideRows(rules.limits, rules.linear).limits()
    side_rows = list(zip(limits, prices[row.FIRST_SIDE_ROW :], strict=True))
    return Multipliers(weights, prices[row.MONEY], prices[row.ASSETS_HELD], prices[row.ORDERS], side_rows)


def _cooled(dual: Decomposition) -> tuple[Floats, Floats] | None:
    """The weights and the multipliers at the lowest temperature at which they converge."""
    temperature, found = dual.first_temperature, None
    for _ in range(MOST_STAGES):
        if not dual.climb(temperature, should_stop=bool):
            break
        found = dual.weights.copy(), dual.multipliers()
        if temperature <= tuning.PRICING_TEMPERATURE * dual.size:
            break
        temperature /= COOLING
    return found


def _per_share_of_the_capital(model: Model, invested: float) -> Floats:
    """(r,) from the units of `weights.py`, in which F is multiplied by c, and a risk is squared."""
    kinds, count = model.rows[row.KIND], model.assets.shape[1]
    factors = np.where(kinds == row.COUNT, count, 1) / np.where(kinds == row.RATIO, 1, invested)
    return np.where(kinds == row.RISK, 2 * model.rows[row.HIGH], factors)
