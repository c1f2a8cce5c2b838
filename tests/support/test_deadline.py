"""Deadlines, and the threads that share them."""

import threading
import time

import pytest

from turnpike_gym.support import deadline, threads


def test_an_inner_deadline_cannot_put_off_an_outer_one():
    with deadline.within(-1), deadline.within(60), pytest.raises(deadline.OutOfTime):
        deadline.check()
    with deadline.within(60):
        with deadline.within(-1):
            assert deadline.passed()
        assert not deadline.passed()


def test_a_hurried_result_is_not_remembered():
    answers = iter(["hurried", "whole", "again"])
    answer = deadline.remembered(1)(lambda: next(answers))
    with deadline.within(-1):
        assert answer() == "hurried"
    assert answer() == answer() == "whole"


def test_pieces_keep_their_order_and_an_error_stops_the_others(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    assert threads.side_by_side(lambda k: time.sleep(k / 50) or k, [2, 0, 1]) == [2, 0, 1]
    begun, stopped = threading.Event(), threading.Event()

    def piece(fails):
        if fails:
            begun.wait(60)
            raise KeyError
        begun.set()
        for _ in range(6_000):
            if deadline.passed():
                return stopped.set()
            time.sleep(0.01)

    with pytest.raises(KeyError):
        threads.side_by_side(piece, [True, False])
    assert stopped.is_set() and not deadline.passed()
