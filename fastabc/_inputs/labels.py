"""Turning lists, arrays, mappings, series and frames into checked arrays in one order of assets."""

import numbers
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listed, with_nearest
from .._runtime.arrays import Flags, Floats, Places, frozen
from .._runtime.caching import cached_property
from .frames import native_vector
from .singles import as_decimals, is_single

OTHER_NAMES = "; with universe, inputs may cover other names too"
MOST_SHARING = 4_000  # assets, up to which problems share the arrays of their plain settings
_NEVER_WIDER = ("lots", "shares", "start", "factor_covariance")


def reusable(values: Any) -> Any:
    """A generator's items as a tuple, since it can be read only once. Anything else as it is."""
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, Sized) else values


def labels_of(values: Any) -> list[Hashable] | None:
    """The labels of a mapping, Series or DataFrame; None for anything else."""
    if values is None or type(values) is np.ndarray:  # asking whether it is a mapping takes far longer
        return None
    if isinstance(values, Mapping):
        return list(values)
    return values.index.tolist() if hasattr(values, "iloc") else None  # `list` takes a call for each Arrow string


def listed_members(members: Any) -> list[Any]:
    """One name is a list of one."""
    if isinstance(members, str) or not np.iterable(members):
        return [members]
    return members.tolist() if hasattr(members, "tolist") else list(members)


def are_flags(values: list[Any]) -> bool:
    return all(issubclass(kind, numbers.Real | np.bool_) for kind in set(map(type, values))) and set(values) <= {0, 1}


def as_vector(setting: str, values: Any) -> Any:
    """Like `native_vector`, and a pandas frame of one column becomes that column."""
    values = native_vector(setting, values)
    return values.iloc[:, 0] if hasattr(values, "iloc") and values.shape[1:] == (1,) else values


def as_floats(setting: str, values: Any, labels: Sequence[Hashable] | None = None) -> Floats:
    """View `values` as floats, copying only if need be."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    if isinstance(values, Mapping):
        values = list(values.values())
    try:
        if np.iscomplexobj(values):
            raise TypeError
        if is_single(values) and np.ndim(values) < 2 and not np.ma.isMaskedArray(values):
            return as_decimals(values.to_numpy(float, na_value=np.nan) if hasattr(values, "iloc") else values)
        if isinstance(values, list | tuple) and np.float32 in map(type, values):
            values = [as_decimals(each) if isinstance(each, np.float32) else each for each in values]
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "iloc") and np.asarray(values).dtype == object:
            return values.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        for place, item in enumerate(values if np.iterable(values) and not hasattr(values, "columns") else ()):
            if isinstance(item, str):
                label = labels[place] if labels is not None and place < len(labels) else place
                raise InputError(f"{setting} of asset {label} is {item!r}, not a number") from None
        raise InputError(f"{setting} must hold real numbers, in rows of equal length") from None


@dataclass(frozen=True)
class ByPosition:
    """Some of `count` assets, whatever their names."""

    places: Places
    count: int

    def __iter__(self) -> Iterator[int]:
        return iter(self.places.tolist())


def _filling(count: int, value: float, kind: type) -> NDArray[Any]:
    """Its memory is that of bytes, so no caller can make it writeable again."""
    return np.frombuffer(np.array(value + 0, kind).tobytes() * count, kind)


_shared_filling = lru_cache(64)(_filling)


class Assets:
    """The assets' names, in the problem's order."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = tuple(names)
        if any(issubclass(kind, np.generic) for kind in set(map(type, self.names))):
            self.names = tuple(name.item() if isinstance(name, np.generic) else name for name in self.names)
        require_unique("the asset names", self.names)
        self._filled: dict[tuple[float, type], NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {name: place for place, name in enumerate(self.names)}

    def has_any(self, names: Iterable[Hashable]) -> bool:
        return not self._places.keys().isdisjoint(names)

    def copy(self) -> "Assets":
        """Without the filled arrays, which would pile up over a book of accounts."""
        copy = object.__new__(Assets)
        copy.names, copy._places, copy._filled = self.names, self._places, {}
        return copy

    def filled(self, value: float, kind: type = float) -> NDArray[Any]:
        """One value for all. Most settings are one of a few such arrays, which they share, in a pickle too."""
        if (value, kind) not in self._filled:
            fill = _shared_filling if len(self.names) <= MOST_SHARING else _filling
            self._filled[value, kind] = fill(len(self.names), value, kind)
        return self._filled[value, kind]

    def one_for_all(self, values: Any) -> Any:
        """The number that fills a plain array, as most do that come from a copy or a pickle. Anything else as it is."""
        if self._is_plain(values) and values[0] == values[-1] and not np.count_nonzero(values != values[0]):
            return float(values[0])
        return values

    def order(self, setting: str, labels: Sequence[Hashable], partial: bool = False) -> Places:
        """Where each asset stands among `labels`; -1 if it is absent, which `partial` allows."""
        require_unique(f"the labels of {setting}", labels)
        found = {label: place for place, label in enumerate(labels)}
        unknown = [label for label in labels if label not in self._places]
        missing = [] if partial else [name for name in self.names if name not in found]
        if unknown or missing:
            parts = [f"missing {listed(missing)}"] * bool(missing)
            parts += [f"unknown {with_nearest(unknown, self.names)}"] * bool(unknown)
            hint = OTHER_NAMES * bool(unknown and setting not in _NEVER_WIDER)
            raise InputError(f"the labels of {setting} do not match the assets: {'; '.join(parts)}{hint}")
        return np.array([found.get(name, -1) for name in self.names], dtype=np.intp)

    def vector(self, setting: str, values: Any, *, default: float | None = None, shared: bool = True) -> Floats:
        """One float for each asset. `default` fills labels left out; `shared` allows one value for all."""
        if values is None and default is not None:
            return np.full(len(self), default, dtype=float)
        if self._is_plain(values) and np.count_nonzero(np.isfinite(values)) == len(values):
            return np.array(values)
        values = as_vector(setting, values)
        labels = labels_of(values)
        array = as_floats(setting, values, labels or self.names)
        if labels is not None and array.ndim == 1:
            array = np.append(array, default or 0.0)[self.order(setting, labels, partial=default is not None)]
        elif array.ndim == 0 and shared:
            array = np.full(len(self), array)
        if array.shape != (len(self),):
            raise InputError(f"{setting} has shape {array.shape}, but there are {len(self)} assets")
        self.require(setting, array, np.isfinite(array) | (array == default), "a finite number")
        return array.copy()

    def items(self, setting: str, values: Any) -> list[Any]:
        """Anything for each asset. One that labels leave out gets None."""
        values = as_vector(setting, values)
        items = list(values.values()) if isinstance(values, Mapping) else list(values) if np.iterable(values) else []
        if (labels := labels_of(values)) is not None:
            return [items[place] if place >= 0 else None for place in self.order(setting, labels, partial=True)]
        if len(items) != len(self):
            raise InputError(f"{setting} must be one value, or one for each of the {len(self)} assets")
        return items

    def amounts(self, setting: str, values: Any, *, default: float | None = None, whole: bool = False) -> Floats:
        """Like `vector`, for what cannot be negative."""
        if (
            not whole
            and self._is_plain(values)
            and values.min() >= 0
            and ((most := values.max()) < np.inf or most == default)
        ):
            return frozen(values.copy())
        array = self.vector(setting, values, default=default)
        self.require(setting, array, array >= 0, "zero or more")
        if whole:
            self.require(setting, array, array == np.floor(array), "a whole number")
        return frozen(array)

    def _is_plain(self, values: Any) -> bool:
        """Whether only its figures need checking. A Problem has twenty arrays, whose full checks would add up."""
        return type(values) is np.ndarray and values.dtype == float and values.shape == (len(self.names),)

    def require(self, setting: str, values: Floats, right: Flags, wanted: str) -> None:
        if np.count_nonzero(right) < right.size:  # which is quicker than `all`
            place = int(np.argmin(right))
            shown = "NaN" if np.isnan(values[place]) else f"{values[place]:g}"
            raise InputError(f"{setting} of asset {self.names[place]} is {shown}; it must be {wanted}")

    def places(self, setting: str, members: Any) -> Places:
        """The positions of `members`, which are names, positions, or a flag for each asset."""
        if isinstance(members, ByPosition):
            if members.count != len(self):
                raise InputError(f"{setting} is of {members.count} assets, but there are {len(self)}")
            return members.places
        members = as_vector(setting, members)
        items = listed_members(members)
        flags = list(members.values()) if isinstance(members, Mapping) else items
        may_be_flags = flags and are_flags(flags)
        if may_be_flags and isinstance(members, Mapping):
            items = [name for name, belongs in members.items() if belongs]
        elif may_be_flags and (flagged := self._flagged(setting, labels_of(members), flags)) is not None:
            return flagged
        by_position = all(isinstance(item, numbers.Integral) and 0 <= int(item) < len(self) for item in items)
        unknown = [item for item in items if not isinstance(item, Hashable) or item not in self._places]
        if unknown and not by_position:
            raise InputError(f"{setting} names unknown assets: {with_nearest(unknown, self.names)}{OTHER_NAMES}")
        pairs = zip(labels_of(members) or (), items, strict=False) if unknown else ()
        for label in (each for each, item in pairs if isinstance(each, str) and self._places.get(each, item) != item):
            raise InputError(f"{setting} is labelled by assets, so its value for {label} must be 0, 1 or a boolean")
        return np.unique(np.array(items if unknown else [self._places[item] for item in items], dtype=np.intp))

    def _flagged(self, setting: str, labels: list[Hashable] | None, flags: list[Any]) -> Places | None:
        """Of members that are all booleans, or 0 and 1. None where those are the first two positions, or names."""
        are_booleans = all(isinstance(each, bool | np.bool_) for each in flags)
        is_named = self.names != tuple(range(len(self)))
        names_assets = any(
            not isinstance(each, numbers.Integral) or (is_named and each in self._places) for each in labels or ()
        )
        if labels is not None and (are_booleans or names_assets):
            # An asset that the labels leave out has the place -1, and so gets the False at the end.
            return np.flatnonzero(np.append(flags, False)[self.order(setting, labels, partial=True)])
        if are_booleans and len(flags) != len(self):
            raise InputError(f"{setting} has {len(flags)} booleans, but there are {len(self)} assets")
        if not are_booleans and len(flags) == len(self) > len(set(flags)):
            raise InputError(
                f"{setting} has a 0 or a 1 for each asset, which could be flags or positions; give booleans, the "
                "assets' names, or a series that is labelled by them"
            )
        return np.flatnonzero(flags) if are_booleans else None

    def places_of(self, names: Collection[Hashable]) -> Places:
        """Of names that are known to be among them."""
        return np.fromiter(map(self._places.__getitem__, names), np.intp, len(names))

    def flags_of(self, names: Collection[Hashable]) -> Flags:
        """Whether each asset is among names that are known."""
        flags = np.zeros(len(self), bool)
        flags[self.places_of(names)] = True
        return flags

    def flags(self, setting: str, members: Any) -> Flags:
        """Whether each asset is among `members`, which may be None."""
        flags = np.zeros(len(self), bool)
        if members is not None:
            flags[self.places(setting, members)] = True
        return flags


def require_unique(what: str, labels: Sequence[Hashable]) -> None:
    if len(set(labels)) < len(labels):
        raise InputError(f"{what} repeat: {listed(label for label, n in Counter(labels).items() if n > 1)}")
