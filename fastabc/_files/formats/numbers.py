"""From text cells to numbers, in whichever way the file writes them."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._inputs.vocabulary import spellings
from ..._runtime.arrays import Floats
from .cells import Cells, is_uncalculated, require_calculated, trimmed

MISSING = {"", *"- -- — – . na n/a n.a. #n/a #na <na> nan null none nil 停牌 --- n.d. k.a.".split()}
_PLAIN = re.compile(r"[\d.,]*", re.ASCII)
_SIMPLE = re.compile(r"\d+(?:\.\d+)?", re.ASCII)
_ACCOUNTING = re.compile(r"\((\d.*)\)|(\d.*)-")
_FOOTNOTE = re.compile(r"[⁰¹²³⁴-⁹⁽⁾①-⑳]+$")  # which would otherwise become more digits
_SPELLINGS = {
    ".": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?"),
}


@lru_cache(maxsize=2**16)
def is_number(cell: str) -> bool:
    """A formula with no value counts, so that its column is read and it is then refused by name."""
    if _SIMPLE.fullmatch(cell) or is_uncalculated(cell):
        return True
    return (
        not cell.isalpha()
        and cell != ""
        and any(spelling.fullmatch(_bare(cell).rstrip("%")) for spelling in _SPELLINGS.values())
    )


def is_missing(cell: str) -> bool:
    """Data terminals write their reason after the mark, as in "#N/A Field Not Applicable"."""
    return cell.lower() in MISSING or cell.startswith(("#N/A", "$$ER"))


def has_percent_sign(text: str) -> bool:
    return "%" in unicodedata.normalize("NFKC", text)


def decimal_mark(cells: Cells) -> str | None:
    """The one that all of a table's cells that leave no doubt have, which can settle the others."""
    text = "\n".join(map(_bare, cells[:50, :60].ravel()))
    marks = set(re.findall(r"^[-+]?\d+(?:[.,]\d{3})*([.,])(?:\d{1,2}|\d{4,})$", text, re.MULTILINE))
    return marks.pop() if len(marks) == 1 else None


def is_remarks(cells: Cells) -> bool:
    """Whether a column has words and not one number."""
    return not any(map(is_number, cells)) and any(not is_missing(cell) and cell[0] != "#" for cell in cells)


def to_numbers(
    cells: Cells, decimal: str | None, separator: str, locate: Callable[..., str], if_in_doubt: str | None = None
) -> Floats:
    """NaN stands for a missing value. `locate(*index)` names a cell in an error."""
    codes, texts = pd.factorize(cells.ravel())

    def refuse(place: int, complaint: str) -> InputError:
        index = np.unravel_index(np.argmax(codes == place), cells.shape)
        require_calculated(texts[place], locate(*index))
        return InputError(f"{locate(*index)}: {texts[place]!r} {complaint}")

    if "," not in (decimal, if_in_doubt) and separator != ";" and (plain := _plain_numbers(texts)) is not None:
        return plain[codes].reshape(cells.shape)
    bare = [_bare(trimmed(text)) for text in texts]
    present = np.array([not is_missing(text) for text in bare], dtype=bool)
    fits = {
        mark: np.array([bool(spelling.fullmatch(text.removesuffix("%"))) for text in bare], dtype=bool)
        for mark, spelling in _SPELLINGS.items()
    }
    if (wrong := present & ~fits["."] & ~fits[","]).any():
        raise refuse(int(wrong.argmax()), "is not a number")
    if decimal is None:
        decimal = "," if fits[","].sum() > fits["."].sum() else "."
        marks = ",." if separator == ";" else ","
        doubtful = [place for place in np.flatnonzero(present) if any(mark in bare[place] for mark in marks)]
        if (is_open := (fits["."] == fits[","]).all()) and if_in_doubt:
            decimal = if_in_doubt
        elif doubtful and is_open:
            raise refuse(int(doubtful[0]), "can be read in two ways; say which mark is the decimal one with --decimal")
    if (wrong := present & ~fits[decimal]).any():
        raise refuse(int(wrong.argmax()), f"does not use the decimal mark {decimal!r}; correct it or give --decimal")
    values = [_value(text, decimal) if known else np.nan for text, known in zip(bare, present, strict=True)]
    if (wrong := np.isinf(values)).any():
        raise refuse(int(wrong.argmax()), "is too large")
    return np.array(values, dtype=float)[codes].reshape(cells.shape)


def _plain_numbers(texts: Cells) -> Floats | None:
    """The quick way, for the usual file."""
    try:
        values = np.where(texts == "", "nan", texts).astype(float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _bare(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _FOOTNOTE.sub("", text)).replace("−", "-")
    text = _decoration().sub("", text)
    negative = _ACCOUNTING.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


@cache
def _decoration() -> re.Pattern[str]:
    """A currency or a unit beside a number, and the spaces and quotes in it."""
    marks, suffixes = (spellings()["units"][kind] for kind in ("currency_mark", "suffix"))
    prefixes = "|".join(re.escape(mark) + r"\s" * mark.isalpha() for mark in marks)  # TL0 is a ticker
    before = rf"(?:^|(?<=^[-+(]))(?:{prefixes})(?=[-\s\d.(])"
    after = rf"(?<=\d)\s?(?:{'|'.join(map(re.escape, [*marks, *suffixes]))})$"
    return re.compile(rf"""{before}|{after}|[\s'’]|^="|"$""")


def _value(text: str, decimal: str) -> float:
    text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
    is_percentage, number = text.endswith("%"), float(text.removesuffix("%"))
    return float(Decimal(text[:-1]).scaleb(-2)) if is_percentage and 0 < abs(number) < np.inf else number
