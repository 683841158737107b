"""The everyday jobs on two whole markets: fastabc in whole lots, beside convex solvers in fractions."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fastabc

from .peers.fractional import Convex, clarabel_run, convex_model, piqp_run
from .peers.repair import rounded
from .referee.jobs import MARKETS, Job
from .reference import best_known_of_job, everyday_jobs, problem_of_job
from .report import side_by_side, table, write_page
from .yardstick import yardstick

ROUNDS = 5
SOLVERS = {"PIQP": piqp_run, "Clarabel": clarabel_run}


class Solved(NamedTuple):
    result: fastabc.Result
    seconds: float
    size: float  # w |f| + (1 - w) g


def solved(job: Job) -> Solved:
    """A default solve of a new Problem, on one thread. The referee's own scorer must agree with it."""
    problem, began = problem_of_job(job), time.perf_counter()
    result = fastabc.solve(problem, threads=1)
    seconds, best, w = time.perf_counter() - began, result.best, job.settings["risk_preference"]
    size = w * abs(best.expected_return) + (w * best.expected_return - best.objective)
    if not abs(job.score(best.shares) - best.objective) <= 1e-6 * size:
        raise AssertionError(f"the referee scores {job.name} as {job.score(best.shares)}, and not {best.objective}")
    return Solved(result, seconds, size)


def beside_fractions(
    job: Job, model_of: Callable[[Job, float], Convex] = convex_model
) -> tuple[Solved, dict[str, float], Convex]:
    """The median seconds of each, taking turns. A solver that fails, or cannot take the job, has infinity."""
    first = solved(job)
    model = model_of(job, first.size)
    peers = {name: run for name, set_up in SOLVERS.items() if (run := set_up(model)) is not None}
    turns = [[solved(job).seconds, *(run()[1] for run in peers.values())] for _ in range(ROUNDS)]
    ours, *theirs = np.median(turns, axis=0).tolist()
    return (
        first._replace(seconds=ours),
        {**dict.fromkeys(SOLVERS, np.inf), **dict(zip(peers, theirs, strict=True))},
        model,
    )


def share(value: float) -> str:
    return "breaks a rule" if not np.isfinite(value) else f"{value:+.3%}"


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.1f}" if np.isfinite(seconds) else "fails"


def own_columns(job: Job, ours: Solved, unit: float) -> list[str]:
    shortfall, gap = (best_known_of_job(job) - ours.result.best.objective) / ours.size, ours.result.gap / ours.size
    figures = [milliseconds(ours.seconds), f"{ours.seconds / unit:.2f}", share(shortfall)]
    return [job.name, *figures, "proven" if ours.result.optimal else f"{gap:.3%}"]


def _weights(set_up: Callable[[Convex], Any], model: Convex) -> Any:
    return set_up(model)()[0]


def factor_section(unit: float) -> list[str]:
    rows, ratios = [], {}
    for market in MARKETS:
        for job in everyday_jobs(market, dense=False):
            ours, theirs, model = beside_fractions(job)
            quickest = min(theirs, key=theirs.__getitem__)
            ratios.setdefault(market, []).append(ours.seconds / theirs[quickest])
            shares = rounded(job, model, partial(_weights, clarabel_run))
            after = -np.inf if shares is None else job.score(shares)
            rows.append([
                *own_columns(job, ours, unit), *map(milliseconds, theirs.values()), f"{ratios[market][-1]:.2f}",
                share((best_known_of_job(job) - after) / ours.size),
            ])  # fmt: skip
    means = {name: np.exp(np.mean(np.log(each))) for name, each in {**ratios, "both": [*ratios.values()]}.items()}
    summary = (
        f"In the geometric mean, fastabc takes **{means['both']:.2f}** times as long as the quicker solver: "
        + " and ".join(f"{means[market]:.2f} on {market}" for market in MARKETS)
        + "."
    )
    headings = [*HEADINGS, "PIQP, ms", "Clarabel, ms", "fastabc over the quicker", "fractions, once rounded: short"]
    return ["## On a factor model", summary, table(headings, rows)]


HEADINGS = ["job", "fastabc, ms", "yardsticks", "short of the best known", "gap"]


def dense_section(unit: float) -> list[str]:
    jobs = [job for market in MARKETS for job in everyday_jobs(market, dense=True)]
    solved(jobs[6])  # warms up
    runs = [min((solved(job) for _ in range(2)), key=lambda run: run.seconds) for job in jobs]
    return ["## On a dense matrix", table(HEADINGS, map(partial(own_columns, unit=unit), jobs, runs))]


def main() -> None:
    unit = side_by_side({"": yardstick}, ROUNDS)[""]
    note = f"A yardstick took {1e3 * unit:.0f} ms. A negative shortfall is a portfolio that beats the best known."
    write_page(
        "whole_markets",
        "Whole markets",
        note,
        *factor_section(unit),
        *dense_section(unit),
        packages=["piqp", "clarabel"],
    )


if __name__ == "__main__":
    main()
