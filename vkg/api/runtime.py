"""What stands behind a `KnowledgeGraph`: a database, a compiler and the open results.

    request -> Compiler -> Statement -> Database -> batches of rows -> Result

None of this is public. The command line, the endpoint and the other shells get it from `runtime_of`.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from vkg.compiler.compiler import Compiler, Request
from vkg.config import settings
from vkg.errors import Error, QueryError
from vkg.results.result import Result
from vkg.results.stream import AnswerStream

if TYPE_CHECKING:
    from vkg.algebra.answers import Statement
    from vkg.algebra.patterns import Dataset
    from vkg.backends.interface import Database
    from vkg.compiler.sections import Section
    from vkg.memory.engine import MemoryEngine
    from vkg.results.batches import Batch
    from vkg.results.materialization import PartRun

Bindings = Mapping[Any, object]


class Runtime:
    def __init__(
        self, database: Database, compiler: Compiler, timeout: float | None, engine: str, memory_limit: int
    ) -> None:
        self.database = database
        self.compiler = compiler
        self.timeout = timeout
        self.memory: MemoryEngine | None = None
        self._memory_limit = memory_limit
        self._streams: WeakSet[AnswerStream] = WeakSet()
        self._streams_lock = threading.Lock()
        self._closed = False
        if engine == "memory":
            self.memory = self.new_memory_engine()

    def request(self, sparql: str, bindings: Bindings | None, dataset: Dataset | None = None) -> Request:
        """Checks what a caller has given, and turns the bindings into RDF terms."""
        self.check_open()
        if not isinstance(sparql, str):
            raise QueryError(f"a query is given as its text, not as {type(sparql).__name__}")
        if bindings is None:
            return Request(sparql, dataset=dataset)
        from vkg.api.bindings import rdf_terms

        return Request.of(sparql, rdf_terms(bindings), dataset)

    def answer(self, request: Request, timeout: float | None = None) -> Result:
        return Result(self.stream(request, timeout))

    def stream(self, request: Request, timeout: float | None = None) -> AnswerStream:
        """Starts the query, and returns when its first rows have come."""
        settings.check_timeout(timeout)
        timeout = timeout or self.timeout
        if memory := self.memory:
            stream = AnswerStream(*memory.answer(request, timeout))
        else:
            started = time.monotonic()
            statement = self.compiler.compile(request, timeout).statement
            stream = AnswerStream(statement, partial(self.rows, statement, _left_of(timeout, started)))
        with self._streams_lock:
            self._streams.add(stream)
        return stream

    def explanation(self, request: Request, analyze: bool) -> list[Section]:
        from vkg.compiler.explanation import sections
        from vkg.compiler.sections import Section

        if memory := self.memory:
            return memory.explanation(request, analyze, self.timeout)
        translation = self.compiler.translate(request, timeout=self.timeout)
        describe = partial(sections, self.compiler, translation, self.count if analyze else None)
        stages = self.compiler.within_limits(None, describe)
        if translation.statement.empty:
            plan = "None: the answer is empty whatever the data, so the database is not asked."
        else:
            plan = self.database.explain(translation.statement.sql, analyze=analyze, timeout=self.timeout)
        return [*stages, Section("Database plan", plan)]

    def graph_runs(self) -> list[PartRun]:
        """Gives the statements of the whole graph, each with a function that runs it."""
        from vkg.results.materialization import PartRun

        self.check_open()
        return [
            PartRun(statement, partial(self.rows, statement, self.timeout), origins, unchecked)
            for statement, origins, unchecked in self.compiler.pipeline.graph_parts(repair=False)
        ]

    def new_memory_engine(self) -> MemoryEngine:
        from vkg.memory.engine import MemoryEngine

        return MemoryEngine(self.compiler, self.rows, self._memory_limit)

    def rows(self, statement: Statement, timeout: float | None) -> Generator[Batch, None, None]:
        self.check_open()
        if statement.empty:
            self.database.confirm_schema(timeout)
        else:
            yield from self.database.stream(statement.sql, timeout=timeout)

    def count(self, sql: str) -> int:
        """Runs a statement that gives one number."""
        (((cell,),),) = self.database.stream(sql, timeout=self.timeout)
        return int(cell or 0)

    def check_open(self) -> None:
        if self._closed:
            raise Error(
                "the knowledge graph is closed", fix="Use it inside its with block, or connect again."
            )

    def close(self) -> None:
        with self._streams_lock:
            if self._closed:
                return
            self._closed = True
            self.memory = None
            streams = list(self._streams)
        for stream in streams:
            stream.close()
        self.database.close()


def _left_of(timeout: float | None, started: float) -> float | None:
    """A small part is not taken off, so that a message can name the timeout that was given."""
    spent = time.monotonic() - started
    return max(timeout - spent, 0.001) if timeout and spent > timeout / 20 else timeout
