"""Scoring one portfolio by the kernels' rules, at a small part of the cost of the check outside them."""

from typing import NamedTuple

import numpy as np

from .._form.evaluation import misses_of, totals_of, with_risk
from .._form.kernels import divisor_of, objective, violation_degree
from .._form.layout import HUGE, SPECIFIC, Model
from .._runtime.arrays import Array, Floats
from .._runtime.compiler.indexing import load
from .._runtime.compiler.jit import entry
from .cholesky import unpadded_row_times


class Score(NamedTuple):
    objective: float  # minus HUGE if a limit is broken
    size: float  # of F, as in `tolerance.py`, with what the penalties take


def score_of(model: Model, lots: Floats) -> Score:
    """Of (n,) allowed lots."""
    return Score(*score.on_a_model(model, lots, np.empty(len(lots)), np.empty((2, model.rows.shape[1]))))


@entry
def score(model: Model, lots: Array, values: Array, scratch: Array) -> tuple[float, float]:
    """The fields of a `Score`. It writes the (n,) values."""
    totals, risk = totals_of(model, model.assets, len(lots), lots, values, 0), 0.0
    for row in range(len(model.risk)):
        if model.factored or load(values, row) != 0.0:
            product = unpadded_row_times(model.risk, row, values)
            risk += product * (product if model.factored else load(values, row))
    for asset in range(len(lots)):
        risk += load(model.assets, SPECIFIC, asset) * load(values, asset) ** 2
    totals = with_risk(totals, risk)
    misses = misses_of(model, model.assets, len(lots), lots, values, totals, scratch[0], scratch[1])
    if violation_degree(model, totals, misses) != 0.0:
        return -HUGE, 0.0
    divisor = divisor_of(model, totals)
    size = model.return_weight * abs(totals.gain - totals.fees) + model.risk_weight * max(totals.risk, 0.0) / divisor
    return objective(model, totals, misses), size / divisor + misses.charge
