"""A rough factor model from one pass over a dense matrix, for a time limit that leaves no room to split it.

Take B'B = S V (V'S V)^-1 V'S, as in `split.py`, for the directions of a few rows of S and of the continuous optimum z.
Then B'B z = S z. With d for the variances that B leaves, y'Sy is replaced by |By|^2 + the sum of d (y - c z)^2, which
has the right value and the right slopes at z. It gives no bound, but its rounding is a good start for the colony.
"""

import numpy as np

from ..._form.layout import Model
from ..._form.tolerance import Tolerance
from ..._runtime.arrays import Floats
from ..._runtime.blas import one_blas_thread
from . import tuning
from .dual import Decomposition
from .split import Split, loadings_for
from .tilt import tilt, untilted


def sketch_of(matrix: Floats, weights: Floats) -> Split:
    count, variances = len(matrix), matrix.diagonal()
    scale = np.where(variances > 0, variances, np.inf)[:, None] ** -0.5
    rows = np.linspace(0, count - 1, min(tuning.SKETCHED_ROWS, count), dtype=np.intp)
    with one_blas_thread(count**2 * len(rows)):
        columns = np.column_stack([weights * np.sqrt(np.maximum(variances, 0)), scale * matrix[rows].T])
        directions = scale * np.linalg.qr(columns)[0]
        loadings = loadings_for(directions, (directions.T @ matrix).T)
    left = np.maximum(variances - (loadings**2).sum(axis=0), tuning.LEAST_SKETCHED_DIAGONAL * np.abs(variances))
    return Split(loadings, left, is_rough=True)


class SketchedDecomposition(Decomposition):
    def __init__(self, model: Model, weights: Floats, tolerance: Tolerance) -> None:
        super().__init__(model, split := sketch_of(model.risk, weights), weights, 1, tolerance)
        slopes, constant = -2 * split.specific * weights, float((split.specific * weights**2).sum())
        line = (slopes, constant) if model.on_capital else (slopes + constant, 0.0)
        before = untilted(self.form, self._on_risk, float(self._scales["constant"]))
        self._scales["constant"] = tilt(self.form, before, *line)
