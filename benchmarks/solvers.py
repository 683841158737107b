"""Guided against SCIP, CPLEX and PyPortfolioOpt on the reference cases, all scored by the referee."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastabc

from .peers.exact import fits_cplex, run_cplex, run_scip
from .peers.quadratic import Outcome, quadratic_model
from .peers.rounding import optimal_weights, round_weights
from .reference import CASE_NAMES, load_case, problem_of
from .report import RESULTS, table, write_page

TIME_LIMIT, NEAR, PROOF_GAP, SEEDS = 30.0, 1e-6, 1e-7, 9


@dataclass
class Trace:
    """How far short of the best known a solver was, over time."""

    points: list[tuple[float, float]]
    seconds: float
    proven: bool = False
    feasible: bool = True

    @property
    def shortfall(self) -> float:
        return min((shortfall for _, shortfall in self.points), default=np.inf)

    @property
    def seconds_to_find(self) -> float:
        return min((at for at, shortfall in self.points if self.feasible and shortfall <= NEAR), default=np.inf)


def guided_trace(case: Any, problem: fastabc.Problem) -> Trace:
    """The seed with the median time to find. A second solve, stopped there, gives the referee its portfolio."""

    def traced(seed: int) -> Trace:
        seen: list[fastabc.Progress] = []
        result = fastabc.solve(problem, seed=seed, threads=1, progress=seen.append)
        began = time.perf_counter()
        early = fastabc.solve(
            problem, seed=seed, threads=1, progress=lambda now: now.best_objective >= case.best_known - NEAR
        )
        found = time.perf_counter() - began
        points = [(now.seconds, case.best_known - now.best_objective) for now in seen if now.best_objective > -np.inf]
        points = [(at, short) for at, short in points if (short > NEAR) == (at < found)]
        ends = [
            (at, case.best_known - case.score(each.best.lots))
            for at, each in ((found, early), (result.seconds, result))
        ]
        return Trace(sorted([*points, *ends]), result.seconds)

    return sorted(map(traced, range(SEEDS)), key=lambda trace: trace.seconds_to_find)[SEEDS // 2]


def exact_trace(case: Any, outcome: Outcome) -> Trace:
    points = [(at, case.best_known - case.score(lots)) for at, lots in outcome.incumbents]
    return Trace([point for point in points if np.isfinite(point[1])], outcome.seconds, outcome.proven)


def rounding_trace(case: Any) -> Trace:
    """The better of its two roundings, a feasible one first. One that breaks a limit is scored without the limits."""
    lot_values, money = case.prices * case.lot_size, case.invested_range[1]
    began = time.perf_counter()
    caps = case.max_lots * lot_values / money
    weights = optimal_weights(case.expected_returns, case.covariance, case.risk_preference, caps, case.max_assets)
    optimising, traces = time.perf_counter() - began, []
    unlimited = replace(case, max_lots=np.inf, invested_range=(0, np.inf), max_assets=None)
    for rounding in ("greedy_portfolio", "lp_portfolio"):
        began = time.perf_counter()
        lots = round_weights(weights, lot_values, money, rounding)
        seconds = optimising + time.perf_counter() - began
        point = (seconds, case.best_known - unlimited.score(lots))
        traces.append(Trace([point], seconds, feasible=bool(np.isfinite(case.score(lots)))))
    return min(traces, key=lambda trace: (not trace.feasible, round(trace.shortfall, 9), trace.seconds))


def run_case(name: str) -> dict[str, Trace]:
    case = load_case(name)
    problem = problem_of(case, factored=case.factors is not None)
    model = quadratic_model(problem)
    traces = {"guided": guided_trace(case, problem)}
    if fits_cplex(model):
        traces["CPLEX"] = exact_trace(case, run_cplex(model, TIME_LIMIT, PROOF_GAP))
    traces["SCIP"] = exact_trace(case, run_scip(model, TIME_LIMIT, PROOF_GAP))
    traces["PyPortfolioOpt"] = rounding_trace(case)
    return traces


def row(name: str, solver: str, trace: Trace, best_known: float) -> list[str]:
    found = trace.points and np.isfinite(trace.shortfall)
    return [
        name, solver, f"{best_known - trace.shortfall:.8f}" if found else "none",
        f"{trace.shortfall:.0e}" if found else "", "yes" if found and trace.feasible else "no",
        f"{trace.seconds_to_find:.3f}".replace("inf", "never"), f"{trace.seconds:.2f}" if trace.proven else "",
        f"{trace.seconds:.2f}",
    ]  # fmt: skip


def summary(traces: dict[str, dict[str, Trace]]) -> str:
    rows = []
    for peer in ("SCIP", "CPLEX"):
        ratios = {
            name: min(each[peer].seconds_to_find, TIME_LIMIT) / each["guided"].seconds_to_find
            for name, each in traces.items()
            if peer in each
        }
        wins = ", ".join(name for name, ratio in ratios.items() if ratio < 1) or "none"
        rows.append(
            [
                peer,
                len(ratios),
                f"{np.exp(np.mean(np.log(list(ratios.values())))):.0f}",
                f"{min(ratios.values()):.1f}",
                wins,
            ]
        )
    return table(["time to find, over guided's", "cases", "geometric mean", "least", "cases that it finds first"], rows)


def draw(traces: dict[str, dict[str, Trace]]) -> None:
    figure = Figure(figsize=(12, 8.5), layout="constrained")
    panels = figure.subplots(3, 4, sharex=True, sharey=True).ravel()
    colours, lines = {"guided": "C0", "CPLEX": "C1", "SCIP": "C2", "PyPortfolioOpt": "C3"}, {}
    for axes, (name, each) in zip(panels, traces.items(), strict=False):
        for solver, trace in each.items():
            if trace.points:
                times, shortfalls = np.transpose([*trace.points, (trace.seconds, trace.shortfall)])
                style = {"marker": "o" if trace.feasible else "x", "markevery": [-1], "color": colours[solver]}
                shown = np.minimum.accumulate(np.maximum(shortfalls, 1e-9))
                lines[solver if trace.feasible else f"{solver}, breaking a limit"] = axes.step(
                    times, shown, where="post", **style
                )[0]
        axes.axhline(NEAR, color="grey", linestyle=":")
        axes.set(title=name, xscale="log", yscale="log")
    panels[-1].axis("off")
    panels[-1].legend(lines.values(), lines, loc="center")
    figure.supxlabel("seconds, on one thread")
    figure.supylabel("F short of the best known (drawn at 1e-9 if less)")
    figure.savefig(RESULTS / "quality_against_time.png", dpi=90)


def main() -> None:
    fastabc.solve(fastabc.paper_example(), threads=1)
    rounding_trace(load_case(CASE_NAMES[0]))  # both warm up
    traces = {name: run_case(name) for name in CASE_NAMES}
    draw(traces)
    rows = [row(name, *entry, load_case(name).best_known) for name, each in traces.items() for entry in each.items()]
    headings = ["case", "solver", "F", "short by", "feasible", "s to find", "s to prove", "s in all"]
    write_page(
        "solvers", "Exact solvers and rounding", summary(traces), "![Quality against time](quality_against_time.png)",
        table(headings, rows), packages=["cplex", "pyscipopt", "PyPortfolioOpt"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
