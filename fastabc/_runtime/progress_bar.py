"""The bars that `progress=True` shows on standard error."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from .monitor import Callback, Progress

_DELAY = 0.5  # seconds


class _Bar(tqdm):
    # tqdm would otherwise leave a thread running, and fix multiprocessing's start method to make its lock.
    monitor_interval = 0
    _lock = threading.RLock()


@contextmanager
def progress_bar() -> Iterator[Callback]:
    """Yield a callback that draws the bar, which appears only once the work has proved long."""
    with _Bar(total=1.0, delay=_DELAY, leave=False, bar_format="{percentage:3.0f}% {bar} {elapsed}{postfix}") as bar:

        def show(progress: Progress) -> None:
            bar.set_postfix_str(
                f"best {progress.best_objective:.6g}, gap {progress.bound - progress.best_objective:.1e}", refresh=False
            )
            bar.update(max(progress.fraction - bar.n, 0))

        yield show


@contextmanager
def share_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that is given the share of a task that is done."""
    with _Bar(total=1.0, delay=_DELAY, leave=False, desc=task, bar_format="{l_bar}{bar} {elapsed}") as bar:
        yield lambda share: bar.update(max(min(share, 1) - bar.n, 0))
