"""Choosing the assets that the guided colony searches, and where its scouts start."""

import numpy as np
from numpy.typing import NDArray

from .._kernels import layout as row
from .._kernels.guided import state
from .._kernels.layout import FIRST_GROUP, HIGH, LOW, WIDTH, Model
from .._model.flatten import restricted, values_of_levels
from .._model.labels import Floats
from .relaxation import Relaxed

_RUNNERS_UP = 200  # assets beyond those that the continuous optimum holds
_CHEAPEST = 8  # lots that are there to fill the last of the window
_FROM_EACH_GROUP = 4


def working_set(model: Model, relaxed: Relaxed, starts: Floats, effort: float) -> tuple[Model, NDArray[np.intp]]:
    """The model of the likely assets, best first and with the rows that a desk needs, and their places in `model`."""
    ranked = _ranked(model, relaxed)
    assets = model.assets[:, ranked]
    needed = (assets[row.OWNED_LEVEL] > 0) | starts[:, ranked].any(axis=0)
    size = max(int(np.count_nonzero(relaxed.weights)), 2 * int(model.min_assets)) + int(
        _RUNNERS_UP * max(effort, 1) ** 0.5
    )
    wanted = np.arange(len(ranked)) < size
    wanted[
        np.argsort(np.where(assets[row.MAX_LEVEL] > 0, assets[row.LOT_VALUE], np.inf), kind="stable")[:_CHEAPEST]
    ] = 1
    for group in np.flatnonzero(model.limits[LOW, FIRST_GROUP:] > 0) + FIRST_GROUP:
        wanted[np.flatnonzero((model.membership[:, ranked] == group).any(axis=0))[:_FROM_EACH_GROUP]] = True
    chosen = ranked[needed | wanted]
    real = len(chosen)
    part, chosen = restricted(model, np.append(chosen, np.zeros(max(WIDTH - real, 0), np.intp)))

    table = np.zeros((state.MEMBERSHIP + len(part.membership) + part.factored * len(part.risk), len(chosen)))
    table[: row.ASSET_ROWS] = part.assets
    table[state.ASSET] = np.arange(len(chosen))
    table[state.PER_LOT] = 1 / part.assets[row.LOT_VALUE]
    table[state.CENTRE] = _centre(model, relaxed)[chosen]
    table[state.PINNED] = _worth_keeping(model, relaxed)[chosen]
    table[state.MEMBERSHIP :] = np.vstack([part.membership, part.risk]) if part.factored else part.membership
    if real < WIDTH:  # assets that can never be held fill the lanes
        table[[row.MAX_LEVEL, row.OWNED_LEVEL, row.OWNED_SHARES, state.CENTRE, state.PINNED], real:] = 0
        chosen = chosen[:real]
    table[state.ENTRY_LEVEL] = _entry_levels(table, model.max_assets)
    return part._replace(assets=table), chosen


def _ranked(model: Model, relaxed: Relaxed) -> NDArray[np.intp]:
    """Held assets by weight, then the rest by what their smallest useful position would lose for its size."""
    assets = model.assets
    size = assets[row.MIN_LEVEL] * assets[row.LOT_VALUE] / model.capital
    if np.count_nonzero(relaxed.weights) > model.max_assets:
        size = np.maximum(size, 1 / model.max_assets)
    loss = 0.5 * model.risk_weight * assets[row.VARIANCE] * size - relaxed.reduced_gain
    return np.lexsort((loss, -relaxed.weights, assets[row.MAX_LEVEL] == 0))


def _worth_keeping(model: Model, relaxed: Relaxed) -> NDArray[np.bool_]:
    """Holdings that the continuous optimum keeps, or whose sale might not earn its minimum fee."""
    owned = model.assets[row.OWNED_SHARES] * model.assets[row.PRICE]
    fee = model.return_weight * model.assets[row.MINIMUM]
    return (owned > 0) & ((relaxed.weights > 0) | (-relaxed.reduced_gain * owned < 3 * fee))


def _centre(model: Model, relaxed: Relaxed) -> Floats:
    """The continuous optimum in levels, with as much money invested as its weights allow."""
    assets, weights = model.assets, relaxed.weights
    sizes = np.append(weights, relaxed.activity[FIRST_GROUP:])
    tops = np.append(values_of_levels(assets, assets[row.MAX_LEVEL]), model.limits[HIGH, FIRST_GROUP:])
    invested = np.clip((tops[sizes > 1e-9] / sizes[sizes > 1e-9]).min(initial=np.inf), model.floor, model.capital)
    levels = (weights * invested / assets[row.PRICE] + assets[row.ODD_SHORTFALL]) / assets[row.LOT_SIZE]
    owned = assets[row.OWNED_SHARES] * assets[row.PRICE]
    untraded = (weights * model.ceiling >= owned * (1 - 1e-9)) & (
        weights * relaxed.least_invested <= owned * (1 + 1e-9)
    )
    if relaxed.least_invested < 0.95 * model.capital:
        untraded[:] = False
    return np.where(untraded, assets[row.OWNED_LEVEL], np.where(weights > 0, levels, 0))


def _entry_levels(table: Floats, max_assets: float) -> Floats:
    """Levels below which a scout holds an asset only by chance, set so that it holds about `max_assets`."""
    values = np.sort(table[state.CENTRE] * table[row.LOT_VALUE])[::-1]
    most = int(max_assets)
    if np.count_nonzero(values) <= most:
        return table[row.MIN_LEVEL]
    shares_of_rest = np.cumsum(values[::-1])[::-1][:most] / (most - np.arange(most))
    return np.maximum(shares_of_rest.min() * table[state.PER_LOT], table[row.MIN_LEVEL])
