"""Numbers in single precision, as the decimals that they stand for."""

from typing import Any

import numpy as np

from .._runtime.arrays import Floats


def with_seven_digits(figures: Floats) -> Floats:
    """A single's 9.08 is 9.079999923706055 as a double."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.nan_to_num(6 - np.floor(np.log10(abs(figures))), posinf=0)
        return np.rint(figures * scale) / scale


def as_decimals(singles: Any) -> Floats:
    """Doubles, cut to seven digits where that is the same single. Otherwise 100 shares at 10.1 cost over 1,010."""
    doubles = np.asarray(singles, float)
    short = with_seven_digits(doubles)
    return np.where(short.astype(np.float32) == doubles, short, doubles)


def is_single(values: Any) -> bool:
    """Of a number, an array or a column of NumPy's, pandas', polars' or Arrow's."""
    kind = values.dtype if hasattr(values, "dtype") else getattr(values, "type", None)
    if isinstance(kind, np.dtype):
        return bool(kind == np.float32)
    return str(kind).lower() in ("float32", "float", "float[pyarrow]")
