"""The part of a risk model that is for some of its names, and stand-ins for names that it lacks."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._inputs.frames import native_matrix
from .._inputs.labels import Assets, as_floats, labels_of, require_unique
from .._inputs.selection import Selection
from .._runtime.arrays import Floats, Places, frozen, submatrix
from .parts import FactorModel
from .risk import Risk, checked_risk, specific_risk

_OF_EACH_ASSET = ("specific", "index_covariances", "diagonal_part", "own_loadings")  # along their last axis


class NamedRisk(NamedTuple):
    """A checked model, in place of a caller's."""

    names: tuple[Hashable, ...]
    risk: Risk


class Coverage:
    """The names that a caller's covariance has data for. With no covariance that is any."""

    def __init__(self, covariance: Any, market: Assets) -> None:
        self._given: Any = NamedRisk(market.names, covariance) if isinstance(covariance, Risk) else covariance
        self._rows: dict[Hashable, int] | None = None
        if isinstance(given := self._given, NamedRisk):
            self._rows = {name: row for row, name in enumerate(given.names)}
        elif given is not None:
            is_factored = isinstance(given, FactorModel)
            setting = "loadings" if is_factored else "covariance"
            self._table = table = native_matrix(setting, given.loadings if is_factored else given, not is_factored)
            figures, labels = as_floats(setting, table), labels_of(table) or market.names
            if not figures.ndim or len(figures) != len(labels) or not (is_factored or figures.ndim == 2):
                raise InputError(f"{setting} has shape {figures.shape} and no labels, for {len(market)} prices")
            require_unique(f"the labels of {setting}", labels)
            has_data = self._factor_data(figures, labels, market) if is_factored else self._variances(figures, labels)
            self._rows = {labels[row]: row for row in np.flatnonzero(np.isfinite(has_data)).tolist()}

    def __contains__(self, name: Hashable) -> bool:
        return self._rows is None or name in self._rows

    def risk_of(self, names: Sequence[Hashable]) -> Risk:
        """Checked. A name that it lacks gets a stand-in."""
        covered = [name for name in names if name in self]
        if not covered:
            raise InputError("the risk model has none of the assets")
        risk = self._checked(covered)
        if len(covered) == len(names):
            return risk
        order = Assets(names).order("", [*covered, *(name for name in names if name not in self)])
        return taken(_with_stand_ins(risk, len(names) - len(covered)), order)

    def _checked(self, names: list[Hashable]) -> Risk:
        if self._rows is None:
            return checked_risk(None, Assets(names))
        given, rows = self._given, np.array([self._rows[name] for name in names])
        if isinstance(given, NamedRisk):
            return taken(given.risk, rows)
        table, is_a_frame = self._table, hasattr(self._table, "iloc")
        if isinstance(given, FactorModel):
            specific = {specific_risk(given)[0]: self._specific[rows]}
            part = replace(given, loadings=table.iloc[rows] if is_a_frame else np.asarray(table)[rows], **specific)
            return checked_risk(part, Assets(names))
        return checked_risk(submatrix(as_floats("covariance", table), rows, self._columns[rows]), Assets(names))

    def _factor_data(self, loadings: Floats, labels: Sequence[Hashable], market: Assets) -> Floats:
        setting, specific = specific_risk(self._given)
        self._specific = figures_for(setting, specific, Selection(labels, market))
        return np.asarray(loadings.reshape(len(labels), -1).sum(axis=1) + self._specific)

    def _variances(self, matrix: Floats, labels: Sequence[Hashable]) -> Floats:
        headings = list(self._table.columns) if hasattr(self._table, "columns") else labels[: matrix.shape[1]]
        self._columns = Selection(labels, Assets(labels)).order("covariance", headings, partial=True)
        return np.where(self._columns < 0, np.nan, matrix[np.arange(len(labels)), self._columns])


def figures_for(setting: str, values: Any, assets: Selection) -> Floats:
    """(n,) with NaN for any asset that has none."""
    labels = labels_of(values := assets.labelled(setting, values))
    if (figures := as_floats(setting, values, labels)).ndim > (labels is not None):
        raise InputError(f"{setting} has shape {figures.shape}; it must hold one figure for each asset")
    if labels is None:
        return np.full(len(assets), figures)
    return np.append(figures, np.nan)[assets.order(setting, labels, partial=True)]


def taken(risk: Risk, places: Places) -> Risk:
    if np.array_equal(places, np.arange(risk.matrix.shape[1])):
        return risk
    matrix = submatrix(risk.matrix, places, places) if risk.specific is None else risk.matrix.take(places, 1)
    parts = {name: getattr(risk, name) for name in _OF_EACH_ASSET}
    parts = {name: frozen(part.take(places, -1)) for name, part in parts.items() if part is not None}
    return replace(risk, matrix=frozen(matrix), **parts)


def _with_stand_ins(risk: Risk, count: int) -> Risk:
    """Each moves with the average asset, and has as much risk of its own as makes it as volatile as any."""

    def with_the_mean(part: Floats) -> Floats:
        return np.concatenate([part, part.mean(axis=-1, keepdims=True).repeat(count, -1)], axis=-1)

    parts: dict[str, Any] = {name: getattr(risk, name) for name in _OF_EACH_ASSET}
    parts = {name: with_the_mean(part) for name, part in parts.items() if part is not None}
    parts.pop("diagonal_part", None)  # the matrix less that need no longer be semidefinite
    matrix, largest, new = with_the_mean(risk.matrix), risk.diagonal().max(), np.arange(-count, 0)
    if risk.specific is None:
        matrix = with_the_mean(matrix.T)
        matrix[new, new] = largest
    else:
        parts["specific"][new] = max(largest - np.square(matrix[:, -1]).sum(), 0)
    parts = {name: frozen(part) for name, part in parts.items()}
    return replace(risk, matrix=frozen(np.ascontiguousarray(matrix)), diagonal_part=None, **parts)
