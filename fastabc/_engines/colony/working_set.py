"""Choosing the assets that the guided colony searches, and where its scouts start."""

import numpy as np

from ..._form import layout as row
from ..._form.layout import FIXED_ROWS, HIGH, LOW, Model, entries, fewest_lots, restricted, values_at
from ..._runtime.arrays import WIDTH, Flags, Floats, Places
from ..relax.relaxation import Relaxed
from . import state, tuning

_PARTS = "benchmarks_at", "counts_at", "pieces_at", "entries_at", "entries_end"  # which the colony's rows move down


def working_set(model: Model, relaxed: Relaxed, starts: Floats, effort: float) -> tuple[Model, Places]:
    """The model of the likely assets, best first and with the colony's rows, and their places in `model`."""
    chosen = _likely_assets(model, relaxed, starts, effort)
    real = len(chosen)
    part, chosen = restricted(model, chosen if real >= WIDTH else np.append(chosen, np.zeros(WIDTH - real, np.intp)))
    own_rows, loadings = np.zeros((state.COLONY_ROWS, len(chosen))), [part.risk] if part.factored else []
    amounts = np.zeros((part.limited_terms, len(chosen)))
    table = np.concatenate([part.assets[:FIXED_ROWS], own_rows, part.assets[FIXED_ROWS:], *loadings, amounts])
    offsets = {name: getattr(part, name) + state.COLONY_ROWS for name in _PARTS}
    part = part._replace(assets=table, **offsets)
    table[state.ASSET] = np.arange(len(chosen))
    table[state.PER_LOT] = 1 / table[row.LOT_VALUE]
    table[state.RELAXED_LOTS] = _relaxed_lots(model, relaxed)[chosen]
    if model.has_sales:
        table[state.ALWAYS_ACTIVE] = _worth_keeping(model, relaxed)[chosen]
    if real < WIDTH:  # assets that can never be held fill the lanes
        table[[row.MAX_LOTS, row.SHORTEST_LOTS, row.OWNED_LOTS, row.OWNED_SHARES], real:] = 0
        table[[state.RELAXED_LOTS, state.ALWAYS_ACTIVE], real:] = 0
        table[part.pieces_at : part.entries_at, real:] = 0
        chosen = chosen[:real]
    table[state.SCOUT_LOTS] = _scout_lots(table, model.max_assets)
    return part, chosen


def _likely_assets(model: Model, relaxed: Relaxed, starts: Floats, effort: float) -> Places:
    ranked, held = _ranked(model, relaxed), max(int(np.count_nonzero(relaxed.weights)), 2 * int(model.min_assets))
    if (best := held + int(tuning.RUNNERS_UP * max(effort, 1) ** 0.5)) >= len(ranked):
        return ranked
    assets, (rows, coefficients), counts = model.assets[:, ranked], entries(model), row.counted_in(model)
    rows, coefficients = np.vstack([rows, counts])[:, ranked], np.vstack([coefficients, 1 + 0 * counts])[:, ranked]
    wanted = np.arange(len(ranked)) < best
    wanted |= (assets[row.OWNED_LOTS] != 0) | starts[:, ranked].any(axis=0)
    wanted |= (fewest_lots(model)[ranked] > 0) | (assets[row.MAX_LOTS] < 0)
    lot_values = np.where(row.can_be_held(assets), assets[row.LOT_VALUE], np.inf)
    wanted[np.argsort(lot_values, kind="stable")[: tuning.CHEAPEST]] = True
    # A row that an empty portfolio breaks needs some of the assets that lead towards it.
    direction = (model.rows[LOW] > 0).astype(int) - (model.rows[HIGH] < 0)
    needed = tuning.FROM_EACH_LIMIT + np.where(model.rows[row.KIND] == row.COUNT, model.rows[LOW], 0)
    helpers, layers = (coefficients * direction[rows] > 0).T.nonzero()
    order = np.argsort(helped := rows[layers, helpers], kind="stable")
    ranks = np.arange(len(order)) - helped[order].searchsorted(helped[order])
    wanted[helpers[order[ranks < needed[helped[order]]]]] = True
    return ranked[wanted]


def _ranked(model: Model, relaxed: Relaxed) -> Places:
    """Held assets by weight, then the rest by what their smallest useful position would lose for its size."""
    assets = model.assets
    size = assets[row.MIN_LOTS] * assets[row.LOT_VALUE] / model.capital
    if np.count_nonzero(relaxed.weights) > model.max_assets:
        size = np.maximum(size, 1 / model.max_assets)
    loss = 0.5 * model.risk_weight * assets[row.VARIANCE] * size - relaxed.reduced_gain
    return np.lexsort((loss, -np.abs(relaxed.weights), ~row.can_be_held(assets)))


def _worth_keeping(model: Model, relaxed: Relaxed) -> Flags:
    """Holdings that the continuous optimum keeps, or whose sale might not earn its minimum fee."""
    side = slice(row.FIRST_SIDE_ROW, model.first_count_row)
    charge = model.return_weight + (relaxed.rows.of_terms[row.FEE_TERM, side] * relaxed.multipliers[side]).sum()
    owned, fee = np.abs(row.owned_values(model.assets)), charge * model.assets[row.FIXED_FEE]
    return (owned > 0) & ((relaxed.weights != 0) | (-relaxed.reduced_gain * owned < tuning.FEES_TO_EARN * fee))


def _relaxed_lots(model: Model, relaxed: Relaxed) -> Floats:
    """The continuous optimum in lots, with as much money invested as its weights allow."""
    assets, weights = model.assets, relaxed.weights
    invested = model.capital if model.on_capital else _most_invested(model, relaxed)
    lots, (least, most) = row.fractional_lots(assets, weights * invested / assets[row.PRICE]), relaxed.divisors
    if not model.has_sales:
        return lots
    owned = row.owned_values(assets)
    room = tuning.SAME_WEIGHT * np.abs(owned)
    untraded = (weights * most >= owned - room) & (weights * least <= owned + room)
    return np.where(untraded, assets[row.OWNED_LOTS], lots)


def _most_invested(model: Model, relaxed: Relaxed) -> float:
    sizes, caps = relaxed.weights, values_at(model.assets, model.assets[row.MAX_LOTS])
    if (linear := model.first_linear_row) < model.rows.shape[1]:
        sizes, caps = np.append(sizes, relaxed.activity[linear:]), np.append(caps, model.rows[HIGH, linear:])
    is_used = sizes > tuning.SAME_WEIGHT
    return min(max(float((caps[is_used] / sizes[is_used]).min(initial=np.inf)), model.floor), model.ceiling)


def _scout_lots(table: Floats, max_assets: float) -> Floats:
    """Lots below which a scout holds an asset only by chance, set so that it holds about `max_assets`."""
    values, most = np.abs(table[state.RELAXED_LOTS]) * table[row.LOT_VALUE], int(max_assets)
    if np.count_nonzero(values) <= most:
        return table[row.MIN_LOTS]
    shares_of_rest = np.cumsum(np.sort(values))[::-1][:most] / (most - np.arange(most))
    return np.maximum(shares_of_rest.min() * table[state.PER_LOT], table[row.MIN_LOTS])
