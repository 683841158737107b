"""The small objects that a Problem is built from. The Problem checks them, since it knows the assets."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from .._inputs.labels import reusable
from .._public import Public
from .tax_table import TaxTable

PerAsset: TypeAlias = Any  # one number, a sequence in the problem's order, or a mapping or series by label


@dataclass(frozen=True)
class Fees(metaclass=Public):
    """A fee schedule. Each part is one value, or one for each asset.

    An order of s shares worth v pays `rate v + min(max(minimum, commission v + per_share s), maximum_rate v)`,
    and `impact v^1.5` on top. A sale also pays `sell_tax v + sell_per_share s`, and a purchase `buy_tax v`. No order,
    no fee.

    Args:
        rate: of the order's value, always charged.
        commission: of the order's value.
        minimum: the least commission, in money.
        per_share: money added to the commission for each share.
        maximum_rate: the most commission, as a rate of the order's value.
        sell_tax: of the value of a sale.
        impact: the market impact. In the usual square-root model, it is the daily volatility over the square root of
            the money that is traded in a day.
        buy_tax: of the value of a purchase, such as a stamp duty.
        sell_per_share: money for each share that is sold.

    Examples:
        >>> fees = fastabc.Fees(commission=0.0003, minimum=5)
        >>> problem = fastabc.Problem([20], [0.08], [[0.04]], budget=50_000, lot_size=100, fees=fees)
        >>> [round(problem.evaluate([lots]).fees, 2) for lots in (0, 1, 20)]
        [0.0, 5.0, 12.0]
    """

    rate: PerAsset = 0
    commission: PerAsset = 0
    minimum: PerAsset = 0
    per_share: PerAsset = 0
    maximum_rate: PerAsset = None
    sell_tax: PerAsset = 0
    impact: PerAsset = 0
    buy_tax: PerAsset = 0
    sell_per_share: PerAsset = 0


@dataclass(frozen=True)
class Group(metaclass=Public):
    """Limits on the summed weight of some assets, and on how many of them are held. Groups may overlap.

    Args:
        name: for messages.
        assets: their names, their positions, or one boolean for each asset.
        min_weight: the least share of the capital that they hold together.
        max_weight: the most. The defaults of 0 and 1 are no limits. With short positions, the weights are summed
            with their signs, and any other limits may be given.
        band: the most by which their weight may differ from the target's weight in them, or the (low, high) that their
            weight less the target's lies between. Either of those may be None. It needs `target_weights`.
        min_assets: the fewest of them that are held, long or short.
        max_assets: the most.

    Examples:
        >>> risky = fastabc.Group("risky", ["x4", "x5"], max_weight=0.1)
        >>> best = fastabc.solve(fastabc.paper_example().replace(groups=[risky])).best
        >>> bool(best.weights[3:].sum() <= 0.1)
        True
    """

    name: str
    assets: Iterable[Any]
    min_weight: float = 0
    max_weight: float = 1
    band: float | tuple[float | None, float | None] | None = None
    min_assets: int | None = None
    max_assets: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "assets", reusable(self.assets))


@dataclass(frozen=True, eq=False)
class Exposure(metaclass=Public):
    """Limits on the sum of each asset's value times its weight, such as a beta, a style score or a duration.

    Args:
        name: for messages, and its key in `Portfolio.exposures`.
        values: one for each asset, of either sign. A mapping may leave assets out, at 0.
        minimum: the least that the sum may be.
        maximum: the most.
        band: the most by which it may differ from the target's own, or (low, high) as for a `Group`. It needs
            `target_weights`.

    Examples:
        >>> beta = fastabc.Exposure("beta", [0.6, 0.8, 1.0, 1.3, 1.5], maximum=0.98)
        >>> best = fastabc.solve(fastabc.paper_example().replace(exposures=[beta])).best
        >>> round(best.exposures["beta"], 2)
        0.98
    """

    name: str
    values: PerAsset
    minimum: float | None = None
    maximum: float | None = None
    band: float | tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", reusable(self.values))


@dataclass(frozen=True, eq=False)
class TrackingLimit(metaclass=Public):
    """A limit on the tracking error against a further benchmark. It needs no `target_weights`.

    With one, return and risk are measured on the capital, as they are with a target.

    Args:
        name: for messages, and its key in `Portfolio.tracking_errors`.
        weights: the benchmark's shares of the capital. A mapping may leave assets out, at 0.
        maximum: the most that the tracking error may be.

    Examples:
        >>> peers = fastabc.TrackingLimit("peers", [0.2, 0.2, 0.2, 0.2, 0.2], maximum=0.03)
        >>> problem = fastabc.paper_example().replace(budget=100_000, tracking_limits=[peers])
        >>> round(fastabc.solve(problem).best.tracking_errors["peers"], 2)
        0.03
    """

    name: str
    weights: PerAsset
    maximum: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", reusable(self.weights))


@dataclass(frozen=True, eq=False)
class Taxes(metaclass=Public):
    """The tax on the gains that sales realise. It comes off the return as fees do, but is not paid from cash.

    A loss has a tax below 0.

    Args:
        tax_lots: rows of (name, shares, cost) or (name, shares, cost, date), or a table with those headings. The cost
            is that of one share. They add up to `holdings`, which may be left out. A column `id` is carried through.
        rate: of a gain.
        long_term_rate: in its place, for a tax lot that was bought more than a year before `today`.
        today: a date. By default it is the calendar's when the Problem is made.
        order: which shares a sale takes first. "least-tax" is those with the least tax for a share, "fifo" the oldest
            or with no dates the first in the table, "lifo" the reverse, "highest-cost" the dearest, and "average" all
            alike.
        wash_sale_days: turns the limit `wash_sales` on. A date is recent if it is at most so many days before `today`.
        recent_trades: rows of (name, date, shares, loss), or a table. Shares are below 0 for a sale, and `loss` says
            whether it realised one on any tax lot. They may be from all of a household's accounts.
        identical: lists of names that count as one security.
        min_loss: a loss of less than this share of the cost saves no tax in the objective.
        long_term_wait: a gain that turns long-term within so many days is sold last, and only if a hard limit or a
            withdrawal needs it.

    Examples:
        >>> taxes = fastabc.Taxes([("A", 10, 80.0), ("A", 10, 110.0)], rate=0.25)
        >>> problem = fastabc.Problem({"A": 100.0}, [0.05], [[0.04]], budget=0, max_cash=1, taxes=taxes)
        >>> sold = problem.evaluate([8])
        >>> sold.gain, sold.tax
        (-60.0, -15.0)
    """

    tax_lots: Any
    rate: float
    long_term_rate: float | None = None
    today: Any = None
    order: str = "least-tax"
    _: KW_ONLY
    wash_sale_days: int | None = None
    recent_trades: Any = None
    identical: Any = None
    min_loss: float = 0
    long_term_wait: int = 0
    _table = cast(TaxTable | None, None)  # once a Problem has checked them. `tax_lots` is then absent until it is read

    def __post_init__(self) -> None:
        for name in ("tax_lots", "recent_trades", "identical"):
            object.__setattr__(self, name, reusable(getattr(self, name)))

    if not TYPE_CHECKING:  # or a type checker would allow any attribute

        def __getattr__(self, name: str) -> Any:
            if name == "tax_lots" and self._table is not None:
                return vars(self).setdefault(name, self._table.rows())
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)

    def __getstate__(self) -> dict[str, Any]:
        if self._table is None:
            return vars(self)
        return {name: each for name, each in vars(self).items() if name != "tax_lots"} | {"_table": vars(self._table)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_table" in state:
            vars(self)["_table"] = TaxTable(**state["_table"])


@dataclass(frozen=True, eq=False)
class FactorModel(metaclass=Public):
    """The covariance `loadings @ factor_covariance @ loadings.T + diag(specific_variance)`.

    The whole matrix is not formed. A proof may multiply out the part for up to 700 assets that it has left in doubt.

    Args:
        loadings: (assets, factors).
        specific_variance: one value, or one for each asset.
        factor_covariance: (factors, factors). Without it the factors are independent, with variance 1.
        specific_volatility: the root of `specific_variance`, in its place.

    Examples:
        >>> risk = fastabc.FactorModel(loadings=[[0.2], [0.1]], specific_variance=0.05)
        >>> problem = fastabc.Problem([10, 20], [0.08, 0.05], risk, budget=1000)
        >>> round(problem.evaluate([100, 0]).volatility, 6)
        0.3
    """

    loadings: Any
    specific_variance: PerAsset = None
    factor_covariance: Any = None
    _: KW_ONLY
    specific_volatility: PerAsset = None
