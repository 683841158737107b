"""Several methods' runs, side by side. Each run is a (2, steps) array of its work so far and its best F."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .._inputs.text import printable
from .._runtime.arrays import Floats

Panels: TypeAlias = Mapping[tuple[Hashable, str], Mapping[Hashable, Sequence[Floats]]]  # by problem and unit of work

_COLUMNS, _POINTS = 3, 300
_MARGIN = 1.3  # times, at each end of the work
_COLOURS = 10  # in matplotlib's usual cycle


def convergence_figure(panels: Panels) -> Figure:
    figure = _figure(len(panels))
    for axes, _, style, grid, objectives in _curves(figure, panels):
        quartiles = np.quantile(objectives, [0.25, 0.5, 0.75], axis=0, method="lower")
        low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
        axes.plot(grid, median, drawstyle="steps-post", **style)
        axes.fill_between(grid, low, high, step="post", color=style["color"], alpha=0.15, linewidth=0)
        axes.set_ylabel("best F: median and quartiles")
    return figure


def target_figure(panels: Panels, targets: Mapping[Hashable, float]) -> Figure:
    figure = _figure(len(panels))
    for axes, problem, style, grid, objectives in _curves(figure, panels):
        axes.plot(grid, (objectives >= targets[problem]).mean(axis=0), drawstyle="steps-post", **style)
        axes.set(ylabel=f"runs that have reached {targets[problem]:.6g}", ylim=(-0.02, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _figure(panels: int) -> Figure:
    return Figure(figsize=(1 + 5 * min(panels, _COLUMNS), 4.2 * math.ceil(panels / _COLUMNS)), layout="constrained")


def _grid(work: Floats) -> Floats:
    return np.geomspace(work[work > 0].min(), work.max(), _POINTS) if work.any() else np.ones(1)


def _curves(figure: Figure, panels: Panels) -> Iterator[tuple[Axes, Hashable, dict[str, Any], Floats, Floats]]:
    """For each method in each panel, a grid of work and its runs' (runs, points) best F. It then labels the panel."""
    names = list(dict.fromkeys(name for methods in panels.values() for name in methods))
    for place, ((problem, unit), methods) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(math.ceil(len(panels) / _COLUMNS), min(len(panels), _COLUMNS), place)
        grids = {name: _grid(np.concatenate([each[0] for each in runs])) for name, runs in methods.items()}
        ends = np.concatenate(list(grids.values()))
        axes.set(xlim=(ends.min() / _MARGIN, ends.max() * _MARGIN), xscale="log", xlabel=unit)
        for (name, runs), grid in zip(methods.items(), grids.values(), strict=True):
            objectives = np.array([np.append(-np.inf, best)[spent.searchsorted(grid, "right")] for spent, best in runs])
            turn, colour = divmod(names.index(name), _COLOURS)
            yield axes, problem, {"color": f"C{colour}", "linestyle": ("-", "--", ":")[turn % 3]}, grid, objectives
        axes.set_title(printable(str(problem)), parse_math=False)
        axes.grid(alpha=0.3)
        for text in axes.legend(axes.lines, [printable(str(name)) for name in methods], loc="best").get_texts():
            text.set_parse_math(False)
