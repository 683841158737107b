"""The largest problems that are taken."""

from .._errors import InputError
from .._runtime.memory import require_memory

MAX_DENSE_ASSETS = 20_000
MAX_ASSETS = 1_000_000
MAX_TRIALS = 100_000
MAX_SHARES = 4e15  # floats count exactly up to 9e15
MAX_FRACTIONAL_LOTS = 1e13  # so that a lot stays well above the roundoff of a position


def require_dense_fits(assets: int) -> None:
    if assets > MAX_DENSE_ASSETS:
        raise InputError(
            f"{assets:,} assets are over the limit of {MAX_DENSE_ASSETS:,} for a covariance matrix; use a FactorModel"
        )
    require_memory(8 * assets**2, f"the covariance of {assets:,} assets", "use a FactorModel or fewer assets")
