"""The scratch memory that a kernel lays out for itself."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from fastabc._runtime.compiler import arena as arenas
from fastabc._runtime.compiler.arena import (
    TAKEN,
    clear_between,
    floats,
    has_room,
    in_a_new_arena,
    in_an_arena,
    integers,
    table,
    words_taken,
)
from fastabc._runtime.compiler.indexing import store
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.records import Table


@uncached_entry
def sum_of_numbers(rows, arena):
    first, cells = words_taken(arena), floats(arena, rows, 3)
    zeros, numbers = words_taken(arena), integers(arena, rows)
    if not has_room(arena):
        return -1.0
    clear_between(arena, first, zeros)
    for row in range(rows):
        numbers[row] = row
        cells[row, 2] += 1.0
    total = 0.0
    for row in range(rows):
        total += (cells[row, 0] + cells[row, 1] + cells[row, 2]) * numbers[row]
    return total


def on_a_new_thread(*sizes):
    def run():
        return [in_an_arena(partial(sum_of_numbers, rows)) for rows in sizes], arenas._own.scratch

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


@pytest.mark.parametrize("sizes", [(0, 5, 5), (50_000, 7, 50_001), (1_000_000, 9)])
def test_it_grows_to_fit_and_its_arrays_are_apart_and_cleared(sizes):
    totals, kept = on_a_new_thread(*sizes)
    assert totals == [rows * (rows - 1) / 2 for rows in sizes]
    assert kept.nbytes <= 2**22 and kept.ctypes.data % 64 == 0 and not np.shares_memory(kept, arenas._own.scratch)


class Ends(Table):
    low: np.ndarray
    high: np.ndarray


@uncached_entry
def write_ends(count, arena):
    numbers, ends, last = integers(arena, 3), table(arena, Ends, 2, count), floats(arena, 1)
    if has_room(arena):
        numbers[2], last[0] = 7, 0.5
        for place in range(count):
            store(ends.low, 0, place, -1.0 * place)
            store(ends.high, 1, place, 1.0 * place)


@pytest.mark.parametrize("count", [5, 300_001])
def test_python_finds_the_arrays_that_a_kernel_has_left_in_a_new_one(count):
    (_, arena), (_, other) = (in_a_new_arena(partial(write_ends, each)) for each in (count, 9))
    taken, arena[TAKEN] = arena[TAKEN], 8
    numbers, ends, last = integers(arena, 3), table(arena, Ends, 2, count), floats(arena, 1)
    assert (numbers[2], last[0], arena[TAKEN]) == (7, 0.5, taken) and not np.shares_memory(arena, other)
    assert np.array_equal(ends.high[1], np.arange(count)) and np.array_equal(ends.low[0], -ends.high[1])
