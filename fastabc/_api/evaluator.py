"""A problem's objective and violation degree as a function, for a caller's own search."""

from __future__ import annotations

import math
import threading
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._form import layout as row
from .._inputs.labels import as_floats, labels_of
from .._public import Public
from .._rules.rulebook import Evaluation, Rulebook
from .._runtime.arrays import Floats, frozen
from .._runtime.clock import now
from .._runtime.monitor import Monitor
from .portfolio import Portfolio, portfolio_of


class OutOfBudget(BaseException):
    """Ends a caller's search. Like Ctrl-C, it passes through an `except Exception`."""


class Evaluator(metaclass=Public):
    """Scores many portfolios in one compiled call, counts them, and keeps the best. `Problem.evaluator` makes one.

    Call it with (m, n) whole lots, in the order of the problem's names unless they are labelled. It returns the (m,)
    objectives, of which a larger is better, and the (m,) violation degrees, which are 0 for the feasible ones. One
    portfolio of (n,) lots gives two numbers. Limits in tiers count as hard, and `drift` is ignored.

    Attributes:
        bounds: (n, 2) the fewest and the most lots of each asset. A position that breaks a rule on its own asset adds
            its distance from the nearest allowed one to the violation degree, and its fees may be inexact.
        evaluations: the portfolios that have been counted.

    Examples:
        >>> evaluate = fastabc.paper_example().evaluator()
        >>> objectives, violations = evaluate([[0, 67, 184, 21, 42], [0, 67, 184, 21, 40]])
        >>> violations.round().tolist(), evaluate.evaluations, evaluate.best.lots.tolist()
        ([0.0, 386.0], 2, [0, 67, 184, 21, 42])
    """

    def __init__(self, _rules: Rulebook, _most: float = math.inf, _seconds: float = math.inf) -> None:
        from .._engines.paper.batches import Batches  # which loads numba
        from .._solve.conflicts import plain_conflict
        from .._solve.floor import spending_floor

        if conflict := plain_conflict(_rules):
            raise conflict  # a range may then be empty, and the kernels cannot measure a distance from that
        self._rules, self._floor = _rules, spending_floor(_rules, Monitor(), 1).value
        model = row.with_floor(_rules.model, self._floor)
        self._batches, self._lock = Batches(model), threading.Lock()
        self._has_remainders = bool(np.count_nonzero(model.assets[row.ODD_SHORTFALL]))
        self.bounds, self.evaluations = _bounds_of(_rules), 0
        self._best_lots: Floats | None = None
        self._trace: list[tuple[float, float, float]] = []  # the evaluations, the seconds and F of each better one
        self._most, self._seconds, self._began = _most, _seconds, now()

    @property
    def remaining(self) -> float:
        """The evaluations that are left, which outside `compare` are infinite.

        A call may ask for more, and those are scored but neither counted nor kept. Once there are none, or the time is
        up, any call ends the run.
        """
        is_late = self._seconds < math.inf and now() - self._began >= self._seconds
        return 0 if is_late else self._most - self.evaluations

    @property
    def best(self) -> Portfolio | None:
        """The best that has been counted, by the feasibility rule, or None. It may not be feasible."""
        best = self._checked_best()
        return None if best is None else portfolio_of(self._rules, best, self._rules.data.risk_preference)

    def __call__(self, lots: Any) -> tuple[Any, Any]:
        given = as_floats("lots", lots if type(lots) is np.ndarray else self._in_order(lots))
        if given.ndim not in (1, 2) or given.shape[-1] != len(self.bounds):
            raise InputError(
                f"lots has shape {given.shape}; it must have a row of {len(self.bounds)} for each portfolio"
            )
        rows = np.atleast_2d(given if given.flags.carray else given.copy())
        with self._lock:
            if not (remaining := self.remaining):
                raise OutOfBudget
            counted = int(min(len(rows), remaining))
            figures, count = self._batches.score(self._indices(rows) if self._has_remainders else rows, counted)
            if count < 0:
                self._refuse(rows)
            if count:
                self._keep(rows, figures, figures[2, :count].astype(np.intp).tolist())
            self.evaluations += counted
        return (figures[0], figures[1]) if given.ndim == 2 else (float(figures[0, 0]), float(figures[1, 0]))

    def __deepcopy__(self, _: Any) -> Evaluator:
        """Libraries such as pygmo copy their problems, and the copies must share one count."""
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("an Evaluator counts in one process; send the Problem, and call its evaluator() there")

    def _in_order(self, lots: Any) -> Any:
        """A frame whose columns are only numbered has no labels."""
        assets = self._rules.data._assets
        if hasattr(lots, "columns") and list(lots.columns) != list(range(len(assets))):
            return np.asarray(lots)[:, assets.order("lots", list(lots.columns))]
        return lots if hasattr(lots, "columns") or labels_of(lots) is None else self._rules.counts("lots", lots, True)

    def _indices(self, lots: Floats) -> Floats:
        """Any fraction is put back, for the kernel to refuse."""
        with np.errstate(invalid="ignore"):
            shares = self._rules.shares_of(whole := np.rint(lots))
            return np.rint(row.fractional_lots(self._rules.model.assets, shares)) + (lots - whole)

    def _refuse(self, rows: Floats) -> None:
        for number, lots in enumerate(rows):
            self._rules.counts(f"row {number} of lots", lots, whole=True)
        raise InputError("lots has a position that is too large to score")

    def _keep(self, rows: Floats, figures: Floats, better: list[int]) -> None:
        self._best_lots, seconds = rows[better[-1]].copy(), now() - self._began
        self._trace += [
            (self.evaluations + each + 1, seconds, figures[0, each]) for each in better if not figures[1, each]
        ]

    def _checked_best(self) -> Evaluation | None:
        rules = self._rules
        return None if self._best_lots is None else rules.evaluate(rules.shares_of(self._best_lots), self._floor)


def _bounds_of(rules: Rulebook) -> NDArray[np.int64]:
    assets, most = rules.model.assets, rules.model.assets[row.MAX_LOTS]
    shares = row.shares_at(assets, np.array([np.minimum(row.fewest_lots(rules.model), most), most]))
    lots = rules.data._grid.towards_zero(shares)[0]
    return frozen(np.ascontiguousarray(lots.T, np.int64))
