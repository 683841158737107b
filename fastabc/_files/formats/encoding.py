"""From bytes to text. A guess between code pages is never silent."""

import codecs
import re
from contextlib import suppress
from functools import cache
from typing import Any

from ..._errors import InputError
from ..._inputs.vocabulary import spellings
from ..feedback import NoTableError, remark
from .cells import clean_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CODE_PAGES = ["cp1252", "gb18030", "cp950", "cp932", "cp949", "cp1250", "cp1251", "cp1253", "cp1254"]
_TWO_BYTE_PAGES = ("gb", "big5", "cp9", "shift_jis", "euc")  # how the names of their codecs start
_WESTERN_PRIOR = 1.4  # on the detector's confidence, which is close between Latin code pages
_FOREIGN_CELL = re.compile(rb'[^,;\t\r\n"]*[\x80-\xff][^,;\t\r\n"]*')


def as_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Clean text, with a line feed at the end of each line but perhaps the last."""
    if encoding is not None or not data.isascii() or any(mark in data for mark in (b"\0", b"\x1a", b"\x1b")):
        data = clean_text(_decode(data, name, encoding)).encode(errors="replace")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def decoded_names(names: list[bytes], archive: str, encoding: str | None) -> list[str]:
    """The names of an archive's members, whose code page is judged from all of them together."""
    together = b"\n".join(name.replace(b"\n", b" ") for name in names)
    text = _try(together, "utf-8")
    if text is None and encoding is not None:
        text = _decode(together, archive, encoding)
    if text is None:
        text = _in_a_code_page(together, archive, "its files' names were") or together.decode("cp437")
    return clean_text(text).split("\n") if names else []


def _decode(data: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _marked(data)
    if encoding is None and b"\0" in data[:4096].rstrip(b"\0").replace(b"\0", b"", 8):
        raise NoTableError(f"{name} is neither a text table nor a workbook; save it as CSV or xlsx")
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except (LookupError, TypeError):
        raise InputError(f"there is no encoding called {encoding}") from None
    except UnicodeDecodeError as error:
        may_guess = encoding is None and not _is_mostly_utf8(data)
        if may_guess and (text := _as_declared(data) or _in_a_code_page(data, name)) is not None:
            return text
        if encoding is not None and (text := _try(data, encoding, cut_in=name)) is not None:
            return text
        if error.end >= len(data) > 100:  # the file was cut in the middle of a character
            return data[: error.start].decode(encoding or "utf-8", "ignore").lstrip("\ufeff")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding or 'UTF-8'}; correct it or name its --encoding"
        ) from None


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _as_declared(data: bytes) -> str | None:
    """A web page may name its own encoding."""
    if declared := re.search(rb"(?i)<meta[^<>]*charset=[\"']?([\w-]+)", data[:4096]):
        with suppress(LookupError):
            return _try(data, declared[1].decode())
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")


def _in_a_code_page(data: bytes, name: str, what: str = "the text was") -> str | None:
    """Known headings settle it. Otherwise a detector is shown the words alone, without the figures."""
    start = re.search(rb"[\x80-\xff]", data)
    first = data.rfind(b"\n", 0, start.start()) + 1 if start else 0
    lines = [line for line in data[first : first + 200_000].split(b"\n")[:2000] if not line.isascii()]
    cells = list(dict.fromkeys(_FOREIGN_CELL.findall(b"\n".join(lines[:3] + lines[3:-1][:: len(lines) // 200 + 1]))))
    known = {page: sum(_is_heading(_try(cell, page) or "") for cell in cells[:40]) for page in _CODE_PAGES}
    pages = [page for page in _CODE_PAGES if known[page] == max(known.values())]
    cut_in = name if any(known.values()) else None  # without a heading to vouch for it, that would let any page fit
    words = {page: text for page in pages if (text := _try(b" ".join(cells), page, cut_in)) is not None}
    is_sure = any(known.values()) and len(set(words.values())) == 1
    for page in words if len(set(words.values())) <= 1 else _by_likelihood(b" ".join(cells), list(words)):
        if (text := _try(data, page, cut_in)) is not None:
            if not is_sure:
                remark(name, f"{what} read as {page}; if names look wrong, give its --encoding")
            return text
    return None


def _is_heading(cell: str) -> bool:
    return re.sub(r"[(（].*", "", cell).strip(" =").casefold() in _foreign_words()


@cache
def _foreign_words() -> set[str]:
    sections = (spellings()[name] for name in ("prices", "statements"))
    return {word.casefold() for section in sections for each in section.values() for word in each if not word.isascii()}


def _by_likelihood(words: bytes, pages: list[str]) -> list[str]:
    import chardet

    names = {"big5hkscs" if page == "cp950" else page: page for page in pages}
    confidence = dict.fromkeys(pages, 0.0)
    among: dict[str, Any] = {"include_encodings": list(names), "no_match_encoding": next(iter(names))}
    for guess in chardet.detect_all(words, ignore_threshold=True, **among):
        found = codecs.lookup(guess["encoding"] or "ascii").name
        if (page := names.get(found, "cp950" if found == "big5" else found)) in confidence:
            confidence[page] = guess["confidence"] * (_WESTERN_PRIOR if page == "cp1252" else 1)
    return sorted(pages, key=lambda page: -confidence[page])


def _try(data: bytes, encoding: str, cut_in: str | None = None) -> str | None:
    """Some brokers cut a name after so many bytes, even within a character. A file named `cut_in` is forgiven that."""
    with suppress(UnicodeError):
        return data.decode(encoding)
    if cut_in is None or not codecs.lookup(encoding).name.startswith(_TWO_BYTE_PAGES):
        return None
    if "\ufffd" in (text := re.sub(r'\ufffd(?=[\s,;"]|$)', "", data.decode(encoding, "replace"))):
        return None
    remark(cut_in, "some of its text is cut off in the middle of a character, and that half was dropped")
    return text
