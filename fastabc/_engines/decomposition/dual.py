"""The multipliers of one model, and what follows from them: a bound, portfolios, and the lots that can still matter.

Write S = B'B + diag(d). Let c be the weight invested where F is measured on it, from c1 to c2, and otherwise 1. Then

    -F c = -w (R'y - fees - cost) + (1 - w) y'Sy / c,

with the target's part added where there is one. Add each row's multiplier times its activity less the end of its range,
which is never positive for a feasible portfolio. The risk is then charged s in all. For any factor multipliers q, and
any hurdle h,

    s |By|^2 / c >= q'By - c |q|^2 / 4s,    s d y^2 / c >= s d y^2 / c2,    0 = h (the sum of y) - h c.

What is left is a sum over the assets, in which each can be given its least cost alone. Call that sum, less the rows'
multipliers times their ends, A. Then for any multipliers at all

    F <= |q|^2 / 4s + h - A / c,

at whichever end of c makes that larger. The hurdle is 0 on the capital. Otherwise it is set so that A is about 0, and c
then hardly matters (Dinkelbach, Management Science 13, 1967).

At the best multipliers, all but about as many assets as there are multipliers rest on an allowed position (Udell and
Boyd, Computational Optimization and Applications 64, 2016). So the bound is nearly reached, and the more so the more
assets.

Where the limits conflict, the multipliers grow without end. With 0 in place of F, the same sum then gives 0 < 0, which
proves that there is no portfolio (Farkas).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.tolerance import EXACT, Tolerance
from ..._form.weights import largest_multipliers, weight_rows
from ..._runtime.arrays import Array, Floats, Places, frozen, read_only
from ..._runtime.caching import cached_property
from ..._runtime.compiler.arena import in_a_new_arena
from ..._runtime.compiler.versions import IS_TRIED
from ..._runtime.workers import Workers
from . import tuning
from .choices import narrow_pieces
from .cooling import Cooling, Schedule, begin_ascent, cool, end_stage, passes_at_once
from .formulation import Arrays, Sizes, arrays_in, new_records
from .picks import Picks, picks_for
from .remainders import Renumbering
from .repair import Repair
from .rounding import Effort, Rounding
from .short_solve import Scope, solve_short
from .sparse_rows import aiming_inside
from .split import Split
from .start import Given, set_up
from .state import WEIGHT, Assets, Duals, Exact, Formulation, State
from .tally import Tally

_NO_SHARDS, _NONE = np.zeros((1, 0), np.int64), frozen(np.zeros(0))


class Figures(NamedTuple):
    """Of the assets' smoothed choices."""

    net_return: float
    risk: float  # g


class Decomposition:
    """Of a factor model. `weights` is a guess at the answer, which sets the first multipliers.

    The first rounding is timed so that it may be a proof within the `tolerance`. With a `scope`, the first climb and
    that rounding may be made at once, as `short_solve.py` describes.
    """

    def __init__(
        self, model: Model, split: Split, weights: Floats | None, threads: int, tolerance: Tolerance = EXACT,
        scope: Scope | None = None,
    ) -> None:  # fmt: skip
        self.is_singular, self.is_infeasible = split.is_singular, False
        self.is_true = not (split.is_singular or split.is_rough)  # whether `bound` holds
        self._has_exact_risk = self.is_true and split.matrix is None  # at every step of an ascent
        self.model, self._count, self._loadings, self._threads = model, model.assets.shape[1], split.loadings, threads
        self.renumbering, self._records = Renumbering(model), new_records()
        self._status, self._scales, self.tally, self._schedule, _ = (each[0] for each in self._records)
        self._schedule["roundoff"], self._schedule["tolerance"] = tolerance.roundoff, tolerance.share
        self._schedule["least_allowed_gap"] = tolerance.allowed_gap(0.0)
        own, self.first_rounding = self.renumbering.model, None
        caps = read_only(largest_multipliers(own, weight_rows(own))) if model.has_penalties else _NONE
        guess = _NONE if weights is None else read_only(weights)
        given = Given(read_only(split.loadings), read_only(split.specific), guess, caps)
        if scope is not None and IS_TRIED and split.matrix is None and not model.has_separate_lots:
            self._arena, self.first_rounding = solve_short(own, given, self._records, scope)
        else:
            self._arena = in_a_new_arena(partial(set_up.on_a_model, own, given, self._records))[1]
        self.sizes, self.has_begun_to_climb = Sizes.copy_of(self._records.sizes), self.passes > 0
        if model.has_separate_lots:
            self.renumbering.place_pieces(self.form)

    @cached_property
    def _arrays(self) -> Arrays:
        """A short solve never needs them."""
        return arrays_in(self._arena, self._records)

    @property
    def form(self) -> Formulation:
        return self._arrays.cooling.form

    @property
    def exact(self) -> Exact:
        return self._arrays.cooling.exact

    @property
    def state(self) -> State:
        return self._arrays.state

    @cached_property
    def _climbed(self) -> Formulation:
        return aiming_inside(self.form)

    @cached_property
    def _workers(self) -> Workers | None:
        threads = max(count for count in range(1, self._threads + 1) if self.sizes.shards % count == 0)
        return Workers(cool, self._climbed, self._arrays.cooling, self.state, threads) if threads > 1 else None

    @property
    def first_temperature(self) -> float:
        return float(self._schedule["first_temperature"])

    @property
    def _ends(self) -> tuple[float, float]:
        """c1 and c2."""
        return float(self._scales["least_invested"]), float(self._scales["most_invested"])

    @property
    def _on_risk(self) -> Places:
        """The rows."""
        return self.form.of_features[-1].nonzero()[0]

    @property
    def bound(self) -> float:
        """At the current multipliers."""
        return -math.inf if self.is_infeasible else float(self.tally["bound"])

    @property
    def least_bound(self) -> float:
        return float(self._schedule["least_bound"])

    @property
    def fall(self) -> float:
        """Of the bound, in the last stage."""
        return float(self._schedule["fall"])

    @property
    def size(self) -> float:
        """Of F at the smoothed choices."""
        return float(self.tally["size"])

    @property
    def stages(self) -> int:
        """That have converged."""
        return int(self._schedule["stages"])

    @property
    def is_due(self) -> bool:
        """Whether the first rounding is."""
        return bool(self._schedule["is_due"])

    @property
    def next_temperature(self) -> float:
        return float(self._schedule["next_temperature"])

    @property
    def temperature(self) -> float:
        return float(self._status["temperature"])

    @property
    def passes(self) -> int:
        return int(self._status["passes"])

    @property
    def weights(self) -> Floats:
        """(n,) the means of the smoothed choices."""
        return self.state.means[WEIGHT, : self._count]

    @property
    def lots(self) -> Floats:
        """(n,) the exact choices."""
        return self.renumbering.in_the_model(self.exact.choices.lots)

    @property
    def regrets(self) -> Floats:
        """(n,) what each asset's second-best position costs more."""
        return self.exact.choices.regret[: self._count]

    def climb(self, temperature: float, should_stop: Callable[[], bool], enough: float = math.inf) -> bool:
        """Find the best multipliers at a temperature, and their bound. False if they have not converged.

        While the bound is above `enough` and no rounding is due, a factor model goes on to colder stages. If it
        `has_begun_to_climb`, that climb is finished instead.
        """
        self.first_rounding = self.first_rounding if self.has_begun_to_climb else None
        self._schedule["goes_on"], self._schedule["enough"] = True, enough
        if not (is_converged := self._ascend_at(temperature, tuning.ACCURACY * temperature, should_stop)):
            self._end_stage()
        return is_converged and math.isfinite(self.bound)

    def figures(self) -> Figures:
        risk = float(self.tally["risk"])
        if not self.sizes.factors:
            invested = 1.0 if self.model.on_capital else max(float(self.state.totals[WEIGHT]), self._ends[0])
            risk += float(np.square(np.einsum("fi,i->f", self._loadings, self.weights)).sum()) / invested**2
        return Figures(float(self.tally["net_return"]), max(risk, 0.0))

    @property
    def dimensions(self) -> int:
        """About how many directions a rounding can miss in. Each costs about a temperature."""
        return self.sizes.dense

    def reluctance(self) -> Floats:
        """(n,) lowest for the assets that are most worth moving."""
        return self.regrets - np.minimum(self.exact.choices.stake[: self._count], tuning.REACH * self.temperature)

    def doubts(self, cutoff: float) -> float:
        """About how many assets a tree would branch on."""
        return float(self._tally_aside(self._arrays.cooling, self.state, self.room(cutoff))["doubts"])

    def rounding(self, effort: Effort) -> Rounding:
        """A search for lots near the exact choices. It finds them in the indices of `renumbering`, as a repair does."""
        return Rounding(self.form, self._records.statuses, self.state, self.exact, self._picks(), None, effort)

    def repair(self, lots: Floats, caution: float) -> Repair:
        """A search from (n,) lots that break some row. `caution` multiplies the margins that the rows aim for."""
        margin = tuning.REPAIR_MARGIN * caution * float(self._scales["typical"])
        return Repair(self.form, self._status, self.state, self.exact, self.renumbering.own(lots), margin)

    def learn_from(self, lots: Floats) -> None:
        """Of the (n,) lots that a rounding has found."""

    def room(self, cutoff: float) -> float:
        """The most that all the positions of a portfolio above `cutoff` can cost beyond the assets' best."""
        if not self.is_true:
            return HUGE
        level, surplus = float(self.tally["level"]), float(self.tally["surplus"])
        return max((level - cutoff) * invested for invested in self._ends) - surplus

    def narrowed(self, room: float) -> tuple[Floats, Floats]:
        """(pieces, n) the first and last lots that cost at most `room` more than the asset's best."""
        ends = np.empty((2, *self.form.pieces.first.shape))
        narrow_pieces.unvarying(self.form, self.exact, room, ends)
        return self.renumbering.ends_in_the_model(ends)

    def multipliers(self) -> Floats:
        """(r,) of the model's rows."""
        multipliers = np.zeros(self.model.rows.shape[1])
        multipliers[self._arrays.places], multipliers[row.SPARE] = self.state.duals.multiplier, 0
        return multipliers

    def _picks(self) -> Picks:
        return picks_for(self.form, self._records.statuses, self.state, self.exact)

    def _end_stage(self) -> None:
        end_stage.unvarying(self._arrays.cooling, self.state, tuning.REACH * self.temperature)

    @staticmethod
    def _tally_aside(cooling: Cooling, state: State, reach: float) -> Array:
        """Each asset chooses exactly, but the stage's own tally stays as it is."""
        cooling = Cooling(*cooling[:-2], Tally.one(), Schedule.one())
        end_stage.unvarying(cooling, state, reach)
        return cooling.tallies[0]

    def _ascend_at(self, temperature: float, accuracy: float, should_stop: Callable[[], bool]) -> bool:
        if not self.has_begun_to_climb:
            begin_ascent.unvarying(self._arrays.cooling, self.state, temperature, accuracy)
            self._make_passes()
        self.has_begun_to_climb = False
        while not self._status["is_converged"]:
            has_a_pass = self._schedule["turns"] > 0  # or the next stage has only been begun, and has no choices yet
            if has_a_pass and (self.passes >= self._schedule["last_pass"] or self._finds_a_conflict() or should_stop()):
                return False
            self._make_passes()
        return True

    def _make_passes(self) -> None:
        """Until the next look at the clock."""
        arguments, sizes = (self._climbed, self._arrays.cooling, self.state), self.sizes
        if self._workers is None:
            passes = passes_at_once.py_func(sizes.coefficients, sizes.dense)  # type: ignore[attr-defined]
            cool.unvarying(*arguments, np.arange(sizes.shards)[None], passes, 0)
        else:
            self._workers.run(np.arange(sizes.shards), 0)
            cool.unvarying(*arguments, _NO_SHARDS, 1, 0)

    def _finds_a_conflict(self) -> bool:
        """It looks at the end of the last line search, and only once the rows' multipliers there are very large."""
        form, duals, suspect = self.form, self.state.duals, self._schedule["suspect_multiplier"]
        if not suspect < np.abs(duals.origin / form.limits.unit)[form.factors :].max() < HUGE:
            return False
        own = Duals(duals.array.copy())
        own.multiplier[:] = duals.origin
        own.multiplier[form.limits.cap < HUGE] = 0  # a soft row rules nothing out
        own.multiplier[self._on_risk] = np.maximum(own.multiplier[self._on_risk], 0) * self._has_exact_risk
        charge = float(own.multiplier[self._on_risk].sum())
        whole_charge = self.model.risk_weight + float(duals.origin[self._on_risk].sum())
        own.multiplier[: form.factors] *= charge / whole_charge if whole_charge > 0 else 0.0
        assets, statuses = Assets(form.assets.array.copy()), self._records.statuses.copy()
        scales = self._records.scales.copy()
        assets.own_cost[:] = statuses["hurdle"] = scales["constant"] = scales["largest_own_cost"] = 0
        bare = form._replace(assets=assets, own_charges=0 * form.own_charges)
        cooling = self._arrays.cooling._replace(form=bare, statuses=statuses, scales=scales)
        tally = self._tally_aside(cooling, self.state._replace(duals=own), self.temperature)
        self.is_infeasible = bool(tally["surplus"] > tally["level"] * self._ends[1])
        return self.is_infeasible
