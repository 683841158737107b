"""Size limits, checked before anything large is allocated."""

import numbers
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._errors import InputError

MAX_DENSE_ASSETS = 20_000
MAX_ASSETS = 1_000_000
MAX_TRIALS = 100_000
MAX_SHARES = 4e15  # floats count exactly up to 9e15
MAX_FILE_BYTES = 2**30
_ALWAYS_FITS = 2**26


def whole_number(name: str, value: Any, least: int, most: float = float("inf")) -> int:
    """Return a setting as an int, or refuse it."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value % 1 == 0):
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,.0f}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, least: float = -float("inf"), most: float = float("inf")) -> float:
    """Return a setting as a finite float, or refuse it."""
    try:
        number = float("nan") if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if not (least <= number <= most and abs(number) < float("inf")):
        span = f" from {least:g} to {most:g}" if most < float("inf") else f" of at least {least:g}"
        raise InputError(f"{name} must be a finite number{span if least > -float('inf') else ''}, not {value!r}")
    return number


def require_dense_fits(assets: int) -> None:
    if assets > MAX_DENSE_ASSETS:
        raise InputError(
            f"{assets:,} assets are over the limit of {MAX_DENSE_ASSETS:,} for a covariance matrix; use a FactorModel"
        )
    require_memory(8 * assets**2, f"the covariance of {assets:,} assets", "use a FactorModel or fewer assets")


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > _ALWAYS_FITS and size > (free := _free_memory()):
        raise InputError(f"{what} would take {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free; {remedy}")


def _free_memory() -> int:
    import psutil

    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container's limit, which psutil does not see
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    return free
