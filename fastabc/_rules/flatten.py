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
from .rows import SideRows
from .terms import FEE, GROSS, Term


def flatten(
    data: ProblemData,
    limits: Sequence[Limit],
    side: SideRows,
    cost: Term | None,
    target: Target | None,
    ceiling: float,
) -> Model:
    """With no floor on the money. `side` is of `limits`, and g is measured from `target`."""
    from .pieces import cut_pieces, flat_term  # these load numba, as making a Problem must not
    from .ranges import allowed_ranges

    count, fixed, rows = len(data.names), _fixed_rows(data, target), side.table(data, ceiling)
    ranges = allowed_ranges(data, fixed, [limit for limit in limits if isinstance(limit, AllowedLots)])
    wanted = [FEE, *(limit.term for limit in side.terms), *filter(None, [cost])]
    pieces = cut_pieces(data, fixed, ranges.firsts, ranges.lasts, wanted)
    terms = [flat_term(data, fixed, pieces, *each) for each in zip(wanted, pieces.lines, strict=True)]
    fixed[row.FEE_ON_SALES : row.FIXED_FEE + 1] = terms[row.FEE_TERM].upper_line
    benchmarks, counts, (entries, wide_rows) = side.benchmarks(count), side.count_layers(count), side.entries(count)
    assets = np.concatenate(
        [fixed, benchmarks, counts, pieces.first, pieces.last, *(each.rows for each in terms), entries]
    )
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
        pieces_at=row.FIXED_ROWS + len(benchmarks) + len(counts),
        piece_count=len(pieces.first),
        limited_terms=len(side.terms),
        has_cost=cost is not None,
        has_impact=bool(fixed[row.IMPACT].any()),
        proportional_terms=sum(term.is_proportional << place for place, term in enumerate(terms)),
        entries_at=len(assets) - len(entries),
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
        counts_orders=fewest_orders > 0 or most_orders < count or bool(rows[row.OF_ORDERS, row.FIRST_SIDE_ROW :].any()),
        on_capital=data._on_capital,
        least_divisor=data.capital if data._on_capital else 1e-30,
        tracks=target is not None,
        target_variance=target.variance if target else 0.0,
        return_weight=data.risk_preference,
        risk_weight=1 - data.risk_preference,
        capital=data.capital,
        most_gross=_most_gross(data, fixed, side.terms) if data._has_shorts else 1.0,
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
