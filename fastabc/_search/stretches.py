"""Running a search in short stretches, which is what gives progress, time limits and Ctrl-C."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._model.labels import Floats
from .watch import Watch

if TYPE_CHECKING:
    from .._kernels.parallel import Team

_STRETCH_SECONDS = 0.04


class Run(ABC):
    """The trials of one search, between stretches. A job is what a thread takes: a trial, or a block of them."""

    team: Team
    most_steps: int  # in one stretch, so that the threads finish together
    first_work: float = 1.0  # steps, over all jobs, that are sure to be quick
    unit: str  # of `evaluations`

    @abstractmethod
    def progress(self) -> Floats:
        """(jobs,) from 0 to exactly 1 for a job that has finished."""

    @abstractmethod
    def standings(self) -> tuple[Floats, Floats]:
        """(trials,) F and G of each trial's best."""

    @abstractmethod
    def levels(self, trial: int) -> Floats:
        """(n,) a trial's best."""

    @abstractmethod
    def history(self) -> Floats:
        """(trials, generations) the best F, where a generation has set it."""

    @abstractmethod
    def evaluations(self) -> tuple[int, int]:
        """The count in the method's own unit, and the count of full evaluations."""

    @abstractmethod
    def stop_reason(self) -> str:
        """Why the run ended, if nothing stopped it from outside."""

    def objectives(self) -> Floats:
        score, violation = self.standings()
        return np.where(violation > 0, np.nan, score)

    def feasible_trials(self) -> NDArray[np.intp]:
        """The best first."""
        objectives = self.objectives()
        return np.argsort(-objectives, kind="stable")[: np.isfinite(objectives).sum()]


def drive(run: Run, watch: Watch, bound: float) -> None:
    """Advance the jobs that are furthest behind until all finish or the watch says stop. One stretch always runs."""
    threads = run.team.threads
    work = max(1.0 if watch.is_attentive else run.first_work, threads)  # steps in a stretch, over all its jobs
    waiting = np.arange(len(run.progress()))
    while len(waiting):
        count = min(len(waiting), int(work))
        jobs = waiting[: count - count % threads or count]
        steps = min(max(int(work / len(jobs)), 1), run.most_steps)
        began = time.perf_counter()
        run.team.run(jobs, steps)
        wanted = min(_STRETCH_SECONDS, max(watch.seconds_left, 0) / 2)
        work = max(len(jobs) * steps * min(wanted / (time.perf_counter() - began + 1e-9), 8), threads)
        progress = run.progress()
        waiting = _rotated(waiting, len(jobs), progress)
        if watch.callback is not None:
            best = float(np.fmax.reduce(run.objectives()))
            watch.report(float(progress.mean()), run.evaluations()[0], best, bound)
        if len(waiting) and watch.should_stop():
            return


def _rotated(waiting: NDArray[np.intp], served: int, progress: Floats) -> NDArray[np.intp]:
    waiting = np.concatenate([waiting[served:], waiting[:served]])
    return waiting[progress[waiting] < 1]
