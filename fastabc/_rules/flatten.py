"""From a problem's data and limits to the flat arrays of the kernels."""

from collections.abc import Sequence

import numpy as np

from .._form import layout as row
from .._form.layout import HUGE, Model
from .._model.data import ProblemData
from .._runtime.arrays import Floats
from .kinds import AllowedLots, Count, Limit, MaxTotal, MaxTrackingError, MaxVolatility, MinReturn
from .linear import LinearLimits
from .money import KERNEL_SHARE, RATIO_ROUNDOFF, ROUNDOFF, ceiling_of
from .ranges import PLAIN_RANGES, allowed_ranges
from .terms import FEE, GROSS, Term

_WIDE = 0.5  # of the assets: a limit on more has a pair of rows to itself, at most doubling its entries
_GROSS_MARGIN = 1 + 1e-9  # for the roundoff that a limit forgives

COLUMNS = {
    MinReturn: row.RETURN_LIMIT,
    MaxVolatility: row.VARIANCE_LIMIT,
    MaxTrackingError: row.TRACKING_LIMIT,
}


def flatten(
    data: ProblemData, limits: Sequence[Limit], linear: LinearLimits | None, cost: Term | None,
    floor: float, tracks: bool,
) -> Model:  # fmt: skip
    """`linear` is those of `limits`, and `tracks` is whether g is the squared tracking error."""
    from .pieces import cut_pieces, flat_term  # which loads numba, as making a Problem must not

    count, fixed, kinds = len(data.names), _fixed_rows(data), set(map(type, limits))
    totals = [limit for limit in limits if isinstance(limit, MaxTotal)]
    firsts, lasts = allowed_ranges(data, fixed, [limit for limit in limits if isinstance(limit, AllowedLots)])
    wanted = [FEE, *(limit.term for limit in totals), *filter(None, [cost])]
    pieces = cut_pieces(data, fixed, firsts, lasts, wanted)
    terms = [flat_term(data, fixed, pieces, *each) for each in zip(wanted, pieces.lines, strict=True)]
    fixed[row.FEE_ON_SALES : row.FIXED_FEE + 1] = terms[row.FEE_TERM].upper_line
    entries, wide_limits = _entries(count, linear, len(totals))
    assets = np.concatenate([fixed, pieces.first, pieces.last, *(term.rows for term in terms), entries])
    has_ranges = len(firsts) > PLAIN_RANGES
    fewest_assets, most_assets = _count_range(limits, "assets", count)
    fewest_orders, most_orders = _count_range(limits, "orders", count)
    most_gross = _most_gross(data, fixed, totals) if data._has_shorts else 1.0
    return Model(
        assets=assets,
        risk=data._risk.matrix,
        limits=_limit_table(data, limits, totals, linear),
        pieces_at=row.FIXED_ROWS,
        piece_count=len(pieces.first),
        limited_terms=len(totals),
        has_cost=cost is not None,
        has_impact=bool(fixed[row.IMPACT].any()),
        proportional_terms=sum(term.is_proportional << place for place, term in enumerate(terms)),
        entries_at=len(assets) - len(entries),
        entries_end=len(assets),
        wide_limits=wide_limits,
        factored=data._risk.specific is not None,
        has_side_limits=bool(kinds - {AllowedLots, Count}),
        has_sales=data._has_sales,
        has_shorts=data._has_shorts,
        has_gaps=bool(has_ranges or fixed[row.MIN_LOTS].max() > 1),
        has_ranges=has_ranges,
        counts_orders=(fewest_orders, most_orders) != (0, count),
        limits_other_risk=(MaxVolatility if tracks else MaxTrackingError) in kinds,
        on_capital=data._on_capital,
        least_divisor=data.capital if data._on_capital else 1e-30,
        tracks=float(tracks),
        target_variance=data._target.variance if data._target else 0.0,
        return_weight=data.risk_preference,
        risk_weight=1 - data.risk_preference,
        capital=data.capital,
        most_gross=most_gross,
        floor=_kernel_floor(floor, data.capital, data._has_shorts * most_gross),
        ceiling=ceiling_of(data) + KERNEL_SHARE * ROUNDOFF * data.capital,
        fees_in_window=float(data.budget is not None),
        min_assets=max(fewest_assets, float(not data._on_capital)),
        max_assets=most_assets,
        min_orders=fewest_orders,
        max_orders=most_orders,
        cost_per_asset=data.capital / count,
    )


def with_floor(model: Model, floor: float) -> Model:
    return model._replace(floor=_kernel_floor(floor, model.capital, model.has_shorts * model.most_gross))


def with_preference(model: Model, preference: float) -> Model:
    if preference == model.return_weight:
        return model
    return model._replace(return_weight=preference, risk_weight=1 - preference)


def _kernel_floor(floor: float, capital: float, most_short: float) -> float:
    """In place of no floor at all, one that no portfolio can be under."""
    return max(floor, -most_short * capital) - KERNEL_SHARE * ROUNDOFF * capital


def _most_gross(data: ProblemData, table: Floats, totals: Sequence[MaxTotal]) -> float:
    """The long positions are paid for by the capital and by the short ones."""
    shortest = -float(row.values_at(table, table[row.SHORTEST_LOTS]).sum()) / data.capital
    limits = [limit.value for limit in totals if limit.term is GROSS]
    return max(min([1 + 2 * shortest, *limits]), 1) * _GROSS_MARGIN


def _fixed_rows(data: ProblemData) -> Floats:
    prices, lot = data.prices, data.lot_size
    table = np.zeros((row.FIXED_ROWS, len(prices)))
    table[row.PRICE] = prices
    table[row.LOT_SIZE] = lot
    table[row.LOT_VALUE] = lot * prices
    if data._has_holdings:
        odd_side = np.sign(data._grid.remainder)
        table[row.ODD_SHORTFALL] = odd_side * lot - data._grid.remainder
        table[row.OWNED_SHARES] = data.holdings
        table[row.OWNED_LOTS] = data._grid.whole_lots + odd_side
    table[row.IMPACT] = data.fees.impact
    table[row.MEAN] = data._means
    table[row.VARIANCE] = data._risk.diagonal()
    if data._risk.specific is not None:
        table[row.SPECIFIC] = data._risk.specific
    if data._target:
        table[row.WITH_TARGET] = data._target.covariances
    return table


def _entries(count: int, linear: LinearLimits | None, limited_terms: int) -> tuple[Floats, int]:
    """The pairs of rows, and how many of them are each for one wide limit alone."""
    if linear is None:
        return np.empty((0, count)), 0
    is_wide = (linear.sizes > _WIDE * count) & np.array([not each.is_plain_group for each in linear.limits])
    narrow, wide_count = (~is_wide[linear.rows]).nonzero()[0], int(is_wide.sum())
    narrow = narrow[linear.members[narrow].argsort(kind="stable")]
    layers, members = (is_wide.cumsum() - 1)[linear.rows], linear.members[narrow]
    layers[narrow] = wide_count + np.arange(len(members)) - members.searchsorted(members)  # in turn, for each asset
    table = np.full((layers.max(initial=-1) + 1, 2, count), [[row.UNLIMITED], [1.0]])
    table[layers, 0, linear.members] = linear.rows + row.FIRST_SUM + limited_terms
    table[layers, 1, linear.members] = linear.coefficients
    return table.reshape(-1, count), wide_count


def _count_range(limits: Sequence[Limit], of: str, count: int) -> tuple[float, float]:
    counts = [limit for limit in limits if isinstance(limit, Count) and limit.of == of]
    return float(max([0, *(each.low for each in counts)])), float(min([count, *(each.high for each in counts)]))


def _limit_table(
    data: ProblemData, limits: Sequence[Limit], totals: Sequence[MaxTotal], linear: LinearLimits | None
) -> Floats:
    columns = [[-HUGE, HUGE] for _ in range(row.FIRST_SUM)]
    tolerance, ratio_tolerance = KERNEL_SHARE * ROUNDOFF * data.capital, KERNEL_SHARE * RATIO_ROUNDOFF
    for limit in limits:
        if isinstance(limit, MinReturn):
            columns[row.RETURN_LIMIT][row.LOW] = max(columns[row.RETURN_LIMIT][row.LOW], limit.value - ratio_tolerance)
        elif isinstance(limit, MaxVolatility | MaxTrackingError):
            ends = columns[COLUMNS[type(limit)]]
            ends[row.HIGH] = min(ends[row.HIGH], (limit.value + ratio_tolerance) ** 2)
    columns += [[-HUGE, min((total.value + ratio_tolerance) * data.capital, HUGE)] for total in totals]
    table = np.array(columns).T
    if linear is not None:
        table = np.hstack([table, np.clip(linear.ends + [[-tolerance], [tolerance]], -HUGE, HUGE)])
    return table.copy()
