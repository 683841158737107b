"""Checking a statement's rows against the totals that it states."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._inputs.vocabulary import find
from ..feedback import remark
from ..formats.grid import Grid
from ..formats.numbers import is_number
from .columns import Roles, is_worth, value_columns
from .rows import NOTABLE_MOVE, Row
from .sections import Section

_AGREEMENT = 0.001  # of a total: brokers add accrued interest, or round each row
_MOST_SUMMARY_ROWS = 200


def agree(found: float, stated: float, rounding: float) -> bool:
    return bool(abs(found - stated) <= _AGREEMENT * abs(stated) + rounding)


def totals_outside(grid: Grid, sections: list[Section]) -> list[float]:
    """What a statement says that the account is worth, in a summary's columns or after a label."""
    inside, figures = {line for each in sections for line in each.body.lines.tolist()}, []
    outside = [row for row in range(len(grid.cells)) if grid.lines[row] not in inside][:_MOST_SUMMARY_ROWS]
    for row in outside:
        cells = grid.cells[row]
        has_figures = any(map(is_number, cells))
        if has_figures and sum(map(bool, cells)) <= 3 and is_worth(next(filter(None, cells))):
            figures += [cell for cell in cells if is_number(cell)][:1]
        elif not has_figures and row + 1 in outside and find(cells, "symbol", "quantity") is None:
            figures += [cell for cell, heading in zip(grid.cells[row + 1], cells, strict=True) if is_worth(heading)]
    column = Grid(grid.name, np.array(figures, object)[:, None], np.arange(len(figures)), grid.separator)
    summary = Section("", [""], column, sections[0].dialect)
    return [each for each in summary.figures(0, sections[0].usual_mark).tolist() if each > 0]


class Reconciliation:
    """Adds a statement's rows up, section by section. A sum may be with or without the cash."""

    def __init__(self, name: str) -> None:
        self._name, self._so_far, self._rows = name, np.zeros(2), 0
        self._outcomes: list[bool] = []

    def add(self, section: Section, roles: Roles, parts: list[Row], cash: set[int], totals: list[Row]) -> None:
        """`parts` are all the rows but the totals and the tax lots, and `cash` has the places of some of them."""
        assert roles.quantity is not None
        counts = np.zeros((len(section.body.cells), 2))  # (rows, 2) whether each is in the two sums
        for row in parts:
            counts[row.place] = 1, row.place not in cash
        own = section.figures(roles.quantity) * section.figures(roles.price)
        self._so_far += np.nan_to_num(own if roles.value is None else section.amounts(roles.value)) @ counts
        self._rows += len(parts) * (roles.value is not None or roles.price is not None)
        misses = []
        for column in dict.fromkeys([roles.value, *value_columns(section)]) if roles.value is not None else ():
            values = section.amounts(column)  # a total may be in one currency only
            worths = np.nan_to_num(values)[:, None] * counts
            if stated := {row.place: float(values[row.place]) for row in totals if not np.isnan(values[row.place])}:
                if self._explains(worths, stated):
                    self._outcomes.append(True)
                    return
                largest, together = max(stated.values()), sum(stated.values())
                misses.append((worths.sum(axis=0), largest if largest >= together / 2 else together))
        for sums, total in misses[:1]:  # against a grand total, or else the subtotals together
            text = self._miss(sums[0], total)
            if sums.min() > (1 + NOTABLE_MOVE) * total > 0:
                advice = "unless the total is wrong, delete the rows that repeat others"
                section.doubt(f"{self._name}: {text}", advice, "quantity", [roles.quantity])
            else:
                remark(self._name, text)

    def conclusion(self, totals_elsewhere: Sequence[float]) -> str:
        """A clause for the note, if the rows agree with a total. `totals_elsewhere` are outside the sections."""
        if not self._outcomes and self._rows and totals_elsewhere:
            if self._any_agree(self._so_far, [*totals_elsewhere, sum(totals_elsewhere)]):
                self._outcomes.append(True)
            else:
                remark(self._name, self._miss(self._so_far[0], max(totals_elsewhere)))
        return "its rows add up to its own total" if self._outcomes and all(self._outcomes) else ""

    def _explains(self, worths: np.ndarray, stated: dict[int, float]) -> bool:
        """Whether a total is that of the section or of the file so far, or else each is that of the rows above it."""
        if self._any_agree([*worths.sum(axis=0), *self._so_far], [*stated.values(), sum(stated.values())]):
            return True
        runs = zip([0, *stated], stated.items(), strict=False)
        return all(self._any_agree(worths[start:end].sum(axis=0), [total]) for start, (end, total) in runs)

    def _any_agree(self, sums: Iterable[float], totals: list[float]) -> bool:
        return any(agree(found, total, 0.5 * self._rows) for found in sums for total in totals)

    def _miss(self, found: float, stated: float) -> str:
        self._outcomes.append(False)
        cause = "cash or holdings may be missing from its rows" if found < stated else "a row may be counted twice"
        return f"its rows add up to {found:,.2f}, but its own total is {stated:,.2f}; {cause}"
