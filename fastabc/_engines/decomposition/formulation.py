"""Where the decomposition's arrays lie in its arena. Kernels and Python both find them by `lay_out`."""

from typing import NamedTuple

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.arena import TAKEN, floats, integers, table
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.records import Record
from .cooling import Cooling, Schedule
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


class Sizes(Record):
    """From `counts_at` on, they are as in `Formulation`."""

    first_word: int  # of the arena. Those before it were scratch for setting up
    padded_assets: int  # m
    padded_dense: int  # d
    coefficients: int  # m d, which the work of a pass is in proportion to
    coordinates: int
    pieces: int
    terms: int
    entries: int
    shards: int
    counts_at: int
    held: int
    has_impact: bool
    factors: int
    general: int
    dense: int
    charged: int


class Records(NamedTuple):
    """Each is an array of one. They are outside the arena, so that Python can read them without laying it out."""

    statuses: Array
    scales: Array
    tallies: Array
    schedules: Array
    sizes: Array


class Arrays(NamedTuple):
    cooling: Cooling
    state: State
    places: Array  # of each coordinate among the model's rows, which is SPARE for one that is no row


def new_records() -> Records:
    return Records(Status.one(), Scales.one(), Tally.one(), Schedule.one(), Sizes.one())


def arrays_in(arena: Array, records: Records) -> Arrays:
    """`lay_out`, run by Python."""
    arrays: Arrays = lay_out.py_func(arena, Sizes.copy_of(records.sizes), records)  # type: ignore[attr-defined]
    return arrays


@inlined
def lay_out(arena: Array, sizes: Sizes, records: Records) -> Arrays:
    """Python runs it too, so it calls no other kernel."""
    count, dense, coordinates, pieces = sizes.padded_assets, sizes.padded_dense, sizes.coordinates, sizes.pieces
    features, shards, arena[TAKEN] = FIRST_LINE + sizes.terms + 1, sizes.shards, sizes.first_word
    form = Formulation(
        table(arena, Pieces, pieces, count), table(arena, Lines, sizes.terms, pieces, count),
        table(arena, Assets, count), table(arena, Limits, coordinates),
        tiles=floats(arena, count // WIDTH, dense, WIDTH), entries=floats(arena, sizes.entries, count),
        counts_at=sizes.counts_at, held=sizes.held, of_features=floats(arena, features, dense),
        own_charges=floats(arena, features), largest_features=floats(arena, features),
        piece_counts=integers(arena, count // WIDTH), piece_count=pieces, has_impact=sizes.has_impact,
        factors=sizes.factors, general=sizes.general, dense=sizes.dense, charged=sizes.charged,
    )  # fmt: skip
    sums = Sums(
        dense=floats(arena, shards, dense, WIDTH), sparse=floats(arena, shards, coordinates),
        features=floats(arena, shards, features, WIDTH), hessian=floats(arena, shards, coordinates, dense),
        diagonal=floats(arena, shards, coordinates), leftover=floats(arena, shards, features, features),
        charges=floats(arena, shards, features), options=floats(arena, shards, pieces, OPTION_FIELDS + features, WIDTH),
        batch=floats(arena, shards, BATCH, dense),
    )  # fmt: skip
    state = State(
        table(arena, Duals, coordinates), means=floats(arena, features, count),
        responses=floats(arena, sizes.charged, sizes.charged, count), sums=sums, totals=floats(arena, features),
        matrix=floats(arena, dense, dense), vector=floats(arena, dense),
    )  # fmt: skip
    exact = Exact(floats(arena, features), table(arena, Choices, count), floats(arena, features, count))
    cooling = Cooling(form, exact, records.statuses, records.scales, records.tallies, records.schedules)
    return Arrays(cooling, state, integers(arena, coordinates))
