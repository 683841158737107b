"""Which problems are decomposed, and which get a short tree first."""

import numpy as np

from .._engines.decomposition.split import Split
from .._engines.relax.relaxation import Relaxed
from .._form import layout as row
from .._form.layout import Model
from . import tuning
from .guide import is_worth_a_tree


def is_decomposed_at_once(model: Model) -> bool:
    """Whether the continuous problem is not even needed."""
    is_plain_rounding = bool(model.tracks) and row.is_diagonal(model)
    return model.factored and (model.assets.shape[1] >= tuning.FEWEST_DECOMPOSED or is_plain_rounding)


def is_decomposed(model: Model, relaxed: Relaxed) -> bool:
    return model.assets.shape[1] >= tuning.FEWEST_DECOMPOSED or follows_with_many(model, relaxed)


def suits_a_first_try(model: Model, relaxed: Relaxed) -> bool:
    """Whether a short tree may well prove it."""
    return is_worth_a_tree(relaxed) and not follows_with_many(model, relaxed)


def first_try_work(model: Model) -> float:
    """A part of what splitting the matrix would take."""
    return tuning.FIRST_TRY + tuning.FIRST_TRY_CUBE * model.assets.shape[1] ** 3


def gains_from_multipliers(model: Model, relaxed: Relaxed | None, split: Split) -> bool:
    """With no true diagonal they give no bound, and are of use only to the beam.

    A singular matrix leaves them nothing by which to choose among the assets, so under a count they mislead the colony.
    """
    if split.is_singular and min(model.max_assets, model.rows[row.HIGH, row.ORDERS]) < model.assets.shape[1]:
        return False
    return not (split.is_singular or split.is_guessed) or (relaxed is not None and follows_with_many(model, relaxed))


def follows_with_many(model: Model, relaxed: Relaxed) -> bool:
    """That is a closest-vector problem, which a beam search solves far better than the colony or the tree."""
    if not (model.tracks and model.risk_weight > 0):
        return False
    owned = row.owned_values(model.assets) / model.capital
    return int(np.count_nonzero((relaxed.weights != 0) & ~np.isclose(relaxed.weights, owned))) >= tuning.FEWEST_FOLLOWED
