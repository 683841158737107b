"""The Problem: a market, the money, the fees and the limits."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._kernels.layout import Model
from .._limits import MAX_ASSETS, MAX_SHARES, real_number, whole_number
from .flatten import flatten, shares_of_lots, usual_floor
from .labels import Assets, Floats, as_floats, frozen, labels_of
from .portfolio import Portfolio, score
from .risk import Risk, checked_risk
from .settings import FactorModel, Fees, Group, PerAsset

_FORMAT = 1  # of a pickled Problem
_NO_FEES = Fees()
SETTINGS = (
    "budget", "invested_range", "risk_preference", "lot_size", "fees", "max_lots", "max_weight", "min_weight",
    "min_assets", "max_assets", "groups", "min_return", "max_volatility", "holdings", "names",
)  # fmt: skip


class Problem:
    """How many lots of each asset to hold. Immutable, checked once, and picklable.

    Inputs are lists, arrays, mappings or pandas objects; labelled ones are aligned by label. Weights are shares
    of the capital: the top of `invested_range`, or `budget` plus the value of `holdings`.

    Args:
        prices: (n,) price of one share.
        expected_returns: (n,) for one period.
        covariance: (n, n) for the same period, or a `FactorModel`.
        budget: cash in hand. Purchases plus fees never exceed it, and nearly all of it is put to work.
        invested_range: (least, most) money invested, fees outside it. Give this or `budget`.
        risk_preference: from 0 (least variance) to 1 (most return).
        lot_size: shares in a lot.
        fees: the fee schedule.
        max_lots, max_weight: caps on a position.
        min_weight: a position is either nothing or at least this.
        min_assets, max_assets: how many assets are held.
        groups: limits on the summed weights of groups of assets.
        min_return, max_volatility: limits on the net return and the volatility of the money invested.
        holdings: shares already owned.
        names: labels, where the inputs have none.
    """

    names: tuple[Hashable, ...]
    prices: Floats
    expected_returns: Floats
    budget: float | None
    invested_range: tuple[float, float] | None
    risk_preference: float
    lot_size: NDArray[np.int64]
    fees: Fees
    max_lots: Floats
    max_weight: Floats
    min_weight: Floats
    min_assets: int | None
    max_assets: int | None
    groups: tuple[Group, ...]
    min_return: float | None
    max_volatility: float | None
    holdings: NDArray[np.int64]
    capital: float
    _assets: Assets
    _risk: Risk
    _members: tuple[NDArray[np.intp], ...]
    _dropped: dict[Hashable, str]

    def __init__(
        self,
        prices: Any,
        expected_returns: Any,
        covariance: Any,
        *,
        budget: float | None = None,
        invested_range: tuple[float, float] | None = None,
        risk_preference: float = 0.5,
        lot_size: PerAsset = 1,
        fees: Fees = _NO_FEES,
        max_lots: PerAsset = None,
        max_weight: PerAsset = None,
        min_weight: PerAsset = None,
        min_assets: int | None = None,
        max_assets: int | None = None,
        groups: Iterable[Group] | None = None,
        min_return: float | None = None,
        max_volatility: float | None = None,
        holdings: PerAsset = None,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        assets = _assets_of(prices, expected_returns, covariance, names)
        prices = assets.vector("prices", prices, shared=False)
        assets.require("the price", prices, prices > 0, "positive")
        holdings = _shares(assets, "holdings", holdings, least=0, default=0)
        groups, members = _checked_groups(assets, groups)
        vars(self).update(
            _checked_money(assets, budget, invested_range, prices, holdings),
            names=assets.names,
            prices=frozen(prices),
            expected_returns=frozen(assets.vector("expected_returns", expected_returns, shared=False)),
            risk_preference=real_number("risk_preference", risk_preference, 0, 1),
            lot_size=_shares(assets, "lot_size", lot_size, least=1),
            fees=_checked_fees(assets, fees),
            max_lots=assets.amounts("max_lots", max_lots, default=np.inf, whole=True),
            max_weight=_fractions(assets, "max_weight", max_weight, default=1),
            min_weight=_fractions(assets, "min_weight", min_weight, default=0),
            min_assets=None if min_assets is None else whole_number("min_assets", min_assets, 0),
            max_assets=None if max_assets is None else whole_number("max_assets", max_assets, 1),
            groups=groups,
            min_return=None if min_return is None else real_number("min_return", min_return),
            max_volatility=None if max_volatility is None else real_number("max_volatility", max_volatility, 0),
            holdings=holdings,
            _assets=assets,
            _members=members,
            _dropped={},
            _risk=checked_risk(covariance, assets),
        )

    @classmethod
    def from_history(
        cls,
        history: Any,
        *,
        periods_per_year: float | None = None,
        estimator: str = "ledoit-wolf",
        prices: Any = None,
        **settings: Any,
    ) -> Problem:
        """Estimate annual mean returns and their covariance from a frame of prices, dates by assets.

        `periods_per_year` comes from the dates unless given. `estimator` is "ledoit-wolf" or "sample". `prices`
        are the tradable prices and default to the last ones. Assets that cannot be used are left out, with a
        `DataWarning`, and listed in `dropped`. Other keywords are those of `Problem`.
        """
        from .history import problem_arguments

        arguments, dropped = problem_arguments(history, periods_per_year, estimator, prices, settings)
        problem = cls(**arguments)
        problem._dropped.update(dropped)
        return problem

    @property
    def covariance(self) -> Floats | FactorModel:
        """The covariance matrix, or the factor model restated on independent unit factors."""
        return self._risk.public()

    @property
    def dropped(self) -> dict[Hashable, str]:
        """The assets that `from_history` left out, each with its reason."""
        return dict(self._dropped)

    def evaluate(self, lots: Any = None, *, shares: Any = None) -> Portfolio:
        """Score final positions, feasible or not, given as whole lots or as shares.

        With `lots`, an odd remainder in `holdings` is kept, unless every whole lot beside it is sold.
        """
        if (lots is None) == (shares is None):
            raise InputError("evaluate takes either lots or shares")
        final = self._shares_of("lots", lots) if shares is None else self._whole("shares", shares)
        portfolio = score(self, final, usual_floor(self))
        if self.budget is None or portfolio.invested + portfolio.fees >= usual_floor(self):
            return portfolio
        return score(self, final, self._reachable_floor)

    def replace(self, **settings: Any) -> Problem:
        """Return a copy with some arguments changed. Setting `budget` clears `invested_range`, and the reverse."""
        arguments = self._arguments()
        if unknown := sorted(settings.keys() - arguments.keys()):
            raise InputError(f"Problem has no setting called {unknown[0]}")
        if settings.get("budget") is not None or settings.get("invested_range") is not None:
            arguments.update(budget=None, invested_range=None)
        if "names" not in settings and labels_of(settings.get("prices")) is not None:
            settings["prices"] = self._assets.vector("prices", settings["prices"])
        problem = Problem(**{**arguments, **settings})
        problem._dropped.update(self._dropped)
        return problem

    def _at_preference(self, preference: float) -> Problem:
        """`replace(risk_preference=...)` for a checked value, sharing everything else."""
        copy = object.__new__(Problem)
        model = self._model._replace(return_weight=preference, risk_weight=1 - preference)
        vars(copy).update(vars(self), risk_preference=preference, _model=model)
        return copy

    def _whole(self, setting: str, values: Any) -> Floats:
        counts = self._assets.vector(setting, values, default=0, shared=False)
        self._assets.require(setting, counts, counts == np.floor(counts), "a whole number")
        self._assets.require(setting, counts, np.abs(counts) <= MAX_SHARES, f"at most {MAX_SHARES:g}")
        return counts

    def _shares_of(self, setting: str, lots: Any) -> Floats:
        return shares_of_lots(self, self._whole(setting, lots))

    @cached_property
    def _model(self) -> Model:
        return flatten(self)

    @cached_property
    def _reachable_floor(self) -> float:
        # Whether the budget can be filled at all is itself a search problem.
        from .._search.filling import fullest

        return fullest(self).floor

    def _arguments(self) -> dict[str, Any]:
        arguments = {name: getattr(self, name) for name in ("prices", "expected_returns", *SETTINGS)}
        groups = [
            Group(group.name, np.isin(np.arange(len(self.names)), members), group.min_weight, group.max_weight)
            for group, members in zip(self.groups, self._members, strict=True)
        ]  # as masks, so that they outlive a change of names
        return {**arguments, "groups": groups, "covariance": self._risk}

    def __getstate__(self) -> dict[str, Any]:
        arguments = {**self._arguments(), "groups": self.groups, "covariance": vars(self._risk)}
        return {"format": _FORMAT, "arguments": arguments, "dropped": self._dropped}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise InputError("this Problem was saved by a newer fastabc; upgrade to open it")
        risk = Risk(**state["arguments"]["covariance"])
        frozen(risk.matrix)
        Problem.__init__(self, **{**state["arguments"], "covariance": risk})
        self._dropped.update(state["dropped"])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Problem is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        money = f"invested_range={self.invested_range}" if self.budget is None else f"budget={self.budget:,.2f}"
        return f"<Problem: {len(self.names):,} assets, {money}, risk_preference={self.risk_preference:g}>"


def _assets_of(prices: Any, expected_returns: Any, covariance: Any, names: Any) -> Assets:
    shape = as_floats("prices", prices, labels_of(prices)).shape
    if len(shape) != 1 or not 1 <= shape[0] <= MAX_ASSETS:
        raise InputError(f"prices has shape {shape}; it must hold one price for each of 1 to {MAX_ASSETS:,} assets")
    if names is not None:
        names = list(names) if np.iterable(names) else [names]
        if len(names) != shape[0]:
            raise InputError(f"there are {len(names)} names for {shape[0]} prices")
        return Assets(names)
    inputs = (prices, expected_returns, covariance.loadings if isinstance(covariance, FactorModel) else covariance)
    return Assets(next(filter(None, map(labels_of, inputs)), range(shape[0])))


def _checked_money(assets: Assets, budget: Any, invested_range: Any, prices: Floats, holdings: Any) -> dict[str, Any]:
    if (budget is None) == (invested_range is None):
        raise InputError("give either budget or invested_range, and not both")
    if budget is not None:
        budget = real_number("budget", budget, 0)
        capital = budget + float(np.sum(prices * holdings))
        if capital == 0:
            raise InputError("budget is 0 and there are no holdings, so there is nothing to invest")
    else:
        if np.shape(invested_range) != (2,):
            raise InputError(f"invested_range must be a pair (least, most), not {invested_range!r}")
        least, capital = invested_range = tuple(real_number("invested_range", end, 0) for end in invested_range)
        if least > capital or capital == 0:
            raise InputError(f"invested_range is {invested_range}; it must run from least to most, and above 0")
    wanted = f"at least {capital / MAX_SHARES:g}, or the money would buy over the limit of {MAX_SHARES:g} shares"
    assets.require("the price", prices, capital <= MAX_SHARES * prices, wanted)
    return {"budget": budget, "invested_range": invested_range, "capital": capital}


def _shares(assets: Assets, setting: str, values: Any, least: int, default: float | None = None) -> NDArray[Any]:
    counts = assets.vector(setting, values, default=default)
    right = (counts >= least) & (counts <= MAX_SHARES) & (counts == np.floor(counts))
    assets.require(setting, counts, right, f"a whole number of shares from {least} to {MAX_SHARES:g}")
    return frozen(counts.astype(np.int64))


def _fractions(assets: Assets, setting: str, values: Any, default: float | None = None) -> Floats:
    fractions = assets.amounts(setting, values, default=default)
    assets.require(setting, fractions, (fractions <= 1) | (fractions == default), "at most 1 (5% is 0.05)")
    return fractions


def _checked_fees(assets: Assets, fees: Any) -> Fees:
    if not isinstance(fees, Fees | None):
        raise InputError(f"fees must be a Fees object, such as Fees(commission=0.0003, minimum=5), not {fees!r}")
    parts = {}
    for part in fields(Fees):
        check = Assets.amounts if part.name in ("minimum", "per_share") else _fractions
        default = np.inf if part.name == "maximum_rate" else None
        parts[part.name] = check(assets, f"fees.{part.name}", getattr(fees or _NO_FEES, part.name), default=default)
    return Fees(**parts)


def _checked_groups(assets: Assets, groups: Any) -> tuple[tuple[Group, ...], tuple[NDArray[np.intp], ...]]:
    checked, members = [], []
    for group in groups if np.iterable(groups) else [] if groups is None else [groups]:
        if not isinstance(group, Group):
            raise InputError(f"groups must be a list of Group objects, but holds {group!r}")
        places = assets.places(f"group {group.name}", group.assets)
        low = real_number(f"min_weight of group {group.name}", group.min_weight, 0, 1)
        high = real_number(f"max_weight of group {group.name}", group.max_weight, 0, 1)
        if low > high:
            raise InputError(f"min_weight of group {group.name} is {low:g}, above its max_weight of {high:g}")
        checked.append(Group(group.name, tuple(assets.names[place] for place in places), low, high))
        members.append(places)
    return tuple(checked), tuple(members)
