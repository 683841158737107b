"""The `prange` loop over trials."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from .addresses import Address, emit_call
from .jit import parallel_entry


@intrinsic
def _pointer_to(_: Any, arguments: Any) -> Any:
    """Put a tuple on the stack. One pointer is much quicker for `prange` to compile than dozens of arrays."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, context.get_value_as_data(builder, arguments, values[0]))

    return types.CPointer(arguments)(arguments), lower


@intrinsic
def _call(_: Any, address: Any, pointer: Any, worker: Any) -> Any:
    """Call the kernel at `address` with the arguments at `pointer`, and return whether it failed."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kernel, kinds = builder.inttoptr(values[0], cgutils.voidptr_t), [*pointer.dtype, types.int64]
        parts = [*cgutils.unpack_tuple(builder, context.unpack_value(builder, pointer.dtype, values[1])), values[2]]
        status, _ = emit_call(context, builder, kernel, types.none, kinds, parts)
        return status.is_error

    return types.boolean(address, pointer, types.int64), lower


@parallel_entry
def in_parallel(address: int, model: Any, plan: Any, state: Any, jobs: Any, turns: int, failed: Any) -> None:
    """Call a kernel once for each worker. `jobs` is (workers, jobs each) and `failed` is (workers,)."""
    arguments = _pointer_to((model, plan, state, jobs, turns))
    for worker in prange(len(failed)):
        failed[worker] = _call(address, arguments, worker)


def loop_signature(signature: tuple[Any, ...]) -> tuple[Any, ...]:
    """That of `in_parallel`, for a kernel that has this one."""
    return types.int64, *signature[:-1], types.boolean[::1]


def prange_over(dispatcher: Any) -> Callable[[tuple[Any, ...], int], None]:
    """Return `run(arguments, workers)` for a kernel's dispatcher."""
    address = int(Address(dispatcher))
    loop = in_parallel.for_signature(loop_signature(dispatcher.signatures[0]))

    def run(arguments: tuple[Any, ...], workers: int) -> None:
        failed, hosts_number = np.zeros(workers, bool), numba.get_num_threads()
        try:
            numba.set_num_threads(min(workers, hosts_number))  # or the rest of the pool would wake and spin
            loop(address, *arguments, failed)
        finally:
            numba.set_num_threads(hosts_number)
        if failed.any():
            raise IndexError("a kernel failed its bounds check; threads=1 shows where")

    return run
