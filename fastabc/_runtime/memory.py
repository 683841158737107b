"""Refusing work that would not fit in memory, before anything large is allocated."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .._errors import InputError

_ALWAYS_FITS = 2**26
_PROCESS = Path("/proc/self")
# By the type of the cgroup file system: the limit, the use, and the part of the use that the kernel can reclaim.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", "(?:in)?active_file"),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
}


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise InputError(f"{what} would take {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free; {remedy}")


def fits_in_memory(size: float) -> bool:
    return size <= _ALWAYS_FITS or size <= free_memory()


def free_memory() -> int:
    """Bytes: the least of what the machine has free and what each cgroup around this process still allows."""
    import psutil

    free = psutil.virtual_memory().available
    for folder, (limit, usage, reclaimable) in _memory_cgroups():
        with suppress(OSError, ValueError):  # no such controller, or a limit of "max"
            allowed, used = int((folder / limit).read_text()), psutil.Process().memory_info().rss
            with suppress(OSError, ValueError):
                cached = re.findall(rf"^{reclaimable} (\d+)", (folder / "memory.stat").read_text(), re.MULTILINE)
                used = int((folder / usage).read_text()) - sum(map(int, cached))
            free = min(free, allowed - used)
    return max(free, 0)


def _memory_cgroups() -> Iterator[tuple[Path, tuple[str, str, str]]]:
    """The folder of this process's cgroup and of each one above it, with the names of their files."""
    try:
        memberships = [line.split(":", 2) for line in _lines("cgroup")]
        mounts = [(line.split(), line.partition(" - ")[2].split()) for line in _lines("mountinfo")]
    except OSError:
        return
    for (_, _, _, root, point, *_), (kind, *options) in mounts:
        controller = "memory" if kind == "cgroup" else ""
        if kind not in _CGROUP_FILES or (controller and controller not in options[-1].split(",")):
            continue
        for _, controllers, path in memberships:
            if controller in controllers.split(","):
                own = PurePosixPath(path)
                inner = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                yield from ((Path(point, level), _CGROUP_FILES[kind]) for level in (inner, *inner.parents))


def _lines(name: str) -> list[str]:
    return (_PROCESS / name).read_text(errors="surrogateescape").splitlines()
