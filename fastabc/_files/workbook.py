"""From an xlsx workbook to rows of text that say what each cell shows."""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from .._errors import InputError, listed
from .cells import clean_text, uncalculated

# Built-in formats that differ by locale, so that openpyxl does not know them: Chinese, Japanese, Korean and Thai.
_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59), *range(71, 82)}
_THAI_PERCENT_FORMATS = {67, 68}
_LITERAL = re.compile(r'"[^"]*"|\\.')
_FORMULA_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+\d+)"[^>]*(?<!/)>\s*<(?:\w+:)?f[\s/>]')
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell\b[^>]*?\bref="([A-Z]+\d+:[A-Z]+\d+)"')


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]
    merged: list[tuple[range, range]]  # rows and columns, from 0


def unpacked_size(data: bytes, name: str) -> int:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except Exception as error:
        raise _unreadable(name, error) from None
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(f"{name} holds a zip archive, and no xlsx workbook; unpack it, or let its name end in .zip")
    return sum(part.file_size for part in archive.infolist())


def read_sheets(data: bytes, name: str, wanted: str | None) -> dict[str, Sheet]:
    """The visible sheets by title, or only the `wanted` one."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if wanted is not None and wanted not in book.sheetnames:
            raise InputError(f"{name} has no sheet called {wanted}; it has {listed(book.sheetnames)}")
        sheets = [book[wanted]] if wanted else [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts, never_calculated = _sheet_parts(archive)
        return {each.title: _sheet(each, archive.read(parts[each.title]), never_calculated) for each in sheets}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise _unreadable(name, error) from None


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


def _sheet(sheet: Any, xml: bytes, never_calculated: bool) -> Sheet:
    """openpyxl's quick mode tells of neither formulas nor merged cells, so those are looked up in the `xml`."""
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
    merged = [(range(top - 1, bottom), range(left - 1, right)) for left, top, right, bottom in corners]
    return Sheet([[text(cell) for cell in row] for row in sheet.iter_rows()], merged)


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
    if "%" in _LITERAL.sub("", style) or built_in in _THAI_PERCENT_FORMATS:
        return f"{_digits(Decimal(repr(value)).scaleb(2))}%"
    if "%" in style or "％" in style:  # a sign that is only written after the number
        return f"{_digits(value)}%"
    if value % 1 == 0 and re.fullmatch("00+", style):
        return _digits(value).zfill(len(style))  # a code shown with its leading zeros
    return _digits(value)


def _digits(value: Any) -> str:
    """Never with three decimals, so that the point cannot be taken for a mark of thousands."""
    if value % 1 == 0:
        return str(int(value))
    text = str(value)
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
