"""The kernel that sets a decomposition up: its form, its scales, and its first multipliers."""

import math
from typing import NamedTuple

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.ordering import value_of_rank
from ..._form.weights import empty_rows, fill_rows
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.arena import clear_between, floats, has_room, words_taken
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..cholesky import unpadded_row_times
from . import tuning
from .choices import costs_at
from .cooling import Cooling
from .coordinates import choose_coordinates, empty_coordinates
from .filling import Sources, fill_form
from .formulation import Records, lay_out
from .state import Formulation, State


class Given(NamedTuple):
    """What a decomposition takes from outside its model. None of these may be writeable."""

    loadings: Array  # (factors, n)
    specific: Array  # (n,)
    guess: Array  # (n,) weights near the answer, or none
    caps: Array  # (r,) the largest multipliers, or none where no row has a penalty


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
    scales.typical = sources.typical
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
    return value_of_rank(scratch, count, int(tuning.FIRST_BOUGHT * count))


@inlined
def _typical_weight(model: Model, scratch: Array) -> float:
    """Of a position: the median lot's, or more if few assets may be held. `scratch` is (n,)."""
    count = len(scratch)
    for asset in range(count):
        store(scratch, asset, load(model.assets, row.LOT_VALUE, asset))
    upper = value_of_rank(scratch, count, count // 2)
    lot = (value_of_rank(scratch, count // 2 + 1, (count - 1) // 2) + upper) / 2.0 / model.capital
    return 1.0 / max(min(load(model.rows, row.HIGH, row.ASSETS_HELD), 1.0 / lot), 1.0)


@inlined
def _start_ascents(model: Model, given: Given, sources: Sources, cooling: Cooling, state: State, guess: Array) -> None:
    """Write the first multipliers, and the scales of the steps and of the temperature. `guess` is (n,) scratch."""
    form, status, multiplier, count = cooling.form, cooling.statuses[0], state.duals.multiplier, len(guess)
    is_known = len(given.guess) > 0
    spread, specific = model.return_weight * _spread_of(model.assets[row.MEAN]), _mean_of(sources.specific)
    specific = specific if specific != 0.0 else _mean_of(model.assets[row.VARIANCE])
    scale = spread + model.risk_weight * specific * max(sources.typical, tuning.LEAST_TYPICAL)
    scale = scale if scale != 0.0 else 1.0
    charge = _charge_the_risks(form, multiplier, scale)
    must_invest = not model.has_shorts or load(model.rows, row.LOW, row.MONEY) > 0.0
    for asset in range(count):
        store(guess, asset, load(given.guess, asset) if is_known else must_invest * tuning.FIRST_EXPOSURE / count)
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
    cooling.schedules[0].first_temperature = tuning.FIRST_TEMPERATURE * (size if size != 0.0 else 1.0)


@entry
def set_up(model: Model, given: Given, records: Records, arena: Array) -> None:
    """Choose the sizes, lay the arrays out, and fill them in."""
    first, rows, sizes = words_taken(arena), empty_rows(arena, model), records.sizes[0]
    chosen, caps = empty_coordinates(arena, rows, len(given.loadings)), floats(arena, len(rows.low))
    scratch, sizes.first_word = floats(arena, model.assets.shape[1]), words_taken(arena)
    if not has_room(arena):
        return
    clear_between(arena, first, sizes.first_word)
    fill_rows(model, rows, scratch)
    choose_coordinates(model, rows, given.loadings, chosen, sizes)
    cooling, state, places = lay_out(arena, sizes, records)
    if not has_room(arena):
        return
    clear_between(arena, sizes.first_word, words_taken(arena))
    for coordinate in range(len(places)):
        places[coordinate] = chosen.places[coordinate]
    for place in range(len(caps)):
        store(caps, place, load(given.caps, place) if len(given.caps) else HUGE)
    terms, typical = chosen.terms[: sizes.terms], _typical_weight(model, scratch)
    sources = Sources(given.loadings, given.specific, rows, caps, places, chosen.of_rows, terms, typical)
    fill_form(model, sources, cooling.form, _mean_of(model.assets[row.VARIANCE]))
    _write_records(model, sources, cooling)
    _start_ascents(model, given, sources, cooling, state, scratch)
