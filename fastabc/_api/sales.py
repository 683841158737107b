"""What a portfolio's orders do to the tax lots."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from .._model.data import ProblemData
from .._model.ledger import first_short_term_day
from .._model.parts import Taxes
from .._model.shares import tidy
from .._model.tax_table import TaxLot, TaxTable, id_of, is_called_long_term
from .._rules.money import exact_sum
from .._runtime.arrays import Floats, Places
from .._runtime.caching import cached_property

SALE_COLUMNS = ("name", "shares", "cost", "date", "gain", "rate", "tax")
LOT_COLUMNS = SALE_COLUMNS[:4]
_DRIFT = 100  # roundoffs of a holding, that adding up its tax lots may come to
DUST = 1e-9  # of a tax lot: less is what roundoff leaves of one that is sold


class _Sales(Sequence[tuple[Any, ...]]):
    """Records under `sale_columns`, which are built when they are first read, and are pickled as a plain tuple."""

    def __init__(self, table: TaxTable | None, rows: Places, *figures: Floats) -> None:
        self._table, self._rows, self._figures = table, rows, figures

    @cached_property
    def _records(self) -> tuple[tuple[Any, ...], ...]:
        assert self._table is not None
        shares, held, gains, rates = self._figures
        figures = (each.tolist() for each in (tidy(shares, _DRIFT * held), gains, rates, gains * rates))
        lots = self._table.rows(self._rows)
        ids = [()] * len(lots) if self._table.ids is None else [(id_of(lot),) for lot in lots]
        rows = zip(lots, ids, *figures, strict=True)
        return tuple((lot[0], sold, *lot[2:4], *rest, *id) for lot, id, sold, *rest in rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, place: Any) -> Any:
        return self._records[place]

    def __reduce__(self) -> tuple[Any, ...]:
        return (_Sales, (None, self._rows, *self._figures)) if self._table is None else (tuple, (self._records,))


def with_the_table_of(taxes: Taxes | None, sales: Sequence[tuple[Any, ...]]) -> Sequence[tuple[Any, ...]]:
    """With no taxes, the sales are pickled as a few arrays, for a worker's caller to give its own table back."""
    return (
        _Sales(None if taxes is None else taxes._table, sales._rows, *sales._figures)
        if isinstance(sales, _Sales)
        else sales
    )


def tax_fields(data: ProblemData, trades: Floats) -> dict[str, Any]:
    """Those of a Portfolio. Its sales are plain records, by asset and in the order of sale."""
    if data.taxes is None or data.taxes._table is None or (ledger := data._ledger) is None:
        return {}
    sold, left = ledger.sold(trades), np.zeros(len(ledger.rows))
    held, lots = data.holdings[ledger.places], (sold > DUST * ledger.shares).nonzero()[0]
    left[ledger.rows] = tidy(ledger.shares - sold, _DRIFT * held)
    gains, rates = sold[lots] * ledger.gains[lots], ledger.rates[lots]
    return {
        "gain": exact_sum(gains),
        "tax": exact_sum(gains * rates),
        "_unsaved_tax": exact_sum(sold * (ledger.charges - ledger.gains * ledger.rates))
        if data.taxes.min_loss
        else 0.0,
        "_taxes": data.taxes,
        "_sales": _Sales(data.taxes._table, ledger.rows[lots], sold[lots], held[lots], gains, rates),
        "_left_in_tax_lots": left,
    }


def lots_left(taxes: Taxes, left: Floats) -> list[TaxLot]:
    """In the order of the caller's table."""
    rows = zip(taxes.tax_lots, left.tolist(), strict=True)
    return [(name, shares, *rest) for (name, before, *rest), shares in rows if shares > DUST * before]


def long_term_lots(taxes: Taxes, left: Floats) -> Iterator[tuple[Hashable, float, float]]:
    """The name, the shares that are sold and the cost of each."""
    first_short_term = first_short_term_day(taxes.today)
    for lot, shares in zip(taxes.tax_lots, left.tolist(), strict=True):
        is_long_term = lot[3].toordinal() < first_short_term if lot[3] else is_called_long_term(lot)
        if is_long_term and lot[1] - shares > DUST * lot[1]:
            yield lot[0], lot[1] - shares, lot[2]


def has_ids(taxes: Taxes | None) -> bool:
    return taxes is not None and taxes._table is not None and taxes._table.ids is not None


def sale_columns(taxes: Taxes | None) -> list[str]:
    return [*SALE_COLUMNS, *["id"] * has_ids(taxes)]


def lots_frame(lots: Sequence[TaxLot], with_ids: bool = False) -> Any:
    """A pandas frame. It has a column `long_term` only if some tax lot has no date and is known to be long-term."""
    import pandas as pd

    frame = pd.DataFrame([lot[:4] for lot in lots], columns=LOT_COLUMNS)
    if any(flags := list(map(is_called_long_term, lots))):
        frame["long_term"] = flags
    if with_ids or any(id_of(lot) is not None for lot in lots):
        frame["id"] = pd.Series(map(id_of, lots), dtype=object)  # so that a missing one turns no other into a float
    return frame
