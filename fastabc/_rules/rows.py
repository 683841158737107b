"""From the limits across assets to the rows of the standard form. No other code turns a limit into a row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._form import layout as row
from .._form.layout import AMOUNT, COUNT, HUGE, RATIO, RISK, SPARE
from .._form.margins import KERNEL_SHARE, MONEY_ROUNDOFF, RATIO_ROUNDOFF
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .kinds import Count, Limit, MaxRisk, MinReturn, RowLimit, Spent, Total
from .linear import LinearLimits
from .terms import FEE

_WIDE = 0.5  # of the assets: a linear row on more has a pair of entries to itself, which at most doubles them
_FAR = 1e40  # a return or a risk that nothing reaches, and whose square is still far under HUGE


class _Row(NamedTuple):
    """The fields of `Model.rows`, in their order."""

    low: float = -HUGE
    high: float = HUGE
    penalty: float = HUGE
    kind: int = AMOUNT
    worth: float = 1.0
    of_invested: float = 0.0
    of_gain: float = 0.0
    of_fees: float = 0.0
    of_held: float = 0.0
    of_orders: float = 0.0
    benchmark_variance: float = 0.0


_USUAL_ROWS = np.array([
    _Row(), _Row(of_invested=1), _Row(of_invested=1), _Row(kind=COUNT, of_held=1), _Row(kind=COUNT, of_orders=1),
], float).T.copy()  # fmt: skip


class SideRows:
    """The limits that get a side row, in the order that `Model` describes.

    Hard limits on the money, and on counts of all the assets, are in the usual rows.
    """

    def __init__(self, limits: Sequence[Limit], linear: LinearLimits | None) -> None:
        limits = [each for each in limits if each.penalty > 0]  # one that is free to miss limits nothing
        self.linear, self.risks = linear, [each for each in limits if isinstance(each, MaxRisk)]
        counts = [each for each in limits if isinstance(each, Count)]
        totals = [each for each in limits if isinstance(each, Total)]
        self.terms = [each for each in totals if each.term is not FEE]
        self.counts = [each for each in counts if each.members is not None]
        self._usual_counts = [each for each in counts if each.members is None and each.penalty == np.inf]
        self.on_totals: list[Count | MinReturn | Spent | Total] = [
            *(each for each in limits if isinstance(each, MinReturn)),
            *(each for each in totals if each.term is FEE),
            *(each for each in counts if each.members is None and each.penalty < np.inf),
            *(each for each in limits if isinstance(each, Spent) and each.penalty < np.inf),
        ]
        self.counts_orders = any(each.of == "orders" and each.penalty < np.inf for each in counts)
        self.risks_end = row.FIRST_SIDE_ROW + len(self.risks)
        self.first_term_row = self.risks_end + len(self.on_totals)
        self.first_linear_row = self.first_term_row + len(self.terms) + len(self.counts)

    def limits(self) -> list[RowLimit]:
        return [*self.risks, *self.on_totals, *self.terms, *self.counts, *(self.linear.limits if self.linear else ())]

    def table(self, data: ProblemData, ceiling: float) -> Floats:
        """`Model.rows`, with no floor on the money."""
        capital, count, forgiven = data.capital, len(data.names), KERNEL_SHARE * MONEY_ROUNDOFF * data.capital
        table, own = _USUAL_ROWS.copy(), (*self.risks, *self.on_totals, *self.terms, *self.counts)
        table[row.HIGH, row.MONEY], table[row.OF_FEES, row.MONEY] = ceiling + forgiven, data.budget is not None
        for place, of, least in ((row.ASSETS_HELD, "assets", not data._on_capital), (row.ORDERS, "orders", 0)):
            table[row.LOW, place], table[row.HIGH, place] = self._usual_range(of, least, count)
            table[row.WORTH, place] = capital / count
        if not own and self.linear is None:
            return table
        parts = [table, np.array([_row_of(data, each) for each in own], float).reshape(-1, row.ROW_FIELDS).T]
        if self.linear is not None:
            parts.append(linear := np.array(_Row(), float)[:, None].repeat(len(self.linear.limits), 1))
            linear[: row.PENALTY] = self.linear.ends + [[-forgiven], [forgiven]]
            linear[row.PENALTY] = [each.penalty / capital for each in self.linear.limits]
        table = np.ascontiguousarray(np.concatenate(parts, axis=1))
        table[: row.KIND] = np.minimum(np.maximum(table[: row.KIND], -HUGE), HUGE)
        return table

    def benchmarks(self, count: int) -> Floats:
        """(rows on the risk, n) the assets' covariances with the benchmark of each."""
        covariances = [each.benchmark.covariances if each.benchmark else np.zeros(count) for each in self.risks]
        return np.array(covariances).reshape(-1, count)

    def count_layers(self, count: int) -> Floats:
        """(layers, n) each group goes in the first layer in which all its assets are free."""
        layers: list[Floats] = []
        for place, limit in enumerate(self.counts, self.first_term_row + len(self.terms)):
            if (layer := next((each for each in layers if (each[limit.members] == SPARE).all()), None)) is None:
                layers.append(layer := np.full(count, float(SPARE)))
            layer[limit.members] = place
        return np.array(layers).reshape(-1, count)

    def entries(self, count: int) -> tuple[Floats, int]:
        """The pairs of the linear rows, and how many of them are each for one wide row alone."""
        if (linear := self.linear) is None:
            return np.empty((0, count)), 0
        is_wide = (linear.sizes > _WIDE * count) & np.array([not each.is_plain_group for each in linear.limits])
        narrow, wide_count = (~is_wide[linear.rows]).nonzero()[0], int(is_wide.sum())
        narrow = narrow[linear.members[narrow].argsort(kind="stable")]
        layers, members = (is_wide.cumsum() - 1)[linear.rows], linear.members[narrow]
        layers[narrow] = wide_count + np.arange(len(members)) - members.searchsorted(members)  # in turn, for each asset
        table = np.full((layers.max(initial=-1) + 1, 2, count), [[SPARE], [1.0]])
        table[layers, 0, linear.members] = linear.rows + self.first_linear_row
        table[layers, 1, linear.members] = linear.coefficients
        return table.reshape(-1, count), wide_count

    def _usual_range(self, of: str, least: float, most: float) -> tuple[float, float]:
        counts = [each for each in self._usual_counts if each.of == of]
        return max([least, *(each.low for each in counts)]), min([most, *(each.high for each in counts)])


def _row_of(data: ProblemData, limit: Count | MaxRisk | MinReturn | Spent | Total) -> _Row:
    """A soft row forgives all that the check does, or a bound could charge a portfolio more than the check."""
    capital, penalty = data.capital, limit.penalty
    forgiven = limit.forgiven(data) if isinstance(limit, MaxRisk | MinReturn) else RATIO_ROUNDOFF
    forgiven = MONEY_ROUNDOFF if isinstance(limit, Spent) else forgiven
    forgiven *= KERNEL_SHARE if penalty == np.inf else 1
    if isinstance(limit, MaxRisk):
        variance = limit.benchmark.variance if limit.benchmark else 0.0
        return _Row(-HUGE, min(limit.value, _FAR) + forgiven, penalty, RISK, capital, benchmark_variance=variance)
    if isinstance(limit, MinReturn):
        return _Row(max(limit.value, -_FAR) - forgiven, HUGE, penalty, RATIO, capital, of_gain=1, of_fees=-1)
    if isinstance(limit, Spent | Total):
        low, high = (limit.low - forgiven) * capital, (limit.high + forgiven) * capital
        of_fees = isinstance(limit, Spent) or limit.term is FEE
        return _Row(low, high, penalty / capital, of_invested=isinstance(limit, Spent), of_fees=of_fees)
    count, of_all = len(data.names), limit.members is None
    return _Row(
        limit.low or -HUGE, limit.high, penalty / count, COUNT, capital / count,
        of_held=of_all and limit.of == "assets", of_orders=of_all and limit.of == "orders",
    )  # fmt: skip
