"""Calling one entry from another by its address."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from fastabc._runtime.compiler.addresses import Address, call
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.versions import IS_TRIED

pytestmark = pytest.mark.skipif(not IS_TRIED, reason="an untried numba calls no kernel by its address")


@uncached_entry
def scaled(values, factor):
    if factor < 0.0:
        raise ValueError("a factor below 0")
    values[0] *= factor
    return values[0], len(values)


@uncached_entry
def twice(address, values, factor):
    call(address, values, factor)
    return call(address, values, factor)


def test_the_answer_and_any_error_reach_the_caller():
    address = Address(scaled.compiled(values := np.ones(2), 1.0))
    assert twice(address, values, 3.0) == (9.0, 2)
    with pytest.raises(ValueError, match="below 0"):
        twice(address, values, -1.0)


def test_arguments_of_other_types_are_refused():
    with pytest.raises((TypeError, TypingError), match="cannot be given"):
        twice(Address(scaled.compiled(np.ones(2), 1.0)), np.ones(2, int), 3.0)
