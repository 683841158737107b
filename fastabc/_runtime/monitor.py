"""Deciding between stretches whether a search goes on: the time limit and the caller's callback."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event
from typing import Any

from .._public import Public
from .clock import now

STOPS = ("time_limit", "callback", "interrupted")  # the reasons for which a search is stopped from outside
# Only the main thread hears Ctrl-C. It stops the solves on its helper threads by the event that they have here.
interruption: ContextVar[Event | None] = ContextVar("interruption", default=None)


@dataclass(frozen=True)
class Progress(metaclass=Public):
    """What a `progress` callback is given. The callback returns true to stop the search.

    Args:
        fraction: of the work, from 0 to 1.
        seconds: since the solve began, without loading or compiling kernels.
        evaluations: so far, in the method's own unit.
        best_objective: NaN until a portfolio is feasible.
        bound: no feasible portfolio has a larger objective. It is infinite until one is known.

    Examples:
        >>> def good_enough(progress):
        ...     return progress.bound - progress.best_objective < 1e-3
        >>> fastabc.solve(fastabc.paper_example(), progress=good_enough).gap < 1e-3
        True
    """

    fraction: float
    seconds: float
    evaluations: int
    best_objective: float
    bound: float


Callback = Callable[[Progress], Any]


class Monitor:
    """The clock and the callback of one solve. Once `stop_reason` is set, every stage winds up."""

    def __init__(self, time_limit: float | None = None, callback: Callback | None = None) -> None:
        self._time_limit, self.callback = time_limit, callback
        self._began, self._interruption = now(), interruption.get()
        self.stop_reason: str | None = None
        self._last_fraction = 0.0

    @property
    def seconds(self) -> float:
        return now() - self._began

    @property
    def seconds_left(self) -> float:
        return float("inf") if self._time_limit is None else self._time_limit - self.seconds

    @property
    def may_stop(self) -> bool:
        return self._time_limit is not None or self.callback is not None

    def is_past(self, seconds: float) -> bool:
        return self.seconds >= seconds

    def should_stop(self) -> bool:
        if self._interruption is not None and self._interruption.is_set():
            raise KeyboardInterrupt
        if self.stop_reason is None and self.seconds_left <= 0:
            self.stop_reason = "time_limit"
        return self.stop_reason is not None

    def should_stop_by(self, seconds: float) -> bool:
        """For a stage that has its own deadline."""
        return self.should_stop() or self.is_past(seconds)

    def leave_at_least(self, share: float) -> None:
        """Move the time limit, if less than this share of it is left."""
        if self._time_limit is not None:
            self._time_limit = max(self._time_limit, self.seconds + share * self._time_limit)

    def report(self, fraction: float, evaluations: int, best_objective: float, bound: float) -> None:
        if self.callback is None:
            return
        self._last_fraction = fraction
        try:
            stop = self.callback(Progress(fraction, self.seconds, evaluations, best_objective, bound))
        except StopIteration:
            stop = True
        if stop and self.stop_reason is None:
            self.stop_reason = "callback"

    def report_the_end(self, evaluations: int, best_objective: float, bound: float) -> None:
        """A proof ends a search before its work is used up, and the callback must still see it finish."""
        if self._last_fraction < 1:
            self.report(1.0, evaluations, best_objective, bound)


class Sheltered(Monitor):
    """For a stage without which there is no answer. Its caller's monitor can stop it only after `grace` seconds."""

    def __init__(self, callers: Monitor, grace: float, share: float = 1.0) -> None:
        """It may take this `share` of what is left of the caller's time."""
        super().__init__(None if callers.seconds_left == math.inf else max(share * callers.seconds_left, grace))
        self._callers, self._grace = callers, grace

    def should_stop(self) -> bool:
        if self.seconds > self._grace:
            self._callers.report(0.0, 0, math.nan, math.inf)
            if self._callers.should_stop():
                self.stop_reason = self._callers.stop_reason
        return super().should_stop()
