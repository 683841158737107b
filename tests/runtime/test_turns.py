"""Threads that take turns at their Python."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastabc._runtime import turns as module
from fastabc._runtime.turns import Turns, give_way, take_a_turn, taking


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
