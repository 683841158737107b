"""The standard form as a problem that is linear in W = [1, v][1, v]', and the bound that any multipliers give.

The weights are not negative and have a fixed sum. Where F is measured on the money invested they are shares of that,
and otherwise the cash is one more asset. Each is scaled by a power of two, to v. Fees are left out, as is every limit
but the money, the count, and those on the risk and the return. So -F is at least the Lagrangian <L, W>.

Take any K whose entries between two assets are not negative. The fixed sum is e'[1, v] = 0. If no eigenvalue of L - K
is under -x on the vectors that are orthogonal to e, then

    <L, W> >= <K, W> - x (1 + v'v) >= K[0, 0] - x + the sum of 2 K[0, i] v[i] + (K[i, i] - x) v[i]^2.

Each asset is now on its own, so the best `max_assets` of them are found by sorting. The tree's diagonal is the case in
which K has nothing between assets. Those entries let an asset that is not wanted give up its covariances, which leaves
a far larger diagonal for the others. The best K is the dual of the doubly non-negative relaxation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form import margins
from ..._form.layout import FIRST_SIDE_ROW, HUGE, INVESTED, OBJECTIVE, Model
from ..._form.weights import WeightRows, weight_rows
from ..._runtime.arrays import Flags, Floats, Places, submatrix
from . import tuning


class Lifted(NamedTuple):
    """Of m assets. Row 0 is -F over `size`. Each other is `constant + slopes v + of_risk v'Sv`, and is at most 0."""

    places: Places  # (m,) in the model, or -1 for the cash
    scales: Floats  # (m,) v over the weight
    most: Floats  # (m,) v
    matrix: Floats  # (m, m) S
    slopes: Floats  # (r, m)
    of_risk: Floats  # (r,)
    constants: Floats  # (r,)
    total: float  # of the weights
    size: float
    roundoff: float  # as a share of the sizes of the terms in L and K

    def among(self, is_kept: Flags) -> "Lifted":
        kept = is_kept.nonzero()[0]
        return self._replace(
            places=self.places[kept], scales=self.scales[kept], most=self.most[kept],
            matrix=submatrix(self.matrix, kept, kept), slopes=self.slopes[:, kept],
        )  # fmt: skip

    def lagrangian(self, multipliers: Floats) -> Floats:
        """(m + 1, m + 1) L."""
        whole = np.empty((len(self.places) + 1, len(self.places) + 1))
        whole[0, 0], whole[1:, 1:] = multipliers @ self.constants, multipliers @ self.of_risk * self.matrix
        whole[0, 1:] = whole[1:, 0] = multipliers @ self.slopes / 2
        return whole

    def on_the_plane(self, matrix: Floats) -> Floats:
        """(m + 1, m + 1) a symmetric matrix, without its part along e."""
        normal = np.append(-self.total, 1 / self.scales)
        normal /= np.linalg.norm(normal)
        product = matrix @ normal
        part = np.outer(normal, product - normal * (normal @ product) / 2)
        return matrix - part - part.T


class Separated(NamedTuple):
    """F is at most `base`, plus the gains of the assets that are held."""

    base: float
    gains: Floats  # (m,) not negative


def can_be_lifted(model: Model) -> bool:
    return not (model.has_shorts or model.has_cost) and (model.on_capital or weight_rows(model).low[INVESTED] > 0)


def lifted(model: Model, variance: float, size: float) -> Lifted:
    """`variance` is about that of a good portfolio, and `size` the size of its F."""
    rows, places = weight_rows(model), row.can_be_held(model.assets).nonzero()[0]
    least, most = float(rows.low[INVESTED]), float(rows.high[INVESTED])
    matrix = row.covariance_of(row.sub_model(model, places))
    caps = row.values_at(model.assets, model.assets[row.MAX_LOTS])[places] / model.capital
    total, caps = (most, caps) if model.on_capital else (1.0, caps / least)
    size = max(size, model.risk_weight * variance) / model.max_assets
    objective = np.r_[rows.constant, rows.of_risk[OBJECTIVE], rows.coefficients[OBJECTIVE, places]] / size
    parts = np.array([objective, *_limits(model, rows, places, variance)])
    squares = model.max_assets * np.maximum(matrix.diagonal() / variance, tuning.LEAST_VARIANCE)
    if model.on_capital:
        cash = margins.OVER_A_SUM * (most - least) + margins.SUM_ROUNDOFF
        places, caps, squares = np.append(places, -1), np.append(caps, cash), np.append(squares, model.max_assets)
        matrix, parts = np.pad(matrix, (0, 1)), np.pad(parts, (0, 1))
        parts[-1, [0, -1]] = -cash, 1
    scales = 2.0 ** np.rint(np.log2(squares) / 2)
    return Lifted(
        places, scales, margins.OVER_A_SUM * np.minimum(caps, total) * scales, matrix / np.outer(scales, scales),
        parts[:, 2:] / scales, parts[:, 1], parts[:, 0], total, size,
        margins.LIFTING_ROUNDOFF * (len(places) + len(model.risk) * model.factored + len(parts)),
    )  # fmt: skip


def _limits(model: Model, rows: WeightRows, places: Places, variance: float) -> Iterator[Floats]:
    """The constant, the share of the risk and the slopes of each hard limit on a risk or on the return."""
    for place in range(FIRST_SIDE_ROW, model.first_term_row):
        kind, slopes = model.rows[row.KIND, place], rows.coefficients[place, places]
        if model.rows[row.PENALTY, place] < HUGE:
            continue
        if kind == row.RISK:
            yield np.r_[-rows.high[place], 1, slopes] / max(rows.sizes[place], variance)
        elif kind == row.RATIO:
            yield np.r_[rows.low[place], 0, -slopes] / rows.sizes[place]


def separated(problem: Lifted, multipliers: Floats, dual: Floats) -> Separated:
    """For (r,) multipliers of which the first is 1 and none is negative, and any (m + 1, m + 1) guess at L - K."""
    count, own = len(problem.places), np.arange(1, len(problem.places) + 1)
    lagrangian = problem.lagrangian(multipliers)
    parts = lagrangian - (dual + dual.T) / 2
    squares = parts[own, own]
    np.maximum(parts[1:, 1:], 0, out=parts[1:, 1:])
    parts[own, own] = squares
    if not np.isfinite(parts).all():
        return Separated(HUGE, np.zeros(count))
    sizes = np.abs(problem.constants) + np.abs(problem.slopes).sum(axis=1) + problem.of_risk * problem.matrix.trace()
    error = problem.roundoff * float(multipliers @ sizes + np.linalg.norm(parts))
    shift = error - min(float(np.linalg.eigvalsh(problem.on_the_plane(lagrangian - parts))[0]), 0)
    slopes, squares = 2 * parts[0, 1:], squares - shift
    turning = np.clip(-slopes / np.maximum(2 * squares, margins.TINY), 0, problem.most)
    points = np.where(squares > 0, turning, problem.most)
    gains = np.maximum(-points * (slopes + squares * points), 0)
    return Separated(problem.size * (shift + error - parts[0, 0]), margins.OVER_A_SUM * problem.size * gains)
