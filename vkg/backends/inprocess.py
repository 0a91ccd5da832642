"""Statements of an engine that runs inside this process: their timeout, and stopping them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from vkg import batching
from vkg.backends.cancellation import Cancellation
from vkg.clock import awaited, timed_out
from vkg.errors import CancelledError, DatabaseError, Error

Value = TypeVar("Value")


class Run:
    """One statement. Another thread may stop it."""

    def __init__(self, interrupt: Callable[[], None], failure: Callable[[Exception], BaseException]) -> None:
        self._interrupt, self._failure = interrupt, failure
        self._working = threading.RLock()
        self._reason: Error | None = None

    def step(self, work: Callable[[], Value]) -> Value:
        """Python sees Ctrl-C only in the main thread, and not while that is inside the engine."""
        if threading.current_thread() is not threading.main_thread():
            return self._work(work)
        outcome: Future[Value] = Future()

        def in_background() -> None:
            try:
                outcome.set_result(self._work(work))
            except BaseException as error:
                outcome.set_exception(error)

        try:
            threading.Thread(target=in_background, daemon=True).start()
            return awaited(outcome)
        finally:
            if not outcome.done():
                self.cancel()

    def batches(self, fetch_many: Callable[[int], Sequence[Any]]) -> Iterator[list[Any]]:
        """Reads a cursor to its end, with one step for each batch."""
        batches = batching.batches(batching.fetched(fetch_many))
        while batch := self.step(lambda: next(batches, None)):
            yield batch

    def _work(self, work: Callable[[], Value]) -> Value:
        with self._working:
            if self._reason is None:
                try:
                    return work()
                except Exception as error:
                    raise self._reason or self._failure(error) from None
            raise self._reason

    def stop(self, reason: Error) -> None:
        """Returns when the engine has left off. It forgets an interrupt that comes just before it starts."""
        self._reason = self._reason or reason
        while not self._working.acquire(timeout=0.01):
            self._interrupt()
        self._working.release()

    def cancel(self) -> None:
        self.stop(CancelledError())


class Runs:
    """The statements that are running on one database."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._running: set[Run] = set()
        self._closed = False

    def check(self) -> None:
        if self._closed:
            raise DatabaseError("the database is closed", place=self._place)

    @contextmanager
    def watching(self, run: Run, timeout: float | None) -> Iterator[Run]:
        cancellation, timer = Cancellation.current(), None
        self._running.add(run)
        try:
            self.check()
            cancellation.watch(run.cancel)
            if timeout is not None:
                timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), run.stop, [timed_out(timeout)])
                timer.daemon = True
                timer.start()
            yield run
        finally:
            if timer is not None:
                timer.cancel()
            cancellation.release(run.cancel)
            self._running.discard(run)

    def close(self) -> None:
        self._closed = True
        for run in self._running.copy():
            run.stop(DatabaseError("the database was closed", place=self._place))
