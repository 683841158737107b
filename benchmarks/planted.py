"""Problems that nobody tuned for: the planted ones, on one thread, beside a convex solver on their fractions."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fastabc

from .peers.fractional import clarabel_run, piqp_run
from .peers.planted import planted_model
from .referee import planted
from .report import side_by_side, table, timed, write_page
from .yardstick import yardstick

# No constant was tuned on these seeds. `benchmarks.tuning` uses those from 0.
FIRST_SEED, SEEDS = 5_000, 400
ROUNDS, SLOW_SECONDS = 3, 0.1  # a slower run is timed once, since noise is a small part of it
LOOSE = 1e-3


class Answer(NamedTuple):
    objective: float  # by the referee, or minus infinity with no portfolio
    size: float
    gap: float  # as a share of that
    is_proven: bool
    seconds: float


class Measured(NamedTuple):
    names: int
    planted: float
    peer_seconds: float  # infinite where neither solver finds the fractions
    default: Answer
    loose: Answer
    hurried: Answer  # given only the peer's time


def peer_seconds(case: planted.Case) -> float:
    """The quicker of the two, without the time that it takes to write the model."""
    model = planted_model(case)
    runs = filter(None, [clarabel_run(model), piqp_run(model) if model.impact is None else None])
    return min(map(_median_seconds, runs))


def _median_seconds(run: Callable[[], tuple[Any, float]]) -> float:
    seconds = [run()[1]]
    return float(np.median(seconds + [run()[1] for _ in range((ROUNDS - 1) * (seconds[0] < SLOW_SECONDS))]))


def answer(case: planted.Case, **options: Any) -> Answer:
    """Each run gets a new problem, so that it finds nothing that an earlier one worked out."""

    def attempt(problem: fastabc.Problem) -> fastabc.Result | None:
        try:
            return fastabc.solve(problem, threads=1, **options)
        except fastabc.InfeasibleError as error:
            assert not error.proven, f"seed {case.seed} is feasible"
            return None

    runs = [timed(attempt, case.problem())]
    runs += [timed(attempt, case.problem()) for _ in range((ROUNDS - 1) * (runs[0][1] < SLOW_SECONDS))]
    result, seconds = sorted(runs, key=lambda run: run[1])[len(runs) // 2]
    if result is None:
        return Answer(-math.inf, 1.0, math.inf, False, seconds)
    (objective, broken), size = case.judge(result.best.shares), case.measures(result.best.shares)["scale"]
    assert not broken.keys() - {"floor"}, f"seed {case.seed} breaks {broken}"
    assert result.bound >= case.judge(case.planted)[0] - 1e-9 * size, f"seed {case.seed} has a false bound"
    return Answer(objective, size, 0.0 if result.optimal else result.gap / size, result.optimal, seconds)


def measured(seed: int) -> Measured:
    case = planted.make(seed)
    peer = peer_seconds(case)
    answers = answer(case), answer(case, tolerance=LOOSE), answer(case, time_limit=min(peer, 60))
    return Measured(len(case.prices), case.judge(case.planted)[0], peer, *answers)


def column(runs: list[Measured], unit: float) -> dict[str, str]:
    """`unit` is a yardstick, in seconds."""
    compared = [run for run in runs if run.peer_seconds < math.inf]

    def over_the_peer(field: str) -> str:
        ratios = np.array([getattr(run, field).seconds / run.peer_seconds for run in compared])
        return f"{np.exp(np.log(ratios).mean()):.2f} and {np.quantile(ratios, 0.9):.1f}"

    def share(flags: list[bool]) -> str:
        return f"{np.mean(flags):.1%}"

    near = [run.hurried.objective >= run.default.objective - 0.01 * run.default.size for run in compared]
    seconds = np.array([run.default.seconds for run in runs])
    return {
        "problems": str(len(runs)),
        "of which the peer solves": str(len(compared)),
        "its median ms": f"{1e3 * np.median([run.peer_seconds for run in compared]):.1f}",
        "our median ms": f"{1e3 * np.median(seconds):.1f}",
        "our time over the peer's: geometric mean and 90th percentile": over_the_peer("default"),
        f"the same with a tolerance of {LOOSE}": over_the_peer("loose"),
        "99th percentile of the time, in yardsticks": f"{np.quantile(seconds, 0.99) / unit:.1f}",
        "proven": share([run.default.is_proven for run in runs]),
        "90th percentile of the gap": f"{np.quantile([run.default.gap for run in runs], 0.9, method='higher'):.2%}",
        "no portfolio, or one under the planted": str(
            sum(run.default.objective < run.planted - 1e-5 * run.default.size for run in runs)
        ),
        "in the peer's time: has a portfolio": share([run.hurried.objective > -math.inf for run in compared]),
        "in the peer's time: is within 1% of the default's": share(near),
        "in the peer's time: the time really taken, over that limit": over_the_peer("hurried"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    fastabc.warm_up()
    runs, units = [], []
    for seed in seeds:
        with suppress(fastabc.InputError):  # a few draws have more fractional lots than a Problem takes
            runs.append(measured(seed))
        if seed % 50 == 0:
            units.append(side_by_side({0: partial(yardstick, 0.5)}, ROUNDS)[0])
    unit, sizes = float(np.median(units)), sorted({run.names for run in runs})
    columns = [*(column([run for run in runs if run.names == size], unit) for size in sizes), column(runs, unit)]
    rows = [[name, *(each[name] for each in columns)] for name in columns[0]]
    write_page(
        "planted", "Planted problems", f"Seeds {seeds[0]} to {seeds[-1]}. A yardstick took {1e3 * unit:.0f} ms.",
        table(["names", *(f"{size:,}" for size in sizes), "all"], rows), packages=["clarabel", "piqp"],
    )  # fmt: skip


if __name__ == "__main__":
    main()
