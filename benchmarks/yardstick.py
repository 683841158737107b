"""The yardstick: FRABC on the paper's example as a straightforward one-thread numba loop."""

from typing import Any

import numba
import numpy as np

import fastabc

_EXAMPLE = fastabc.paper_example()
LOT_VALUES = _EXAMPLE.prices * _EXAMPLE.lot_size
CAPS = _EXAMPLE.max_lots.astype(np.int64)
_MEANS, _COVARIANCE, _MINIMUMS = _EXAMPLE.expected_returns, _EXAMPLE.covariance, _EXAMPLE.fees.minimum
_SOURCES, _ASSETS = 20, 5


@numba.njit(inline="always")
def _uniform(state: Any) -> float:
    """Xorshift. With `np.random`, drawing numbers takes most of the time and the yardstick would flatter us."""
    bits = state[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state[0] = bits
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@numba.njit
def evaluate(lots: Any, w: float) -> tuple[float, float]:
    """F and G."""
    invested = gain = risk = 0.0
    for i in range(_ASSETS):
        value = lots[i] * LOT_VALUES[i]
        invested += value
        if value > 0:
            gain += (_MEANS[i] - 0.00035) * value - max(_MINIMUMS[i], 0.0004 * value)
        for j in range(_ASSETS):
            risk += value * _COVARIANCE[i, j] * lots[j] * LOT_VALUES[j]
    violation = max(99_800 - invested - 1e-6, invested - 100_000 - 1e-6, 0.0)
    invested = max(invested, 1.0)
    return w * gain / invested - (1 - w) * risk / invested**2, violation


@numba.njit
def _trial(w: float, state: Any) -> tuple[float, int]:
    lots, candidate = np.empty((_SOURCES, _ASSETS)), np.empty(_ASSETS)
    score, violation, wheel = np.zeros(_SOURCES), np.zeros(_SOURCES), np.zeros(_SOURCES)
    stall = np.full(_SOURCES, 100)  # so that the scouts draw the start
    best, evaluations = -np.inf, 0
    for _ in range(600):
        for k in range(_SOURCES):
            if stall[k] >= 100:
                for j in range(_ASSETS):
                    lots[k, j] = np.rint(_uniform(state) * CAPS[j])
                score[k], violation[k] = evaluate(lots[k], w)
                stall[k], evaluations = 0, evaluations + 1
        for bee in range(2 * _SOURCES):
            if bee == _SOURCES:
                _fill_wheel(score, violation, wheel)
            k = bee
            if bee >= _SOURCES:
                mark, k = _uniform(state) * wheel[-1], 0
                while wheel[k] < mark:
                    k += 1
            m = int(_uniform(state) * (_SOURCES - 1))
            m += m >= k
            phi, always = 2 * _uniform(state) - 1, int(_uniform(state) * _ASSETS)
            for j in range(_ASSETS):
                candidate[j] = lots[k, j]
                if j == always or _uniform(state) < 0.85:
                    candidate[j] = np.rint(lots[k, j] + phi * (lots[k, j] - lots[m, j]))
                    if not 0 <= candidate[j] <= CAPS[j]:
                        candidate[j] = np.rint(_uniform(state) * CAPS[j])
            f, g = evaluate(candidate, w)
            evaluations += 1
            stall[k] += 1
            if g < violation[k] or (g == 0 and f > score[k]):
                for j in range(_ASSETS):
                    lots[k, j] = candidate[j]
                score[k], violation[k], stall[k] = f, g, 0
                if g == 0:
                    best = max(best, f)
    return best, evaluations


@numba.njit
def _fill_wheel(score: Any, violation: Any, wheel: Any) -> None:
    low_f = low_g = np.inf
    high_f = high_g = -np.inf
    for k in range(_SOURCES):
        if violation[k] == 0:
            low_f, high_f = min(low_f, score[k]), max(high_f, score[k])
        else:
            low_g, high_g = min(low_g, violation[k]), max(high_g, violation[k])
    total = 0.0
    for k in range(_SOURCES):
        if violation[k] == 0:
            total += 0.2 + 0.8 * (score[k] - low_f) / (high_f - low_f + 1e-300)
        else:
            total += 0.1 + 0.2 * (high_g - violation[k]) / (high_g - low_g + 1e-300)
        wheel[k] = total


@numba.njit(nogil=True)
def yardstick(w: float = 0.5, trials: int = 50, seed: int = 0) -> tuple[Any, int]:
    """Each trial's best F, and the evaluations in all."""
    state = np.full(1, 88172645463325252 + seed, np.uint64)
    objectives, evaluations = np.empty(trials), 0
    for trial in range(trials):
        objectives[trial], count = _trial(w, state)
        evaluations += count
    return objectives, evaluations
