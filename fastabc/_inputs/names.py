"""Matching the names in one file or mapping to the assets of another.

A name is read as a code and perhaps the mark of an exchange. Two names fit if their codes agree and their exchanges do
not differ. The closest kind of fit wins, and callers accept it only where it is the one asset.
"""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from .._errors import InputError, listed, with_nearest
from .labels import as_vector, labels_of
from .vocabulary import spellings

# Each has a code and a mark. Where the mark must be a known exchange's, the pattern comes with True.
_MARKED = [
    (re.compile(pattern, re.IGNORECASE), must_be_known)
    for pattern, must_be_known in (
        (r"(?P<mark>sh|sz|bj|hk)[#.]?(?P<code>\d.*)", False),
        (r"(?P<mark>us|shse|szse|nyse|nasdaq)\.(?P<code>.{2,})", False),
        (r"(?P<code>.*\d)\.(?P<mark>[a-z]{1,4})", False),
        (r"(?P<code>.+) (?P<mark>[a-z]{2}) equity", False),
        (r"(?P<code>.+)_(?P<mark>[a-z]{2})_EQ", True),
        (r"(?P<code>.+)[.:](?P<mark>[a-z]+)", True),
        (r"(?P<mark>[a-z]+): ?(?P<code>.+?)(?:-EQ)?", True),
        (r"(?P<code>\S+) (?P<mark>(?-i:[A-Z]{2}))", True),
    )
]
_WITHOUT_MEANING = re.compile(r"^a(?=\d{6}$)|-eq$", re.IGNORECASE)  # Korea's prefix, and India's ordinary series
_CLASS = re.compile(r"(?<=[a-z])\.(?=[a-z]$)")
_CODE_IN_A_NAME = re.compile(
    r"^(\d{3}[\dA-Z]\d{0,2})\s+[^\0-\x7f].*|.+[(（]([A-Z\d.:/-]+)[)）]$"
)  # 7203 トヨタ; A (AAA)


class _Reading(NamedTuple):
    code: str  # in lower case, with points between its parts and no zeros in front
    markets: frozenset[str]  # those that its mark may stand for; none if it has no mark


def matches(names: Sequence[str], known: Sequence[Hashable]) -> dict[str, list[Hashable]]:
    """Exact, or else despite an exchange's mark, a class's spelling, lost zeros or a description."""
    exact = set(known)
    if exact.issuperset(names):
        return {name: [name] for name in names}
    indices = _indices(tuple(known))

    def fitting(name: str) -> list[Hashable]:
        if name in exact:
            return [name]
        for index, readings in zip(indices, _spellings_of(name), strict=True):
            pairs = ((own, *other) for own in readings for other in index.get(own.code, ()))
            if found := [asset for own, theirs, asset in pairs if _may_be_one_market(own.markets, theirs)]:
                return list(dict.fromkeys(found))
        return [] if (inner := code_in(name)) == name else fitting(inner)

    return _without_rivals({name: fitting(name) if name else [] for name in dict.fromkeys(names)})


def is_among(names: Sequence[str], known: Sequence[Hashable]) -> list[bool]:
    found = matches(names, known)
    return [bool(found[name]) for name in names]


def matched_names(names: Sequence[str], known: Sequence[Hashable], source: str) -> list[Hashable]:
    """Each name must fit exactly one of `known`."""
    found = matches(names, known)
    if unknown := [name for name, fitting in found.items() if not fitting]:
        raise InputError(f"{source} names assets that are not among the others: {with_nearest(unknown, known)}")
    if several := [f"{name} ({' or '.join(map(str, fitting))})" for name, fitting in found.items() if fitting[1:]]:
        raise InputError(f"{source} has names that fit several assets: {listed(several)}; write them in full")
    return [found[name][0] for name in names]


def by_known_names(figures: dict[str, Any], names: Sequence[Hashable], source: str) -> dict[Hashable, Any]:
    matched = dict(zip(matched_names(list(figures), names, source), figures.values(), strict=True))
    if len(matched) < len(figures):
        raise InputError(f"{source} names one asset in two ways")
    return matched


def with_new_names(known: Sequence[Hashable], names: Sequence[str]) -> list[Hashable]:
    """`known`, and after them the names that fit none."""
    return [*known, *(name for name, fitting in matches(names, known).items() if not fitting)]


def relabelled(setting: str, values: Any, known: Sequence[Hashable]) -> Any:
    """A mapping or a series under the names of `known`, where it spells them otherwise and only one fits."""
    labels = labels_of(values := as_vector(setting, values))
    if labels is None or set(labels) <= set(known) or len(set(labels)) < len(labels):
        return values
    found: dict[Any, list[Hashable]] = matches([label for label in labels if isinstance(label, str)], known)
    names = [fitting[0] if len(fitting := found.get(label, [])) == 1 else label for label in labels]
    if len(set(names)) < len(names) or getattr(values, "ndim", 1) != 1:
        return values
    return {name: figure for name, (_, figure) in zip(names, values.items(), strict=True)}


def code_in(name: str) -> str:
    """The code that stands beside a description, or else the name itself."""
    inner = _CODE_IN_A_NAME.fullmatch(name)
    return name if inner is None else inner[1] or inner[2]


def markets_named(text: str) -> frozenset[str]:
    """Those that a mark, or the name of an exchange, may stand for."""
    return _markets_by_mark().get(text.casefold(), frozenset())


def markets_of(name: str) -> frozenset[str]:
    return frozenset().union(*(each.markets for each in _spellings_of(name)[1]))


def currency_of(name: str) -> str | None:
    """The one in which the exchange of a name's mark mostly trades."""
    exchanges = spellings()["exchanges"]
    currencies = {exchanges[market][0] for market in markets_of(name) if market in exchanges}
    return currencies.pop() if len(currencies) == 1 else None


@lru_cache(maxsize=2)
def _indices(known: tuple[Hashable, ...]) -> list[dict[str, list[tuple[frozenset[str], Hashable]]]]:
    """For each kind of fit, the assets and their markets by code."""
    indices: list[dict[str, list[tuple[frozenset[str], Hashable]]]] = [{}, {}, {}]
    for asset in known:
        for index, readings in zip(indices, _spellings_of(str(asset)), strict=True):
            for code, markets in readings:
                index.setdefault(code, []).append((markets, asset))
    return indices


@lru_cache(maxsize=2**14)
def _spellings_of(name: str) -> tuple[list[_Reading], list[_Reading], list[_Reading]]:
    """From the closest to the loosest: the whole name; it without a mark; and those with a class joined, as in BRKB."""
    name = unicodedata.normalize("NFKC", name)
    whole, marked = [_Reading(_plain(name), frozenset())], []
    for pattern, must_be_known in _MARKED:
        if (match := pattern.fullmatch(name)) and ((markets := markets_named(match["mark"])) or not must_be_known):
            marked.append(_Reading(_plain(match["code"]), markets or frozenset([match["mark"].casefold()])))
    # The L of AA.L is London, and no class that could be joined to give AAL.
    joined = [each._replace(code=_CLASS.sub("", each.code)) for each in marked or whole]
    return whole, whole + marked, joined


def _plain(code: str) -> str:
    return re.sub(r"[-/ .]+", ".", _WITHOUT_MEANING.sub("", code).lstrip("0").casefold()).rstrip(".") or code


def _may_be_one_market(first: frozenset[str], second: frozenset[str]) -> bool:
    return not first or not second or not first.isdisjoint(second)


def _without_rivals(found: dict[str, list[Hashable]]) -> dict[str, list[Hashable]]:
    """BA and BA.L may each stand for the asset BA, but side by side they are two companies."""
    spelt: dict[Hashable, list[str]] = {}
    for name, fitting in found.items():
        if len(fitting) == 1:
            spelt.setdefault(fitting[0], []).append(name)
    for asset, names in (each for each in spelt.items() if len(each[1]) > 1):
        markets = [markets_of(code_in(name)) for name in names]
        if any(markets) and not frozenset.intersection(*markets):
            found.update({name: [] for name in names if name != asset})
    return found


@cache
def _markets_by_mark() -> dict[str, frozenset[str]]:
    markets: dict[str, frozenset[str]] = {}
    for market, (_, *marks) in spellings()["exchanges"].items():
        for mark in map(str.casefold, marks):
            markets[mark] = markets.get(mark, frozenset()) | {market}
    return markets
