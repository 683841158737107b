"""The kernel that sets a decomposition up: its form, its scales, and its first multipliers."""

import math

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.ordering import take_smallest
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..cholesky import unpadded_row_times
from . import tuning
from .choices import costs_at
from .cooling import Cooling
from .filling import Sources, fill_form
from .state import Formulation, State


@inlined
def _mean_of(values: Array) -> float:
    """Of (n,) values."""
    total = 0.0
    for asset in range(len(values)):
        total += load(values, asset)
    return total / len(values)


@inlined
def _spread_of(values: Array) -> float:
    """Their standard deviation."""
    mean, squares = _mean_of(values), 0.0
    for asset in range(len(values)):
        squares += (load(values, asset) - mean) ** 2
    return math.sqrt(squares / len(values))


@inlined
def _write_records(model: Model, sources: Sources, cooling: Cooling) -> None:
    """The scales, and the schedule before any stage."""
    scales, schedule, rows, assets = cooling.scales[0], cooling.schedules[0], sources.rows, cooling.form.assets
    scales.return_weight, scales.risk_weight, scales.constant = model.return_weight, model.risk_weight, rows.constant
    scales.target_variance, scales.most_gross = model.target_variance, model.most_gross
    scales.on_capital, scales.has_cost, scales.has_penalties = model.on_capital, model.has_cost, model.has_penalties
    scales.least_invested = 1.0 if model.on_capital else load(rows.low, row.INVESTED)
    scales.most_invested = 1.0 if model.on_capital else load(rows.high, row.INVESTED)
    for asset in range(assets.width):
        scales.largest_variance = max(scales.largest_variance, load(assets.variance, asset))
        scales.largest_own_cost = max(scales.largest_own_cost, abs(load(assets.own_cost, asset)))
    schedule.assets, schedule.may_wait = model.assets.shape[1], not model.has_side_rows
    schedule.last_bound = schedule.least_bound = cooling.tallies[0].bound = HUGE
    schedule.next_invested = cooling.statuses[0].invested = scales.most_invested


@inlined
def _charge_the_risks(form: Formulation, multiplier: Array, scale: float) -> float:
    """Give each row on the risk a multiplier, and return the whole charge on the risk."""
    last = len(form.own_charges) - 1
    charge = load(form.own_charges, last)
    for place in range(form.factors, form.general):
        if load(form.of_features, last, place) != 0.0:
            wanted = tuning.FIRST_RISK_MULTIPLIER * scale * load(form.limits.unit, place)
            store(multiplier, place, min(wanted, load(form.limits.cap, place)))
            charge += load(multiplier, place)
    return charge


@inlined
def _cost_of_a_cheap_asset(form: Formulation, multiplier: Array, count: int, scratch: Array) -> float:
    """For a unit of weight. Only a set share of the assets cost less. `scratch` is (m,)."""
    for start in range(0, form.assets.width, WIDTH):
        store(scratch, Span(start), costs_at(form, multiplier, 0.0, start).of_weight)
    cost = -HUGE
    for place in range(take_smallest(scratch, count, int(tuning.FIRST_BOUGHT * count) + 1, math.inf)[0]):
        cost = max(cost, load(scratch, place))
    return cost


@entry
def set_up(model: Model, sources: Sources, cooling: Cooling, state: State, guess: Array, is_known: bool) -> float:
    """Fill in arrays that start as zeros, and return the first temperature.

    `guess` is (n,) weights near the answer if one `is_known`, and is otherwise scratch.
    """
    form, status, multiplier, count = cooling.form, cooling.statuses[0], state.duals.multiplier, len(guess)
    variance = _mean_of(model.assets[row.VARIANCE])
    fill_form(model, sources, form, variance)
    _write_records(model, sources, cooling)
    spread, specific = model.return_weight * _spread_of(model.assets[row.MEAN]), _mean_of(sources.specific)
    specific = specific if specific != 0.0 else variance
    scale = spread + model.risk_weight * specific * max(sources.typical, tuning.LEAST_TYPICAL)
    scale = scale if scale != 0.0 else 1.0
    charge = _charge_the_risks(form, multiplier, scale)
    must_invest = not model.has_shorts or load(model.rows, row.LOW, row.MONEY) > 0.0
    for asset in range(0 if is_known else count):
        store(guess, asset, must_invest * tuning.FIRST_EXPOSURE / count)
    for factor in range(form.factors):
        store(multiplier, factor, 2.0 * charge * unpadded_row_times(sources.loadings, factor, guess))
    if must_invest and not (is_known and model.on_capital):  # so that only the cheaper assets are bought
        cost = _cost_of_a_cheap_asset(form, multiplier, count, cooling.exact.features[0])
        store(multiplier, form.factors, -cost if model.on_capital else 0.0)
        status.hurdle = 0.0 if model.on_capital else -cost
    status.least_bend, status.least_response = tuning.LEAST_BEND * spread, 1.0 / (charge * specific + scale)
    status.radius, status.largest_radius = tuning.FIRST_RADIUS * scale, tuning.LARGEST_RADIUS * scale
    cooling.schedules[0].suspect_multiplier = tuning.SUSPECT_MULTIPLIER * scale
    size = spread + model.risk_weight * specific * sources.typical
    return tuning.FIRST_TEMPERATURE * (size if size != 0.0 else 1.0)
