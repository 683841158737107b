"""Adding a dense matrix's tangent to the risk of a form."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import WIDTH, Floats, Places
from .state import Formulation


class Untilted(NamedTuple):
    """What a form has before a line is added to its risk."""

    rows: Places  # on the risk
    coefficients: Floats  # (m / WIDTH, rows, WIDTH)
    highs: Floats
    own_cost: Floats
    constant: float  # in -F


def untilted(form: Formulation, rows: Places, constant: float) -> Untilted:
    return Untilted(rows, form.tiles[:, rows], form.limits.high[rows], form.assets.own_cost.copy(), constant)


def tilt(form: Formulation, before: Untilted, slopes: Floats, constant: float) -> float:
    """Add a line with (n,) slopes to the risk, in place of any earlier one. Returns the constant in -F."""
    padded, charge = np.zeros(form.assets.width), float(form.own_charges[-1])
    padded[: len(slopes)] = slopes
    form.assets.own_cost[:] = before.own_cost + charge * padded
    if len(before.rows):
        form.tiles[:, before.rows] = before.coefficients + padded.reshape(-1, 1, WIDTH)
        form.limits.high[before.rows] = before.highs - constant
    return before.constant + charge * constant
