"""The opt-in repair of a candidate, after Chang, Meade, Beasley and Sharaiha (2000).

It keeps the largest positions that the count allows, or adds assets at random. Each gets its least position, and the
rest of the money is shared in proportion to what each had above that. It never looks at the objective, nor at any other
limit across assets. A candidate that needs none of this is left as it is.
"""

from ..._form.kernels import nearest_allowed, value_and_fee
from ..._form.layout import ASSETS_HELD, HIGH, LOT_VALUE, LOW, MAX_LOTS, MIN_LOTS, MONEY, OF_FEES, SHORTEST_LOTS, Model
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import item, set_item
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import (
    Lanes,
    absolute,
    any_lane,
    broadcast,
    ceil,
    clip,
    floor,
    maximum,
    minimum,
    rint,
    where,
)
from ..._runtime.compiler.random import quick_uniform

# An asset's rank is below _HELD if it is not held, at random. Above that it grows with its position, up to _FORCED.
_NEVER, _HELD, _FORCED = -1.0, 1.0, 3.0
_TIE_BREAK = 1e-6  # of a rank, at random
_MOST_HALVINGS = 40  # which tell apart ranks that differ by a millionth of that
_MOST_SCALINGS = 8  # each meets the money unless another asset reaches its cap
_ADJUSTMENTS = 2  # passes over the assets
_LEAST_EXTRA = 1e-3  # lots, so that positions which are all at their least can still grow
_INSIDE = 1e-3  # of the capital: how far inside the window to aim, so that rounding seldom leaves it


@inlined
def _least_position(model: Model, asset: int) -> float:
    """A long one if the asset may have any."""
    table = model.assets
    return float(table[MIN_LOTS, asset] if table[MAX_LOTS, asset] > 0.0 else nearest_allowed(model, table, asset, -1.0))


@inlined
def _write_ranks(model: Model, lots: Array, ranks: Array, random: Array) -> None:
    """It also moves each position to the nearest that is allowed, unless it is only under its least."""
    table = model.assets
    for asset in range(len(ranks)):
        own, draw = item(lots, asset), quick_uniform(random)
        own = where((own > 0.0) & (own < table[MIN_LOTS, asset]), own, nearest_allowed(model, table, asset, own))
        size = absolute(own) * table[LOT_VALUE, asset]
        rank = where(size > 0.0, _HELD + size / (size + model.capital) + _TIE_BREAK * (1.0 - draw), draw * _HELD)
        if nearest_allowed(model, table, asset, 0.0) != 0.0:
            rank = broadcast(_FORCED)
        elif table[MAX_LOTS, asset] <= 0.0 <= table[SHORTEST_LOTS, asset]:
            rank = broadcast(_NEVER)
        set_item(lots, asset, own)
        set_item(ranks, asset, rank)


@inlined
def _assess_cut(model: Model, ranks: Array, cut: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Of the assets that rank at least `cut`: their number, whether they are too many, and whether too few."""
    table, rows = model.assets, model.rows
    count = least = most = broadcast(0.0)
    for asset in range(len(ranks)):
        is_kept = where(item(ranks, asset) >= cut, 1.0, 0.0)
        count += is_kept
        least += is_kept * (table[MIN_LOTS, asset] * table[LOT_VALUE, asset] * (not model.has_shorts))
        most += is_kept * (table[MAX_LOTS, asset] * table[LOT_VALUE, asset])
    too_many = (count > rows[HIGH, ASSETS_HELD]) | (least > rows[HIGH, MONEY])
    too_few = (count < rows[LOW, ASSETS_HELD]) | (most < rows[LOW, MONEY])
    return count, where(too_many, 1.0, 0.0), where(too_few, 1.0, 0.0)


@inlined
def _nearest_cut(model: Model, ranks: Array) -> Lanes:
    """The cut that changes the fewest assets, by bisection between one that will do and one that will not."""
    bad = broadcast(_HELD)
    bad_count, too_many, too_few = _assess_cut(model, ranks, bad)
    good = where(too_many > 0.0, _FORCED, where(too_few > 0.0, 0.0, _HELD))
    good_count = where(too_many > 0.0, 0.0, where(too_few > 0.0, float(len(ranks)), bad_count))
    for _ in range(_MOST_HALVINGS):
        if not any_lane(absolute(good_count - bad_count) > 1.0):
            break
        middle = 0.5 * (good + bad)
        count, still_many, still_few = _assess_cut(model, ranks, middle)
        fails = where(too_many > 0.0, still_many, still_few) > 0.0
        good, good_count = where(fails, good, middle), where(fails, good_count, count)
        bad, bad_count = where(fails, middle, bad), where(fails, count, bad_count)
    return good


@inlined
def _cost(model: Model, asset: int, lots: Lanes) -> Lanes:
    """What a position adds to the money spent."""
    value, fee = value_and_fee(model, model.assets, asset, lots)
    return value + model.rows[OF_FEES, MONEY] * fee


@inlined
def _scale(model: Model, lots: Array, extras: Array) -> Lanes:
    """Give each long position its least and s times its extra, with s by Newton's method. Returns the money spent."""
    table, low, high = model.assets, model.rows[LOW, MONEY], model.rows[HIGH, MONEY]
    margin, scale, spent = min(0.5 * (high - low), _INSIDE * model.capital), broadcast(1.0), broadcast(0.0)
    for _ in range(_MOST_SCALINGS):
        spent = slope = broadcast(0.0)
        for asset in range(len(extras)):
            own, extra = item(lots, asset), item(extras, asset)
            if any_lane(extra > 0.0):
                wanted = table[MIN_LOTS, asset] + scale * extra
                slope += where(wanted <= table[MAX_LOTS, asset] + 0.5, extra * table[LOT_VALUE, asset], 0.0)
                own = where(extra > 0.0, nearest_allowed(model, table, asset, rint(wanted)), own)
                set_item(lots, asset, own)
            if model.has_sales or any_lane(own != 0.0):
                spent += _cost(model, asset, own)
        goes_on = ((spent < low) | (spent > high)) & (slope > 0.0)
        if not any_lane(goes_on):
            break
        scale = where(goes_on, maximum(scale + (clip(spent, low + margin, high - margin) - spent) / slope, 0.0), scale)
    return spent


@inlined
def _adjust(model: Model, lots: Array, count: int, spent: Lanes) -> Lanes:
    """Add or take whole lots of each long position in turn, until the money spent is in the window. Returns that."""
    table, low, high = model.assets, model.rows[LOW, MONEY], model.rows[HIGH, MONEY]
    for asset in range(count):
        own, lot = item(lots, asset), table[LOT_VALUE, asset]
        moves = ((spent < low) | (spent > high)) & (own > 0.0)
        if any_lane(moves):
            change = minimum(maximum(ceil((low - spent) / lot), 0.0), floor((high - spent) / lot))
            new = where(moves, nearest_allowed(model, table, asset, maximum(own + change, table[MIN_LOTS, asset])), own)
            spent += _cost(model, asset, new) - _cost(model, asset, own)
            set_item(lots, asset, new)
    return spent


@routine
def repair(model: Model, lots: Array, scratch: Array, random: Array) -> None:
    """`lots` and `scratch` are (n, WIDTH)."""
    table = model.assets
    _write_ranks(model, lots, scratch, random)
    cut = _nearest_cut(model, scratch)
    for asset in range(len(scratch)):
        own, least = item(lots, asset), _least_position(model, asset)
        own = where(
            item(scratch, asset) >= cut, where(own == 0.0, least, where(own < 0.0, own, maximum(own, least))), 0.0
        )
        set_item(lots, asset, own)
        set_item(scratch, asset, where(own > 0.0, maximum(own - table[MIN_LOTS, asset], _LEAST_EXTRA), 0.0))
    spent = _scale(model, lots, scratch)
    for _ in range(_ADJUSTMENTS):
        spent = _adjust(model, lots, len(scratch), spent)
