"""The colours and the labels that an answer's panels share."""

from collections.abc import Hashable, Sequence

from matplotlib import font_manager
from matplotlib.axes import Axes

from .._inputs.text import printable

COLOURS = {"before": "silver", "after": "tab:blue", "target": "tab:orange", "allowed": "#d5e8d4"}
_CHINESE_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "SimHei", "WenQuanYi Zen Hei")


def label_rows(axes: Axes, names: Sequence[Hashable]) -> None:
    """From the top down. A name is shown as it is, even if it has dollar signs."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(font for font in _CHINESE_FONTS if font in installed)]
    axes.set_yticks(range(len(names)), [printable(str(name)) for name in names], fontfamily=fonts, parse_math=False)
    axes.invert_yaxis()
