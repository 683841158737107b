"""A smaller model, once most assets are fixed: the rest with fewer lots each, and one more asset for all that is fixed.

That last asset, the *block*, has one allowed position: a single lot that is worth what the fixed assets are, and that
has their return, risk and terms. So every method reads the smaller model as it reads any other. Long and short
positions could cancel, so they are counted without their signs, and the window on money makes up the difference.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.arrays import Flags, Floats, Places, frozen, submatrix
from . import layout as row
from .layout import FIRST_SIDE_ROW, Model, values_at
from .margins import SUM_ROUNDOFF
from .reducing import finish, narrow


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
    is_kept[lots.argmax()] |= not np.count_nonzero(is_kept)
    if not np.count_nonzero(lots[~is_kept]):  # a block must be worth something, or its fees would have no rate
        is_kept |= is_owned
    places, fixed_lots = is_kept.nonzero()[0], np.where(is_kept, 0.0, lots)
    if row.is_most_of_a_large_matrix(model, len(places)):
        return Reduction.of_whole(model)
    fixed = (~is_kept & (is_owned | (lots != 0))).nonzero()[0]
    columns = np.concatenate([places, fixed[:1]])  # the block starts as a copy of one of its assets
    risk = model.risk.take(columns, 1) if model.factored else submatrix(model.risk, columns, columns)
    part = _narrowed(model, columns, len(places), first, last, rows=model.rows.copy(), risk=frozen(risk.view()))
    shares, sums, kept = np.zeros(len(lots)), np.zeros((3, model.rows.shape[1])), np.empty(model.rows.shape[1], np.intp)
    rows = kept[: finish.on_a_model(model, part, fixed, fixed_lots, shares, sums, kept)]
    if len(fixed):
        _add_the_blocks_risk(model, part.assets[:, -1], risk, places, fixed, shares)
    if len(rows) < model.rows.shape[1]:
        end = part.entries_at if len(rows) == model.first_linear_row else part.entries_end
        part = part._replace(
            assets=part.assets[:end], rows=part.rows.take(rows, 1), entries_end=end,
            has_side_rows=len(rows) > FIRST_SIDE_ROW,
        )  # fmt: skip
    weight = float(part.assets[row.PRICE, -1]) / model.capital if len(fixed) else None
    return Reduction(part, places, fixed_lots, rows, weight)


def within_its_rows(model: Model) -> Model:
    """Without the lots that would break a hard linear row whatever the other assets did.

    A bound in fractions would otherwise fill a narrow band with a small chance of a large position, and so pay only a
    small share of its fixed fee or of a count. The model is left as it is if an asset would have no position.
    """
    if not model.has_narrow_rows:  # a wide row seldom limits one asset
        return model
    (columns, coefficients), count, table = row.entries(model), model.rows.shape[1], model.assets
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
    return _narrowed(model, np.arange(len(most)), len(most), first, last)


def _narrowed(model: Model, columns: Places, given: int, first: Floats, last: Floats, **changes: Any) -> Model:
    """Of some assets, as `narrow` writes them."""
    assets, ends = np.empty((len(model.assets), len(columns))), np.array([first, last])
    pieces, entries_at = narrow.on_a_model(model, columns, given, ends, assets)
    end = entries_at + model.entries_end - model.entries_at
    return model._replace(
        assets=assets[:end], piece_count=pieces, entries_at=entries_at, entries_end=end, has_gaps=True, has_ranges=True,
        **changes,
    )  # fmt: skip


def _add_the_blocks_risk(
    whole: Model, block: Floats, risk: Floats, places: Places, fixed: Places, shares: Floats
) -> None:
    """`shares` are the (n,) values of the fixed assets over the block's."""
    if whole.factored:
        risk[:, -1] = loadings = np.einsum("fi,i->f", whole.risk, shares)
        block[row.VARIANCE] = np.einsum("f,f", loadings, loadings) + block[row.SPECIFIC]
    else:
        covariances = row.rows_times(whole.risk, fixed, shares[fixed])
        risk[-1, :-1] = risk[:-1, -1] = covariances[places]
        risk[-1, -1] = block[row.VARIANCE] = (covariances * shares).sum()
