"""Checked tax lots, as columns. A book of accounts has millions, so rows are made only for a caller who reads them."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeAlias

from .._runtime.arrays import Array, Flags, Floats, Places

# Its name, shares, cost of a share, and date or None. One with no date that is known to be long-term adds True, and
# one with an id adds that after True or False.
TaxLot: TypeAlias = tuple[Any, ...]
NO_DATE = 0  # which is before the ordinal of any day
_ALL = slice(None)


def tax_lot(
    name: Hashable, shares: float, cost: float, day: datetime.date | None, is_long_term: bool = False, id: Any = None
) -> TaxLot:
    """A date settles the term, so the caller's word on it is kept only where there is none."""
    is_long_term = is_long_term and day is None
    return (name, shares, cost, day, is_long_term, id)[: 6 if id is not None else 4 + is_long_term]


def is_called_long_term(lot: TaxLot) -> bool:
    return len(lot) > 4 and bool(lot[4])


def id_of(lot: TaxLot) -> Any:
    return lot[5] if len(lot) > 5 else None


@dataclass(frozen=True, eq=False)
class TaxTable:
    """Each array is (tax lots,), in the caller's order. The fields' names are part of a pickle."""

    names: tuple[Hashable, ...]  # of all the assets
    places: Places  # among those
    shares: Floats  # above 0
    costs: Floats
    days: Places  # ordinals, or NO_DATE
    is_long_term: Flags  # the caller's word
    ids: Array = None  # of objects, where the caller has such a column

    def rows(self, chosen: Places | slice = _ALL) -> tuple[TaxLot, ...]:
        columns = self.places, self.shares, self.costs, self.days, self.is_long_term
        places, shares, costs, days, flags = (column[chosen].tolist() for column in columns)
        dates = {day: None if day == NO_DATE else datetime.date.fromordinal(day) for day in set(days)}
        names, ids = map(self.names.__getitem__, places), repeat(None) if self.ids is None else self.ids[chosen]
        return tuple(map(tax_lot, names, shares, costs, map(dates.get, days), flags, ids))
