"""One portfolio."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .._inputs.text import printable
from .._runtime.arrays import Floats
from .convergence import draw_convergence

_MOST_BARS = 30
_COLOURS = {"before": "silver", "after": "tab:blue"}
_CHINESE_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "SimHei", "WenQuanYi Zen Hei")


def result_figure(names: Sequence[Hashable], weights: Floats, history: Floats, bound: float | None) -> Figure:
    """The allocation beside the convergence."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    allocation, convergence = figure.subplots(1, 2)
    _draw_allocation(allocation, names, {"after": weights})
    draw_convergence(convergence, history, bound)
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
