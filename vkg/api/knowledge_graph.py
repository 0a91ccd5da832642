"""The public face of a connection."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn, Self

from vkg.api import noting
from vkg.api.runtime import Bindings, Runtime
from vkg.clock import Clock
from vkg.config import settings
from vkg.config.choices import Drawing, OnError
from vkg.errors import Error, PicklingError
from vkg.results.optional import require
from vkg.results.result import Result

if TYPE_CHECKING:
    from collections.abc import Callable

    from vkg.api.description import Description
    from vkg.api.user import User
    from vkg.checking.report import Report
    from vkg.memory.extraction import Extract
    from vkg.results.formats import FormatName
    from vkg.results.materialization import Counts
    from vkg.results.output import Destination


class KnowledgeGraph:
    """A database seen as an RDF graph. Get one from `vkg.connect` or `vkg.open`. Threads may share it."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    @property
    def prefixes(self) -> Mapping[str, str]:
        """The prefixes that the mapping and the ontology declare. Queries may use them undeclared."""
        return MappingProxyType(self._runtime.compiler.pipeline.prefixes)

    def as_user(self, user: User) -> KnowledgeGraph:
        """The same graph, with every call made for this user. Closing it ends only its own work."""
        if user is None:
            raise Error("user must be a vkg.User, not None", fix="For no identity, pass vkg.User(None).")
        runtime = self._runtime.for_user(user)
        return self if runtime is self._runtime else KnowledgeGraph(runtime)

    def query(
        self,
        sparql: str,
        bindings: Bindings | None = None,
        *,
        timeout: float | None = None,
        user: User | None = None,
    ) -> Result:
        """Starts the query, and returns when its first rows have come."""
        runtime = self._runtime.for_user(user)
        return runtime.answer(runtime.request(sparql, bindings), timeout)

    def sql(self, sparql: str, bindings: Bindings | None = None, *, user: User | None = None) -> str:
        """Returns one self-contained statement, with a column for each selected variable."""
        runtime = self._runtime.for_user(user)
        statement = runtime.sql(runtime.request(sparql, bindings))
        noting.warn(statement.notes)
        return statement.sql

    def explain(
        self,
        sparql: str,
        bindings: Bindings | None = None,
        *,
        analyze: bool = False,
        draw: Drawing | None = None,
        user: User | None = None,
    ) -> str:
        """Shows each stage of the compiler, then the database's plan, which `analyze` runs and times.

        With `draw`, "dot" or "mermaid", only a drawing of the query's ontological graph patterns.
        """
        from vkg.compiler.graph_patterns import drawing
        from vkg.compiler.sections import printed

        runtime = self._runtime.for_user(user)
        request = runtime.request(sparql, bindings)
        if draw is None:
            text = printed(runtime.explanation(request, analyze))
        else:
            settings.check_choice("draw", draw)
            compiler = runtime.compiler
            with runtime.clock():
                query = compiler.query(request)
                text = compiler.within_limits(None, lambda: drawing(compiler.pipeline, query, draw))
        # A binding may hold a lone surrogate, which could not be printed.
        return text.encode(errors="backslashreplace").decode()

    def describe(self, *, user: User | None = None) -> Description:
        """The classes that have data and the properties that connect them, worked out on demand."""
        from vkg.api.description import Description

        return Description(self._runtime.for_user(user))

    def materialize(
        self,
        destination: Destination,
        format: FormatName | None = None,
        *,
        on_error: OnError = "stop",
        progress: Callable[[int, float], None] | None = None,
        user: User | None = None,
    ) -> Counts:
        """Writes the whole graph to a path or an open file, and returns its counts.

        At an invalid IRI or an ill-typed literal, `on_error` says whether to "stop", to "skip" the triple
        or to "repair" it. `progress` is called with the triples so far and the share of the work done.
        """
        from vkg.results.materialization import materialize

        settings.check_choice("on_error", on_error)
        return materialize(self._runtime.for_user(user).graph_runs(), destination, format, on_error, progress)

    def extract(
        self,
        sparql: str,
        destination: Destination,
        format: FormatName | None = None,
        *,
        bindings: Bindings | None = None,
        user: User | None = None,
    ) -> Extract:
        """Writes the part of the graph that the query can match, and returns its counts."""
        require("extract", "numpy", extra="memory")
        from vkg.memory.extraction import extract

        runtime = self._runtime.for_user(user)
        request = runtime.request(sparql, bindings)
        engine = runtime.memory or runtime.new_memory_engine()
        with runtime.clock():
            runtime.check_sources(request)
            return extract(engine, request, destination, format)

    def refresh(self) -> None:
        """Drops the memory engine's snapshot, so that later queries see the database as it is then."""
        self._runtime.check_open()
        self._runtime.refresh()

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
        from vkg.views.generator import ViewGenerator

        self._runtime.check_open()
        generator = ViewGenerator(self._runtime.compiler, self._runtime.database, schema, materialized)
        with self._runtime.clock():
            planned = generator.plan(queries, terms)
        return generator.script(planned, apply=apply)

    def check(
        self,
        *,
        data: bool = True,
        progress: Callable[[int, int], None] | None = None,
        user: User | None = None,
    ) -> Report:
        """Checks the mapping against the database and the ontology, and with `data` the rows too."""
        from vkg.checking.driver import check

        runtime = self._runtime.for_user(user)
        runtime.check_user()
        with Clock(check=runtime.check_open):
            return check(runtime.compiler.pipeline, runtime.database, data, runtime.timeout, progress)

    def close(self) -> None:
        """Cancels what is still running, and lets go of the database."""
        self._runtime.close()

    def __reduce__(self) -> NoReturn:
        raise PicklingError(
            "a KnowledgeGraph cannot be pickled or copied, since it holds connections",
            fix="Pass on the arguments of vkg.connect or vkg.open, and connect in each process.",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def runtime_of(graph: KnowledgeGraph) -> Runtime:
    """Gives vkg's own shells what the public class keeps from programs."""
    return graph._runtime  # noqa: SLF001  (the one way in, beside the class itself)
