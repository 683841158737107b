"""Running a method's trials alone, until their evaluations or their time are spent, and noting how each comes along.

No rounding, tree or proof helps them. A run's seconds are its share of the processor's time, since many share a thread.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engines.trials import Trials
from .._form.layout import HUGE
from .._model.methods import Guided
from .._model.options import Options
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.arrays import WIDTH, Floats
from .._runtime.monitor import Monitor
from .blame import conflict_in
from .conflicts import plain_conflict
from .floor import spending_floor
from .known import Known
from .question import asked
from .search import Search
from .steps import Follow, Relax, StartTrials, Step

_GROWTH = 0.2  # of the turns so far, until the next look at the trials: a dozen looks for each tenfold
_ENDLESS = 1e12  # evaluations, until their rate is known


class Record(NamedTuple):
    """Of one run."""

    best: Evaluation | None
    evaluations: int
    seconds: float
    trace: Sequence[Sequence[float]]  # the evaluations, the seconds and F, each time that the best feasible F rose


def require_no_conflict(rules: Rulebook, options: Options) -> None:
    """As far as fractions show. It also settles the spending floor, so that no method pays for that."""
    monitor, proof = Monitor(), None
    if plain_conflict(rules) is None:
        floor = spending_floor(rules, monitor, options.threads).value
        proof = asked(lambda _: iter([Relax()]), rules, rules.limits, floor, monitor, options.threads)
    if proof is None or proof.is_infeasible:
        raise conflict_in(rules, proof, options, monitor)


def runs_for_a_thread(options: Options) -> float:
    """The paper's methods give a thread eight trials at a time."""
    jobs = options.trials if isinstance(options.method, Guided) else math.ceil(options.trials / WIDTH)
    return options.trials / min(options.threads, jobs)


def run_alone(rules: Rulebook, options: Options) -> tuple[list[Record], str]:
    """Each trial's record, and the unit of its evaluations. The time limit is for each trial."""
    floor, sharing = spending_floor(rules, Monitor(), options.threads), runs_for_a_thread(options)
    monitor = Monitor(None if options.time_limit is None else options.time_limit * sharing)
    search = Search(rules, floor, rules.data.risk_preference, replace(options, prove=False), monitor)
    search.offer_the_holdings()
    search.start_from([] if options.start is None else [rules.shares_in("start", options.start)], "start")
    search.follow(_until_the_trials_start)
    trials = search.trials
    counts, seconds, objectives = map(np.array, zip(*_looks(trials, options, monitor), strict=True))
    seconds /= sharing
    rises = np.diff(np.nan_to_num(objectives, nan=-HUGE), axis=0, prepend=-HUGE) > 0
    has_begun = trials.standings()[1] < HUGE
    return [
        Record(
            search.incumbent.evaluate(trials.lots(trial)) if has_begun[trial] else None,
            int(counts[-1, trial]), float(seconds[-1]),
            np.column_stack([counts[:, trial], seconds, objectives[:, trial]])[rises[:, trial]].tolist(),
        )
        for trial in range(options.trials)
    ], trials.unit  # fmt: skip


def _until_the_trials_start(known: Known) -> Iterator[Step]:
    yield from [Relax()] * known.is_guided
    yield from (Follow(decomposition=False), StartTrials())


def _looks(trials: Trials, options: Options, monitor: Monitor) -> Iterator[tuple[Floats, float, Floats]]:
    """Each trial's evaluations, the seconds, and each one's best feasible F, after ever longer stretches."""
    most, turns = options.max_evaluations or math.inf, 0
    trials.spend(min(most, _ENDLESS))
    while True:
        turns += (more := max(int(_GROWTH * turns), 1))
        trials.run(monitor, turns=more)
        yield (counts := trials.counts().copy()), monitor.seconds, trials.objectives()
        if monitor.should_stop():
            return
        if options.time_limit is not None:
            trials.spend(min(most, (counts.max() + 1) * (1 + monitor.seconds_left / monitor.seconds)))
        if trials.progress().min() >= 1:
            return
