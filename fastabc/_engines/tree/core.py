"""The core: the assets that can still be in a better portfolio, with their ranges, and the diagonal of their risk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._form import layout as row
from ..._form import margins
from ..._form.layout import Model
from ..._runtime.arrays import Floats, Places, frozen, submatrix
from ..._runtime.blas import one_blas_thread
from ..._runtime.caching import cached_property
from ..relax.diagonal import largest_diagonal
from . import tuning, work
from .formulation import Anchor
from .state import NodeAssets, NodeRows

Effort = tuple[int, Callable[[], bool]]  # for a diagonal: the sweeps, and whether to cut them short


@dataclass(frozen=True)
class Core:
    places: Places  # (k,) in the whole model
    assets: NodeAssets  # (k,) the root's
    rows: NodeRows
    costs: Floats  # (k,) reduced costs at the root, in units of risk

    @cached_property
    def unfixed(self) -> Places:
        return (self.assets.low < self.assets.high).nonzero()[0]

    def near_count(self, is_quick: bool) -> int:
        """How many of the unfixed assets a diagonal factorises. The far ones enter by the Schur bound.

        A quick diagonal takes only a few for each that is held, where that leaves out most.
        """
        count = len(self.unfixed)
        few = max(int(tuning.NEAR_FOR_EACH_HELD * np.count_nonzero(self.assets.weight)), tuning.FEWEST_NEAR)
        if is_quick and few < tuning.NEAR_ASSETS and tuning.ASSETS_FOR_EACH_NEAR * few <= count:
            return few
        return count if count < tuning.MOST_FACTORISED else tuning.NEAR_ASSETS

    def diagonal_work(self, is_quick: bool) -> float:
        near, count = self.near_count(is_quick), len(self.unfixed)
        return work.DIAGONAL_CUBE * near**3 + work.SCHUR_ENTRY * near**2 * count * (near < count)

    def trimmed(self, model: Model) -> "Core":
        """Without the assets that can only be 0. One that is owned stays, for the fee on its sale."""
        kept = (self.assets.high != 0) | (self.assets.low != 0)
        if model.has_sales:
            kept |= model.assets[row.OWNED_LOTS, self.places] != 0
        count = int(np.count_nonzero(kept))
        if count == len(kept) or row.is_most_of_a_large_matrix(model, count):
            return self
        kept[0] |= not count
        return Core(self.places[kept], NodeAssets(self.assets.array.compress(kept, 1)), self.rows, self.costs[kept])


def model_of(model: Model, core: Core, dense: bool) -> Model:
    """The model of the core alone. With `dense`, the core of a factor model gets a matrix of its own."""
    if len(core.places) < model.assets.shape[1]:
        model = row.sub_model(model, core.places)
    if not (dense and model.factored):
        return model
    assets, risk = model.assets.copy(), row.covariance_of(model)
    assets[row.SPECIFIC] = 0
    return model._replace(assets=assets, risk=frozen(risk), factored=False)


def diagonal_of(
    model: Model, core: Core, anchor: Anchor, effort: Effort, near_count: int, with_shifts: bool, slack: float
) -> Floats | None:
    """(k,) for the core's own dense model: D where it is positive, and minus the shift E where it is negative.

    A singular matrix has no D, and gives None. But an asset that the root does not want can spare part of its reduced
    cost for a shift, and the rest then have one. Fixed assets need neither.
    """
    unfixed, diagonal, wanted = core.unfixed, np.zeros(len(core.places)), len(core.unfixed)
    if with_shifts:
        unfixed, shifts = _shifts(model, core)
        diagonal[unfixed[: len(shifts)]], wanted = -shifts, len(unfixed) - len(shifts)
    far = unfixed[:-near_count]
    if len(far) and (wanted > near_count or diagonal[far].max() >= -2 * slack):
        return None  # a far asset's shift must cover the matrix's own slack, and leave as much again
    near, inner = unfixed[len(far) :], unfixed[-wanted:]
    matrix = _block(model, anchor, near, near)
    matrix.flat[:: len(near) + 1] -= diagonal[near]
    if matrix.diagonal().min() <= 0:
        return None  # an asset has no risk at all, so the matrix is singular
    if len(far):
        matrix = least_complement(matrix, _block(model, anchor, near, far), -diagonal[far] - slack, slack)
    if (found := largest_diagonal(matrix, _importance(model, core, inner), *effort)) is None:
        return None
    diagonal[inner] = found
    return diagonal


def _shifts(model: Model, core: Core) -> tuple[Places, Floats]:
    """The unfixed assets, the least wanted first, and the shifts of as many of them as get one.

    The secant of a shift E over the weights from 0 to h takes E h off the asset's reduced cost.
    """
    weights, largest = core.assets.weight, row.values_at(model.assets, core.assets.high) / model.capital
    spare = np.where(
        (weights != 0) | (core.assets.low < 0), 0, np.maximum(core.costs, 0) / np.maximum(largest, tuning.LEAST_WEIGHT)
    )
    unfixed = core.unfixed[np.argsort(-spare[core.unfixed], kind="stable")]
    held, costless = int(np.count_nonzero(weights)), int(np.count_nonzero(spare[unfixed] == 0))
    wanted = max(int(tuning.WANTED_FOR_EACH_HELD * held), costless, 1)
    return unfixed, tuning.SPARED_COST * spare[unfixed[:-wanted]]


def _importance(model: Model, core: Core, assets: Places) -> Floats:
    """D gains in proportion to the square of the step between an asset's positions, if the asset is held."""
    least_lots = np.where(row.fewest_lots(model) <= 0, model.assets[row.MIN_LOTS], 1)
    step = (model.assets[row.LOT_VALUE] / model.capital * least_lots)[assets]
    if model.max_assets < len(core.unfixed):
        step = np.maximum(step, 1 / model.max_assets)
    importance = step**2 * (tuning.UNHELD_IMPORTANCE + np.minimum(np.abs(core.assets.weight[assets]) / step, 1))
    return np.maximum(importance, tuning.LEAST_IMPORTANCE * importance.sum() / len(assets))


def _block(model: Model, anchor: Anchor, rows: Places, columns: Places) -> Floats:
    """Part of Q, the matrix of d' S d + rho C^2."""
    block = submatrix(model.risk, rows, columns)
    block -= anchor.marginal[columns]
    block += (anchor.variance + anchor.curvature - anchor.marginal[rows])[:, None]
    return block


def least_complement(near: Floats, between: Floats, shifts: Floats, slack: float) -> Floats:
    """A lower bound on the Schur complement of the far assets, without reading their own block.

    Let A be the near assets' block, B the one between, and C the far assets' own. Since Q is semidefinite, C is at
    least B' A^-1 B. So the complement A - B (C + E)^-1 B' is at least A - B (B' A^-1 B + E)^-1 B', which by Woodbury's
    identity is A (A + G)^-1 A, with G = B E^-1 B'. `near` and `between` are overwritten.
    """
    on_diagonal = slice(None, None, len(near) + 1)
    between /= np.sqrt(shifts)
    near.flat[on_diagonal] += slack
    with one_blas_thread(len(between) * between.size):
        total = between @ between.T
        total += near
        total.flat[on_diagonal] *= margins.SCHUR_RIDGE
        np.matmul(near, np.linalg.solve(total, near), out=total)
    np.add(total, total.T, out=near)
    near /= 2
    near.flat[on_diagonal] -= slack
    return near
