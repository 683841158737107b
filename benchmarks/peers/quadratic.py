"""A Problem as a mixed-integer quadratic model, for the exact solvers.

F divides by the money invested. Over a narrow window that is nearly linear, so the model takes the first-order term at
the best portfolio, which the solvers are given free of charge. A solver's proof is therefore of that model, not of F.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

import fastabc
from fastabc._form.layout import MAX_LOTS, MIN_LOTS
from fastabc._model.options import TOLERANCE

# How the risk is written: on weights that are tied to the lots, on the lots, or as a sum of squares.
FORMS = ("weights", "lots", "squares")
SIZE = 250  # to which the two terms of F are scaled
GAP = SIZE * TOLERANCE  # ours


@dataclass
class Quadratic:
    """Minimise cost . x + x' Q x over 0 or `lower` <= x <= `upper`. The first variables are the assets' lots."""

    assets: int
    lots_per_unit: float
    scale: float  # of the objective, over F: it keeps the solvers' own tolerances small beside ours
    kinds: list[str] = field(default_factory=list)  # I, B or C
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    cost: list[float] = field(default_factory=list)
    rows: list[tuple[dict[int, float], float, float]] = field(default_factory=list)  # terms, least, most
    matrix: Any = None  # Q, sparse
    most_risk: float | None = None  # a limit on x' Q x, which is then no part of the objective

    def add(self, kind: str, upper: float, cost: float = 0.0, lower: float = 0.0) -> int:
        self.kinds.append(kind)
        self.lower.append(float(lower))
        self.upper.append(float(upper))
        self.cost.append(self.scale * float(cost))
        return len(self.kinds) - 1

    def constraints(self) -> tuple[Any, Any, Any]:
        """The rows as a sparse matrix, and their least and most."""
        entries = [(row, place, value) for row, (terms, _, _) in enumerate(self.rows) for place, value in terms.items()]
        rows, places, values = zip(*entries, strict=True)
        matrix = sparse.csr_matrix((values, (rows, places)), shape=(len(self.rows), len(self.kinds)))
        return matrix, *np.array([row[1:] for row in self.rows], dtype=float).T

    def lots(self, values: Any) -> Any:
        lots = np.array(values[: self.assets]) * self.lots_per_unit
        return np.rint(lots) if self.lots_per_unit == 1 else lots


def quadratic_model(
    problem: fastabc.Problem, best: fastabc.Portfolio, form: str = "lots", whole: bool = True
) -> Quadratic:
    """Without `whole`, the variables are weights: lots of a millionth are as good as fractions, and far harder."""
    (low, high), w, fees = problem.invested_range, problem.risk_preference, problem.fees
    money, count = best.invested, len(problem.names)
    dilution = (2 * (1 - w) * best.variance - w * best.expected_return) * (low < high)
    per_unit = 1.0 if whole else money
    unit = per_unit * problem.prices * problem.lot_size / money
    least, most = problem._rules.model.assets[[MIN_LOTS, MAX_LOTS]] / per_unit
    model = Quadratic(count, per_unit, SIZE / (w * abs(best.expected_return) + (1 - w) * best.variance))
    all_minimum = fees.commission * most * unit * money <= fees.minimum
    net = problem.expected_returns - fees.rate - np.where(all_minimum, 0, fees.commission)
    for upper, cost in zip(most, -(w * net + dilution) * unit, strict=True):
        model.add("I" if whole else "C", upper, cost)
    model.rows.append((dict(enumerate(1e3 * unit)), 1e3 * low / money, 1e3 * high / money))
    flags = []
    for asset in np.flatnonzero(most).tolist():
        commission, minimum = fees.commission[asset] * unit[asset] * money, fees.minimum[asset]
        minimum_bites = w > 0 and commission * least[asset] < minimum
        if not (minimum_bites or problem.max_assets or problem.min_weight[asset]):
            continue
        flag = model.add("B", 1, w * minimum / money * all_minimum[asset])
        flags.append(flag)
        model.rows.append(({asset: 1, flag: -most[asset]}, -np.inf, 0))
        if problem.min_weight[asset]:
            model.rows.append(({asset: 1, flag: -least[asset]}, 0, np.inf))
        if minimum_bites and not all_minimum[asset]:
            top_up = model.add("C", minimum, w / money)
            model.rows.append(({top_up: 1, flag: -minimum, asset: commission}, 0, np.inf))
    if problem.max_assets:
        model.rows.append((dict.fromkeys(flags, 1), problem.min_assets or 0, problem.max_assets))
    for group in problem.groups:
        members = {place: 1e3 * unit[place] for place, name in enumerate(problem.names) if name in group.assets}
        model.rows.append((members, 1e3 * group.min_weight * high / money, 1e3 * group.max_weight * high / money))
    if problem.min_return is not None:  # exact where there is no minimum fee
        model.rows.append((dict(enumerate(1e3 * (net - problem.min_return) * unit)), 0, np.inf))
    add_risk(model, problem.covariance, (1 - w) * model.scale, unit, form)
    return model


def tracking_model(problem: fastabc.Problem, best: fastabc.Portfolio, form: str) -> Quadratic:
    """Following an index with `max_assets` weights that sum to 1. The best portfolio sets only the scale."""
    count = len(problem.names)
    model = Quadratic(count, problem.capital, SIZE / best.tracking_error**2)
    for covariance in problem._risk.index_covariances:
        model.add("C", 1, -2 * covariance)
    flags = [model.add("B", 1) for _ in range(count)]
    model.rows += [({asset: 1, flag: -1}, -np.inf, 0) for asset, flag in enumerate(flags)]
    model.rows += [(dict.fromkeys(range(count), 1), 1, 1), (dict.fromkeys(flags, 1), -np.inf, problem.max_assets)]
    add_risk(model, problem.covariance, model.scale, np.ones(count), form)
    return model


def add_risk(model: Quadratic, covariance: Any, weight: float, unit: Any, form: str) -> None:
    count = model.assets
    if form == "squares" or isinstance(covariance, fastabc.FactorModel):
        loadings, specific = _as_factors(covariance)
        places = [model.add("C", np.inf, lower=-np.inf) for _ in loadings.T]
        for place, column in zip(places, 100 * loadings.T * unit, strict=True):
            model.rows.append(({**{asset: each for asset, each in enumerate(column) if each}, place: -1}, 0, 0))
        places, block = [*range(count), *places], sparse.diags([*(specific * unit**2), *[1e-4] * len(places)])
    elif form == "weights":
        places, block = [model.add("C", 100) for _ in range(count)], 1e-4 * _definite(covariance)
        model.rows += [({asset: 100 * unit[asset], place: -1}, 0, 0) for asset, place in enumerate(places)]
    else:
        places, block = list(range(count)), _definite(covariance) * np.outer(unit, unit)
    block, places = sparse.coo_matrix(weight * block), np.array(places)
    model.matrix = sparse.csr_matrix(
        (block.data, (places[block.row], places[block.col])), shape=(len(model.kinds),) * 2
    )


def _definite(covariance: Any) -> Any:
    """Or a singular covariance is refused as not convex."""
    return covariance + np.diag(1e-9 * covariance.diagonal())


def _as_factors(covariance: Any) -> tuple[Any, Any]:
    if isinstance(covariance, fastabc.FactorModel):
        return covariance.loadings, covariance.specific_variance
    variances, directions = np.linalg.eigh(covariance)
    specific = max(0.999 * variances[0], 0.0)
    kept = variances - specific > 1e-12 * variances[-1]
    return directions[:, kept] * np.sqrt(variances[kept] - specific), np.full(len(covariance), specific)
