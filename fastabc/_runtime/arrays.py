"""Array types, and allocation that suits vectors and threads."""

import ctypes
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Places: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = Any  # a NumPy array inside a kernel

ROWS_AT_ONCE = 128  # of a large matrix
WIDTH = 8  # lanes in a vector
_LINE = 8  # words in a cache line
_FLOAT_BYTES = 8
SMALL_TEMPORARY = 15_000  # floats: as Dask sets up its workers, a larger array gets new pages each time


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def read_only(array: Floats) -> Floats:
    """A contiguous view that cannot be written, or a copy if need be."""
    flags = array.flags
    return array if flags.c_contiguous and not flags.writeable else frozen(np.ascontiguousarray(array).view())


def median(values: Floats) -> float:
    """NumPy's own takes ten times as long on a short array."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def submatrix(matrix: Floats, rows: Places, columns: Places) -> Floats:
    """A copy, made without a large temporary array."""
    part, at_once = np.empty((len(rows), len(columns))), max(SMALL_TEMPORARY // matrix.shape[1], 1)
    for first in range(0, len(rows), at_once):
        block = slice(first, first + at_once)
        matrix.take(rows[block], 0).take(columns, 1, part[block], "clip")  # the default mode would go through a buffer
    return part


def whole_spans(count: int) -> int:
    """The least multiple of WIDTH that holds `count`."""
    return -(-count // WIDTH) * WIDTH


def aligned(make: Callable[..., Any], size: int, dtype: Any) -> NDArray[Any]:
    """Words from `np.zeros` or `np.empty` that start on a cache line, so that no load of eight straddles two."""
    memory: NDArray[Any] = make(size + _LINE, dtype)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % _LINE
    return memory[first : first + size]


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> NDArray[Any]:
    return aligned(np.zeros, math.prod(shape), dtype).reshape(shape)


def aligned_arrays(shapes: Iterable[tuple[int, ...]]) -> list[Floats]:
    """Like `aligned_zeros` for each shape, from one allocation, which for small arrays is several times as quick."""
    starts = [0]
    for shape in (shapes := list(shapes)):
        starts.append(starts[-1] - (-_FLOAT_BYTES * math.prod(shape) & -_FLOAT_BYTES * _LINE))
    memory = aligned(np.zeros, starts.pop() // _FLOAT_BYTES + 1, float)
    return [np.ndarray(shape, float, memory, start) for shape, start in zip(shapes, starts, strict=True)]


def spaced(length: int) -> int:
    """A length of rows that start on cache lines, and lie far enough apart for threads."""
    return -(-length // _LINE) * _LINE + 2 * _LINE


def spaced_rows(rows: int, length: int, dtype: Any = float) -> NDArray[Any]:
    return aligned_zeros((rows, spaced(length)), dtype)


def row_blocks(count: int) -> list[slice]:
    """Work on a large matrix goes by these, which keeps temporary arrays small beside it."""
    return [slice(start, min(start + ROWS_AT_ONCE, count)) for start in range(0, count, ROWS_AT_ONCE)]
