"""A large symmetric matrix in half the memory, and its elimination in steps that are short enough to interrupt."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._runtime.arrays import Array, Floats

_BLOCK = 256  # rows: enough for BLAS to run near its peak


class Triangle:
    """Blocks of rows, each from the first column to the end of its own square on the diagonal."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = list(blocks)
        self._rows = [slice(block.shape[1] - len(block), block.shape[1]) for block in self._blocks]

    @classmethod
    def of(cls, matrix: Floats, scale: Floats, diagonal: Floats, dtype: Any) -> "Triangle":
        """The matrix with its rows and columns multiplied by `scale`, and then with another diagonal."""

        def block_from(first: int) -> Array:
            rows = slice(first, min(first + _BLOCK, len(matrix)))
            block = matrix[rows, : rows.stop] * scale[: rows.stop]
            block *= scale[rows, None]
            np.fill_diagonal(block[:, rows], diagonal[rows])
            return block.astype(dtype, copy=False)

        return cls(map(block_from, range(0, len(matrix), _BLOCK)))

    def diagonal(self) -> Floats:
        return np.concatenate([block.diagonal(block.shape[1] - len(block)) for block in self._blocks], dtype=float)

    def squared(self) -> "Triangle":
        """Entry by entry."""
        return Triangle(block * block for block in self._blocks)

    def times(self, vector: Floats) -> Floats:
        product, vector = np.zeros(len(vector)), vector.astype(self._blocks[0].dtype)
        for rows, block in zip(self._rows, self._blocks, strict=True):
            product[rows] += block @ vector[: rows.stop]
            product[: rows.start] += vector[rows] @ block[:, : rows.start]
        return product

    def is_definite(self, should_stop: Callable[[], bool]) -> bool:
        """By Cholesky's factorisation, which overwrites it. False too if it is stopped."""
        return all(not should_stop() and self._eliminate(pivot, False) for pivot in range(len(self._blocks)))

    def invert(self, should_stop: Callable[[], bool]) -> bool:
        """Overwrite it with its inverse. False if it is not definite, or is stopped."""
        is_done = all(not should_stop() and self._eliminate(pivot, True) for pivot in range(len(self._blocks)))
        for block in self._blocks:
            block *= -1
        return is_done

    def _eliminate(self, pivot: int, inverts: bool) -> bool:
        """For the pivot's square P and the rest C of its rows, take C'P^-1 C off the rows that follow.

        Taking it off the earlier ones too, and replacing C by P^-1 C and P by -P^-1, is the sweep operator (Goodnight,
        The American Statistician 33, 1979). Sweeping every block leaves minus the inverse.
        """
        from scipy.linalg import solve_triangular

        own, at = self._blocks[pivot], self._rows[pivot]
        try:
            factor = np.linalg.cholesky(own[:, at])
        except np.linalg.LinAlgError:
            return False
        first, later = 0 if inverts else at.stop, range(pivot + 1, len(self._blocks))
        columns = [own[:, : at.start].T, np.eye(len(own), dtype=own.dtype)] if inverts else [own[:0, at]]
        columns += [self._blocks[each][:, at] for each in later]
        reduced = solve_triangular(factor, np.concatenate(columns).T, lower=True, check_finite=False).T
        for each in (*range(pivot if inverts else 0), *later):
            rows = slice(self._rows[each].start - first, self._rows[each].stop - first)
            self._blocks[each][:, first:] -= reduced[rows] @ reduced[: rows.stop].T
        if inverts:
            solved = reduced @ reduced[at].T
            own[:, : at.start], own[:, at] = solved[: at.start].T, -solved[at]
            for each in later:
                self._blocks[each][:, at] = solved[self._rows[each]]
        return bool(np.isfinite(factor).all())
