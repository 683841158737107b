"""The words of `vocabulary.ini`, and finding them among headings."""

import configparser
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

_UNACCENTED = str.maketrans("łıđø", "lido")
# A unit or a remark in brackets, a number in front, or a database's own name after a Chinese one.
_TRIMMINGS = re.compile(r"[(\[][^()\[\]]*[)\]]\W*$|^\d{1,2}\. |(?<=[\u4e00-\u9fff)])_[A-Za-z]+$")


@lru_cache(maxsize=2**14)
def key(text: str) -> str:
    """Text without case, accents, spaces or punctuation."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).casefold().translate(_UNACCENTED)
    return re.sub(r"[\W_]+", "", text.lower())


@lru_cache(maxsize=2**14)
def keys(heading: str) -> tuple[str, str]:
    """Of a whole heading, and of it without its trimmings."""
    if heading.isascii() and heading.isalnum():
        return heading.lower(), heading.lower()
    return key(heading), key(_TRIMMINGS.sub("", unicodedata.normalize("NFKC", heading)))


@cache
def spellings() -> dict[str, dict[str, list[str]]]:
    """As they are written, by section and meaning."""
    file = configparser.ConfigParser(interpolation=None)
    file.read_string(Path(__file__).with_suffix(".ini").read_text(encoding="utf-8"))
    return {
        name: {meaning: [word.strip() for word in text.split(",")] for meaning, text in file[name].items()}
        for name in file.sections()
    }


@cache
def words(*meanings: str) -> dict[str, int]:
    """The keys that have any of these meanings, each with its rank."""
    known = {
        meaning: each for name in ("prices", "months", "statements") for meaning, each in spellings()[name].items()
    }
    found = dict.fromkeys(key(word) for meaning in meanings for word in known[meaning])
    return {word: rank for rank, word in enumerate(found)}


def means(heading: str, *meanings: str) -> bool:
    known, (whole, short) = words(*meanings), keys(heading)
    return whole in known or short in known


@lru_cache(maxsize=2**14)
def mentions(text: str, *meanings: str, whole_words: bool = False) -> bool:
    """Whether a word of the statements' section starts a word of the text, or in scripts without spaces is in it."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text)
    return _pattern(meanings, whole_words).search(unicodedata.normalize("NFKC", parted)) is not None


@cache
def _pattern(meanings: tuple[str, ...], whole_words: bool) -> re.Pattern[str]:
    start, end = (r"(?<![a-z])", r"(?![a-z])") if whole_words else (r"\b", "")
    known = [word for meaning in meanings for word in spellings()["statements"][meaning]]
    parts = (start + re.escape(word) + end if word.isascii() else re.escape(word) for word in known)
    return re.compile("|".join(parts), re.IGNORECASE)


def columns_of(headings: Iterable[str], wanted: dict[str, int]) -> list[int]:
    """The columns whose headings are among `wanted`, the best first."""
    ranks = [
        (wanted.get(whole, wanted.get(short, 0) + 0.5), column)
        for column, (whole, short) in enumerate(map(keys, headings))
        if whole in wanted or short in wanted
    ]
    return [column for _, column in sorted(ranks)]


def find(headings: Iterable[str], *meanings: str) -> int | None:
    """The column that best has one of the meanings."""
    return next(iter(columns_of(headings, words(*meanings))), None)


def is_total(name: str) -> bool:
    """TOTAL and SUM may be tickers."""
    return key(name) in words("total") and not (name.isupper() and name.isascii())


def speaks_of_a_total(text: str) -> bool:
    """Such as "Subtotal of Stocks", "AAA Total" or 株式合計."""
    parts = re.findall(r"\w+", text[:200].replace("ub-t", "ubt").replace("ub t", "ubt"))
    ends = (*parts[:1], *parts[-1:], *(each[-2:] for each in parts[-1:] if not each.isascii()))
    return any(key(each) in words("total") for each in ends)
