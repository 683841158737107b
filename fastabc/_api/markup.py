"""The parts of a self-contained web page. It has no script and loads nothing, and every text is escaped here."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._inputs.text import printable

_ROWS_SHOWN, _LONG_TABLE = 25, 1.6  # of a table that has over so many times as many rows, the others are folded away
_MARGIN = 0.03  # of a chart's width, on each side
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 60em; margin: 2em auto;
  padding: 0 1em; print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.7em; margin-bottom: .2em }
h2 { font-size: 1.2em; margin: 1.8em 0 .4em; border-bottom: 2px solid #1c2430 }
h3 { font-size: 1em; margin: 1.2em 0 .3em }
h2, h3, .note { break-after: avoid }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
table.narrow { width: auto; min-width: 55% }
th, td { padding: .2em .5em; text-align: right; border-bottom: 1px solid #dde1e7; white-space: nowrap }
th { color: #525c6b; font-weight: 600 }
.text { text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 4.5em }
.chart { width: 32%; min-width: 8em }
.rows { overflow-x: auto }
tr { break-inside: avoid }
.note, summary { color: #525c6b }
summary { cursor: pointer; padding: .4em .5em }
.alert { border-left: 4px solid #b3401a; background: #fdf1ec; padding: .1em 1em; margin: 1em 0 }
.alert h2 { border: 0; margin-top: .6em }
.missed { color: #a1350f; font-weight: 600; white-space: nowrap }
svg { display: block; width: 100%; height: 14px }
.axis { stroke: #dde1e7 } .band { fill: #cfe3d4 } .target { stroke: #1c2430; stroke-width: 2 }
.before { fill: #fff; stroke: #525c6b } .after, .bar { fill: #1f5fa8 }
@media print {
  body { font-size: 9pt; max-width: none; margin: 0 }
  .rows { overflow: visible }
  .printed::details-content { content-visibility: visible }
}
@page { margin: 15mm }
"""


class Markup(str):
    """Text that is HTML already."""


class Marks(NamedTuple):
    """What one line of a chart shows. NaN is left out, and an infinite end of the band runs to the edge."""

    before: float
    after: float
    target: float
    low: float
    high: float

    def finite(self) -> list[float]:
        return [each for each in self if math.isfinite(each)]


def tag(name: str, *children: Any, kind: str = "") -> Markup:
    texts = (each if isinstance(each, Markup) else html.escape(printable(str(each))) for each in children)
    attribute = f' class="{kind}"' if kind else ""
    return Markup(f"<{name}{attribute}>{''.join(texts)}</{name}>")


def page(title: str, parts: Iterable[Markup]) -> str:
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    return "\n".join([
        "<!DOCTYPE html>", '<html lang="en">', '<head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title), f"<style>{_STYLE}</style></head>", "<body>", tag("h1", title), *parts, "</body></html>\n",
    ])  # fmt: skip


def bullets(items: Iterable[str]) -> Markup:
    return tag("ul", *(tag("li", each) for each in items))


def table(
    rows: Sequence[dict[str, Any]], text_columns: Sequence[str], what: str, kind: str = "", shown: int = _ROWS_SHOWN
) -> Markup:
    """Without its empty columns. That of charts has no heading. `what` names the rows that are folded away.

    The `kind` may be "narrow", or "printed" for one whose folded rows are on paper too.
    """
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    kinds = ["text" if each in text_columns else "" if each else "chart" for each in headings]

    def line(cell: str, cells: Iterable[Any]) -> Markup:
        return Markup(tag("tr", *(tag(cell, each, kind=own) for each, own in zip(cells, kinds, strict=True))) + "\n")

    def whole(own: Sequence[dict[str, Any]]) -> Markup:
        body = tag("tbody", *(line("td", map(row.get, headings)) for row in own))
        return tag("div", tag("table", tag("thead", line("th", headings)), body, kind=kind), kind="rows")

    if len(rows) <= _LONG_TABLE * shown:
        return whole(rows)
    rest = tag("details", tag("summary", f"{len(rows) - shown:,} more {what}"), whole(rows[shown:]), kind=kind)
    return Markup(whole(rows[:shown]) + rest)


def line_chart(marks: Marks, least: float, most: float) -> Markup:
    def at(value: float) -> float:
        share = (min(max(value, least), most) - least) / (most - least or 1)
        return 100 * (_MARGIN + (1 - 2 * _MARGIN) * share) if math.isfinite(value) else 100.0 * (value > 0)

    shapes = ['<line class="axis" x2="100%" y1="7" y2="7"/>']
    if math.isfinite(marks.low) or math.isfinite(marks.high):
        low, high = at(marks.low), at(marks.high)
        shapes.append(f'<rect class="band" x="{low:.1f}%" width="{max(high - low, 0.3):.1f}%" y="1" height="12"/>')
    if math.isfinite(marks.target):
        shapes.append(f'<line class="target" x1="{at(marks.target):.1f}%" x2="{at(marks.target):.1f}%" y2="14"/>')
    for kind, value, radius in (("before", marks.before, 4.5), ("after", marks.after, 3.3)):
        shapes += (
            [f'<circle class="{kind}" cx="{at(value):.1f}%" cy="7" r="{radius}"/>'] if math.isfinite(value) else []
        )
    return Markup(f'<svg aria-hidden="true">{"".join(shapes)}</svg>')


def bar_chart(value: float, least: float, most: float) -> Markup:
    """From 0, which is between `least` and `most`."""
    start, width = (100 * each / (most - least or 1) for each in (min(value, 0) - least, abs(value)))
    return Markup(
        f'<svg aria-hidden="true"><rect class="bar" x="{start:.1f}%" width="{width:.1f}%" y="2" height="10"/></svg>'
    )
