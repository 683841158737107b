"""Matching the names in one file to the assets of another."""

import re
from collections.abc import Hashable, Sequence

from .._errors import InputError, with_nearest
from .vocabulary import key

_EXCHANGE = re.compile(
    r"^(?:sh|sz|bj|hk)[#.]?(?=\d)|^a(?=\d{6}$)|(?<=\d)\.[a-z]{1,4}$|\.us$| [a-z]{2} equity$", re.IGNORECASE
)
_CODE_IN_A_NAME = re.compile(r"^(\d{4,6})\s+[^\0-\x7f].*|.+[(（]([A-Z\d.-]+)[)）]$")  # 7203 トヨタ, or Apple Inc (AAPL)


def matches(names: Sequence[str], known: Sequence[Hashable]) -> dict[str, list[Hashable]]:
    """Exact, or else despite an exchange's mark, a class's punctuation, lost zeros or a description."""
    exact, loose = set(known), dict[str, list[Hashable]]()
    for name in known if not exact.issuperset(names) else ():
        loose.setdefault(_bare_code(str(name)), []).append(name)

    def fitting(name: str) -> list[Hashable]:
        if name in exact:
            return [name]
        found, inner = _same_exchange(name, loose.get(_bare_code(name), [])), _CODE_IN_A_NAME.fullmatch(name)
        return found if found or not inner else fitting(inner[1] or inner[2])

    return {name: fitting(name) for name in names}


def is_among(names: Sequence[str], known: Sequence[Hashable]) -> list[bool]:
    found = matches(names, known)
    return [bool(found[name]) for name in names]


def matched_names(names: Sequence[str], known: Sequence[Hashable], source: str) -> list[Hashable]:
    """Each name must fit exactly one of `known`."""
    found = matches(names, known)
    if unknown := [name for name, fitting in found.items() if len(fitting) != 1]:
        raise InputError(f"{source} names assets that are not among the others: {with_nearest(unknown, known)}")
    return [found[name][0] for name in names]


def _bare_code(name: str) -> str:
    return re.sub(r"[-/ ]", ".", _EXCHANGE.sub("", name).lstrip("0").casefold())


def _same_exchange(name: str, candidates: list[Hashable]) -> list[Hashable]:
    def exchange(text: str) -> str:
        return key("".join(_EXCHANGE.findall(text))).removesuffix("equity").removeprefix("a")

    return [
        each
        for each in candidates
        if "" in (exchange(name), exchange(str(each))) or exchange(name) == exchange(str(each))
    ]
