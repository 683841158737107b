"""How kernels are compiled and cached."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from .link_only import link_only

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("fastabc")
_loaded: dict[Any, Any] = {}
_UNCACHED = (
    "No cache folder can be written, so every run compiles the solver first. "
    "Set NUMBA_CACHE_DIR to a writable folder to avoid the wait."
)

# Without numba's runtime a kernel cannot allocate, and threads do not fight over reference counts.
_BARE: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINED: dict[str, Any] = {**_BARE, "no_cpython_wrapper": True, "forceinline": True}

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def inlined(function: Function) -> Function:
    """Compile a small kernel that becomes part of the kernels that call it."""
    return link_only(function, INLINED)


def routine(function: Function) -> Function:
    """Compile a larger kernel that other kernels call."""
    return link_only(function, {**_BARE, "no_cpython_wrapper": True})


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function, _BARE)


def parallel_entry(function: Function) -> Function:
    """Like `entry`, for a kernel with a `prange` loop."""
    return _cached(function, {"parallel": True, "no_cfunc_wrapper": True})


def load(kernel: Any, *arguments: Any) -> Any:
    """Compile `kernel` for these arguments, or read it from the cache, without running it."""
    key = (kernel, _kind_of(arguments))
    if key not in _loaded:
        folder = kernel.stats.cache_path
        if folder is None:
            _note_once(logging.WARNING, _UNCACHED)
        elif not any(Path(folder).glob(f"*{kernel.py_func.__qualname__}*.nbi")):
            _note_once(logging.INFO, "Compiling the solver for this machine; later runs skip this wait.")
        signature = tuple(numba.typeof(argument) for argument in arguments)
        kernel.compile(signature)
        _loaded[key] = kernel.overloads[signature]
    return _loaded[key]


def _kind_of(argument: Any) -> Any:
    """What decides numba's type, at a small part of the cost of asking numba."""
    if isinstance(argument, tuple):
        return (type(argument), *map(_kind_of, argument))
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.c_contiguous, argument.flags.writeable
    return type(argument)


def is_loaded(kernel: Any) -> bool:
    return bool(kernel.overloads)


@cache
def _note_once(level: int, message: str) -> None:
    _log.log(level, message)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    # Numba checks only the kernel's own file. The name is part of the cache key, so it carries the rest.
    function.__qualname__ += f"_{_fingerprint()}"
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no cache folder can be written
        return numba.njit(nogil=True, **options)(function)


@cache
def _fingerprint() -> str:
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]
