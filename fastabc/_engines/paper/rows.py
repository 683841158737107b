"""Scoring a caller's portfolios, eight at a time, by the full evaluation that the paper's methods use."""

import numpy as np

from ..._form.kernels import wins
from ..._form.layout import Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, store
from ..._runtime.compiler.jit import entry
from .population import BEST, CANDIDATE, Population, block_of, full_evaluation

_MOST_LOTS = 2.0**53  # beyond which every float is a whole number


@entry
def score_rows(model: Model, population: Population, lots: Array, counted: int, figures: Array) -> int:
    """Write each row's F and G to `figures`, and under them the first `counted` rows' places that beat all before.

    Returns how many do, or -1 if some lots are not whole numbers.
    """
    block, improvements = block_of(population, 0), 0
    best_score, best_violation = block.score[BEST, 0], block.violation[BEST, 0]
    for first in range(0, len(lots), WIDTH):
        count, are_whole = min(WIDTH, len(lots) - first), True
        for place in range(count):
            for asset in range(lots.shape[1]):
                block.lots[CANDIDATE, asset, place] = own = lots[first + place, asset]
                are_whole &= (own == np.rint(own)) & (abs(own) <= _MOST_LOTS)
        if not are_whole:
            return -1
        score, violation = full_evaluation(model, block, CANDIDATE)
        store(block.score, CANDIDATE, EVERY, score)
        store(block.violation, CANDIDATE, EVERY, violation)
        for row in range(first, first + count):
            figures[0, row] = block.score[CANDIDATE, row - first]
            figures[1, row] = block.violation[CANDIDATE, row - first]
            if row < counted and wins(figures[0, row], figures[1, row], best_score, best_violation):
                best_score, best_violation, figures[2, improvements] = figures[0, row], figures[1, row], row
                improvements += 1
    block.score[BEST, 0], block.violation[BEST, 0] = best_score, best_violation
    return improvements
