"""A smaller model, once most assets are fixed: the rest with fewer lots each, and one more asset for all that is fixed.

That last asset, the *block*, has one allowed position: a single lot that is worth what the fixed assets are, and that
has their return, risk and terms. So every method reads the smaller model as it reads any other. Long and short
positions could cancel, so they are counted without their signs, and the window on money makes up the difference.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Flags, Floats, Places, frozen
from . import layout as row
from .layout import ASSETS_HELD, FIRST_SIDE_ROW, FIXED_ROWS, HIGH, HUGE, LOW, ORDERS, PENALTY, SPARE, Model, values_at
from .margins import SUM_ROUNDOFF


@dataclass(frozen=True)
class Reduction:
    model: Model
    places: Places  # (k,) of its assets in the whole model, without the block
    fixed_lots: Floats  # (n,) 0 at `places`
    rows: Places  # of its rows among the whole model's
    block_weight: float | None = None  # as a share of the capital, if there is a block

    @classmethod
    def of_whole(cls, model: Model) -> "Reduction":
        count = model.assets.shape[1]
        return cls(model, np.arange(count), np.zeros(count), np.arange(model.rows.shape[1]))

    def whole_lots(self, lots: Floats) -> Floats:
        whole = self.fixed_lots.copy()
        whole[self.places] = lots[: len(self.places)]
        return whole

    def own_lots(self, whole: Floats) -> Floats:
        """(..., k) from (..., n). Whatever differs from `fixed_lots` is lost."""
        return self._with_block(whole[..., self.places], 1.0)

    def own_weights(self, whole: Floats) -> Floats:
        return self._with_block(whole[self.places], self.block_weight or 0.0)

    def _with_block(self, values: Floats, of_block: float) -> Floats:
        if self.block_weight is None:
            return values
        return np.concatenate([values, np.full((*values.shape[:-1], 1), of_block)], axis=-1)


def reduced(model: Model, lots: Floats, is_free: Flags, first: Floats, last: Floats) -> Reduction:
    """Keep the free assets, on the (pieces, n) lots from `first` to `last`, and fix the others at `lots`.

    Each of those pieces lies within the model's own, or is empty. Some assets that are not free may be kept too.
    """
    is_kept, is_owned = is_free.copy(), model.assets[row.OWNED_LOTS] != 0
    is_kept[lots.argmax()] |= not is_kept.any()
    if not lots[~is_kept].any():  # a block must be worth something, or the fees on sales would have no rate
        is_kept |= is_owned
    places, fixed_lots = is_kept.nonzero()[0], lots * ~is_kept
    if row.is_most_of_a_large_matrix(model, len(places)):
        return Reduction.of_whole(model)
    fixed = (~is_kept & (is_owned | (lots != 0))).nonzero()[0]
    columns = np.append(places, fixed[:1])  # the block starts as a copy of one of its assets
    part = _with_pieces(row.sub_model(model, columns), first.take(places, 1), last.take(places, 1))
    if not len(fixed):
        part, rows = _without_idle_rows(part)
        return Reduction(part, places, fixed_lots, rows)
    part, rows = _without_idle_rows(_with_block(model, part, places, fixed, fixed_lots[fixed]))
    return Reduction(part, places, fixed_lots, rows, float(part.assets[row.PRICE, -1]) / model.capital)


def within_its_rows(model: Model) -> Model:
    """Without the lots that would break a hard linear row whatever the other assets did.

    A bound in fractions would otherwise fill a narrow band with a small chance of a large position, and so pay only a
    small share of its fixed fee or of a count. The model is left as it is if an asset would have no position.
    """
    (columns, coefficients), count, table = row.entries(model), model.rows.shape[1], model.assets
    if len(columns) == model.wide_rows:  # so wide a row seldom limits one asset
        return model
    fewest, most = row.fewest_lots(model), table[row.MAX_LOTS]
    ends = coefficients * values_at(table, np.array([fewest, most]))[:, None]
    least, largest, (low, high) = ends.min(axis=0), ends.max(axis=0), row.hard_ends(model)
    margin = SUM_ROUNDOFF * (model.capital + float(np.abs(ends).sum()))
    above = (high - np.bincount(columns.ravel(), least.ravel(), count))[columns] + least + margin
    below = (low - np.bincount(columns.ravel(), largest.ravel(), count))[columns] + largest - margin
    values = np.array([below, above]) / coefficients
    shares = np.array([values.min(axis=0).max(axis=0), values.max(axis=0).min(axis=0)]) / table[row.PRICE]
    lots = row.fractional_lots(table, shares)
    lots[1] = np.minimum(lots[1], most)  # so that the pieces that an asset lacks, which start at HUGE, stay empty
    if not ((lots[0] > fewest) | (lots[1] < most)).any():
        return model
    pieces = row.pieces_of(model)
    first, last = np.maximum(pieces.first, np.ceil(lots[0])), np.minimum(pieces.last, np.floor(lots[1]))
    if not (first <= last).any(axis=0).all():
        return model
    return _with_pieces(model._replace(assets=table.copy()), first, last)


def _with_pieces(model: Model, first: Floats, last: Floats) -> Model:
    """Empty pieces move to the end. Any column beyond those that are given gets the block's one piece."""
    old, count = row.pieces_of(model), first.shape[1]
    exists, ends = np.zeros(old.first.shape, bool), np.ones((2, *old.first.shape))
    exists[:, :count], exists[0, count:] = (first <= last) & (first < HUGE), True
    ends[:, :, :count] = first, last
    order = np.argsort(~exists, axis=0, kind="stable")[: exists.sum(axis=0).max()], np.arange(old.first.shape[1])
    table = model.assets[: model.pieces_at]
    table[row.MAX_LOTS] = np.where(exists, ends[1], table[row.SHORTEST_LOTS]).max(axis=0)
    table[row.SHORTEST_LOTS] = np.where(exists, ends[0], 0).min(axis=0, initial=0)
    least = np.where(exists & (ends[0] > 0), ends[0], HUGE).min(axis=0)
    table[row.MIN_LOTS] = np.where(least < HUGE, least, 1)
    first, last = (np.where(exists, each, HUGE)[order] for each in ends)
    return row.with_pieces(model, first, last, order[0])


def _with_block(whole: Model, part: Model, places: Places, fixed: Places, lots: Floats) -> Model:
    """Write the block over the last asset. It counts as held and as bought, and the rows make up the difference."""
    own = whole._replace(assets=whole.assets.take(fixed, 1))
    values, pieces = values_at(own.assets, lots), row.pieces_of(own)
    value = math.fsum(np.abs(values).tolist())
    on_piece = (pieces.first <= lots).sum(axis=0) - 1, np.arange(len(fixed))
    terms = [
        math.fsum((bases[on_piece] + slopes[on_piece] * values).tolist())
        for bases, slopes in zip(pieces.bases, pieces.slopes, strict=True)
    ]
    terms[row.FEE_TERM] += math.fsum(row.impacts_at(own.assets, values).tolist())
    shares, block, new = values / value, part.assets[:, -1], row.pieces_of(part)
    block[:FIXED_ROWS] = 0
    block[[row.PRICE, row.LOT_VALUE]], block[[row.LOT_SIZE, row.MIN_LOTS, row.MAX_LOTS]] = value, 1
    averaged = [row.MEAN, row.WITH_TARGET, *range(whole.benchmarks_at, whole.counts_at)]
    block[averaged], block[part.counts_at : part.pieces_at] = (own.assets[averaged] * shares).sum(axis=1), SPARE
    block[row.FIXED_FEE] = terms[row.FEE_TERM]
    new.bases[:, 0, -1], new.slopes[:, 0, -1] = terms, 0
    new.rates[:, :, -1] = 0
    new.rates[:, row.ON_PURCHASES, -1] = np.divide(terms, value)
    block[part.entries_at :: 2], block[part.entries_at + 1 :: 2] = SPARE, 1
    risk = part.risk.copy()
    if whole.factored:
        risk[:, -1] = np.einsum("fi,i->f", whole.risk.take(fixed, 1), shares)
        block[row.SPECIFIC] = (own.assets[row.SPECIFIC] * shares**2).sum()
        block[row.VARIANCE] = (risk[:, -1] ** 2).sum() + block[row.SPECIFIC]
    else:
        covariances = row.rows_times(whole.risk, fixed, shares)
        risk[-1, :-1] = risk[:-1, -1] = covariances[places]
        risk[-1, -1] = block[row.VARIANCE] = (covariances[fixed] * shares).sum()
    return part._replace(risk=frozen(risk), rows=_rows_beside(own, lots, values, len(places) + 1))


def _rows_beside(fixed: Model, lots: Floats, values: Floats, count: int) -> Floats:
    """The rows of `count` assets, each less what the fixed assets add to it and the block does not."""
    rows, (linear, coefficients), counts = fixed.rows.copy(), row.entries(fixed), row.counted_in(fixed)
    held, orders = np.count_nonzero(lots) - 1, np.count_nonzero(lots != fixed.assets[row.OWNED_LOTS]) - 1
    unseen = held * rows[row.OF_HELD] + orders * rows[row.OF_ORDERS]
    unseen += 2 * math.fsum(values[values < 0].tolist()) * rows[row.OF_INVESTED]
    unseen += np.bincount(linear.ravel(), (coefficients * values).ravel(), len(unseen))
    unseen += np.bincount(counts[:, lots != 0].ravel(), None, len(unseen))
    rows[:PENALTY] -= unseen
    # Where the fixed assets alone are too many, the limit is eased to the block, and the check outside finds them.
    rows[:PENALTY, ASSETS_HELD : ORDERS + 1] = rows[:PENALTY, ASSETS_HELD : ORDERS + 1].clip(
        [[0], [1]], [[HUGE], [count]]
    )
    return rows


def _without_idle_rows(model: Model) -> tuple[Model, Places]:
    """Drop the linear rows that no allowed lots can break. Returns the places of the rows that are kept too."""
    (columns, coefficients), count = row.entries(model), model.rows.shape[1]
    if not len(columns):
        return model, np.arange(count)
    extremes = values_at(model.assets, np.array([row.fewest_lots(model), model.assets[row.MAX_LOTS]]))
    ends = coefficients * extremes[:, None]
    least, most = (np.bincount(columns.ravel(), each.ravel(), count) for each in (ends.min(axis=0), ends.max(axis=0)))
    is_kept = (least < model.rows[LOW]) | (most > model.rows[HIGH])
    is_kept[: model.first_linear_row] = True
    rows, assets = model.rows.compress(is_kept, 1), model.assets
    assets[model.entries_at :: 2] = np.where(is_kept, is_kept.cumsum() - 1, SPARE)[columns]
    if rows.shape[1] == model.first_linear_row:
        assets = assets[: model.entries_at]
    has_side_rows = rows.shape[1] > FIRST_SIDE_ROW
    model = model._replace(assets=assets, rows=rows, entries_end=len(assets), has_side_rows=has_side_rows)
    return model, is_kept.nonzero()[0]
