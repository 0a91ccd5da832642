"""One read-only transaction in one round trip, on libpq's pipeline mode.

The extended protocol takes one statement at a time, so no text can end the transaction and go on.
Nothing outlives the transaction, which is what a transaction pooler and a borrowed connection need.
"""

import os
import select
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import ConnStatus, ExecStatus, Format, TransactionStatus
from psycopg.pq.abc import PGresult

from vkg.backends.interface import TextRow
from vkg.backends.postgresql.dates import in_iso_style
from vkg.batching import PIECE_ROWS, characters

_TEXT_OID = 25
_MISHAPS = ("08", "25P02", "40", "53", "55P03", "57", "58")  # SQLSTATEs
# Under a role's stricter default, the snapshot would be older than the statement's locks, and a table that
# was rewritten in between would look empty. One statement sees one snapshot at any level.
_BEGIN = (b"BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY",)
_END = (b"ROLLBACK",)
_BEGIN_NESTED = (b"SAVEPOINT vkg", b"SET LOCAL transaction_read_only = on")
_END_NESTED = (b"ROLLBACK TO vkg", b"RELEASE vkg")
_CAN_CHUNK = psycopg.capabilities.has_stream_chunked()
# Looking a member up in its enumeration takes as long as reading a result.
_CONNECTED = ConnStatus.OK.value
_SYNC, _ERROR = ExecStatus.PIPELINE_SYNC.value, ExecStatus.FATAL_ERROR.value
_SOME_ROWS = (ExecStatus.TUPLES_CHUNK.value, ExecStatus.SINGLE_TUPLE.value)


class Pipeline:
    """Queue commands, `send` them, read a result for each, and `finish`."""

    def __init__(self, connection: psycopg.Connection[Any], opening: Sequence[bytes], borrowed: bool) -> None:
        """`opening` is from `settings.opening`. A `borrowed` connection is never hung up."""
        self._borrowed = borrowed
        self._sent = False
        self._connection = connection
        self._wire = connection.pgconn
        self._syncs = 0
        self._has_read = False
        self._date_style = ""
        self.ending: PGresult | None = None
        # A borrowed connection may be inside its owner's transaction, which must survive.
        self._nested = self._wire.transaction_status != TransactionStatus.IDLE
        self._wire.enter_pipeline_mode()
        commands = (*(_BEGIN_NESTED if self._nested else _BEGIN), *opening)
        for sql in commands:
            self._wire.send_query_params(sql, None)
        self._opening_results = len(commands)
        # An early answer tells a connection that was dead from one that the statement killed.
        self._wire.send_flush_request()

    def execute(self, sql: bytes, *parameters: bytes) -> None:
        self._wire.send_query_params(sql, parameters or None)

    def describe(self, sql: bytes) -> None:
        """Two commands: the parse, and the description."""
        self._wire.send_prepare(b"", sql)
        self._wire.send_describe_prepared(b"")

    def sync(self) -> None:
        """After an error, the server skips commands up to here."""
        self._wire.pipeline_sync()
        self._syncs += 1

    def send(self) -> PGresult | None:
        """End the transaction and read the results of its start. Gives the error, if that failed."""
        self._end()
        self._sent = True
        refusal = None
        for _ in range(self._opening_results):
            result = self.result()
            if result.status == _ERROR:
                refusal = result
        if result.ntuples:
            self._date_style = (result.get_value(0, 0) or b"").decode()
        return refusal

    def _end(self) -> None:
        for sql in _END_NESTED if self._nested else _END:
            self.execute(sql)
        self.sync()

    def result(self) -> PGresult:
        """The whole result of the next command."""
        while (result := self.next()) is None or result.status == _SYNC:
            pass
        self.next()
        return result

    def next(self) -> PGresult | None:
        """The next piece of a result, or None at the end of one. Waits in Python, so that Ctrl-C works."""
        wire = self._wire
        while wire.is_busy():
            _wait(wire.socket, writing=bool(wire.flush()))
            wire.consume_input()
            self._has_read = True
        result = wire.get_result()
        if result is None:
            if wire.status != _CONNECTED:
                raise psycopg.OperationalError("the server closed the connection")
        elif (status := result.status) == _SYNC:
            self._syncs -= 1
        elif status == _ERROR and field(result, "V") in ("FATAL", "PANIC", ""):
            raise psycopg.OperationalError(field(result, "M") or "the server closed the connection")
        return result

    def rows(self) -> Iterator[list[TextRow]]:
        """The next command's rows as they arrive, a few at a time. `ending` then says how it ended."""
        if _CAN_CHUNK:
            self._wire.set_chunked_rows_mode(PIECE_ROWS)
        else:
            self._wire.set_single_row_mode()
        loader, types, is_iso = Transformer(), None, self._date_style.startswith("ISO")
        while (result := self.next()) is not None and result.status in _SOME_ROWS:
            loader.set_pgresult(result, set_loaders=False)
            if types is None:
                types = list(map(result.ftype, range(result.nfields)))
                loader.set_loader_types([_TEXT_OID] * len(types), Format.TEXT)
            rows = loader.load_rows(0, result.ntuples, tuple)
            yield rows if is_iso else in_iso_style(rows, types, self._date_style)
        self.ending = result

    def size_of(self, piece: Sequence[TextRow]) -> int:
        """Measures the latest piece of `rows` only if it took a read, since measuring all is slow.

        Any other piece was in libpq's buffer already, which grows only to hold the longest row.
        """
        has_read, self._has_read = self._has_read, False
        return characters(piece) if has_read else 0

    def finish(self) -> bool:
        """Read what is left. True if the connection is as it was before."""
        self._drain()
        if self._wire.transaction_status == TransactionStatus.INERROR:
            self._end()  # After an error, the server has skipped the first one.
            self._drain()
        self._wire.exit_pipeline_mode()
        before = TransactionStatus.INTRANS if self._nested else TransactionStatus.IDLE
        return self._wire.transaction_status == before

    def rescue(self) -> None:
        """Brings the connection back from wherever its reader left off, as after Ctrl-C."""
        with suppress(psycopg.Error, OSError):
            if self._wire.pipeline_status:
                if not self._sent:
                    self._end()
                elif self._syncs:
                    self.interrupt()
                self.finish()

    def _drain(self) -> None:
        while self._syncs:
            self.next()

    def interrupt(self) -> None:
        """From another thread. The reader then gets the statement's error, and so knows that it has ended."""
        try:
            self._connection.cancel_safe(timeout=5)
        except (psycopg.Error, OSError):
            self._hang_up()

    def abort(self) -> None:
        """Stop the statement and hang up; a server that waits to send rows notices only the latter."""
        with suppress(psycopg.Error, OSError):
            self._connection.cancel_safe(timeout=5)
        self._hang_up()

    def _hang_up(self) -> None:
        if not self._borrowed:
            hang_up(self._connection)


def hang_up(connection: psycopg.Connection[Any]) -> None:
    """Wakes the thread that waits on it. Closing it under that thread would not be safe."""
    with suppress(psycopg.Error, OSError), socket.socket(fileno=socket.dup(connection.pgconn.socket)) as line:
        line.shutdown(socket.SHUT_RDWR)


def failed(result: PGresult) -> bool:
    return result.status == _ERROR


def withheld(result: PGresult) -> bool:
    """Whether it failed for what it asks, as when the server forbids or lacks that, and not by mishap."""
    return failed(result) and not field(result, "C").startswith(_MISHAPS)


def field(result: PGresult, code: str) -> str:
    """A part of an error, by its letter in the protocol: V severity, C SQLSTATE, M message, H hint."""
    return (result.error_field(ord(code)) or b"").decode(errors="replace")


def _wait(descriptor: int, *, writing: bool) -> None:
    if os.name == "posix":  # select() cannot take descriptors above 1023
        poller = select.poll()
        poller.register(descriptor, select.POLLIN | (select.POLLOUT if writing else 0))
        poller.poll()
    else:
        select.select([descriptor], [descriptor] if writing else [], [], 0.1)
