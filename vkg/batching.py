"""Gathers rows into batches that are bounded both in their number and in the length of their text."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import chain
from operator import length_hint
from typing import TypeVar

BATCH_ROWS = 2000
BATCH_CHARACTERS = 1 << 20
# A row's length is known only once it is read, so a driver is asked for few rows at a time.
PIECE_ROWS = 16

Row = TypeVar("Row", bound=Iterable[object])


def characters(rows: Iterable[Iterable[object]]) -> int:
    """A cell that has no length, such as a number, counts nothing."""
    return sum(map(length_hint, filter(None, chain.from_iterable(rows))))


def is_full(batch: Sequence[Iterable[object]]) -> bool:
    return len(batch) >= BATCH_ROWS or characters(batch) >= BATCH_CHARACTERS


def full_batches(
    pieces: Iterable[Sequence[Row]], size_of: Callable[[Sequence[Row]], int] = characters
) -> Generator[list[Row], None, list[Row]]:
    """Yields each batch as it fills, and returns the rows that are left over."""
    batch: list[Row] = []
    size = 0
    for piece in pieces:
        added = size_of(piece)
        if size + added < BATCH_CHARACTERS and len(batch) + len(piece) < BATCH_ROWS:
            batch += piece
            size += added
            continue
        for row in piece:
            batch.append(row)
            size += characters([row])
            if size >= BATCH_CHARACTERS or len(batch) >= BATCH_ROWS:
                yield batch
                batch, size = [], 0
    return batch


def batches(pieces: Iterable[Sequence[Row]]) -> Generator[list[Row], None, None]:
    if rest := (yield from full_batches(pieces)):
        yield rest


def fetched(fetch_many: Callable[[int], Sequence[Row]]) -> Iterator[Sequence[Row]]:
    """The pieces that a DB-API cursor gives."""
    while piece := fetch_many(PIECE_ROWS):
        yield piece
