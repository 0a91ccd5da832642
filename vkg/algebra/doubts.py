"""Whether a compilation met a part of the query that may be dead.

A doubt proves nothing. It makes the compiler examine the query for notes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Doubts:
    """A part is compiled once for each branch around it, and is in doubt if it came to nothing each time."""

    def __init__(self) -> None:
        self.live: dict[tuple[int, int], bool] = {}
        self.parts: list[object] = []  # kept, so that no other part gets the same identity
        self.emptied = False  # whether the optimizer proved some part of the plan empty

    @property
    def in_unfolding(self) -> bool:
        return not all(self.live.values())

    def __bool__(self) -> bool:
        return self.emptied or self.in_unfolding


_GATHERED: ContextVar[Doubts | None] = ContextVar("doubts", default=None)


@contextmanager
def gathered_in(doubts: Doubts | None) -> Iterator[None]:
    token = _GATHERED.set(doubts)
    try:
        yield
    finally:
        _GATHERED.reset(token)


def observe(part: object, is_live: bool, aspect: int = 0) -> None:
    """`aspect` tells apart what can die separately in one part, such as the candidates of IN."""
    doubts = _GATHERED.get()
    if doubts is not None and not doubts.live.get(key := (id(part), aspect)):
        doubts.live[key] = is_live
        doubts.parts.append(part)
