"""A long search of the lattice. It yields every portfolio that may be above a cutoff, for the caller to judge.

The notation is that of `lattice.py`. No weight can be further from its first centre than |r| times the norm of its row
of the inverse of L', so the least fee within that reach is counted from the start.
"""

from collections.abc import Callable

import numpy as np

from ..._form import layout as row
from ..._form.layout import FEE_TERM, LOT_VALUE, VARIANCE, Model
from ..._form.margins import ENUMERATION_ROUNDOFF, OVER_A_SUM, SUM_ROUNDOFF, UNDER_A_SUM
from ..._runtime.arrays import Floats, aligned_arrays, whole_spans
from ..._runtime.blas import one_blas_thread
from ..relax.diagonal import largest_diagonal
from . import tuning
from .lattice import NO_REMAINDER, Remainder, lattice_for, search

_ROUNDING_DIVISOR = 12  # rounding to a step has a mean squared error of its square over this


class LatticeSearch:
    def __init__(self, model: Model, should_stop: Callable[[], bool]) -> None:
        self._model, self._lattice, self._should_stop = model, lattice_for(model), should_stop
        self._progress = self._lattice.progress[0]
        self._progress["stops_at_leaves"] = True
        search(model, self._lattice, 0.0, 0)
        self._order = self._lattice.levels.asset[:-1].astype(np.intp)
        self._units = model.assets[LOT_VALUE, self._order] / model.capital
        self._size = model.most_gross * model.assets[VARIANCE].max() ** 0.5 + np.linalg.norm(self._lattice.levels.goal)
        self._centre_error = 0.0  # in |r|, for each unit of the norms that went into it

    @property
    def is_finished(self) -> bool:
        return bool(self._progress["level"] > len(self._order))

    @property
    def nodes(self) -> int:
        return int(self._progress["nodes"])

    def looseness(self, cutoff: float) -> float:
        """The squares that it allows, over those of taking each level's nearest lot. Infinite if S is singular."""
        if not self._progress["is_factorised"]:
            return np.inf
        usual = float(np.square(self._lattice.factor.diagonal() * self._units).sum()) / _ROUNDING_DIVISOR
        return float(self._progress["top"] - cutoff) / usual

    def restart(self, cutoff: float) -> None:
        """Until the next restart, the cutoff may only rise."""
        if self._lattice.remainder is NO_REMAINDER:
            self._lattice = self._lattice._replace(remainder=self._remainder())
        levels, fees = self._lattice.levels, self._model.fees_in_window * self._least_fees(cutoff)
        levels.excess[-1] += fees.sum() - levels.least_fee.sum()
        self._progress["level"], levels.least_fee[:-1] = len(self._order), fees

    def advance(self, cutoff: float, nodes: int) -> Floats | None:
        """Until it meets some lots, which it returns."""
        progress = self._progress
        progress["cutoff"], progress["is_found"] = (squares := max(progress["top"] - cutoff, 0)), False
        error = self._centre_error * (self._size + 2 * squares**0.5)
        progress["doubt"] = error * (2 * squares**0.5 + error)
        search(self._model, self._lattice, 0.0, nodes)
        return self._lattice.best.copy() if progress["is_found"] else None

    def _least_fees(self, cutoff: float) -> Floats:
        """(n,) by level. Each reach is a lot longer, which covers roundoff and any odd remainder."""
        model, remainder, count = row.sub_model(self._model, self._order), self._lattice.remainder, len(self._order)
        radius, pieces = max(self._progress["top"] - cutoff, 0) ** 0.5, row.pieces_of(model)
        centres, reach = remainder.centres[-1, :count], np.linalg.norm(remainder.shifts[:, :count], axis=0) * radius
        reach = OVER_A_SUM * reach + SUM_ROUNDOFF * np.abs(centres) + 1
        first, last = np.maximum(pieces.first, centres - reach), np.minimum(pieces.last, centres + reach)
        ends = np.where(first <= last, [np.floor(first), np.ceil(last)], 0)
        fees = pieces.bases[FEE_TERM] + pieces.slopes[FEE_TERM] * row.values_at(model.assets, ends)
        least: Floats = np.where(first <= last, fees.min(axis=0), model.capital).min(axis=0)
        return UNDER_A_SUM * least / model.capital

    def _remainder(self) -> Remainder:
        """Each column of the inverse is exact for a factor that is off by a few roundoffs (Higham, theorem 8.5)."""
        from scipy.linalg import solve_triangular

        count, table, units = len(self._order), self._model.assets[:, self._order], self._units
        factor, width = self._lattice.factor[:, :count], whole_spans(count)
        remainder = Remainder(*aligned_arrays([(count + 1, width), *3 * [(count, width)], (2, width)]))
        with one_blas_thread(count**3):
            inverse, matrix = solve_triangular(factor, np.eye(count)), factor.T @ factor
            growth = float(np.linalg.norm(np.abs(factor) @ np.abs(inverse), axis=0).max())
            remainder.centres[-1, :count] = inverse @ self._lattice.levels.goal[:count] / units
        self._centre_error = 2 * ENUMERATION_ROUNDOFF * (count + 2) * count**0.5 * growth
        remainder.shifts[:, :count] = inverse.T / units
        remainder.drifts[1:] = np.cumsum(remainder.shifts * self._lattice.levels.slope[:count, None], axis=0)[:-1]
        remainder.ends[:, :count] = table[self._model.pieces_at], table[row.MAX_LOTS]
        for size in range(count, 0, -tuning.LEVELS_FOR_A_DIAGONAL):
            found = largest_diagonal(matrix[:size, :size], units[:size] ** 2, tuning.SWEEPS, self._should_stop)
            if found is not None:  # an odd remainder is off the grid of lots
                remainder.diagonals[:size, :size] = found * units[:size] ** 2 * (table[row.ODD_SHORTFALL, :size] == 0)
        remainder.diagonals[:] = np.tril(remainder.diagonals, -1)
        return remainder
