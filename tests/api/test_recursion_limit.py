"""What a deep compilation does to the process's recursion limit."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from vkg import limits


@pytest.fixture(autouse=True)
def default_limit():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    yield
    sys.setrecursionlimit(before)


def at_depth(levels, then):
    return at_depth(levels - 1, then) if levels else then()


def run(levels, then, nesting=1000):
    return limits.within(limits.Limits(nesting=nesting), None, lambda: at_depth(levels, then))


def test_it_is_raised_only_for_deep_work():
    assert run(10, sys.getrecursionlimit) == 1000
    assert run(2000, sys.getrecursionlimit) == 25_000
    assert sys.getrecursionlimit() == 1000


def test_a_limit_that_is_high_enough_is_left_alone():
    sys.setrecursionlimit(4000)
    # The caller's own frames leave too few, but a fresh thread has enough.
    assert at_depth(2500, lambda: run(2000, sys.getrecursionlimit, nesting=100)) == 4000


def test_a_limit_that_the_application_sets_meanwhile_stays():
    run(2000, lambda: sys.setrecursionlimit(30_000))
    assert sys.getrecursionlimit() == 30_000


def test_it_stays_raised_until_the_last_deep_work_ends():
    started, ended = threading.Event(), threading.Event()

    def outlast():
        started.set()
        assert ended.wait(30)
        return sys.getrecursionlimit()

    with ThreadPoolExecutor(1) as pool:
        second = run(2000, lambda: (pool.submit(run, 2000, outlast), started.wait(30))[0])
        ended.set()
        assert second.result() == 25_000
    assert sys.getrecursionlimit() == 1000
