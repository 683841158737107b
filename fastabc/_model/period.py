"""Which part of a history a problem's figures come from."""

from typing import Any, NamedTuple

from .._inputs.price_checks import day_text
from .._inputs.text import printable
from .._runtime.arrays import Flags


class Period(NamedTuple):
    """Rows are named by their labels."""

    first: str
    last: str
    periods_per_year: float | None = None  # None where only the last prices were taken
    has_past_means: bool = False  # whether any expected return is a plain past mean
    own_prices: int = 0  # assets whose price was given apart
    older_prices: int = 0  # assets with none in the last row

    def describe(self) -> str:
        first, last = printable(self.first), printable(self.last)
        exceptions = [
            f"{count:,} {what}"
            for count, what in ((self.own_prices, "from your own figures"), (self.older_prices, "from earlier rows"))
            if count
        ]
        prices = f"Prices are of {last}{', except for ' * bool(exceptions)}{' and '.join(exceptions)}."
        if self.periods_per_year is None:
            return prices
        return f"Figures are annual, estimated from {first} to {last}. {prices}"


def period_of(history: Any, is_own: Flags) -> Period:
    """Of a frame in time order whose last prices are taken, but for the columns that have their own."""
    older = int((history.iloc[-1].isna() & ~is_own).sum())
    return Period(
        day_text(history.index[0]), day_text(history.index[-1]), own_prices=int(is_own.sum()), older_prices=older
    )
