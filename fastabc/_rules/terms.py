"""The *terms*: sums of money that each asset adds to on its own.

A term is a line in the order on each of a few stretches, and is never below 0 where there is no order. It is 0 for an
asset that is neither held nor traded. Where positions may be short, it can also have a rate on the value of a long
position and another on that of a short one.

A term is said twice. Its `line` goes into the table of pieces, which is all that the kernels and the bounds know of it.
Its `amounts` are for the check outside the kernels, which so shares no arithmetic with them.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._form.layout import HUGE
from .._form.margins import RATIO_ROUNDOFF
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .money import order_fees


class Line(NamedTuple):
    """On one piece, an order of the signed value x adds fixed + slope x. Each is a number or an array."""

    fixed: Any
    slope: Any


class Term(NamedTuple):
    amounts: Callable[[ProblemData, Floats], Floats]  # (n,) for orders of signed shares
    line: Callable[[ProblemData, Floats], Line]  # of the pieces that hold these (pieces, n) signed values of orders
    kinks: Callable[[ProblemData], Sequence[Floats]] = lambda _: ()  # (n,) signed values at which the line changes
    on_positions: Callable[[ProblemData], tuple[Any, Any]] | None = None  # long and short; `line` leaves them out


def _fee_line(data: ProblemData, orders: Floats) -> Line:
    if not data._has_fees:
        return Line(0.0, 0.0)
    from .._form.pieces import FeeRates, write_fee_lines  # which loads numba, as making a Problem must not

    fees, lines = data.fees, np.empty((2, *orders.shape))
    rates = FeeRates(
        fees.rate, fees.commission, fees.minimum, fees.per_share, fees.maximum_rate, fees.sell_tax, fees.buy_tax,
        fees.sell_per_share,
    )  # fmt: skip
    write_fee_lines.unvarying(data._home_prices, rates, orders, lines)
    return Line(lines[0], lines[1])


def _fee_kinks(data: ProblemData) -> list[Floats]:
    """The orders at which the rate or the cap comes to the minimum."""
    if not np.count_nonzero(minimum := data.fees.minimum):
        return []
    rate, cap = data.fees.commission + data.fees.per_share / data._home_prices, data.fees.maximum_rate
    rates = (rate, np.minimum(cap, HUGE)) if cap.min() < HUGE else (rate,)
    sizes = [minimum / np.maximum(each, 1 / HUGE) for each in rates]
    return [*sizes, *(-size for size in sizes)] if data._has_sales else sizes


# The fee is paid from cash and comes off the return. Its lines leave out the impact, which has a row to itself.
FEE = Term(order_fees, _fee_line, _fee_kinks)
TURNOVER = Term(lambda data, trades: abs(trades) * data._home_prices, lambda _, orders: Line(0.0, np.sign(orders)))


def _on_positions(rates: Callable[[ProblemData], tuple[Any, Any]]) -> Term:
    def amounts(data: ProblemData, trades: Floats) -> Floats:
        values = (data.holdings + trades) * data._home_prices
        return np.where(values > 0, *rates(data)) * np.abs(values)

    return Term(amounts, lambda *_: Line(0.0, 0.0), on_positions=rates)


GROSS, BORROWING = _on_positions(lambda _: (1.0, 1.0)), _on_positions(lambda data: (0.0, data.borrow_rate))


def concentration(above: float) -> Term:
    """The value of each position whose weight is over `above`, by more than roundoff."""

    def largest_order(data: ProblemData) -> Floats:
        return (above + RATIO_ROUNDOFF) * data.capital - data.holdings * data._home_prices

    def amounts(data: ProblemData, trades: Floats) -> Floats:
        return np.where(
            trades * data._home_prices > largest_order(data), (data.holdings + trades) * data._home_prices, 0.0
        )

    def line(data: ProblemData, orders: Floats) -> Line:
        is_over = orders > largest_order(data)
        return Line(is_over * data.holdings * data._home_prices, 1.0 * is_over)

    return Term(amounts, line, lambda data: [largest_order(data)])
