"""Solving the continuous problem: the descent kernel on a few assets at a time, looking over the rest in between."""

import numpy as np

from ..._form import layout as row
from ..._form.layout import HIGH, HUGE, INVESTED, LOW, OBJECTIVE, Model, restricted
from ..._runtime.arrays import Floats, Places
from ..._runtime.caching import cached_property
from ..._runtime.monitor import Monitor
from .continuous import Bound, Continuous, Slopes
from .descent import Descent, descend

_TOLERANCE = 1e-7  # on a weight
_MOST_SWEEPS = 6_000
_MOST_PRODUCTS = 5e9  # in all; the bound stays true, if looser, when the descent is cut short
_PRODUCTS_A_STRETCH = 1e8
_FEW_ASSETS = 256  # all are swept from the start
_FIRST_ROOM = 1.5  # times the money, that the first assets must be able to hold
_SHARE_OF_TIME = 0.5  # of what is left of a time limit, so that the search still gets some
_SWEEP_OVERHEAD = 20  # products, for each asset in a sweep beside its row of the risk
_ENTRY_COST, _LIMIT_COST = 5, 20  # and for each figure of its entries, and each limit
_LEAST_SWEEPS, _SWEEPS_WHILE_ENTERING, _SWEEPS_AT_ONCE = 3, 25, 250  # in a stretch
_LEAST_ENTERING = 32  # assets that may join in a stretch, beside half as many as are swept


class Relaxed:
    """The continuous optimum, as far as it was found. Figures that few searches need wait until they are read."""

    def __init__(self, problem: Continuous, weights: Floats, multipliers: Floats, bound: Bound) -> None:
        self._problem, self.rows, self.stiffnesses = problem, problem.rows, problem.stiffnesses
        self.weights, self.multipliers = weights, multipliers  # (n,) and (r,)
        self.bound, self.entry_costs = bound  # the first is minus infinity where nothing can be feasible

    @cached_property
    def marginal(self) -> Floats:
        """(n,) S y."""
        return self._problem.marginal_risk(self.weights)

    @cached_property
    def reduced_gain(self) -> Floats:
        """(n,) what a slightly larger position in each asset adds to F, given the multipliers."""
        slopes = self._problem.slopes(self.weights, self.marginal, self.multipliers)
        return _reduced_gain(self._problem, self.weights, slopes, self.multipliers)

    @cached_property
    def activity(self) -> Floats:
        """(r,)"""
        return self._problem.activity(self.weights, self.marginal)

    @property
    def net_return(self) -> float:
        """f."""
        model, terms = self._problem.model, self._problem.terms(self.weights)
        return float((model.assets[row.MEAN] * self.weights).sum() - terms[row.FEE_TERM] - model.has_cost * terms[-1])

    @property
    def risk(self) -> float:
        """g."""
        model = self._problem.model
        own = float((self.weights * (self.marginal - 2 * model.assets[row.WITH_TARGET])).sum())
        return max(own + model.target_variance, 0.0)

    @property
    def divisors(self) -> tuple[float, float]:
        """The least and the most money of which the weights are shares."""
        return self._problem.divisors

    @property
    def most_fees(self) -> float:
        """As a share of C: no more is charged in the bound."""
        return self._problem.most_fees()

    @property
    def start(self) -> "Start":
        """For another risk preference, at which F may be of quite another size."""
        return self.weights, self.multipliers / self.stiffnesses

    @property
    def curvature(self) -> float:
        """The scale on which F bends as weight moves between assets."""
        return float(self.stiffnesses[INVESTED])


Start = tuple[Floats, Floats | None]  # weights, and if they are known their multipliers over the stiffnesses


def relax(model: Model, slack: float, monitor: Monitor, warm: Start | None = None) -> Relaxed:
    problem, deadline = Continuous(model, slack), monitor.seconds + _SHARE_OF_TIME * monitor.seconds_left
    stiffnesses = problem.stiffnesses
    weights = np.minimum(np.maximum(0 if warm is None else warm[0], problem.base), problem.cap)
    multipliers = np.zeros(len(stiffnesses)) if warm is None or warm[1] is None else warm[1] * stiffnesses
    marginal = problem.marginal_risk(weights)
    if len(weights) > _FEW_ASSETS:
        active = entering = _first_assets(problem)
    else:
        active, entering = np.arange(len(weights)), np.arange(0)
    if warm is None and not model.on_capital:
        multipliers[INVESTED] = -problem.rows.coefficients[OBJECTIVE, active].sum() / len(active)
    sweeps_done, products, impossible = 0, 0.0, problem.is_empty
    gain, slopes = np.zeros(len(weights)), None
    while not impossible:
        if len(weights) > _FEW_ASSETS:
            active = _union(len(weights), np.flatnonzero(weights) if weights.any() else active, entering)
        part, chosen = restricted(model, active) if len(active) < len(weights) else (model, active)
        cost = len(chosen) * (len(part.risk) + _SWEEP_OVERHEAD + _ENTRY_COST * (part.entries_end - part.entries_at))
        cost += _LIMIT_COST * len(multipliers)
        most_sweeps = _SWEEPS_WHILE_ENTERING if len(entering) else _SWEEPS_AT_ONCE
        sweeps = int(min(max(_PRODUCTS_A_STRETCH / cost, _LEAST_SWEEPS), most_sweeps))
        weights[chosen], multipliers, step = _descend(problem, part, chosen, weights, marginal, multipliers, sweeps)
        marginal = problem.marginal_risk(weights)
        gain = _reduced_gain(problem, weights, slopes := problem.slopes(weights, marginal, multipliers), multipliers)
        if len(weights) > _FEW_ASSETS:
            entering = _entering(
                np.where((weights == 0) & (problem.cap > problem.base), gain, 0) / stiffnesses[INVESTED], len(active)
            )
        sweeps_done, products = sweeps_done + sweeps, products + sweeps * cost
        impossible = model.has_side_rows and problem.bound(weights, marginal, multipliers, objective_weight=0).value < 0
        converged = step <= _TOLERANCE and not len(entering)
        if converged or sweeps_done > _MOST_SWEEPS or products > _MOST_PRODUCTS or monitor.is_past(deadline):
            break
    bound, costs = (-np.inf, 0 * weights) if impossible else problem.bound(weights, marginal, multipliers, 1.0, slopes)
    if model.return_weight == 0 and bound > 0:  # g is never below 0
        bound, costs = 0.0, np.maximum(costs - bound, 0)
    relaxed = Relaxed(problem, weights, multipliers, Bound(bound, costs))
    relaxed.marginal, relaxed.reduced_gain = marginal, gain
    return relaxed


def relaxed_at(model: Model, slack: float, weights: Floats, multipliers: Floats, bound: float) -> Relaxed:
    """In place of the continuous optimum, a point whose multipliers and bound were found some other way."""
    return Relaxed(Continuous(model, slack), weights, multipliers, Bound(bound, np.zeros(len(weights))))


def _reduced_gain(problem: Continuous, weights: Floats, slopes: Slopes, multipliers: Floats) -> Floats:
    orders = np.where(weights < problem.sell_kink, slopes.selling, -slopes.buying)
    level = slopes.gradient - multipliers[INVESTED]
    if not problem.model.has_shorts:
        return level + orders
    going_long = np.where(problem.cap > 0, level + orders - slopes.on_longs, -np.inf)
    going_short = np.where(weights > problem.buy_kink, slopes.buying, -slopes.selling) - level - slopes.on_shorts
    return np.where(
        (weights <= 0) & (problem.base < 0), np.maximum(going_short, going_long), level + orders - slopes.on_longs
    )


def _first_assets(problem: Continuous) -> Places:
    """What is owned, and enough of the assets that are best alone to hold all the money."""
    model = problem.model
    alone = -problem.rows.coefficients[OBJECTIVE] - 0.5 * model.risk_weight * model.assets[row.VARIANCE]
    order = np.argsort(-alone, kind="stable")
    enough = int(np.maximum(problem.cap, 0)[order].cumsum().searchsorted(_FIRST_ROOM))
    return _union(len(order), order[: enough + _LEAST_ENTERING], np.flatnonzero(problem.sell_kink))


def _union(count: int, first: Places, second: Places) -> Places:
    members = np.zeros(count, bool)
    members[first] = members[second] = True
    return members.nonzero()[0]


def _entering(steps: Floats, active: int) -> Places:
    wanted = np.flatnonzero(steps > _TOLERANCE)
    return wanted[np.argsort(-steps[wanted], kind="stable")[: _LEAST_ENTERING + active // 2]]


def _descend(
    problem: Continuous, part: Model, chosen: Places,
    weights: Floats, marginal: Floats, multipliers: Floats, sweeps: int,
) -> tuple[Floats, Floats, float]:  # fmt: skip
    """Run the kernel on the chosen assets, and return their weights, the multipliers and the last step."""
    stiffnesses, rows = problem.stiffnesses, problem.rows
    is_used = (problem.ends[LOW] > -HUGE) | (problem.ends[HIGH] < HUGE)
    is_used[OBJECTIVE], ranges = True, [problem.base, problem.cap, problem.sell_kink, problem.buy_kink, problem.impact]
    state = Descent(
        weights=weights[chosen],
        ranges=np.array(ranges).take(chosen, 1),
        exposure=np.einsum("fi,i->f", part.risk, weights[chosen]) if part.factored else marginal[chosen],
        ends=problem.ends,
        activity=problem.activity(weights, marginal),
        multipliers=multipliers / stiffnesses,
        caps=problem.caps / stiffnesses,
        stiffnesses=stiffnesses,
        general=is_used[: len(rows.of_risk)].nonzero()[0],
        coefficients=rows.coefficients.take(chosen, 1),
        of_terms=problem.of_terms,
        of_risk=rows.of_risk,
        pressures=np.empty(len(rows.of_risk)),
        charges=np.empty((2, len(problem.of_terms))),
        order=np.arange(len(chosen)),
    )
    step = descend.on_a_model(part, state, sweeps, _TOLERANCE)
    return state.weights, state.multipliers * stiffnesses, step
