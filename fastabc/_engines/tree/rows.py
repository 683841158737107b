"""The rows of a model: its objective and its limits, each as a sum of terms, weights and risk within a range."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import FIRST_SUM, HUGE, RETURN_LIMIT, TRACKING_LIMIT, VARIANCE_LIMIT, Model
from ..._runtime.arrays import Floats
from ..relax.continuous import invested_range
from ..relax.relaxation import Relaxed
from . import margins, tuning
from .state import COUNT_ROW, FEE, HELD, LINEAR_ROW, RISK_ROW, USUAL_TERMS, RowData

TRADED, FIRST_LIMITED = USUAL_TERMS, USUAL_TERMS + 1  # where a row counts them. Any cost follows the limited terms


class Rows(NamedTuple):
    """They are the same, in the same order, for any subset of the model's assets."""

    data: RowData
    terms: list[int]  # those that the tree carries
    of_terms: Floats  # (t, r)
    low: Floats  # (r,)
    high: Floats
    limits: list[int]  # for each row, its column in the model's limits, a count's name, or UNLIMITED


class _Row(NamedTuple):
    term: int = FEE
    of_term: float = 0
    of_cost: float = 0
    of_risk: float = 0
    of_invested: float = 0
    stiffness: float = 0
    kind: int = LINEAR_ROW
    low: float = 0
    high: float = 0
    limit: int = row.UNLIMITED


def rows_of(model: Model, relaxed: Relaxed) -> Rows:
    """Each row's range is finite: an end that is not limited lies beyond all that a portfolio can reach."""
    capital, firm, (least, most) = model.capital, tuning.FIRM_STIFFNESS * relaxed.curvature, invested_range(model)
    rows = [
        _Row(FEE, model.return_weight, of_cost=model.return_weight, of_risk=model.risk_weight),
        _Row(of_invested=1, stiffness=firm, low=least, high=most),
    ]
    if model.fees_in_window and row.has_fees(model):
        rows.append(_Row(FEE, 1, of_invested=1, stiffness=firm, low=model.floor / capital, high=most))
    rows += [*_count_rows(model, relaxed), *_ratio_rows(model, relaxed.curvature)]
    rows += (_term_row(model, limited, firm) for limited in range(model.limited_terms))
    for limit in _linear_limits(model, relaxed):
        ends = model.limits[:, limit].tolist()
        reach = margins.BEYOND_REACH * model.most_gross
        low, high = (min(max(end / capital, -reach), reach) for end in ends)
        rows.append(_Row(stiffness=firm, low=low, high=high, limit=limit))
    return _gathered(model, rows)


def _linear_limits(model: Model, relaxed: Relaxed) -> list[int]:
    """Of too many, those with the largest multipliers, and then those that are nearest to an end."""
    limits = np.arange(row.first_linear(model), model.limits.shape[1])
    if len(limits) > tuning.MOST_LINEAR_ROWS:
        rooms = np.abs(model.limits[:, limits] / model.capital - relaxed.activity[limits]).min(axis=0)
        limits = np.sort(limits[np.lexsort((rooms, -np.abs(relaxed.multipliers[limits])))[: tuning.MOST_LINEAR_ROWS]])
    return list(limits.tolist())


def _gathered(model: Model, rows: list[_Row]) -> Rows:
    terms = sorted({FEE, HELD, *(each.term for each in rows)})
    of_terms = [[each.of_term * (each.term == term) for each in rows] for term in terms]
    if model.has_cost:
        terms.append(FIRST_LIMITED + model.limited_terms)
        of_terms.append([each.of_cost for each in rows])
    data = [(each.of_risk, each.of_invested, each.stiffness, each.kind, each.of_term != 0) for each in rows]
    return Rows(
        data=RowData(np.array(data, float).T.copy()),
        terms=terms,
        of_terms=np.array(of_terms, float),
        low=np.array([each.low for each in rows], float),
        high=np.array([each.high for each in rows], float),
        limits=[each.limit for each in rows],
    )


def _term_range(model: Model, term: int) -> tuple[float, float]:
    """The sum of a term of the model's table is within this. Each asset's extremes are at the ends of its pieces."""
    pieces = row.pieces_of(model)
    ends = row.values_at(model.assets, np.where(pieces.first < HUGE, [pieces.first, pieces.last], 0))
    amounts = (pieces.bases[term] + pieces.slopes[term] * ends) / model.capital
    return float(amounts.min(axis=(0, 1), initial=0).sum()), float(amounts.max(axis=(0, 1), initial=0).sum())


def _term_row(model: Model, limited: int, stiffness: float) -> _Row:
    """The low end lies the whole capital under the least that the term can be."""
    (least, most), limit = _term_range(model, 1 + limited), FIRST_SUM + limited
    high = min(model.limits[row.HIGH, limit] / model.capital, margins.BEYOND_REACH + most)
    return _Row(FIRST_LIMITED + limited, 1, stiffness=stiffness, low=min(least, high) - 1, high=high, limit=limit)


def _count_rows(model: Model, relaxed: Relaxed) -> Iterator[_Row]:
    count, soft, typical = model.assets.shape[1], tuning.COUNT_STIFFNESS * relaxed.curvature, 0.0
    if model.has_gaps:  # where least positions crowd each other out, the number held is worth branching on
        sizes = row.values_at(model.assets, model.assets[row.MIN_LOTS])[relaxed.weights != 0] / model.capital
        typical = len(sizes) / sizes.sum() if sizes.sum() > 1 else 0.0
    low = model.min_assets if model.min_assets > 1 or model.on_capital else 0  # else the window says as much
    if low or model.max_assets < count or typical:
        typical = max(model.max_assets if model.max_assets < count else max(model.min_assets, typical), 1)
        yield _Row(
            HELD, 1, stiffness=soft / typical**2, kind=COUNT_ROW, low=low, high=model.max_assets, limit=row.ASSETS_HELD
        )
    if model.counts_orders:
        typical = max(model.max_orders if model.max_orders < count else model.min_orders, 1)
        low, high = model.min_orders, model.max_orders
        yield _Row(TRADED, 1, stiffness=soft / typical**2, kind=COUNT_ROW, low=low, high=high, limit=row.ORDERS)


def _ratio_rows(model: Model, scale: float) -> Iterator[_Row]:
    """A limit L on a ratio a / c to the weight invested is the row a - L c, with a limit of 0.

    On the capital, c is 1.
    """
    as_ratio, least_return = float(not model.on_capital), model.limits[row.LOW, RETURN_LIMIT]
    if least_return > -HUGE:
        surplus, low = model.assets[row.MEAN] - as_ratio * least_return, (1 - as_ratio) * least_return
        best = np.abs(surplus).max() * model.most_gross if model.has_shorts else surplus.max()
        most = max(best, low, 0) - (_term_range(model, -1)[0] if model.has_cost else 0)
        yield _Row(
            FEE, -1, of_cost=-1, of_invested=-as_ratio * least_return,
            stiffness=tuning.FIRM_STIFFNESS * scale / (float(np.mean(surplus**2)) + margins.LEAST_SQUARE),
            low=low, high=margins.BEYOND_REACH * most + margins.BEYOND_ZERO, limit=RETURN_LIMIT,
        )  # fmt: skip
    for limit, constant in ((VARIANCE_LIMIT, 0.0), (TRACKING_LIMIT, model.target_variance)):
        if (most := model.limits[row.HIGH, limit]) < HUGE:
            size = max(most, tuning.LEAST_RISK_LIMIT * model.assets[row.VARIANCE].mean(), margins.LEAST_SQUARE)
            yield _Row(
                of_risk=1, of_invested=-as_ratio * most,
                stiffness=tuning.RISK_STIFFNESS * scale / size**2, kind=RISK_ROW,
                low=-margins.RISK_ROW_DEPTH * size - constant, high=(1 - as_ratio) * most - constant, limit=limit,
            )  # fmt: skip
