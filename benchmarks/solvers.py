"""The whole wait, proof included, beside exact solvers and beside optimising fractions and rounding them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastabc

from .peers.exact import Peer, installed
from .peers.rounding import optimal_weights, round_weights
from .reference import CASE_NAMES, best_known, load_case, problem_of
from .report import results_folder, table, timed, write_page

HEADLINE, COMMERCIAL = CASE_NAMES[:5], ("Gurobi", "CPLEX", "COPT")
TIME_LIMIT, ROUNDS = 10.0, 9


@dataclass(frozen=True)
class Run:
    seconds: float
    proven: bool
    shortfall: float  # from the best known F, by the referee
    note: str = ""


def rounding_run(case: Any) -> Run:
    """The better of its two roundings, a feasible one first. One that breaks a limit is scored without the limits."""
    lot_values, money = case.prices * case.lot_size, case.invested_range[1]
    market = (case.expected_returns, case.covariance, case.risk_preference, case.max_lots * lot_values / money)
    weights, optimising = timed(optimal_weights, *market, case.max_assets)
    unlimited, runs = replace(case, max_lots=np.inf, invested_range=(0, np.inf), max_assets=None), []
    for rounding in ("greedy_portfolio", "lp_portfolio"):
        lots, seconds = timed(round_weights, weights, lot_values, money, rounding)
        note = "" if np.isfinite(case.score(lots)) else "breaks a limit"
        runs.append(Run(optimising + seconds, False, best_known(case.name) - unlimited.score(lots), note))
    return min(runs, key=lambda run: (run.note, round(run.shortfall, 9), run.seconds))


def run_case(name: str, peers: dict[str, Peer]) -> dict[str, Run]:
    """Each peer's quickest form is found first. On the headline cases it and fastabc then take turns."""
    case = load_case(name)
    problem = problem_of(case, factored=case.factors is not None)
    best, runs, repeats = fastabc.solve(problem).best, {}, {}
    for solver, peer in peers.items():
        forms = peer.forms if name in HEADLINE else peer.forms[:1]
        if (found := peer.best_run(problem, best, TIME_LIMIT, forms=forms)) is not None:
            form, model, outcome = found
            shortfall = np.inf if outcome.lots is None else best_known(case.name) - case.score(outcome.lots)
            runs[solver] = Run(outcome.seconds, outcome.proven, shortfall, f"risk on {form}")
            if name in HEADLINE and outcome.seconds < 1.5:
                repeats[solver] = (model, [])
    ours = []
    for seed in range(ROUNDS if name in HEADLINE else 3):
        ours.append(timed(fastabc.solve, problem.replace(), threads=1, seed=seed))
        for solver, (model, seconds) in repeats.items():
            seconds.append(peers[solver].run(model, TIME_LIMIT).seconds)
    runs.update({solver: replace(runs[solver], seconds=np.median(each)) for solver, (_, each) in repeats.items()})
    shortfall = max(best_known(case.name) - case.score(result.best.lots) for result, _ in ours)
    runs = {
        "fastabc": Run(np.median([each for _, each in ours]), all(each.optimal for each, _ in ours), shortfall),
        **runs,
    }
    return {**runs, "PyPortfolioOpt": rounding_run(case)} if len(case.prices) <= 500 else runs


def headline(runs: dict[str, dict[str, Run]]) -> str:
    rows, ratios = [], []
    for name in HEADLINE:
        seconds = {solver: run.seconds for solver, run in runs[name].items() if solver in COMMERCIAL}
        ratios.append(min(seconds.values(), default=np.nan) / runs[name]["fastabc"].seconds)
        cells = [
            f"{1e3 * runs[name][each].seconds:,.1f}" if each in runs[name] else "-" for each in ("fastabc", *COMMERCIAL)
        ]
        rows.append([name, *cells, f"{ratios[-1]:.1f}"])
    of_all = [ratio for name, ratio in zip(HEADLINE, ratios, strict=True) if set(COMMERCIAL) <= runs[name].keys()]
    for label, some in ((f"the {len(of_all)} cases that all three ran", of_all), ("all the cases", ratios)):
        if some:
            rows.append([f"geometric mean of {label}", *[""] * 4, f"{np.exp(np.mean(np.log(some))):.1f}"])
    return table(["milliseconds to a proof", "fastabc", *COMMERCIAL, "quickest peer / fastabc"], rows)


def draw(runs: dict[str, dict[str, Run]]) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    for solver, marker in zip(("fastabc", *COMMERCIAL), "osD^", strict=True):
        cases = [name for name in HEADLINE if solver in runs[name]]
        seconds = [1e3 * runs[name][solver].seconds for name in cases]
        axes.plot(seconds, [HEADLINE.index(name) for name in cases], marker, markersize=9, label=solver)
    axes.set_yticks(range(len(HEADLINE)), HEADLINE)
    axes.set(xscale="log", xlabel="milliseconds to a proven portfolio, on one thread", ylim=(len(HEADLINE) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(results_folder() / "time_to_proof.png", dpi=100)


def main() -> None:
    peers = installed(*COMMERCIAL, "SCIP")
    rounding_run(load_case(CASE_NAMES[0]))  # warms up
    runs = {name: run_case(name, peers) for name in CASE_NAMES}
    draw(runs)
    rows = [
        [name, solver, f"{run.seconds:.4f}", "yes" if run.proven else "no", f"{run.shortfall:.0e}", run.note]
        for name, each in runs.items()
        for solver, run in each.items()
    ]
    write_page(
        "solvers", "Exact solvers and rounding", headline(runs), "![Time to a proof](time_to_proof.png)",
        table(["case", "solver", "seconds", "proven", "short of the best known", "note"], rows),
        packages=[*(peer.package for peer in peers.values()), "PyPortfolioOpt"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
