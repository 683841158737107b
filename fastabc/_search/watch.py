"""Deciding between stretches whether a search goes on: the time limit and the caller's callback."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is given. `best_objective` is NaN until a portfolio is feasible."""

    fraction: float
    seconds: float
    evaluations: int
    best_objective: float
    bound: float


Callback = Callable[[Progress], Any]


class Watch:
    """The clock of one solve. Once `stop_reason` is set, every stage winds up."""

    def __init__(self, time_limit: float | None = None, callback: Callback | None = None) -> None:
        self._time_limit, self.callback = time_limit, callback
        self._began = time.perf_counter()
        self.stop_reason: str | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return float("inf") if self._time_limit is None else self._time_limit - self.seconds

    @property
    def is_attentive(self) -> bool:
        return self._time_limit is not None or self.callback is not None

    def has_used(self, share: float) -> bool:
        return self._time_limit is not None and self.seconds >= share * self._time_limit

    def should_stop(self) -> bool:
        if self.stop_reason is None and self.seconds_left <= 0:
            self.stop_reason = "time_limit"
        return self.stop_reason is not None

    def report(self, fraction: float, evaluations: int, best_objective: float, bound: float) -> None:
        assert self.callback is not None
        try:
            stop = self.callback(Progress(fraction, self.seconds, evaluations, best_objective, bound))
        except StopIteration:
            stop = True
        if stop and self.stop_reason is None:
            self.stop_reason = "callback"

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out time that goes to loading or compiling kernels, which would use up any short limit."""
        began = time.perf_counter()
        try:
            yield
        finally:
            self._began += time.perf_counter() - began
