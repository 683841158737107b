"""The Problem: a market, the money, the fees and the limits."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._inputs.frames import native_vector
from .._inputs.labels import labels_of
from .._model.data import DEFAULT_PREFERENCE, NO_FEES, SETTINGS, ProblemData
from .._model.options import ESTIMATORS, MEANS
from .._model.outside import Benchmarks, Outside
from .._model.parts import Exposure, FactorModel, Fees, Group, PerAsset, Taxes, TrackingLimit
from .._model.period import Period
from .._model.risk import Risk
from .._model.risk_subsets import NamedRisk
from .._model.universe import Selected, arguments_by_name, selected
from .._public import Public
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Floats, frozen
from .._runtime.caching import cached_property
from .evaluator import Evaluator
from .portfolio import Portfolio, portfolio_of
from .wording import MOST_ROWS, as_html, count_text, money_text

_FORMAT = 4  # of a pickled Problem


class Problem(ProblemData, metaclass=Public):
    """How many lots of each asset to hold. Immutable, checked once, and picklable.

    Inputs are lists, arrays, mappings, or pandas, polars or Arrow objects; labelled ones are aligned by label. Weights
    are shares of the capital: the top of `invested_range`, or `budget` plus the value of `holdings`. Each argument is
    also an attribute, as is `capital`.

    Args:
        prices: (n,) price of one share.
        expected_returns: (n,) for one period. With a target it may be None, and no return is then reported.
        covariance: (n, n) for the same period, or a `FactorModel`. With a target it may be None: the squared errors of
            the weights are then minimised, and no volatility is reported. So may it at a `risk_preference` of 1.
        budget: cash in hand. Purchases plus fees never exceed it, and nearly all of it is put to work. Below 0 it is a
            withdrawal, which sales must raise after their fees.
        invested_range: (least, most) money invested, fees outside it. Give this or `budget`.
        max_cash: the most that may stay unspent, as a share of the capital. With this or a target, return and risk are
            measured on the capital, and not on the money invested.
        min_invested: the least sum of the weights. It acts as `max_cash` does, but cannot be met by paying fees.
        min_cash: a reserve, as a share of the capital.
        risk_preference: from 0 (least risk) to 1 (most return). With a target, the default is 0.
        lot_size: shares in a lot, or a fraction of a share. Like the limits on one position or order, and `holdings`,
            it is one value or one for each asset.
        currencies: of each asset's price and tax costs, such as "USD". All other money is in the account's currency,
            and so are the returns and the covariance.
        exchange_rates: a mapping from each of those to its worth in the account's, which is 1 for its own.
        fees: the fee schedule.
        max_lots: a cap on a position.
        min_lots: a position that must be held.
        max_weight: a cap on a position's weight.
        min_weight: a position is either nothing or at least this.
        min_assets: the fewest assets that are held.
        max_assets: the most.
        groups: limits on the summed weights of groups of assets.
        exposures: limits on sums of a figure of each asset times its weight.
        max_concentration: (above, total), so that the weights that are over `above` sum to at most `total`.
        min_return: the least net return.
        max_volatility: the most volatility.
        holdings: shares already owned, and below 0 owed.
        universe: the names that may be bought. The assets are then those and whatever is held, and every labelled
            input may cover more. A name with no price or no risk data is left out, with a `DataWarning`.
        buy_only: nothing is sold.
        locked: the names of assets that cannot be traded.
        do_not_buy: the names of assets that may only be kept or sold.
        do_not_sell: the names of assets that may only be kept or bought.
        sellable: the most shares that may be sold. A mapping may leave assets out.
        odd_lots: for a remainder of under a lot. With "close" it is sold only as its position is closed, with
            "separate" also alone or with any whole lots, and with "keep" never.
        max_order_value: the most that one order is worth, even one that closes a position.
        max_orders: the most assets that are traded.
        max_turnover: the most that purchases plus sales are worth, as a share of the capital.
        max_fees: the most that all the orders pay in fees, in money.
        min_order: an order is nothing, at least this many shares, or closes a position.
        min_order_value: the same in money.
        target_weights: shares of the capital to follow, which sum to at most 1. The risk is then the tracking error.
        max_tracking_error: the most that it may be.
        tracking_limits: limits on the tracking error against further benchmarks.
        max_active_weight: the most by which each weight may differ from its target.
        drift: (absolute, relative). An asset's band is the lesser of the first, and the second times its target. If
            purchases alone can leave every weight within its band, nothing is sold. Otherwise it has no effect.
        taxes: the tax lots of the holdings, and the rates on their gains.
        max_gain: the most gain that sales may realise, in money. It needs `taxes`.
        max_short: the most of one asset that may be sold short, as a share of the capital.
        max_gross: the most that long plus short positions are worth, likewise.
        min_gross: the least that they are worth.
        net_exposure: the least and the most that long less short positions are worth, likewise.
        borrow_rate: what a short position costs in a period, as a share of its value. It is not paid from cash.
        soft: the names of the limits that may give way where not all can be met, the least important first. A tuple of
            names gives way together. Or a mapping from names to penalties, so that each miss is allowed at a price.
        names: labels, where the inputs have none.

    Raises:
        InputError: an argument is wrong.

    Examples:
        >>> prices, covariance = {"A": 12.5, "B": 31.0}, [[0.04, 0.01], [0.01, 0.09]]
        >>> fastabc.Problem(prices, [0.06, 0.09], covariance, budget=50_000, lot_size=100)
        <Problem: 2 assets, budget=50,000.00, risk_preference=0.5>
    """

    _dropped: dict[Hashable, str]
    _outside: Outside | None = None

    def __init__(
        self,
        prices: Any,
        expected_returns: Any,
        covariance: Any,
        *,
        budget: float | None = None,
        invested_range: tuple[float, float] | None = None,
        max_cash: float | None = None,
        min_invested: float | None = None,
        min_cash: float | None = None,
        risk_preference: float = DEFAULT_PREFERENCE,
        lot_size: PerAsset = 1,
        currencies: PerAsset = None,
        exchange_rates: Mapping[str, float] | None = None,
        fees: Fees = NO_FEES,
        max_lots: PerAsset = None,
        min_lots: PerAsset = None,
        max_weight: PerAsset = None,
        min_weight: PerAsset = None,
        min_assets: int | None = None,
        max_assets: int | None = None,
        groups: Iterable[Group] | None = None,
        exposures: Iterable[Exposure] | None = None,
        max_concentration: tuple[float, float] | None = None,
        min_return: float | None = None,
        max_volatility: float | None = None,
        holdings: PerAsset = None,
        universe: Iterable[Hashable] | None = None,
        buy_only: bool = False,
        locked: Iterable[Hashable] | None = None,
        do_not_buy: Iterable[Hashable] | None = None,
        do_not_sell: Iterable[Hashable] | None = None,
        sellable: PerAsset = None,
        odd_lots: PerAsset = "close",
        max_order_value: PerAsset = None,
        max_orders: int | None = None,
        max_turnover: float | None = None,
        max_fees: float | None = None,
        min_order: PerAsset = None,
        min_order_value: PerAsset = None,
        target_weights: PerAsset = None,
        max_tracking_error: float | None = None,
        tracking_limits: Iterable[TrackingLimit] | None = None,
        max_active_weight: PerAsset = None,
        drift: tuple[float, float] | None = None,
        taxes: Taxes | None = None,
        max_gain: float | None = None,
        max_short: PerAsset = 0,
        max_gross: float | None = None,
        min_gross: float | None = None,
        net_exposure: tuple[float | None, float | None] | None = None,
        borrow_rate: PerAsset = 0,
        soft: Iterable[str | Iterable[str]] | Mapping[str, float] | None = None,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        if universe is None:
            ProblemData.__init__(self, prices, expected_returns, covariance, names, settings=locals())
            vars(self)["_dropped"] = {}
        else:
            self._take(selected(prices, expected_returns, covariance, names, settings=locals()))

    def _take(self, chosen: Selected) -> None:
        checked = SETTINGS.keys() - {"holdings", "risk_preference", "target_weights"}
        ProblemData.__init__(self, *chosen[:5], unchanged=checked)
        vars(self).update(_dropped=chosen.dropped, _outside=chosen.outside)

    @classmethod
    def from_history(
        cls,
        history: Any,
        *,
        periods_per_year: float | None = None,
        estimator: str = ESTIMATORS[0],
        factors: int | None = None,
        means: str = MEANS[0],
        prices: Any = None,
        index: Any = None,
        **settings: Any,
    ) -> Problem:
        """Estimate annual mean returns and their covariance from a price history.

        Args:
            history: prices, dates by assets, in a pandas, polars or Arrow table. Rows with dates may be in any order.
            periods_per_year: by default it comes from the dates.
            estimator: of the covariance: "shrunk-correlation", "ledoit-wolf", "sample", or "factors" for a
                statistical factor model, which is the one for thousands of assets.
            factors: the number of factors in that model. By default the history decides.
            means: "sample" for each asset's past mean return, or "shrunk" to take out most of what is noise.
            prices: the tradable prices, for any of the assets. The default is the last ones.
            index: a column's name, or a series of prices for the same dates. It is followed and never bought.
            settings: the other keywords of `Problem`, and `expected_returns` for any of the assets. `exchange_rates`
                may be a history too, dates by currencies, or map some currencies to a series. Otherwise currency risk
                is left out.

        Returns:
            The problem. Assets that cannot be used are left out, with a `DataWarning`, and listed in `dropped`.
            A wrong price that is soon put right, and a change of unit, are repaired with a warning.

        Examples:
            >>> history = {"A": [10, 11, 10.5, 12], "B": [20, 19.5, 21, 22]}
            >>> fastabc.Problem.from_history(history, periods_per_year=12, budget=1000).prices.tolist()
            [12.0, 22.0]
        """
        from .._estimates.history import problem_arguments

        arguments, dropped, period = problem_arguments(
            history, periods_per_year, estimator, factors, means, prices, index, settings
        )
        problem = cls(**arguments)
        if problem.universe is not None:  # the history knows better why
            dropped = {name: dropped.get(name, reason) for name, reason in problem._dropped.items()}
        vars(problem).update(_dropped=dropped, _period=period)
        return problem

    @property
    def covariance(self) -> Floats | FactorModel | None:
        """The covariance matrix, or the factor model restated on independent unit factors. None if none was given."""
        return self._risk.public()

    @property
    def dropped(self) -> dict[Hashable, str]:
        """The names that `from_history` or `universe` left out, each with its reason."""
        return dict(self._dropped)

    def evaluate(self, lots: Any = None, *, shares: Any = None) -> Portfolio:
        """Score final positions, feasible or not.

        Args:
            lots: whole lots, and below 0 short. An odd remainder in `holdings` is kept, unless every whole lot beside
                it is closed.
            shares: exactly what is held, in place of `lots`.

        Returns:
            The portfolio, with any limits that it breaks.

        Examples:
            >>> fastabc.paper_example().evaluate([0, 67, 184, 21, 40]).broken_limits
            {'invested_range': 386.0}
        """
        if (lots is None) == (shares is None):
            raise InputError("evaluate takes either lots or shares")
        rules = self._rules
        final = rules.shares_in("lots", lots) if shares is None else rules.counts("shares", shares, self._grid.is_whole)
        evaluation = rules.lenient.evaluate(final, rules.lenient.usual_floor)
        if not rules.floor_is_firm and evaluation.spent < rules.usual_floor:
            from .._solve.concession import floor_once_limits_have_given_way

            evaluation = rules.lenient.evaluate(final, floor_once_limits_have_given_way(rules))
        return portfolio_of(rules, evaluation, self.risk_preference)

    def evaluator(self) -> Evaluator:
        """A function that scores many portfolios at once, at the speed of the kernels, for a search of your own.

        Returns:
            A new one, with its own count and its own best.

        Raises:
            InfeasibleError: the limits plainly conflict, as when they leave an asset no position at all.

        Examples:
            >>> fastabc.paper_example().evaluator()([0, 67, 184, 21, 42])[1]
            0.0
        """
        return Evaluator(self._rules)

    def replace(self, **settings: Any) -> Problem:
        """Change some arguments.

        Args:
            settings: any arguments of `Problem`. Setting `budget` clears `invested_range`, and the reverse.
                `target_weights` take the place of an index. New `taxes` also give the holdings, if there were none
                or they came from tax lots. With a `universe`, the assets are chosen again, from this problem's own and
                any others that new `prices` and a new `covariance` have.

        Returns:
            A changed copy, which shares the covariance.

        Examples:
            >>> fastabc.paper_example().replace(budget=20_000, risk_preference=0.1)
            <Problem: 5 assets, budget=20,000.00, risk_preference=0.1>
        """
        arguments = self._arguments()
        if unknown := sorted(settings.keys() - arguments.keys()):
            raise InputError(f"Problem has no setting called {unknown[0]}")
        chooses_again = settings.get("universe", self.universe) is not None and "names" not in settings
        if chooses_again:
            arguments = arguments_by_name(self, self._outside)
        elif self._outside is not None and settings.keys() != {"names"}:
            raise InputError("the target has names outside the problem, so keep universe, and change names alone")
        if "names" in settings:
            arguments.update({name: kind.portable(self._assets, arguments[name]) for name, kind in SETTINGS.items()})
        if settings.get("taxes", self.taxes) is None:
            arguments["holdings"] = (
                dict(zip(self.names, self.holdings, strict=True)) if chooses_again else self.holdings
            )
        elif "taxes" in settings and not self._has_holdings:
            arguments["holdings"] = None
        if settings.get("budget") is not None or settings.get("invested_range") is not None:
            arguments.update(budget=None, invested_range=None)
        if self._risk.index_covariances is not None:
            if settings.get("target_weights") is not None:
                risk = replace(self._risk, index_covariances=None, index_variance=0.0)
                arguments["covariance"] = NamedRisk(self.names, risk) if chooses_again else risk
            elif "covariance" in settings and not isinstance(settings["covariance"], Risk):
                raise InputError("a new covariance would lose the index; give target_weights too, or use from_history")
        problem = self._chosen_again(arguments, settings) if chooses_again else self._changed(arguments, settings)
        is_same_market = settings.keys().isdisjoint(("prices", "expected_returns", "covariance"))
        vars(problem)["_period"] = self._period if is_same_market else None
        return problem

    def _changed(self, arguments: dict[str, Any], settings: dict[str, Any]) -> Problem:
        if "names" not in settings and labels_of(native_vector("prices", settings.get("prices"))) is not None:
            settings["prices"] = self._assets.vector("prices", settings["prices"])
        given = {**arguments, "names": self._assets, **settings}
        own, names = vars(self), () if "names" in settings else ("prices", "expected_returns", *SETTINGS)
        unchanged = {name for name in names if given[name] is own[name]}
        problem = object.__new__(Problem)
        ProblemData.__init__(
            problem, given["prices"], given["expected_returns"], given["covariance"], given["names"], given, unchanged
        )
        vars(problem).update(_dropped=self._dropped, _outside=self._outside)
        return problem

    def _chosen_again(self, arguments: dict[str, Any], settings: dict[str, Any]) -> Problem:
        given, problem = {**arguments, **settings}, object.__new__(Problem)
        chosen = selected(given["prices"], given["expected_returns"], given["covariance"], self.names, given)
        if chosen.assets.names == self.names and settings.keys().isdisjoint(("covariance", *Benchmarks._fields)):
            chosen = chosen._replace(risk=self._risk)  # with all that has been worked out from it
        problem._take(chosen._replace(dropped={**({} if "universe" in settings else self._dropped), **chosen.dropped}))
        return problem

    @cached_property
    def _rules(self) -> Rulebook:
        data = object.__new__(ProblemData)  # not `self`: the cycle would keep a large covariance alive
        vars(data).update(vars(self))
        return Rulebook(data)

    def __getstate__(self) -> dict[str, Any]:
        arguments = {**self._arguments(), "covariance": self._risk.stored()}
        period, outside = self._period and tuple(self._period), self._outside and self._outside.stored()
        return {
            "format": _FORMAT,
            "arguments": arguments,
            "dropped": self._dropped,
            "period": period,
            "outside": outside,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise InputError("this Problem was saved by a newer fastabc; upgrade to open it")
        risk = Risk(**state["arguments"]["covariance"])
        frozen(risk.matrix)
        given = state["arguments"]
        ProblemData.__init__(self, given["prices"], given["expected_returns"], risk, given["names"], given)
        vars(self)["_outside"] = state.get("outside") and Outside.from_stored(state["outside"])
        vars(self).update(_dropped=state["dropped"], _period=Period(*state["period"]) if state.get("period") else None)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Problem is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        money = f"invested_range={self.invested_range}" if self.budget is None else f"budget={self.budget:,.2f}"
        return f"<Problem: {len(self.names):,} assets, {money}, risk_preference={self.risk_preference:g}>"

    def _repr_html_(self) -> str:
        money = " to ".join(map(money_text, self.invested_range or [self.budget or 0]))
        limits = dict.fromkeys(limit.name for limit in self._rules.limits)
        if self.max_weight.min() == 1:
            del limits["max_weight"]
        figures = {
            "Assets": f"{len(self.names):,}", "Invested range" if self.budget is None else "Budget": money,
            "Capital": money_text(self.capital), "Risk preference": f"{self.risk_preference:g}",
            "Limits": listed(limits) or "none", **({"History": self._period.describe()} if self._period else {}),
        }  # fmt: skip
        shares = {
            "Expected return": self.expected_returns, "Target": self.target_weights,
            "Volatility": None if self._risk.is_identity else np.sqrt(np.maximum(self._risk.diagonal(), 0)),
        }  # fmt: skip
        rows = [
            {
                "Asset": str(name), "Price": money_text(float(self.prices[place]), is_price=True),
                "Lot": count_text(self.lot_size[place].item()), "Held": count_text(self.holdings[place].item()),
                **{label: f"{each[place]:.2%}" for label, each in shares.items() if each is not None},
            }
            for place, name in enumerate(self.names[:MOST_ROWS])
        ]  # fmt: skip
        return as_html("Problem", figures, rows, len(self.names))


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not a {type(problem).__name__}")
