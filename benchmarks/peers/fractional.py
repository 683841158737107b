"""PIQP and Clarabel on a job in fractions of shares, on one thread. Only the solver's own calls are timed.

The factor exposures are variables, so the risk is a sum of squares. Lots, counts, least sizes and the minimum
commission are left out, as no convex solver can take them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from fastabc._model.options import TOLERANCE

from ..referee.jobs import Job

_LEAST_RANGE = 1e-7  # PIQP may take a job for infeasible where a variable's two bounds are equal


@dataclass
class Convex:
    """Minimise x' squares x + cost x, within `lower` and `upper`, the rows and any limits on the risk.

    The variables are the purchases, the sales and the factor exposures, each in units of `unit` of the capital.
    """

    unit: float
    assets: Any  # of the purchases and the sales
    weights_of: Callable[[Any], Any]
    squares: Any  # a sparse matrix
    cost: Any
    lower: Any
    upper: Any
    equations: tuple[Any, Any]  # a matrix and its right side
    rows: list[tuple[Any, float, float]] = field(default_factory=list)  # coefficients, least, most
    cones: list[tuple[Any, Any, float]] = field(default_factory=list)  # |A x + b| is at most the last
    impact: tuple[Any, float] | None = (
        None  # what each order to the power 1.5 adds to the first row, and its cost there
    )


def convex_model(job: Job, size: float) -> Convex:
    """`size` is that of the objective, so that a solver's tolerance means what ours does."""
    market, get, capital = job.market, job.settings.get, job.capital
    count, factors = market.loadings.shape
    unit, w, fee = 1 / count, get("risk_preference"), market.fees.get
    held = job.holdings * market.prices / capital
    owned, active, cap = np.flatnonzero(held), held - get("target_weights", 0), get("max_weight", 1) + 0 * held
    assets, signs = np.concatenate([np.arange(count), owned]), np.repeat([1.0, -1.0], [count, len(owned)])
    rates = fee("rate", 0) + fee("commission", 0) + fee("per_share", 0) / market.prices[assets]
    rates = rates + fee("sell_tax", 0) * (signs < 0)

    def padded(values: Any, rest: float = 0.0) -> Any:
        return np.concatenate([values, np.full(factors, rest)])

    # No asset is both bought and sold at the optimum, so the square of their difference is the sum of their squares.
    risk_cost = 2 * (1 - w) * (market.specific * active)[assets] * signs
    exposures = sparse.hstack([(market.loadings[assets] * signs[:, None]).T, -sparse.identity(factors)])
    orders = sparse.csr_matrix((signs, (assets, np.arange(len(assets)))), shape=(count, len(assets) + factors))
    model = Convex(
        unit=unit,
        assets=assets,
        weights_of=lambda x: held + unit * (orders @ x),
        squares=sparse.diags((1 - w) * padded(market.specific[assets], 1.0) * unit**2 / size),
        cost=padded(risk_cost - w * (job.expected_returns[assets] * signs - rates)) * unit / size,
        lower=padded(np.concatenate([np.zeros(count), np.maximum(held - cap, 0)[owned]]) / unit, -np.inf),
        upper=padded(np.concatenate([np.maximum(cap - held, 0), held[owned]]) / unit, np.inf),
        equations=(exposures.tocsc(), -active @ market.loadings / unit),
    )
    cash = 1 - held.sum()
    model.rows.append((padded(signs + rates), (cash - get("max_cash")) / unit, cash / unit))
    if get("max_turnover") is not None:
        model.rows.append((padded(np.ones(len(assets))), -np.inf, get("max_turnover") / unit))
    for _, places, low, high in get("groups", []):
        now = held[places].sum()
        ends = (low - now) / unit if low > 0 else -np.inf, (high - now) / unit
        model.rows.append((padded(np.isin(assets, places) * signs), *ends))
    if get("max_tracking_error") is not None:
        deviations = np.sqrt(market.specific)
        on_factors = sparse.eye(factors, len(assets) + factors, len(assets))
        matrix = sparse.vstack([sparse.diags(deviations) @ orders, on_factors])
        model.cones.append((matrix, padded(deviations * active / unit), get("max_tracking_error") / unit))
    return model


def _rows_of(model: Convex) -> tuple[Any, Any, Any]:
    coefficients, least, most = zip(*model.rows, strict=True)
    return sparse.csc_matrix(np.array(coefficients)), np.array(least), np.array(most)


def piqp_run(model: Convex) -> Callable[[], tuple[Any, float]] | None:
    """A function that returns the weights and the seconds. None where the job has a cone, which PIQP cannot take.

    It cannot take market impact either, and is given the easier job without it.
    """
    import piqp

    if model.cones:
        return None
    hessian, rows = sparse.triu(2 * model.squares, format="csc"), _rows_of(model)
    upper = np.maximum(model.upper, model.lower + _LEAST_RANGE)
    arguments = [hessian, model.cost, *model.equations, *rows, model.lower, upper]
    if is_dense := hessian.nnz > len(upper) ** 2 / 4:
        arguments = [each.toarray(order="F") if sparse.issparse(each) else each for each in arguments]

    def run() -> tuple[Any, float]:
        solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, TOLERANCE)
        began = time.perf_counter()
        solver.setup(*arguments)
        status, seconds = solver.solve(), time.perf_counter() - began
        return (model.weights_of(solver.result.x), seconds) if status == piqp.PIQP_SOLVED else (None, np.inf)

    return run


def _with_impact_variables(model: Convex) -> Convex:
    """One more for each order, which is at least its size to the power 1.5."""
    if model.impact is None:
        return model
    (impact, charge), (matrix, right) = model.impact, model.equations
    zeros = 0 * impact
    return replace(
        model, squares=sparse.block_diag([model.squares, sparse.diags(zeros)]),
        cost=np.append(model.cost, charge * impact),
        lower=np.append(model.lower, zeros - np.inf), upper=np.append(model.upper, zeros + np.inf),
        equations=(sparse.hstack([matrix, sparse.csc_matrix((len(right), len(impact)))]), right),
        rows=[(np.append(row, zeros if place else impact), *ends) for place, (row, *ends) in enumerate(model.rows)],
    )  # fmt: skip


def clarabel_run(model: Convex) -> Callable[[], tuple[Any, float]]:
    """Its constraints are b - A x in a cone."""
    import clarabel

    orders = 0 if model.impact is None else len(model.impact[0])
    model = _with_impact_variables(model)
    rows, least, most = _rows_of(model)
    rows = sparse.vstack([rows, sparse.identity(len(model.cost))], format="csr")
    least, most = np.append(least, model.lower), np.append(most, model.upper)
    above, below = np.isfinite(most), np.isfinite(least)
    blocks, sides = [model.equations[0], rows[above], -rows[below]], [model.equations[1], most[above], -least[below]]
    cones = [clarabel.ZeroConeT(len(sides[0])), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))]
    for matrix, offset, radius in model.cones:
        matrix = sparse.hstack([matrix, sparse.csr_matrix((len(offset), orders))])
        blocks += [sparse.csr_matrix((1, len(model.cost))), -matrix]
        sides += [[radius], offset]
        cones.append(clarabel.SecondOrderConeT(1 + len(offset)))
    if orders:  # each is (its variable, 1, the order) in a power cone
        places, width = np.arange(orders), len(model.cost)
        entries = np.concatenate([3 * places, 3 * places + 2]), np.concatenate([width - orders + places, places])
        blocks.append(sparse.csr_matrix((-np.ones(2 * orders), entries), shape=(3 * orders, width)))
        sides.append(np.tile([0.0, 1.0, 0.0], orders))
        cones += [clarabel.PowerConeT(2 / 3)] * orders
    hessian = sparse.triu(2 * model.squares, format="csc")
    constraints = sparse.vstack(blocks, format="csc"), np.concatenate(sides)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE

    def run() -> tuple[Any, float]:
        began = time.perf_counter()
        solution = clarabel.DefaultSolver(hessian, model.cost, *constraints, cones, settings).solve()
        seconds = time.perf_counter() - began
        return (model.weights_of(np.array(solution.x)), seconds) if "Solved" in str(solution.status) else (None, np.inf)

    return run
