"""From an xlsx workbook to rows of text that say what each cell shows."""

import datetime
import io
import math
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from ..._errors import InputError, listed
from ..feedback import NoTableError
from .cells import clean_text, marked, uncalculated
from .grid import require_dense
from .unpacking import Allowance, member_bytes, require_fits

# Built-in formats that differ by locale, so that openpyxl does not know them: Chinese, Japanese, Korean and Thai.
_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59), *range(71, 82)}
_THAI_PERCENT_FORMATS = {67, 68}
_CELLS_IN_A_ROW = 6  # what passing a blank row costs, so that Excel's last one, about a million down, is within reach
_SPARSEST = 2  # a workbook spells out no blank cell, so it may have this many times more of them than a text file
# In a number format: quoted text, an escaped character, padding, filling, and a colour, condition or currency.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_FORMULA_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*?\br="([A-Z]+\d+)"[^<>]*(?<!/)>\s*<(?:\w+:)?f[\s/>]')
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell\b[^<>]*?\bref="([A-Z]+\d+:[A-Z]+\d+)"')
_FAR_BLANK_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*?\br="[A-Z]{3}\d+"[^<>]*(?:/>|></(?:\w+:)?c>)')
_BLANK_ROW = re.compile(rb'<(?:\w+:)?row\b[^<>]*?\br="\d+"[^<>]*(?:/>|></(?:\w+:)?row>)')
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")  # of Excel's "Strict Open XML"
_RAISED_TEXT = re.compile(rb'(vertAlign val="superscript"\s*/>(?:<[^<>]*/>){0,9}</(?:\w+:)?rPr><[^<>]*>)[^<]{1,3}(?=<)')


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]  # without the blank ones
    lines: list[int]  # each row's number
    merged: list[tuple[range, range]]  # rows by their numbers, and columns from 0


class SheetBuilder:
    """Gathers the sheets of one workbook, and refuses one that is nearly all blank cells before it takes long."""

    def __init__(self, name: str) -> None:
        self._name, self._visited, self._written = name, 0, 0

    def sheet(self, numbered_rows: Iterable[tuple[int, list[str]]], merged: list[tuple[range, range]]) -> Sheet:
        rows, lines = [], []
        for line, cells in numbered_rows:
            written = len(cells) - cells.count("")
            self._visited, self._written = self._visited + len(cells) + _CELLS_IN_A_ROW, self._written + written
            require_dense(self._visited // _SPARSEST, self._written, self._name)
            if written:
                rows.append(cells)
                lines.append(line)
        return Sheet(rows, lines, merged)


def chosen_titles(is_shown: dict[str, bool], wanted: str | None, name: str) -> list[str]:
    """The visible sheets, or only the `wanted` one."""
    if wanted is not None and wanted not in is_shown:
        raise InputError(f"{name} has no sheet called {wanted}; it has {listed(is_shown)}")
    if titles := [wanted] if wanted is not None else [title for title, shown in is_shown.items() if shown]:
        return titles
    advice = f"; to read a hidden one ({listed(is_shown)}), name it with --sheet" if is_shown else ""
    raise NoTableError(f"{name} has no visible sheet of cells{advice}")


def xlsx_sheets(data: bytes, name: str, wanted: str | None, allowance: Allowance) -> dict[str, Sheet]:
    import openpyxl

    try:
        archive = _repacked(data, name, allowance)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True)
            is_shown = {each.title: each.sheet_state == "visible" for each in book.worksheets}
            titles, builder = chosen_titles(is_shown, wanted, name), SheetBuilder(name)
            parts, never_calculated = _sheet_parts(archive)
            if len({parts[each] for each in titles}) < len(titles):
                raise ValueError("several sheets share one part")
            return {each: _sheet(book[each], archive.read(parts[each]), never_calculated, builder) for each in titles}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise _unreadable(name, error) from None


def _repacked(data: bytes, name: str, allowance: Allowance) -> zipfile.ZipFile:
    """Unpacked within the allowance, and without what openpyxl would misread or spend long on.

    It pads a row out to its last cell, even one that has only a format, and it joins a footnote's mark to the text.
    It knows only the usual names of the XML namespaces.
    """
    archive, size = zipfile.ZipFile(io.BytesIO(data)), 0
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(f"{name} holds a zip archive, and no xlsx workbook; unpack it, or let its name end in .zip")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for part in {each.filename: each for each in archive.infolist()}.values():
            content = member_bytes(archive, part, name, allowance)
            require_fits(size := size + 2 * len(content), name)
            if b"sheetData" in content:
                content = _BLANK_ROW.sub(b"", _FAR_BLANK_CELL.sub(b"", content))
            if b"purl.oclc.org/ooxml" in content:
                content = _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/", content)
            copy.writestr(part.filename, _RAISED_TEXT.sub(rb"\1", content))
    return zipfile.ZipFile(packed)


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is not a readable xlsx workbook ({error}); save it again as xlsx or CSV")


def _sheet_parts(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's file, and whether the writer left the formulas for a spreadsheet program to work out."""
    main = next(target for kind, _, target in _relations(archive, "") if kind.endswith("/officeDocument"))
    targets = {key: target for _, key, target in _relations(archive, main)}
    book = ElementTree.fromstring(archive.read(main))
    parts = {
        sheet.attrib["name"]: targets.get(value, "")
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }
    return parts, any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))


def _relations(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[str, str, str]]:
    folder, file = posixpath.split(part)
    for each in ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{file}.rels"))):
        yield (
            each.attrib["Type"],
            each.attrib["Id"],
            posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/"),
        )


def _sheet(sheet: Any, xml: bytes, never_calculated: bool, builder: SheetBuilder) -> Sheet:
    """openpyxl's quick mode tells of neither formulas nor merged cells, so those are looked up in the `xml`."""
    from openpyxl.cell.read_only import EMPTY_CELL
    from openpyxl.utils import range_boundaries

    formulas = {cell.decode() for cell in _FORMULA_CELL.findall(xml)} if re.search(rb"[<:]f[\s/>]", xml) else set()

    def text(cell: Any) -> str:
        if formulas and getattr(cell, "coordinate", None) in formulas:
            # A writer that cannot calculate stores nothing, or 0, which a date's format turns into midnight.
            nothing = cell.value is None and (never_calculated or cell.data_type != "str")
            if nothing or (never_calculated and cell.value in (0, datetime.time())):
                return uncalculated(cell.coordinate)
        return _shown(cell, sheet.parent.epoch)

    sheet.reset_dimensions()  # some programs write a wrong size
    corners = [range_boundaries(each.decode()) for each in (_MERGED_RANGE.findall(xml) if b"mergeCell" in xml else ())]
    merged = [(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]
    rows = (["" if cell is EMPTY_CELL else text(cell) for cell in row] for row in sheet.iter_rows())
    return builder.sheet(enumerate(rows, 1), merged)


def _shown(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else clean_text(str(value)).strip()
    built_in, style = cell.style_array.numFmtId, cell.number_format or ""
    if built_in in _ASIAN_DATE_FORMATS and 1 <= value < 2_958_466:
        from openpyxl.utils.datetime import from_excel

        return str(from_excel(value, epoch).isoformat())
    return shown_number(value, "0%" if built_in in _THAI_PERCENT_FORMATS else style)


def shown_number(value: float, style: str) -> str:
    """With every digit that it has. Of its format, only a percentage and leading zeros count."""
    if not math.isfinite(value):
        return "#NUM!"
    is_percentage, has_label, digits = _reading_of(style, value < 0)
    if is_percentage:
        return f"{_digits(Decimal(repr(value)).scaleb(2))}%"
    text = _digits(value).zfill(digits if value % 1 == 0 else 0)
    return marked(text, has_percent_label=True) if has_label else text


@lru_cache(maxsize=256)
def _reading_of(style: str, is_negative: bool) -> tuple[bool, bool, int]:
    """Whether a format multiplies by 100, whether it only writes % after the number, and a code's least digits."""
    masked = _LITERAL.sub(lambda literal: "\0" * len(literal[0]), style)
    parts = [each.span() for each in re.finditer("[^;]+", masked)] or [(0, 0)]
    start, end = parts[1 if is_negative and len(parts) > 1 else 0]
    last_digit = max(masked.rfind(mark, start, end) for mark in "0#?")
    after = re.sub(r'[_*].|["\\\s)]', "", style[last_digit + 1 : end] if last_digit >= 0 else style[start:end])
    has_label = after.removeprefix("General") in ("%", "％")
    return "%" in masked[start:end], has_label, min(len(style), 20) if re.fullmatch("00+", style) else 0


def _digits(value: Any) -> str:
    """Never with three decimals, so that the point cannot be taken for a mark of thousands."""
    if value == int(value):
        return str(int(value))
    text = str(value)
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
