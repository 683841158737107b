"""The `prange` loop over trials, and a safe way round it where numba's thread pool would abort."""

import math
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit import load, parallel_entry

_LINE = 8  # words in a cache line
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC among Linux's process flags
_importing_process = os.getpid()


@intrinsic
def _pointer_to(_: Any, arguments: Any) -> Any:
    """Put a tuple on the stack. One pointer is much quicker for `prange` to compile than dozens of arrays."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, context.get_value_as_data(builder, arguments, values[0]))

    return types.CPointer(arguments)(arguments), lower


@intrinsic
def _call(_: Any, address: Any, pointer: Any, worker: Any) -> Any:
    """Call the compiled kernel at `address`. Calling it by name would compile all of it twice more."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds = [*pointer.dtype, types.int64]
        kernel = builder.inttoptr(values[0], context.call_conv.get_function_type(types.none, kinds).as_pointer())
        parts = [*cgutils.unpack_tuple(builder, context.unpack_value(builder, pointer.dtype, values[1])), values[2]]
        status, _ = context.call_conv.call_function(builder, kernel, types.none, kinds, parts)
        return status.is_error

    return types.boolean(address, pointer, types.int64), lower


@parallel_entry
def _in_parallel(address: int, model: Any, plan: Any, state: Any, jobs: Any, steps: int, failed: Any) -> None:
    arguments = _pointer_to((model, plan, state, jobs, steps))
    for worker in prange(len(failed)):
        failed[worker] = _call(address, arguments, worker)


def available_threads() -> int:
    """The threads that numba would use, found without starting them."""
    return numba.get_num_threads() if _started_layer() and not _was_forked() else numba.config.NUMBA_NUM_THREADS


class Team:
    """Runs `kernel(model, plan, state, jobs, steps, worker)` on threads. Each does the row `jobs[worker]`."""

    def __init__(self, kernel: Callable[..., None], model: Any, plan: Any, state: Any, threads: int) -> None:
        self._kernel, self._arguments, self.threads = kernel, (model, plan, state), threads
        no_jobs = np.empty((1, 0), np.int64)
        compiled = load(kernel, model, plan, state, no_jobs, 0, 0)
        self._address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        self._forked = _was_forked()
        if threads > 1 and not self._forked:
            start_method = multiprocessing.get_start_method(allow_none=True)
            load(_in_parallel, self._address, *self._arguments, no_jobs, 0, np.zeros(1, bool))
            if start_method is None:  # numba fixes it as it starts its threads, and the caller could then not choose
                multiprocessing.set_start_method(None, force=True)

    def run(self, jobs: NDArray[np.int64], steps: int) -> None:
        """Give each job `steps` steps. The jobs must be fewer than the threads, or a multiple of them."""
        workers = min(self.threads, len(jobs))
        jobs = jobs.reshape(workers, -1)
        if workers == 1:
            self._kernel(*self._arguments, jobs, steps, 0)
        elif self._prange_is_safe():
            failed = np.zeros(workers, bool)
            _in_parallel(self._address, *self._arguments, jobs, steps, failed)
            if failed.any():
                raise IndexError("a kernel failed its bounds check; threads=1 shows where")
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(partial(self._kernel, *self._arguments, jobs, steps), range(workers)))

    def _prange_is_safe(self) -> bool:
        # GNU OpenMP kills a forked child. The workqueue aborts if two threads enter it, and the other
        # thread need not be one of ours, so a lock would not do.
        if self._forked:
            return False
        return _started_layer() in ("omp", "tbb") or (
            threading.current_thread() is threading.main_thread() and threading.active_count() == 1
        )


def _started_layer() -> str | None:
    try:
        return numba.threading_layer()
    except ValueError:
        return None


def _was_forked() -> bool:
    return os.getpid() != _importing_process or _was_forked_before_import()


@cache
def _was_forked_before_import() -> bool:
    try:
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


def spaced_rows(rows: int, length: int, dtype: Any = float) -> NDArray[Any]:
    """Zeros with at least `length` columns, whose rows start on cache lines and lie far enough apart for threads."""
    padded = -(-length // _LINE) * _LINE + 2 * _LINE
    return aligned_zeros((rows, padded), dtype)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load of eight lanes straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + _LINE, dtype)
    first = -memory.ctypes.data // 8 % _LINE
    return memory[first : first + size].reshape(shape)
