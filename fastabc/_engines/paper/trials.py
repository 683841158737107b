"""Setting up and reading the paper's methods."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._form.layout import HUGE, Model
from ..._model.methods import AGA, FRABC, FRBABC, FRGA2, FRPSO, Guided, name_of
from ..._model.options import Options
from ..._runtime.arrays import WIDTH, Floats, aligned_zeros, spaced_rows
from ..._runtime.compiler.random import streams
from ..._runtime.memory import require_memory
from ..._runtime.workers import Workers
from ..trials import Trials
from .bees import advance_bees
from .genetic import advance_genetic
from .population import BEST, FIRST, GENERATION, Plan, Population
from .swarm import advance_swarm

_FIRST_PRODUCTS = 2e7  # in the first stretch, over all blocks: a few hundredths of a second
_PRODUCTS_FOR_AN_ASSET = 25  # what moving it and working out its fee take as long as
_USUAL_SCOUTS = 3  # in a generation


class PaperTrials(Trials):
    """`starts` is (any number, n) lots, of which the first is used."""

    unit = "full evaluations"

    def __init__(self, model: Model, options: Options, starts: Floats) -> None:
        method = options.method
        assert not isinstance(method, Guided)
        settings: dict[str, Any] = asdict(method)
        if isinstance(method, FRABC | FRBABC):
            kernel, size, banks = advance_bees, settings.pop("colony_size") // 2, 1
            settings["scout_limit"] = float(method.scout_limit)
        elif isinstance(method, FRPSO):
            kernel, size, banks = advance_swarm, settings.pop("population_size"), 3
        else:
            kernel, size, banks = advance_genetic, settings.pop("population_size"), 2
            settings.update(tournament=isinstance(method, FRGA2), adaptive=isinstance(method, AGA))
        self.name, self._trials = name_of(method), options.trials
        self.plan = Plan(
            size, max_evaluations=float(options.max_evaluations or HUGE), start=starts[:1].ravel(), **settings
        )
        self.population = new_population(model, FIRST + banks * size, method.generations, options.trials, options.seed)
        self._evaluations = self.population.evaluations[:, :WIDTH]
        # Blocks that do not divide among the threads are cut in slices that do: 7 blocks on 2 threads are 14 halves.
        blocks = len(self.population.counters)
        stretches = options.threads if blocks % options.threads else 1
        turns = 2 * size + _USUAL_SCOUTS if kernel is advance_bees else size  # in a generation
        self.turns_per_stretch = turns * (1 + method.generations) // max(stretches, 1) + 1
        self.first_turns = _FIRST_PRODUCTS / (model.risk.size + _PRODUCTS_FOR_AN_ASSET * model.assets.shape[1] + size)
        self.model, self._kernel = by_asset(model), kernel
        self.workers = Workers(kernel, self.model, self.plan, self.population, options.threads)

    def spend(self, evaluations: float) -> None:
        """The swarm's inertia falls over its generations, so their number matters before they run out."""
        in_a_generation = self.plan.size * (2 if self._kernel is advance_bees else 1)
        self.plan = self.plan._replace(generations=max(math.ceil((evaluations - self.plan.size) / in_a_generation), 1))
        self.workers = Workers(self._kernel, self.model, self.plan, self.population, self.workers.threads)

    def counts(self) -> Floats:
        return self._by_trial(self._evaluations)

    def progress(self) -> Floats:
        by_generation = self.population.counters[:, GENERATION] / (self.plan.generations + 1)
        return np.maximum(by_generation, self._evaluations.min(axis=1) / self.plan.max_evaluations)

    def standings(self) -> tuple[Floats, Floats]:
        return self._by_trial(self.population.score[:, BEST]), self._by_trial(self.population.violation[:, BEST])

    def lots(self, trial: int) -> Floats:
        return self.population.lots[trial // WIDTH, BEST, :, trial % WIDTH]

    def history(self) -> Floats:
        last = min(self.population.counters[:, GENERATION].max(), self.plan.generations)
        history = self._by_trial(self.population.history[:, : last + 1].transpose(0, 2, 1))
        history[:, -1] = np.fmax(history[:, -1], self.objectives())  # a generation that was cut short
        return history[:, min(last, 1) :]  # the start has no column of its own

    def evaluations(self) -> tuple[int, int]:
        count = int(self._by_trial(self._evaluations).sum())
        return count, count

    def stop_reason(self) -> str:
        cut_short = self._by_trial(self._evaluations).max() >= self.plan.max_evaluations
        return "max_evaluations" if cut_short else "generations"

    def _by_trial(self, blocks: Floats) -> Floats:
        """The last block's spare lanes run too, but are no trials: nothing of theirs is reported."""
        return blocks.reshape(-1, *blocks.shape[2:])[: self._trials]


def by_asset(model: Model) -> Model:
    """These kernels read one asset at a time, so its figures should lie together.

    The spare column keeps a one-asset table from counting as row-major, and compiling again.
    """
    return model._replace(assets=np.asfortranarray(np.hstack([model.assets, model.assets[:, :1]])))


def new_population(model: Model, slots: int, generations: int, trials: int, seed: int) -> Population:
    blocks, assets, rows = -(-trials // WIDTH), model.assets.shape[1], model.rows.shape[1]
    size = 8 * WIDTH * blocks * ((slots + 1) * (assets + 4) + 2 * rows + 3 * generations)
    remedy = "use fewer trials, a smaller population or fewer generations"
    require_memory(size, f"{trials:,} trials over {assets:,} assets", remedy)
    population = Population(
        lots=aligned_zeros((blocks, slots, assets, WIDTH)),
        score=aligned_zeros((blocks, slots, WIDTH)),
        violation=aligned_zeros((blocks, slots, WIDTH)),
        stall=aligned_zeros((blocks, slots, WIDTH)),
        wheel=aligned_zeros((blocks, slots, WIDTH)),
        values=aligned_zeros((blocks, assets, WIDTH)),
        sums=aligned_zeros((blocks, 2, rows, WIDTH)),
        random=spaced_rows(blocks, WIDTH, np.uint64),
        evaluations=spaced_rows(blocks, WIDTH),
        history=np.full((blocks, generations + 1, WIDTH), np.nan),
        counters=spaced_rows(blocks, WIDTH, np.int64),
    )
    population.violation[:] = HUGE
    population.random[:, :WIDTH] = streams(seed, blocks)
    return population
