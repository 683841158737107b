"""The steps that a plan can ask for. `search.py` carries each one out."""

import math
from typing import NamedTuple, TypeAlias

from .._form.implied_counts import ImpliedCounts
from .statistics import Unproven


class SearchLattice(NamedTuple):
    """Search the whole lots near the target."""

    nodes: int  # at most


class Relax(NamedTuple):
    """Solve the continuous problem."""


class Decompose(NamedTuple):
    """Set up the decomposition, which for a dense matrix takes splitting it.

    On a small factor model, the same compiled call goes on to the first `Cool` and the first `Round`. Those steps then
    find their work done.
    """

    counts: ImpliedCounts | None  # that an earlier one has missed
    most_coefficients: float  # of a form that may be cooled until a rounding is due, without a look at the clock
    rounding_work: float  # for each coefficient, or 0 if no rounding will follow


class Sketch(NamedTuple):
    """Round a rough factor model of a dense matrix, as a start for the trials."""

    rounding_work: float  # for each coefficient
    sweeps: int  # of a repair


class Cool(NamedTuple):
    """Find the decomposition's best multipliers at a temperature."""

    temperature: float
    until_due: bool = False  # whether it may go on to colder ones, until a rounding is due


class Round(NamedTuple):
    """Round the decomposition's choices by the beam. Any rounding that was left waiting runs too."""

    work: float  # 0 for no new rounding
    waits: bool = False  # for the next one, so that two threads can share the pair


class Repair(NamedTuple):
    """Move the last rounding's assets one at a time, until it meets the limits that it broke."""

    sweeps: int  # over the assets, at most


class Follow(NamedTuple):
    """Give the tree and the trials a new guide: the decomposition, or else the continuous problem."""

    decomposition: bool


class StartTrials(NamedTuple):
    share: float = 1.0  # of the colony's usual work. Above 1, it multiplies the caller's effort
    from_witness: bool = False  # whether to start from the portfolio that showed the spending floor can be met


class RunTrials(NamedTuple):
    trials: int | None = None  # the first so many, or all
    turns: float = math.inf  # for each
    share: float = 1.0  # the colony's work is first cut to this


class Branch(NamedTuple):
    """One short stretch of the tree."""

    allowance: float  # the work that it may take in all, for the progress bar


class Enumerate(NamedTuple):
    """One short stretch of the enumeration."""


class Lift(NamedTuple):
    """One short stretch of the semidefinite search."""


class Improve(NamedTuple):
    """One short tree on a neighbourhood of the best portfolio."""


class GiveUp(NamedTuple):
    reason: Unproven


Step: TypeAlias = (
    SearchLattice | Relax | Decompose | Sketch | Cool | Round | Repair | Follow | StartTrials | RunTrials | Branch
    | Enumerate | Lift | Improve | GiveUp
)  # fmt: skip
