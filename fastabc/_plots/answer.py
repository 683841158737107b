"""One portfolio, in a panel for each thing that its owner looks at."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .._runtime.arrays import Floats, Places
from .convergence import draw_convergence
from .labels import COLOURS, label_rows
from .limits import Limited, draw_limits

_MOST_BARS, _MOST_MISSES = 30, 20
_PANEL_INCHES = 5.5


@dataclass(frozen=True)
class Answer:
    """Weights are (n,) shares of the capital."""

    names: Sequence[Hashable]
    weights: Floats
    before: Floats | None = None
    target: Floats | None = None
    orders: Mapping[str, str] = field(default_factory=dict)  # in words, by name
    measures: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of return and risk, before and after
    limited: Sequence[Limited] = ()
    history: Floats | None = None  # (trials, generations) of F
    bound: float | None = None

    def series(self) -> dict[str, Floats]:
        given = {"before": self.before, "after": self.weights, "target": self.target}
        return {label: each for label, each in given.items() if each is not None}


def answer_figure(answer: Answer) -> Figure:
    is_large = np.count_nonzero(np.any(list(answer.series().values()), axis=0)) > _MOST_BARS
    panels: list[Callable[[Axes], None]] = [
        partial(_draw_against_target if is_large and answer.target is not None else _draw_allocation, answer)
    ]
    if answer.target is not None:
        panels.append(partial(_draw_misses, answer))
    if answer.limited:
        panels.append(partial(draw_limits, limited=answer.limited))
    if answer.measures:
        panels.append(partial(_draw_measures, answer))
    if len(panels) == 1 and answer.history is not None and answer.history.shape[1] > 1:
        panels.append(partial(draw_convergence, history=answer.history, bound=answer.bound))
    rows = 1 if len(panels) <= 3 else 2
    columns = math.ceil(len(panels) / rows)
    figure = Figure(figsize=(_PANEL_INCHES * max(columns, 1.5), _PANEL_INCHES * rows), layout="constrained")
    for place, draw in enumerate(panels):
        draw(figure.add_subplot(rows, columns, place + 1))
    return figure


def _draw_allocation(answer: Answer, axes: Axes) -> None:
    series = answer.series()
    ranked = _largest_first(np.abs(list(series.values())).max(axis=0))
    shown, rest = ranked[:_MOST_BARS], answer.weights[ranked[_MOST_BARS:]]
    _draw_bars(axes, answer.names, shown, series)
    if answer.before is not None:
        texts = [answer.orders.get(str(answer.names[place]), "") for place in shown]
        axes.bar_label(cast(BarContainer, axes.containers[1]), texts, padding=4, fontsize=8)
        axes.margins(x=0.45)
    axes.set(title="Allocation", xlabel="share of the capital")
    if len(rest):
        short = f" long and {-rest[rest < 0].sum():.1%} short" if rest.min() < 0 else ""
        axes.set_title(f"The {len(shown)} largest of {len(ranked):,} positions")
        axes.set_xlabel(f"share of the capital; the others are {rest[rest > 0].sum():.1%}{short}")


def _draw_against_target(answer: Answer, axes: Axes) -> None:
    """An index's weights span several powers of ten, so both axes are logarithmic, apart from a stretch around 0."""
    series = answer.series()
    target = series.pop("target")
    for label, weights in series.items():
        used = (weights != 0) | (target != 0)
        name = label if len(series) > 1 else "held"
        axes.plot(target[used], weights[used], ".", color=COLOURS[label], label=name, markersize=5, alpha=0.7)
    both = np.concatenate([target, *series.values()])
    axes.plot(*[[both.min(), both.max()]] * 2, color=COLOURS["target"], linewidth=0.8, label="on target")
    linear_up_to = 10.0 ** math.floor(math.log10(np.quantile(np.abs(both[both != 0]), 0.1)))
    for set_scale, axis in ((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis)):
        set_scale("symlog", linthresh=linear_up_to, linscale=0.5)
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    held = f"{np.count_nonzero(answer.weights):,} assets held, {np.count_nonzero(target):,} in the target"
    axes.set(title=f"Held against target\n{held}", xlabel="target weight", ylabel="weight held")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")


def _draw_misses(answer: Answer, axes: Axes) -> None:
    assert answer.target is not None
    misses = answer.weights - answer.target
    _draw_bars(axes, answer.names, _largest_first(np.abs(misses))[:_MOST_MISSES], {"after": misses})
    axes.set(title="Largest misses", xlabel="weight held less the target's")


def _draw_measures(answer: Answer, axes: Axes) -> None:
    for side, label in enumerate(("before", "after")):
        sizes = [pair[side] for pair in answer.measures.values()]
        bars = axes.bar(np.arange(len(sizes)) + 0.4 * side - 0.2, sizes, 0.4, label=label, color=COLOURS[label])
        axes.bar_label(bars, fmt="{:.2%}")
    axes.set_xticks(range(len(answer.measures)), list(answer.measures))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title="Return and risk")
    axes.legend()


def _largest_first(sizes: Floats) -> Places:
    """Without those that are 0."""
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]


def _draw_bars(axes: Axes, names: Sequence[Hashable], shown: Places, series: Mapping[str, Floats]) -> None:
    height = 0.8 / len(series)
    for side, (label, each) in enumerate(series.items()):
        rows = np.arange(len(shown)) + (side + 0.5) * height - 0.4
        axes.barh(rows, each[shown], height, label=label, color=COLOURS[label])
    label_rows(axes, [names[place] for place in shown])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)
    if len(series) > 1 and len(shown):
        axes.legend(loc="lower right")
