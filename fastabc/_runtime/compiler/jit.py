"""How kernels are declared and compiled."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from ..._errors import InputError
from ..clock import paused
from .cache import compile_with_cache, is_cached
from .versions import IS_TRIED

Function = TypeVar("Function", bound=Callable[..., Any])

_LAYOUT_FLAGS = 0x403  # NumPy's C_CONTIGUOUS, F_CONTIGUOUS and WRITEABLE
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if IS_TRIED:
    # Without numba's runtime a kernel cannot allocate, and threads do not fight over reference counts.
    _OPTIONS.update(_nrt=False, no_cfunc_wrapper=True)

with suppress(ImportError, AttributeError):
    # A child forked while another thread compiles would wait for that thread for ever.
    from numba.core.compiler_lock import global_compiler_lock as _lock

    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class Variant(NamedTuple):
    """A kernel with the types of its arguments, which is what gets compiled."""

    kernel: "Kernel"
    signature: tuple[Any, ...]


_before_compiling: ContextVar[Callable[[Variant], None] | None] = ContextVar("before_compiling", default=None)
serial_entries: list["Kernel"] = []  # those of the package


@contextmanager
def before_compiling(hook: Callable[[Variant], None]) -> Iterator[None]:
    """On this thread, call `hook` with each kernel that is wanted and is not in the cache."""
    token = _before_compiling.set(hook)
    try:
        yield
    finally:
        _before_compiling.reset(token)


class Kernel:
    """A kernel that Python calls. It releases the GIL, and is compiled or read from the disk on first use."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], cached: bool) -> None:
        self._function, self._options, self._cached = function, {**options, "nogil": True}, cached
        self.module, self.name = function.__module__, function.__name__
        self.dispatchers: dict[Any, Any] = {}  # one for each signature
        self._by_kind: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.unchecked(*arguments)(*arguments)

    def compiled(self, *arguments: Any) -> Any:
        """Numba's dispatcher, ready for arguments like these."""
        return self._dispatcher(kind_of(arguments), arguments)

    def unchecked(self, *arguments: Any, varying: int | None = None) -> Any:
        """The compiled function itself, which must be given arguments of just these types.

        A dispatcher looks at every field again on each call, which takes as long as a small kernel does. Where only
        the first `varying` arguments can ever differ in type, the rest are not looked at here either.
        """
        return without_dispatch(self._dispatcher(kind_of(arguments[:varying]), arguments))

    def unvarying(self, *arguments: Any) -> Any:
        """Call a kernel that is only ever given arguments of the same types."""
        return without_dispatch(self._dispatcher((), arguments))(*arguments)

    def on_a_model(self, model: Any, *others: Any) -> Any:
        """The same where only the first argument holds arrays that a caller has made."""
        return self.of_kind(kind_of((model,)), model, *others)

    def of_kind(self, kind: Any, *arguments: Any) -> Any:
        """The same where the caller has already taken the `kind_of` the arguments whose types can differ."""
        return without_dispatch(self._dispatcher(kind, arguments))(*arguments)

    def for_signature(self, signature: tuple[Any, ...]) -> Any:
        """Numba's dispatcher."""
        if signature not in self.dispatchers:
            with paused():
                self.announce(signature)
                self.dispatchers[signature] = self._compile(signature)
        return self.dispatchers[signature]

    def is_ready(self, signature: tuple[Any, ...]) -> bool:
        """Whether it can be had without compiling."""
        return signature in self.dispatchers or is_cached(self._function, signature)

    def announce(self, signature: tuple[Any, ...]) -> None:
        """Tell the hook of `before_compiling`, if the kernel would have to be compiled."""
        if (hook := _before_compiling.get()) is not None and self._cached and not self.is_ready(signature):
            hook(Variant(self, signature))

    def _dispatcher(self, kind: Any, arguments: tuple[Any, ...]) -> Any:
        if kind not in self._by_kind:
            if numba.config.DISABLE_JIT:
                raise InputError(
                    "NUMBA_DISABLE_JIT is set, and fastabc's kernels exist only compiled, since they compute on the "
                    "processor's vectors; unset it to solve"
                )
            with paused():
                self._by_kind[kind] = self.for_signature(tuple(map(numba.typeof, arguments)))
        return self._by_kind[kind]

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        if self._cached:
            return compile_with_cache(self._function, self._options, signature)
        return numba.njit([signature], **self._options)(self._function)

    # CPython maps and unmaps a block of frames each time that calls cross a block's end, as numba's do some 140,000
    # times. One oversized frame makes it take a block with room for all of them.
    _compile.__code__ = _compile.__code__.replace(co_stacksize=2**16)


@cache
def without_dispatch(dispatcher: Any) -> Any:
    """The one function that a kernel's dispatcher has."""
    if not IS_TRIED:
        return dispatcher
    (compiled,) = dispatcher.overloads.values()
    return compiled.entry_point


def entry(function: Callable[..., Any]) -> Kernel:
    """Declare a kernel that Python calls."""
    serial_entries.append(kernel := Kernel(function, _entry_options(), cached=True))
    return kernel


def uncached_entry(function: Callable[..., Any]) -> Kernel:
    """Like `entry`, for tests and benchmarks, whose source the cache does not watch."""
    return Kernel(function, _entry_options(), cached=False)


def parallel_entry(function: Callable[..., Any]) -> Kernel:
    """Like `entry`, for a kernel with a `prange` loop."""
    return Kernel(function, {"parallel": True, "no_cfunc_wrapper": True}, cached=True)


def inlined(function: Function) -> Function:
    """Declare a small kernel that becomes part of the kernels that call it."""
    return _callee(function, forceinline=True)


def routine(function: Function) -> Function:
    """Declare a larger kernel that other kernels call."""
    return _callee(function, forceinline=False)  # or it would inherit that from a small kernel that calls it


def _entry_options() -> dict[str, Any]:
    if not IS_TRIED:
        return _OPTIONS
    from .pipeline import EntryCompiler

    return {**_OPTIONS, "pipeline_class": EntryCompiler}


def _callee(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT or not IS_TRIED:
        return numba.njit(**_OPTIONS, **options)(function)
    from .pipeline import callee

    return callee(function, {**_OPTIONS, **options})


def kind_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """What decides numba's types, at a small part of the cost of asking numba."""
    kinds = tuple(map(type, arguments))
    parts: list[Any] = [kinds]
    for place in _places_of_compounds(kinds):
        each = arguments[place]
        parts += (
            (kind_of(each),) if isinstance(each, tuple) else (each.dtype, each.ndim, each.flags.num & _LAYOUT_FLAGS)
        )
    return tuple(parts)


@cache
def _places_of_compounds(kinds: tuple[type, ...]) -> list[int]:
    return [place for place, kind in enumerate(kinds) if issubclass(kind, tuple | np.ndarray)]
