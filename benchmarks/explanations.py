"""Shadow prices beside Clarabel's duals and beside solving again, and the time that it takes to name a conflict."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import fastabc

from .cliffs import on_factors, sector_bands
from .data.folder import data_file
from .peers.soft import InFractions
from .referee import jobs
from .report import table, timed, write_page

ROUNDS, STEP, DEAREST = 3, 0.1, 4  # each limit is moved by this share of itself, either way


def accounts(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    worth, count = 1e8 * market.scale, len(market.prices)
    size = jobs.standardised(np.log(market.caps))
    following = on_factors(
        market, budget=0, holdings=market.account(worth, count), max_cash=0.005, target_weights=market.index,
        groups=sector_bands(market, 0.005), exposures=[fastabc.Exposure("size", size, band=0.05)],
    )  # fmt: skip
    yield "tilted", following.replace(risk_preference=0.1, max_turnover=0.3, max_active_weight=0.005)
    yield "within a tracking error", following.replace(risk_preference=1, max_tracking_error=0.01, max_turnover=0.5)
    yield (
        "long-short",
        on_factors(
            market,
            budget=worth,
            risk_preference=0.3,
            max_weight=0.01,
            max_short=0.01,
            max_gross=1.6,
            net_exposure=(-0.01, 0.01),
        ),
    )


def moved(problem: fastabc.Problem, name: str, share: float) -> tuple[fastabc.Problem, float]:
    """With one limit loosened by a share of itself, and how far that is."""
    kind, _, label = name.partition(" ")
    if label:
        given = getattr(problem, f"{kind}s")
        band = next(each.band for each in given if each.name == label)
        wider = [replace(each, band=band * (1 + share)) if each.name == label else each for each in given]
        return problem.replace(**{f"{kind}s": wider}), share * band
    value: Any = np.asarray(getattr(problem, name))
    return problem.replace(**{name: (value * (1 + share)).tolist()}), share * float(np.max(value))


def price_rows(name: str, problem: fastabc.Problem) -> Iterator[list[str]]:
    result = fastabc.solve(problem, threads=1)
    (limits, seconds), duals = timed(result.limits), InFractions(problem).solved("CLARABEL")[1]
    for limit, price in limits["shadow_price"][list(duals)].nlargest(DEAREST).items():
        if price:
            (looser, step), (tighter, _) = moved(problem, limit, STEP), moved(problem, limit, -STEP)
            gain = (fastabc.solve(looser).best.objective - fastabc.solve(tighter).best.objective) / (2 * step)
            yield [
                name,
                limit,
                f"{price:.3g}",
                f"{price / duals[limit]:.3f}",
                f"{price / gain:.3f}",
                f"{1e3 * seconds:.0f}",
            ]


def conflicts(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    """Each has 500 caps on made-up issuers, of which only those that it says can bind."""
    count = len(market.prices)
    issuers = [fastabc.Group(f"issuer {each}", range(each, count, 500), max_weight=0.2) for each in range(500)]
    account = on_factors(
        market, budget=0, holdings=market.account(1e8, 100), max_cash=0.005, target_weights=market.index, groups=issuers
    )
    yield "5% turnover and a tracking error of 0.2%", account.replace(max_turnover=0.05, max_tracking_error=0.002)
    yield (
        "20% turnover and every industry within 0.5%",
        account.replace(max_turnover=0.2, groups=[*issuers, *sector_bands(market, 0.005)]),
    )
    tight = [replace(each, max_weight=0.01) if place in (7, 300) else each for place, each in enumerate(issuers)]
    floor = fastabc.Group("favoured", [7, 507, 300, 800], min_weight=0.03)
    yield "a floor on the stocks of two capped issuers", account.replace(groups=[*tight, floor])


def conflict_row(name: str, problem: fastabc.Problem) -> list[str]:
    runs = [timed(fastabc.solve_many, [problem.replace()], threads=1) for _ in range(ROUNDS)]
    (error,), seconds = sorted(runs, key=lambda run: run[1])[ROUNDS // 2]
    assert isinstance(error, fastabc.InfeasibleError) and error.proven
    named = ", ".join(error.limits) if len(error.limits) < 5 else f"{len(error.limits)} limits"
    return [name, named, "no" if "no time" in str(error) else "yes", f"{1e3 * seconds:.0f}"]


def main() -> None:
    fastabc.warm_up()
    markets = {name: jobs.load_market(name, data_file) for name in ("us500", "cn3000")}
    prices = [
        row
        for name, market in markets.items()
        for kind, each in accounts(market)
        for row in price_rows(f"{name}, {kind}", each)
    ]
    headings = ["account", "limit", "shadow price", "over Clarabel's dual", "over solving again", "ms for the table"]
    named = [conflict_row(*each) for each in conflicts(markets["cn3000"])]
    write_page(
        "explanations", "Shadow prices and conflicts",
        table(headings, prices),
        "## Conflicts among 500 limits on cn3000",
        table(["conflict", "what is named", "shown to be smallest", "ms"], named),
        packages=["cvxpy", "clarabel"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
