"""A file's tables as grids of text, whether it is text, HTML or a workbook."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ..._errors import InputError, listed
from ..feedback import remarks_if_it_succeeds
from ..reading import reading
from .cells import UncalculatedError, require_calculated
from .encoding import as_utf8
from .grid import Dialect, Grid, grid_of, text_grid
from .old_workbooks import binary_sheets, is_binary_workbook, is_xml_workbook, xml_sheets
from .sources import Source, only_source
from .unpacking import is_zip
from .web_page import is_html, page_grid
from .workbook import Sheet, xlsx_sheets

Parsed = TypeVar("Parsed")


def read_table(
    path: Path, dialect: Dialect, parse: Callable[[Grid], Parsed], sheet_flag: str = "--sheet",
    rank: Callable[[Parsed], int] = lambda _: 0,
) -> Parsed:  # fmt: skip
    """Parse a text file, or of the sheets of a workbook that `parse` accepts, the one with the lowest `rank`."""
    with reading(path):
        source = only_source(path, dialect.encoding)
        if not is_workbook(data := source.read()):
            return parse(whole_grid(as_utf8(data, source.name, dialect.encoding), source.name))
        parsed, _ = parsed_sheets(data, source, dialect, parse)
        best = min(map(rank, parsed.values()))
        if len(titles := [title for title, each in parsed.items() if rank(each) == best]) > 1:
            raise several_sheets(source.name, titles, sheet_flag)
        return parsed[titles[0]]


def is_workbook(data: bytes) -> bool:
    return is_zip(data) or is_binary_workbook(data) or is_xml_workbook(data)


def _sheets_of(data: bytes, source: Source, wanted: str | None) -> dict[str, Sheet]:
    if is_zip(data):
        return xlsx_sheets(data, source.name, wanted, source.allowance)
    return (binary_sheets if is_binary_workbook(data) else xml_sheets)(data, source.name, wanted)


def several_sheets(name: str, titles: list[str], flag: str = "--sheet") -> InputError:
    return InputError(f"{name} has several sheets with tables ({listed(titles)}); choose one with {flag}")


def parsed_sheets(
    data: bytes, source: Source, dialect: Dialect, parse: Callable[[Grid], Parsed]
) -> tuple[dict[str, Parsed], list[InputError]]:
    """The sheets that `parse` accepts, by title, of which there is at least one, and its errors on the rest."""
    parsed, errors, name, sheets = {}, [], source.name, _sheets_of(data, source, dialect.sheet)
    for title, sheet in sheets.items():
        place = f"{name}, sheet {title}" if len(sheets) > 1 else name
        try:
            with remarks_if_it_succeeds():
                parsed[title] = parse(grid_of(sheet.rows, sheet.lines, place, "", sheet.merged))
        except UncalculatedError:  # this may be the sheet that is meant, so no other stands in for it
            raise
        except InputError as error:
            errors.append((sheet.rows, error))
    if not parsed:
        rows, failure = max(errors, key=lambda each: len(each[0]))
        require_calculated([cell for row in rows for cell in row if cell[1:] and repr(cell) in str(failure)], name)
        raise failure
    return parsed, [error for _, error in errors]


def whole_grid(text: bytes, name: str) -> Grid:
    """Of clean UTF-8. Brokers save both text and web pages as .xls."""
    if re.search(rb"OFXHEADER\s*[:=]|<OFX>", text[:2000]):
        raise InputError(f"{name} is an OFX or QFX file, which fastabc does not read; download it as CSV or Excel")
    return page_grid(text, name) if is_html(text) else text_grid(text.decode(), name)
