"""Adding up the assets' smoothed choices into the dual's slopes and its Hessian, one shard of the assets at a time.

Let a be an asset's coefficients, and E what the rows count of each term. The asset adds [a E] R [a E]' to minus the
Hessian, where R is its responses. With b = a + E R[terms, weight] / R[weight, weight], that is R[weight, weight] b b'
and a *leftover* E (R[terms, terms] - R[terms, weight] R[weight, terms] / R[weight, weight]) E'. So each asset costs one
rank-one change, and the leftovers are summed as a small matrix.

Sparse rows that share no asset have a diagonal block. Where an asset is in p that have a multiplier or are broken, its
part c c' of that block is replaced by p diag(c^2), which is no smaller. The step is then shorter than Newton's, and
still leads uphill.
"""

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import EVERY, Span, load, store
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import any_lane, lane_sum
from ..cholesky import add_products
from . import tuning
from .choices import choose_smoothly, costs_at, set_charges
from .state import BATCH, FIRST_LINE, WEIGHT, Formulation, State, Status


@inlined
def _starts_of(form: Formulation, state: State, shard: int) -> tuple[int, int]:
    """A shard's first asset, and the next shard's."""
    spans, shards = len(form.tiles), len(state.sums.dense)
    return WIDTH * (spans * shard // shards), WIDTH * (spans * (shard + 1) // shards)


@inlined
def feature_of(form: Formulation, layer: int) -> int:
    """The one whose coefficients are in a pair of entries."""
    return WEIGHT if layer < form.counts_at else form.held


@inlined
def clear(matrix: Array) -> None:
    """Fill a matrix with zeros."""
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            store(matrix, row, column, 0.0)


@routine
def add_choices(form: Formulation, status: Status, state: State, shard: int) -> None:
    """Let a shard's assets choose, and sum their activities."""
    sums, multiplier = state.sums, state.duals.multiplier
    dense, sparse, features = sums.dense[shard], sums.sparse[shard], sums.features[shard]
    charges, options = sums.charges[shard], sums.options[shard]
    clear(dense)
    clear(features)
    clear(sums.sparse[shard : shard + 1])
    set_charges(form, multiplier, charges)
    first, end = _starts_of(form, state, shard)
    for start in range(first, end, WIDTH):
        span, costs = Span(start), costs_at(form, multiplier, status.hurdle, start)
        choose_smoothly(form, state, charges, options, span, costs, status.temperature)
        for feature in range(len(features)):
            store(features, feature, EVERY, load(features, feature, EVERY) + load(state.means, feature, span))
        weights, tile = load(state.means, WEIGHT, span), start // WIDTH
        if any_lane(weights != 0.0) or form.counts_at < len(form.entries):
            for row in range(form.dense):
                store(dense, row, EVERY, load(dense, row, EVERY) + weights * load(form.tiles, tile, row, EVERY))
            for row in range(0, len(form.entries), 2):
                feature = feature_of(form, row)
                for asset in range(start, start + WIDTH):
                    place, amount = int(load(form.entries, row, asset)), load(form.entries, row + 1, asset)
                    store(sparse, place, load(sparse, place) + amount * load(state.means, feature, asset))


@inlined
def risk_charge(form: Formulation, multiplier: Array) -> float:
    """s, the charge on the risk."""
    last = len(form.own_charges) - 1
    charge = form.own_charges[last]
    for row in range(form.factors, form.dense):
        charge += load(multiplier, row) * form.of_features[last, row]
    return charge


@routine
def gather_activities(form: Formulation, status: Status, state: State) -> None:
    """Sum the shards. Factor multipliers q ask for the exposure c q / 2s, whose variance a risk row counts too."""
    duals, sums, last = state.duals, state.sums, len(form.own_charges) - 1
    for row in range(duals.width):
        total = 0.0
        for shard in range(len(sums.dense)):
            total += lane_sum(load(sums.dense, shard, row, EVERY)) if row < form.dense else sums.sparse[shard, row]
        store(duals.activity, row, total)
    for feature in range(last + 1):
        state.totals[feature] = 0.0
        for shard in range(len(sums.dense)):
            state.totals[feature] += lane_sum(load(sums.features, shard, feature, EVERY))
    common, charge = 0.0, risk_charge(form, duals.multiplier)
    for factor in range(form.factors):
        exposure = load(duals.multiplier, factor) / (2.0 * charge)
        store(duals.activity, factor, load(duals.activity, factor) - status.invested * exposure)
        common += status.invested * exposure * exposure
    for row in range(form.factors, form.dense):
        total = load(duals.activity, row) + form.of_features[last, row] * common
        for feature in range(FIRST_LINE, last + 1):
            total += form.of_features[feature, row] * state.totals[feature]
        store(duals.activity, row, total)


@inlined
def _scaled_direction(
    form: Formulation, state: State, asset: int, root: float, leftover: Array, direction: Array
) -> None:
    """Write b times the root of the weight's response, and add the asset's leftover."""
    tile, place = asset // WIDTH, asset % WIDTH
    for row in range(form.dense):
        store(direction, row, root * load(form.tiles, tile, row, place))
    for first in range(FIRST_LINE, form.charged):
        share = load(state.responses, WEIGHT, first, asset) / root
        for row in range(form.factors, form.dense):
            store(direction, row, load(direction, row) + share * load(form.of_features, first, row))
        for second in range(first, form.charged):
            with_weight = share * load(state.responses, WEIGHT, second, asset) / root
            leftover[first, second] += load(state.responses, first, second, asset) - with_weight


@inlined
def _rows_in_play(form: Formulation, state: State, asset: int) -> int:
    """p, and at least 1."""
    count, duals = 0, state.duals
    for layer in range(0, len(form.entries) if len(form.entries) > 2 else 0, 2):
        row = int(load(form.entries, layer, asset))
        is_met = load(form.limits.low, row) <= load(duals.activity, row) <= load(form.limits.high, row)
        count += load(duals.multiplier, row) != 0.0 or not is_met
    return max(count, 1)


@inlined
def _add_count(form: Formulation, state: State, asset: int, root: float, crossed: Array) -> None:
    """Add the asset's leftover between a count that it is in and the dense rows."""
    with_weight = load(state.responses, WEIGHT, form.held, asset) / (root * root)
    for feature in range(FIRST_LINE, form.charged):
        between = load(state.responses, min(feature, form.held), max(feature, form.held), asset)
        between -= with_weight * load(state.responses, WEIGHT, feature, asset)
        for row in range(form.factors, form.general):
            crossed[row] += between * form.of_features[feature, row]


@routine
def add_responses(form: Formulation, status: Status, state: State, shard: int) -> None:
    """Sum a shard's part of minus the Hessian, from the responses that its last choices left."""
    sums, size, filled = state.sums, form.dense, 0
    hessian, diagonal = sums.hessian[shard], sums.diagonal[shard]
    leftover, batch = sums.leftover[shard], sums.batch[shard]
    clear(hessian)
    clear(leftover)
    clear(sums.diagonal[shard : shard + 1])
    first, end = _starts_of(form, state, shard)
    for asset in range(first, end):
        response, unit = load(state.responses, WEIGHT, WEIGHT, asset), load(form.assets.unit, asset)
        bend = min(status.temperature / (unit * unit), 1.0 / status.least_response)
        if response * bend <= tuning.NEGLIGIBLE_RESPONSE:
            continue
        root = response**0.5
        _scaled_direction(form, state, asset, root, leftover, batch[filled])
        overlap = _rows_in_play(form, state, asset)
        for row in range(0, len(form.entries), 2):
            place = int(load(form.entries, row, asset))
            coefficient = load(form.entries, row + 1, asset)
            feature = feature_of(form, row)
            amount = coefficient * load(state.responses, WEIGHT, feature, asset) / root
            diagonal[place] += overlap * coefficient * coefficient * load(state.responses, feature, feature, asset)
            if feature != WEIGHT and coefficient != 0.0:
                _add_count(form, state, asset, root, hessian[place])
            for column in range(0, size, WIDTH):
                span = Span(column)
                store(hessian, place, span, load(hessian, place, span) + amount * load(batch, filled, span))
        filled = (filled + 1) % BATCH
        if filled == 0:
            add_products(hessian, 0, size, batch, BATCH, size, 1.0)
    add_products(hessian, 0, size, batch, filled, size, 1.0)


@routine
def gather_hessian(form: Formulation, status: Status, state: State) -> None:
    """Sum the shards into the first, with the leftovers and the factors' own part, and fill in the lower triangle.

    That part is the Hessian of c |q|^2 / 4s: c / 2s times the sum over the factors of v v', where v is 1 at the factor,
    and -q / s at each row on the risk.
    """
    sums, multiplier, last = state.sums, state.duals.multiplier, len(form.own_charges) - 1
    hessian, leftover = sums.hessian[0], sums.leftover[0]
    for shard in range(1, len(sums.dense)):
        for row in range(len(hessian)):
            sums.diagonal[0, row] += sums.diagonal[shard, row]
            for column in range(0, form.dense, WIDTH):
                span = Span(column)
                store(hessian, row, span, load(hessian, row, span) + load(sums.hessian, shard, row, span))
        for first in range(form.charged):
            for second in range(form.charged):
                leftover[first, second] += sums.leftover[shard, first, second]
    charge, squares = risk_charge(form, multiplier), 0.0
    for factor in range(form.factors):
        own, ratio = status.invested / (2.0 * charge), load(multiplier, factor) / charge
        hessian[factor, factor] += own
        squares += own * ratio * ratio
        for row in range(form.factors, form.dense):
            hessian[factor, row] -= own * ratio * form.of_features[last, row]
    for row in range(form.factors, form.dense):
        for column in range(row, form.dense):
            total = squares * form.of_features[last, row] * form.of_features[last, column]
            for first in range(FIRST_LINE, form.charged):
                for second in range(FIRST_LINE, form.charged):
                    between = leftover[min(first, second), max(first, second)]
                    total += form.of_features[first, row] * between * form.of_features[second, column]
            hessian[row, column] += total
    for row in range(form.dense):
        for column in range(row):
            hessian[row, column] = hessian[column, row]
