"""What a user should know before acting on an answer, each with the setting that would help."""

import datetime
import math
from collections.abc import Collection, Hashable, Iterator
from typing import Any, TypeAlias

import numpy as np

from .._errors import listed, with_nearest
from .._model.data import ProblemData
from .._model.recent_trades import USUAL_WASH_SALE_DAYS
from .._model.tax_table import TaxLot
from .._rules.money import lot_costs
from .._solve.statistics import Drift
from .portfolio import Portfolio
from .sales import DUST
from .wording import money_text

Caution: TypeAlias = tuple[str, str]  # with the settings as Python has them, and as the command's flags

_CONCENTRATED = 0.25  # of the capital, in one asset
_COSTLY = 0.01  # of the orders' value, in fees: the cap of some brokers, and far above any usual rate
_COSTLY_PAST_ROUNDOFF = 1.001 * _COSTLY  # so that fees at exactly such a cap get no caution
_MOSTLY_INVESTED = 0.9  # of the capital
_MOST_NAMES = 100  # that a caution lists, where each may need something done
_JUST_UNDER_0, _JUST_OVER_1 = "-1e-9", "1.000000001"  # limits that a group does keep


def _caution(text: str, *facts: Any, **settings: Any) -> Caution:
    """In `text`, each of the facts stands as {}, and each setting as {name}. One whose value is None is only named."""
    keywords = {name: name if value is None else f"{name}={value!r}" for name, value in settings.items()}
    flags = {name: "--" + name.replace("_", "-") for name in settings}
    for name, value in (each for each in settings.items() if each[1] is not None):
        flags[name] += f" {value:.0%}" if name in ("max_weight", "max_cash") else f" {value}"
    return text.format(*facts, **keywords), text.format(*facts, **flags)


def cautions_on(data: ProblemData, best: Portfolio, preference: float) -> tuple[Caution, ...]:
    """Those that need the problem. Every solve pays for this, so each starts with a cheap test."""
    return (
        *_on_concentration(data, best, preference), *on_past_means(data, preference), *_on_fees(data, best, preference),
        *_on_uncapped_orders(data, best), *_on_shorts(data, best), *_on_taxes(data, best, preference),
    )  # fmt: skip


def on_unnamed_sales(best: Portfolio, unnamed: Collection[Hashable]) -> Iterator[Caution]:
    """`unnamed` are the assets that the weights leave out. One that they spell otherwise is sold, and bought back."""
    if unnamed and (sold := [name for name, shares in best.orders.items() if name in unnamed and shares < 0]):
        nearest = with_nearest(sold, [name for name in best.names if name not in unnamed], _MOST_NAMES)
        yield _caution("these holdings are sold because the weights do not name them: {}.", nearest)


def on_drift(drift: Drift | None) -> Iterator[Caution]:
    if drift in ("beyond", "unknown"):
        cause = "no purchases alone keep" if drift == "beyond" else "the search found no purchases that alone keep"
        yield _caution(cause + " every weight within {drift} and meet the limits, so sales are allowed.", drift=None)


def on_past_means(data: ProblemData, preference: float) -> Iterator[Caution]:
    if (preference > 0 or data.min_return is not None) and data._period is not None and data._period.has_past_means:
        text = "the return is a past mean, of past winners, so expect less; try {means} or {risk_preference}."
        yield _caution(text, means="shrunk", risk_preference=0)


def _on_concentration(data: ProblemData, best: Portfolio, preference: float) -> Iterator[Caution]:
    """Not where the user's own cap, lock or target put the weight there."""
    if (data._target and preference == 0) or best.weights.max() <= _CONCENTRATED:
        return
    is_free = (data.max_weight == 1) & ~data._assets.flags("locked", data.locked or None)
    if data.target_weights is not None:
        is_free &= data.target_weights < _CONCENTRATED
    weights, count = best.weights * is_free, min(len(data.names), data.max_assets or math.inf)
    if count > 1 and weights[top := int(weights.argmax())] > max(_CONCENTRATED, min(1.2 / count, 0.6)):
        lot = float(np.sort(lot_costs(data))[len(weights) // 2]) / data.capital
        roomy = math.ceil(20 * max(0.15, 1.5 / count, 1.5 * lot)) / 20
        cap = round(min(roomy, max(math.floor(20 * weights[top] - 0.5) / 20, 1.1 / count)), 2)
        text = "{:.0%} of the money is in {}; {max_weight} would spread it."
        yield _caution(text, weights[top], data.names[top], max_weight=cap)


def _on_fees(data: ProblemData, best: Portfolio, preference: float) -> Iterator[Caution]:
    if not best.fees or best.fees <= _COSTLY_PAST_ROUNDOFF * (traded := float((abs(best.trades) * best.prices).sum())):
        return
    count = int(np.count_nonzero(best.trades))
    fact = f"fees take {best.fees / traded:.1%} of what is traded ({money_text(best.fees)} for {count:,} order"
    fact += "s)" if count > 1 else ")"
    if data.max_cash is not None and best.cash + best.fees > data.max_cash * data.capital:
        fact += ", and count as money put to work, which under {min_invested} they would not"
    if preference == 0:
        fact += ". At a risk preference of 0 they play no part in the choice"
    least_order = math.ceil(best.fees / count / _COSTLY)  # of which the usual fee would be a small share
    fewer = max(int(traded / least_order), 1)
    advice = "; try " + "{max_orders}, " * (fewer < count) + "{min_order_value} or a larger {risk_preference}."
    yield _caution(
        fact + advice, max_orders=fewer, min_order_value=least_order, risk_preference=None, min_invested=None
    )


def _on_uncapped_orders(data: ProblemData, best: Portfolio) -> Iterator[Caution]:
    if np.count_nonzero(data.max_order_value < math.inf):
        places = np.flatnonzero((data.max_order_value == math.inf) & (best.trades != 0)).tolist()
        if names := listed((data.names[place] for place in places), _MOST_NAMES):
            text = "the orders for {} have no cap, since {max_order_value} leaves them out; give every asset one."
            yield _caution(text, names, max_order_value=None)


def _on_shorts(data: ProblemData, best: Portfolio) -> Iterator[Caution]:
    if not data._has_shorts:
        return
    if covered := np.flatnonzero((data.holdings < 0) & (data.max_short == 0) & (best.trades > 0)).tolist():
        names = listed((data.names[place] for place in covered), _MOST_NAMES)
        yield _caution(
            "these short positions are covered because no {max_short} allows them: {}.", names, max_short=None
        )
    is_left_free = not data._target and data.max_cash is None and data.min_invested is None
    if is_left_free and best.gross_exposure < _MOSTLY_INVESTED * min(data.max_gross or 1, 1 - (data.min_cash or 0)):
        text = "with short positions nothing has to be invested, and only {:.0%} of the capital is; try "
        advice = "{max_cash} or a {min_return}." if data.net_exposure is None else "a {min_return}."
        yield _caution(text + advice, best.gross_exposure, max_cash=0.01, min_return=None)
    for group in (each for each in data.groups if each.band is None):
        weight = best._exposures[group.name]["value"]
        if (group.min_weight == 0 and weight < -1e-9) or (group.max_weight == 1 and weight > 1 + 1e-9):
            fact = f"group {group.name} has {weight:.1%} of the capital, since with short positions a "
            fact += "floor of 0 is no floor" if weight < 0 else "ceiling of 1 is no ceiling"
            keyword, limit = ("min_weight", _JUST_UNDER_0) if weight < 0 else ("max_weight", _JUST_OVER_1)
            yield f"{fact}; give it {keyword}={limit} for one.", f"{fact}; give --group {limit} in its place for one."
    if best.short_exposure:
        yield _caution("margin rules are not checked, nor whether the stocks that are sold short can be borrowed.")


def _on_taxes(data: ProblemData, best: Portfolio, preference: float) -> Iterator[Caution]:
    if data.taxes is None or (ledger := data._ledger) is None:
        return
    text = "the tax is an estimate, and is not paid from the cash."
    if ledger.washed is None:
        text += " Wash-sale rules are applied only with {wash_sale_days}."
    yield _caution(text, wash_sale_days=USUAL_WASH_SALE_DAYS)
    if ledger.waiting is not None and (early := np.flatnonzero(-best.trades > ledger.waiting.start).tolist()):
        text = "gains of {} are sold within {long_term_wait} of turning long-term, since the hard limits need it."
        yield _caution(text, listed((data.names[place] for place in early), _MOST_NAMES), long_term_wait=None)
    if preference == 0 and data.max_gain is None and data.min_return is None:
        text = "at a risk preference of 0, tax plays no part in the choice; try {risk_preference} or {max_gain}."
        yield _caution(text, risk_preference=0.01, max_gain=None)


def on_tax_lots(best: Portfolio) -> Iterator[Caution]:
    """These need only the portfolio and go through every tax lot, so they are worked out when they are read."""
    if best._taxes is None or best._left_in_tax_lots is None or not best._sales:
        return
    lots: dict[Hashable, list[tuple[TaxLot, float]]] = {sale[0]: [] for sale in best._sales}  # with the shares left
    for lot, left in zip(best._taxes.tax_lots, best._left_in_tax_lots.tolist(), strict=True):
        lots.get(lot[0], []).append((lot, left))
    quotes = best._quotes()
    oldest_first = math.fsum(
        _gain_on_the_oldest(own, quotes[name].price) * quotes[name].rate for name, own in lots.items()
    )
    if best._taxes.order != "fifo" and money_text(oldest_first) != money_text(best.gain):
        fact = (
            f"the gain is {money_text(best.gain)} only if the broker sells these very tax lots. Most sell the oldest "
            f"shares unless told otherwise, and the gain would then be {money_text(oldest_first)}; name the tax lots "
            "in each order, or plan with"
        )
        yield f"{fact} order='fifo' in Taxes.", f"{fact} --tax-order fifo."
    if best._taxes.wash_sale_days is not None:
        return
    recently = best._taxes.today - datetime.timedelta(USUAL_WASH_SALE_DAYS)
    if washed := [name for name, own in lots.items() if _is_a_wash_sale(own, quotes[name].price, recently)]:
        text = (
            "{} would be sold at a loss while shares that were bought in the last {} days are kept. In the United "
            "States that is a wash sale, whose loss cannot be deducted now; {wash_sale_days} would prevent it."
        )
        yield _caution(text, listed(washed, _MOST_NAMES), USUAL_WASH_SALE_DAYS, wash_sale_days=None)


def _gain_on_the_oldest(lots: list[tuple[TaxLot, float]], price: float) -> float:
    """Of one asset, if as many shares were sold in the order of purchase. Tax lots with no date count as the oldest."""
    unsold, gain = math.fsum(lot[1] - left for lot, left in lots), 0.0
    for (_, shares, cost, *_), _ in sorted(lots, key=lambda each: each[0][3] or datetime.date.min):
        gain, unsold = gain + min(shares, unsold) * (price - cost), max(unsold - shares, 0)
    return gain


def _is_a_wash_sale(lots: list[tuple[TaxLot, float]], price: float, recently: datetime.date) -> bool:
    """Of one asset. What is left of the very tax lot that is sold replaces nothing."""
    at_a_loss = [at for at, (lot, left) in enumerate(lots) if lot[2] > price and lot[1] - left > DUST * lot[1]]
    kept = [at for at, (lot, left) in enumerate(lots) if lot[3] and lot[3] >= recently and left > DUST * lot[1]]
    return any(sold != other for sold in at_a_loss for other in kept)
