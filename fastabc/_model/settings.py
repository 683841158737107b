"""The kinds of setting: how each is checked, kept through a copy, and cut down to fewer assets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Literal

import numpy as np

from .._errors import InputError, listed
from .._inputs.frames import native_vector
from .._inputs.labels import Assets, ByPosition, labels_of
from .._inputs.names import relabelled
from .._inputs.scalars import real_number, whole_number
from .._runtime.arrays import Flags, frozen
from .parts import Exposure, Fees, Group, TrackingLimit
from .shares import are_whole, tidy
from .sizes import MAX_SHARES
from .target import checked_weights

# A fraction may be written with %. Shares are kept as integers where all are whole; a count is whole.
Unit = Literal["money", "fraction", "count", "shares", "number"]


class Unstated(float):
    """A default that can be told from the same number when a caller gives it."""


@dataclass(frozen=True)
class Setting:
    """One line of the table of settings. One with a `metavar` gets a flag, under the heading `section` of --help."""

    help: str
    metavar: Any = None
    section: str = "limits"
    default: Any = None
    unit: Unit = "fraction"
    least: float = 0
    most: float = math.inf
    other_flags: str = ""
    headings: str = ""  # of its column in the assets table: the other names, in lower case and without spaces

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        """The value as a Problem keeps it."""
        raise NotImplementedError

    def portable(self, assets: Assets, value: Any) -> Any:
        """A checked value in a form that outlives a change of the assets' names."""
        return value

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Any:
        """A caller's value without the assets that are left out."""
        return value


class Number(Setting):
    """One number. With no default, None means that it does not apply."""

    def checked(self, assets: Assets, name: str, value: Any) -> float | None:
        if value is None and (self.default is None or isinstance(self.default, Unstated)):
            return None
        if self.unit == "count":
            return whole_number(name, value, int(self.least), self.most)
        return real_number(name, value, self.least, self.most)


class Pair(Setting):
    """Two numbers, which are named by `metavar`."""

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        if value is None:
            return None
        if np.shape(value := native_vector(name, value)) != (2,):
            raise InputError(f"{name} must be a pair ({', '.join(self.metavar).lower()}), not {value!r}")
        return self._numbers(name, *value)

    def _numbers(self, name: str, first: Any, second: Any) -> tuple[float, float]:
        return real_number(name, first, self.least, self.most), real_number(name, second, self.least, self.most)


class Range(Pair):
    """A least and a most."""

    def _numbers(self, name: str, first: Any, second: Any) -> tuple[float, float]:
        least, most = super()._numbers(name, first, second)
        if least > most or most == 0:
            raise InputError(f"{name} is {least, most}; it must run from least to most, and above 0")
        return least, most


class Interval(Pair):
    """A least and a most, of any sign. Either may be None or infinite."""

    def _numbers(self, name: str, first: Any, second: Any) -> tuple[float, float]:
        least, most = (
            beyond if end is None or end == beyond else real_number(name, end)
            for end, beyond in zip((first, second), (-math.inf, math.inf), strict=True)
        )
        if least > most:
            raise InputError(f"{name} is {least, most}; it must run from least to most")
        return least, most


@dataclass(frozen=True)
class ForEachAsset(Setting):
    """One number for all assets, or one for each. It is also a column of the assets table.

    `omitted` is the value of an asset that a mapping leaves out; without it, every asset must be named.
    """

    omitted: float | None = None

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        one: Any = self.omitted if value is None else assets.one_for_all(value)
        if type(one) in (int, float) and self._suits_all(one):
            return assets.filled(one, np.int64 if self.unit == "shares" else float)
        if _is_true_anywhere(value, flags_will_do=self.omitted == 1):
            raise InputError(f"{name} takes numbers, and not True")
        if self.unit == "shares":
            counts = assets.vector(name, value, default=self.omitted)
            if not are_whole(counts):
                counts = tidy(counts, beside=1e3)  # what is left of adding up fractional orders
            right = (counts >= self.least) & (counts <= MAX_SHARES)
            assets.require(name, counts, right, f"a number of shares from {self.least:g} to {MAX_SHARES:g}")
            return frozen(counts.astype(np.int64) if are_whole(counts) else counts)
        figures = assets.amounts(name, value, default=self.omitted, whole=self.unit == "count")
        if self.unit == "fraction":
            assets.require(name, figures, (figures <= 1) | (figures == self.omitted), "at most 1 (5% is 0.05)")
        return figures

    def _suits_all(self, value: float) -> bool:
        """Whether a plain number needs no further check."""
        most, is_whole = 1 if self.unit == "fraction" else MAX_SHARES, self.unit in ("count", "shares")
        return value == self.omitted or (self.least <= value <= most and not (is_whole and value % 1))

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Any:
        value = native_vector(name, value)
        if labels_of(value) is not None:
            gone = {each for each, keep in zip(assets.names, kept, strict=True) if not keep}
            return {label: figure for label, figure in value.items() if label not in gone}
        return value if np.ndim(value) == 0 else assets.vector(name, value, default=np.inf)[kept]


class Weights(ForEachAsset):
    """Shares of the capital, or None. `checked_weights` goes on from here, since their signs depend on `max_short`."""

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        return None if value is None else assets.vector(name, value, default=0)


@dataclass(frozen=True)
class WordForEachAsset(Setting):
    """One word for all assets, or once checked a tuple of one for each. An asset that has none gets the default.

    With no default, every asset needs a word if any has one.
    """

    choices: tuple[str, ...] | None = None

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        if value is None:
            return self.default
        words = [value] if isinstance(value, str) else assets.items(name, value)
        words = [self.default if str(word) in ("None", "nan", "<NA>", "") else word for word in words]
        for place, word in enumerate(words):
            if word is None:
                raise InputError(f"{name} has nothing for asset {assets.names[place]}")
            if not (isinstance(word, str) and word in (self.choices or [word])):
                whose = "" if isinstance(value, str) else f" of asset {assets.names[place]}"
                wanted = " or ".join(map(repr, self.choices)) if self.choices else "text"
                raise InputError(f"{name}{whose} is {word!r}; it must be {wanted}")
        return str(words[0]) if len(set(words)) == 1 else tuple(map(str, words))

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Any:
        return value if value is None or isinstance(value, str) else list(compress(assets.items(name, value), kept))


class Switch(Setting):
    """True or false."""

    def checked(self, assets: Assets, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_ | None):
            raise InputError(f"{name} must be True or False, not {value!r}")
        return bool(value)


class Names(Setting):
    """Some of the assets. Once checked it holds their names. It is also a column of the assets table."""

    def checked(self, assets: Assets, name: str, value: Any) -> tuple[Any, ...]:
        if value is None or (isinstance(value, tuple) and not value):  # as in most pickles
            return ()
        return tuple(assets.names[place] for place in assets.places(name, value))

    def portable(self, assets: Assets, value: Any) -> Flags | None:
        return assets.flags("", value) if value else None

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Flags:
        return assets.flags(name, value)[kept]


class Universe(Names):
    """Unlike other lists, it is None where it is not given, and an empty one means that nothing may be bought."""

    def checked(self, assets: Assets, name: str, value: Any) -> Any:
        return None if value is None else super().checked(assets, name, value)

    def portable(self, assets: Assets, value: Any) -> Flags | None:
        return None if value is None else assets.flags("", value)

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Any:
        return None if value is None else super().restricted(assets, name, value, kept)


@dataclass(frozen=True)
class FeeSchedule(Setting):
    """A `Fees`, whose parts are settings themselves."""

    parts: Any = None

    def checked(self, assets: Assets, name: str, value: Any) -> Fees:
        if not isinstance(value, Fees | None):
            raise InputError(f"fees must be a Fees object, such as Fees(commission=0.0003, minimum=5), not {value!r}")
        given, parts = value or Fees(), self.parts.items()  # one that an earlier release stored lacks the newer parts
        return Fees(**{part: kind.checked(assets, f"fees.{part}", getattr(given, part)) for part, kind in parts})

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> Any:
        if not isinstance(value, Fees):
            return value
        parts = self.parts.items()
        return Fees(
            **{part: kind.restricted(assets, f"fees.{part}", getattr(value, part), kept) for part, kind in parts}
        )


class Groups(Setting):
    """A list of `Group`. Once checked, each holds its assets' names."""

    def checked(self, assets: Assets, name: str, value: Any) -> tuple[Group, ...]:
        checked = []
        for group in as_list(value):
            if not isinstance(group, Group):
                raise InputError(f"groups must be a list of Group objects, but holds {group!r}")
            places = assets.places(f"group {group.name}", group.assets)
            low = real_number(f"min_weight of group {group.name}", group.min_weight)
            high = real_number(f"max_weight of group {group.name}", group.max_weight)
            if low > high and low != 0 and high != 1:  # which are no limits
                raise InputError(f"min_weight of group {group.name} is {low:g}, above its max_weight of {high:g}")
            band = _checked_band(assets, f"band of group {group.name}", group.band, 1)
            fewest, most = (
                None
                if (given := getattr(group, part)) is None
                else whole_number(f"{part} of group {group.name}", given, 0)
                for part in ("min_assets", "max_assets")
            )
            if fewest is not None and most is not None and fewest > most:
                raise InputError(f"min_assets of group {group.name} is {fewest}, above its max_assets of {most}")
            names = tuple(assets.names[place] for place in places.tolist())
            checked.append(Group(group.name, names, low, high, band, fewest, most))
        return tuple(checked)

    def portable(self, assets: Assets, value: Any) -> list[Any]:
        return self.restricted(assets, "groups", value, np.ones(len(assets), bool))

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> list[Any]:
        new_places, count = kept.cumsum() - 1, int(kept.sum())

        def by_position(group: Group) -> Group:
            places = assets.places(f"group {group.name}", group.assets)
            return replace(group, assets=ByPosition(new_places[places[kept[places]]], count))

        return [by_position(group) if isinstance(group, Group) else group for group in as_list(value)]


class Exposures(Setting):
    """A list of `Exposure`. Once checked, each holds an array of values."""

    def checked(self, assets: Assets, name: str, value: Any) -> tuple[Exposure, ...]:
        return tuple(self._checked_one(assets, exposure) for exposure in as_list(value))

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> list[Any]:
        return [replace(each, values=each.values[kept]) for each in self.checked(assets, name, value)]

    def _checked_one(self, assets: Assets, exposure: Any) -> Exposure:
        if not isinstance(exposure, Exposure):
            raise InputError(f"exposures must be a list of Exposure objects, but holds {exposure!r}")
        label = f"exposure {exposure.name}"
        if exposure.values is None:
            raise InputError(f"{label} has no values")
        low, high = (
            None if (given := getattr(exposure, part)) is None else real_number(f"{part} of {label}", given)
            for part in ("minimum", "maximum")
        )
        band = _checked_band(assets, f"band of {label}", exposure.band, math.inf)
        if low is not None and high is not None and low > high:
            raise InputError(f"minimum of {label} is {low:g}, above its maximum of {high:g}")
        return Exposure(exposure.name, frozen(assets.vector(label, exposure.values, default=0)), low, high, band)


class TrackingLimits(Setting):
    """A list of `TrackingLimit`. Once checked, each holds an array of weights."""

    def checked(self, assets: Assets, name: str, value: Any) -> tuple[TrackingLimit, ...]:
        checked: dict[Any, TrackingLimit] = {}
        for limit in as_list(value):
            if not isinstance(limit, TrackingLimit):
                raise InputError(f"{name} must be a list of TrackingLimit objects, but holds {limit!r}")
            if limit.name in checked:
                raise InputError(f"two of {name} are called {limit.name}; rename one")
            label = f"the weights of tracking_limit {limit.name}"
            if limit.weights is None:
                raise InputError(f"{label} are missing")
            weights = assets.vector(label, relabelled(label, limit.weights, assets.names), default=0)
            maximum = real_number(f"maximum of tracking_limit {limit.name}", limit.maximum, 0)
            weights = checked_weights(assets, label, weights, np.ones(len(assets), bool))
            checked[limit.name] = TrackingLimit(limit.name, weights, maximum)
        return tuple(checked.values())

    def restricted(self, assets: Assets, name: str, value: Any, kept: Flags) -> list[TrackingLimit]:
        """Without one of its assets a benchmark would be another."""
        for limit in (limits := self.checked(assets, name, value)):
            if lost := [assets.names[place] for place in np.flatnonzero((limit.weights != 0) & ~kept)]:
                raise InputError(f"tracking_limit {limit.name} has weight in {listed(lost)}, which cannot be used")
        return [replace(limit, weights=limit.weights[kept]) for limit in limits]


_TRACKING_LIMITS = TrackingLimits("")


def in_a_benchmark(assets: Assets, tracking_limits: Any) -> Flags:
    """(n,) the assets that the limits cannot do without."""
    flags = np.zeros(len(assets), bool)
    for limit in _TRACKING_LIMITS.checked(assets, "tracking_limits", tracking_limits):
        flags |= limit.weights != 0
    return flags


def _checked_band(assets: Assets, name: str, band: Any, most: float) -> Any:
    if isinstance(band, str) or not np.iterable(band):
        return None if band is None else real_number(name, band, 0, most)
    ends = Interval("", ("LOW", "HIGH")).checked(assets, name, band)
    return tuple(None if math.isinf(end) else real_number(name, end, -most, most) for end in ends)


def _is_true_anywhere(value: Any, flags_will_do: bool) -> bool:
    """True would count as 1, which is 100%. Flags make sense for a cap of 1: the assets that may be held at all."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if flags_will_do:
        return False
    if isinstance(value, list | tuple | Mapping):
        items = value.values() if isinstance(value, Mapping) else value
        return any(each is True or each is np.True_ for each in items)
    if isinstance(value, np.ndarray):  # the name of its type takes far longer
        return value.dtype == bool and bool(value.any())
    return str(getattr(value, "dtype", "")).lower().startswith("bool") and bool(value.any())


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if np.iterable(value) else [value]
