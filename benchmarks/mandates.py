"""Mandates on two whole markets: fastabc in whole lots, beside convex solvers in fractions."""

from dataclasses import replace

import numpy as np

from .peers.mandates import mandate_model
from .referee.jobs import MARKETS, Job
from .reference import mandate_jobs
from .report import table, write_page
from .whole_markets import ROUNDS, SOLVERS, Solved, beside_fractions, milliseconds, solved

SECTIONS = {"Exposures, impact and taxes": ("styles", "tax-aware"), "Long and short": ("130-30", "market-neutral")}
EXPOSURE_COUNTS, BAND = (5, 20, 80), 0.01
HEADINGS = ["job", "fastabc, ms", "gap", *(f"{name}, ms" for name in SOLVERS), "fastabc over the quicker"]


def gap_text(ours: Solved) -> str:
    return "proven" if ours.result.optimal else f"{ours.result.gap / ours.size:.3%}"


def measured(job: Job) -> tuple[list[str], float]:
    """A row of a table, and our time over the quicker solver's."""
    ours, theirs, _ = beside_fractions(job, mandate_model)
    ratio, times = ours.seconds / min(theirs.values()), map(milliseconds, theirs.values())
    return [job.name, milliseconds(ours.seconds), gap_text(ours), *times, f"{ratio:.2f}"], ratio


def section(title: str, jobs: list[Job]) -> list[str]:
    rows, ratios = zip(*map(measured, jobs), strict=True)
    mean = np.exp(np.log(ratios).mean())
    summary = f"In the geometric mean, fastabc takes **{mean:.2f}** times as long as the quicker solver."
    return [f"## {title}", summary, table(HEADINGS, rows)]


def with_dense_exposures(job: Job, count: int) -> Job:
    """In place of its own, made-up scores of every asset, each within a band of the target's."""
    target = job.settings["target_weights"]
    scores = np.random.default_rng(0).normal(size=(count, len(target)))
    exposures = [(str(at), each, each @ target - BAND, each @ target + BAND) for at, each in enumerate(scores)]
    return replace(job, settings={**job.settings, "exposures": exposures})


def exposures_section(jobs: list[Job]) -> list[str]:
    rows = []
    for job in jobs:
        variants = [with_dense_exposures(job, count) for count in EXPOSURE_COUNTS]
        turns = [list(map(solved, variants)) for _ in range(ROUNDS)]
        medians = np.median([[each.seconds for each in turn] for turn in turns], axis=0)
        for count, ours, seconds in zip(EXPOSURE_COUNTS, turns[0], medians, strict=True):
            binding = sum(each["binds"] for each in ours.result.to_dict()["exposures"])
            rows.append(
                [job.name, count, binding, milliseconds(seconds), f"{seconds / medians[0]:.1f}", gap_text(ours)]
            )
    headings = ["job", "exposures", "that bind", "fastabc, ms", "over the time for the fewest", "gap"]
    return ["## Dense exposures", table(headings, rows)]


def main() -> None:
    jobs = [job for market in MARKETS for job in mandate_jobs(market)]

    def named(*names: str) -> list[Job]:
        return [job for job in jobs if job.name.endswith(names)]

    parts = [part for title, names in SECTIONS.items() for part in section(title, named(*names))]
    write_page("mandates", "Mandates", *parts, *exposures_section(named("styles")), packages=["piqp", "clarabel"])


if __name__ == "__main__":
    main()
