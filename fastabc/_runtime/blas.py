"""Keeping BLAS to one thread while fastabc calls it.

Building a Problem takes no `threads`, so it uses one. BLAS threads would also spin on after a call, beside the
solver's own, and make the last digits of an estimate depend on their number.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

_NEVER_THREADED = 32**3  # multiplications
_lock = threading.RLock()  # the limit is the whole process's, so two callers must not interleave their changes

if hasattr(os, "register_at_fork"):  # nor may a child inherit it
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def one_blas_thread(multiplications: float) -> AbstractContextManager[None]:
    """Limit the BLAS libraries that are loaded, and then give them back the numbers of threads that they had."""
    return nullcontext() if multiplications <= _NEVER_THREADED else _limited()


@contextmanager
def _limited() -> Iterator[None]:
    with _lock, _libraries("scipy.linalg" in sys.modules).limit(limits=1):
        yield


@cache
def _libraries(scipy_is_loaded: bool) -> Any:
    """The search takes milliseconds, so it is repeated only once SciPy has brought its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
