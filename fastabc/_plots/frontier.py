"""The efficient frontier."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

Point = tuple[float, float]  # risk and return

_LABEL_SPACING = 0.035  # of the plot


def frontier_figure(
    whole: Sequence[Point], continuous: Sequence[Point], chosen: Point, risk: str, preferences: Sequence[float]
) -> Figure:
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot(*np.transpose(continuous), color="grey", label="fractions of lots")
    axes.plot(*np.transpose(whole), "o", label="whole lots, with their risk preference")
    _label_points(axes, whole, preferences)
    axes.plot(*chosen, "*", markersize=16, label="best Sharpe ratio")
    axes.set(title="Efficient frontier", xlabel=risk, ylabel="expected return after fees")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def _label_points(axes: Axes, points: Sequence[Point], preferences: Sequence[float]) -> None:
    """Points that all but coincide share a label."""
    spans, groups = np.maximum(np.ptp(points, axis=0), 1e-12), [[0]]
    for place in range(1, len(points)):
        if (np.abs(np.subtract(points[place], points[groups[-1][0]])) / spans).max() < _LABEL_SPACING:
            groups[-1].append(place)
        else:
            groups.append([place])
    for group in groups:
        ends = group if len(group) < 4 else [group[0], group[-1]]
        text = (", " if len(group) < 4 else " to ").join(f"{preferences[place]:.4g}" for place in ends)
        axes.annotate(text, points[group[0]], (8, -10), textcoords="offset points", fontsize=9)
    axes.margins(0.14, 0.08)
