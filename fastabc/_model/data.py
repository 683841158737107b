"""The table of settings, and a problem's checked data.

Each line of the table is a keyword of `Problem` and `replace`, an attribute, part of a pickle and a flag, and where it
differs by asset a column of the assets table. What a limit means is in `_rules/limits.py`.
"""

import math
from collections import Counter
from collections.abc import Container, Hashable, Mapping
from functools import lru_cache
from itertools import repeat
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, TooLittleMoneyError
from .._inputs.frames import native_vector
from .._inputs.labels import MOST_SHARING, Assets, as_floats, labels_of
from .._inputs.scalars import real_number
from .._runtime.arrays import Floats, frozen
from .currencies import ExchangeRates, rates_of
from .ledger import Ledger, ledger_of
from .parts import Exposure, Fees, Group, Taxes, TrackingLimit
from .period import Period
from .risk import Risk, checked_risk, risk_labels
from .settings import (
    Exposures,
    FeeSchedule,
    ForEachAsset,
    Groups,
    Interval,
    Names,
    Number,
    Pair,
    Range,
    Setting,
    Switch,
    TrackingLimits,
    Universe,
    Unstated,
    Weights,
    WordForEachAsset,
)
from .shares import ODD_LOTS, LotGrid
from .sizes import MAX_ASSETS, MAX_FRACTIONAL_LOTS, MAX_SHARES
from .soft import Soft, SoftLimits
from .target import Target, checked_weights, target_of
from .tax_lots import TaxRules, require_lots_add_up, shares_in_lots

_MONEY, _FEES, _ORDERS, _TARGET = "money and risk", "fees on each order (default none)", "orders", "a target"
_TAXES, _SHORTS = "taxes on gains", "short positions"
SECTIONS = _MONEY, _FEES, Setting.section, _ORDERS, _TARGET, _TAXES, _SHORTS
DEFAULT_PREFERENCE = Unstated(0.5)  # with a target it is 0
NO_FEES = Fees()
# A withdrawal of the whole account leaves no capital, but weights are shares of it. So the capital is then this share
# of the holdings' value, which is less than their roundoff.
_NOTHING = 2 * float(np.finfo(float).eps)
_SUM_ROUNDOFF = 1e-14  # of the holdings' value: how far the user's own sum of them may be from ours

FEE_PARTS = {
    "rate": ForEachAsset(
        "of its value, such as a levy: always added, whatever --minimum and --maximum-rate are", "R", _FEES, 0,
        other_flags="--fee-rate", headings="feerate",
    ),
    "commission": ForEachAsset(
        "the broker's share of its value, raised to --minimum and capped by --maximum-rate", "R", _FEES, 0,
        headings="佣金 佣金率",
    ),
    "minimum": ForEachAsset(
        "the least commission", "CASH", _FEES, 0, "money", other_flags="--minimum-fee",
        headings="minimumfee minfee minimumcommission 最低佣金",
    ),
    "per_share": ForEachAsset("added to the commission", "CASH", _FEES, 0, "money"),
    "maximum_rate": ForEachAsset(
        "the most commission, as a rate of its value", "R", _FEES, omitted=math.inf, headings="maxrate"
    ),
    "sell_tax": ForEachAsset("of the value of a sale", "R", _FEES, 0, headings="印花税"),
    "impact": ForEachAsset(
        "times the order's value to the power 1.5; or the word volume, to work it out from that column of --assets",
        "X", _FEES, 0, "number",
        headings="marketimpact",
    ),
    "buy_tax": ForEachAsset("of the value of a purchase", "R", _FEES, 0),
    "sell_per_share": ForEachAsset("for each share that is sold", "CASH", _FEES, 0, "money"),
}  # fmt: skip

SETTINGS: dict[str, Setting] = {
    "budget": Number(
        "purchases plus fees never exceed it; below 0, a withdrawal", "CASH", _MONEY, unit="money", least=-math.inf
    ),
    "invested_range": Range("in place of --budget; fees outside", ("LEAST", "MOST"), _MONEY, unit="money"),
    "max_cash": Number("the most of the capital that may stay unspent, in place of 0.2%", "W", _MONEY, most=1),
    "min_invested": Number("the least sum of the weights; unlike --max-cash, fees do not count", "W", _MONEY, most=1),
    "min_cash": Number("a reserve, as a share of the capital", "W", _MONEY, most=1),
    "risk_preference": Number(
        "0 for least risk to 1 for most return (default 0.5, or 0 with a target)", "W", _MONEY, DEFAULT_PREFERENCE,
        most=1,
    ),
    "lot_size": ForEachAsset(
        "default 1; may be a fraction", "SHARES", _MONEY, 1, "shares", least=1e-9, headings="lot boardlot 每手股数 每手"
    ),
    "currencies": WordForEachAsset(
        "of the prices and the tax costs; usually a column of --assets", "CODE", _MONEY, headings="currency ccy"
    ),
    "exchange_rates": ExchangeRates(
        "each currency's worth in the account's, as in EUR=1 USD=0.9, or a file with a history of such rates",
        section=_MONEY,
    ),
    "holdings": ForEachAsset(
        "owned of every asset; usually a column of --assets", "SHARES", _MONEY, unit="shares",
        least=-MAX_SHARES, omitted=0,
    ),
    "fees": FeeSchedule("the fee schedule", default=NO_FEES, parts=FEE_PARTS),
    "max_lots": ForEachAsset("of one asset", "N", unit="count", omitted=math.inf),
    "min_lots": ForEachAsset("that must be held", "N", unit="count", omitted=0),
    "max_weight": ForEachAsset("of one asset, as a share of the capital", "W", omitted=1, headings="最大权重 权重上限"),
    "min_weight": ForEachAsset("a position is nothing or at least this", "W", omitted=0, headings="最小权重 权重下限"),
    "min_assets": Number("hold at least this many", "N", unit="count"),
    "max_assets": Number("hold at most this many", "N", unit="count", least=1),
    "groups": Groups("weight limits for a group in --assets; repeat it, or name all groups with '*'"),
    "exposures": Exposures("limits on the sum of a column of --assets times the weights; an end may be none"),
    "max_concentration": Pair("the weights over ABOVE sum to at most TOTAL, as in 5% 40%", ("ABOVE", "TOTAL"), most=1),
    "min_return": Number("after fees", "R", least=-math.inf),
    "max_volatility": Number("of the money invested", "V"),
    "soft": SoftLimits(
        "limits that may give way, the least important first, as in max_turnover groups,exposures max_gain; or each "
        "with a penalty, as in max_turnover=0.01"
    ),
    "universe": Universe(
        "the assets that may be bought, or a file that lists them; other files may then cover more", "NAME", _ORDERS
    ),
    "buy_only": Switch("sell nothing", section=_ORDERS, default=False),
    "locked": Names("assets that cannot be traded", "NAME", _ORDERS, headings="lock suspended 停牌 锁定"),
    "do_not_buy": Names("assets that may only be kept or sold", "NAME", _ORDERS, headings="nobuy"),
    "do_not_sell": Names("assets that may only be kept or bought", "NAME", _ORDERS, headings="nosell"),
    "sellable": ForEachAsset("the most shares that may be sold", "SHARES", _ORDERS, unit="number", omitted=math.inf),
    "odd_lots": WordForEachAsset(
        "a remainder of under a lot is sold only as its position is closed (the default), separately too, or never",
        section=_ORDERS, default=ODD_LOTS[0], choices=ODD_LOTS,
    ),
    "max_order_value": ForEachAsset(
        "the most that one order is worth", "CASH", _ORDERS, unit="money", omitted=math.inf,
        headings="maximumordervalue",
    ),
    "max_orders": Number("trade at most this many assets", "N", _ORDERS, unit="count"),
    "max_turnover": Number("purchases plus sales, as a share of the capital", "W", _ORDERS),
    "max_fees": Number("the most that all the orders pay in fees", "CASH", _ORDERS, unit="money"),
    "min_order": ForEachAsset(
        "an order is nothing, at least this, or closes a position", "SHARES", _ORDERS, unit="shares", omitted=0,
        headings="minimumorder",
    ),
    "min_order_value": ForEachAsset(
        "the same in money", "CASH", _ORDERS, unit="money", omitted=0, headings="minimumordervalue"
    ),
    "target_weights": Weights(
        "to follow: a file of names and weights, or one weight for all", "FILE", _TARGET, omitted=0,
        headings="targetweight 目标权重",
    ),
    "max_tracking_error": Number("against --target-weights or --index", "V", _TARGET),
    "tracking_limits": TrackingLimits("the most tracking error against a further file of weights", section=_TARGET),
    "max_active_weight": ForEachAsset("each weight is within this of its target", "W", _TARGET, omitted=math.inf),
    "drift": Pair(
        "sell nothing if purchases can keep each weight within the lesser of these of its target, as in 5% 25%",
        ("ABSOLUTE", "RELATIVE"), _TARGET,
    ),
    "taxes": TaxRules("the tax lots and their rates", section=_TAXES),
    "max_gain": Number("the most gain that sales may realise", "CASH", _TAXES, unit="money", least=-math.inf),
    "max_short": ForEachAsset("of one asset, as a share of the capital (default 0)", "W", _SHORTS, 0, omitted=0),
    "max_gross": Number("long plus short positions, as a share of the capital", "W", _SHORTS),
    "min_gross": Number("the least of the same", "W", _SHORTS),
    "net_exposure": Interval("long less short positions, likewise", ("LEAST", "MOST"), _SHORTS),
    "borrow_rate": ForEachAsset(
        "of a short position's value, for the period of the returns", "R", _SHORTS, 0, omitted=0, headings="borrowfee"
    ),
}  # fmt: skip

# With the fees taken apart, and without the lists of limits and the taxes: one flag each.
FLAT_SETTINGS = {
    name: setting
    for name, setting in {**SETTINGS, **FEE_PARTS}.items()
    if not isinstance(
        setting, FeeSchedule | Groups | Exposures | TrackingLimits | TaxRules | SoftLimits | ExchangeRates
    )
}


class ProblemData:
    """A market and a value for each of `SETTINGS`, checked. The annotations are for type checkers alone."""

    names: tuple[Hashable, ...]
    prices: Floats
    expected_returns: Floats  # None where a target is given without them
    capital: float
    budget: float | None
    invested_range: tuple[float, float] | None
    max_cash: float | None
    min_invested: float | None
    min_cash: float | None
    risk_preference: float
    lot_size: NDArray[Any]
    currencies: str | tuple[str, ...] | None
    exchange_rates: dict[str, float] | None
    holdings: NDArray[Any]
    fees: Fees
    max_lots: Floats
    min_lots: Floats
    max_weight: Floats
    min_weight: Floats
    min_assets: int | None
    max_assets: int | None
    groups: tuple[Group, ...]
    exposures: tuple[Exposure, ...]
    max_concentration: tuple[float, float] | None
    min_return: float | None
    max_volatility: float | None
    soft: Soft
    universe: tuple[Hashable, ...] | None
    buy_only: bool
    locked: tuple[Hashable, ...]
    do_not_buy: tuple[Hashable, ...]
    do_not_sell: tuple[Hashable, ...]
    sellable: Floats
    odd_lots: str | tuple[str, ...]
    max_order_value: Floats
    max_orders: int | None
    max_turnover: float | None
    max_fees: float | None
    min_order: NDArray[Any]
    min_order_value: Floats
    target_weights: Floats | None
    max_tracking_error: float | None
    tracking_limits: tuple[TrackingLimit, ...]
    max_active_weight: Floats
    drift: tuple[float, float] | None
    taxes: Taxes | None
    max_gain: float | None
    max_short: Floats
    max_gross: float | None
    min_gross: float | None
    net_exposure: tuple[float, float] | None
    borrow_rate: Floats
    _assets: Assets
    _exchange: Floats | None  # (n,) the rate of each asset's currency, where any is given
    _home_prices: Floats  # in the account's currency, in which all other money is
    _risk: Risk
    _target: Target | None
    _means: Floats  # the expected returns, or zeros
    _grid: LotGrid
    _ledger: Ledger | None
    _has_holdings: bool
    _has_fees: bool
    _has_shorts: bool  # whether any position is short, or may be
    _holds_its_tax_lots: bool  # whether the holdings were left out, and are what the tax lots add up to
    _on_capital: bool  # whether f and g are measured on the capital, and not on the money invested
    _stated_preference: float | None
    _period: Period | None = None  # of the history that the figures come from

    def __init__(
        self, prices: Any, expected_returns: Any, covariance: Any, names: Any, settings: Mapping[str, Any],
        unchanged: Container[str] = (),
    ) -> None:  # fmt: skip
        """The `unchanged` arguments have been checked already, for these very assets."""
        prices, expected_returns = native_vector("prices", prices), native_vector("expected_returns", expected_returns)
        assets = _assets_of(prices, expected_returns, covariance, native_vector("names", names))
        if "prices" not in unchanged:
            prices = frozen(assets.vector("prices", prices, shared=False))
            assets.require("the price", prices, prices > 0, "positive")
        checked = _checked(assets, settings, unchanged)
        taxes = checked["taxes"]
        if holds_its_tax_lots := taxes is not None and settings.get("holdings") is None:
            checked["holdings"] = SETTINGS["holdings"].checked(assets, "holdings", shares_in_lots(assets, taxes))
        elif taxes is not None:
            require_lots_add_up(assets, taxes, checked["holdings"])
        may_be_short = checked["max_short"] > 0
        has_shorts = bool(np.count_nonzero(may_be_short) or np.count_nonzero(checked["holdings"] < 0))
        if checked["target_weights"] is not None and not ("target_weights" in unchanged and "max_short" in unchanged):
            checked["target_weights"] = checked_weights(
                assets, "target_weights", checked["target_weights"], may_be_short
            )
        _require_fitting_signs(checked, has_shorts)
        risk = checked_risk(covariance, assets)
        target = target_of(risk, checked["target_weights"], risk.outside and risk.outside["target"])
        if expected_returns is not None and "expected_returns" not in unchanged:
            expected_returns = frozen(assets.vector("expected_returns", expected_returns, shared=False))
        _require_coherent(checked, expected_returns, risk, target)
        stated = None if isinstance(settings.get("risk_preference"), Unstated) else checked["risk_preference"]
        exchange = rates_of(assets, checked["currencies"], checked["exchange_rates"])
        home_prices = prices if exchange is None else frozen(prices * exchange)
        capital = _capital(assets, home_prices, checked)
        has_own_floor = checked["max_cash"] is not None or checked["min_invested"] is not None
        sells_everything = capital < _SUM_ROUNDOFF * -(checked["budget"] or 0)
        vars(self).update(
            checked,
            names=assets.names,
            prices=prices,
            expected_returns=expected_returns,
            capital=capital,
            risk_preference=stated if stated is not None else 0.0 if target else float(DEFAULT_PREFERENCE),
            _assets=assets,
            _exchange=exchange,
            _home_prices=home_prices,
            _risk=risk,
            _target=target,
            _means=frozen(np.zeros(len(prices))) if expected_returns is None else expected_returns,
            _grid=LotGrid(checked["lot_size"], checked["holdings"], checked["odd_lots"]),
            _ledger=taxes and ledger_of(assets, taxes, prices, exchange, checked["holdings"]),
            _has_holdings=bool(np.count_nonzero(checked["holdings"])),
            _has_fees=settings.get("fees") is not NO_FEES and _charges_anything(checked["fees"]),
            _has_shorts=has_shorts,
            _holds_its_tax_lots=holds_its_tax_lots,
            _on_capital=bool(target or checked["tracking_limits"]) or has_own_floor or has_shorts or sells_everything,
            _stated_preference=stated,
        )

    def _benchmarks(self) -> list[Target]:
        """Of each of `tracking_limits`."""
        outside = self._risk.outside["tracking_limits"] if self._risk.outside else repeat(None)
        pairs = zip(self.tracking_limits, outside, strict=False)
        return [cast(Target, target_of(self._risk, limit.weights, more)) for limit, more in pairs]

    @property
    def _has_sales(self) -> bool:
        """Whether any order can be a sale."""
        return self._has_holdings or self._has_shorts

    def _arguments(self) -> dict[str, Any]:
        own = vars(self)
        arguments = {name: own[name] for name in ("prices", "expected_returns", "names", *SETTINGS)}
        if self._holds_its_tax_lots:
            arguments["holdings"] = None
        arguments.update(covariance=self._risk, risk_preference=self._stated_preference)
        return arguments


def _checked(assets: Assets, settings: Mapping[str, Any], unchanged: Container[str]) -> dict[str, Any]:
    """Each of `SETTINGS` by itself. Most are left out, and to check those again would take as long as a short solve."""
    defaults = _defaults_for(len(assets)) if len(assets) <= MOST_SHARING else None
    checked = {}
    for name, kind in SETTINGS.items():
        if name in unchanged:
            checked[name] = settings[name]
        elif (value := settings.get(name, kind.default)) is kind.default and defaults:
            checked[name] = defaults[name]
        else:
            checked[name] = kind.checked(assets, name, value)
    return checked


@lru_cache(16)
def _defaults_for(count: int) -> dict[str, Any]:
    assets = Assets(range(count))
    return {name: kind.checked(assets, name, kind.default) for name, kind in SETTINGS.items()}


def _assets_of(prices: Any, expected_returns: Any, covariance: Any, names: Any) -> Assets:
    shape = as_floats("prices", prices, labels_of(prices)).shape
    if len(shape) != 1 or not 1 <= shape[0] <= MAX_ASSETS:
        raise InputError(f"prices has shape {shape}; it must hold one price for each of 1 to {MAX_ASSETS:,} assets")
    if names is None:
        return Assets(labels_of(prices) or labels_of(expected_returns) or risk_labels(covariance) or range(shape[0]))
    if not isinstance(names, Assets):
        names = list(names) if np.iterable(names) else [names]
    if len(names) != shape[0]:
        raise InputError(f"there are {len(names)} names for {shape[0]} prices")
    return names.copy() if isinstance(names, Assets) else Assets(names)


def _charges_anything(fees: Fees) -> bool:
    return any(np.count_nonzero(getattr(fees, part)) for part in FEE_PARTS if part != "maximum_rate")


def _require_coherent(settings: dict[str, Any], returns: Floats | None, risk: Risk, target: Target | None) -> None:
    """Refuse a setting that has no meaning beside the others."""
    if (settings["budget"] is None) == (settings["invested_range"] is None):
        raise InputError("give either budget or invested_range, and not both")
    if settings["tracking_limits"] and settings["budget"] is None:
        raise InputError("tracking_limits needs a budget, in place of invested_range")
    follows_index = risk.index_covariances is not None
    if follows_index and settings["target_weights"] is not None:
        raise InputError("give either index or target_weights, and not both")
    if target is None and returns is None:
        raise InputError("expected_returns may be None only with a target")
    if target is None and risk.is_identity and settings["risk_preference"] != 1:
        raise InputError("covariance may be None only with a target, or at a risk_preference of 1")
    if follows_index and settings["budget"] is None:
        raise InputError("index needs a budget, in place of invested_range")
    needs = (
        (
            ("max_cash", "min_invested", "min_cash", "target_weights"),
            settings["budget"] is None,
            "a budget, in place of invested_range",
        ),
        (("max_tracking_error",), target is None, "target_weights or an index"),
        (("min_return",), returns is None, "expected returns"),
        (("max_volatility",), risk.is_identity, "a covariance"),
        (("max_gain",), settings["taxes"] is None, "taxes, whose tax lots say what the shares cost"),
    )
    for names, is_lacking, what in needs:
        for name in names if is_lacking else ():
            if settings[name] is not None:
                raise InputError(f"{name} needs {what}")
    if settings["drift"] is not None and settings["drift"][0] > 1:
        raise InputError(f"the absolute band of drift is {settings['drift'][0]:g}; it must be at most 1 (5% is 0.05)")
    if settings["target_weights"] is None and (banded := around_the_target(settings)):
        raise InputError(f"{banded[0]} needs target_weights{', which an index does not have' * follows_index}")
    if exposures := [each.name for each in settings["exposures"]]:
        counts = Counter([*exposures, *(each.name for each in settings["groups"])])
        if repeated := [name for name in exposures if counts[name] > 1]:
            raise InputError(f"the exposure {repeated[0]} has the name of another exposure or of a group; rename one")


def _require_fitting_signs(settings: dict[str, Any], has_shorts: bool) -> None:
    if has_shorts and settings["invested_range"] is not None:
        raise InputError("max_short, or a holding below 0, needs a budget in place of invested_range")
    for group in () if has_shorts else settings["groups"]:
        real_number(f"min_weight of group {group.name}", group.min_weight, 0, 1)
        real_number(f"max_weight of group {group.name}", group.max_weight, 0, 1)


def around_the_target(settings: Mapping[str, Any]) -> list[str]:
    """The limits, among checked settings, that are measured from the target's weights."""
    kinds = {"group": settings["groups"], "exposure": settings["exposures"]}
    bands = [
        f"the band of {kind} {each.name}" for kind, given in kinds.items() for each in given if each.band is not None
    ]
    bands += ["drift"] * (settings.get("drift") is not None)  # which an earlier release did not store
    return bands + ["max_active_weight"] * bool(settings["max_active_weight"].min() < math.inf)


def _capital(assets: Assets, prices: Floats, settings: dict[str, Any]) -> float:
    budget, lot_size = settings["budget"], settings["lot_size"]
    owned = float((prices * settings["holdings"]).sum())
    capital = settings["invested_range"][1] if budget is None else budget + owned
    if capital <= 0 and settings["holdings"].min() < 0:
        raise InputError(
            f"the budget of {budget:,.2f} and the holdings, with the short ones below 0, are worth {capital:,.2f}; "
            "that must be above 0, so count the cash from short sales in the budget"
        )
    if budget == owned == 0:
        raise InputError("budget is 0 and there are no holdings, so there is nothing to invest")
    if abs(capital) < _SUM_ROUNDOFF * owned:
        capital = _NOTHING * owned
    if capital <= 0:
        raise TooLittleMoneyError(
            f"a budget of {budget:,.2f} is a withdrawal, and holdings worth {owned:,.2f} leave nothing after it",
            proven=True,
        )
    if capital > MAX_SHARES * prices[prices.argmin()]:
        wanted = f"at least {capital / MAX_SHARES:g}, or the money would buy over the limit of {MAX_SHARES:g} shares"
        assets.require("the price", prices, capital <= MAX_SHARES * prices, wanted)
    if "f" in (lot_size.dtype.kind, settings["holdings"].dtype.kind):
        fits = (
            max(capital, float(np.sum(prices * np.abs(settings["holdings"]))))
            <= MAX_FRACTIONAL_LOTS * prices * lot_size
        )
        wanted = f"larger, since with fractions of shares the money may buy at most {MAX_FRACTIONAL_LOTS:g} lots"
        assets.require("lot_size", lot_size, fits, wanted)
    return cast(float, capital)
