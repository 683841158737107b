"""The continuous problem in weights y = v / C or v / K, and the bound that its dual gives.

Every feasible portfolio maps to a point of this problem that scores at least as well: limits in money are divided
by whichever end of the range of C loosens them, and each term, such as the fee, is charged at the lowest rate that it
has in the table of pieces. Market impact keeps its curve.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form import margins
from ..._form.layout import HUGE, Model
from ..._form.weights import HELD_TERM, WeightRows, largest_multipliers, weight_rows
from ..._runtime.arrays import Floats, Places, median
from ..._runtime.caching import cached_property

_LEAST_DIVISOR = 1e-30  # of the capital; it stands in for 0
_FARTHEST_KINK = 1e6  # any weight above 1 would do, since none is reached
_LEAST_SPREAD = 1e-4  # of the expected returns, so that F always has a scale


class Slopes(NamedTuple):
    """The Lagrangian's gradient, and what it charges for the terms and for the variance."""

    gradient: Floats  # (n,) with the impact, but before the other costs of orders
    selling: Floats  # (n,) the cost of a unit of weight sold, in all the terms
    buying: Floats
    on_longs: Floats  # (n,) the same of a unit of weight held
    on_shorts: Floats
    charges: Floats  # (terms,) for a unit of each
    of_risk: float


class Bound(NamedTuple):
    value: float
    entry_costs: Floats  # (n,) a portfolio that holds an asset is at least this far under the value


class Continuous:
    """The relaxation of a model whose matrix has no eigenvalue under minus `slack`."""

    def __init__(self, model: Model, slack: float) -> None:
        self.model, self.rows, self._slack = model, weight_rows(model), slack
        window = self.rows.low[row.INVESTED], self.rows.high[row.INVESTED]
        shares = (1.0, 1.0) if model.on_capital else (max(float(each), _LEAST_DIVISOR) for each in window)
        least, most = (model.capital * share for share in shares)
        self.divisors, self.stiffnesses = (least, most), _stiffnesses(model, self.rows)
        self.of_terms = self.rows.of_terms[:HELD_TERM]

    # A tree that starts from a decomposition's point reads nothing more, so the rest waits until it is wanted.
    @cached_property
    def cap(self) -> Floats:
        """(n,) the largest weights."""
        assets = self.model.assets
        return np.minimum(row.values_at(assets, assets[row.MAX_LOTS]) / self.divisors[0], self.model.most_gross)

    @cached_property
    def base(self) -> Floats:
        """(n,) the least weights."""
        if not self.model.has_gaps:
            return np.zeros(len(self.cap))
        return np.minimum(row.values_at(self.model.assets, row.fewest_lots(self.model)) / self.divisors[1], self.cap)

    @cached_property
    def sell_kink(self) -> Floats:
        """(n,) the weights under which there is surely a sale."""
        return row.owned_values(self.model.assets) / self.divisors[1]

    @cached_property
    def buy_kink(self) -> Floats:
        return np.minimum(row.owned_values(self.model.assets) / self.divisors[0], _FARTHEST_KINK)

    @cached_property
    def impact(self) -> Floats:
        """(n,) in weights."""
        return self.model.assets[row.IMPACT] * math.sqrt(self.divisors[0])

    @cached_property
    def caps(self) -> Floats:
        """(r,) on the multipliers."""
        return largest_multipliers(self.model, self.rows)

    @cached_property
    def ends(self) -> Floats:
        ends, rows = self._side_ends(), self.rows
        ends[:, row.INVESTED] = (rows.low[row.INVESTED], rows.high[row.INVESTED]) if self.model.on_capital else 1
        return ends

    @cached_property
    def is_empty(self) -> bool:
        """Every search starts here, and its kernels count on some allowed position for each asset."""
        low, high = self.ends[:, row.INVESTED].tolist()
        if self.model.has_gaps and row.without_a_position(self.model).any():
            return True
        return bool(max(low - self.cap.sum(), self.base.sum() - high, low - high) > margins.SUM_ROUNDOFF)

    @cached_property
    def _rates(self) -> Floats:
        return row.pieces_of(self.model).rates

    @cached_property
    def _entries(self) -> tuple[Places, Floats]:
        return row.entries(self.model)

    def _side_ends(self) -> Floats:
        """(LOW and HIGH, r) of the rows that it keeps. It has no counts, and the weights' sum stands in for the money.

        Each term is taken as less than it may be, so an end is dropped if more of a term would help to meet it.
        """
        model, (least, most) = self.model, self.divisors
        ends = np.array([[-HUGE], [HUGE]]).repeat(len(self.rows.low), 1)
        if not model.has_side_rows:
            return ends
        is_kept = np.tile(model.rows[row.KIND] != row.COUNT, (2, 1))
        is_kept[:, : row.FIRST_SIDE_ROW] = False
        is_kept[:, : model.first_count_row] &= [self.of_terms.max(axis=0) <= 0, self.of_terms.min(axis=0) >= 0]
        given = np.array([self.rows.low, self.rows.high])
        if not model.on_capital:
            # Between the kinks an order is taken as smaller than it may be, which overstates a term that orders lower.
            can_fall = self._rates[1 : 1 + model.limited_terms].min(axis=(1, 2)) < 0
            is_kept[row.HIGH, model.first_term_row : model.first_count_row] &= ~can_fall
            loosest = model.capital / np.where(given >= 0, [[most], [least]], [[least], [most]])
            given = np.where((model.rows[row.KIND] == row.AMOUNT) & (np.abs(given) < HUGE), given * loosest, given)
        return np.where(is_kept, given, ends)

    def most_fees(self) -> float:
        """That the bound charges, as a share of C. It is used only under a budget, where F is measured on that."""
        if self.model.on_capital or not self.model.fees_in_window:
            return HUGE
        on_sales, on_purchases = self._rates[row.FEE_TERM, [row.ON_SALES, row.ON_PURCHASES]]
        most = on_purchases.max() + ((on_sales * self.sell_kink).sum() if self.model.has_sales else 0)
        if self.model.has_impact:
            most += (self.impact * np.abs([self.sell_kink, self.cap]).max(axis=0) ** 1.5).sum()
        return float(most)

    def marginal_risk(self, weights: Floats) -> Floats:
        """S y."""
        risk, held = self.model.risk, weights.nonzero()[0]
        if not len(held):
            return np.zeros(len(weights))
        if self.model.factored:
            exposure = np.einsum("fi,i->f", risk[:, held], weights[held])
            return np.einsum("fi,f->i", risk, exposure) + self.model.assets[row.SPECIFIC] * weights
        return row.rows_times(risk, held, weights[held])

    def activity(self, weights: Floats, marginal: Floats) -> Floats:
        """(r,) of each row, with the terms at their lowest rates."""
        activity, rows = np.zeros(self.ends.shape[1]), self.rows
        if not (self.model.has_sales or np.count_nonzero(weights)):
            return activity
        for places, coefficients in zip(*self._entries, strict=True):
            activity += np.bincount(places, coefficients * weights, len(activity))
        general = np.einsum("ri,i->r", rows.coefficients, weights) + rows.of_risk * (weights * marginal).sum()
        activity[: len(general)] = general + np.einsum("t,tr->r", self.terms(weights), self.of_terms)
        return activity

    def terms(self, weights: Floats) -> Floats:
        """The sum of each."""
        if self.model.has_sales:
            terms = np.einsum("tsi,si->t", self._rates, self._sizes(weights))
        else:
            terms = (self._rates[:, row.ON_PURCHASES] * weights).sum(axis=1)
        if self.model.has_cost:
            terms[-1] += self._unseen_cost
        if self.model.has_impact:
            terms[row.FEE_TERM] += self._impact_at(weights)[0]
        return np.asarray(terms)

    def slopes(self, weights: Floats, marginal: Floats, multipliers: Floats, objective_weight: float = 1.0) -> Slopes:
        """Without the multiplier on the sum of the weights."""
        model, general = self.model, multipliers[: len(self.rows.of_risk)].copy()
        general[row.OBJECTIVE], general[row.INVESTED] = objective_weight, 0
        of_risk, charges = float((general * self.rows.of_risk).sum()), np.einsum("tr,r->t", self.of_terms, general)
        gradient = np.einsum("r,ri->i", -general, self.rows.coefficients) - 2 * of_risk * marginal
        if len(multipliers) > model.first_linear_row:
            places, coefficients = self._entries
            gradient -= (np.where(places == row.SPARE, 0, multipliers[places]) * coefficients).sum(axis=0)
        if model.has_impact:
            gradient -= charges[row.FEE_TERM] * self._impact_at(weights)[1]
        selling, buying, on_longs, on_shorts = np.einsum("t,tsi->si", charges, self._rates)
        return Slopes(gradient, selling, buying, on_longs, on_shorts, charges, of_risk)

    def bound(
        self, weights: Floats, marginal: Floats, multipliers: Floats, objective_weight: float = 1.0,
        slopes: Slopes | None = None,
    ) -> Bound:  # fmt: skip
        """An upper bound on `objective_weight` times F, true for any weights and any multipliers.

        The Lagrangian is concave, so it lies under its tangent at `weights`, and the tangent's maximum over the
        weights is a knapsack with fractions. Below 0 with no objective, it proves that nothing is feasible.
        `slopes` are those at the same arguments, if they are known.
        """
        if self.is_empty:
            return Bound(-np.inf, np.zeros(len(weights)))
        if np.count_nonzero(multipliers[row.MONEY :]):
            slopes = None  # since these may be changed below
        binding = np.where(multipliers > 0, self.ends[row.HIGH], self.ends[row.LOW])
        multipliers = np.where(np.abs(binding) < HUGE, multipliers, 0)
        multipliers[row.INVESTED] = 0
        if self.model.has_penalties:
            caps = np.where(self.caps < HUGE, objective_weight * self.caps, HUGE)
            multipliers = multipliers.clip(-caps, caps)
        slopes = slopes or self.slopes(weights, marginal, multipliers, objective_weight)
        linear, steepest, displaced = self._best_tangent(slopes)
        risk = (weights * marginal).sum() + self._slack * (self.model.most_gross**2 + (weights**2).sum())
        terms = [
            linear,
            slopes.of_risk * float(risk),
            -objective_weight * self.rows.constant,
            *(multipliers * binding).tolist(),
            -slopes.charges[-1] * self._unseen_cost,
        ]
        if self.model.has_impact:
            impact, marginal_impact = self._impact_at(weights)
            terms += [
                slopes.charges[row.FEE_TERM] * each for each in (-impact, float((marginal_impact * weights).sum()))
            ]
        size = sum(map(abs, terms)) + steepest + float((np.abs(multipliers) * self.rows.largest).sum())
        value = sum(terms) + margins.RELAXATION_ROUNDOFF * size + margins.LEAST_RELAXATION_ROUNDOFF
        return Bound(float(value), self._entry_costs(slopes, displaced))

    def _sizes(self, weights: Floats) -> Floats:
        """(RATE_ROWS, n) of the sale, the purchase, the long position and the short one."""
        return np.maximum([self.sell_kink - weights, weights - self.buy_kink, weights, -weights], 0)

    def _segments_on_both_sides(self, slopes: Slopes) -> tuple[Floats, Floats, Floats]:
        """The gains and lengths of the stretches between the holding, 0 and the ends, and the gain at the base."""
        kinks = np.clip([np.minimum(self.buy_kink, 0), np.maximum(self.buy_kink, 0)], self.base, self.cap)
        ends = np.array([self.base, *kinks, self.cap])
        middles = (ends[1:] + ends[:-1]) / 2
        gains = slopes.gradient + np.where(middles < self.buy_kink, slopes.selling, -slopes.buying)
        gains += np.where(middles < 0, slopes.on_shorts, -slopes.on_longs)
        rates = [slopes.selling, slopes.buying, slopes.on_longs, slopes.on_shorts]
        at_base = slopes.gradient * self.base - (rates * self._sizes(self.base)).sum(axis=0)
        return gains.ravel(), np.diff(ends, axis=0).ravel(), at_base

    def _impact_at(self, weights: Floats) -> tuple[float, Floats]:
        """Its sum, and its (n,) slopes."""
        orders = weights - np.clip(weights, self.sell_kink, self.buy_kink)
        rates = self.impact * np.sqrt(np.abs(orders))
        return float((rates * np.abs(orders)).sum()), 1.5 * rates * np.sign(orders)

    @cached_property
    def _unseen_cost(self) -> float:
        """A sale may be larger than it is taken to be by the distance between its kinks, and a loss then gains more."""
        if self.model.on_capital or not self.model.has_cost:
            return 0.0
        least, most = self.divisors
        distances = row.owned_values(self.model.assets) * max(1 / least - 1 / most, 0)
        return float((np.minimum(self._rates[-1, row.ON_SALES], 0) * distances).sum())

    def _entry_costs(self, slopes: Slopes, displaced: float) -> Floats:
        """An asset that the knapsack leaves out gains its own slope on its least weight, and displaces more."""
        assets = self.model.assets
        smallest = assets[row.MIN_LOTS] * assets[row.LOT_VALUE] * (margins.UNDER_A_SUM / self.divisors[1])
        costs = np.maximum(displaced - slopes.gradient + slopes.buying, 0) * smallest
        if self.model.has_sales or self.model.has_gaps:
            costs *= (self.base == 0) & (self.buy_kink == 0)
        return costs

    def _best_tangent(self, slopes: Slopes) -> tuple[float, float, float]:
        """The most that the gradient less the cost of orders can be, the size of the terms that went into it, and the
        least gain that must be given up to make room for a unit of weight.
        """
        base, cap, (gradient, selling, buying) = self.base, self.cap, slopes[:3]
        gains, lengths, at_base = gradient - buying, cap - base, (gradient - buying) * base
        if self.model.has_shorts:
            gains, lengths, at_base = self._segments_on_both_sides(slopes)
        elif self.model.has_sales:
            sell, buy = (np.minimum(np.maximum(kink, base), cap) for kink in (self.sell_kink, self.buy_kink))
            lengths = np.concatenate([sell - base, buy - sell, cap - buy])
            gains = np.concatenate([gradient + selling, gradient, gains])
            orders = selling * np.maximum(self.sell_kink - base, 0) + buying * np.maximum(base - self.buy_kink, 0)
            at_base = gradient * base - orders
        order = (-gains).argsort()
        gains, lengths = gains[order], lengths[order]
        low, high = (self.ends[:, row.INVESTED] - base.sum()).tolist()
        amount = min(max(float(lengths[gains > 0].sum()), low), high)
        taken = np.minimum(np.maximum(amount - (lengths.cumsum() - lengths), 0), lengths)
        used = gains[taken > 0]
        best, worst = (float(used[0]), float(used[-1])) if len(used) else (0.0, -HUGE)
        size = float(np.abs(at_base).sum()) + max(abs(best), abs(worst) if len(used) else 0.0) * max(amount, 1)
        return float((gains * taken).sum() + at_base.sum()), size, worst if amount >= high else min(worst, 0.0)


def _curvature(model: Model) -> float:
    """The scale on which F bends as weight moves between assets."""
    variance, mean = median(model.assets[row.VARIANCE]), model.assets[row.MEAN]
    variance = variance or float(model.assets[row.VARIANCE].mean())
    spread = math.sqrt(np.square(mean - mean.sum() / len(mean)).sum() / len(mean))  # `std` takes thrice as long
    return model.risk_weight * variance + model.return_weight * (spread + _LEAST_SPREAD) or 1.0


def _stiffnesses(model: Model, rows: WeightRows) -> Floats:
    """(r,) of the augmented Lagrangian: the curvature of F, over the square of each row's typical slope."""
    slopes = rows.sizes**2
    for place in range(row.FIRST_SIDE_ROW, model.risks_end):
        slopes[place] = rows.sizes[place] * max(4 * rows.sizes[place], model.assets[row.VARIANCE].mean())
    return _curvature(model) / slopes
