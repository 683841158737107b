"""Numba's disk cache, made safe and portable: never stale, never fatal, and of use where it was not built.

Numba checks only a kernel's own file, so each kernel is cached under a name that covers all the source that it can
read.
"""

import logging
import pickle
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.errors import NumbaError

from . import cache_entries as entries
from .versions import IS_TRIED, UNTRIED_WARNING

_NO_CACHE = (
    "The compiled solver cannot be saved, so every run compiles it first. "
    "Set NUMBA_CACHE_DIR to a writable folder with free space to avoid the wait."
)
unsaved_kernels: set[str] = set()  # that this process has compiled, and could not save


def is_cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> bool:
    return any(entries.whole_entries(function, entries.entry_name(function, signature)))


def compile_with_cache(function: Callable[..., Any], options: dict[str, Any], signature: tuple[Any, ...]) -> Any:
    """A dispatcher that has `signature`, from the cache if that can serve."""
    if not IS_TRIED:
        _log_once(logging.WARNING, UNTRIED_WARNING)
    name = entries.entry_name(function, signature)
    function = _renamed(function, name) if entries.build(function) else function
    for path in entries.whole_entries(function, name) if IS_TRIED else ():
        with suppress(Exception):  # it is then compiled again
            return _loaded(numba.njit(**options)(function), path)
    dispatcher = _through_numbas_cache(function, options, signature, name) if entries.build(function) else None
    if dispatcher is None:
        dispatcher = numba.njit([signature], **options)(function)  # if this fails too, the cache was not to blame
        _note_unsaved(function)
    return dispatcher


def _loaded(dispatcher: Any, path: Path) -> Any:
    """Numba's own way would import all that it could compile first, which is a third of a warm start."""
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        if dispatcher.targetoptions.get("_nrt", True):
            rtsys.initialize(dispatcher.targetctx)
        dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(path.read_bytes())))
    return dispatcher


def _through_numbas_cache(
    function: Callable[..., Any], options: dict[str, Any], signature: tuple[Any, ...], name: str
) -> Any:
    for _ in range(2):  # the second time, without whatever could not be read
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except (RuntimeError, OSError):  # no folder can be written
            return None
        folder = Path(dispatcher.stats.cache_path)
        if not entries.remove(path for path in entries.entries_in(folder, name, ".nbc") if not entries.is_whole(path)):
            return None
        if not entries.entries_in(folder, name, ".nbc"):
            _log_once(logging.INFO, "Compiling the solver for this machine; later runs skip this wait.")
        try:
            dispatcher.compile(signature)
        except NumbaError:
            raise
        except Exception:  # a damaged file can fail in any way; a fault of our own shows again without the cache
            if signature in dispatcher.signatures:  # only the saving failed
                _note_unsaved(function)
                return dispatcher
        if signature in dispatcher.signatures:
            if dispatcher.stats.cache_misses:
                entries.record_checksums(folder, name)
                entries.remove_older_builds(folder)
            return dispatcher
        entries.remove(entries.entries_in(folder, name))
    return None


def _note_unsaved(function: Callable[..., Any]) -> None:
    unsaved_kernels.add(function.__name__)
    _log_once(logging.WARNING, _NO_CACHE)


def _renamed(function: Any, name: str) -> Any:
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = name
    return copy


@cache
def _log_once(level: int, message: str) -> None:
    logging.getLogger("fastabc").log(level, message)
