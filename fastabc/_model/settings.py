"""The small objects that a Problem is built from. The Problem checks them, since it knows the assets."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

PerAsset: TypeAlias = Any  # one number, a sequence in the problem's order, or a mapping or Series by label


@dataclass(frozen=True)
class Fees:
    """A fee schedule. Each part is one value, or one for each asset.

    An order of s shares worth v pays `rate v + min(max(minimum, commission v + per_share s), maximum_rate v)`,
    and a sale `sell_tax v` on top. No order, no fee.
    """

    rate: PerAsset = 0
    commission: PerAsset = 0
    minimum: PerAsset = 0
    per_share: PerAsset = 0
    maximum_rate: PerAsset = None
    sell_tax: PerAsset = 0


@dataclass(frozen=True)
class Group:
    """Limits on the summed weight of some assets, given by name or by position. Groups may overlap."""

    name: str
    assets: Iterable[Any]
    min_weight: float = 0
    max_weight: float = 1


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The covariance `loadings @ factor_covariance @ loadings.T + diag(specific_variance)`, never expanded.

    `loadings` has shape (assets, factors). Without `factor_covariance` the factors are independent, with variance 1.
    """

    loadings: Any
    specific_variance: PerAsset
    factor_covariance: Any = None
