"""Threads that solve side by side take turns at their Python, and give way while their kernels run.

Left to themselves they would swap the GIL at most calls of NumPy, and each swap has to wake a thread. A short solve
then gains nothing from a second one. A turn guards no data: one that lasts too long is simply not waited for, so no
other lock can deadlock with it, and a long call of BLAS holds nobody up.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_TURN = 0.005  # seconds, after which the interpreter would make a thread give way too


class Turns:
    """Those of one set of threads."""

    def __init__(self) -> None:
        self.lock, self.began = threading.Lock(), 0.0


class _OfThisThread(threading.local):
    turns: Turns | None = None
    has_the_turn = False


_own = _OfThisThread()


@contextmanager
def taking(turns: Turns) -> Iterator[None]:
    """It starts with a turn."""
    give_way()
    earlier, _own.turns = _own.turns, turns
    try:
        take_a_turn()
        yield
    finally:
        give_way()
        _own.turns = earlier


def take_a_turn() -> None:
    """Before a stretch of Python. This and the next do nothing on a thread that is not `taking` turns."""
    if (turns := _own.turns) is not None and not _own.has_the_turn:
        _own.has_the_turn = turns.lock.acquire(timeout=max(turns.began + _LONGEST_TURN - time.monotonic(), 0))
        if _own.has_the_turn:
            turns.began = time.monotonic()


def give_way() -> None:
    """Before a stretch that is mostly kernels."""
    if _own.has_the_turn and _own.turns is not None:
        _own.has_the_turn = False
        _own.turns.lock.release()
