"""What a portfolio's orders do to the tax lots."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._model.data import ProblemData
from .._model.parts import Taxes
from .._model.shares import tidy
from .._model.tax_table import TaxLot, TaxTable
from .._runtime.arrays import Floats, Places

SALE_COLUMNS = ("name", "shares", "cost", "date", "gain", "rate", "tax")
LOT_COLUMNS = SALE_COLUMNS[:4]
_DRIFT = 100  # roundoffs of a holding, that adding up its tax lots may come to
DUST = 1e-9  # of a tax lot: less is what roundoff leaves of one that is sold


class _Sales(Sequence[tuple[Any, ...]]):
    """Records under SALE_COLUMNS, which are built when they are first read, and are pickled as a plain tuple."""

    def __init__(self, table: TaxTable, rows: Places, *figures: Floats) -> None:
        self._table, self._rows, self._figures = table, rows, figures

    @cached_property
    def _records(self) -> tuple[tuple[Any, ...], ...]:
        shares, held, gains, rates = self._figures
        figures = (each.tolist() for each in (tidy(shares, _DRIFT * held), gains, rates, gains * rates))
        lots = self._table.rows(self._rows)
        return tuple((lot[0], sold, *lot[2:4], *rest) for lot, sold, *rest in zip(lots, *figures, strict=True))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, place: Any) -> Any:
        return self._records[place]

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._records,)


def tax_fields(data: ProblemData, trades: Floats) -> dict[str, Any]:
    """Those of a Portfolio. Its sales are plain records, by asset and in the order of sale."""
    if data.taxes is None or data.taxes._table is None or (ledger := data._ledger) is None:
        return {}
    sold, left = ledger.sold(trades), np.zeros(len(ledger.rows))
    held, lots = data.holdings[ledger.places], (sold > DUST * ledger.shares).nonzero()[0]
    left[ledger.rows] = tidy(ledger.shares - sold, _DRIFT * held)
    gains, rates = sold[lots] * ledger.gains[lots], ledger.rates[lots]
    return {
        "gain": math.fsum(gains.tolist()),
        "tax": math.fsum((gains * rates).tolist()),
        "_taxes": data.taxes,
        "_sales": _Sales(data.taxes._table, ledger.rows[lots], sold[lots], held[lots], gains, rates),
        "_left_in_tax_lots": left,
    }


def lots_left(taxes: Taxes, left: Floats) -> list[TaxLot]:
    """In the order of the caller's table."""
    rows = zip(taxes.tax_lots, left.tolist(), strict=True)
    return [(name, shares, *rest) for (name, before, *rest), shares in rows if shares > DUST * before]


def lots_frame(lots: Sequence[TaxLot]) -> Any:
    """A pandas frame. It has a column `long_term` only if some tax lot has no date and is known to be long-term."""
    import pandas as pd

    frame, flags = pd.DataFrame([lot[:4] for lot in lots], columns=LOT_COLUMNS), [len(lot) > 4 for lot in lots]
    return frame.assign(long_term=flags) if any(flags) else frame
