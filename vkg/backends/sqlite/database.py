"""A SQLite file as a `Database`."""

import os
import sqlite3
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any
from urllib.parse import quote

from vkg.backends.deployment import Deployment, View
from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import Database, TextRow
from vkg.backends.sqlite import functions
from vkg.backends.sqlite.catalog import SQLiteCatalog
from vkg.backends.sqlite.collations import StandIns
from vkg.backends.sqlite.indexes import read_indexes
from vkg.backends.sqlite.sql.dialect import dialect
from vkg.backends.sqlite.statistics import read_statistics
from vkg.backends.targets import file_of
from vkg.catalog.statistics import Indexes, TableStatistics
from vkg.catalog.tables import Name
from vkg.errors import DatabaseError, DatabaseLimitError, UnsupportedError
from vkg.sql.dialect import Dialect

_OLDEST_VERSION = (3, 39)
_LIMITS = ("parser stack", "too large", "too many", "at most", "too big", "overflow", "recursion limit")
_TEXTS = {str, type(None)}


class SQLiteDatabase(Database):
    catalog: SQLiteCatalog
    features = frozenset({"sha1"})

    def __init__(self, file: str) -> None:
        self._file = os.path.abspath(file)
        self._place = file
        self.url = f"sqlite:///{self._file}"
        self._runs = Runs(file)
        with self._reading() as ask:
            if (encoding := ask("PRAGMA encoding")[0][0]) != "UTF-8":
                cause = f"SQLite files in {encoding} are not supported, since they do not sort by code point"
                raise UnsupportedError(cause, place=file, fix="Dump it and load it into a new file.")
        self.catalog = SQLiteCatalog(self._reading, self._file)

    def dialect(self) -> Dialect:
        return dialect(self.features)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        return read_statistics(self, names)

    def indexes(self) -> dict[Name, Indexes]:
        return read_indexes(self)

    def index_statement(self, table: Name, columns: Sequence[str]) -> str:
        """SQLite takes no schema before the table's name here."""
        return super().index_statement(table[-1:], columns)

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        from vkg.backends.sqlite.views import SQLiteDeployment

        return SQLiteDeployment(schema, views, materialized, dialect)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        with self._session(timeout) as (connection, run, collations):
            self.catalog.check_types(_asking(connection, run))
            collations.strict = True
            connection.execute("PRAGMA query_only = on")
            cursor = run.step(lambda: connection.execute(sql))
            for batch in run.batches(cursor.fetchmany):
                collations.check()
                yield list(zip(*map(_as_text, zip(*batch, strict=True)), strict=True))

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """SQLite measures nothing, so `analyze` only counts the rows."""
        with self._reading(timeout) as ask:
            depths, lines = {0: -1}, []
            for number, parent, _, detail in ask(f"EXPLAIN QUERY PLAN {sql}"):
                depths[number] = depths.get(parent, -1) + 1
                lines.append("  " * depths[number] + detail)
        if analyze:
            lines.append(f"Rows: {sum(map(len, self.stream(sql, timeout=timeout)))}")
        return "\n".join(lines)

    @contextmanager
    def transaction(self, *, writing: bool) -> Iterator[Callable[[str], list[TextRow]]]:
        with self._session(None, writing) as (connection, run, collations):
            collations.strict = True
            yield _asking(connection, run)
            run.step(connection.commit)

    def close(self) -> None:
        self._runs.close()

    @contextmanager
    def _reading(self, timeout: float | None = None) -> Iterator[Callable[[str], list[Any]]]:
        with self._session(timeout) as (connection, run, _):
            yield _asking(connection, run)

    @contextmanager
    def _session(
        self, timeout: float | None, writing: bool = False
    ) -> Iterator[tuple[sqlite3.Connection, Run, StandIns]]:
        """A connection takes well under a millisecond, so each statement has its own."""
        failures: list[BaseException] = []
        uri = f"file:{quote(self._file)}?mode={'rw' if writing else 'ro'}"
        try:
            connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._failure(error) from None
        run = Run(connection.interrupt, lambda error: failures[0] if failures else self._failure(error))
        with closing(connection), self._runs.watching(run, timeout):
            functions.register(connection, failures)
            run.step(lambda: connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN"))
            collations = StandIns(connection, failures)
            run.step(collations.register)
            yield connection, run, collations
            collations.check()

    def _failure(self, error: Exception) -> BaseException:
        if not isinstance(error, sqlite3.Error):
            return error
        if any(words in str(error).lower() for words in _LIMITS):
            return DatabaseLimitError(f"a limit of SQLite was reached: {error}", place=self._place)
        return DatabaseError(str(error), place=self._place)


def connect(target: Any) -> SQLiteDatabase:
    if sqlite3.sqlite_version_info < _OLDEST_VERSION:
        raise UnsupportedError(f"SQLite {sqlite3.sqlite_version} is too old; vkg needs 3.39 or newer")
    if isinstance(target, sqlite3.Connection):
        try:
            target = target.execute("PRAGMA database_list").fetchone()[2]
        except sqlite3.Error as error:
            raise DatabaseError(str(error)) from None
    return SQLiteDatabase(file_of(target, "SQLite"))


def _asking(connection: sqlite3.Connection, run: Run) -> Callable[[str], list[Any]]:
    return lambda sql: run.step(lambda: connection.execute(sql).fetchall())


def _as_text(cells: tuple[Any, ...]) -> Any:
    return cells if {*map(type, cells)} <= _TEXTS else [None if cell is None else str(cell) for cell in cells]
