"""Rounding to a target by beam search, for the colony to start from.

Following a target with many correlated assets is a closest-vector problem, in which annealing freezes early: a coarse
lot can change only if many fine ones make up for it. Here assets are fixed one at a time, the least free first, and
those that are left stand in as Gaussians that make up for what they can, as in K-best decoding (Guo and Nilsson, IEEE
Journal on Selected Areas in Communications 24, 2006).

Let x be the weights less the continuous optimum's. Apart from terms that each asset has alone, F loses x'Qx, where Q is
the risk matrix times the Lagrangian's weight on it. An asset that is not yet fixed cannot move freely, since it has few
lots to go before a bound. So it is charged P x^2 in the meantime, where P is one over the variance of its likely moves.

Factor the inverse of Q + P as U'U, with U upper triangular, and write x = U'z. Then x'(Q + P)x is the sum of the z^2,
and the first j weights depend only on the first j of z. With those fixed, the rest cost least at z = 0. So fixing asset
j costs z[j]^2 = ((x[j] - mean) / U[j, j])^2, where the mean is the sum over the earlier levels i of z[i] U[i, j]. Its
own P x^2 is then paid back. The sum of the weights is one more column of U, which tells what the window will cost.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._relax.continuous import Continuous
from ..._relax.relaxation import Relaxed
from ..._rules import layout as row
from ..._rules.layout import HUGE, Model, fewest_lots, lots_for, values_at
from ..._runtime.arrays import WIDTH, Floats, Places, whole_spans
from ..._runtime.blas import one_blas_thread
from . import beam_levels as level
from . import tuning
from .beam_levels import BLOCK, Beam, Levels, fix_block, interpolate_fees
from .state import RELAXED_LOTS


def suits_a_beam(model: Model, relaxed: Relaxed) -> bool:
    """It knows nothing of counts, and gains nothing among few or independent assets."""
    if not (model.tracks and model.risk_weight > 0 and model.target_variance > 0) or row.is_diagonal(model):
        return False
    held = np.count_nonzero(relaxed.weights)
    traded = np.count_nonzero(
        abs(relaxed.weights - row.owned_values(model.assets) / model.capital) > tuning.SAME_WEIGHT
    )
    return bool(
        tuning.FEWEST_BEAM_ASSETS <= held <= min(model.max_assets, tuning.MOST_BEAM_ASSETS)
        and traded <= model.max_orders
    )


class BeamSearch:
    """`model` is the colony's working set, whose assets are at `places` in `whole`."""

    def __init__(self, whole: Model, relaxed: Relaxed, model: Model, places: Places, effort: float) -> None:
        self._model, assets, self._weights = model, model.assets, relaxed.weights[places]
        slopes = Continuous(whole, whole.floor, 0.0).slopes(relaxed.marginal, relaxed.multipliers)
        on_spending = float(relaxed.multipliers[row.UNLIMITED])
        self._charges, self._on_spending = slopes.charges, on_spending
        self._table = table = np.zeros((level.SPENDING_VARIANCE + 1, len(places)))
        table[level.PLACE], table[level.WEIGHT] = np.arange(len(places)), self._weights
        table[level.FEWEST], table[level.GAP] = fewest_lots(model), _widest_gaps(model)
        table[level.GAIN] = slopes.gradient[places] - on_spending
        table[level.SELLING], table[level.BUYING] = slopes.selling[places], slopes.buying[places]
        interpolate_fees(model, table[level.EXPECTED_FEE])
        table[level.EXPECTED_FEE] /= model.capital
        self._spent = float(self._weights.sum() + table[level.EXPECTED_FEE].sum())
        self._free = np.flatnonzero(assets[row.MAX_LOTS] > table[level.FEWEST])[: tuning.MOST_LEVELS]
        self._risk = slopes.of_risk * _dense_risk(model, self._free)
        self._lot = lot = assets[row.LOT_VALUE] / model.capital
        lots = assets[RELAXED_LOTS]
        room = np.minimum(lots - table[level.FEWEST], assets[row.MAX_LOTS] - lots).clip(0)
        room[lots == assets[row.OWNED_LOTS]] = 0  # a fee or a limit holds it there
        # Of all spreads over whole numbers from a bound, the geometric assumes least. This is its variance.
        self._variances = ((room + tuning.LEAST_ROOM) * (room + table[level.GAP]) * lot**2)[self._free]
        # A uniform error of up to half a lot has a variance of a twelfth of its square.
        rounding = np.minimum(self._variances, lot[self._free] ** 2 / 12) * self._risk.diagonal()
        # A typical asset's loss of F, which is the unit of all costs.
        self._loss = tuning.FIRST_LOSS * float(rounding.sum()) / max(len(self._free), 1) + tuning.TINY_LOSS
        enough = 2 ** min(np.count_nonzero(room) / tuning.ASSETS_FOR_A_DOUBLING, tuning.MOST_WIDTH_DOUBLINGS)
        self._wide = int(effort * min(enough, tuning.BEAM_WORK / tuning.MEMBER_WORK / max(len(self._free), 1)))
        self.wide_work = tuning.MEMBER_WORK * self._wide * len(self._free)
        self._least_cost = math.inf
        self.lots = np.rint(lots)  # (m,) the best so far

    def search_narrowly(self, is_late: Callable[[], bool]) -> None:
        """The first pass finds the scale of the loss."""
        for _ in range(2 if len(self._free) else 0):
            if not is_late():
                self._search(tuning.NARROW, tuning.PRIOR_STRENGTHS[0], is_late)

    def search_widely(self, is_late: Callable[[], bool]) -> None:
        passes = -(-self._wide // tuning.WIDEST) if self._wide > tuning.NARROW else 0
        for turn in range(passes):
            if not is_late():
                self._search(self._wide // passes, tuning.PRIOR_STRENGTHS[turn % len(tuning.PRIOR_STRENGTHS)], is_late)

    def _search(self, width: int, strength: float, is_late: Callable[[], bool]) -> None:
        model, levels = self._model, self._levels(strength)
        scores, cost = _best_path(model, levels, self._spent, width, is_late)
        if (cost := cost * self._loss) >= self._least_cost:
            return
        weights, order = self._weights.copy(), levels.table[level.PLACE].astype(np.intp)
        weights[order] += np.einsum("k,ki->i", scores, levels.factor[:, :-1])
        self._least_cost = cost
        dust = tuning.DUST * model.assets[row.LOT_SIZE]
        self.lots = lots_for(model.assets, weights * model.capital / model.assets[row.PRICE] - dust)
        change = (values_at(model.assets, self.lots) / model.capital - self._weights)[self._free]
        self._loss = max(
            float(np.einsum("i,ij,j", change, self._risk, change)) / len(change), tuning.LEAST_LOSS_SHARE * self._loss
        )

    def _levels(self, strength: float) -> Levels:
        precision = self._risk / self._loss
        prior = np.maximum(strength / self._variances, tuning.LEAST_PRIOR * precision.diagonal())
        precision.flat[:: len(prior) + 1] += prior
        with one_blas_thread(len(prior) ** 3):
            order, factor = _pivoted_factor(np.asarray(np.linalg.inv(precision), float), self._lot[self._free])
        table = self._table.take(self._free[order], 1)
        table[level.PRIOR] = prior[order]
        table[level.GAIN : level.BUYING + 1] /= self._loss
        squares = factor[:, -1] ** 2
        table[level.SPENDING_VARIANCE] = (
            np.append(np.cumsum(squares[:0:-1])[::-1], 0) + tuning.LEAST_SPENDING_VARIANCE * squares[-1]
        )
        return Levels(table, factor, self._charges / self._loss, self._on_spending / self._loss)


def _best_path(
    model: Model, levels: Levels, spent: float, width: int, is_late: Callable[[], bool]
) -> tuple[Floats, float]:
    """The (k,) standard scores of the best member, and its rank. Once it is late, the beam narrows."""
    room, count, size = whole_spans(width), len(levels.factor), 1
    beam = Beam(np.zeros((2, BLOCK + 3, room)), np.zeros((4, 2 * room)), np.zeros((2, room + WIDTH)))
    beam.members[0, level.SPENT] = spent
    blocks: list[tuple[Floats, Places]] = []  # the scores of the living members' ancestors, and their own origins
    for first in range(0, count, BLOCK):
        last = min(first + BLOCK, count)
        beam.members[0, : last - first, :size] = _means(blocks, levels.factor[:, first:last])
        beam.members[0, level.ORIGIN, :size] = np.arange(size)
        size = fix_block(model, levels, beam, first, size, width)
        members = beam.members[last % 2, :, :size]
        blocks.append((members[: last - first].copy(), members[level.ORIGIN].astype(np.intp)))
        if width > tuning.NARROW:
            _drop_dead_ends(blocks)
            width = tuning.NARROW if is_late() else width
    ranks = beam.children[level.RANK, beam.kept[0, :size].astype(np.intp)]
    member, path = int(ranks.argmin()), []
    for scores, origins in reversed(blocks):
        path.append(scores[:, member])
        member = origins[member]
    return np.concatenate(path[::-1]), min(float(ranks.min()), HUGE)


def _means(blocks: list[tuple[Floats, Places]], factor: Floats) -> Floats:
    """(levels of the next block, members) the means, given all that is fixed."""
    means = np.zeros((factor.shape[1], 1))
    with one_blas_thread(BLOCK * blocks[-1][0].size if blocks else 0):
        for number, (scores, origins) in enumerate(blocks):
            means = means.take(origins, 1) + factor[number * BLOCK : (number + 1) * BLOCK].T @ scores
    return means


def _drop_dead_ends(blocks: list[tuple[Floats, Places]]) -> None:
    for later in range(len(blocks) - 1, 0, -1):
        (scores, origins), (earlier_scores, earlier_origins) = blocks[later], blocks[later - 1]
        alive = np.zeros(len(earlier_origins), bool)
        alive[origins] = True
        blocks[later] = scores, (np.cumsum(alive) - 1)[origins]
        blocks[later - 1] = earlier_scores.compress(alive, 1), earlier_origins[alive]


def _pivoted_factor(covariance: Floats, lot: Floats) -> tuple[Places, Floats]:
    """Cholesky's factor, each time taking the asset with the least variance left, counted in its lots."""
    count = len(covariance)
    order, factor, left = np.zeros(count, np.intp), np.zeros((count, count)), covariance.diagonal().copy()
    least, per_lot = tuning.LEAST_PIVOT * left, lot**-2
    for place in range(count):
        order[place] = asset = (left * per_lot).argmin()
        column = covariance[asset] - factor[:place, asset] @ factor[:place]
        most = np.sqrt(np.where(left < math.inf, np.maximum(left, least), 0))  # which only rounding could exceed
        factor[place] = column = np.clip(column / most[asset], -most, most)
        column[asset] = factor[place, asset] = most[asset]
        left -= column * column
        left[asset] = math.inf
    factor = np.triu(factor[:, order])
    return order, np.column_stack([factor, factor.sum(axis=1)])


def _dense_risk(model: Model, chosen: Places) -> Floats:
    if not model.factored:
        return model.risk[np.ix_(chosen, chosen)]
    loadings = model.risk[:, chosen]
    return np.einsum("fi,fj->ij", loadings, loadings) + np.diag(model.assets[row.SPECIFIC, chosen])


def _widest_gaps(model: Model) -> Floats:
    pieces = row.pieces_of(model)
    return np.where(pieces.first[1:] < HUGE, pieces.first[1:] - pieces.last[:-1], 1.0).max(axis=0, initial=1)
