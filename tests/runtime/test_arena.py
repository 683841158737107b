"""The scratch memory that a kernel lays out for itself."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from fastabc._runtime.compiler import arena as arenas
from fastabc._runtime.compiler.arena import clear_until, floats, has_room, in_an_arena, integers, words_taken
from fastabc._runtime.compiler.jit import uncached_entry


@uncached_entry
def sum_of_numbers(rows, arena):
    table = floats(arena, rows, 3)
    zeros, numbers = words_taken(arena), integers(arena, rows)
    if not has_room(arena):
        return -1.0
    clear_until(arena, zeros)
    for row in range(rows):
        numbers[row] = row
        table[row, 2] += 1.0
    total = 0.0
    for row in range(rows):
        total += (table[row, 0] + table[row, 1] + table[row, 2]) * numbers[row]
    return total


def on_a_new_thread(*sizes):
    def run():
        return [in_an_arena(partial(sum_of_numbers, rows)) for rows in sizes], arenas._kept.arena

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


@pytest.mark.parametrize("sizes", [(0, 5, 5), (50_000, 7, 50_001), (1_000_000, 9)])
def test_it_grows_to_fit_and_its_arrays_are_apart_and_cleared(sizes):
    totals, kept = on_a_new_thread(*sizes)
    assert totals == [rows * (rows - 1) / 2 for rows in sizes]
    assert kept.nbytes <= 2**22 and kept.ctypes.data % 64 == 0 and not np.shares_memory(kept, arenas._kept.arena)
