"""Gurobi, CPLEX, COPT and SCIP on one thread. Only the solve is timed, not the building of the model."""

import importlib.util
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import fastabc

from .quadratic import FORMS, GAP, Quadratic, quadratic_model


@dataclass(frozen=True)
class Outcome:
    seconds: float
    proven: bool
    lots: Any  # None if it found no portfolio


def _timed(solve: Callable[[], Any]) -> float:
    began = time.perf_counter()
    solve()
    return time.perf_counter() - began


def run_gurobi(model: Quadratic, time_limit: float) -> Outcome:
    import gurobipy

    settings = {"OutputFlag": 0, "Threads": 1, "TimeLimit": time_limit, "MIPGap": 0, "MIPGapAbs": GAP}
    with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as solver:
        x = solver.addMVar(len(model.kinds), model.lower, model.upper, vtype=model.kinds)
        matrix, least, most = model.constraints()
        for sense, sides, chosen in (("=", most, least == most), (">", least, least < most), ("<", most, least < most)):
            chosen = chosen & np.isfinite(sides)
            solver.addMConstr(matrix[chosen], x, sense, sides[chosen])
        solver.setMObjective(model.matrix if model.most_risk is None else None, np.array(model.cost), 0.0)
        if model.most_risk is not None:
            solver.addMQConstr(model.matrix, None, "<", model.most_risk)
        solver.update()
        seconds = _timed(solver.optimize)
        return Outcome(seconds, solver.Status == gurobipy.GRB.OPTIMAL, model.lots(x.X) if solver.SolCount else None)


def run_cplex(model: Quadratic, time_limit: float) -> Outcome:
    import cplex

    solver = cplex.Cplex()
    for silence in (solver.set_log_stream, solver.set_results_stream, solver.set_warning_stream):
        silence(None)
    solver.variables.add(obj=model.cost, lb=model.lower, ub=model.upper, types="".join(model.kinds))
    for terms, least, most in model.rows:
        sense, side = ("L", most) if least == -np.inf else ("G" if most == np.inf else "ER"[least < most], least)
        span = [float(most - least) if sense == "R" else 0.0]
        solver.linear_constraints.add([[list(terms), list(map(float, terms.values()))]], sense, [float(side)], span)
    if model.most_risk is not None:
        entries = model.matrix.tocoo()
        triples = [each.tolist() for each in (entries.row, entries.col, entries.data)]
        solver.quadratic_constraints.add(quad_expr=triples, sense="L", rhs=float(model.most_risk))
    elif model.matrix.count_nonzero():
        solver.objective.set_quadratic([[row.indices.tolist(), (2 * row.data).tolist()] for row in model.matrix])
    solver.parameters.threads.set(1)
    solver.parameters.timelimit.set(time_limit)
    solver.parameters.mip.tolerances.mipgap.set(0)
    solver.parameters.mip.tolerances.absmipgap.set(GAP)
    seconds, solution = _timed(solver.solve), solver.solution
    lots = model.lots(solution.get_values()) if solution.is_primal_feasible() else None
    return Outcome(seconds, "optimal" in solution.get_status_string(), lots)


@cache
def _copt_environment() -> Any:
    import coptpy

    return coptpy.Envr()


def run_copt(model: Quadratic, time_limit: float) -> Outcome:
    import coptpy

    solver = _copt_environment().createModel()
    for name, value in {"Logging": 0, "Threads": 1, "TimeLimit": time_limit, "RelGap": 0, "AbsGap": GAP}.items():
        solver.setParam(name, value)
    matrix, least, most = model.constraints()
    ends = (np.clip(each, -1e30, 1e30) for each in (least, most, model.lower, model.upper))
    solver.loadMatrix(np.array(model.cost), matrix.tocsc(), *ends, model.kinds)
    x, objective, entries = solver.getVars().getAll(), coptpy.QuadExpr(), model.matrix.tocoo()
    risk = objective if model.most_risk is None else coptpy.QuadExpr()
    for variable, cost in zip(x, model.cost, strict=True):
        objective.addTerm(cost, variable)
    for row, column, entry in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        risk.addTerm(entry, x[row], x[column])
    if model.most_risk is not None:
        solver.addQConstr(risk <= model.most_risk)
    solver.setObjective(objective)
    seconds = _timed(solver.solve)
    return Outcome(
        seconds, solver.status == coptpy.COPT.OPTIMAL, model.lots(solver.getValues()) if solver.hasmipsol else None
    )


def run_scip(model: Quadratic, time_limit: float) -> Outcome:
    """Each square gets its own constraint, which SCIP solves much faster than a matrix."""
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    columns = zip(model.kinds, model.lower, model.upper, model.cost, strict=True)
    x = [solver.addVar(vtype=kind, lb=low, ub=high, obj=cost) for kind, low, high, cost in columns]
    for terms, least, most in model.rows:
        total = pyscipopt.quicksum(float(value) * x[place] for place, value in terms.items())
        solver.addCons(pyscipopt.ExprCons(total, None if least == -np.inf else least, None if most == np.inf else most))
    squares = []
    for each, size in zip(x, model.matrix.diagonal().tolist(), strict=True):
        if size:
            squares.append(solver.addVar(obj=float(model.most_risk is None)))
            solver.addCons(size * each * each <= squares[-1])
    if model.most_risk is not None:
        solver.addCons(pyscipopt.quicksum(squares) <= model.most_risk)
    solver.setParams({"limits/time": time_limit, "limits/absgap": GAP})
    seconds = _timed(solver.optimize)
    lots = model.lots([solver.getVal(each) for each in x]) if solver.getNSols() else None
    return Outcome(seconds, solver.getStatus() in ("optimal", "gaplimit"), lots)


@dataclass(frozen=True)
class Peer:
    package: str
    run: Callable[[Quadratic, float], Outcome]
    most_variables: float  # in the free edition
    most_rows: float
    forms: tuple[str, ...] = FORMS

    def fits(self, model: Quadratic) -> bool:
        return len(model.kinds) <= self.most_variables and len(model.rows) <= self.most_rows

    def best_run(
        self, problem: fastabc.Problem, best: fastabc.Portfolio, time_limit: float, whole: bool = True,
        forms: Iterable[str] | None = None,
    ) -> tuple[str, Quadratic, Outcome] | None:  # fmt: skip
        """The form that it solves soonest, with hindsight. None if no form fits its free edition."""
        runs = []
        for form in forms or self.forms:
            model = quadratic_model(problem, best, form, whole)
            if self.fits(model):
                runs.append((form, model, self.run(model, time_limit)))
                time_limit = min(time_limit, 1.2 * runs[-1][2].seconds + 0.01)
        return min(runs, key=lambda run: (not run[2].proven, run[2].lots is None, run[2].seconds), default=None)


PEERS = {
    "Gurobi": Peer("gurobipy", run_gurobi, 200, 2000),
    "CPLEX": Peer("cplex", run_cplex, 1000, 1000),
    "COPT": Peer("coptpy", run_copt, 2000, 2000),
    "SCIP": Peer("pyscipopt", run_scip, np.inf, np.inf, ("squares",)),
}


def installed(*names: str) -> dict[str, Peer]:
    """The peers that can be imported. The others are skipped, with a message."""
    found = {name: PEERS[name] for name in names if importlib.util.find_spec(PEERS[name].package)}
    for name in sorted(set(names) - set(found)):
        print(f"{name} is skipped: the package {PEERS[name].package} is not installed")
    return found
