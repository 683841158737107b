"""Accounting for every line of a file that gave no asset."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

from ..._errors import listed
from ..._inputs.vocabulary import is_total, means, speaks_of_a_total
from ..feedback import remark
from ..formats.grid import Grid
from ..formats.numbers import is_number
from .sections import Section

_TICKER = re.compile(r"[A-Z]{1,5}(?:[-./][A-Z]{1,2})?|\d{6}")


class LeftOut(NamedTuple):
    line: int
    reason: str  # as in "these rows are totals"
    text: str


def lines_left_out(
    grid: Grid, sections: Sequence[Section], reasons: Mapping[int, str], assets: Collection[str],
    known: Sequence[Hashable],
) -> list[LeftOut]:  # fmt: skip
    """`reasons` are by line, and blank for one that was used. A line that has none gets a warning if it starts with
    what may be an asset, other than the `assets` that were read.
    """
    left, lost, priced = [], [], set(known)
    top = min((line for each in sections for line in each.body.lines[:1]), default=0)  # a title may be a fund's ticker
    headings = {tuple(filter(None, each.headings)) for each in sections}
    for line, row in zip(grid.lines.tolist(), grid.cells, strict=True):
        if reasons.get(line) == "" or (cells := tuple(filter(None, row))) in headings:
            continue
        has_figures = any(map(is_number, cells))
        other = "are totals" if speaks_of_a_total(cells[0]) else "are in no table that was read"
        reason = reasons.get(line, other if has_figures else "are titles or remarks")
        left.append(LeftOut(line, reason, ", ".join(cells)))
        words = (each for each in cells[:2] if not (means(each, "currency", "stock", "fund") or is_total(each.lower())))
        names = [each for each in words if each in priced or (each == cells[0] and _TICKER.fullmatch(each))]
        may_be_a_holding = has_figures or (len(cells) == 1 and line >= top)
        if may_be_a_holding and line not in reasons and not any(each in assets for each in cells):
            lost += [f"{each} (line {line})" for each in names[:1]]
    if lost:
        remark(grid.name, f"these rows have no figures or are in no table that was read: {listed(lost, 20)}")
    return left
