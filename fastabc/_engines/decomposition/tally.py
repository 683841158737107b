"""All that Python reads of the assets' choices at some multipliers, summed in one call."""

from typing import NamedTuple

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry
from ..._runtime.compiler.lanes import broadcast, lane_sum, maximum, minimum, where
from . import tuning
from .choices import choose_exactly
from .state import WEIGHT, Exact, Formulation, State


class Tally(NamedTuple):
    surplus: float = 0.0  # A of `dual.py`, without the objective's constant
    sizes: float = 0.0  # of all that went into it, which is what roundoff is in proportion to
    squares: float = 0.0  # |q|^2
    gain: float = 0.0  # of the smoothed choices, as are the next two
    overlap: float = 0.0  # their covariance with the target
    common_variance: float = 0.0  # that the form's factors give
    alternatives: float = 0.0  # the assets that have any
    undecided: float = 0.0  # those in doubt between positions that are far apart at this temperature
    doubts: float = 0.0  # each asset counts as far as it can both move and matter, within the reach


@entry
def choose_and_tally(
    form: Formulation, statuses: Array, state: State, exact: Exact, reach: float
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """Write the exact choices, whose alternatives cost at most `reach` more. Returns the fields of a `Tally`."""
    status, duals, choices = statuses[0], state.duals, exact.choices
    surplus, sizes = choose_exactly(form, duals.multiplier, status.hurdle, reach, exact)
    charge, squares, common = exact.charges[len(exact.charges) - 1], 0.0, 0.0
    for factor in range(form.factors):
        multiplier = load(duals.multiplier, factor)
        exposure = load(duals.activity, factor) + multiplier * (status.invested / 2.0 / charge)
        squares, common = squares + multiplier * multiplier, common + exposure * exposure
    gain = overlap = alternatives = undecided = doubts = broadcast(0.0)
    for start in range(0, form.assets.width, WIDTH):
        span = Span(start)
        weight, distance, regret = (
            load(state.means, WEIGHT, span),
            load(choices.distance, span),
            load(choices.regret, span),
        )
        gain += weight * load(form.assets.mean, span)
        overlap += weight * load(form.assets.with_target, span)
        stake = maximum(charge * load(form.assets.variance, span), status.least_bend) * distance * distance
        store(choices.stake, span, stake)
        alone = maximum(charge * load(form.assets.specific, span), status.least_bend) * (distance * distance)
        alternatives += where(distance != 0.0, 1.0, 0.0)
        undecided += where((alone > status.temperature) & (regret < tuning.RESPONSIVE * status.temperature), 1.0, 0.0)
        doubts += maximum(1.0 - regret / reach, 0.0) * minimum(stake / reach, 1.0)
    return (
        surplus, sizes, squares, lane_sum(gain), lane_sum(overlap), common,
        lane_sum(alternatives), lane_sum(undecided), lane_sum(doubts),
    )  # fmt: skip
