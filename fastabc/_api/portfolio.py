"""One portfolio and its figures."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._form.margins import MONEY_ROUNDOFF
from .._model.currencies import for_each_asset
from .._model.parts import Taxes
from .._model.recent_trades import TRADE_COLUMNS, Trade, still_recent
from .._model.shares import tidy
from .._model.soft import WAITING
from .._model.tax_table import TaxLot
from .._public import LazyModule, Public
from .._rules.money import exact_sum
from .._rules.readings import miss_in_words, readings_of
from .._rules.rulebook import Evaluation, Rulebook
from .._rules.terms import BORROWING
from .._runtime.arrays import Floats, frozen
from .exposures import exposure_records
from .risk_parts import risk_parts_of
from .sales import has_ids, long_term_lots, lots_frame, lots_left, sale_columns, tax_fields
from .wording import MOST_ROWS, as_html, count_text, error_name, local_figures, money_text, percent_text

if TYPE_CHECKING:
    import pandas as pd
else:
    pd = LazyModule("pandas")

ORDER_COLUMNS = ("side", "order_value", "shares_before", "action")
SIDES = ("long_exposure", "short_exposure", "gross_exposure", "net_exposure")


class Quote(NamedTuple):
    price: float  # in the asset's own currency, as its tax costs are
    rate: float


@dataclass(frozen=True, eq=False)
class Portfolio(metaclass=Public):
    """Final positions and their figures, from `solve` or `Problem.evaluate`. Arrays are in the problem's order.

    Args:
        names: of the assets.
        prices: (n,) of one share, in the account's currency, as is all other money.
        lots: (n,) whole lots. These, the shares and the weights are below 0 for a short position.
        shares: (n,) with any odd remainder. These and `trades` are integers where the holdings and lot sizes are.
        weights: (n,) shares of the capital.
        trades: (n,) signed shares.
        order_fees: (n,) the fee on each order.
        objective: F; from `max_sharpe`, the ratio.
        expected_return: net of fees, tax and borrowing, on the money invested; with `max_cash`, `min_invested`, a
            target, a `TrackingLimit` or short positions, on the capital. NaN where the problem has no expected returns.
        variance: of that return. NaN where the problem has no covariance.
        invested: the value of the long positions less that of the short ones.
        fees: on all orders.
        cash: what is left of the budget after fees, or of the top of the invested range, fees being outside it.
        broken_limits: each limit that is broken, with its *miss* in money. In a result these are only soft ones.
        tracking_error: against the target; None without one.
        gain: that the sales realise, and below 0 a loss. It is 0 without `taxes`, as is the next.
        tax: on that gain. It is not taken from `cash`.
        borrow_cost: of the short positions, for one period. It is not taken from `cash` either.

    Examples:
        >>> portfolio = fastabc.paper_example().evaluate([0, 67, 184, 21, 42])
        >>> portfolio.feasible, round(portfolio.invested), round(portfolio.expected_return, 6)
        (True, 99834, 0.043234)
    """

    names: tuple[Hashable, ...] = field(repr=False)
    prices: Floats = field(repr=False)
    lots: NDArray[np.int64] = field(repr=False)
    shares: NDArray[Any] = field(repr=False)
    weights: Floats = field(repr=False)
    trades: NDArray[Any] = field(repr=False)
    order_fees: Floats = field(repr=False)
    objective: float
    expected_return: float
    variance: float
    invested: float
    fees: float
    cash: float
    broken_limits: dict[str, float]
    tracking_error: float | None = None
    gain: float = field(default=0.0, repr=False)
    tax: float = field(default=0.0, repr=False)
    borrow_cost: float = field(default=0.0, repr=False)
    _exposures: Mapping[Hashable, dict[str, Any]] = field(default_factory=dict, repr=False)
    _taxes: Taxes | None = field(default=None, repr=False)
    _sales: Sequence[tuple[Any, ...]] = field(default=(), repr=False)  # under `sale_columns`
    _left_in_tax_lots: Floats | None = field(default=None, repr=False)  # shares
    _tracking_errors: tuple[tuple[Hashable, float], ...] = field(default=(), repr=False)
    _soft_misses: dict[str, str] = field(default_factory=dict, repr=False)  # of `broken_limits`, each in words
    _charge: float = field(default=0.0, repr=False)  # what their penalties take off F
    _risk_parts: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _is_own_risk: bool = field(default=False, repr=False)  # whether those are of the variance even beside a target
    _unsaved_tax: float = field(default=0.0, repr=False)  # by losses under `min_loss`, which f does not count
    _currencies: tuple[str, ...] | None = field(default=None, repr=False)  # where the problem has exchange rates
    _local_prices: Floats | None = field(default=None, repr=False)  # in those

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {"_exposures": {}, "_soft_misses": {}, "_risk_parts": {}, **state}
        )  # an earlier release stored none

    @property
    def exposures(self) -> dict[Hashable, float]:
        """The value of each exposure, and the weight of each group, by name."""
        return {name: record["value"] for name, record in self._exposures.items()}

    @property
    def tracking_errors(self) -> dict[Hashable, float]:
        """Against the benchmark of each `TrackingLimit`, by its name."""
        return dict(self._tracking_errors)

    @property
    def long_term_gain(self) -> float:
        """The part of `gain` that is on tax lots of over a year."""
        if self._taxes is None or self._left_in_tax_lots is None:
            return 0.0
        quotes, lots = self._quotes(), long_term_lots(self._taxes, self._left_in_tax_lots)
        return math.fsum(shares * (quotes[name].price - cost) * quotes[name].rate for name, shares, cost in lots)

    def _quotes(self) -> dict[Hashable, Quote]:
        prices = self.prices if self._local_prices is None else self._local_prices
        return dict(zip(self.names, map(Quote, prices.tolist(), (self.prices / prices).tolist()), strict=True))

    @property
    def short_term_gain(self) -> float:
        """The rest of it."""
        return self.gain - self.long_term_gain

    @property
    def long_exposure(self) -> float:
        """The value of the long positions, as a share of the capital."""
        return float(self.weights[self.weights > 0].sum())

    @property
    def short_exposure(self) -> float:
        """The same of the short positions. It is 0 or more."""
        return abs(float(self.weights[self.weights < 0].sum()))

    @property
    def gross_exposure(self) -> float:
        """Long plus short."""
        return self.long_exposure + self.short_exposure

    @property
    def net_exposure(self) -> float:
        """Long less short."""
        return self.long_exposure - self.short_exposure

    @property
    def volatility(self) -> float:
        """The square root of `variance`."""
        return math.sqrt(self.variance)

    @property
    def violation(self) -> float:
        """The violation degree G, in money: the sum of the hard limits' misses, which is 0 when feasible."""
        return math.fsum(miss for name, miss in self.broken_limits.items() if name not in self._soft_misses)

    @property
    def feasible(self) -> bool:
        """Whether every limit is met, but for the soft ones."""
        return self.broken_limits.keys() <= self._soft_misses.keys()

    @property
    def orders(self) -> dict[Hashable, float]:
        """The shares to buy, or below 0 to sell, by name. Assets with no order are left out."""
        return {self.names[place]: self.trades[place].item() for place in np.flatnonzero(self.trades)}

    def to_frame(self) -> pd.DataFrame:
        """The portfolio as a pandas frame.

        Returns:
            One row for each asset, indexed by name. With `exchange_rates` it also has each one's `currency`, and its
            `local_price` and `local_order_value` in that.

        Examples:
            >>> fastabc.paper_example().evaluate([0, 67, 184, 21, 42]).to_frame().loc["x2", ["lots", "value"]].tolist()
            [67.0, 24924.0]
        """
        return pd.DataFrame(self._columns(), index=pd.Index(self.names, name="name", tupleize_cols=False))

    def sales(self) -> pd.DataFrame:
        """The tax lots that the orders sell.

        Returns:
            A row for each, with its `name`, the `shares` sold, their `cost` a share, its `date`, and the `gain`, `rate`
            and `tax`, and its `id` if the tax lots have any. There are none without `taxes`.

        Examples:
            >>> taxes = fastabc.Taxes([("A", 10, 80.0), ("A", 10, 110.0)], rate=0.25)
            >>> problem = fastabc.Problem({"A": 100.0}, [0.05], [[0.04]], budget=0, max_cash=1, taxes=taxes)
            >>> problem.evaluate([8]).sales()[["shares", "cost", "tax"]].values.tolist()
            [[10.0, 110.0, -25.0], [2.0, 80.0, 10.0]]
        """
        frame = pd.DataFrame(list(self._sales), columns=sale_columns(self._taxes))
        return frame.assign(id=pd.Series([each[-1] for each in self._sales], dtype=object)) if "id" in frame else frame

    def tax_lots(self) -> pd.DataFrame:
        """The tax lots once the orders are filled, for the `Taxes` of the next rebalance.

        Returns:
            A row for each, with its `name`, `shares`, `cost`, `date` and any `id`. Each purchase is a new one, at its
            price without fees, dated `today`, and with no id.

        Raises:
            InputError: the problem has no `taxes`, so the costs are not known.

        Examples:
            >>> taxes = fastabc.Taxes([("A", 10, 80.0)], rate=0.25)
            >>> problem = fastabc.Problem({"A": 100.0}, [0.05], [[0.04]], budget=500, taxes=taxes)
            >>> problem.evaluate([15]).tax_lots()[["shares", "cost"]].values.tolist()
            [[10.0, 80.0], [5.0, 100.0]]
        """
        return lots_frame(self._tax_lots(), has_ids(self._taxes))

    def _tax_lots(self) -> list[TaxLot]:
        if self._taxes is None or self._left_in_tax_lots is None:
            raise InputError("tax_lots needs a problem with taxes, which say what the holdings cost")
        bought, quotes = np.minimum(self.trades, self.shares), self._quotes()
        new = [
            (self.names[place], float(bought[place]), quotes[self.names[place]].price, self._taxes.today)
            for place in np.flatnonzero(bought > 0)
        ]
        return [*lots_left(self._taxes, self._left_in_tax_lots), *new]

    def recent_trades(self) -> pd.DataFrame:
        """The given trades that are still recent, and then these orders, for the `Taxes` of the next rebalance.

        Returns:
            A row for each, with its `name`, `date`, signed `shares` and whether it realised a `loss` on any tax lot.
            Without `wash_sale_days`, those of the last 30 days are recent.

        Raises:
            InputError: the problem has no `taxes`, so the losses are not known.

        Examples:
            >>> taxes = fastabc.Taxes([("A", 10, 110.0)], rate=0.25, wash_sale_days=30)
            >>> problem = fastabc.Problem({"A": 100.0}, [0.05], [[0.04]], budget=0, max_cash=1, taxes=taxes)
            >>> problem.evaluate([6]).recent_trades()[["name", "shares", "loss"]].values.tolist()
            [['A', -4.0, True]]
        """
        return pd.DataFrame(self._recent_trades(), columns=TRADE_COLUMNS).astype({"shares": float, "loss": bool})

    def _recent_trades(self) -> list[Trade]:
        if self._taxes is None:
            raise InputError("recent_trades needs a problem with taxes, which say whether a sale is at a loss")
        at_a_loss, today = {name for name, _, _, _, gain, *_ in self._sales if gain < 0}, self._taxes.today
        orders = [(name, today, float(shares), name in at_a_loss) for name, shares in self.orders.items()]
        return [*still_recent(self._taxes), *orders]

    def risk_by_asset(self) -> pd.Series:
        """Each asset's part of the risk in the objective: the variance, or with a target the squared tracking error.

        Returns:
            A series that sums to that risk. An asset that lowers it has a part below 0. An `index` that is followed has
            no weights, so its own part is a last entry, "index". That of the target's names which are outside the
            problem is "outside".

        Raises:
            InputError: the problem has neither a covariance nor a target.

        Examples:
            >>> portfolio = fastabc.paper_example().evaluate([0, 67, 184, 21, 42])
            >>> (portfolio.risk_by_asset() / portfolio.variance).round(2).tolist()
            [0.0, -0.01, 0.72, 0.06, 0.23]
        """
        return self._risk_series(False, "a covariance or a target")

    def risk_by_factor(self) -> pd.Series:
        """The same risk by the factors of a `FactorModel`, under their own names and covariance.

        Returns:
            A series with a last entry "specific". Factors with no names are numbered from 0.

        Raises:
            InputError: the problem has no factor model.

        Examples:
            >>> model = fastabc.FactorModel([[0.2], [0.1]], [0.01, 0.01])
            >>> problem = fastabc.Problem([10.0, 10.0], [0.05, 0.05], model, budget=100)
            >>> problem.evaluate([5, 5]).risk_by_factor().round(4).to_dict()
            {0: 0.0225, 'specific': 0.005}
        """
        return self._risk_series(True, "a FactorModel")

    def _risk_series(self, by_factor: bool, needed: str) -> pd.Series:
        if not (records := self._risk_records(by_factor)):
            cause = (
                f"needs a problem with {needed}"
                if self._risk_parts
                else "was not stored by an earlier release; solve again"
            )
            raise InputError(f"the risk by {'factor' if by_factor else 'asset'} {cause}")
        names, parts = zip(*records, strict=True)
        return pd.Series(
            parts, pd.Index(names, name="factor" if by_factor else "name", tupleize_cols=False), name="risk"
        )

    def _risk_records(self, by_factor: bool) -> list[tuple[Hashable, float]]:
        parts = self._risk_parts
        if not parts or (math.isnan(self.variance) and self.tracking_error is None):
            return []
        if by_factor:
            return list(parts["factors"] or ())
        return [
            *zip(self.names, parts["assets"].tolist(), strict=True),
            *((name, parts[name]) for name in ("index", "outside") if parts.get(name) is not None),
        ]

    def _repr_html_(self) -> str:
        return self._as_html("Portfolio", {"Breaks": ", ".join(self.broken_limits)} if self.broken_limits else {})

    def _as_html(self, title: str, more_figures: dict[str, str]) -> str:
        positions = sorted(self._positions(), key=lambda each: -max(abs(each["value"]), each["order_value"]))
        rows = [
            {
                "Asset": each["name"],
                "Order": f"{each['action']} {count_text(abs(each['trade']))}" if each["trade"] else "keep",
                "Shares": count_text(each["shares"]), "Price": money_text(each["price"], is_price=True),
                **local_figures(each), "Value": money_text(each["value"]), "Weight": f"{each['weight']:.2%}",
            }
            for each in positions[:MOST_ROWS]
        ]  # fmt: skip
        return as_html(title, {**self._figures(), **more_figures}, rows, len(positions))

    def _figures(self) -> dict[str, str]:
        """As text, by label, without those that the problem does not have."""
        figures = {
            "Assets held": f"{np.count_nonzero(self.shares):,}",
            "Invested": f"{self.invested:,.2f}",
            "Fees": f"{self.fees:,.2f}",
            "Cash left": f"{self.cash:,.2f}",
            "Gain realised": "" if self._taxes is None else f"{self.gain:,.2f}",
            "Estimated tax": "" if self._taxes is None else f"{self.tax:,.2f}",
            **{label: f"{each:.2%}" for label, each in self._sides().items() if self._has_shorts()},
            "Borrowing cost": f"{self.borrow_cost:,.2f}" if self._has_shorts() else "",
            "Expected return": ""
            if math.isnan(self.expected_return)
            else f"{self.expected_return:.2%} {self._net_of()}",
            "Volatility": "" if math.isnan(self.variance) else f"{self.volatility:.2%}",
            error_name(self).capitalize(): "" if self.tracking_error is None else percent_text(self.tracking_error),
        }
        return {label: text for label, text in figures.items() if text}

    def _net_of(self) -> str:
        if self.borrow_cost:
            return "after costs"
        return "after fees" if self._taxes is None else "after fees and tax"

    def _has_shorts(self) -> bool:
        """Before the orders or after them."""
        return bool((np.minimum(self.shares, self.shares - self.trades) < 0).any())

    def _sides(self) -> dict[str, float]:
        return {f"{name.capitalize().replace('_', ' ')}": getattr(self, name) for name in SIDES}

    def _sale_records(self) -> list[dict[str, Any]]:
        """Plain values, with each name and date as text."""
        records = (dict(zip(sale_columns(self._taxes), sale, strict=True)) for sale in self._sales)
        return [
            {**each, "name": str(each["name"]), "date": each["date"] and each["date"].isoformat()}
            | ({} if isinstance(each.get("id"), int | None) else {"id": str(each["id"])})
            for each in records
        ]

    def _terms(self) -> tuple[float, float]:
        """f and g. Where no return is reported, f is still what the fees and the other costs take."""
        net_return = self.expected_return
        if math.isnan(net_return):
            capital = self.invested + self.fees + self.cash  # 0 once the whole account is withdrawn
            net_return = -(self.fees + self.tax + self._unsaved_tax + self.borrow_cost) / capital if capital else 0.0
        return net_return, self.variance if self.tracking_error is None else self.tracking_error**2

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {
            "lots": self.lots,
            "shares": self.shares,
            "price": self.prices,
            "value": self.shares * self.prices,
            "weight": self.weights,
            "trade": self.trades,
            "fee": self.order_fees,
            **self._local_columns(),
        }

    def _local_columns(self) -> dict[str, NDArray[Any]]:
        if (prices := self._local_prices) is None:
            return {}
        return {
            "currency": np.array(self._currencies),
            "local_price": prices,
            "local_order_value": abs(self.trades) * prices,
        }

    def _positions(self) -> list[dict[str, Any]]:
        """A record of plain Python values for each asset that is held or traded."""
        sides = np.array(["sell", "keep", "buy"])[np.sign(self.trades).astype(int) + 1]
        before = self.shares - self.trades
        before = before if before.dtype.kind == "i" else tidy(before, np.abs(self.shares))
        is_short_sale, is_cover = (self.trades < 0) & (self.shares < 0), (self.trades > 0) & (before < 0)
        actions = np.where(is_short_sale, "sell short", np.where(is_cover, "cover", sides))
        orders = sides, np.abs(self.trades) * self.prices, before, actions
        columns = {**self._columns(), **dict(zip(ORDER_COLUMNS, orders, strict=True))}
        return [
            {"name": str(self.names[place]), **{key: column[place].item() for key, column in columns.items()}}
            for place in np.flatnonzero((self.shares != 0) | (self.trades != 0))
        ]


def portfolio_of(rules: Rulebook, evaluation: Evaluation, preference: float) -> Portfolio:
    data = rules.data
    positions, cash = evaluation.positions, data.capital - evaluation.spent
    divisor = data.capital if data._on_capital else evaluation.invested or math.nan
    misses = {**evaluation.misses, **evaluation.broken_limits}
    misses.pop(WAITING, None)
    missed = [name for name in misses if name not in evaluation.broken_limits]
    readings = readings_of(data, (each for each in rules.stated if each.name in missed), positions) if missed else {}
    counted = np.int64 if data._grid.is_whole else float
    return Portfolio(
        names=data.names,
        prices=data._home_prices,
        lots=frozen(data._grid.towards_zero(positions.shares)[0].astype(np.int64)),
        shares=frozen(positions.shares.astype(counted)),
        weights=frozen(positions.values / data.capital),
        trades=frozen(positions.trades.astype(counted)),
        order_fees=frozen(evaluation.order_fees),
        objective=evaluation.objective(preference),
        expected_return=math.nan if data.expected_returns is None else positions.net_return,
        variance=math.nan if data._risk.is_identity else positions.variance,
        invested=evaluation.invested,
        fees=evaluation.fees,
        cash=0.0 if abs(cash) <= MONEY_ROUNDOFF * max(data.capital, -(data.budget or 0)) else cash,
        broken_limits=misses,
        tracking_error=None if positions.squared_error is None else math.sqrt(positions.squared_error),
        borrow_cost=exact_sum(BORROWING.amounts(data, positions.trades)) if data._has_shorts else 0.0,
        _exposures=exposure_records(data, rules.reported, positions.values),
        _tracking_errors=tuple(
            (each.name, math.sqrt(benchmark.squared_error(data._risk, positions.values / data.capital, math.nan)))
            for each, benchmark in zip(data.tracking_limits, data._benchmarks(), strict=True)
        ),
        _soft_misses={name: miss_in_words(readings[name], evaluation.misses[name]) for name in missed},
        _charge=evaluation.charge,
        _risk_parts=risk_parts_of(data._risk, data._target if rules.tracks else None, positions.values / divisor),
        _is_own_risk=not rules.tracks,
        _currencies=for_each_asset(data._assets, data.currencies) if data.currencies and data.exchange_rates else None,
        _local_prices=None if data._exchange is None else data.prices,
        **tax_fields(data, positions.trades),
    )


def before_the_orders(rules: Rulebook, preference: float) -> Portfolio | None:
    """The holdings as they are, or None if there are none."""
    holdings = rules.data.holdings
    return portfolio_of(rules, rules.evaluate(holdings.astype(float), 0), preference) if holdings.any() else None
