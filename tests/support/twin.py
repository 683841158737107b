"""The model again in plain NumPy, from its description. It shares no code with the package."""

import datetime
import pickle
from functools import lru_cache
from types import SimpleNamespace

import numpy as np

SLACK = 1e-9


def is_on_capital(settings):
    return bool({"max_cash", "min_invested", "target_weights", "tracking_limits"} & {*settings}) or has_shorts(settings)


def has_shorts(settings):
    return bool(np.any(settings.get("max_short", 0)) or np.min(settings.get("holdings", 0)) < 0)


def preference_of(settings):
    return settings.get("risk_preference", 0 if "target_weights" in settings else 0.5)


def matrix_of(settings):
    covariance = settings["covariance"]
    if hasattr(covariance, "loadings"):
        return covariance.loadings @ covariance.loadings.T + np.diag(covariance.specific_variance)
    return np.eye(len(settings["prices"])) if covariance is None else covariance


def score(settings, shares):
    """Score rows of final shares. `within` covers every limit but the least money spent."""
    get, prices = settings.get, np.asarray(settings["prices"], float)
    shares, owned = np.atleast_2d(shares), np.asarray(get("holdings", 0)) + 0 * prices
    capital = settings["budget"] + owned @ prices if "budget" in settings else settings["invested_range"][1]
    values, trades = shares * prices, np.where(np.abs(shares - owned) < SLACK, 0, shares - owned)
    fees, covariance = _fees(get("fees"), trades, prices), matrix_of(settings)
    invested = values.sum(axis=1)
    divisor = np.full(len(shares), capital) if is_on_capital(settings) else np.where(invested > 0, invested, np.nan)
    borrow_cost = (np.maximum(-values, 0) * get("borrow_rate", 0)).sum(axis=1)
    sales = _sales(get("taxes"), trades, prices)
    gain, washed = sales.gain, sales.washed + _washed_purchases(get("taxes"), shares, owned, prices)
    net_return = (values @ settings["expected_returns"] - fees - sales.charge - borrow_cost) / divisor
    variance = np.maximum(((values @ covariance) * values).sum(axis=1), 0) / divisor**2
    weights, risk = values / capital, variance
    if "target_weights" in settings:
        errors = weights - settings["target_weights"]
        risk = np.maximum(((errors @ covariance) * errors).sum(axis=1), 0)
    spent, count = invested + fees * ("budget" in settings), (shares != 0).sum(axis=1)
    net, (least_net, most_net) = weights.sum(axis=1), get("net_exposure", (-np.inf, np.inf))
    above, most_above = get("max_concentration", (0, np.inf))
    within = (
        (spent <= capital * (1 - get("min_cash", 0) + SLACK))
        & (count >= get("min_assets", 0 if is_on_capital(settings) else 1))
        & (count <= get("max_assets", len(prices)))
        & ((trades != 0).sum(axis=1) <= get("max_orders", len(prices)))
        & (np.abs(trades) @ prices <= (get("max_turnover", np.inf) + SLACK) * capital)
        & (washed <= SLACK * capital)
        & (gain <= get("max_gain", np.inf) + SLACK * capital)
        & (np.abs(weights).sum(axis=1) <= get("max_gross", np.inf) + SLACK)
        & (np.abs(weights).sum(axis=1) >= get("min_gross", 0) - SLACK)
        & (fees <= get("max_fees", np.inf) + SLACK * capital)
        & ((weights * (weights > above + SLACK)).sum(axis=1) <= most_above + SLACK)
        & (net >= max(least_net, get("min_invested", -np.inf)) - SLACK)
        & (net <= most_net + SLACK)
        & _each_allowed(settings, shares, trades, capital).all(axis=1)
        & (net_return >= get("min_return", -np.inf) - 1e-12)
        & (np.sqrt(variance) <= get("max_volatility", np.inf) + 1e-12)
        & (np.sqrt(risk) <= get("max_tracking_error", np.inf) + 1e-12)
    )
    for group in get("groups", ()):
        weight = weights[:, list(group.assets)].sum(axis=1)
        within &= (weight >= group.min_weight - SLACK) | (group.min_weight == 0)
        within &= (weight <= group.max_weight + SLACK) | (group.max_weight == 1)
        if group.band is not None:
            within &= _is_in_band(weight - settings["target_weights"][list(group.assets)].sum(), group.band)
        held = (shares[:, list(group.assets)] != 0).sum(axis=1)
        within &= _is_in_band(held, (group.min_assets, group.max_assets))
    for limit in get("tracking_limits", ()):
        errors = weights - limit.weights
        within &= np.sqrt(np.maximum(((errors @ covariance) * errors).sum(axis=1), 0)) <= limit.maximum + 1e-12
    for exposure in get("exposures", ()):
        within &= _meets(exposure, weights, get("target_weights"))
    preference = preference_of(settings)
    return SimpleNamespace(
        objective=preference * net_return - (1 - preference) * risk, net_return=net_return, variance=variance,
        risk=risk, fees=fees, gain=gain, tax=sales.tax, washed=washed, early=sales.early,
        borrow_cost=borrow_cost, spent=spent, within=within, capital=capital,
    )  # fmt: skip


def _meets(exposure, weights, target):
    value = weights @ exposure.values
    met = _is_in_band(value, (exposure.minimum, exposure.maximum))
    return met if exposure.band is None else met & _is_in_band(value - target @ exposure.values, exposure.band)


def _is_in_band(values, band):
    low, high = band if isinstance(band, tuple) else (-band, band)
    return (values >= (-np.inf if low is None else low - SLACK)) & (
        values <= (np.inf if high is None else high + SLACK)
    )


def _is_recent(taxes, day):
    return day is not None and (taxes.today - day).days <= taxes.wash_sale_days


def _first_long_term_day(bought):
    start = bought + datetime.timedelta(1)
    return datetime.date(start.year + 1, start.month, 1) + datetime.timedelta(start.day - 1)


def _tax_lots(taxes, asset, price):
    lots = [
        SimpleNamespace(shares=shares, cost=cost, gain=price - cost, day=day, rate=_tax_rate(taxes, *day))
        for name, shares, cost, *day in taxes.tax_lots
        if name == asset
    ]
    for lot in lots:
        lot.is_recent = taxes.wash_sale_days is not None and _is_recent(taxes, *lot.day or [None])
        days_to_go = (_first_long_term_day(*lot.day) - taxes.today).days if lot.day else 0
        lot.is_waiting = lot.gain > 0 and 0 < days_to_go <= taxes.long_term_wait
    return lots


def _twins_of(taxes, asset):
    return {name for names in taxes.identical or () if asset in names for name in names} - {asset}


def _is_held_elsewhere(taxes, asset):
    """The test accounts' recent purchases are either just a tax lot, or are on a day on which it has none."""
    if taxes.wash_sale_days is None:
        return False
    twins, lots = _twins_of(taxes, asset), [(lot[0], lot[3]) for lot in taxes.tax_lots if len(lot) > 3]
    others = [
        (name, day) for name, day, shares, _ in taxes.recent_trades or () if shares > 0 and (name, day) not in lots
    ]
    is_bought = any(name in {asset, *twins} and _is_recent(taxes, day) for name, day in others)
    return is_bought or any(name in twins and _is_recent(taxes, day) for name, day in lots)


def _in_the_order_of_sale(taxes, lots, is_held_elsewhere):
    """Under the least tax, each next is the cheapest of those that are free, once the earlier ones have gone."""
    if taxes.order != "least-tax":
        lots = sorted(lots, key=lambda lot: lot.gain if taxes.order == "highest-cost" else lot.day)
        return lots[::-1] if taxes.order == "lifo" else lots

    def is_barred(lot, among):
        return lot.gain < 0 and (is_held_elsewhere or any(each.is_recent for each in among if each is not lot))

    def turn(lot):
        if is_barred(lot, left if not lot.is_recent else lots):
            return 3 - (lot.is_recent and not is_held_elsewhere)
        return lot.is_waiting

    left, order = list(lots), []
    while left:
        order.append(min(left, key=lambda lot: (turn(lot), lot.rate * lot.gain, lot.gain)))
        left = [lot for lot in left if lot is not order[-1]]
    return order


def _sales(taxes, trades, prices):
    """For each of the portfolios: the gain, the tax, that in the objective, and the values that break the two rules."""
    sums = SimpleNamespace(**{name: np.zeros(len(trades)) for name in ("gain", "tax", "charge", "washed", "early")})
    for asset, price in enumerate(prices) if taxes else ():
        elsewhere = _is_held_elsewhere(taxes, asset)
        lots = _in_the_order_of_sale(taxes, _tax_lots(taxes, asset, price), elsewhere)
        left, held = np.maximum(-trades[:, asset], 0), sum(lot.shares for lot in lots)
        for lot in lots:
            is_averaged = taxes.order == "average"
            lot.sold = np.minimum(left, held) * lot.shares / held if is_averaged else np.minimum(left, lot.shares)
            left = left if is_averaged else left - lot.sold
        for lot in lots:
            kept = [each.shares - each.sold > SLACK for each in lots if each.is_recent and each is not lot]
            sums.gain += lot.sold * lot.gain
            sums.tax += lot.sold * lot.gain * lot.rate
            sums.charge += lot.sold * lot.gain * lot.rate * (not 0 < -lot.gain < taxes.min_loss * lot.cost)
            sums.washed += lot.sold * price * (lot.gain < 0) * (np.any(kept, axis=0) | elsewhere)
            sums.early += lot.sold * price * lot.is_waiting
    return sums


def _washed_purchases(taxes, shares, owned, prices):
    if taxes is None or taxes.wash_sale_days is None:
        return 0
    losses = {name for name, day, _, loss in taxes.recent_trades or () if loss and _is_recent(taxes, day)}
    may_lose = {lot[0] for lot in taxes.tax_lots if lot[2] > prices[lot[0]] and not _is_held_elsewhere(taxes, lot[0])}
    twins = [_twins_of(taxes, asset) for asset in range(len(prices))]
    is_barred = [asset in losses or bool(own & (losses | may_lose)) for asset, own in enumerate(twins)]
    return np.maximum(shares - np.maximum(owned, 0), 0) @ (prices * is_barred)


def _tax_rate(taxes, day=None):
    is_long_term = day is not None and _first_long_term_day(day) <= taxes.today
    return taxes.long_term_rate if is_long_term and taxes.long_term_rate is not None else taxes.rate


def _fees(schedule, trades, prices):
    if not schedule:
        return np.zeros(len(trades))
    orders = np.abs(trades) * prices
    commission = np.maximum(schedule.minimum, schedule.commission * orders + schedule.per_share * np.abs(trades))
    if schedule.maximum_rate is not None:
        commission = np.minimum(commission, schedule.maximum_rate * orders)
    each = schedule.rate * orders + commission + schedule.impact * orders**1.5
    each += (schedule.sell_tax * orders - schedule.sell_per_share * trades) * (trades < 0)
    each += schedule.buy_tax * orders * (trades > 0)
    return np.where(trades != 0, each, 0).sum(axis=1)


def one_way_misses(settings, shares):
    """By name, the (portfolios, assets) shares that are traded against each rule that is set."""
    get, count = settings.get, len(settings["prices"])
    owned, lot = np.asarray(get("holdings", 0)) + np.zeros(count), get("lot_size", 1)
    sold, bought = np.maximum(owned - shares, 0), np.maximum(shares - owned, 0)
    remainder = np.fmod(owned + SLACK, lot) - SLACK
    is_kept = (np.asarray(get("odd_lots", "close")) == "keep") & (remainder > SLACK)

    def among(name):
        return np.isin(range(count), get(name, []))

    found = {
        "buy_only": sold, "locked": (sold + bought) * among("locked"), "do_not_buy": bought * among("do_not_buy"),
        "do_not_sell": sold * among("do_not_sell"), "sellable": sold - np.asarray(get("sellable", 0)),
        "odd_lots": (remainder - shares) * is_kept,
        "universe": np.maximum(shares - np.maximum(owned, 0), np.minimum(owned, 0) - shares) * ~among("universe"),
    }  # fmt: skip
    return {name: np.where(each > SLACK, each, 0) for name, each in found.items() if get(name) is not None}


def is_large_enough(settings, shares, trades):
    size = np.abs(trades)
    is_large = size >= settings.get("min_order", 0) - SLACK
    is_large &= size * settings["prices"] >= settings.get("min_order_value", 0) * (1 - SLACK)
    return (size < SLACK) | is_large | (shares == 0)


def reach_of(settings):
    """Each asset's fewest and most shares under the one-way rules that are not soft, by trying its positions."""
    count, soft = len(settings["prices"]), np.hstack([[], *settings.get("soft", ())]).tolist()
    owned, far = np.asarray(settings.get("holdings", 0)) + np.zeros(count), 200
    columns = [positions_of(settings, asset, far) for asset in range(count)]
    shares = np.array([np.resize(each, max(map(len, columns))) for each in columns]).T
    misses = [each for name, each in one_way_misses(settings, shares).items() if name not in soft]
    is_allowed = sum(misses, 0 * shares) == 0
    is_limited = np.asarray(settings.get("sellable", np.inf)) < np.inf
    is_allowed &= is_large_enough(settings, shares, shares - owned) | (shares > owned) | ~is_limited
    return np.where(is_allowed, shares, np.inf).min(axis=0), np.where(is_allowed, shares, -np.inf).max(axis=0)


def position_misses(settings, shares, capital):
    """By name, the (portfolios, assets) shares beyond each limit on a position, or beyond where it can reach."""
    get, (fewest, most), all_in_one = settings.get, reach_of(settings), capital / np.asarray(settings["prices"])
    owned, lot, target = np.asarray(get("holdings", 0)), get("lot_size", 1), get("target_weights", 0)
    active, remainder = np.asarray(get("max_active_weight", np.inf)), np.maximum(np.fmod(owned + SLACK, lot) - SLACK, 0)

    def over(cap):
        return np.maximum(shares - np.maximum(cap, fewest), 0)

    def under(floor):
        return np.maximum(np.minimum(floor, most) - shares, 0)

    is_stuck = (np.abs(shares - owned) < SLACK) & ((fewest > 0) | (most < 0))
    return {
        "max_weight": over(get("max_weight", 1) * all_in_one),
        "max_lots": over(np.asarray(get("max_lots", np.inf)) * lot + remainder),
        "max_short": under(-np.asarray(get("max_short", 0)) * all_in_one),
        "max_active_weight": over((target + active) * all_in_one) + under((target - active) * all_in_one),
        "min_weight": np.maximum(get("min_weight", 0) * all_in_one - np.abs(shares), 0) * (shares != 0) * ~is_stuck,
    }


def _each_allowed(settings, shares, trades, capital):
    get, prices = settings.get, np.asarray(settings["prices"])
    lots = np.floor(shares / get("lot_size", 1) + SLACK)
    return (
        (sum(position_misses(settings, shares, capital).values()) * prices <= SLACK * capital)
        & (sum(one_way_misses(settings, shares).values(), 0 * shares) == 0)
        & ((lots >= get("min_lots", 0)) | (np.asarray(get("min_lots", 0)) == 0))
        & is_large_enough(settings, shares, trades)
        & (np.abs(trades) * prices <= get("max_order_value", np.inf) * (1 + SLACK))
    )


def is_within_drift(settings, shares, capital):
    (absolute, relative), target = settings["drift"], settings["target_weights"]
    errors = np.abs(shares * settings["prices"] / capital - target)
    is_in_band = errors <= np.minimum(absolute, relative * np.abs(target)) + SLACK
    return (is_in_band & (shares >= np.asarray(settings.get("holdings", 0)) - SLACK)).all(axis=1)


def positions_of(settings, asset, reach):
    """Its shares after any order of up to `reach` lots, or after closing it and any such order."""
    held, lot, odd_lots = (
        np.broadcast_to(settings.get(name, default), len(settings["prices"]))[asset]
        for name, default in (("holdings", 0), ("lot_size", 1), ("odd_lots", "close"))
    )
    from_holding, from_nothing = (start + lot * np.arange(-reach, reach + 1) for start in (held, 0))
    is_separate = odd_lots == "separate" and held > 0 and np.abs(from_holding).min() > SLACK
    return np.concatenate([
        [0], from_holding[from_holding * np.sign(held) > SLACK],
        from_nothing[(from_nothing != 0) & ((from_nothing * held <= 0) | (is_separate & (from_nothing < held)))],
    ])  # fmt: skip


def every_portfolio(settings, has_caps=True):
    """Rows of shares that are worth no more than the capital, with the short positions that the caps may allow.

    Without caps on the weights, those can pay for a long position that is worth more than the capital.
    """
    prices = np.asarray(settings["prices"], float)
    owned, lots = (
        np.broadcast_to(settings.get(name, default), len(prices))
        for name, default in (("holdings", 0), ("lot_size", 1))
    )
    capital = score(settings, owned).capital
    shortest = np.minimum(-np.asarray(settings.get("max_short", 0)) * capital / prices * (1 + SLACK), owned)
    rows, from_later_shorts = np.zeros((1, 0), int), -shortest @ prices
    largest = capital if has_caps else capital + from_later_shorts
    for asset, (held, lot, price, least) in enumerate(zip(owned, lots, prices, shortest, strict=True)):
        choices = positions_of(settings, asset, int(max(largest / price, abs(held)) / lot) + 2)
        choices = choices[(choices >= least - SLACK) & (choices <= max(largest / price * (1 + SLACK), held + SLACK))]
        rows = np.column_stack([np.repeat(rows, len(choices), axis=0), np.tile(choices, len(rows))])
        from_later_shorts += least * price
        rows = rows[rows @ prices[: rows.shape[1]] <= capital * (1 + SLACK) + from_later_shorts]
    return rows


def feasible_scores(settings, allows=lambda shares: True):
    """The scores of every portfolio, and which are feasible. `allows` is one more limit."""
    shares = every_portfolio(settings)
    every = score(settings, shares)
    every.within &= allows(shares)
    floor = _usual_floor(settings, every.capital)
    gives_way = "budget" in settings and not is_on_capital(settings) and every.within.any()
    if gives_way and every.spent[every.within].max() < floor * (1 - SLACK):
        floor = 0.998 * (every.spent - every.fees)[every.within].max()
    feasible = every.within & (every.spent >= floor - SLACK * every.capital)
    if "drift" in settings and (without_sales := feasible & is_within_drift(settings, shares, every.capital)).any():
        return every, without_sales
    return every, feasible


def optimum(settings, allows=None):
    """The best objective by enumeration, or None if nothing is feasible."""
    return _known_optimum(pickle.dumps(settings)) if allows is None else _optimum(settings, allows)


@lru_cache(1000)
def _known_optimum(pickled):
    """Many tests ask about the same problems, a few of which have millions of portfolios."""
    return _optimum(pickle.loads(pickled), lambda shares: True)


def _optimum(settings, allows):
    every, feasible = feasible_scores(settings, allows)
    return every.objective[feasible].max() if feasible.any() else None


def best_ratio(settings, rate):
    """The greatest Sharpe ratio of a portfolio that holds something, or None if there is no such portfolio."""
    every, feasible = feasible_scores(settings, lambda shares: shares.any(axis=1))
    return ((every.net_return[feasible] - rate) / every.variance[feasible] ** 0.5).max() if feasible.any() else None


def _usual_floor(settings, capital):
    if "budget" not in settings:
        return settings["invested_range"][0]
    if is_on_capital(settings):
        return (1 - settings.get("max_cash", np.inf)) * capital
    reserve = settings.get("min_cash", 0) * capital
    one_lot_each = np.eye(len(settings["prices"])) * settings.get("lot_size", 1)
    cheapest = score({**settings, "taxes": None, "holdings": 0, "budget": capital}, one_lot_each).spent.min()
    if np.any(settings.get("holdings", 0)) and cheapest > settings["budget"] - reserve:
        return min(0.998 * (capital - reserve), capital - settings["budget"])
    return 0.998 * (capital - reserve)
