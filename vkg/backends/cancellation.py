"""Lets one thread stop the work of another, and the statements that it is waiting for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from vkg.clock import Clock
from vkg.errors import CancelledError

_CURRENT: ContextVar["Cancellation | None"] = ContextVar("cancellation", default=None)
_PAUSES = (0.05, 0.1, 0.2, 0.5, 1, 2)


class Cancellation:
    """Covers each statement and each compilation that starts inside its `scope`."""

    def __init__(self) -> None:
        self.cancelled = False
        self._aborts: set[Callable[[], None]] = set()
        # Held while aborting, so that a connection is never aborted after it has passed to someone else.
        self._lock = threading.Condition()

    @staticmethod
    def current() -> "Cancellation":
        return _CURRENT.get() or _NEVER

    @contextmanager
    def scope(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            with Clock(check=self.check):
                yield
        finally:
            _CURRENT.reset(token)

    def cancel(self) -> None:
        """Asks until each statement has ended: a database ignores the request if it has not begun it yet."""
        with self._lock:
            self.cancelled = True
            for seconds in _PAUSES:
                for abort in list(self._aborts):
                    abort()
                if self._lock.wait_for(lambda: not self._aborts, seconds):
                    break

    def check(self) -> None:
        if self.cancelled:
            raise CancelledError from None

    def watch(self, abort: Callable[[], None]) -> None:
        with self._lock:
            self.check()
            self._aborts.add(abort)

    def release(self, abort: Callable[[], None]) -> bool:
        """True if `abort` has not been called. It will not be now."""
        with self._lock:
            self._aborts.discard(abort)
            self._lock.notify_all()
            return not self.cancelled


class _Never(Cancellation):
    """Stands in outside every scope, where nobody can cancel, and so keeps no record."""

    def watch(self, abort: Callable[[], None]) -> None:
        pass

    def release(self, abort: Callable[[], None]) -> bool:
        return True


_NEVER = _Never()
