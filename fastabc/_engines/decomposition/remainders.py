"""Lot indices with even steps, for the assets whose odd remainder may be sold apart from their W whole lots.

Below such a holding the model's indices take turns without the remainder and with it, and so step unevenly. The
decomposition needs each piece to step by one lot. So it numbers the positions without the remainder from 0 to W, and
those with it from W + 1, which cuts each piece there in two. All other indices stay as they are.
"""

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._runtime.arrays import Floats
from .state import Formulation


class Renumbering:
    """`model` has the pieces in the decomposition's own indices. Arrays of lots may be padded beyond the assets."""

    def __init__(self, model: Model) -> None:
        self.model = self._whole = model
        self._lots = model.assets[row.SEPARATE_LOTS] if model.has_separate_lots else None
        if self._lots is None:
            return
        pieces = row.pieces_of(model)
        is_cut = (pieces.first > 0) & (pieces.last <= 2 * self._lots)
        first = np.concatenate([
            np.where(is_cut, np.ceil(pieces.first / 2), pieces.first),
            np.where(is_cut, self._lots + 1 + np.ceil((pieces.first - 1) / 2), HUGE),
        ])  # fmt: skip
        last = np.concatenate([
            np.where(is_cut, pieces.last // 2, pieces.last),
            np.where(is_cut, self._lots + 1 + (pieces.last - 1) // 2, HUGE),
        ])  # fmt: skip
        first, last = np.where(first <= last, [first, last], HUGE)
        order = first.argsort(axis=0)[: (first < HUGE).sum(axis=0).max()]
        self._sources = order % model.piece_count
        first, last = (np.take_along_axis(each, order, 0) for each in (first, last))
        self.model = row.with_pieces(model, first, last, self._sources)

    def place_pieces(self, form: Formulation) -> None:
        """Correct their first weights, which `set_up` has read off the indices."""
        if self._lots is not None:
            first = row.pieces_of(self.model).first
            values = row.values_at(self._whole.assets, self.in_the_model(np.where(first < HUGE, first, 0)))
            form.pieces.low[:, : len(self._lots)] = values / self._whole.capital

    def own(self, lots: Floats) -> Floats:
        """(n,) from the model's."""
        if (whole := self._lots) is None:
            return lots
        return np.where((lots > 0) & (lots <= 2 * whole), lots // 2 + lots % 2 * (whole + 1), lots)

    def in_the_model(self, lots: Floats) -> Floats:
        """(..., n)"""
        lots = lots[..., : self._whole.assets.shape[1]]
        if (whole := self._lots) is None:
            return lots
        return np.where(
            (lots > 0) & (lots <= 2 * whole), np.where(lots > whole, 2 * (lots - whole) - 1, 2 * lots), lots
        )

    def ends_in_the_model(self, ends: Floats) -> tuple[Floats, Floats]:
        """(pieces, n) the narrowest that hold the (2, own pieces, m) first and last lots."""
        first, last = self.in_the_model(ends)
        if self._lots is None:
            return first, last
        is_part = (self._sources == np.arange(self._whole.piece_count)[:, None, None]) & (first <= last)
        return np.where(is_part, first, HUGE).min(axis=1), np.where(is_part, last, -HUGE).max(axis=1)
