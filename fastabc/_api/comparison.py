"""The outcome of `compare`: its runs, their traces, and what can be concluded from them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._inputs.scalars import real_number
from .._public import LazyModule, Public
from .._runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib import figure
else:
    pd, figure = LazyModule("pandas"), LazyModule("matplotlib.figure")

_AXES = ("evaluations", "seconds")  # the first two columns of a trace
_USUAL_SHORTFALL = 0.01  # of the best objective, at which a target is set if none is given
_ROUNDOFF = 1e-12  # of a target, by which a kernel's F may fall short of the check's


class Run(NamedTuple):
    problem: Hashable
    method: Hashable
    run: int
    objective: float
    feasible: bool
    evaluations: int
    seconds: float
    unit: str
    violation: float
    trace: Sequence[Sequence[float]]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(metaclass=Public):
    """What `compare` returns. It can be pickled.

    A move score costs far less than a full evaluation. So unless time was the only budget, methods are ranked and
    tested only among those with the same `unit`. A plot by evaluations always keeps the units apart.

    Examples:
        >>> comparison = fastabc.compare(fastabc.paper_example(), ["frabc", "aga"], runs=8, max_evaluations=5000)
        >>> comparison.summary().sort_values("mean_rank").method.tolist()
        ['frabc', 'aga']
    """

    _runs: tuple[Run, ...] = field(default=())
    _is_by_time: bool = False

    def __repr__(self) -> str:
        return f"<Comparison: {len(self._runs):,} runs>"

    def __getstate__(self) -> dict[str, Any]:
        return {"runs": [each._asdict() for each in self._runs], "is_by_time": self._is_by_time}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_runs=tuple(Run(**each) for each in state["runs"]), _is_by_time=state["is_by_time"])

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run, with its `problem`, `method` and `run`, and the figures of its best portfolio.

        Those are the `objective`, which is NaN unless it is `feasible`, the `evaluations` and `seconds` that the run
        spent, the `unit` of those evaluations, and the `violation` degree. Each portfolio is checked again in NumPy.
        """
        return pd.DataFrame([each[:-1] for each in self._runs], columns=list(Run._fields[:-1]))

    @property
    def traces(self) -> pd.DataFrame:
        """A row for each rise in a run's best feasible `objective`, with the `evaluations` and `seconds` until then.

        Our own methods are looked at whenever their work has grown by a fifth, so a rise may be dated that much late.
        """
        rows = [(*each[:3], int(count), *rest) for each in self._runs for count, *rest in each.trace]
        return pd.DataFrame(rows, columns=[*Run._fields[:3], *_AXES, "objective"])

    def summary(self) -> pd.DataFrame:
        """Each method's runs on each problem, summed up.

        Returns:
            A row for each, with its `problem`, `method` and `unit`, the number of `feasible` runs, and the `best`,
            `median`, `mean`, `worst` and `std` of their objectives. `evaluations` and `seconds` are the means of all
            runs. `mean_rank` is among all runs on that problem, with 1 the best. `p_value` is that of `rank_tests`
            against the method with the best mean rank, and NaN for that method itself.

        Examples:
            >>> fastabc.compare(fastabc.paper_example(), ["frabc"], runs=8).summary().feasible.tolist()
            [8]
        """
        return pd.DataFrame(self._summary())

    def rank_tests(self) -> pd.DataFrame:
        """SciPy's two-sided Mann-Whitney test of each pair of methods on each problem.

        Runs are ordered by the feasibility rule, so that those with no feasible portfolio count too.

        Returns:
            A row for each pair, with its `problem`, `method` and `other`. `wins` is the chance that a run of the method
            beats one of the other, with a tie as half. `p_value` is adjusted by Holm's method for all the rows.

        Examples:
            >>> tests = fastabc.compare(fastabc.paper_example(), ["frabc", "aga"]).rank_tests()
            >>> bool(tests.wins[0] > 0.5 and tests.p_value[0] < 0.001)
            True
        """
        return pd.DataFrame(self._tests(), columns=["problem", "method", "other", "wins", "p_value"])

    def plot_convergence(self, by: str | None = None) -> figure.Figure:
        """Draw the median and the quartiles of each method's best objective so far, with a panel for each problem.

        Args:
            by: "evaluations" or "seconds". By default it is whichever the budget was in.

        Returns:
            A matplotlib figure that pyplot does not know of. A line begins once over half of its runs are feasible.

        Examples:
            >>> fastabc.compare(fastabc.paper_example(), ["frabc"], runs=8).plot_convergence().axes[0].get_xlabel()
            'full evaluations'
        """
        from .._plots.comparison import convergence_figure

        return convergence_figure(self._panels(by))

    def plot_time_to_target(
        self, target: float | Mapping[Hashable, float] | None = None, by: str | None = "seconds"
    ) -> figure.Figure:
        """Draw the share of each method's runs that have reached an objective, with a panel for each problem.

        Args:
            target: that objective, or one for each problem's name. By default it is 1% under the best of any run.
            by: "seconds" or "evaluations".

        Returns:
            A matplotlib figure that pyplot does not know of.

        Examples:
            >>> comparison = fastabc.compare(fastabc.paper_example(), ["frabc"], runs=8)
            >>> comparison.plot_time_to_target(0.013).axes[0].get_ylabel()
            'runs that have reached 0.013'
        """
        from .._plots.comparison import target_figure

        panels = self._panels(by)
        targets = {problem: self._target(problem, target) for problem, _ in panels}
        return target_figure(panels, {problem: each - _ROUNDOFF * abs(each) for problem, each in targets.items()})

    def _target(self, problem: Hashable, given: Any) -> float:
        if isinstance(given, Mapping) and problem not in given:
            raise InputError(f"target has nothing for the problem {problem}")
        if given is not None:
            return real_number("target", given[problem] if isinstance(given, Mapping) else given)
        best = max((each.objective for each in self._runs if each.problem == problem and each.feasible), default=0.0)
        return best - _USUAL_SHORTFALL * abs(best)

    def _groups(self, keeps_units_apart: bool) -> dict[tuple[Hashable, str], dict[Hashable, list[Run]]]:
        """The runs that may be compared, by their problem and unit, and then by method."""
        groups: dict[tuple[Hashable, str], dict[Hashable, list[Run]]] = defaultdict(lambda: defaultdict(list))
        for each in self._runs:
            groups[each.problem, each.unit if keeps_units_apart else "seconds"][each.method].append(each)
        return groups

    def _panels(self, by: str | None) -> dict[tuple[Hashable, str], dict[Hashable, list[Floats]]]:
        """Each run's (2, steps) work and best F. A last step, with no rise, marks where the run ended."""
        if (by := by or _AXES[self._is_by_time]) not in _AXES:
            raise InputError(f"by must be 'evaluations' or 'seconds', not {by!r}")

        def steps_of(run: Run) -> Floats:
            steps = [(each[_AXES.index(by)], each[-1]) for each in run.trace]
            return np.array([*steps, (getattr(run, by), steps[-1][1] if steps else -math.inf)]).T

        groups = self._groups(by == "evaluations")
        return {key: {name: list(map(steps_of, runs)) for name, runs in own.items()} for key, own in groups.items()}

    def _ranks(self) -> list[tuple[Hashable, dict[Hashable, Floats]]]:
        """For each group, its problem, and the ranks of each method's runs."""
        from .ranks import ranks_of

        found = []
        for (problem, _), methods in self._groups(not self._is_by_time).items():
            figures = np.array([(each.objective, each.violation) for runs in methods.values() for each in runs])
            found.append((problem, dict(zip(methods, ranks_of(*figures.T).reshape(len(methods), -1), strict=True))))
        return found

    def _tests(self) -> list[tuple[Hashable, Hashable, Hashable, float, float]]:
        from .ranks import holm_adjusted, rank_test

        tests = [
            (problem, one, other, *rank_test(ranks[one], ranks[other]))
            for problem, ranks in self._ranks()
            for one, other in combinations(ranks, 2)
        ]
        adjusted = holm_adjusted([each[-1] for each in tests]).tolist()
        return [(*each[:-1], p_value) for each, p_value in zip(tests, adjusted, strict=True)]

    def _summary(self) -> list[dict[str, Any]]:
        p_values = {(problem, frozenset(pair)): p_value for problem, *pair, _, p_value in self._tests()}
        standings = {}
        for problem, ranks in self._ranks():
            means = {method: float(own.mean()) for method, own in ranks.items()}
            leader = min(means, key=means.__getitem__)
            for method, mean in means.items():
                p_value = p_values.get((problem, frozenset([method, leader])), math.nan)
                standings[problem, method] = {"mean_rank": mean, "p_value": p_value}
        return [
            {"problem": problem, "method": method, **_statistics_of(runs), **standings[problem, method]}
            for (problem, _), methods in self._groups(False).items()
            for method, runs in methods.items()
        ]


def _statistics_of(runs: Sequence[Run]) -> dict[str, Any]:
    found = [each.objective for each in runs if each.feasible]
    figures = np.array(found or [math.nan])
    return {
        "unit": runs[0].unit, "feasible": len(found), "best": float(figures.max()), "median": float(np.median(figures)),
        "mean": float(figures.mean()), "worst": float(figures.min()), "std": float(figures.std(ddof=len(found) > 1)),
        **{name: float(np.mean([getattr(each, name) for each in runs])) for name in _AXES},
    }  # fmt: skip
