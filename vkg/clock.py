"""The time that one piece of work has, and what else may stop it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

from vkg.errors import TimeLimitError

if TYPE_CHECKING:
    from concurrent.futures import Future

Value = TypeVar("Value")

_CURRENT: ContextVar[Clock | None] = ContextVar("clock", default=None)
_NEGLIGIBLE_SECONDS = 0.01
_WAIT_SECONDS = 0.2


class _TimeLeft(float):
    """A timeout for a backend, which remembers the timeout that it is the rest of."""

    given: float


class Clock:
    """Starts when it is made. One that is made inside another's `with` block also stops when that does."""

    def __init__(self, timeout: float | None = None, check: Callable[[], None] | None = None) -> None:
        """`check` raises once the work has to stop, and goes on raising."""
        self.timeout = timeout
        self.deadline: float = monotonic() + timeout if timeout else math.inf
        self._checks: tuple[Callable[[], None], ...] = (check,) if check else ()
        if outer := _CURRENT.get():
            self._checks += outer._checks  # noqa: SLF001
            if outer.deadline < self.deadline:
                self.timeout, self.deadline = outer.timeout, outer.deadline

    def __enter__(self) -> Clock:
        self._token = _CURRENT.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _CURRENT.reset(self._token)

    def check(self, doing: str = "") -> None:
        for check in self._checks:
            check()
        if self.timeout and monotonic() > self.deadline:
            raise timed_out(self.timeout, doing)

    def seconds_left(self) -> float | None:
        """Gives the timeout for a statement. Raises if there is no time left."""
        self.check()
        left = self.deadline - monotonic()
        # Backends prepare their settings for each timeout, so quick queries all pass the same.
        if not self.timeout or self.timeout - left < _NEGLIGIBLE_SECONDS:
            return self.timeout
        rest = _TimeLeft(max(left, 0.001))
        rest.given = self.timeout
        return rest


def seconds_left() -> float | None:
    """Gives the timeout for a statement that the present work needs on its way."""
    return Clock().seconds_left()


def timed_out(timeout: float, doing: str = "") -> TimeLimitError:
    given = timeout.given if isinstance(timeout, _TimeLeft) else timeout
    cause = f"the query ran past its timeout of {given:g} s {doing}".rstrip()
    return TimeLimitError(cause, fix="Raise the timeout, or narrow the query.")


def awaited(future: Future[Value]) -> Value:
    """Waits in steps. A library such as Polars makes the system go on with one long wait after Ctrl-C."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(_WAIT_SECONDS)
    return future.result()
