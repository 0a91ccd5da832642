"""Ontop's query log: JSON objects on standard output, one on each line."""

import json
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from vkg.api.runtime import Runtime
from vkg.compiler.compiler import Request
from vkg.config.serving import QueryLogging
from vkg.errors import UnavailableError
from vkg.results.batches import Batch, ResultPart
from vkg.results.formats import Writer
from vkg.results.stream import AnswerStream
from vkg.server import query_facts
from vkg.server.replies import HttpError

_CREDENTIALS = ("authorization", "proxy-authorization", "cookie")
_WRITING = threading.Lock()


class QueryRecord:
    """Follows one query through its phases: reformulation, the first row and the last."""

    def __init__(
        self,
        logging: QueryLogging,
        runtime: Runtime,
        request: Request,
        headers: Mapping[str, str],
        predefined: dict[str, Any] | None,
    ) -> None:
        self._logging = logging
        self._runtime = runtime
        self._request = request
        self._id = str(uuid.uuid4())
        self._asked: dict[str, Any] = {}  # the entries that a failure has too
        if predefined:
            self._asked["predefined"] = predefined
        elif logging.sparql:
            self._asked["sparqlQuery"] = request.text
        self._headers = {
            name: "***" if name in _CREDENTIALS else headers[name]
            for name in logging.headers
            if name in headers
        }
        self._whole: dict[str, Any] = {}
        self._phase = "reformulation"
        self._started = self._sent = time.perf_counter()
        self._count = 0

    @contextmanager
    def following(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if isinstance(error, HttpError) and error.status == 404:  # the answer is empty, which is no fault
                self._fetched()
            else:
                phase = "connection" if isinstance(error, UnavailableError) else self._phase
                cause = (
                    "the answer was not read to its end" if isinstance(error, GeneratorExit) else str(error)
                )
                self._write(f"exception-{phase}", {"exception": cause, **self._asked})
            raise
        self._fetched()

    def stream(self) -> AnswerStream:
        self._reformulate(self._runtime, self._request)
        stream = self._runtime.stream(self._request)
        self._end_phase("result-set-unblocked", {"executionBeforeUnblockingDuration": _since(self._sent)})
        return stream

    def _reformulate(self, runtime: Runtime, request: Request) -> None:
        """Compiles the query, so that the run that follows finds its statement in the cache."""
        compiler, logging = runtime.compiler, self._logging
        is_known = compiler.remembers(request)
        runtime.check_sources(request)
        compiled = None if runtime.memory else compiler.compile(request)
        query, duration = compiler.query(request), _since(self._started)
        entries: dict[str, Any] = {}
        if logging.vocabulary:
            entries["classesUsedInQuery"], entries["propertiesUsedInQuery"] = query_facts.vocabulary(query)
        sql = compiled.statement.sql if compiled else None
        dialect = runtime.database.catalog.syntax.sqlglot
        if sql and logging.tables and (tables := query_facts.tables(sql, dialect)) is not None:
            entries["tables"] = tables
        entries["reformulationDuration"] = duration
        entries["reformulationCacheHit"] = is_known or bool(compiled and compiled.reused)
        if logging.user and (user := runtime.user):
            told = {"user": user.name, "roles": ",".join(user.roles), "groups": ",".join(user.groups)}
            entries |= {key: text for key, text in told.items() if text}
        entries["httpHeaders"] = self._headers
        if logging.template:
            entries["extractedQueryTemplate"] = compiler.within_limits(
                None, lambda: query_facts.template(query)
            )
        if sql and logging.sql:
            self._asked["reformulatedQuery"] = runtime.filled(sql)
        self._end_phase("reformulated", entries | self._asked)
        self._phase, self._sent = "evaluation", time.perf_counter()

    def counting(self, write: Writer) -> Writer:
        return lambda parts: write([ResultPart(each, self._counted(batches)) for each, batches in parts])

    def _counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self._count += len(batch)
            yield batch

    def _fetched(self) -> None:
        entries = {
            "executionAndFetchingDuration": _since(self._sent),
            "totalDuration": _since(self._started),
            "resultCount": self._count,
        }
        self._end_phase("last-result-fetched", entries)
        if not (self._logging.phases and self._logging.phases_alone):
            self._write("all", self._whole)

    def _end_phase(self, message: str, entries: dict[str, Any]) -> None:
        self._whole |= entries
        if self._logging.phases:
            self._write(message, entries)

    def _write(self, message: str, entries: dict[str, Any]) -> None:
        line = {
            "@timestamp": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "message": f"query:{message}",
            "application": self._logging.application,
            "payload": {"queryId": self._id, **entries},
        }
        with _WRITING, _only_writer(), suppress(OSError):  # A log that nobody reads must fail no query.
            sys.stdout.write(json.dumps(line, separators=(",", ":")) + "\n")
            sys.stdout.flush()


@contextmanager
def _only_writer() -> Iterator[None]:
    """The workers share standard output, and a pipe may split a long line."""
    try:
        import fcntl

        fcntl.lockf(sys.stdout, fcntl.LOCK_EX)
    except (ImportError, OSError):
        yield
        return
    try:
        yield
    finally:
        fcntl.lockf(sys.stdout, fcntl.LOCK_UN)


def _since(start: float) -> int:
    return round((time.perf_counter() - start) * 1000)
