"""A solver's usual log, at DEBUG. It only reads, so a search goes the same way with it or without."""

import logging
import math

from .._form.layout import HUGE
from .._runtime.monitor import Monitor

_LOGGER = logging.getLogger("fastabc")
_QUIET_SECONDS = 1.0  # between lines, while nothing happens
_SAME = 1e-9  # of F: a smaller gain would not show
_LINE = "%8s %10s %15s %15s %9s  %s"


class SearchLog:
    def __init__(self, monitor: Monitor, is_wanted: bool) -> None:
        self._monitor, self.is_on = monitor, is_wanted and _LOGGER.isEnabledFor(logging.DEBUG)
        self._last_seconds, self._last_best, self._last_restarts = 0.0, -HUGE, 0

    def begin(self, assets: int, method: str, preference: float) -> None:
        if self.is_on:
            _LOGGER.debug("Solving for %d assets by %s, at a risk preference of %g.", assets, method, preference)
            _LOGGER.debug(_LINE, "seconds", "nodes", "best", "bound", "gap", "event")

    def note(self, nodes: int, best: float, bound: float, found_by: str, restarts: int, step: str) -> None:
        """Write a line if something has happened, or nothing has for a while."""
        events = [f"found by {found_by}"] * (best > self._last_best) + ["restart"] * (restarts > self._last_restarts)
        events += [step] * (step not in ("", "trials", "tree"))
        if events or self._monitor.seconds >= self._last_seconds + _QUIET_SECONDS:
            self._last_best, self._last_restarts = max(best + _SAME * abs(best), self._last_best), restarts
            self.line(nodes, best, bound, ", ".join(events))

    def line(self, nodes: int, best: float, bound: float, event: str) -> None:
        if not self.is_on:
            return
        self._last_seconds = self._monitor.seconds
        figures = (
            _figure(best, ".8g"),
            _figure(bound, ".8g"),
            _figure(max(bound - best, 0) if best > -HUGE else HUGE, ".2e"),
        )
        _LOGGER.debug(_LINE, f"{self._last_seconds:.3f}", f"{nodes:,}", *figures, event)


def _figure(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) and abs(value) < HUGE else "-"
