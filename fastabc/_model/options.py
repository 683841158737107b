"""The checked options of one solve, and of an estimate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._inputs.scalars import real_number, whole_number
from .._runtime.monitor import Callback
from .methods import Method, method_of
from .sizes import MAX_TRIALS

ESTIMATORS = ("shrunk-correlation", "ledoit-wolf", "sample", "factors")  # the default first
MEANS = ("sample", "shrunk")
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Options:
    method: Method
    trials: int
    seed: int
    time_limit: float | None
    max_evaluations: int | None
    threads: int
    start: Any
    progress: bool | Callback
    prove: bool | None
    tolerance: float
    gap_in_money: float


def checked_options(
    method: Any = "guided", *, trials: Any = 50, seed: Any = 0, time_limit: Any = None, max_evaluations: Any = None,
    threads: Any = None, start: Any = None, progress: Any = False, prove: Any = None, tolerance: Any = TOLERANCE,
    gap_in_money: Any = None, **unknown: Any,
) -> Options:  # fmt: skip
    if unknown:
        raise InputError(f"solve has no option called {next(iter(unknown))}")
    if not (callable(progress) or progress in (True, False, None)):
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
    if not (prove is None or isinstance(prove, bool | np.bool_)):
        raise InputError(f"prove must be True, False or None, not {prove!r}")
    return Options(
        method=method_of(method),
        trials=whole_number("trials", trials, 1, MAX_TRIALS),
        seed=whole_number("seed", seed, 0),
        time_limit=None if time_limit in (None, float("inf")) else real_number("time_limit", time_limit, 0),
        max_evaluations=None if max_evaluations is None else whole_number("max_evaluations", max_evaluations, 1),
        threads=usable_threads(threads),
        start=start,
        progress=progress or False,
        prove=None if prove is None else bool(prove),
        tolerance=real_number("tolerance", tolerance, 0, 1),
        gap_in_money=0.0 if gap_in_money is None else real_number("gap_in_money", gap_in_money, 0),
    )


def usable_threads(wanted: Any = None) -> int:
    most = MAX_TRIALS if wanted is None else whole_number("threads", wanted, 1)
    if most == 1:
        return 1
    from .._runtime.workers import available_threads  # loads numba

    return min(most, available_threads())
