"""A planted problem in fractions of shares, in the form of `fractional.py`.

Each asset's range is cut at its holding, at 0 and at the end of each tax lot, and each stretch is a variable that runs
away from the holding. Lots, counts, least sizes and the minimum commission are left out, and tax lots may be sold in
any order. The figures are measured on the capital, even where the problem measures them on the money invested.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..referee.planted import TODAY, Case
from .fractional import Convex


class _Stretches(NamedTuple):
    assets: Any
    signs: Any  # 1 for a purchase and -1 for a sale
    least: Any  # in weight, as is the next
    most: Any
    is_short: Any
    gains: Any  # for each unit of weight, as is the next
    taxes: Any


def planted_model(case: Case) -> Convex:
    count, get, planted = len(case.prices), case.rules.get, case.measures(case.planted)
    unit, w, size = 1 / count, get("risk_preference"), planted["scale"]
    held, parts = case.held * case.prices / case.capital, _stretches(case, planted["weights"])
    assets, signs, active = parts.assets, parts.signs, held - get("target_weights", 0)
    has_limit = get("max_volatility") is not None or get("max_tracking_error") is not None
    loadings, among_factors, specific = _risk(case, is_needed=w < 1 or has_limit)
    factors = loadings.shape[1]

    def padded(values: Any, rest: float = 0.0) -> Any:
        return np.concatenate([values, np.full(factors, rest)])

    orders = sparse.csr_matrix((signs, (assets, np.arange(len(assets)))), shape=(count, len(assets) + factors))
    on_factors = sparse.eye(factors, len(assets) + factors, len(assets))
    rates, gross = _fee_rates(case, parts), signs * np.where(parts.is_short, -1, 1)
    borrowing = (get("borrow_rate", 0) + 0 * held)[assets] * gross * parts.is_short
    net = case.mu[assets] * signs - rates - parts.taxes - borrowing
    squares = orders.T @ specific @ orders + on_factors.T @ among_factors @ on_factors
    model = Convex(
        unit=unit,
        assets=assets,
        weights_of=lambda x: held + unit * (orders @ x[: orders.shape[1]]),
        squares=(1 - w) * unit**2 / size * squares,
        cost=padded(2 * (1 - w) * (specific @ active)[assets] * signs - w * net) * unit / size,
        lower=padded(parts.least / unit, -np.inf),
        upper=padded(parts.most / unit, np.inf),
        equations=((loadings.T @ orders - on_factors).tocsc(), -(loadings.T @ active) / unit),
    )

    def limit(coefficients: Any, now: float, low: float, high: float) -> None:
        if np.isfinite([low, high]).any():
            scale = np.abs(coefficients).max() or 1.0
            model.rows.append((padded(coefficients / scale), (low - now) / unit / scale, (high - now) / unit / scale))

    # The fees that are left out could have counted towards the floor, so it is lowered by the planted ones.
    ceiling, paid = 1 - get("min_cash", 0), case.fee(planted["orders"]) / case.capital
    floor = 1 - get("max_cash", np.inf) if case.on_capital else 0.998 * ceiling
    model.rows.append((padded(signs + rates), (floor - paid - held.sum()) / unit, (ceiling - held.sum()) / unit))
    limit(np.ones(len(assets)), 0, -np.inf, get("max_turnover", np.inf))
    limit(gross, np.abs(held).sum(), -np.inf, get("max_gross", np.inf))
    limit(parts.gains, 0, -np.inf, get("max_gain", np.inf) / case.capital)
    limit(signs, held.sum(), *get("net_exposure", (-np.inf, np.inf)))
    base = 1.0 if case.on_capital else planted["weights"].sum()
    now = case.mu @ held - np.sum(get("borrow_rate", 0) * np.maximum(-held, 0))
    limit(net, now, get("min_return", -np.inf) * base, np.inf)
    for _, places, low, high in get("groups", []):
        limit(np.isin(assets, places) * signs, held[places].sum(), low or -np.inf, high)
    for _, values, low, high in get("exposures", []):
        limit(values[assets] * signs, values @ held, low, high)
    for name, start in (("max_volatility", held), ("max_tracking_error", active)):
        if get(name) is not None:
            own, common = _root(specific), _root(among_factors)
            matrix = sparse.vstack([own @ orders, common @ on_factors])
            offset = np.concatenate([own @ start, common @ (loadings.T @ (start - active))])
            model.cones.append((matrix / get(name) * unit, offset / get(name), base))
    if "impact" in case.fees:
        model.impact = case.fees["impact"][assets] * (case.capital * unit) ** 0.5, w * unit / size
    return model


def _risk(case: Case, is_needed: bool) -> list[Any]:
    """Sparse matrices: the loadings, the factors' covariance, and the rest of the assets' covariance."""
    count, get = len(case.prices), case.risk.get
    loadings, among, rest = np.zeros((count, 0)), np.zeros((0, 0)), get("matrix") if is_needed else (count, count)
    if rest is None:
        loadings, rest = get("loadings"), sparse.diags(get("specific_variance"))
        among = get("factor_covariance", np.eye(loadings.shape[1]))
    return list(map(sparse.csr_matrix, (loadings, among, rest)))


def _root(matrix: Any) -> Any:
    """R, with R'R for the matrix. A little is added to the diagonal, since industries and the market are collinear."""
    if matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()):
        return sparse.diags(matrix.diagonal() ** 0.5, format="csr", shape=matrix.shape)[matrix.diagonal() > 0]
    return sparse.csr_matrix(np.linalg.cholesky(matrix.toarray() + np.diag(1e-9 * matrix.diagonal())).T)


def _fee_rates(case: Case, parts: _Stretches) -> Any:
    fee = case.fees.get
    commission = np.minimum(fee("commission", 0) + fee("per_share", 0) / case.prices, fee("maximum_rate", np.inf))
    return fee("rate", 0) + commission[parts.assets] + fee("sell_tax", 0) * (parts.signs < 0)


def _ranges(case: Case, planted: Any) -> tuple[Any, Any]:
    """Of the weights. A holding that is excused from a limit stays as it is in the planted portfolio."""
    get, held, places = case.rules.get, case.held * case.prices / case.capital, np.arange(len(planted))
    target, band = get("target_weights", 0), get("max_active_weight", np.inf)
    reach = get("max_order_value", np.inf) / case.capital
    low = np.maximum(np.maximum(-get("max_short", 0), target - band), held - reach)
    high = np.minimum(np.minimum(get("max_weight", 1), target + band), held + reach)
    low = np.where(np.isin(places, [*get("locked", []), *get("do_not_sell", [])]), np.maximum(low, held), low)
    high = np.where(np.isin(places, [*get("locked", []), *get("do_not_buy", [])]), np.minimum(high, held), high)
    return np.minimum(low, planted), np.maximum(high, planted)


def _stretches(case: Case, planted: Any) -> _Stretches:
    held, rows = case.held * case.prices / case.capital, []
    tax_lots: dict[int, list[tuple[float, float, float]]] = {}
    for asset, shares, cost, date in case.rules.get("taxes", ([],))[0]:
        gain, rate = 1 - cost / case.prices[asset], 0.2 if date < TODAY.replace(year=TODAY.year - 1) else 0.37
        tax_lots.setdefault(asset, []).append((gain * rate, gain, shares * case.prices[asset] / case.capital))
    for asset, (now, low, high) in enumerate(zip(held, *_ranges(case, planted), strict=True)):
        purchases = [(max(-now, 0), True, 0, 0), (np.inf, False, 0, 0)]
        sales = [(size, False, gain, tax) for tax, gain, size in sorted(tax_lots.get(asset, [(0, 0, max(now, 0))]))]
        sides = (1, purchases, low - now, high - now), (-1, [*sales, (np.inf, True, 0, 0)], now - high, now - low)
        for sign, stretches, least, most in sides:
            for length, *figures in stretches:
                if min(length, most) > 1e-12:
                    rows.append((asset, sign, np.clip(least, 0, length), min(length, most), *figures))
                if length < np.inf:
                    least, most = least - length, most - length
    return _Stretches(*map(np.array, zip(*rows, strict=True)))
