"""Lets one thread stop the statements that another is waiting for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from vkg.errors import DatabaseError

_CURRENT: ContextVar["Cancellation | None"] = ContextVar("cancellation", default=None)


class Cancellation:
    """Covers each statement that starts inside its `scope`."""

    def __init__(self) -> None:
        self.cancelled = False
        self._aborts: set[Callable[[], None]] = set()
        # Held while aborting, so that a connection is never aborted after it has passed to someone else.
        self._lock = threading.RLock()

    @staticmethod
    def current() -> "Cancellation":
        return _CURRENT.get() or Cancellation()

    @contextmanager
    def scope(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def cancel(self) -> None:
        """Waits for the database to take the request."""
        with self._lock:
            self.cancelled = True
            while self._aborts:
                self._aborts.pop()()

    def check(self) -> None:
        if self.cancelled:
            raise DatabaseError("the query was cancelled") from None

    def watch(self, abort: Callable[[], None]) -> None:
        with self._lock:
            self.check()
            self._aborts.add(abort)

    def release(self, abort: Callable[[], None]) -> bool:
        """True if `abort` has not been called. It will not be now."""
        with self._lock:
            self._aborts.discard(abort)
            return not self.cancelled
