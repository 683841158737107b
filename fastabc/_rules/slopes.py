"""How a portfolio's figures change with a little more or less of each asset. Each slope is for a unit of weight.

Off the capital, f and g are ratios to the weight invested c. A larger position then also dilutes the others, which
takes f / c off the slope of f, and 2 g / c off that of g.
"""

from collections.abc import Mapping

import numpy as np

from .._model.target import Target
from .._runtime.arrays import Floats
from .kinds import Linear, MaxRisk, MinReturn, RowLimit, Spent, Total
from .rulebook import Rulebook
from .taxes import TAX
from .terms import BORROWING, FEE, Term

_STEP = 1e-8  # of the capital: far less than a lot, and far more than the roundoff of a term


class Slopes:
    """On one `side` of some shares, whose weights times the covariance are `marginal`.

    `benchmarks` are the assets' covariances with those of some limits, by name, in place of the limits' own.
    """

    def __init__(
        self, rules: Rulebook, shares: Floats, side: int, marginal: Floats, benchmarks: Mapping[str, Floats]
    ) -> None:
        self._data = data = rules.data
        self._trades, self._side, self._marginal, self._benchmarks = shares - data.holdings, side, marginal, benchmarks
        self._weights = weights = shares * data._home_prices / data.capital
        self._invested = invested = 1.0 if data._on_capital else float(weights.sum())
        terms = {
            "fees": FEE,
            "tax": TAX if data.taxes else None,
            **({"borrowing": BORROWING} if data._has_shorts else {}),
        }
        self.of_costs = {name: self._of_term(term) / invested if term else 0 * weights for name, term in terms.items()}
        costs = sum(float(term.amounts(data, self._trades).sum()) for term in terms.values() if term) / data.capital
        dilution = 0.0 if data._on_capital else (float((data._means * weights).sum()) - costs) / invested
        self.of_return = (data._means - dilution) / invested
        self.of_money = 1 + self.of_costs["fees"] * invested * (data.budget is not None)
        self.of_risk = self._of_variance(data._target.covariances if rules.tracks and data._target else None)

    def of_limit(self, limit: RowLimit) -> Floats:
        """Of its figure, in the shares of the capital in which its miss is counted. A count has none."""
        slopes = np.zeros(len(self._weights))
        match limit:
            case Linear():
                slopes[limit.members] = limit.coefficients / limit.scale
            case Total():
                slopes = self._of_term(limit.term)
            case Spent():
                slopes = self.of_money
            case MinReturn():
                slopes = self.of_return - sum(self.of_costs.values())
            case MaxRisk() if limit.value > 0:
                slopes = self._of_variance(self._covariances(limit.name, limit.benchmark)) / (2 * limit.value)
        return slopes

    def _covariances(self, name: str, benchmark: Target | None) -> Floats | None:
        return None if benchmark is None else self._benchmarks.get(name, benchmark.covariances)

    def _of_variance(self, with_the_benchmark: Floats | None) -> Floats:
        if self._data._on_capital:
            return 2 * (self._marginal - (0 if with_the_benchmark is None else with_the_benchmark))
        variance = float((self._weights * self._marginal).sum()) / self._invested**2
        return 2 * (self._marginal / self._invested - variance) / self._invested

    def _of_term(self, term: Term) -> Floats:
        """Between two small steps, so that the fixed part of a first order is left out."""
        data, step = self._data, self._side * _STEP * self._data.capital
        near, far = (term.amounts(data, self._trades + count * step / data._home_prices) for count in (1, 2))
        return np.asarray((far - near) / step)
