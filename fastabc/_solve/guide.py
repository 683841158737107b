"""What the trials and the tree are told of a problem before they search it: a bound, and where to look."""

from typing import NamedTuple

import numpy as np

from .._engines.relax.relaxation import Relaxed, Start
from .._engines.tree.tuning import MOST_SPARSE_ROWS
from .._form.layout import Model
from .._form.reduction import Reduction
from . import tuning


class Core(NamedTuple):
    """The part of a problem that is searched, and the point and the multipliers from which the search starts."""

    reduction: Reduction
    relaxed: Relaxed


def is_worth_a_tree(relaxed: Relaxed) -> bool:
    """A node costs the cube of the number of assets held, and of rows."""
    binding = int(np.count_nonzero(relaxed.multipliers))
    return int(np.count_nonzero(relaxed.weights)) <= tuning.MOST_HELD and binding <= MOST_SPARSE_ROWS


class Guide:
    """By the continuous optimum alone, which leaves the whole problem to search."""

    def __init__(self, model: Model, relaxed: Relaxed) -> None:
        self.model, self._relaxed, self.bound = model, relaxed, relaxed.bound
        self._whole = Core(Reduction.of_whole(model), relaxed)

    @property
    def start(self) -> Start:
        """For a neighbouring problem."""
        return self._relaxed.start

    def fractional_figures(self) -> tuple[float, float]:
        """The root of g, and f, with fractions of lots."""
        return self._relaxed.risk**0.5, self._relaxed.net_return

    def core_for_tree(self, cutoff: float) -> Core:
        """It holds every portfolio whose F is above the cutoff."""
        return self._whole

    def core_for_colony(self, share: float) -> Core:
        """For this share of the colony's usual work."""
        return self._whole

    def tree_allowance(self, objective: float, allowed_gap: float) -> float:
        """The work that a proof may take by default."""
        return tuning.ALLOWANCE * is_worth_a_tree(self._relaxed)

    def colony_share(self, gap: float) -> float:
        """Of its usual work, that the colony should do by default at a gap, which is a share of the size of F."""
        return min(gap / tuning.FULL_SEARCH_GAP, 1.0)
