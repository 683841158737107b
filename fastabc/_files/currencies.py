"""The currency that a cell or a heading names. Nothing is converted, but for pence to pounds and their like."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from .._errors import InputError, listed
from .._inputs.vocabulary import spellings

CENTS = 100  # in the main unit of each currency whose shares are quoted in a smaller one
_MAIN_UNIT_OF = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def currency_named(cell: str) -> str:
    """Of a cell that holds a currency and nothing else: its code, or a sign that several share. Otherwise blank."""
    return _codes().get(unicodedata.normalize("NFKC", cell), "") if len(cell) < 12 else ""


def currency_beside(figure: str) -> str:
    """Of a cell such as US$12.50 or 340p."""
    return currency_named(re.sub(r"^[-+(\s]+|[-\d.,\s'’()]*\d[-\d.,\s'’()]*", "", figure[:40]))


def currency_in(heading: str) -> str:
    """Of a heading such as Price (pence) or Wert in EUR."""
    words = re.findall(r"[A-Z]*[$€£¥₹₩]|[^\W\d]+", unicodedata.normalize("NFKC", heading))
    return next(filter(None, map(currency_named, words[1:] if words[:1] == ["p"] else words)), "")


def is_in_cents(currency: str) -> bool:
    return currency in _MAIN_UNIT_OF


def main_unit(currency: str) -> str:
    return _MAIN_UNIT_OF.get(currency, currency)


def has_cents_quoted(currency: str) -> bool:
    return main_unit(currency) in _MAIN_UNIT_OF.values()


def likeliest_of(currencies: Iterable[str]) -> str:
    """Of marks that can be one currency, the one that says most: USD before $."""
    return main_unit(max(currencies, key=len, default=""))


def several_among(currencies: Iterable[str]) -> list[str]:
    """All of them if they cannot be one currency, and otherwise none. A plain $ goes with any dollar."""
    distinct = list(dict.fromkeys(main_unit(each) for each in currencies if each))
    shared = spellings()["shared_signs"]
    meanings = [{*shared.get(each.lower(), [each])} for each in distinct]
    return distinct if meanings and not set.intersection(*meanings) else []


def several_currencies(name: str, what: str, currencies: list[str]) -> InputError:
    return InputError(
        f"{name} has {what} in several currencies ({listed(currencies)}); give each one's worth in the account's, "
        "as in --exchange-rates EUR=1 USD=0.92"
    )


@cache
def _codes() -> dict[str, str]:
    """By spelling. Case counts, since GBp is pence and GBP is pounds."""
    known = spellings()["currencies"]
    codes = {mark: code.upper() for code, marks in known.items() for mark in (code.upper(), *marks) if code != "others"}
    return {**codes, **{each: each for each in (*known["others"], *spellings()["shared_signs"])}}
