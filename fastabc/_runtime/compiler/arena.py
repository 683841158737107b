"""Scratch arrays that a kernel lays out for itself, in one block of memory that its thread keeps between calls.

A kernel cannot allocate. But a dozen arrays from Python take longer than a short kernel does, and new pages longer
still. So the kernel takes all its arrays first, and returns at once if they do not fit. It is then called again.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import WIDTH, Array, aligned
from .jit import inlined

Answer = TypeVar("Answer")

_TAKEN = 0  # an arena is an array of integers. This one counts those that are in use, and the arrays start a line later
_FIRST_WORDS, _MOST_KEPT_WORDS = 2**14, 2**19  # the second is 4 MB, from which NumPy asks for huge pages
_WORD_BYTES = 8


class _Kept(threading.local):
    def __init__(self) -> None:
        self.arena = aligned(np.empty, _FIRST_WORDS, np.int64)


_kept = _Kept()


def in_an_arena(call: Callable[[Array], Answer]) -> Answer:
    """`call` runs a kernel. Nothing that it leaves in the arena may be read afterwards."""
    arena = _kept.arena
    while True:
        arena[_TAKEN] = WIDTH
        answer = call(arena)
        if (wanted := int(arena[_TAKEN])) <= len(arena):
            return answer
        arena = aligned(np.empty, max(wanted, min(2 * wanted, _MOST_KEPT_WORDS)), np.int64)
        if wanted <= _MOST_KEPT_WORDS:
            _kept.arena = arena


def _taking(dtype: Any) -> Any:
    def take(_: Any, arena: Any, *lengths: Any) -> Any:
        kinds, kind = [types.intp] * len(lengths), types.Array(dtype, len(lengths), "C")

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            whole, shape = context.get_value_type(types.intp), cgutils.unpack_tuple(builder, values[1])
            words = context.data_model_manager[arena].get(builder, values[0], "data")
            taken, strides = builder.load(builder.gep(words, [whole(_TAKEN)])), [whole(_WORD_BYTES)]
            for length in reversed(shape):
                strides.insert(0, builder.mul(strides[0], length))
            size = builder.udiv(strides.pop(0), whole(_WORD_BYTES))
            end = builder.and_(builder.add(builder.add(taken, size), whole(WIDTH - 1)), whole(-WIDTH))
            builder.store(end, builder.gep(words, [whole(_TAKEN)]))
            array = context.make_array(kind)(context, builder)
            data = builder.bitcast(builder.gep(words, [taken]), array.data.type)
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=whole(_WORD_BYTES), meminfo=None
            )
            return array._getvalue()

        return kind(arena, types.StarArgTuple.from_types(kinds)), lower

    return intrinsic(take)


# `floats(arena, 3, 8)` is an array of that shape, which starts on a cache line and holds whatever was there.
floats, integers = _taking(types.float64), _taking(types.int64)


@inlined
def words_taken(arena: Array) -> int:
    """So far."""
    return int(arena[_TAKEN])


@inlined
def has_room(arena: Array) -> bool:
    """For all that has been taken. No array may be touched before this is known."""
    return words_taken(arena) <= len(arena)


@inlined
def clear_until(arena: Array, words: int) -> None:
    """Fill the first arrays with zeros, up to an earlier `words_taken`."""
    for word in range(WIDTH, words):
        arena[word] = 0
