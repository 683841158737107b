"""What a read tells its caller on the way: remarks on files, that one has no table, and how far it has come."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from .._errors import DataWarning, PrivateInputError, listed

_remarks: ContextVar[list[tuple[str, str]] | None] = ContextVar("remarks", default=None)
_progress: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


class NoTableError(PrivateInputError):
    """A file holds no table of prices, so that among others it can be left out."""


def remark(file: str, text: str) -> None:
    if (held := _remarks.get()) is None:
        warnings.warn(f"{file}: {text}", DataWarning, stacklevel=3)
    else:
        held.append((file, text))


def took(file: str, columns: Mapping[str, str]) -> str:
    """A note of the heading that was used for each role."""
    return f"{file}: took " + ", ".join(f"{role} from {heading!r}" for role, heading in columns.items())


@contextmanager
def remarks_if_it_succeeds() -> Iterator[None]:
    """Hold remarks back to the end, so that a failed attempt makes none, and one on many files is made once."""
    held: list[tuple[str, str]] = []
    token = _remarks.set(held)
    try:
        yield
    finally:
        _remarks.reset(token)
    if (outer := _remarks.get()) is not None:
        outer += held
        return
    files: dict[str, dict[str, None]] = {}
    for file, text in held:
        files.setdefault(text, {})[file] = None
    for text, names in files.items():
        remark(listed(names), text)


def advance(share: float) -> None:
    """Say that this share of the present part is done."""
    if (report := _progress.get()) is not None:
        report(share)


@contextmanager
def reporting_to(report: Callable[[float], None] | None) -> Iterator[None]:
    token = _progress.set(report)
    try:
        yield
    finally:
        _progress.reset(token)


@contextmanager
def part(first: float, last: float) -> Iterator[None]:
    """Work that takes the progress from one share to another."""
    outer = _progress.get()
    with reporting_to(outer and (lambda share: outer(first + (last - first) * share))):
        yield
    advance(last)
