"""How a search has come along."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._runtime.arrays import Floats


def history_figure(panels: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """The mean best F by generation: a panel for each title, and in it a line for each method."""
    figure = Figure(figsize=(2 + 4.5 * len(panels), 5), layout="constrained")
    for axes, (title, histories) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for name, history in histories.items():
            _draw_history(axes, _mean_of_feasible(history), name)
        _finish_history(axes, title, "mean best F of feasible trials")
    return figure


def draw_convergence(axes: Axes, history: Floats, bound: float | None) -> None:
    """`history` is the (trials, generations) best F so far."""
    _draw_history(axes, np.fmax.reduce(history, axis=0), "best trial")
    _draw_history(axes, _mean_of_feasible(history), "mean of feasible trials")
    if bound is not None:
        axes.axhline(bound, color="grey", linestyle="--", label="bound")
    _finish_history(axes, "Convergence", "objective F")


def _mean_of_feasible(history: Floats) -> Floats:
    feasible = np.isfinite(history).sum(axis=0)
    return np.where(feasible > 0, np.nansum(history, axis=0) / np.maximum(feasible, 1), np.nan)


def _draw_history(axes: Axes, values: Floats, label: str) -> None:
    axes.plot(np.arange(1, len(values) + 1), values, marker="." if len(values) < 40 else None, label=label)


def _finish_history(axes: Axes, title: str, measure: str) -> None:
    axes.set(title=title, xlabel="generation", ylabel=measure)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend(loc="best")
