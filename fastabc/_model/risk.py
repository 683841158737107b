"""Checking a covariance matrix or a factor model, and holding it in the form that the kernels read."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._errors import InputError
from .._inputs.frames import headings_of, native_matrix
from .._inputs.labels import Assets, as_floats, labels_of
from .._runtime.arrays import Floats, frozen, row_blocks
from .._runtime.blas import one_blas_thread
from .._runtime.caching import cached_property
from .parts import FactorModel
from .sizes import require_dense_fits

_SMALL_MATRIX = 100  # assets: picking out those that are held, or sparing a copy, would cost more than it saves
_ROUNDING = 1e-6  # of the largest variance: what a file with six digits loses


@dataclass(frozen=True, eq=False)
class Risk:
    """A checked risk model."""

    matrix: Floats  # the (n, n) covariance, or (factors, n) loadings on independent unit factors
    specific: Floats | None  # (n,) for a factor model
    slack: float  # no eigenvalue is below minus this
    is_identity: bool = False  # standing in for a covariance that was not given
    index_covariances: Floats | None = None  # (n,) with an index that is followed
    index_variance: float = 0.0
    diagonal_part: Floats | None = None  # (n,) that an estimator added: the matrix less this is still semidefinite
    # The caller's own factors, to report the risk by. The last two are None where those are the independent unit ones.
    factor_names: tuple[Any, ...] | None = None
    own_loadings: Floats | None = None  # (factors, n)
    factor_covariance: Floats | None = None
    outside: dict[str, Any] | None = None  # what names that are no assets add to the benchmarks, from `outside.py`

    @cached_property
    def derived(self) -> dict[str, Any]:
        """What a solver has worked out from it, for the next solve. It is never stored."""
        return {}

    def stored(self) -> dict[str, Any]:
        """Its fields as plain data."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def diagonal(self) -> Floats:
        if self.specific is None:
            return self.matrix.diagonal()
        if "common variances" not in self.derived:
            self.derived["common variances"] = np.einsum("fi,fi->i", self.matrix, self.matrix)
        return np.asarray(self.derived["common variances"] + self.specific)

    def of(self, values: Floats) -> float:
        """v' S v."""
        if not (count := np.count_nonzero(values)):
            return 0.0
        is_most = 4 * count > len(values) or len(values) < _SMALL_MATRIX
        held: Any = slice(None) if is_most else values.nonzero()[0]
        if self.specific is not None:
            exposure = np.einsum("fi,i->f", self.matrix[:, held], own := values[held])
            return float((exposure**2).sum() + (self.specific[held] * own**2).sum())
        if is_most:
            return float(np.einsum("i,i", np.einsum("ij,j->i", self.matrix, values), values))
        return float(np.einsum("i,ij,j", values[held], self.matrix[held[:, None], held], values[held]))

    def times(self, values: Floats) -> Floats:
        """S v."""
        product = np.einsum("ij,j->i", self.matrix, values)
        return product if self.specific is None else np.einsum("fi,f->i", self.matrix, product) + self.specific * values

    def public(self) -> Floats | FactorModel | None:
        if self.is_identity:
            return None
        return self.matrix if self.specific is None else FactorModel(self.matrix.T, self.specific)


def risk_labels(covariance: Any) -> list[Any] | None:
    """The assets' names, where a covariance or a factor model has them."""
    if isinstance(covariance, FactorModel):
        return labels_of(native_matrix("loadings", covariance.loadings, square=False))
    return labels_of(native_matrix("covariance", covariance, square=True))


def checked_risk(covariance: Any, assets: Assets) -> Risk:
    if isinstance(covariance, Risk):
        if covariance.matrix.shape[1] != len(assets):
            raise InputError(f"covariance is for {covariance.matrix.shape[1]} assets, but there are {len(assets)}")
        return covariance
    if covariance is None:
        return Risk(frozen(np.zeros((1, len(assets)))), frozen(np.ones(len(assets))), 0.0, is_identity=True)
    if isinstance(covariance, FactorModel):
        return _checked_factors(covariance, assets)
    require_dense_fits(len(assets))
    matrix, slack = _checked_matrix("covariance", covariance, assets)
    return Risk(frozen(matrix), None, slack)


def specific_risk(model: FactorModel) -> tuple[str, Any]:
    """The name of the setting that has it, and its value."""
    if (model.specific_variance is None) == (model.specific_volatility is None):
        raise InputError("a FactorModel takes either specific_variance or specific_volatility, and not both")
    setting = "specific_volatility" if model.specific_variance is None else "specific_variance"
    return setting, getattr(model, setting)


def _checked_factors(model: FactorModel, assets: Assets) -> Risk:
    given = native_matrix("loadings", model.loadings, square=False)
    loadings = as_floats("loadings", given)
    if loadings.ndim == 1:
        loadings = loadings[:, None]
    if (labels := labels_of(given)) is not None:
        loadings = loadings[assets.order("loadings", labels)]
    if loadings.ndim != 2 or len(loadings) != len(assets):
        raise InputError(f"loadings has shape {loadings.shape}; it needs a row for each of {len(assets)} assets")
    sums = loadings.sum(axis=1)
    assets.require("a loading", sums, np.isfinite(sums), "a finite number")
    factors, own_loadings, matrix = headings_of(model.loadings) or risk_labels(model.factor_covariance), None, None
    if model.factor_covariance is not None:
        matrix, _ = _checked_matrix(
            "factor_covariance", model.factor_covariance, Assets(factors or range(loadings.shape[1]))
        )
        if len(matrix) != loadings.shape[1]:
            raise InputError(f"factor_covariance is for {len(matrix)} factors, but loadings has {loadings.shape[1]}")
        with one_blas_thread(10 * len(matrix) ** 3):
            variances, directions = np.linalg.eigh(matrix)
        own_loadings, matrix = frozen(np.array(loadings.T, order="C")), frozen(matrix)
        loadings = np.einsum("if,fg->ig", loadings, directions * np.sqrt(np.maximum(variances, 0)))
    setting, given_specific = specific_risk(model)
    specific = assets.amounts(setting, given_specific)
    return Risk(
        frozen(np.array(loadings.T, order="C")),
        specific if setting == "specific_variance" else frozen(specific**2),
        0.0,
        factor_names=tuple(factors) if factors and len(factors) == loadings.shape[1] else None,
        own_loadings=own_loadings,
        factor_covariance=matrix,
    )


def _checked_matrix(setting: str, given: Any, assets: Assets) -> tuple[Floats, float]:
    """Return a symmetric copy in the assets' order, and the slack of its eigenvalues."""
    given = native_matrix(setting, given, square=True)
    source, count = as_floats(setting, given), len(assets)
    rows = columns = np.arange(count)
    in_order = True
    if hasattr(given, "columns"):
        rows, columns = assets.order(setting, list(given.index)), assets.order(setting, list(given.columns))
        in_order = bool((np.diff(rows) == 1).all() and (np.diff(columns) == 1).all())
    if source.shape != (count, count):
        raise InputError(f"{setting} has shape {source.shape}; it must be ({count}, {count})")
    matrix = np.empty((count, count))
    for part in row_blocks(count):
        matrix[part] = source[part] if in_order else source[rows[part]][:, columns]
        if np.count_nonzero(np.isfinite(matrix[part])) < matrix[part].size:
            row, column = np.argwhere(~np.isfinite(matrix[part]))[0]
            pair = f"{assets.names[part.start + row]} and {assets.names[column]}"
            raise InputError(f"{setting} of {pair} is NaN or infinite; it must be a finite number")
    scale = float(np.abs(matrix.diagonal()).max())
    _symmetrise(setting, matrix, assets, _ROUNDING * scale)
    for slack in (1e-14 * count * scale + 1e-300, _ROUNDING * math.sqrt(count) * scale):
        if _is_definite(matrix, slack):
            return matrix, float(slack)
    negative = np.flatnonzero(matrix.diagonal() < 0)
    cause = f" (the variance of {assets.names[negative[0]]} is negative)" if len(negative) else ""
    raise InputError(
        f"{setting} is not positive semidefinite{cause}: its smallest eigenvalue is {_least_eigenvalue(matrix):.4g}. "
        "To repair it, clip its negative eigenvalues to zero, or estimate it with Problem.from_history"
    )


def _symmetrise(setting: str, matrix: Floats, assets: Assets, tolerance: float) -> None:
    complaint = ""
    for part in row_blocks(len(matrix)):
        lower, upper = matrix[part, : part.stop], matrix[: part.stop, part].T
        if not np.count_nonzero(difference := np.abs(lower - upper)):
            continue
        if difference.max() > tolerance and not complaint:
            row, column = np.unravel_index(difference.argmax(), difference.shape)
            complaint = (
                f"{setting} is not symmetric: for {assets.names[part.start + row]} and {assets.names[column]} "
                f"it has {lower[row, column]:g} and {upper[row, column]:g}"
            )
        lower[:] = upper[:] = (lower + upper) / 2
    if complaint:
        raise InputError(
            f"{complaint}. To repair it, use (S + S.T) / 2, "
            f"whose smallest eigenvalue is {_least_eigenvalue(matrix):.4g}"
        )


def _is_definite(matrix: Floats, shift: float) -> bool:
    """Try a Cholesky factorisation of `matrix + shift I` in one triangle, then restore it from the other."""
    from scipy.linalg.lapack import dpotrf

    diagonal = matrix.diagonal().copy()
    matrix.flat[:: len(matrix) + 1] += shift
    in_place = len(matrix) > _SMALL_MATRIX
    with one_blas_thread(len(matrix) ** 3):
        _, failure = dpotrf(matrix.T, lower=False, clean=False, overwrite_a=in_place)
    for part in row_blocks(len(matrix) * in_place):
        matrix[part, : part.start] = matrix[: part.start, part].T
        corner = np.triu(matrix[part, part], 1)
        matrix[part, part] = corner + corner.T
    matrix.flat[:: len(matrix) + 1] = diagonal
    return bool(failure == 0)


def _least_eigenvalue(matrix: Floats) -> float:
    from scipy.linalg import eigvalsh

    with one_blas_thread(10 * len(matrix) ** 3):
        return float(eigvalsh(matrix.T, subset_by_index=(0, 0), overwrite_a=True, check_finite=False)[0])
