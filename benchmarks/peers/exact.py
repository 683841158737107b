"""CPLEX and SCIP on one thread. Only the solve is timed, not the building of the model."""

import time
from typing import Any

import cplex
import numpy as np
import pyscipopt

import fastabc

from .quadratic import SCALE, Outcome, Quadratic

COMMUNITY_LIMIT = 1000  # variables, and rows


def fits_cplex(model: Quadratic) -> bool:
    return max(len(model.kinds), len(model.rows)) <= COMMUNITY_LIMIT


def run_cplex(model: Quadratic, time_limit: float, gap: float) -> Outcome:
    solver, count, incumbents = cplex.Cplex(), len(model.unit), []
    for silence in (solver.set_log_stream, solver.set_results_stream, solver.set_warning_stream):
        silence(None)
    solver.variables.add(obj=[SCALE * cost for cost in model.cost], ub=model.upper, types="".join(model.kinds))
    for terms, least, most in model.rows:
        sense, side = ("L", most) if least == -np.inf else ("G" if most == np.inf else "R", least)
        span = [float(most - least) if sense == "R" else 0.0]
        solver.linear_constraints.add([[list(terms), list(map(float, terms.values()))]], sense, [float(side)], span)
    if model.risk_weight:
        matrix = 2 * SCALE * model.risk_weight * model.covariance * np.outer(model.unit, model.unit)
        matrix += np.diag(1e-9 * matrix.diagonal())  # or it refuses a singular covariance as not convex
        rows = [[list(range(count)), row.tolist()] for row in matrix]
        solver.objective.set_quadratic(rows + [[[], []]] * (len(model.kinds) - count))
    solver.parameters.threads.set(1)
    solver.parameters.timelimit.set(time_limit)
    solver.parameters.mip.tolerances.mipgap.set(0)
    solver.parameters.mip.tolerances.absmipgap.set(SCALE * gap)
    solver.parameters.mip.tolerances.integrality.set(1e-8)

    class Watcher(cplex.callbacks.MIPInfoCallback):
        objective = np.inf

        def __call__(self) -> None:
            if self.has_incumbent() and self.get_incumbent_objective_value() < self.objective:
                self.objective = self.get_incumbent_objective_value()
                incumbents.append((time.perf_counter() - began, _lots(model, self.get_incumbent_values())))

    solver.register_callback(Watcher)
    began = time.perf_counter()
    solver.solve()
    seconds = time.perf_counter() - began
    if solver.solution.is_primal_feasible():
        incumbents.append((seconds, _lots(model, solver.solution.get_values())))
    return Outcome(incumbents, seconds, "optimal" in solver.solution.get_status_string())


def run_scip(model: Quadratic, time_limit: float, gap: float) -> Outcome:
    """The risk is a sum of squares, each in its own constraint, which SCIP solves much faster than the matrix."""
    solver, incumbents = pyscipopt.Model(), []
    solver.hideOutput()
    x = [
        solver.addVar(vtype=k, ub=u, obj=SCALE * c)
        for k, u, c in zip(model.kinds, model.upper, model.cost, strict=True)
    ]
    for terms, least, most in model.rows:
        total = pyscipopt.quicksum(float(value) * x[place] for place, value in terms.items())
        solver.addCons(pyscipopt.ExprCons(total, None if least == -np.inf else least, None if most == np.inf else most))
    root = SCALE**0.5 * model.unit
    loadings, specific = _as_factors(model.covariance)
    parts = [float(size) * x[asset] for asset, size in enumerate(np.sqrt(specific) * root) if size]
    for column in loadings.T * root:
        parts.append(solver.addVar(lb=None))
        solver.addCons(parts[-1] == pyscipopt.quicksum(float(value) * x[i] for i, value in enumerate(column)))
    for part in parts:
        solver.addCons(part * part <= solver.addVar(obj=model.risk_weight))
    solver.setParams({"limits/time": time_limit, "limits/absgap": SCALE * gap})

    def note(*_: Any) -> None:
        best = solver.getBestSol()
        incumbents.append((time.perf_counter() - began, _lots(model, [best[each] for each in x[: len(root)]])))

    solver.attachEventHandlerCallback(note, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    began = time.perf_counter()
    solver.optimize()
    return Outcome(incumbents, time.perf_counter() - began, solver.getStatus() in ("optimal", "gaplimit"))


def _as_factors(covariance: Any) -> tuple[Any, Any]:
    if isinstance(covariance, fastabc.FactorModel):
        return covariance.loadings, covariance.specific_variance
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > 1e-12 * variances[-1]
    return directions[:, kept] * np.sqrt(variances[kept]), np.zeros(len(covariance))


def _lots(model: Quadratic, values: list[float]) -> Any:
    lots = np.array(values[: len(model.unit)]) * model.lots_per_unit
    return np.rint(lots) if model.lots_per_unit == 1 else lots
