"""The time and the memory that one query may use."""

from vkg.clock import Clock
from vkg.errors import LimitError


class Budget:
    def __init__(self, seconds: float | None, memory_limit: int) -> None:
        self.clock = Clock(seconds)
        self.memory_limit = memory_limit
        self.held = 0  # bytes, by the snapshot
        self._reserved = 0

    @property
    def room(self) -> int:
        return self.memory_limit - self.held - self._reserved

    def check_time(self) -> None:
        self.clock.check()

    def check_room(self, size: int, what: str) -> None:
        if size > self.room:
            raise self.too_large(what)

    def reserve(self, size: int, what: str) -> None:
        """Counts the memory that stays in use until the query ends."""
        self.check_room(size, what)
        self._reserved += size

    def too_large(self, what: str) -> LimitError:
        return LimitError(
            f"{what} would pass the memory limit of {in_units(self.memory_limit)}"
            f" ({in_units(self.held)} are loaded already)",
            fix="Raise --memory-limit (in Python, memory_limit=), narrow the query,"
            " or drop what is loaded with refresh().",
        )


def in_units(size: int) -> str:
    for unit, shift in (("GB", 30), ("MB", 20), ("kB", 10)):
        if size >> shift:
            return f"{size / (1 << shift):.4g} {unit}"
    return f"{size} bytes"
