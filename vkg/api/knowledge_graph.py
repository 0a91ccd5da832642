"""The second half of the pipeline, which runs for each query.

text, bindings -> Compiler -> Statement -> Database -> batches of rows -> Result
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakSet

from vkg.config import settings
from vkg.errors import Error, LimitError, QueryError
from vkg.results.optional import require
from vkg.results.result import Result

if TYPE_CHECKING:
    from collections.abc import Callable

    from vkg.algebra.answers import Statement
    from vkg.algebra.patterns import Dataset
    from vkg.backends.interface import Database
    from vkg.checking.report import Report
    from vkg.compiler.compiler import Compiled, Compiler
    from vkg.memory.engine import MemoryEngine
    from vkg.memory.extraction import Extract
    from vkg.results.batches import Batch
    from vkg.results.materialization import Counts
    from vkg.results.output import Destination
    from vkg.terms.rdf import RdfTerm

Bindings = Mapping[Any, object]


class KnowledgeGraph:
    """A database seen as an RDF graph. Get one from `vkg.connect` or `vkg.open`. Threads may share it."""

    def __init__(
        self,
        database: Database,
        compiler: Compiler,
        prefixes: dict[str, str],
        timeout: float | None,
        engine: str = "sql",
        memory_limit: int | None = None,
    ) -> None:
        self._database = database
        self._compiler = compiler
        self._prefixes = prefixes
        self._timeout = timeout
        self._engine = engine
        self._memory_limit = settings.memory_bytes(memory_limit)
        self._memory: MemoryEngine | None = None
        self._lock = threading.Lock()  # the compiler fills its caches as it goes
        self._results: WeakSet[Result] = WeakSet()
        self._results_lock = threading.Lock()
        self._closed = False

    @property
    def prefixes(self) -> Mapping[str, str]:
        """Those that the mapping and the ontology declare. Queries may use them undeclared."""
        return MappingProxyType(self._prefixes)

    def query(self, sparql: str, bindings: Bindings | None = None, *, timeout: float | None = None) -> Result:
        """Starts the query, and returns when its first rows have come."""
        return self._answer(sparql, bindings, timeout, None)

    def _answer(
        self, sparql: str, bindings: Bindings | None, timeout: float | None, dataset: Dataset | None
    ) -> Result:
        """A `dataset` takes the place of the query's FROM clauses."""
        settings.check_timeout(timeout)
        timeout = timeout or self._timeout
        if self._engine == "memory":
            terms = self._terms(sparql, bindings)
            result = Result(*self._memory_engine().answer(sparql, terms, timeout, dataset))
        else:
            started = time.monotonic()
            statement = self._compile(sparql, bindings, dataset, timeout).statement
            result = Result(statement, partial(self._rows, statement, _left_of(timeout, started)))
        with self._results_lock:
            self._results.add(result)
        return result

    def sql(self, sparql: str, bindings: Bindings | None = None) -> str:
        """One self-contained statement, with a column for each selected variable."""
        compiled = self._compile(sparql, bindings)
        with self._lock:
            return compiled.sql()

    def explain(
        self, sparql: str, bindings: Bindings | None = None, *, analyze: bool = False, draw: str | None = None
    ) -> str:
        """Each stage of the compiler, then the database's plan. `analyze` runs the query to time the plan.

        With `draw`, "dot" or "mermaid", only a drawing of the query's ontological graph patterns.
        """
        # A binding may hold a lone surrogate, which could not be printed.
        return self._explain(sparql, bindings, analyze, draw).encode(errors="backslashreplace").decode()

    def materialize(
        self,
        destination: Destination,
        format: str | None = None,
        *,
        on_error: str = "stop",
        progress: Callable[[int, float], None] | None = None,
    ) -> Counts:
        """Writes the whole graph to a path or an open file, and returns its counts.

        At an invalid IRI or an ill-typed literal, `on_error` says whether to "stop", to "skip" the triple
        or to "repair" it. `progress` is called with the triples so far and the share of the work done.
        """
        from vkg.results.materialization import Source, materialize

        settings.check_choice("on_error", on_error)
        self._check_open()
        with self._lock:
            parts = list(self._compiler.graph_statements(repair=False))
        sources = [
            Source(statement, partial(self._rows, statement, self._timeout), origins, unchecked)
            for statement, origins, unchecked in parts
        ]
        return materialize(sources, destination, format, on_error, progress)

    def extract(
        self,
        sparql: str,
        destination: Destination,
        format: str | None = None,
        *,
        bindings: Bindings | None = None,
    ) -> Extract:
        """Writes the part of the graph that the query can match, and returns its counts."""
        require("extract", "numpy", extra="memory")
        from vkg.memory.extraction import extract

        terms = self._terms(sparql, bindings)
        engine = self._memory_engine() if self._engine == "memory" else self._new_memory_engine()
        return extract(engine, sparql, terms, destination, format, self._timeout)

    def refresh(self) -> None:
        """Drops the memory engine's snapshot, so that later queries see the database as it is then."""
        self._check_open()
        if (memory := self._memory) is not None:
            memory.refresh()

    def views(
        self,
        schema: str = "kg",
        *,
        queries: Sequence[str | os.PathLike[str]] | Mapping[str, str] = (),
        terms: Sequence[str] = (),
        materialized: bool = False,
        apply: bool = False,
    ) -> str:
        """The SQL script that makes a view of each class, property and query. `apply` also runs it.

        `queries` are files, or texts by view name. `terms` selects classes, properties or namespaces.
        """
        from vkg.views.generator import views

        self._check_open()
        with self._lock:
            return views(self._compiler, self._database, schema, queries, terms, materialized, apply)

    def check(self, *, data: bool = True, progress: Callable[[int, int], None] | None = None) -> Report:
        """Checks the mapping against the database and the ontology, and with `data` the rows too."""
        from vkg.checking.driver import check

        self._check_open()
        with self._lock:
            return check(self._compiler, self._database, data, self._timeout, progress)

    def close(self) -> None:
        """Cancels what is still running, and lets go of the database."""
        with self._results_lock:
            if self._closed:
                return
            self._closed = True
            self._memory = None
            results = list(self._results)
        for result in results:
            result.close()
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _compile(
        self,
        sparql: str,
        bindings: Bindings | None,
        dataset: Dataset | None = None,
        timeout: float | None = None,
    ) -> Compiled:
        terms = self._terms(sparql, bindings)
        timeout, started = timeout or self._timeout, time.monotonic()
        if not self._lock.acquire(timeout=min(timeout, threading.TIMEOUT_MAX) if timeout else -1):
            raise LimitError(f"the query ran past its timeout of {timeout:g} s while others were compiled")
        try:
            return self._compiler.compile(sparql, terms, dataset=dataset, timeout=_left_of(timeout, started))
        finally:
            self._lock.release()

    def _explain(self, sparql: str, bindings: Bindings | None, analyze: bool, draw: str | None) -> str:
        from vkg.compiler import graph_patterns

        if draw is not None:
            settings.check_choice("draw", draw)
        elif self._engine == "memory":
            terms = self._terms(sparql, bindings)
            return self._memory_engine().explain(sparql, terms, analyze, self._timeout)
        compiled = self._compile(sparql, bindings)
        with self._lock:
            if draw is not None:
                return graph_patterns.drawing(compiled, draw)
            stages = graph_patterns.with_patterns(
                compiled.explain(self._count if analyze else None), compiled
            )
        if compiled.statement.empty:
            plan = "None: the answer is empty whatever the data, so the database is not asked."
        else:
            plan = self._database.explain(compiled.statement.sql, analyze=analyze, timeout=self._timeout)
        return f"{stages.rstrip()}\n\n== Database plan ==\n{plan.rstrip()}\n"

    def _terms(self, sparql: str, bindings: Bindings | None) -> dict[str, RdfTerm] | None:
        """Checks a request, and gives its bindings as RDF terms."""
        self._check_open()
        if not isinstance(sparql, str):
            raise QueryError(f"a query is given as its text, not as {type(sparql).__name__}")
        if bindings is None:
            return None
        from vkg.api.bindings import rdf_terms

        return rdf_terms(bindings) or None

    def _memory_engine(self) -> MemoryEngine:
        with self._lock:
            if self._memory is None:
                self._memory = self._new_memory_engine()
            return self._memory

    def _new_memory_engine(self) -> MemoryEngine:
        from vkg.memory.engine import MemoryEngine

        return MemoryEngine(self._compiler, self._lock, self._rows, self._memory_limit)

    def _rows(self, statement: Statement, timeout: float | None) -> Generator[Batch, None, None]:
        self._check_open()
        if not statement.empty:
            yield from self._database.stream(statement.sql, timeout=timeout)

    def _count(self, sql: str) -> int:
        (((cell,),),) = self._database.stream(sql, timeout=self._timeout)
        return int(cell or 0)

    def _check_open(self) -> None:
        if self._closed:
            raise Error(
                "the knowledge graph is closed", fix="Use it inside its with block, or connect again."
            )


def _left_of(timeout: float | None, started: float) -> float | None:
    """A small part is not taken off, so that a message can name the timeout that was given."""
    spent = time.monotonic() - started
    return max(timeout - spent, 0.001) if timeout and spent > timeout / 20 else timeout
