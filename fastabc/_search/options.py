"""The checked options of one solve."""

from dataclasses import dataclass
from typing import Any

from .._errors import InputError
from .._limits import MAX_TRIALS, real_number, whole_number
from .methods import Method, method_of
from .watch import Callback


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


def checked_options(
    method: Any = "guided", *, trials: Any = 50, seed: Any = 0, time_limit: Any = None, max_evaluations: Any = None,
    threads: Any = None, start: Any = None, progress: Any = False, **unknown: Any,
) -> Options:  # fmt: skip
    if unknown:
        raise InputError(f"solve has no option called {next(iter(unknown))}")
    if not (callable(progress) or progress in (True, False, None)):
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
    checked = (
        method_of(method),
        whole_number("trials", trials, 1, MAX_TRIALS),
        whole_number("seed", seed, 0),
        None if time_limit in (None, float("inf")) else real_number("time_limit", time_limit, 0),
        None if max_evaluations is None else whole_number("max_evaluations", max_evaluations, 1),
    )
    threads = None if threads is None else whole_number("threads", threads, 1)
    from .._kernels.parallel import available_threads

    return Options(*checked, min(threads or MAX_TRIALS, available_threads()), start, progress or False)
