"""Following a target with a few assets, by enumerating the whole lots near it (Schnorr and Euchner, Math. Prog. 66).

With no weight on the return, -F = y'Sy - 2 b'y + c. Let S = LL', Lu = b and r = L'y - u. Then

    -F = |r|^2 + c - |u|^2.

L is triangular, so r[k] depends only on the assets from the k-th on. They are fixed from the last to the first, each at
a *level*, and the squares so far bound all that can follow.

The money adds to that bound. With Lm = 1, the weights sum to m'(r + u). Suppose that the ceiling would be exceeded by x
if the r that are left were all 0. By Cauchy and Schwarz, their squares are then at least x^2 over the sum of their m^2.
Fees are counted as each asset is fixed. Any other limit is only checked at the end, so this suits a problem with none.
"""

from typing import NamedTuple

import numpy as np

from ..._form.evaluation import totals_of
from ..._form.kernels import Misses, value_and_fee, violation_degree
from ..._form.layout import HIGH, HUGE, LOT_VALUE, MONEY, OF_FEES, SPECIFIC, VARIANCE, WITH_TARGET, Model
from ..._form.margins import LATTICE_PIVOT, LATTICE_ROUNDOFF, TINY
from ..._runtime.arrays import Array, Floats
from ..._runtime.compiler.jit import entry, inlined


class Levels(NamedTuple):
    """(n + 1,) the last column is the start, with nothing fixed."""

    asset: Array
    goal: Array  # u
    slope: Array  # m
    freedom: Array  # the sum of m^2 over the levels that are fixed after this one
    offset: Array  # r less the part of this level's own weight
    below: Array  # the next lots to try on each side of the best, or HUGE in size once there are none
    above: Array
    squares: Array  # |r|^2 with this level and all that are fixed before it, as is the next
    excess: Array  # x


class Lattice(NamedTuple):
    levels: Levels
    factor: Array  # (n, n) L', with a row for each level and a column for each asset
    steps: Array  # (n,) about how far each asset's weight is forced to move
    lots: Array  # (n,)
    values: Array  # (n,)
    best: Array  # (n,) lots


def nearest_lots(model: Model, gap: float, most_nodes: int) -> tuple[Floats | None, float]:
    """The best lots that were found, and a bound on F within about `gap` of theirs, or else HUGE."""
    count = model.assets.shape[1]
    lattice = Lattice(
        Levels(*np.zeros((len(Levels._fields), count + 1))), np.empty((count, count)), *np.zeros((4, count))
    )
    arguments = model, lattice, gap, most_nodes
    is_found, bound = search_lattice.unchecked(*arguments, varying=1)(*arguments)
    return lattice.best if is_found else None, bound


@inlined
def _covariance(model: Model, first: int, second: int) -> float:
    """One entry of S."""
    if not model.factored:
        return float(model.risk[first, second])
    total = model.assets[SPECIFIC, first] if first == second else 0.0
    for factor in range(len(model.risk)):
        total += model.risk[factor, first] * model.risk[factor, second]
    return float(total)


@inlined
def _factorise(model: Model, lattice: Lattice) -> bool:
    """Write L, u and m, unless S is all but singular. The assets whose steps cost most are to be fixed first."""
    levels, factor, count, unexplained = lattice.levels, lattice.factor, len(lattice.lots), lattice.values
    for asset in range(count):
        levels.asset[asset], unexplained[asset] = asset, _covariance(model, asset, asset)
    for level in range(count):
        chosen, least = level, HUGE
        for place in range(level, count):
            cost = unexplained[int(levels.asset[place])] * lattice.steps[int(levels.asset[place])] ** 2
            chosen, least = (place, cost) if cost < least else (chosen, least)
        asset = int(levels.asset[chosen])
        levels.asset[chosen], levels.asset[level] = levels.asset[level], asset
        if not unexplained[asset] > LATTICE_PIVOT * model.assets[VARIANCE, asset]:
            return False
        pivot, goal, slope = unexplained[asset] ** 0.5, model.assets[WITH_TARGET, asset], 1.0
        factor[level, asset] = pivot
        for place in range(level + 1, count):
            other = int(levels.asset[place])
            product = _covariance(model, asset, other)
            for above in range(level):
                product -= factor[above, asset] * factor[above, other]
            factor[level, other] = product / pivot
            unexplained[other] -= factor[level, other] ** 2
        for above in range(level):
            goal -= factor[above, asset] * levels.goal[above]
            slope -= factor[above, asset] * levels.slope[above]
        levels.goal[level], levels.slope[level] = goal / pivot, slope / pivot
        levels.freedom[level + 1] = levels.freedom[level] + levels.slope[level] ** 2
    return True


@inlined
def _allowed_from(model: Model, asset: int, lots: float, side: float) -> float:
    """The nearest allowed lots from `lots` up if `side` is 1, and down if it is -1. With none, HUGE in size."""
    nearest = HUGE
    for row in range(model.pieces_at, model.pieces_at + model.piece_count):
        inside = side * min(max(lots, model.assets[row, asset]), model.assets[row + model.piece_count, asset])
        if side * lots <= inside < nearest:
            nearest = inside
    return side * nearest


@inlined
def _offset(lattice: Lattice, level: int, capital: float) -> float:
    """`Levels.offset`, from the values of the assets that are fixed."""
    total = 0.0
    for place in range(level + 1, len(lattice.lots)):
        asset = int(lattice.levels.asset[place])
        total += lattice.factor[level, asset] * lattice.values[asset]
    return float(total / capital - lattice.levels.goal[level])


@inlined
def _lengthen_steps(model: Model, lattice: Lattice) -> None:
    """An asset that may not come near its target weight is as coarse as that distance."""
    for level in range(len(lattice.lots) - 1, -1, -1):
        asset = int(lattice.levels.asset[level])
        lattice.values[asset] = -_offset(lattice, level, model.capital) / lattice.factor[level, asset] * model.capital
        lots = lattice.values[asset] / model.assets[LOT_VALUE, asset]
        distance = min(_allowed_from(model, asset, lots, 1.0) - lots, lots - _allowed_from(model, asset, lots, -1.0))
        lattice.steps[asset] *= 1.0 + 2.0 * distance


@inlined
def _enter(model: Model, lattice: Lattice, level: int) -> None:
    """Start on both sides of the lots at which the bound is least."""
    levels, asset, slope = lattice.levels, int(lattice.levels.asset[level]), lattice.levels.slope[level]
    levels.offset[level] = _offset(lattice, level, model.capital)
    residual = -slope * max(levels.excess[level + 1], 0.0) / levels.freedom[level + 1]
    weight = (residual - levels.offset[level]) / lattice.factor[level, asset]
    lots = np.floor(weight * model.capital / model.assets[LOT_VALUE, asset])
    levels.below[level] = _allowed_from(model, asset, lots, -1.0)
    levels.above[level] = _allowed_from(model, asset, lots + 1.0, 1.0)


@inlined
def _bound_at(model: Model, lattice: Lattice, level: int, lots: float) -> tuple[float, float, float]:
    """The least |r|^2 with these lots and without their fee, which is convex in them, half its slope in r, and r."""
    levels, asset, slope = lattice.levels, int(lattice.levels.asset[level]), lattice.levels.slope[level]
    if abs(lots) >= HUGE:
        return HUGE, lots, 0.0
    weight = value_and_fee(model, model.assets, asset, lots)[0] / model.capital
    residual = levels.offset[level] + lattice.factor[level, asset] * weight
    excess = max(levels.excess[level + 1] + slope * residual, 0.0)
    pull = excess / (levels.freedom[level] + TINY)
    return min(levels.squares[level + 1] + residual**2 + pull * excess, 0.5 * HUGE), residual + slope * pull, residual


@inlined
def _advance(model: Model, lattice: Lattice, level: int, cutoff: float) -> bool:
    """Take the better of the next lots on the two sides. Returns whether the bound with them is under the cutoff."""
    levels, asset = lattice.levels, int(lattice.levels.asset[level])
    lower = _bound_at(model, lattice, level, levels.below[level])
    upper = _bound_at(model, lattice, level, levels.above[level])
    side, (bound, rise, residual), cursors = (
        (-1.0, lower, levels.below) if lower[0] < upper[0] else (1.0, upper, levels.above)
    )
    lots = cursors[level]
    is_last = bound >= cutoff and side * rise >= 0.0
    cursors[level] = side * HUGE if is_last else _allowed_from(model, asset, lots + side, side)
    lattice.lots[asset], (lattice.values[asset], fee) = lots, value_and_fee(model, model.assets, asset, lots)
    levels.squares[level] = levels.squares[level + 1] + residual**2
    paid = model.rows[OF_FEES, MONEY] * fee / model.capital
    levels.excess[level] = levels.excess[level + 1] + levels.slope[level] * residual + paid
    return bool(bound < cutoff)


@inlined
def _is_feasible(model: Model, lattice: Lattice) -> bool:
    """Whether the lots, which are all fixed, meet every limit."""
    totals = totals_of(model, model.assets, len(lattice.lots), lattice.lots, lattice.values, 0)
    return bool(violation_degree(model, totals, Misses(0.0, 0.0)) == 0.0)


@entry
def search_lattice(model: Model, lattice: Lattice, gap: float, most_nodes: int) -> tuple[bool, float]:
    """Returns whether it has written any best lots, and the bound."""
    levels, count, largest = lattice.levels, len(lattice.lots), 0.0
    for asset in range(count):
        lattice.steps[asset], largest = model.assets[LOT_VALUE, asset], max(largest, model.assets[VARIANCE, asset])
    for is_final in range(2):
        if not _factorise(model, lattice):
            return False, HUGE
        if not is_final:
            _lengthen_steps(model, lattice)
    goals = invested = 0.0
    for level in range(count):
        goals, invested = goals + levels.goal[level] ** 2, invested + levels.slope[level] * levels.goal[level]
    # Each step above is exact for inputs that are off by a few roundoffs of these sizes (Higham, chapters 8 and 10).
    size = largest**0.5 * model.most_gross + goals**0.5
    roundoff = LATTICE_ROUNDOFF * (count + len(model.risk) * model.factored + 2)
    levels.excess[count] = invested - model.rows[HIGH, MONEY] / model.capital
    levels.excess[count] -= roundoff * (levels.freedom[count] ** 0.5 * size + model.most_gross)
    level, cutoff, is_found = count - 1, 0.5 * HUGE, False
    _enter(model, lattice, level)
    for _ in range(most_nodes):
        if levels.below[level] <= -HUGE and levels.above[level] >= HUGE:
            level += 1
            if level == count:
                return is_found, goals - model.target_variance - cutoff + roundoff * size**2 if is_found else HUGE
        elif _advance(model, lattice, level, cutoff):
            if level > 0:
                level -= 1
                _enter(model, lattice, level)
            elif _is_feasible(model, lattice):
                cutoff, is_found = levels.squares[0] - gap, True
                for asset in range(count):
                    lattice.best[asset] = lattice.lots[asset]
    return is_found, HUGE
