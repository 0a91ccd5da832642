"""How long compilations share the interpreter, with each other and with quick work.

Python runs one thread at a time, and a thread that wakes up waits for each busy one in turn. So a long
compilation lets go of the interpreter at every look at its clock, and of several long ones only that which
has had the least processor time runs (least attained service). This takes no lock: one that stops looking,
to wait for the database say, loses its turn.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import ClassVar, Protocol

LONG_SECONDS = 0.05  # of processor time, after which a compilation counts as long
_SLICE_SECONDS = 0.05
_SILENT_SECONDS = 0.2
_PAUSE_SECONDS = 0.02
_HALT_SECONDS = 0.003
_LONGEST_HALT_SECONDS = 0.04
_OWED_SECONDS = 0.01  # of processor time, after a halt of that length
_YIELD_SECONDS = 1e-6  # a real sleep, or the thread would take the interpreter back before another wakes


class Place(Protocol):
    """A share in something scarce, which a long compilation leaves to others meanwhile."""

    def step_aside(self) -> None: ...

    def come_back(self) -> None:
        """May wait."""

    def has_quick_neighbours(self) -> bool:
        """Tells whether other work has just begun, and so may well end soon."""


PLACE: ContextVar[Place | None] = ContextVar("place", default=None)


class Turn:
    """The account of one compilation."""

    _running: ClassVar[Turn | None] = None

    def __init__(self) -> None:
        self.used = 0.0
        self.seen = 0.0
        self._owed_until = 0.0
        self._thread = threading.get_ident()
        self._thread_time = time.thread_time()
        self._left: Place | None = None

    def give_way(self, check: Callable[[], None]) -> None:
        """`check` raises if the compilation has to stop while it waits."""
        thread, now = threading.get_ident(), time.thread_time()
        if thread == self._thread:  # A deep query moves to a thread of its own.
            self.used += now - self._thread_time
        self._thread, self._thread_time = thread, now
        if self.used > LONG_SECONDS and threading.active_count() > 1:
            self._wait(check)
            self._thread_time = time.thread_time()

    def end(self) -> Place | None:
        """Gives the place that the compilation has left."""
        if Turn._running is self:
            Turn._running = None
        return self._left

    def _wait(self, check: Callable[[], None]) -> None:
        if self._left is None and (place := PLACE.get()):
            self._left = place
            place.step_aside()
        while (other := Turn._running) and other is not self and other.goes_before(self):
            time.sleep(_PAUSE_SECONDS)
            check()
        self.seen, Turn._running = time.monotonic(), self
        time.sleep(_YIELD_SECONDS)
        if self._left and self.used >= self._owed_until:
            self._let_pass(self._left)

    def _let_pass(self, place: Place) -> None:
        """Quick work that never ends for long must not starve the compilation."""
        while place.has_quick_neighbours():
            if time.monotonic() - self.seen > _LONGEST_HALT_SECONDS:
                self._owed_until = self.used + _OWED_SECONDS
                return
            time.sleep(_HALT_SECONDS)

    def goes_before(self, other: Turn) -> bool:
        return self.used < other.used + _SLICE_SECONDS and time.monotonic() - self.seen < _SILENT_SECONDS
