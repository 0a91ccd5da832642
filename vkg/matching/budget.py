"""The time and the memory that one query may use."""

import math
from time import monotonic

from vkg.errors import LimitError


class Budget:
    def __init__(self, seconds: float | None, memory_limit: int) -> None:
        self._seconds = seconds
        self._deadline = monotonic() + seconds if seconds else math.inf
        self.memory_limit = memory_limit
        self.held = 0  # bytes, by the snapshot

    def seconds_left(self) -> float | None:
        self.check_time()
        return self._seconds and max(self._deadline - monotonic(), 0.001)

    def check_time(self) -> None:
        if monotonic() > self._deadline:
            raise LimitError(
                f"the query took longer than the timeout of {self._seconds:g} s",
                fix="Raise the timeout, or narrow the query.",
            )

    def check_room(self, size: int, what: str) -> None:
        if self.held + size > self.memory_limit:
            raise LimitError(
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
