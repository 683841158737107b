"""MINLPLib's problems of a small investor and Vielma's of ten stocks, beside published values and exact solvers."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastabc

from .data import published
from .data.published import MOST_ASSETS, MOST_VOLATILITY
from .peers.exact import PEERS, Peer, installed
from .peers.quadratic import SIZE, Quadratic, add_risk
from .report import table, timed, write_page

SECONDS = 2.0
SIZES, OF_EACH_SIZE = (20, 40, 60, 100, 200, 300), 5
LONG_SECONDS = 240.0
OPEN_PROBLEM, ITS_TWIN = "portfol_classical200_2", "portfolio_200_2.por"
MINLPLIB_TOLERANCE = 1e-6  # the gap under which it lists a problem as solved
UNITS = 1e8  # of money at a price of 1, which stand in for fractions


class Case(NamedTuple):
    problem: fastabc.Problem
    value_of: Callable[[fastabc.Portfolio], float]  # in the publication's terms, and the larger the better
    published: float
    for_a_peer: Callable[[float, str], Quadratic]  # from the size of the objective, and a form of the risk


def small_investor_case(path: Path, optimum: float) -> Case:
    matrix, returns, prices, (low, high) = published.small_investor(path)
    problem = fastabc.Problem(
        prices, np.zeros(len(prices)), matrix / np.outer(prices, prices), budget=high, min_invested=low / high,
        risk_preference=0, exposures=[fastabc.Exposure("return", returns / prices, minimum=0)],
    )  # fmt: skip

    def for_a_peer(size: float, form: str) -> Quadratic:
        model = Quadratic(len(prices), 1, SIZE / size)
        for price in prices:
            model.add("I", high // price)
        model.rows += [(dict(enumerate(prices)), low, high), (dict(enumerate(1e3 * returns)), 0, np.inf)]
        shift = 2 * max(-np.linalg.eigvalsh(matrix)[0], 0)  # the files' six digits can leave it just short of convex
        add_risk(model, matrix + shift * np.eye(len(prices)), model.scale, np.ones(len(prices)), form)
        return model

    return Case(problem, lambda best: -best.shares @ matrix @ best.shares, -optimum, for_a_peer)


def vielma_problem(returns: Any, covariance: Any) -> fastabc.Problem:
    return fastabc.Problem(
        np.ones(len(returns)), returns, covariance, invested_range=(UNITS, UNITS), risk_preference=1,
        max_volatility=MOST_VOLATILITY, max_assets=MOST_ASSETS,
    )  # fmt: skip


def vielma_case(path: Path, best_return: float) -> Case:
    returns, covariance = published.vielma_market(path)

    def for_a_peer(size: float, form: str) -> Quadratic:
        model = Quadratic(len(returns), UNITS, SIZE / size, most_risk=SIZE)
        weights, flags = [model.add("C", 1, -each) for each in returns], [model.add("B", 1) for _ in returns]
        model.rows += [({weight: 1, flag: -1}, -np.inf, 0) for weight, flag in zip(weights, flags, strict=True)]
        model.rows += [(dict.fromkeys(weights, 1), 1, 1), (dict.fromkeys(flags, 1), -np.inf, MOST_ASSETS)]
        add_risk(model, covariance, SIZE / MOST_VOLATILITY**2, np.ones(len(returns)), form)
        return model

    return Case(vielma_problem(returns, covariance), lambda best: best.expected_return, best_return, for_a_peer)


def peer_cell(peer: Peer, models: Sequence[Callable[[str], Quadratic]]) -> str:
    """On the form that does best on the first problem."""
    firsts = {form: models[0](form) for form in peer.forms if form != "weights"}
    pilots = {form: peer.run(model, SECONDS) for form, model in firsts.items() if peer.fits(model)}
    if not pilots:
        return "too large"
    form = min(pilots, key=lambda each: (not pilots[each].proven, pilots[each].seconds))
    runs = [pilots[form], *(peer.run(model(form), SECONDS) for model in models[1:])]
    return f"{sum(each.proven for each in runs)} in {sum(each.seconds for each in runs):.2f} s"


def family_row(name: str, cases: Sequence[Case], peers: Sequence[Peer]) -> list[Any]:
    solve = partial(fastabc.solve, prove=True, time_limit=SECONDS, threads=1)
    results, seconds = zip(*(timed(solve, each.problem) for each in cases), strict=True)
    values = np.array([case.value_of(result.best) for case, result in zip(cases, results, strict=True)])
    shortfalls = [(case.published - value) / abs(value) for case, value in zip(cases, values, strict=True)]
    shortfalls = [each for each in shortfalls if np.isfinite(each)]
    models = [partial(case.for_a_peer, abs(value)) for case, value in zip(cases, values, strict=True)]
    spread = f"{len(shortfalls)}: {min(shortfalls):+.0e} to {max(shortfalls):+.0e}" if shortfalls else "none"
    gap = max(each.gap / abs(each.best.objective) for each in results)
    ours = f"{sum(each.optimal for each in results)} in {sum(seconds):.2f} s"
    return [name, len(cases), spread, f"{gap:.3%}", ours, *(peer_cell(each, models) for each in peers)]


def families(folder: Path) -> dict[str, list[Case]]:
    optima = published.minlplib_optima(published.only_file(folder, "minlplib.solu"))
    returns, found = published.vielma_returns(published.only_file(folder, "results.csv")), {}
    for family in ("smallinvDAX", "smallinvSNP"):
        paths = sorted(published.only_file(folder, f"{family}*.jl").parent.glob(f"{family}*.jl"))
        found[family] = [small_investor_case(path, optima[path.stem]) for path in paths]
    for size in SIZES:
        paths = [published.only_file(folder, f"portfolio_{size}_{number}.por") for number in range(OF_EACH_SIZE)]
        found[f"Vielma, {size} stocks"] = [vielma_case(path, returns.get(path.name, np.nan)) for path in paths]
    return found


def long_row(name: str, problem: fastabc.Problem, **options: Any) -> list[Any]:
    result, seconds = timed(fastabc.solve, problem, prove=True, time_limit=LONG_SECONDS, **options)
    return [name, f"{result.best.objective:.8f}", f"{result.bound:.8f}", result.optimal, f"{seconds:.1f}"]


def open_problem(folder: Path) -> tuple[str, list[Any]]:
    """How far it is from its twin in Vielma's set, and its row."""
    own = published.classical_market(published.only_file(folder, f"{OPEN_PROBLEM}.jl"))
    twin = published.vielma_market(published.only_file(folder, ITS_TWIN))
    apart = max(np.abs(one - other).max() / np.abs(other).max() for one, other in zip(own, twin, strict=True))
    text = (
        f"MINLPLib's {OPEN_PROBLEM} has the limits of Vielma's {ITS_TWIN}, and its returns and covariances differ from "
        f"those by {apart:.0e} of the largest. It is solved to a tolerance of {MINLPLIB_TOLERANCE:g}."
    )
    return text, long_row(OPEN_PROBLEM, vielma_problem(*own), tolerance=MINLPLIB_TOLERANCE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="that holds the published files, at any depth")
    folder = parser.parse_args().folder
    cases, peers = families(folder), installed(*PEERS)
    fastabc.warm_up()
    likeness, first_row = open_problem(folder)
    long_rows = [
        long_row(f"portfolio_{size}_{number}", case.problem)
        for size in SIZES[-2:]
        for number, case in enumerate(cases[f"Vielma, {size} stocks"])
    ]
    headings = ["family", "problems", "published values, and our shortfall", "our largest gap", "fastabc", *peers]
    write_page(
        "published", "Published problems",
        f"Each solver has one thread and {SECONDS:g} s for a problem. Its column has the proofs, and its time in all.",
        table(headings, [family_row(name, own, list(peers.values())) for name, own in cases.items()]),
        f"## The largest, with prove=True and up to {LONG_SECONDS:g} s on all threads", likeness,
        table(["problem", "return", "bound", "proven", "s"], [first_row, *long_rows]),
        packages=[each.package for each in peers.values()],
    )  # fmt: skip


if __name__ == "__main__":
    main()
