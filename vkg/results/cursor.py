"""The rows of one statement, which can be read any number of times."""

import threading
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from weakref import WeakSet

from vkg.batching import is_full
from vkg.errors import Error
from vkg.results.batches import Batch, Run

# An answer shorter than this is read to its end at once and kept, so it holds no connection.
# That is not done if its values are long.
_SHORT = 100


class _Stream(Iterator[Batch]):
    """Holds one run of the statement.

    A bare generator fails if one thread reads it while another closes it.
    """

    def __init__(self, batches: Generator[Batch, None, None]) -> None:
        self._batches = batches
        self._busy = threading.Lock()

    def __next__(self) -> Batch:
        with self._busy:
            return next(self._batches)

    def close(self) -> None:
        """Does nothing while another thread is reading it, which stops at its next batch."""
        if self._busy.acquire(blocking=False):
            try:
                self._batches.close()
            finally:
                self._busy.release()


class Cursor:
    """Starts the statement at once, so that it fails here if it fails early.

    The first pass goes on with that run. Later passes run the statement again, unless its rows are kept.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._lock = threading.Lock()
        self._closed = False
        self._streams: WeakSet[_Stream] | None = None  # A short answer needs none.
        self._kept: list[Batch] | None = None
        self._begun: tuple[list[Batch], _Stream] | None = None
        batches = run()
        head: list[Batch] = []
        rows: Batch = []
        for batch in filter(None, batches):
            head.append(batch)
            rows += batch
            if len(rows) >= _SHORT or is_full(rows):
                self._begun = head, self._registered(batches)
                break
        else:
            self._kept = head
        self.has_rows = bool(head)
        self.head: Batch = rows[:_SHORT]

    @property
    def known_count(self) -> int | None:
        return None if self._kept is None else sum(map(len, self._kept))

    def batches(self) -> Generator[Batch, None, None]:
        """Makes one pass over the rows. No batch is empty."""
        if self._kept is not None:
            yield from self._kept
            return
        self._check_open()
        with self._lock:
            begun, self._begun = self._begun, None
        head, stream = begun or ([], self._registered(self._run()))
        with closing(stream):
            for batch in chain(head, filter(None, stream)):
                self._check_open()
                yield batch
        self._check_open()  # a stream that was closed ends as if it were complete

    def count(self) -> int:
        """Reads all rows, and keeps them for the pass that usually follows."""
        self._kept = list(self.batches())
        return sum(map(len, self._kept))

    def end_first_pass(self) -> None:
        """This serves a reader that fails before it asks for a row, and so has no pass to close."""
        with self._lock:
            begun, self._begun = self._begun, None
        if begun:
            begun[1].close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            streams = list(self._streams or ())
        self._begun = None
        for stream in streams:
            stream.close()

    def _registered(self, batches: Generator[Batch, None, None]) -> _Stream:
        stream = _Stream(batches)
        with self._lock:
            if self._streams is None:
                self._streams = WeakSet()
            self._streams.add(stream)
        return stream

    def _check_open(self) -> None:
        if self._closed:
            raise Error(
                "the result was closed before all of its rows were read",
                fix="Read it before closing it or its knowledge graph.",
            )
