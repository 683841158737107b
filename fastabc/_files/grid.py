"""From a text file or a workbook to a grid of trimmed text cells, without blank rows or columns or a row of units."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listed
from .._limits import MAX_FILE_BYTES, require_memory
from .encoding import decode

Cells: TypeAlias = NDArray[np.object_]
Parsed = TypeVar("Parsed")

_SEPARATORS = "\t;|,"  # a comma comes last, since it may be the decimal mark
_MEMORY_FOR_A_BYTE = 16
_UNIT = re.compile(r"[-—–%$€£¥元股手]*|[(\[（]\D+[)\]）]|USD|EUR|GBP|CHF|JPY|CNY|RMB|HKD|shares|units?", re.IGNORECASE)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b\ufeff]")


@dataclass(frozen=True)
class Dialect:
    """What the user has said about files that could be read in two ways."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    price_column: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date_order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")


@dataclass(frozen=True)
class Grid:
    name: str
    cells: Cells  # (rows, columns)
    lines: NDArray[np.intp]  # (rows,) where each row stands in the file
    separator: str = ""

    def at(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def rows(self, chosen: Any) -> "Grid":
        return Grid(self.name, self.cells[chosen], self.lines[chosen], self.separator)


def read_table(path: Path, dialect: Dialect, parse: Callable[[Grid], Parsed]) -> Parsed:
    """Parse a text file, or the one sheet of a workbook that `parse` accepts."""
    data = _bytes_of(path)
    if not data.startswith(b"PK\x03\x04"):
        return parse(_text_grid(decode(data, path.name, dialect.encoding), path.name))
    parsed, errors = {}, []
    for title, rows in _sheets(data, path.name, dialect.sheet).items():
        try:
            parsed[title] = parse(_grid(rows, list(range(1, len(rows) + 1)), path.name))
        except InputError as error:
            errors.append((len(rows), error))
    if len(parsed) > 1:
        raise InputError(f"{path.name} has several sheets with tables ({listed(parsed)}); choose one with --sheet")
    if not parsed:
        raise max(errors, key=lambda each: each[0])[1]
    return parsed.popitem()[1]


def _bytes_of(path: Path) -> bytes:
    try:
        _require_fits(path.stat().st_size, path.name)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _require_fits(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} holds {size / 2**30:.1f} GiB, over the limit of {MAX_FILE_BYTES / 2**30:g} GiB")
    require_memory(_MEMORY_FOR_A_BYTE * size, f"reading {name}", "keep only the dates and closing prices")


def _text_grid(text: str, name: str) -> Grid:
    text = _INVISIBLE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    separator = _separator(text)
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            lines.append(reader.line_num)
    except csv.Error:
        raise InputError(f"{name}, line {(lines or [0])[-1] + 1}: a quotation mark is never closed") from None
    width = Counter(map(len, filter(any, rows))).most_common(1)[0][0] if any(map(any, rows)) else 0
    for place, row in enumerate(rows[:20]):
        if len(row) == 1 and len(words := row[0].split()) == width and "\t" in row[0]:
            rows[place] = words  # some brokers put tabs between the headings and commas between the figures
    for row, line in zip(rows, lines, strict=True):
        if any(cell.count("\n") > 2 for cell in row[-1:]):
            raise InputError(f"{name}, line {line - row[-1].count(chr(10))}: a quotation mark is never closed")
    return _grid(rows, lines, name, separator)


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:2_000_000]).split("\n", 300)[:300] if line.strip()]
    shares = {mark: sum(mark in line.strip(" ") for line in lines) for mark in _SEPARATORS}
    most = max(shares.values())
    if most < 0.3 * len(lines):
        return " "
    usual = [mark for mark in _SEPARATORS if shares[mark] >= 0.8 * most]
    return usual[0]


def _grid(rows: list[list[str]], lines: list[int], name: str, separator: str = "") -> Grid:
    kept = [place for place, row in enumerate(rows) if any(row) and not (place and _is_units(row))]
    if not kept:
        raise InputError(f"{name} is empty")
    width = max(len(rows[place]) for place in kept)
    require_memory(8 * len(kept) * width, f"reading {name}", "check that its rows have the same length")
    cells = np.full((len(kept), width), "", dtype=object)
    for row, place in enumerate(kept):
        cells[row, : len(rows[place])] = rows[place]
    return Grid(name, cells[:, (cells != "").any(axis=0)], np.array(lines)[kept], separator)


def _is_units(row: list[str]) -> bool:
    """Such as a row of "USD" under the headings. A row that names distinct currencies may be the headings."""
    if not all(map(_UNIT.fullmatch, row)):
        return False
    cells = [cell for cell in row if cell]
    return len(set(cells)) < len(cells) or not all(map(str.isalpha, cells))


def _sheets(data: bytes, name: str, wanted: str | None) -> dict[str, list[list[str]]]:
    import zipfile

    import openpyxl

    try:
        _require_fits(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()), name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if wanted is not None and wanted not in book.sheetnames:
            raise InputError(f"{name} has no sheet called {wanted}; it has {listed(book.sheetnames)}")
        sheets = [book[wanted]] if wanted else [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write a wrong size
        return {sheet.title: [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()] for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise InputError(f"{name} is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code shown with its leading zeros
    if isinstance(value, float):
        return f"{value:.17e}" if value % 1 else str(int(value))  # in this form the decimal mark is never in doubt
    return "" if value is None else unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).strip()
