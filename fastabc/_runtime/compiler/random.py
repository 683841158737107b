"""Random numbers from explicit state: eight streams side by side."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..arrays import WIDTH
from .lanes import LANES, VECTOR

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_USUAL_ROWS = 64  # enough for the default number of trials


def streams(seed: int, rows: int) -> NDArray[np.uint64]:
    """Return states of shape (rows, WIDTH). Each depends on the seed and its own place, not on `rows`."""
    return (
        _first_streams(seed)[:rows].copy() if rows <= _USUAL_ROWS else np.random.PCG64(seed).random_raw((rows, WIDTH))
    )


@lru_cache(maxsize=8)
def _first_streams(seed: int) -> NDArray[np.uint64]:
    """Seeding takes a fiftieth of a small solve, and most solves have the same seed."""
    return np.random.PCG64(seed).random_raw((_USUAL_ROWS, WIDTH))


def _words(value: int) -> Any:
    return ir.Constant(_WORDS, [value] * WIDTH)


def _generator(advance: Callable[[Any, Any], tuple[Any, Any]]) -> Any:
    """A kernel that advances one row of `streams`, and returns lanes that are uniform in [0, 1)."""

    def draw(_: Any, state: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            address = builder.bitcast(context.make_array(state)(context, builder, values[0]).data, _WORDS.as_pointer())
            new_state, bits = advance(builder, builder.load(address, align=8))
            builder.store(new_state, address, align=8)
            from_one_to_two = builder.or_(builder.lshr(bits, _words(12)), _words(0x3FF0000000000000))
            return builder.fsub(builder.bitcast(from_one_to_two, VECTOR), ir.Constant(VECTOR, [1.0] * WIDTH))

        return LANES(state), lower

    return intrinsic(draw)


def _split_mix(builder: Any, state: Any) -> tuple[Any, Any]:
    """SplitMix64 without its last shift, which changes only the low bits, and those hardly reach the float."""
    state = bits = builder.add(state, _words(0x9E3779B97F4A7C15))
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, _words(shift))), _words(multiplier))
    return state, bits


def _multiply_with_carry(builder: Any, state: Any) -> tuple[Any, Any]:
    """David Thomas's MWC64X, of period 2^63. Its one 32-bit product suits a processor with no 64-bit vector product."""
    product = builder.mul(builder.and_(state, _words(2**32 - 1)), _words(4294883355))
    state = builder.add(product, builder.lshr(state, _words(32)))
    return state, builder.xor(state, builder.shl(state, _words(32)))


uniform = _generator(_split_mix)  # any number of draws can be under way at once
quick_uniform = _generator(_multiply_with_carry)  # for the paper's methods, which draw for every coordinate
