"""Setting up and reading the guided colony."""

from typing import Literal

import numpy as np

from ..._form import layout as row
from ..._form.layout import HUGE, Model
from ..._form.reduction import Reduction
from ..._model.methods import Guided
from ..._model.options import Options
from ..._runtime.arrays import WIDTH, Floats, Places, aligned_arrays, median, spaced
from ..._runtime.compiler.random import streams
from ..._runtime.memory import require_memory
from ..._runtime.workers import Workers
from ..relax.relaxation import Relaxed
from ..trials import Trials
from . import state, tuning
from .colony import advance_colonies
from .state import Colony, Plan
from .working_set import working_set

# Evenly spread, in a fixed random order.
_QUANTILES = (np.random.PCG64(0).random_raw(state.TABLE_LENGTH + WIDTH).argsort() + 0.5) / (state.TABLE_LENGTH + WIDTH)
_NOISE = -np.log(_QUANTILES)
_SIZES = np.sign(_QUANTILES - 0.5) * tuning.SMALLEST_SIZE ** (np.abs(2 * _QUANTILES - 1) ** 2)

_NEARLY_DONE = 0.99  # the most progress of a trial that has not finished
_ENDLESS = 2**40  # steps or generations, which can still be multiplied without overflow
_STEPS_FOR_A_SCORE = 4  # a step scores up to eight moves, so a trial takes this many only where hardly any is allowed

Goal = Literal["objective", "feasibility", "investment"]


class GuidedTrials(Trials):
    """`starts` is (any number, n) lots. Where the goal is investment, `enough` is the money that ends a trial.

    With a `reduction`, the model is its smaller one, and `starts` and `lots` are still those of the whole.
    """

    name, unit = "guided", "move scores"

    def __init__(
        self, model: Model, relaxed: Relaxed, options: Options, starts: Floats,
        goal: Goal = "objective", enough: float = HUGE, reduction: Reduction | None = None,
    ) -> None:  # fmt: skip
        method = options.method
        assert isinstance(method, Guided)
        self._assets, self._reduction = model.assets.shape[1], reduction or Reduction.of_whole(model)
        starts = self._reduction.own_lots(starts)
        part, self._chosen = working_set(model, relaxed, starts, method.effort)
        padded = np.zeros((len(starts), part.assets.shape[1]))
        padded[: len(starts), : len(self._chosen)] = starts[:, self._chosen]
        self.plan = _plan(part, relaxed, method, options, padded)
        if goal == "feasibility":
            self.plan = self.plan._replace(target=-HUGE)
        elif goal == "investment":
            part = part._replace(return_weight=0.0, risk_weight=0.0)
            self.plan = _for_investment(self.plan, part, enough)
        self._usual_steps = self.plan.most_trial_steps
        self.turns_per_stretch = max(tuning.STRETCH_STEPS // self.plan.longest_anneal_steps, 2)
        self.first_turns = tuning.FIRST_STEPS / self.plan.first_anneal_steps / _step_cost(part)
        self.model, self.colony = part, _colony(part, self.plan, options)
        self.workers = Workers(advance_colonies, part, self.plan, self.colony, options.threads)

    @property
    def working_set(self) -> Places:
        places = self._reduction.places
        return np.concatenate(
            [places[self._chosen[self._chosen < len(places)]], self._reduction.fixed_lots.nonzero()[0]]
        )

    def limit_work(self, share: float) -> None:
        """Do only a share of the usual work. The first trials get the most, as a few long runs beat many short ones."""
        if share < 1:
            lengths = float((1 / np.arange(1, len(self.colony.counters) + 1)).sum())
            steps = int(min(share * tuning.USUAL_TRIALS / lengths, 1) * self._usual_steps)
            self.plan = self.plan._replace(most_trial_steps=max(steps, 1), tapers=True)
            self.workers = Workers(advance_colonies, self.model, self.plan, self.colony, self.workers.threads)

    def spend(self, evaluations: float) -> None:
        steps = int(min(_STEPS_FOR_A_SCORE * evaluations + self._usual_steps, _ENDLESS))
        self.plan = self.plan._replace(
            generations=_ENDLESS, least_trial_steps=_ENDLESS, most_trial_steps=steps, target=HUGE
        )
        self.workers = Workers(advance_colonies, self.model, self.plan, self.colony, self.workers.threads)

    def counts(self) -> Floats:
        return self.colony.counters[:, state.MOVE_SCORES].astype(float)

    def has_work_left(self) -> bool:
        return int(np.count_nonzero(self.colony.counters[:, state.FINISHED])) < len(self.colony.counters)

    def work(self) -> float:
        """In about nanoseconds, counted from the steps so far."""
        steps = float(self.colony.counters[:, state.STEPS].sum())
        return tuning.STEP_WORK * _step_cost(self.model) * steps

    def progress(self) -> Floats:
        counters = self.colony.counters
        share = np.minimum(counters[:, state.STEPS] / self.plan.most_trial_steps, _NEARLY_DONE)
        return np.where(counters[:, state.FINISHED], 1.0, share)

    def standings(self) -> tuple[Floats, Floats]:
        return self.colony.score[:, state.BEST, 0], self.colony.violation[:, state.BEST, 0]

    def lots(self, trial: int) -> Floats:
        lots = np.zeros(self._assets)
        lots[self._chosen] = self.colony.lots[trial, state.BEST, : len(self._chosen)]
        return self._reduction.whole_lots(lots)

    def history(self) -> Floats:
        turns, sources = self.colony.counters[:, state.TURNS], self.plan.sources
        reached = (turns + (3 * sources - 1)) // (2 * sources) * (turns > 0)
        count = max(*reached.tolist(), 1)
        return np.where(np.arange(count) < reached[:, None], self.colony.history[:count].T, np.nan)

    def evaluations(self) -> tuple[int, int]:
        totals = self.colony.counters.sum(axis=0).tolist()
        return totals[state.MOVE_SCORES], totals[state.FULL_EVALUATIONS]

    def stop_reason(self) -> str:
        cut_short = (self.colony.counters[:, state.FINISHED] == state.OUT_OF_EVALUATIONS).any()
        return "max_evaluations" if cut_short else "converged"


def _plan(model: Model, relaxed: Relaxed, method: Guided, options: Options, starts: Floats) -> Plan:
    table, scale = model.assets, relaxed.curvature
    held = max(min(np.minimum(np.abs(table[state.RELAXED_LOTS]), 1).sum(), model.max_assets), model.min_assets, 1)
    sweep = held + table.shape[1] / WIDTH + WIDTH
    lot = median(table[row.LOT_VALUE, : int(held) + WIDTH]) / model.capital
    stiffnesses, multipliers, caps = _lagrangian(model, relaxed)
    most_steps = max(int(method.effort * tuning.MOST_WORK / _step_cost(model)), 1)
    longest = max(int(min(tuning.LONGEST_ANNEAL * sweep, tuning.MOST_WORK_IN_A_TURN / _step_cost(model))), 1)
    return Plan(
        sources=method.colony_size // 2,
        generations=tuning.SPARE_GENERATIONS + most_steps // (method.colony_size * longest),
        scout_limit=tuning.SCOUT_LIMIT,
        first_anneal_steps=min(int(tuning.FIRST_ANNEAL * sweep), longest),
        longest_anneal_steps=longest,
        least_trial_steps=int(method.effort * tuning.LEAST_SEARCH * sweep),
        most_trial_steps=most_steps,
        tapers=False,
        max_evaluations=float(options.max_evaluations or HUGE),
        starts=starts,
        noise=_NOISE,
        sizes=_SIZES,
        stiffnesses=stiffnesses,
        multipliers=multipliers,
        caps=caps,
        bound=relaxed.bound,
        target=relaxed.bound,
        curvature=scale,
        lot_loss=scale * min(lot + tuning.LEAST_ERROR / held, 1) ** 2,
        resolution=min(tuning.RESOLUTION * scale, _tracking_resolution(model, relaxed)),
        fill_weight=0.0,
    )


def _lagrangian(model: Model, relaxed: Relaxed) -> tuple[Floats, Floats, Floats]:
    """The stiffnesses, and the multipliers and the penalties over them, in the units of `model.rows`.

    A hard count has no term, and a soft one is so stiff that its term is all but its penalty.
    """
    if not model.has_side_rows:
        return relaxed.stiffnesses, np.zeros(len(relaxed.stiffnesses)), model.rows[row.PENALTY]
    units, penalties, is_count = relaxed.rows.units, model.rows[row.PENALTY], model.rows[row.KIND] == row.COUNT
    stiffnesses = relaxed.stiffnesses / units**2
    stiffnesses[model.first_linear_row :] *= tuning.LINEAR_STRENGTH
    stiffnesses[is_count] = np.where(penalties < HUGE, penalties / tuning.COUNT_BEND, 0)[is_count]
    per_stiffness = np.divide(1, stiffnesses, out=np.zeros(len(units)), where=stiffnesses > 0)
    multipliers = relaxed.multipliers / units * per_stiffness * ~is_count
    multipliers[: row.FIRST_SIDE_ROW] = 0
    return stiffnesses, multipliers, np.where(penalties < HUGE, penalties * per_stiffness, HUGE)


def _tracking_resolution(model: Model, relaxed: Relaxed) -> float:
    """Near a target, F can be far smaller than its curvature: all that is left is the rounding to lots."""
    if not model.tracks:
        return HUGE
    lots = np.minimum(np.abs(model.assets[state.RELAXED_LOTS]), tuning.ROUNDING_ERROR)
    loss = (
        model.risk_weight
        * ((lots * model.assets[row.LOT_VALUE] / model.capital) ** 2 * model.assets[row.VARIANCE]).sum()
    )
    return float(
        max(tuning.TRACKING_RESOLUTION * (abs(relaxed.bound) + loss), tuning.FINEST_RESOLUTION * relaxed.curvature)
    )


def _step_cost(model: Model) -> float:
    """Against a step on a small covariance matrix with no side limits."""
    risk = len(model.risk) / (tuning.FACTORS_FOR_A_STEP if model.factored else tuning.ASSETS_FOR_A_STEP)
    layers = (model.entries_end - model.entries_at) / 2 + model.pieces_at - model.counts_at
    limits = tuning.SIDE_LIMITS_STEP + tuning.ENTRY_STEP * max(
        layers, (layers - model.wide_rows) ** 2 / tuning.MANY_LAYERS
    )
    limits += model.rows.shape[1] // tuning.LIMITS_FOR_A_STEP
    return tuning.BASE_STEP + risk + model.has_side_rows * limits


def _for_investment(plan: Plan, model: Model, enough: float) -> Plan:
    """The score becomes the share of the capital that is invested."""
    return plan._replace(
        fill_weight=1 / model.capital, bound=enough / model.capital, target=enough / model.capital,
        resolution=tuning.INVESTMENT_RESOLUTION, curvature=1.0, lot_loss=tuning.INVESTMENT_LOSS,
        stiffnesses=plan.stiffnesses / plan.curvature, multipliers=0 * plan.multipliers,
    )  # fmt: skip


def _colony(model: Model, plan: Plan, options: Options) -> Colony:
    trials, threads, slots = options.trials, options.threads, state.FIRST + plan.sources
    assets, rows = model.assets.shape[1], model.rows.shape[1]
    size = 8 * (trials * (slots * (assets + 3 * WIDTH) + 2 * plan.generations) + threads * model.assets.size)
    require_memory(size, f"{trials:,} trials over {assets:,} assets", "use fewer trials")
    exposure, activity, lost, multipliers, stream = aligned_arrays(
        (threads, spaced(each)) for each in (len(model.risk), rows, rows, rows, WIDTH)
    )
    return Colony(
        lots=np.zeros((trials, slots, assets)),
        score=np.zeros((trials, slots, WIDTH)),
        violation=np.full((trials, slots, WIDTH), HUGE),
        wheel=np.zeros((trials, slots, WIDTH)),
        stall=np.zeros((trials, slots), np.int64),
        random=streams(options.seed, trials),
        history=np.zeros((plan.generations + 1, trials)),
        counters=np.zeros((trials, WIDTH), np.int64),
        table=np.zeros((threads, *model.assets.shape)),
        exposure=exposure,
        activity=activity,
        lost=lost,
        multipliers=multipliers,
        stream=stream.view(np.uint64),
    )
