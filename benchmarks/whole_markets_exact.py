"""What the exact solvers reach in 10 s on the everyday jobs with a factor model."""

from typing import Any

from .peers.exact import PEERS, Peer, installed
from .peers.job_model import job_model
from .referee.jobs import MARKETS, Job
from .reference import best_known_of_job, everyday_jobs
from .report import table, write_page
from .whole_markets import share, solved

SECONDS = 10.0


def row_for(job: Job, peers: dict[str, Peer]) -> list[Any]:
    ours, best = solved(job), best_known_of_job(job)
    model = job_model(job, ours.size)
    cells = [
        f"{share((best - ours.result.best.objective) / ours.size)} in {ours.seconds:.3f} s"
        + ", proven" * ours.result.optimal
    ]
    for peer in peers.values():
        if model is None or not peer.fits(model):
            cells.append("not posed" if model is None else "too large")
        elif (outcome := peer.run(model, SECONDS)).lots is None:
            cells.append("none found")
        else:
            shortfall = (best - job.score(outcome.lots * job.market.lot_size)) / ours.size
            cells.append(f"{share(shortfall)} in {outcome.seconds:.1f} s" + ", proven" * outcome.proven)
    return [job.name, *cells]


def main() -> None:
    peers, jobs = installed(*PEERS), [job for market in MARKETS for job in everyday_jobs(market, dense=False)]
    for job in jobs:
        solved(job)  # warms up
    write_page(
        "whole_markets_exact", "Whole markets and the exact solvers: short of the best known",
        table(["job", "fastabc", *peers], [row_for(job, peers) for job in jobs]),
        packages=[peer.package for peer in peers.values()],
    )  # fmt: skip


if __name__ == "__main__":
    main()
