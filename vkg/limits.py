"""The limits on files and on compiling one query, and the checkpoints at which it stops or gives way."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from time import monotonic
from typing import NamedTuple, TypeVar

from vkg.clock import Clock, awaited
from vkg.errors import CancelledError, Error, LimitError, did_you_mean
from vkg.turns import Turn

Value = TypeVar("Value")


class Limits(NamedTuple):
    query_size: int = 16_000_000  # characters
    nesting: int = 1_000  # levels of brackets, or of operators on each other's results
    rewriting_steps: int = 200_000
    rewriting_size: int = 20_000  # atoms
    branches: int = 100_000  # joins that unfolding builds
    sql_size: int = 50_000_000  # characters
    file_size: int = 500_000_000  # bytes of a mapping, an ontology, or a file of lenses or facts
    file_nesting: int = 500  # levels of brackets, elements or class expressions
    expression_size: int = 1_000_000  # parts of a class expression
    source_size: int = 5_000_000  # characters of SQL, with the lenses that it reads
    chain_length: int = 200  # lenses that read each other, or ontologies that import each other
    project_size: int = 1_000_000  # bytes of vkg.toml

    @classmethod
    def of(cls, given: object) -> "Limits":
        if not isinstance(given, Mapping | None):
            raise Error(f"limits must be a table such as {{'nesting': 2000}}, not {given!r}")
        for name, value in (given or {}).items():
            if name not in cls._fields:
                hint = did_you_mean(str(name), cls._fields) or f"The limits are {', '.join(cls._fields)}."
                raise Error(f"unknown limit {name!r}", fix=hint)
            if type(value) is not int or value < 1:
                raise Error(f"the limit {name} must be a positive whole number, not {value!r}")
        return cls(**(given or {}))

    def for_whole_graph(self) -> "Limits":
        """Work on every class and property takes as many joins as the mapping has."""
        return self._replace(branches=sys.maxsize)


class _Budget:
    def __init__(self, limits: Limits, timeout: float | None, turn: Turn) -> None:
        self.limits = limits
        self.clock = Clock(timeout)
        self.turn = turn
        self.branches = 0
        self.next_look = 0.0

    def look(self) -> None:
        """Once this has raised, every later checkpoint raises too, so no handler can lose the error."""
        self._check()
        self.turn.give_way(self._check)
        self.next_look = monotonic() + _LOOK_SECONDS

    def _check(self) -> None:
        self.clock.check("while it was compiled")


class _RecursionLimit:
    """The process's recursion limit. docs/reference/limits.md says why a deep query has to raise it.

    It goes back only when no compilation is under way, deep or not, because CPython 3.11 aborts the process
    if the limit drops far below the depth that another thread has reached.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before = self._raised_to = 0

    @property
    def is_raised(self) -> bool:
        """Tells whether the present limit is vkg's, and not one that the application has set."""
        return sys.getrecursionlimit() == self._raised_to

    def raise_to(self, frames: int) -> None:
        with self._lock:
            if sys.getrecursionlimit() < frames:
                if not self.is_raised:
                    self._before = sys.getrecursionlimit()
                self._raised_to = frames
                sys.setrecursionlimit(frames)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    if self.is_raised:
                        sys.setrecursionlimit(self._before)
                    self._raised_to = 0


_BUDGET: ContextVar[_Budget | None] = ContextVar("budget", default=None)
_DEFAULTS = Limits()
_LOOK_SECONDS = 0.001
# Generous for one level of nesting in any stage.
_FRAMES_PER_LEVEL = 24
_BASE_FRAMES = 1000
_STACK_BYTES_PER_FRAME = 4096
_STACK_SIZE = threading.Lock()
_RECURSION_LIMIT = _RecursionLimit()


def current() -> Limits:
    budget = _BUDGET.get()
    return budget.limits if budget else _DEFAULTS


def check(name: str, amount: int, what: str, fix: str = "") -> None:
    """`what` has `{}` in place of the limit, as in "the query is longer than {} characters"."""
    if amount > (limit := getattr(current(), name)):
        advice = f"{fix} Or raise the limit {name}." if fix else f"Raise the limit {name}."
        raise LimitError(what.format(f"{limit:,}"), fix=advice)
    checkpoint()


def checkpoint() -> None:
    """Every long loop of the compiler passes here. It may raise, so a shared memo is filled in one step."""
    budget = _BUDGET.get()
    if budget and monotonic() > budget.next_look:
        budget.look()


def count_branch() -> None:
    if budget := _BUDGET.get():
        budget.branches += 1
        check("branches", budget.branches, "unfolding the query takes more than {} joins", "Split it.")


def within(limits: Limits, timeout: float | None, work: Callable[[], Value]) -> Value:
    """Does the work, which has no side effect, under these limits and under the present clock."""
    if outer := _BUDGET.get():
        return _within(_Budget(limits, timeout, outer.turn), work)
    turn = Turn()
    try:
        value = _within(_Budget(limits, timeout, turn), work)
    finally:
        place = turn.end()
    if place:
        place.come_back()
    return value


def _within(budget: _Budget, work: Callable[[], Value]) -> Value:
    token, nesting = _BUDGET.set(budget), budget.limits.nesting
    try:
        with budget.clock, _RECURSION_LIMIT.in_use():
            # Under a raised limit, the caller's stack could overflow before Python notices.
            if not _RECURSION_LIMIT.is_raised:
                try:
                    return work()
                except RecursionError:
                    budget.branches = 0
            return _on_a_deep_stack(budget, work)
    except RecursionError:
        cause = f"the query is nested more than {nesting:,} levels deep"
        raise LimitError(cause, fix="Split it. Or raise the limit nesting.") from None
    finally:
        _BUDGET.reset(token)


def _on_a_deep_stack(budget: _Budget, work: Callable[[], Value]) -> Value:
    """The stages recurse over the query. Rare queries need more room than the caller's thread has."""
    from concurrent.futures import ThreadPoolExecutor

    frames, abandoned = budget.limits.nesting * _FRAMES_PER_LEVEL, False

    def check_caller() -> None:
        if abandoned:
            raise CancelledError

    def deep_work() -> Value:
        with _RECURSION_LIMIT.in_use():  # After Ctrl-C, this thread may outlast its caller.
            _RECURSION_LIMIT.raise_to(_BASE_FRAMES + frames)
            return work()

    with Clock(check=check_caller) as budget.clock, ThreadPoolExecutor(1) as thread:
        try:
            with _STACK_SIZE:
                before = threading.stack_size(max(frames * _STACK_BYTES_PER_FRAME, 1 << 24))
                try:
                    done = thread.submit(copy_context().run, deep_work)
                finally:
                    threading.stack_size(before)
            return awaited(done)
        finally:
            abandoned = True  # Ctrl-C reaches only the caller, so the thread has to be told.
