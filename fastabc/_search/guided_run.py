"""Setting up and reading the guided colony."""

import numpy as np

from .._kernels import layout as row
from .._kernels.guided import state
from .._kernels.guided.colony import advance_colonies
from .._kernels.guided.state import Colony, Plan
from .._kernels.layout import FIRST_GROUP, HUGE, WIDTH, Model
from .._kernels.parallel import Team, spaced_rows
from .._kernels.random import streams
from .._limits import require_memory
from .._model.labels import Floats
from .continuous import curvature
from .methods import Guided
from .options import Options
from .relaxation import Relaxed
from .stretches import Run
from .watch import Watch
from .working_set import working_set

# In sweeps: about the steps that it takes to try every asset of the working set once.
_FIRST_FLIGHT, _LONGEST_FLIGHT, _LEAST_SEARCH = 8, 150, 500
_MOST_WORK = 130_000  # in plain steps, for one trial; up to twice as many from 500 to 2,000 assets
_MOST_IN_A_FLIGHT = 50_000  # a flight cannot be interrupted
_SCOUT_LIMIT = 5


class GuidedRun(Run):
    unit = "move scores"

    def __init__(
        self, model: Model, relaxed: Relaxed, method: Guided, options: Options, starts: Floats, watch: Watch,
        filling: bool = False,
    ) -> None:  # fmt: skip
        self._assets = model.assets.shape[1]
        part, self._chosen = working_set(model, relaxed, starts, method.effort)
        padded = np.zeros((len(starts), part.assets.shape[1]))
        padded[:, : len(self._chosen)] = starts[:, self._chosen]
        self.plan = _plan(part, relaxed, method, options, padded)
        if filling:
            part = part._replace(return_weight=0.0, risk_weight=0.0)
            self.plan = _for_filling(self.plan, part)
        self.most_steps = max(2_000 // self.plan.longest_flight, 2)
        self.model, self.colony = part, _colony(part, self.plan, options)
        with watch.paused():
            self.team = Team(advance_colonies, part, self.plan, self.colony, options.threads)

    def progress(self) -> Floats:
        clock = self.colony.clock
        return np.where(clock[:, state.FINISHED], 1.0, np.minimum(clock[:, state.STEPS] / self.plan.most_steps, 0.99))

    def standings(self) -> tuple[Floats, Floats]:
        return self.colony.score[:, state.BEST, 0], self.colony.violation[:, state.BEST, 0]

    def levels(self, trial: int) -> Floats:
        levels = np.zeros(self._assets)
        levels[self._chosen] = self.colony.levels[trial, state.BEST, : len(self._chosen)]
        return levels

    def history(self) -> Floats:
        flights, sources = self.colony.clock[:, state.FLIGHTS], self.plan.sources
        reached = np.where(flights > 0, (flights - 1 + sources) // (2 * sources) + 1, 0)
        generations = np.arange(max(reached.max(), 1))
        return np.where(generations < reached[:, None], self.colony.history[generations].T, np.nan)

    def evaluations(self) -> tuple[int, int]:
        clock = self.colony.clock
        return int(clock[:, state.MOVE_SCORES].sum()), int(clock[:, state.FULL_EVALUATIONS].sum())

    def stop_reason(self) -> str:
        cut_short = (self.colony.clock[:, state.FINISHED] == state.OUT_OF_EVALUATIONS).any()
        return "max_evaluations" if cut_short else "converged"


def _plan(model: Model, relaxed: Relaxed, method: Guided, options: Options, starts: Floats) -> Plan:
    table, bend = model.assets, curvature(model)
    held = max(min(np.minimum(table[state.CENTRE], 1).sum(), model.max_assets), model.min_assets)
    sweep = held + table.shape[1] / 8 + 8
    lot = float(np.median(table[row.LOT_VALUE, : int(held) + WIDTH])) / model.capital
    is_group = np.arange(len(relaxed.stiffness)) >= FIRST_GROUP
    units, firmness = np.where(is_group, model.capital, 1.0), np.where(is_group, 10.0, 1.0)
    shift = np.divide(relaxed.prices, relaxed.stiffness, out=np.zeros(len(units)), where=relaxed.stiffness > 0)
    shift[row.UNLIMITED] = 0
    places = (np.random.PCG64(0).random_raw(state.TABLE_LENGTH + WIDTH).argsort() + 0.5) / (state.TABLE_LENGTH + WIDTH)
    most_work = _MOST_WORK * np.clip(len(relaxed.weights) / 500, 1, 4) ** 0.5
    most_steps = int(method.effort * most_work / _step_cost(model))
    sweeps = min(_LONGEST_FLIGHT, 2.5 * table.shape[1])  # among few assets, more flights beat longer ones
    longest_flight = int(min(sweeps * sweep, _MOST_IN_A_FLIGHT / _step_cost(model)))
    return Plan(
        sources=method.colony_size // 2,
        generations=20 + most_steps // (method.colony_size * longest_flight),
        scout_limit=_SCOUT_LIMIT,
        first_flight=min(int(_FIRST_FLIGHT * sweep), longest_flight),
        longest_flight=longest_flight,
        least_steps=int(method.effort * _LEAST_SEARCH * max(sweep, 16)),
        most_steps=most_steps,
        max_evaluations=float(options.max_evaluations or HUGE),
        starts=starts,
        noise=-np.log(places),
        sizes=np.sign(places - 0.5) * 1e-4 ** (np.abs(2 * places - 1) ** 2),
        stiffness=firmness * relaxed.stiffness / units**2,
        shift=shift * units / firmness,
        ideal=relaxed.ideal,
        bound=relaxed.bound,
        curvature=bend,
        grain=bend * min(lot + 0.1 / held, 1) ** 2,
        resolution=1e-7 * bend,
        fill_weight=0.0,
    )


def _step_cost(model: Model) -> float:
    """Against a step on a small covariance matrix with no side limits."""
    risk = len(model.risk) / 40 if model.factored else len(model.risk) / 1500
    return 0.8 + risk + model.has_side_limits * (0.4 + 0.4 * len(model.membership))


def _for_filling(plan: Plan, model: Model) -> Plan:
    """The score becomes the share of the capital that is invested."""
    return plan._replace(
        fill_weight=1 / model.capital, ideal=1.0, bound=1.0, resolution=1e-5, curvature=1.0, grain=0.01,
        stiffness=plan.stiffness / plan.curvature, shift=0 * plan.shift,
    )  # fmt: skip


def _colony(model: Model, plan: Plan, options: Options) -> Colony:
    trials, threads, slots = options.trials, options.threads, state.FIRST + plan.sources
    assets, limits = model.assets.shape[1], model.limits.shape[1]
    size = 8 * (trials * (slots * (assets + 3 * WIDTH) + 2 * plan.generations) + threads * model.assets.size)
    require_memory(size, f"{trials:,} trials over {assets:,} assets", "use fewer trials")
    return Colony(
        levels=np.zeros((trials, slots, assets)),
        score=np.zeros((trials, slots, WIDTH)),
        violation=np.full((trials, slots, WIDTH), HUGE),
        wheel=np.zeros((trials, slots, WIDTH)),
        stall=np.zeros((trials, slots), np.int64),
        random=streams(options.seed, trials),
        history=np.zeros((plan.generations + 1, trials)),
        clock=np.zeros((trials, WIDTH), np.int64),
        table=np.zeros((threads, *model.assets.shape)),
        pull=spaced_rows(threads, len(model.risk)),
        activity=spaced_rows(threads, limits),
        shift=spaced_rows(threads, limits),
        stream=spaced_rows(threads, WIDTH, np.uint64),
    )
