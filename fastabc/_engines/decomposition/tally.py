"""The assets' exact choices at some multipliers, and the bound and the figures that follow. `dual.py` derives them."""

import math

from ..._form.layout import HUGE
from ..._form.margins import EPSILON, OTHER_ROUNDOFFS
from ..._runtime.arrays import WIDTH
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import broadcast, lane_sum, maximum, minimum, where
from ..._runtime.compiler.records import Record
from . import tuning
from .choices import choose_exactly
from .state import FEE, WEIGHT, Exact, Formulation, State, Status


class Scales(Record):
    """What a tally takes from outside the form. The first seven are the model's."""

    return_weight: float
    risk_weight: float
    target_variance: float
    most_gross: float
    on_capital: bool
    has_cost: bool
    has_penalties: bool
    least_invested: float  # c1 and c2
    most_invested: float
    typical: float  # the weight of a typical position
    constant: float  # the part of -F that nothing changes
    largest_variance: float
    largest_own_cost: float
    risk_roundoff: float  # in the form's own variances, for each unit of their charge
    other_variance: float  # of the smoothed choices, that the form does not have


class Tally(Record):
    level: float  # |q|^2 / 4s + h
    surplus: float  # A, less a margin for its roundoff
    bound: float  # infinite where these multipliers give none
    net_return: float  # of the smoothed choices, as are the next two
    risk: float  # g, without any factors that the form leaves out
    size: float  # w |f| + (1 - w) g, with what the penalties take
    alternatives: float  # the assets that have any
    undecided: float  # those in doubt between positions that are far apart at this temperature
    doubts: float  # each asset counts as far as it can both move and matter, within the reach


@inlined
def invested_in(scales: Scales, state: State) -> float:
    """c, at the smoothed choices."""
    return 1.0 if scales.on_capital else max(state.totals[WEIGHT], scales.least_invested)


@inlined
def _write_bound(
    form: Formulation, status: Status, state: State, scales: Scales, tally: Tally, charge: float, sizes: float
) -> None:
    """`tally.surplus` starts as the assets' part of A. Its roundoff is in proportion to the `sizes` of its parts."""
    squares = 0.0
    for factor in range(form.factors):
        squares += load(state.duals.multiplier, factor) ** 2
    if charge < 0.0 or (squares != 0.0 and not charge > 0.0):  # as where two rows' multipliers cancel in roundoff
        tally.level, tally.surplus, tally.bound = math.inf, 0.0, math.inf
        return
    common = squares / (4.0 * charge) if squares != 0.0 else 0.0
    sizes += math.sqrt(squares * scales.largest_variance) + scales.largest_own_cost + common + abs(scales.constant)
    margin = EPSILON * (form.dense + len(form.entries) + OTHER_ROUNDOFFS) * sizes + scales.risk_roundoff * charge
    tally.level = common + status.hurdle
    tally.surplus += scales.constant - margin * scales.most_gross  # the sizes are those of weights that sum to 1
    tally.bound = tally.level - tally.surplus / (scales.most_invested if tally.surplus >= 0 else scales.least_invested)


@inlined
def _write_figures(
    form: Formulation, status: Status, state: State, scales: Scales, tally: Tally, charge: float
) -> None:
    """The variance counts what the spread of the choices adds."""
    totals, invested, gain, overlap = state.totals, invested_in(scales, state), broadcast(0.0), broadcast(0.0)
    for start in range(0, form.assets.width, WIDTH):
        weight = load(state.means, WEIGHT, Span(start))
        gain += weight * load(form.assets.mean, Span(start))
        overlap += weight * load(form.assets.with_target, Span(start))
    variance = totals[len(totals) - 1] * scales.most_invested + scales.other_variance
    for factor in range(form.factors if charge > 0.0 else 0):
        asked = load(state.duals.multiplier, factor) * (status.invested / 2.0 / charge)
        variance += (load(state.duals.activity, factor) + asked) ** 2
    tally.net_return = (lane_sum(gain) - totals[FEE] - scales.has_cost * totals[len(totals) - 2]) / invested
    tally.risk = variance / invested**2 + scales.target_variance - 2.0 * lane_sum(overlap)
    of_return, of_risk = scales.return_weight * tally.net_return, scales.risk_weight * max(tally.risk, 0.0)
    has_objective = scales.return_weight != 0.0 or scales.risk_weight != 0.0
    tally.size = abs(of_return) + of_risk if has_objective else tuning.SIZE_OF_NO_OBJECTIVE
    if scales.has_penalties and abs(tally.bound) < HUGE:  # the bound shows about what they take
        tally.size += max(of_return - of_risk - tally.bound, 0.0)


@inlined
def _count_alternatives(form: Formulation, status: Status, exact: Exact, tally: Tally, reach: float) -> None:
    """It also writes each asset's stake."""
    choices, charge = exact.choices, exact.charges[len(exact.charges) - 1]
    alternatives = undecided = doubts = broadcast(0.0)
    for start in range(0, form.assets.width, WIDTH):
        span = Span(start)
        distance, regret = load(choices.distance, span), load(choices.regret, span)
        stake = maximum(charge * load(form.assets.variance, span), status.least_bend) * distance * distance
        store(choices.stake, span, stake)
        alone = maximum(charge * load(form.assets.specific, span), status.least_bend) * (distance * distance)
        alternatives += where(distance != 0.0, 1.0, 0.0)
        undecided += where((alone > status.temperature) & (regret < tuning.RESPONSIVE * status.temperature), 1.0, 0.0)
        doubts += maximum(1.0 - regret / reach, 0.0) * minimum(stake / reach, 1.0)
    tally.alternatives, tally.undecided, tally.doubts = lane_sum(alternatives), lane_sum(undecided), lane_sum(doubts)


@routine
def choose_and_tally(
    form: Formulation, status: Status, state: State, exact: Exact, scales: Scales, tally: Tally, reach: float
) -> None:
    """Write the exact choices, whose alternatives cost at most `reach` more, and their tally."""
    tally.surplus, sizes = choose_exactly(form, state.duals.multiplier, status.hurdle, reach, exact)
    charge = exact.charges[len(exact.charges) - 1]
    _write_bound(form, status, state, scales, tally, charge, sizes)
    _write_figures(form, status, state, scales, tally, charge)
    _count_alternatives(form, status, exact, tally, reach)
