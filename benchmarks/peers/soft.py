"""A problem on the capital with a factor model, in fractions and in CVXPY, with each limit's figure kept apart.

It knows the limits that the books and the explanations use. Lots and the minimum commission are left out, and tax lots
may be sold in any order.
"""

import math
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

import fastabc


class InFractions:
    def __init__(self, problem: fastabc.Problem) -> None:
        self._problem, count = problem, len(problem.names)
        held, fees = problem.holdings * problem.prices / problem.capital, problem.fees
        self._weights, self._bought, self._sold = cp.Variable(count), *(cp.Variable(count, nonneg=True) for _ in "bs")
        rates = fees.rate + fees.commission + fees.per_share / problem.prices
        self._fees = rates @ (self._bought + self._sold) + fees.sell_tax @ self._sold
        self._cash = 1 - cp.sum(self._weights) - self._fees
        self._always = [self._weights == held + self._bought - self._sold, self._cash >= 0]
        self._always.append(self._weights >= np.minimum(-problem.max_short, held * self._flags("locked", "do_not_buy")))
        is_barred = self._flags("locked", "do_not_buy") | (problem.universe is not None and ~self._flags("universe"))
        self._most_bought = np.where(is_barred, 0, math.inf)
        sellable = problem.sellable * problem.prices / problem.capital
        self._most_sold = np.where(self._flags("locked", "do_not_sell"), 0, sellable)
        for orders, most in ((self._bought, self._most_bought), (self._sold, self._most_sold)):
            self._always += [orders[most < math.inf] <= most[most < math.inf]] if most.min() < math.inf else []
        self._gain = self._realised_gain()
        self.excesses = dict(self._excesses(held))  # by name, each at most 0 where the limit is met, in its own unit

    def least_misses(self, tiers: list[list[str]]) -> list[float]:
        """As shares of the capital, for tiers of names with the most important first."""
        soft = {name for tier in tiers for name in tier}
        limits, leasts = [each <= 0 for name, each in self.excesses.items() if name not in soft], []
        for tier in tiers:
            miss = sum(cp.sum(cp.pos(self.excesses[name])) * self._worth(name) for name in tier)
            leasts.append(max(cp.Problem(cp.Minimize(miss), self._always + limits).solve(cp.CLARABEL), 0))
            limits.append(miss <= 1.01 * leasts[-1] + 1e-4 * (leasts[-1] > 1e-7) + 1e-7)
        return leasts

    def solved(self, solver: str, moved: dict[str, float] | None = None) -> tuple[float, dict[str, float]]:
        """The solver's own seconds, and each limit's dual. `moved` loosens some, in their own units."""
        problem, w, size = self._problem, self._problem.risk_preference, 1e3  # so that its tolerance is fine enough
        limits = {name: each <= (moved or {}).get(name, 0) for name, each in self.excesses.items()}
        objective = w * (problem.expected_returns @ self._weights - self._fees)
        if problem.taxes is not None:
            objective -= w * problem.taxes.rate * self._gain
        if w < 1:
            objective -= (1 - w) * cp.sum_squares(self._deviations(problem.target_weights))
        model = cp.Problem(cp.Maximize(size * objective), [*self._always, *limits.values()])
        model.solve(solver)
        return model.solver_stats.solve_time, {name: np.sum(each.dual_value) / size for name, each in limits.items()}

    def _flags(self, *settings: str) -> Any:
        return np.isin(self._problem.names, [name for each in settings for name in getattr(self._problem, each)])

    def _worth(self, name: str) -> float:
        sizes = {f"exposure {each.name}": np.abs(each.values).max() for each in self._problem.exposures}
        return 1 / (self._problem.capital if name == "max_gain" else sizes.get(name, 1))

    def _deviations(self, target: Any) -> Any:
        """Whose squares sum to the risk."""
        model, active = self._problem.covariance, self._weights - (0 if target is None else target)
        return cp.hstack([model.loadings.T @ active, cp.multiply(model.specific_variance**0.5, active)])

    def _realised_gain(self) -> Any:
        if (problem := self._problem).taxes is None or not problem.taxes.tax_lots:
            return cp.Constant(0)
        names, shares, costs = list(zip(*problem.taxes.tax_lots, strict=True))[:3]
        places, sold = np.array(list(map(problem.names.index, names))), cp.Variable(len(names), nonneg=True)
        of_asset = sparse.csr_matrix(
            (np.ones(len(places)), (places, range(len(places)))), (len(problem.names), len(places))
        )
        self._always += [sold <= shares * problem.prices[places] / problem.capital, of_asset @ sold == self._sold]
        return (1 - np.array(costs) / problem.prices[places]) @ sold

    def _excesses(self, held: Any) -> Iterator[tuple[str, Any]]:
        problem, weights, target = self._problem, self._weights, self._problem.target_weights
        figures = {
            "max_turnover": lambda: cp.sum(self._bought + self._sold), "max_cash": lambda: self._cash,
            "max_gross": lambda: cp.norm1(weights), "max_gain": lambda: self._gain * problem.capital,
            "max_tracking_error": lambda: cp.norm(self._deviations(target)),
            "max_volatility": lambda: cp.norm(self._deviations(None)),
        }  # fmt: skip
        for name, figure in figures.items():
            if getattr(problem, name) is not None:
                yield name, figure() - getattr(problem, name)
        lowest, highest = held - self._most_sold, held + self._most_bought  # and no limit asks for more
        if problem.max_weight.min() < 1:
            yield "max_weight", weights - np.maximum(problem.max_weight, lowest)
        if (band := problem.max_active_weight).min() < math.inf:
            low, high = np.minimum(target - band, highest), np.maximum(target + band, lowest)
            yield "max_active_weight", cp.hstack([weights - high, low - weights])
        sums = [
            (
                f"group {each.name}",
                np.isin(problem.names, each.assets),
                each.min_weight or None,
                each.max_weight,
                each.band,
            )
            for each in problem.groups
        ]
        sums += [
            (f"exposure {each.name}", each.values, each.minimum, each.maximum, each.band) for each in problem.exposures
        ]
        sums += [("net_exposure", np.ones(len(held)), *problem.net_exposure, None)] if problem.net_exposure else []
        for name, values, low, high, band in sums:
            low, high = (low, high) if band is None else (values @ target - band, values @ target + band)
            yield (
                name,
                cp.hstack([1.0 * values @ weights - high, *([] if low is None else [low - 1.0 * values @ weights])]),
            )
