"""Soft limits in three books: whether every step gets orders, how little gives way, and how long that takes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import fastabc
from fastabc._model.soft import entry_for, names_in

from . import books
from .data.folder import data_file
from .peers.soft import InFractions
from .referee import jobs
from .report import table, timed, write_page

ROUNDS, ACCOUNTS = 3, 3


class Step(NamedTuple):
    problem: fastabc.Problem
    result: fastabc.Result
    seconds: float
    without_soft: float  # seconds, or NaN where a limit gave way


def run(book: books.Book) -> Iterator[Step]:
    """Without the first purchase. A step with no orders would end the benchmark with its error."""
    problem = book.send(fastabc.solve(next(book), threads=1).best)
    with suppress(StopIteration):
        while True:
            result, turns = fastabc.solve(problem, threads=1), []
            rivals = [problem] if result.gave_way else [problem, problem.replace(soft=None)]
            for _ in range(ROUNDS):
                runs = [timed(fastabc.solve, each.replace(), threads=1) for each in rivals]
                assert all(np.array_equal(each.best.shares, result.best.shares) for each, _ in runs)
                turns.append([*(seconds for _, seconds in runs), np.nan][:2])
            yield Step(problem, result, *np.median(turns, axis=0))
            problem = book.send(result.best)


def misses_beside_the_least(step: Step) -> Iterator[tuple[str, float, float, bool]]:
    """For each tier that gave way: its names, its miss and the least in fractions, and whether ours is proven."""
    problem, peer = step.problem, InFractions(step.problem)
    places = {name: place for place, tier in enumerate(problem.soft) for name in names_in(tier)}
    tiers = {
        at: [name for name in peer.excesses if entry_for(name, places) == at]
        for at in reversed(range(len(problem.soft)))
    }
    tiers = {at: names for at, names in tiers.items() if names}
    for (at, names), least in zip(tiers.items(), peer.least_misses(list(tiers.values())), strict=True):
        if miss := sum(step.result.best.broken_limits.get(name, 0) for name in names):
            is_proven = next(each["proven"] for each in step.result.gave_way if set(each["limits"]) & set(names))
            yield " and ".join(names_in(problem.soft[at])), miss / problem.capital, least, is_proven


def spread(seconds: list[float]) -> str:
    return " / ".join(f"{1e3 * each:.0f}" for each in np.quantile(seconds, [0.5, 0.9, 1])) if seconds else ""


def times_row(name: str, steps: list[Step]) -> list[object]:
    plain, strained = ([each for each in steps if bool(each.result.gave_way) == gave] for gave in (False, True))
    usual, longer = ([each.seconds for each in part] for part in (plain, strained))
    with_soft = f"{sum(usual) / sum(each.without_soft for each in plain):.2f}" if plain else ""
    ratio = f"{np.median(longer) / np.median(usual):.1f}" if plain and strained else ""
    return [name, len(steps), len(strained), spread(usual), with_soft, spread(longer), ratio]


def beside_highs(steps: list[Step]) -> str:
    """HiGHS gets the turnover that we found was needed, and so solves only the last of the linear programs."""
    ratios = []
    for step in (each for each in steps if each.result.gave_way):
        moved = {"max_turnover": step.result.gave_way[0]["allowed_miss"] / step.problem.capital}
        ratios.append(
            step.seconds / np.median([InFractions(step.problem).solved("HIGHS", moved)[0] for _ in range(ROUNDS)])
        )
    median, most = np.quantile(ratios, [0.5, 1]) if ratios else (np.nan, np.nan)
    return (
        f"A long-short step that gives way takes {median:.1f} solves of its fractions by HiGHS, and at most {most:.1f}."
    )


def main() -> None:
    fastabc.warm_up()
    us, china = (jobs.load_market(name, data_file) for name in ("us500", "cn3000"))
    runs = {
        "enhanced index": list(run(books.enhanced_index(china))),
        "taxable accounts": [step for seed in range(ACCOUNTS) for step in run(books.taxable_account(us, seed))],
        "long-short": list(run(books.long_short(us))),
    }
    misses = [
        [name, number, tier, f"{miss:.3%}", f"{least:.3%}", "yes" if is_proven else "no", f"{1e3 * step.seconds:.0f}"]
        for name, steps in runs.items()
        for number, step in enumerate(steps, 1)
        if step.result.gave_way
        for tier, miss, least, is_proven in misses_beside_the_least(step)
    ]
    headings = [
        "book", "steps, all with orders", "that gave way", "ms of the others: median / 90th percentile / most",
        "their time over that without `soft`", "ms of those that gave way", "ratio of the medians",
    ]  # fmt: skip
    write_page(
        "soft", "Soft limits in three books", table(headings, [times_row(*each) for each in runs.items()]),
        beside_highs(runs["long-short"]), "## Each miss, as a share of the capital",
        table(["book", "step", "tier", "miss", "least in fractions", "least miss proven", "ms"], misses),
        packages=["cvxpy", "clarabel", "highspy"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
