"""The kernels that write a smaller model, for `reduction.py`."""

from .._runtime.arrays import Array
from .._runtime.compiler.indexing import load, store
from .._runtime.compiler.jit import entry, inlined
from . import layout as row
from .evaluation import add_exactly
from .kernels import is_held, is_traded, shares_of, term_at, term_rows, value_and_fee
from .layout import HIGH, HUGE, LOW, RATE_ROWS, SPARE, Model


@inlined
def _exists(ends: Array, piece: int, asset: int) -> bool:
    """Whether a piece has any lots between its (2, pieces, n) first and last."""
    return bool(load(ends, 0, piece, asset) <= load(ends, 1, piece, asset) and load(ends, 0, piece, asset) < HUGE)


@inlined
def _copy_rows(table: Array, first: int, count: int, columns: Array, assets: Array, to: int) -> None:
    """So many from `first` on, in some columns."""
    for offset in range(count):
        for column in range(len(columns)):
            store(assets, to + offset, column, load(table, first + offset, columns[column]))


@inlined
def _narrow_asset(model: Model, ends: Array, asset: int, assets: Array, column: int, pieces: int) -> None:
    """Move its pieces up over the empty ones, and write the extremes of its lots."""
    table, at, own = model.assets, model.pieces_at, 0
    most, least, shortest = load(table, row.SHORTEST_LOTS, asset), HUGE, 0.0
    for piece in range(model.piece_count):
        if not _exists(ends, piece, asset):
            continue
        first, last = load(ends, 0, piece, asset), load(ends, 1, piece, asset)
        most, least, shortest = max(most, last), min(least, first if first > 0.0 else HUGE), min(shortest, first)
        store(assets, at + own, column, first)
        store(assets, at + pieces + own, column, last)
        for term in range(1 + model.limited_terms + model.has_cost):
            old, new = term_rows(model, term) + piece, at + 2 * pieces + term * (2 * pieces + RATE_ROWS) + own
            store(assets, new, column, load(table, old, asset))
            store(assets, new + pieces, column, load(table, old + model.piece_count, asset))
        own += 1
    store(assets, row.MAX_LOTS, column, most)
    store(assets, row.MIN_LOTS, column, least if least < HUGE else 1.0)
    store(assets, row.SHORTEST_LOTS, column, shortest)


@entry
def narrow(model: Model, columns: Array, given: int, ends: Array, assets: Array) -> tuple[int, int]:
    """Write the table of some assets to the top of `assets`, and return its `piece_count` and `entries_at`.

    The first `given` get the (2, pieces, n) first and last lots in `ends`. Any other is left with no piece.
    """
    table, pieces = model.assets, 1
    for column in range(given):
        own = 0
        for piece in range(model.piece_count):
            own += _exists(ends, piece, columns[column])
        pieces = max(pieces, own)
    _copy_rows(table, 0, model.pieces_at, columns, assets, 0)
    at = model.pieces_at
    for term in range(-1, 1 + model.limited_terms + model.has_cost):  # the ends come before the terms' lines
        for place in range(at, at + 2 * pieces):
            for column in range(len(columns)):
                store(assets, place, column, HUGE if term < 0 else 0.0)
        rates = RATE_ROWS * (term >= 0)
        _copy_rows(table, term_rows(model, term) + 2 * model.piece_count, rates, columns, assets, at + 2 * pieces)
        at += 2 * pieces + rates
    _copy_rows(table, model.entries_at, model.entries_end - model.entries_at, columns, assets, at)
    for column in range(given):
        _narrow_asset(model, ends, columns[column], assets, column, pieces)
    return pieces, at


@inlined
def _write_terms(whole: Model, part: Model, fixed: Array, lots: Array, values: Array, worth: float) -> None:
    """The block's one piece has the sum of each term over the fixed assets."""
    table, block = whole.assets, part.assets.shape[1] - 1
    for term in range(1 + whole.limited_terms + whole.has_cost):
        total = lost = 0.0
        for asset in fixed:
            if term == row.FEE_TERM:
                amount = value_and_fee(whole, table, asset, load(lots, asset))[1]
            else:
                amount = term_at(whole, table, term, asset, load(lots, asset), load(values, asset))
            total, lost = add_exactly(total, lost, amount)
        rates = term_rows(part, term) + 2 * part.piece_count
        for rate in range(RATE_ROWS):
            store(part.assets, rates + rate, block, (total + lost) / worth if rate == row.ON_PURCHASES else 0.0)
        store(part.assets, term_rows(part, term), block, total + lost)
    store(part.assets, row.FIXED_FEE, block, load(part.assets, term_rows(part, row.FEE_TERM), block))


@inlined
def _write_block(whole: Model, part: Model, fixed: Array, lots: Array, values: Array, worth: float) -> None:
    """Over the last asset, but for its loadings and its variance. It is in no count and no linear row."""
    table, assets, block = whole.assets, part.assets, part.assets.shape[1] - 1
    for place in range(part.counts_at):
        figure = worth if place == row.PRICE or place == row.LOT_VALUE else 0.0
        if place == row.LOT_SIZE or place == row.MIN_LOTS or place == row.MAX_LOTS:
            figure = 1.0
        if place == row.MEAN or place == row.WITH_TARGET or place == row.SPECIFIC or place >= part.benchmarks_at:
            for asset in fixed:
                share = load(values, asset) / worth
                figure += load(table, place, asset) * share * (share if place == row.SPECIFIC else 1.0)
        store(assets, place, block, figure)
    for layer in range(part.counts_at, part.pieces_at):
        store(assets, layer, block, SPARE)
    for pair in range(part.entries_at, part.entries_end, 2):
        store(assets, pair, block, SPARE)
        store(assets, pair + 1, block, 1.0)
    store(assets, part.pieces_at, block, 1.0)
    store(assets, part.pieces_at + part.piece_count, block, 1.0)
    _write_terms(whole, part, fixed, lots, values, worth)


@inlined
def _shift_rows(whole: Model, part: Model, fixed: Array, lots: Array, values: Array, unseen: Array) -> None:
    """Take off each row what the fixed assets add to it and the block does not. That counts as held and as bought."""
    table, rows, held, orders, shorts, lost = whole.assets, part.rows, -1.0, -1.0, 0.0, 0.0
    for asset in fixed:
        own, value = load(lots, asset), load(values, asset)
        held, orders = held + is_held(own), orders + is_traded(table, asset, own)
        shorts, lost = add_exactly(shorts, lost, min(value, 0.0))
        for layer in range(whole.counts_at, whole.pieces_at):
            unseen[int(load(table, layer, asset))] += is_held(own)
        for pair in range(whole.entries_at, whole.entries_end, 2):
            unseen[int(load(table, pair, asset))] += load(table, pair + 1, asset) * value
    for place in range(len(unseen)):
        shift = held * load(rows, row.OF_HELD, place) + orders * load(rows, row.OF_ORDERS, place)
        shift += 2.0 * (shorts + lost) * load(rows, row.OF_INVESTED, place) + load(unseen, place)
        low, high = load(rows, LOW, place) - shift, load(rows, HIGH, place) - shift
        if place == row.ASSETS_HELD or place == row.ORDERS:
            # Where the fixed assets alone are too many, the limit is eased to the block, and the check finds them.
            low, high = max(low, 0.0), min(max(high, 1.0), part.assets.shape[1])
        store(rows, LOW, place, low)
        store(rows, HIGH, place, high)


@inlined
def _drop_idle_rows(model: Model, least: Array, most: Array, kept: Array) -> int:
    """List the rows but the linear ones that no allowed lots can break, and renumber the entries to match."""
    table, count = model.assets, 0
    for asset in range(table.shape[1]):
        lowest = shares_of(table, asset, load(table, model.pieces_at, asset)) * load(table, row.PRICE, asset)
        highest = shares_of(table, asset, load(table, row.MAX_LOTS, asset)) * load(table, row.PRICE, asset)
        for pair in range(model.entries_at, model.entries_end, 2):
            place, amount = int(load(table, pair, asset)), load(table, pair + 1, asset)
            least[place] += min(amount * lowest, amount * highest)
            most[place] += max(amount * lowest, amount * highest)
    numbers = least  # each row's new one, once its sum has been read
    for place in range(len(kept)):
        may_break = least[place] < load(model.rows, LOW, place) or most[place] > load(model.rows, HIGH, place)
        is_kept = may_break or place < model.first_linear_row
        numbers[place], kept[count] = count if is_kept else SPARE, place
        count += is_kept
    for pair in range(model.entries_at, model.entries_end, 2):
        for asset in range(table.shape[1]):
            store(table, pair, asset, numbers[int(load(table, pair, asset))])
    return count


@entry
def finish(whole: Model, part: Model, fixed: Array, lots: Array, shares: Array, sums: Array, kept: Array) -> int:
    """Write the block of any `fixed` assets at their (n,) lots, and return how many rows are listed in `kept`.

    The (n,) zeros `shares` become those assets' values over the block's. The (3, r) zeros `sums` are scratch.
    """
    table, worth, lost = whole.assets, 0.0, 0.0
    for asset in fixed:
        store(shares, asset, shares_of(table, asset, load(lots, asset)) * load(table, row.PRICE, asset))
        worth, lost = add_exactly(worth, lost, abs(load(shares, asset)))
    if len(fixed):
        _write_block(whole, part, fixed, lots, shares, worth + lost)
        _shift_rows(whole, part, fixed, lots, shares, sums[0])
    for asset in fixed:
        store(shares, asset, load(shares, asset) / (worth + lost))
    return _drop_idle_rows(part, sums[1], sums[2], kept)
