"""The threads that run requests, and the line in which the others wait.

A job needs one of a fixed number of places, and runs one statement at a time, so the places bound the
connections to the database. A long compilation needs no connection, and gives its place up meanwhile.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context

from vkg import turns
from vkg.clock import Clock
from vkg.server.replies import busy

_LOOK_SECONDS = 0.05
_NEW_SECONDS = 0.15


class Threads:
    """A fixed number of jobs run, a fixed number wait, and any other is refused."""

    def __init__(self, running: int, waiting: int, changed: Callable[[int, int], None] | None = None) -> None:
        """`changed` gets the numbers of the jobs that wait, and of those that have stepped aside."""
        self._room = running + waiting  # for the jobs that run or wait, and again for those aside
        self._changed = changed
        self.executor = ThreadPoolExecutor(2 * self._room + running, "vkg-query")
        self._lock = threading.Lock()
        self._free = running
        self._holders: set[Ticket] = set()
        self._line: deque[Ticket] = deque()
        self._aside: set[Ticket] = set()

    @property
    def is_full(self) -> bool:
        return len(self._holders) + len(self._line) >= self._room

    def longest_wait(self) -> float:
        with self._lock:
            return time.monotonic() - self._line[0].since if self._line else 0.0

    def has_new_job(self, but: Ticket) -> bool:
        now = time.monotonic()
        with self._lock:
            return any(now - each.since < _NEW_SECONDS for each in self._holders if each is not but)

    def submit(self, job: Callable[[], None], done: Callable[[], None]) -> Ticket:
        """`done` is called when the job has ended and its place is free."""
        if self.is_full:
            raise busy()
        self.line_up(ticket := Ticket(self, job, done))
        return ticket

    def line_up(self, ticket: Ticket) -> None:
        with self._lock:
            ticket.since = time.monotonic()
            self._aside.discard(ticket)
            self._line.append(ticket)
            self._advance()

    def step_aside(self, ticket: Ticket) -> bool:
        """Gives False if too many have done so."""
        with self._lock:
            if len(self._aside) >= self._room:
                return False
            self._remove(ticket)
            self._aside.add(ticket)
            self._advance()
            return True

    def withdraw(self, ticket: Ticket) -> bool:
        """Takes a job back, if it has not started."""
        with self._lock:
            if ticket.is_started:
                return False
            self._remove(ticket)
            self._advance()
            return True

    def leave(self, ticket: Ticket) -> None:
        with self._lock:
            self._remove(ticket)
            self._advance()

    def close(self) -> None:
        with self._lock:
            self._line.clear()
            self._free = -len(self._holders)
        self.executor.shutdown(wait=False, cancel_futures=True)

    def _remove(self, ticket: Ticket) -> None:
        self._aside.discard(ticket)
        if ticket in self._holders:
            self._holders.remove(ticket)
            self._free += 1
        elif ticket in self._line:
            self._line.remove(ticket)

    def _advance(self) -> None:
        while self._line and self._free > 0:
            self._free -= 1
            self._holders.add(ticket := self._line.popleft())
            ticket.go()
        if self._changed:
            self._changed(len(self._line), len(self._aside))


class Ticket:
    """One job's claim to a place. It is the `turns.Place` of the job's compilations."""

    def __init__(self, threads: Threads, job: Callable[[], None], done: Callable[[], None]) -> None:
        self.is_started = False
        self.since = 0.0  # when it joined the line
        self._threads, self._job, self._done = threads, job, done
        self._placed: threading.Event | None = None  # while it is aside

    def go(self) -> None:
        if not self.is_started:
            self.is_started = True
            self._threads.executor.submit(Context().run, self._run)
        elif self._placed:
            self._placed.set()

    def step_aside(self) -> None:
        if self._threads.step_aside(self):
            self._placed = threading.Event()

    def come_back(self) -> None:
        if self._placed:
            self._threads.line_up(self)
            while not self._placed.wait(_LOOK_SECONDS):
                Clock().check()
            self._placed = None

    def has_quick_neighbours(self) -> bool:
        return self._threads.has_new_job(but=self)

    def _run(self) -> None:
        turns.PLACE.set(self)
        try:
            self._job()
        finally:
            self._threads.leave(self)
            self._done()
