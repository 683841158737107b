"""Figures from plain arrays. They do not go through pyplot, so they change no global state and need no display."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ._inputs.text import printable
from ._runtime.arrays import Floats

Point = tuple[float, float]  # risk and return

_MOST_BARS = 30
_COLOURS = {"before": "silver", "after": "tab:blue"}
_LABEL_SPACING = 0.035  # of the plot
_CHINESE_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "SimHei", "WenQuanYi Zen Hei")


def result_figure(names: Sequence[Hashable], weights: Floats, history: Floats, bound: float | None) -> Figure:
    """The allocation beside the convergence."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    allocation, convergence = figure.subplots(1, 2)
    _draw_allocation(allocation, names, {"after": weights})
    _draw_history(convergence, np.fmax.reduce(history, axis=0), "best trial")
    _draw_history(convergence, _mean_of_feasible(history), "mean of feasible trials")
    if bound is not None:
        convergence.axhline(bound, color="grey", linestyle="--", label="bound")
    _finish_history(convergence, "Convergence", "objective F")
    return figure


def rebalance_figure(
    names: Sequence[Hashable], before: Floats, after: Floats, orders: Mapping[str, str],
    figures: Mapping[str, tuple[float, float]],
) -> Figure:  # fmt: skip
    """The weights beside the return and the risk, each before and after. `orders` are in words, by name."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    allocation, measures = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_allocation(allocation, names, {"before": before, "after": after})
    for side, label in enumerate(("before", "after")):
        sizes = [pair[side] for pair in figures.values()]
        bars = measures.bar(np.arange(len(sizes)) + 0.4 * side - 0.2, sizes, 0.4, label=label, color=_COLOURS[label])
        measures.bar_label(bars, fmt="{:.2%}")
    measures.set_xticks(range(len(figures)), list(figures))
    measures.yaxis.set_major_formatter(PercentFormatter(1))
    measures.set(title="Return and risk")
    orders = {printable(name): text for name, text in orders.items()}
    texts = [orders.get(label.get_text(), "") for label in allocation.get_yticklabels()]
    allocation.bar_label(cast(BarContainer, allocation.containers[1]), texts, padding=4, fontsize=8)
    allocation.margins(x=0.35)
    figure.legend(*measures.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def history_figure(panels: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """The mean best F by generation: a panel for each title, and in it a line for each method."""
    figure = Figure(figsize=(2 + 4.5 * len(panels), 5), layout="constrained")
    for axes, (title, histories) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for name, history in histories.items():
            _draw_history(axes, _mean_of_feasible(history), name)
        _finish_history(axes, title, "mean best F of feasible trials")
    return figure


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


def _draw_allocation(axes: Axes, assets: Sequence[Hashable], weights: Mapping[str, Floats]) -> None:
    largest = np.abs(list(weights.values())).max(axis=0)
    held = np.argsort(-largest, kind="stable")[: np.count_nonzero(largest)]
    shown, rest, height = held[:_MOST_BARS], held[_MOST_BARS:], 0.8 / len(weights)
    sides: dict[str, np.ufunc] = {"others": np.maximum}
    if min(each[rest].min(initial=0) for each in weights.values()) < 0:  # or the two would cancel
        sides = {"others, long": np.maximum, "others, short": np.minimum}
    names = [
        *(printable(str(assets[place])) for place in shown),
        *(f"{len(rest)} {each}" for each in sides if len(rest)),
    ]
    for side, (label, each) in enumerate(weights.items()):
        sizes = np.append(each[shown], [part(each[rest], 0).sum() for part in sides.values()])[: len(names)]
        axes.barh(
            np.arange(len(names)) + (side + 0.5) * height - 0.4, sizes, height, label=label, color=_COLOURS[label]
        )
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(font for font in _CHINESE_FONTS if font in installed)]
    axes.set_yticks(range(len(names)), names, fontfamily=fonts, parse_math=False)
    axes.invert_yaxis()
    axes.axvline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title="Allocation", xlabel="share of the capital")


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
