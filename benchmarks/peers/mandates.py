"""A mandate in fractions of shares, in the form of `fractional.py`.

Each variable is a purchase, a sale or a short sale of one asset. With taxes there is one more for each tax lot, and
those of an asset add up to its sale.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..referee.jobs import Job
from .fractional import Convex


def mandate_model(job: Job, size: float) -> Convex:
    """`size` is that of the objective. No job has both holdings and short sales."""
    market, get, capital = job.market, job.settings.get, job.capital
    (count, factors), w, fee = market.loadings.shape, get("risk_preference"), market.fees.get
    unit, held, target = 1 / count, job.holdings * market.prices / capital, get("target_weights", 0)
    lowest = np.maximum(-get("max_short", 0), target - get("max_active_weight", np.inf)) + 0 * held
    highest = np.minimum(get("max_weight", 1), target + get("max_active_weight", np.inf)) + 0 * held
    sold = np.flatnonzero((held > 0) | (lowest < 0))
    assets, signs = np.concatenate([np.arange(count), sold]), np.repeat([1.0, -1.0], [count, len(sold)])
    rates = fee("rate", 0) + fee("commission", 0) + fee("per_share", 0) / market.prices[assets]
    rates = rates + fee("sell_tax", 0) * (signs < 0)
    places, shares, costs = np.reshape(get("tax_lots", []), (-1, 3)).T
    places, others = places.astype(int), factors + len(places)

    def padded(values: Any, of_factors: float = 0.0, of_lots: Any = 0.0) -> Any:
        return np.concatenate([values, np.full(factors, of_factors), of_lots + 0 * shares])

    orders = sparse.csr_matrix((signs, (assets, np.arange(len(assets)))), shape=(count, len(assets) + others))
    own_cost = 2 * (1 - w) * (market.specific * (held - target))[assets] * signs
    own_cost += w * (rates + get("borrow_rate", 0) * (signs < 0) - job.expected_returns[assets] * signs)
    taxes = w * get("tax_rate", 0) * (1 - costs / market.prices[places])
    ends = [np.concatenate([(up - held), (held - down)[sold]]) for up, down in ((lowest, highest), (highest, lowest))]
    model = Convex(
        unit=unit,
        assets=assets,
        weights_of=lambda x: held + unit * (orders @ x[: orders.shape[1]]),
        squares=sparse.diags((1 - w) * padded(market.specific[assets], 1.0) * unit**2 / size),
        cost=padded(own_cost, 0.0, taxes) * unit / size,
        lower=padded(np.maximum(ends[0], 0), -np.inf) / unit,
        upper=padded(np.maximum(ends[1], 0), np.inf, shares * market.prices[places] / capital) / unit,
        equations=_equations(job, orders, sold, places, (held - target) / unit),
    )
    cash = 1 - held.sum()
    model.rows.append((padded(signs + rates), (cash - get("max_cash", np.inf)) / unit, cash / unit))
    for name in {"max_turnover", "max_gross"} & job.settings.keys():
        model.rows.append((padded(np.ones(len(assets))), -np.inf, get(name) / unit))
    net = [("net", np.ones(count), *get("net_exposure"))] if get("net_exposure") else []
    for _, values, low, high in [*get("exposures", []), *net]:
        model.rows.append((padded(values[assets] * signs), (low - values @ held) / unit, (high - values @ held) / unit))
    if get("impact") is not None:
        model.impact = get("impact")[assets] * (capital * unit) ** 0.5, w * unit / size
    return model


def _equations(job: Job, orders: Any, sold: Any, places: Any, active: Any) -> tuple[Any, Any]:
    """Those that define the factor exposures, and with taxes those that share each sale among its tax lots."""
    loadings, width = job.market.loadings, orders.shape[1]
    (count, factors), lots = loadings.shape, np.arange(len(places))
    first = count + len(sold)
    blocks = [sparse.csr_matrix(loadings.T) @ orders - sparse.eye(factors, width, first)]
    if len(places):
        in_lots = (np.ones(len(lots)), (sold.searchsorted(places), first + factors + lots))
        blocks.append(sparse.csr_matrix(in_lots, shape=(len(sold), width)) - sparse.eye(len(sold), width, count))
    matrix = sparse.vstack(blocks, format="csc")
    return matrix, np.concatenate([-active @ loadings, np.zeros(matrix.shape[0] - factors)])
