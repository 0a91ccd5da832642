"""Runs statements on MySQL and MariaDB: settings, stopping, and the server's errors as vkg's."""

import math
import os
import re
import socket
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pymysql
from pymysql.cursors import SSCursor

from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import TextRow
from vkg.backends.mysql import settings
from vkg.backends.mysql.address import Address
from vkg.backends.mysql.sql.numbers import NOT_FINITE, TOO_LONG
from vkg.backends.mysql.sql.times import FAR_YEAR
from vkg.batching import is_full
from vkg.errors import (
    DatabaseError,
    DatabaseLimitError,
    Error,
    TimeLimitError,
    UnavailableError,
    UnsupportedError,
)

_MAX_IDLE = 8
_OLDEST = {"MariaDB": (10, 11), "MySQL": (8, 0, 17)}

_LOST = (0, 1053, 1927, 2006, 2013, 2055, 4031)
_LIMITS = (1038, 1114, 1116, 1117, 1153, 1436, 1473, 1969, 3024, 3699)
_TIME_LIMITS = (1969, 3024)
# The server goes on after these warnings, with a value or an answer that is wrong.
_CUT_SHORT = (1139, 1260, 1301, 1931)
_OUT_OF_RANGE = {1264: TOO_LONG, 1916: TOO_LONG, 1441: FAR_YEAR}
# A temporary table holds the zero date in place of one that sql_mode forbids.
_ALTERED_DATE = re.compile(r"Incorrect date(time)? value: '[^']*[1-9][^']*' for column")
_SCHEMA_CHANGED = "If the schema has changed, connect again."
_FIXES = {
    1054: _SCHEMA_CHANGED,
    1146: _SCHEMA_CHANGED,
    1142: "Grant this user SELECT on what the mapping names; for views, also CREATE, CREATE VIEW and DROP.",
    1792: "vkg only reads. Remove from the mapping whatever writes.",
}

Connection = Any  # the stubs hide what is needed to drop one


class RejectionError(DatabaseError):
    """The server does not accept a statement."""


class Session:
    def __init__(self, address: Address) -> None:
        self._address, self._place = address, address.url
        self._idle: dict[int, deque[Connection]] = {}  # by process: a fork must not share them
        self._runs = Runs(address.url)
        with address.connect() as connection:
            try:
                self.settings = settings.read(partial(_ask, connection))
            except pymysql.Error as error:
                raise UnavailableError(f"cannot connect: {error.args[-1]}", place=self._place) from None
        self.name, version = self.settings.system, self.settings.version
        if tuple(map(int, re.findall("[0-9]+", version)[:3])) < (oldest := _OLDEST[self.name]):
            needed = ".".join(map(str, oldest))
            raise UnsupportedError(
                f"{self.name} {version} is too old; vkg needs {needed} or newer", place=self._place
            )

    def stream(self, sql: str, timeout: float | None) -> Generator[list[TextRow], None, None]:
        with self.running(timeout) as (connection, run):
            cursor = SSCursor(connection)
            run.step(lambda: cursor.execute(sql))
            batches = run.batches(cursor.fetchmany)
            while is_full(batch := next(batches, [])):
                yield batch
            if cursor.warning_count:
                self._check(run.step(lambda: _ask(connection, "SHOW WARNINGS")))
        if batch:
            yield batch

    def ask(self, sql: str) -> list[Any]:
        return [row for batch in self.stream(sql, None) for row in batch]

    @contextmanager
    def running(self, timeout: float | None = None) -> Iterator[tuple[Connection, Run]]:
        """A connection, which is used again only if all went well."""
        self._runs.check()
        process = os.getpid()
        idle = self._idle.setdefault(process, deque())
        connection, stopped, sound = self._take(idle, timeout), False, False

        def interrupt() -> None:
            nonlocal stopped
            if not stopped:
                stopped = True
                self._kill(connection)

        try:
            with self._runs.watching(Run(interrupt, self._failure), timeout) as run:
                yield connection, run
            sound = not stopped
        except Error:
            stopped = stopped or not getattr(connection._result, "unbuffered_active", False)
            raise
        finally:
            if sound and len(idle) < _MAX_IDLE:
                idle.append(connection)
            elif process == os.getpid():
                if not sound:
                    interrupt()
                _drop(connection)

    @contextmanager
    def statements(self, writing: bool) -> Iterator[Callable[[str], list[TextRow]]]:
        self._runs.check()
        connection = self._connect(writing)
        try:
            with self._runs.watching(Run(partial(self._kill, connection), self._failure), None) as run:
                yield lambda sql: run.step(partial(_ask, connection, sql))
        finally:
            _drop(connection)

    def close(self) -> None:
        self._runs.close()
        with suppress(IndexError, KeyError):
            while True:
                _drop(self._idle[os.getpid()].pop())

    def _take(self, idle: deque[Connection], timeout: float | None) -> Connection:
        """The server keeps the time too, in case this process dies. Telling it finds a dead connection."""
        seconds = 0 if timeout is None else math.ceil(min(timeout, 1e6)) + 1
        setting = (
            f"max_statement_time = {seconds}"
            if self.name == "MariaDB"
            else f"max_execution_time = {seconds}000"
        )
        while True:
            try:
                connection, fresh = idle.pop(), False
            except IndexError:
                connection, fresh = self._connect(False), True
            try:
                _ask(connection, f"SET {setting if seconds else setting.split()[0] + ' = DEFAULT'}")
                return connection
            except pymysql.Error as error:
                _drop(connection)
                if fresh:
                    raise self._failure(error) from None

    def _connect(self, writing: bool) -> Connection:
        connection = self._address.connect()
        try:
            settings.apply(self.settings, partial(_ask, connection))
            if not writing:
                _ask(connection, "SET SESSION TRANSACTION READ ONLY")
        except pymysql.Error as error:
            _drop(connection)
            raise self._failure(error) from None
        return connection

    def _kill(self, connection: Connection) -> None:
        """Closing the socket would not stop a statement that has yet to send a row."""
        with suppress(pymysql.Error, Error), self._address.connect() as other:
            _ask(other, f"KILL {connection.thread_id()}")
        with suppress(OSError, AttributeError):
            connection._sock.shutdown(socket.SHUT_RDWR)

    def _check(self, warnings: list[Any]) -> None:
        for _, number, message in warnings:
            code = int(number)
            if code in _OUT_OF_RANGE:
                raise self._refusal(_OUT_OF_RANGE[code])
            if code == 1292 and _ALTERED_DATE.match(message):
                fix = "Take NO_ZERO_IN_DATE out of sql_mode, or add ALLOW_INVALID_DATES, with init_command."
                raise DatabaseError(f"the server altered a date: {message}", place=self._place, fix=fix)
            if code in _CUT_SHORT or (code == 1292 and "CHAR(1000000)" in message):
                raise DatabaseLimitError(f"a limit of the database was reached: {message}", place=self._place)

    def _failure(self, error: Exception) -> BaseException:
        if isinstance(error, UnicodeError):
            return RejectionError(
                f"{self.name} cannot exchange text that is not valid UTF-8", place=self._place
            )
        if not isinstance(error, pymysql.Error):
            return error
        code, message = error.args if len(error.args) == 2 else (0, str(error))
        if code in _LOST:
            cause = f"the connection was lost before the answer was complete: {message}"
            return UnavailableError(cause, place=self._place, fix="Run the query again.")
        if code == 1690 and (named := re.search(r"~\(?0\)? \+ \w*length\('vkg lacks: ([^']*)'", message)):
            return self._refusal(named[1])
        if code == 1690 and message.startswith(("DOUBLE", "DECIMAL")):
            return self._refusal(NOT_FINITE if message.startswith("DOUBLE") else TOO_LONG)
        if code in _LIMITS:
            kind = TimeLimitError if code in _TIME_LIMITS else DatabaseLimitError
            return kind(f"a limit of the database was reached: {message}", place=self._place)
        return RejectionError(message, place=self._place, fix=_FIXES.get(code))

    def _refusal(self, construct: str) -> UnsupportedError:
        return UnsupportedError(f"{construct} is not supported on {self.name}.")


def _ask(connection: Connection, sql: str) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return list(cursor.fetchall())


def _drop(connection: Connection) -> None:
    """The driver would first read the rest of an unfinished result."""
    if connection._result is not None:
        connection._result.unbuffered_active = False
    with suppress(pymysql.Error, OSError):
        connection.close()
