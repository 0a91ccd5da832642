"""What stands behind a `KnowledgeGraph`: a database, a compiler and the open results.

    request -> Compiler -> Statement -> Database -> batches of rows -> Result

None of this is public. The command line, the endpoint and the other shells get it from `runtime_of`.
"""

from __future__ import annotations

import threading
from collections.abc import Generator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakSet

from vkg.algebra.doubts import Doubts
from vkg.algebra.lazy import lazy
from vkg.api import noting
from vkg.catalog.tables import BrokenSourceError
from vkg.clock import Clock
from vkg.compiler.compiler import Compiler, Request
from vkg.compiler.pipeline import QUERY_ID, Output
from vkg.config import settings
from vkg.errors import AccessError, Error, QueryError, RejectedValueError, SchemaChangeError
from vkg.results.result import Result
from vkg.results.stream import AnswerStream

if TYPE_CHECKING:
    from vkg.algebra.answers import Note, Statement
    from vkg.algebra.patterns import Dataset
    from vkg.api.inputs import Question
    from vkg.api.user import User
    from vkg.api.user_database import UserDatabase
    from vkg.backends.interface import Database
    from vkg.compiler.pipeline import GraphPart
    from vkg.compiler.sections import Section
    from vkg.memory.engine import MemoryEngine
    from vkg.results.batches import Batch
    from vkg.results.materialization import PartRun

Bindings = Mapping[Any, object]

USERS_WITH_SNAPSHOTS = 4


class Runtime:
    def __init__(
        self,
        database: Database,
        compiler: Compiler,
        timeout: float | None,
        engine: str,
        memory_limit: int,
        strict: bool,
        authorization: bool = False,
    ) -> None:
        self.database = database
        self.compiler = compiler
        self.timeout = timeout
        self.is_strict = strict  # whether a note is an error
        self.authorization = authorization  # whether an endpoint believes the headers that name a user
        self.user: User | None = None
        self.memory: MemoryEngine | None = None
        self.questions: Sequence[Question] = ()  # what loading asked of the catalog
        self._parent: Runtime | None = None  # of a user's runtime: the one that owns the connections
        self._recent_users: dict[User, MemoryEngine] = {}
        self._users_engines: WeakSet[MemoryEngine] = WeakSet()  # also those that only a runtime still holds
        self._memory_limit = memory_limit
        self._streams: WeakSet[AnswerStream] = WeakSet()
        self._lock = threading.Lock()  # guards the streams, the engines and closing
        self._closed = False
        if engine == "memory":
            self.memory = self.new_memory_engine()

    @property
    def is_per_user(self) -> bool:
        """Whether rows depend on the user. Then nothing that was read for one may be shown to another."""
        return self.database.is_per_user

    @property
    def _user_database(self) -> UserDatabase | None:
        return cast("UserDatabase", self.database) if self.is_per_user else None

    @property
    def backend(self) -> Database:
        """The backend's own object, which knows no user. It is for what is not SQL over the mapping."""
        return own.backend if (own := self._user_database) else self.database

    def for_user(self, user: User | None) -> Runtime:
        """Gives a runtime in which every call is that user's. It shares only what holds no rows."""
        if user is None or user == self.user:
            return self
        from vkg.api.user import User

        if not isinstance(user, User):
            raise Error(f"user must be a vkg.User, not {type(user).__name__}", fix='Pass vkg.User("name").')
        if self._parent:
            raise AccessError("this graph is another user's", fix="Ask the graph that `connect` gave.")
        self.check_open()
        database = own.for_user(user) if (own := self._user_database) else self.database
        if not own and self._reads_secured_tables:
            noting.warn_caller(
                "The user makes no difference: row-level security applies to the login role."
                " Set database_roles or user_setting."
            )
        runtime = Runtime(database, self.compiler, self.timeout, "sql", self._memory_limit, self.is_strict)
        runtime.user, runtime._parent, runtime.questions = user, self, self.questions
        runtime.check_user()
        runtime.memory = self._engine_of(user, runtime) if self.memory and own else self.memory
        return runtime

    @lazy
    def _reads_secured_tables(self) -> bool:
        return any(table.row_security for table in self.compiler.pipeline.specification.tables.values())

    def _engine_of(self, user: User, runtime: Runtime) -> MemoryEngine:
        """Each user has a snapshot of their own, and those of the latest few are kept."""
        with self._lock:
            # The engine outlives `runtime`, which its caller may close.
            engine = self._recent_users.pop(user, None) or self.new_memory_engine(runtime.database)
            self._recent_users[user] = engine
            self._users_engines.add(engine)
            if len(self._recent_users) > USERS_WITH_SNAPSHOTS:
                del self._recent_users[next(iter(self._recent_users))]
        return engine

    def check_user(self) -> None:
        """Raises if the graph does not answer for this user, or without one."""
        self.check_open()
        if own := self._user_database:
            own.identity()

    def filled(self, sql: str) -> str:
        """Gives compiled SQL as it is sent for the user."""
        return own.filled(sql) if (own := self._user_database) else sql

    def refresh(self) -> None:
        """Drops the memory engine's snapshot, and unless this is one user's runtime, those of all users."""
        with self._lock:
            engines = [self.memory, *self._users_engines]
        for engine in filter(None, engines):
            engine.refresh()

    def clock(self, timeout: float | None = None) -> Clock:
        """Starts the clock of one call. Work inside its `with` block ends at the timeout, or at `close`."""
        if self.database.borrowed:
            self._forget()
        # A call inside another, as the endpoint makes, has that one's timeout, even if it is longer.
        return Clock(timeout or Clock().timeout or self.timeout, self.check_open)

    def _forget(self) -> None:
        """What an earlier call read may have been changed or rolled back since."""
        self.compiler.statistics.forget()
        if memory := self.memory:
            memory.refresh()

    def request(self, sparql: str, bindings: Bindings | None, dataset: Dataset | None = None) -> Request:
        """Checks what a caller has given, and turns the bindings into RDF terms."""
        self.check_user()
        if not isinstance(sparql, str):
            raise QueryError(f"a query is given as its text, not as {type(sparql).__name__}")
        request = Request(sparql, dataset=dataset)
        if bindings is not None:
            from vkg.api.bindings import rdf_terms

            request = Request.of(sparql, rdf_terms(bindings), dataset)
        return request._replace(run=object()) if QUERY_ID in sparql else request

    def answer(self, request: Request, timeout: float | None = None) -> Result:
        stream = self.stream(request, timeout)
        try:
            noting.warn(stream.statement.notes)
        except BaseException:  # A filter may have made the warning an error.
            stream.close()
            raise
        return Result(stream)

    def sql(self, request: Request) -> Statement:
        """Gives the statement for people to run themselves."""
        with self.clock():
            self.check_sources(request)
            translation = self.compiler.translate(request, Output.STANDALONE)
            notes = self.compiler.notes(request, translation.doubts)
        sql = self.filled(translation.statement.sql)
        return self._accepted(request, translation.statement._replace(sql=sql, notes=notes))

    def notes(self, request: Request) -> tuple[Note, ...]:
        with self.clock():
            if self.memory:
                return self.compiler.notes(request)
            return self.compiler.compile(request).statement.notes

    def _accepted(self, request: Request, statement: Statement) -> Statement:
        if self.is_strict and statement.notes:
            raise noting.refusal(statement.notes, request.source)
        return statement

    def _from_memory(self, memory: MemoryEngine, request: Request) -> AnswerStream:
        statement, run, is_live = memory.answer(request)
        stream = AnswerStream(statement, run)
        try:
            notes = self.compiler.notes(request, Doubts() if is_live else None)
            stream.statement = self._accepted(request, stream.statement._replace(notes=notes))
        except BaseException:
            stream.close()
            raise
        return stream

    def stream(self, request: Request, timeout: float | None = None) -> AnswerStream:
        """Starts the query, and returns when its first rows have come."""
        settings.check_timeout(timeout)
        with self.clock(timeout) as clock:
            self.check_sources(request)
            if memory := self.memory:
                stream = self._from_memory(memory, request)
            else:
                statement = self._accepted(request, self.compiler.compile(request).statement)
                stream = AnswerStream(statement, partial(self.rows, statement, clock.seconds_left()))
        self._keep(stream)
        return stream

    def check_sources(self, request: Request) -> None:
        """Raises if the query needs a broken source. If that may have been mended, the error says so."""
        if not self.compiler.pipeline.specification.faults:
            return
        from vkg.api.inputs import is_unchanged

        try:
            self.compiler.compile(request)
        except BrokenSourceError as error:
            if is_unchanged(self.backend.catalog, self.questions):
                raise
            cause = f"the schema has changed since the mapping was loaded, and then {error.cause}"
            raise SchemaChangeError(cause, place=error.place, fix="Connect again.") from None

    def _keep(self, stream: AnswerStream) -> None:
        with self._lock:
            self._streams.add(stream)
        if self._parent:
            self._parent._keep(stream)  # noqa: SLF001

    def explanation(self, request: Request, analyze: bool) -> list[Section]:
        return [each._replace(text=self.filled(each.text)) for each in self._sections(request, analyze)]

    def _sections(self, request: Request, analyze: bool) -> list[Section]:
        from vkg.compiler.explanation import sections
        from vkg.compiler.sections import Section

        with self.clock() as clock:
            self.check_sources(request)
            if memory := self.memory:
                return _with_notes(memory.explanation(request, analyze), self.compiler.notes(request))
            translation = self.compiler.translate(request)
            describe = partial(sections, self.compiler, translation, self.count if analyze else None)
            stages = self.compiler.within_limits(None, describe)
            stages = _with_notes(stages, self.compiler.notes(request, translation.doubts))
            if translation.statement.empty:
                plan = "None: the answer is empty whatever the data, so the database is not asked."
            else:
                sql = translation.statement.sql
                plan = self.database.explain(sql, analyze=analyze, timeout=clock.seconds_left())
        return [*stages, Section("Database plan", plan)]

    def graph_parts(self) -> list[GraphPart]:
        self.check_user()
        with self.clock():
            return self.compiler.graph_parts()

    def graph_runs(self) -> list[PartRun]:
        """Gives the statements of the whole graph, each with a function that runs it."""
        from vkg.results.materialization import PartRun

        return [
            PartRun(statement, partial(self.rows, statement, self.timeout), origins, unchecked)
            for statement, origins, unchecked in self.graph_parts()
        ]

    def new_memory_engine(self, database: Database | None = None) -> MemoryEngine:
        from vkg.memory.engine import MemoryEngine

        compiler = self.memory.compiler if self.memory else self.compiler
        if (spec := compiler.pipeline.specification).faults:
            # It loads whole classes and properties, of which a query that passes `check_sources` needs less.
            from vkg.compiler.sound import without_broken_sources

            pipeline = compiler.for_whole_graph(
                partial(without_broken_sources, compiler.pipeline, spec.reasoning)
            )
            compiler = Compiler(pipeline, compiler.statistics, compiler.limits)
        return MemoryEngine(compiler, partial(self._rows, database or self.database), self._memory_limit)

    def rows(self, statement: Statement, timeout: float | None) -> Generator[Batch, None, None]:
        return self._rows(self.database, statement, timeout)

    def _rows(
        self, database: Database, statement: Statement, timeout: float | None
    ) -> Generator[Batch, None, None]:
        self.check_open()
        if statement.empty:
            database.confirm_schema(timeout)
            return
        try:
            yield from database.stream(statement.sql, timeout=timeout)
        except RejectedValueError as error:
            from vkg.compiler.spatial_failures import with_sources

            raise with_sources(error, statement.sql, self.compiler.pipeline.specification) from None

    def count(self, sql: str) -> int:
        """Runs a statement that gives one number."""
        (((cell,),),) = self.database.stream(sql, timeout=self.clock().seconds_left())
        return int(cell or 0)

    def ping(self) -> None:
        """Raises unless the database answers. It reads no table, and so needs no user."""
        list(self.backend.stream("SELECT 1", timeout=self.clock().seconds_left()))

    def check_open(self) -> None:
        if self._parent:
            self._parent.check_open()
        if self._closed:
            raise Error(
                "the knowledge graph is closed", fix="Use it inside its with block, or connect again."
            )

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            engines = [self.memory, *self._users_engines]
            self.memory, self._recent_users = None, {}
            streams = list(self._streams)
        for stream in streams:
            stream.close()
        if self._parent is None:
            for engine in filter(None, engines):
                engine.close()
            self.database.close()


def _with_notes(sections: list[Section], notes: tuple[Note, ...]) -> list[Section]:
    """The notes follow the query that they are about."""
    from vkg.compiler.sections import Section

    text = "\n".join(f"{note.message}\n  {note.fix}" for note in notes)
    return [sections[0], Section("Notes", text), *sections[1:]] if notes else sections
