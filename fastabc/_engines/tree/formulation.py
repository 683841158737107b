"""Setting up the convex form of a model, which `dual.py` derives."""

from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form import margins
from ..._form.layout import HUGE, Model, entries
from ..._form.weights import lot_weights, term_lines
from ..._runtime.arrays import Flags, Floats, Places, aligned_arrays, aligned_zeros, frozen, whole_spans
from ..relax.relaxation import Relaxed
from . import tuning
from .rows import Rows
from .state import AssetData, Formulation, PieceRanges, PieceTerms
from .work import StepCosts


class Anchor(NamedTuple):
    """The portfolio y0 at which the quadratic that stands in for y'Sy / c is exact."""

    marginal: Floats  # (k,) S y0 on the core
    variance: float
    curvature: float  # rho
    specific_share: float  # of a factor model's specific variances, that is sure to be a valid diagonal


def padded(model: Model) -> Model:
    """With assets that can only be 0, up to whole spans. The risk gets only their columns, and a large matrix none."""
    count = model.assets.shape[1]
    assets = np.zeros((len(model.assets), whole_spans(count)))
    assets[:, :count] = model.assets
    for each in (row.PRICE, row.LOT_SIZE, row.LOT_VALUE, row.MIN_LOTS):
        assets[each, count:] = 1
    assets[model.pieces_at : model.pieces_at + 2 * model.piece_count, count:] = HUGE
    assets[model.pieces_at, count:] = assets[model.pieces_at + model.piece_count, count:] = 0  # the one piece
    if count > tuning.MOST_PADDED and not model.factored:
        return model._replace(assets=assets)
    risk = aligned_zeros((len(model.risk), assets.shape[1]))
    risk[:, :count] = model.risk
    return model._replace(assets=assets, risk=frozen(risk))


def anchor_for(model: Model, relaxed: Relaxed, core: Places, window: tuple[float, float], for_diagonal: bool) -> Anchor:
    """At the continuous optimum. A larger rho allows a larger diagonal, and loses rho width^2 / 4 in mid-window.

    In the norm of the specific variances, |y| <= |d| + c |y0|. By Cauchy and Schwarz, the square of that is at most
    (|d|^2 + rho c^2)(1 + |y0|^2 / rho). So y'Qy is at least the share rho / (rho + |y0|^2) of |y|^2.
    """
    if model.on_capital:
        return Anchor(np.zeros(len(core)), 0.0, 0.0, margins.UNDER_A_SUM)
    variance, (least, most) = max(float((relaxed.weights * relaxed.marginal).sum()), 0.0), window
    ratio = min(tuning.WINDOW_LOSS / (1 - least / most + tuning.LEAST_WINDOW) ** 2, tuning.LARGEST_RHO)
    ratio = max(ratio, 1) if for_diagonal else ratio * model.factored
    least_variance = tuning.LEAST_ANCHOR_VARIANCE * float(model.assets[row.VARIANCE].sum()) / len(relaxed.weights)
    rho = ratio * max(variance, least_variance)
    specific = float((model.assets[row.SPECIFIC] * relaxed.weights**2).sum())
    share = margins.UNDER_A_SUM * rho / (rho + specific + margins.LEAST_VARIANCE)
    return Anchor(relaxed.marginal[core], variance, rho, share)


def formulate(
    model: Model, rows: Rows, anchor: Anchor, diagonal: Floats, places: Places, weights: Floats,
    relaxed: Relaxed, roundoff: float, cutoff: float,
) -> Formulation:  # fmt: skip
    """For the padded model of some `places`. `diagonal` is D, or minus the shift. It and `weights` are not padded."""
    scale = relaxed.curvature
    assets = _asset_data(model, anchor, diagonal, scale)
    assets.is_coarse[:] = _is_coarse(model, assets, weights, scale, cutoff)
    pieces, terms = _pieces(model, rows.terms)
    own_rows = np.zeros(model.rows.shape[1])
    own_rows[rows.places] = np.arange(len(rows.places))
    general, own_entries = rows.of_terms.shape[1], model.assets[model.entries_at : model.entries_end].copy()
    own_entries[::2] = own_rows[entries(model)[0]]
    own_entries[1::2] *= own_entries[::2] != row.OBJECTIVE
    coefficients = aligned_zeros((general, assets.width))
    coefficients[:, : len(places)] = relaxed.rows.coefficients[rows.places[:general, None], places]
    return Formulation(
        pieces=pieces,
        terms=terms,
        assets=assets,
        rows=rows.data,
        coefficients=coefficients,
        of_terms=rows.of_terms,
        entries=own_entries,
        wide_rows=own_entries[: 2 * model.wide_rows : 2].max(axis=1).astype(np.intp),
        counts=own_rows[row.counted_in(model)],
        general=general,
        piece_count=len(pieces.first),
        has_impact=model.has_impact,
        has_separate_lots=model.has_separate_lots,
        least_weight=-HUGE if model.has_shorts else 0.0,
        most_gross=model.most_gross,
        on_capital=model.on_capital,
        constant_risk=relaxed.rows.constant,
        anchor_variance=anchor.variance,
        window_curvature=anchor.curvature,
        scale=scale,
        roundoff=roundoff,
        reference=relaxed.bound,
        costs=StepCosts(),
    )


def _asset_data(model: Model, anchor: Anchor, diagonal: Floats, scale: float) -> AssetData:
    table, assets = model.assets, AssetData.zeros(model.assets.shape[1])
    assets.unit[:], assets.shortfall[:], assets.held[:], assets.impact[:] = lot_weights(model)
    assets.per_unit[:], assets.separate_lots[:] = 1 / assets.unit, table[row.SEPARATE_LOTS]
    assets.anchor[: len(anchor.marginal)] = anchor.marginal
    alone = np.maximum(table[row.VARIANCE] - 2 * assets.anchor + anchor.variance, 0)  # d'Sd for one asset
    assets.curvature[:] = model.risk_weight * alone + tuning.LEAST_CURVATURE * scale
    assets.diagonal[: len(diagonal)] = np.maximum(diagonal, 0)
    assets.shift[: len(diagonal)] = np.maximum(-diagonal, 0)
    return assets


def _is_coarse(model: Model, assets: AssetData, weights: Floats, scale: float, cutoff: float) -> Flags:
    """Following every lot takes a step for each, which pays only where a lot costs about as much as any other's."""
    gains = assets.diagonal * assets.unit**2
    held, negligible = gains[: len(weights)][weights != 0], tuning.NEGLIGIBLE_GAIN * scale
    if model.tracks:
        negligible = min(negligible, tuning.NEGLIGIBLE_SHARE_OF_F * abs(cutoff) / max(len(held), 1))
    return gains > max(tuning.COARSE_SHARE * held.sum() / max(len(held), 1), negligible)


def _pieces(model: Model, wanted: list[int]) -> tuple[PieceRanges, PieceTerms]:
    """The model's table in weights, without the pieces that no asset of the core has."""
    table = row.pieces_of(model)
    count = int(np.count_nonzero(table.first.min(axis=1) < HUGE))
    first = table.first[:count]
    ends, lines = aligned_arrays(
        [(len(PieceRanges.names), *first.shape), (len(PieceTerms.names), len(wanted), *first.shape)]
    )
    pieces, terms = PieceRanges(ends), PieceTerms(lines)
    pieces.first[:], pieces.last[:] = first, table.last[:count]
    term_lines(model, wanted, terms.base, terms.slope)
    return pieces, terms
