"""Timing side by side, and writing a page of results."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .data.folder import has_made_up_data

_STORED_RESULTS = Path(__file__).parents[1] / "bench_results"
_MADE_UP = (
    "**The markets on this page are made up.** They have only the names and sizes of the real ones, and a best known "
    "or published value is that of a longer run of fastabc."
)


def results_folder() -> Path:
    """Figures from made-up markets are kept apart, so that they never replace the stored ones."""
    folder = _STORED_RESULTS.with_name("bench_results_made_up") if has_made_up_data() else _STORED_RESULTS
    folder.mkdir(exist_ok=True)
    return folder


def side_by_side(
    contenders: Mapping[Any, Callable[[], Any]], rounds: int, of: Any = np.median, warm_up: bool = True
) -> dict[Any, float]:
    """Median seconds after a warm-up. Contenders take turns, so that a noisy spell falls on all of them."""
    seconds: dict[Any, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + warm_up):
        for name, contender in contenders.items():
            began = time.perf_counter()
            contender()
            seconds[name].append(time.perf_counter() - began)
    return {name: float(of(each[warm_up:])) for name, each in seconds.items()}


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, ["---"] * len(headings), *rows))


def write_page(name: str, title: str, *parts: str, packages: Sequence[str] = ()) -> None:
    versions = ", ".join(f"{package} {version(package)}" for package in ("numba", "numpy", *packages))
    origin = (
        f"From `python -m benchmarks.{name}` on {processor()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, {versions}. The method is in [docs/benchmarks.md](../docs/benchmarks.md)."
    )
    notices = [_MADE_UP] if has_made_up_data() else []
    page = "\n\n".join([f"# {title}", origin, *notices, *parts]) + "\n"
    (results_folder() / f"{name}.md").write_text(page)
    print(page)


def processor() -> str:
    from llvmlite.binding import get_host_cpu_name

    return f"{platform.machine()} ({get_host_cpu_name()})"
