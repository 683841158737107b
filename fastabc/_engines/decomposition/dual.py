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

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.margins import EPSILON, OTHER_ROUNDOFFS
from ..._form.tolerance import size_of
from ..._form.weights import weight_rows
from ..._runtime.arrays import WIDTH, Floats, aligned_arrays, median
from ..._runtime.workers import Workers
from . import tuning
from .ascent import ascend
from .choices import narrow_pieces
from .formulation import formulate
from .picks import Picks, picks_for
from .repair import Repair
from .rounding import Effort, Rounding
from .sparse_rows import aiming_inside
from .split import Split
from .state import BATCH, FEE, OPTION_FIELDS, WEIGHT, Assets, Choices, Duals, Exact, Formulation, State, Status, Sums
from .tally import Tally, choose_and_tally

_NO_SHARDS = np.zeros((1, 0), np.int64)


class Figures(NamedTuple):
    """Of the assets' smoothed choices."""

    net_return: float
    risk: float  # g
    size: float  # w |f| + (1 - w) g, with what the penalties take


class Decomposition:
    """Of a factor model. `weights` is a guess at the answer, which sets the first multipliers."""

    def __init__(self, model: Model, split: Split, weights: Floats | None, threads: int) -> None:
        loadings, specific = split.loadings, split.specific
        self.is_singular = split.is_singular
        self.is_true = not (split.is_singular or split.is_guessed)  # whether `bound` holds
        self._has_exact_risk = self.is_true and split.matrix is None  # at every step of an ascent
        self.model, self._count, self._loadings = model, model.assets.shape[1], loadings
        lot = median(model.assets[row.LOT_VALUE]) / model.capital
        self._typical = 1 / max(min(model.max_assets, 1 / lot), 1)
        rows = weight_rows(model)
        self.form, self._places = formulate(model, rows, loadings, specific, self._typical)
        self._largest_variance = float(model.assets[row.VARIANCE].max())
        self._largest_own_cost = float(np.abs(self.form.assets.own_cost).max())
        shards = tuning.SHARDS if self.form.tiles.size > tuning.LARGE_FORM else 1
        self.state, self.exact = _arrays_for(self.form, shards)
        self._statuses, self._shards = np.zeros(1, Status.dtype), np.arange(shards)
        self._status = self._statuses[0]
        self._ends = (1.0, 1.0) if model.on_capital else (float(rows.low[row.INVESTED]), float(rows.high[row.INVESTED]))
        self._climbed = aiming_inside(self.form)
        self._ascend = ascend.unchecked(self.form, self._statuses, self.state, _NO_SHARDS, 0, 0, varying=0)
        threads = max(count for count in range(1, threads + 1) if shards % count == 0)
        self._workers = Workers(ascend, self._climbed, self._statuses, self.state, threads) if threads > 1 else None
        self._on_risk = self.form.of_features[-1].nonzero()[0]  # the rows
        self._constant = rows.constant  # the part of -F that nothing changes
        self.first_temperature = self._set_first_multipliers(float(specific.mean()), weights)
        self._level = self._surplus = 0.0  # |q|^2 / 4s + h, and A, each with its margin
        self.bound, self.tally = HUGE, Tally()  # at the current multipliers
        self.is_infeasible = False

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
        return self.exact.choices.lots[: self._count]

    @property
    def regrets(self) -> Floats:
        """(n,) what each asset's second-best position costs more."""
        return self.exact.choices.regret[: self._count]

    def climb(self, temperature: float, should_stop: Callable[[], bool]) -> bool:
        """Find the best multipliers at a temperature, and their bound. False if they have not converged."""
        if not self.model.on_capital and self.passes:
            self._move_hurdle()
        is_converged = self._solve_at(temperature, should_stop)
        self._choose()
        self.bound = -math.inf if self.is_infeasible else self.bound
        return is_converged and math.isfinite(self.bound)

    def figures(self) -> Figures:
        model, totals = self.model, self.state.totals.tolist()
        invested = 1.0 if model.on_capital else max(totals[WEIGHT], self._ends[0])
        net_return = (self.tally.gain - totals[FEE] - model.has_cost * totals[-2]) / invested
        risk = max(self._variance() / invested**2 + model.target_variance - 2 * self.tally.overlap, 0.0)
        size = size_of(model.return_weight, net_return, risk) if model.return_weight or model.risk_weight else 0.0
        if model.has_penalties and math.isfinite(self.bound):  # the bound shows about what they take
            size += max(model.return_weight * net_return - model.risk_weight * risk - self.bound, 0.0)
        return Figures(
            net_return, risk, size + tuning.SIZE_OF_NO_OBJECTIVE * (not (model.return_weight or model.risk_weight))
        )

    def is_worth_rounding(self) -> bool:
        """Whether few assets have alternatives, or else many are in doubt between positions that are far apart.

        Otherwise nearly all are as good as continuous at this temperature, and a lower one is better.
        """
        tally, size = self.tally, self.form.dense
        return tally.alternatives < tuning.FEW_ALTERNATIVES * size or tally.undecided >= tuning.ENOUGH_UNDECIDED * size

    @property
    def dimensions(self) -> int:
        """About how many directions a rounding can miss in. Each costs about a temperature."""
        return self.form.dense

    def reluctance(self) -> Floats:
        """(n,) lowest for the assets that are most worth moving."""
        return self.regrets - np.minimum(self.exact.choices.stake[: self._count], tuning.REACH * self.temperature)

    def doubts(self, cutoff: float) -> float:
        """About how many assets a tree would branch on."""
        return self._tally_at(self.room(cutoff)).doubts

    def rounding(self, effort: Effort) -> Rounding:
        """A search for lots near the exact choices."""
        return Rounding(self.form, self._statuses, self.state, self.exact, self._picks(), None, effort)

    def repair(self, lots: Floats, caution: float) -> Repair:
        """A search from (n,) lots that break some row. `caution` multiplies the margins that the rows aim for."""
        margin = tuning.REPAIR_MARGIN * caution * self._typical
        return Repair(self.form, self._status, self.state, self.exact, lots, margin)

    def learn_from(self, lots: Floats) -> None:
        """Of the (n,) lots that a rounding has found."""

    def room(self, cutoff: float) -> float:
        """The most that all the positions of a portfolio above `cutoff` can cost beyond the assets' best."""
        if not self.is_true:
            return HUGE
        return max((self._level - cutoff) * invested for invested in self._ends) - self._surplus

    def narrowed(self, room: float) -> tuple[Floats, Floats]:
        """(pieces, n) the first and last lots that cost at most `room` more than the asset's best."""
        ends = np.empty((2, *self.form.pieces.first.shape))
        narrow_pieces.unvarying(self.form, self.exact, room, ends)
        return ends[0, :, : self._count], ends[1, :, : self._count]

    def multipliers(self) -> Floats:
        """(r,) of the model's rows."""
        multipliers = np.zeros(self.model.rows.shape[1])
        multipliers[self._places], multipliers[row.SPARE] = self.state.duals.multiplier, 0
        return multipliers

    def _picks(self) -> Picks:
        return picks_for(self.form, self._statuses, self.state, self.exact)

    def _tally_at(self, reach: float) -> Tally:
        """Each asset chooses exactly. Its alternatives are then the positions that cost at most `reach` more."""
        return Tally(*choose_and_tally.unvarying(self.form, self._statuses, self.state, self.exact, reach))

    def _solve_at(self, temperature: float, should_stop: Callable[[], bool]) -> bool:
        return self._ascend_at(temperature, tuning.ACCURACY * temperature, should_stop)

    def _other_margin(self) -> float:
        """For any roundoff in the form itself."""
        return 0.0

    def _variance(self) -> float:
        """Of the smoothed choices, with what their spread adds."""
        common = self.tally.common_variance
        if not self.form.factors:
            common = float(np.square(np.einsum("fi,i->f", self._loadings, self.weights)).sum())
        return common + float(self.state.totals[-1]) * self._ends[1]

    def _set_first_multipliers(self, specific: float, weights: Floats | None) -> float:
        """Returns the first temperature."""
        model, form, multiplier, status = self.model, self.form, self.state.duals.multiplier, self._status
        means = model.assets[row.MEAN]
        spread = model.return_weight * math.sqrt(np.square(means - means.sum() / len(means)).sum() / len(means))
        specific = specific or float(model.assets[row.VARIANCE].mean())
        scale = spread + model.risk_weight * specific * max(self._typical, tuning.LEAST_TYPICAL) or 1.0
        status["least_bend"], on_risk = tuning.LEAST_BEND * spread, self._on_risk
        charge = model.risk_weight
        if len(on_risk):
            wanted = tuning.FIRST_RISK_MULTIPLIER * scale * form.limits.unit
            multiplier[on_risk] = np.minimum(wanted, form.limits.cap)[on_risk]
            charge += float(multiplier[on_risk].sum())
        must_invest = not model.has_shorts or model.floor > 0
        guess = np.full(self._count, must_invest * tuning.FIRST_EXPOSURE / self._count) if weights is None else weights
        multiplier[: form.factors] = 2 * charge * np.einsum("fi,i->f", self._loadings[: form.factors], guess)
        if must_invest and (weights is None or not model.on_capital):  # so that only the cheaper assets are bought
            self._tally_at(0.0)
            cheap = int(tuning.FIRST_BOUGHT * self._count)
            cost = float(np.partition(self.exact.choices.cost[: self._count], cheap)[cheap])
            multiplier[form.factors], status["hurdle"] = (-cost, 0.0) if model.on_capital else (0.0, -cost)
        status["invested"], status["least_response"] = self._ends[1], 1 / (charge * specific + scale)
        self._suspect_multiplier = tuning.SUSPECT_MULTIPLIER * scale
        status["radius"], status["largest_radius"] = tuning.FIRST_RADIUS * scale, tuning.LARGEST_RADIUS * scale
        return tuning.FIRST_TEMPERATURE * (spread + model.risk_weight * specific * self._typical or 1.0)

    def _ascend_at(self, temperature: float, accuracy: float, should_stop: Callable[[], bool]) -> bool:
        status, most_passes = self._status, self.passes + tuning.MOST_PASSES
        status["temperature"], status["accuracy"] = temperature, accuracy
        status["is_converged"], status["wants_hessian"], status["length"] = False, False, 0.0
        arguments = self._climbed, self._statuses, self.state
        at_once = int(min(max(tuning.STRETCH_WORK / self.form.tiles.size / self.form.dense, 1), tuning.MOST_PASSES))
        at_once, rounds = min(at_once, tuning.PASSES_BETWEEN_CHECKS), -(-at_once // tuning.PASSES_BETWEEN_CHECKS)
        for turn in itertools.count(1):
            if self._workers is None:
                self._ascend(*arguments, self._shards[None], at_once, 0)
            else:
                self._workers.run(self._shards, 0)
                self._ascend(*arguments, _NO_SHARDS, 1, 0)
            if status["is_converged"] or self.passes >= most_passes or self._finds_a_conflict():
                break
            if (turn % rounds == 0 or self._workers is not None) and should_stop():
                break
        return bool(status["is_converged"])

    def _finds_a_conflict(self) -> bool:
        """It looks at the end of the last line search, and only once the rows' multipliers there are very large."""
        form, duals = self.form, self.state.duals
        if not self._suspect_multiplier < np.abs(duals.origin / form.limits.unit)[form.factors :].max() < HUGE:
            return False
        own = Duals(duals.array.copy())
        own.multiplier[:] = duals.origin
        own.multiplier[form.limits.cap < HUGE] = 0  # a soft row rules nothing out
        own.multiplier[self._on_risk] = np.maximum(own.multiplier[self._on_risk], 0) * self._has_exact_risk
        charge = float(own.multiplier[self._on_risk].sum())
        whole_charge = self.model.risk_weight + float(duals.origin[self._on_risk].sum())
        own.multiplier[: form.factors] *= charge / whole_charge if whole_charge > 0 else 0.0
        assets, statuses = Assets(form.assets.array.copy()), self._statuses.copy()
        assets.own_cost[:], statuses["hurdle"] = 0, 0
        bare, state = form._replace(assets=assets, own_charges=0 * form.own_charges), self.state._replace(duals=own)
        tally = Tally(*choose_and_tally.unvarying(bare, statuses, state, self.exact, self.temperature))
        common = tally.squares / (4 * charge) if charge else 0.0
        self.is_infeasible = tally.surplus - self._margin(tally, common) > common * self._ends[1]
        return self.is_infeasible

    def _margin(self, tally: Tally, other_sizes: float) -> float:
        """For the roundoff in A."""
        sizes = tally.sizes + math.sqrt(tally.squares * self._largest_variance) + other_sizes
        margin = EPSILON * (self.form.dense + len(self.form.entries) + OTHER_ROUNDOFFS) * sizes + self._other_margin()
        return margin * self.model.most_gross  # the sizes are those of weights that sum to 1

    def _choose(self) -> None:
        """Let each asset choose exactly, and work out the bound."""
        form, hurdle, constant = self.form, float(self._status["hurdle"]), self._constant
        self.tally = self._tally_at(tuning.REACH * self.temperature)
        charge = float(self.exact.charges[-1])
        if charge < 0 or (form.factors and not charge > 0):  # as where two rows' multipliers cancel in roundoff
            self._level, self._surplus, self.bound = math.inf, 0.0, math.inf
            return
        common = self.tally.squares / (4 * charge) if form.factors else 0.0
        margin = self._margin(self.tally, self._largest_own_cost + common + abs(constant))
        self._level, self._surplus = common + hurdle, self.tally.surplus + constant - margin
        self.bound = self._level - self._surplus / self._ends[self._surplus >= 0]

    def _move_hurdle(self) -> None:
        """The multiplier of money moves the other way, so that the assets' costs stay as they are."""
        status, (least, most) = self._status, self._ends
        status["invested"] = invested = min(max(float(self.state.totals[WEIGHT]), least), most)
        status["hurdle"] -= self._surplus / invested
        self.state.duals.multiplier[self.form.factors] += self._surplus / invested


def _arrays_for(form: Formulation, shards: int) -> tuple[State, Exact]:
    features, count, coordinates = len(form.own_charges), form.assets.width, form.limits.width
    dense = form.tiles.shape[1]
    sums = Sums(
        dense=(dense, WIDTH), sparse=(coordinates,), features=(features, WIDTH), hessian=(coordinates, dense),
        diagonal=(coordinates,), leftover=(features, features), charges=(features,),
        options=(form.piece_count, OPTION_FIELDS + features, WIDTH), batch=(BATCH, dense),
    )  # fmt: skip
    duals, means, responses, totals, matrix, vector, charges, choices, chosen, *of_shards = aligned_arrays([
        (len(Duals.names), coordinates), (features, count), (form.charged, form.charged, count), (features,),
        (dense, dense), (dense,), (features,), (len(Choices.names), count), (features, count),
        *((shards, *shape) for shape in sums),
    ])  # fmt: skip
    state = State(Duals(duals), means, responses, Sums(*of_shards), totals, matrix, vector)
    return state, Exact(charges, Choices(choices), chosen)
