"""The faults of a mapping. They are collected, so that one does not hide the next."""

from collections.abc import Iterator
from contextlib import contextmanager

from vkg.errors import LimitError, MappingError


class Problems:
    def __init__(self) -> None:
        self._errors: dict[tuple[str | None, str], MappingError] = {}
        self.warnings: list[str] = []

    @property
    def errors(self) -> list[MappingError]:
        return list(self._errors.values())

    def add(self, error: MappingError, place: str | None = None) -> None:
        error.place = error.place or place
        self._errors.setdefault((error.place, error.cause), error)

    @contextmanager
    def at(self, place: str | None = None) -> Iterator[None]:
        """Notes an error in the block, and goes on after it. A limit ends the loading at once."""
        try:
            yield
        except LimitError as error:
            error.place = error.place or place
            raise
        except MappingError as error:
            self.add(error, place)
