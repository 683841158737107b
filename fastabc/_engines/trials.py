"""Running a method's trials in short stretches, which is what gives progress, time limits and Ctrl-C."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Floats, Places
from .._runtime.clock import now
from .._runtime.monitor import Monitor
from .._runtime.workers import Workers

_STRETCH_SECONDS = 0.04  # Ctrl-C feels immediate, and the Python between stretches costs little
_MOST_GROWTH = 8  # of a stretch over the last, whose time may have been too short to measure
_TICK = 1e-9  # seconds


class Trials(ABC):
    """The trials of one search, between stretches.

    A *job* is what a thread takes: a trial, or a block of them. A *turn* is one bee's or one member's piece of work.
    """

    workers: Workers
    turns_per_stretch: int  # at most, for one job, so that the threads finish together
    first_turns: float = 1.0  # over all jobs, that are sure to be quick
    name: str  # of the method
    unit: str  # of `evaluations`
    _turns_at_once = 0.0  # over all jobs, that the last stretch suggests for the next

    @abstractmethod
    def progress(self) -> Floats:
        """(jobs,) from 0 to exactly 1 for a job that has finished."""

    @abstractmethod
    def standings(self) -> tuple[Floats, Floats]:
        """(trials,) F and G of each trial's best."""

    @abstractmethod
    def lots(self, trial: int) -> Floats:
        """(n,) the lot indices of a trial's best."""

    @abstractmethod
    def history(self) -> Floats:
        """(trials, generations) the best F, where a generation has set it."""

    @abstractmethod
    def evaluations(self) -> tuple[int, int]:
        """The count in the method's own unit, and the count of full evaluations."""

    @abstractmethod
    def stop_reason(self) -> str:
        """Why the trials ended, if nothing stopped them from outside."""

    def spend(self, evaluations: float) -> None:
        """Let each trial go on for about so many in all, in place of stopping by its own rule. It keeps no history."""
        raise NotImplementedError

    def counts(self) -> Floats:
        """(trials,) the evaluations of each so far."""
        raise NotImplementedError

    def objectives(self) -> Floats:
        score, violation = self.standings()
        return np.where(violation > 0, np.nan, score)

    def best_so_far(self) -> Floats:
        """`history`, with each figure carried forward."""
        return np.fmax.accumulate(self.history(), axis=1)

    def feasible(self) -> Places:
        """The trials that have a feasible portfolio, the best first."""
        objectives = self.objectives()
        return (-objectives).argsort(kind="stable")[: np.count_nonzero(np.isfinite(objectives))]

    def run(
        self, monitor: Monitor, after_stretch: Callable[[], None] = lambda: None,
        jobs: int | None = None, turns: float = math.inf,
    ) -> None:  # fmt: skip
        """Give the first `jobs` jobs `turns` more turns each, in rotation, until they finish or the monitor says stop.

        One stretch always runs. The clock decides only how the turns are cut into stretches.
        """
        threads, unfinished = self.workers.threads, self.progress() < 1
        work = max(self._turns_at_once or (1.0 if monitor.may_stop else self.first_turns), threads)
        waiting, left = unfinished[:jobs].nonzero()[0], np.full(len(unfinished), float(turns))
        while len(waiting):
            count = min(len(waiting), int(work))
            served = waiting[: count - count % threads or count]
            each = int(min(max(int(work / len(served)), 1), self.turns_per_stretch, left[served].min()))
            began = now()
            self.workers.run(served, each)
            wanted = min(_STRETCH_SECONDS, max(monitor.seconds_left, 0) / 2)
            work = self._turns_at_once = max(
                len(served) * each * min(wanted / (now() - began + _TICK), _MOST_GROWTH), threads
            )
            left[served] -= each
            waiting = np.concatenate([waiting[len(served) :], served])
            if len(waiting := waiting[left[waiting] > 0]):
                waiting = waiting[self.progress()[waiting] < 1]
            after_stretch()
            if len(waiting) and monitor.should_stop():
                return


class UnstartedTrials(Trials):
    """The guided colony's, where the multipliers have left it nothing worth finding."""

    name, unit = "guided", "move scores"

    def __init__(self, count: int) -> None:
        self._count = count

    def progress(self) -> Floats:
        return np.zeros(self._count)

    def standings(self) -> tuple[Floats, Floats]:
        return np.zeros(self._count), np.full(self._count, math.inf)

    def lots(self, trial: int) -> Floats:
        raise LookupError("no trial has a portfolio")

    def history(self) -> Floats:
        return self.objectives()[:, None]

    def objectives(self) -> Floats:
        return np.full(self._count, np.nan)

    best_so_far = history

    def evaluations(self) -> tuple[int, int]:
        return 0, 0

    def stop_reason(self) -> str:
        return "converged"
