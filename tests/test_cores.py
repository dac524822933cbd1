"""Work on all cores gives what a plain loop would."""

import os
import threading
from functools import partial

import pytest

from aet.base.cores import on_all_cores


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)


def test_results_keep_their_order_and_come_from_other_processes():
    results = on_all_cores([partial(lambda number: (number, os.getpid()), number) for number in range(9)])
    numbers, processes = zip(*results, strict=True)
    assert numbers == tuple(range(9)) and os.getpid() not in processes


def test_the_first_error_is_raised_as_itself():
    class Local(Exception):  # which cannot be pickled
        pass

    def fail(words):
        raise Local(words)

    with pytest.raises(Local, match="first"):
        on_all_cores([int, partial(fail, "first"), partial(fail, "second")])


def test_an_error_does_not_wait_for_the_tasks_under_way():
    with pytest.raises(ZeroDivisionError):
        on_all_cores([lambda: 1 / 0, threading.Event().wait])


def test_a_helper_that_dies_costs_no_result():
    parent = os.getpid()
    assert on_all_cores([int, lambda: 1 if os.getpid() == parent else os._exit(1), lambda: 2]) == [0, 1, 2]
