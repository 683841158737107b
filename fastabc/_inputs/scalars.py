"""Checking single numbers and dates."""

import datetime
import math
import numbers
from typing import Any

import numpy as np

from .._errors import InputError
from .singles import as_decimals


def whole_number(name: str, value: Any, least: int, most: float = float("inf")) -> int:
    """Return a setting as an int, or refuse it."""
    is_number = type(value) is int or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not (is_number and least <= value <= most and value % 1 == 0):
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,.0f}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, least: float = -float("inf"), most: float = float("inf")) -> float:
    """Return a setting as a finite float, or refuse it."""
    if type(value) is float and least <= value <= most and math.isfinite(value):
        return value
    try:
        number = float("nan") if isinstance(value, str | bytes | bool | np.bool_) else float(value)
        number = float(as_decimals(value)) if isinstance(value, np.float32) else number
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if not (least <= number <= most and abs(number) < float("inf")):
        span = f" from {least:g} to {most:g}" if most < float("inf") else f" of at least {least:g}"
        raise InputError(f"{name} must be a finite number{span if least > -float('inf') else ''}, not {value!r}")
    return number


def calendar_day(name: str, value: Any) -> datetime.date | None:
    """Return a setting as a date, or refuse it. A blank of any usual kind is None."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if value is None or str(value) in ("", "nan", "NaT", "<NA>"):
        return None
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.datetime.fromisoformat(value).date()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a date, or text such as 2024-12-31, not {value!r}") from None
