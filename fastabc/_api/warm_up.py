"""The public `warm_up`. Importing it does not load numba."""

import logging
from collections.abc import Callable
from contextlib import nullcontext

from .._errors import InputError
from .._inputs.scalars import whole_number


def warm_up(*, processes: int | None = None, progress: bool = False) -> int:
    """Compile every kernel, for one thread and for several, so that no later job waits for the compiler.

    The kernels are saved in the cache, where other processes find them, and are loaded into this one. Where the cache
    already has them all, this takes about a second. It does not start numba's thread pool.

    Args:
        processes: how many may compile at once. By default, as many as numba has threads.
        progress: whether to show a bar on standard error. Without it, each kernel is logged at INFO.

    Returns:
        How many kernels had to be compiled, which is 0 where the cache had them all.

    Raises:
        InputError: an argument is wrong, or `NUMBA_DISABLE_JIT` is set.

    Examples:
        >>> compiled = fastabc.warm_up()
        >>> fastabc.warm_up()
        0
    """
    if not isinstance(progress, bool):
        raise InputError(f"progress must be True or False, not {progress!r}")
    from .._runtime.compiler.ahead import run_and_compile
    from .._runtime.progress_bar import share_bar
    from .._runtime.workers import available_threads
    from .warm_up_jobs import JOBS, kernel_count

    processes = available_threads() if processes is None else whole_number("processes", processes, 1, 1024)
    done, total = 0, kernel_count()
    bar = share_bar("compiling") if progress else nullcontext()
    with bar as show:

        def count() -> None:
            nonlocal done
            done += 1
            _report(done, total, show)

        run_and_compile(JOBS, processes, count)
    return done


def _report(done: int, total: int, show: Callable[[float], None] | None) -> None:
    if show is not None:
        show(done / total)
    else:
        logging.getLogger("fastabc").info(f"compiled {done} of at most {total} kernels")
