"""From what is typed after a flag to its value."""

import math
import os
import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from .._errors import InputError
from .._model.soft import may_give_way

_MULTIPLES = {"": 0, "k": 3, "m": 6, "bn": 9, "万": 4, "亿": 8}  # as powers of ten
_MONEY = re.compile(rf"(-?)[$€£¥]?([\d.,_ '’]+?) ?({'|'.join(_MULTIPLES)})", re.IGNORECASE)
_THREE_DECIMALS = re.compile(r"-?[$€£¥]?[1-9]\d{0,2}\.\d{3}")
_WITH_POINT = re.compile(r"(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|[1-9]\d{0,2}(?:[_ '’]\d{3})+)(?:\.\d+)?|\.\d+")
_WITH_COMMA = re.compile(r"[1-9]\d{0,2}(?:(?:\.\d{3}){2,}(?:,\d+)?|[. ]\d{3},\d+)")
_PENALTY = re.compile(r"(.+)=([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?%?)", re.IGNORECASE)
FROM_VOLUME = "volume"
# From these up, a fraction is more likely a percentage.
SELDOM = {
    "rate": 0.01, "commission": 0.01, "sell_tax": 0.02, "maximum_rate": 0.25, "max_volatility": 1, "min_return": 1,
    "max_tracking_error": 0.5, "max_turnover": 2.5, "risk_free_rate": 0.25, "expected_return": 1.5,
    **dict.fromkeys(("max_weight", "min_weight", "max_cash", "min_cash", "min_invested", "max_active_weight"), 1.001),
    "max_gross": 10, "min_gross": 10, "max_short": 1.001, "borrow_rate": 0.25, "buy_tax": 0.02, "min_loss": 0.5,
}  # fmt: skip


class FlagError(ArgumentTypeError, ValueError):
    """argparse shows its message."""


class Percentage(float):
    """A fraction that was written with %."""


class ThreeDecimals(float):
    """Money that was written like 4.950, where the point could also mark thousands."""


def path(text: str | Path) -> Path:
    """The shell leaves a ~ alone in quotes and after an equals sign."""
    return Path(os.path.expanduser(text))


def fraction(text: str) -> float:
    return Percentage(float(text[:-1]) / 100) if text.endswith("%") else float(text)


def likely_percentages(arguments: Namespace) -> Iterator[str]:
    for name, seldom in SELDOM.items():
        value = getattr(arguments, name, None)
        if value is not None and not isinstance(value, Percentage) and seldom <= abs(value) < math.inf:
            flag = f"--{name.replace('_', '-')}"
            yield f"{flag} {value:g} means {100 * value:,g}%; if you meant {value:g}%, type {flag} {value:g}%"


def likely_thousands(arguments: Namespace) -> Iterator[str]:
    for name, values in vars(arguments).items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, ThreeDecimals):
                flag, thousands = f"--{name.replace('_', '-')}", f"{1000 * value:.0f}"
                yield f"{flag} {value:.3f} was read as {value:g}; if the point marks thousands, type {thousands}"


def fractions(text: str) -> list[float]:
    return [fraction(part) for part in text.split(",") if part]


def weight_or_path(text: str) -> float | Path:
    try:
        return fraction(text)
    except ValueError:
        return path(text)


def named_column(text: str) -> tuple[str, str]:
    role, sign, heading = text.partition("=")
    if not sign:
        raise FlagError(f'it takes a role and a heading, as in --column "quantity={text}"')
    return role.strip().lower().replace("-", "_"), heading


def capital(text: str) -> float:
    """Money to invest. Round thousands are usual there, so 100.000 is more likely 100,000 than 100."""
    if _THREE_DECIMALS.fullmatch(text) and text.endswith(".000"):
        raise FlagError(f"{text} can be read in two ways; write {text.replace('.', '')} or {text.removesuffix('.000')}")
    return money(text)


def money(text: str) -> float:
    """Such as 2500.50, 100,000 or 100k."""
    if (match := _MONEY.fullmatch(text)) is None:
        try:
            return float(text)
        except ValueError:
            raise FlagError(f"{text!r} is not an amount of money, such as 2500.50, 100,000 or 100k") from None
    sign, digits, multiple = match.groups()
    if _WITH_POINT.fullmatch(digits.removesuffix(".")):
        digits = re.sub(r"[^\d.]", "", digits)
    elif _WITH_COMMA.fullmatch(digits):
        digits = re.sub(r"[^\d,]", "", digits).replace(",", ".")
    else:
        raise FlagError(f"{text} can be read in two ways; write it as in 2500.50, 100,000 or 100k")
    kind = ThreeDecimals if _THREE_DECIMALS.fullmatch(text) else float
    return kind(Decimal(sign + digits).scaleb(_MULTIPLES[multiple.lower()]))


def impact(text: str) -> float | str:
    try:
        return FROM_VOLUME if text.lower() == FROM_VOLUME else float(text)
    except ValueError:
        raise FlagError(f"it is a number, or the word {FROM_VOLUME} to work it out from that column") from None


def holdings(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise FlagError(f"it is one number of shares; for a file of holdings, type --assets {text}") from None


def soft_limits(items: Sequence[str]) -> list[list[str]] | dict[str, float]:
    """Each item is a tier of names with commas between them, or gives penalties. A group's own name may have commas."""
    tiers = [_names_in(item) for item in items]
    pairs = [_PENALTY.fullmatch(name) for tier in tiers for name in tier]
    if not any(pairs):
        return [[_as_a_keyword(name) for name in tier] for tier in tiers]
    if not all(pairs):
        raise InputError("--soft takes either tiers or penalties; give every limit a penalty, or none")
    return {_as_a_keyword(pair[1]): fraction(pair[2]) for pair in pairs if pair}


def _as_a_keyword(name: str) -> str:
    """A limit may be spelt as its flag is."""
    kind, space, label = name.partition(" ")
    return kind.replace("-", "_") + space + label


def _names_in(item: str) -> list[str]:
    names: list[str] = []
    for part in item.split(","):
        if names and " " in names[-1] and not may_give_way(_as_a_keyword(part.strip().partition("=")[0])):
            names[-1] += f",{part}"
        elif part.strip():
            names.append(part.strip())
    return names
