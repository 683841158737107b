"""From flags and the assets table to groups, exposures and market impact."""

from argparse import Namespace
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._api.problem import Problem
from .._errors import InputError, listed, with_nearest
from .._files.asset_table import AssetTable, figures_key, group_key
from .._model.parts import Exposure, Group
from .terminal import note
from .values import FROM_VOLUME, fraction

_NO_LIMIT = ("none", "-")
_TRADING_DAYS = 252  # in a year


def exposure_columns(arguments: Namespace) -> list[str]:
    """The headings that flags name."""
    return list(dict.fromkeys(flag[0] for flag in (*arguments.exposures, *arguments.exposure_bands)))


def wanted_columns(arguments: Namespace) -> list[str]:
    return [*exposure_columns(arguments), *[FROM_VOLUME] * (arguments.impact == FROM_VOLUME)]


def with_impact_from_volume(arguments: Namespace, problem: Problem, table: AssetTable, is_annual: bool) -> Problem:
    """Each asset's daily volatility over the root of the money that is traded in a day. Its own impact comes first."""
    if arguments.impact != FROM_VOLUME:
        return problem
    if not is_annual:
        needs = "--estimator" if arguments.command == "allocate" else "PRICES"
        raise InputError(f"--impact {FROM_VOLUME} needs volatilities that are estimated from a history; give {needs}")
    volumes, own = table.settings.get(figures_key(FROM_VOLUME), {}), table.settings.get("impact", {})
    given = {*own, *problem.locked}
    if missing := [name for name in problem.names if name not in given and not volumes.get(name, 0) > 0]:
        raise InputError(
            f"--impact {FROM_VOLUME} needs a column of --assets headed {FROM_VOLUME}, with the shares that are traded "
            f"in a day; it has none above 0 for {listed(missing)}"
        )
    traded = problem._home_prices * [np.inf if name in given else volumes[name] for name in problem.names]
    impact = problem.fees.impact + np.sqrt(problem._risk.diagonal() / _TRADING_DAYS / traded)
    return problem.replace(fees=replace(problem.fees, impact=impact))


def groups_of(arguments: Namespace, table: AssetTable) -> list[Group]:
    groups: dict[str, Group] = {}
    flags: list[tuple[str, Any, tuple[str, ...], Callable[[str], Any], str]] = [
        ("--group", arguments.groups, ("min_weight", "max_weight"), fraction, "two weights, such as 0 0.3"),
        ("--group-band", arguments.group_bands, ("band",), _band, "a weight such as 1%, or two such as -1%:2%"),
        ("--group-assets", arguments.group_assets, ("min_assets", "max_assets"), _count, "two counts, such as 2 none"),
    ]
    for flag, given, parts, read, wanted in flags:
        for name, *texts in sorted(given, key=lambda each: each[0] != "*"):  # a group's own limits override '*'
            if group_key(name) not in table.groups and (name != "*" or not table.groups):
                found = f"its groups are {listed(table.groups)}" if table.groups else "it needs a column headed group"
                raise InputError(f"--assets has no group called {with_nearest([name], table.groups)}; {found}")
            try:
                limits: dict[str, Any] = dict(zip(parts, map(read, texts), strict=True))
            except ValueError:
                raise InputError(f"{flag} {name} takes {wanted}, not {' '.join(texts)}") from None
            for each in table.groups if name == "*" else [group_key(name)]:
                groups[each] = replace(groups.get(each, Group(each, table.groups[each])), **limits)
    return list(groups.values())


def exposures_of(arguments: Namespace, table: AssetTable) -> list[Exposure]:
    exposures = {heading: Exposure(heading, _values(heading, table)) for heading in exposure_columns(arguments)}
    for flag, given, parts in (
        ("--exposure", arguments.exposures, ("minimum", "maximum")),
        ("--exposure-band", arguments.exposure_bands, ("band",)),
    ):
        for heading, *texts in given:
            try:
                figures = list(map(_band if "band" in parts else _figure, texts))
            except ValueError:
                raise InputError(f"{flag} {heading} takes numbers, or the word none, not {' '.join(texts)}") from None
            limits: dict[str, Any] = dict(zip(parts, figures, strict=True))
            exposures[heading] = replace(exposures[heading], **limits)
    return list(exposures.values())


def _figure(text: str) -> float | None:
    return None if text.lower() in _NO_LIMIT else fraction(text)


def _count(text: str) -> int | None:
    return None if text.lower() in _NO_LIMIT else int(text)


def _band(text: str) -> Any:
    """One figure, or LOW:HIGH."""
    return tuple(map(_figure, text.split(":", 1))) if ":" in text else _figure(text)


def _values(heading: str, table: AssetTable) -> dict[Hashable, float]:
    if not (values := table.settings.get(figures_key(heading), {})):
        raise InputError(f"the exposure {heading} needs a column of numbers with that heading in --assets")
    return values


def warn_of_missing_values(arguments: Namespace, table: AssetTable, names: Sequence[Hashable]) -> None:
    for heading in exposure_columns(arguments):
        if missing := [name for name in names if name not in table.settings[figures_key(heading)]]:
            note(f"warning: {heading} is taken as 0 for {listed(missing)}, since {table.name} gives none")
