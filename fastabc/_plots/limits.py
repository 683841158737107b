"""Groups and exposures within their limits."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from .labels import COLOURS, label_rows

_MOST_ROWS = 24
_BESIDE = 0.25  # of a row's scale, for the figures at its ends


class Limited(NamedTuple):
    """A group or an exposure. What it does not have is None."""

    name: Hashable
    value: float
    minimum: float | None
    maximum: float | None
    target: float | None
    before: float | None
    binds: bool
    form: str  # how to format its figures


def draw_limits(axes: Axes, limited: Sequence[Limited]) -> None:
    """Units differ, so each row has a scale of its own, from the least to the largest of its figures."""
    shown = sorted(limited, key=lambda each: not each.binds)[:_MOST_ROWS]
    for row, each in enumerate(shown):
        _draw_row(axes, row, each)
    label_rows(axes, [f"{each.name}: {each.value:{each.form}}" for each in shown])
    some = f"\n{len(shown)} of {len(limited):,}, those that bind first" * (len(shown) < len(limited))
    axes.set(title=f"Groups and exposures within their limits{some}", xticks=[], xlim=(-_BESIDE, 1 + _BESIDE))
    handles, labels = axes.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    axes.legend(by_label.values(), by_label, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)


def _draw_row(axes: Axes, row: int, limited: Limited) -> None:
    marks = {"before": limited.before, "target": limited.target, "after": limited.value}
    figures = [each for each in (limited.minimum, limited.maximum, *marks.values()) if each is not None]
    if limited.minimum is None or limited.maximum is None:
        figures.append(0.0)
    least, span = min(figures), max(figures) - min(figures)

    def place(figure: float) -> float:
        return (figure - least) / span if span else 0.5

    left = -_BESIDE if limited.minimum is None else place(limited.minimum)
    right = 1 + _BESIDE if limited.maximum is None else place(limited.maximum)
    axes.barh(row, right - left, 0.6, left, color=COLOURS["allowed"], label="allowed")
    for end, at, offset, side in ((limited.minimum, left, -7, "right"), (limited.maximum, right, 7, "left")):
        if end is not None:
            text = f"{end:{limited.form}}"
            axes.annotate(text, (at, row), (offset, 0), textcoords="offset points", ha=side, va="center", fontsize=8)
    for label, figure in marks.items():
        if figure is not None:
            marker = "|" if label == "target" else "o"
            axes.plot(place(figure), row, marker, color=COLOURS[label], label=label, markeredgewidth=2)
