"""From a problem's data and limits to its standard form."""

from collections.abc import Sequence

import numpy as np

from .._form import layout as row
from .._form.layout import HUGE, Model
from .._form.margins import OVER_A_SUM
from .._model.data import ProblemData
from .._model.target import Target
from .._runtime.arrays import Floats
from .kinds import AllowedLots, Limit, Total
from .pieces import cut_pieces, write_term
from .ranges import allowed_ranges
from .rows import SideRows
from .terms import FEE, GROSS, Term


def flatten(
    data: ProblemData, limits: Sequence[Limit], side: SideRows, cost: Term | None, target: Target | None, floor: float,
    ceiling: float,
) -> Model:  # fmt: skip
    """`side` is of `limits`, and g is measured from `target`. The money spent is between `floor` and `ceiling`."""
    count, fixed = len(data.names), _fixed_rows(data, target)
    ranges = allowed_ranges(data, fixed, [limit for limit in limits if isinstance(limit, AllowedLots)])
    terms = [FEE, *(limit.term for limit in side.terms), *filter(None, [cost])]
    pieces = cut_pieces(data, fixed, ranges.firsts, ranges.lasts, terms)
    benchmarks, counts, (entries, wide_rows) = side.benchmarks(count), side.count_layers(count), side.entries(count)
    pieces_at, term_rows = row.FIXED_ROWS + len(benchmarks) + len(counts), 2 * len(pieces.first) + row.RATE_ROWS
    first_term = pieces_at + 2 * len(pieces.first)
    entries_at, proportional = first_term + len(terms) * term_rows, 0
    assets = np.empty((entries_at + len(entries), count))
    np.concatenate([fixed, benchmarks, counts, pieces.first, pieces.last], out=assets[:first_term])
    assets[entries_at:] = entries
    for place, term in enumerate(terms):
        own = assets[first_term + place * term_rows :][:term_rows]
        upper_line = assets[row.FEE_ON_SALES : row.FIXED_FEE + 1] if place == row.FEE_TERM else np.zeros((3, count))
        proportional |= write_term(data, fixed, pieces, term, own, upper_line) << place
    most_gross, rows = _most_gross(data, fixed, side.terms) if data._has_shorts else 1.0, side.table(data, ceiling)
    rows[row.LOW, row.MONEY] = row.least_spent(floor, data._has_shorts * most_gross, data.capital)
    has_ranges, (fewest_orders, most_orders) = not ranges.are_plain, rows[: row.PENALTY, row.ORDERS].tolist()
    has_side_rows = rows.shape[1] > row.FIRST_SIDE_ROW
    return Model(
        assets=assets,
        risk=data._risk.matrix,
        rows=rows,
        risks_end=side.risks_end,
        first_term_row=side.first_term_row,
        first_linear_row=side.first_linear_row,
        benchmarks_at=row.FIXED_ROWS,
        counts_at=row.FIXED_ROWS + len(benchmarks),
        pieces_at=pieces_at,
        piece_count=len(pieces.first),
        limited_terms=len(side.terms),
        has_cost=cost is not None,
        has_impact=bool(np.count_nonzero(data.fees.impact)),
        proportional_terms=proportional,
        entries_at=entries_at,
        entries_end=len(assets),
        wide_rows=wide_rows,
        factored=data._risk.specific is not None,
        has_side_rows=has_side_rows,
        has_penalties=has_side_rows and bool(rows[row.PENALTY].min() < HUGE),
        has_sales=data._has_sales,
        has_shorts=data._has_shorts,
        has_separate_lots=data._grid.separate is not None and bool(fixed[row.SEPARATE_LOTS].any()),
        has_gaps=bool(has_ranges or fixed[row.MIN_LOTS].max() > 1),
        has_ranges=has_ranges,
        counts_orders=fewest_orders > 0 or most_orders < count or side.counts_orders,
        on_capital=data._on_capital,
        least_divisor=data.capital if data._on_capital else 1e-30,
        tracks=target is not None,
        target_variance=target.variance if target else 0.0,
        return_weight=data.risk_preference,
        risk_weight=1 - data.risk_preference,
        capital=data.capital,
        most_gross=most_gross,
    )


def _most_gross(data: ProblemData, table: Floats, totals: Sequence[Total]) -> float:
    """The long positions are paid for by the capital and by the short ones."""
    shortest = -float(row.values_at(table, table[row.SHORTEST_LOTS]).sum()) / data.capital
    limits = [limit.high for limit in totals if limit.term is GROSS and limit.penalty == np.inf]
    return max(min([1 + 2 * shortest, *limits]), 1) * OVER_A_SUM


def _fixed_rows(data: ProblemData, target: Target | None) -> Floats:
    prices, lot = data._home_prices, data.lot_size
    table = np.zeros((row.FIXED_ROWS, len(prices)))
    table[row.PRICE] = prices
    table[row.LOT_SIZE] = lot
    table[row.LOT_VALUE] = lot * prices
    if data._has_holdings:
        odd_side = np.sign(data._grid.remainder)
        table[row.ODD_SHORTFALL] = odd_side * lot - data._grid.remainder
        table[row.OWNED_SHARES] = data.holdings
        table[row.OWNED_LOTS] = data._grid.whole_lots + odd_side
    if data._grid.separate is not None:
        table[row.SEPARATE_LOTS] = data._grid.whole_lots * data._grid.separate
        table[row.OWNED_LOTS] += table[row.SEPARATE_LOTS]
    table[row.IMPACT] = data.fees.impact
    table[row.MEAN] = data._means
    table[row.VARIANCE] = data._risk.diagonal()
    if data._risk.specific is not None:
        table[row.SPECIFIC] = data._risk.specific
    if target:
        table[row.WITH_TARGET] = target.covariances
    return table
