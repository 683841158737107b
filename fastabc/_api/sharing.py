"""Giving other processes a covariance that several problems share, without a copy in every task.

It is written once to a temporary file that only this user can read, and each worker maps that into its memory.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._model.risk import Risk
from .._runtime.arrays import Floats
from .problem import Problem

_WORTH_A_FILE = 2**18  # bytes


class _MatrixFile:
    """With no path, the file could not be written. The problems of one task share one mapping of it."""

    def __init__(self, path: str | None, shape: tuple[int, ...]) -> None:
        self._path, self._shape = path, shape

    @cached_property
    def matrix(self) -> Floats | None:
        if self._path is None:
            return None
        try:
            return np.asarray(np.memmap(self._path, dtype=float, mode="r", shape=self._shape))
        except (OSError, ValueError):
            return None


class Shared:
    """A problem whose matrix is in a file."""

    def __init__(self, problem: Problem, file: _MatrixFile) -> None:
        self._state, self._kind, self._file = problem.__getstate__(), type(problem), file
        self._state["arguments"]["covariance"] = {**problem._risk.stored(), "matrix": None}

    def opened(self) -> Problem | None:
        """None where this process cannot read the file."""
        if self._file.matrix is None:
            return None
        arguments, problem = self._state["arguments"], object.__new__(self._kind)
        covariance = {**arguments["covariance"], "matrix": self._file.matrix}
        problem.__setstate__({**self._state, "arguments": {**arguments, "covariance": covariance}})
        return problem


def with_equal_risks_merged(problems: Sequence[Problem]) -> list[Problem]:
    """Problems that were built apart from one covariance each have a copy. Here they get the same one."""
    candidates: dict[Any, list[Risk]] = {}
    merged: dict[int, Risk] = {}
    for risk in {id(problem._risk): problem._risk for problem in problems}.values():
        alike = candidates.setdefault((risk.matrix.shape, risk.matrix[:1].tobytes()), [])
        twin = next((each for each in alike if np.array_equal(each.matrix, risk.matrix)), None)
        if twin is None:
            alike.append(risk)
        else:
            merged[id(risk)] = replace(risk, matrix=twin.matrix)
    return [each.replace(covariance=merged[id(each._risk)]) if id(each._risk) in merged else each for each in problems]


@contextmanager
def shared_between(problems: Sequence[Problem]) -> Iterator[list[Problem | Shared]]:
    """The problems, with a `Shared` in place of each whose matrix is large and is another's too."""
    uses = Counter(id(problem._risk.matrix) for problem in problems)
    files: dict[int, _MatrixFile] = {}
    with ExitStack() as stack:
        for matrix in (problem._risk.matrix for problem in problems):
            if uses[id(matrix)] > 1 and matrix.nbytes >= _WORTH_A_FILE and id(matrix) not in files:
                files[id(matrix)] = _MatrixFile(stack.enter_context(_temporary_file(matrix)), matrix.shape)
        yield [
            Shared(problem, files[key]) if (key := id(problem._risk.matrix)) in files else problem
            for problem in problems
        ]


@contextmanager
def _temporary_file(matrix: Floats) -> Iterator[str | None]:
    path = written = None
    try:
        with suppress(OSError):
            handle, path = tempfile.mkstemp(prefix=f"fastabc-{os.urandom(8).hex()}-")
            with open(handle, "wb") as file:
                file.write(matrix.data)
            written = path
        yield written
    finally:
        if path is not None:
            with suppress(OSError):
                os.unlink(path)
