"""Memory that a thread hands out again once no array is left in it.

Where the allocator gives large blocks straight back, as Dask has it do, new pages would take a fifth of a short solve.
"""

import threading
import weakref
from collections.abc import Callable

import numpy as np

from .arrays import Array, aligned

MOST_KEPT_WORDS = 2**19  # 4 MB, from which NumPy asks for huge pages


class _OfThisThread(threading.local):
    def __init__(self) -> None:
        self.memory = aligned(np.empty, 0, np.int64).data
        self.user: Callable[[], Array] = lambda: None  # the array that all views of it keep alive, while there is one


_own = _OfThisThread()


def recycled_words(least: int) -> Array:
    """At least so many integers, which start on a cache line and hold whatever was there."""
    if least > MOST_KEPT_WORDS:
        return aligned(np.empty, least, np.int64)
    if len(_own.memory) < least or _own.user() is not None:
        _own.memory = aligned(np.empty, min(2 * least, MOST_KEPT_WORDS), np.int64).data
    words = np.frombuffer(_own.memory, np.int64)
    _own.user = weakref.ref(words)
    return words
