"""The seeds of the tests against enumeration: a few in every run, a slice of the rest in CI, and all on request."""

import os

import pytest

VARIABLE = "FASTABC_SLICE"  # any whole number. CI takes it from the commit, so that a failure can be run again
_USUAL, _SLICE, _ALL = 25, 50, 2150
_first = _USUAL + int(os.environ.get(VARIABLE, 0)) % ((_ALL - _USUAL) // _SLICE) * _SLICE

_SLOW = [
    pytest.param(range(_first, _first + _SLICE), id="slice", marks=pytest.mark.slow),
    pytest.param(range(_USUAL, _ALL), id="all", marks=pytest.mark.exhaustive),
]
SEEDS = pytest.mark.parametrize("seeds", [pytest.param(range(_USUAL), id="usual"), *_SLOW])
SLOW_SEEDS = pytest.mark.parametrize("seeds", _SLOW)


def is_a_slice(seeds):
    """A test checks that enough of its seeds reach the code that it is for. One slice may fall short by chance."""
    return len(seeds) == _SLICE
