"""Numba's disk cache, made safe: never stale, never fatal, and rid of older builds.

Numba checks only a kernel's own file, so each entry's name carries a digest of all the source that kernels can read.
Numba also trusts what it finds, so an empty file beside each entry records its checksum.
"""

import hashlib
import logging
import re
import types
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from .versions import IS_TRIED

_PACKAGE = Path(__file__).parents[2]
KERNEL_FOLDERS = ("_runtime", "_rules", "_relax", "_decomposition", "_heuristics", "_exact", "_solve")
_ENTRY = re.compile(r"\w+\.\w+_(?P<build>[0-9a-f]{12})\w*-\d+\.py\d+.*\.nb[ic].*")
_NO_CACHE = (
    "The compiled solver cannot be saved, so every run compiles it first. "
    "Set NUMBA_CACHE_DIR to a writable folder with free space to avoid the wait."
)


def compile_with_cache(function: Callable[..., Any], options: dict[str, Any], signature: tuple[Any, ...]) -> Any:
    """A dispatcher that has `signature`, or None where the cache cannot serve."""
    name = (
        f"{function.__name__}_{_build()}" + "_checked" * bool(numba.config.BOUNDSCHECK) + "_ordinary" * (not IS_TRIED)
    )
    for _ in range(2):  # the second time, without whatever could not be read
        try:
            dispatcher = numba.njit(cache=_build() is not None, **options)(_renamed(function, name))
        except (RuntimeError, OSError):  # no folder can be written
            break
        if dispatcher.stats.cache_path is None:
            break
        folder = Path(dispatcher.stats.cache_path)
        if not _remove(path for path in _entries(folder, name, ".nbc") if not _is_whole(path)):
            break
        if not _entries(folder, name, ".nbc"):
            _log_once(logging.INFO, "Compiling the solver for this machine; later runs skip this wait.")
        if IS_TRIED:
            _skip_the_compilers_imports(dispatcher)
        try:
            dispatcher.compile(signature)
        except Exception:  # a damaged file can fail in any way; a fault of our own shows again without the cache
            if signature in dispatcher.signatures:  # only the saving failed
                _log_once(logging.WARNING, _NO_CACHE)
                return dispatcher
        if signature in dispatcher.signatures:
            if dispatcher.stats.cache_misses:
                _record_checksums(folder, name)
                _remove_older_builds(folder)
            return dispatcher
        _remove(_entries(folder, name))
    _log_once(logging.WARNING, _NO_CACHE)
    return None


def _skip_the_compilers_imports(dispatcher: Any) -> None:
    """Numba imports all that it could compile before it reads a cache, which is a third of a warm start."""
    from numba.core.runtime import rtsys

    if dispatcher.targetoptions.get("_nrt", True):
        rtsys.initialize(dispatcher.targetctx)
    dispatcher._cache.load_overload = dispatcher._cache._load_overload


@cache
def _build() -> str | None:
    """None where the source is out of reach, as in a zip file."""
    sources = sorted(path for folder in KERNEL_FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12] if sources else None


def _renamed(function: Any, name: str) -> Any:
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = name
    return copy


def _entries(folder: Path, name: str, ending: str = "") -> list[Path]:
    try:
        return list(folder.glob(f"*.{name}-*{ending}"))
    except OSError:
        return []


def _checksum_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.{zlib.crc32(path.read_bytes()):08x}")


def _is_whole(path: Path) -> bool:
    """Damaged machine code would not raise an error, but crash the process."""
    try:
        return _checksum_file(path).exists()
    except OSError:
        return False


def _record_checksums(folder: Path, name: str) -> None:
    for path in _entries(folder, name, ".nbc"):
        with suppress(OSError):
            _checksum_file(path).touch()


def _remove_older_builds(folder: Path) -> None:
    """Only this installation writes to these folders. Those inside the package outlast an upgrade."""
    with suppress(OSError):
        paths = [*folder.iterdir(), *(_PACKAGE.rglob("*.nb[ic]*") if folder.is_relative_to(_PACKAGE) else ())]
        _remove(path for path in paths if (match := _ENTRY.fullmatch(path.name)) and match["build"] != _build())


def _remove(paths: Iterable[Path]) -> bool:
    """Whether all are gone."""
    removed = True
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError:
            removed = False
    return removed


@cache
def _log_once(level: int, message: str) -> None:
    logging.getLogger("fastabc").log(level, message)
