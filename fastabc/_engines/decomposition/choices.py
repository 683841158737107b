"""What each asset chooses at given duals: exactly, for the bound, and smoothly, for Newton's method.

At the weight y on one of its pieces, an asset costs s d y^2 + cost y + the sum over its terms of charge (base + slope
y). With y = low + j unit, that is a parabola in the whole number j, from 0 to the piece's `steps`:

    h(j) = a j^2 + b j + h(0).

Market impact is brought into that parabola by `_engines/impact.py`.

The exact choice jumps as multipliers move. It is smoothed at a *temperature* T, in three ways that all vanish with T.

1. A piece with little or no curvature would jump from end to end. So it gets T (j - 0)(j - steps) / (steps / 2)^2 more,
   which is 0 at both ends and never under -T.
2. Between two lots, the chord lies a f (1 - f) above the parabola, for the fraction f. Only the share 1 - r of that is
   charged, with r = min(2 T / a, 1). The choice then rests on the nearest lot until the vertex is within r / 2 of the
   midpoint, and crosses to the next lot on a ramp. With fine lots r is 1, and the choice is the vertex.
3. Among the pieces, each gets a probability in proportion to exp(-its least cost / T).

The smoothed least cost is concave in the multipliers. Its slopes are the means of the features, and minus its second
derivatives are their *responses*: their covariance among the pieces over T, plus each piece's own slope on a ramp.
"""

from typing import Any, NamedTuple

from ..._form.kernels import impact_of
from ..._form.layout import HUGE
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.lanes import (
    Lanes,
    absolute,
    any_lane,
    broadcast,
    ceil,
    clip,
    floor,
    lane_sum,
    maximum,
    minimum,
    rint,
    where,
)
from ..impact import Run, impact_slope, with_impact
from ..reach import reach_in_lots
from .state import COST, FEE, FIRST_LINE, OPTION_FIELDS, RESPONSE, WEIGHT, Exact, Formulation, State

_FAR = 24.0  # temperatures: a dearer piece has a probability under 1e-10, which is taken as 0
_SQUARINGS = 5
_LEAST_CURVATURE = 1e-150  # stands in for 0


class Parabola(NamedTuple):
    a: Lanes
    b: Lanes
    at_first: Lanes


class Costs(NamedTuple):
    """What is charged to one asset or a span, beside what all are charged for their terms."""

    of_weight: Lanes
    on_held: Lanes


@inlined
def set_charges(form: Formulation, multiplier: Array, charges: Array) -> None:
    """Write what the objective and the rows charge for a unit of each feature but the weight."""
    for feature in range(FIRST_LINE, len(form.own_charges)):
        charge = form.own_charges[feature]
        for row in range(form.factors, form.dense):
            charge += load(multiplier, row) * form.of_features[feature, row]
        charges[feature] = charge


@inlined
def costs_at(form: Formulation, multiplier: Array, hurdle: float, start: int) -> Costs:
    """Those of the eight assets from `start`."""
    tile, span = start // WIDTH, Span(start)
    even, odd = load(form.assets.own_cost, span) + hurdle, broadcast(0.0)  # two sums, so that neither waits
    for row in range(0, form.dense, 2):
        even += load(multiplier, row) * load(form.tiles, tile, row, EVERY)
        odd += load(multiplier, row + 1) * load(form.tiles, tile, row + 1, EVERY)
    for row in range(0, form.counts_at, 2):
        odd += load(multiplier, load(form.entries, row, span)) * load(form.entries, row + 1, span)
    on_held = broadcast(0.0)
    for row in range(form.counts_at, len(form.entries), 2):
        on_held += load(multiplier, load(form.entries, row, span))
    return Costs(even + odd, on_held)


@inlined
def chosen_costs(exact: Exact, asset: Any) -> Costs:
    """Those at which one asset or a span made its exact choice."""
    return Costs(load(exact.choices.cost, asset), load(exact.choices.on_held, asset))


@inlined
def parabola_of(form: Formulation, charges: Array, piece: int, asset: Span, costs: Costs, is_sure: bool) -> Parabola:
    """h on one piece, of one asset or a span. With impact, only one that `is_sure` gives a bound."""
    last = len(form.own_charges) - 1
    slope, fixed = costs.of_weight, load(form.pieces.barred, piece, asset)
    if form.counts_at < len(form.entries):
        fixed += costs.on_held * load(form.lines.base, form.held - FIRST_LINE, piece, asset)
    for line in range(last - FIRST_LINE):
        slope += charges[FIRST_LINE + line] * load(form.lines.slope, line, piece, asset)
        fixed += charges[FIRST_LINE + line] * load(form.lines.base, line, piece, asset)
    square, unit = charges[last] * load(form.assets.specific, asset), load(form.assets.unit, asset)
    low = load(form.pieces.low, piece, asset)
    if form.has_impact:
        run = Run(low, low + load(form.pieces.steps, piece, asset) * unit, unit, load(form.assets.held, asset))
        square, slope, more = with_impact(charges[FEE], load(form.assets.impact, asset), run, square, slope, is_sure)
        fixed += more
    return Parabola(square * unit * unit, (2.0 * square * low + slope) * unit, (square * low + slope) * low + fixed)


@inlined
def _term_at(form: Formulation, feature: int, piece: Any, asset: Any, weight: Lanes) -> Lanes:
    """A feature that is a term, of one asset or a span."""
    line = feature - FIRST_LINE
    term = load(form.lines.base, line, piece, asset) + load(form.lines.slope, line, piece, asset) * weight
    if form.has_impact and feature == FEE:
        term += impact_of(load(form.assets.impact, asset), weight - load(form.assets.held, asset))
    return term


@inlined
def feature_at(form: Formulation, feature: int, piece: int, asset: int, weight: float) -> float:
    """One feature of one position."""
    if feature == WEIGHT:
        return weight
    if feature == len(form.own_charges) - 1:
        return load(form.assets.specific, asset) * weight * weight
    return _term_at(form, feature, piece, asset, weight)


@inlined
def two_nearest(a: Lanes, b: Lanes, steps: Lanes) -> tuple[Lanes, Lanes]:
    """The best j of a parabola, which is the nearest to its vertex, and the second best. With no steps both are 0."""
    vertex = b * (-0.5 / maximum(a, _LEAST_CURVATURE))
    best = clip(rint(vertex), 0.0, steps)
    return best, clip(best + where((best <= 0.0) | ((vertex > best) & (best < steps)), 1.0, -1.0), 0.0, steps)


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(-x) for x from 0, to four digits where it matters: a Taylor polynomial at x / 32, squared five times."""
    z = minimum(x, _FAR) * 0.5**_SQUARINGS
    value = 1.0 - z * (1.0 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24))))
    for _ in range(_SQUARINGS):
        value *= value
    return where(x < _FAR, value, 0.0)


@inlined
def _smooth_option(
    form: Formulation, charges: Array, piece: int, span: Span, costs: Costs, temperature: float, options: Array
) -> Lanes:
    """Write a piece's smoothed choice to `options`, and return its cost."""
    a, b, value = parabola_of(form, charges, piece, span, costs, False)
    weight, steps = load(form.pieces.low, piece, span), load(form.pieces.steps, piece, span)
    response = spread = broadcast(0.0)
    if any_lane(steps > 0.0):
        unit, extra = load(form.assets.unit, span), temperature * load(form.pieces.per_square, piece, span)
        a, b = a + extra, b - extra * steps
        per_a, steepness = 1.0 / a, maximum(a * (0.5 / temperature), 1.0)
        vertex, ramp = clip(-0.5 * b * per_a, -1.0, steps + 1.0), minimum(2.0 * temperature * per_a, 1.0)
        nearest = rint(vertex)
        along = absolute(vertex - nearest) - 0.5 * (1.0 - ramp)
        fraction = maximum(along, 0.0) * steepness
        free = nearest + where(vertex < nearest, 0.0 - fraction, fraction)
        j = clip(free, 0.0, steps)
        is_moving = (along >= 0.0) & (free > 0.0) & (free < steps)
        spread = where(is_moving & (ramp < 1.0), fraction * (1.0 - fraction), 0.0)
        value += (a * j + b) * j + a * (1.0 - ramp) * spread
        weight, spread = weight + j * unit, spread * unit * unit
        response = where(is_moving, 0.5 * per_a * steepness * unit * unit, 0.0)
    store(options, piece, COST, EVERY, value)
    store(options, piece, RESPONSE, EVERY, response)
    store(options, piece, OPTION_FIELDS + WEIGHT, EVERY, weight)
    store(options, piece, options.shape[1] - 1, EVERY, load(form.assets.specific, span) * (weight * weight + spread))
    return value


@inlined
def _slope_of(form: Formulation, options: Array, feature: int, piece: int, span: Span) -> Lanes:
    """Of a feature in the weight, on a piece."""
    if feature == WEIGHT:
        return broadcast(1.0)
    if feature == len(form.own_charges) - 1:
        return 2.0 * load(form.assets.specific, span) * load(options, piece, OPTION_FIELDS + WEIGHT, EVERY)
    slope = load(form.lines.slope, feature - FIRST_LINE, piece, span)
    if form.has_impact and feature == FEE:
        order = load(options, piece, OPTION_FIELDS + WEIGHT, EVERY) - load(form.assets.held, span)
        slope += impact_slope(load(form.assets.impact, span), order)
    return slope


@inlined
def _add_responses(
    form: Formulation, state: State, options: Array, piece: int, span: Span, per_temperature: float
) -> None:
    """One piece's part of them, once the means are known."""
    chance = load(options, piece, COST, EVERY)
    of_between, of_within = chance * per_temperature, chance * load(options, piece, RESPONSE, EVERY)
    for first in range(form.charged):
        apart = of_between * (load(options, piece, OPTION_FIELDS + first, EVERY) - load(state.means, first, span))
        slope = of_within * _slope_of(form, options, first, piece, span)
        for second in range(first, form.charged):
            between = apart * (load(options, piece, OPTION_FIELDS + second, EVERY) - load(state.means, second, span))
            response = between + slope * _slope_of(form, options, second, piece, span)
            store(state.responses, first, second, span, load(state.responses, first, second, span) + response)


@inlined
def choose_smoothly(
    form: Formulation, state: State, charges: Array, options: Array, span: Span, costs: Costs, temperature: float
) -> None:
    """Write the means and the responses of eight assets. `options` is scratch, whose costs become probabilities."""
    pieces, features, per_temperature = form.piece_counts[span.start // WIDTH], len(form.own_charges), 1.0 / temperature
    least, total = broadcast(HUGE), broadcast(0.0)
    for piece in range(pieces):
        least = minimum(least, _smooth_option(form, charges, piece, span, costs, temperature, options))
    for piece in range(pieces):
        odds = decay((load(options, piece, COST, EVERY) - least) * per_temperature)
        store(options, piece, COST, EVERY, odds)
        total += odds
    for feature in range(features):
        store(state.means, feature, span, 0.0)
    for first in range(form.charged):
        for second in range(first, form.charged):
            store(state.responses, first, second, span, 0.0)
    per_total, moving = 1.0 / total, total - 1.0
    for piece in range(pieces):
        chance, weight = load(options, piece, COST, EVERY) * per_total, load(options, piece, OPTION_FIELDS, EVERY)
        store(options, piece, COST, EVERY, chance)
        if not any_lane(chance > 0.0):
            continue
        moving += chance * load(options, piece, RESPONSE, EVERY)
        for feature in range(FIRST_LINE, features - 1):
            store(options, piece, OPTION_FIELDS + feature, EVERY, _term_at(form, feature, piece, span, weight))
        for feature in range(features):
            own = chance * load(options, piece, OPTION_FIELDS + feature, EVERY)
            store(state.means, feature, span, load(state.means, feature, span) + own)
    for piece in range(pieces if any_lane(moving > 0.0) else 0):
        if any_lane(load(options, piece, COST, EVERY) > 0.0):
            _add_responses(form, state, options, piece, span, per_temperature)


@inlined
def _farthest_within(form: Formulation, charges: Array, span: Span, costs: Costs, weight: Lanes, most: Lanes) -> Lanes:
    """The distance from `weight` to the farthest best position of a piece that costs at most `most`, or else a lot."""
    distance = unit = load(form.assets.unit, span)
    for piece in range(form.piece_counts[span.start // WIDTH]):
        a, b, at_first = parabola_of(form, charges, piece, span, costs, True)
        j = two_nearest(a, b, load(form.pieces.steps, piece, span))[0]
        apart = absolute(load(form.pieces.low, piece, span) + j * unit - weight)
        distance = where(at_first + (a * j + b) * j <= most, maximum(distance, apart), distance)
    return distance


@inlined
def _choose_span(form: Formulation, exact: Exact, span: Span, costs: Costs, reach: float) -> None:
    """Write eight assets' choices."""
    (charges, choices, features), unit = exact, load(form.assets.unit, span)
    least = second = next_lot = broadcast(HUGE)
    steps_taken = chosen = broadcast(0.0)
    for piece in range(form.piece_counts[span.start // WIDTH]):
        a, b, at_first = parabola_of(form, charges, piece, span, costs, True)
        j, next_j = two_nearest(a, b, load(form.pieces.steps, piece, span))
        value, is_best = at_first + (a * j + b) * j, at_first + (a * j + b) * j < least
        next_lot = where(is_best, where(next_j != j, at_first + (a * next_j + b) * next_j, HUGE), next_lot)
        steps_taken, chosen = where(is_best, j, steps_taken), where(is_best, piece, chosen)
        second, least = minimum(second, maximum(value, least)), minimum(value, least)
    weight, regret = load(form.pieces.low, chosen, span) + steps_taken * unit, minimum(second, next_lot) - least
    distance = where(regret <= reach, unit, 0.0)
    if any_lane(second - least <= reach):
        distance = where(regret <= reach, _farthest_within(form, charges, span, costs, weight, least + reach), 0.0)
    store(choices.cost, span, costs.of_weight)
    store(choices.on_held, span, costs.on_held)
    store(choices.least, span, least)
    store(choices.lots, span, load(form.pieces.first, chosen, span) + steps_taken)
    store(choices.regret, span, regret)
    store(choices.distance, span, distance)
    store(choices.finest, span, where(next_lot <= second, unit, distance))
    store(features, WEIGHT, span, weight)
    store(features, len(features) - 1, span, load(form.assets.specific, span) * weight * weight)
    for feature in range(FIRST_LINE, len(features) - 1):
        store(features, feature, span, _term_at(form, feature, chosen, span, weight))


@inlined
def choose_exactly(
    form: Formulation, multiplier: Array, hurdle: float, reach: float, exact: Exact
) -> tuple[float, float]:
    """Write each asset's exact choice. Its alternatives are the positions that cost at most `reach` more.

    Returns A of `dual.py`, and the summed sizes of all that went into it, which is what roundoff is in proportion
    to.
    """
    set_charges(form, multiplier, exact.charges)
    totals = sizes = broadcast(0.0)
    for start in range(0, form.assets.width, WIDTH):
        _choose_span(form, exact, Span(start), costs_at(form, multiplier, hurdle, start), reach)
        least = load(exact.choices.least, Span(start))
        totals, sizes = totals + least, sizes + absolute(least)
    total, size = lane_sum(totals), lane_sum(sizes) + abs(hurdle)
    for row in range(form.factors, form.limits.width):
        own = load(multiplier, row)
        at_end = own * (load(form.limits.high, row) if own > 0.0 else load(form.limits.low, row))
        total, size = total - at_end, size + abs(at_end) + abs(own) * load(form.limits.largest, row)
    for feature in range(FIRST_LINE, len(exact.charges)):
        size += abs(exact.charges[feature]) * form.largest_features[feature]
    return total, size


@entry
def narrow_pieces(form: Formulation, exact: Exact, room: float, ends: Array) -> None:
    """Write the (2, pieces, m) first and last lots that cost at most `room` more than the asset's choice.

    A piece that has none gets a first above its last.
    """
    for start in range(0, form.assets.width, WIDTH):
        span = Span(start)
        costs, most = chosen_costs(exact, span), load(exact.choices.least, span) + room
        for piece in range(form.piece_count):
            a, b, at_first = parabola_of(form, exact.charges, piece, span, costs, True)
            first, steps = load(form.pieces.first, piece, span), load(form.pieces.steps, piece, span)
            j = two_nearest(a, b, steps)[0]
            spare = most - (at_first + (a * j + b) * j)
            down, up = reach_in_lots(a, 2.0 * a * j + b, maximum(spare, 0.0), 1.0)
            store(ends, 0, piece, span, where(spare >= 0.0, first + maximum(ceil(j - down), 0.0), HUGE))
            store(ends, 1, piece, span, first + minimum(floor(j + up), steps))
