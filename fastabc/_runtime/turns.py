"""Threads that solve side by side take turns at their Python, and give way while their kernels run.

Left to themselves they would swap the GIL at most calls of NumPy, and each swap has to wake a thread. A short solve
then gains nothing from a second one. A turn guards no data: one that lasts too long is simply not waited for, so no
other lock can deadlock with it, and a long call of BLAS holds nobody up.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

from .monitor import interruption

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
    """Before a stretch of Python. This and the next do nothing on a thread that is not `taking` turns.

    A thread that has the turn starts a new one, so the others go on waiting.
    """
    if (turns := _own.turns) is None:
        return
    while not _own.has_the_turn:
        left = turns.began + _LONGEST_TURN - time.monotonic()
        _own.has_the_turn = turns.lock.acquire(timeout=max(left, 0))
        if left <= 0:
            break
    if _own.has_the_turn:
        turns.began = time.monotonic()


def give_way() -> None:
    """Before a stretch that is mostly kernels."""
    if _own.has_the_turn and _own.turns is not None:
        _own.has_the_turn = False
        _own.turns.lock.release()


def map_in_turns(work: Callable[[Any], Any], tasks: Iterable[Any], threads: int) -> list[Any]:
    """The tasks are made on this thread. After an error or Ctrl-C, the solves that are running are stopped too.

    A thread keeps its turn from the end of one task to the kernels of the next, so each changes hands only once.
    """
    stop, turns, answers = threading.Event(), Turns(), {}
    waiting: SimpleQueue[tuple[int, Any] | None] = SimpleQueue()

    def serve() -> None:
        with taking(turns):
            while (task := _next_of(waiting)) is not None and not stop.is_set():
                answers[task[0]] = work(task[1])

    def no_more() -> None:
        for _ in range(threads):
            waiting.put(None)

    with ThreadPoolExecutor(threads, "fastabc", interruption.set, (stop,)) as pool:
        try:
            servers = [pool.submit(serve) for _ in range(threads)]
            with taking(turns):
                _make(tasks, waiting)
            no_more()
            for server in as_completed(servers):
                server.result()
        finally:
            stop.set()
            no_more()
    return [answers[place] for place in range(len(answers))]


def _make(tasks: Iterable[Any], waiting: SimpleQueue[Any]) -> None:
    """Quick ones are made in a row, since that is all Python. Beside slow ones, as from a file, the others go on."""
    began = time.monotonic()
    for task in enumerate(tasks):
        waiting.put(task)
        if time.monotonic() - began < _LONGEST_TURN:
            take_a_turn()
        else:
            give_way()
        began = time.monotonic()


def _next_of(waiting: SimpleQueue[Any]) -> Any:
    if waiting.empty():
        give_way()
    task = waiting.get()
    take_a_turn()
    return task
