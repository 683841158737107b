"""An everyday job on a factor model, as a mixed-integer quadratic model for the exact solvers."""

import numpy as np
from scipy import sparse

from ..referee.jobs import Job
from .quadratic import SIZE, Quadratic

_ROW = 1e3  # times each row on weights, so that the solvers' own tolerances are small beside a lot


def job_model(job: Job, size: float) -> Quadratic | None:
    """`size` is that of the objective. None where the job has a quadratic limit, which these models do not carry.

    The first variables are the final lots. Each asset has a binary for its purchase, one for its sale if it is held,
    and a variable for its fee. The least that must be spent leaves out the fees, which is a little strict.
    """
    market, get, capital = job.market, job.settings.get, job.capital
    if get("max_tracking_error") is not None:
        return None
    count, w, fee = len(market.prices), get("risk_preference"), market.fees.get
    unit, owned = market.lot_size * market.prices / capital, job.holdings / market.lot_size
    target, most = get("target_weights", 0) + np.zeros(count), np.floor(get("max_weight", 1) / unit + 1e-9)
    model = Quadratic(count, 1.0, SIZE / size)
    for upper, cost in zip(
        most, -unit * (w * job.expected_returns + 2 * (1 - w) * market.specific * target), strict=True
    ):
        model.add("I", upper, cost)
    ceiling, floor = (dict(enumerate(_ROW * unit)) for _ in range(2))
    flags, turnover = [], {}
    for asset in range(count):
        least = max(np.ceil(get("min_order_value", 0) / capital / unit[asset]), 1)
        sides = [(1, max(most[asset] - owned[asset], 0)), *([(-1, owned[asset])] if owned[asset] else [])]
        orders = {asset: 1.0}
        for sign, largest in sides:
            order = model.add("C", largest) if owned[asset] else asset
            flags.append(flag := model.add("B", 1))
            paid = model.add("C", np.inf, w / capital)
            value, tax = unit[asset] * capital, fee("rate", 0) + fee("sell_tax", 0) * (sign < 0)
            commission = fee("commission", 0) * value + fee("per_share", 0) * market.lot_size
            model.rows.append(({order: 1, flag: -largest}, -np.inf, 0))
            if least > 1:
                model.rows.append(({order: 1, flag: -min(least, largest or 1)}, 0, np.inf))
            model.rows += [({paid: 1, order: -tax * value - commission}, 0, np.inf)]
            model.rows += [({paid: 1, order: -tax * value, flag: -fee("minimum")}, 0, np.inf)]
            ceiling[paid] = _ROW / capital
            orders[order], turnover[order] = -sign, _ROW * unit[asset]
        if owned[asset]:
            model.rows.append((orders, owned[asset], owned[asset]))
    model.rows += [(ceiling, -np.inf, _ROW), (floor, _ROW * (1 - get("max_cash")), np.inf)]
    if limit := get("max_assets") or get("max_orders"):  # no job has both, or the first beside holdings
        model.rows.append((dict.fromkeys(flags, 1), -np.inf, limit))
    if get("max_turnover") is not None:
        model.rows.append((turnover, -np.inf, _ROW * get("max_turnover")))
    for _, places, low, high in get("groups", []):
        model.rows.append(({place: _ROW * unit[place] for place in places}, _ROW * low, _ROW * high))
    exposures = [model.add("C", np.inf, lower=-np.inf) for _ in market.loadings.T]
    for exposure, loadings in zip(exposures, _ROW * market.loadings.T, strict=True):
        model.rows.append(({**dict(enumerate(loadings * unit)), exposure: -1}, loadings @ target, loadings @ target))
    squares = np.zeros(len(model.kinds))
    squares[:count], squares[exposures] = market.specific * unit**2, _ROW**-2
    model.matrix = sparse.diags((1 - w) * model.scale * squares, format="csr")
    return model
