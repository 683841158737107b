"""The continuous problem in weights y = v / C or v / K, and the bound that its dual gives.

Every feasible portfolio maps to a point of this problem that scores at least as well: limits in money are divided
by whichever end of the range of C loosens them, and each term, such as the fee, is charged at the lowest rate that it
has in the table of pieces. Market impact keeps its curve.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import (
    FEE_TERM,
    FIRST_SUM,
    HIGH,
    HUGE,
    LOW,
    ON_PURCHASES,
    ON_SALES,
    RETURN_LIMIT,
    TRACKING_LIMIT,
    UNLIMITED,
    VARIANCE_LIMIT,
    Model,
    entries,
    fewest_lots,
    first_linear,
    owned_values,
    pieces_of,
    values_at,
    without_a_position,
)
from ..._runtime.arrays import Floats, median

# Margins, each of which errs towards a looser bound.
_BOUND_ROUNDOFF, _LEAST_ROUNDOFF = 1e-13, 1e-18  # added to it: a share of the summed sizes of its terms, and a constant
_SUM_ROUNDOFF = 1e-9  # by which the weights must miss their sum before nothing is feasible
_UNDER_A_QUOTIENT = 1 - 1e-15  # times a lower end, after one division
_UNDER_A_PRODUCT = 1 - 1e-9  # times a cost by which an asset may be dropped
_SPARE_MONEY = 1.001  # times the ceiling, in counting the assets that it can pay for
_LEAST_DIVISOR = 1e-30  # of the capital; it stands in for 0
_FARTHEST_KINK = 1e6  # any weight above 1 would do, since none is reached

# These keep a stiffness finite and above 0. They change only how quickly the descent converges.
_LEAST_SPREAD = 1e-4  # of the expected returns
_LEAST_SQUARED_SURPLUS = 1e-12
_LEAST_RISK_LIMIT, _LEAST_VARIANCE = 1e-4, 1e-30  # the first is a share of the assets' mean variance


class Slopes(NamedTuple):
    """The Lagrangian's gradient, and its weights on the variance and on the target's own."""

    gradient: Floats  # (n,) with the impact, but before the other costs of orders
    selling: Floats  # (n,) the cost of a unit of weight sold, in all the terms
    buying: Floats
    on_longs: Floats  # (n,) the same of a unit of weight held
    on_shorts: Floats
    charges: Floats  # (terms,) for a unit of each
    of_risk: float
    of_target: float


class Bound(NamedTuple):
    value: float
    entry_costs: Floats  # (n,) a portfolio that holds an asset is at least this far under the value


class Continuous:
    """The relaxation of `model` for portfolios that invest at least `least_invested`."""

    def __init__(self, model: Model, least_invested: float, slack: float) -> None:
        self.model, self._slack, self.stiffnesses = model, slack, _stiffnesses(model)
        assets, capital = model.assets, model.capital
        invested = max(least_invested, _LEAST_DIVISOR * capital), max(model.ceiling, _LEAST_DIVISOR * capital)
        least, most = self.divisors = (capital, capital) if model.on_capital else invested
        top, owned = values_at(assets, assets[row.MAX_LOTS]), owned_values(assets)
        self.cap = np.minimum(top / least, model.most_gross)
        self.base, self.is_empty = np.zeros(len(top)), False  # the least weights
        if model.has_gaps:
            self.base = np.minimum(values_at(assets, fewest_lots(model)) / most, self.cap)
            # Every search starts here, and its kernels count on some allowed position for each asset.
            self.is_empty = bool(without_a_position(model).any())
        self.sell_kink = self.buy_kink = owned
        if model.has_sales:
            self.sell_kink, self.buy_kink = owned / most, np.minimum(owned / least, _FARTHEST_KINK)
        self._rates, self._term_limits = pieces_of(model).rates, slice(FIRST_SUM, first_linear(model))
        self.limits = model.limits.copy()
        if model.limited_terms and not model.on_capital:
            # Between the kinks an order is taken as smaller than it may be, which overstates a term that orders lower.
            can_fall = self._rates[1 : 1 + model.limited_terms].min(axis=(1, 2)) < 0
            self.limits[HIGH, self._term_limits][can_fall] = HUGE
        self.impact = assets[row.IMPACT] * math.sqrt(least)  # in weights
        self._unseen_cost = self._cost_between_kinks() if model.has_cost and not model.on_capital else 0.0
        # Here the first column bounds the sum of the weights.
        lowest = least_invested if model.has_shorts else max(least_invested, 0)
        self.limits[:, UNLIMITED] = (lowest / capital, invested[1] / capital) if model.on_capital else 1
        low, high = self.limits[:, UNLIMITED].tolist()
        self.is_empty |= bool(max(low - self.cap.sum(), self.base.sum() - high, low - high) > _SUM_ROUNDOFF)
        if (sums := self.limits[:, FIRST_SUM:]).size:
            divisors = np.where(sums >= 0, [[most], [least]], [[least], [most]])
            sums[:] = np.where(np.abs(sums) < HUGE, sums / divisors, sums)
        self._entries = entries(model)

    def most_fees(self) -> float:
        """That the bound charges, as a share of C. It is used only where F is measured on that."""
        on_sales, on_purchases = self._rates[FEE_TERM, [ON_SALES, ON_PURCHASES]]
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
        """What each limit bounds: the sum of the weights, then as in the columns of `model.limits`."""
        activity = np.zeros(self.limits.shape[1])
        if not (self.model.has_sales or self.model.on_capital or np.count_nonzero(weights)):
            return activity
        for limits, coefficients in zip(*self._entries, strict=True):
            activity += np.bincount(limits, coefficients * weights, len(activity))
        if self.model.has_sales:
            terms = np.einsum("tsi,si->t", self._rates, self._sizes(weights))
        else:
            terms = (self._rates[:, ON_PURCHASES] * weights).sum(axis=1)
        activity[UNLIMITED] = weights.sum()
        activity[RETURN_LIMIT] = (self.model.assets[row.MEAN] * weights).sum() - terms[FEE_TERM]
        activity[VARIANCE_LIMIT] = activity[TRACKING_LIMIT] = (weights * marginal).sum()
        if self.model.on_capital:
            overlap = (weights * self.model.assets[row.WITH_TARGET]).sum()
            activity[TRACKING_LIMIT] += self.model.target_variance - 2 * overlap
        activity[self._term_limits] = terms[1 : 1 + self.model.limited_terms]
        if self.model.has_cost:
            activity[RETURN_LIMIT] -= terms[-1] + self._unseen_cost
        if self.model.has_impact:
            activity[RETURN_LIMIT] -= self._impact_at(weights)[0]
        return activity

    def slopes(self, weights: Floats, marginal: Floats, multipliers: Floats, objective_weight: float = 1.0) -> Slopes:
        model, (_, on_return, on_variance, on_tracking) = self.model, multipliers[:FIRST_SUM].tolist()
        of_return, own = objective_weight * model.return_weight - on_return, objective_weight * model.risk_weight
        of_risk, of_target = own + on_variance + on_tracking, own * model.tracks + on_tracking
        gradient = of_return * model.assets[row.MEAN] - 2 * of_risk * marginal
        if of_target:
            gradient += 2 * of_target * model.assets[row.WITH_TARGET]
        if len(multipliers) > first_linear(model):
            limits, coefficients = self._entries
            gradient -= (np.where(limits == UNLIMITED, 0, multipliers[limits]) * coefficients).sum(axis=0)
        if model.has_impact:
            gradient -= of_return * self._impact_at(weights)[1]
        charges = np.array([of_return, *multipliers[self._term_limits], *[of_return] * model.has_cost])
        selling, buying, on_longs, on_shorts = np.einsum("t,tsi->si", charges, self._rates)
        return Slopes(gradient, selling, buying, on_longs, on_shorts, charges, of_risk, of_target)

    def bound(self, weights: Floats, marginal: Floats, multipliers: Floats, objective_weight: float = 1.0) -> Bound:
        """An upper bound on `objective_weight` times F, true for any weights and any multipliers.

        The Lagrangian is concave, so it lies under its tangent at `weights`, and the tangent's maximum over the
        weights is a knapsack with fractions. Below 0 with no objective, it proves that nothing is feasible.
        """
        if self.is_empty:
            return Bound(-np.inf, np.zeros(len(weights)))
        binding = np.where(multipliers > 0, self.limits[HIGH], self.limits[LOW])
        multipliers = np.where(np.abs(binding) < HUGE, multipliers, 0)
        multipliers[UNLIMITED] = 0
        slopes = self.slopes(weights, marginal, multipliers, objective_weight)
        linear, steepest, displaced = self._best_tangent(slopes)
        terms = [
            linear,
            slopes.of_risk
            * float((weights * marginal).sum() + self._slack * (self.model.most_gross**2 + (weights**2).sum())),
            -slopes.of_target * self.model.target_variance,
            *(multipliers * binding).tolist(),
            -slopes.charges[FEE_TERM] * self._unseen_cost,
        ]
        if self.model.has_impact:
            impact, marginal_impact = self._impact_at(weights)
            terms += [slopes.charges[FEE_TERM] * each for each in (-impact, float((marginal_impact * weights).sum()))]
        value = float(sum(terms) + _BOUND_ROUNDOFF * (sum(map(abs, terms)) + steepest) + _LEAST_ROUNDOFF)
        return Bound(value, self._entry_costs(slopes, displaced))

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

    def _cost_between_kinks(self) -> float:
        """A sale may be larger than it is taken to be by the distance between its kinks, and a loss then gains more."""
        least, most = self.divisors
        least = max(least, invested_range(self.model)[0] * self.model.capital)
        distances = owned_values(self.model.assets) * max(1 / least - 1 / most, 0)
        return float((np.minimum(self._rates[-1, ON_SALES], 0) * distances).sum())

    def _entry_costs(self, slopes: Slopes, displaced: float) -> Floats:
        """An asset that the knapsack leaves out gains its own slope on its least weight, and displaces more."""
        assets = self.model.assets
        smallest = assets[row.MIN_LOTS] * assets[row.LOT_VALUE] * (_UNDER_A_PRODUCT / self.divisors[1])
        costs = np.maximum(displaced - slopes.gradient + slopes.buying, 0) * smallest
        return (
            costs * ((self.base == 0) & (self.buy_kink == 0)) if self.model.has_sales or self.model.has_gaps else costs
        )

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
        low, high = (self.limits[:, UNLIMITED] - base.sum()).tolist()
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


def _stiffnesses(model: Model) -> Floats:
    """(limits,) of the augmented Lagrangian, each on the scale of F."""
    stiffnesses = np.full(model.limits.shape[1], _curvature(model))
    least_return, stiffnesses[RETURN_LIMIT:FIRST_SUM] = model.limits[LOW, RETURN_LIMIT], 0
    if not model.has_side_limits:
        return stiffnesses
    if least_return > -HUGE:
        surplus = model.assets[row.MEAN] - (0 if model.on_capital else least_return)
        stiffnesses[RETURN_LIMIT] = stiffnesses[0] / (np.mean(surplus**2) + _LEAST_SQUARED_SURPLUS)
    for limit in (VARIANCE_LIMIT, TRACKING_LIMIT):
        if model.limits[HIGH, limit] < HUGE:
            typical = model.assets[row.VARIANCE].mean() + _LEAST_VARIANCE
            variance = max(model.limits[HIGH, limit], _LEAST_RISK_LIMIT * typical)
            stiffnesses[limit] = stiffnesses[0] / (variance * max(4 * variance, typical))
    return stiffnesses


def least_invested(model: Model) -> float:
    """No feasible portfolio has a smaller C. Under a budget, fees can make up part of the money spent.

    The orders are worth at most C plus the holdings, so floor <= C + the fixed parts + rate (C + the holdings).
    """
    assets = model.assets
    if not model.fees_in_window:
        return model.floor
    if model.has_shorts:
        return _least_net(model)
    owned = owned_values(assets)
    smallest_first = np.sort(values_at(assets, assets[row.MIN_LOTS]))
    affordable = np.searchsorted(np.cumsum(smallest_first), _SPARE_MONEY * model.ceiling)
    orders = max(min(int(model.max_assets), int(affordable)), 1) + np.count_nonzero(owned)
    rates = assets[[row.FEE_ON_SALES, row.FEE_ON_PURCHASES]]
    if model.has_impact:
        rates = rates + assets[row.IMPACT] * np.sqrt(np.maximum(owned, values_at(assets, assets[row.MAX_LOTS])))
    rate = rates.max()
    fixed = np.sort(assets[row.FIXED_FEE])[-orders:].sum()
    return float((model.floor - fixed - rate * owned.sum()) / (1 + rate))


def _least_net(model: Model) -> float:
    """The same with short positions. The orders are worth at most the gross exposure plus that of the holdings."""
    assets, gross = model.assets, model.most_gross * model.capital
    owned, ends = owned_values(assets), values_at(assets, assets[[row.SHORTEST_LOTS, row.MAX_LOTS]])
    rates = assets[[row.FEE_ON_SALES, row.FEE_ON_PURCHASES]] + assets[row.IMPACT] * np.sqrt(np.abs(ends - owned))
    fees = assets[row.FIXED_FEE].sum() + rates.max() * (gross + np.abs(owned).sum())
    return max(float(model.floor - fees), -gross)


def invested_range(model: Model) -> tuple[float, float]:
    """The least and the most weight that a feasible portfolio invests."""
    if model.has_shorts:
        least = least_invested(model) / model.capital
        return least - (1 - _UNDER_A_QUOTIENT) * abs(least), model.ceiling / model.capital
    smallest = values_at(model.assets, model.assets[row.MIN_LOTS]).min() * min(model.min_assets, 1)
    least = max(least_invested(model), smallest) / model.capital * _UNDER_A_QUOTIENT
    return least, model.ceiling / model.capital
