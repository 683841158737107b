"""Tables and records, as Python and kernels both see them."""

import sys

import numpy as np
import pytest
from numba.core.errors import TypingError

from fastabc._runtime import clock
from fastabc._runtime.arrays import Array
from fastabc._runtime.compiler.indexing import Span, load, store
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.records import Record, Table, table_of


class Pair(Table):
    left: Array
    right: Array


class Tally(Record, least_bytes=64):
    total: float
    calls: int


def copy_across(pair, stack, tallies):
    other = table_of(Pair, stack[1])
    store(other.right, 2, Span(0), load(pair.left, 1, Span(0)))
    tallies[1].total, tallies[1].calls = load(pair.array, 1, 0, 3), pair.width


def test_a_kernel_reads_and_writes_the_fields_that_python_does():
    pair, stack, tallies = Pair(np.arange(48.0).reshape(2, 3, 8)), np.zeros((2, 2, 3, 8)), np.zeros(2, Tally.dtype)
    kernel = uncached_entry(copy_across)
    kernel(pair, stack, tallies)
    references = sys.getrefcount(pair.array)
    kernel(pair, stack, tallies)
    leaked = sys.getrefcount(pair.array) - references
    assert not leaked
    assert Pair(stack[1]).right[2].tolist() == pair.left[1].tolist() and stack.sum() == pair.left[1].sum()
    assert tallies.tolist() == [(0, 0), (pair.right[0, 3], 8)] and tallies.itemsize == 64


def test_a_wrong_field_or_a_wrong_array_is_refused():
    with pytest.raises(TypingError, match="middle"):
        uncached_entry(lambda pair: load(pair.middle, 0))(Pair.zeros(8))
    with pytest.raises(TypeError, match="a row for each field"):
        uncached_entry(lambda pair: pair.width)(Pair(np.zeros((3, 8))))


def test_compiling_a_kernel_by_its_signature_stops_the_clock(monkeypatch):
    """As the `prange` loops are compiled. Otherwise the first solve on threads would use up its time limit."""
    kernel, seconds = uncached_entry(lambda: None), [0.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: seconds[0])
    monkeypatch.setattr(kernel, "_compile", lambda _: seconds.__setitem__(0, 5.0))
    monkeypatch.setattr(clock._pauses, "seconds", 0.0)
    kernel.for_signature(())
    assert seconds == [5.0] and clock.now() == 0
