"""Making the decomposition's arrays for a model, and having the kernels fill them in."""

from typing import NamedTuple

import numpy as np

from ..._form.layout import Model
from ..._form.weights import largest_multipliers, weight_rows
from ..._runtime.arrays import WIDTH, Floats, Places, aligned_arrays, frozen, whole_spans
from . import tuning
from .cooling import Cooling, Schedule
from .coordinates import Coordinates, coordinates_for
from .filling import Sources
from .split import Split
from .start import set_up
from .state import (
    BATCH,
    FIRST_LINE,
    OPTION_FIELDS,
    Assets,
    Choices,
    Duals,
    Exact,
    Formulation,
    Limits,
    Lines,
    Pieces,
    State,
    Status,
    Sums,
)
from .tally import Scales, Tally


class Formulated(NamedTuple):
    cooling: Cooling
    state: State
    places: Places  # of each coordinate among the model's rows, which is SPARE for one that is no row
    first_temperature: float


def formulate(model: Model, split: Split, guess: Floats | None, typical: float) -> Formulated:
    """`guess` is weights near the answer, and `typical` the weight of a typical position."""
    rows, (loadings, specific) = weight_rows(model), (frozen(np.ascontiguousarray(each).view()) for each in split[:2])
    caps, coordinates = largest_multipliers(model, rows), coordinates_for(model, rows, loadings)
    form = _empty_form(model, coordinates)
    state, exact = _empty_state(form, tuning.SHARDS if form.tiles.size > tuning.LARGE_FORM else 1)
    cooling = Cooling(form, exact, Status.one(), Scales.one(), Tally.one(), Schedule.one())
    sources = Sources(loadings, specific, rows, caps, *coordinates[:3], typical)
    weights = np.empty(len(specific)) if guess is None else np.array(guess, float)
    temperature = set_up.on_a_model(model, sources, cooling, state, weights, guess is not None)
    return Formulated(cooling, state, coordinates.places, temperature)


def _empty_form(model: Model, chosen: Coordinates) -> Formulation:
    padded, size, terms = whole_spans(model.assets.shape[1]), whole_spans(chosen.dense), len(chosen.terms)
    features, layers = FIRST_LINE + terms + 1, chosen.counts_at + 2 * (model.pieces_at - model.counts_at)
    pieces, lines, assets, limits, tiles, entries, of_features, own_charges, largest = aligned_arrays([
        (len(Pieces.names), model.piece_count, padded), (len(Lines.names), terms, model.piece_count, padded),
        (len(Assets.names), padded), (len(Limits.names), len(chosen.places)), (padded // WIDTH, size, WIDTH),
        (layers, padded), (features, size), (features,), (features,),
    ])  # fmt: skip
    return Formulation(
        Pieces(pieces), Lines(lines), Assets(assets), Limits(limits), tiles, entries, chosen.counts_at, chosen.held,
        of_features, own_charges, largest, np.zeros(padded // WIDTH, np.int64), model.piece_count, model.has_impact,
        chosen.factors, chosen.general, chosen.dense, chosen.charged,
    )  # fmt: skip


def _empty_state(form: Formulation, shards: int) -> tuple[State, Exact]:
    features, count, coordinates = len(form.own_charges), form.assets.width, form.limits.width
    dense = form.tiles.shape[1]
    sums = Sums(
        dense=(dense, WIDTH), sparse=(coordinates,), features=(features, WIDTH), hessian=(coordinates, dense),
        diagonal=(coordinates,), leftover=(features, features), charges=(features,),
        options=(form.piece_count, OPTION_FIELDS + features, WIDTH), batch=(BATCH, dense),
    )  # fmt: skip
    duals, means, responses, totals, matrix, vector, charges, choices, chosen, *of_shards = aligned_arrays([
        (len(Duals.names), coordinates), (features, count), (form.charged, form.charged, count), (features,),
        (dense, dense), (dense,), (features,), (len(Choices.names), count), (features, count),
        *((shards, *shape) for shape in sums),
    ])  # fmt: skip
    state = State(Duals(duals), means, responses, Sums(*of_shards), totals, matrix, vector)
    return state, Exact(charges, Choices(choices), chosen)
