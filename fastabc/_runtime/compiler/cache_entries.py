"""The files of the kernel cache: what they are called, where they may lie, and whether they are whole.

An entry's name says all that its machine code depends on, so it is valid wherever it is found. Numba trusts what it
finds, so an empty file beside each entry records its checksum.
"""

import hashlib
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from ..folders import can_write_in
from .sources import PACKAGE, build_of, current_builds
from .versions import IS_TRIED

_ENTRY = re.compile(r"\w+\.\w+?_(?P<build>[0-9a-f]{12})\w*-\d+\.py\d+.*\.nb[ic].*")


def build(function: Callable[..., Any]) -> str | None:
    return build_of(Path(function.__code__.co_filename))


def entry_name(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """With one name for each variant, two processes never write different entries into one index of numba's."""
    variant = repr((signature, _compiler(), bool(numba.config.BOUNDSCHECK), IS_TRIED))
    return f"{function.__name__}_{build(function)}_{hashlib.sha256(variant.encode()).hexdigest()[:10]}"


def processor() -> str:
    """The type of processor that kernels are compiled for."""
    return str(numba.config.CPU_NAME or llvm.get_host_cpu_name())


@cache
def _compiler() -> tuple[Any, ...]:
    features = numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell them on some systems
            features = llvm.get_host_cpu_features().flatten(), bool(numba.config.ENABLE_AVX)
    versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__, llvm.llvm_version_info
    return *versions, llvm.get_process_triple(), processor(), features


def whole_entries(function: Callable[..., Any], name: str) -> Iterator[Path]:
    """From the places that numba tries, as far as the first that it can write to.

    Numba itself reads only from that one, and there only what an installation at the same path has written.
    """
    home = Path(function.__code__.co_filename).parent
    for root, pattern in _places(home):
        yield from filter(is_whole, _found(root, f"{pattern}/*.{name}-*.nbc"))
        if _is_writable(root / pattern if root == home else root):
            return


def folder_for_saving() -> Path | None:
    """The first of those places that can be written, for all the kernels. None if there is none."""
    roots = (root for root, pattern in _places(PACKAGE) if _is_writable(root / pattern if root == PACKAGE else root))
    return next(roots, None) if build_of(Path(__file__)) else None


def _places(home: Path) -> Iterator[tuple[Path, str]]:
    """Each folder, and the pattern of its subfolders that have the entries of the modules in `home`."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR), f"{home.name}_*"
    yield home, "__pycache__"
    with suppress(ImportError):
        from numba.misc.appdirs import user_cache_dir

        yield Path(user_cache_dir("numba", appauthor=False)), f"{home.name}_*"


def _is_writable(folder: Path) -> bool:
    """Or could be made."""
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if os.path.exists(each))
    return can_write_in(nearest)


def entries_in(folder: Path, name: str, ending: str = "") -> list[Path]:
    return _found(folder, f"*.{name}-*{ending}")


def _found(folder: Path, pattern: str) -> list[Path]:
    try:
        return list(folder.glob(pattern))
    except OSError:
        return []


def _checksum_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.{zlib.crc32(path.read_bytes()):08x}")


def is_whole(path: Path) -> bool:
    """Damaged machine code would not raise an error, but crash the process."""
    try:
        return _checksum_file(path).exists()
    except OSError:
        return False


def record_checksums(folder: Path, name: str) -> None:
    for path in entries_in(folder, name, ".nbc"):
        with suppress(OSError):
            _checksum_file(path).touch()


def remove_older_builds(folder: Path) -> None:
    """Only this installation writes to these folders. Those inside the package outlast an upgrade."""
    with suppress(OSError):
        paths = [*folder.iterdir(), *(PACKAGE.rglob("*.nb[ic]*") if folder.is_relative_to(PACKAGE) else ())]
        builds = current_builds()
        remove(path for path in paths if (match := _ENTRY.fullmatch(path.name)) and match["build"] not in builds)


def remove(paths: Iterable[Path]) -> bool:
    """Whether all are gone."""
    removed = True
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError:
            removed = False
    return removed
