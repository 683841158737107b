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
_NEARLY_A_CENTURY = 98  # distinct years, which leave no telling where the present century ends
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
    for order in orders:
        with suppress(InputError):
            readings.append(pd.DatetimeIndex(row_keys(labels, order, source)))
    first, *others = readings or [row_keys(labels, orders[0], source)]  # which raises, and names the date
    is_numeric = np.array([bool(match and match["numeric"]) for match in map(_match, labels)])
    for differs in filter(np.any, ((other != first) & is_numeric for other in others)):
        raise AmbiguousDatesError(source, labels[differs.argmax()], readings)
    return list(first.date)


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
    has_names = any(match["named"] for match in matches)
    orders = ["dmy", "mdy", "ymd"] if in_doubt else ["dmy", "ymd"] if has_names else ["ymd"]
    readings = {order: _reading(matches, order, source) for order in ([date_order] if date_order else orders)}
    valid = {order: days for order, days in readings.items() if not days.hasnans}
    if not valid:
        nearest = min(readings.values(), key=lambda days: days.isna().sum())
        raise InputError(f"{source}: {matches[nearest.isna().argmax()].string!r} is not a date like the others")
    if len(valid) > 1 and all("." in (match["numeric"] or ".") for match in matches):
        valid.pop("mdy", None)  # nobody writes the month first with points
    likely = likeliest(list(valid.values()))
    for other in likely[1:] if in_doubt else ():  # beside a month's name, the day is first unless that is unlikely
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


def _reading(matches: list[re.Match[str]], order: str, source: str) -> pd.DatetimeIndex:
    texts = [_year_first(match, order) for match in matches]
    if short := {int(text[:2]) for text in texts if text[2:3] == "-"}:
        latest = _latest_year(short, source)
        texts = [f"{20 if int(text[:2]) <= latest else 19}{text}" if text[2:3] == "-" else text for text in texts]
    return pd.DatetimeIndex(pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce"))


def _latest_year(years: set[int], source: str) -> int:
    """The last of some two-digit years that is of this century: next year, or a later one that the others run on to."""
    if len(years) >= _NEARLY_A_CENTURY:
        raise InputError(f"{source}: its years have two digits and span a century; write them with four")
    latest = datetime.date.today().year % 100 + 1
    while {latest, latest + 1} <= years:
        latest += 1
    return latest


def _year_first(match: re.Match[str], order: str) -> str:
    """The year has four digits or two. Blank for no date."""
    if text := match["compact"]:
        return f"{text[:4]}-{text[4:6]}-{text[6:8]}"
    if text := match["month"]:
        period, whole_year = sorted(map(int, re.findall(r"\d+", text)))
        return f"{whole_year}-{3 * period if 'Q' in text.upper() else period}-1"
    parts = re.findall(r"\d+", match["named"] or match["numeric"])
    if text := match["named"]:
        word = re.findall(_MONTH, _WORD.sub(_in_english, text), re.IGNORECASE)[0]
        month_number = str(list(spellings()["months"]).index(word[:3].lower()) + 1)
        if len(parts) > 2:
            return ""
        is_year_first = (
            len(parts[0]) == 4 or len(parts) == 1 or (order == "ymd" and text[0].isdigit() and len(parts[1]) < 3)
        )
        first, second = (*parts, "1")[:2]  # Jan-24 is a month
        parts, order = [first, month_number, second], "ymd" if is_year_first else "dmy"
    year, month, day = parts if len(parts[0]) == 4 else (parts[order.index(letter)] for letter in "ymd")
    return f"{_common_year(year)}-{month}-{day}" if len(year) in (2, 4) and len(day) <= 2 else ""


def _common_year(year: str) -> str:
    return str(int(year) - _BUDDHIST_OFFSET) if len(year) == 4 and "2480" < year < "2700" else year
