"""The small objects that a Problem is built from. The Problem checks them, since it knows the assets."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._inputs.labels import reusable
from .._public import Public

PerAsset: TypeAlias = Any  # one number, a sequence in the problem's order, or a mapping or series by label


@dataclass(frozen=True)
class Fees(metaclass=Public):
    """A fee schedule. Each part is one value, or one for each asset.

    An order of s shares worth v pays `rate v + min(max(minimum, commission v + per_share s), maximum_rate v)`,
    and a sale `sell_tax v` on top. No order, no fee.

    Args:
        rate: of the order's value, always charged.
        commission: of the order's value.
        minimum: the least commission, in money.
        per_share: money added to the commission for each share.
        maximum_rate: the most commission, as a rate of the order's value.
        sell_tax: of the value of a sale.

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


@dataclass(frozen=True)
class Group(metaclass=Public):
    """Limits on the summed weight of some assets. Groups may overlap.

    Args:
        name: for messages.
        assets: their names, their positions, or one boolean for each asset.
        min_weight: the least share of the capital that they hold together.
        max_weight: the most.
        band: the most by which their weight may differ from the target's weight in them. It needs `target_weights`.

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
    band: float | None = None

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
        band: the most by which it may differ from the target's own. It needs `target_weights`.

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
    band: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", reusable(self.values))


@dataclass(frozen=True, eq=False)
class FactorModel(metaclass=Public):
    """The covariance `loadings @ factor_covariance @ loadings.T + diag(specific_variance)`, never expanded.

    Args:
        loadings: (assets, factors).
        specific_variance: one value, or one for each asset.
        factor_covariance: (factors, factors). Without it the factors are independent, with variance 1.

    Examples:
        >>> risk = fastabc.FactorModel(loadings=[[0.2], [0.1]], specific_variance=0.05)
        >>> problem = fastabc.Problem([10, 20], [0.08, 0.05], risk, budget=1000)
        >>> round(problem.evaluate([100, 0]).volatility, 6)
        0.3
    """

    loadings: Any
    specific_variance: PerAsset
    factor_covariance: Any = None
