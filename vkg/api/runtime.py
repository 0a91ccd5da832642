"""What stands behind a `KnowledgeGraph`: a database, a compiler and the open results.

    request -> Compiler -> Statement -> Database -> batches of rows -> Result

None of this is public. The command line, the endpoint and the other shells get it from `runtime_of`.
"""

from __future__ import annotations

import threading
from collections.abc import Generator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from vkg.clock import Clock
from vkg.compiler.compiler import Compiler, Request
from vkg.config import settings
from vkg.errors import Error, QueryError
from vkg.results.result import Result
from vkg.results.stream import AnswerStream

if TYPE_CHECKING:
    from vkg.algebra.answers import Statement
    from vkg.algebra.patterns import Dataset
    from vkg.backends.interface import Database
    from vkg.compiler.pipeline import GraphPart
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

    def clock(self, timeout: float | None = None) -> Clock:
        """Starts the clock of one call. Work inside its `with` block ends at the timeout, or at `close`."""
        # A call inside another, as the endpoint makes, has that one's timeout, even if it is longer.
        return Clock(timeout or Clock().timeout or self.timeout, self.check_open)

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
        with self.clock(timeout) as clock:
            if memory := self.memory:
                stream = AnswerStream(*memory.answer(request))
            else:
                statement = self.compiler.compile(request).statement
                stream = AnswerStream(statement, partial(self.rows, statement, clock.seconds_left()))
        with self._streams_lock:
            self._streams.add(stream)
        return stream

    def explanation(self, request: Request, analyze: bool) -> list[Section]:
        from vkg.compiler.explanation import sections
        from vkg.compiler.sections import Section

        with self.clock() as clock:
            if memory := self.memory:
                return memory.explanation(request, analyze)
            translation = self.compiler.translate(request)
            describe = partial(sections, self.compiler, translation, self.count if analyze else None)
            stages = self.compiler.within_limits(None, describe)
            if translation.statement.empty:
                plan = "None: the answer is empty whatever the data, so the database is not asked."
            else:
                sql = translation.statement.sql
                plan = self.database.explain(sql, analyze=analyze, timeout=clock.seconds_left())
        return [*stages, Section("Database plan", plan)]

    def graph_parts(self) -> list[GraphPart]:
        self.check_open()
        with self.clock():
            return self.compiler.graph_parts()

    def graph_runs(self) -> list[PartRun]:
        """Gives the statements of the whole graph, each with a function that runs it."""
        from vkg.results.materialization import PartRun

        return [
            PartRun(statement, partial(self.rows, statement, self.timeout), origins, unchecked)
            for statement, origins, unchecked in self.graph_parts()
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
        (((cell,),),) = self.database.stream(sql, timeout=self.clock().seconds_left())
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
            memory, self.memory = self.memory, None
            streams = list(self._streams)
        for stream in streams:
            stream.close()
        if memory:
            memory.close()
        self.database.close()
