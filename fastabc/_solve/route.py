"""Which problems are priced, and which get a short tree first."""

import numpy as np

from .._relax.relaxation import Relaxed
from .._rules import layout as row
from .._rules.layout import Model
from . import tuning
from .guide import is_worth_a_tree


def is_priced_at_once(model: Model) -> bool:
    """Whether the continuous problem is not even needed."""
    is_plain_rounding = bool(model.tracks) and row.is_diagonal(model)
    return model.factored and (model.assets.shape[1] >= tuning.FEWEST_PRICED or is_plain_rounding)


def is_priced(model: Model, relaxed: Relaxed) -> bool:
    return model.assets.shape[1] >= tuning.FEWEST_PRICED or follows_with_many(model, relaxed)


def suits_a_first_try(model: Model, relaxed: Relaxed) -> bool:
    """Whether a short tree may well prove it."""
    return is_worth_a_tree(relaxed) and not follows_with_many(model, relaxed)


def first_try_work(model: Model) -> float:
    """A part of what splitting the matrix would take."""
    return tuning.FIRST_TRY + tuning.FIRST_TRY_CUBE * model.assets.shape[1] ** 3


def follows_with_many(model: Model, relaxed: Relaxed) -> bool:
    """That is a closest-vector problem, which a beam search solves far better than the colony or the tree."""
    if not (model.tracks and model.risk_weight > 0):
        return False
    owned = row.owned_values(model.assets) / model.capital
    return int(np.count_nonzero((relaxed.weights != 0) & ~np.isclose(relaxed.weights, owned))) >= tuning.FEWEST_FOLLOWED
