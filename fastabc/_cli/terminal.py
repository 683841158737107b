"""Writing tables, JSON and notes."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from .._inputs.text import printable

Row = TypeVar("Row")

HOW_TO_SEE_ALL = "--all-rows prints every row"
_LONG_TABLE, _ROWS_SHOWN = 40, 20  # the first is about a screen


def note(text: str) -> None:
    """One line on standard error. Where that is closed or full, the work goes on without it."""
    if sys.stderr is not None:
        try:
            escaped = text.encode(errors="backslashreplace").decode()  # shows the bytes of a name that is not UTF-8
            print(f"fastabc: {printable(escaped)}", file=sys.stderr, flush=True)
        except OSError:
            discard(sys.stderr)


def discard(stream: Any) -> None:
    """Send a failed stream nowhere, or Python would complain of it again as it exits."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def shows_progress(arguments: Namespace) -> bool:
    """Not by default beside the log of --verbose, whose lines would break into a bar."""
    if sys.stderr is None or arguments.progress is not None:
        return sys.stderr is not None and arguments.progress
    return sys.stderr.isatty() and not getattr(arguments, "verbose", False)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def shortened(rows: Sequence[Row], size: Callable[[Row], Any], only_the_largest: bool) -> tuple[list[Row], list[Row]]:
    """The rows to show, in their own order, and those left out. Of a long table, only the largest are shown."""
    if not only_the_largest or len(rows) <= _LONG_TABLE:
        return list(rows), []
    ranked = sorted(range(len(rows)), key=lambda place: size(rows[place]), reverse=True)
    return [rows[place] for place in sorted(ranked[:_ROWS_SHOWN])], [rows[place] for place in ranked[_ROWS_SHOWN:]]


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Text to the left and figures to the right, by their width on a terminal."""
    lines = [list(map(printable, line)) for line in (headings, *rows)]
    widths = [max(map(text_width, column)) for column in zip(*lines, strict=True)]

    def padded(place: int, cell: str) -> str:
        space = " " * (widths[place] - text_width(cell))
        return cell + space if place < text_columns else space + cell

    return "\n".join("  ".join(padded(*each) for each in enumerate(line)).rstrip() for line in lines)


def text_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth

    return int(wcswidth(text))
