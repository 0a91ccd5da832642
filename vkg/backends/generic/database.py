"""A SQLAlchemy Engine as a `Database`. SQLAlchemy is imported only when one is opened."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from vkg.backends.generic.constraints import Enforced
from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import Database, LiveCatalog, TextRow
from vkg.catalog.syntax import Syntax
from vkg.errors import DatabaseError
from vkg.terms.sqltypes import SqlType

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

Value = TypeVar("Value")

_STANDARD_READ_ONLY = "SET TRANSACTION READ ONLY"
# The reader of bare columns knows these values by SQL's words for them.
_SPECIAL_FLOATS = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN", "0.0": "0", "-0.0": "-0"}


class SQLAlchemyDatabase(Database):
    """A subclass gives `syntax` and `dialect`. No transaction is ever committed."""

    syntax: Syntax
    enforced = Enforced.NOTHING
    # What forbids writing, run before each statement. By default it is the standard's, if that is accepted.
    read_only: tuple[str, ...] | None = None
    explain_command = ""  # the words before a statement that ask for its plan

    def __init__(self, engine: Engine, url: str, *, owned: bool) -> None:
        self.engine, self.url = engine, url
        self._owned, self._process = owned, os.getpid()
        self._runs = Runs(url)
        self._opening = self.read_only or ()
        try:
            self.call(lambda _: None)
            if self.read_only is None:
                with suppress(DatabaseError):
                    self.call(lambda connection: _execute(connection, _STANDARD_READ_ONLY))
                    self._opening = (_STANDARD_READ_ONLY,)
            self.catalog = self.make_catalog()
        except BaseException:
            self.close()
            raise

    def make_catalog(self) -> LiveCatalog:
        from vkg.backends.generic.catalog import SQLAlchemyCatalog

        return SQLAlchemyCatalog(self)

    def family(self, reflected: Any) -> SqlType:
        """The family of a column that has this type of SQLAlchemy's."""
        from vkg.backends.generic.families import family_of

        return family_of(reflected)

    def interrupt(self, connection: Any, cursor: Any) -> None:
        """Stops the driver's statement from another thread. The DB-API has no one way to do that."""
        for owner, method in ((connection, "interrupt"), (connection, "cancel"), (cursor, "cancel")):
            if stop := getattr(owner, method, None):
                stop()
                return

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        with self._session(timeout) as (connection, run):
            options = {"stream_results": True}
            result = run.step(lambda: connection.exec_driver_sql(sql, execution_options=options))
            try:
                for batch in run.batches(result.fetchmany):
                    yield [tuple(map(_as_text, row)) for row in batch]
            finally:
                with suppress(Exception):
                    result.close()

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """There is no common way to measure a plan, so `analyze` only counts the rows."""
        if not self.explain_command:
            lines = [f"The backend for {self.dialect().name} shows no plan."]
        else:
            asking = f"{self.explain_command} {sql}"
            rows = self.call(lambda connection: connection.exec_driver_sql(asking).fetchall(), timeout)
            lines = [str(row[-1]) for row in rows]
        if analyze:
            lines.append(f"Rows: {sum(map(len, self.stream(sql, timeout=timeout)))}")
        return "\n".join(lines)

    def call(self, work: Callable[[Connection], Value], timeout: float | None = None) -> Value:
        """Does some work on a connection. It can be stopped like a query, and fails with vkg's errors."""
        with self._session(timeout) as (connection, run):
            return run.step(lambda: work(connection))

    def close(self) -> None:
        """An Engine that was passed in stays open."""
        self._runs.close()
        if self._owned:
            self.engine.dispose(close=os.getpid() == self._process)

    @contextmanager
    def _session(self, timeout: float | None) -> Iterator[tuple[Connection, Run]]:
        from sqlalchemy import event

        from vkg.backends.generic.addresses import failure

        self._runs.check()
        if self._owned and self._process != os.getpid():  # a forked child must not use its parent's sockets
            self.engine.dispose(close=False)
            self._process = os.getpid()
        try:
            # Without parameters, a driver leaves the % signs in the SQL alone.
            connection = self.engine.connect().execution_options(no_parameters=True)
        except Exception as error:
            raise failure(error, self.engine.url, connecting=True) from None
        native, cursors = connection.connection.driver_connection, [None]

        def interrupt() -> None:
            with suppress(Exception):
                self.interrupt(native, cursors[-1])

        run = Run(interrupt, lambda error: failure(error, self.engine.url))
        try:
            event.listen(connection, "before_cursor_execute", lambda _, cursor, *__: cursors.append(cursor))
            if self.read_only and not self._owned:  # the caller's pool must not get a changed session back
                connection.detach()
            with self._runs.watching(run, timeout):
                run.step(lambda: _execute(connection, *self._opening))
                yield connection, run
        finally:
            with suppress(Exception):  # closing rolls back, which fails on a lost connection
                connection.close()


def _execute(connection: Connection, *statements: str) -> None:
    for statement in statements:
        connection.exec_driver_sql(statement).close()


def _as_text(cell: object) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return _SPECIAL_FLOATS.get(str(cell), str(cell))
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
