"""Runs statements on pooled connections: retries, cancelling, and the server's errors as vkg's."""

import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar

import psycopg
from psycopg.pq import ExecStatus
from psycopg.pq.abc import PGresult

from vkg.backends.cancellation import Cancellation
from vkg.backends.interface import Identity, TextRow
from vkg.backends.postgresql.identity import commands_for, unfit_role
from vkg.backends.postgresql.pipeline_mode import Pipeline, failed, field, withheld
from vkg.backends.postgresql.pool import Lease, Pool
from vkg.backends.postgresql.settings import LAST_OPENING, UNIFORM_PRINTING, opening
from vkg.batching import full_batches
from vkg.clock import timed_out
from vkg.errors import (
    DatabaseError,
    DatabaseLimitError,
    Error,
    RejectedValueError,
    TimeLimitError,
    UnavailableError,
)

T = TypeVar("T")

# Each gives another value after any commit, or NULL if it cannot tell. The first that the server allows is
# used. A standby's snapshot does not show every transaction, hence its position.
_MOMENTS = (
    b"SELECT pg_catalog.concat(pg_catalog.pg_current_snapshot(), pg_catalog.pg_last_wal_replay_lsn())",
    b"SELECT CASE WHEN NOT pg_catalog.pg_is_in_recovery() THEN pg_catalog.pg_current_snapshot() END",
    b"SELECT NULL",
)

_COPYING = (ExecStatus.COPY_OUT, ExecStatus.COPY_IN)
_REJECTIONS = ("XX000", "22023")  # PostGIS gives its errors no state of their own.
_GOING_DOWN = ("57P01", "57P02", "57P03")
_ATTEMPTS = 12  # after a restart, every idle connection of an Engine's pool is dead
_SCHEMA_CHANGED = "If the schema has changed, connect again."
_FIXES = {
    "25006": "vkg only reads. Remove from the mapping whatever writes, such as nextval().",
    "42501": "Grant this role SELECT on what the mapping names, and USAGE on its schema.",
    "42703": _SCHEMA_CHANGED,
    "42P01": _SCHEMA_CHANGED,
}


class Command(NamedTuple):
    sql: bytes
    parameters: tuple[bytes, ...] = ()
    describe: bool = False  # only parse it, and give its columns
    uniform: bool = False  # it prints parts of the catalog, and must not do so in the session's styles


class Session:
    def __init__(self, pool: Pool, place: str, borrowed: bool = False) -> None:
        self.borrowed = borrowed
        self._pool = pool
        self._place = place
        self._active: set[Pipeline] = set()
        self._closed = False
        self._opening_level = 0
        # The owner of a borrowed connection can change the schema without a commit.
        self._moments: Sequence[bytes] = _MOMENTS[-1:] if borrowed else _MOMENTS

    @property
    def moment_sql(self) -> bytes:
        """Asks for the moment: a value that stays the same only while nothing is committed."""
        return self._moments[0]

    def moment(self, sql: bytes, result: PGresult) -> bytes | None:
        """The result of `moment_sql`. If the server withholds it, later statements ask for less."""
        if withheld(result):
            self._moments = _MOMENTS[_MOMENTS.index(sql) + 1 :] or _MOMENTS[-1:]
            return None
        if failed(result):
            raise self.error(result)
        return result.get_value(0, 0)

    def stream(
        self,
        sql: str,
        timeout: float | None,
        confirm: Callable[[bytes | None, float | None], None],
        identity: Identity | None = None,
    ) -> Generator[list[TextRow], None, None]:
        """`confirm` may refuse the answer before its last batch. It gets the moment after the statement."""
        statement = encode(sql)
        started = time.monotonic()
        moment_sql, moment = self.moment_sql, None
        answered = misfit = False
        preamble = commands_for(identity) if identity else ()

        def write(pipeline: Pipeline) -> None:
            for command in preamble:
                pipeline.execute(*command)
            pipeline.execute(statement)
            pipeline.execute(moment_sql)

        def failure(result: PGresult) -> Error:
            nonlocal misfit
            misfit = field(result, "C").startswith(("42", "22"))  # names and types, or values
            expired = timeout is not None and time.monotonic() - started >= timeout
            return self.error(result, timeout if expired else None)

        def read(pipeline: Pipeline) -> Generator[list[TextRow], None, list[TextRow] | Error]:
            nonlocal moment, answered
            for _ in preamble:
                if failed(step := pipeline.result()):
                    return (
                        unfit_role(identity, step, self._place)
                        if identity and withheld(step)
                        else failure(step)
                    )
            last = yield from full_batches(pipeline.rows(), pipeline.size_of)
            if (result := pipeline.ending) is not None:
                if failed(result):
                    return failure(result)
                if result.status in _COPYING:
                    raise DatabaseError("COPY is not a query", place=self._place)
            if failed(result := pipeline.result()) and not withheld(result):
                return failure(result)
            moment, answered = self.moment(moment_sql, result), True
            return last

        # The last batch is handed out after the connection is back, so that stopping there costs nothing.
        try:
            last = yield from self._transact(write, read, timeout)
        finally:
            if answered or misfit:
                confirm(moment, timeout)
        if last:
            yield last

    def run(self, commands: Sequence[Command], timeout: float | None = None) -> list[PGresult]:
        """The result or the error of each command, all in one round trip."""

        def write(pipeline: Pipeline) -> None:
            pipeline.execute(b"SAVEPOINT command")
            for command in commands:
                for sql in UNIFORM_PRINTING if command.uniform else ():
                    pipeline.execute(sql)
                if command.describe:
                    pipeline.describe(command.sql)
                else:
                    pipeline.execute(command.sql, *command.parameters)
                pipeline.sync()
                pipeline.execute(b"ROLLBACK TO command")

        def read(pipeline: Pipeline) -> Generator[list[TextRow], None, list[PGresult] | Error]:
            yield from ()
            results = []
            pipeline.result()
            for command in commands:
                count = len(UNIFORM_PRINTING) * command.uniform + 1 + command.describe
                parts = [pipeline.result() for _ in range(count)]
                results.append(next(filter(failed, parts), parts[-1]))
                pipeline.result()
            return results

        with closing(self._transact(write, read, timeout)) as transaction:
            try:
                next(transaction)
            except StopIteration as end:
                results: list[PGresult] = end.value
        return results

    def value(self, result: PGresult) -> bytes:
        """The one cell of a result, with NULL as JSON spells it."""
        if failed(result):
            raise self.error(result)
        return result.get_value(0, 0) or b"null"

    def error(self, result: PGresult, timeout: float | None = None) -> Error:
        state, message = field(result, "C"), field(result, "M")
        if state == "57014" and timeout is not None:
            return timed_out(timeout)
        if state.startswith("54") or (state == "57014" and "statement timeout" in message):
            kind = TimeLimitError if state == "57014" else DatabaseLimitError
            return kind(f"a limit of the database was reached: {message}", place=self._place)
        if state in _GOING_DOWN:
            return UnavailableError(message, place=self._place, fix="Run the query again.")
        failure = RejectedValueError if state in _REJECTIONS else DatabaseError
        return failure(message, place=self._place, fix=_FIXES.get(state) or field(result, "H") or None)

    def close(self) -> None:
        self._closed = True
        for pipeline in list(self._active):
            pipeline.abort()
        self._pool.clear()

    def _transact(
        self,
        write: Callable[[Pipeline], None],
        read: Callable[[Pipeline], Generator[list[TextRow], None, T | Error]],
        timeout: float | None,
    ) -> Generator[list[TextRow], None, T]:
        """Pass on the batches of `read`, and give its outcome once the transaction has ended."""
        attempts = _ATTEMPTS
        process = os.getpid()
        cancellation = Cancellation.current()
        while True:
            self._check_open()
            lease = self._pool.take()
            pipeline, reusable, begun = None, False, False
            level = self._opening_level
            try:
                pipeline = Pipeline(lease.connection, opening(level, timeout), self.borrowed)
                self._active.add(pipeline)
                cancellation.watch(pipeline.interrupt)
                self._check_open()
                write(pipeline)
                refusal = pipeline.send()
                begun = True
                outcome = self.error(refusal, timeout) if refusal else (yield from read(pipeline))
                reusable = pipeline.finish()
            except psycopg.Error as error:
                self._check_open()
                cancellation.check()
                attempts -= 1
                # Dead before it answered at all: it died in the pool, and likely so did the others.
                if not begun and attempts:
                    self._pool.clear()
                    continue
                reason = (str(error).strip() or "no reason given").splitlines()[0]
                raise UnavailableError(
                    f"the connection was lost before the answer was complete: {reason}",
                    place=self._place,
                    fix="Run the query again.",
                ) from None
            finally:
                if pipeline is not None:
                    self._active.discard(pipeline)
                    reusable = cancellation.release(pipeline.interrupt) and reusable
                if reusable:
                    lease.give_back()
                elif process == os.getpid():
                    self._give_up(lease, pipeline)
                if self._closed:
                    self._pool.clear()
            if refusal and withheld(refusal) and level < LAST_OPENING:
                self._opening_level = level + 1
                continue
            if isinstance(outcome, Error):
                self._check_open()
                raise outcome
            return outcome

    def _give_up(self, lease: Lease, pipeline: Pipeline | None) -> None:
        try:
            if pipeline is not None and self.borrowed:
                pipeline.rescue()
            elif pipeline is not None and not self._closed:
                pipeline.abort()
        finally:
            lease.discard()

    def _check_open(self) -> None:
        if self._closed:
            raise UnavailableError("the connection is closed", place=self._place) from None


def is_sendable(text: str) -> bool:
    """libpq would silently cut text at a NUL, and a lone surrogate has no UTF-8."""
    try:
        return b"\0" not in text.encode()
    except UnicodeEncodeError:
        return False


def encode(sql: str) -> bytes:
    if not is_sendable(sql):
        raise DatabaseError("PostgreSQL cannot take text with a NUL or a lone surrogate")
    return sql.encode()
