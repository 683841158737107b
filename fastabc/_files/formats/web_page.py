"""The tables of a web page, as a browser shows them."""

import re
from collections.abc import Iterator
from typing import Any

from ..feedback import NoTableError, remark
from .cells import clean_text, marked, trimmed
from .grid import Grid, grid_of, require_dense
from .printed import with_index_named

_HIDING = re.compile(r"display\s*:\s*none|visibility\s*:\s*(?:hidden|collapse)|mso-hide\s*:\s*all", re.IGNORECASE)
_FOR_SCREEN_READERS = {".sr-only", ".visually-hidden", ".visuallyhidden", ".screen-reader-text", ".offscreen"}
_USUALLY_HIDDEN = {".hidden", ".hide", ".d-none", ".sortkey"}  # whose rules are in a style sheet that was not saved
_NEVER_SHOWN = {"script", "style", "template", "noscript", "del", "s", "strike", "select", "button"}
_BLOCKS = {"br", "div", "p", "li", "hr", "table", "tr", "td", "th"}
_BREAK = "\x1e"  # stands for the edge of a block while a cell's text is gathered
_MOST_COLUMNS = 1000  # that one cell may span, as in a browser


def is_html(text: bytes) -> bool:
    return text[:200].lstrip().startswith(b"<") and re.search(rb"(?i)<t[dh][\s>]", text) is not None


def page_grid(text: bytes, name: str) -> Grid:
    """Of clean UTF-8. All the tables follow one another, as the sections of a text file would."""
    from lxml import etree

    parser = etree.HTMLParser(encoding="utf-8", remove_comments=True, remove_pis=True, huge_tree=True)
    try:
        root = etree.fromstring(text, parser)
    except etree.LxmlError as error:
        raise NoTableError(f"{name} is not a readable web page ({error}); save its table as CSV") from None
    if root is None or parser.error_log.filter_from_fatals():
        raise NoTableError(f"{name} is a web page that cannot be read to its end; save its table as CSV")
    page, rows, lines = _Page(root, name), [], []
    for table in page.tables():
        elements = page.rows_of(table)
        caption = [[page.text_of(each)] for each in table.iterchildren("caption")]
        rows += [*caption, *with_index_named(page.cells_of(elements))]
        lines += [table.sourceline or 0] * len(caption) + [each.sourceline or 0 for each in elements]
    return grid_of(rows, lines, name)


class _Page:
    def __init__(self, root: Any, name: str) -> None:
        self._root, self._name = root, name
        self._hiding = _FOR_SCREEN_READERS | _USUALLY_HIDDEN
        self._written = self._spanned = 0  # cells
        for style in root.iter("style"):
            self._hiding = self._hiding | set(_hiding_selectors(style.text or ""))

    def tables(self) -> list[Any]:
        """Those that show, or all if none does, as when a script opens the page's tabs."""
        tables = [each for each in self._root.iter("table") if not _is_part_of_a_cell(each)]
        shown = [each for each in tables if not any(map(self._is_hidden, (each, *each.iterancestors())))]
        if shown and len(shown) < len(tables):
            remark(self._name, "a table that the page hides was left out")
        return shown or tables

    def rows_of(self, table: Any) -> list[Any]:
        rows = [row for row in _outermost(table, {"tr"}) if next(row.iterancestors("table")) is table]
        shown = [row for row in rows if not any(map(self._is_hidden, {row, row.getparent()} - {table}))]
        if len(shown) < len(rows):
            remark(self._name, "rows that the page hides were left out")
        return sorted(shown, key=lambda row: {"thead": 0, "tfoot": 2}.get(row.getparent().tag, 1))

    def cells_of(self, rows: list[Any]) -> list[list[str]]:
        """A cell that spans rows is repeated in each. One that spans columns stands in the first."""
        table: list[list[str]] = []
        reaching: dict[int, tuple[str, int]] = {}  # by column: the text, and the row before which its span ends
        for place, row in enumerate(rows):
            if place and row.getparent().tag in ("thead", "tbody", "tfoot"):
                reaching = reaching if row.getparent() is rows[place - 1].getparent() else {}
            reaching = {column: span for column, span in reaching.items() if span[1] > place}
            cells, column = {at: text for at, (text, _) in reaching.items()}, 0
            for cell in (each for each in _outermost(row, {"td", "th"}) if not self._is_hidden(each)):
                while column in cells:
                    column += 1
                text, down, across = self.text_of(cell), _span(cell, "rowspan"), _span(cell, "colspan")
                for at in range(column, column + (min(across, _MOST_COLUMNS) or 1)):
                    cells[at] = text if at == column else ""
                    if down != 1:  # 0 means to the end
                        reaching[at] = marked(cells[at], is_repeat=True), place + (down or len(rows))
                self._written += 1
                require_dense(self._spanned + len(cells), self._written, self._name)
            table.append([cells.get(at, "") for at in range(max(cells, default=-1) + 1)])
            self._spanned += len(table[-1])
            require_dense(self._spanned, self._written, self._name)
        return table

    def text_of(self, cell: Any) -> str:
        if len(cell):
            pieces = [each for each in (" ".join(part.split()) for part in self._lines_of(cell)) if each]
            # Digits on two lines are two numbers, and must not be read as one with a space in it.
            text = re.sub(rf"(?<=\d){_BREAK}(?=[\d.,])", " / ", _BREAK.join(pieces)).replace(_BREAK, " ")
            if not text and (button := self._only_button(cell)) is not None:
                text = " ".join(" ".join(self._lines_of(button)).split())
        else:
            text = " ".join((cell.text or "").split())
        return trimmed(clean_text(text))

    def _only_button(self, cell: Any) -> Any:
        """Beside text, a button is an action such as Trade. Alone in a cell, it may be the ticker."""
        buttons = cell.findall(".//button")
        if len(buttons) != 1 or any(map(self._is_hidden, [buttons[0], *buttons[0].iterancestors()])):
            return None
        return buttons[0]

    def _lines_of(self, cell: Any) -> list[str]:
        parts, waiting = [], [cell]
        while waiting:
            if isinstance(item := waiting.pop(), str):
                parts.append(item)
            elif item is cell or self._counts_as_text(item):
                edge = _BREAK * (item.tag in _BLOCKS)
                inner = [each for child in item for each in (child, child.tail or "")]
                waiting += reversed([edge, item.text or "", *inner, edge])
            elif item.tag == "sup" and re.fullmatch(r"\d{2,}", (item.text or "").strip()):
                parts.append(f"^{item.text}")  # a footnote or the cents: as no number, it is refused if it is needed
        return "".join(parts).split(_BREAK)

    def _counts_as_text(self, element: Any) -> bool:
        if element.tag in ("sup", "sub"):  # the mark of a footnote, unless it is a currency or decimals
            return re.fullmatch(r"[$€£¥%]|[.,]\d+", (element.text or "").strip()) is not None
        is_own_table = element.tag == "table" and not _is_part_of_a_cell(element)
        return not (element.tag in _NEVER_SHOWN or is_own_table or self._is_hidden(element))

    def _is_hidden(self, element: Any) -> bool:
        if not element.attrib:
            return False
        selectors = [f".{each}" for each in element.get("class", "").split()] + [f"#{element.get('id')}"]
        selectors += [f"{element.tag}{each}" for each in selectors]
        is_styled = _HIDING.search(element.get("style", "")) is not None
        return is_styled or element.get("hidden") is not None or not self._hiding.isdisjoint(selectors)


def _hiding_selectors(style_sheet: str) -> Iterator[str]:
    """Not those inside another rule, such as one for print or for narrow screens."""
    depth, selectors = 0, ""
    for text, brace in re.findall(r"([^{}]*)([{}]|$)", re.sub(r"(?s)/\*.*?(?:\*/|$)|<!--|-->", "", style_sheet)):
        if brace == "}" and depth == 1 and _HIDING.search(text):
            yield from (each.strip() for each in selectors.split(","))
        selectors, depth = text, depth + (1 if brace == "{" else -1)


def _outermost(parent: Any, tags: set[str]) -> Iterator[Any]:
    """Old pages wrap rows and cells in forms and fonts."""
    waiting = list(reversed(parent))
    while waiting:
        if (element := waiting.pop()).tag in tags:
            yield element
        elif element.tag != "table":
            waiting += reversed(element)


def _is_part_of_a_cell(table: Any) -> bool:
    """A table of one short row in a cell only lays that cell out, as a currency beside a figure."""
    if next(table.iterancestors("td", "th"), None) is None or table.find(".//table") is not None:
        return False
    return len(table.findall(".//tr")) <= 1 and len(table.findall(".//td")) <= 2


def _span(cell: Any, attribute: str) -> int:
    digits = re.match(r"\s*(\d{1,9})", cell.get(attribute, ""), re.ASCII)
    return int(digits[1]) if digits else 1
