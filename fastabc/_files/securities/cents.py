"""Prices in pence or cents, beside an account in the main unit of the currency."""

from collections.abc import Sequence

from ..._errors import listed
from ..currencies import CENTS, has_cents_quoted, is_in_cents, main_unit
from ..feedback import remark
from .instruments import Kind
from .rows import Row, is_near


def in_main_units(rows: Sequence[Row], kinds: Sequence[Kind], has_main_unit: bool) -> list[bool]:
    """Which prices are to be divided by 100: those that their values show to be cents, and those that are marked so
    in a file that also has pounds. Where all is in pence, nothing is changed.
    """
    return [
        kind is Kind.CENTS
        or (has_main_unit and is_in_cents(row.currency) and not (is_near(row.ratio) and _is_main(row.value_currency)))
        for row, kind in zip(rows, kinds, strict=True)
    ]


def remark_on_cents(name: str, rows: Sequence[tuple[Row, bool]]) -> None:
    """Each row comes with whether its price was divided by 100."""
    if converted := [row.name for row, is_converted in rows if is_converted]:
        remark(
            name,
            f"the prices of {listed(converted)} are in pence or cents, and were divided by {CENTS}; "
            "the budget, the fees and all other prices must be in the main unit, such as pounds",
        )
    elif any(is_in_cents(row.currency) and not _is_main(row.value_currency) for row, _ in rows):
        remark(name, "its prices are in pence or cents, so the budget and the fees must be too")


def _is_main(currency: str) -> bool:
    return has_cents_quoted(currency) and main_unit(currency) == currency
