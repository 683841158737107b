"""Arrays that a kernel lays out for itself, in one block of memory.

A kernel cannot allocate. But a dozen arrays from Python take longer than a short kernel does, and new pages longer
still. So the kernel takes all its arrays first, and returns at once if they do not fit. It is then called again.

Python can take arrays by the same functions, and so find those that a kernel has filled.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ..arrays import WIDTH, Array, aligned
from ..recycling import MOST_KEPT_WORDS, recycled_words
from .jit import inlined
from .records import AnyTable, emit_view, view_of

Answer = TypeVar("Answer")

TAKEN = 0  # an arena is an array of integers. This one counts those that are in use, and the arrays start a line later
_FIRST_WORDS = 2**14  # of a first try, which is room enough for a few dozen assets
_WORD_BYTES = 8


class _OfThisThread(threading.local):
    def __init__(self) -> None:
        self.scratch = aligned(np.empty, _FIRST_WORDS, np.int64)


_own = _OfThisThread()


def in_an_arena(call: Callable[[Array], Answer]) -> Answer:
    """`call` runs a kernel, in scratch that its thread keeps. Nothing that it leaves there may be read afterwards."""
    arena = _own.scratch
    while True:
        arena[TAKEN] = WIDTH
        answer = call(arena)
        if (wanted := int(arena[TAKEN])) <= len(arena):
            return answer
        arena = aligned(np.empty, max(wanted, min(2 * wanted, MOST_KEPT_WORDS)), np.int64)
        if wanted <= MOST_KEPT_WORDS:
            _own.scratch = arena


def in_a_new_arena(call: Callable[[Array], Answer]) -> tuple[Answer, Array]:
    """As `in_an_arena`, but it also returns the arena, whose arrays the caller may keep."""
    wanted = _FIRST_WORDS
    while True:
        arena = recycled_words(wanted)
        arena[TAKEN] = WIDTH
        answer = call(arena)
        if (wanted := int(arena[TAKEN])) <= len(arena):
            return answer, arena


def floats(arena: Array, *shape: int) -> Array:
    """The next array, which starts on a cache line and holds whatever was there."""
    return _take(arena, shape, np.float64)


def integers(arena: Array, *shape: int) -> Array:
    """As `floats`, of integers."""
    return _take(arena, shape, np.int64)


def table(arena: Array, kind: type[AnyTable], *shape: int) -> AnyTable:
    """As `floats`, with this shape for each of the table's fields."""
    return kind(_take(arena, (len(kind.names), *shape), np.float64))


def _take(arena: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    taken = arena.item(TAKEN)
    arena[TAKEN] = -(-(taken + math.prod(shape)) & -WIDTH)
    return np.ndarray(shape, dtype, arena, _WORD_BYTES * taken)


def _emit_take(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    """What `floats`, `integers` and `table` do inside a kernel."""
    kind, whole = signature.return_type, context.get_value_type(types.intp)
    shape, strides = values[-kind.ndim :], [whole(_WORD_BYTES)]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    is_an_array, size = isinstance(kind, types.Array), builder.udiv(strides.pop(0), whole(_WORD_BYTES))
    size = size if is_an_array else builder.mul(size, whole(len(kind.table.names)))
    words = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    taken = builder.load(count := builder.gep(words, [whole(TAKEN)]))
    builder.store(builder.and_(builder.add(builder.add(taken, size), whole(WIDTH - 1)), whole(-WIDTH)), count)
    data = builder.bitcast(builder.gep(words, [taken]), context.get_value_type(kind.dtype).as_pointer())
    if not is_an_array:
        return emit_view(context, builder, kind, data, shape)
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=whole(_WORD_BYTES), meminfo=None)
    return array._getvalue()


def _allow_in_kernels(function: Callable[..., Any], before_the_shape: int, kind_of: Callable[..., Any]) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, kinds: tuple[Any, ...], _: Any) -> Any:
            first, axes = kinds[:before_the_shape], len(kinds) - before_the_shape
            return kind_of(*first, axes)(*first, *[types.intp] * axes)

    lower_builtin(function, types.Array, types.VarArg(types.Any))(_emit_take)


_allow_in_kernels(floats, 1, lambda _, axes: types.Array(types.float64, axes, "C"))
_allow_in_kernels(integers, 1, lambda _, axes: types.Array(types.int64, axes, "C"))
_allow_in_kernels(table, 2, lambda _, kind, axes: view_of(kind.instance_class, axes))


@inlined
def words_taken(arena: Array) -> int:
    """So far."""
    return int(arena[TAKEN])


@inlined
def has_room(arena: Array) -> bool:
    """For all that has been taken. No array may be touched before this is known."""
    return words_taken(arena) <= len(arena)


@inlined
def clear_between(arena: Array, first: int, end: int) -> None:
    """Fill the arrays that were taken between two readings of `words_taken` with zeros."""
    words = arena[first:end]
    for word in range(len(words)):
        words[word] = 0
