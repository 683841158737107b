"""Giving other processes a risk model that several problems share, without a copy in every task.

Its arrays are written once to a temporary file that only this user can read, and each worker maps that into its memory.
Windows cannot delete a file that is open or mapped, so a worker lets go of it before it returns a task's results.
"""

import atexit
import gc
import math
import os
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._model.data import FEE_PARTS, SETTINGS
from .._model.risk import Risk
from .._model.settings import ForEachAsset
from .._runtime.arrays import Floats
from .problem import Problem

_WORTH_A_FILE = 2**12  # bytes: less is lost beside a problem's own settings
_REMEMBERED_FILES = 4  # of which a worker keeps what it has worked out, which is about 30 floats for each asset
_FOR_EACH_ASSET = [name for name, kind in SETTINGS.items() if isinstance(kind, ForEachAsset)]
_undeleted: set[str] = set()  # files that a task still had open, as after Ctrl-C


class _RiskFile:
    """The arrays of a risk model, one after another. With no path, the file could not be written."""

    def __init__(self, path: str | None, risk: Risk) -> None:
        self.path, self._shapes = path, {name: each.shape for name, each in _arrays_of(risk).items()}

    def mapped(self) -> np.memmap | None:
        """None where this process cannot read the file."""
        if self.path is None:
            return None
        try:
            return np.memmap(self.path, dtype=float, mode="r", shape=sum(map(math.prod, self._shapes.values())))
        except (OSError, ValueError):
            return None

    def arrays_in(self, mapping: np.memmap) -> dict[str, Floats]:
        parts = np.split(np.asarray(mapping), np.cumsum(list(map(math.prod, self._shapes.values())))[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(self._shapes.items(), parts, strict=True)}


class Shared:
    """A problem without those arrays of its risk model that `file`, which was written from `filed`, has too."""

    def __init__(self, problem: Problem, file: _RiskFile, filed: Risk) -> None:
        self._state, self._kind, self.file = problem.__getstate__(), type(problem), file
        self._token, own = os.urandom(16).hex(), self._state["arguments"]["covariance"]
        for name, array in _arrays_of(filed).items():
            if own[name] is array or np.array_equal(own[name], array):
                del own[name]
        arguments, fees = self._state["arguments"], problem.fees
        arguments.update({name: _one_if_equal(arguments[name]) for name in _FOR_EACH_ASSET})
        arguments["fees"] = replace(fees, **{part: _one_if_equal(getattr(fees, part)) for part in FEE_PARTS})

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise pickle and hash the problem several times to name its task."""
        return self._token

    def with_arrays(self, arrays: dict[str, Floats]) -> Problem:
        arguments, problem = self._state["arguments"], object.__new__(self._kind)
        covariance = {**arrays, **arguments["covariance"]}
        problem.__setstate__({**self._state, "arguments": {**arguments, "covariance": covariance}})
        return problem


class Changed(Shared):
    """A copy of a shared problem, as the arguments in which it differs. A worker then checks only those again."""

    def __init__(self, problem: Problem, original: Shared, arguments: dict[str, Any]) -> None:
        """`arguments` are those of the problem that `original` stands for."""
        self.original, self.file, self._token = original, original.file, os.urandom(16).hex()
        self._changes = {name: each for name, each in problem._arguments().items() if each is not arguments[name]}
        self._of_its_history = {"_dropped": problem._dropped, "_period": problem._period}

    def applied_to(self, original: Problem) -> Problem:
        problem = original._changed(original._arguments(), dict(self._changes))
        vars(problem).update(self._of_its_history)
        return problem


def _one_if_equal(values: Any) -> Any:
    """Most settings are the same for every asset, and one number is quicker both to send and to check again."""
    return values.item(0) if isinstance(values, np.ndarray) and not np.count_nonzero(values != values[0]) else values


class OpenFiles:
    """A worker's mappings, for the length of one task, whose problems share them."""

    def __init__(self) -> None:
        self._mapped: dict[_RiskFile, np.memmap | None] = {}
        self._originals: dict[Shared, Problem | None] = {}
        self._derived: dict[int, dict[Any, Any]] = {}  # by the matrix, for problems that came with their own

    def __enter__(self) -> "OpenFiles":
        return self

    def __exit__(self, *_: object) -> None:
        mappings = [weakref.ref(each) for each in self._mapped.values() if each is not None]
        self._mapped.clear()
        self._originals.clear()
        for generation in range(3):  # a cycle of references may hold one, and the youngest are the quickest to search
            if any(mapping() is not None for mapping in mappings):
                gc.collect(generation)

    def problem_of(self, task: Problem | Shared) -> Problem | None:
        """None where this process cannot read the file."""
        if not isinstance(task, Shared):
            _remembering(task._risk, self._derived.setdefault(id(task._risk.matrix), {}))
            return task
        if isinstance(task, Changed):
            if task.original not in self._originals:
                self._originals[task.original] = self.problem_of(task.original)
            original = self._originals[task.original]
            return original and task.applied_to(original)
        if task.file not in self._mapped:
            self._mapped[task.file] = task.file.mapped()
        if (mapping := self._mapped[task.file]) is None:
            return None
        problem = task.with_arrays(task.file.arrays_in(mapping))
        _remembering(problem._risk, _derived_from(task.file.path))
        return problem


@lru_cache(_REMEMBERED_FILES)
def _derived_from(path: str) -> dict[Any, Any]:
    return {}


def _remembering(risk: Risk, of_its_matrix: dict[Any, Any]) -> Risk:
    """Splitting a large matrix takes far longer than a solve, so it is done once for all the problems that have it."""
    vars(risk)["derived"] = of_its_matrix.setdefault(_beside_the_matrix(risk), risk.derived)
    return risk


def _beside_the_matrix(risk: Risk) -> tuple[float, bytes | None]:
    """All else on which its split depends."""
    return risk.slack, None if risk.diagonal_part is None else risk.diagonal_part.tobytes()


def with_equal_risks_merged(problems: Iterable[Problem]) -> Iterator[Problem]:
    """Problems that were built apart from one matrix each have a copy. Here they share it, and what follows from it."""
    candidates: dict[Any, list[tuple[Floats, dict[Any, Any]]]] = {}
    merged: weakref.WeakKeyDictionary[Risk, Risk | None] = weakref.WeakKeyDictionary()
    for problem in problems:
        if (risk := problem._risk) not in merged:
            alike = candidates.setdefault((risk.matrix.shape, risk.matrix[:1].tobytes()), [])
            twin = next((each for each in alike if np.array_equal(each[0], risk.matrix)), None)
            if twin is None:
                alike.append((risk.matrix, {_beside_the_matrix(risk): risk.derived}))
            merged[risk] = twin and _remembering(replace(risk, matrix=twin[0]), twin[1])
        yield problem if (shared := merged[risk]) is None else _with_risk(problem, shared)


def _with_risk(problem: Problem, equal: Risk) -> Problem:
    copy = object.__new__(type(problem))
    vars(copy).update(vars(problem), _risk=equal)
    vars(copy).pop("_rules", None)
    return copy


@contextmanager
def shared_between(problems: Sequence[Problem]) -> Iterator[list[Problem | Shared]]:
    """The problems, with a `Shared` in place of each whose matrix is large and is another's too."""
    uses = Counter(id(problem._risk.matrix) for problem in problems)
    files: dict[int, tuple[_RiskFile, Risk]] = {}
    with ExitStack() as stack:
        for risk in (problem._risk for problem in problems):
            if uses[key := id(risk.matrix)] > 1 and risk.matrix.nbytes >= _WORTH_A_FILE and key not in files:
                files[key] = _RiskFile(stack.enter_context(_temporary_file(risk)), risk), risk
        yield list(_as_tasks(problems, files))


def _as_tasks(problems: Sequence[Problem], files: dict[int, tuple[_RiskFile, Risk]]) -> Iterator[Problem | Shared]:
    originals: dict[Any, tuple[Shared, dict[str, Any]]] = {}  # by all that `replace` would have left as it was
    for problem in problems:
        family = id(problem._risk), id(problem.names), id(problem._outside), type(problem)
        if (file := files.get(id(problem._risk.matrix))) is None:
            yield problem
        elif family in originals and type(problem) is Problem:
            yield Changed(problem, *originals[family])
        else:
            originals[family] = Shared(problem, *file), problem._arguments()
            yield originals[family][0]


def _arrays_of(risk: Risk) -> dict[str, Floats]:
    return {name: each for name, each in risk.stored().items() if isinstance(each, np.ndarray)}


@contextmanager
def _temporary_file(risk: Risk) -> Iterator[str | None]:
    path = written = None
    try:
        with suppress(OSError):
            handle, path = tempfile.mkstemp(prefix=f"fastabc-{os.urandom(8).hex()}-")
            with open(handle, "wb") as file:
                for array in _arrays_of(risk).values():
                    file.write(np.ascontiguousarray(array, float).data)
            written = path
        yield written
    finally:
        if path is not None:
            _undeleted.add(path)
        _delete_files()


@atexit.register
def _delete_files() -> None:
    """One that is still open is tried again after the next `solve_many`, and as the process ends."""
    for path in list(_undeleted):
        with suppress(OSError):
            with suppress(FileNotFoundError):
                os.unlink(path)
            _undeleted.discard(path)
