"""The standard form in weights y = v / K, which is what the bounds read.

Let c be the sum of the weights where F is measured on the money invested, and otherwise 1. A *general* row, which is
any before the counts of groups, is then

    low <= a'y + the sum over the terms of their shares + q y'Sy / c <= high.

The objective is one too: its activity is -F c, less a constant. A limit L on a ratio x / c becomes a limit on x - L c,
and a limit on a risk is squared, which puts -2 times its benchmark's covariances in a.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, Floats
from .._runtime.compiler.arena import floats
from .._runtime.compiler.indexing import load, store
from .._runtime.compiler.jit import entry, inlined, routine
from . import layout as row
from . import margins
from .layout import (
    AMOUNT,
    FEE_TERM,
    FIRST_SIDE_ROW,
    HIGH,
    HUGE,
    INVESTED,
    KIND,
    LOW,
    OBJECTIVE,
    PENALTY,
    RATIO,
    RISK,
    Model,
)
from .window import least_invested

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
    count, general, terms = model.assets.shape[1], model.first_count_row, 1 + model.limited_terms + model.has_cost + 2
    low, high, units, sizes, largest, penalties = np.empty((6, model.rows.shape[1]))
    rows = WeightRows(
        low, high, units, sizes, largest, penalties, np.empty((general, count)), np.zeros((terms, general)),
        np.zeros(general), model.risk_weight * model.target_variance,
    )  # fmt: skip
    _write_rows.on_a_model(model, rows, np.empty(count))
    return rows


@inlined
def empty_rows(arena: Array, model: Model) -> WeightRows:
    """The same arrays inside a kernel, for `fill_rows`."""
    count, general, terms = model.rows.shape[1], model.first_term_row + model.limited_terms, 1 + model.limited_terms
    ends = floats(arena, 6, count)
    return WeightRows(
        ends[0], ends[1], ends[2], ends[3], ends[4], ends[5], floats(arena, general, model.assets.shape[1]),
        floats(arena, terms + model.has_cost + 2, general), floats(arena, general),
        model.risk_weight * model.target_variance,
    )  # fmt: skip


@inlined
def _fill_general(model: Model, rows: WeightRows, place: int) -> None:
    """What a row counts, before any limit on a ratio is brought into it."""
    table, terms, is_objective = model.assets, len(rows.of_terms), place == OBJECTIVE
    of_gain = -model.return_weight if is_objective else load(model.rows, row.OF_GAIN, place)
    store(rows.of_terms, FEE_TERM, place, model.return_weight if is_objective else load(model.rows, row.OF_FEES, place))
    store(rows.of_terms, terms + HELD_TERM, place, load(model.rows, row.OF_HELD, place))
    store(rows.of_terms, terms + TRADED_TERM, place, load(model.rows, row.OF_ORDERS, place))
    if model.has_cost:
        store(rows.of_terms, 1 + model.limited_terms, place, -of_gain)
    if place >= model.first_term_row:
        store(rows.of_terms, 1 + place - model.first_term_row, place, 1.0)
    is_risk = FIRST_SIDE_ROW <= place < model.risks_end
    store(rows.of_risk, place, model.risk_weight if is_objective else 1.0 * is_risk)
    covariances = model.benchmarks_at + place - FIRST_SIDE_ROW if is_risk else row.WITH_TARGET
    of_covariance = -2.0 * load(rows.of_risk, place) * (is_risk or model.tracks)
    for asset in range(table.shape[1]):
        own = of_gain * load(table, row.MEAN, asset) + load(model.rows, row.OF_INVESTED, place)
        store(rows.coefficients, place, asset, own + of_covariance * load(table, covariances, asset))


@inlined
def _square_the_limit(model: Model, rows: WeightRows, place: int) -> None:
    """Of a row on the risk."""
    high, count, variances = min(load(rows.high, place) ** 2, HUGE), model.assets.shape[1], 0.0
    for asset in range(count):
        variances += load(model.assets, row.VARIANCE, asset)
    size = max(high, max(_LEAST_RISK_SIZE * variances / count, margins.LEAST_SQUARE))
    store(rows.sizes, place, size)
    store(rows.units, place, 0.5 / math.sqrt(size))
    store(rows.high, place, high - load(model.rows, row.BENCHMARK_VARIANCE, place))


@inlined
def _clear_the_divisor(model: Model, rows: WeightRows, place: int) -> None:
    """Of a row on a ratio or a risk, which has only one end."""
    ends, count = rows.low if load(rows.low, place) > -HUGE else rows.high, model.assets.shape[1]
    end, largest, squares = load(ends, place), 0.0, 0.0
    for asset in range(count):
        own = load(rows.coefficients, place, asset)
        largest, own = max(largest, abs(own)), own if model.on_capital else own - end
        store(rows.coefficients, place, asset, own)
        squares += own * own
    store(rows.largest, place, largest + abs(end))
    store(ends, place, end if model.on_capital else 0.0)
    if load(model.rows, KIND, place) == RATIO and squares > 0.0:
        store(rows.sizes, place, math.sqrt(squares / count))


@routine
def fill_rows(model: Model, rows: WeightRows, scratch: Array) -> None:
    """`of_terms` starts as zeros, and `scratch` is (n,)."""
    for place in range(model.rows.shape[1]):
        low, high = load(model.rows, LOW, place), load(model.rows, HIGH, place)
        penalty, kind = load(model.rows, PENALTY, place), load(model.rows, KIND, place)
        unit = model.capital if kind == AMOUNT else 1.0
        store(rows.low, place, low / unit if abs(low) < HUGE else low)
        store(rows.high, place, high / unit if abs(high) < HUGE else high)
        store(rows.penalties, place, penalty * unit if penalty < HUGE else HUGE)
        store(rows.units, place, unit)
        store(rows.sizes, place, 1.0)
        store(rows.largest, place, 1.0)
        if place < len(rows.of_risk):
            _fill_general(model, rows, place)
        if kind == RISK:
            _square_the_limit(model, rows, place)
        if kind >= RATIO:
            _clear_the_divisor(model, rows, place)
    store(rows.low, INVESTED, least_invested(model, scratch))
    store(rows.high, INVESTED, load(rows.high, row.MONEY))


@entry
def _write_rows(model: Model, rows: WeightRows, scratch: Array) -> None:
    """`fill_rows`, for Python."""
    fill_rows(model, rows, scratch)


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
