"""Compiling on several cores.

Numba compiles one function at a time in a process, so helper processes compile, and hand their work over through the
cache. Whatever a helper fails to leave there is compiled by the process that wants it, where any error can be seen.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import numba

from .cache_entries import folder_for_saving
from .jit import Kernel, Variant, before_compiling

Job = Callable[[], object]

_HELPER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_DONE = b"compiled\n"
_PATIENCE = 0.2  # seconds between looks for Ctrl-C, which a plain wait does not see on Windows


class _NotCompiledError(Exception):
    """Ends a job that has come to a kernel that is not cached."""


def run_and_compile(jobs: Sequence[Job], processes: int, after_each: Callable[[], None]) -> None:
    """Run each job to its end. `after_each` is called as each kernel has been compiled.

    The types of a kernel's arguments are known only once a job calls it. So each job runs until it comes to a kernel
    that is not cached, a helper compiles that, and the job starts again.
    """
    asked: dict[Variant, Future[None]] = {}
    answered: set[Variant] = set()
    with _Helpers(processes) as helpers:
        while jobs or len(answered) < len(asked):
            jobs, wanted = _run_until_blocked(jobs, answered)
            for variant in wanted:
                if variant not in asked:
                    kernel = variant.kernel
                    asked[variant] = helpers.run(partial(_compile, kernel.module, kernel.name, variant.signature))
            if waiting := {asked[variant]: variant for variant in asked if variant not in answered}:
                answered.add(waiting[_first_done(waiting)])
                after_each()


@contextmanager
def compiling_side_by_side(first: Kernel, second: Kernel, job_for_second: Job) -> Iterator[None]:
    """If this thread has to compile `first`, a helper meanwhile runs a job that compiles `second`."""
    with ExitStack() as stack:
        started: list[Future[None]] = []

        def start_or_wait(variant: Variant) -> None:
            if variant.kernel is first and not started:
                started.append(stack.enter_context(_Helpers(1)).run(job_for_second))
            elif variant.kernel is second and started:
                _first_done(started)

        with before_compiling(start_or_wait):
            yield


def _first_done(futures: Collection[Future[None]]) -> Future[None]:
    while not (done := wait(futures, _PATIENCE, FIRST_COMPLETED).done):
        pass
    return done.pop()


def _run_until_blocked(jobs: Sequence[Job], allowed: set[Variant]) -> tuple[list[Job], list[Variant]]:
    """The jobs that did not reach their end, and the kernel that each lacked. Those `allowed` are compiled here."""
    blocked, wanted = [], []

    def refuse(variant: Variant) -> None:
        if variant not in allowed:
            wanted.append(variant)
            raise _NotCompiledError

    for job in jobs:
        try:
            with before_compiling(refuse):
                job()
        except _NotCompiledError:
            blocked.append(job)
    return blocked, wanted


def _compile(module: str, name: str, signature: tuple[Any, ...]) -> None:
    getattr(importlib.import_module(module), name).for_signature(signature)


class _Helpers:
    """Plain subprocesses, since `multiprocessing` would run the host's script again, and fails in a daemon."""

    def __init__(self, most: int) -> None:
        self._threads = ThreadPoolExecutor(most)  # each waits for one helper
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._started: list[subprocess.Popen[bytes]] = []
        is_python = not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")
        self._may_start = is_python and folder_for_saving() is not None

    def __enter__(self) -> "_Helpers":
        return self

    def __exit__(self, *_: object) -> None:
        self._may_start = False
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            process.kill()
            with suppress(OSError):
                process.communicate()

    def run(self, job: Job) -> Future[None]:
        return self._threads.submit(self._ask, job)

    def _ask(self, job: Job) -> None:
        if not self._may_start:
            return
        with suppress(OSError):
            process = self._free_process()
            assert process.stdin is not None and process.stdout is not None
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            if any(line.endswith(_DONE) for line in process.stdout):
                self._idle.put(process)

    def _free_process(self) -> subprocess.Popen[bytes]:
        with suppress(Empty):
            return self._idle.get_nowait()
        process = subprocess.Popen(
            [sys.executable, "-c", _HELPER, *map(str, sys.path)],
            env={**os.environ, "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR or "")},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
        )  # fmt: skip
        self._started.append(process)
        return process


def serve() -> None:
    """A helper's whole life: run each job that comes on standard input."""
    gc.set_threshold(200_000)  # compiling makes millions of objects and little garbage
    with suppress(EOFError):
        while True:
            pickle.load(sys.stdin.buffer)()
            sys.stdout.buffer.write(_DONE)
            sys.stdout.buffer.flush()
