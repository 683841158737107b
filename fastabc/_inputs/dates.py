"""From row labels to dates. A time-zone offset is dropped, so that a date keeps its calendar day."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from .._errors import InputError, PrivateInputError
from .spacing import likeliest
from .vocabulary import key, spellings, words

_TIME = (
    r"(?:[T\s,;]+(?P<time>\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?(?:\s*[AP]M)?|(?<=;)\d{6})"
    r"\s*(?:[A-Z]{1,4})?(?:[-+]\d{2}:?\d{0,2})?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_ASIAN_WEEKDAY = r"(?:星期|周|週)?[一二三四五六日天月火水木金土월화수목금토일](?:曜日?|요일)?"
_WEEKDAY_AFTER = rf"(?:[\s,]*\(?(?:{_ASIAN_WEEKDAY}|mon|tue|wed|thu|fri|sat|sun)\)?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(?:1[89]|2[01])\d\d"
_DAYS = {
    "numeric": r"\d{1,4}\s?[-/.年년]\s?\d{1,2}\s?[-/.月월]\s?\d{1,4}[日일.]?\*?",
    "compact": _YEAR + r"[01]\d[0-3]\d(?:\.0+)?",
    "month": _YEAR + r"(?:[-/年M][01]?\d月?|-?Q[1-4])|[01]?\d/" + _YEAR,
    "named": rf"(?:\d{{1,4}}(?:st|nd|rd|th)?[-\s./]*)?{_MONTH}[-\s./]*\d{{1,4}}(?:st|nd|rd|th)?(?:[-\s,/]+\d{{2,4}})?",
}
_DAY = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _DAYS.items())
_DATE = re.compile(f"{_WEEKDAY}(?:{_DAY}){_WEEKDAY_AFTER}{_TIME}", re.IGNORECASE)
_COUNTED = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?|\d{9,10}|\d{12,13}")  # a spreadsheet's days, or Unix time
_TAIWANESE = re.compile(r"(1[0-4]\d)(0[1-9]|1[0-2])([0-3]\d)")
_ERAS = {"民國": 1911, "民国": 1911, "令和": 2018, "R": 2018, "平成": 1988, "H": 1988}  # the year before the first
_ERA = re.compile(rf"^({'|'.join(_ERAS)})\s?(\d{{1,3}})(?=[-/.年]\d+[-/.月])")
_WORD = re.compile(r"[^\W\d]{3,}")
_BUDDHIST_OFFSET = 543
_ISO_DAYS = re.compile(r"(?:[12][0189]\d\d-\d\d-\d\d\n)*")
_NUMBERED = re.compile(r"(\D*?)(\d+)")


class AmbiguousDatesError(PrivateInputError):
    """`label` can be read in two ways, and `readings` has all the labels in each way."""

    def __init__(self, source: str, label: str, readings: Sequence[pd.DatetimeIndex]) -> None:
        super().__init__(f"{source}: the date {label!r} can be read in two ways; give --date-order dmy, mdy or ymd")
        self.label, self.readings = label, readings


@lru_cache(maxsize=2**14)
def is_date(label: str) -> bool:
    return _match(label) is not None


def is_time(label: str) -> bool:
    return re.fullmatch(_TIME, f" {label}", re.IGNORECASE) is not None


def is_taiwanese_date(label: str) -> bool:
    """Such as 1140303, which could as well be a price."""
    return _TAIWANESE.fullmatch(label) is not None


def is_counted_date(label: str) -> bool:
    return _COUNTED.fullmatch(label) is not None


def is_numbered(label: str) -> bool:
    """Such as T1, week 2 or 3."""
    return _NUMBERED.fullmatch(label) is not None


def row_keys(labels: Sequence[str], date_order: str | None, source: str) -> pd.Index:
    """What orders the rows: a date for each distinct label, or else its number."""
    if _ISO_DAYS.fullmatch("\n".join(labels) + "\n"):
        days = pd.DatetimeIndex(pd.to_datetime(labels, format="%Y-%m-%d", errors="coerce", cache=False))
        if not days.hasnans:
            return days
    if all(map(is_taiwanese_date, labels)):
        labels = [_TAIWANESE.sub(r"\1/\2/\3", label) for label in labels]
    if any(re.match(r"1\d\d[-/.年]", label) for label in labels):  # Taiwan counts from 1912, with two digits to 2010
        labels = [re.sub(r"^(?=\d{2,3}[-/.年])", "民國", label) for label in labels]
    matches = [_match(label) for label in labels]
    if all(matches):
        return _dates([match for match in matches if match], date_order, source)
    if all(map(is_counted_date, labels)):
        counts = np.array([float(label.replace(",", ".")) for label in labels])
        if counts.max() < 1e5:
            return pd.DatetimeIndex(pd.to_datetime(counts, unit="D", origin="1899-12-30")).round("s")
        return pd.DatetimeIndex(pd.to_datetime(counts, unit="s" if counts.max() < 1e11 else "ms"))
    numbered = [_NUMBERED.fullmatch(label) for label in labels]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        return pd.Index([int(match[2]) for match in numbered if match])
    odd = next((label for label, match in zip(labels, matches, strict=True) if not match), labels[0])
    raise InputError(f"{source}: the row label {odd!r} is not a date, nor numbered like the others")


def days_of_events(labels: Sequence[str], date_order: str | None, source: str) -> list[datetime.date]:
    """Purchases are not evenly spaced as prices are, so nothing tells which of two readings of their dates is meant."""
    orders = [date_order] if date_order else ["dmy", "ymd", *["mdy"] * (not all("." in each for each in labels))]
    readings: list[pd.DatetimeIndex] = []
    for order in orders if date_order or any(map(_is_numeric, labels)) else [None]:
        with suppress(InputError):
            readings.append(pd.DatetimeIndex(row_keys(labels, order, source)))
    first, *others = readings or [row_keys(labels, orders[0], source)]  # which raises, and names the date
    for other in (each for each in others if not each.equals(first)):
        raise AmbiguousDatesError(source, labels[(other != first).argmax()], readings)
    return list(first.date)


def _is_numeric(label: str) -> bool:
    return (match := _match(label)) is not None and bool(match["numeric"])


def _match(label: str) -> re.Match[str] | None:
    label = label if label.isascii() else unicodedata.normalize("NFKC", label)
    if (match := _DATE.fullmatch(label)) is not None or label.replace(".", "").isdigit():
        return match
    label = _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2])), label)
    return _DATE.fullmatch(_WORD.sub(_in_english, label.replace(" de ", " ").removesuffix(" г.")))


def _in_english(word: re.Match[str]) -> str:
    return next((month for month in spellings()["months"] if key(word[0]) in words(month)), word[0])


def _dates(matches: list[re.Match[str]], date_order: str | None, source: str) -> pd.DatetimeIndex:
    in_doubt = any(match["numeric"] and not match["numeric"][:4].isdigit() for match in matches)
    orders = [date_order] if date_order else ["dmy", "mdy", "ymd"] if in_doubt else ["ymd"]
    readings = {order: _reading(matches, order) for order in orders}
    valid = {order: days for order, days in readings.items() if not days.hasnans}
    if not valid:
        nearest = min(readings.values(), key=lambda days: days.isna().sum())
        raise InputError(f"{source}: {matches[nearest.isna().argmax()].string!r} is not a date like the others")
    if len(valid) > 1 and all("." in (match["numeric"] or ".") for match in matches):
        valid.pop("mdy", None)  # nobody writes the month first with points
    likely = likeliest(list(valid.values()))
    for other in likely[1:]:
        if not other.equals(likely[0]):
            raise AmbiguousDatesError(source, matches[(other != likely[0]).argmax()].string, likely)
    if not any(match["time"] for match in matches):
        return likely[0]
    clock = pd.to_datetime(
        [f"2000-01-01 {match['time'] or '0:00'}" for match in matches], format="mixed", errors="coerce"
    )
    if clock.hasnans:
        raise InputError(f"{source}: {matches[clock.isna().argmax()].string!r} has no such time of day")
    return likely[0] + (clock - clock.normalize())


def _reading(matches: list[re.Match[str]], order: str) -> pd.DatetimeIndex:
    days = pd.to_datetime([_year_first(match, order) for match in matches], format="%Y-%m-%d", errors="coerce")
    return pd.DatetimeIndex(days)


def _year_first(match: re.Match[str], order: str) -> str:
    if text := match["compact"]:
        return f"{text[:4]}-{text[4:6]}-{text[6:8]}"
    if text := match["month"]:
        month, year = sorted(map(int, re.findall(r"\d+", text)))
        return f"{year}-{3 * month if 'Q' in text.upper() else month}-1"
    if text := match["named"]:
        text = _WORD.sub(_in_english, text)
        text = re.sub(r"^([a-z]+\W*)(\d\d)$", r"1 \1\2", text, flags=re.IGNORECASE)  # Jan-24 is a month
        return str(pd.to_datetime(text, errors="coerce", dayfirst=text[0].isdigit() and not text[:4].isdigit()))[:10]
    parts = re.findall(r"\d+", match["numeric"])
    if len(parts[0]) == 4:
        return "-".join([_common_year(parts[0]), *parts[1:]])
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) == 2:
        year = ("20" if int(year) < 69 else "19") + year
    return f"{_common_year(year)}-{month}-{day}" if len(year) == 4 and len(day) <= 2 else ""


def _common_year(year: str) -> str:
    return str(int(year) - _BUDDHIST_OFFSET) if "2480" < year < "2700" else year
