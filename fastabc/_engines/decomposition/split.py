"""Splitting a dense covariance as S = diag(d) + B'B + E, with a large d, a few factors B, and a semidefinite rest E.

**The diagonal.** Let W be the inverse of S. If S were a diagonal D plus a matrix of low rank, W D W would be nearly W,
and so the entries of W, squared, times d would give the diagonal of W. That system is solved whatever S is: it is also
the first Newton step of a barrier method for the largest d. The solution is then scaled until S - D is only just
semidefinite, which is by one over the largest eigenvalue of W D. All this is in single precision. What makes the result
true is a Cholesky factorisation of S - D, in double precision, at the end.

**The factors.** For M = S - D and any directions V, take B'B = M V (V'M V)^-1 V'M, which is Nyström's approximation.
Then E is a Schur complement of M, and so semidefinite. A few rounds of subspace iteration turn V towards the largest
eigenvalues of M against D, which are those that would slow `tangent.py` most.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._form.margins import GIVEN_UP, LEAST_DIRECTION, SPLIT_SHIFT
from ..._model.risk import Risk
from ..._runtime.arrays import Floats
from ..._runtime.blas import one_blas_thread
from ..._runtime.memory import fits_in_memory
from ..._runtime.monitor import Monitor
from . import tuning
from .triangle import Triangle


class Split(NamedTuple):
    loadings: Floats  # (factors, n) B
    specific: Floats  # (n,) d
    matrix: Floats | None = None  # (n, n) S, unless B and d are all of it
    is_singular: bool = False  # or so nearly that d is 0
    is_rough: bool = False  # whether B and d only resemble S, which leaves no bound


def seconds_to_split(risk: Risk) -> float:
    """About how long the search for d would take. It is infinite if that would not fit in memory."""
    if risk.specific is not None or "split" in risk.derived or _has_an_ample_diagonal(risk):
        return 0.0
    return tuning.SEARCH_SECONDS * len(risk.matrix) ** 3 if fits_in_memory(risk.matrix.nbytes) else math.inf


def split_of(risk: Risk, monitor: Monitor, share_of_time: float) -> Split | None:
    """None if it would take more than a share of the time that is left. The risk keeps it, for the next solve."""
    if risk.specific is not None:
        return Split(risk.matrix, risk.specific)
    if "split" in risk.derived:
        split: Split = risk.derived["split"]
        return split._replace(matrix=risk.matrix)
    import scipy.linalg  # noqa: F401, so that its BLAS is limited too

    if seconds_to_split(risk) >= (seconds := share_of_time * monitor.seconds_left):
        return None
    should_stop = partial(monitor.should_stop_by, monitor.seconds + seconds)
    with one_blas_thread(len(risk.matrix) ** 3):
        searched = None if _has_an_ample_diagonal(risk) else searched_diagonal(risk.matrix, should_stop)
        if should_stop():
            return None
        split = _with_factors(risk.matrix, _larger_diagonal(_known_diagonal(risk), searched, risk.matrix.diagonal()))
    risk.derived["split"] = split._replace(matrix=None)  # so that it can outlast a mapping of the matrix
    return split


def _known_diagonal(risk: Risk) -> Floats | None:
    return None if risk.diagonal_part is None else np.maximum(risk.diagonal_part - 2 * risk.slack, 0)


def _has_an_ample_diagonal(risk: Risk) -> bool:
    """From its estimator, among so many assets that no larger one is searched for."""
    if len(risk.matrix) <= tuning.QUICK_SEARCH or (known := _known_diagonal(risk)) is None:
        return False
    return bool(known.sum() >= tuning.AMPLE_DIAGONAL * risk.matrix.trace())


def _larger_diagonal(known: Floats | None, searched: Floats | None, variances: Floats) -> Floats | None:
    found = [each for each in (known, searched) if each is not None]
    best = max(found, key=np.sum, default=None)
    return best if best is not None and np.median(best - tuning.LEAST_DIAGONAL * variances) > 0 else None


def searched_diagonal(matrix: Floats, should_stop: Callable[[], bool]) -> Floats | None:
    """(n,) d, or None if the matrix is nearly singular. An asset with no risk at all is set aside."""
    count, variances = len(matrix), matrix.diagonal()
    if matrix[variances <= 0].any():
        return None
    scale = np.where(variances > 0, variances, 1.0) ** -0.5
    inverse = Triangle.of(matrix, scale, np.ones(count), np.float32)
    if not inverse.invert(should_stop):
        return None
    own = inverse.diagonal()
    shares = np.maximum(_conjugate_gradients(inverse.squared(), own, should_stop), tuning.LEAST_SHARE / own)
    shares /= _largest_eigenvalue(inverse, np.sqrt(shares), should_stop)
    del inverse
    for kept in tuning.KEPT_SHARES:
        rest = 1 - kept * shares - SPLIT_SHIFT * count**2
        if Triangle.of(matrix, scale, rest, float).is_definite(should_stop):
            return np.asarray(kept * shares * variances)
    return None


def _conjugate_gradients(matrix: Triangle, target: Floats, should_stop: Callable[[], bool]) -> Floats:
    """A rough solution, with the diagonal as the preconditioner."""
    diagonal, solution, residual = matrix.diagonal(), np.zeros(len(target)), target.copy()
    direction = residual / diagonal
    size = first_size = residual @ direction
    for _ in range(tuning.MOST_ITERATIONS):
        product = matrix.times(direction)
        length = size / (direction @ product)
        solution += length * direction
        residual -= length * product
        earlier, size = size, residual @ (residual / diagonal)
        if size < tuning.SOLVED * first_size or should_stop():
            break
        direction = residual / diagonal + size / earlier * direction
    return solution


def _largest_eigenvalue(matrix: Triangle, scale: Floats, should_stop: Callable[[], bool]) -> float:
    """Of the matrix with its rows and columns scaled, a little from below, by Lanczos's method."""
    vector, earlier = _random_directions(len(scale), 1)[:, 0], np.zeros(len(scale))
    vector /= np.linalg.norm(vector)
    own: list[float] = []
    beside = [0.0]
    while len(own) < min(tuning.MOST_ITERATIONS, len(scale)):
        product = scale * matrix.times(scale * vector) - beside[-1] * earlier
        own.append(float(product @ vector))
        product -= own[-1] * vector
        beside.append(float(np.linalg.norm(product)))
        if beside[-1] < tuning.SOLVED * own[0] or should_stop():
            break
        vector, earlier = product / beside[-1], vector
    return float(np.linalg.eigvalsh(np.diag(own) + np.diag(beside[1:-1], -1))[-1])


def _random_directions(count: int, width: int) -> Floats:
    """(count, width) the same on every run."""
    return np.random.PCG64(0).random_raw(count * width).reshape(count, width) * 2.0**-64 - 0.5


def _with_factors(matrix: Floats, specific: Floats | None) -> Split:
    count, variances = len(matrix), matrix.diagonal()
    diagonal = np.zeros(count) if specific is None else specific
    metric = diagonal + tuning.LEAST_DIAGONAL * variances
    scale = np.where(metric > 0, metric, np.inf)[:, None] ** -0.5
    image = _random_directions(count, max(min(tuning.FACTORS, count // tuning.ASSETS_FOR_A_FACTOR), 1))
    for _ in range(tuning.SUBSPACE_ROUNDS):
        directions = scale * np.linalg.qr(scale * image)[0]
        image = matrix @ directions - diagonal[:, None] * directions
    return Split(loadings_for(directions, image), (1 - GIVEN_UP) * diagonal, matrix, is_singular=specific is None)


def loadings_for(directions: Floats, image: Floats) -> Floats:
    """(factors, n) B, from the (n, k) V and M V."""
    sizes, axes = np.linalg.eigh(directions.T @ image)
    is_kept = sizes > LEAST_DIRECTION * max(sizes[-1], 1.0)
    return np.ascontiguousarray((image @ axes[:, is_kept] * np.sqrt((1 - GIVEN_UP) / sizes[is_kept])).T)
