"""A file's tables as grids of text, whether it is text, HTML or a workbook."""

import re
from collections.abc import Callable, Iterator
from html.parser import HTMLParser
from pathlib import Path
from typing import TypeVar

from .._errors import InputError, listed
from .cells import UncalculatedError, require_calculated, trimmed
from .encoding import as_utf8
from .feedback import remarks_if_it_succeeds
from .grid import Dialect, Grid, grid_of, text_grid
from .sources import only_source
from .unpacking import is_zip, require_fits
from .workbook import read_sheets, unpacked_size

Parsed = TypeVar("Parsed")


def read_table(path: Path, dialect: Dialect, parse: Callable[[Grid], Parsed]) -> Parsed:
    """Parse a text file, or the one sheet of a workbook that `parse` accepts."""
    source = only_source(path, dialect.encoding)
    if not is_zip(data := source.read()):
        return parse(whole_grid(as_utf8(data, source.name, dialect.encoding), source.name))
    parsed, _ = parsed_sheets(data, source.name, dialect, parse)
    if len(parsed) > 1:
        raise several_sheets(source.name, list(parsed))
    return parsed.popitem()[1]


def several_sheets(name: str, titles: list[str]) -> InputError:
    return InputError(f"{name} has several sheets with tables ({listed(titles)}); choose one with --sheet")


def parsed_sheets(
    data: bytes, name: str, dialect: Dialect, parse: Callable[[Grid], Parsed]
) -> tuple[dict[str, Parsed], list[InputError]]:
    """The sheets that `parse` accepts, by title, of which there is at least one, and its errors on the rest."""
    require_fits(2 * unpacked_size(data, name), name)
    parsed, errors, sheets = {}, [], read_sheets(data, name, dialect.sheet)
    for title, sheet in sheets.items():
        place = f"{name}, sheet {title}" if len(sheets) > 1 else name
        try:
            with remarks_if_it_succeeds():
                parsed[title] = parse(grid_of(sheet.rows, range(1, len(sheet.rows) + 1), place, "", sheet.merged))
        except UncalculatedError:  # this may be the sheet that is meant, so no other stands in for it
            raise
        except InputError as error:
            errors.append((sheet.rows, error))
    if not parsed:
        rows, failure = max(errors, key=lambda each: len(each[0]))
        require_calculated([cell for row in rows for cell in row if cell[1:] and repr(cell) in str(failure)], name)
        raise failure
    return parsed, [error for _, error in errors]


def is_html(text: bytes) -> bool:
    return text[:200].lstrip().startswith(b"<") and re.search(rb"(?i)<t[dh][\s>]", text[:100_000]) is not None


def whole_grid(text: bytes, name: str) -> Grid:
    """Of clean UTF-8. Brokers save both text and web pages as .xls."""
    if not is_html(text):
        return text_grid(text.decode(), name)
    page = _Page()
    page.feed(text.decode())
    return grid_of(list(page.table()), page.lines, name)


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self._rows: list[list[str]] = []
        self.lines: list[int] = []
        self._open: int | None = None  # the place of the cell that is being read

    def table(self) -> Iterator[list[str]]:
        return ([trimmed(" ".join(cell.split())) for cell in row] for row in self._rows)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self._rows.append([])
            self.lines.append(self.getpos()[0])
            self._open = None
        elif tag in ("td", "th") and self._rows:
            span, self._open = dict(attrs).get("colspan") or "", len(self._rows[-1])
            self._rows[-1] += [""] * (min(max(int(span), 1), 100) if span.isdecimal() else 1)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._open = None

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            self._rows[-1][self._open] += data
