"""The two formats that Excel had before xlsx, in which exchanges and fund houses still publish: binary, and XML."""

import io
import re
from collections.abc import Iterator
from typing import Any

from ..._errors import InputError
from ..feedback import NoTableError
from .cells import clean_text
from .workbook import Sheet, SheetBuilder, chosen_titles, shown_number

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_BARE_SHEET = rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00"  # Excel 2 to 4 had no container
_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"


def is_binary_workbook(data: bytes) -> bool:
    return data.startswith(_COMPOUND_FILE) or re.match(_BARE_SHEET, data) is not None


def is_xml_workbook(data: bytes) -> bool:
    return _NAMESPACE.encode() in data[:2000] and re.search(rb"<(?:\w+:)?Workbook\b", data[:2000]) is not None


def binary_sheets(data: bytes, name: str, wanted: str | None) -> dict[str, Sheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise NoTableError(f"{name} is an encrypted workbook; open it with its password, and save it without one")
    try:
        if data.startswith(_COMPOUND_FILE):
            _require_no_loop(xlrd.compdoc.CompDoc(data, logfile=io.StringIO()))
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True, on_demand=True
        )
        # The flags are read from the book, since loading a sheet only to ask could be slow.
        shown = {title: not hidden for title, hidden in zip(book.sheet_names(), book._sheet_visibility, strict=False)}
        builder = SheetBuilder(name)
        return {title: _binary_sheet(book, title, builder) for title in chosen_titles(shown, wanted, name)}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in xlrd
        raise NoTableError(f"{name} is not a readable xls workbook ({error}); save it as xlsx or CSV") from None


def _require_no_loop(container: Any) -> None:
    """xlrd follows the chain of a short stream's sectors for ever if it is a loop."""
    for entry in container.dirlist:
        sector, steps = entry.first_SID, 0
        while entry.etype == 2 and entry.tot_size < container.min_size_std_stream and 0 <= sector < len(container.SSAT):
            sector, steps = container.SSAT[sector], steps + 1
            if steps > container.min_size_std_stream or steps > len(container.SSAT):
                raise ValueError("its sectors form a loop")


def _binary_sheet(book: Any, title: str, builder: SheetBuilder) -> Sheet:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_958_466:  # to the year 9999
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode).isoformat())
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return shown_number(cell.value, getattr(style, "format_str", None) or "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else clean_text(cell.value).strip()

    sheet = book.sheet_by_name(title)
    merged = [(range(top + 1, bottom + 1), range(left, right)) for top, bottom, left, right in sheet.merged_cells]
    built = builder.sheet(((row + 1, list(map(text, sheet.row(row)))) for row in range(sheet.nrows)), merged)
    book.unload_sheet(title)
    return built


def xml_sheets(data: bytes, name: str, wanted: str | None) -> dict[str, Sheet]:
    from lxml import etree

    # Fund houses write a bare & in names, and more than one byte-order mark.
    text = re.sub(rb"&(?!#?\w+;)", b"&amp;", data[data.index(b"<") :])
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(text, parser)
        styles = {_of(each, "ID"): _of(each.find("{*}NumberFormat"), "Format") for each in root.iter("{*}Style")}
        sheets = {_of(each, "Name"): each for each in root.iterchildren("{*}Worksheet")}
        shown = {title: "Hidden" not in (each.findtext("*/{*}Visible") or "") for title, each in sheets.items()}
        builder, built = SheetBuilder(name), {}
        for title in chosen_titles(shown, wanted, name):
            merged: list[tuple[range, range]] = []
            built[title] = builder.sheet(_xml_rows(sheets[title], styles, merged), merged)
        return built
    except InputError:
        raise
    except (etree.LxmlError, ValueError) as error:
        raise NoTableError(f"{name} is not a readable XML workbook ({error}); save it as xlsx or CSV") from None


def _xml_rows(sheet: Any, styles: dict[str, str], merged: list[tuple[range, range]]) -> Iterator[tuple[int, list[str]]]:
    """Each with its number. The merged cells are added to `merged` on the way."""
    line = 0
    for row in sheet.iter("{*}Row"):
        line, cells = int(_of(row, "Index") or line + 1), list[str]()
        for cell in row.iterchildren("{*}Cell"):
            column, across = int(_of(cell, "Index") or len(cells) + 1) - 1, int(_of(cell, "MergeAcross") or 0)
            if not len(cells) <= column <= column + across < 2**14:
                raise ValueError(f"row {line} has a cell outside the sheet")
            if down := int(_of(cell, "MergeDown") or 0):
                merged.append((range(line, line + down + 1), range(column, column + 1)))
            text = _xml_text(cell.find("{*}Data"), styles.get(_of(cell, "StyleID"), ""))
            cells += [*[""] * (column - len(cells)), text, *[""] * across]
        yield line, cells


def _xml_text(data: Any, style: str) -> str:
    text = "" if data is None else clean_text("".join(data.itertext())).strip()
    if _of(data, "Type") == "Number" and re.fullmatch(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d{1,2})?", text):
        return shown_number(float(text), "0%" if style == "Percent" else style)
    return text


def _of(element: Any, attribute: str) -> str:
    return "" if element is None else str(element.get(f"{{{_NAMESPACE}}}{attribute}") or element.get(attribute, ""))
