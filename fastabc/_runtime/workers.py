"""Running a kernel on threads: under `prange`, or on plain threads where numba's pool would do harm."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import threading_layer
from .compiler.jit import Kernel, without_dispatch
from .compiler.versions import IS_TRIED

PLAIN_THREADS_SWITCH = "FASTABC_PLAIN_THREADS"
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC among Linux's process flags
_importing_process = os.getpid()


def available_threads() -> int:
    """The threads that numba would use, found without starting them."""
    return threading_layer.thread_count(ask_the_pool=not _was_forked())


class Workers:
    """Runs `kernel(model, plan, state, jobs, turns, worker)` on threads. Each does the row `jobs[worker]`."""

    def __init__(self, kernel: Kernel, model: Any, plan: Any, state: Any, threads: int) -> None:
        self._arguments, self.threads = (model, plan, state), threads
        dispatcher = kernel.compiled(*self._arguments, np.empty((1, 0), np.int64), 0, 0)
        self._kernel, self._prange = without_dispatch(dispatcher), None
        if threads > 1 and _may_use_prange():
            from .compiler.parallel import prange_over

            self._prange = prange_over(dispatcher)

    def run(self, jobs: NDArray[np.int64], turns: int) -> None:
        """Give each job `turns` turns. The jobs must be fewer than the threads, or a multiple of them."""
        workers = min(self.threads, len(jobs))
        arguments = (*self._arguments, np.ascontiguousarray(jobs, np.int64).reshape(workers, -1), turns)
        if workers == 1:
            self._kernel(*arguments, 0)
        elif self._prange is not None and _may_enter_the_pool():
            self._prange(arguments, workers)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(partial(self._kernel, *arguments), range(workers)))


def prepare_threads(kernel: Kernel) -> None:
    """Have the `prange` loop over a kernel that has run compiled. Loading it would start the pool, so that can wait."""
    if not IS_TRIED:
        return
    from .compiler.parallel import in_parallel, loop_signature

    for signature in map(loop_signature, kernel.dispatchers):
        in_parallel.announce(signature)
        if not in_parallel.is_ready(signature) and _may_use_prange():
            in_parallel.for_signature(signature)


def _may_use_prange() -> bool:
    # GNU OpenMP can hang or kill a forked child, depending on what its parent did.
    switched_off = os.environ.get(PLAIN_THREADS_SWITCH, "0").lower() not in ("", "0", "false", "no")
    return IS_TRIED and not switched_off and not _was_forked() and threading_layer.start() and _may_enter_the_pool()


def _may_enter_the_pool() -> bool:
    # The workqueue aborts if two threads enter it, and the other need not be one of ours, so a lock would not do.
    alone = threading.current_thread() is threading.main_thread() and threading.active_count() == 1
    return alone or threading_layer.started() in ("omp", "tbb")


def _was_forked() -> bool:
    return os.getpid() != _importing_process or _was_forked_before_import()


@cache
def _was_forked_before_import() -> bool:
    if sys.platform != "linux":  # Wine shows a Windows program the /proc of its own loader
        return False
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)
