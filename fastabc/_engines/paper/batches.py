"""Setting up the scoring of a caller's portfolios."""

import numpy as np

from ..._form.layout import HUGE, Model
from ..._runtime.arrays import Floats
from .population import BEST, FIRST
from .rows import score_rows
from .trials import by_asset, new_population


class Batches:
    """It keeps the best figures so far, by the feasibility rule. Only one thread may use it at a time."""

    def __init__(self, model: Model) -> None:
        self._population = new_population(model, FIRST, generations=0, trials=1, seed=0)
        self._population.score[0, BEST] = -HUGE
        self._model = by_asset(model._replace(has_gaps=True))  # so that lots beyond their caps count as a violation
        self._kernel = score_rows.unchecked(self._model, self._population, np.empty((0, 1)), 0, np.empty((3, 0)))

    def score(self, lots: Floats, counted: int) -> tuple[Floats, int]:
        """The figures and the count that `score_rows` gives, for a writeable row-major array of (m, n) lot indices."""
        figures = np.empty((3, len(lots)))
        return figures, self._kernel(self._model, self._population, lots, counted, figures)
