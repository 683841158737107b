"""The standard form in weights y = v / K, which is what the bounds read.

Let c be the sum of the weights where F is measured on the money invested, and otherwise 1. A *general* row, which is
any before the counts of groups, is then

    low <= a'y + the sum over the terms of their shares + q y'Sy / c <= high.

The objective is one too: its activity is -F c, less a constant. A limit L on a ratio x / c becomes a limit on x - L c,
and a limit on a risk is squared, which puts -2 times its benchmark's covariances in a.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats
from . import layout as row
from . import margins
from .layout import AMOUNT, FEE_TERM, FIRST_SIDE_ROW, HIGH, HUGE, INVESTED, KIND, LOW, OBJECTIVE, PENALTY, RATIO, Model
from .window import invested_range

HELD_TERM, TRADED_TERM = -2, -1  # after the terms of the table: 1 for each asset that is held, and for each order
_LEAST_RISK_SIZE = 1e-4  # of the assets' mean variance, so that a limit of 0 still has a scale


class WeightRows(NamedTuple):
    """Of r rows, g of them general."""

    low: Floats  # (r,) beyond HUGE / 2 where there is no limit, as is the next
    high: Floats
    units: Floats  # (r,) about what one unit of each is in `Model.rows`
    sizes: Floats  # (r,) the scale of each: its typical coefficient, or on the risk its limit
    largest: Floats  # (r,) about the most that can cancel in one of its coefficients, for margins
    penalties: Floats  # (r,) in F for each such unit, but on the risk for each unit of its root
    coefficients: Floats  # (g, n) a
    of_terms: Floats  # (terms, g)
    of_risk: Floats  # (g,) q
    constant: float  # in -F


class LotWeights(NamedTuple):
    """(n,) the conversion between lots and weights. `kernels.size_at` and `lots_at` use it."""

    unit: Floats  # the weight of a lot
    shortfall: Floats  # that of the odd remainder
    held: Floats  # the weight of the holding
    impact: Floats  # an order of the weight x is worth K x, and so costs impact root(K) x^1.5 as a share of K


def lot_weights(model: Model) -> LotWeights:
    table, per_share = model.assets, model.assets[row.PRICE] / model.capital
    return LotWeights(
        table[row.LOT_VALUE] / model.capital, table[row.ODD_SHORTFALL] * per_share, table[row.OWNED_SHARES] * per_share,
        table[row.IMPACT] * model.capital**0.5,
    )  # fmt: skip


def weight_rows(model: Model) -> WeightRows:
    table, general, means = model.rows, model.first_count_row, model.assets[row.MEAN]
    units, sizes = np.where(table[KIND] == AMOUNT, model.capital, 1.0), np.ones(table.shape[1])
    ends = np.where(np.abs(table[:PENALTY]) < HUGE, table[:PENALTY] / units, table[:PENALTY])
    penalties = np.where(table[PENALTY] < HUGE, table[PENALTY] * units, HUGE) if model.has_penalties else table[PENALTY]
    largest = np.ones(len(sizes))
    ends[:, INVESTED] = invested_range(model)
    shares = table[row.OF_INVESTED : row.OF_ORDERS + 1, :general].copy()
    of_invested, of_gain, of_fees, of_held, of_orders = shares
    of_gain[OBJECTIVE], of_fees[OBJECTIVE] = -model.return_weight, model.return_weight
    coefficients, of_risk = of_gain[:, None] * means + of_invested[:, None], np.zeros(general)
    of_terms = np.zeros((1 + model.limited_terms + model.has_cost + 2, general))
    of_terms[FEE_TERM], of_terms[HELD_TERM], of_terms[TRADED_TERM] = of_fees, of_held, of_orders
    if model.has_cost:
        of_terms[1 + model.limited_terms] = -of_gain
    for limited in range(model.limited_terms):
        of_terms[1 + limited, model.first_term_row + limited] = 1
    of_risk[OBJECTIVE] = model.risk_weight
    if model.tracks:
        coefficients[OBJECTIVE] -= 2 * model.risk_weight * model.assets[row.WITH_TARGET]
    for place in range(FIRST_SIDE_ROW, model.first_term_row):
        is_risk = place < model.risks_end
        if is_risk:
            of_risk[place], ends[HIGH, place] = 1, min(ends[HIGH, place] ** 2, HUGE)
            coefficients[place] = -2 * model.assets[model.benchmarks_at + place - FIRST_SIDE_ROW]
            least = max(_LEAST_RISK_SIZE * model.assets[row.VARIANCE].mean(), margins.LEAST_SQUARE)
            sizes[place] = max(ends[HIGH, place], least)
            units[place] = 0.5 / sizes[place] ** 0.5
            ends[HIGH, place] -= table[row.BENCHMARK_VARIANCE, place]
        if is_ratio := is_risk or table[KIND, place] == RATIO:
            end = LOW if ends[LOW, place] > -HUGE else HIGH  # it has only one
            largest[place] = np.abs(coefficients[place]).max() + abs(ends[end, place])
        if is_ratio and not model.on_capital:
            coefficients[place], ends[end, place] = coefficients[place] - ends[end, place], 0
        if table[KIND, place] == RATIO:
            sizes[place] = np.sqrt(np.mean(coefficients[place] ** 2)) or 1.0
    constant = model.risk_weight * model.target_variance
    return WeightRows(
        ends[LOW], ends[HIGH], units, sizes, largest, penalties, coefficients, of_terms, of_risk, constant
    )


def term_lines(model: Model, terms: Sequence[int], bases: Floats, slopes: Floats) -> None:
    """Write some terms to (terms, pieces, n) zeros, so that each is base + slope y. Later pieces may be left out."""
    table, pieces = row.pieces_of(model), bases.shape[1]
    for place, term in enumerate(terms):
        if term in (HELD_TERM, TRADED_TERM):
            bases[place] = table.first[:pieces] != (0 if term == HELD_TERM else model.assets[row.OWNED_LOTS])
        else:
            bases[place], slopes[place] = table.bases[term, :pieces] / model.capital, table.slopes[term, :pieces]


def reach_of(model: Model, rows: WeightRows, place: int) -> float:
    """No portfolio takes a row this far from 0."""
    if model.rows[KIND, place] == row.COUNT:
        return float(model.assets.shape[1])
    if place >= len(rows.of_risk):  # the coefficients of a linear row are at most 1
        return margins.BEYOND_REACH * model.most_gross
    reach = float(np.abs(rows.coefficients[place]).max()) * model.most_gross
    reach += rows.of_risk[place] * float(model.assets[row.VARIANCE].max()) * model.most_gross**2
    pieces = row.pieces_of(model)
    for term in rows.of_terms[:HELD_TERM, place].nonzero()[0].tolist():  # its extremes are at the ends of the pieces
        values = row.values_at(model.assets, np.where(pieces.first < HUGE, [pieces.first, pieces.last], 0))
        amounts = np.abs(pieces.bases[term] + pieces.slopes[term] * values)
        if term == FEE_TERM and model.has_impact:
            amounts += row.impacts_at(model.assets, values)
        reach += abs(rows.of_terms[term, place]) * float(amounts.max(axis=(0, 1)).sum()) / model.capital
    return float(margins.BEYOND_REACH * reach + margins.BEYOND_ZERO)


def largest_multipliers(model: Model, rows: WeightRows) -> Floats:
    """(r,) up to which a row's multiplier times its miss takes no more off F c than its penalty does.

    A penalty p on an amount or a count takes at least p times the least c for each unit, and one on a ratio just p. One
    on a risk is concave in the activity x beyond the limit L^2: it takes p x / (root(L^2 + x / c) + L). So its
    multiplier may be that slope at the row's reach, or at a hard limit on the same risk.
    """
    if not model.has_penalties:
        return rows.penalties
    least = 1.0 if model.on_capital else max(float(rows.low[INVESTED]), margins.TINY)
    largest = np.where((rows.penalties < HUGE) & (model.rows[KIND] < RATIO), least * rows.penalties, rows.penalties)
    for place in range(FIRST_SIDE_ROW, model.risks_end):
        if largest[place] < HUGE:
            # Off the capital there is no benchmark, and the weights over c sum to 1, so the reach holds for x / c too.
            root, beyond = model.rows[HIGH, place], max(reach_of(model, rows, place) - rows.high[place], 0)
            beyond = min(beyond, max(_hard_limit_beside(model, place) ** 2 - root**2, 0))
            largest[place] /= np.sqrt(root**2 + beyond) + root + margins.TINY
    return largest


def _hard_limit_beside(model: Model, place: int) -> float:
    """The least on the same risk as a row's, which is one with the same benchmark."""
    risks = slice(FIRST_SIDE_ROW, model.risks_end)
    benchmarks, (_, highs, penalties) = model.assets[model.benchmarks_at : model.counts_at], model.rows[:KIND, risks]
    is_the_same = (benchmarks == benchmarks[place - FIRST_SIDE_ROW]).all(axis=1)
    is_the_same &= model.rows[row.BENCHMARK_VARIANCE, risks] == model.rows[row.BENCHMARK_VARIANCE, place]
    return float(highs[is_the_same & (penalties >= HUGE)].min(initial=HUGE)) * margins.OVER_A_SUM
