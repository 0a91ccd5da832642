"""One read-only transaction in one round trip, on libpq's pipeline mode.

The extended protocol takes one statement at a time, so no text can end the transaction and go on.
Nothing outlives the transaction, which is what a transaction pooler and a borrowed connection need.
"""

import os
import select
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import ExecStatus, Format, TransactionStatus
from psycopg.pq.abc import PGresult

from vkg.backends.interface import TextRow
from vkg.backends.postgresql.dates import in_iso_style

BATCH_ROWS = 2000
_TEXT_OID = 25
_MISHAPS = ("08", "25P02", "40", "53", "55P03", "57", "58")  # SQLSTATEs
# Under a role's stricter default, the snapshot would be older than the statement's locks, and a table that
# was rewritten in between would look empty. One statement sees one snapshot at any level.
_BEGIN = b"BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY"


class Pipeline:
    """Queue commands, `send` them, read a result for each, and `finish`."""

    def __init__(self, connection: psycopg.Connection[Any], opening: Sequence[bytes]) -> None:
        """`opening` is from `postgresql_settings`."""
        self._connection = connection
        self._wire = connection.pgconn
        self._syncs = 0
        self._loader = Transformer()
        self._types: list[int] | None = None
        self._date_style = ""
        # A borrowed connection may be inside its owner's transaction, which must survive.
        self._nested = self._wire.transaction_status != TransactionStatus.IDLE
        self._wire.enter_pipeline_mode()
        self.execute(b"SAVEPOINT vkg" if self._nested else _BEGIN)
        for sql in opening:
            self.execute(sql)
        self._opening_results = 1 + len(opening)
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
        self.sync()
        for sql in (b"ROLLBACK TO vkg", b"RELEASE vkg") if self._nested else (b"ROLLBACK",):
            self.execute(sql)
        self.sync()
        results = [self.result() for _ in range(self._opening_results)]
        if results[-1].ntuples:
            self._date_style = (results[-1].get_value(0, 0) or b"").decode()
        return next((result for result in results if failed(result)), None)

    def result(self) -> PGresult:
        """The whole result of the next command."""
        while (result := self.next()) is None or result.status == ExecStatus.PIPELINE_SYNC:
            pass
        self.next()
        return result

    def in_batches(self) -> int:
        """Have the next command's rows come as they arrive. Gives the size of a full batch."""
        if psycopg.capabilities.has_stream_chunked():
            self._wire.set_chunked_rows_mode(BATCH_ROWS)
            return BATCH_ROWS
        self._wire.set_single_row_mode()
        return 1

    def next(self) -> PGresult | None:
        """The next piece of a result, or None at the end of one. Waits in Python, so that Ctrl-C works."""
        wire = self._wire
        while wire.is_busy():
            _wait(wire.socket, writing=bool(wire.flush()))
            wire.consume_input()
        result = wire.get_result()
        if result is None:
            if wire.status != psycopg.pq.ConnStatus.OK:
                raise psycopg.OperationalError("the server closed the connection")
        elif result.status == ExecStatus.PIPELINE_SYNC:
            self._syncs -= 1
        elif failed(result) and field(result, "V") in ("FATAL", "PANIC", ""):
            raise psycopg.OperationalError(field(result, "M") or "the server closed the connection")
        return result

    def rows(self, batch: PGresult) -> list[TextRow]:
        self._loader.set_pgresult(batch, set_loaders=False)
        if self._types is None:
            self._loader.set_loader_types([_TEXT_OID] * batch.nfields, Format.TEXT)
            self._types = [batch.ftype(i) for i in range(batch.nfields)]
        return in_iso_style(self._loader.load_rows(0, batch.ntuples, tuple), self._types, self._date_style)

    def finish(self) -> bool:
        """Read what is left. True if the connection is as it was before."""
        while self._syncs:
            self.next()
        self._wire.exit_pipeline_mode()
        before = TransactionStatus.INTRANS if self._nested else TransactionStatus.IDLE
        return self._wire.transaction_status == before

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
        with suppress(psycopg.Error, OSError), socket.socket(fileno=socket.dup(self._wire.socket)) as line:
            line.shutdown(socket.SHUT_RDWR)


def failed(result: PGresult) -> bool:
    return result.status == ExecStatus.FATAL_ERROR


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
