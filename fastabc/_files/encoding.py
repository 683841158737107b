"""From bytes to text. A guess between code pages is never silent."""

import codecs
import re
import warnings

from .._errors import DataWarning, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CHINESE_HEADINGS = re.compile("日期|时间|時間|收盘|收盤|代码|代碼|名称|名稱")
_CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", "cp1250", "cp1251", "cp1252", "cp1253"]


def decode(data: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _marked(data)
    if encoding is None and b"\0" in data[:4096].replace(b"\0", b"", 8):
        raise InputError(f"{name} is neither a text table nor an xlsx workbook; save it as CSV or xlsx")
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"there is no encoding called {encoding}") from None
    except UnicodeDecodeError as error:
        if encoding is None and not _is_mostly_utf8(data) and (text := _in_a_code_page(data, name)) is not None:
            return text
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


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    return len(re.findall(r"[^\x00-\x7f]", text)) > 4 * text.count("\ufffd")


def _in_a_code_page(data: bytes, name: str) -> str | None:
    for encoding in ("gb18030", "big5"):
        text = _try(data, encoding)
        if text is not None and _CHINESE_HEADINGS.search(text[:10_000]):
            return text
    guess = _likeliest_code_page(data)
    text = None if guess is None else _try(data, guess)
    if text is not None:
        warnings.warn(
            f"{name} was read as {guess}; if names look wrong, give its --encoding", DataWarning, stacklevel=2
        )
    return text


def _likeliest_code_page(data: bytes) -> str | None:
    """A price file has too few words for a general detector, so the two usual cases are settled first."""
    runs = re.findall(rb"[\x80-\xff]+", data[:1_000_000])
    if all(len(run) <= 2 for run in runs) and _try(data, "cp1252") is not None:
        return "cp1252"
    words = b"".join(runs)
    common_hanzi = sum(0xB0 <= byte <= 0xD7 for byte in words[::2]) > 0.75 * len(words[::2])
    if common_hanzi and _try(data, "gb18030") is not None:
        return "gb18030"
    from charset_normalizer import from_bytes

    cells = re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", data[:100_000])
    match = from_bytes(b" ".join(cells), cp_isolation=_CODE_PAGES).best()
    return None if match is None else match.encoding


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
