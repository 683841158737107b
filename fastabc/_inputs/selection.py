"""Some assets, for inputs that may cover many more."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._runtime.arrays import Floats, Places
from .labels import Assets, ByPosition, are_flags, as_vector, labels_of, listed_members, require_unique
from .names import matches


class Selection(Assets):
    """The labels of other names are ignored. An input with no labels is in the order of the `market`."""

    def __init__(self, names: Sequence[Hashable], market: Assets) -> None:
        super().__init__(names)
        self._market = market

    def order(self, setting: str, labels: Sequence[Hashable], partial: bool = False) -> Places:
        if tuple(labels) == self.names:
            return np.arange(len(self))
        require_unique(f"the labels of {setting}", [label for label in labels if label in self._places])
        found = {label: place for place, label in enumerate(labels)}
        if not partial and (missing := [name for name in self.names if name not in found]):
            raise InputError(f"{setting} has nothing for {listed(missing)}")
        return np.array([found.get(name, -1) for name in self.names], dtype=np.intp)

    def vector(self, setting: str, values: Any, *, default: float | None = None, shared: bool = True) -> Floats:
        return super().vector(setting, self.labelled(setting, values), default=default, shared=shared)

    def items(self, setting: str, values: Any) -> list[Any]:
        return super().items(setting, self.labelled(setting, values))

    def places(self, setting: str, members: Any) -> Places:
        return np.unique(self.places_of([name for name in self.members(setting, members) if name in self._places]))

    def labelled(self, setting: str, values: Any) -> Any:
        """One value for all stays as it is."""
        if (
            labels_of(values := as_vector(setting, values)) is not None
            or isinstance(values, str)
            or not np.ndim(values)
        ):
            return values
        if len(values) != len(self._market):
            raise InputError(f"{setting} has {len(values)} values and no labels, for {len(self._market)} prices")
        return dict(zip(self._market.names, values, strict=True))

    def members(self, setting: str, members: Any) -> list[Hashable]:
        """The names in a list, whether or not they are assets. It may be flags, or positions in the market."""
        market, members = self._market, as_vector(setting, members)
        items = listed_members(members)
        labels, flags = labels_of(members), list(members.values()) if isinstance(members, Mapping) else items
        if labels is not None and are_flags(flags) and (isinstance(members, Mapping) or market.has_any(labels)):
            items = [label for label, belongs in zip(labels, flags, strict=True) if belongs]
        elif isinstance(members, ByPosition) or (items and self._go_by_position(items)):
            return [market.names[place] for place in market.places(setting, members).tolist()]
        if wrong := [item for item in items if not isinstance(item, Hashable)]:
            raise InputError(f"{setting} must be a list of names, but holds {wrong[0]!r}")
        if all(item in market._places for item in items):
            return items
        # A restricted name that is only spelt otherwise must not pass for another security.
        found = matches([str(item) for item in items if item not in market._places], market.names)
        return [item if item in market._places or len(found[str(item)]) != 1 else found[str(item)][0] for item in items]

    def _go_by_position(self, items: list[Any]) -> bool:
        if set(map(type, items)) <= {bool, np.bool_}:
            return True
        are_places = all(isinstance(item, numbers.Integral) and 0 <= int(item) < len(self._market) for item in items)
        return are_places and not any(isinstance(name, int) for name in self._market.names)

    def _is_plain(self, values: Any) -> bool:
        return super()._is_plain(values) and self.names == self._market.names
