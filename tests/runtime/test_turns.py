"""Threads that take turns at their Python."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastabc._runtime import turns as module
from fastabc._runtime.turns import Turns, give_way, map_in_turns, take_a_turn, taking


def enter(turns, has_entered):
    with taking(turns):
        has_entered.set()


def test_another_thread_waits_until_this_one_gives_way(monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_TURN", 60)
    turns, has_entered = Turns(), threading.Event()
    with ThreadPoolExecutor(1) as pool, taking(turns):
        pool.submit(enter, turns, has_entered)
        assert not has_entered.wait(0.05)
        give_way()
        assert has_entered.wait(30)
        take_a_turn()
        assert turns.lock.locked()
    assert not turns.lock.locked()


def test_a_turn_that_lasts_too_long_holds_nobody_up():
    turns, has_entered = Turns(), threading.Event()
    with ThreadPoolExecutor(1) as pool, taking(turns):
        pool.submit(enter, turns, has_entered).result(30)
        assert has_entered.is_set() and turns.lock.locked()


def test_an_error_ends_the_turn_and_other_solves_take_none():
    turns = Turns()
    with pytest.raises(KeyError), taking(turns):
        raise KeyError
    take_a_turn()
    assert not turns.lock.locked()


def test_a_thread_that_keeps_starting_new_turns_is_waited_for(monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_TURN", 0.5)
    turns, has_entered = Turns(), threading.Event()
    with ThreadPoolExecutor(1) as pool, taking(turns):
        pool.submit(enter, turns, has_entered)
        for _ in range(70):
            assert not has_entered.wait(0.01)
            take_a_turn()
    assert has_entered.is_set()


@pytest.mark.parametrize("count", [0, 1, 50])
def test_answers_come_in_the_order_of_their_tasks(count):
    def work(number):
        give_way()
        threading.Event().wait(0.001 * (number % 3))
        return -number

    assert map_in_turns(work, range(count), 3) == [-number for number in range(count)]


def test_an_error_in_making_a_task_or_in_doing_one_ends_every_thread():
    with pytest.raises(ZeroDivisionError):
        map_in_turns(abs, (1 / number for number in (2, 1, 0)), 2)
    with pytest.raises(ZeroDivisionError):
        map_in_turns(lambda number: 1 / number, [2, 1, 0, 3], 2)
    assert not [each for each in threading.enumerate() if each.name.startswith("fastabc")]
